"""The stack on cores made of modern sites that are unlike their training set. It is a guard, and decides nothing."""

from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise

import numpy as np
import pandas as pd

import paleoflow
from common import STACK, VARIABLES, measure, measurement, table
from made_cores import CONTINENTS, abroad, best_classical, case, load, marginals, within
from paleo_core.inference.density import summarise

# These played no part in choosing the members' own constants.
ASIDE = ("chironomid54", "diatom349", "foram1247")
TUNED = (
    *("foram61", "chironomid62", "pollen152", "diatom155", "diatom167", "saltmarsh175", "chironomid378"),
    *("pollen636", "testate978"),
)
KINDS = ("Ends", "Rim", "Novel", "Abroad", "Ordinary")
# The members that do best at modern sites.
FLEXIBLE = ["gp", "trees", "curves", "neighbours", "trend"]
CHANCES = [0, 0.02, 0.1, 0.3, 0.5, 0.7, 1]


def tuned_cases(bench):
    for name in TUNED:
        yield from within(load(bench, name, VARIABLES[name][0]))
    for home, away in CONTINENTS:
        yield abroad(load(bench, home, "mtwa").some(1000, 0), load(bench, away, "mtwa").some(200, 1))


def aside_cases(bench):
    sets = {name: load(bench, name, VARIABLES[name][0]) for name in ASIDE}
    for modern in sets.values():
        yield from within(modern)
    oceans, coasts = sets["foram1247"].table["longitude"], sets["diatom349"].table["longitude"]
    for region in (oceans.between(20, 115), oceans < -70):  # the Indian Ocean, and the eastern Pacific
        yield case(sets["foram1247"], "Abroad", region)
    for region in (coasts < 10, coasts > 24):
        yield case(sets["diatom349"], "Abroad", region)


def _scores(one, marginal):
    found = {name: values[:, 0] for name, values in summarise(marginal, one.truth[:, None]).items()}
    shifted, rest = one.shifted if one.shifted.any() else ~one.shifted, ~one.shifted
    change = [values[shifted].mean() - values[rest].mean() for values in (found["mean"], one.truth)]
    return {
        "name": one.name,
        "kind": one.kind,
        "ratio": np.log(np.sqrt(np.mean((found["mean"] - one.truth) ** 2)) / best_classical(one)),
        "covered": found["covered"][shifted].mean(),
        "change": change[0] / change[1] if one.kind == "Ends" else np.nan,
    }


def _chances(one, marginal):
    """Each sample's probability of lying beyond the training range, and whether it does. Every core weighs the same."""
    low, high = one.sites.climate.min(axis=0), one.sites.climate.max(axis=0)
    chance = (marginal.below(low) + 1 - marginal.below(high))[:, 0]
    beyond = (one.truth < low) | (one.truth > high)
    return pd.DataFrame({"chance": np.clip(chance, 1e-9, 1), "beyond": beyond, "weight": 1 / len(chance)})


def _tried(one):
    ours = marginals(one)
    return _scores(one, ours), _scores(one, marginals(one, FLEXIBLE)), _chances(one, ours)


def _cell(row):
    return f"{np.exp(row['ratio']):.2f}, {row['covered']:.0%}" + f"; {row['change']:.0%}" * bool(row["change"] > -9)


def calibration_table(samples):
    rows = []
    parts = samples.groupby(pd.cut(samples["chance"], CHANCES), observed=False)
    for (low, high), (_, part) in zip(pairwise(CHANCES), parts, strict=True):
        said, found = part["weight"] @ part[["chance", "beyond"]] / part["weight"].sum()
        rows.append([f"{low:.0%} to {high:.0%}", len(part), f"{said:.1%}", f"{found:.1%}"])
    return table(["Probability", "Samples", "Stated", "Observed"], rows)


@measurement(*STACK, "paleo_core/trials.py")
def unlike(bench):
    with ProcessPoolExecutor(2) as pool:
        ours, flexible, chances = zip(*pool.map(_tried, [*tuned_cases(bench), *aside_cases(bench)]), strict=True)
    ours, flexible = pd.DataFrame(ours), pd.DataFrame(flexible)
    kinds = [
        [kind, *(_cell(one[one["kind"] == kind].mean(numeric_only=True)) for one in (ours, flexible))] for kind in KINDS
    ]
    kinds.append(["All", *(_cell(one.assign(change=np.nan).mean(numeric_only=True)) for one in (ours, flexible))])
    means, own = ours.groupby(["name", "kind"]).mean(), [kind for kind in KINDS if kind != "Abroad"]
    sets = [[name, *(_cell(means.loc[name, kind]) for kind in own)] for name in TUNED + ASIDE]
    return {
        "kinds": table(["Trial", "The stack", "With `gp` and `neighbours` in place of WA-PLS"], kinds),
        "sets": table(["Set", *own], sets),
        "beyond": calibration_table(pd.concat(chances, ignore_index=True)),
    }


def _through_verbs(one):
    """The ordinary sites are one period and the shifted ones another. The first ordinary site is the present."""
    order, taxa = np.argsort(one.shifted, kind="stable"), [f"taxon {k}" for k in range(one.counts.shape[1])]
    truth, split, as_is = one.truth[order], (~one.shifted).sum(), {"kind": "counts", "keep": taxa}
    modern, climate = pd.DataFrame(one.sites.counts, columns=taxa), pd.DataFrame({"x": one.sites.climate[:, 0]})
    run = paleoflow.validate(modern, climate, variable="x", model="stack", folds=3, trials=False, **as_is)
    core = pd.DataFrame(one.counts[order], columns=taxa).assign(age=np.arange(len(order)))
    options = {"period": [(0, split - 1), (split, len(order))], "age_column": "age", "exact_names": True} | as_is
    plain, told = (paleoflow.reconstruct(run, core, today=today, smooth=False, **options) for today in (None, truth[0]))
    true, periods = np.array([truth[:split].mean(), truth[split:].mean()]), plain["periods"].isel(variable=0)
    true, scored = np.r_[true, true[0] - true[1]], {}
    held = (periods["lower"].values <= true) & (true <= periods["upper"].values)
    for label, tree in (("plain", plain), ("told", told)):
        mean, low, high = (tree["reconstruction"][key].values[1:, 0] for key in ("mean", "lower", "upper"))
        scored[label] = np.log(np.mean((mean - truth[1:]) ** 2)) / 2, np.mean((low <= truth[1:]) & (truth[1:] <= high))
    return {"kind": one.kind, "ordinary": held[0], "shifted": held[1], "difference": held[2]} | {
        "covered": scored["told"][1],
        "gain": scored["told"][0] - scored["plain"][0],
    }


@measurement(*STACK, "paleo_core/history")
def periods(bench):
    cases = [
        one for make in (tuned_cases, aside_cases) for one in make(bench) if one.kind in ("Ends", "Novel", "Abroad")
    ]
    rows = [
        [
            kind,
            len(part),
            *(f"{part[key].mean():.0%}" for key in ("ordinary", "shifted", "difference", "covered")),
            f"{np.exp(part['gain'].mean()):.3f}",
        ]
        for kind, part in pd.DataFrame(map(_through_verbs, cases)).groupby("kind", sort=False)
    ]
    header = [
        "Trial",
        "Cores",
        "Ordinary period",
        "Shifted period",
        "Difference",
        "Samples, with `--today`",
        "RMSEP with it, over without",
    ]
    return {"coverage": table(header, rows)}


if __name__ == "__main__":
    measure(globals())
