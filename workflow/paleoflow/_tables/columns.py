"""The role of every column of a table of counts: from the user's settings, then from the evidence."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from paleo_core.model import Array, spread
from paleoflow._codes import Doubt, Error
from paleoflow._lexicon.words import LABORATORY, tag_of
from paleoflow._notices import Notice, PaleoflowError, listed, setting
from paleoflow._study.options import Reading
from paleoflow._tables import vocabulary
from paleoflow._tables.ages import Position
from paleoflow._tables.frame import Frame
from paleoflow._tables.numbers import looks_like_a_code, marked, values_by_code
from paleoflow._tables.positions import from_words, read_positions
from paleoflow._tables.roles.clues import BY_NAME, LIKELY, ORDERED, RUNNING, is_dose
from paleoflow._tables.roles.decision import Decision, decide
from paleoflow._tables.roles.evidence import Clue, Numbers
from paleoflow._tables.sheet import BLANK, NUMBER, PRESENCE_MARKS, TEXT
from paleoflow._tables.vocabulary import AGE, DEPTH, TOTAL

NAMES, IGNORED, WORDS, CLIMATE = "sample names", "ignored", "text", "climate"
_JUDGED_ROWS = 1500
_MEASURED = {vocabulary.MARKER, vocabulary.LABORATORY, vocabulary.MEASUREMENT, vocabulary.ENVIRONMENT}


class Columns(NamedTuple):
    taxa: list[int]
    aside: dict[int, Clue]
    positions: dict[str, Position]  # under DEPTH and AGE
    total: int | None  # the column that a setting names, or that is the sum of the taxa
    numbers: Array  # the number for each of the sheet's distinct values
    known: Array  # the same, with NaN for every code for missing
    measured: bool  # what is left looks like measurements, not taxa
    notes: list[Notice]


def _flagged(frame: Frame, options: Reading) -> dict[int, Clue]:
    aside = {}
    for option, role in {"total_column": TOTAL, "depth_column": DEPTH, "age_column": AGE}.items():
        if (name := getattr(options, option)) is not None:
            aside[frame.find(name, f"`{option}`")] = Clue(np.inf, role, f"`{option}` names it")
    for name in options.panel:
        aside[frame.find(name, "`panel`")] = Clue(np.inf, vocabulary.LABORATORY, "`panel` names it")
    if options.marker_column is not None:
        aside[frame.find(options.marker_column, "`marker_column`")] = Clue(
            np.inf, vocabulary.MARKER, "`marker_column` names it"
        )
    for name in options.ignore:
        repeats = [column for column, label in enumerate(frame.header) if label == name]
        aside |= dict.fromkeys(repeats or [frame.find(name, "`ignore`")], Clue(0, IGNORED, "`ignore` names it"))
    if frame.name_column is not None:
        aside.setdefault(frame.name_column, Clue(0, NAMES, "it tells the samples apart"))
    return aside


def _holds_words(frame: Frame, column: int, options: Reading) -> bool:
    """Marks of presence, and counts with a unit typed after them, are faults in a taxon and not a column of text."""
    sheet = frame.sheet
    codes = sheet.codes[1:, column]
    kinds = sheet.kinds[codes]
    if (kinds == TEXT).sum() <= (kinds == NUMBER).sum():
        return False
    texts = {text.casefold() for text in sheet.texts[np.unique(codes[kinds == TEXT])]}
    if texts <= {"true", "false"} and not (kinds == NUMBER).any():
        return True
    texts -= PRESENCE_MARKS
    with_unit = any(re.fullmatch(r"[^\w\s]?0 ?[^\d\s]{0,6}", text) for text in texts)
    return not with_unit and bool(texts - {*map(str.casefold, options.zero)})


def _settled(frame: Frame, options: Reading, climate: Collection[str], kept: set[int]) -> dict[int, Clue]:
    """The columns that need no arithmetic. The user's choices come first."""
    aside = _flagged(frame, options)
    for column, name in enumerate(frame.header):
        if column in aside or column in kept:
            continue
        role = vocabulary.role_of(name)
        if role == DEPTH and from_words(frame, column) is not None:
            aside[column] = Clue(0, DEPTH, BY_NAME)
        elif tag_of(name) == LABORATORY:
            aside[column] = Clue(0, vocabulary.LABORATORY, BY_NAME)
        elif vocabulary.names_samples(name) and not frame.sheet.kinds[frame.sheet.codes[1:, column]].any():
            aside[column] = Clue(0, vocabulary.LABEL, f"{BY_NAME}, and it is empty")
        elif _holds_words(frame, column, options):
            aside[column] = Clue(0, WORDS, "it holds words, not numbers")
        elif name in climate:
            aside[column] = Clue(0, role if role in (AGE, DEPTH) else CLIMATE, "the climate table has it")
        elif not name and column == 0:
            aside[column] = Clue(0, "row numbers", "it comes first, and has no name")
        elif not name:
            cause = f"this column holds numbers but has no name. Name it, or pass {setting('ignore', '')}."
            raise Error.HEADER_MISSING(cause, frame.sheet.place(0, column), [{"ignore": [""]}])
    return aside


def known_numbers(frame: Frame, numbers: Array, options: Reading) -> Array:
    """`numbers`, with NaN for every code for missing."""
    return np.where(marked(frame.sheet, numbers, [*options.missing, *frame.sheet.missing]), np.nan, numbers)


def column_values(frame: Frame, known: Array, column: int) -> Array:
    values = known[frame.sheet.codes[1:, column]]
    return np.where(looks_like_a_code(values), np.nan, values)


def _to_judge(frame: Frame, columns: list[int], known: Array, options: Reading) -> Numbers:
    sheet = frame.sheet
    codes = sheet.codes[1 + spread(len(sheet.codes) - 1, _JUDGED_ROWS)][:, columns]
    codes = codes[np.r_[True, (codes[1:] != codes[:-1]).any(axis=1)]]  # a copy of a row is no new evidence
    # `zero` is for the cells of taxa. In a depth or a total, the same text says that it is not known.
    values, blank = np.where(marked(sheet, known, options.zero), np.nan, known)[codes], sheet.kinds[codes] == BLANK
    # Where zeros are written out, a blank says that nothing was measured.
    zeros = values == 0
    apart = ~zeros.any(axis=0) & (zeros.any(axis=0).sum() >= blank.any(axis=0).sum())
    gaps = (np.isnan(values) & ~blank) | (blank & (apart | (blank.sum() < zeros.sum() / 2)))
    gaps |= np.isin(values, (-99, -999, -9999, -99.9, -999.9, -99.99, -999.99)) | (np.abs(values) > 1e15)
    names = [frame.header[column] for column in columns]
    return Numbers(names, [sheet.remarks.get(name, ()) for name in names], np.where(gaps | blank, 0, values), gaps)


def _refuse(frame: Frame, columns: list[int], decision: Decision) -> PaleoflowError:
    names = [frame.header[columns[position]] for position in decision.rivals]
    dropped = [position in decision.aside for position in decision.rivals]
    why = "; ".join(
        f"'{name}' may be a taxon, or {clue.role}: {clue.reason}"
        for name, clue in zip(names, decision.rivals.values(), strict=True)
    )
    out, kept = ([name for name, one in zip(names, dropped, strict=True) if one == side] for side in (True, False))
    readings = [{"ignore": out, "keep": kept}, {"ignore": kept, "keep": out}]
    first, second = (
        " ".join(setting("ignore" if name in one["ignore"] else "keep", name) for name in names) for one in readings
    )
    cause = f"the table can be read in two ways. {why}. Pass {first} for one reading, or {second} for the other."
    return Error.TWO_READINGS(cause, frame.sheet.place(0, columns[next(iter(decision.rivals))]), readings)


def _looks_measured(judged: Numbers, decision: Decision) -> bool:
    """Measurements are seldom zero or whole, add up to nothing in particular, and have no scientific names."""
    left = np.array([column not in decision.aside for column in range(len(judged.names))])
    names = [name for name, is_left in zip(judged.names, left, strict=True) if is_left]
    if not names:
        return True
    if decision.closes or vocabulary.taxon_like_share(names) > 0.5:
        return False
    fractional = (judged.fractions[:, left].mean(axis=0) > 0.3).mean() > 0.5 and len(judged.values) >= 5
    return bool(((judged.values == 0) & ~judged.gaps)[:, left].mean() < 0.06 and (fractional or left.mean() <= 0.25))


def may_not_be_taxon(name: str, why: str) -> Notice:
    text = f"'{name}' {why}. If it is no taxon, pass {setting('ignore', name)}."
    return Doubt.MAY_NOT_BE_TAXON(text, remedies=[{"ignore": [name]}], column=name)


def _doubts(judged: Numbers, decision: Decision) -> list[Notice]:
    notes = [
        may_not_be_taxon(judged.names[column], f"is taken as a taxon, but may be {clue.role}: {clue.reason}")
        for column, clue in sorted(decision.doubts.items())
    ]
    doses = [judged.names[column] for column in decision.aside if is_dose(judged, column)]
    found = [
        clue.role for column, clue in decision.aside.items() if clue.points > LIKELY and not is_dose(judged, column)
    ]
    dense = [name for column, name in enumerate(judged.names) if judged.dense[column] and column not in decision.aside]
    if doses and dense and vocabulary.MARKER not in found and not decision.closes:
        dense.sort(key=vocabulary.is_taxon_like)
        text = f"'{doses[0]}' looks like the dose of an added marker, but no column is plainly its count."
        text += f" If that is one of {listed(dense, 30)}, pass `ignore` with its name."
        notes.append(Doubt.MARKER_NOT_FOUND(text, remedies=[{"ignore": [one]} for one in dense[:30]], column=doses[0]))
    return notes


def assign(frame: Frame, options: Reading, climate: Collection[str], training_taxa: Collection[str]) -> Columns:
    """`climate` names columns of the climate table. `training_taxa` are taxa here too, whatever they look like."""
    header = frame.header
    insisted = {frame.find(name, "`keep`") for name in options.keep}
    kept = insisted | {header.index(name) for name in training_taxa if header.count(name) == 1}
    kept |= {column for column, name in enumerate(header) if tag_of(name) not in (None, LABORATORY)}
    aside = _settled(frame, options, climate, kept)
    numeric = [c for c in range(len(header)) if c not in aside or aside[c].role not in (NAMES, WORDS, IGNORED)]
    numbers = values_by_code(frame.body.select(columns=numeric), options.decimal)
    known = known_numbers(frame, numbers, options)
    columns = [c for c in range(len(header)) if c not in aside]
    total = next((column for column, clue in aside.items() if clue.role == TOTAL), None)
    measured, notes = False, []
    if columns:
        judged = _to_judge(frame, columns, known, options)
        decision = decide(judged, [position for position, column in enumerate(columns) if column in kept])
        measured = not kept and _looks_measured(judged, decision)
        if decision.rivals and not measured:
            raise _refuse(frame, columns, decision)
        aside |= {columns[position]: clue for position, clue in decision.aside.items()}
        if total is None and decision.total is not None and columns[decision.total] in aside:
            total = columns[decision.total]
        doubts = {position: clue for position, clue in decision.doubts.items() if columns[position] not in insisted}
        notes = [] if measured else _doubts(judged, decision._replace(doubts=doubts))
    taxa = [column for column in columns if column not in aside]
    positions = read_positions(frame, aside, known, notes)
    return Columns(taxa, dict(sorted(aside.items())), positions, total, numbers, known, measured, notes)


def total_candidates(frame: Frame, columns: Columns) -> dict[int, tuple[Array, bool]]:
    """The columns that could hold count totals, each with its values and whether its name says so."""
    possible, scales = {}, [vocabulary.scale_of(name, frame.sheet.remarks.get(name, ())) for name in frame.header]
    for column, clue in columns.aside.items():
        named = vocabulary.role_of(frame.header[column])
        if scales[column] == vocabulary.COUNT and scales.count(vocabulary.COUNT) == 1 and vocabulary.SHARE in scales:
            named = named or TOTAL
        is_open = clue.role not in (NAMES, WORDS, IGNORED, CLIMATE, RUNNING, AGE, DEPTH)
        if is_open and named in (None, TOTAL, vocabulary.KEY):
            is_named = named == TOTAL and clue.role != ORDERED
            possible[column] = np.nan_to_num(column_values(frame, columns.known, column)), is_named
    return possible


def measurements(frame: Frame, columns: Columns) -> dict[str, Position]:
    """The columns of laboratory values and the like. A unit in the file's own row of units is kept."""
    found = {}
    for column, clue in columns.aside.items():
        name, remarks = frame.header[column], frame.sheet.remarks.get(frame.header[column], ())
        roles = {clue.role, vocabulary.role_of(name, remarks)}
        if roles & _MEASURED and clue.role not in (NAMES, WORDS, IGNORED, DEPTH, AGE):
            found[name] = Position(name, column_values(frame, columns.known, column), " ".join(remarks) or None)
    return {name: one for name, one in found.items() if not np.isnan(one.values).all()}
