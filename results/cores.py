"""Reconstruct three real cores, and simulated ones whose history is known."""

import itertools
import shutil

import numpy as np

import paleoflow
from common import BUMPS, HERE, measure, measurement, table
from paleoflow._methods.simulation import Simulation
from paleoflow._store.runs import summary_of

CORES = {"Round Loch of Glenhead": "diatom167", "Glendalough": "pollen7832", "Last Chance Lake": "chironomid378"}
REPEATS, SAMPLES = 8, 100


def real_core(bench, title, name):
    out = bench.work / f"core-{name}"
    tree = paleoflow.reconstruct(bench.run(name), bench.data / name / "core.csv", out=out, classical=True)
    shutil.copy(out / "figures" / "reconstruction.png", HERE / f"core-{name}.png")
    result = tree["reconstruction"].to_dataset().sortby("depth")["median"]
    fifth = result.sizes["sample"] // 5
    flagged = summary_of(tree)["flagged"]
    for variable in result["variable"].values:
        one = result.sel(variable=variable).values
        ends = [f"{part.mean():.4g}" for part in (one[:fifth], one[-fifth:])]
        yield [title, name, variable, *ends, len(one), flagged["no_close_analogue"], flagged["poor_fit"]]


@measurement(*BUMPS)
def real(bench):
    header = [
        "Core",
        "Training set",
        "Variable",
        "Top fifth",
        "Bottom fifth",
        "Samples",
        "No close analogue",
        "Poor fit",
    ]
    return {"ends": table(header, [row for pair in CORES.items() for row in real_core(bench, *pair)])}


@measurement(*BUMPS, "paleo_core/history")
def simulated(bench):
    """Each repeat has its own response curves, training set and cores."""
    ages, scores = np.arange(SAMPLES), {}
    histories = {"slow wave": 2 * np.sin(ages / 15), "abrupt step": np.where(ages < SAMPLES / 2, -2.0, 2.0)}
    truth = {"concentration": 1.0, "tolerance_scale": 20.0}
    for repeat, (prior, config) in itertools.product(range(REPEATS), {"true": truth, "default": {}}.items()):
        rng = np.random.default_rng(repeat)
        simulation, climate = Simulation(25, 1, rng, **truth), rng.normal(0, 1.7, (100, 1))
        taxa = simulation.count(climate, 150, "site")
        run = paleoflow.validate(taxa, taxa[[]].assign(T=climate[:, 0]), variable="T", config={"prior": config})
        for name, history in histories.items():
            core = simulation.count(history[:, None], 150, "sample").assign(age=ages)
            tree = paleoflow.reconstruct(run, core, smooth=True)
            for group, label in (("unsmoothed", "each sample alone"), ("reconstruction", "`--smooth`")):
                mean, lower, upper = (tree[group][key].values[:, 0] for key in ("mean", "lower", "upper"))
                covered, rise = (lower <= history) & (history <= upper), mean[SAMPLES // 2 + 1] - mean[SAMPLES // 2 - 2]
                scores.setdefault((name, prior, label), []).append(
                    [np.mean((mean - history) ** 2), covered.mean(), rise]
                )
    means = {key: np.mean(values, axis=0) for key, values in scores.items()}
    rows = [
        [*key, f"{values[0] ** 0.5:.2f}", f"{values[1]:.1%}", f"{values[2]:.2f}" if "step" in key[0] else ""]
        for key, values in means.items()
    ]
    header = ["History", "Prior", "Method", "RMSE", "Coverage of the 95% band", "Rise over the 3 gaps at the step"]
    return {"histories": table(header, rows)}


if __name__ == "__main__":
    measure(globals())
