"""From the checkpoints of a field to the groups of its store, and its summary."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr

from paleo_core.field.checks import covered, nearest_core, reach_of
from paleo_core.field.layout import cells_of, mean_over, rounded_up
from paleo_core.field.posterior import SDS, Curves
from paleo_core.field.scales import in_kilometres
from paleo_core.folds import EARTH_RADIUS
from paleo_core.model import Array, Arrays
from paleoflow._analyses.field import agreement, checks
from paleoflow._analyses.field.gathering import Gathered
from paleoflow._analyses.field.members import sets_of
from paleoflow._analyses.field.regional import COMPOSITE, REGIONAL, as_composite, over_the_cores, regional
from paleoflow._analyses.field.tasks import Made
from paleoflow._codes import Doubt
from paleoflow._engine.checkpoints import load
from paleoflow._notices import Notice, as_dicts, listed
from paleoflow._store.data import labels
from paleoflow._store.schema import FIELD, Groups, Summary
from paleoflow._tables.ages import BP

_MOST_PERIODS = 6
_MEANINGS = {
    "anomaly": "the field, less its mean over the baseline",
    "lower": "lower end of the 95% interval",
    "upper": "upper end of the 95% interval",
    "known": "whether a core that covers this age is near",
    "draws": "draws of the anomaly; one draw is one whole field",
    "mean": "the regional anomaly",
    "own": "the mean of the core's own estimates about this age",
    "level": "what the core adds to the field's anomaly",
    "informed": "the field at the core's place, at the core's level",
    "predicted": "the core's values, as the other cores predict them",
}


class Asked(NamedTuple):
    curves: dict[str, Array]  # the places that each is the mean of
    periods: list[list[float]]


def _cubes(curves: Curves, known: Array, dims: list[str], shape: tuple[int, ...]) -> xr.Dataset:
    found = {"anomaly": curves.mean, "known": known} | dict(zip(("lower", "upper"), curves.ends, strict=True))
    cubes = {key: ([*dims, "age"], found[key].reshape(*shape, -1)) for key in ("anomaly", "lower", "upper", "known")}
    return xr.Dataset(
        cubes | {"draws": ([*dims, "age", "draw"], curves.draws.reshape(*shape, *curves.errors.shape[1:]))}
    )


def _cores(at_cores: Curves, values: Array, held: Arrays) -> xr.Dataset:
    """Their intervals are for the shape of a curve, and leave out the doubt of its level."""
    seen, means = ~np.isnan(values), np.nanmean(values, axis=1, keepdims=True)
    shapes, predicted = at_cores.less(seen / seen.sum(axis=1, keepdims=True)), values - held["errors"][0]
    informed = np.where(covered(seen), means + np.array([shapes.mean, *shapes.ends]), np.nan)
    found = {"own": values} | dict(zip(("informed", "lower", "upper"), informed, strict=True))
    found |= {
        f"predicted{end}": predicted + side * SDS * held["sds"][0]
        for end, side in (("", 0), ("_lower", -1), ("_upper", 1))
    }
    by_core = {"level": np.nanmean(values - at_cores.mean, axis=1), "contradicted": held["is_contradicted"]}
    return xr.Dataset(
        {key: (("core", "age"), one) for key, one in found.items()}
        | {key: ("core", one) for key, one in by_core.items()}
    )


def _period_means(name: str, curve: Curves, known: Array, axis: Array, periods: list[list[float]]) -> Iterator[Summary]:
    for span in periods:
        if (weights := mean_over(np.array(span), axis)) @ known >= 0.5:
            mean = curve.averaged(weights)
            found = {"anomaly": mean.mean} | dict(zip(("lower", "upper"), mean.ends, strict=True))
            yield {"point": name, "younger": span[0], "older": span[1]} | {
                key: float(one) for key, one in found.items()
            }


def _one(found: Gathered, variable: str, made: Made, asked: Asked) -> tuple[Groups, Arrays, Summary]:
    network, scales, held = made.files.network(), made.files.scales(), load(made.files("checks"))
    baseline, values, reach = mean_over(found.baseline, found.axis), network.cores.values, reach_of(scales)

    def is_near(places: Array, least: float = 0) -> Array:
        return nearest_core(in_kilometres(places), network.points, values) <= max(reach, least)

    at_cores, (north, east) = made.curves("cores").less(baseline), found.grid
    # A cell that holds a core is known, however large it is.
    known = is_near(cells_of(north, east), EARTH_RADIUS * np.radians(found.degrees) / np.sqrt(2))
    groups = {
        FIELD: _cubes(made.curves("cells").less(baseline), known, ["latitude", "longitude"], (len(north), len(east))),
        "cores": _cores(at_cores, values, held),
    }
    if asked.curves:
        known = np.array([is_near(places).mean(axis=0) >= 0.5 for places in asked.curves.values()])
        groups["points"] = _cubes(curves := made.curves("curves").less(baseline), known, ["point"], (len(known),))
    summary = checks.summarised(network, scales, held, list(found.members), found.axis)
    means = {REGIONAL: (regional(at_cores, found.places), covered(~np.isnan(values)).sum(axis=0) > 0)}
    means |= {name: (Curves(*(one[k] for one in curves)), known[k]) for k, name in enumerate(asked.curves)}
    summary["periods"] = [
        row for name, pair in means.items() for row in _period_means(name, *pair, found.axis, asked.periods)
    ]
    summary["at_one_place"] = agreement.pairs(found, variable)
    return groups, over_the_cores(at_cores, values, found.places, baseline), summary


def _usual_periods(axis: Array) -> list[list[float]]:
    """Round spans, which together cover the axis."""
    width = max(rounded_up(np.ptp(axis) / _MOST_PERIODS), axis[1] - axis[0])
    edges = np.clip(width * np.arange(np.floor(axis[0] / width), np.ceil(axis[-1] / width) + 1), axis[0], axis[-1])
    return [[float(low), float(high)] for low, high in pairwise(edges) if high - low > width / 3]


def _warnings(groups: Groups, summary: Summary) -> list[Notice]:
    found = []
    for name, one in summary["variables"].items():
        if cores := one["contradicted"]:
            text = f"For {name}, their neighbours contradict {listed(cores, 20)}. Check their ages and places."
            found.append(
                Doubt.CORES_CONTRADICTED(f"{text} `drop_core` leaves one out.", remedies=[{"drop_core": cores}])
            )
    if "points" in groups and (far := ~groups["points"]["known"].any(["variable", "age"]).to_series()).any():
        text = (
            f"The field does not know the climate of {listed(far.index[far])}: no core is near it, or near half of it."
        )
        found.append(Doubt.FAR_FROM_CORES(text))
    return found


def stored(found: Gathered, made: dict[str, Made], asked: Asked) -> tuple[Groups, Summary]:
    asked = asked._replace(periods=asked.periods or _usual_periods(found.axis))
    each, curves, summaries = zip(*(_one(found, name, one, asked) for name, one in made.items()), strict=True)
    composite = as_composite(dict(zip(made, curves, strict=True)), found.axis, BP, found.baseline, list(found.members))
    groups = {
        name: xr.concat([one[name] for one in each], "variable").assign_coords(composite.coords) for name in each[0]
    }
    groups[FIELD] = (
        groups[FIELD].transpose("variable", "age", ...).assign_coords(latitude=found.grid[0], longitude=found.grid[1])
    )
    places = {name: ("core", one) for name, one in zip(("latitude", "longitude"), found.places.T, strict=True)}
    groups["cores"] = groups["cores"].assign_coords(places | {"core": labels(found.members)})
    if asked.curves:
        groups["points"] = groups["points"].assign_coords(point=labels(asked.curves))
    for group in (groups := groups | {COMPOSITE: composite}).values():
        for name in set(group) & set(_MEANINGS):
            group[name].attrs["description"] = _MEANINGS[str(name)]
    summary = {
        "n_cores": len(found.members),
        "training_sets": len(set(sets_of(list(found.members.values())))),
        "step": found.axis[1] - found.axis[0],
        "grid": found.degrees,
        "baseline": found.baseline,
        "periods": asked.periods,
        "variables": {
            name: one | {"names": sorted(set(found.variables[name]))} for name, one in zip(made, summaries, strict=True)
        },
    }
    return groups, summary | {"notices": as_dicts(_warnings(groups, summary) + found.notes)}
