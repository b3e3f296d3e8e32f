"""Choose and print the coefficients of paleo_core/stack/shift.py, without the sets that trials.py sets aside."""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize

import paleoflow
import trials as benchmark
from common import VARIABLES, Bench
from made_cores import CONTINENTS, abroad, case, load, standings, within
from paleo_core import trials
from paleo_core.stack import shift
from paleo_core.stack.company import Company, Samples

# Other variables and smaller draws of sites, as (set, variable, sites).
DRAWS = [
    *[("pollen152", "ppt_annual", 152), ("pollen152", "tmean_annual", 110), ("foram61", "Salinity", 61)],
    *[("foram61", "WinSST", 61), ("diatom155", "log10_TP", 110), ("saltmarsh175", "SWLI", 110)],
    *[("diatom167", "pH", 90), ("diatom167", "pH", 140), *(("chironomid378", "July", n) for n in (80, 130, 220))],
    *[("testate978", "WTD", 90), ("testate978", "WTD", 250), ("testate978", "pH", 100), ("testate978", "pH", 300)],
    *[("pollen636", "map", 400), ("pollen636", "mtco", 100), ("pollen636", "mat", 200), ("pollen636", "mi", 150)],
    *[("pollen6458", "MTCO", 500), ("pollen6458", "alpha", 200), ("pollen6458", "GDD0", 120)],
    *[("pollen7832", "GDD5", 500), ("pollen7832", "GDD5", 200), ("pollen7832", "MTCO", 120)],
    *[("China", "mat", 300), ("North America", "mtwa", 400), ("Australia", "mtwa", 150), ("Africa", "mi", 200)],
    *[("Siberia", "mtwa", 150), ("South America", "mat", 120)],
]
# How much each kind of core counts. The benchmark's own cores count half as much again.
WEIGHTS = {"Ends": 3.5, "Far": 0.4, "Tapered": 0.7, "Rim": 5, "Novel": 8, "Other tail": 2, "Abroad": 9, "Ordinary": 3}
WEIGHTS |= {"Part": 1, "Alone": 2}
# In the loss, beside the log score: the log of a core's squared error, the bias of the samples beyond the ends, the
# sd of ordinary samples, the extra weight of a shifted sample's score, and the squares of the coefficients.
ERROR, BIAS, WIDTH, SHIFTED, RIDGE = 14.0, 16.0, 1.9, 5.5, 6e-4
# Made cores seldom crowd an end while their unshrunk estimates point inwards, as real ones can. So that is not learned.
FIXED = [("odds", "contrary")]
SAMPLES = 20  # of each core
CLIMATES = np.linspace(-9, 9, 361)


def _more(modern, rng):
    """Cores further out; training sets that thin out towards their end, as real ones do; and the other tails."""
    for side in (-1, 1):
        values = side * modern.climate
        yield case(modern, "Far", trials.highest(values, 0.3), 2)
        ranks = values.argsort().argsort() / len(values)
        yield case(modern, "Tapered", trials.highest(values, 0.1), 3, rng.random(len(ranks)) < (ranks - 0.6) / 0.35)
    for scores in trials.other_gradients(modern.counts, modern.climate):
        yield case(modern, "Other tail", trials.highest(-scores, trials.NOVEL_SHARE))
    yield case(modern, "Ordinary", fold=4)


def further_cases(bench):
    rng, sets = np.random.default_rng(0), {name: load(bench, name, VARIABLES[name][0]) for name in benchmark.TUNED}
    for modern in sets.values():
        yield from _more(modern, rng)
    for seed, (name, variable, sites) in enumerate(DRAWS):
        yield from within(modern := load(bench, name, variable).some(sites, seed))
        yield from _more(modern, rng)
    for home, away in [*CONTINENTS, ("Europe", "Siberia"), ("Siberia", "North America"), ("South America", "Africa")]:
        yield abroad(load(bench, home, "mtco").some(300, 3), load(bench, away, "mtco").some(80, 4))
    sets |= {name: load(bench, name, VARIABLES[name][0]).some(700, 0) for name in ("pollen6458", "pollen7832")}
    for name, modern in sets.items():
        if "longitude" in modern.table and name != "chironomid62":
            for values in (modern.table["longitude"], -modern.table["longitude"]):
                yield case(modern, "Abroad", trials.highest(values.to_numpy(), 0.25))
    for study in ("Alaska", "Booth 2002", "Booth & Z"):
        yield case(sets["testate978"], "Abroad", sets["testate978"].table["study"].str.startswith(study))


def _cores(one, rng):
    """The core, and perhaps a part of it, as (kind, rows)."""
    rows, ranks = np.arange(len(one.truth)), one.truth.argsort().argsort() / len(one.truth)
    yield one.kind, rows
    if one.kind == "Ordinary":
        yield from [("Alone", rows), ("Part", rows[np.abs(ranks - rng.uniform(0.1, 0.9)) < 0.175])]
    elif (chance := rng.random()) < 0.7:  # real cores often lie wholly in one climate
        yield "Part", rows[one.shifted]
    elif chance < 0.8:
        yield "Alone", rows


def gather(groups):
    """Some samples of every core, with their signs."""
    parts, rng = [], np.random.default_rng(0)
    for weight, cases in groups:
        for one, standing, _ in cases:
            usual = standing.usual(CLIMATES)
            for kind, rows in _cores(one, rng):
                samples, some = (
                    Samples(*(values[rows] for values in standing.samples)),
                    rng.permutation(len(rows))[:SAMPLES],
                )
                kept = (
                    Company.alone(samples)
                    if kind == "Alone"
                    else Company.in_core(standing.modern, samples, one.counts[rows])
                )
                found = {f"sign {name}": values for name, values in shift.signs(standing.modern, samples, kept).items()}
                found |= samples._asdict() | {
                    "truth": one.truth[rows],
                    "shifted": one.shifted[rows],
                    "usual": usual[rows].T,
                }
                whole = {"core": len(parts), "weight": weight * WEIGHTS[kind] / len(some), "ends": kind == "Ends"}
                parts.append(
                    {name: values[..., some] for name, values in found.items()}
                    | {name: np.full(len(some), value) for name, value in whole.items()}
                )
    return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}


def _outcomes(data, samples, sums):
    """Each sample's log score, error and sd."""

    def usual(climates):
        place = np.clip((climates[:, 0] - CLIMATES[0]) / np.diff(CLIMATES)[0], 0, len(CLIMATES) - 1.001)
        below, above = (data["usual"][place.astype(int) + step, np.arange(len(place))] for step in (0, 1))
        return (below + place % 1 * (above - below))[:, None]

    mean, sd = (mixture := shift.Mixture.of(samples, sums)).moments()
    score = np.logaddexp(mixture.log_density(usual, data["truth"][:, None])[:, 0], -7)
    return np.array([score, mean - data["truth"], sd])


def tune(data, start):
    samples, signs = (
        Samples(*(data[name] for name in Samples._fields)),
        {k[5:]: v for k, v in data.items() if k[:5] == "sign "},
    )
    core, weight, beyond = data["core"], data["weight"] / data["weight"].sum(), data["ends"] & data["shifted"]
    keys = [(name, sign) for name, terms in start.items() for sign in terms if (name, sign) not in FIXED]
    ridge, whole = RIDGE * np.array([sign != "one" for _, sign in keys]), np.bincount(core, weight)[core]

    def by_core(values, among=True):
        return (np.bincount(core, values * among) / np.maximum(np.bincount(core, np.ones(len(core)) * among), 1))[core]

    first, by_score = by_core((samples.mean - data["truth"]) ** 2), weight * (1 + SHIFTED * data["shifted"])
    by_sd, of_beyond = (
        WIDTH * weight * ~data["shifted"] / by_core(samples.sd),
        whole * beyond / np.maximum(np.bincount(core, beyond), 1)[core],
    )

    def named(values):
        return {
            name: terms | {sign: value for (of, sign), value in zip(keys, values, strict=True) if of == name}
            for name, terms in start.items()
        }

    def loss(values):
        sums = shift.sums(named(values), signs)
        score, error, sd = here = _outcomes(data, samples, sums)
        square, bias = by_core(error**2) + first / 20, by_core(error, beyond)
        value = -by_score @ score + ERROR * weight @ np.log(square) + BIAS * of_beyond @ (bias**2 / first) + by_sd @ sd
        rise = np.array([-by_score, 2 * ERROR * weight * error / square + 2 * BIAS * of_beyond * bias / first, by_sd])

        def slope(name, step):  # a sample's outcomes depend on its own sums alone, so one difference serves them all
            return (rise * (_outcomes(data, samples, sums | {name: sums[name] + 1e-5 * step}) - here)).sum(
                axis=0
            ) / 1e-5

        slopes = {
            name: np.array([slope(name, step) for step in np.eye(2)[..., None]])
            if name in shift.OF_A_SIDE
            else slope(name, 1)
            for name in start
        }
        return value + ridge @ values**2, np.array(
            [(slopes[name] * signs[sign]).sum() for name, sign in keys]
        ) + 2 * ridge * values

    found = minimize(loss, [start[name][sign] for name, sign in keys], jac=True, options={"gtol": 1e-3, "maxiter": 80})
    return named(found.x.round(2).tolist())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="folder of the data sets")
    parser.add_argument("--work", type=Path, default=Path("runs"), help="folder for the fits")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", paleoflow.PaleoflowWarning)
    bench = Bench(arguments.data, arguments.work / "tuning")
    main, further = standings(bench, "tuned", benchmark.tuned_cases), standings(bench, "further", further_cases)
    shift.COEFFICIENTS = tune(gather([(1.5, main), (1, further)]), shift.COEFFICIENTS)
    print(
        shift.COEFFICIENTS,
        pd.DataFrame(benchmark.kinds_table({"Tuning sets": benchmark.all_scores(main)})).to_string(),
        sep="\n",
    )
