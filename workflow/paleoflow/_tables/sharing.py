"""One set of reading flags, shared out among a training table and its cores."""

from collections.abc import Mapping
from typing import Any

from paleoflow._errors import PaleoflowError
from paleoflow._tables.formats import Source, read_sheet
from paleoflow._tables.options import Reading, reading_options

_TRAINING_ONLY = ("sheet", "climate_sheet", "min_occurrences", "min_abundance")
_CORES_ONLY = ("age_column", "depth_column")
_LISTS, _NAMING = ("ignore", "keep"), ("ignore", "keep", "id_column", "total_column", *_CORES_ONLY)


def _named(options: Reading, key: str) -> list[str]:
    value = getattr(options, key)
    return value if key in _LISTS else [value] if value and (key, value) != ("id_column", "none") else []


def _where_present(source: Source, label: str, options: Reading) -> Reading:
    """The options, less those that name a column which this table does not have."""
    if not any(_named(options, key) for key in _NAMING):
        return options
    sheet = read_sheet(source, label, options)
    texts = {text.casefold() for text in [*sheet.texts, *(name for names in sheet.remarks.values() for name in names)]}
    kept = {key: [name for name in _named(options, key) if name.strip().casefold() in texts] for key in _NAMING}
    absent = {key: None for key in _NAMING if _named(options, key) and not kept[key]}
    return options.model_copy(update=absent | {key: kept[key] for key in _LISTS})


def share_options(
    reading: Mapping[str, Any], taxa: Source, cores: list[Source], core_sheet: str | int | None
) -> tuple[Reading, list[Reading]]:
    """The options of the training set, and of each core. A flag that names a column serves the tables that have it."""
    given = reading_options(reading)
    training = _where_present(taxa, "the taxa table", given.model_copy(update=dict.fromkeys(_CORES_ONLY)))
    for_cores = reading_options({**reading, **dict.fromkeys(_TRAINING_ONLY), "sheet": core_sheet})
    each = [_where_present(core, "the core", for_cores) for core in cores]
    for key in _NAMING:
        for name in _named(given, key):
            if not any(name in _named(options, key) for options in [training, *each]):
                where = "No core has" if key in _CORES_ONLY else "Neither the taxa table nor a core has"
                raise PaleoflowError(f"{where} a column '{name}', which --{key.replace('_', '-')} names.")
    return training, each
