"""Matching a core's names to a training set's, and what the user can say of it."""

import io

import numpy as np
import pandas as pd
import pytest

import paleoflow
from paleoflow._lexicon.taxonomy import taxonomy
from paleoflow._names.naming import Namer
from paleoflow._names.parsing import Parser
from paleoflow._names.taxa import Taxa
from paleoflow._store.runs import summary_of
from paleoflow._study.options import Naming
from support import DATA, clear_tables, needs_data, refused, seeded

POLLEN = [
    *("Poaceae", "Amaranthaceae", "Olea", "Cupressaceae", "Rhus", "Betula", "Quercus.deciduous", "Quercus.evergreen"),
    *("Pinus..diploxylon.", "Pinus..haploxylon.", "Oxyria.Rumex", "Asteroideae", "Calluna", "Polypodiales"),
]
MIDGES = [
    "Chironomus",
    "Cricotopus Orthocladius",
    "Tanytarsus mendax type",
    "Tanytarsus lactescens-type",
    "Heterotrissocladius",
]
FORAMS = ["Globigerina_bulloides", "Neogloboquadrina_incompta", "Neogloboquadrina_pachyderma", "Trilobatus_sacculifer"]
DIATOMS = [
    "Achnanthes minutissima",
    "Navicula pupula",
    "Cymbella minuta",
    "Eunotia sp.",
    "Eunotia exigua",
    "Melosira ambigua",
]
TESTATES = ["Amphitrema flavum", "Nebela militaris", "Assulina muscorum", "Nebela lageniformis"]
COUNTS, CLIMATE = clear_tables(30)
COUNTS = COUNTS.set_axis(POLLEN, axis=1)
QUICKLY = {"variable": "T", "model": "wa", "folds": 2}


def decided(training, *names):
    namer = Namer(Naming(), Taxa.of(training, np.ones((1, len(training)))), {"": dict.fromkeys(names, 1 / len(names))})
    return namer.with_absorbed({"": namer.decide("")}, np.ones((1, len(namer.taxa.fitted))))[""].matches


def core_of(*names, **columns):
    counts = pd.DataFrame(seeded().negative_binomial(2, 0.1, (8, len(names))), columns=names)
    return counts.assign(**columns)


def prepared(core, **options):
    return paleoflow.prepare(COUNTS, CLIMATE, core, keep=list(core), **QUICKLY | options)


def codes(notices):
    return [one.code for one in notices]


@pytest.mark.parametrize(
    ("training", "name", "target"),
    [
        *((POLLEN, name, "Poaceae") for name in ("Gramineae", "GRAMINEAE undiff.", "Cerealia-type", "Poaceae >40 µm")),
        *((POLLEN, name, "Amaranthaceae") for name in ("Chenopodiaceae", "Cheno-Am", "Chenopodiaceae/Amaranthaceae")),
        *((POLLEN, name, "Olea") for name in ("Olea europaea", "Olea europaea L.", "cf. Olea", "Olea.t.", "Olea spp.")),
        *((POLLEN, name, "Oxyria.Rumex") for name in ("Rumex/Oxyria", "Rumex acetosa/acetosella", "Oxyria digyna")),
        *((POLLEN, name, "Quercus.evergreen") for name in ("Quercus ilex-type", "evergreen Quercus", "Quercus Ilex")),
        *((POLLEN, name, "Pinus..haploxylon.") for name in ("Pinus subg. Strobus", "Pinus cembra", "P. sibirica")),
        *((POLLEN, name, "Asteroideae") for name in ("Compositae Tubuliflorae", "Aster-type", "Ambrosia")),
        (POLLEN, "Juniperus", "Cupressaceae"),
        (POLLEN, "Spores, monolete", "Polypodiales"),
        (MIDGES, "Chironomus anthracinus-type", "Chironomus"),
        (MIDGES, "Orthocladius/Cricotopus", "Cricotopus Orthocladius"),
        (MIDGES, "H. marcidus", "Heterotrissocladius"),
        (FORAMS, "G. bulloides", "Globigerina_bulloides"),
        (FORAMS, "N. pachyderma (d)", "Neogloboquadrina_incompta"),
        (FORAMS, "Neogloboquadrina pachyderma sinistral", "Neogloboquadrina_pachyderma"),
        (FORAMS, "Globigerinoides sacculifer (Brady, 1877)", "Trilobatus_sacculifer"),
        *((FORAMS, f"N. pachyderma {side}", "Neogloboquadrina_incompta") for side in ("(dext.)", "rc", "Rechts")),
        (
            ["N. pachyderma sinistr.", "N. pachyderma dextr."],
            "Neogloboquadrina pachyderma (s)",
            "N. pachyderma sinistr.",
        ),
        (POLLEN, "Semideciduous.Quercus", "Quercus.deciduous"),
        (POLLEN, "Olea capensis/O. africana-type", "Olea"),
        (POLLEN, "Spora.monolete", "Polypodiales"),
        (POLLEN, "Asteroideae excl. Artemisia", "Asteroideae"),
        (
            ["Psectrocladius undiff.", "Psectrocladius meso barbatipes"],
            "P. barbatipes",
            "Psectrocladius meso barbatipes",
        ),
        (DIATOMS, "Achnanthidium minutissimum (Kützing) Czarnecki", "Achnanthes minutissima"),
        *((DIATOMS, f"Eunotia exigua {who}", "Eunotia exigua") for who in ("Knudson", "Ehrenberg emend. Jørgensen")),
        (DIATOMS, "Sellaphora pupula", "Navicula pupula"),
        (DIATOMS, "Aulacoseira ambigua", "Melosira ambigua"),
        (DIATOMS, "Eunotia exigua var. tridentula", "Eunotia exigua"),
        (TESTATES, "Archerella flavum", "Amphitrema flavum"),
        (TESTATES, "Padaungiella lageniformis", "Nebela lageniformis"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_certain_is_matched(training, name, target):
    assert decided(training, name)[name].targets == (target,)


@pytest.mark.parametrize(
    ("training", "name", "candidate"),
    [
        (POLLEN, "Betla", "Betula"),
        (POLLEN, "Podocarpus", None),
        (POLLEN, "Rhizophora", None),
        (["Quercus.D", "Pinus.D", "Betula", "Alnus"], "Quercus_E", "Quercus.D"),
        (["Quercus deciduous", "Betula", "Alnus"], "Quercus ilex", "Quercus deciduous"),
        (["Fagaceae", "Quercus", "Betula"], "Fagus", "Fagaceae"),
        (["Artemisia", "Betula", "Alnus"], "Asteraceae", "Artemisia"),
        (["Haloragaceae", "Betula", "Alnus"], "Myriophyllum", None),
        (MIDGES, "Tanytarsus lactesens", "Tanytarsus lactescens-type"),
        (DIATOMS, "Eunotia serra", "Eunotia sp."),
        (DIATOMS, "Encyonopsis minuta", None),
        *((POLLEN, name, "Betula") for name in ("Betula clumped", "Betula (Immature)", "Supposed Betula")),
        *((POLLEN, name, "Poaceae") for name in ("non-Poaceae", "Herbs excl. Poaceae")),
        *(
            (FORAMS, f"N. pachyderma{rest}", "Neogloboquadrina_pachyderma")
            for rest in ("-dutertrei intergrade", "-dutertrei", " (Droite)", " K")
        ),
        (["N. pachyderma links", "N. pachyderma droite"], "N. pachyderma (d)", "N. pachyderma droite"),
        (["Nitzschia gracilis", *DIATOMS], "Tryblionella gracilis", "Nitzschia gracilis"),
        (DIATOMS, "Eunotia aff. exigua", "Eunotia exigua"),
        (DIATOMS, "Eunotia exigua Deformed", "Eunotia exigua"),
        (DIATOMS, "Melosira sp.", None),
        (["Cocconeis placentula", *DIATOMS], "Cocconeis sp.", "Cocconeis placentula"),
        (["Geoorthocladius", *MIDGES], "Georthocladius", "Geoorthocladius"),
        (["taxon 1", "taxon 2", "taxon 3"], "taxon 12", "taxon 1"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_doubtful_is_at_most_proposed(training, name, candidate):
    found = decided(training, name)[name]
    assert not found.targets and (candidate in found.candidates if candidate else not found.candidates)


@pytest.mark.parametrize(
    "name",
    ["Pinus (reworked)", "Betula fruits", "Pinus extrafossil", "Tipo 901 (Botryococcus)", "Heterocistes de Anabaena"],
)
def test_what_is_not_this_pollen_is_outside_the_sum(name):
    assert decided(POLLEN, name)[name].outside


def test_one_taxon_under_two_habits_is_lumped_and_two_taxa_are_not():
    counts, climate = clear_tables(200)
    counts, is_other = (counts + 1).set_axis(POLLEN, axis=1), np.arange(200) % 3 == 0
    pine, oak = POLLEN[8], POLLEN[6]
    counts = counts.assign(Pinus=counts[pine] * is_other, Quercus=counts[oak] // 2, **{pine: counts[pine] * ~is_other})
    assert paleoflow.prepare(counts, climate, **QUICKLY).summary["lumps"] == {"Pinus": ["Pinus..diploxylon.", "Pinus"]}
    assert paleoflow.prepare(counts, climate, exact_names=True, **QUICKLY).summary["lumps"] == {}


def test_only_the_edited_matches_bind(tmp_path):
    core, misspelt = core_of("Poaceae", "Betula", "Olea", "Calluna", "Rhus"), COUNTS.rename(columns={"Betula": "Btla"})
    table = paleoflow.prepare(misspelt, CLIMATE, core, keep=list(core), **QUICKLY).matches.set_index("taxon")
    assert table.loc["Betula", "match"] == ""
    table.loc["Olea", "match"] = ""
    for given in (table, table.drop(columns="check")):
        again = prepared(core, matches=given.reset_index())
        assert again.summary["cores"]["core"]["unmatched"] == ["Olea"]
    assert prepared(core, matches=again.matches).summary["cores"]["core"]["unmatched"] == ["Olea"]


def test_a_coarse_core_is_said_to_move_a_fine_one():
    fine, coarse = core_of("Poaceae", "Betula", *POLLEN[6:8]), core_of("Poaceae", "Betula", "Quercus")
    said = [one.text for one in paleoflow.prepare(COUNTS, CLIMATE, {"a": fine, "b": coarse}, **QUICKLY).notices]
    assert any("So 'a' can have other numbers" in text for text in said)


def test_every_name_of_the_table_is_read_as_itself():
    parser, nodes = Parser(), taxonomy().nodes
    assert [name for name, node in nodes.items() if parser.parse(name).lineages != {node.lineage}] == []


def test_a_wider_name_takes_in_what_its_analyst_did_not_tell_apart_and_no_more():
    training = ["Ericaceae", "Erica", "Vaccinium", "Calluna", "Betula", "Betulaceae", "Corylus"]
    found = decided(training, "Ericaceae", "Vaccinium", "Betula", "Betulaceae")
    assert found["Ericaceae"].targets == ("Ericaceae", "Erica") and found["Betulaceae"].targets == ("Betulaceae",)


def test_a_coarser_core_gives_what_lumping_by_hand_gives(client):
    oaks, pines = POLLEN[6:8], POLLEN[8:10]
    by_hand = COUNTS.drop(columns=oaks + pines).assign(
        Quercus=COUNTS[oaks].sum(axis=1), Pinus_D=COUNTS[pines].sum(axis=1)
    )
    core = by_hand[:8].rename(columns={"Poaceae": "Gramineae", "Cupressaceae": "Juniperus"})
    options = QUICKLY | {"client": client, "keep": list(by_hand)[:6]}
    ours, theirs = (
        paleoflow.infer(COUNTS, CLIMATE, core, **options),
        paleoflow.infer(by_hand, CLIMATE, by_hand[:8], **options),
    )
    np.testing.assert_allclose(ours["core/reconstruction"]["mean"], theirs["core/reconstruction"]["mean"], atol=1e-6)
    assert not ours["core/reconstruction"]["unknown_share"].any() and ours["validation/data"].sizes["taxon"] == 12
    titles = [ax.get_title("left") for ax in paleoflow.plots.stratigraphy(ours, taxa=["Gramineae", "Poaceae"]).axes]
    assert titles[:2] == ["Gramineae", "Poaceae"]
    assert "Juniperus" in [ax.get_title("left") for ax in paleoflow.plots.stratigraphy(ours).axes]
    # The lumped fit still knows its members.
    later = paleoflow.reconstruct(ours, COUNTS[:8], client=client)["reconstruction"]
    np.testing.assert_allclose(later["mean"], theirs["core/reconstruction"]["mean"], atol=1e-6)


def test_a_stored_fit_shares_a_coarse_count_as_like_sites_do_and_says_that_it_guessed(client):
    fit, oaks = paleoflow.validate(COUNTS, CLIMATE, client=client, **QUICKLY), POLLEN[6:8]
    core = COUNTS.drop(columns=oaks).assign(Quercus=COUNTS[oaks].sum(axis=1))
    run = paleoflow.reconstruct(fit, core, keep=list(core), client=client)
    found = run["data"]["counts"].to_pandas()[oaks]
    np.testing.assert_allclose(found.sum(axis=1), core["Quercus"])
    by_overall_shares = np.outer(core["Quercus"], COUNTS[oaks].sum() / core["Quercus"].sum())
    assert abs(found - COUNTS[oaks]).to_numpy().sum() < abs(COUNTS[oaks] - by_overall_shares).to_numpy().sum()
    assert summary_of(run)["notices"][0]["code"] == "count-shared-out"


def test_a_small_remainder_is_shared_as_its_members_stand():
    core = core_of("Poaceae", "Betula").assign(**{"Pinus sylvestris": 60, "Pinus cembra": 20, "Pinus": [4, 0] * 4})
    study = prepared(core)
    assert study.summary["lumps"] == {} and list(study.cores["core"]["counts"].to_pandas()[POLLEN[8:10]].iloc[0]) == [
        63,
        21,
    ]


def test_matches_pass_back_unchanged_and_edits_are_followed(tmp_path):
    core = core_of("Gramineae", "Quercus", "Betla", "Olea", "Typha", "=Calluna", "Pinus")
    first = prepared(core, out=tmp_path)
    again = prepared(core, matches=tmp_path / "matches.csv")
    assert again.cores["core"].identical(first.cores["core"]) and again.training.identical(first.training)
    table = pd.read_csv(tmp_path / "matches.csv", keep_default_na=False).set_index("taxon")
    assert table.loc["Betla", "candidates"] == "Betula" and "'=Calluna" in table.index
    table.loc[["Betla", "Quercus", "Olea", "Typha"], "match"] = ["betula", "Quercus deciduous", "", "Rhus;Cupressaceae"]
    saved = ("sep=;\r\nMy matches\r\n" + table.to_csv(sep=";", lineterminator="\r\n")).encode("utf-8-sig")
    edited = prepared(core, matches=saved)
    counts = edited.cores["core"]["counts"].to_pandas()
    assert (
        counts[["Betula", "Quercus.deciduous", "Typha"]].values.tolist()
        == core[["Betla", "Quercus", "Typha"]].values.tolist()
    )
    assert edited.summary["cores"]["core"]["unmatched"] == ["Olea"] and set(edited.summary["lumps"]) == {
        "Pinus",
        "Typha",
    }
    with refused("bad-synonyms: column 3; 'Betulla'; 'Betula'"):
        prepared(core, matches=saved.replace(b"betula", b"Betulla"))


def test_synonyms_lump_training_taxa_and_may_be_a_column_of_a_wider_table():
    core = core_of("Trees", "Herb X", "Calluna", "Wild grass")
    wide = (
        "id,name,fine,coarse\n1,Olea,Olea,Trees\n2,Rhus,Rhus,Trees\n3,Herb X,X,Asteroideae\n4,Wild grass,W,Gramineae\n"
    )
    for given in (
        {"synonyms": io.StringIO(wide), "synonyms_column": "coarse"},
        {"synonyms": {"Olea": "Trees", "Rhus": "Trees", "Herb X": "Asteroideae"}},
        {"synonyms": {"Trees": ["Olea", "Rhus"], "Herb X": "Asteroideae"}},
    ):
        study = prepared(core, **given)
        assert study.summary["lumps"] == {"Trees": ["Olea", "Rhus"]}
        np.testing.assert_array_equal(
            study.cores["core"]["counts"].to_pandas()[["Trees", "Asteroideae", "Calluna", "Poaceae"]], core
        )


def test_a_large_loss_is_said_first_and_exact_names_match_as_before():
    core = core_of("Gramineae", "Betula", "Olea", "Calluna", "Juniperus")
    assert "count-unmatched" not in codes(prepared(core).notices)
    first = prepared(core, exact_names=True).notices[0]
    assert (
        first.code == "count-unmatched"
        and set(first.place.taxa) == {"Gramineae", "Juniperus"}
        and "Rhus" not in first.text
    )


def test_groups_follow_the_training_set_unless_the_user_moves_them():
    core = core_of(
        "Poaceae", "Betula", "Olea", "Dryopteris", "Sphagnum", "Typha", "Pediastrum", "Sporormiella", "Assulina"
    )

    def unmatched_and_spores(**options):
        study = prepared(core, **options)
        return study.summary["cores"]["core"]["unmatched"], "Polypodiales" in study.summary["taxa"]

    assert unmatched_and_spores() == ([], True)
    assert unmatched_and_spores(in_sum="aquatics,fungi") == (["Typha", "Sporormiella"], True)
    assert unmatched_and_spores(out_of_sum="spores") == ([], False)
    shares = prepared(core, out_of_sum="spores").cores["core"]["core_share"].to_pandas()
    np.testing.assert_allclose(shares, core.div(core.iloc[:, :3].sum(axis=1), axis=0))
    with refused("bad-setting: 'ferns'"):
        prepared(core, in_sum="ferns")


@needs_data
def test_glendalough_needs_no_typed_name_against_another_training_set():
    tables = [DATA / "pollen6458/taxa.csv", DATA / "pollen6458/climate.csv", DATA / "as_saved/Glendalough_pollen.txt"]
    study = paleoflow.prepare(*tables, variable="MTCO")
    assert study.summary["cores"]["Glendalough_pollen"]["unmatched"] == []
    assert study.matches.set_index("taxon").loc["Pinus_D", "candidates"].startswith("Pinus..diploxylon.")
