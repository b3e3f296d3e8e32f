"""A command's helpers save time, and change nothing else."""

import os
import subprocess
import sys
import time

import matplotlib
import psutil
import pytest
from matplotlib.figure import Figure

from paleoflow._report import painting
from paleoflow._runtime import helpers
from paleoflow._runtime.helpers import Declined, by_helper

KINDS = ("png", "pdf", "svg")


def until(is_so):
    for _ in range(1200):
        if is_so():
            return
        time.sleep(0.05)
    raise TimeoutError


@pytest.fixture
def helper():
    with helpers.helpers("paleoflow._report.painting", 2):
        until(helpers.is_any_idle)
        yield (process := psutil.Process(by_helper(os.getpid)))
    assert not process.is_running()


def figures():
    for number in range(6):
        figure = Figure((2, 2), layout="constrained")
        figure.add_subplot(title=f"Żabińskie {number}").plot([0, number, 1])
        yield str(number), figure


def test_a_helper_outlives_work_that_fails_or_cannot_be_sent(helper):
    for work in ((int, "x"), (lambda: 1,)):
        with pytest.raises(Declined):
            by_helper(*work)
    assert by_helper(print, "on its standard output") is None and by_helper(os.getpid) == helper.pid != os.getpid()


def test_figures_are_the_same_whoever_paints_them_and_if_a_helper_dies(helper, monkeypatch):
    here, paint = [], painting._paint
    monkeypatch.setattr(painting, "_paint", lambda *given: here.append(1) or paint(*given))
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "0", "font.family": "DejaVu Serif"}):
        helped, alone = painting.paint_all(figures(), KINDS), len(here)
        helper.kill()
        assert painting.paint_all(figures(), KINDS) == helped
    assert alone < 6 == len(here) - alone and b"/FontFile2" in helped["0"]["pdf"]


@pytest.mark.skipif(sys.platform == "win32", reason="no signal cuts a write short there")
def test_an_answer_comes_whole_though_a_signal_breaks_into_it():
    """As Ctrl-Z does, or a queue that suspends a job. An unbuffered stream then writes only a part."""
    code = """
import signal, time
from paleoflow._runtime.helpers import by_helper, helpers, is_any_idle
with helpers("json", 2):
    while not is_any_idle():
        time.sleep(0.05)
    by_helper(exec, "import signal; signal.signal(signal.SIGALRM, lambda *_: None)")
    by_helper(signal.setitimer, signal.ITIMER_REAL, 0.001, 0.001)
    assert by_helper(bytes, 50_000_000) == bytes(50_000_000)
"""
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"PYTHONUNBUFFERED": "1"}, check=True, timeout=60)


def test_a_helper_ends_when_its_command_is_killed():
    code = """
import os, time
from paleoflow._runtime.helpers import by_helper, helpers, is_any_idle
with helpers("json", 2):
    while not is_any_idle():
        time.sleep(0.05)
    print(by_helper(os.getpid), flush=True)
    time.sleep(60)
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as command:
        helper = psutil.Process(int(command.stdout.readline()))
        command.kill()
    until(lambda: not helper.is_running() or helper.status() == psutil.STATUS_ZOMBIE)
