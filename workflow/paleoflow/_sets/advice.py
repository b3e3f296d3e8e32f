"""What some sites can tell of a core, variable by variable, before anything is fitted."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from paleo_core.checks.forms import correlation
from paleo_core.choosing import apart_from, kilometres, present_value, spearman
from paleo_core.classical import WAPLS
from paleo_core.folds import INNER_FOLDS, find_places, spread_over_gradient
from paleo_core.model import Array
from paleoflow._analyses.sites.worth import CONFOUNDED, WORTH_WEAKENING
from paleoflow._inputs.training_set import LEAST_SITES
from paleoflow._lexicon.variables import are_kin
from paleoflow._notices import setting

CLEAR = 2  # a span of so many errors
_SAME_CURVE, _FARTHEST_KM = 0.9, 300
Row = dict[str, Any]


def _estimates(counts: Array, values: Array, groups: Array, fossils: Array) -> tuple[Array, Array]:
    """Of the sites, each held out with its group, and of the fossils."""
    folds, held = spread_over_gradient(values[:, None], INNER_FOLDS, groups), np.empty(len(values))
    for out in (folds == fold for fold in np.unique(folds)):
        held[out] = WAPLS.predict(counts[~out], values[~out, None], counts[out])[:, 0]
    return held, WAPLS.predict(counts, values[:, None], fossils)[:, 0]


def _rivalry(name: str, climate: pd.DataFrame, curves: Mapping[str, Array], is_southern: bool) -> Row:
    """With the other variable that it is hardest to tell from, at the sites and down the core."""
    others = [other for other in curves if other != name and not are_kin(name, other, is_southern)]
    pairs = {other: climate[[name, other]].dropna().to_numpy(float).T for other in others}
    at_sites = {other: spearman(*pair) for other, pair in pairs.items() if pair.shape[1] >= LEAST_SITES}
    same = [other for other in others if abs(correlation(curves[name], curves[other])) >= _SAME_CURVE]
    found: Row = {"same_curve_as": ", ".join(same), "confounded_with": "", "correlation": None, "weakened_to": None}
    if at_sites and abs(at_sites[rival := max(at_sites, key=lambda other: abs(at_sites[other]))]) >= CONFOUNDED:
        weakened = spearman(*pairs[rival][:, apart_from(*pairs[rival])])
        found |= {"confounded_with": rival, "correlation": at_sites[rival], "weakened_to": weakened}
    return found


def rank_variables(counts: Array, climate: pd.DataFrame, coordinates: Array | None, fossils: Array) -> list[Row]:
    """First the one whose curve spans most errors. A quick WA-PLS makes the curves."""
    groups, rows, curves = np.arange(len(counts)) if coordinates is None else find_places(coordinates), [], {}
    groups = groups if len(np.unique(groups)) >= INNER_FOLDS else np.arange(len(counts))
    for name, column in climate.items():
        values = column.to_numpy(float)[known := column.notna().to_numpy()]
        if len(values) >= LEAST_SITES and np.ptp(values):
            held, curves[str(name)] = _estimates(counts[known], values, groups[known], fossils)
            error, span = np.sqrt(np.mean((held - values) ** 2)), np.ptp(np.percentile(curves[str(name)], [5, 95]))
            rows.append(
                {
                    "variable": name,
                    "rmsep": error,
                    "r2": 1 - error**2 / values.var(),
                    "span": span,
                    "span_in_errors": span / error,
                }
            )
    is_southern = coordinates is not None and bool(np.median(coordinates[:, 0]) < 0)
    rows.sort(key=lambda row: -row["span_in_errors"])
    return [row | _rivalry(row["variable"], climate, curves, is_southern) for row in rows]


def present_at(place: Array, values: Array, coordinates: Array) -> Row:
    """Nothing, if no site is near."""
    known = ~np.isnan(values)
    if kilometres(coordinates[known], place).min(initial=np.inf) > _FARTHEST_KM:
        return {}
    return dict(zip(("today", "today_error"), present_value(values[known], coordinates[known], place), strict=True))


def _to_its_error(value: float, error: float) -> str:
    return f"{value:.{max(1 - int(np.floor(np.log10(error))), 0) if error > 0 else 1}f}"


def in_words(row: Row) -> str:
    error, unit = row["rmsep"], row["unit"]
    text = (
        f"{row['variable']} ({row['label']}, {unit}): error {_to_its_error(error, error)}, "
        f"r² {row['r2']:.2f}. The core spans "
    )
    text += f"{row['span_in_errors']:.1f} errors" + (
        "." if round(row["span_in_errors"], 1) >= CLEAR else ", which is little."
    )
    if row["same_curve_as"]:
        text += f" Its curve has the shape of that of {row['same_curve_as']}."
    if rival := row["confounded_with"]:
        text += f" It is confounded with {rival} ({row['correlation']:+.2f})"
        is_worth = abs(row["weakened_to"]) <= abs(row["correlation"]) - WORTH_WEAKENING
        text += (
            f"; in the reconstruction, {setting('apart', rival)} weakens that to {row['weakened_to']:+.2f}."
            if is_worth
            else "."
        )
    if row.get("today") is not None:
        text += " Today: {} ± {}.".format(
            *(_to_its_error(row[key], row["today_error"]) for key in ("today", "today_error"))
        )
    return text


def about_today(place: Array, elevations: pd.Series | None, coordinates: Array) -> str:
    height = {} if elevations is None else present_at(place, elevations.to_numpy(float), coordinates)
    away = kilometres(coordinates, place).min()
    text = f"Today's values are from the nearest sites, of which the first is {away:.0f} km away."
    if height:
        text += f" They hold for about {round(height['today'], -1):.0f} m above the sea."
    return f"{text} Check a value before you give it as `today`."
