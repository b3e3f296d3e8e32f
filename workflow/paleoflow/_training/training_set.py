"""Joining counts to climates, by name."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from paleo_core.model import Array, Shape, Sites
from paleo_core.units import Units
from paleoflow._codes import Error, Note
from paleoflow._errors import listed
from paleoflow._notice import Notice, about
from paleoflow._settings import Settings
from paleoflow._tables.assemblages import Assemblages, as_counts
from paleoflow._tables.climate import read_numbers
from paleoflow._tables.files import Files, Source
from paleoflow._tables.formats import read_sheet
from paleoflow._tables.frame import Expected, Frame
from paleoflow._tables.layout import arrange
from paleoflow._tables.names import key, match
from paleoflow._tables.options import Reading
from paleoflow._tables.reader import Known, find_columns, read_assemblages
from paleoflow._tables.vocabulary import GROUP, MARKER, TOTAL
from paleoflow._training.bounds import read_bounds, suggest_bounds
from paleoflow._training.holding_out import hold_out
from paleoflow._training.pairing import check_repeats_agree, pair_sites
from paleoflow._training.surroundings import Surroundings, read_surroundings
from paleoflow._training.wild_values import wild_values

LEAST_SITES = 10


@dataclass(frozen=True)
class TrainingSet:
    sites: list[str]
    taxa: list[str]
    variables: list[str]
    counts: Array  # (site, taxon)
    climate: Array  # (site, variable), in the user's units
    folds: Array | None  # (site,), numbered from 0
    groups: Array  # (site,): a label shared by sites that a method's own tuning must hold out together
    named_groups: Array | None  # (site,): those of --groups
    bounds: Array  # (2, variable): low and high, infinite where there is none
    surroundings: Surroundings
    sources: dict[str, str]  # of the "taxa" and the "climate"
    notes: list[Notice]

    @property
    def shape(self) -> Shape:
        return Shape(len(self.sites), len(self.taxa), len(self.variables))

    def units(self, standardise: bool) -> Units:
        return Units.fit(self.climate, standardise, *self.bounds)

    def as_sites(self, units: Units) -> Sites:
        return Sites(self.counts, units.to_model(self.climate), self.groups)

    def digest(self) -> str:
        """A hash of the data as understood, whatever files they came from."""
        digest = hashlib.sha256(json.dumps([self.sites, self.taxa, self.variables]).encode())
        for values in (self.counts, self.climate, self.folds, self.named_groups):
            digest.update(b"" if values is None else np.ascontiguousarray(values, dtype="<f8").tobytes())
        return digest.hexdigest()


def _frames(taxa: Source, climate: Source, variables: list[str], options: Reading) -> tuple[Frame, Frame]:
    """The tables of taxa and of climate, which may be one and the same, or two tables of one file."""
    files = Files()
    sheet = read_sheet(taxa := files.load(taxa, "the taxa table"), "", options)
    if (climate := files.load(climate, "the climate table")) is taxa and options.climate_sheet in (None, options.sheet):
        frame = arrange(sheet, options, Expected(columns=variables))
        if {name.strip().casefold() for name in variables} <= {name.casefold() for name in frame.header}:
            return frame, frame
    shared = options.model_dump(include={"encoding", "delimiter", "decimal", "missing"})
    climate_options = Reading(sheet=options.climate_sheet, **shared)
    climate_sheet = read_sheet(climate, "", climate_options, "--climate-sheet")
    if options.id_column == "none" or options.id_column in climate_sheet.texts:
        climate_options = climate_options.model_copy(update={"id_column": options.id_column})
    sites = arrange(climate_sheet, climate_options, Expected(columns=variables))
    frame = arrange(sheet, options, Expected(samples=sites.names or ()))
    if frame.names and len(match(frame.names, sites.names or ())) < len(frame.names) / 2:
        sites = arrange(climate_sheet, climate_options, Expected(frame.names, variables))
    return frame, sites


def _climate_columns(frame: Frame, sites: Frame, variables: list[str], settings: Settings) -> set[str]:
    """Names in the taxa table that belong to the climate table."""
    if frame is sites:
        named = {frame.header[frame.find(name, "--variable")] for name in variables}
        named |= {frame.header[frame.find(settings.groups, "--groups")]} if settings.groups else set()
        return named | {name for name in frame.header if name == settings.folds}
    by_key = {key(name): column for column, name in enumerate(sites.header)}
    found = set(sites.header) - {""}
    for column, name in enumerate(frame.header):
        if (other := by_key.get(key(name))) is not None:  # "PH" may be a taxon; with pH's values, it is not
            ours, theirs = (
                set(table.sheet.texts[table.sheet.codes[1:, c]]) for table, c in ((frame, column), (sites, other))
            )
            if len(ours & theirs) > len(ours) / 2:
                found.add(name)
    return found


def _choose_taxa(table: Assemblages, counts: Array, options: Reading, notes: list[Notice]) -> Array:
    occurrences = (counts > 0).sum(axis=0)
    peak = 100 * (counts / counts.sum(axis=1, keepdims=True)).max(axis=0, initial=0)
    rare = (occurrences < (options.min_occurrences or 0)) | (peak < (options.min_abundance or 0))
    for why, mask in (("never occur", occurrences == 0), ("are rare", rare & (occurrences > 0))):
        if mask.any():
            names = np.array(table.taxa, dtype=object)[mask]
            notes.append(
                Note.TAXA_LEFT_OUT(f"left out taxa that {why}: {listed(names, 200)}.", table.source, taxa=names)
            )
    return (occurrences > 0) & ~rare


def _check_climate(climate: Array, variables: list[str], source: str) -> None:
    for name, values in zip(variables, climate.T, strict=True):
        if np.ptp(values) <= 1e-9 * np.abs(values).max():
            raise Error.VARIABLE_USELESS(
                f"'{name}' is constant ({values[0]:g} at every site), so nothing can be learned.", source, variable=name
            )
    alike = np.triu(np.abs(np.atleast_2d(np.corrcoef(climate.T))) > 1 - 1e-4, 1)
    for pair in np.array(variables, dtype=object)[np.argwhere(alike)]:
        raise Error.VARIABLE_USELESS(
            f"{listed(pair)} are the same variable in other units. Give one of them.", source, variable=pair[1]
        )


def read_training_set(
    taxa: Source, climate: Source, variable: str | Sequence[str], options: Reading, settings: Settings
) -> TrainingSet:
    variables = [variable] if isinstance(variable, str) else list(variable)
    if not variables:
        raise Error.BAD_SETTING("Name at least one climate variable.", remedies=[{"variable": None}])
    frame, sites = _frames(taxa, climate, variables, options)
    source, columns = sites.sheet.source, [sites.find(name, "--variable") for name in variables]
    variables = [sites.header[column] for column in columns]
    known = Known(_climate_columns(frame, sites, variables, settings), may_be_core=False)
    table = read_assemblages(frame, options, known, roles := find_columns(frame, options, known))
    counts, usable, notes = as_counts(table, options, settings.total)
    notes = table.notes + notes + about(source, [] if sites is frame else sites.sheet.notes)
    if frame is sites:
        always = (table.values != 0).all(axis=0)
        if always.any():
            names = np.array(table.taxa, dtype=object)[always]
            notes.append(
                Note.NEVER_ZERO(
                    f"{listed(names)} never zero, but taken as taxa. Pass --ignore for any that is not one.",
                    source,
                    [{"ignore": [name]} for name in names],
                    taxa=names,
                )
            )
    values = read_numbers(sites, columns, options)
    rows = pair_sites(frame, table, sites, options, notes)
    check_repeats_agree(sites, rows, values, columns[0])
    samples = np.array(table.samples, dtype=object)
    usable &= rows >= 0
    if (lacking := usable & np.isnan(values[rows]).any(axis=1)).any():
        notes.append(
            Note.SAMPLES_LEFT_OUT(
                f"left out sites that lack {listed(variables)}: {listed(samples[lacking], 200)}.",
                source,
                sites=samples[lacking],
            )
        )
    usable &= ~lacking
    chosen = _choose_taxa(table, counts[usable], options, notes)
    if (emptied := usable & ~counts[:, chosen].any(axis=1)).any():
        notes.append(
            Note.SAMPLES_LEFT_OUT(
                f"left out samples that hold only rare taxa: {listed(samples[emptied], 200)}.",
                table.source,
                sites=samples[emptied],
            )
        )
    usable &= ~emptied
    if usable.sum() < LEAST_SITES:
        raise Error.TOO_FEW_SITES(
            f"too few sites. {usable.sum()} of its {len(usable)} have counts and a climate in "
            f"{source}, and at least {LEAST_SITES} are needed.",
            table.source,
        )
    if chosen.sum() < 2:
        raise Error.TOO_FEW_TAXA(f"at least 2 taxa are needed, and {chosen.sum()} occur.", table.source)
    rows = rows[usable]
    _check_climate(values[rows], variables, source)
    counts = np.ascontiguousarray(counts[usable][:, chosen])
    bounds = read_bounds(settings.bounds or [], sites, columns, rows, values[rows])
    notes += about(source, suggest_bounds(variables, values[rows], bounds))
    notes += wild_values(sites, columns, rows, list(samples[usable]), values[rows])
    counting = [frame.header[column] for column, clue in roles.aside.items() if clue.role in (TOTAL, GROUP, MARKER)]
    taken = [*variables, *table.taxa, *counting, settings.groups, str(settings.folds)]
    surroundings = read_surroundings(sites, rows, taken, options, notes)
    held = hold_out(settings, sites, rows, Sites(counts, values[rows]), surroundings.coordinates, options, notes)
    return TrainingSet(
        sites=list(samples[usable]),
        taxa=[name for name, keep in zip(table.taxa, chosen, strict=True) if keep],
        variables=variables,
        counts=counts,
        climate=values[rows],
        **held._asdict(),
        bounds=bounds,
        surroundings=surroundings,
        sources={"taxa": table.source, "climate": source},
        notes=list(dict.fromkeys(notes)),
    )
