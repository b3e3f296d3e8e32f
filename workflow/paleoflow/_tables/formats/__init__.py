"""One reader for each format. The format is told by content, since extensions often lie."""

import re
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import xarray as xr

from paleoflow._errors import PaleoflowError
from paleoflow._tables.formats.cornell import is_cornell, read_cornell
from paleoflow._tables.formats.delimited import read_delimited
from paleoflow._tables.formats.encodings import decode
from paleoflow._tables.formats.lipd import is_lipd, read_lipd
from paleoflow._tables.formats.r_data import is_r_data, read_r_data
from paleoflow._tables.formats.tilia import read_tilia
from paleoflow._tables.formats.workbook import read_workbook
from paleoflow._tables.options import Reading
from paleoflow._tables.sheet import Sheet, as_cell, build_sheet

Source: TypeAlias = str | PathLike[str] | pd.DataFrame | xr.DataArray | xr.Dataset
MOST_BYTES = 2**31
_PACKED = {
    b"\x1f\x8b": "a gzip archive",
    b"BZh91AY": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a zstd archive",
    b"%PDF": "a PDF",
}


def _read_object(table: pd.DataFrame | xr.DataArray | xr.Dataset, label: str) -> Sheet:
    if isinstance(table, xr.Dataset):
        wide = [values for values in table.data_vars.values() if values.ndim > 1]
        table = wide[0] if len(wide) == 1 else table.to_dataframe() if not wide else table.to_dataarray()
    if isinstance(table, xr.DataArray):
        if table.ndim not in (1, 2):
            raise PaleoflowError(f"{label}: a table has two dimensions, not {table.dims}.")
        table = table.to_pandas() if table.ndim == 2 else table.to_series()
    frame = pd.DataFrame(table)
    header = [str(name) for name in frame.columns]
    if frame.index.name is not None or not frame.index.equals(pd.RangeIndex(len(frame))):
        header = [str(name or "") for name in frame.index.names] + header
        frame = frame.copy().reset_index(allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), "").to_numpy()
    rows: list[list] = [header, *([as_cell(value) for value in row] for row in cells)]
    return build_sheet(label, rows, lambda row, column: f"row {row}, column '{header[column]}'")


def read_bytes(data: bytes, source: str, options: Reading, sheet_flag: str = "--sheet") -> Sheet:
    if data.startswith(b"PK") and is_lipd(data):
        return read_lipd(data, source, options.sheet, sheet_flag)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(data, source, options.sheet, sheet_flag)
    if is_r_data(data):
        return read_r_data(data, source, options.sheet, sheet_flag)
    if re.match(rb"tilia ?\d", data, re.IGNORECASE) and b"\0" in data[:1000]:
        raise PaleoflowError(
            f"{source}: a binary Tilia file, of the old .til format. Open it in Tilia and save it as .tlx, or copy "
            "its sheet into a spreadsheet."
        )
    for signature, name in _PACKED.items():
        if data.startswith(signature):
            raise PaleoflowError(f"{source}: this is {name}, not a table. Unpack or export it first.")
    text, notes = decode(data, source, options.encoding)
    if re.match(r"\s*<(\?xml|!DOCTYPE|TiliaFile|html|table)", text, re.IGNORECASE):
        sheet = read_tilia(text, source)
    else:
        sheet = read_cornell(text, source) if is_cornell(text) else read_delimited(text, source, options)
    sheet.notes.extend(notes)
    return sheet


def file_bytes(source: str | PathLike[str]) -> bytes:
    """In pieces, since a pipe has no size, and a buffer as large as the limit would be claimed at once."""
    path = Path(source).expanduser()
    pieces: list[bytes] = []
    try:
        with path.open("rb") as file:
            while (size := max(path.stat().st_size, len(pieces) << 24)) <= MOST_BYTES and (piece := file.read(1 << 24)):
                pieces.append(piece)
    except OSError as error:
        held = " If it is open in another program, close it." * (isinstance(error, PermissionError) and path.is_file())
        raise PaleoflowError(f"{source}: cannot be read ({error.strerror}).{held}") from None
    if size > MOST_BYTES:
        raise PaleoflowError(f"{source}: larger than the limit of {MOST_BYTES >> 30} GiB.")
    return b"".join(pieces)


def read_sheet(source: Source, label: str, options: Reading, sheet_flag: str = "--sheet") -> Sheet:
    """The cells of a file or an object. `label` names an object in messages."""
    if isinstance(source, pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset):
        return _read_object(source, label)
    if not isinstance(source, str | PathLike):
        raise PaleoflowError(f"{label} must be a path, a DataFrame or an xarray object, not {type(source).__name__}.")
    return read_bytes(file_bytes(source), str(source), options, sheet_flag)
