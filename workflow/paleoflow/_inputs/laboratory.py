"""A core's other columns: those of its added markers, and those that are drawn beside the taxa."""

import re
from typing import NamedTuple

import numpy as np

from paleo_core.model import Array
from paleoflow._codes import Error, Note
from paleoflow._inputs.core import Core
from paleoflow._notices import listed
from paleoflow._study.options import Study
from paleoflow._tables import vocabulary
from paleoflow._tables.ages import Position
from paleoflow._tables.kinds import COUNTS
from paleoflow._tables.names import finder

PER_VOLUME = "per cm³"
_MOST_TABLETS, _MOST_PANELS = 100, 6
_COUNTED = re.compile(r"\b(counted|counts?|cnt|found|seen)\b")
_EACH = re.compile(r"\b(per|grains|spores) tab(let)?s?\b|\bconcentration\b")
_VOLUME, _MASS = re.compile(r"\b(volume|vol|ml|cc|cm 3)\b"), re.compile(r"\b(mass|weight)\b.*\bg\b")
_NUMBER = re.compile(r"(\d+(?:\.\d+)?)(?: *(?:±|\+/?-) *(\d+(?:\.\d+)?))?")


class Dose(NamedTuple):
    """Lists, with a value for each sample."""

    markers: list[float]  # as counted
    added: list[float]  # to each unit of sediment
    log_sd: float  # of that
    unit: str


def _words(one: Position) -> str:
    return vocabulary.words(f"{one.label} {one.unit or ''}")


def _is_of_markers(one: Position) -> bool:
    return vocabulary.role_of(one.label) == vocabulary.MARKER or bool(
        re.search(r"\b(lycopodium|eucalyptus|spike|tablets?)\b", _words(one))
    )


def _amounts(core: Core) -> dict[str, Position]:
    """The column of the samples' volume or mass, under the unit that it gives. A thing per volume is neither."""
    plain = [
        one
        for one in core.own.measured.values()
        if not (re.search(r"/|\bper\b|-[13]", f"{one.label} {one.unit}") or _is_of_markers(one))
    ]
    each = (
        (unit, one)
        for unit, pattern in ((PER_VOLUME, _VOLUME), ("per g", _MASS))
        for one in plain
        if pattern.search(_words(one))
    )
    return dict(list(each)[:1])


def _given(text: str, key: str, core: Core) -> tuple[Array, float]:
    """A column, or a number with any sd as a share of it."""
    if (name := finder(list(core.own.measured))(text)) is not None:
        return core.own.measured[name].values, 0.0
    if not ((found := _NUMBER.fullmatch(text.strip())) and float(found[1])):
        cause = (
            f"`{key}` is '{text}', which is no number above 0, and none of the columns {listed(core.own.measured)}. "
        )
        raise Error.BAD_SETTING(
            f"{cause}If it is read as a taxon, name it with `panel` too.", core.source, [{key: None}]
        )
    return np.full(len(core.samples), float(found[1])), float(found[2] or 0) / float(found[1])


def _added(columns: list[Position]) -> Array | None:
    """A column of tablets needs another that says what each holds."""
    each = [one for one in columns if _EACH.search(_words(one))]
    rest = [one for one in columns if not _EACH.search(_words(one))]
    if len(rest) != 1:
        return None
    if np.nanmedian(rest[0].values) > _MOST_TABLETS:
        return rest[0].values
    return rest[0].values * each[0].values if len(each) == 1 else None


def read_dose(core: Core, study: Study) -> Dose | None:
    """None unless the counts and the markers can give concentrations. A note then says what is lacking."""
    of_markers = [one for one in core.own.measured.values() if _is_of_markers(one) and one.label != study.markers_added]
    counted = [
        one
        for one in of_markers
        if _COUNTED.search(_words(one)) or not (vocabulary.names_a_dose(one.label) or _EACH.search(_words(one)))
    ]
    counted = [one for one in counted if _COUNTED.search(_words(one))] or counted
    if study.marker_column is not None:
        counted = [core.own.measured[name] for name in [finder(list(core.own.measured))(study.marker_column)] if name]
    others = [one for one in of_markers if one.label not in [other.label for other in counted]]
    added, log_sd = (
        (_added(others), 0.0) if study.markers_added is None else _given(study.markers_added, "markers_added", core)
    )
    lacking = {
        "`marker_column`, to name the column of the markers that were counted": len(counted) != 1,
        "`markers_added`, the number that were added to each sample": added is None,
        "counts, and not shares": core.own.kind != COUNTS,
    }
    if any(lacking.values()) or added is None:
        text = f"Concentrations need {' and '.join(words for words, is_lacking in lacking.items() if is_lacking)}."
        if study.markers_added or study.volume:
            raise Error.BAD_SETTING(text, core.source, [])
        core.notes.extend([Note.CHECK_SKIPPED(text, core.source)] if of_markers else [])
        return None
    unit, amounts = next(
        ((unit, one.values) for unit, one in _amounts(core).items()), ("per sample", np.ones(len(added)))
    )
    if study.volume is not None:
        unit, (amounts, more) = (
            "per g" if _MASS.search(vocabulary.words(study.volume)) else PER_VOLUME,
            _given(study.volume, "volume", core),
        )
        log_sd = float(np.hypot(log_sd, more))
    amounts = np.where((amounts > 0) & (added > 0), amounts, np.nan)
    text = (
        f"concentrations are {unit}, from the markers under '{counted[0].label}', of which {np.nanmedian(added):,.0f} "
    )
    core.notes.append(
        Note.MARKERS_READ(f"{text}were usually added. `markers_added` and `volume` correct that.", core.source)
    )
    return Dose(counted[0].values.tolist(), (added / amounts).tolist(), log_sd, unit)


def panels_of(core: Core, study: Study) -> list[str]:
    """Those that were asked for, or else the first few that vary and say nothing of the preparation."""
    find = finder(list(core.own.measured))
    used = {study.markers_added, study.volume, study.marker_column, *(one.label for one in _amounts(core).values())}
    if asked := [name for name in map(find, study.panel) if name and name not in used]:
        return asked
    varying = (one for one in core.own.measured.values() if len(np.unique(one.values[~np.isnan(one.values)])) > 2)
    return [
        one.label
        for one in varying
        if one.label not in used and not _is_of_markers(one) and "thickness" not in _words(one)
    ][:_MOST_PANELS]
