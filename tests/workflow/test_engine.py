"""The process that answers many calls."""

import json
import subprocess
import sys
import threading
import time

import pytest

from common import command
from support import clear_tables

SLOW = {"model": "zim", "config": {"sampler": {"warmup": 10**7}}}


@pytest.fixture
def engine(tmp_path):
    taxa, climate = clear_tables(30)
    taxa.join(climate).to_csv(tmp_path / "sites.csv")
    with subprocess.Popen(command("call", "-"), stdin=subprocess.PIPE, bufsize=0) as process:
        yield process
        process.kill()


def ask(engine, folder, then=b"", **options):
    folder.mkdir()
    request = {"verb": "validate", "arguments": ["sites.csv"] * 2, "directory": str(folder.parent)}
    (folder / "request.json").write_text(json.dumps(request | {"options": {"variable": "T"} | options}))
    engine.stdin.write(f"{folder / 'request.json'}\n".encode() + then)


def until(folder, kind):
    for _ in range(2400):
        lines = path.read_bytes().split(b"\n")[:-1] if (path := folder / "events.jsonl").exists() else []
        if found := [one for one in map(json.loads, lines) if one["event"] == kind]:
            return found[0]
        time.sleep(0.05)
    raise TimeoutError


def test_it_outlives_stops_and_mistakes(engine, tmp_path):
    ask(engine, tmp_path / "a", b"stop\n", **SLOW)
    assert until(tmp_path / "a", "end")["outcome"] == "stopped"
    ask(engine, tmp_path / "b", model="no such")
    assert until(tmp_path / "b", "end")["outcome"] == "failed" and not (tmp_path / "b/fault.log").exists()
    engine.stdin.write(b"stop\n")  # too late for that call, and not meant for the next
    ask(engine, tmp_path / "c", model="wa")
    assert until(tmp_path / "c", "end")["outcome"] == "finished"
    assert json.loads((tmp_path / "c/answer.json").read_bytes())["summary"]["model"] == "wa"


def test_it_stops_its_call_and_ends_when_its_parent_has_gone(engine, tmp_path):
    ask(engine, tmp_path / "a", **SLOW)
    until(tmp_path / "a", "start")
    engine.stdin.close()
    assert engine.wait(60) == 0 and until(tmp_path / "a", "end")["outcome"] == "stopped"


@pytest.mark.parametrize("stopping", ["import stopping", "type('Dropped', (), {'__del__': lambda _: stop()})()"])
def test_a_stop_waits_for_an_import_and_is_not_lost_in_a_finaliser(tmp_path, stopping):
    (tmp_path / "stopping.py").write_text("import __main__\n__main__.stop()\nprint('whole')")
    (tmp_path / "main.py").write_text(f"""
import time
from paleoflow._cli import engine

def stop():
    served._interrupt(1)
    time.sleep(0.1)

def call(request, begin):
    begin()
    try:
        {stopping}
        while True:
            time.sleep(0.01)
    except KeyboardInterrupt:
        print("stopped")

engine.call = call
(served := engine.Engine()).serve()
""")
    given = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([sys.executable, "-u", tmp_path / "main.py"], **given) as process:
        process.stdin.write(b"request\n")
        expected = [b"whole"] * stopping.startswith("import") + [b"stopped"]
        watch = threading.Timer(20, process.kill)
        watch.start()
        said = [process.stdout.readline().strip() for _ in expected]
        watch.cancel()
    assert said == expected
