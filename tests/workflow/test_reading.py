"""Each kind of awkward file gives the clean table, or an error that names the place."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import paleoflow
from paleoflow import PaleoflowError
from paleoflow._study.options import Reading
from paleoflow._tables.formats import read_bytes
from paleoflow._tables.frame import Expected
from paleoflow._tables.layout import arrange
from paleoflow._tables.reader import Known, find_columns, read_assemblages
from support import DATA, SEED, needs_data, refused, said

SAMPLES, TAXA = ["007", "1.20", "Lac Léman"], ["Pinus", "Betula nana", "Poaceae"]
VALUES = [[10, 0, 5.5], [0, 1200, 3], [7, 8, 0]]
CLEAN = "site,Pinus,Betula nana,Poaceae\n007,10,0,5.5\n1.20,0,1200,3\nLac Léman,7,8,0\n"
EUROPEAN = CLEAN.replace(",", ";").replace("5.5", "5,5")
CORNELL = (
    "title\n(I3,2(I3,F6.1))  2\n  1  1   100  3   5.5\n  2  2 1200.  3    30\n  3  1    70  2    80\n  0\nPinus   "
    "Betula  Poaceae\nA       B       C\n"
)
PANGAEA = (
    "/* DATA DESCRIPTION:\nParameter(s):\tSample code (Label)\n\tPinus [#] (Pin) * PI: x\n\tBetula nana [#] "
    "(B.n)\n\tPoaceae [#] (Poa)\n*/\n"
)
NOAA = "# World Data Service\n\nProse, with commas, and no mark\n# Missing Values: -999\n"
LONG = "sampleid,variablename,value,units,ecologicalgroup\n" + "".join(
    f"{sample},{taxon},{value},NISP,TRSH\n"
    for sample, row in zip(SAMPLES, VALUES, strict=True)
    for taxon, value in zip(TAXA, row, strict=True)
    if value or sample == "007"
)


def tilia(rows):
    columns = {2: [None, None, "Age", *TAXA], 1: [None, None, "#Chron1", "a", "b", "c"]}
    columns |= {8 + j: [j, SAMPLES[j], 100 * j, *row] for j, row in enumerate(rows)}
    cells = "".join(
        f'<Col ID="{number}">'
        + "".join(f'<cell row="{r + 1}"><text>{v}</text></cell>' for r, v in enumerate(values) if v is not None)
        + "</Col>"
        for number, values in columns.items()
    )
    return f"<TiliaFile><SpreadSheetBook><SpreadSheet>{cells}</SpreadSheet></SpreadSheetBook></TiliaFile>"


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def open_document():
    buffer = io.BytesIO()
    pd.DataFrame(VALUES, pd.Index(SAMPLES, name="site"), TAXA).to_excel(buffer, engine="odf")
    return buffer.getvalue()


def open_document_with(old, new):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(open_document())) as original, zipfile.ZipFile(buffer, "w") as changed:
        for name in original.namelist():
            changed.writestr(name, original.read(name).replace(old, new))
    return buffer.getvalue()


ERROR_CELL = b'xmlns:c="urn:calcext" office:string-value="" c:value-type="error"'
ROWS = [
    ["site", *TAXA],
    *([sample, *(value or None for value in row)] for sample, row in zip(SAMPLES, VALUES, strict=True)),
]
SAME = {
    "clean": CLEAN,
    "bom and crlf": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "bare cr": CLEAN.replace("\n", "\r"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "decimal comma": EUROPEAN,
    "thousands": EUROPEAN.replace("1200", "1.200"),
    "declared separator": "sep=;\n" + EUROPEAN,
    "titles, gaps and notes": "Counts, 2019\n\n"
    + CLEAN.replace("\n1.20", "\n,,,\n1.20")
    + "\nCounted by the laboratory\n",
    "units under the header": CLEAN.replace("\n007", "\n,n,n,n\n007"),
    "blank for zero": CLEAN.replace(",0", ","),
    "totals row": CLEAN + "Total,17,1208,8.5\n",
    "short header of R": CLEAN.replace("site,", ""),
    "index column of pandas": "".join(f"{j - 1 if j else ''},{line}\n" for j, line in enumerate(CLEAN.splitlines())),
    "spaces": 'site Pinus "Betula nana" Poaceae\n007  10 0 5.5\n1.20 0 1200 3\n"Lac Léman" 7 8 0\n',
    "taxa in rows": "Taxon,007,1.20,Lac Léman\nPinus,10,0,7\nBetula nana,0,1200,8\nPoaceae,5.5,3,0\n",
    "long": LONG + "007,Lycopodium spike,300,number,LABO\n",
    "pangaea": PANGAEA + "Label\tPin [#]\tB.n [#]\tPoa [#]\n" + CLEAN.partition("\n")[2].replace(",", "\t"),
    "noaa": NOAA + CLEAN.replace(",", "\t"),
    "tilia": tilia(VALUES),
    "excel": workbook(Notes=[["About"]], Counts=[["A title"], [], *ROWS]),
    "ods": open_document(),
}


@pytest.fixture
def read(tmp_path):
    def inspect(content, **options):
        path = tmp_path / "table.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return paleoflow.inspect(path, **options)

    return inspect


@pytest.mark.parametrize("kind", SAME)
def test_ordinary_files_give_the_clean_table(kind, read):
    table = read(SAME[kind])
    assert (list(table["sample"].values), list(table["taxon"].values)) == (SAMPLES, TAXA)
    np.testing.assert_array_equal(table["abundance"], VALUES)


def test_cornell_honours_implied_decimals(read):
    table = read(CORNELL)
    np.testing.assert_array_equal(table["abundance"], VALUES)
    assert list(table["sample"].values) == ["A", "B", "C"] and table["taxon"][1] == "Betula"


@needs_data
@pytest.mark.parametrize(
    ("name", "samples", "taxa", "total"),
    [
        ("greenland_taxa.csv", 402, 124, 40800),
        ("greenland_core_with_sum.csv", 33, 124, 3346.5),
        ("Glendalough_pollen.txt", 150, 28, 150008),
        ("RUMUIKU PollenData.xls", 96, 134, 77662),
        ("zabinskie2015chirpct.txt", 89, 50, 8899.4),
        ("GeoB8323-2.tab", 23, 84, 7541),
        ("RLGHLongCore.cep", 101, 139, 8905.59),
        # The data's own README has 50 taxa and 19857, which leaves out the first, Zanthoxylum, with 5 grains.
        ("BADDA.tlx", 30, 51, 19862),
        ("greenland_climate.csv", 402, 0, 0),
    ],
)
def test_files_as_people_saved_them(name, samples, taxa, total):
    found = paleoflow.inspect(DATA / "as_saved" / name).attrs
    assert (found["samples"], found["taxa"], found["sum"]) == (samples, taxa, pytest.approx(total))


def zip_bomb():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("xl/workbook.xml", "x")
        archive.filelist[0].file_size = 2**31 - 2
    return buffer.getvalue()


def far_cell():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(buffer)
    return buffer.getvalue()


FAULTS = {
    "text": (CLEAN.replace("5.5", "+"), "bad-value: line 2; column 4; '+'; 'Poaceae'; zero", {"zero": "+"}),
    "NA": (CLEAN.replace("5.5", "NA"), "bad-value: line 2; column 4; 'NA'; missing", {"missing": "NA"}),
    "code": (CLEAN.replace(",8,", ",-999,"), "bad-value: line 4; column 3; missing", {"missing": -999}),
    "negative": (
        CLEAN.replace(",8,", ",-1,"),
        "bad-value: line 4; column 3; '-1'; 'Betula nana'",
        {"ignore": "Betula nana"},
    ),
    "repeated taxon": (
        CLEAN.replace("Poaceae", "Pinus"),
        "name-repeated: column 4; 'Pinus'; line 1; column 2",
        {"repeated": "sum"},
    ),
    "repeated sample": (
        CLEAN.replace("1.20", "007"),
        "name-repeated: line 3; column 1; '007'; line 2",
        {"repeated": "separate"},
    ),
    "repeated in long": (LONG + "007,Pinus,2,NISP,TRSH\n", "name-repeated: 'Pinus'; line 2", {"repeated": "sum"}),
    "doubtful mark": (
        "site;a;b\nx;1,200;30\ny;5;6\n",
        "decimal-mark: line 2; column 2; '1,200'; decimal",
        {"decimal": "point"},
    ),
    "two sheets": (workbook(a=ROWS, b=ROWS), "several-tables: 'a'; 'b'; sheet", {"sheet": "b"}),
    "error cell": (workbook(a=[*ROWS, ["x", 1, "#DIV/0!", 2]]), "bad-value: 'a'; '#ERROR'", {"zero": "#ERROR"}),
    "formula never computed": (workbook(a=[*ROWS, ["x", 1, "=1+1", 2]]), "bad-value: '#ERROR'", None),
    "error in ods": (open_document_with(b'office:value="1200"', ERROR_CELL), "bad-value: '#ERROR'", None),
    "repeats in ods": (
        open_document_with(b"<table:table-row>", b'<table:table-row table:number-rows-repeated="999999">'),
        "file-too-large",
        None,
    ),
    "mixed marks": (EUROPEAN.replace(";3\n", ";3,5\n").replace(";8;", ";8.5;"), "bad-value: line 4; column 3", None),
    "cut short": (CLEAN[:-5], "line-length: line 4; column 2; 2; 4", None),
    "extra field": (CLEAN.replace("5.5", "5,5"), "line-length: line 2; column 5", None),
    "open quote": (CLEAN.replace("1.20", '"1.20'), "file-damaged: line 3", None),
    "no header": ("1,0,3\n4,0,0\n".replace("3", "0"), "header-missing", None),
    "empty": ("", "table-empty", None),
    "binary": (bytes(range(256)), "encoding-wrong", None),
    "cornell cut short": (CORNELL[:60], "file-damaged", None),
    "entities": ('<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "c">]><TiliaFile>&b;</TiliaFile>', "file-damaged", None),
    "zip bomb": (zip_bomb(), "file-too-large: 1", None),
    "far cell": (far_cell(), "file-too-large", None),
    "too many taxa": (
        ",".join(f"t{k}" for k in range(20_001)) + "\n" + "1," * 20_000 + "1\n",
        "file-too-large: 20; 000",
        None,
    ),
}


@pytest.mark.parametrize("kind", FAULTS)
def test_faults_are_named_and_the_flag_settles_them(kind, read):
    content, message, flags = FAULTS[kind]
    with refused(message) as refusal:
        read(content)
    assert refusal.value.notice.place.file.endswith("table.dat")
    if flags:
        assert read(content, **flags).attrs["sum"] > 0


@pytest.fixture
def counts(rng):
    return pd.DataFrame(rng.poisson(6, (12, 6)) * (rng.random((12, 6)) < 0.7) + np.eye(12, 6), columns=list("ABCDEF"))


@pytest.mark.parametrize(
    "name",
    ["Depth (cm)", "age_BP", "Cal yr BP", "Latitude", "Pollen sum", "Lycopodium spike", "Vol [ml]", "JulyTemp", "pH"],
)
def test_other_columns_are_set_aside_aloud_and_keep_overrides(name, counts, rng):
    counts[name] = rng.integers(40, 90, 12)
    found = paleoflow.inspect(counts).attrs
    assert found["other_columns"] == [name] and any(name in note for note in said(found))
    assert paleoflow.inspect(counts, keep=name).attrs["taxa"] == 7


@pytest.mark.parametrize(
    "name",
    ["Ageratum", "No ID", "PH", "Lycopodium annotinum", "Sumatra type", "Alternanthera", "N. pachyderma (s)", "May"],
)
def test_taxa_with_suggestive_names_stay(name, counts):
    assert name in paleoflow.inspect(counts.rename(columns={"C": name}))["taxon"]


def test_columns_are_known_by_their_values_whatever_their_names(counts, rng):
    table = counts.assign(Q=counts.sum(axis=1), R=rng.uniform(5, 9, 12).round(2))
    table.insert(0, "Z", np.arange(12) * 5 + 2)
    assert paleoflow.inspect(table).attrs["other_columns"] == ["Z", "Q", "R"]


@pytest.mark.parametrize(
    ("scale", "kind"), [(1, "proportions"), (100, "percentages"), (1000, "per-mille"), (None, "counts")]
)
def test_kind_of_values(scale, kind, counts):
    table = counts if scale is None else (counts.div(counts.sum(axis=1), axis=0) * scale).round(3 - len(str(scale)) + 1)
    assert paleoflow.inspect(table).attrs["kind"] == kind


def test_percentages_among_many_absent_taxa_are_not_taken_for_measurements(counts):
    percent = ((counts + 1).div((counts + 1).sum(axis=1), axis=0) * 100).round(2)
    assert paleoflow.inspect(percent.assign(**{f"absent {k}": 0 for k in range(40)})).attrs["taxa"] == 46


@st.composite
def damaged(draw):
    original = draw(st.sampled_from([*SAME.values(), CORNELL]))
    data = bytearray(original if isinstance(original, bytes) else original.encode())
    pieces = st.sampled_from([b",", b"\n", b'"', b"\t", b"-", b"0", b"9e999", b" ", b"#", b"(", b""]) | st.binary(
        max_size=4
    )
    for _ in range(draw(st.integers(1, 5))):
        start = draw(st.integers(0, len(data)))
        data[start : start + draw(st.sampled_from([0, 1, 2, 9, 60]))] = draw(pieces)
    return bytes(data)


@seed(SEED)
@settings(max_examples=1500, deadline=None, database=None)
@given(damaged() | st.binary(max_size=60) | st.text(',;\t\n"01.-a #', max_size=40).map(str.encode))
def test_any_bytes_give_a_table_or_our_own_error(data):
    try:
        frame = arrange(read_bytes(data, "file", Reading()), Reading(), Expected())
        table = read_assemblages(frame, Reading(), Known(), find_columns(frame, Reading(), Known()))
    except PaleoflowError as error:
        assert str(error).startswith("file")
    else:
        assert table.values.shape == (len(set(table.samples)), len(set(table.taxa)))
        assert np.isfinite(table.values).all() and (table.values >= 0).all()


@pytest.mark.parametrize(("name", "encoding"), [("Kråkenes (°C)", "cp1252"), ("Озеро Большое", "cp1251")])
def test_a_guessed_encoding_is_said_with_an_example(name, encoding):
    found = paleoflow.inspect(CLEAN.replace("Lac Léman", name).replace("site", name).encode(encoding))
    assert found["sample"][2] == name and f"which gives '{name.split()[0]}'" in " ".join(said(found.attrs))


def test_wide_digits_are_digits():
    assert paleoflow.inspect(CLEAN.replace("1200", "\uff11\uff12\uff10\uff10").encode())["abundance"].max() == 1200
