"""What is asked of one core's reconstruction, checked against that core."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paleo_core.assemblages.rates import MOST_WINDOWS
from paleoflow._codes import Doubt, Error, Note
from paleoflow._inputs.against import Record, read_record
from paleoflow._inputs.core import Core
from paleoflow._inputs.laboratory import Dose, panels_of, read_dose
from paleoflow._inputs.periods import Period, read_periods
from paleoflow._inputs.sequence import in_order, no_sequence
from paleoflow._inputs.today import Today, read_today
from paleoflow._methods.abilities import Abilities
from paleoflow._study.options import OfCore, Study
from paleoflow._tables.files import Files

_LEAST_AGES, _LEAST_UNASKED = 3, 4


class Choices(NamedTuple):
    calibrated: bool
    along: str | None  # "age" or "depth" for a random walk
    classical: bool
    seed: int
    periods: list[Period]
    today: Today | None
    alone: bool
    smooth: bool | None  # as it was asked
    against: Record | None = None
    window: float | None = None  # of the rate of change
    dose: Dose | None = None
    panels: Sequence[str] = ()
    bootstrap: int | None = None  # cycles


def _time_axis(core: Core) -> str:
    along, (label, times, *_) = core.axis("`smooth`")
    if len(np.unique(times)) < _LEAST_AGES:
        cause = f"`smooth` needs at least {_LEAST_AGES} different values of '{label}'."
        raise Error.NO_TIME_AXIS(cause, core.source, [{"smooth": False}], column=label)
    if along == "depth":
        text = f"no ages, so the random walk runs over '{label}', as if sediment built up steadily."
        core.notes.append(Note.DEPTH_FOR_AGE(text, core.source))
    return along


def _unasked_axis(core: Core) -> str | None:
    """A core is smoothed unasked only over ages. Depths alone may be those of the water at modern sites."""
    ages = core.positions["age"].values if "age" in core.positions else np.zeros(0)
    if len(ages) < _LEAST_UNASKED or len(np.unique(ages)) < _LEAST_AGES:
        return None
    if why := no_sequence(core):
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
    if given.bootstrap and not can.classical:
        cause = (
            "`bootstrap` is for the classical methods, such as `model=wapls`. "
            "The others give each sample's error unasked."
        )
        raise Error.BAD_SETTING(cause, remedies=[{"bootstrap": None}])
    return Choices(
        not given.raw,
        along,
        given.classical,
        seed,
        periods,
        today,
        given.alone,
        given.smooth,
        bootstrap=given.bootstrap,
    )


def with_description(choices: Choices, core: Core, study: Study, files: Files) -> Choices:
    """With what is asked of the core's own counts and columns."""
    if study.against is None and study.against_column is not None:
        raise Error.BAD_SETTING("`against_column` goes with `against`.", remedies=[{"against_column": None}])
    if study.against is not None and study.alone:
        raise Error.BAD_SETTING(
            "`against` needs one core, and `alone` says that this is none.", remedies=[{"against": None}]
        )
    if study.window is not None:
        sequence = in_order(core)
        span = np.ptp(np.median(sequence.times, axis=1)) if sequence and sequence.role == "age" else 0
        if not 2.5 <= span / study.window <= MOST_WINDOWS:
            between = f"between {span / MOST_WINDOWS:.3g} and {span / 2.5:.4g}" if span else "for a core with ages"
            raise Error.BAD_SETTING(f"`window` must be {between}.", core.source, [{"window": None}])
    record = None if study.against is None else read_record(files.load(study.against, "the other record"), study, core)
    return choices._replace(
        against=record, window=study.window, dose=read_dose(core, study), panels=panels_of(core, study)
    )
