"""Codes for missing among the ages of an ensemble."""

import numpy as np

from paleo_core.model import Array
from paleoflow._codes import Error, Note
from paleoflow._notices import Notice, counted, setting
from paleoflow._tables.ensembles.table import Ensemble
from paleoflow._tables.numbers import first_cell, is_nines, parse

_FAR = 0.5  # times the range of the other models at that depth


def _coded(ages: Array) -> Array:
    """Nines that the other models at their depth do not bear out. An age of 999 among 990 and 1010 is an age."""
    nines = is_nines(ages)
    low = np.where(nines, np.inf, ages).min(axis=1, keepdims=True)
    high = np.where(nines, -np.inf, ages).max(axis=1, keepdims=True)
    reach = _FAR * np.maximum(high - low, 0) * (nines.mean(axis=1, keepdims=True) < 0.05)
    return nines & ((ages < low - reach) | (ages > high + reach) | (nines.mean(axis=1, keepdims=True) > 0.5))


def _part(ensemble: Ensemble, rows: Array, models: Array, note: Notice) -> Ensemble:
    down, across = np.flatnonzero(rows), np.flatnonzero(models)
    return ensemble._replace(
        ages=ensemble.ages[np.ix_(down, across)],
        depths=None if ensemble.depths is None else ensemble.depths[down],
        place=lambda row, model: ensemble.place(down[row], across[model]),
        notes=(*ensemble.notes, note),
    )


def without_codes(ensemble: Ensemble, missing: list[str]) -> Ensemble:
    """Depths that no model dates are left out. Other codes are refused, unless `missing` names them."""
    declared = np.isin(ensemble.ages, [parse(code) for code in missing])
    coded = declared | _coded(ensemble.ages)
    undated, unused = np.asarray(coded.all(axis=1)) & (ensemble.depths is not None), np.asarray(coded.all(axis=0))
    if (stray := coded & ~undated[:, None] & ~unused & ~declared).any():
        row, model = first_cell(stray)
        text = f"{ensemble.ages[row, model]:.10g}"
        advice = f", or pass {setting('missing', text)} to leave out the models or depths that hold it"
        curable = bool(ensemble.depths is not None or not stray.any(axis=0).all())
        cause = f"{text} looks like a code for missing, and is no age. Correct it{advice * curable}."
        raise Error.BAD_VALUE(cause, ensemble.place(row, model), [{"missing": [text]}] * curable)
    if not coded.any():
        return ensemble
    left = coded & ~undated[:, None] & ~unused
    # Of the models and the depths that hold the rest, the smaller share goes.
    if ensemble.depths is not None and left.any(axis=1).mean() < left.any(axis=0).mean():
        undated |= left.any(axis=1)
    else:
        unused |= left.any(axis=0)
    if min((~undated).sum(), (~unused).sum()) < 2:
        raise Error.NOT_AN_ENSEMBLE("too few ages are left without the codes for missing.", ensemble.source)
    lost = [counted(mask.sum(), word) for mask, word in ((undated, "depth"), (unused, "age model")) if mask.any()]
    text = f"left out {' and '.join(lost)} with a code for missing, such as {ensemble.ages[coded][0]:.10g}."
    note = Note.ENSEMBLE_READ(text)
    return _part(ensemble, ~undated, ~unused, note)
