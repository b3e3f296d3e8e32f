"""A fossil core, matched to a training set's taxa."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeGuard

import numpy as np

from paleo_core.analogues import shares
from paleo_core.model import Array
from paleoflow._codes import Error, Note
from paleoflow._errors import counted, flag, listed
from paleoflow._notice import Notice, Place
from paleoflow._tables.ages import Position
from paleoflow._tables.assemblages import as_counts
from paleoflow._tables.files import Source
from paleoflow._tables.formats import read_sheet
from paleoflow._tables.frame import Expected
from paleoflow._tables.layout import arrange
from paleoflow._tables.names import match, nearest
from paleoflow._tables.options import Reading
from paleoflow._tables.reader import Known, find_columns, read_assemblages
from paleoflow._tables.soundness import rescaled_sums

Synonyms: TypeAlias = Source | Mapping[str, str] | None
_LEAST_SHARED_TAXA, _LEAST_KNOWN_SHARE = 3, 0.25


@dataclass(frozen=True)
class Core:
    source: str
    samples: list[str]
    counts: Array  # (sample, training taxon)
    unmatched: list[str]  # taxa that occur in the core and that the training set lacks
    unmatched_counts: Array  # (sample, unmatched taxon)
    positions: dict[str, Position]  # under "depth" and "age"
    notes: list[Notice]
    kept: Array  # which of the table's samples these are
    percentage_sums: list[float] | None  # the least and the most, for shares that were rescaled
    age_draws: Array | None = None  # (sample, age model), in years BP
    age_source: str | None = None

    def axis(self, needed_by: str) -> tuple[str, Position]:
        """Age, or else depth, known for every sample."""
        if (role := next((role for role in ("age", "depth") if role in self.positions), None)) is None:
            raise Error.NO_TIME_AXIS(
                f"{needed_by} needs ages or depths. Name them with --age-column or --depth-column.", self.source
            )
        label, values, _, limits = self.positions[role]
        if np.isnan(values).any():
            lacking = np.array(self.samples, dtype=object)[np.isnan(values)]
            raise Error.VALUE_MISSING(
                f"{needed_by} needs '{label}' for {listed(lacking)}. "
                f"Fill it in, or pass {' '.join(flag('ignore', name) for name in limits or [label])}.",
                self.source,
                [{"ignore": list(limits or [label])}],
                column=label,
                sites=lacking,
            )
        return role, self.positions[role]

    @property
    def shares(self) -> Array:
        """Shares of the whole count: the training taxa, then the unmatched. They only describe the core."""
        return shares(np.hstack([self.counts, self.unmatched_counts]))

    def digest(self) -> str:
        names = [self.samples, self.unmatched, {role: column.label for role, column in self.positions.items()}]
        digest = hashlib.sha256(json.dumps(names).encode())
        arrays = [self.counts, self.unmatched_counts, *(column.values for column in self.positions.values())]
        for values in arrays if self.age_draws is None else [*arrays, self.age_draws]:
            digest.update(np.ascontiguousarray(values, dtype="<f8").tobytes())
        return digest.hexdigest()


def is_mapping(given: object) -> TypeGuard[Mapping[str, Any]]:
    """An xarray dataset is one too, but stands for a table."""
    return isinstance(given, Mapping) and not hasattr(given, "dims")


def _synonym_pairs(synonyms: Synonyms) -> list[tuple[str, str, Place]]:
    """(name in the core, name in the training set, where that is written)."""
    if synonyms is None or is_mapping(synonyms):
        return [(str(old), str(new), Place("synonyms")) for old, new in (synonyms or {}).items()]
    sheet = read_sheet(synonyms, "the synonyms", Reading(), "a file of its own")  # type: ignore[arg-type]
    if sheet.codes.shape[1] < 2:
        raise Error.BAD_SYNONYMS("synonyms need two columns: the core's name, then the training set's.", sheet.source)
    rows = sheet.texts[sheet.codes[:, :2]]
    return [(old, new, sheet.place(row, 1)) for row, (old, new) in enumerate(rows) if old and new]


def _check_direction(
    pairs: list[tuple[str, str, Place]], names: list[str], taxa: list[str], notes: list[Notice]
) -> None:
    """Speak up about pairs that make sense only the other way round. If no pair makes sense as it is, refuse."""
    swapped = [
        (old, new, place)
        for old, new, place in pairs
        if match([old], taxa) and match([new], names) and not match([new], taxa)
    ]
    if swapped:
        old, new, place = swapped[0]
        cause = (
            f"the two columns are swapped, in {counted(len(swapped), 'pair')}. '{new}' is the core's name and "
            f"must come first; '{old}' is the training set's."
        )
        if not any(match([old], names) and match([new], taxa) for old, new, _ in pairs):
            raise Error.BAD_SYNONYMS(cause, place)
        notes.append(Note.SYNONYMS_SWAPPED(f"{cause} Such pairs are not used.", place))


def _targets(names: list[str], taxa: list[str], synonyms: Synonyms, notes: list[Notice]) -> dict[int, int]:
    """For each of the core's taxa that has one, its training taxon."""
    renamed: dict[int, int] = {}
    pairs = _synonym_pairs(synonyms)
    _check_direction(pairs, names, taxa, notes)
    for old, new, place in pairs:
        for position in match([old], names).values():
            if not (target := match([new], taxa)):
                hint = f" Nearest: {listed(close)}." if (close := nearest(new, taxa)) else ""
                raise Error.BAD_SYNONYMS(f"'{new}' is not a taxon of the training set.{hint}", place, taxa=[new])
            if renamed.setdefault(position, target[0]) != target[0]:
                raise Error.BAD_SYNONYMS(f"'{old}' is given two different training names.", place, taxa=[old])
    return match(names, taxa) | renamed


def _describe_unmatched(core: Core, taxa: list[str]) -> Notice:
    lacking = core.shares[:, len(taxa) :]
    described = []
    for column in np.argsort(-lacking.max(axis=0), kind="stable")[:10]:
        close = nearest(core.unmatched[column], taxa)
        hint = f"; nearest: {listed(close)}" if close else ""
        described.append(f"'{core.unmatched[column]}' (up to {lacking[:, column].max():.1%}{hint})")
    more = f" and {len(core.unmatched) - 10} more" if len(core.unmatched) > 10 else ""
    return Note.TAXA_UNMATCHED(
        f"left out taxa that the training set lacks, up to {lacking.sum(axis=1).max():.1%} of a sample: "
        f"{', '.join(described)}{more}. --synonyms FILE renames taxa; unmatched.csv gives every share.",
        core.source,
        taxa=core.unmatched,
    )


def read_core(
    source: Source,
    taxa: list[str],
    options: Reading,
    synonyms: Synonyms,
    totals: tuple[float | None, float | None],
    sheet_flag: str = "--sheet",
) -> Core:
    """`totals` is the total that the user gives for the core, and the one given for the training set."""
    frame = arrange(read_sheet(source, "the core", options, sheet_flag), options, Expected(columns=taxa))
    table = read_assemblages(frame, options, known := Known(taxa=taxa), find_columns(frame, options, known))
    counts, usable, notes = as_counts(table, options, *totals)
    if not usable.any():
        raise Error.CORE_EMPTY(f"no sample is left to reconstruct. {' '.join(map(str, notes))}", table.source)
    targets = _targets(table.taxa, taxa, synonyms, notes)
    matched = np.zeros((len(counts), len(taxa)))
    for position, target in targets.items():
        matched[:, target] += counts[:, position]
    lonely = [k for k in range(len(table.taxa)) if k not in targets and counts[usable, k].any()]
    unmatched = [table.taxa[k] for k in lonely]
    share = (matched[usable].sum(axis=1) / counts[usable].sum(axis=1)).mean()
    if len(targets) < min(_LEAST_SHARED_TAXA, len(taxa)) or share < _LEAST_KNOWN_SHARE:
        absent = [name for k, name in enumerate(taxa) if k not in targets.values()]
        raise Error.TOO_FEW_SHARED_TAXA(
            f"{table.source} shares too few taxa with the training set: {len(targets)}, which make {share:.0%} of its "
            f"counts. Only in the core: {listed(unmatched, 20)}. Only in the training set: {listed(absent, 20)}. "
            "If the names differ, pair them in a file and pass --synonyms.",
            taxa=unmatched,
            file=table.source,
        )
    samples = np.array(table.samples, dtype=object)
    if (alien := usable & ~matched.any(axis=1)).any():
        notes.append(
            Note.SAMPLES_LEFT_OUT(
                f"left out samples that hold no taxon of the training set: {listed(samples[alien], 200)}.",
                table.source,
                sites=samples[alien],
            )
        )
    usable &= ~alien
    positions = {
        role: column._replace(values=column.values[usable])
        for role, column in table.described.items()
        if role in ("depth", "age")
    }
    core = Core(
        table.source,
        list(samples[usable]),
        matched[usable],
        unmatched,
        counts[usable][:, lonely],
        positions,
        table.notes + notes,
        usable,
        rescaled_sums(table),
    )
    if unmatched:
        core.notes.append(_describe_unmatched(core, taxa))
    return core
