"""A table with one row a sample, under one row of names."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from paleo_core.model import Array
from paleoflow._codes import Error
from paleoflow._notices import listed
from paleoflow._tables.sheet import Sheet

POSITIONS = "row numbers"
_NO_HEADINGS = ("", "X", "...1", "V1", "Unnamed: 0")  # as R and pandas read an empty one


class Expected(NamedTuple):
    """Names from a companion table, which settle what this one alone leaves open."""

    samples: Sequence[str] = ()
    columns: Sequence[str] = ()


class Frame(NamedTuple):
    """Row 0 of `sheet` is the header."""

    sheet: Sheet
    header: list[str]
    names: list[str] | None
    name_column: int | None

    @property
    def body(self) -> Sheet:
        return self.sheet.select(slice(1, None))

    @property
    def is_numbered(self) -> bool:
        """Whether the names are whole numbers under no heading. R makes such, and they follow the rows when sorted."""
        heading = self.header[self.name_column or 0]
        return bool(self.names) and heading in _NO_HEADINGS and all(map(str.isdecimal, self.names or ()))

    @property
    def has_positions(self) -> bool:
        """Whether an R file says that R made those numbers."""
        return self.is_numbered and POSITIONS in self.sheet.remarks.get("", ())

    def rows(self, chosen: Array) -> "Frame":
        """The samples where `chosen` is true."""
        names = self.names and [name for name, wanted in zip(self.names, chosen, strict=True) if wanted]
        sheet = self.sheet.select(np.r_[True, chosen])
        return self._replace(sheet=replace(sheet, notes=list(sheet.notes)), names=names)

    def texts(self, column: int) -> Array:
        return self.sheet.texts[self.sheet.codes[1:, column]]

    def find(self, name: str, needed_by: str) -> int:
        """The column that a setting names: exactly, or but for case, or by the other name that the file gives it."""
        found = [c for c, label in enumerate(self.header) if label == name]
        found = found or [c for c, label in enumerate(self.header) if label.casefold() == name.strip().casefold()]
        found = found or [c for c, label in enumerate(self.header) if name in self.sheet.remarks.get(label, ())]
        if not found:
            cause = f"no column '{name}' for {needed_by}. It has {listed(self.header, 30)}."
            raise Error.NO_SUCH_COLUMN(cause, self.sheet.source, column=name)
        if len(found) > 1:
            cause = f"more than one column is named '{name}', which {needed_by} asks for."
            raise Error.NAME_REPEATED(cause, self.sheet.place(0, found[1]), remedies=[])
        return found[0]
