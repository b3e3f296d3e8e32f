"""Reconstruct three real cores, and simulated ones whose history is known."""

import itertools
import shutil

import numpy as np

import paleoflow
from common import HERE, Bench, met, table, timed_command, write_page
from paleoflow._predictors.simulation import Simulation
from paleoflow._store.reading import summary_of

CORES = {"Round Loch of Glenhead": "diatom167", "Glendalough": "pollen7832", "Last Chance Lake": "chironomid378"}
REPEATS, SAMPLES = 8, 100


def real_core(bench, title, name):
    out = bench.work / f"core-{name}"
    tree = paleoflow.reconstruct(bench.run(name), bench.data / name / "core.csv", out=out, classical=True)
    shutil.copy(out / "figures" / "reconstruction.png", HERE / f"core-{name}.png")
    result = tree["reconstruction"].to_dataset().sortby("depth")["median"]
    fifth = result.sizes["sample"] // 5
    ends = [
        f"{variable} averages {one[:fifth].mean().item():.4g} in the top fifth of the samples and "
        f"{one[-fifth:].mean().item():.4g} in the bottom fifth"
        for variable in result["variable"].values
        for one in [result.sel(variable=variable).load()]
    ]
    flagged = summary_of(tree)["flagged"]
    line = (
        f"{'; '.join(ends)}. Of {result.sizes['sample']} samples, {flagged['no_close_analogue']} have no close "
        f"analogue and {flagged['poor_fit']} fit poorly."
    )
    return f"### {title}\n\n![{title}](core-{name}.png)\n\nFrom {name}: {line}"


def simulated_rows():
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
    return [
        [*key, f"{values[0] ** 0.5:.2f}", f"{values[1]:.1%}", f"{values[2]:.2f}" if "step" in key[0] else ""]
        for key, values in means.items()
    ]


def main():
    bench = Bench(__doc__)
    cores = [real_core(bench, *pair) for pair in CORES.items()]
    command = [
        "reconstruct",
        bench.run("pollen7832"),
        bench.data / "pollen7832" / "core.csv",
        "--overwrite",
        "--out",
        bench.work / "timed-core",
    ]
    alone, smooth = timed_command(*command)[0], timed_command(*command, "--smooth")[0]
    write_page(
        "cores",
        "Cores",
        "## Real cores",
        "`zim` with default settings, calibrated, each sample alone, with two classical methods beside it. Round "
        "Loch of Glenhead is "
        "known to have acidified towards the top, and Glendalough has late-glacial cold below the Holocene.",
        *cores,
        f"Glendalough's 150 samples, with two variables, took {alone:.1f} s for the whole command (target 15, "
        f"{met(alone < 15)}), and {smooth:.1f} s with `--smooth`.",
        "## Simulated cores",
        f"{REPEATS} simulated training sets of 100 sites and 25 taxa, each with cores of {SAMPLES} samples. The step "
        "is 4 units high. The data come from `zim` with choosier taxa than its default prior expects, and are fitted "
        "under both priors. The default shows what an error of the model that lasts through a core does to smoothed "
        "bands.",
        table(
            ["History", "Prior", "Method", "RMSE", "Coverage of the 95% band", "Rise over the 3 gaps at the step"],
            simulated_rows(),
        ),
    )


if __name__ == "__main__":
    main()
