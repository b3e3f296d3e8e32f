"""The samples that are rich in crops and the weeds of farming, whose pollen follows people more than climate."""

import numpy as np

from paleo_core.model import Array
from paleoflow._analyses.analysis import Analysis, Found
from paleoflow._analyses.core.zones import span_of
from paleoflow._analyses.given import CoreRun
from paleoflow._codes import Doubt
from paleoflow._inputs.core import Core
from paleoflow._lexicon.taxonomy import FARMING
from paleoflow._notices import counted, listed, setting
from paleoflow._store.schema import RECONSTRUCTION
from paleoflow._tables.ages import IN_YEARS_BP, RADIOCARBON, in_years_bp

# Of the sum. Wild plants give a trace of such pollen at any time, and before the Holocene they give it all.
RICH, _OLDEST = 0.03, 11_700


def _columns(core: Core) -> list[int]:
    return [k for k, name in enumerate(core.own.matches) if core.own.groups.get(name) == FARMING]


def _shares(core: Core) -> Array:
    """Of a sum that holds them, even if they were left out of it."""
    parts, outside = core.own.shares[:, _columns(core)], ~core.own.in_sum
    return parts / (1 + parts[:, outside[_columns(core)]].sum(axis=1, keepdims=True))


def _is_farmed(core: Core) -> Array:
    is_rich, ages = _shares(core).sum(axis=1) >= RICH, core.positions.get("age")
    if ages and (unit := (ages.unit or "").removeprefix(RADIOCARBON)) in IN_YEARS_BP:
        return is_rich & ~(in_years_bp(ages.values, unit) > _OLDEST)
    return is_rich


def _find(run: CoreRun) -> Found:
    farmed, parts = _is_farmed(run.core), _shares(run.core)
    names = np.array(list(run.core.own.matches), object)[_columns(run.core)][np.argsort(-parts[farmed].sum(axis=0))[:3]]
    text = (
        f"{counted(farmed.sum(), 'sample is', 'samples are')} rich in crops or the weeds of farming "
        f"({span_of(run.groups['data'], np.flatnonzero(farmed))}), with up to {parts.sum(axis=1)[farmed].max():.0%} of "
        f"{listed(names)}. Unless those grew wild, the curve there may follow clearance, and not climate."
    )
    if is_counted := not all(run.core.own.matches[name].outside for name in names):
        text += f" {setting('out_of_sum', FARMING)} leaves them out, but cannot put back the trees."
    notice = Doubt.FARMED(text, remedies=[{"out_of_sum": [FARMING]}] if is_counted else [], taxa=names)
    result = run.result.assign(farmed=("sample", farmed), farming_share=("sample", parts.sum(axis=1)))
    return Found({RECONSTRUCTION: result}, {"flagged": {"farmed": farmed.sum()}}, notices=[notice])


ANALYSIS = Analysis(
    "farming",
    RECONSTRUCTION,
    applies=lambda inputs: _is_farmed(inputs.core).any(),
    find=_find,
    arrays={
        "farmed": f"crops and the weeds of farming make {RICH:.0%} of the sum or more, in the Holocene",
        "farming_share": "their share of the sum",
    },
)
