"""Whether a result can be trusted in one respect: good, doubtful, bad or ungraded, with the next step."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import xarray as xr

from paleoflow._store.presentation import name_and_unit
from paleoflow._store.runs import chosen_variables

GOOD, UNGRADED, DOUBTFUL, BAD = GRADES = "good", "ungraded", "doubtful", "bad"


Shortfall = tuple[str, bool, str]  # the grade that it brings, whether it holds, and the next step


class Verdict(NamedTuple):
    name: str
    grade: str
    text: str
    next_step: str  # shown only where it is not good
    details: Sequence[str] = ()


def graded(value: float, limits: tuple[float, float]) -> str:
    """It is doubtful past the first limit, and bad past the second."""
    return (GOOD, DOUBTFUL, BAD)[int(value > limits[0]) + int(value > limits[1])]


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    return max(verdicts, key=lambda one: GRADES.index(one.grade))


def over_variables(run: xr.DataTree, judge: Callable[[str], Verdict | None]) -> Verdict | None:
    """One verdict from those of the variables. The worst comes last, beside its next step."""
    each = {name_and_unit(run, name)[0]: one for name in chosen_variables(run) if (one := judge(name))}
    if len(each) < 2:
        return next(iter(each.values()), None)
    last = worst(each.values())
    text = " ".join(f"{name}: {one.text}" for name, one in sorted(each.items(), key=lambda pair: pair[1] is last))
    return last._replace(text=text, details=[line for one in each.values() for line in one.details])
