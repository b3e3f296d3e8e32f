"""What a reconstruction says of the ways in which its core is unlike the present: its cases, its skill, its top."""

from typing import Any

import numpy as np
import xarray as xr

from paleo_core.history.today import is_plausible, level_of
from paleo_core.inference.density import Marginals, summarise
from paleo_core.model import Array
from paleoflow._statistics.cases import ABOVE, BELOW, CASES
from paleoflow._statistics.precedents import Matched
from paleoflow._training.today import Today

ANOMALIES = {"anomaly": "median", "anomaly_lower": "lower", "anomaly_upper": "upper"}


def describe_cases(result: xr.Dataset) -> dict[str, Any]:
    """Of one variable. The `limit` is the one-sided one of the most extreme sample."""
    found = {}
    for case in CASES:
        errors = result["case_rmsep"].values[rows := result["case"].values == case]
        found[case] = {"samples": rows.sum(), "rmsep": np.sqrt(np.mean(errors**2)) if rows.any() else None}
        if rows.any() and case in (BELOW, ABOVE):
            limit, edge = (result["at_most"].min(), "lower") if case == BELOW else (result["at_least"].max(), "upper")
            found[case] |= {"limit": float(limit), "edge": float(result[f"training_{edge}"])}
    return found


def describe_skill(result: xr.Dataset, matched: Matched, observed: Array) -> dict[str, Any]:
    """Of one variable: its band, and how held-out sites like these samples fared. `observed` are the sites' values."""
    square = float(np.mean(result["case_rmsep"].values ** 2))
    return {
        "half_width": np.median(result["upper"].values - result["lower"].values) / 2,
        "rmsep": np.sqrt(square),
        "explained": 1 - square / observed.var(),
        "coverage": matched.coverage.mean(),
        "sites": matched.sites,
        "samples_further": matched.further,
    }


def describe_top(
    today: Today | None, before: Marginals, a: int, name: str, samples: list[str]
) -> dict[str, Any] | None:
    """`before` are the densities that did not know the present climate."""
    if today is None or name not in today.values:
        return None
    value, top = today.values[name], Marginals(before.mass[[today.top]][:, [a]], before.edges[[a]])
    found = {key: one.item() for key, one in summarise(top, np.array([[value]])).items() if key != "region"}
    used = today.is_modern and is_plausible(level_of(value, top.mass[0, 0], top.edges[0]))
    return {key: found[key] for key in ("median", "lower", "upper", "covered")} | {
        "value": value,
        "sample": samples[today.top],
        "miss": found["median"] - value,
        "is_modern": today.is_modern,
        "conditioned": used,
    }


def with_anomalies(groups: dict[str, xr.Dataset], today: Today | None) -> dict[str, xr.Dataset]:
    """The estimates, less the present climate. A difference of periods has none."""
    found = dict(groups)
    for name in {"reconstruction", "by_age", "periods"} & set(groups) if today else ():
        group, values = groups[name], today.values if today else {}
        present = xr.DataArray([values.get(one, np.nan) for one in group["variable"].values], dims="variable")
        is_level = group["minus"] == "" if name == "periods" else True
        found[name] = group.assign({key: (group[of] - present).where(is_level) for key, of in ANOMALIES.items()})
    return found
