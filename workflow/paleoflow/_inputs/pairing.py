"""Which row of the climate table belongs to each sample."""

import numpy as np

from paleo_core.analogues import nearest, shares
from paleo_core.model import Array, ranks, spread
from paleoflow._codes import Doubt, Error, Note
from paleoflow._notices import Notice, counted, listed
from paleoflow._study.options import Reading
from paleoflow._tables.assemblages import Assemblages
from paleoflow._tables.frame import Frame
from paleoflow._tables.names import first_repeat, match
from paleoflow._tables.sheet import TEXT

_MOST_JUDGED, _CLEARLY, _SUITED = 1000, 0.7, 0.4


def _labels(frame: Frame) -> dict[int, list[str]]:
    """The columns of words in which no two rows are alike."""
    body = frame.body
    worded = np.flatnonzero((body.kinds[body.codes[:200]] == TEXT).all(axis=0))
    found = {column: list(body.texts[body.codes[:, column]]) for column in worded.tolist()}
    return {column: names for column, names in found.items() if first_repeat(names) is None}


def _refuse_other_order(frame: Frame, sites: Frame) -> None:
    """Pairing by position is wrong where both tables hold the same names in different orders."""
    for ours in _labels(frame).values():
        for column, theirs in _labels(sites).items():
            found = match(ours, theirs)
            if len(found) > len(ours) / 2 and (moved := [row for row, other in found.items() if row != other]):
                cause = (
                    f"'{theirs[moved[0]]}' would be paired by position with '{ours[moved[0]]}' of {frame.sheet.source}"
                )
                advice = "Both tables name their sites, in different orders. Leave out `id_column=none`."
                raise Error.SITES_UNMATCHED(f"{cause}. {advice}", sites.body.place(moved[0], column))


def _by_position(frame: Frame, table: Assemblages, sites: Frame, notes: list[Notice]) -> Array:
    source, rows = sites.sheet.source, len(sites.sheet.codes) - 1
    if rows != len(table.samples):
        cause = f"Neither {table.source} nor {source} names its sites, and they have {len(table.samples)} and "
        cause += f"{rows} rows. Say which column holds the names with `id_column`."
        raise Error.SITES_UNMATCHED(cause, file=source)
    if frame is not sites:
        _refuse_other_order(frame, sites)
        text = f"Neither {table.source} nor {source} names its sites, so rows are paired by position."
        notes.append(Note.PAIRED_BY_POSITION(text, file=source))
    return np.arange(rows)


def _disagreement(table: Assemblages, climate: Array) -> float:
    """How much the climates (sample, variable) of like assemblages differ: about 1 if they are paired at random."""
    rows = np.flatnonzero(table.values.any(axis=1) & np.isfinite(climate).all(axis=1))
    if len(rows := rows[spread(len(rows), _MOST_JUDGED)]) < 3:
        return 1.0
    roots, ranked = np.sqrt(shares(table.values[rows])), ranks(climate[rows, 0])
    gaps = ranked[:, None] - ranked[nearest(roots, roots, 4)[0][:, 1:]]
    return float(np.mean(gaps**2) / (2 * ranked.var() + 1e-9))


def _by_numbers(frame: Frame, table: Assemblages, sites: Frame, climate: Array, notes: list[Notice]) -> Array | None:
    """Where bare numbers differ in tables of one length. They may be the sites' own, or left from a sort."""
    plain = np.arange(len(climate))
    if len(table.samples) != len(plain) or not all(one.is_numbered or not one.names for one in (frame, sites)):
        return None
    ours, theirs = (np.array(list(map(int, one.names or plain + 1)), object) for one in (frame, sites))
    if (ours == theirs).all():
        return None if frame.names and sites.names else plain
    if min(len(set(ours)), len(set(theirs))) < len(plain):
        return None
    row_of = dict(zip(theirs, plain.tolist(), strict=True))
    readings = {"their numbers": np.array([row_of.get(one, -1) for one in ours]), "position": plain}
    if all((np.diff(one) > 0).all() for one in (ours, theirs)):  # rows were dropped, and perhaps numbered afresh
        is_in_order = any((one == plain + 1).all() for one in (ours, theirs))
    else:
        is_in_order = frame.has_positions or sites.has_positions
    likely, other = list(readings)[:: -1 if is_in_order else 1]
    paired = [np.r_[climate, [climate[0] * np.nan]][readings[how]] for how in (likely, other)]
    first, second = (_disagreement(table, one) for one in paired)
    # Both suit the data, and yet disagree, where one table follows the gradient and the other follows it backwards.
    if max(first, second) < _SUITED and np.nanvar((paired[0] - paired[1])[:, 0]) > np.nanvar(climate[:, 0]):
        cause = f"its rows have other numbers than those of {table.source}, and could pair by those or by position."
        advice = "Name the sites in a column, or pass `id_column=none` if the rows of both are in the same order."
        raise Error.SITES_UNMATCHED(f"{cause} {advice}", sites.sheet.source, [{"id_column": "none"}])
    how = other if second < _CLEARLY * first else likely
    text = f"its rows have other numbers than those of {table.source}, and are paired by {how}."
    if min(first, second) >= _CLEARLY * max(first, second):
        said = f"{text} The data do not show that to be right. Name the sites."
        notes.append(Doubt.PAIRING_UNSURE(said, sites.sheet.source))
    elif how == "position" or not (frame.names and sites.names):
        notes.append(Note.PAIRED_BY_POSITION(f"{text} The data bear that out.", sites.sheet.source))
    # Tables that both have the numbers are then paired as by any other names.
    return None if how != "position" and frame.names and sites.names else readings[how]


def pair_sites(
    frame: Frame, table: Assemblages, sites: Frame, climate: Array, options: Reading, notes: list[Notice]
) -> Array:
    """For each sample, its row of the climate table, or −1. `table` was read from `frame`."""
    source, written, names = sites.sheet.source, table.written, sites.names
    if written is None and names is None:
        return _by_position(frame, table, sites, notes)
    if (rows := _by_numbers(frame, table, sites, climate, notes)) is not None:
        return rows
    if written is None or names is None or sites.name_column is None:
        named, unnamed = (table.source, source) if written else (source, table.source)
        alike = len(table.samples) == len(sites.sheet.codes) - 1
        cause = f"{named} names its sites but {unnamed} does not, so they cannot be matched. Name the column with "
        cause += "`id_column`, or pass `id_column=none` if both are in the same order." if alike else "`id_column`."
        raise Error.SITES_UNMATCHED(
            cause, remedies=[{"id_column": None}] + ([{"id_column": "none"}] if alike else []), file=unnamed
        )
    if written == names:
        return np.arange(len(names))
    if (repeat := first_repeat(names)) and options.repeated is None:
        cause = f"the site '{names[repeat[0]]}' is also at {sites.body.place(repeat[0], sites.name_column)}."
        advice = "Rename one, or pass `repeated` separate if they have one climate."
        text = f"{cause} {advice}"
        raise Error.NAME_REPEATED(
            text, sites.body.place(repeat[1], sites.name_column), [{"repeated": "separate"}], sites=[names[repeat[0]]]
        )
    firsts = {name: row for row, name in reversed(list(enumerate(names)))}
    ours, theirs = list(dict.fromkeys(written)), list(dict.fromkeys(names))
    found = {ours[position]: theirs[target] for position, target in match(ours, theirs).items()}
    used = set(found.values())
    lonely, unused = [name for name in ours if name not in found], [name for name in theirs if name not in used]
    if len(found) < min(len(ours), len(theirs)) / 2:
        cause = f"Only {counted(len(found), 'site name')} match. {table.source} has {listed(lonely, 6)}; "
        cause += f"{source} has {listed(unused, 6)}. Make the names agree, or choose them with `id_column`."
        raise Error.SITES_UNMATCHED(cause, file=table.source, sites=lonely)
    for here, there, left in ((table.source, source, lonely), (source, table.source, unused)):
        if left:
            text = f"left out {counted(len(left), 'site')} not in {there}: {listed(left, 200)}."
            notes.append(Note.SAMPLES_LEFT_OUT(text, here, sites=left))
    return np.array([firsts[found[name]] if name in found else -1 for name in written])


def check_repeats_agree(sites: Frame, paired: Array, climate: Array, column: int) -> None:
    """A row that no sample took must have the climate of its namesake, which stood in for it."""
    seen: dict[str, int] = {}
    used = set(paired.tolist())
    for row, name in enumerate(sites.names or ()):
        first = seen.setdefault(name, row)
        if row not in used and not np.array_equal(climate[first], climate[row], equal_nan=True):
            cause = f"the site '{name}' stands twice with different climates. Rename one."
            raise Error.NAME_REPEATED(cause, sites.body.place(row, column), [], sites=[name])
