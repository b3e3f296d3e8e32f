"""Which columns give a table's depths and ages, and their values."""

import numpy as np

from paleo_core.model import Array
from paleoflow._codes import Error, Note
from paleoflow._notices import Notice, PaleoflowError, listed
from paleoflow._tables import ages
from paleoflow._tables.ages import Position
from paleoflow._tables.frame import Frame
from paleoflow._tables.numbers import numbers_within
from paleoflow._tables.roles.evidence import Clue
from paleoflow._tables.sheet import NUMBER, TEXT
from paleoflow._tables.vocabulary import AGE, DEPTH


def from_words(frame: Frame, column: int) -> Array | None:
    """The numbers in a column of labels or ranges, if it is one."""
    codes = frame.sheet.codes[1:, column]
    kinds, values = frame.sheet.kinds[codes], np.full(len(codes), np.nan)
    written = np.isin(kinds, (NUMBER, TEXT))
    if not (kinds == TEXT).any() or (found := numbers_within(list(frame.sheet.texts[codes[written]]))) is None:
        return None
    values[written] = found
    return values


def without_numbers(frame: Frame, column: int, role: str) -> PaleoflowError:
    """The refusal of a column that the user names as the depth, the age or the total."""
    name, examples = frame.header[column], listed(frame.texts(column)[:3])
    cause = f"`{role}_column` names '{name}', but no {role} can be read from {examples}. Name a column of numbers."
    return Error.COLUMN_NOT_NUMBERS(cause, frame.body.place(0, column), [{f"{role}_column": None}])


def _values(frame: Frame, known: Array, column: int) -> Array:
    worded = from_words(frame, column)
    return ages.without_codes(known[frame.sheet.codes[1:, column]] if worded is None else worded)


def _choose(frame: Frame, aside: dict[int, Clue], known: Array, role: str, depths: Array | None) -> list[int]:
    """The column of this role, or the two that it lies between. The reasons in `aside` come to say why no other."""
    found = {
        column: (name, frame.sheet.remarks.get(name, ()), _values(frame, known, column))
        for column, name in enumerate(frame.header)
        if column in aside and aside[column].role == role
    }
    if flagged := [column for column in found if aside[column].points == np.inf]:
        if np.isnan(found[flagged[0]][2]).all():
            raise without_numbers(frame, flagged[0], role)
        chosen, others = flagged[:1], dict.fromkeys(found, "another was chosen")
    else:
        dates = [column for column in found if role == AGE and ages.is_year_of_record(found[column][2], depths)]
        best, others = ages.choose({column: found[column] for column in found if column not in dates}, role == AGE)
        chosen = ages.ends_of_slices(found) if best is None else [best]
        others |= dict.fromkeys(dates, "its years repeat in no order, as those of sampling or publication do")
    aside |= {column: Clue(0, f"not the {role}", why) for column, why in others.items() if column not in chosen}
    return chosen


def read_positions(frame: Frame, aside: dict[int, Clue], known: Array, notes: list[Notice]) -> dict[str, Position]:
    """Under DEPTH and AGE, where the table has them. `known` is the number for each of the sheet's values."""
    found: dict[str, Position] = {}
    for role in (DEPTH, AGE):
        depths = found[DEPTH].values if DEPTH in found else None
        if not (columns := _choose(frame, aside, known, role, depths)):
            continue
        names, values = [frame.header[c] for c in columns], np.mean([_values(frame, known, c) for c in columns], axis=0)
        remarks = tuple(remark for name in names for remark in frame.sheet.remarks.get(name, ()))
        texts = frame.texts(columns[0])
        if from_words(frame, columns[0]) is not None:
            row = int(np.isfinite(values).argmax())
            text = f"the {role}s are read from the text under '{names[0]}': '{texts[row]}' is {values[row]:g}."
            notes.append(Note.POSITIONS_DERIVED(text, column=names[0]))
            remarks += (texts[row][-2:],) * texts[row].endswith(("cm", "mm"))
        is_of_names = role == DEPTH and names[0].casefold() in ("", "sample", "name", "id")
        label, limits = DEPTH if is_of_names else names[0], tuple(names) * (len(names) > 1)
        if limits:
            label = f"middle of {names[0]} and {names[1]}"
            text = f"each sample's {role} is taken as the middle of '{names[0]}' and '{names[1]}'."
            notes.append(Note.POSITIONS_DERIVED(text, column=names[0]))
        unit = ages.depth_unit(" ".join([label, *remarks])) if role == DEPTH else None
        if role == AGE:
            unit = ages.age_unit(label, remarks, values, depths)
            aside |= {c: aside[c]._replace(role=f"age, in {ages.unit_in_words(unit)}") for c in columns}
        found[role] = Position(label, values, unit, limits)
    return found
