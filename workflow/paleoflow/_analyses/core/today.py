"""The core's top against the present climate, and anomalies from that."""

from typing import Any

import numpy as np
import xarray as xr

from paleo_core.history.today import is_plausible, level_of
from paleo_core.inference.density import Marginals, summarise
from paleoflow._analyses.analysis import Analysis, Check, Found, for_each_variable
from paleoflow._analyses.given import CoreRun
from paleoflow._analyses.words import rounded, signed
from paleoflow._codes import Doubt
from paleoflow._inputs.today import Today
from paleoflow._store.schema import RECONSTRUCTION, Summary

ANOMALIES = {"anomaly": "median", "anomaly_lower": "lower", "anomaly_upper": "upper"}


def with_anomalies(group: xr.Dataset, today: Today | None, is_level: Any = True) -> xr.Dataset:
    """The estimates, less the present climate. Only a level has one, and not a difference."""
    if today is None:
        return group
    present = xr.DataArray([today.values.get(one, np.nan) for one in group["variable"].values], dims="variable")
    return group.assign({key: (group[of] - present).where(is_level) for key, of in ANOMALIES.items()})


def describe_top(today: Today | None, before: Marginals, a: int, name: str, samples: list[str]) -> Summary | None:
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


def _missed(top: Summary) -> str:
    return (
        f"the top sample gives {rounded(top['median'])} (95%: {rounded(top['lower'])} to {rounded(top['upper'])}), "
        f"against {top['value']:g} today: a miss of {signed(top['miss'])}."
    )


def _find(run: CoreRun) -> Found:
    today, before, each, warnings = run.choices.today, Marginals(run.final["before_today"], run.edges), [], []
    for a, name in enumerate(run.trained.variables):
        each.append({"today": (top := describe_top(today, before, a, name, run.core.samples))})
        if top and top["is_modern"] and not (top["covered"] and top["conditioned"]):
            unused = "" if top["conditioned"] else " That is too far out to correct the core by."
            text = f"{name}: {_missed(top)}{unused} Check the value's unit, and that the top is modern and undisturbed."
            warnings.append(Doubt.TOP_MISSES(text, variable=name, sites=[top["sample"]]))
    return Found({RECONSTRUCTION: with_anomalies(run.result, today)}, variables=each, notices=warnings)


def _answer(name: str, found: Summary) -> str:
    if not (top := found["today"]):
        return ""
    used = "Samples are corrected as far as they share its error." if top["conditioned"] else "No sample is corrected."
    return f"{name}: {_missed(top)} {used} Anomalies are from {top['value']:g}."


def _methods(run: xr.DataTree, summary: Summary) -> str:
    tops = {name: found["today"] for name, found in summary["variables"].items()}
    used = ", ".join(f"{name} = {top['value']:g}" for name, top in tops.items() if top and top["conditioned"])
    return used and f"The errors were conditioned on the present climate at the core's top ({used})."


ANALYSIS = Analysis(
    "today",
    RECONSTRUCTION,
    find=_find,
    arrays={
        "anomaly": "the median, less the present climate",
        "anomaly_lower": "`lower`, less the present climate",
        "anomaly_upper": "`upper`, less the present climate",
    },
    checks=[Check("Does the top give the present climate?", for_each_variable(_answer))],
    methods=_methods,
)
