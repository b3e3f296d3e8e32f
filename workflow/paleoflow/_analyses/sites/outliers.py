"""Sites whose held-out errors stand far from the others'."""

import numpy as np

from paleo_core.model import Array
from paleoflow._analyses.analysis import Analysis, Check, Found, for_each_variable
from paleoflow._analyses.given import SitesRun
from paleoflow._analyses.words import rounded
from paleoflow._codes import Doubt
from paleoflow._notices import counted
from paleoflow._store.schema import VALIDATION, Summary

_FAR = 4.0  # times the root mean square of the other errors
_MOST_SHARE, _MOST_NAMED = 0.02, 5
_MATTERS = 0.85  # of the RMSEP is left without them


def find_outliers(sites: list[str], observed: Array, estimated: Array) -> Summary:
    """The outlying `sites`, worst first, and the RMSEP of the others. Several may hide one another."""
    order = np.argsort(-np.abs(estimated - observed), kind="stable")
    squares = (estimated - observed)[order] ** 2
    few = np.arange(1, max(int(_MOST_SHARE * len(order)), 2) + 1)
    others = np.cumsum(squares[::-1])[::-1] / np.arange(len(order), 0, -1)
    count = few[squares[few - 1] > _FAR**2 * others[few]].max(initial=0)
    found = [{"site": sites[i], "observed": observed[i], "estimated": estimated[i]} for i in order[:count]]
    return {"sites": found, "rmsep_of_others": np.sqrt(others[count])}


def _named(sites: list[Summary]) -> str:
    named = [f"'{one['site']}' ({one['observed']:.4g}, estimated as {one['estimated']:.4g})" for one in sites]
    return ", ".join(named[:_MOST_NAMED]) + (f" and {len(named) - _MOST_NAMED} more" if named[_MOST_NAMED:] else "")


def _find(run: SitesRun) -> Found:
    each, warnings = [], []
    for a, (name, scores) in enumerate(run.summary["variables"].items()):
        found = find_outliers(run.training.sites, run.training.climate[:, a], run.by_site["calibrated.mean"][:, a])
        each.append({"outliers": found})
        if (others := found["rmsep_of_others"]) < _MATTERS * (rmsep := scores["calibrated"]["rmsep"]):
            text = (
                f"{name}: much of the error comes from {counted(len(found['sites']), 'site')}: "
                f"{_named(found['sites'])}. The RMSEP is {rmsep:.3g}, and {others:.3g} at the other sites. Check their "
                "climates and counts: a wrong value also spoils the fit for the others."
            )
            warnings.append(Doubt.OUTLYING_SITES(text, sites=[one["site"] for one in found["sites"]], variable=name))
    return Found(variables=each, notices=warnings)


def _answer(name: str, found: Summary) -> str:
    if not (sites := found["outliers"]["sites"]):
        return f"{name}: no. No error is four times the RMSEP of the other sites."
    others = rounded(found["outliers"]["rmsep_of_others"])
    return f"{name}: the error is over four times the other sites' RMSEP, which is {others}, at {_named(sites)}."


ANALYSIS = Analysis(
    "outliers", VALIDATION, find=_find, checks=[Check("Does any site stand out?", for_each_variable(_answer))]
)
