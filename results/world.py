"""All of pollen-global with three variables and 200 cores: on this machine, and projected to many."""

import shutil

import numpy as np
import pandas as pd

import paleoflow
from common import EVERYTHING, measure, measurement, projected_command, summary, table
from many_cores import AGES, HISTORY, made_cores

VARIABLES, CORES, SAMPLES, HELD_OUT, COUNT = ("mtwa", "mtco", "gdd0"), 200, 100, 1000, 400


def write_tables(bench, step=1):
    """The arguments for every `step`-th site and core, and the true warmest month of those cores' samples."""
    (folder := bench.work / f"world-{step}").mkdir(exist_ok=True)
    paleoflow.get("pollen-global", source := bench.work / "pollen-global", overwrite=True)
    taxa, climate = (pd.read_csv(source / f"{name}.csv", index_col=0) for name in ("taxa", "climate"))
    climate, rng = climate.dropna(subset=list(VARIABLES)), np.random.default_rng(0)
    held = climate["place"].isin(climate["place"].iloc[rng.choice(len(climate), HELD_OUT, replace=False)].dropna())
    held &= climate.groupby("place")["place"].transform("size") <= 5
    for name, one in {"taxa": taxa.loc[climate.index], "climate": climate}.items():
        one[~held][::step].to_csv(folder / f"{name}.csv")
    counts, ages = taxa.loc[climate.index[held]].to_numpy(float), np.linspace(0, AGES[-1], SAMPLES).round()
    counts *= COUNT / counts.sum(axis=1, keepdims=True)
    made = list(
        made_cores(counts, climate["mtwa"][held].to_numpy(), CORES // step, np.interp(ages, AGES, HISTORY), rng)
    )
    for number, (samples, _) in enumerate(made):
        core = pd.DataFrame(samples, pd.Index(ages, name="age (yr BP)"), taxa.columns)
        core.loc[:, core.any()].to_csv(folder / f"lake-{number:03}.csv")
    files = [folder / "taxa.csv", folder / "climate.csv", *sorted(folder.glob("lake-*.csv"))]
    return ["infer", *files, *(f"--variable={name}" for name in VARIABLES)], np.array([truth for _, truth in made])


def run(bench, step):
    """A row of the table, and the projection."""
    (arguments, truth), out = write_tables(bench, step), bench.work / f"world-{step}-run"
    shutil.rmtree(out, ignore_errors=True)
    seconds, memory, projection = projected_command(bench.work, *arguments, "--out", out)
    found, truth = pd.read_csv(out / "cores.csv").query("variable == 'mtwa'"), truth.ravel()
    skill = [f"{np.sqrt(np.mean((found['mean'] - truth) ** 2)):.2f}"]
    skill += [f"{((found['lower'] <= truth) & (truth <= found['upper'])).mean():.1%}"]
    sizes = [f"{summary(out / 'validation')[key]:,}" for key in ("n_sites", "n_taxa")]
    return [*sizes, CORES // step, f"{seconds:.0f}", f"{memory:.1f}", *skill], projection


@measurement(*EVERYTHING)
def local(bench):
    bench.run("pollen636", model="stack")  # compiles
    (tenth, _), (whole, projection) = run(bench, 10), run(bench, 1)
    header = ["Sites", "Taxa", "Cores", "Seconds", "Peak GB", "The cores' RMSEP of mtwa", "Their coverage"]
    return {"runs": table(header, [tenth, whole]), "projection": projection}


if __name__ == "__main__":
    measure(globals())
