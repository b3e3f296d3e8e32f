"""Joining counts to climates, by name."""

import hashlib
import json
from dataclasses import dataclass, replace

import numpy as np

from paleo_core.analogues import shares
from paleo_core.model import Array, Shape, Sites
from paleo_core.remembering import frozen
from paleo_core.units import Units
from paleoflow._codes import Error, Note
from paleoflow._inputs.bounds import read_bounds
from paleoflow._inputs.holding_out import hold_out
from paleoflow._inputs.pairing import check_repeats_agree, pair_sites
from paleoflow._inputs.selection import dropped_rows, weakening
from paleoflow._inputs.surroundings import Surroundings, read_surroundings
from paleoflow._inputs.two_tables import open_tables
from paleoflow._inputs.wild_values import wild_values
from paleoflow._names.naming import out_of_training
from paleoflow._names.taxa import Taxa
from paleoflow._notices import Notice, about, listed
from paleoflow._study.options import Reading, Selection, Study
from paleoflow._study.settings import Settings
from paleoflow._tables.assemblages import Assemblages, as_counts
from paleoflow._tables.climate import read_numbers
from paleoflow._tables.frame import Frame
from paleoflow._tables.reader import Known, find_columns, read_assemblages
from paleoflow._tables.vocabulary import GROUP, MARKER, TOTAL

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
    named_groups: Array | None  # (site,): those of `groups`
    bounds: Array  # (2, variable): low and high, infinite where there is none
    surroundings: Surroundings
    sources: dict[str, str]  # of the "taxa" and the "climate"
    notes: list[Notice]
    named: Taxa
    fossils: tuple[Frame, set[str]] | None  # rows of the taxa table that are a core, and its columns that are no taxa

    def lumped(self, named: Taxa) -> "TrainingSet":
        if not (lumps := named.lumps):
            return self
        each = [f"'{name}' ({listed(members, 4)})" for name, members in lumps.items()]
        more = f"; and {len(each) - 8} more" if len(each) > 8 else ""
        text = (
            f"lumped {sum(map(len, lumps.values()))} taxa into {len(lumps)}, and the validation is of the lumped set: "
            f"{'; '.join(each[:8])}{more}."
        )
        note = Note.TAXA_LUMPED(text, self.sources["taxa"], taxa=lumps)
        if len(named.fitted) < 2:
            raise Error.TOO_FEW_TAXA("at least 2 taxa are needed, and lumping leaves one.", self.sources["taxa"])
        return replace(
            self, taxa=named.fitted, counts=named.add_up(self.counts), named=named, notes=[*self.notes, note]
        )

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


def _choose_taxa(table: Assemblages, counts: Array, usable: Array, options: Reading, notes: list[Notice]) -> Array:
    occurrences = (counts > 0)[usable].sum(axis=0)
    rare = occurrences < (options.min_occurrences or 0)
    if options.min_abundance:
        rare |= 100 * shares(counts[usable]).max(axis=0, initial=0) < options.min_abundance
    for why, mask in (("never occur", occurrences == 0), ("are rare", rare & (occurrences > 0))):
        if mask.any():
            names = np.array(table.taxa, dtype=object)[mask]
            text = f"left out taxa that {why}: {listed(names, 40)}."
            notes.append(Note.TAXA_LEFT_OUT(text, table.source, taxa=names))
    return (occurrences > 0) & ~rare


def _check_climate(climate: Array, variables: list[str], source: str) -> None:
    for name, values in zip(variables, climate.T, strict=True):
        if np.ptp(values) <= 1e-9 * np.abs(values).max():
            cause = f"'{name}' is constant ({values[0]:g} at every site), so nothing can be learned."
            raise Error.VARIABLE_USELESS(cause, source, variable=name)
    alike = np.triu(np.abs(np.atleast_2d(np.corrcoef(climate.T))) > 1 - 1e-4, 1)
    for pair in np.array(variables, dtype=object)[np.argwhere(alike)]:
        cause = f"{listed(pair)} are one variable, perhaps in other units. Give it once."
        raise Error.VARIABLE_USELESS(cause, source, variable=pair[1])


def read_training_set(study: Study, settings: Settings) -> TrainingSet:
    """Its taxa are not yet lumped."""
    variables, options = study.variable, study.of_taxa
    if not variables:
        raise Error.BAD_SETTING("Name at least one climate variable.", remedies=[{"variable": None}])
    frame, sites, not_taxa, fossils = open_tables(study, settings)
    of_sites = options if frame is sites else study.of_climate
    source, columns = sites.sheet.source, [sites.find(name, "`variable`") for name in variables]
    variables, known = [sites.header[column] for column in columns], Known(not_taxa, may_be_core=False)
    table = read_assemblages(frame, options, known, roles := find_columns(frame, options, known))
    counts, usable, notes = as_counts(table, options, settings.total)
    notes = table.notes + notes + about(source, [] if sites is frame else sites.sheet.notes)
    if frame is sites:
        always = (table.values != 0).all(axis=0)
        if always.any():
            names = np.array(table.taxa, dtype=object)[always]
            text = f"{listed(names)} never zero, but taken as taxa. Pass `ignore` for any that is not one."
            notes.append(Note.NEVER_ZERO(text, source, [{"ignore": [name]} for name in names], taxa=names))
    dropped = dropped_rows(study, sites, of_sites, notes)
    values = np.full((len(dropped), len(columns)), np.nan)
    values[~dropped] = read_numbers(sites.rows(~dropped), columns, of_sites) if not dropped.all() else np.nan
    rows = pair_sites(frame, table, sites, values, options, notes)
    check_repeats_agree(sites, rows, values, columns[0])
    samples = np.array(table.samples, dtype=object)
    usable &= (rows >= 0) & ~dropped[rows]
    if (lacking := usable & np.isnan(values[rows]).any(axis=1)).any():
        text = f"left out sites that lack {listed(variables)}: {listed(samples[lacking], 200)}."
        notes.append(Note.SAMPLES_LEFT_OUT(text, source, sites=samples[lacking]))
    usable &= ~lacking
    if study.apart:
        usable[usable] = weakening(study.apart, sites, rows[usable], values[rows[usable], 0], of_sites, notes)
    names = np.array(table.taxa, dtype=object)
    if (outside := np.array(out_of_training(study, table.taxa))).any():
        text = f"outside the sum: {listed(names[outside], 30)}."
        notes.append(Note.OUTSIDE_SUM(text, table.source, taxa=names[outside]))
    chosen = _choose_taxa(table, counts, usable, options, notes) & ~outside
    if (emptied := usable & ~(counts != 0).any(axis=1, where=chosen)).any():
        text = f"left out samples that hold only rare taxa: {listed(samples[emptied], 200)}."
        notes.append(Note.SAMPLES_LEFT_OUT(text, table.source, sites=samples[emptied]))
    usable &= ~emptied
    if usable.sum() < LEAST_SITES:
        cause = f"too few sites. {usable.sum()} of its {len(usable)} have counts and a climate in "
        cause += f"{source}, and at least {LEAST_SITES} are needed."
        raise Error.TOO_FEW_SITES(cause, table.source)
    if chosen.sum() < 2:
        raise Error.TOO_FEW_TAXA(f"at least 2 taxa are needed, and {chosen.sum()} occur.", table.source)
    rows = rows[usable]
    _check_climate(values[rows], variables, source)
    counts = frozen(counts[np.ix_(usable, chosen)])
    bounds = read_bounds(settings.bounds or [], sites, columns, rows, values[rows])
    notes += wild_values(sites, columns, rows, list(samples[usable]), values[rows])
    counting = [frame.header[column] for column, clue in roles.aside.items() if clue.role in (TOTAL, GROUP, MARKER)]
    taken = [*variables, *table.taxa, *counting, settings.groups, str(settings.folds)]
    surroundings = read_surroundings(sites, rows, taken, of_sites, notes)
    held = hold_out(settings, sites, rows, Sites(counts, values[rows]), surroundings.coordinates, of_sites, notes)
    return TrainingSet(
        sites=list(samples[usable]),
        taxa=list(names[chosen]),
        variables=variables,
        counts=counts,
        climate=values[rows],
        **held._asdict(),
        bounds=bounds,
        surroundings=surroundings,
        sources={"taxa": table.source, "climate": source},
        notes=list(dict.fromkeys(notes)),
        named=Taxa.of(names[chosen].tolist(), counts, names[~chosen]),
        fossils=fossils and (fossils, not_taxa),
    )


class LatestTrainingSet:
    """It reads again only when something changes that a training set depends on. The tables must be `File`s."""

    _OF_STUDY = ("taxa", "climate", "variable", "taxa_reading", "climate_reading", "in_sum", "out_of_sum")
    _OF_SETTINGS = ("total", "bounds", "groups", "folds")

    def __init__(self) -> None:
        self._latest: tuple[object, TrainingSet] | None = None

    def read(self, study: Study, settings: Settings) -> TrainingSet:
        # The reading is given nothing else, so it cannot come to depend on a setting that is not compared.
        asked = study.given(Reading) | study.given(Selection) | {name: getattr(study, name) for name in self._OF_STUDY}
        own = {name: getattr(settings, name) for name in self._OF_SETTINGS}
        if (latest := self._latest) is None or latest[0] != (asked, own):
            self._latest = latest = (
                (asked, own),
                read_training_set(Study.model_construct(**asked), Settings.model_construct(**own)),
            )
        return replace(latest[1], notes=list(latest[1].notes))
