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
# Each unit, as its words end a heading, in cm³ or in grams.
_VOLUMES = {
    "cm 3": 1,
    "cc": 1,
    "ml": 1,
    "mm 3": 1e-3,
    "μl": 1e-3,
    "ul": 1e-3,
    "l": 1e3,
    "dm 3": 1e3,
    "volume": 1,
    "vol": 1,
}
_MASSES = {"g": 1, "mg": 1e-3, "kg": 1e3}
_NOT_THE_SAMPLE = re.compile(r"\b(per|residue|slides?|aliquot|suspension|drops?|ash|crucible|oil|water)\b")
_NUMBER = re.compile(r"(\d+(?:\.\d+)?)(?: *(?:±|\+/?-) *(\d+(?:\.\d+)?))?")
_THOUSANDS = re.compile(r"(?<!\b0)(?<=\d)[, ](?=\d{3}\b)")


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


def _amount(one: Position) -> tuple[str, float] | None:
    """For a column of volumes or masses, the unit of concentration that it gives, and its own size in that."""
    words = " " + _words(one)
    for unit, sizes in ((PER_VOLUME, _VOLUMES), ("per g", _MASSES if re.search("mass|weight|wt", words) else {})):
        if ending := next((name for name in sizes if words.endswith(f" {name}")), None):
            return unit, sizes[ending]
    return None


def _amounts(core: Core) -> list[Position]:
    """The columns that may say how much sediment was taken: the volumes, or else the masses."""
    found = [
        one
        for one in core.own.measured.values()
        if not (re.search(r"/|-[13]", f"{one.label} {one.unit}") or _NOT_THE_SAMPLE.search(_words(one)))
        and not _is_of_markers(one)
        and _amount(one)
    ]
    return [one for one in found if PER_VOLUME in (_amount(one) or ())] or found


def _sediment(core: Core, study: Study) -> tuple[str, Array, float, str]:
    """The unit of concentration, each sample's amount, the sd of its logarithm, and where those came from."""
    named = finder(list(core.own.measured))(study.volume or "")
    if study.volume is not None and named is None:
        return PER_VOLUME, *_given(study.volume, "volume", core), f"from a volume of {study.volume} cm³"
    if len(columns := [core.own.measured[named]] if named else _amounts(core)) != 1:
        return "per sample", np.ones(len(core.samples)), 0.0, "since no one column gives the volume or the mass"
    unit, size = _amount(columns[0]) or (PER_VOLUME, 1)
    return unit, size * columns[0].values, 0.0, f"from '{columns[0].label}'"


def _given(text: str, key: str, core: Core) -> tuple[Array, float]:
    """A column, or a number with any sd as a share of it."""
    if (name := finder(list(core.own.measured))(text)) is not None:
        return core.own.measured[name].values, 0.0
    if not (
        (found := _NUMBER.fullmatch(_THOUSANDS.sub("", text.strip()) if key == "markers_added" else text.strip()))
        and float(found[1])
    ):
        cause = (
            f"`{key}` is '{text}', which is no number above 0, and none of the columns {listed(core.own.measured)}. "
        )
        raise Error.BAD_SETTING(
            f"{cause}If it is read as a taxon, name it with `panel` too.", core.source, [{key: None}]
        )
    return np.full(len(core.samples), float(found[1])), float(found[2] or 0) / float(found[1])


def _added(columns: list[Position], core: Core, study: Study) -> tuple[Array | None, float]:
    """With the sd of its logarithm. A column of tablets is multiplied by what each holds."""
    each = [one.values for one in columns if _EACH.search(_words(one))]
    rest = [one.values for one in columns if not _EACH.search(_words(one))]
    tablets = [one for one in rest if np.nanmedian(one) <= _MOST_TABLETS]
    if study.markers_added is not None:
        given, log_sd = _given(study.markers_added, "markers_added", core)
        is_per_tablet = len(tablets) == 1 and _NUMBER.match(study.markers_added.strip())
        return given * (tablets[0] if is_per_tablet else 1), log_sd
    if len(totals := [one for one in rest if np.nanmedian(one) > _MOST_TABLETS]) == 1:
        return totals[0], 0.0
    return (tablets[0] * each[0] if len(tablets) == len(each) == 1 else None), 0.0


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
    added, log_sd = _added(others, core, study)
    lacking = {
        "`marker_column`, to name the column of the markers that were counted": len(counted) != 1,
        "`markers_added`, the number that were added, or with a column of tablets the number in each": added is None,
        "counts, and not shares": core.own.kind != COUNTS,
    }
    if any(lacking.values()) or added is None:
        text = f"Concentrations need {' and '.join(words for words, is_lacking in lacking.items() if is_lacking)}."
        if study.markers_added or study.volume:
            raise Error.BAD_SETTING(text, core.source, [])
        core.notes.extend([Note.CHECK_SKIPPED(text, core.source)] if of_markers else [])
        return None
    if (is_impossible := counted[0].values > added).sum() > np.isfinite(added).sum() / 2:
        at = is_impossible.argmax()
        cause = f"{counted[0].values[at]:g} markers were counted under '{counted[0].label}' where {added[at]:g} were "
        cause += "added. Give the number of spores, and not of tablets, as `markers_added`."
        raise Error.BAD_SETTING(cause, core.source, [{"markers_added": None}])
    unit, amounts, more, source = _sediment(core, study)
    amounts = np.where((amounts > 0) & (added > 0), amounts, np.nan)
    doses = " to ".join(dict.fromkeys(f"{one:,.0f}" for one in np.nanquantile(added, [0, 1])))
    text = f"concentrations are {unit}, {source}. The markers are under '{counted[0].label}', and {doses} were added "
    core.notes.append(Note.MARKERS_READ(f"{text}to a sample. `markers_added` and `volume` correct that.", core.source))
    if (blank := np.isnan(amounts)).any():
        text = f"no concentrations for {listed(np.array(core.samples)[blank])}, which lack a dose or an amount."
        core.notes.append(Note.CHECK_SKIPPED(text, core.source))
    return Dose(counted[0].values.tolist(), (added / amounts).tolist(), float(np.hypot(log_sd, more)), unit)


def panels_of(core: Core, study: Study) -> list[str]:
    """Those that were asked for, or else the first few that vary and say nothing of the preparation."""
    find = finder(list(core.own.measured))
    used = {study.markers_added, study.volume, study.marker_column, *(one.label for one in _amounts(core))}
    if asked := [name for name in map(find, study.panel) if name and name not in used]:
        return asked
    varying = (one for one in core.own.measured.values() if len(np.unique(one.values[~np.isnan(one.values)])) > 2)
    return [
        one.label
        for one in varying
        if one.label not in used and not _is_of_markers(one) and "thickness" not in _words(one)
    ][:_MOST_PANELS]
