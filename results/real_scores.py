"""The measures of results/sequences.md. Each takes the table or the `Curves` of `real_cores`, a set at a time."""

from itertools import combinations

import numpy as np
import pandas as pd

from paleo_core.classical import METHODS
from real_cores import CHANGING, HALF, MEASURED

REFERENCE = "WA-PLS 2, sqrt"
_LEAST_TRUTHS, _BIN_YEARS, _LEAST_BINS, _MISS = 4, 500, 8, 40


def geometric(values):
    return float(np.exp(np.mean(np.log(list(values)))))


def _by_place(table, values):
    return values[table["truth"].notna()].groupby(table["core"])


def level(table, column):
    return np.sqrt(_by_place(table, (table[column] - table["truth"]) ** 2).mean().mean())


def change(table, column):
    errors = _by_place(table, table[column] - table["truth"])
    return np.sqrt(errors.var(ddof=0)[errors.size() >= _LEAST_TRUTHS].mean())


def best_classical(tables, measure):
    return min(METHODS, key=lambda name: geometric(measure(table, name) for table in tables.values()))


def ratios(tables, measure, column):
    """For each set, over the one classical variant that is best over them all."""
    best = best_classical(tables, measure)
    return {name: measure(table, column) / measure(table, best) for name, table in tables.items()}


def neighbours(table, column):
    """The agreement, and the signal."""
    moments = []
    for _, cluster in table.groupby("cluster"):
        means = cluster.groupby([cluster["age"] // _BIN_YEARS, "core"])[column].mean().unstack()
        for pair in combinations(means, 2):
            if len(both := means[list(pair)].dropna()) >= _LEAST_BINS:
                moments.append(np.cov(both.to_numpy().T, ddof=0))
    (first, covariance), (_, second) = np.mean(moments, axis=0)
    return 2 * covariance / (first + second), np.sqrt(max(covariance, 0))


def _missed(truth, lower, upper):
    return np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)


def intervals(table, prefix=""):
    """The coverage, and the interval score."""
    lower, upper = table[f"{prefix}lower"], table[f"{prefix}upper"]
    missed = _missed(table["truth"], lower, upper)
    score = _by_place(table, upper - lower + _MISS * missed).mean().mean()
    return _by_place(table, missed == 0).mean().mean(), score / level(table, REFERENCE)


def headline(tables, column):
    """Every measure of one column of estimates. Only paleoflow's have intervals."""
    changing = {name: tables[name] for name in CHANGING}
    found = {
        "Level": geometric(ratios(tables, level, column).values()),
        "Change": geometric(ratios(changing, change, column).values()),
        **dict(zip(("Agreement", "Signal"), neighbours(tables["pollen_neighbours"], column), strict=True)),
    }
    if column.endswith("mean") and column not in METHODS:
        each = {name: intervals(table, column.removesuffix("mean")) for name, table in tables.items()}
        found["Coverage"] = np.mean([each[name][0] for name in MEASURED])
        found["Interval score"] = geometric(score for _, score in each.values())
    return found


def _contrasts(count):
    """Weights on a place's samples: its halves, quarters and eighths, their differences, and each sample's anomaly."""
    for parts in (parts for parts in (2, 4, 8) if count >= 2 * parts):
        periods = [np.isin(np.arange(count), one) / len(one) for one in np.array_split(np.arange(count), parts)]
        yield from (("Periods", one) for one in periods)
        yield from (("Differences", first - second) for first, second in combinations(periods, 2))
    yield from (("Anomalies", one) for one in np.eye(count) - 1 / count)


def of_changes(curves):
    """By kind of quantity: the coverage, and the width and the interval score in units of a sample's width."""
    rows = []
    for core, table in curves.table.groupby("core"):
        if (known := table["truth"].notna().to_numpy()).sum() >= _LEAST_TRUTHS:
            kinds, weights = zip(*_contrasts(known.sum()), strict=True)
            lower, upper = np.quantile(np.array(weights) @ curves.draws[core][known], [0.025, 0.975], axis=1)
            missed = _missed(np.array(weights) @ table["truth"][known].to_numpy(), lower, upper)
            width, unit = upper - lower, (table["upper"] - table["lower"]).mean()
            found = {"coverage": missed == 0, "width": width / unit, "score": (width + _MISS * missed) / unit}
            rows.append(pd.DataFrame(found).groupby(list(kinds)).mean())
    return pd.concat(rows).groupby(level=0).mean()


def moves(table):
    """For each halved core, how far its youngest quarter moved, in its sds: on average, and at the worst sample."""
    for name, half in table[table["core"].str.endswith(HALF)].groupby("core"):
        whole = table[table["core"] == name.removesuffix(HALF)]
        whole, half = (one[: len(whole) // 4] for one in (whole, half))
        moved = np.abs(whole["mean"].to_numpy() - half["mean"].to_numpy()) / whole["sd"].to_numpy()
        yield moved.mean(), moved.max()
