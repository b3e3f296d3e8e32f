"""One simulated table in each layout and format, saved as people save files; and the advice of refusals."""

import csv
import gzip
import io
import re
import struct

import numpy as np
import pandas as pd
import pytest
import rdata

import paleoflow
from paleoflow import PaleoflowError
from paleoflow._tables.formats import r_data
from support import matched, refused, training_set

TAXA = ["Pinus", "Betula nana", "Isoëtes", "Poaceae", "Rumex acetosa"]
CODES = ["PIN", "BET", "ISO", "POA", "RUM"]
VALUES = np.random.default_rng(1).integers(1, 90, (12, 5)) * (np.random.default_rng(2).random((12, 5)) < 0.8)
SAMPLES, DEPTHS = [f"L{number}" for number in range(12)], [4 * number + 2 for number in range(12)]
AGES = [150 * number + number**2 for number in range(1, 13)]
BY_SAMPLE, BY_TAXON = VALUES.tolist(), VALUES.T.tolist()
CELLS = [(i, k, value) for (i, k), value in np.ndenumerate(VALUES) if value or i == 0]
FRAME = pd.DataFrame(VALUES, pd.Index(SAMPLES, dtype=object), TAXA)


def upright(*headers):
    return [*headers, *([*lead, *row] for *lead, row in zip(SAMPLES, DEPTHS, AGES, BY_SAMPLE, strict=True))]


LAYOUTS = {
    "codes above names": upright(["Sample", "Depth", "Age", *CODES], ["NA", "NA", "NA", *TAXA]),
    "groups above names": upright(
        ["", "", "", "Trees", "", "Aquatics", "Herbs", ""], ["Sample", "Depth", "Age", *TAXA]
    ),
    "units": upright(["Sample", "Depth", "Age", *TAXA], ["-", "cm", "cal BP", *"-----"]),
    "taxa in rows, below other data": [
        ["Slide", "", *SAMPLES],
        ["Analyst", "", *"AABBAABBAABB"],
        ["Depth", "", *DEPTHS],
        ["Age", "", *AGES],
        ["pH", "", *(5 + np.arange(12) % 5 * 0.31).round(2)],
        *([code, name, *row] for code, name, row in zip(CODES, TAXA, BY_TAXON, strict=True)),
    ],
    "taxa in rows, as Neotoma has them": [
        ["name", "group", "element", "units", "context", *SAMPLES],
        ["AnalysisUnitName", *[""] * 16],
        ["Depth", *[""] * 4, *DEPTHS],
        ["Sample ID", *[""] * 4, *range(8801, 8813)],
        ["Old model", "Radiocarbon years BP", "", "", "", *(f"--/{age - 40}/--" for age in AGES)],
        ["New model", "Calibrated radiocarbon years BP", "", "", "", *(f"{a + 50}/{a}/{a - 50}" for a in AGES)],
        *(
            [name, "TRSH", "pollen", "NISP", "", *(value or "" for value in row)]
            for name, row in zip(TAXA, BY_TAXON, strict=True)
        ),
        ["Lycopodium", "LABO", "counted", "number", "", *VALUES.sum(axis=1)[::-1]],
    ],
    "long, keyed by two columns": [
        ["hole", "slice", "depth", "age", "tax_no", "what", "found"],
        *([70 + i // 3, i % 3, DEPTHS[i], AGES[i], 500 + k, TAXA[k], value] for i, k, value in CELLS),
    ],
    "long, for each chronology": [
        ["age", "agetype", "chronologyid", "units", "value", "element", "taxonid", "variablename", "sampleid", "depth"],
        *(
            [AGES[i] - shift, kind, 90 + shift, "NISP", value, "pollen", 500 + k, TAXA[k], 7000 + i, DEPTHS[i]]
            for shift, kind in ((40, "Radiocarbon years BP"), (0, "Calibrated radiocarbon years BP"))
            for i, k, value in CELLS
        ),
    ],
}


def as_text(rows, delimiter=",", **options):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter, lineterminator="\n", **options).writerows(rows)
    return buffer.getvalue()


def as_workbook(rows):
    buffer = io.BytesIO()
    pd.DataFrame(rows).to_excel(buffer, header=False, index=False, startrow=2, startcol=1)
    return buffer.getvalue()


SAVED = {
    "plain": lambda rows: as_text(rows).encode(),
    "Excel in Europe": lambda rows: as_text(rows, ";").replace(".", ",").replace("\n", "\r\n").encode("cp1252"),
    "Unicode text": lambda rows: as_text(rows, "\t").encode("utf-16"),
    "quoted": lambda rows: as_text(rows, quoting=csv.QUOTE_ALL).encode("utf-8-sig"),
    "titled": lambda rows: as_text([["Counts of 2019"], [], *rows, [], ["Counted twice"]]).encode(),
    "gaps": lambda rows: as_text([line for row in rows for line in (row, [""] * len(row))]).encode(),
    "workbook": as_workbook,
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def assert_is_the_table(table, taxa=TAXA, dated=True):
    assert table.attrs["taxa_names"] == taxa
    np.testing.assert_array_equal(table["abundance"], VALUES)
    if dated:
        assert (list(table["depth"].values), list(table["age"].values)) == (DEPTHS, AGES)


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_reads_the_same_however_it_is_saved(layout, how, saved):
    assert_is_the_table(paleoflow.inspect(saved(SAVED[how](LAYOUTS[layout]))))


@pytest.mark.parametrize("layout", ["codes above names", "taxa in rows, below other data"])
@pytest.mark.parametrize("taxa", [CODES, TAXA])
def test_a_core_with_codes_and_names_matches_a_training_set_with_either(layout, taxa, saved):
    core = matched(saved(as_text(LAYOUTS[layout])), taxa)
    np.testing.assert_array_equal(core.counts, VALUES)


def test_samples_keyed_by_two_columns_without_telling_names(saved):
    rows = [row[:2] + row[4:] for row in LAYOUTS["long, keyed by two columns"]]
    table = paleoflow.inspect(saved(as_text(rows)))
    assert_is_the_table(table, dated=False)
    assert table["sample"][4] == "71 / 1"


def test_a_wide_table_with_columns_named_as_a_long_ones_stays_wide():
    table = FRAME.rename_axis("Name").assign(Count=VALUES.sum(axis=1), Depth=np.arange(12) // 2)
    assert_is_the_table(paleoflow.inspect(table), dated=False)


def test_summing_repeats_does_not_double_the_chronologies(saved):
    assert_is_the_table(paleoflow.inspect(saved(as_text(LAYOUTS["long, for each chronology"])), repeated="sum"))


@pytest.mark.parametrize("text", ["n/a", "about 5", "#DIV/0!"])
def test_a_word_among_a_long_tables_depths_makes_no_sample_of_its_own(text, saved):
    rows = [[depth, taxon, 3 + depth] for depth in range(5, 13) for taxon in TAXA]
    rows[2][0] = text
    with refused("bad-value: line 4; column 1; 'depth'"):
        paleoflow.inspect(saved(as_text([["depth", "taxon", "count"], *rows])))


PLAIN = upright(["Sample", "Depth", "Age", *TAXA])
DOTTED = [name.replace(" ", ".") for name in TAXA]
SPACED = "\n".join("".join(f"{cell:>15}" for cell in row) for row in upright(["Sample", "Depth", "Age", *DOTTED]))
OLD_NOAA = "A lake\n-----\nWorld Data Center\n-----\nNAME OF DATA SET: A lake\n\nCored in 1987, at 12 m.\nDATA:\n\n"
DATES = "1. Dates\n\n Depth  14Cage  Error\n 50  930  35\n 130  2210  40\n\n2. Counts\n\n"
NOAA = "# World Data Service\n# Chronology:\ndepth\tdate\n5\t90\n9\t300\n#-----\n# Data:\n# Missing Values: NA\n#\n"
PANGAEA = (
    "/* DATA DESCRIPTION:\nParameter(s):\tSample code (Label)\n\tDEPTH, sediment [m] (Depth)\n\tAGE [ka BP] (Age)\n"
    "\tPinus [#] (Pin) * PI: x * COMMENT: haploxylon\n\tPinus [#] (Pin) * COMMENT: diploxylon\n"
    + "".join(f"\t{name} [#] (Abc)\n" for name in TAXA[2:])
    + "*/\n"
)
WRAPPED = {
    "spaced header": (" ".join(["Sample", "Depth", "Age", *DOTTED]) + "\n" + as_text(PLAIN[1:], "\t"), DOTTED),
    "header with commas": (as_text(PLAIN[:1]) + as_text(PLAIN[1:], ";"), TAXA),
    "NOAA": (NOAA + as_text(PLAIN[:5], "\t") + "# hiatus\n" + as_text(PLAIN[5:], "\t") + "#\n# end\n", TAXA),
    "older NOAA": (OLD_NOAA + SPACED + "\n\nEnd of file.\n", DOTTED),
    "PANGAEA": (
        PANGAEA + as_text(upright(["Label", "Depth", "Age", *CODES]), "\t"),
        ["Pinus (haploxylon)", "Pinus (diploxylon)", *TAXA[2:]],
    ),
}


@pytest.mark.parametrize(("encoding", "ending"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("cp1252", "\r\n\r\n")])
@pytest.mark.parametrize("kind", WRAPPED)
def test_templates_and_odd_headers(kind, encoding, ending, saved):
    text, taxa = WRAPPED[kind]
    assert_is_the_table(paleoflow.inspect(saved(text.replace("\n", ending).encode(encoding))), taxa)


def test_several_tables_are_refused_and_the_advice_picks_one(saved):
    path = saved(OLD_NOAA + DATES + SPACED + "\n\n3. Loss on ignition\n Depth LOI\n 10 75.5\n 50 81.9\n")
    with refused("several-tables") as refusal:
        paleoflow.inspect(path)
    line = re.search(r"`header_row`.* (\d+) for 'Sample Depth Age", str(refusal.value))[1]
    assert_is_the_table(paleoflow.inspect(path, header_row=int(line)), DOTTED)
    with refused("several-tables: line 15; column 1"):
        paleoflow.inspect(saved(as_text([*PLAIN, [], ["Lake", "pH", "Ca"], ["A", 5, 6], ["B", 6, 7]])))


@pytest.mark.parametrize(("layout", "lead"), [("(1I10,5(1I5,1F8.2))", "{:10}"), ("(I6,T12,5(I5,F8.2))", "{:6}     ")])
def test_cornell_formats_with_repeat_counts_and_positions(layout, lead, saved):
    lines = [
        lead.format(i + 1) + "".join(f"{k + 1:5}{value:8.2f}" for k, value in enumerate(row))
        for i, row in enumerate(BY_SAMPLE)
    ]
    names = ["".join(f"{name:8}" for name in part) for part in (CODES, SAMPLES[:10], SAMPLES[10:])]
    text = "\n".join(["A title", layout, "    5", *lines, lead.format(0), *names])
    assert_is_the_table(paleoflow.inspect(saved(text)), CODES, dated=False)


def test_binary_tilia_is_named_with_the_way_out(saved):
    with refused("not-a-table"):
        paleoflow.inspect(saved(b"tilia 2.00\x07\x00\x0a\x00"))


@pytest.mark.parametrize("compression", [None, "gzip", "bzip2", "xz"])
def test_r_objects_however_they_are_packed(compression, tmp_path):
    table = FRAME.astype(float)
    rdata.write_rds(tmp_path / "one", table, compression=compression)
    rdata.write_rda(tmp_path / "all", {"counts": table, "note": "text"}, compression=compression)
    for name in ("one", "all"):
        found = paleoflow.inspect(tmp_path / name)
        assert_is_the_table(found, dated=False)
        assert list(found["sample"].values) == SAMPLES


def test_a_training_set_in_one_r_list(tmp_path):
    path, climate = tmp_path / "set.rda", pd.DataFrame({"July": np.arange(12.0)}, FRAME.index)
    rdata.write_rda(path, {"lakes": {"spec": FRAME.astype(float), "env": climate[::-1]}})
    with refused("several-tables: 'spec'; 'env'; sheet"):
        paleoflow.inspect(path)
    training = training_set(path, path, "July", sheet="spec", climate_sheet="lakes$env")
    np.testing.assert_array_equal(training.counts, VALUES)
    np.testing.assert_array_equal(training.climate, climate)


def r_sequence(length):
    """1:length as R stores it."""

    def symbol(name):
        return struct.pack(">iii", 1, 0x40009, len(name)) + name

    def cell(value):
        return struct.pack(">i", 2) + value

    info = cell(symbol(b"compact_intseq")) + cell(symbol(b"base")) + cell(struct.pack(">iii", 13, 1, 13))
    state = struct.pack(">iiiddd", 254, 14, 3, length, 1, 1)
    return (
        b"X\n"
        + struct.pack(">iiii", 3, 0x40202, 0x30500, 5)
        + b"UTF-8"
        + struct.pack(">i", 238)
        + info
        + state
        + struct.pack(">i", 254)
    )


def test_r_files_keep_to_the_size_limits(saved, monkeypatch):
    assert paleoflow.inspect(saved(r_sequence(5)), keep="value").attrs["sum"] == 15
    with refused("file-too-large"):
        paleoflow.inspect(saved(r_sequence(2e9)))
    with refused("file-damaged: write.csv"):
        paleoflow.inspect(saved(r_sequence(5)[:-9]))
    monkeypatch.setattr(r_data, "MOST_UNPACKED_BYTES", 10_000)
    with refused("file-too-large"):
        paleoflow.inspect(saved(gzip.compress(r_sequence(5) + bytes(10_000))))


@pytest.mark.parametrize(
    ("table", "offered"),
    [
        (FRAME.astype(object).mask(FRAME == 0, "NA"), {"zero"}),
        (FRAME.astype(object).mask(FRAME.eq(VALUES.max()), "c. 80"), {"missing", "ignore"}),
        (FRAME.mask(FRAME.eq(VALUES.max()), -999), {"zero", "missing", "ignore"}),
        (pd.concat([FRAME, FRAME[["Pinus"]]], axis=1), set()),
        (pd.concat([FRAME, FRAME[:1]]), set()),
        (FRAME.rename(index=lambda name: "AB"[len(name) - 2]).rename_axis("core"), {"repeated separate"}),
    ],
    ids=[
        "NA in most rows",
        "a count in words",
        "a code",
        "a copied taxon",
        "a copied sample",
        "a core's name for its levels",
    ],
)
def test_only_advice_that_gives_a_sound_table_is_offered(table, offered):
    with pytest.raises(PaleoflowError) as refusal:
        paleoflow.inspect(table)
    remedies = refusal.value.notice.remedies
    assert {f"{key} {one[key]}" if key == "repeated" else key for one in remedies for key in one} == offered
    for remedy in remedies:
        found = paleoflow.inspect(table, **remedy).attrs
        assert VALUES.sum() / 2 < found["sum"] <= VALUES.sum()
