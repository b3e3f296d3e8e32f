"""Calibration and the age-depth model: against rice, rbacon and Bchron, and on dates that were held out."""

import json
import resource
import subprocess
import time

import numpy as np
import pandas as pd

import paleoflow
from common import PRODUCT, command, measure, measurement, table
from paleo_core.chronology import sampler
from paleo_core.chronology.radiocarbon import YEARS, as_age, as_f14c, calibrate
from paleo_core.inference.convergence import rhat_and_ess
from paleoflow._inputs.curves import Curve
from paleoflow._inputs.dates import core_dates
from paleoflow._sets.curves import load_curve
from paleoflow._study.options import Dating, Reading
from paleoflow._tables.dates.table import read_dates
from paleoflow._tables.files import load

MODEL = "paleo_core/chronology", f"{PRODUCT}/_tasks/age_models.py", f"{PRODUCT}/_inputs/dates.py"
NEIGHBOURS = "sequences/pollen_neighbours/dates.csv"


def seconds_of(*arguments):
    """By the clock, and of the processors."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run(command("chronology", *arguments, "--overwrite"), check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - start, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


@measurement(*MODEL)
def peers(bench):
    folder, rows = bench.data / "dates", []
    inputs, medians, timing = (pd.read_csv(folder / f"peers{name}.csv") for name in ("_inputs", "", "_timing"))
    rice = pd.read_csv(folder / "calibrated.csv").query("program == 'rice' and age < 20_000")
    each = ((as_f14c(one.age - one.delta_r, np.hypot(one.error, one.delta_r_error)), one) for one in rice.itertuples())
    gaps = [calibrate(*date, load_curve(Curve(one.curve))).quantiles([0.5])[0] - one.median for date, one in each]
    for core, theirs in medians.query("seed == 1").groupby("core"):
        inputs[inputs["core"] == core].to_csv(path := bench.work / f"{core}.csv", index=False)
        depths = theirs["depth"].unique()
        ours, again = (paleoflow.chronology(path, depths=depths, seed=seed)["age_model"] for seed in (1, 2))
        apart = [
            np.mean(abs(ours["median"].values - one["median"]) / np.sqrt((ours["sd"].values ** 2 + one["sd"] ** 2) / 2))
            for _, one in theirs.groupby("program")
        ]
        processor = seconds_of(path, "--out", out := bench.work / f"ages {core}")[1]
        chains = json.loads((out / "summary.json").read_bytes())["task_cpu_seconds"]["dates"]
        ess = rhat_and_ess(paleoflow.open_run(out)["ensemble"]["ages"].values.T.reshape(4, 1000, -1))[1].min()
        bacon = timing.query("core == @core and program == 'rbacon'")
        rate, seeds = (
            (bacon["least_ess"] / bacon["cpu_seconds"]).mean(),
            abs(ours["median"] - again["median"]) / ours["sd"],
        )
        rows.append(
            [core, *(f"{gap:.2f}" for gap in apart), f"{seeds.mean():.3f}", f"{ess:.0f}"]
            + [f"{ess / seconds / rate:.1f}" for seconds in (chains, processor)]
        )
    header = ["Core", "Gap from Bchron", "From rbacon", "Between two seeds", "Least effective draws"]
    return {
        "peers": table([*header, "Times rbacon's rate: the chains", "The whole command"], rows),
        "calibration": table(
            ["Dates", "Largest gap from rice's median"], [[len(gaps), f"{np.abs(gaps).max():.1f} years"]]
        ),
    }


def _score(ages, extra, date, rng):
    """Whether the date's radiocarbon age lies in the 95% interval that these calendar ages predict, and its score."""
    mean, sd = as_age(*(np.interp(ages, YEARS, one) for one in load_curve(Curve("intcal20"))))
    low, high = np.quantile(rng.normal(mean, np.sqrt(sd**2 + date.error**2 + extra**2)), [0.025, 0.975])
    return low <= date.age <= high, high - low + 40 * max(low - date.age, date.age - high, 0)


@measurement(*MODEL)
def held_out(bench):
    """One interior date at a time. One short chain serves for each."""
    whole, rng, scores = read_dates(load(bench.data / NEIGHBOURS, ""), Reading(), None), np.random.default_rng(0), []
    for core in whole.cores:
        given = core_dates(whole, core, Dating(), None, 0, load_curve)
        used = given.table[given.table["used"]]
        alone = {k: rng.choice((one := given.every.alone(k)).years, 1000, p=one.mass) for k in used.index}
        inner = used[used["depth"].between(*used["depth"].iloc[[0, -1]], "neither") & (used["curve"] != "calendar")]
        for date in inner.itertuples():
            rest = given._replace(
                table=given.table.assign(used=given.table["used"] & (given.table.index != date.Index))
            )
            problem, others = rest.used.problem(), used.drop(date.Index)
            draws = sampler.advance(
                problem, sampler.advance(problem, sampler.start(problem, rng), 300, 5, rng), 1000, 5, rng
            )
            ages, grade = rest.used.ages(draws, np.array([date.depth]), rng)[0], draws["choices"][:, 2]
            wide = (
                (rng.random(1000) < sampler.OUTLIERS[grade])
                * sampler.OUTLIER_YEARS
                / np.sqrt(rng.exponential(size=1000))
            )
            weights = [np.interp(date.depth, others["depth"], row) for row in np.eye(len(others))]
            lines = np.dot(weights, [alone[k] for k in others.index])
            each = (ages, np.hypot(sampler.SCATTERS[grade], wide)), (ages, 0), (lines, 0)
            scores.append([_score(*one, date, rng) for one in each])
    names = [
        "The model, with its scatter and outliers",
        "Its ages, with the date's stated error alone",
        "Straight lines",
    ]
    rows = [
        [name, len(scores), f"{held:.1%}", f"{score:.0f}"]
        for name, (held, score) in zip(names, np.mean(scores, axis=0), strict=True)
    ]
    return {"held out": table(["Prediction", "Dates", "Within the 95% interval", "Interval score (years)"], rows)}


@measurement(*MODEL)
def many(bench):
    seconds = seconds_of(bench.data / NEIGHBOURS, "--out", out := bench.work / "ages of many")[0]
    each = json.loads((out / "summary.json").read_bytes())["chronology"].values()
    row = [
        len(each),
        f"{seconds:.0f} s",
        sum(one["rhat"] > 1.01 for one in each),
        f"{max(one['rhat'] for one in each):.3f}",
    ]
    return {"many": table(["Cores", "The whole command", "With R-hat over 1.01", "Largest R-hat"], [row])}


if __name__ == "__main__":
    measure(globals())
