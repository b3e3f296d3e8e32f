"""The page's own curve, as the numbers that its template draws. Each sample's tip is in the page, with no script."""

from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import Any

import numpy as np
import xarray as xr

from paleo_core.model import Array, spread
from paleoflow._analyses.core.names import MANY_UNMATCHED
from paleoflow._analyses.together.joining import composite_of
from paleoflow._analyses.words import amount, chance, with_interval
from paleoflow._drawing.timeline import (
    BEYOND,
    MOSTLY_PRIOR,
    NO_ANALOGUE,
    Timeline,
    curve_colour,
    marks,
    round_ticks,
    timeline,
)
from paleoflow._inputs.periods import Period
from paleoflow._notices import counted
from paleoflow._store.presentation import anomaly_label, figure_choices, label_of, name_and_unit
from paleoflow._store.runs import method_title, summary_of
from paleoflow._store.schema import FIELD, INFERENCE, RECONSTRUCTION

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
    periods: Sequence[tuple[float, float, float | None, str]] = (),
) -> Curve:
    """`values` (3, sample) are the estimate and its limits, and `alone` the estimates before smoothing.

    Each period has its ends, any mean, and its words.

    Places are percentages of the width and the height.
    """
    extent = np.concatenate([np.ravel(one) for one in (values, today, alone) if one is not None])
    x, (middle, lower, upper) = _percent(line.time, line.time, 1, line.is_reversed), _percent(values, extent, 4, True)
    tipped = np.argsort(x, kind="stable")[spread(len(x), _MOST_TIPS)]
    edges = np.r_[0, (x[tipped][1:] + x[tipped][:-1]) / 2, 100].round(2)
    (across, along), (up, beside) = round_ticks(line.time, 9, line.role == "file"), round_ticks(extent, 6)

    dots = [] if alone is None else list(zip(x, _percent(alone, extent, 4, True), strict=True))

    def path(*pairs: Any) -> str:
        return " ".join(f"{a:g},{b:g}" for a, b in zip(*pairs, strict=True))

    return {
        "line": path(x, middle),
        "band": path(np.r_[x, x[::-1]], np.r_[lower, upper[::-1]]),
        "dots": "".join(f"M{a:g},{b:g}h0" for a, b in dots),
        "x_ticks": list(zip(_percent(across, line.time, 1, line.is_reversed), along, strict=True)),
        "y_ticks": list(zip(_percent(up, extent, 4, True), beside, strict=True)),
        "x_label": line.label,
        "ends": line.time[[x.argmin(), x.argmax()]].tolist(),
        "today": None if today is None else _percent(np.array(today), extent, 4, True),
        "periods": [
            (
                *np.sort(_percent(np.array(ends), line.time, 1, line.is_reversed).clip(0, 100)),
                None if mean is None else _percent(np.array(mean), extent, 4, True),
                words,
            )
            for *ends, mean, words in periods
        ],
        "marks": [(_SHAPES[words], x[k], middle[k]) for words in marked for k in np.flatnonzero(marked[words])],
        "key": [(_SHAPES[words], words) for words, chosen in marked.items() if chosen.any()],
        "tips": [
            {"sample": k, "left": left, "width": round(right - left, 2), "x": x[k], "y": middle[k]}
            | {"top": upper[k], "bottom": lower[k], "lines": tips[k]}
            for k, left, right in zip(tipped, edges, edges[1:], strict=False)
        ],
    }


def _analogue(site: str, climate: float, unit: str) -> str:
    return f"{site} ({amount(climate, unit)})" if np.isfinite(climate) else site


def _sample_tips(one: xr.Dataset, values: Array, unit: str, marked: dict[str, Array]) -> Iterator[list[str]]:
    found = {name: array.values for name, array in one.variables.items()}
    for k, sample in enumerate(found["sample"]):
        roles = [role for role in ("age", "depth") if role in found and np.isfinite(found[role][k])]
        place = ", ".join([f"Sample {sample}", *(f"{role} {found[role][k]:.6g}" for role in roles)])
        near = ", ".join(map(_analogue, found["nearest_site"][k], found["nearest_climate"][k], repeat(unit)))
        flags = [words for words, chosen in marked.items() if chosen[k]]
        if BEYOND in flags:
            flags[flags.index(BEYOND)] += f" ({chance(found['probability_beyond'][k])})"
        if found["unknown_share"][k] > MANY_UNMATCHED:
            flags.append(f"{found['unknown_share'][k]:.0%} of the count is unmatched")
        analogues = f"Analogues: {near}. Nearest distance: {found['analogue_distance'][k]:.2f}"
        yield [with_interval(values[:, k], unit), place, analogues, "; ".join(flags) or "No flags"]


def _periods(run: xr.DataTree, variable: str, asked: Sequence[Period]) -> list[tuple[float, float, float | None, str]]:
    """The run's own, and then any that are `asked` for and have no answer yet."""
    found: dict[str, tuple[float, float, float | None, str]] = {}
    if "periods" in run:
        one, unit = run["periods"].dataset.sel(variable=variable), name_and_unit(run, variable)[1]
        for name, minus, start, end, mean in zip(
            *(one[key].values for key in ("period", "minus", "start", "end", "mean")), strict=True
        ):
            found |= {} if minus else {name: (start, end, mean, amount(mean, unit))}
    return [*found.values(), *((one.low, one.high, None, "no answer yet") for one in asked if one.name not in found)]


def _core_curves(run: xr.DataTree, asked: Sequence[Period]) -> Iterator[Curve]:
    line = timeline(run)
    for variable in line.data["variable"].values:
        one, unit = line.data.sel(variable=variable), name_and_unit(run, variable)[1]
        values, marked = np.array([one[key].values for key in ("median", "lower", "upper")]), marks(run, one)
        top, alone = summary_of(run)["variables"][variable]["today"], None
        if "unsmoothed" in run:
            alone = timeline(run, "unsmoothed").data["median"].sel(variable=variable).values
        periods = _periods(run, variable, asked) if line.role == Timeline.of(line.data, {}).role else []
        tips = list(_sample_tips(one, values, unit, marked))
        curve = _curve(line, values, tips, marked, top and top["value"], alone, periods)
        yield curve | {
            "y_label": label_of(run, variable),
            "colour": curve_colour(run, variable),
            "what": f"Median, by {method_title(run)}",
        }


def _composite_curves(first: xr.DataTree, composite: xr.Dataset) -> Iterator[Curve]:
    line = Timeline.of(composite.dropna("age"), figure_choices(first))
    for variable in composite["variable"].values:
        one, unit = line.data.sel(variable=variable), name_and_unit(first, variable)[1]
        values = np.array([one[key].values for key in ("mean", "lower", "upper")])
        rows = zip(values.T, line.time, one["cores"].values, strict=True)
        tips = [[with_interval(row, unit), f"Age {age:.6g}, from {counted(n, 'core')}"] for row, age, n in rows]
        words = {"y_label": anomaly_label(first, variable), "what": "Regional curve"}
        yield _curve(line, values, tips, {}) | words | {"colour": curve_colour(first, variable)}


def page_curves(run: xr.DataTree, asked: Sequence[Period] = ()) -> list[Curve]:
    """For each variable, of a core or of the composite of several. Any other run has none."""
    if run.attrs["kind"] in (INFERENCE, FIELD):
        composite, labelled = composite_of(run)
        return [] if composite is None else list(_composite_curves(labelled, composite))
    return list(_core_curves(run, asked)) if run.attrs["kind"] == RECONSTRUCTION else []
