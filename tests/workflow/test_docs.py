"""The manual's examples, run as written."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import paleoflow
from paleoflow._settings import PriorSettings, SamplerSettings
from paleoflow._tables.options import Reading
from support import ROOT, run_cli


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def test_walkthrough_and_then_the_python_examples(tmp_path, monkeypatch):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    script = "".join(examples("docs/walkthrough.md", "sh"))
    result = subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "simulated" in result.stdout
    truth = pd.read_csv(tmp_path / "demo/simulated/history.csv").iloc[:, -1]
    assert np.abs(pd.read_csv(tmp_path / "demo/reconstruction/reconstruction.csv")["mean"] - truth).mean() < 0.5
    assert pd.read_csv(tmp_path / "smoothed/reconstruction.csv")["mean"].corr(truth) > 0.9
    assert json.loads(run_cli("inspect", tmp_path / "core.csv", "--json").stdout)["samples"] == 100
    monkeypatch.chdir(tmp_path)
    exec("".join(examples("docs/exploring.md", "python") + examples("README.md", "python")), {})


def test_every_public_name_flag_and_setting_is_documented():
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    names = [*paleoflow.__all__, *paleoflow.plots.__all__, *PriorSettings.model_fields, *SamplerSettings.model_fields]
    names += ["--" + name.replace("_", "-") for name in Reading.model_fields]
    assert [name for name in names if f"`{name}" not in manual] == []
