"""The cells of a table of dates: from a LiPD file's chronology, from Neotoma's controls, or from any other table."""

from paleoflow._notices import row_of
from paleoflow._study.options import Reading
from paleoflow._tables.files import File
from paleoflow._tables.formats import read_sheet
from paleoflow._tables.formats.lipd import is_lipd, location_in, read_lipd
from paleoflow._tables.formats.neotoma import as_download, controls, is_reply, only_site, site_location
from paleoflow._tables.sheet import Sheet, as_cell, build_sheet

Location = list[float] | None


def _from_neotoma(data: bytes, source: str) -> tuple[Sheet, Location]:
    with as_download(source):
        site = only_site(data, source)
        rows, location = [list(map(as_cell, row)) for row in dict.fromkeys(controls(site))], site_location(site)
    return build_sheet(source, rows, lambda row, column: row_of(source, row, str(rows[0][column]))), location


def cells_of(file: File, options: Reading) -> tuple[Sheet, Location]:
    """With the core's latitude and longitude, if the file has them."""
    if isinstance(data := file.content, bytes) and is_lipd(data):
        return read_lipd(data, file.name, options.sheet, "sheet", "chron"), location_in(data, file.name)
    if isinstance(data, bytes) and is_reply(data):
        return _from_neotoma(data, file.name)
    return read_sheet(file, "", options), None
