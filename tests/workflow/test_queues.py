"""Job scripts, and a queue that says no. cluster/test_slurm.sh runs a real one."""

import os

import dask_jobqueue
import pytest

from paleoflow._engine.queues import job_options, load_queue
from support import ROOT, clear_tables, refused, run_cli


def example(system):
    return load_queue(ROOT / "cluster" / f"{system}.toml").model_dump()


def job_script(settings):
    kind = getattr(getattr(dask_jobqueue, settings["system"]), f"{settings['system'].upper()}Job")
    return kind("tcp://127.0.0.1:1", name="0", **job_options(load_queue(settings))).job_script()


@pytest.mark.parametrize(("system", "marker"), [("slurm", "#SBATCH"), ("pbs", "#PBS"), ("sge", "#$"), ("lsf", "#BSUB")])
def test_job_scripts_quote_paths_and_refuse_odd_names(system, marker):
    script = job_script(example(system) | {"python": "/opt/my env/$(x)/python"})
    assert marker in script
    assert "\ntimeout --foreground --kill-after=2 0 '/opt/my env/$(x)/python' -m distributed" in script
    with refused("bad-setting"):
        load_queue(example(system) | {"name": "x\nrm"})


@pytest.mark.parametrize(
    ("changes", "megabytes", "requests"),
    [
        ({}, 2048, ["smp 8"]),
        ({"parallel_environment": "shared"}, 2048, ["shared 8"]),
        ({"directives": ["-pe orte 4"]}, 4096, ["orte 4"]),
        ({"cores": 1}, 16384, []),
    ],
)
def test_sge_is_asked_for_the_cores_and_for_each_ones_memory(changes, megabytes, requests):
    lines = job_script(example("sge") | {"memory": "16GiB", "cores": 8} | changes).splitlines()
    assert f"#$ -l m_mem_free={megabytes}M" in lines
    assert [line.removeprefix("#$ -pe ") for line in lines if "-pe" in line] == requests


def test_a_refused_job_exits_2_with_the_queues_words_and_cancels_the_others(tmp_path):
    programs = {
        "sbatch": 'mkdir taken 2>/dev/null && echo "Submitted batch job 7" || { echo "Over the limit" >&2; exit 1; }',
        "scancel": 'echo "$1" >>cancelled',
    }
    for name, line in programs.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{line}\n")
        (tmp_path / name).chmod(0o755)
    (tmp_path / "queue.toml").write_text('system = "slurm"\njobs = 2\nhost = "127.0.0.1"\n')
    taxa, climate = clear_tables(20)
    taxa.join(climate).to_csv(tmp_path / "sites.csv")
    arguments = ["validate", "sites.csv", "sites.csv", "--variable", "T", "--out", "run", "--cluster", "queue.toml"]
    result = run_cli(*arguments, cwd=tmp_path, env=os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"})
    assert result.returncode == 2 and "Traceback" not in result.stderr
    assert result.stderr.endswith("refused 1 of 2 jobs. Check the cluster file. sbatch said: Over the limit\n")
    assert set((tmp_path / "cancelled").read_text().split()) == {"7"}
