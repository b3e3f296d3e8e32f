"""Cores of one place, such as a lake's pollen and its midges: where they disagree, by the errors that they state."""

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from paleo_core.checks.forms import correlation
from paleo_core.field.binning import bins
from paleo_core.field.scales import in_kilometres
from paleo_core.inference.density import LEVEL
from paleo_core.model import Array
from paleoflow._analyses.analysis import Analysis
from paleoflow._analyses.field.gathering import Gathered, years
from paleoflow._analyses.field.members import sets_of
from paleoflow._analyses.words import amount, in_a_row, with_interval
from paleoflow._store.presentation import name_and_unit
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import FIELD, Summary

_ONE_PLACE_KM, _MOST_PAIRS, _LEAST_SHARED, _FEW_CORES = 10, 10, 3, 3


def _stretches(is_in: Array) -> list[Array]:
    return [one for one in np.split(np.arange(len(is_in)), np.flatnonzero(np.diff(is_in)) + 1) if is_in[one[0]]]


def _compared(first: Array, second: Array, ages: Array) -> Summary:
    """Of two cores' histories (age, member)."""
    gaps = first - np.roll(second, 1, axis=1)  # cores that were run with one seed have related draws
    offset, gaps = gaps.mean(), gaps - gaps.mean(axis=0)
    means, (lower, upper) = gaps.mean(axis=1), np.quantile(gaps, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=1)
    at = np.abs(means).argmax()
    widest = next((one for one in _stretches(means * means[at] > means[at] ** 2 / 2) if at in one), [at])
    return {
        "span": ages[[0, -1]],
        "correlation": correlation(first.mean(axis=1), second.mean(axis=1)),
        "offset": offset,
        "widest": ages[widest][[0, -1]],
        "gap": [means[at], lower[at], upper[at]],
        "beyond_errors": [ages[one[[0, -1]]] for one in _stretches((lower > 0) | (upper < 0))],
    }


def pairs(found: Gathered, variable: str) -> list[Summary]:
    names, members, rows = list(found.members), list(found.members.values()), []
    near, sets = KDTree(in_kilometres(found.places)).query_pairs(_ONE_PLACE_KM), sets_of(members)
    for pair in sorted((a, b) for a, b in near if sets[a] != sets[b] or len(members) <= _FEW_CORES)[:_MOST_PAIRS]:
        weights = [bins(members[k].ages, found.axis) for k in pair]
        if (both := weights[0].any(axis=1) & weights[1].any(axis=1)).sum() >= _LEAST_SHARED:
            each = (members[k].own(found.variables[variable][k])["draws"].values for k in pair)
            first, second = (one[both] @ draws for one, draws in zip(weights, each, strict=True))
            rows.append({"cores": [names[k] for k in pair]} | _compared(first, second, found.axis[both]))
    return rows


def _in_words(pair: Summary, name: str, unit: str) -> str:
    (first, second), gap = pair["cores"], np.array(pair["gap"])
    size = with_interval([abs(gap[0]), *sorted(np.sign(gap[0]) * gap[1:])], unit)
    beyond = [years(one) for one in pair["beyond_errors"]]
    return (
        f"From {years(pair['span'])}, {name} in '{first}' and '{second}' has "
        f"a correlation of {pair['correlation']:.2f}. "
        f"'{first}' lies {amount(abs(pair['offset']), unit)} "
        f"{'higher' if pair['offset'] > 0 else 'lower'}, which is taken "
        f"out. They then disagree most at {years(pair['widest'])}, where "
        f"'{first if gap[0] > 0 else second}' is higher by "
        f"up to {size}. "
        + (f"Their errors do not cover the gap at {in_a_row(beyond)}." if beyond else "Their errors cover every gap.")
    )


def _results(run: xr.DataTree) -> list[str]:
    each = summary_of(run)["variables"].items()
    return [_in_words(pair, *name_and_unit(run, name)) for name, one in each for pair in one["at_one_place"]]


def _lines(run: xr.DataTree) -> list[str]:
    summary = summary_of(run)
    lines = _results(run) if summary["n_cores"] <= _FEW_CORES else []
    if summary["training_sets"] > 1:
        names = in_a_row(" = ".join(one["names"]) for one in summary["variables"].values())
        lines.append(f"You vouch that {names} means the same in each of the training sets: no data can show it.")
    return lines


ANALYSIS = Analysis("agreement", FIELD, lines=_lines, results=_results)
