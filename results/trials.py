"""The stack on cores that are unlike their training set, against its first version and the classical methods."""

from itertools import pairwise

import numpy as np
import pandas as pd

import paleoflow
from common import STACK, VARIABLES, measure, measurement, table
from made_cores import CONTINENTS, abroad, case, load, standings, within
from paleo_core.analogues import shares
from paleo_core.inference.density import Marginals, summarise
from paleo_core.model import Shape
from paleo_core.stack import shift
from paleoflow._predictors.crossing import fit_now
from paleoflow._predictors.registry import build
from paleoflow._settings import Settings

# These played no part in choosing the signs or their coefficients.
ASIDE = ("chironomid54", "diatom349", "foram1247")
TUNED = (
    *("foram61", "chironomid62", "pollen152", "diatom155", "diatom167", "saltmarsh175", "chironomid378"),
    *("pollen636", "testate978"),
)
KINDS = ("Ends", "Rim", "Novel", "Abroad", "Ordinary")
EDGES = np.linspace(-12, 12, 961)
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


def marginals(standing, counts, way):
    """`way` is first (version 1 of the stack), alone or core."""
    centres = (EDGES[1:] + EDGES[:-1]) / 2
    if way == "first":
        logs = standing.usual(centres)
    else:
        sums = shift.sums(shift.COEFFICIENTS, standing.signs(counts if way == "core" else None))
        logs = shift.Mixture.of(standing.samples, sums).log_density(standing.usual, centres)
    return Marginals(shares(np.exp(logs))[:, None], EDGES[None])


def scores(one, standing, best, way):
    found = {
        name: values[:, 0]
        for name, values in summarise(marginals(standing, one.counts, way), one.truth[:, None]).items()
    }
    shifted, rest = one.shifted if one.shifted.any() else ~one.shifted, ~one.shifted
    change = [values[shifted].mean() - values[rest].mean() for values in (found["mean"], one.truth)]
    return {
        "ratio": np.log(np.sqrt(np.mean((found["mean"] - one.truth) ** 2)) / best),
        "covered": found["covered"][shifted].mean(),
        "change": change[0] / change[1] if one.kind == "Ends" else np.nan,
        "crps": np.log(found["crps"].mean()),
        "width": np.log(found["width"][rest].mean()),
    }


def all_scores(cases):
    return pd.DataFrame(
        {"name": one.name, "kind": one.kind, "way": way} | scores(one, standing, best, way)
        for one, standing, best in cases
        for way in ("first", "alone", "core")
    )


def _cell(row):
    return f"{np.exp(row['ratio']):.2f}, {row['covered']:.0%}" + f"; {row['change']:.0%}" * bool(row["change"] > -9)


def kinds_table(groups):
    rows = []
    for kind in KINDS:
        for label, found in groups.items():
            means = found[found["kind"] == kind].groupby("way").mean(numeric_only=True)
            grown = np.exp(means.loc["core"] - means.loc["first"])
            cells = [_cell(means.loc[way]) for way in ("first", "alone", "core")]
            rows.append([kind, label, *cells, f"{grown['crps']:.3f}", f"{grown['width']:.3f}"])
    return table(["Trial", "Sets", "Version 1", "Each sample alone", "The core as a whole", "CRPS", "Width"], rows)


def sets_table(found):
    means = found[found["way"] == "core"].groupby(["name", "kind"]).mean(numeric_only=True)
    rows = [
        [
            f"**{name}**" if name in ASIDE else name,
            *(_cell(means.loc[name, kind]) for kind in KINDS if kind != "Abroad"),
        ]
        for name in TUNED + ASIDE
    ]
    return table(["Set", "Ends", "Rim", "Novel", "Ordinary"], rows)


def _chances(one, standing):
    """Each sample's probability of lying beyond the training range, and whether it does. Every core weighs the same."""
    ends, levels = (
        [one.sites.climate.min(), one.sites.climate.max()],
        marginals(standing, one.counts, "core").cumulative,
    )
    chance = [1 - np.diff(np.interp(ends, EDGES, row))[0] for row in levels[:, 0]]
    beyond = (one.truth < ends[0]) | (one.truth > ends[1])
    return pd.DataFrame({"chance": np.clip(chance, 1e-9, 1), "beyond": beyond, "weight": 1 / len(chance)})


def calibration_table(groups):
    columns = []
    for cases in groups.values():
        samples = pd.concat([_chances(one, standing) for one, standing, _ in cases], ignore_index=True)
        parts = [part for _, part in samples.groupby(pd.cut(samples["chance"], CHANCES), observed=False)]
        means = [part["weight"] @ part[["chance", "beyond"]] / part["weight"].sum() for part in parts]
        columns += [list(map(len, parts)), [f"{said:.1%}, {found:.1%}" for said, found in means]]
    header = ["Probability", *(text for label in groups for text in (f"{label}: samples", "Stated, observed"))]
    return table(header, zip([f"{low:.0%} to {high:.0%}" for low, high in pairwise(CHANCES)], *columns, strict=True))


@measurement(*STACK, "paleo_core/trials.py")
def unlike(bench):
    cases = {"Tuning sets": standings(bench, "tuned", tuned_cases), "Set aside": standings(bench, "aside", aside_cases)}
    found = {label: all_scores(some) for label, some in cases.items()}
    found["All"] = pd.concat(found.values())
    return {"kinds": kinds_table(found), "sets": sets_table(found["All"]), "beyond": calibration_table(cases)}


def _flat_cores(one, rng):
    """Recounts of the coldest, a middle and the warmest held-out site; and the quarters of those sites nearest them."""
    for level in (0, 0.5, 1):
        nearest = np.argsort(np.abs(one.truth - np.quantile(one.truth, level)), kind="stable")
        counts = one.counts[nearest[0]]
        yield "One site, counted 40 times", rng.multinomial(round(counts.sum()), shares(counts), 40).astype(float)
        yield "Sites of like climate", one.counts[nearest[: max(len(nearest) // 4, 4)]]


@measurement(*STACK)
def flat(bench):
    rows, rng = [], np.random.default_rng(0)
    for name in TUNED + ASIDE:
        one = case(load(bench, name, VARIABLES[name][0]), "Ordinary")
        predictor = build(Settings(model="stack"), Shape(*one.sites.counts.shape, 1))
        fit = fit_now(predictor, one.sites).fit
        for kind, counts in _flat_cores(one, rng):
            (standing,) = predictor.standings(fit, one.sites, predictor.details(fit, one.sites, counts))
            first, core = (summarise(marginals(standing, counts, way))["mean"].std() for way in ("first", "core"))
            rows.append({"kind": kind, "first": first / standing.law.rmsep, "core": core / standing.law.rmsep})
    means = pd.DataFrame(rows).groupby("kind").mean()
    return {
        "scatter": table(
            ["Core", "Version 1", "The core as a whole"],
            [[kind, *row.map("{:.3f}".format)] for kind, row in means.iterrows()],
        )
    }


def _through_verbs(one):
    """The ordinary sites are one period and the shifted ones another. The first ordinary site is the present."""
    order, taxa = np.argsort(one.shifted, kind="stable"), [f"taxon {k}" for k in range(one.counts.shape[1])]
    truth, split, as_is = one.truth[order], (~one.shifted).sum(), {"kind": "counts", "keep": taxa}
    modern, climate = pd.DataFrame(one.sites.counts, columns=taxa), pd.DataFrame({"x": one.sites.climate[:, 0]})
    run = paleoflow.validate(modern, climate, variable="x", model="stack", folds=3, trials=False, **as_is)
    core = pd.DataFrame(one.counts[order], columns=taxa).assign(age=np.arange(len(order)))
    options = {"period": [(0, split - 1), (split, len(order))], "age_column": "age", "exact_names": True} | as_is
    plain, told = (paleoflow.reconstruct(run, core, today=today, **options) for today in (None, truth[0]))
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
