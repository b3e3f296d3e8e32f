"""One reader for each format. The format is told by content, since extensions often lie."""

import re
from dataclasses import replace

import pandas as pd

from paleoflow._codes import Error
from paleoflow._notices import row_of
from paleoflow._study.options import Reading
from paleoflow._tables.files import Source, Table, load
from paleoflow._tables.formats.cornell import is_cornell, read_cornell
from paleoflow._tables.formats.delimited import read_delimited
from paleoflow._tables.formats.encodings import decode
from paleoflow._tables.formats.lipd import is_lipd, read_lipd
from paleoflow._tables.formats.neotoma import as_download, is_reply, only_site, samples_of
from paleoflow._tables.formats.r_packing import is_r_data
from paleoflow._tables.formats.tilia import read_tilia
from paleoflow._tables.formats.workbook import read_workbook
from paleoflow._tables.sheet import Sheet, as_cell, build_sheet

_PACKED = {
    b"\x1f\x8b": "a gzip archive",
    b"BZh91AY": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a zstd archive",
    b"%PDF": "a PDF",
}


def _read_object(table: Table, label: str) -> Sheet:
    import xarray as xr

    if isinstance(table, xr.Dataset):
        wide = [values for values in table.data_vars.values() if values.ndim > 1]
        table = wide[0] if len(wide) == 1 else table.to_dataframe() if not wide else table.to_dataarray()
    if isinstance(table, xr.DataArray):
        if table.ndim not in (1, 2):
            raise Error.NOT_A_TABLE(f"a table has two dimensions, not {table.dims}.", label)
        table = table.to_pandas() if table.ndim == 2 else table.to_series()
    frame = pd.DataFrame(table)
    header = [str(name) for name in frame.columns]
    if frame.index.name is not None or not frame.index.equals(pd.RangeIndex(len(frame))):
        header = [str(name or "") for name in frame.index.names] + header
        frame = frame.copy().reset_index(allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), "").to_numpy()
    rows: list[list] = [header, *([as_cell(value) for value in row] for row in cells)]
    return build_sheet(label, rows, lambda row, column: row_of(label, row, header[column]))


def read_bytes(data: bytes, source: str, options: Reading, sheet_setting: str | None = "sheet") -> Sheet:
    if data.startswith(b"PK") and is_lipd(data):
        return read_lipd(data, source, options.sheet, sheet_setting)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(data, source, options.sheet, sheet_setting)
    if is_reply(data):
        with as_download(source):
            return _read_object(samples_of(only_site(data, source), source), source)
    if is_r_data(data):
        from paleoflow._tables.formats.r_data import read_r_data

        return read_r_data(data, source, options.sheet, sheet_setting)
    if re.match(rb"tilia ?\d", data, re.IGNORECASE) and b"\0" in data[:1000]:
        cause = "a binary Tilia file, of the old .til format. Open it in Tilia and save it as .tlx, or copy "
        cause += "its sheet into a spreadsheet."
        raise Error.NOT_A_TABLE(cause, source)
    for signature, name in _PACKED.items():
        if data.startswith(signature):
            raise Error.NOT_A_TABLE(f"this is {name}, not a table. Unpack or export it first.", source)
    text, notes = decode(data, source, options.encoding)
    if re.match(r"\s*<(\?xml|!DOCTYPE|TiliaFile|html|table)", text, re.IGNORECASE):
        sheet = read_tilia(text, source)
    else:
        sheet = read_cornell(text, source) if is_cornell(text) else read_delimited(text, source, options)
    sheet.notes.extend(notes)
    return sheet


def read_sheet(source: Source, label: str, options: Reading, sheet_setting: str | None = "sheet") -> Sheet:
    """The cells of a file or an object, parsed once. `label` names one that has no name."""
    file = load(source, label)
    key = (options.sheet, options.encoding, options.delimiter, options.header_row, sheet_setting == "climate_sheet")
    if key not in file.sheets:
        if isinstance(file.content, bytes):
            file.sheets[key] = read_bytes(file.content, file.name, options, sheet_setting)
        else:
            file.sheets[key] = _read_object(file.content, file.name)
    sheet = file.sheets[key]
    return replace(sheet, notes=list(sheet.notes), remarks=dict(sheet.remarks))
