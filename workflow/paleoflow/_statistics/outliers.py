"""Sites whose held-out errors stand far from the others'."""

from typing import Any

import numpy as np

from paleo_core.model import Array
from paleoflow._codes import Doubt
from paleoflow._errors import counted
from paleoflow._notice import Notice

_FAR = 4.0  # times the root mean square of the other errors
_MOST_SHARE, _MOST_NAMED = 0.02, 5
_MATTERS = 0.85  # of the RMSEP is left without them


def find_outliers(sites: list[str], observed: Array, estimated: Array) -> dict[str, Any]:
    """The outlying `sites`, worst first, and the RMSEP of the others. Several may hide one another."""
    order = np.argsort(-np.abs(estimated - observed), kind="stable")
    squares = (estimated - observed)[order] ** 2
    few = np.arange(1, max(int(_MOST_SHARE * len(order)), 2) + 1)
    others = np.cumsum(squares[::-1])[::-1] / np.arange(len(order), 0, -1)
    count = few[squares[few - 1] > _FAR**2 * others[few]].max(initial=0)
    found = [{"site": sites[i], "observed": observed[i], "estimated": estimated[i]} for i in order[:count]]
    return {"sites": found, "rmsep_of_others": np.sqrt(others[count])}


def name_outliers(outliers: dict[str, Any]) -> str:
    found = outliers["sites"]
    named = (
        f"'{one['site']}' ({one['observed']:.4g}, estimated as {one['estimated']:.4g})" for one in found[:_MOST_NAMED]
    )
    return ", ".join(named) + f" and {len(found) - _MOST_NAMED} more" * (len(found) > _MOST_NAMED)


def outlier_warnings(variables: dict[str, dict[str, Any]]) -> list[Notice]:
    """Where a few sites make much of the error."""
    return [
        Doubt.OUTLYING_SITES(
            f"{name}: much of the error comes from {counted(len(outliers['sites']), 'site')}: "
            f"{name_outliers(outliers)}. The RMSEP is {found['calibrated']['rmsep']:.3g}, and "
            f"{outliers['rmsep_of_others']:.3g} at the other sites. Check their climates and counts: a wrong value "
            "also spoils the fit for the others.",
            sites=[one["site"] for one in outliers["sites"]],
            variable=name,
        )
        for name, found in variables.items()
        if (outliers := found["outliers"])["rmsep_of_others"] < _MATTERS * found["calibrated"]["rmsep"]
    ]
