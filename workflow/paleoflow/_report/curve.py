"""The page's own curve, as the numbers that its template draws. Each sample's tip is in the page, with no script."""

from typing import Any

import numpy as np
import xarray as xr

from paleo_core.model import Array, spread
from paleoflow._errors import counted
from paleoflow._report.findings import amount, chance
from paleoflow._statistics.sample_checks import MANY_UNMATCHED
from paleoflow._store.presentation import figures_of, label_of, name_and_unit
from paleoflow._store.runs import summary_of
from paleoflow.plots._timeline import (
    BEYOND,
    MOSTLY_PRIOR,
    NO_ANALOGUE,
    Timeline,
    curve_colour,
    marks,
    round_ticks,
    timeline,
)
from paleoflow.plots._together import anomaly_label

Curve = dict[str, Any]
_MOST_TIPS = 1000
_SHAPES = {NO_ANALOGUE: "ring", BEYOND: "diamond", MOSTLY_PRIOR: "cross"}


def _percent(values: Array, within: Array, margin: float, reverse: bool) -> Array:
    share = (values - within.min()) / np.ptp(within) if np.ptp(within) else np.full(np.shape(values), 0.5)
    return (margin + (100 - 2 * margin) * (1 - share if reverse else share)).round(2)


def _curve(
    line: Timeline,
    values: Array,
    tips: list[list[str]],
    marked: dict[str, Array],
    today: float | None = None,
    alone: Array | None = None,
) -> Curve:
    """`values` (3, sample) are the estimate and its limits, and `alone` the estimates before smoothing.

    Places are percentages of the width and the height.
    """
    extent = np.concatenate([np.ravel(one) for one in (values, today, alone) if one is not None])
    x, (middle, lower, upper) = _percent(line.time, line.time, 1, line.is_reversed), _percent(values, extent, 4, True)
    tipped = np.argsort(x, kind="stable")[spread(len(x), _MOST_TIPS)]
    edges = np.r_[0, (x[tipped][1:] + x[tipped][:-1]) / 2, 100].round(2)
    (across, along), (up, beside) = round_ticks(line.time, 9, line.role == "file"), round_ticks(extent, 6)

    def path(*pairs: Any) -> str:
        return " ".join(f"{a:g},{b:g}" for a, b in zip(*pairs, strict=True))

    return {
        "line": path(x, middle),
        "band": path(np.r_[x, x[::-1]], np.r_[lower, upper[::-1]]),
        "dots": ""
        if alone is None
        else "".join(f"M{a:g},{b:g}h0" for a, b in zip(x, _percent(alone, extent, 4, True), strict=True)),
        "x_ticks": list(zip(_percent(across, line.time, 1, line.is_reversed), along, strict=True)),
        "y_ticks": list(zip(_percent(up, extent, 4, True), beside, strict=True)),
        "x_label": line.label,
        "ends": line.time[[x.argmin(), x.argmax()]].tolist(),
        "today": None if today is None else _percent(np.array(today), extent, 4, True),
        "marks": [
            (_SHAPES[words], x[k], middle[k]) for words, chosen in marked.items() for k in np.flatnonzero(chosen)
        ],
        "key": [(_SHAPES[words], words) for words, chosen in marked.items() if chosen.any()],
        "tips": [
            {
                "sample": k,
                "left": left,
                "width": round(right - left, 2),
                "x": x[k],
                "y": middle[k],
                "top": upper[k],
                "bottom": lower[k],
                "lines": tips[k],
            }
            for k, left, right in zip(tipped, edges, edges[1:], strict=False)
        ],
    }


def _estimate(values: Array, unit: str) -> str:
    return f"{amount(values[0], unit)} (95%: {amount(values[1], '')} to {amount(values[2], '')})"


def _sample_tips(one: xr.Dataset, values: Array, unit: str, marked: dict[str, Array]) -> list[list[str]]:
    names = (
        "sample",
        "age",
        "depth",
        "nearest_site",
        "nearest_climate",
        "analogue",
        "analogue_distance",
        "unknown_share",
    )
    found, tips = {name: one[name].values for name in (*names, "probability_beyond") if name in one.variables}, []
    for k, sample in enumerate(found["sample"]):
        place = [
            f"{role} {found[role][k]:.6g}" for role in ("age", "depth") if role in found and np.isfinite(found[role][k])
        ]
        near = [found["analogue"][k]]
        if "nearest_site" in found:
            pairs = zip(found["nearest_site"][k], found["nearest_climate"][k], strict=True)
            near = [f"{site} ({amount(value, unit)})" for site, value in pairs]
        flags = [words for words, chosen in marked.items() if chosen[k]]
        if BEYOND in flags and "probability_beyond" in found:
            flags[flags.index(BEYOND)] += f" ({chance(found['probability_beyond'][k])})"
        flags += [f"{found['unknown_share'][k]:.0%} of the count is unmatched"] * bool(
            found["unknown_share"][k] > MANY_UNMATCHED
        )
        analogues = f"Analogues: {', '.join(near)}. Nearest distance: {found['analogue_distance'][k]:.2f}"
        tips.append(
            [
                _estimate(values[:, k], unit),
                ", ".join([f"Sample {sample}", *place]),
                analogues,
                "; ".join(flags) or "No flags",
            ]
        )
    return tips


def core_curves(tree: xr.DataTree) -> list[Curve]:
    line, curves = timeline(tree), []
    for variable in line.data["variable"].values:
        one, unit = line.data.sel(variable=variable), name_and_unit(tree, variable)[1]
        values, marked = np.array([one[key].values for key in ("median", "lower", "upper")]), marks(tree, one)
        top = summary_of(tree).get("variables", {}).get(variable, {}).get("today")
        alone = (
            timeline(tree, "unsmoothed").data["median"].sel(variable=variable).values if "unsmoothed" in tree else None
        )
        curve = _curve(line, values, _sample_tips(one, values, unit, marked), marked, top and top["value"], alone)
        curves.append(
            curve | {"y_label": label_of(tree, variable), "colour": curve_colour(tree, variable), "what": "Median"}
        )
    return curves


def composite_curves(first: xr.DataTree, composite: xr.Dataset) -> list[Curve]:
    line, curves = Timeline.of(composite.dropna("age"), figures_of(first)), []
    for variable in composite["variable"].values:
        one, unit = line.data.sel(variable=variable), name_and_unit(first, variable)[1]
        values = np.array([one[key].values for key in ("mean", "lower", "upper")])
        rows = zip(values.T, line.time, one["cores"].values, strict=True)
        tips = [[_estimate(row, unit), f"Age {age:.6g}, from {counted(cores, 'core')}"] for row, age, cores in rows]
        labels = {
            "y_label": anomaly_label(first, variable),
            "colour": curve_colour(first, variable),
            "what": "Mean of the cores",
        }
        curves.append(_curve(line, values, tips, {}) | labels)
    return curves
