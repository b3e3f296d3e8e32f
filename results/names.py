"""Whether the built-in table of names matches real cores to training sets as their publishers did."""

import os
import time

import numpy as np
import pandas as pd

import paleoflow
from common import PRODUCT, measure, measurement, table
from paleo_core.model import Shape, Sites
from paleo_core.units import Units
from paleoflow._methods.crossing import fit_now
from paleoflow._methods.registry import build
from paleoflow._names.naming import Namer
from paleoflow._names.taxa import Taxa
from paleoflow._study.options import Naming
from paleoflow._study.settings import Settings

REGIONS = {
    "Europe": (-25, 35, 45, 72),
    "Asia": (70, 18, 145, 60),
    "North America": (-170, 25, -50, 80),
    "South America": (-85, -56, -34, 13),
    "Australia": (110, -45, 155, -10),
}
SITES, SAMPLES, VARIABLE = 1000, 200, "mtwa"


def occurring(counts):
    return counts.loc[:, counts.any()]


def rmsep(training, core, truth):
    """Of the stack, in memory."""
    modern = truth[training.index].to_numpy()[:, None]
    units, predictor = Units.fit(modern, standardise=True), build(Settings(model="stack"), Shape(*training.shape, 1))
    sites = Sites(training.to_numpy(), units.to_model(modern))
    means = predictor.estimate(fit_now(predictor, sites).fit, sites, core.to_numpy())[0]
    return np.sqrt(np.mean((units.to_user(means)[:, 0] - truth[core.index]) ** 2))


def prepared(training, core, truth, **options):
    """The counts as they would be fitted, the unmatched share, and the study."""
    study = paleoflow.prepare(training, truth.to_frame(), core, variable=VARIABLE, kind="counts", **options)
    (fossils,) = study.cores.values()
    lost = (
        fossils["unmatched_share"].sum("unmatched").mean()
        + fossils["core_share"].where(~fossils["in_sum"]).sum("core_taxon").mean()
    )
    return study.training["counts"].to_pandas(), fossils["counts"].to_pandas(), float(lost), study


def misplaced(ours, published, holder):
    """The mean share of a sample that lies in one of our taxa beyond what the publishers' names put there."""
    theirs = published.T.groupby(published.columns.map(holder)).sum().T.reindex(columns=ours.columns, fill_value=0)
    return ((ours - theirs.loc[ours.index]).clip(lower=0).sum(axis=1) / published.loc[ours.index].sum(axis=1)).mean()


def region_rows(bench, region, skill=True):
    levels = {}
    for level in ("finest", "coarsest"):
        paleoflow.get("pollen-global", folder := bench.work / f"{region} {level}", within=REGIONS[region], names=level)
        counts = pd.read_csv(folder / "taxa.csv", index_col=0).rename(index=str)
        levels[level] = 300 * counts.div(counts.sum(axis=1), axis=0)
    truth = pd.read_csv(folder / "climate.csv", index_col=0).rename(index=str)[VARIABLE].dropna()
    order = np.random.default_rng(0).permutation(truth.index)
    samples, sites = order[:SAMPLES], order[SAMPLES : SAMPLES + SITES]
    fine, coarse = ((occurring(counts.loc[sites]), occurring(counts.loc[samples])) for counts in levels.values())
    theirs = rmsep(*prepared(*coarse, truth, exact_names=True)[:2], truth) if skill else 1
    for label, pair in {"finest": (coarse[0], fine[1]), "coarsest": (fine[0], coarse[1])}.items():
        training, core, lost, study = prepared(*pair, truth)
        if label == "finest":
            wrong = misplaced(core, coarse[1], study.training["fitted_as"].to_pandas().to_dict().get)
        else:
            holder = study.matches.set_index("taxon")["counted_as"].to_dict()
            wrong = misplaced(training.loc[:, training.columns.isin(holder.values())], coarse[0], holder.get)
        exact = prepared(*pair, truth, exact_names=True)
        errors = [rmsep(training, core, truth), rmsep(*exact[:2], truth)] if skill else [1, 1]
        figures = [f"{lost:.1%}", f"{wrong:.2%}", f"{errors[0]:.2f}", f"{errors[0] / theirs:.3f}"]
        yield [region, len(training), label, *figures, f"{exact[2]:.1%}", f"{errors[1] / theirs:.3f}"]


@measurement(f"{PRODUCT}/_names", f"{PRODUCT}/_lexicon", f"{PRODUCT}/_inputs/matched.py")
def pollen(bench):
    os.environ["PALEOFLOW_MIRROR"] = str(bench.data / "sources")
    rows = [row for region in REGIONS for row in region_rows(bench, region)]
    header = ["Region", "Sites", "The core's names", "Unmatched", "Wrongly matched", "RMSEP, °C", "Ratio"]

    core = bench.data / "as_saved/Glendalough_pollen.txt"
    lost = [
        paleoflow.prepare(*bench.tables("pollen6458"), core, variable="MTCO", exact_names=exact).summary["cores"][
            core.stem
        ]["unknown_share"]
        for exact in (False, True)
    ]
    paleoflow.get("pollen-global", bench.work / "all finest", names="finest")
    paleoflow.get("pollen-global", bench.work / "all coarsest")
    fine, coarse = (
        list(pd.read_csv(bench.work / f"all {level}/taxa.csv", nrows=0))[1:] for level in ("finest", "coarsest")
    )
    names = [*fine, *(name[:-2] + "x" + name[-2:] for name in fine[: 5000 - len(fine)])]
    start, shares = time.perf_counter(), {"core": dict.fromkeys(names, 1 / len(names))}
    namer = Namer(Naming(), Taxa.of(coarse, np.ones((1, len(coarse)))), shares)
    counts = np.ones((1, len(coarse)))
    namer.lumped(namer.with_absorbed({"core": namer.decide("core")}, counts), counts)
    others = [
        ["Glendalough's count that is unmatched in pollen6458", f"{lost[0]:.1%}"],
        ["The same with `--exact-names`", f"{lost[1]:.1%}"],
        [f"Matching {len(names)} names to {len(coarse)}", f"{time.perf_counter() - start:.1f} s"],
    ]
    return {
        "regions": table([*header, "Unmatched, exact names", "Ratio, exact names"], rows),
        "others": table(["Measure", "Value"], others),
    }


if __name__ == "__main__":
    measure(globals())
