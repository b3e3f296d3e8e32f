"""A core's samples as a sequence in time, or else in depth."""

from typing import NamedTuple

import numpy as np

from paleo_core.checks.forms import correlation
from paleo_core.model import Array, ranks
from paleoflow._codes import Doubt
from paleoflow._inputs.core import Core
from paleoflow._tables.ages import AD, BP, IN_YEARS_BP, RADIOCARBON, Position, as_depths, in_years_bp

_LEAST_AGREEMENT = 0.9  # the rank correlation of one core's ages with its depths


def _starts_again(ages: Array) -> bool:
    """Whether the rows run through much the same ages twice or more. Rows in no order at all do not."""
    if len(ages) < 2:
        return False
    steps = np.diff(ages) * np.sign(np.median(np.sign(np.diff(ages))))
    return bool((steps < 0).mean() < 0.25 and steps.min() < -0.25 * np.ptp(ages))


def no_sequence(core: Core) -> str:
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


def in_years(ages: Position) -> tuple[Array, str]:
    """Years before 1950, calendar or radiocarbon, with that unit. Ages in no known unit stay, and have none."""
    prefix = RADIOCARBON if (unit := ages.unit or "").startswith(RADIOCARBON) else ""
    return (
        (in_years_bp(ages.values, unit), prefix + BP)
        if (unit := unit.removeprefix(prefix)) in IN_YEARS_BP
        else (ages.values, "")
    )


class InOrder(NamedTuple):
    role: str  # age or depth
    unit: str
    order: Array  # of the samples, from the top down
    times: Array  # (sample, age model), in that order
    is_ad: bool = False  # whether the core gave years AD, in which its words and figures then speak


def in_order(core: Core) -> InOrder | None:
    """None for samples that are no one sequence, or whose order in time is not known."""
    depths, ages = (core.positions.get(role) for role in ("depth", "age"))
    has_depths = depths is not None and not np.isnan(depths.values).any()
    if ages is not None and not no_sequence(core):
        years, unit = in_years(ages)
        # Ages in no known unit may be years AD, and then fall with depth.
        if unit or not (depths and has_depths) or correlation(years, as_depths(depths.values)) > 0:
            order = np.argsort(years, kind="stable")
            times = years[:, None] if core.age_draws is None else core.age_draws
            return InOrder("age", unit, order, times[order].astype(float), ages.unit == AD and years.max() < 1950)
    if depths is None or not has_depths or any(one.code == Doubt.SEVERAL_CORES.code for one in core.notes):
        return None
    order = np.argsort(down := as_depths(depths.values), kind="stable")
    return InOrder("depth", depths.unit or "", order, down[order, None])
