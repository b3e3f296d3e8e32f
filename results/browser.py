"""The app in a process of its own, and a real Chromium to drive it. The tests use these too."""

import os
import re
import shutil
import subprocess
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from common import command

CHROMIUM = os.environ.get("PALEOFLOW_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def served(folder, state, **environment):
    """The process and its address. `state` is a folder for the list of recent studies."""
    environment = os.environ | {"XDG_STATE_HOME": str(state)} | environment
    with subprocess.Popen(
        command("app", folder, "--no-browser"), stdout=subprocess.PIPE, text=True, env=environment
    ) as app:
        try:
            yield app, re.search(r"http://\S+", app.stdout.readline())[0]
        finally:
            app.kill()


@contextmanager
def chromium():
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=["--disable-background-networking"])
        yield browser.new_context(viewport={"width": 1280, "height": 800})
        browser.close()


def settled(page):
    """Until the page has nothing on its way, and nothing more to ask for."""
    page.locator("body:not(.busy):not(:has([data-poll], img.loading))").wait_for(timeout=300_000)


def step(page, name):
    with page.expect_navigation():
        page.get_by_role("navigation").get_by_role("link", name=name).first.click()
    settled(page)


def give(page, **files):
    for key, path in files.items():
        page.locator(f"input[id^=file-{key}]").set_input_files(path)
        settled(page)


def drag(page, element, start, end):
    """Between places given as shares of its width and height."""
    element.scroll_into_view_if_needed()
    box = element.bounding_box()
    first, last = ((box["x"] + x * box["width"], box["y"] + y * box["height"]) for x, y in (start, end))
    page.mouse.move(*first)
    page.mouse.down()
    page.mouse.move(*last, steps=3)
    page.mouse.up()
    settled(page)
