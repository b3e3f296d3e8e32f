"""Joining counts to climates, by name."""

import hashlib
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from paleo_core.model import Array, Shape, Sites
from paleo_core.units import Units
from paleoflow._errors import PaleoflowError, counted, listed
from paleoflow._settings import Settings
from paleoflow._tables.assemblages import Assemblages, as_counts, find_columns, read_assemblages
from paleoflow._tables.climate import read_numbers
from paleoflow._tables.formats import Source, read_sheet
from paleoflow._tables.frame import Expected, Frame
from paleoflow._tables.layout import arrange
from paleoflow._tables.names import first_repeat, key, match
from paleoflow._tables.options import Reading
from paleoflow._tables.vocabulary import GROUP, MARKER, TOTAL
from paleoflow._training.bounds import read_bounds, suggest_bounds
from paleoflow._training.holding_out import hold_out
from paleoflow._training.surroundings import Surroundings, read_surroundings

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
    notes: list[str]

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
    sheet = read_sheet(taxa, "the taxa table", options)
    same = taxa is climate or (not hasattr(taxa, "ndim") and not hasattr(taxa, "dims") and str(taxa) == str(climate))
    if same and options.climate_sheet in (None, options.sheet):
        frame = arrange(sheet, options, Expected(columns=variables))
        if {name.strip().casefold() for name in variables} <= {name.casefold() for name in frame.header}:
            return frame, frame
    shared = options.model_dump(include={"encoding", "delimiter", "decimal", "missing"})
    climate_options = Reading(sheet=options.climate_sheet, **shared)
    climate_sheet = read_sheet(climate, "the climate table", climate_options, "--climate-sheet")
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


def _pair(table: Assemblages, sites: Frame, options: Reading, notes: list[str]) -> Array:
    """For each sample, its row of the climate table, or −1."""
    source, rows = sites.sheet.source, len(sites.sheet.codes) - 1
    if not table.named and sites.names is None:
        if rows != len(table.samples):
            raise PaleoflowError(
                f"Neither {table.source} nor {source} names its sites, and they have {len(table.samples)} and "
                f"{rows} rows. Say which column holds the names with --id-column."
            )
        if source != table.source:
            notes.append(f"Neither {table.source} nor {source} names its sites, so rows are paired by position.")
        return np.arange(rows)
    if not table.named or sites.names is None or sites.name_column is None:
        named, unnamed = (table.source, source) if table.named else (source, table.source)
        raise PaleoflowError(
            f"{named} names its sites but {unnamed} does not, so they cannot be matched. Name the column with "
            "--id-column, or pass --id-column none to pair rows by position."
        )
    names, firsts = sites.names, np.arange(rows)
    if repeat := first_repeat(names):
        if options.repeated is None:
            cause = f"the site '{names[repeat[0]]}' is also at {sites.body.place(repeat[0], sites.name_column)}."
            raise sites.body.fault(repeat[1], sites.name_column, f"{cause} Pass --repeated sum or separate.")
        firsts = np.sort(np.unique(np.array(names, dtype=object), return_index=True)[1])
        names = [names[row] for row in firsts]
    found = match(table.samples, names)
    if options.repeated == "separate":
        for position, name in enumerate(table.samples):
            if position not in found and (site := match([re.sub(r" \(\d+\)$", "", name)], names)):
                found[position] = site[0]
    lonely = [name for position, name in enumerate(table.samples) if position not in found]
    unused = [names[position] for position in sorted(set(range(len(names))) - set(found.values()))]
    if len(found) < min(len(table.samples), len(names)) / 2:
        raise PaleoflowError(
            f"Only {counted(len(found), 'site name')} match. {table.source} has {listed(lonely, 6)}; "
            f"{source} has {listed(unused, 6)}. Make the names agree, or choose them with --id-column."
        )
    for here, there, left in ((table.source, source, lonely), (source, table.source, unused)):
        if left:
            notes.append(f"{here}: left out {counted(len(left), 'site')} not in {there}: {listed(left, 200)}.")
    return np.array([firsts[found[position]] if position in found else -1 for position in range(len(table.samples))])


def _check_repeats_agree(sites: Frame, climate: Array, column: int) -> None:
    seen: dict[str, int] = {}
    for row, name in enumerate(sites.names or ()):
        if seen.setdefault(name, row) != row and not np.array_equal(climate[seen[name]], climate[row], equal_nan=True):
            raise sites.body.fault(row, column, f"the site '{name}' stands twice with different climates. Rename one.")


def _choose_taxa(table: Assemblages, counts: Array, options: Reading, notes: list[str]) -> Array:
    occurrences = (counts > 0).sum(axis=0)
    peak = 100 * (counts / counts.sum(axis=1, keepdims=True)).max(axis=0, initial=0)
    rare = (occurrences < (options.min_occurrences or 0)) | (peak < (options.min_abundance or 0))
    for why, mask in (("never occur", occurrences == 0), ("are rare", rare & (occurrences > 0))):
        if mask.any():
            names = np.array(table.taxa, dtype=object)[mask]
            notes.append(f"{table.source}: left out taxa that {why}: {listed(names, 200)}.")
    return (occurrences > 0) & ~rare


def _check_climate(climate: Array, variables: list[str], source: str) -> None:
    for name, values in zip(variables, climate.T, strict=True):
        if np.ptp(values) <= 1e-9 * np.abs(values).max():
            raise PaleoflowError(
                f"{source}: '{name}' is constant ({values[0]:g} at every site), so nothing can be learned."
            )
    alike = np.triu(np.abs(np.atleast_2d(np.corrcoef(climate.T))) > 1 - 1e-4, 1)
    for pair in np.array(variables, dtype=object)[np.argwhere(alike)]:
        raise PaleoflowError(f"{source}: {listed(pair)} are the same variable in other units. Give one of them.")


def read_training_set(
    taxa: Source, climate: Source, variable: str | Sequence[str], options: Reading, settings: Settings
) -> TrainingSet:
    variables = [variable] if isinstance(variable, str) else list(variable)
    if not variables:
        raise PaleoflowError("Name at least one climate variable.")
    frame, sites = _frames(taxa, climate, variables, options)
    source, columns = sites.sheet.source, [sites.find(name, "--variable") for name in variables]
    variables = [sites.header[column] for column in columns]
    roles = find_columns(frame, options, _climate_columns(frame, sites, variables, settings))
    table = read_assemblages(frame, options, roles)
    counts, usable, notes = as_counts(table, options, settings.total)
    notes = table.notes + notes + [f"{source}: {note}" for note in sites.sheet.notes if sites is not frame]
    if frame is sites:
        always = (table.values != 0).all(axis=0)
        if always.any():
            names = listed(np.array(table.taxa, dtype=object)[always])
            notes.append(f"{source}: {names} never zero, but taken as taxa. Pass --ignore for any that is not one.")
    values = read_numbers(sites, columns, options)
    rows = _pair(table, sites, options, notes)
    _check_repeats_agree(sites, values, columns[0])
    samples = np.array(table.samples, dtype=object)
    usable &= rows >= 0
    if (lacking := usable & np.isnan(values[rows]).any(axis=1)).any():
        notes.append(f"{source}: left out sites that lack {listed(variables)}: {listed(samples[lacking], 200)}.")
    usable &= ~lacking
    chosen = _choose_taxa(table, counts[usable], options, notes)
    if (emptied := usable & ~counts[:, chosen].any(axis=1)).any():
        notes.append(f"{table.source}: left out samples that hold only rare taxa: {listed(samples[emptied], 200)}.")
    usable &= ~emptied
    if usable.sum() < LEAST_SITES:
        raise PaleoflowError(
            f"{table.source}: too few sites. {usable.sum()} of its {len(usable)} have counts and a climate in "
            f"{source}, and at least {LEAST_SITES} are needed."
        )
    if chosen.sum() < 2:
        raise PaleoflowError(f"{table.source}: at least 2 taxa are needed, and {chosen.sum()} occur.")
    rows = rows[usable]
    _check_climate(values[rows], variables, source)
    counts = np.ascontiguousarray(counts[usable][:, chosen])
    bounds = read_bounds(settings.bounds or [], sites, columns, rows, values[rows])
    notes += [f"{source}: {note}" for note in suggest_bounds(variables, values[rows], bounds)]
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
