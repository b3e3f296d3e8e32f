"""When each series changed: its trend, the stretches of sure rise and fall, its steps, and its extremes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from paleo_core.history.steps import Step, find_steps
from paleo_core.history.trends import Trend, fit_trend, half_width
from paleo_core.inference.density import LEVEL
from paleo_core.model import Array
from paleoflow._analyses.analysis import Analysis, Found, ResultTable
from paleoflow._analyses.described.series import is_a_climate, is_a_sequence, named, series_of, when
from paleoflow._analyses.described.trend_figures import GROUP, core_series, trends
from paleoflow._analyses.given import AnyCoreRun
from paleoflow._analyses.words import amount, chance, with_interval
from paleoflow._store.data import labels
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import DESCRIPTION, RECONSTRUCTION, Summary

RISE, FALL, STEP, HIGHEST, LOWEST = "rise", "fall", "step", "highest", "lowest"
_PLAINLY_ABRUPT, _YEARS = 0.9, 1000
_MOSTLY = 0.7  # a stretch whose steps make this share of it is only their blurred image
_QUANTILES = [0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2]
_COLUMNS = [
    "series",
    "change",
    "time",
    "younger",
    "older",
    "size",
    "lower",
    "upper",
    "is_sure",
    "abrupt",
    "probability",
]


def _change(kind: str, times: Array, sizes: Array, is_sure: bool, abrupt: float | None = None) -> Summary:
    probability = None if kind in (HIGHEST, LOWEST) else np.mean(sizes * np.median(sizes) > 0)
    values = kind, *times, *np.quantile(sizes, _QUANTILES), bool(is_sure), abrupt, probability
    return dict(zip(_COLUMNS[1:], values, strict=True))


def _changes(trend: Trend, steps: list[Step]) -> list[Summary]:
    """The oldest first, and then the extremes. One of those is sure if the series surely went there and came back."""
    found = []
    for step in steps:
        is_sure = np.quantile(step.sizes, _QUANTILES[1:]).prod() > 0
        found.append(_change(STEP, np.quantile(step.ages, _QUANTILES), step.sizes, is_sure, step.abrupt))
    for first, last in trend.stretches():
        sizes, (younger, older) = trend.draws[first] - trend.draws[last], trend.ages[[first, last]]
        stretch = _change(
            RISE if sizes.mean() > 0 else FALL, np.array([(younger + older) / 2, younger, older]), sizes, True
        )
        if sum(one["size"] for one in found if _is_part(one, stretch)) / sizes.mean() < _MOSTLY:
            found.append(stretch)
    sure = [(one["time"], np.sign(one["size"])) for one in found if one["is_sure"]]
    found.sort(key=lambda one: -one["time" if one["change"] == STEP else "older"])
    for kind, sign in ((HIGHEST, 1), (LOWEST, -1)):
        times = np.quantile(trend.ages[(sign * trend.draws).argmax(axis=0)], _QUANTILES)
        times[0] = trend.ages[there := (sign * trend.draws.mean(axis=1)).argmax()]
        sides = {at > times[0] for at, way in sure if way == (sign if at > times[0] else -sign)}
        found.append(_change(kind, np.r_[times[0], times.min(), times.max()], trend.draws[there], len(sides) == 2))
    return found


def _is_part(step: Summary, stretch: Summary) -> bool:
    """Whether this is a sure step within a rise or a fall, and in its direction."""
    is_within = stretch["change"] in (RISE, FALL) and stretch["younger"] <= step["time"] <= stretch["older"]
    return step["change"] == STEP and step["is_sure"] and is_within and step["size"] * stretch["size"] > 0


def _find(run: AnyCoreRun) -> Found:
    assert run.sequence is not None
    each, curves, changes = series_of(run), [], []
    per = _YEARS if run.sequence.role == "age" and run.sequence.unit else 1
    observed = np.full((len(each), 2, len(run.core.samples)), np.nan)
    for k, (name, series) in enumerate(each.items()):
        trend = fit_trend(*series, rng := run.generator(f"trend of {name}"))
        changes += [{"series": name} | one for one in _changes(trend, find_steps(*series, rng))]
        bands = [
            draws.mean(axis=1) + np.outer([0, -1, 1], half_width(draws)) for draws in (trend.draws, per * trend.slopes)
        ]
        curves.append(np.vstack([trend.ages, *bands]))
        observed[k, :, : len(series.values)] = np.median(series.times, axis=1), series.values
    names = ["time", "trend", "trend_lower", "trend_upper", "slope", "slope_lower", "slope_upper"]
    arrays = {
        name: (("series", "point"), np.array([one[k] for one in curves]).reshape(len(each), -1 if each else 0))
        for k, name in enumerate(names)
    }
    arrays |= {name: (("series", "level"), observed[:, k]) for k, name in enumerate(["level_time", "level_value"])}
    axis = {"role": run.sequence.role, "unit": run.sequence.unit, "is_ad": run.sequence.is_ad, "slope_per": per}
    axis["decimals"] = int(-np.floor(np.log10(np.ptp(np.median(run.sequence.times, axis=1)) / 200)))
    return Found({GROUP: xr.Dataset(arrays, {"series": labels(each)})}, {"trends": axis | {"changes": changes}})


def _by_role(run: xr.DataTree, table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns={"time": summary_of(run)["trends"]["role"]})


def _trend_table(run: xr.DataTree) -> pd.DataFrame:
    table = run[GROUP].to_dataset().drop_dims("level").to_dataframe(["series", "point"])
    return _by_role(run, table.reset_index().drop(columns="point"))


def _changes_table(run: xr.DataTree) -> pd.DataFrame:
    return _by_role(
        run,
        pd.DataFrame(summary_of(run)["trends"]["changes"], columns=_COLUMNS).astype(
            {"abrupt": float, "probability": float}
        ),
    )


def changes_of(run: xr.DataTree, series: str) -> list[Summary]:
    """Of a run that may have no trends."""
    return [one for one in summary_of(run).get("trends", {}).get("changes", ()) if one["series"] == series]


def in_words(run: xr.DataTree, change: Summary) -> str:
    """A rise, a fall or a step, to follow the name of its series."""
    axis, sign = summary_of(run)["trends"], np.sign(change["size"])
    size = with_interval(
        [sign * change["size"], *sorted(sign * change[end] for end in ("lower", "upper"))],
        named(run, change["series"])[1],
    )
    verb, span = "rose" if sign > 0 else "fell", when(axis, change["older"], change["younger"])
    if change["change"] != STEP:
        return f"{verb} by {size} from {span}"
    how = " abruptly" if change["abrupt"] >= _PLAINLY_ABRUPT else ""
    return f"{verb}{how} by {size} at about {when(axis, change['time'])} (95%: {span.removesuffix(' ' + axis['unit'])})"


def _sentences(run: xr.DataTree, series: str) -> Iterator[str]:
    changes, axis, name = changes_of(run, series), summary_of(run)["trends"], named(run, series)[0]
    if is_a_climate(run, series):
        low, high = np.quantile(run[GROUP]["trend"].sel(series=series).values, [0, 1])
        yield f"The trend of {name} lies between {amount(low)} and {amount(high, named(run, series)[1])}."
        name = "It"
    if not any(one["is_sure"] for one in changes):
        yield f"{name} has no stretch of sure rise or fall."
        name = "It"
    for one in changes:
        if one["change"] in (HIGHEST, LOWEST):
            dates = f"{when(axis, one['time'])} (95%: {when(axis, one['older'], one['younger'])})"
            yield from [f"Its trend was {one['change']} at about {dates}."] if one["is_sure"] else []
        elif not one["is_sure"]:
            yield f"{'Its values' if name == 'It' else f'The values of {name}'} {in_words(run, one)}."
            yield (
                f"Given their errors, a true {RISE if one['size'] > 0 else FALL} has "
                f"a probability of {chance(one['probability'])}."
            )
        else:
            name = "As part of that, it" if any(_is_part(one, other) for other in changes) else name
            is_plain = one["change"] != STEP or one["abrupt"] >= _PLAINLY_ABRUPT
            yield f"{name} {in_words(run, one)}" + (
                "." if is_plain else f", abruptly with a probability of {chance(one['abrupt'])}."
            )
        name = "It"


def _results(run: xr.DataTree) -> list[str]:
    """The principal curve mostly repeats the first component."""
    return [" ".join(_sentences(run, name)) for name in run[GROUP]["series"].values if name != "principal_curve"]


ANALYSIS = Analysis(
    "trends",
    RECONSTRUCTION,
    DESCRIPTION,
    applies=is_a_sequence,
    needs="one core of eight samples or more, with ages or depths",
    find=_find,
    arrays={
        "time": "age, or else depth",
        "trend": "the mean of the splines through the series",
        "trend_lower": "a band that holds 95% of those splines everywhere at once",
        "trend_upper": "the other side of that band",
        "slope": "of the trend, forwards in time, over `slope_per` years or units of depth",
        "slope_lower": "a band that holds 95% of the slopes everywhere at once",
        "slope_upper": "the other side of that band",
        "level_time": "age or depth of each sample that has a value, from the top down",
        "level_value": "the series' value there, before any smoothing",
    },
    tables=[
        ResultTable("trends", "Each series' trend and slope, with their bands.", _trend_table),
        ResultTable("changes", "Each series' rises, falls, steps and extremes.", _changes_table),
    ],
    plots=[trends, core_series],
    results=_results,
    methods=lambda run, summary: (
        "Trends are penalised splines (Eilers and Marx 1996), fitted by "
        "restricted maximum likelihood to each draw of a "
        "series and of its ages. A rise or a fall is sure where the simultaneous 95% band of the slope leaves out zero "
        "(Simpson 2018), and the 99% band does somewhere. Steps were sought by Bayes factors against smooth curves."
    ),
)
