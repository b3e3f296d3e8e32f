"""The examples of the manual, the docstrings and --help, run as written. .ci/run runs the README's."""

import doctest
import inspect
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import paleoflow
from paleoflow._cli.commands import app
from paleoflow._study.options import Reading
from paleoflow._study.settings import PriorSettings, SamplerSettings
from support import DATA, ROOT, needs_data

PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", ROOT / "cluster/README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("results/*.md")]
}
COMMANDS = app.commands
FUNCTIONS = [
    function
    for module in (paleoflow, paleoflow.plots)
    for name in module.__all__
    if inspect.isfunction(function := getattr(module, name))
]


def examples(page, language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", PAGES[page], re.DOTALL))


@needs_data
@pytest.mark.slow
def test_the_tutorial_runs_and_gives_the_numbers_that_it_quotes(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PALEOFLOW_MIRROR": str(DATA / "sources")}
    for name in ("dates/RLGH3.csv", "as_saved/RLGHLongCore.cep"):
        shutil.copy(DATA / name, tmp_path)
    said = "".join(
        subprocess.check_output(line, shell=True, cwd=tmp_path, env=environment, text=True)
        for line in examples("docs/tutorial.md", "sh").splitlines()
    )
    for words in (
        "167 sites and 277 taxa",
        "20 samples, 41 taxa",
        "the error is 0.27",
        "20 of 20 samples",
        "It beats random",
    ):
        assert words in said
    recent, early, change = pd.read_csv(tmp_path / "loch/core/periods.csv").to_dict("records")
    # The page rounds to 0.1. Of 1000 histories with an sd of 0.3, a 2.5% quantile has a standard error of 0.025, and
    # a probability of 0.1 one of 0.009. Each bound is the rounding and four such errors.
    assert [early["mean"], recent["mean"]] == pytest.approx([5.1, 4.8], abs=0.09)
    assert [change["lower"], change["upper"]] == pytest.approx([-0.8, 0.2], abs=0.15)
    assert change["probability_positive"] == pytest.approx(0.1, abs=0.04)
    found = pd.read_csv(tmp_path / "long/RLGHLongCore/periods.csv").iloc[-1]
    # Of 1000 histories with an sd of 0.29, the mean has a standard error of 0.01, a 2.5% quantile one of 0.025, and a
    # probability of 0.03 one of 0.0055. Each bound is four such errors and the page's rounding.
    assert found["mean"] == pytest.approx(-0.55, abs=0.065)
    assert [found["lower"], found["upper"]] == pytest.approx([-1.1, 0], abs=0.15)
    assert found["probability_positive"] == pytest.approx(0.03, abs=0.027) and found["dating_share"] < 0.03
    page = (tmp_path / "long/RLGHLongCore/figures/stratigraphy.svg").read_text("utf-8")
    assert "Tabellaria" in page and "TA004A" not in page
    named = set(re.findall(r"`([\w-]+\.pdf)`", PAGES["docs/tutorial.md"]))
    assert named and named <= {path.name for path in tmp_path.glob("long/*/figures/*")}
    assert (tmp_path / "long.xlsx").stat().st_size


@pytest.mark.usefixtures("no_report")
@pytest.mark.slow
def test_the_demo_finds_its_history_and_the_python_examples_run_on_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    paleoflow.demo()
    truth = pd.read_csv("demo/simulated/history.csv").iloc[:, -1]
    assert np.abs(pd.read_csv("demo/reconstruction/reconstruction.csv")["mean"] - truth).mean() < 0.5
    exec(examples("docs/exploring.md", "python"), {})
    for function in FUNCTIONS:
        test = doctest.DocTestParser().get_doctest(function.__doc__, {"paleoflow": paleoflow}, function.__name__, "", 0)
        failed, tried = doctest.DocTestRunner().run(test)
        assert tried and not failed, function.__name__
    # The examples of `infer` and `compare` left the runs "past" and "methods".
    tables = 'demo/simulated/taxa.csv demo/simulated/climate.csv --variable "Simulated July temperature (°C)"'
    for line in (
        "reconstruct past/validation demo/simulated/core.csv --out smoothed --smooth",
        f"compare {tables} --out methods --model dm",
    ):
        result = CliRunner().invoke(app, line)
        assert result.exit_code == 0, result.exception
    assert pd.read_csv("smoothed/reconstruction.csv")["mean"].corr(truth) > 0.9


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_a_docstring_explains_each_parameter_and_the_result(function):
    explained = re.findall(r"^\**(\S.*)\n    \S", function.__doc__, re.MULTILINE)
    parameters = list(inspect.signature(function).parameters)
    assert explained[: len(parameters)] == parameters and len(explained) == len(parameters) + 1


def test_help_starts_with_an_example_and_every_command_in_print_parses():
    lines = [line for page in PAGES for line in examples(page, "sh").splitlines() if line.startswith("paleoflow ")]
    for name, command in COMMANDS.items():
        page = CliRunner().invoke(app, [name, "--help"]).output
        assert all(f"  {one.opts[0]} " in page for one in command.params if one.opts[0].startswith("-")), name
        lines.append(re.search(r"Example:\n  (.*)", page)[1])
    for line in lines:
        _, name, *arguments = shlex.split(line)
        COMMANDS[name].make_context(name, arguments)
    page = CliRunner().invoke(app, ["infer", "--help"]).output
    assert page.index("Everyday:") < page.index("  --total ") < page.index("The core:") < page.index("  --encoding ")


def test_inspect_prints_json(tmp_path):
    (tmp_path / "core.csv").write_text("sample,Pinus,Betula\na,50,71\nb,40,62\n")
    assert json.loads(CliRunner().invoke(app, ["inspect", str(tmp_path / "core.csv"), "--json"]).stdout)["sum"] == 223


def test_every_public_name_flag_and_setting_is_documented():
    manual = "".join(text for page, text in PAGES.items() if page.startswith("docs/"))
    names = [*paleoflow.__all__, *paleoflow.plots.__all__, *PriorSettings.model_fields, *SamplerSettings.model_fields]
    names += ["--" + name.replace("_", "-") for name in Reading.model_fields]
    assert [name for name in names if f"`{name}" not in manual] == []


def test_every_link_leads_to_a_file_and_a_heading():
    for page, text in PAGES.items():
        for target, heading in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
            path = (ROOT / page).parent / (target or Path(page).name)
            assert path.exists(), (page, target)
            if heading:
                titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
                assert heading in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in titles], page


@pytest.mark.parametrize(
    ("term", "words"),
    [("HPD", "highest posterior density"), ("CRPS", "ranked probability"), ("IRMCMC", "resampling"), ("τ", "tau")],
)
def test_a_page_spells_out_a_term_where_it_first_uses_it(term, words):
    for page, text in PAGES.items():
        text = " ".join(text.split())
        if not page.startswith("results/") and (at := text.find(term)) >= 0:
            assert words in text[max(at - 60, 0) : at + 60].lower(), page
