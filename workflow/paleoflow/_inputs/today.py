"""The present climate at a core's site, and the sample that it belongs to."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from paleoflow._codes import Doubt, Note
from paleoflow._inputs.core import Core
from paleoflow._tables.ages import IN_YEARS_BP, RADIOCARBON, as_depths, in_years_bp
from paleoflow._tables.names import by_variable

_OLDEST_TOP = 200  # years BP
# Of the deepest sample's depth, or of the oldest's age in no known unit. One sample's share counts if that is more.
_DEEPEST_TOP = 0.05


class Today(NamedTuple):
    values: dict[str, float]  # by variable
    top: int
    is_modern: bool  # or else the values give only anomalies


def _top(core: Core) -> tuple[int, str]:
    """The youngest sample, and why it cannot stand for the present, if it cannot."""
    known = {role: one for role, one in core.positions.items() if not np.isnan(one.values).all()}
    if "age" in known and (unit := (known["age"].unit or "").removeprefix(RADIOCARBON)) in IN_YEARS_BP:
        top = int(np.nanargmin(ages := in_years_bp(known["age"].values, unit)))
        return top, (f"is {ages[top]:,.0f} years older than 1950" if ages[top] > _OLDEST_TOP else "")
    if known:  # ages of no known unit can still show that the top is old
        down = {role: as_depths(one.values) if role == "depth" else one.values for role, one in known.items()}
        top = int(np.nanargmin(down.get("depth", down.get("age", []))))
        old = (role for role, one in down.items() if one[top] > max(_DEEPEST_TOP, 1 / len(one)) * np.nanmax(one) > 0)
        return top, next((f"is at {known[role].values[top]:g} in '{known[role].label}'" for role in old), "")
    text = f"no ages or depths, so its first sample, '{core.samples[0]}', is taken as the present for `today`."
    core.notes.append(Note.TOP_ASSUMED(text, core.source))
    return 0, ""


def read_today(given: Mapping[str, float], variables: Sequence[str], core: Core) -> Today | None:
    if not (values := by_variable(given, variables, "today")):
        return None
    top, fault = _top(core)
    if fault:
        text = (
            f"its top, '{core.samples[top]}', {fault}, and is not taken as the present. So `today` gives anomalies, "
            "and corrects nothing."
        )
        core.notes.append(Doubt.TOP_NOT_MODERN(text, core.source, sites=[core.samples[top]]))
    return Today(values, top, not fault)
