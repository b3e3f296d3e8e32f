"""How long the app keeps its user waiting."""

import shutil
import time

import numpy as np

import paleoflow
from browser import chromium, give, served, settled, step
from common import EVERYTHING, measure, measurement, table

REPEATS = 5


def _timed(page, action):
    start = time.perf_counter()
    action()
    # A locator would look only now and then.
    page.wait_for_function("() => !document.querySelector('.busy, [data-poll], img.loading')", timeout=600_000)
    return time.perf_counter() - start


def _loaded(page):
    start = time.perf_counter()
    page.reload()
    return time.perf_counter() - start


def _enter(page, label, text):
    page.get_by_label(label, exact=True).fill(str(text))
    return _timed(page, lambda: page.keyboard.press("Enter"))


def _choose(page, label, value):
    return _timed(page, lambda: page.get_by_label(label, exact=True).select_option(value))


def _period(page, end):
    page.locator("#periods input[name=value]:not([type=hidden])").last.fill(f"0:{end}")
    start = time.perf_counter()
    page.keyboard.press("Enter")
    page.wait_for_function(f"() => /mean of 0 to {end}/.test(document.querySelector('#periods').innerText)")
    seconds = time.perf_counter() - start
    settled(page)
    return seconds


def _filled(page, taxa, climate, core, variable):
    with page.expect_navigation():
        page.get_by_role("button", name="Start").click()
    give(page, taxa=taxa, climate=climate, cores=core)
    _choose(page, "What to reconstruct", variable)


def _screens(page, *names):
    return [_timed(page, lambda name=name: step(page, name)) for name in names]


@measurement(*EVERYTHING)
def waits(bench):
    shutil.rmtree(home := bench.work / "app", ignore_errors=True)
    paleoflow.get("pollen-global", large := bench.work.parent / "pollen-global")
    found, folder = {}, bench.data / "chironomid378"
    with chromium() as context:
        page, start = context.new_page(), time.perf_counter()
        with served(home, home) as (_, address):
            page.goto(address)
            found["From the command to the first page"] = [time.perf_counter() - start]
            _filled(page, *bench.tables("chironomid378"), folder / "core.csv", "July")
            found["Opening a screen"] = _screens(page, "Names", "Sites", "Run", "Data", "Names")
            label, targets = (
                "What Tanytarsini undiff counts as",
                ("Micropsectra", "Paratanytarsus", "Procladius", "Chironomus", ""),
            )
            found["Changing a match"] = [_enter(page, label, target) for target in targets]
            step(page, "Run")
            _enter(page, "Unit of July", "°C")
            page.get_by_role("button", name="Run", exact=True).click()
            page.locator("progress").first.wait_for()
            found["Loading a screen during a run"] = [_loaded(page) for _ in range(REPEATS)]
            settled(page)
            step(page, "Results")
            found["Choosing a sample"] = [_choose(page, "Sample", str(k)) for k in range(1, 1 + REPEATS)]
            found["A new period, until its answer"] = [_period(page, end) for end in (700, 900)]
            step(page, "Figures")
            found["The diagram's preview"] = [_enter(page, "Exaggeration", k) for k in range(2, 2 + REPEATS)]
            page.goto(address)
            tables = large / "taxa.csv", large / "climate.csv", bench.data / "pollen7832/core.csv"
            found["pollen-global: adding and reading its tables"] = [
                _timed(page, lambda: _filled(page, *tables, "mtco"))
            ]
            found["pollen-global: first opening a screen"] = _screens(page, "Names", "Sites", "Run")
            found["pollen-global: opening one again"] = _screens(page, "Data", "Names", "Sites", "Run")
            found["pollen-global: changing a choice"] = [_enter(page, "Unit of mtco", unit) for unit in ("K", "°C")]
            step(page, "Data")
            found["pollen-global: adding a variable, which reads it again"] = [
                _choose(page, "What to reconstruct", "mtwa")
            ]
    rows = [[name, f"{np.median(seconds):.2f}", f"{max(seconds):.2f}"] for name, seconds in found.items()]
    return {"seconds": table(["Wait", "Median, s", "Longest, s"], rows)}


if __name__ == "__main__":
    measure(globals())
