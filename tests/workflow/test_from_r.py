"""The R package against Python, the manual's R code, and the `call` behind both. `make check-r` runs R's own tests."""

import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import paleoflow
from paleoflow._cli.calling import call
from paleoflow._cli.commands import app
from support import DATA, ROOT, clear_tables, needs_data, refused


@pytest.fixture(scope="module")
def in_r(tmp_path_factory):
    """Runs code in a folder, with the package installed as the manual says. The value is R's variable `found`."""
    probe = ["Rscript", "-e", "library(jsonlite); library(processx)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("needs R with jsonlite and processx")
    environment = os.environ | {
        "R_LIBS": os.pathsep.join([str(library := tmp_path_factory.mktemp("library")), os.environ.get("R_LIBS", "")]),
        "PALEOFLOW_PROGRAM": shutil.which("paleoflow", path=os.path.dirname(sys.executable)),
        "PALEOFLOW_MIRROR": str(DATA / "sources"),
    }

    def run(code, folder):
        ending = '\njsonlite::write_json(found, "found.json", digits = NA, auto_unbox = TRUE)\n'
        (folder / "script.R").write_text(code + ending, encoding="utf-8")
        done = subprocess.run(["Rscript", "script.R"], cwd=folder, env=environment, capture_output=True)
        assert not done.returncode, done.stderr.decode(errors="replace")
        return json.loads((folder / "found.json").read_bytes())

    assert run(CliRunner().invoke(app, "r").stdout + 'found <- format(packageVersion("paleoflow"))', library) == (
        paleoflow.__version__
    )
    return run


def r_code(page):
    return "".join(re.findall(r"```r\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL))


@pytest.mark.slow
def test_its_numbers_equal_pythons(in_r, tmp_path):
    taxa, climate = (table.round(4) for table in clear_tables(52, dims=2))
    core = taxa[40:].assign(age=np.arange(12) * 500)
    for name, table in {"taxa": taxa[:40], "climate": climate[:40], "core": core}.items():
        table.to_csv(tmp_path / f"{name}.csv")
    code = """
    read <- function(name) read.csv(paste0(name, ".csv"), row.names = 1, check.names = FALSE)
    past <- paleoflow::infer(read("taxa"), read("climate"), read("core"), variable = c("T", "P"), trials = FALSE)
    found <- list(draws = paleoflow::draws(past, "P"), median = as.data.frame(past)$median,
                  sites = as.data.frame(past$validation)$calibrated_mean)
    """
    found, run = in_r(code, tmp_path), paleoflow.infer(taxa[:40], climate[:40], core, variable=["T", "P"], trials=False)
    ours = {
        "draws": run["core/reconstruction/draws"].sel(variable="P").values.T,
        "median": run["core/reconstruction/median"].values.ravel(),
        "sites": run["validation/calibrated/mean"].values.ravel(),
    }
    for name, values in ours.items():  # R writes 15 digits
        np.testing.assert_allclose(found[name], values, rtol=1e-13, atol=1e-14, err_msg=name)


@needs_data
@pytest.mark.slow
def test_the_tutorial_gives_the_numbers_that_it_quotes(in_r, tmp_path):
    recent, early, _ = in_r(r_code("tutorial.md") + "found <- summary(loch)$periods", tmp_path)
    assert [early["median"], recent["median"]] == pytest.approx([5.2, 4.8], abs=0.09)  # as in test_docs.py
    assert "Surface Waters Acidification" in (tmp_path / "loch/report.html").read_text(encoding="utf-8")
    assert (tmp_path / "loch.xlsx").stat().st_size


@needs_data
@pytest.mark.slow
def test_the_page_on_r_runs(in_r, tmp_path):
    found = in_r(r_code("r.md") + "found <- list(draws = length(change), taxa = nrow(matches))", tmp_path)
    assert found["draws"] == 1000 and found["taxa"] > 20


@needs_data
def test_sorted_and_subsetted_tables_keep_their_sites_labels_and_limits(in_r, tmp_path):
    code = """
    library(paleoflow)
    ik <- get_set("forams-imbrie-kipp")
    saveRDS(list(taxa = ik$taxa[11:61, 1:20], climate = ik$climate[61:1, 1:2]), "part.rds")
    part <- readRDS("part.rds")
    validate(part$taxa, part$climate, variable = "SumSST", model = "wa", out = "part")
    shuffled <- function(x, rows = sample(61)) {
      data.frame(x[rows, , drop = FALSE], row.names = NULL)[order(rows), , drop = FALSE]
    }
    validate(shuffled(ik$taxa), shuffled(ik$climate[1]), model = "wa", out = "sorted")
    plain <- lapply(ik[c("taxa", "climate")], data.frame, row.names = NULL)
    by <- function(x) validate(plain$taxa, plain$climate[order(x), ], variable = "SumSST", model = "wa", out = "one")
    stopifnot(inherits(tryCatch(by(-plain$climate$SumSST), error = identity), "paleoflow_sites_unmatched"))
    by(plain$climate$Salinity)
    found <- ik$climate$SumSST
    """
    observed, (part, whole) = in_r(code, tmp_path), (paleoflow.open_run(tmp_path / name) for name in ("part", "sorted"))
    assert [list(run["data"]["observed"].values[:, 0]) for run in (part, whole)] == [observed[10:], observed]
    assert list(paleoflow.open_run(tmp_path / "one")["data"]["observed"].values[:, 0]) == observed
    assert part["data"]["upper_bound"] == 36 and "Summer sea-surface temperature" in part.attrs["presentation"]


def test_odd_contents_of_r_files(in_r, tmp_path):
    code = """
    bits <- function(x) writeBin(c(rbind(x, 0L)), raw(), endian = "little")
    whole <- function(x) structure(readBin(bits(x), 0, length(x), endian = "little"), class = "integer64")
    counts <- data.frame(Pinus = c(5, 0, 9), row.names = c("a", "b", "Xx"))
    counts$Betula <- whole(c(17L, 3L, 0L))
    counts$Alnus <- scale(c(2, 4, 6), center = FALSE, scale = 2)
    bytes <- structure(as.raw(1:5), note = "a")
    save(bytes, counts, file = "all.rda", compress = FALSE)
    found <- l10n_info()$codeset
    """
    native = in_r(code, tmp_path).encode()
    named = [len(name).to_bytes(4) + name for name in (native, b"CP1250")]
    # As R on a Polish Windows writes it, with no mark on the text.
    data = (tmp_path / "all.rda").read_bytes().replace(*named, 1)
    data = data.replace(b"\4\0\t\0\0\0\2Xx", b"\0\0\t\0\0\0\2\xa3\xb9")
    table = paleoflow.inspect(data)["abundance"].to_pandas()
    assert table.to_dict("list") == {"Pinus": [5, 0, 9], "Betula": [17, 3, 0], "Alnus": [1, 2, 3]}
    assert table.index[2] == "Łą"


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ("{", "bad-setting"),
        ("[]", "bad-setting"),
        ('{"verb": "app"}', "bad-setting"),
        ('{"verb": "sets", "options": {"all": 1}}', "bad-setting: 'all'"),
        ('{"verb": "export", "arguments": ["past"]}', "bad-setting: 'out'"),
    ],
)
def test_a_bad_request_leaves_an_error_among_the_events_and_no_answer(asked, cause, tmp_path):
    (request := tmp_path / "request.json").write_text('{"verb": "sets"}')
    call(request)
    assert json.loads((tmp_path / "answer.json").read_bytes())["value"] == paleoflow.sets()
    request.write_text(asked)
    with refused(cause):
        call(request)
    events = pd.read_json(tmp_path / "events.jsonl", lines=True)
    code, _, fact = cause.partition(": ")
    assert events["code"][0] == code and fact in events["text"][0] and events["outcome"][1] == "failed"
    assert not (tmp_path / "answer.json").exists()


def test_every_file_gives_one_version():
    for name in ("pyproject.toml", "CITATION.cff", "workflow/r/DESCRIPTION"):
        text = (ROOT / name).read_text(encoding="utf-8")
        assert re.search(r"^[Vv]ersion\W+([\d.]+)", text, re.MULTILINE)[1] == paleoflow.__version__, name


@pytest.mark.slow
def test_a_data_frame_of_dates_gives_ages(in_r, tmp_path):
    code = """
    library(paleoflow)
    dates <- data.frame(depth = c(0, 50, 120), cal_BP = c(-60, 900, 3100), error = c(2, 10, 10))
    model <- chronology(dates, depths = c(50, 120))
    print(model)
    found <- list(ages = as.data.frame(model)$median, verdict = model$verdicts$name)
    """
    found = in_r(code, tmp_path)
    assert found["ages"] == pytest.approx([900, 3100], abs=10) and found["verdict"] == "Dates"  # within a date's error
