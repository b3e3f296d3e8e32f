"""Other people's machines: login nodes, notebooks, shared disks and Windows."""

import csv
import errno
import os
import shlex
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info

import paleoflow
from paleoflow._app.shortcut import launcher
from paleoflow._cli import _Stopped
from paleoflow._cli.flags import as_flag
from paleoflow._engine import checkpoints, disk
from paleoflow._engine.folder import locked
from paleoflow._engine.graph import Task, Timings, run_plans
from support import ON_LOOPBACK, clear_tables, noticed, refused

TAXA, CLIMATE = clear_tables(20)
WINDOWS = sys.platform == "win32"
pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_report")]


def validate(out, client, name="T", **options):
    climate = CLIMATE.set_axis([name], axis=1)
    return paleoflow.validate(TAXA, climate, variable=name, model="wa", folds=2, out=out, client=client, **options)


def python(code, **environment):
    return subprocess.run([sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True)


@pytest.mark.skipif(sys.platform != "linux", reason="ulimit -v is Linux's")
def test_a_file_is_read_under_a_login_nodes_memory_limit(tmp_path):
    TAXA.to_csv(tmp_path / "taxa.csv")
    line = f"ulimit -v 2000000; {shlex.quote(sys.executable)} -m paleoflow inspect taxa.csv"
    assert "20 samples, 14 taxa" in subprocess.check_output(["bash", "-c", line], cwd=tmp_path, text=True)


def test_a_notebooks_backend_is_passed_over_where_it_is_missing_and_kept_where_it_is_not():
    code = "import paleoflow; paleoflow.infer; import os, matplotlib; print(os.environ['MPLBACKEND'])"
    assert python(code, MPLBACKEND="absent").stdout == "absent\n"
    code = "import paleoflow.plots, matplotlib; print(matplotlib.get_backend())"
    assert python(code, MPLBACKEND="svg").stdout == "svg\n"


def test_a_machine_with_no_network_draws_no_warning():
    code = """
import errno, socket
from paleoflow._engine.cluster import Execution, connect

class Offline(socket.socket):
    def connect(self, address):
        if self.type == socket.SOCK_DGRAM:
            print("asked for a route")
            raise OSError(errno.ENETUNREACH, "Network is unreachable")
        return super().connect(address)

socket.socket = Offline
with connect(Execution()) as client:
    print(client.submit(abs, -7).result())
"""
    result = python(code)
    assert (result.stdout, result.stderr) == ("asked for a route\n7\n", "")


@pytest.fixture
def ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("during", ["task", "compiling"])
def test_ctrl_c_in_python_does_not_wait_for_the_work_and_the_run_resumes(during, ctrl_c, tmp_path, monkeypatch):
    go_on, ended = threading.Event(), threading.Event()
    target = {"task": "_analyses.sites.worth.check_training", "compiling": "_methods.protocol.compile_kernels"}[during]

    def stuck(*_):
        signal.raise_signal(signal.SIGINT)
        go_on.wait(20)  # under the 30 s for which Dask would wait
        ended.set()
        raise RuntimeError("nobody waits for this")

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(f"paleoflow.{target}", stuck)
        validate(tmp_path, None)
    assert not ended.is_set()
    resumed = validate(tmp_path, None)
    go_on.set()
    assert ended.wait(20)
    assert resumed.identical(validate(None, None))


def test_stopping_while_a_workbook_is_read_does_not_call_it_damaged(tmp_path, monkeypatch):
    def stop(*_):
        raise _Stopped(signal.SIGINT)

    TAXA.to_excel(tmp_path / "taxa.xlsx")
    monkeypatch.setattr("paleoflow._tables.formats.workbook._scan", stop)
    with pytest.raises(_Stopped):
        paleoflow.inspect(tmp_path / "taxa.xlsx")


def test_blas_keeps_to_one_thread_in_a_task_on_another_process(tmp_path, monkeypatch):
    def most():
        import scipy.linalg  # noqa: F401

        return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    with LocalCluster(n_workers=1, **ON_LOOPBACK) as cluster, Client(cluster) as own:
        if own.submit(most).result() == 1:
            pytest.skip("BLAS has one thread here in any case")
        task = Task("count", tmp_path / "count.npz", lambda: {"threads": np.array(most())})
        run_plans(own, [(iter([[task]]), Timings())], tmp_path)
    assert checkpoints.load(task.output)["threads"] == 1


@pytest.mark.skipif(WINDOWS, reason="Windows always has locks")
@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_disk_without_locks_is_used_with_a_note(number, client, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fcntl.flock", refuse)
    (tmp_path / ".paleoflow").mkdir()
    (tmp_path / ".paleoflow" / "lock").write_text("left by a killed job")
    with noticed("no-locks"):
        assert validate(tmp_path, client)["data"].sizes["site"] == 20


def test_excel_gets_a_marked_copy_and_programs_get_plain_utf_8(client, tmp_path):
    validate(tmp_path, client, "July (°C)")
    with (tmp_path / "sites.csv").open(encoding="utf-8") as file:
        assert next(csv.DictReader(file)).items() >= {("site", "site 0"), ("variable", "July (°C)")}
    assert (tmp_path / "for-excel/sites.csv").read_bytes() == b"\xef\xbb\xbf" + (tmp_path / "sites.csv").read_bytes()
    validate(tmp_path, client, overwrite=True)
    assert not (tmp_path / "for-excel").exists()


def test_a_table_that_is_open_in_excel_is_named_before_anything_is_deleted(client, tmp_path, monkeypatch):
    def infer(**options):
        return paleoflow.infer(TAXA, CLIMATE, TAXA, variable="T", model="wa", out=tmp_path, client=client, **options)

    def refusing(source, target, rename=Path.replace):
        if Path(target).name == "reconstruction.csv":
            raise PermissionError(errno.EACCES, "It is being used by another process", str(source), None, str(target))
        return rename(source, target)

    monkeypatch.setattr("paleoflow._verbs.infer.write_overview", lambda *_: None)
    first = infer().load()
    with (tmp_path / "core/reconstruction.csv").open(), monkeypatch.context() as patch:
        if not WINDOWS:
            patch.setattr(disk, "WINDOWS", True)
            patch.setattr(disk, "extended", str)
            patch.setattr(Path, "replace", refusing)
        with refused("cannot-write: reconstruction.csv"):
            infer(overwrite=True, seed=1)
    assert paleoflow.open_run(tmp_path).identical(first)


def test_a_file_that_windows_holds_for_a_moment_is_still_replaced(tmp_path, monkeypatch):
    refusals = [PermissionError()] * 3

    def reluctant(source, target, rename=Path.replace):
        if refusals:
            raise refusals.pop()
        return rename(source, target)

    monkeypatch.setattr(disk, "WINDOWS", True)
    monkeypatch.setattr(Path, "replace", reluctant)
    checkpoints.write_atomically(tmp_path / "table", lambda file: file.write(b"new"))
    assert (tmp_path / "table").read_bytes() == b"new"


def test_long_windows_paths_get_the_prefix_that_lifts_the_limit():
    deep = "x" * 100
    assert disk.extended(r"C:\work\past") == r"C:\work\past"
    assert disk.extended(rf"C:\{deep}\a\..\past") == rf"\\?\C:\{deep}\past"
    assert disk.extended(rf"\\server\share\{deep}") == rf"\\?\UNC\server\share\{deep}"
    assert disk.extended(rf"\\?\C:\{deep}") == rf"\\?\C:\{deep}"


def test_no_path_of_a_run_is_deeper_than_was_allowed_for(client, tmp_path, monkeypatch):
    names = []

    def noting(source, target, rename=Path.replace):
        names.append(str(source))
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", noting)
    short = {"chains": 2, "warmup": 20, "draws": 25, "site_draws": 100}
    config = {"sampler": short, "sweep": {"concentration": [1]}}
    paleoflow.sweep(TAXA, CLIMATE, variable="T", config=config, folds=2, out=tmp_path, client=client)
    assert any("zarr" in name for name in names)
    assert max(len(name.partition(tmp_path.name)[2]) for name in names) <= disk.DEEPEST


def test_a_run_in_a_deep_folder_is_written_replaced_and_opened(client, tmp_path):
    out = tmp_path / "deep".ljust(190 - len(str(tmp_path)), "p")  # its unfinished work then passes 260 characters
    validate(out, client)
    with locked(out), refused("folder-in-use"):
        validate(out, client)
    assert validate(out, client, overwrite=True, seed=1).identical(paleoflow.open_run(out))


@pytest.mark.parametrize("value", ["two words", "it's", 'a "b" c', "$HOME's", "`x`!", "ends in \\", "50% & more", "*"])
def test_advice_can_be_pasted_into_this_systems_shell(value):
    line = f'"{sys.executable}" -c "import sys; print(*sys.argv[1:], sep=chr(10))" {as_flag("keep", value)}'
    assert subprocess.check_output(line, shell=True, text=True) == f"--keep={value}\n"


def test_advice_on_windows_has_no_single_quotes(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert [as_flag("keep", value) for value in ("$ a!", '5" net', "a\\")] == [
        '--keep="$ a!"',
        '--keep="5"" net"',
        '--keep="a\\\\"',
    ]


def test_greek_letters_are_spelled_out_where_the_output_cannot_hold_them():
    code = "from paleoflow._cli.output import say; say('\\u03c4 = 1')"
    assert python(code, PYTHONIOENCODING="cp1252").stdout == "tau = 1\n"


@pytest.mark.parametrize("system", ["win32"] if WINDOWS else ["darwin", "linux"])
def test_a_shortcut_passes_any_folder_name_on_as_it_is(system, tmp_path):
    folder = "Lök 100% %PATH% $HOME `id` 'a' & (b) ^!" + '"\\n' * (not WINDOWS)
    (script := tmp_path / "echo.py").write_text(
        "import sys, pathlib; pathlib.Path(sys.argv[1]).write_bytes(sys.argv[2].encode())"
    )
    name, text = launcher([sys.executable, str(script), str(said := tmp_path / "said"), folder], system)
    (path := tmp_path / name).write_bytes(text.encode())
    opener = {"win32": ["cmd", "/c"], "darwin": ["sh"], "linux": ["gio", "launch"]}[system]
    if not shutil.which(opener[0]):
        pytest.skip(f"needs {opener[0]}")
    if system == "linux":  # there is no screen for a terminal
        path.write_text(text.replace("Terminal=true", "Terminal=false"), encoding="utf-8")
    subprocess.run([*opener, path], check=True, capture_output=True)  # the pipes close when the command has ended
    assert said.read_bytes().decode() == folder
