"""The groups and tables that speak of time rather than of samples: periods, and a regular axis of ages."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from paleo_core.history import averages
from paleo_core.history.sharing import Sharing, learn_sharing
from paleo_core.model import Array, Sites
from paleo_core.remembering import frozen
from paleo_core.units import Units
from paleoflow._codes import Error
from paleoflow._store.data import labels
from paleoflow._store.unlike import ANOMALIES
from paleoflow._tables.ages import BP
from paleoflow._training.periods import Period

SHARES = [f"{source}_share" for source in averages.SOURCES]


def sharing_of(validation: xr.DataTree, units: Units) -> list[Sharing]:
    """For each variable, in the model's `units`."""
    data, held_out = validation["data"], validation["calibrated"]
    means, sds = units.to_model(held_out["mean"].values), held_out["sd"].values / units.factor
    counts = frozen(data["counts"].values.view())
    return [
        learn_sharing(Sites(counts, climate), means[:, a], sds[:, a])
        for a, climate in enumerate(units.to_model(data["observed"].values).T)
    ]


def described(parts: Array, dim: str, variables: Array) -> xr.Dataset:
    """From `averages.with_parts`, or what has been made of that."""
    found = {name: ((dim, "variable"), values) for name, values in averages.describe(parts).items()}
    group = xr.Dataset(found, {"variable": labels(variables)})
    for name, level in (("lower", 2.5), ("upper", 97.5)):
        group[name].attrs["description"] = f"the {level}% quantile"
    return group


def by_age_group(parts: Array, ages: Array, variables: Array) -> xr.Dataset | None:
    """None for a core that spans no time."""
    axis = averages.age_axis(ages)
    found = averages.at_ages(parts, ages, axis)
    reached = np.isfinite(found[:, :, 0, 0]).mean(axis=1)
    if not reached.any():
        return None
    group = described(found[reached > 0], "age", variables).assign(models_reaching=("age", reached[reached > 0]))
    return group.assign_coords(age=("age", axis[reached > 0], {"long_name": "Age", "units": BP}))


def periods_group(parts: Array, positions: Array, periods: list[Period], variables: Array) -> xr.Dataset:
    """Each period's mean, then each pair's difference. `positions` is (sample, member), or (sample, 1)."""
    inside = [np.broadcast_to(period.holds(positions), parts.shape[:2]) for period in periods]
    means, pairs = [averages.period_mean(parts, one) for one in inside], list(combinations(range(len(periods)), 2))
    found = np.array(means + [means[first] - means[second] for first, second in pairs])
    if not (answered := np.isfinite(draws := found[..., 0])).any(axis=1).all():
        raise Error.PERIOD_EMPTY("No age model puts samples in all of the periods. Make them longer.")
    blank, chosen = np.full(len(pairs), np.nan), [*range(len(periods)), *(first for first, _ in pairs)]
    positive = (draws > 0).sum(axis=1) / answered.sum(axis=1)
    positive[: len(periods)] = np.nan
    cubes: dict[str, Any] = {
        "probability_positive": (("quantity", "variable"), positive),
        "samples": ("quantity", np.r_[[one.sum(axis=0).mean() for one in inside], blank]),
        "draws": (("quantity", "draw", "variable"), draws.astype(np.float32)),
    }
    coords = {
        "period": labels(periods[number].name for number in chosen),
        "minus": labels([""] * len(periods) + [periods[second].name for _, second in pairs]),
        "start": np.r_[[period.low for period in periods], blank],
        "end": np.r_[[period.high for period in periods], blank],
    }
    group = described(found, "quantity", variables).assign(cubes)
    return group.assign_coords({name: ("quantity", values) for name, values in coords.items()})


def periods_table(group: xr.Dataset) -> pd.DataFrame:
    table = group.drop_vars(["draws", "start", "end"]).to_dataframe(["quantity", "variable"]).reset_index()
    estimates = ["mean", "median", "sd", "lower", "upper", "probability_positive", "samples"]
    return table[["period", "minus", "variable", *estimates, *SHARES, *(name for name in ANOMALIES if name in table)]]


def by_age_table(group: xr.Dataset) -> pd.DataFrame:
    return group.to_dataframe(["age", "variable"]).reset_index()


def sources_of_uncertainty(groups: dict[str, xr.Dataset]) -> dict[str, dict[str, float]]:
    """For each variable, the sources' shares of the variance: at one age, or without age models at one sample."""
    if "by_age" in groups:
        group, dim = groups["by_age"], "age"
    else:
        group, dim = groups["reconstruction"], "sample"
        group = group.assign(calibration_share=1 - group["counting_share"], dating_share=0 * group["sd"])
    shares = group[SHARES].weighted(group["sd"] ** 2).mean(dim)
    return {
        variable: {source: shares[f"{source}_share"].values[a] for source in averages.SOURCES}
        for a, variable in enumerate(group["variable"].values)
    }
