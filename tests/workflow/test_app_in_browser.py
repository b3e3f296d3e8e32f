"""The app from files to a figure, in a real Chromium."""

import threading
import time
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from urllib.parse import urlsplit

import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect

import paleoflow
from browser import CHROMIUM, chromium, drag, give, served, settled, step
from support import clear_tables

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="no Chromium: set PALEOFLOW_CHROMIUM")]
ODD = "<img src=x onerror=alert(1)>"
# The controls without a name, and the texts whose contrast is under WCAG's 4.5.
AUDIT = """() => {
  const faults = [...document.querySelectorAll("input:not([type=hidden]), select, button, a, img, [role=img]")]
    .filter(one => !(one.labels?.length || one.ariaLabel || one.hasAttribute("alt")))
    .filter(one => !(one.matches("a, button") && one.textContent.trim()));
  const parts = colour => colour.match(/[\\d.]+/g).map(Number);
  const light = colour => parts(colour).slice(0, 3).map(v => ((v / 255 + 0.055) / 1.055) ** 2.4)
    .reduce((sum, v, k) => sum + v * [0.2126, 0.7152, 0.0722][k], 0.05);
  for (const one of document.querySelectorAll("#page :not(script, option, :disabled)")) {
    if (![...one.childNodes].some(node => node.nodeType === 3 && node.data.trim())) continue;
    let ground = one;
    while (parts(getComputedStyle(ground).backgroundColor)[3] < 1) ground = ground.parentElement;
    const ratio = light(getComputedStyle(one).color) / light(getComputedStyle(ground).backgroundColor);
    if (Math.max(ratio, 1 / ratio) < 4.5) faults.push(one);
  }
  const wide = document.documentElement.scrollWidth > innerWidth ? ["too wide"] : [];
  return [...faults.map(one => one.outerHTML.slice(0, 200)), ...wide];
}"""


@pytest.fixture(scope="module")
def context():
    with chromium() as opened:
        yield opened


@pytest.fixture
def page(context):
    opened, faults = context.new_page(), []
    opened.on("pageerror", lambda error: faults.append(error))
    opened.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    opened.on("request", lambda one: faults.extend([one.url] * ("127.0.0.1" not in one.url)))
    yield opened
    opened.close()
    assert faults == []


def click(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def visit(page, name):
    assert page.evaluate(AUDIT) == []
    step(page, name)


def test_the_whole_job_with_a_stop_and_a_killed_app_gives_the_numbers_of_the_command(page, tmp_path, client, no_report):
    taxa, climate = clear_tables(70)
    taxa, climate = (
        taxa.rename(columns={"taxon 1": ODD, "taxon 2": "Betula"}),
        climate.assign(latitude=range(70), longitude=climate["T"]),
    )
    core = taxa[50:].rename(columns={"Betula": "Betla"}).assign(**{"age (yr BP)": range(0, 2000, 100)})
    taxa[:50].to_csv(tmp_path / "taxa.csv")
    climate[:50].to_csv(tmp_path / "climate.csv")
    with served(tmp_path / "home", tmp_path) as (app, address):
        assert {one.laddr.ip for one in psutil.Process(app.pid).net_connections() if one.status == "LISTEN"} == {
            "127.0.0.1"
        }
        page.goto(address)
        assert page.evaluate(AUDIT) == []
        page.get_by_label("Its name").fill("Lake")
        with page.expect_navigation():
            page.keyboard.press("Enter")
        give(page, taxa=tmp_path / "taxa.csv", climate=tmp_path / "climate.csv")
        make = "text => { const one = new DataTransfer(); one.items.add(new File([text], 'core.csv')); return one; }"
        page.locator(".drop", has_text="cores").dispatch_event(
            "drop", {"dataTransfer": page.evaluate_handle(make, core.to_csv())}
        )
        page.get_by_label("What to reconstruct").select_option("T")
        settled(page)
        visit(page, "Names")
        click(page, "Count Betla as Betula")
        expect(page.locator("#meter")).to_contain_text("100.0%")
        expect(page.get_by_role("rowheader", name=ODD)).to_be_visible()
        visit(page, "Sites")
        page.get_by_label("Sites left out", exact=True).fill("site 3")
        page.get_by_role("heading").first.click()  # what was typed counts without a press on Add
        expect(page.get_by_text("49 of 50 sites")).to_be_visible()
        page.get_by_label("Sites left out", exact=True).fill("site 4")
        page.keyboard.press("Enter")
        expect(page.get_by_text("48 of 50 sites")).to_be_visible()
        click(page, "Undo")  # Enter both changes the field and sends its form, which must be one step
        expect(page.get_by_text("49 of 50 sites")).to_be_visible()
        drag(page, page.locator("canvas[data-map]"), (0.01, 0.14), (0.99, 0.99))
        expect(page.get_by_text("49 of 50 sites")).to_have_count(0)
        click(page, "Undo")
        expect(page.get_by_text("49 of 50 sites")).to_be_visible()
        visit(page, "Run")
        page.get_by_label("Method", exact=True).select_option("wapls")
        page.get_by_label("Components").fill("three")
        click(page, "Run")
        settled(page)
        expect(page.get_by_role("alert")).to_contain_text("must be a whole number")
        page.get_by_label("Components").fill("3")
        page.keyboard.press("Tab")
        click(page, "Run")
        expect(page.locator("progress").first).to_be_visible(timeout=60_000)
        click(page, "Stop")
        expect(page.get_by_role("button", name="Resume")).to_be_visible(timeout=30_000)
        click(page, "Resume")
        page.get_by_label("Unit of T", exact=True).fill("°")  # it must outlast the page's updates
        expect(page.locator("progress").first).to_be_visible(timeout=60_000)
        expect(page.get_by_label("Unit of T", exact=True)).to_have_value("°")
        (child,) = psutil.Process(app.pid).children()
    while child.is_running() and child.status() != psutil.STATUS_ZOMBIE:
        time.sleep(0.05)
    expect(page.get_by_role("alert")).to_contain_text("The app has stopped")
    with served(study := tmp_path / "home/Lake", tmp_path) as (_, address):
        page.goto(address)
        visit(page, "Run")
        click(page, "Resume")
        settled(page)
        visit(page, "Results")
        page.locator(".hit").nth(7).click()
        expect(page.locator("#detail h2")).to_have_text("Sample site 57 (age 700)")
        drag(page, page.locator(".plot"), (0.01, 0.5), (0.5, 0.5))
        expect(page.locator(".span i")).to_have_count(1)
        settled(page)
        expect(page.get_by_text("T: the mean of 0 to 950 yr BP is")).to_be_visible()
        visit(page, "Figures")
        before = page.locator("#preview").screenshot()
        page.get_by_label("Exaggeration").fill("4")
        page.keyboard.press("Enter")
        settled(page)
        assert page.locator("#preview").screenshot() != before
        with page.expect_download() as saving:
            page.get_by_role("link", name="Save as PDF").click()
        assert (
            saving.value.suggested_filename == "core stratigraphy.pdf"
            and saving.value.path().read_bytes()[:4] == b"%PDF"
        )
        visit(page, "Export")
        with page.expect_popup() as report:
            page.get_by_role("link", name="Open the report").click()
        expect(report.value.locator("h1").first).to_contain_text("The clearest change in T")
        visit(page, "Data")
    choices = {
        "variable": "T",
        "model": "wapls",
        "components": 3,
        "drop_site": "site 3",
        "matches": {"Betla": "Betula"},
    }
    direct = paleoflow.infer(taxa[:50], climate[:50], core, client=client, **choices)["core/reconstruction"]["median"]
    assert list(pd.read_csv(study / "results/core/reconstruction.csv")["median"]) == pytest.approx(
        direct.values[:, 0], rel=1e-6
    )


def test_another_site_cannot_drive_or_read_the_app_even_with_its_address(page, tmp_path):
    (tmp_path / "index.html").write_text("<p>Another site")
    with (
        served(tmp_path / "home", tmp_path) as (_, address),
        HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as other,
    ):
        threading.Thread(target=other.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        post = "to => fetch(to + 'new', {method: 'POST', mode: 'no-cors', body: new URLSearchParams('name=theirs')})"
        post += ".catch(() => 0)"
        page.evaluate(post, address)
        assert page.evaluate("to => fetch(to).then(() => 'read', () => 'refused')", address) == "refused"
        other.shutdown()
        assert not (tmp_path / "home").exists() and page.goto(f"http://{urlsplit(address).netloc}/").status == 403
        page.goto(address)
        page.evaluate(post, address)
        assert (tmp_path / "home/theirs/study.toml").exists()
