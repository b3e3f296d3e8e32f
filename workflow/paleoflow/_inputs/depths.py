"""The depths at which an age model is asked for ages."""

import re

import numpy as np

from paleo_core.model import Array
from paleoflow._codes import Error
from paleoflow._inputs.dates import CoreDates
from paleoflow._notices import listed
from paleoflow._study.options import Reading
from paleoflow._tables.ages import IN_METRES, depth_unit
from paleoflow._tables.dates.table import DateTable
from paleoflow._tables.files import File
from paleoflow._tables.formats import read_sheet
from paleoflow._tables.names import finder
from paleoflow._tables.numbers import numbers_within, values_by_code
from paleoflow._tables.sheet import NUMBER
from paleoflow._tables.vocabulary import words

MOST_DEPTHS = 5000


def in_unit(depths: Array, own: str | None, wanted: str | None) -> Array:
    """Where only one of two tables states its unit, the other's is taken to be the same, and then checked."""
    return (
        (depths * IN_METRES[own] / IN_METRES[wanted]).round(9) if own in IN_METRES and wanted in IN_METRES else depths
    )  # type: ignore[index]


def read_depths(file: File, table: DateTable, core_column: str | None) -> dict[str, Array]:
    """From a column headed as depth, or from a bare list. A column of cores parts them."""
    sheet = read_sheet(file, "", Reading(), None)
    header = list(sheet.texts[sheet.codes[0]]) if sheet.codes.size else []
    named = [c for c, name in enumerate(header) if re.search(r"depth|^position", words(name))]
    if len(named) != 1 and len(header) != 1:
        raise Error.NO_SUCH_COLUMN(f"`depths` needs one column headed 'depth'. It has {listed(header)}.", file.name, [])
    column = named[0] if named else 0
    body = sheet.select(slice(int(sheet.kinds[sheet.codes[0, column]] != NUMBER), None))
    body = body.select(body.codes[:, column] != 0)
    cells = body.select(columns=[column])
    if np.isnan(depths := values_by_code(cells, None)[cells.codes[:, 0]]).any():
        if (middles := numbers_within(list(cells.texts[cells.codes[:, 0]]))) is None:
            raise Error.BAD_VALUE("this is not a depth.", cells.place(int(np.isnan(depths).argmax()), 0), [])
        depths = middles
    depths = in_unit(depths, depth_unit(header[column]), table.depth_unit)
    if "" in table.cores or (name := finder(header)(core_column or "core")) is None:
        return dict.fromkeys(table.cores, depths)
    cores = body.texts[body.codes[:, header.index(name)]]
    return {core: depths[cores == core] for core in table.cores if core in cores}


def check_depths(depths: Array, dates: CoreDates, whose: str) -> Array:
    if not 0 < len(depths) <= MOST_DEPTHS:
        raise Error.BAD_VALUE(f"an age model needs 1 to {MOST_DEPTHS} depths for {whose}.", dates.source, [])
    if len(lacking := np.flatnonzero(~np.isfinite(depths)) + 1):
        cause = f"an age model needs every depth of {whose}, and these samples have none, counted from the first: "
        raise Error.BAD_VALUE(f"{cause}{listed(lacking)}. Fill them in, or delete their rows.", dates.source, [])
    top, bottom = dates.used.depth[[0, -1]]
    # In other units, the depths would lie far outside the dates, or all within their first fiftieth.
    if (
        depths.max() > bottom + 4 * (bottom - top)
        or depths.min() < top - 9 * (bottom - top)
        or (len(depths) > 5 and depths.max() < bottom / 50)
    ):
        cause = (
            f"the dates lie from {top:g} to {bottom:g}, and the depths of {whose} "
            f"from {depths.min():g} to {depths.max():g}. "
        )
        raise Error.DEPTH_UNIT(
            cause + "If their units differ, write each in its heading, as in 'depth (cm)'.", dates.source, []
        )
    return depths
