"""The settings that name a column, of which each serves only the tables that have it."""

from collections.abc import Iterable

from paleoflow._study.options import Reading

_LISTS = ("ignore", "keep", "panel")
POSITION_COLUMNS = ("age_column", "depth_column")
_NAMING = (*_LISTS, "id_column", "total_column", "marker_column", *POSITION_COLUMNS)


def named_columns(options: Reading) -> list[tuple[str, str]]:
    """Each option that names a column, with that name."""
    given = [(key, getattr(options, key)) for key in _NAMING]
    pairs = [(key, name) for key, value in given for name in (value if key in _LISTS else [value])]
    return [pair for pair in pairs if pair[1] is not None and pair != ("id_column", "none")]


def only_for(texts: Iterable[str], options: Reading) -> Reading:
    """The options, less those that name a column which is not among a table's `texts`."""
    present = {text.casefold() for text in texts}
    absent = [(key, name) for key, name in named_columns(options) if name.strip().casefold() not in present]
    lists = {key: [name for name in getattr(options, key) if (key, name) not in absent] for key in _LISTS}
    return options.model_copy(update={key: None for key, _ in absent} | lists)
