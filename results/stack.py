"""The stack against the classical methods on fourteen real sets: its errors and its coverage."""

import numpy as np
import pandas as pd

import paleoflow
from common import LARGE_SETS, STACK, TOTALS, VARIABLES, measure, measurement, table
from paleo_core.inference.density import summarise
from paleo_core.inference.regions import parse_region
from paleo_core.model import Shape, Sites
from paleo_core.units import Units
from paleoflow._methods.crossing import fit_now
from paleoflow._methods.registry import build
from paleoflow._study.settings import Settings

SMALL = {name: variables[0] for name, variables in VARIABLES.items() if name not in LARGE_SETS}
LARGE = {"pollen7832": "GDD5", "pollen6458": "MTCO"}
THINNED_TO = 30


def compared(bench, name, variable, folds="fold"):
    out = bench.work / f"stack-{name}-{folds}"
    total = TOTALS.get(name)
    paleoflow.compare(
        *bench.tables(name), variable=variable, model="stack", folds=folds, total=total, trials=False, out=out
    )
    return out, pd.read_csv(out / "comparison.csv").set_index("method")


def ratios(scores):
    return [scores.loc["stack", key] / scores[scores["classical"]][key].min() for key in ("rmsep", "crps")]


def reconstruct_held_out(data, held, counts):
    """Fit to the other sites, and reconstruct `counts` as a core. Return it, and which regions hold the truth."""
    taxa, truth = data["counts"].to_pandas(), data["observed"].to_pandas()
    climate, names = truth.assign(fold=data["fold"].values), list(taxa)
    run = paleoflow.validate(
        taxa[~held], climate[~held], variable=list(truth), model="stack", folds="fold", trials=False, **as_is(names)
    )
    core = pd.DataFrame(counts, taxa.index[held], names)
    found = paleoflow.reconstruct(run, core, **as_is(names))["reconstruction"].to_dataset().isel(variable=0)
    pairs = zip(found["region"].values, truth.iloc[:, 0][found["sample"].values], strict=True)
    return found, np.array([any(low <= x <= high for low, high in parse_region(text)) for text, x in pairs])


def as_is(names):
    return {"kind": "counts", "keep": names}


def coverages(run):
    """Of all sites, of the two end tenths, with thinned counts, and with the lowest tenth out of training."""
    tree = paleoflow.open_run(run)
    data, covered = tree["data"].to_dataset(), tree["calibrated"]["covered"].values[:, 0]
    counts, order = data["counts"].values, np.argsort(data["observed"].values[:, 0], kind="stable")
    tenth, rng = round(len(order) / 10), np.random.default_rng(0)
    thinned = []
    for fold in range(5):
        held = data["fold"].values == fold
        recounts = rng.multinomial(THINNED_TO, counts[held] / counts[held].sum(axis=1, keepdims=True))
        thinned.append(thinned_coverage(data, held, recounts))
    held = np.isin(np.arange(len(order)), order[:tenth])
    found, inside = reconstruct_held_out(data, held, counts[held])
    flagged = found["case"].values != "ordinary"
    ends = [covered[part].mean() for part in (order[:tenth], order[-tenth:])]
    return [
        covered.mean(),
        *ends,
        np.concatenate(thinned).mean(),
        inside.mean(),
        (~inside).sum(),
        flagged[~inside].sum(),
    ]


def thinned_coverage(data, held, counts):
    """In memory: a fit without the fold, as the validation made it, predicts the recounts."""
    units = Units(data["offset"].values, data["factor"].values)
    sites = Sites(data["counts"].values, units.to_model(data["observed"].values), data["group"].values)
    predictor, seen = build(Settings(model="stack"), Shape(*sites.counts.shape, 1)), sites.without(np.flatnonzero(held))
    fit = fit_now(predictor, seen)[0]
    grid = predictor.choose_grid(fit, seen, counts)
    return summarise(predictor.predict(fit, seen, counts, grid).marginals(grid), sites.climate[held])["covered"][:, 0]


def geometric(values):
    return np.exp(np.log(values).mean(axis=0))


@measurement(*STACK)
def small_sets(bench):
    skill, cover, rows, cover_rows = {}, {}, [], []
    for name, variable in SMALL.items():
        out, scores = compared(bench, name, variable)
        skill[name], cover[name] = ratios(scores), coverages(out / "stack")
        classical = scores[scores["classical"]]["rmsep"]
        best = f"{classical.min():.4g} ({classical.idxmin()})"
        rows.append([name, variable, f"{scores.loc['stack', 'rmsep']:.4g}", best, *(f"{r:.3f}" for r in skill[name])])
        *shares, missed, flagged = cover[name]
        cover_rows.append([name, *(f"{share:.1%}" for share in shares), f"{flagged} of {missed}"])
    rows.append(["Geometric mean", "", "", "", *(f"{r:.3f}" for r in geometric(list(skill.values())))])
    mean, (missed, flagged) = np.mean(list(cover.values()), axis=0), np.sum(list(cover.values()), axis=0)[5:]
    cover_rows.append(["Mean", *(f"{share:.1%}" for share in mean[:5]), f"{flagged:.0f} of {missed:.0f}"])
    header = ["Set", "All", "Lowest tenth", "Highest tenth", "Thinned", "Beyond training", "Misses flagged"]
    return {
        "errors": table(["Set", "Variable", "Stack RMSEP", "Best classical", "RMSEP ratio", "CRPS ratio"], rows),
        "coverage": table(header, cover_rows),
    }


@measurement(*STACK)
def large_sets(bench):
    rows = []
    for name, variable in LARGE.items():
        for folds in ("fold", "spatial"):
            scores = compared(bench, name, variable, folds)[1]
            ours, pls, mat = (scores["rmsep"].filter(regex=f"^{kind}").min() for kind in ("stack", "WA-PLS", "MAT"))
            figures = [f"{value:.4g}" for value in (ours, pls, mat)]
            judged = [f"{ours / min(pls, mat):.3f}", f"{scores.loc['stack', 'coverage']:.1%}"]
            rows.append([f"{name} {variable}", "given" if folds == "fold" else folds, *figures, *judged])
    return {"errors": table(["Set", "Folds", "Stack", "Best WA-PLS", "Best MAT", "Ratio", "Coverage"], rows)}


if __name__ == "__main__":
    measure(globals())
