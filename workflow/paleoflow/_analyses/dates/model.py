"""A core's age-depth model, from its dates and their draws: what is stored of it, and what must be said."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.ticker import MaxNLocator

from paleo_core.chronology import sampler
from paleo_core.chronology.layout import Dated
from paleo_core.chronology.rates import MEMORIES, SPREADS
from paleo_core.model import Array, Arrays, stream
from paleoflow._codes import Doubt
from paleoflow._inputs.dates import CoreDates
from paleoflow._notices import Notice
from paleoflow._store.data import labels
from paleoflow._store.text_files import plain

_LEVELS, _DENSITY_CELLS, _RATE_SECTIONS = [0.025, 0.5, 0.975], 120, 50
MOST_RHAT = 1.05  # past which the chains are said not to agree


class Chronology(NamedTuple):
    dates: xr.Dataset  # by date
    ages: xr.Dataset  # by level, which is a depth
    rates: xr.Dataset  # by section
    ensemble: Array  # (level, model)
    summary: dict[str, Any]
    notices: list[Notice]
    digest: str


def regular_depths(dated: Dated, most: int) -> Array:
    """Round depths over the dated span, with its ends and both sides of each hiatus and slump."""
    low, high = dated.depth[[0, -1]]
    steps = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high).round(9)
    breaks = np.r_[dated.hiatuses, dated.hiatuses + 10 ** np.floor(np.log10((high - low) / 5000)), dated.slumps.ravel()]
    return np.unique(np.r_[low, high, steps, breaks].clip(low, high))


def _dates(given: CoreDates, outlying: Array, modelled: Array) -> xr.Dataset:
    each, used = [given.every.alone(k) for k in range(len(given.table))], given.table["used"].to_numpy()
    lower, median, upper = np.array([one.quantiles(_LEVELS) for one in each]).T
    kind, value = given.every.kind, given.every.value
    edges = np.array(
        [np.interp(np.linspace(0, 1, _DENSITY_CELLS + 1), [0, 1], one.quantiles([0.0005, 0.9995])) for one in each]
    )
    mass = np.array(
        [
            np.diff(np.interp(own, one.years, one.mass.cumsum() - one.mass / 2))
            for one, own in zip(each, edges, strict=True)
        ]
    )
    ranges = [
        "; ".join(f"{share:.1%}: {round(a)} to {round(b)}" for a, b, share in one.ranges() if share >= 0.001)
        for one in each
    ]
    is_date, probability = kind >= sampler.CALENDAR, np.full(len(used), np.nan)
    probability[used] = outlying
    columns: dict[str, Any] = {
        name: labels(one) if one.dtype.kind in "OT" else one.to_numpy() for name, one in given.table.items()
    }
    columns |= {
        "median": np.where(is_date, median, np.nan),
        "lower": np.where(is_date, lower, np.where(kind == sampler.AT_LEAST, value, np.nan)),
        "upper": np.where(is_date, upper, np.where(kind == sampler.AT_MOST, value, np.nan)),
        "ranges": labels(np.where(is_date, ranges, "")),
        "outlier_probability": probability,
        "modelled": modelled,
        # Nothing can confirm the date at either end of a core, so its probability alone may be high.
        "outlier": (probability > 0.5) & ~(is_date & (lower <= modelled) & (modelled <= upper)),
    }
    shapes = {
        "density_age": (edges[:, 1:] + edges[:, :-1]) / 2,
        "density_shape": mass / mass.max(axis=1, keepdims=True),
    }
    return xr.Dataset(
        {name: ("date", one) for name, one in columns.items()}
        | {name: (("date", "cell"), one) for name, one in shapes.items()}
    )


def _reversals(dates: xr.Dataset) -> list[tuple[str, str]]:
    """Neighbours of which the deeper is surely the younger, each taken alone."""
    used = dates.isel(date=dates["used"].values)
    names, depth, lower, upper = (used[key].values for key in ("id", "depth", "lower", "upper"))
    return [(names[k], names[k + 1]) for k in np.flatnonzero((upper[1:] < lower[:-1]) & (np.diff(depth) > 0))]


def _summary(given: CoreDates, draws: Arrays, dates: xr.Dataset, depths: Array, ages: Array) -> dict[str, Any]:
    dated, (spread, memory, grade) = given.used, draws["choices"].T
    (top, bottom), node_ages = dated.depth[[0, -1]], draws["ages"]
    used, widths = given.table[given.table["used"]], np.diff(np.quantile(ages, [0.025, 0.975], axis=1), axis=0)
    gaps = np.diff(node_ages, axis=1)[:, dated.nodes.is_hiatus].T
    return {
        "dates": len(used),
        "left_out": list(given.table["id"][~given.table["used"]]),
        "curves": list(dict.fromkeys(used["curve"])),
        "has_bomb_carbon": bool(((dated.kind > sampler.CALENDAR) & (dated.value + 2 * dated.error > 1)).any()),
        "offsets": sorted(
            {(one.offset, one.offset_error) for one in used.itertuples() if one.offset or one.offset_error}
        ),
        "depth_unit": given.depth_unit,
        "dated": [top, bottom],
        "extrapolated": [ends for ends in ([depths.min(), top], [bottom, depths.max()]) if ends[1] > ends[0]],
        "span": np.median(ages[[depths.argmin(), depths.argmax()]], axis=1),
        "half_width": np.median(widths) / 2,
        "outliers": list(dates["id"].values[dates["outlier"].values]),
        "reversals": _reversals(dates),
        "hiatuses": [
            {"depth": depth, "years": np.quantile(gap, _LEVELS)}
            for depth, gap in zip(dated.hiatuses, gaps, strict=False)
        ],
        "slumps": dated.slumps,
        "rate_factor": np.exp(np.median(SPREADS[spread])),
        "memory": np.median(MEMORIES[memory]) * (bottom - top),
        "scatter": sampler.SCATTERS[grade].mean() if (dated.kind > sampler.CALENDAR).any() else None,
        **{key: draws[key] for key in ("rhat", "ess", "sweeps")},
    }


def chronology_of(given: CoreDates, draws: Arrays, depths: Array, models: int) -> Chronology:
    """With an ensemble of so many `models` at these depths. The quantiles are of all the draws."""
    dated = given.used
    sections = np.linspace(min(depths.min(), dated.depth[0]), max(depths.max(), dated.depth[-1]), _RATE_SECTIONS + 1)
    wanted = [depths, sections, given.every.depth.clip(sections[0], sections[-1])]
    every = dated.ages(draws, np.concatenate(wanted), stream(given.seed, "between dates", int(given.digest()[:8], 16)))
    ages, edges, at_dates = np.split(every, np.cumsum([len(one) for one in wanted[:2]]))
    dates = _dates(
        given, draws["outlying"], np.where(wanted[2] == given.every.depth, np.median(at_dates, axis=1), np.nan)
    )
    lower, median, upper = np.quantile(ages, _LEVELS, axis=1)
    columns = {"depth": depths, "median": median, "lower": lower, "upper": upper, "sd": ages.std(axis=1)}
    columns["extrapolated"] = (depths < dated.depth[0]) | (depths > dated.depth[-1])
    years = np.quantile(np.diff(edges, axis=0), _LEVELS, axis=1) / np.diff(sections)
    years[:, np.searchsorted(sections, dated.hiatuses, "right") - 1] = np.nan
    rates = {"top": sections[:-1], "bottom": sections[1:], "median": years[1], "lower": years[0], "upper": years[2]}
    summary, notices = plain(_summary(given, draws, dates, depths, ages)), list(given.notes)
    if summary["rhat"] > MOST_RHAT:
        text = (
            f"the age model's chains do not agree (R-hat {summary['rhat']:.2f}), "
            "so its dates can be read in several ways. "
        )
        notices.append(Doubt.NOT_CONVERGED(text + "Look for a hiatus, or for dates to leave out.", given.source, []))
    if len(summary["outliers"]) >= summary["dates"] / 2:
        notices.append(
            Doubt.DATES_DISAGREE(
                "half of the dates or more are outliers. Are the depths and the ages in the right order?", given.source
            )
        )
    levels, by_section = (
        xr.Dataset({name: (dim, one) for name, one in table.items()})
        for dim, table in (("level", columns), ("section", rates))
    )
    return Chronology(
        dates, levels, by_section, ages[:, :: ages.shape[1] // models].round(2), summary, notices, given.digest()
    )
