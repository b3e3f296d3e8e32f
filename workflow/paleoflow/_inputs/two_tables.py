"""The tables of taxa and of climate, laid out so that they agree, and any fossil rows among the modern ones."""

from typing import NamedTuple

import numpy as np

from paleo_core.model import Array
from paleoflow._codes import Error
from paleoflow._inputs.selection import NO_CLIMATE, meeting
from paleoflow._study.options import OF_CLIMATE, Reading, Study
from paleoflow._study.settings import Settings
from paleoflow._tables.files import Files
from paleoflow._tables.formats import read_sheet
from paleoflow._tables.frame import Expected, Frame
from paleoflow._tables.layout import arrange
from paleoflow._tables.names import finder, key, match
from paleoflow._tables.sheet import ABSENT, BLANK


class Tables(NamedTuple):
    taxa: Frame
    sites: Frame  # the same object, where one table holds both
    not_taxa: set[str]  # columns of `taxa`
    fossils: Frame | None


def _frames(study: Study) -> tuple[Frame, Frame]:
    """The tables of taxa and of climate, which may be one and the same, or two tables of one file."""
    files, variables, options = Files(), study.variable, study.of_taxa
    sheet = read_sheet(taxa := files.load(study.taxa, "the taxa table"), "", options)
    climate = files.load(study.climate, "the climate table")
    is_same = climate is taxa or (
        isinstance(taxa.content, bytes) and isinstance(climate.content, bytes) and taxa.content == climate.content
    )
    if is_same and options.climate_sheet in (None, options.sheet):
        frame = arrange(sheet, options, Expected(columns=variables))
        if {name.strip().casefold() for name in variables} <= {name.casefold() for name in frame.header}:
            return frame, frame
    climate_options = Reading(sheet=options.climate_sheet, **study.of_climate.model_dump(include=set(OF_CLIMATE)))
    climate_sheet = read_sheet(climate, "", climate_options, "climate_sheet")
    if options.id_column == "none" or options.id_column in climate_sheet.texts:
        climate_options = climate_options.but(id_column=options.id_column)
    sites = arrange(climate_sheet, climate_options, Expected(columns=variables))
    frame = arrange(sheet, options, Expected(samples=sites.names or ()))
    if frame.names and len(match(frame.names, sites.names or ())) < len(frame.names) / 2:
        sites = arrange(climate_sheet, climate_options, Expected(frame.names, variables))
    return frame, sites


def _climate_columns(frame: Frame, sites: Frame, variables: list[str], settings: Settings) -> set[str]:
    """Names in the taxa table that belong to the climate table."""
    if frame is sites:
        named = {frame.header[frame.find(name, "`variable`")] for name in variables}
        named |= {frame.header[frame.find(settings.groups, "`groups`")]} if settings.groups else set()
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


def _without_climate(frame: Frame, sites: Frame, variables: list[str]) -> Array:
    codes = sites.body.codes[:, [sites.find(name, "`variable`") for name in variables]]
    blank = np.asarray(np.isin(sites.sheet.kinds[codes], (BLANK, ABSENT)).all(axis=1))
    if frame is sites or not (frame.names and sites.names):
        return blank if len(frame.sheet.codes) == len(sites.sheet.codes) else np.zeros(len(frame.body.codes), bool)
    find = finder([name for name, lacking in zip(sites.names, blank, strict=True) if not lacking])
    return np.array([find(name) is None for name in frame.names])


def open_tables(study: Study, settings: Settings) -> Tables:
    (frame, sites), variables, fossil_rows = _frames(study), study.variable, study.fossil_rows
    not_taxa = _climate_columns(frame, sites, variables, settings)
    if fossil_rows is None:
        return Tables(frame, sites, not_taxa, None)
    if fossil_rows == NO_CLIMATE:
        fossil = _without_climate(frame, sites, variables)
    else:
        fossil, column = meeting(fossil_rows, frame, study.of_taxa, "fossil_rows")
        not_taxa.add(column)
    if fossil.all() or not fossil.any():
        which = "every row" if fossil.any() else "no row"
        cause = f"{which} is a fossil sample by `fossil_rows` {fossil_rows}."
        raise Error.CORE_EMPTY(cause, frame.sheet.source, [{"fossil_rows": None}])
    modern = frame.rows(~fossil)
    if frame is not sites and frame.names is None and len(sites.sheet.codes) == len(frame.sheet.codes):
        sites = sites.rows(~fossil)
    return Tables(modern, modern if frame is sites else sites, not_taxa, frame.rows(fossil))
