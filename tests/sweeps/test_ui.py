import re
import shutil
import socket
import subprocess
import sys

import pytest

from support.sweeps import QUICK

pytestmark = pytest.mark.browser

QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync"]
CURVES = """[...document.querySelectorAll('.js-plotly-plot')]
    .flatMap(plot => plot.data || []).filter(line => line.x?.at(-1) == 300)"""


@pytest.fixture
def link(command, index):
    command("run", *QUICK, "report=false")
    command("run", "-m", *QUICK, "seed=0,1", "hydra.sweep.dir=trial")
    command("compare", "trial")
    with subprocess.Popen(
        [sys.executable, "-m", "gridsite", "ui", "port=0"], stdout=subprocess.PIPE, text=True
    ) as ui:
        try:
            address = next(line.split()[1] for line in ui.stdout if line.startswith("Runs: "))
            yield address
        finally:
            ui.terminate()
    assert ui.returncode == 0
    socket.create_server(("127.0.0.1", int(re.search(r":(\d+)/", address)[1]))).close()  # the server has gone


def test_the_link_lands_on_the_runs_and_their_curves_overlay(link):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(viewport={"width": 1600, "height": 900})
        page.set_default_timeout(120_000)
        page.goto(link)
        page.get_by_text("ieee33 de seed 0").wait_for()

        page.goto(f"{link}&compareRunsMode=CHART")
        page.get_by_placeholder("Search metric charts").fill("convergence/objective")
        page.locator(".ag-row", has_text="sweep trial").locator("button").last.click()
        page.get_by_role("link", name="de seed 1").wait_for()
        page.wait_for_function(f"() => new Set({CURVES}.map(line => line.name)).size == 3")

        page.get_by_role("link", name="sweep trial").click()
        page.get_by_role("tab", name="Artifacts").click()
        page.get_by_text("comparison", exact=True).first.click()
        page.get_by_text("comparison.tex").wait_for()
        browser.close()
