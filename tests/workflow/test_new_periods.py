"""Other periods are answered from the stored draws, with just the files that a fresh run would give."""

import json

import numpy as np
import pytest

import paleoflow
from support import clear_tables

pytestmark = pytest.mark.slow
TAXA, CLIMATE = clear_tables(70)
CLIMATE = CLIMATE.assign(latitude=np.linspace(40, 60, 70), longitude=np.arange(70) % 9)
CORE = TAXA[50:].assign(age=100.0 * np.arange(20))


def infer(out, client, period, core=CORE, **more):
    options = {"variable": "T", "model": "wa", "today": 5, "overwrite": True} | more
    return paleoflow.infer(TAXA[:50], CLIMATE[:50], core, period=period, out=out, client=client, **options)


def files_of(folder):
    paths = [path for kind in ("csv", "png", "svg", "html") for path in folder.rglob(f"*.{kind}")]
    return {path.relative_to(folder): path.read_bytes() for path in paths}


def was_drawn_anew(folder):
    return "histories" in json.loads((folder / "core/summary.json").read_bytes())["seconds"]


@pytest.mark.parametrize(("first", "second"), [([], ["0:600", "1000:1900"]), (["0:900"], [])])
def test_it_gives_what_a_fresh_run_gives(first, second, client, tmp_path):
    infer(tmp_path / "a", client, first, all_figures=bool(second))
    revised, fresh = (infer(tmp_path / name, client, second, all_figures=bool(second)) for name in "ab")
    assert (was_drawn_anew(tmp_path / "a"), was_drawn_anew(tmp_path / "b")) == (False, True)
    assert revised["core"].identical(fresh["core"])
    ours, theirs = files_of(tmp_path / "a"), files_of(tmp_path / "b")
    assert ours.keys() == theirs.keys() and not [name for name in ours if ours[name] != theirs[name]]


@pytest.mark.parametrize("change", [{"today": 6}, {"seed": 3}, {"core": CORE.assign(age=90.0 * np.arange(20))}])
def test_any_other_change_draws_anew(change, client, tmp_path):
    infer(tmp_path, client, ["0:900"])
    infer(tmp_path, client, ["0:600"], **change)
    assert was_drawn_anew(tmp_path)


def test_a_figure_that_the_user_changed_does_not_reach_the_page(client, tmp_path):
    infer(tmp_path, client, ["0:900"])
    (tmp_path / "core/figures/reconstruction.png").write_bytes(b"mine")
    infer(tmp_path, client, ["0:600"])
    assert not was_drawn_anew(tmp_path) and (tmp_path / "core/figures/reconstruction.png").read_bytes()[1:4] == b"PNG"
    assert [path.read_bytes() for path in tmp_path.glob("core/set-aside/**/*.png")] == [b"mine"]


def test_figures_that_were_asked_for_stay_and_the_verdicts_take_a_new_unit(client, tmp_path):
    infer(tmp_path, client, ["0:900"], unit="old")
    paleoflow.report(tmp_path, all_figures=True)
    drawn = set(tmp_path.glob("*/figures/*"))
    infer(tmp_path, client, ["0:600"], unit="kelvin")
    assert set(tmp_path.glob("*/figures/*")) == drawn and any(path.suffix == ".pdf" for path in drawn)
    assert "kelvin" in json.loads((tmp_path / "validation/summary.json").read_bytes())["verdicts"][0]["text"]
