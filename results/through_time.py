"""Whether intervals for periods, differences and smoothed samples hold, on cores made of held-out real sites."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

import paleoflow
from common import PRODUCT, STACK, VARIABLES, measure, measurement, table
from paleo_core.inference.regions import parse_region

SETS = ("pollen152", "diatom155", "diatom167", "saltmarsh175", "chironomid378", "testate978", "foram61", "foram1247")
PERIOD, RECOUNTED = 10, 20
KINDS = {"a": "Sorted by climate", "b": "Recounted sites", "c": "Whole clusters"}


def made_cores(counts, climate, variable, rng):
    """Each kind's counts and true climates."""
    truth = climate[variable].to_numpy()
    rows = {"a": np.argsort(truth, kind="stable"), "b": rng.permutation(len(truth))[:RECOUNTED].repeat(PERIOD)}
    if "cluster" in climate:
        rows["c"] = np.argsort(climate["cluster"].to_numpy(), kind="stable")
    for kind, chosen in rows.items():
        values, totals = counts[chosen], counts[chosen].sum(axis=1)
        if kind == "b":
            values = rng.multinomial(np.rint(totals).astype(int), values / totals[:, None])
        yield kind, values, truth[chosen]


def judged(draws, truth):
    """Whether the central 95% of `draws` (quantity, draw) holds the truth, its width, and its interval score."""
    low, high = np.quantile(draws, [0.025, 0.975], axis=1)
    missed = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    return {"covered": missed == 0, "width": high - low, "score": high - low + 40 * missed}


def core_scores(tree, truth, stride, rng):
    """For periods that start every `stride` samples. The two extremes change only the order of each sample's draws."""
    alone, joined = (tree[name]["draws"].values[..., 0] for name in ("unsmoothed", "reconstruction"))
    histories = {
        "ours": alone,
        "smoothed": joined,
        "independent": rng.permuted(alone, axis=1),
        "shared": np.sort(alone),
    }
    first, second = np.triu_indices(len(truth) - PERIOD + 1, PERIOD)
    first, second = (ends[(first % stride == 0) & (second % stride == 0)] for ends in (first, second))

    def means(values):
        return sliding_window_view(values, PERIOD, axis=0).mean(axis=-1)

    for name, draws in histories.items():
        found, true = means(draws), means(truth)
        yield name, "mean", judged(found[::stride], true[::stride])
        yield name, "difference", judged(found[first] - found[second], true[first] - true[second])
    for name, group in (("ours", "unsmoothed"), ("smoothed", "reconstruction")):
        regions = [parse_region(text) for text in tree[group]["region"].values[:, 0]]
        covered = [((one[:, 0] <= x) & (x <= one[:, 1])).any() for one, x in zip(regions, truth, strict=True)]
        errors = tree[group]["mean"].values[:, 0] - truth
        yield name, "sample", {"covered": covered, "width": tree[group]["width"].values[:, 0], "square": errors**2}


def set_scores(bench, model, name):
    (variable,) = VARIABLES[name]
    taxa, climate = (pd.read_csv(path, index_col=0, dtype={"site": str}) for path in bench.tables(name))
    taxa.columns = taxa.columns.str.strip()
    grouping = {"groups": "cluster", "folds": 4} if "cluster" in climate else {}
    for fold in range(1, 6):
        held, rng = (climate["fold"] == fold).to_numpy(), np.random.default_rng(fold)
        options = {"variable": variable, "model": model, "keep": list(taxa), "trials": False} | grouping
        run = paleoflow.validate(taxa[~held], climate[~held], **options)
        names, totals = list(run["data"]["taxon"].values), run["data"]["counts"].values.sum(axis=1)
        counts = taxa.loc[held, names].to_numpy(float)
        if (counts != np.rint(counts)).any():  # percentages, which stand for the training set's usual total
            counts *= np.median(totals) / counts.sum(axis=1, keepdims=True)
        for kind, values, truth in made_cores(counts, climate[held], variable, rng):
            core = pd.DataFrame(values, columns=names).assign(age=np.arange(len(values)))
            tree = paleoflow.reconstruct(run, core, smooth=True, kind="counts", keep=names, age_column="age")
            for errors, quantity, measures in core_scores(
                tree, truth, PERIOD if kind == "b" else 1 + len(truth) // 100, rng
            ):
                labels = {"model": model, "set": name, "kind": kind, "errors": errors, "quantity": quantity}
                yield pd.DataFrame(measures).astype(float).assign(**labels)


def all_scores(bench, model):
    """Means by set. Widths and scores are in units of a single sample's mean width."""
    parts = [part for name in SETS for part in set_scores(bench, model, name)]
    scores = pd.concat(parts).groupby(["model", "kind", "errors", "quantity", "set"]).mean()
    alone = scores.xs(("ours", "sample"), level=["errors", "quantity"])
    units = alone.reindex(scores.index.droplevel(["errors", "quantity"])).set_axis(scores.index)
    return scores / units.assign(covered=1, score=units["width"])


def coverage(bench, model):
    scores = all_scores(bench, model)
    means = scores.groupby(level=[0, 1, 2, 3]).mean()
    pairs = [(model, kind) for kind in KINDS]
    shown = [(errors, quantity) for errors in ("ours", "smoothed") for quantity in ("mean", "difference")]
    shown += [("smoothed", "sample"), ("independent", "mean")]
    covered = np.array([[means.loc[(*pair, *one), "covered"] for one in shown] for pair in pairs])
    by_set = scores["covered"].groupby(level=["model", "set", "errors", "quantity"]).mean()
    headings = ["Period means", "Differences", "Smoothed means", "Smoothed differences", "Smoothed samples"]
    widths = np.array([means.loc[(*pair, "ours", "mean"), "width"] for pair in pairs])
    ways = ("ours", "independent", "shared")
    interval = np.array(
        [[means.loc[(*p, way, q), "score"] for q in ("mean", "difference") for way in ways] for p in pairs]
    )
    errors = [means.loc[(*pair, "smoothed", "sample"), "square"] ** 0.5 for pair in pairs]
    labels = [[f"`{model}`", KINDS[kind]] for model, kind in pairs]
    triples = [[", ".join(f"{score:.2f}" for score in part) for part in (row[:3], row[3:])] for row in interval]
    return {
        "kinds": table(
            ["Model", "Core", *headings, "Means, if errors were independent"],
            [[*label, *(f"{share:.1%}" for share in row)] for label, row in zip(labels, covered, strict=True)],
        ),
        "sets": table(
            ["Model", "Set", *headings],
            [[f"`{model}`", s, *(f"{by_set[model, s, *one]:.1%}" for one in shown[:5])] for s in SETS],
        ),
        "widths": table(
            ["Model", "Core", "Width of a period", "Score of means", "Score of differences", "Error after smoothing"],
            [
                [*label, f"{width:.2f}", *triple, f"{error:.2f}"]
                for label, width, triple, error in zip(labels, widths, triples, errors, strict=True)
            ],
        ),
    }


@measurement(*STACK, "paleo_core/history")
def stack(bench):
    return coverage(bench, "stack")


@measurement(f"{PRODUCT}/_tables/ensembles", f"{PRODUCT}/_inputs/dating.py")
def ages(bench):
    """Any assemblages will do, so modern ones stand at the ensembles' depths."""
    folder, run = bench.data / "ages", bench.run("chironomid378", model="stack")
    taxa = pd.read_csv(bench.tables("chironomid378")[0], index_col=0).reset_index(drop=True)
    bacon = pd.read_csv(folder / "IRWIN1_5_ages.txt", sep="\t")
    tree = paleoflow.reconstruct(run, taxa[: len(bacon)].assign(depth=bacon["depth"]), ages=folder / "IRWIN1_5.out")
    draws = tree["reconstruction"]["age_draws"].values
    apart = np.abs(np.median(draws, axis=1) - bacon["median"])
    # A median's standard error is 1.25 sd / √n, if the models were independent.
    standard = (apart / (1.25 * draws.std(axis=1) / np.sqrt(draws.shape[1]))).max()
    kurupa = pd.read_csv(folder / "KurupaChronEnsemble.csv", index_col=0)
    core = taxa[: len(kurupa)].assign(**{"depth (cm)": kurupa.index / 10})
    found = paleoflow.reconstruct(run, core, ages=folder / "KurupaChronEnsemble.csv")["reconstruction"]["age_draws"]
    rows = [
        [f"Medians from IRWIN1_5.out, against Bacon's own at its {len(bacon)} depths", f"{apart.max():.1f} years"],
        ["The same, in Monte Carlo errors", f"{standard:.1f}"],
        ["A core in cm, against the Kurupa ensemble in mm", f"{np.abs(found.values - kurupa.values).max():.1g} years"],
    ]
    return {"differences": table(["Ages", "Largest difference"], rows)}


if __name__ == "__main__":
    measure(globals())
