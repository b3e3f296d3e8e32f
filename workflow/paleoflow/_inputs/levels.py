"""Depths and ages from a table of their own: by the samples' names, or ages by depth."""

from dataclasses import replace

import numpy as np

from paleo_core.model import Array
from paleoflow._codes import Doubt, Error, Note
from paleoflow._inputs.core import Core
from paleoflow._notices import Notice, about, counted, listed
from paleoflow._study.options import Reading
from paleoflow._tables import vocabulary
from paleoflow._tables.ages import IN_METRES, Position, order_notes
from paleoflow._tables.columns import known_numbers
from paleoflow._tables.files import Source, load
from paleoflow._tables.formats import read_sheet
from paleoflow._tables.frame import Expected, Frame
from paleoflow._tables.layout import arrange
from paleoflow._tables.named_columns import POSITION_COLUMNS
from paleoflow._tables.names import first_repeat, key, match
from paleoflow._tables.numbers import values_by_code
from paleoflow._tables.positions import read_positions
from paleoflow._tables.roles.clues import BY_NAME
from paleoflow._tables.roles.evidence import Clue
from paleoflow._tables.vocabulary import AGE, DEPTH


def positions_in(frame: Frame, options: Reading, notes: list[Notice]) -> dict[str, Position]:
    roles = {c: vocabulary.role_of(name) or vocabulary.hint_of(name) for c, name in enumerate(frame.header)}
    aside = {column: Clue(0, str(role), BY_NAME) for column, role in roles.items() if role in (DEPTH, AGE)}
    for role, name in ((DEPTH, options.depth_column), (AGE, options.age_column)):
        if name is not None:
            aside[frame.find(name, f"`{role}_column`")] = Clue(np.inf, role, f"`{role}_column` names it")
    numbers = values_by_code(frame.body.select(columns=list(aside)), options.decimal)
    if not aside or not (found := read_positions(frame, aside, known_numbers(frame, numbers, options), notes)):
        advice = "Name them with `depth_column` or `age_column`."
        raise Error.NO_TIME_AXIS(f"no depths or ages among {listed(frame.header)}. {advice}", frame.sheet.source)
    return found


def _by_depth(core: Core, found: dict[str, Position], frame: Frame) -> Position:
    (label, depths, unit, _), known, ages, source = core.positions[DEPTH], found[DEPTH], found[AGE], frame.sheet.source
    if unit and known.unit:
        depths = depths * IN_METRES[unit] / IN_METRES[known.unit]
    if (half := np.isnan(known.values) != np.isnan(ages.values)).any():
        text = f"passed over {counted(half.sum(), 'row')} without a number for the depth or for the age."
        core.notes.append(Note.ROWS_PASSED_OVER(text, frame.body.place(int(half.argmax()), 0)))
    pairs = np.unique(np.c_[known.values, ages.values][~np.isnan(known.values + ages.values)], axis=0)
    if not len(pairs) or (twice := np.diff(pairs[:, 0]) == 0).any():
        cause = f"depth {pairs[twice.argmax(), 0]:g} has two ages." if len(pairs) else "no row has a depth and an age."
        raise Error.AGES_REVERSE(cause, source, column=known.label)
    steps = np.diff(pairs[:, 1]) * np.sign(pairs[-1, 1] - pairs[0, 1])
    if steps.min(initial=0) < -1e-4 * np.ptp(pairs[:, 1]):
        where = " to ".join(f"{age:g} at depth {depth:g}" for depth, age in pairs[steps.argmin() :][:2])
        cause = f"its ages reverse, from {where}. Give an age model, and not the dates, and one core's rows only."
        raise Error.AGES_REVERSE(cause, source, column=ages.label)
    low, high = pairs[[0, -1], 0]
    if (outside := np.abs(np.clip(depths, low, high) - depths) > 1e-6 * (high - low)).any():
        beyond = np.array(core.samples, dtype=object)[outside]
        cause = f"its depths run from {low:g} to {high:g}, and do not span '{label}' for {listed(beyond)} "
        cause += f"of {core.source}. Extend it, or write both units in the headings, as in 'depth (cm)'."
        raise Error.AGES_UNMATCHED(cause, source, [{"levels": None}], sites=beyond)
    if not (unit and known.unit) and np.nanmax(depths) - low < 0.11 * (high - low):
        text = f"{core.source} spans only the top of its depths. If their units differ, write them in the headings."
        core.notes.append(Doubt.SHORT_CORE(text, source, column=label))
    return ages._replace(values=np.interp(depths, *pairs.T))


def _counts_rows(frame: Frame) -> bool:
    return bool((np.diff(list(map(int, frame.names or ()))) == 1).all())


def _own_rows(frame: Frame, column: str | None, label: str) -> Frame:
    """Where the table holds several cores, under `column` or under a heading such as Site, the rows of this one."""
    parting = [c for c, name in enumerate(frame.header) if name.casefold() == str(column).casefold()]
    for c in parting or [
        c for c, name in enumerate(frame.header) if vocabulary.names_places(name) or vocabulary.names_cores(name)
    ]:
        labels = frame.texts(c)
        if (own := np.array([key(one) == key(label) for one in labels])).any():
            return (frame._replace(names=None, name_column=None) if c == frame.name_column else frame).rows(own)
        is_one_of_several = len(set(labels)) <= max(len(labels) / 2, 1) and (column or len(set(labels)) > 1)
        if parting or (vocabulary.names_places(frame.header[c]) and is_one_of_several):
            cause = f"no row has '{label}' under '{frame.header[c]}', which parts {listed(dict.fromkeys(labels), 6)}."
            raise Error.AGES_UNMATCHED(f"{cause} Name the core as one of those.", frame.sheet.source, [])
    return frame


def _rows(core: Core, frame: Frame, has_depths: bool) -> Array | None:
    """Each sample's row, if the two tables name their samples alike. A core without names is paired in order."""
    is_alike, by_depth = len(frame.body.codes) == len(core.kept), DEPTH in core.positions and has_depths
    if not core.is_named or frame.has_positions:
        return np.flatnonzero(core.kept) if is_alike and DEPTH not in core.positions else None
    # Both tables may merely count their own rows.
    if all(map(str.isdecimal, frame.names or ())) and (
        by_depth or (frame.is_numbered and not is_alike and _counts_rows(frame))
    ):
        return None
    if len(found := match(core.samples, frame.names or [])) <= len(core.samples) / 2:
        return None
    if (repeat := first_repeat(frame.names or [])) is not None:
        raise Error.NAME_REPEATED("this sample stands twice.", frame.body.place(repeat[1], frame.name_column or 0), [])
    if lacking := [name for k, name in enumerate(core.samples) if k not in found]:
        cause = f"no row for {listed(lacking)} of {core.source}."
        raise Error.AGES_UNMATCHED(cause, frame.sheet.source, [], sites=lacking)
    return np.array(list(found.values()))


def with_levels(core: Core, levels: Source, options: Reading, column: str | None, label: str) -> Core:
    """`column` may tell cores apart here too. `label` is this core's, or else its name."""
    file = load(levels, "the levels")
    plain = Reading(
        taxa_in="columns",
        keep=[column] if column else [],
        **options.model_dump(include={"encoding", "decimal", "missing", "age_column", "depth_column"}),
    )
    sheet = read_sheet(file, "", plain, None)
    in_core = {one.label.casefold() for one in core.positions.values()} - {text.casefold() for text in sheet.texts}
    plain = plain.model_copy(
        update={key: None for key in POSITION_COLUMNS if str(getattr(plain, key)).casefold() in in_core}
    )
    frame = arrange(sheet, plain, Expected(core.samples))
    source, notes = frame.sheet.source, list[Notice]()
    frame = _own_rows(frame, column, label)
    # Or each core has a column of ages, under its name.
    ages = (name for name in frame.header if vocabulary.role_of(name) == AGE)
    own = [name for name in ages if f" {vocabulary.words(label)} " in f" {vocabulary.words(name)} "]
    if len(own) == 1 and plain.age_column is None:
        plain = plain.but(age_column=own[0])
    found = positions_in(frame, plain, notes)
    if (rows := _rows(core, frame, len(found) == 2)) is not None:
        taken = {role: one._replace(values=one.values[rows]) for role, one in found.items()}
        how = "by the samples' names" if core.is_named and not frame.has_positions else "in the order of both files"
    elif DEPTH in core.positions and len(found) == 2:
        taken, how = {AGE: _by_depth(core, found, frame)}, "by depth, along straight lines between its rows"
    else:
        cause = f"it cannot be paired with {core.source}. It needs that core's sample names, such as "
        cause += f"{listed(core.samples, 3)}; or ages by depth, for a core that has depths."
        raise Error.AGES_UNMATCHED(cause, source, [{"levels": None}])
    replaced = [core.positions[role].label for role in taken if role in core.positions]
    text = f"{listed(one.label for one in taken.values())} taken {how}" + (
        f", in place of {listed(replaced)}" if replaced else ""
    )
    notes.append(Note.POSITIONS_DERIVED(f"{text}."))
    positions = core.positions | taken
    ordered = {role: positions[role] for role in (DEPTH, AGE) if role in positions}
    notes += order_notes(ordered[AGE], ordered[DEPTH]) if len(ordered) == 2 else []
    return replace(core, positions=ordered, notes=core.notes + about(source, notes))
