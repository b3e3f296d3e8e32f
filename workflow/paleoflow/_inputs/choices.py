"""What is asked of one core's reconstruction, checked against that core."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paleo_core.checks.forms import correlation
from paleo_core.model import Array, ranks
from paleoflow._codes import Doubt, Error, Note
from paleoflow._inputs.core import Core
from paleoflow._inputs.periods import Period, read_periods
from paleoflow._inputs.today import Today, read_today
from paleoflow._methods.abilities import Abilities
from paleoflow._study.options import OfCore

_LEAST_AGES, _LEAST_UNASKED = 3, 4
_LEAST_AGREEMENT = 0.9  # the rank correlation of one core's ages with its depths


class Choices(NamedTuple):
    calibrated: bool
    along: str | None  # "age" or "depth" for a random walk
    classical: bool
    seed: int
    periods: list[Period]
    today: Today | None
    alone: bool
    smooth: bool | None  # as it was asked


def _time_axis(core: Core) -> str:
    along, (label, times, *_) = core.axis("`smooth`")
    if len(np.unique(times)) < _LEAST_AGES:
        cause = f"`smooth` needs at least {_LEAST_AGES} different values of '{label}'."
        raise Error.NO_TIME_AXIS(cause, core.source, [{"smooth": False}], column=label)
    if along == "depth":
        text = f"no ages, so the random walk runs over '{label}', as if sediment built up steadily."
        core.notes.append(Note.DEPTH_FOR_AGE(text, core.source))
    return along


def _starts_again(ages: Array) -> bool:
    """Whether the rows run through much the same ages twice or more. Rows in no order at all do not."""
    steps = np.diff(ages) * np.sign(np.median(np.sign(np.diff(ages))))
    return bool((steps < 0).mean() < 0.25 and steps.min() < -0.25 * np.ptp(ages))


def _no_sequence(core: Core) -> str:
    """Why dated samples may not be one sequence, whose neighbours in time are worth averaging."""
    ages, depths = (core.positions[role].values if role in core.positions else None for role in ("age", "depth"))
    assert ages is not None
    if np.isnan(ages).any():
        return "some samples have no age"
    if len(np.unique(ages)) <= len(ages) / 2:
        return "most samples share their age with another"
    if any(one.code == Doubt.SEVERAL_CORES.code for one in core.notes):
        return "the table seems to hold several cores"
    if depths is None or np.isnan(depths).any() or not np.ptp(depths):
        return "the ages start again, as if the table holds several cores" if _starts_again(ages) else ""
    return (
        "" if abs(correlation(ranks(ages), ranks(depths))) >= _LEAST_AGREEMENT else "the ages do not follow the depths"
    )


def _unasked_axis(core: Core) -> str | None:
    """A core is smoothed unasked only over ages. Depths alone may be those of the water at modern sites."""
    ages = core.positions["age"].values if "age" in core.positions else np.zeros(0)
    if len(ages) < _LEAST_UNASKED or len(np.unique(ages)) < _LEAST_AGES:
        return None
    if why := _no_sequence(core):
        core.notes.append(Note.NOT_SMOOTHED(f"not smoothed, because {why}.", core.source))
    return None if why else "age"


def choose(
    core: Core, given: OfCore, seed: int, can: Abilities, variables: Sequence[str], among: Sequence[Core]
) -> Choices:
    """Notes are added to the core's. `among` are all the cores that have the same periods, if the run has several."""
    if given.raw and not can.tempered:
        text = "`raw` has no effect: this model's regions come from its errors at held-out sites, and are not widened."
        core.notes.append(Doubt.SETTING_UNUSED(text, remedies=[{"raw": False}]))
    along = _time_axis(core) if given.smooth else None
    if given.smooth is None and can.smoothed and not given.alone:
        along = _unasked_axis(core)
    periods, today = read_periods(given.period, core, among, given.age_unit), read_today(given.today, variables, core)
    return Choices(not given.raw, along, given.classical, seed, periods, today, given.alone, given.smooth)
