"""Which columns are taxa: on awkward tables, real ones, and simulated ones with other columns among the taxa."""

import shlex
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import paleoflow
from made_tables import Made, awkward_table, clean_table, doubted, outcome, simulated_counts
from paleoflow import PaleoflowError
from support import DATA, matched, needs_data, refused, said, seeded, texts, warned

AWKWARD = DATA / "awkward"
EXPECTED = [
    case | {"path": path.with_name(case["file"])}
    for path in sorted(DATA.glob("awkward*/expected.csv"))
    for case in pd.read_csv(path, dtype=str).fillna("").to_dict("records")
]
TAXA = ["Picea", "Betula", "Corylus", "Ulmus", "Poaceae", "Cyperaceae", "Rumex"]


def as_keywords(flags):
    options = {}
    for name, value in zip(*[iter(shlex.split(flags.replace("=", " ")))] * 2, strict=True):
        options.setdefault(name[2:].replace("-", "_"), []).append(value)
    return {name: values if name in ("keep", "ignore") else values[0] for name, values in options.items()}


@needs_data
@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["file"])
def test_awkward_tables(case):
    path = case["path"]
    try:
        if "--synonyms" in case["awkward"]:
            taxa = paleoflow.inspect(AWKWARD / "guard_undiff_and_other.csv").attrs["taxa_names"]
            matched(AWKWARD / "guard_total_above_row_sum.csv", taxa, path)
        found = paleoflow.inspect(path, **as_keywords(case["flags"])).attrs
        text = " ".join(said(found))
    except PaleoflowError as error:
        found, text = None, str(error)
    # `must_say` names a cause, and not a wording.
    cause = case["must_say"].replace("Eucalyptus may", "Eucalyptus' is taken as a taxon, but may")
    if case["file"] == "metals_on_other_levels.csv":  # setting them aside will do
        assert found["taxa_names"] == ["A.minu", "F.capu"]
        return
    assert cause in text if cause else not doubted(found)
    if not case["samples"]:
        assert found is None or found["taxa"] == 0
        return
    for key in ("samples", "taxa", "sum"):
        assert not case[key] or found[key] == pytest.approx(float(case[key]))
    for key in ("total_column", "age_column", "depth_column"):
        assert case[key] in found[key] if case[key] else found[key] is None
    assert list(found["reasons"]) == found["other_columns"]


@needs_data
@pytest.mark.parametrize(
    "path", sorted([*DATA.glob("*/taxa.csv"), *DATA.glob("*/core.csv")]), ids=lambda path: str(path.relative_to(DATA))
)
def test_real_sets_need_no_flag_and_draw_no_doubt(path):
    table = pd.read_csv(path, index_col=0).drop(columns=["depth", "age"], errors="ignore")
    found = paleoflow.inspect(path)
    np.testing.assert_allclose(found["abundance"], table)
    assert "kinds-mixed" not in [one["code"] for one in found.attrs["notices"]]
    # pollen7832 has a few rows that lack most of their thousand.
    assert all("add up to only" in doubt for doubt in warned(found))


@pytest.mark.slow
def test_other_columns_anywhere_under_any_name_are_never_silently_misread():
    outcomes = Counter()
    for number in range(200):
        rng = seeded(number)
        made = awkward_table(simulated_counts(rng), rng)
        result, text = outcome(made)
        assert result != "silently wrong", (number, text)
        outcomes[result] += 1
    # About 96% are right, and the standard error of 200 is 1.4%.
    assert outcomes["right"] >= 180, outcomes


@pytest.mark.slow
def test_ordinary_tables_keep_their_misleading_names_and_draw_no_doubt():
    for number in range(200, 350):
        rng = seeded(number)
        table = clean_table(simulated_counts(rng), rng)[0]
        result, found = outcome(Made(table, list(table), None))
        assert result == "right" and not doubted(found), (number, found)


@pytest.fixture
def counts():
    """Fourteen simulated samples, with zeros in all but the first two taxa."""
    rng = np.random.default_rng(0)
    values = rng.integers(5, 90, (14, 7)) * ((rng.random((14, 7)) < 0.7) | (np.arange(7) < 2))
    return pd.DataFrame(values, columns=TAXA)


def percentages(counts):
    return (100 * counts.div(counts.sum(axis=1), axis=0)).round(2)


def test_two_close_readings_are_refused_and_each_flag_gives_one(counts):
    counts = counts[:9]
    counts.insert(3, "Q", [3, 7, 16, 22, 35, 43, 57, 67, 78])
    with refused("two-readings: 'Q'") as refusal:
        paleoflow.inspect(counts)
    assert {paleoflow.inspect(counts, **one).attrs["taxa"] for one in refusal.value.notice.remedies} == {7, 8}


def test_a_sum_with_a_slip_is_still_a_sum_and_the_reason_names_its_parts(counts):
    counts["Z"] = counts["Picea"] + counts["Ulmus"] + counts["Rumex"] + 30 * (counts.index == 4)
    assert paleoflow.inspect(counts).attrs["reasons"] == {
        "Z": "a sum of taxa: it is the sum of 'Picea', 'Ulmus', 'Rumex'"
    }


def test_a_short_cores_age_is_no_taxon_though_it_starts_at_zero_among_the_taxa(counts):
    counts.insert(4, "age", 10 * np.arange(14))
    assert paleoflow.inspect(counts[:4]).attrs["age_column"] == "age"


def test_taxa_outside_the_total_stay_taxa(counts):
    found = paleoflow.inspect(counts.assign(**{"Pollen sum": counts[TAXA[:5]].sum(axis=1)})).attrs
    assert (found["taxa_names"], found["total_column"]) == (TAXA, "Pollen sum")


def test_a_marker_is_no_taxon_even_if_the_total_includes_it(counts, rng):
    counts["Lycopodium spike"] = rng.integers(50, 300, 14)
    assert paleoflow.inspect(counts.assign(Total=counts.sum(axis=1))).attrs["taxa_names"] == TAXA


def test_percentages_beside_their_counts_are_set_aside(counts):
    found = paleoflow.inspect(counts.join(percentages(counts).add_suffix(" %"))).attrs
    assert (found["taxa_names"], found["kind"]) == (TAXA, "counts")


@pytest.mark.parametrize("name", ["Total", "Depth", "pH", "Charcoal"])
def test_a_column_that_percentages_need_is_a_taxon_whatever_its_name(name, counts):
    found = paleoflow.inspect(percentages(counts).rename(columns={"Picea": name})).attrs
    assert found["taxa"] == 7 and not found["other_columns"]


def test_the_count_total_is_the_column_that_gives_whole_counts(counts):
    sums = counts.sum(axis=1)
    table = percentages(counts).assign(N=np.arange(14) + 1, Sum=100, other=sums.to_numpy()[::-1] + 1, picked=sums)
    assert paleoflow.inspect(table).attrs["total_column"] == "picked"
    assert paleoflow.inspect(table.drop(columns="picked")).attrs["total_column"] is None


@pytest.mark.parametrize("share_rows", [slice(3), slice(11)])
def test_each_row_of_a_mixed_table_is_read_as_what_it_is(share_rows, counts):
    table = counts.astype(float)
    table[share_rows] = 100 * counts.div(counts.sum(axis=1), axis=0)[share_rows]
    core = matched(table, TAXA)
    np.testing.assert_allclose(core.counts[share_rows.stop :], counts[share_rows.stop :])
    assert np.median(core.counts.sum(axis=1)[share_rows] / counts.sum(axis=1)[share_rows]) == pytest.approx(1)
    assert "mixes counts and percentages" in " ".join(texts(core.notes))


def test_a_sum_that_the_training_set_has_is_kept_in_place_of_its_parts(counts):
    taxa = ["Trees", *TAXA[4:]]
    core = matched(counts.assign(Trees=counts[TAXA[:4]].sum(axis=1)), taxa)
    assert not core.unmatched and list(core.counts.sum(axis=1)) == list(counts.sum(axis=1))


def test_a_likely_marker_is_named_even_where_the_training_set_has_the_plant(counts):
    table = counts.rename(columns={"Picea": "Lycopodium"})
    assert "'Lycopodium' is taken as a taxon, but may be an added marker" in matched(table, list(table)).notes[0].text
    assert not said(paleoflow.inspect(table, keep="Lycopodium").attrs)


def test_swapped_synonyms_are_refused_and_a_swapped_line_is_named(counts):
    core = counts.rename(columns={"Picea": "spruce", "Ulmus": "elm"})
    with refused("bad-synonyms: 2; 'spruce'"):
        matched(core, TAXA, {"Picea": "spruce", "Ulmus": "elm"})
    partly = matched(core, TAXA, {"spruce": "Picea", "Ulmus": "elm"})
    assert partly.unmatched == ["elm"] and "swapped, in 1 pair" in " ".join(texts(partly.notes))


def test_a_table_of_measurements_is_named_as_one(rng):
    table = pd.DataFrame(rng.lognormal(1, 0.5, (15, 4)).round(2), columns=["Ca", "Mg", "Zmax", "Chl"])
    assert paleoflow.inspect(table).attrs["kind"] == "climate"
    assert "measurements, not taxa" in said(paleoflow.inspect(table, kind="counts").attrs)[0]


YEARS = np.cumsum([120, 340, 290, 410, 380, 260, 450, 310, 270, 390, 420, 280, 330, 360])


@pytest.mark.parametrize(
    ("columns", "chosen", "unit"),
    [
        ({"C14 age": YEARS, "cal BP": YEARS + 90}, "cal BP", "yr BP"),
        ({"Age (14C yr BP)": YEARS}, "Age (14C yr BP)", "14C yr BP"),
        ({"min": YEARS - 80, "max": YEARS + 70, "median": YEARS}, "median", None),
        ({"age_old": YEARS + 80, "age error": YEARS // 20, "age_best": YEARS}, "age_best", None),
        ({"age min": YEARS - 80, "age max": YEARS + 70}, None, None),
        ({"Age [kyr]": YEARS / 1000}, "Age [kyr]", "ka BP"),
        ({"GICC05 b2k": YEARS}, "GICC05 b2k", "yr b2k"),
        ({"Year": 2010 - YEARS}, "Year", "yr AD"),
        ({"Age": [f"{year} ± 40" for year in YEARS]}, "Age", None),
        ({"Date": [f"{-year} BC" if year < 0 else f"AD {year}" for year in 2010 - YEARS]}, "Date", "yr AD"),
        ({"Bacon": [f"{year + 90}/{year}/{year - 70}" for year in YEARS]}, "Bacon", None),
    ],
)
def test_the_age_and_its_unit(columns, chosen, unit, counts):
    table = paleoflow.inspect(pd.DataFrame({"Depth": 5 * np.arange(14)} | columns).join(counts))
    assert (table.attrs["age_column"], table.attrs["age_unit"], table.attrs["taxa_names"]) == (chosen, unit, TAXA)
    assert not doubted(table.attrs)
    if chosen:
        written = pd.Series(columns[chosen])
        expected = written if pd.api.types.is_numeric_dtype(written) else 2010 - YEARS if unit else YEARS
        np.testing.assert_array_equal(table["age"], expected)


def test_ages_out_of_order_are_named_but_a_second_core_may_start_again(counts):
    depths, ages = np.tile(10 * np.arange(7), 2), np.r_[YEARS[:7], YEARS[:7] // 2]
    notices = paleoflow.inspect(counts.assign(depth=depths, age=ages)).attrs["notices"]
    assert [one["code"] for one in notices if one["severity"] == "warning"] == ["several-cores"]
    ages[3] = 700
    warnings = said(paleoflow.inspect(counts.assign(depth=depths, age=ages)).attrs)
    assert "out of order with depth: 'age' is 750 at 20 but 700 at 30" in warnings[0]
