"""Stopping, resuming, sharing a folder, and running elsewhere."""

import errno
import json
import os
import shutil
import signal
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import dask
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster, Security
from xarray.testing import assert_identical

import paleoflow
from common import command
from paleoflow._engine import admission, checkpoints, cluster
from paleoflow._engine.folder import Folder, locked
from paleoflow._engine.graph import Task, Timings, run_plans
from paleoflow._tasks import fits
from support import ON_LOOPBACK, clear_tables, refused, run_cli, training_tables

TAXA, CLIMATE, _ = training_tables(60, 30)
# Long enough for several checkpoints a chain.
CONFIG = "[sampler]\nchains = 2\nwarmup = 1000\ndraws = 500\nthin = 6\nsite_draws = 200\n"
SHORT = {"sampler": {"chains": 2, "warmup": 20, "draws": 25, "thin": 1, "site_draws": 100}}
pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_report")]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    TAXA.to_csv(folder / "taxa.csv")
    CLIMATE.to_csv(folder / "climate.csv")
    (folder / "config.toml").write_text(CONFIG)
    return folder


def validate(inputs, out, **options):
    return paleoflow.validate(
        inputs / "taxa.csv",
        inputs / "climate.csv",
        variable="T",
        out=out,
        **{"config": inputs / "config.toml"} | options,
    )


@pytest.fixture(scope="module")
def undisturbed(inputs, client):
    return validate(inputs, None, client=client)


def start(inputs, out):
    arguments = [
        inputs / "taxa.csv",
        inputs / "climate.csv",
        "--variable",
        "T",
        "--config",
        inputs / "config.toml",
        "--out",
        out,
    ]
    return subprocess.Popen(command("validate", *arguments), stderr=subprocess.PIPE, text=True)


def wait_for(out, pattern):
    deadline = time.time() + 200
    while not any(out.glob(f".paleoflow/work-*/{pattern}")):
        assert time.time() < deadline and not (out / "summary.json").exists()
        time.sleep(0.01)


def test_a_killed_or_stopped_driver_resumes_to_the_same_draws(inputs, undisturbed, tmp_path):
    moments = [("fit0/strand0-step*", signal.SIGINT), ("fit0/sites*", signal.SIGTERM), ("summary0.npz", signal.SIGKILL)]
    for pattern, number in moments:
        with start(inputs, tmp_path) as process:
            wait_for(tmp_path, pattern)
            listening = [
                link.laddr.ip for link in psutil.Process(process.pid).net_connections() if link.status == "LISTEN"
            ]
            process.send_signal(number)
            message = process.communicate(timeout=60)[1]
        assert set(listening) <= {"127.0.0.1"}
        if number != signal.SIGKILL:
            assert process.returncode == 128 + number and "same command again" in message and "Traceback" not in message
        with refused("run-unfinished"):
            paleoflow.open_run(tmp_path)
    assert_identical(validate(inputs, tmp_path), undisturbed)
    assert "anchor" not in json.loads((tmp_path / "summary.json").read_text())["seconds"]


def test_killed_workers_and_an_outside_scheduler_give_the_same_draws(inputs, undisturbed, tmp_path):
    with LocalCluster(n_workers=2, threads_per_worker=1, **ON_LOOPBACK) as processes, ThreadPoolExecutor(1) as pool:
        running = pool.submit(validate, inputs, tmp_path, scheduler=processes.scheduler_address)
        for worker, pattern in enumerate(["fit0/strand0-step*", "fit0/sites*"]):
            wait_for(tmp_path, pattern)
            os.kill(processes.workers[worker].pid, signal.SIGKILL)
        assert_identical(running.result(200), undisturbed)


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_tls_comes_from_dasks_own_settings(inputs, client, tmp_path):
    key, certificate = str(tmp_path / "key.pem"), str(tmp_path / "cert.pem")
    request = [
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        "-subj",
        "/CN=test",
        "-keyout",
        key,
        "-out",
        certificate,
    ]
    subprocess.run(request, check=True, capture_output=True)
    tls = {"ca-file": certificate} | {
        role: {"cert": certificate, "key": key} for role in ("scheduler", "worker", "client")
    }
    with (
        dask.config.set(
            {
                "distributed.comm.require-encryption": True,
                "distributed.comm.tls": dask.config.get("distributed.comm.tls") | tls,
            }
        ),
        LocalCluster(n_workers=1, processes=False, protocol="tls://", security=Security(), **ON_LOOPBACK) as secured,
    ):
        assert secured.scheduler_address.startswith("tls://127.0.0.1")
        result = validate(inputs, None, config=SHORT, scheduler=secured.scheduler_address)
    assert_identical(result, validate(inputs, None, config=SHORT, client=client))


def test_losing_the_scheduler_is_a_clear_error(inputs, tmp_path):
    with ThreadPoolExecutor(1) as pool:
        with LocalCluster(
            n_workers=1, threads_per_worker=1, processes=False, protocol="tcp://", **ON_LOOPBACK
        ) as doomed:
            running = pool.submit(validate, inputs, tmp_path, scheduler=doomed.scheduler_address)
            wait_for(tmp_path, "fit0/strand0-step*")
        with refused("scheduler-lost"):
            running.result(100)


def test_a_full_disk_is_named_and_nothing_is_lost(inputs, undisturbed, client, tmp_path, monkeypatch):
    def save_until_full(path, arrays):
        if "state1" in path.name:
            raise OSError(errno.ENOSPC, "No space left on device")
        checkpoints.save(path, arrays)

    monkeypatch.setattr(fits, "save", save_until_full)
    with refused("cannot-write"):
        validate(inputs, tmp_path, client=client)
    assert any(tmp_path.glob(".paleoflow/work-*/fit0/strand0-step*"))
    monkeypatch.setattr(fits, "save", checkpoints.save)
    assert_identical(validate(inputs, tmp_path, client=client), undisturbed)


def test_a_store_that_was_left_half_written_is_written_afresh(inputs, client, tmp_path, monkeypatch):
    def write_until_full(store, *_):
        (store / "data" / "counts" / "zarr.json").write_text('{"shape": [')
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, refused("cannot-write"):
        patch.setattr("paleoflow._store.zarr_store.set_attribute", write_until_full)
        validate(inputs, tmp_path, config=SHORT, client=client)
    resumed = validate(inputs, tmp_path, config=SHORT, client=client)
    assert_identical(resumed, validate(inputs, None, config=SHORT, client=client))


def test_a_run_stopped_while_publishing_is_unreadable_and_then_completes(inputs, client, tmp_path, monkeypatch):
    def half_way(folder, source, names):
        for name in [name for name in names if (source / name).exists()][:1]:
            (folder.path / name).parent.mkdir(parents=True, exist_ok=True)
            (folder.staged / name).replace(folder.path / name)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Folder, "_move", half_way)
        patch.setattr(Path, "rename", lambda *_: None)
        with pytest.raises(KeyboardInterrupt):
            validate(inputs, tmp_path, config=SHORT, client=client)
    with refused("run-unfinished"):
        paleoflow.open_run(tmp_path)
    assert_identical(
        validate(inputs, tmp_path, config=SHORT, client=client), validate(inputs, None, config=SHORT, client=client)
    )


@pytest.mark.parametrize("hindrance", [None, "a stray file", "an open file", "the user's folder"])
def test_publishing_moves_all_that_is_whole_and_nothing_else(hindrance, tmp_path, monkeypatch):
    def refusing(*_):
        raise PermissionError

    (folder := Folder(tmp_path)).begin("run")
    expected = {"store/a/0", "store/zarr.json", "summary.json"}
    for name in expected | ({"store/a/.1.partial"} if hindrance == "a stray file" else set()):
        (folder.staged / name).parent.mkdir(parents=True, exist_ok=True)
        (folder.staged / name).write_text(name)
    if hindrance == "an open file":
        monkeypatch.setattr(Path, "rename", refusing)
    if hindrance == "the user's folder":
        (tmp_path / "store").mkdir()
        (tmp_path / "store/notes").write_text("store/notes")
        expected.add("store/notes")
    folder.seal()
    folder.publish()
    files = [path for path in tmp_path.rglob("*") if path.is_file() and path.name != "paleoflow.json"]
    assert {path.relative_to(tmp_path).as_posix(): path.read_text() for path in files} == {n: n for n in expected}
    assert Folder(tmp_path).finished


def test_other_settings_are_refused_and_overwriting_spares_the_users_files(inputs, client, tmp_path):
    first = validate(inputs, tmp_path, config=SHORT, client=client).load()
    written = (tmp_path / "sites.csv").stat().st_mtime_ns
    validate(inputs, tmp_path, config=SHORT, client=client)
    with refused("output-exists: overwrite"):
        validate(inputs, tmp_path, config=SHORT, seed=1, client=client)
    assert (tmp_path / "sites.csv").stat().st_mtime_ns == written
    for name in ("notes.txt", "draws.zarr/notes.txt"):
        (tmp_path / name).write_text("mine")
    second = validate(inputs, tmp_path, config=SHORT, seed=1, overwrite=True, client=client)
    assert not np.array_equal(first["cross_validation"]["draws"], second["cross_validation"]["draws"])
    assert (tmp_path / "notes.txt").read_text() == (tmp_path / "draws.zarr/notes.txt").read_text() == "mine"


def test_files_that_are_not_ours_are_never_replaced(inputs, tmp_path):
    (tmp_path / "sites.csv").write_text("mine")
    with refused("folder-unsuited: 'sites.csv'"):
        validate(inputs, tmp_path, overwrite=True)
    assert (tmp_path / "sites.csv").read_text() == "mine"


def test_a_folder_takes_one_run_at_a_time(inputs, tmp_path):
    with locked(tmp_path), refused("folder-in-use"):
        validate(inputs, tmp_path)


def test_an_unwritable_folder_and_an_unreachable_scheduler(inputs, tmp_path, monkeypatch):
    with refused("cannot-write"):
        validate(inputs, inputs / "taxa.csv" / "run")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with refused("scheduler-lost"):
            validate(inputs, tmp_path, scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")


def test_a_scheduler_or_workers_with_other_code_are_refused_at_the_start(inputs, tmp_path, monkeypatch):
    with LocalCluster(n_workers=1, threads_per_worker=1, **ON_LOOPBACK) as processes, Client(processes) as connected:
        connected.run(lambda: setattr(paleoflow, "__version__", "9.9"))
        with refused("workers-unsuited: 1; 9.9"):
            validate(inputs, tmp_path, client=connected)
        monkeypatch.setattr(admission, "code_stamp", lambda: "8.8")
        with refused("workers-unsuited: 8.8"):
            validate(inputs, tmp_path, client=connected)
    assert not any(tmp_path.rglob("*.npz"))


def test_workers_without_the_folder_are_refused_at_the_start(inputs, client, tmp_path, monkeypatch):
    exists = os.path.exists
    monkeypatch.setattr(os.path, "exists", lambda path: "probe-" not in str(path) and exists(path))
    with refused("workers-unsuited: 1"):
        validate(inputs, tmp_path, client=client)


def test_a_worker_with_other_code_that_comes_later_computes_nothing(client, tmp_path, monkeypatch):
    def plan():
        yield [Task("first", tmp_path / "first.npz", dict)]
        monkeypatch.setattr(paleoflow, "__version__", "9.9")
        yield [Task("second", tmp_path / "second.npz", dict)]

    with refused("workers-unsuited: 9.9"):
        run_plans(client, [(plan(), Timings())], tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["first.npz"]


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_chunk_that_is_cut_short_is_refused_and_the_same_command_mends_it(kept, client, no_report, tmp_path):
    taxa, climate = clear_tables(20)
    same = partial(paleoflow.validate, taxa, climate, variable="T", model="wa", out=tmp_path, client=client)
    counts = same()["data"]["counts"].values
    chunk = tmp_path / "draws.zarr/data/counts/c/0/0"
    chunk.write_bytes(chunk.read_bytes()[: int(kept * chunk.stat().st_size)])
    for verb, arguments in {"report": [], "export": [tmp_path / "x.nc"], "reconstruct": [taxa]}.items():
        with refused("run-damaged: 0"):
            getattr(paleoflow, verb)(tmp_path, *arguments)
    np.testing.assert_array_equal(same()["data"]["counts"], counts)


def test_unknown_versions_and_partial_copies_are_refused(one_variable, tmp_path):
    copy = shutil.copytree(one_variable[0], tmp_path / "copy")
    (copy / "draws.zarr/cross_validation/draws/c/0/0/0").unlink()
    with refused("run-damaged"):
        paleoflow.open_run(copy)
    root = copy / "draws.zarr/zarr.json"
    root.write_text(root.read_text().replace('"format_version": 3', '"format_version": 7'))
    with refused("run-too-new: 7"):
        paleoflow.open_run(copy)


def test_checkpoints_are_never_unpickled(tmp_path):
    np.savez(tmp_path / "planted.npz", value=np.array([{}], dtype=object))
    with pytest.raises(ValueError, match="allow_pickle"):
        checkpoints.load(tmp_path / "planted.npz")


def test_a_mistake_exits_2_with_one_line(inputs, tmp_path):
    result = run_cli(
        "validate", inputs / "taxa.csv", inputs / "climate.csv", "--variable", "July", "--out", tmp_path / "run"
    )
    assert result.returncode == 2 and result.stderr.count("\n") == 1 and "no column 'July'" in result.stderr
    assert not (tmp_path / "run").exists()
