"""Another record, by age, to hold a core against."""

import re
from typing import NamedTuple

import numpy as np

from paleo_core.history.correlation import LEAST_BINS, shared_bins
from paleo_core.model import Array
from paleoflow._codes import Error, Note
from paleoflow._inputs.core import Core
from paleoflow._inputs.levels import positions_in
from paleoflow._inputs.sequence import in_order, in_years
from paleoflow._notices import Notice, about, counted, listed
from paleoflow._study.options import Reading, Study
from paleoflow._tables import vocabulary
from paleoflow._tables.ages import RADIOCARBON
from paleoflow._tables.climate import read_numbers
from paleoflow._tables.files import File
from paleoflow._tables.formats import read_sheet
from paleoflow._tables.frame import Expected, Frame
from paleoflow._tables.layout import arrange
from paleoflow._tables.sheet import NUMBER, TEXT

_NOT_A_SERIES = (vocabulary.AGE, vocabulary.DEPTH, vocabulary.KEY, vocabulary.LATITUDE, vocabulary.LONGITUDE)
_MISSING = "-999", "-9999", "-999.9", "-999.99", "-99.99"
_NINES = 99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999
_AN_ERROR = re.compile(r"\b(errors?|err|sd|se|std|sigma|σ|uncert\w*|lower|upper|low|high|ci|rmsep?|sep)\b")


class Record(NamedTuple):
    label: str
    ages: list[float]  # in the unit of the core's sequence
    values: list[float]


def _series(frame: Frame, taken: set[str], name: str | None) -> int:
    """The one column of numbers that is no age or error. If none holds numbers, reading the one of text says why."""
    if name is not None:
        return frame.find(name, "`against_column`")
    kinds = frame.body.kinds[frame.body.codes]
    is_numeric = (kinds == NUMBER).sum(axis=0) > (kinds == TEXT).sum(axis=0)
    names = {
        column: name
        for column, name in enumerate(frame.header)
        if name not in {"", *taken}
        and vocabulary.role_of(name) not in _NOT_A_SERIES
        and not vocabulary.names_samples(name)
    }
    names = {column: name for column, name in names.items() if is_numeric[column]} or names
    names = {column: name for column, name in names.items() if not _AN_ERROR.search(vocabulary.words(name))} or names
    if len(names) != 1:
        cause = f"say which column holds the series, with `against_column`. It has {listed(frame.header)}."
        raise Error.NO_SUCH_COLUMN(cause, frame.sheet.source, [{"against_column": one} for one in names.values()])
    return next(iter(names))


def _is_a_code(values: Array) -> Array:
    """Such as −99.9, if it lies well beyond all the others."""
    others = values[~(nines := np.isin(np.abs(values), _NINES)) & ~np.isnan(values)]
    return nines & (np.abs(values - np.median(others)) > 1.5 * np.ptp(others)) if len(others) else nines


def _check_units(ours: str, theirs: str, label: str, core: Core, source: str) -> None:
    if ours.startswith(RADIOCARBON) != theirs.startswith(RADIOCARBON):
        cause = (
            f"its ages and those of {core.source} are not both calendar years. Calibrate the radiocarbon ones first."
        )
        raise Error.AGES_UNMATCHED(cause, source, [])
    if ours and not theirs:
        cause = f"'{label}' does not say its unit. Head it 'age (yr BP)', 'age (ka BP)' or 'year AD'."
        raise Error.AGES_UNMATCHED(cause, source, [], column=label)
    if theirs and not ours:
        cause = f"the ages of {core.source} have no unit, so they cannot be set beside these. Give it with `age_unit`."
        raise Error.AGES_UNMATCHED(cause, source, [{"age_unit": None}])


def read_record(file: File, study: Study, core: Core) -> Record:
    if (sequence := in_order(core)) is None or sequence.role != "age":
        raise Error.NO_TIME_AXIS(
            "`against` needs one core with an age for every sample.", core.source, [{"against": None}]
        )
    plain, notes = Reading(taxa_in="columns", decimal=study.decimal), list[Notice]()
    frame = arrange(read_sheet(file, "", plain, None), plain, Expected())
    if len(named := [name for name in frame.header if vocabulary.role_of(name) == vocabulary.AGE]) == 1:
        plain = plain.but(age_column=named[0])  # even if its years repeat, as in a table of months
    if (ages := (found := positions_in(frame, plain, notes)).get("age")) is None:
        raise Error.NO_TIME_AXIS(f"no ages among {listed(frame.header)}.", frame.sheet.source, [])
    index, (years, unit) = _series(frame, {one.label for one in found.values()}, study.against_column), in_years(ages)
    _check_units(sequence.unit, unit, ages.label, core, source := frame.sheet.source)
    values = read_numbers(frame, [index], plain.but(missing=[*_MISSING, *study.missing]))[:, 0]
    values = np.where(_is_a_code(values), np.nan, values)
    years, values = np.array([years, values])[:, ~np.isnan(years + values)]
    own = np.median(sequence.times, axis=1)
    if not len(years) or not len(edges := shared_bins(own, years)):
        spans = [
            f"{one.min():,.6g} to {one.max():,.6g} {unit}".strip() if len(one) else "no ages" for one in (years, own)
        ]
        cause = (
            f"it spans {spans[0]}, and {core.source} {spans[1]}. Each needs "
            f"{LEAST_BINS} values in the time that they share."
        )
        raise Error.AGES_UNMATCHED(cause, source, [])
    if not np.ptp(values[(years >= edges[0]) & (years <= edges[-1])]):
        raise Error.VARIABLE_USELESS(f"'{frame.header[index]}' is constant over the core's time.", source, [])
    text = f"'{frame.header[index]}' is the other record, by '{ages.label}'" + (
        f", taken as {ages.unit}." if unit else "."
    )
    text += f" It has {counted(len(years), 'value')}" + (
        ", and those of one age were averaged." if len(set(years)) < len(years) else "."
    )
    core.notes.extend(about(source, [*notes, Note.POSITIONS_DERIVED(text)]))
    distinct, same = np.unique(years, return_inverse=True)
    return Record(frame.header[index], distinct.tolist(), (np.bincount(same, values) / np.bincount(same)).tolist())
