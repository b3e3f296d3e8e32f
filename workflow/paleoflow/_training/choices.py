"""What is asked of one core's reconstruction, checked against that core."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paleoflow._codes import Doubt, Error, Note
from paleoflow._tables.ensembles import Ages
from paleoflow._tables.files import Source
from paleoflow._training.by_variable import ByVariable
from paleoflow._training.core import Core
from paleoflow._training.periods import Period, Periods, read_periods
from paleoflow._training.today import Today, read_today


class CoreOptions(NamedTuple):
    """As the user gives them."""

    smooth: bool = False
    raw: bool = False
    classical: bool = False
    ages: Ages | Sequence[Ages | None] | None = None
    age_unit: str | None = None
    period: Periods = None
    core_sheet: str | int | None = None
    core_column: str | None = None
    levels: Source | Sequence[Source | None] | None = None
    today: ByVariable = None
    alone: bool = False


class Choices(NamedTuple):
    calibrated: bool
    along: str | None  # "age" or "depth" for a random walk
    classical: bool
    seed: int
    periods: list[Period]
    today: Today | None
    alone: bool

    def identity(self) -> list[object]:
        """What was not asked for leaves no trace, so the finished folders of every release are known."""
        later = [["today", self.today]] * bool(self.today) + [["alone"]] * self.alone
        return [self.calibrated, self.along, self.classical, self.seed, *self.periods, *later]


def _time_axis(core: Core) -> str:
    along, (label, times, *_) = core.axis("--smooth")
    if len(np.unique(times)) < 3:
        raise Error.NO_TIME_AXIS(
            f"--smooth needs at least 3 different values of '{label}'.", core.source, [{"smooth": False}], column=label
        )
    if along == "depth":
        core.notes.append(
            Note.DEPTH_FOR_AGE(
                f"no ages, so the random walk runs over '{label}', as if sediment built up steadily.", core.source
            )
        )
    return along


def choose(
    core: Core, given: CoreOptions, seed: int, tempered: bool, variables: Sequence[str], lenient: bool = False
) -> Choices:
    """Notes are added to the core's. `tempered` says whether the model's densities are calibrated afterwards."""
    if given.raw and not tempered:
        text = "--raw has no effect: this model's regions come from its errors at held-out sites, and are not widened."
        core.notes.append(Doubt.SETTING_UNUSED(text, remedies=[{"raw": False}]))
    along = _time_axis(core) if given.smooth else None
    periods, today = read_periods(given.period, core, given.age_unit, lenient), read_today(given.today, variables, core)
    return Choices(not given.raw, along, given.classical, seed, periods, today, bool(given.alone))
