"""Cores made of real sites that differ from their training set, and the stack's view of them, in memory."""

from functools import cache
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import paleoflow
from common import TOTALS
from paleo_core import trials
from paleo_core.classical import METHODS
from paleo_core.folds import find_twins, spread_over_gradient
from paleo_core.model import Shape, Sites
from paleoflow._methods.crossing import fit_now
from paleoflow._methods.registry import BASELINES, build
from paleoflow._study.settings import Settings

# West, south, east and north.
REGIONS = {
    "Europe": (-25, 35, 45, 72),
    "China": (73, 18, 135, 54),
    "North America": (-170, 25, -50, 80),
    "South America": (-85, -56, -34, 13),
    "Australia": (110, -45, 155, -10),
    "Africa": (-20, -35, 50, 20),
    "Siberia": (60, 54, 180, 80),
}
CONTINENTS = list(permutations(["Europe", "China", "North America"], 2))


class Modern(NamedTuple):
    name: str
    counts: np.ndarray
    climate: np.ndarray
    table: pd.DataFrame  # with a column of folds

    def some(self, most, seed):
        """At random, in folds of their own."""
        rows = np.sort(np.random.default_rng(seed).permutation(len(self.climate))[:most])
        climate = self.climate[rows]
        folds = 1 + spread_over_gradient(climate[:, None], 5, np.unique(climate, return_inverse=True)[1])
        return Modern(self.name, self.counts[rows], climate, self.table.iloc[rows].assign(fold=folds))


class Case(NamedTuple):
    """Climates are in standard deviations from the training sites' mean."""

    name: str
    kind: str
    sites: Sites
    counts: np.ndarray
    truth: np.ndarray
    shifted: np.ndarray


@cache
def _pollen_global(work):
    if not (work / "pollen-global" / "taxa.csv").exists():
        paleoflow.get("pollen-global", work / "pollen-global")
    taxa, table = (pd.read_csv(work / "pollen-global" / f"{name}.csv", index_col=0) for name in ("taxa", "climate"))
    return taxa, table[taxa.any(axis=1)]


def load(bench, name, variable):
    """A set's folder as `infer` reads it, or a region of pollen-global as counts of 300."""
    if name in REGIONS:
        (taxa, table), (west, south, east, north) = _pollen_global(bench.work.parent), REGIONS[name]
        table = table[table["longitude"].between(west, east) & table["latitude"].between(south, north)]
        counts = taxa.loc[(table := table.dropna(subset=variable)).index].to_numpy(float)
        counts = 300 * counts / counts.sum(axis=1, keepdims=True)
    else:
        read = paleoflow.prepare(*bench.tables(name), variable=variable, total=TOTALS.get(name)).training
        table = pd.read_csv(
            bench.tables(name)[1], converters={"site": str.strip}, keep_default_na=False, na_values=[""]
        )
        table = table.set_index("site").loc[read["site"].values]
        counts = read["counts"].values
    return Modern(name, counts, table[variable].to_numpy(float), table)


def case(modern, kind, shifted=None, fold=1, dropped=False):
    """The core holds the `shifted` sites, and one fold of the others. The `dropped` ones play no part."""
    shifted = np.zeros(len(modern.climate), bool) if shifted is None else np.asarray(shifted)
    in_core = shifted | ((modern.table["fold"] == fold).to_numpy() & ~np.asarray(dropped))
    seen = ~(in_core | dropped)
    counts = modern.counts[:, modern.counts[seen].any(axis=0)]
    in_core &= counts.any(axis=1)
    climate = (modern.climate - modern.climate[seen].mean()) / modern.climate[seen].std()
    sites = Sites(counts[seen], climate[seen, None], find_twins(counts[seen], climate[seen, None]))
    return Case(modern.name, kind, sites, counts[in_core], climate[in_core], shifted[in_core])


def within(modern):
    """The trials that one set gives by itself."""
    for side in (-1, 1):
        yield case(modern, "Ends", trials.highest(side * modern.climate, trials.END_SHARE))
        yield case(modern, "Rim", trials.rim(side * modern.climate))
    for scores in trials.other_gradients(modern.counts, modern.climate):
        yield case(modern, "Novel", trials.highest(scores, trials.NOVEL_SHARE))
    yield case(modern, "Ordinary")


def abroad(home, away):
    counts, climate = np.vstack([home.counts, away.counts]), np.r_[home.climate, away.climate]
    both = Modern(home.name, counts, climate, pd.concat([home.table, away.table]))
    return case(both, "Abroad", np.arange(len(climate)) >= len(home.climate))


def best_classical(one):
    classical = np.hstack([METHODS[name].predict(*one.sites[:2], one.counts) for name in BASELINES])
    return np.sqrt(((classical - one.truth[:, None]) ** 2).mean(axis=0)).min()


def marginals(one, members=None):
    """The stack's densities for a case's core."""
    with threadpool_limits(1):
        predictor = build(Settings(model="stack", members=members), Shape(*one.sites.counts.shape, 1))
        fit = fit_now(predictor, one.sites).fit
        grid = predictor.choose_grid(fit, one.sites, one.counts)
        return predictor.predict(fit, one.sites, one.counts, grid).marginals(grid)
