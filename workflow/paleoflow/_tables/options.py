"""The flags that override what the reader would guess. Their descriptions go into the help."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from pydantic import Field

from paleoflow._settings import Section, checked


class Reading(Section):
    sheet: str | None = Field(default=None, description="Sheet or R object that holds the counts: name or number.")
    climate_sheet: str | None = Field(default=None, description="Sheet or R object that holds the climate.")
    encoding: str | None = Field(default=None, description="Text encoding, such as cp1250.")
    delimiter: str | None = Field(default=None, description="Field separator: one character, or the word tab or space.")
    decimal: Literal["point", "comma"] | None = Field(default=None, description="Decimal mark.")
    header_row: int | None = Field(default=None, ge=1, description="Line or row of the counts' header.")
    taxa_in: Literal["columns", "rows"] | None = Field(default=None, description="Where the taxa are.")
    id_column: str | None = Field(default=None, description="Column of sample names, or none.")
    ignore: list[str] = Field(default=[], description="Set this column aside.")
    keep: list[str] = Field(default=[], description="This column is a taxon.")
    kind: Literal["counts", "percentages", "proportions", "per-mille"] | None = Field(
        default=None, description="What the values are."
    )
    total_column: str | None = Field(default=None, description="Column that holds each sample's count total.")
    depth_column: str | None = Field(default=None, description="Column that holds depth.")
    age_column: str | None = Field(default=None, description="Column that holds age.")
    zero: list[str] = Field(default=[], description="Read this text in a count cell as zero.")
    missing: list[str] = Field(default=[], description="A code for missing: its samples are left out.")
    repeated: Literal["sum", "separate"] | None = Field(
        default=None, description="Add up repeated taxa and samples, or keep them apart."
    )
    min_sum: float | None = Field(default=None, gt=0, description="Leave out samples with a smaller count.")
    min_occurrences: int | None = Field(default=None, ge=1, description="Leave out taxa found in fewer samples.")
    min_abundance: float | None = Field(
        default=None, gt=0, le=100, description="Leave out taxa that never reach this %."
    )


def reading_options(options: Mapping[str, Any]) -> Reading:
    """Check keyword arguments. A list may be given as one value, and a sheet or a code as a number."""
    values = {name: value for name, value in options.items() if value is not None}
    for name, value in values.items():
        if name in ("ignore", "keep", "zero", "missing"):
            values[name] = [str(item) for item in (value if isinstance(value, list | tuple) else [value])]
        elif name in ("sheet", "climate_sheet"):
            values[name] = str(value)
    return checked(Reading, values, "options")


_LISTS = ("ignore", "keep")
POSITION_COLUMNS = ("age_column", "depth_column")
_NAMING = (*_LISTS, "id_column", "total_column", *POSITION_COLUMNS)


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
