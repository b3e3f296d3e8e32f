"""The present climate at a core's site, and the sample that it belongs to."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paleoflow._codes import Doubt, Error, Note
from paleoflow._tables.ages import IN_YEARS_BP, in_years_bp
from paleoflow._training.by_variable import ByVariable, by_variable
from paleoflow._training.core import Core

_OLDEST_TOP = 200  # years BP
_DEEPEST_TOP = 0.05  # of the deepest sample's depth, where there are no ages; or one sample's share of it


class Today(NamedTuple):
    values: dict[str, float]  # by variable
    top: int
    is_modern: bool  # or else the values give only anomalies


def _number(text: str) -> float:
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise Error.BAD_SETTING(
            f"--today needs a number with a decimal point and no unit, not '{text}'.", remedies=[{"today": None}]
        )
    return value


def _top(core: Core) -> tuple[int, str]:
    """The youngest sample, and why it cannot stand for the present, if it cannot."""
    known = {role: one for role, one in core.positions.items() if not np.isnan(one.values).all()}
    if "age" in known and (unit := known["age"].unit) in IN_YEARS_BP:
        top = int(np.nanargmin(ages := in_years_bp(known["age"].values, str(unit))))
        return top, f"is {ages[top]:,.0f} years older than 1950" * bool(ages[top] > _OLDEST_TOP)
    for role in (role for role in ("depth", "age") if role in known):
        label, values, *_ = known[role]
        top = int(np.nanargmin(values))
        limit = max(_DEEPEST_TOP, 1 / len(values)) * np.nanmax(values)
        return top, f"is at {values[top]:g} in '{label}'" * bool(values[top] > limit > 0)
    text = f"no ages or depths, so its first sample, '{core.samples[0]}', is taken as the present for --today."
    core.notes.append(Note.TOP_ASSUMED(text, core.source))
    return 0, ""


def read_today(given: ByVariable, variables: Sequence[str], core: Core) -> Today | None:
    if not (texts := by_variable(given, variables, "today", "VALUE")):
        return None
    values, (top, fault) = {name: _number(text) for name, text in texts.items()}, _top(core)
    if fault:
        text = (
            f"its top, '{core.samples[top]}', {fault}, and is not taken as the present. So --today gives anomalies, "
            "and corrects nothing."
        )
        core.notes.append(Doubt.TOP_NOT_MODERN(text, core.source, sites=[core.samples[top]]))
    return Today(values, top, not fault)
