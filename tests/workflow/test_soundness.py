"""A reading is right, or says that it may not be: its advice, its samples' names, its totals and its final checks."""

import io
import json
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
import rdata
import zstandard

import paleoflow
from made_tables import simulated_counts
from paleoflow._notices import doubts
from paleoflow._store.runs import summary_of
from paleoflow._tables.count_sums import implied_sums
from support import DATA, ROOT, clear_tables, matched, needs_data, refused, said, seeded, texts, training_set, warned

TAXA = ["Picea", "Betula", "Corylus", "Ulmus", "Poaceae", "Cyperaceae", "Rumex", "Salix"]


@pytest.fixture
def counts():
    """Twenty simulated samples, with zeros in all but the first two taxa."""
    rng = np.random.default_rng(0)
    return pd.DataFrame(rng.integers(5, 90, (20, 8)) * ((rng.random((20, 8)) < 0.8) | (np.arange(8) < 2)), columns=TAXA)


def percentages(counts, places=2):
    return (100 * counts.div(counts.sum(axis=1), axis=0)).round(places)


def doubted(table, **options):
    return " ".join(warned(paleoflow.inspect(table, **options)))


def training(taxa, climate, **options):
    return training_set(taxa, climate, "T", **options)


def test_summing_repeated_taxa_never_adds_up_levels(counts):
    table = pd.concat(
        [pd.Series(np.repeat(["A", "B"], 10), name="core"), counts, counts["Salix"].rename("Picea")], axis=1
    )
    with refused("name-repeated") as refusal:
        paleoflow.inspect(table)
    assert refusal.value.notice.remedies == ({"repeated": "separate"},)
    assert "added up 20 rows into 2 samples" in doubted(table, repeated="sum")
    for column in (
        {"depth": np.arange(20) % 10},
        {"age BP": 40 * np.arange(20)},
        {"label": list("abcdefghijklmnopqrst")},
    ):
        found = paleoflow.inspect(table.assign(**column), repeated="sum")
        np.testing.assert_array_equal(found["abundance"], counts.assign(Picea=counts["Picea"] + counts["Salix"]))


def test_summing_in_a_long_table_keeps_two_cores_apart(counts):
    levels = pd.MultiIndex.from_product([["A", "B"], 5 * np.arange(10)], names=["core", "depth"])
    long = counts.set_axis(levels).rename_axis(columns="taxon").stack().rename("count").reset_index()
    found = paleoflow.inspect(pd.concat([long, long[:1].assign(count=3)], ignore_index=True), repeated="sum")
    assert found.attrs["samples"] == 20 and found.attrs["sum"] == counts.to_numpy().sum() + 3
    assert "holds two cores, under 'core'" in warned(found)[0]


def test_replicates_are_still_added_up_and_named(counts):
    found = paleoflow.inspect(counts.set_axis(pd.Index(np.repeat(list("abcdefghij"), 2), name="site")), repeated="sum")
    np.testing.assert_array_equal(found["abundance"], counts.groupby(counts.index // 2).sum())
    assert "added up 20 rows into 10 samples" in said(found.attrs)[0] and not warned(found)


@pytest.mark.parametrize("climate_has", [["site_name", "ID_SAMPLE"], ["ID_SAMPLE"], ["site_name"]], ids=str)
def test_a_key_tells_apart_sites_of_one_name(climate_has, counts, rng):
    names = pd.DataFrame(
        {"site_name": [f"Lake {max(i, 2)}" for i in range(20)], "ID_SAMPLE": rng.permutation(900)[:20]}
    )
    values = np.arange(20.0) if "ID_SAMPLE" in climate_has else np.arange(20.0).clip(2)
    climate = names[climate_has].assign(T=values).drop_duplicates()[::-1].reset_index(drop=True)
    found = training(names.join(counts), climate)
    np.testing.assert_array_equal(found.counts, counts)
    np.testing.assert_array_equal(found.climate[:, 0], values)


def test_rows_are_not_paired_by_position_against_their_names(counts):
    names = pd.Index([f"Lake {i}" for i in range(20)], name="site")
    taxa, climate = counts.set_axis(names), pd.DataFrame({"T": np.arange(20.0)}, names)
    assert training(taxa, climate, id_column="none").climate[3] == 3
    with refused("sites-unmatched: 'Lake 19'; 'Lake 0'"):
        training(taxa, climate[::-1], id_column="none")


@pytest.mark.parametrize("name", ["Nuphar", "Aquatics", "Sum aquatics"])
@pytest.mark.parametrize("rows", [3, 6, 12])
def test_a_rare_taxon_that_equals_another_stays_if_the_total_counts_both(name, rows, counts, rng):
    rare = np.r_[rng.integers(1, 6, rows - 2), 1, 4, np.zeros(20 - rows, int)]
    table = counts.assign(Nymphaea=rare, **{name: rare})
    found = paleoflow.inspect(table.assign(Total=table.sum(axis=1))).attrs
    assert (found["taxa_names"], found["total_column"]) == (list(table), "Total")


def test_forms_that_some_rows_tell_apart_are_not_counted_twice(counts):
    told = np.arange(20) % 3 > 0
    left, right = counts["Betula"] // 3 * told, (counts["Betula"] - counts["Betula"] // 3) * told
    assert paleoflow.inspect(counts.assign(**{"Betula nana": left, "Betula alba": right})).attrs["taxa_names"] == TAXA
    # Under other names, and far from their species, only percentages can show them.
    shares = (100 * counts.assign(Q1=left, Q2=right).div(counts.sum(axis=1), axis=0)).round(2)
    assert paleoflow.inspect(shares).attrs["taxa_names"] == TAXA


def test_a_marker_under_any_name_is_known_by_the_concentration_that_it_gives(counts, rng):
    marker, volume = rng.integers(60, 400, 20), rng.choice([0.5, 1, 2], 20)
    table = counts.assign(Pillula=marker, volume=volume, conc=(counts.sum(axis=1) * 9666 / marker / volume).round())
    assert paleoflow.inspect(table).attrs["taxa_names"] == TAXA


@pytest.mark.parametrize(
    ("labels", "depths"),
    [
        ([f"r_{depth:05.1f}" for depth in np.arange(20) * 2.5], np.arange(20) * 2.5),
        ([f"LC4-{depth}" for depth in range(3, 63, 3)], np.arange(3, 63, 3)),
        ([f"{depth}-{depth + 2} cm" for depth in range(0, 100, 5)], np.arange(1, 100, 5)),
    ],
)
def test_depths_are_read_from_the_labels_that_a_flag_names(labels, depths, counts):
    found = paleoflow.inspect(counts.set_axis(pd.Index(labels, name="sample")), depth_column="sample")
    np.testing.assert_allclose(found["depth"], depths)
    assert list(found["sample"].values) == labels


@pytest.mark.parametrize("option", ["depth_column", "age_column", "total_column"])
def test_a_flag_that_names_a_column_without_numbers_is_refused(option, counts):
    with refused(f"column-not-numbers: {option}; 'sample'"):
        paleoflow.inspect(counts.assign(sample=list("abcdefghijklmnopqrst")), **{option: "sample"})


@needs_data
def test_the_depths_of_a_real_cornell_file():
    depths = paleoflow.inspect(DATA / "as_saved/RLGHLongCore.cep", depth_column="sample")["depth"].values
    assert (depths[0], depths[-1]) == (0.3, 256.5) and (np.diff(depths) > 0).all()


def test_small_counts_behind_percentages_are_not_trusted_as_300(rng):
    counts = pd.DataFrame(rng.multinomial(rng.integers(15, 29, 30), np.arange(1, 9) / 36), columns=TAXA)
    core = matched(percentages(counts), TAXA)
    assert (np.abs(core.counts.sum(axis=1) - counts.sum(axis=1)) < 0.01).mean() > 0.8  # some rows have few values
    assert core.counts.sum(axis=1).max() < 60 and "imply count sums under 30" in " ".join(texts(core.notes))


@pytest.mark.parametrize("places", [0, 1, 2, 5])
def test_shares_that_are_no_counts_imply_no_sums(places, rng):
    assert np.isnan(implied_sums((100 * rng.dirichlet(np.full(15, 0.5), 500)).round(places), 100)).all()


@needs_data
@pytest.mark.parametrize("name", ["chironomid378", "diatom349", "pollen636", "testate978"])
def test_the_sums_of_real_counts_are_found_from_their_percentages(name):
    counts = pd.read_csv(DATA / name / "taxa.csv", index_col=0)
    if name == "pollen636":  # the counts of some sites were doubled or quadrupled
        counts = counts.div(np.gcd.reduce(counts.round().astype(int), axis=1), axis=0)
    ratios = implied_sums(percentages(counts).to_numpy(), 100) / counts.sum(axis=1)
    # Counts with halves may be taken for twice or half as many.
    assert (np.abs(ratios - 1) < 0.05).mean() > (0.85 if name == "chironomid378" else 0.95)
    assert (np.abs(np.log2(ratios)) > 1.1).mean() < 0.01


def test_percentages_that_fall_short_or_pass_100_are_named(counts):
    short = paleoflow.inspect(percentages(counts)[TAXA[:-1]])
    assert re.search(r"add up to [\d.]+ to 100.*rescaled to 100.*figures and exports", " ".join(said(short.attrs)))
    assert not warned(short)
    slipped = percentages(counts)
    slipped.loc[4, "Picea"] *= 10
    assert re.search(r"1 sample add up to \d+, which is over 100: '5'", doubted(slipped))


def test_what_no_rule_sets_aside_is_still_doubted(counts, rng):
    assert "'Xa' makes" in doubted(counts.assign(Xa=rng.lognormal(6.5, 0.8, 20).round()), keep="Xa")
    others = pd.DataFrame(rng.integers(50, 900, (6, 3)), columns=["Q1", "Q2", "Q3"])
    assert "'Q1', 'Q2', 'Q3' fill rows in which" in doubted(pd.concat([counts, others], ignore_index=True))
    assert "times 'Total'" in doubted(counts.assign(Total=counts[TAXA[:3]].sum(axis=1)), total_column="Total")
    long = counts.rename_axis(index="u", columns="v").stack().rename("w").reset_index()
    assert "looks like a long table" in doubted(long, taxa_in="columns", keep=["u", "w"])


def test_several_cores_in_one_table_are_doubted_and_drives_of_one_are_not(counts):
    twice = np.tile(5 * np.arange(10), 2)
    assert "'depth' starts again" in doubted(counts.assign(depth=twice))
    assert "holds two cores, under 'lake'" in doubted(
        counts.assign(lake=np.repeat(["A", "B"], 10), depth=np.arange(20))
    )
    assert not doubted(counts.assign(core=np.repeat(["A", "B"], 10), depth=twice + np.repeat([0, 40], 10)))


def lipd_of(*tables):
    described, file = [], io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for number, (table, about) in enumerate(tables):
            archive.writestr(f"bag/data/t{number}.csv", table.to_csv(header=False, index=False, na_rep="nan"))
            columns = [{"variableName": name, "number": k + 1} | about.get(name, {}) for k, name in enumerate(table)]
            described.append({"filename": f"t{number}.csv", "missingValue": "nan", "columns": columns[::-1]})
        archive.writestr("bag/data/lake.jsonld", json.dumps({"paleoData": [{"measurementTable": described}]}))
    return file.getvalue()


def test_counts_in_a_lipd_file(counts, tmp_path, rng):
    table = counts.replace(0, np.nan).assign(depth=np.arange(20), t=50 * np.arange(20), July=rng.integers(8, 15, 20))
    about = {"t": {"units": "yr BP"}, "depth": {"units": "cm"}, "July": {"variableType": "inferred"}}
    (path := tmp_path / "lake.lpd").write_bytes(lipd_of((counts[:3], {}), (table, about)))
    with refused("several-tables: 't0.csv'; 't1.csv'; sheet"):
        paleoflow.inspect(path)
    found = paleoflow.inspect(path, sheet=2)
    np.testing.assert_array_equal(found["abundance"], counts)
    assert (found.attrs["age_column"], found.attrs["age_unit"], found["depth"].attrs["units"]) == ("t", "yr BP", "cm")


def test_r_files_with_zstd_arrays_of_one_dimension_and_nested_tables():
    """tests/stored/r_files.R wrote them."""
    folder = ROOT / "tests" / "stored"
    found = training_set(folder / "zstd.rds", folder / "tapply.rds", "value")
    np.testing.assert_array_equal(found.climate[:, 0], found.counts[:, 0] / 10)
    with refused("several-tables: 'rows'; 'north'; 'south'"):
        paleoflow.inspect(folder / "nested.rds")
    np.testing.assert_array_equal(
        paleoflow.inspect(folder / "nested.rds", sheet="counts/south")["abundance"], found.counts[6:]
    )


def test_a_zstd_r_file_that_is_cut_short_is_refused(counts, tmp_path):
    rdata.write_rds(path := tmp_path / "counts.rds", counts.astype(float), compression=None)
    path.write_bytes(zstandard.compress(path.read_bytes())[:-20])
    with refused("not-a-table"):
        paleoflow.inspect(path)


@pytest.mark.parametrize(("slip", "guess"), [(125.0, "Is it 12.5?"), (1.25, "Is it 12.5?"), (-12.5, "Is it 12.5?")])
def test_a_wild_climate_is_named_before_any_fit(slip, guess, counts):
    names = pd.Index([f"Lake {i}" for i in range(20)], name="site")
    climate = pd.DataFrame({"T": np.linspace(8, 13, 20)}, names)
    assert not doubts(training(counts.set_axis(names), climate).notes)
    climate.loc["Lake 7", "T"] = slip
    (doubt,) = texts(doubts(training(counts.set_axis(names), climate).notes))
    assert f"row 8, column 'T': 'T' is {slip:g} at the site 'Lake 7'" in doubt and guess in doubt


def awkward_in_several_ways(rng):
    """A simulated core with some of these faults at once, its flags, and its true values."""
    counts = simulated_counts(rng).round().iloc[:40, :30]
    counts = counts.loc[counts.sum(axis=1) > 0, counts.any()].reset_index(drop=True)
    counts.columns = [f"Taxon{chr(97 + k // 26)}{chr(97 + k % 26)}ia" for k in range(counts.shape[1])]
    size, totals, flags = len(counts), counts.sum(axis=1), {}
    kinds = {kind for kind in KINDS if rng.random() < 0.35}
    truth = percentages(counts) if "percentages" in kinds else counts
    table, depths = truth.astype(object), np.cumsum(rng.integers(1, 9, size))
    if "quality codes" in kinds:
        table[f"{truth.columns[0]}_qc"] = rng.integers(0, 2, size)
    if "forms" in kinds and np.count_nonzero(whole := truth[truth.mean().idxmax()] * (np.arange(size) % 3 > 0)) > 5:
        table[f"{truth.mean().idxmax()} s"] = (
            part := (whole * rng.uniform(0.2, 0.8, size)).round(2 * ("percentages" in kinds))
        )
        table[f"{truth.mean().idxmax()} d"] = (whole - part).round(2)
    if "a total with gaps" in kinds:
        table["Count"] = totals.astype(object).where(np.arange(size) % 5 > 0, "N/A" if "N/A" in kinds else "")
    if "a marker" in kinds:
        marker, weight = rng.integers(60, 500, size), rng.uniform(2, 9, size).round(2)
        table = table.assign(Lycopodia=marker, Weight=weight, Tablets=2, q=(totals * 19332 / marker / weight).round())
    if "N/A" in kinds:
        table[truth.columns], flags["zero"] = (
            table[truth.columns].mask(truth.eq(0) & (rng.random((size, 1)) < 0.3), "N/A"),
            "N/A",
        )
    ages = np.cumsum(rng.integers(50, 300, size + 1))
    first = (
        {"core": np.repeat(["A", "B"], [size // 2, size - size // 2])}
        if "drives" in kinds
        else {"sample": [f"S{i}" for i in range(size)]}
    )
    first |= {"depth": depths} | ({"age top": ages[:-1], "age bottom": ages[1:]} if "slices" in kinds else {})
    first |= {"Year": rng.choice([1984, 1997, 2003], size)} if "publication" in kinds else {}
    table = pd.DataFrame(first).join(table)
    if "a spacer" in kinds:
        spacer = pd.DataFrame([[*[""] * (table.shape[1] - 1), 0]], columns=table.columns)
        table = pd.concat([table[:4], spacer, table[4:]], ignore_index=True)
    return table, flags, truth, depths, (ages[:-1] + ages[1:]) / 2 if "slices" in kinds else None


KINDS = [
    "percentages",
    "quality codes",
    "forms",
    "a total with gaps",
    "a marker",
    "N/A",
    "drives",
    "slices",
    "publication",
    "a spacer",
]


def test_tables_that_are_awkward_in_several_ways_are_read_rightly_however_they_are_saved(tmp_path):
    for number in range(150):
        table, flags, truth, depths, ages = awkward_in_several_ways(rng := seeded(number))
        table.to_csv(
            tmp_path / "core.txt",
            index=False,
            sep=rng.choice([",", ";", "\t"]),
            encoding=rng.choice(["utf-8", "utf-16"]),
        )
        found = paleoflow.inspect(tmp_path / "core.txt", **flags)
        assert found.attrs["taxa_names"] == list(truth), (number, said(found.attrs))
        np.testing.assert_allclose(found["abundance"], truth)
        np.testing.assert_array_equal(found["depth"], depths)
        np.testing.assert_array_equal(found["age"] if "age" in found.coords else None, ages)


def test_a_slip_is_named_before_the_fit_after_it_and_at_the_top_of_the_page(client, tmp_path):
    taxa, climate = clear_tables(40)
    climate.loc["site 7", "T"] = 25.0
    core = percentages(taxa[:8].iloc[:, :-2].assign(rest=taxa[:8].sum(axis=1) / 4)).drop(columns="rest")
    with pytest.warns(paleoflow.PaleoflowWarning) as heard:
        run = paleoflow.infer(taxa, climate, core, variable="T", model="wa", out=tmp_path, client=client)
    assert "'T' is 25 at the site 'site 7'" in str(
        next(one.message for one in heard if one.message.notice.code == "wild-value")
    )
    summary = summary_of(run["validation"])
    assert [one["site"] for one in summary["variables"]["T"]["outliers"]["sites"]] == ["site 7"]
    assert "much of the error comes from 1 site: 'site 7' (25, estimated" in said(summary, "warning")[1]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("is 25 at the site") < page.index("<figure>")
    assert re.search(r"<figcaption>The main taxa[^<]*percentages summed to \d+–\d+, and each sample was rescaled", page)
    paleoflow.export(tmp_path, tmp_path / "core.txt")
    assert "rescaled to 100" in (tmp_path / "core.txt").read_text(encoding="utf-8")
