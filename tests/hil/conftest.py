import json
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
from playwright.sync_api import Error, sync_playwright

from hil.runner.run import RunPlan, fly
from hil.scenario import load_scenario

ROOT = Path(__file__).parents[2]


@pytest.fixture
def spawn(monkeypatch, tmp_path):
    """Start `python ARGUMENTS` as a process of its own, which does not outlive the test."""
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    started = []

    def start(*arguments):
        command = [sys.executable, *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen(command, cwd=tmp_path, encoding="utf-8", **pipes))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture(scope="session")
def summary_in():
    return lambda folder: json.loads(Path(folder, "summary.json").read_text("utf-8"))


@pytest.fixture(scope="session")
def sun_run(tmp_path_factory):
    """The folder of the first 150 s of the default scenario. Tests leave it as it is."""
    folder = tmp_path_factory.mktemp("sun")
    fly(RunPlan(load_scenario("amazonia1-sun", ["duration_s=150"]), "direct"), folder)
    return folder


@pytest.fixture(scope="session")
def faulty_run(tmp_path_factory):
    """The folder of a noisy slew of the table, on a line that loses and damages packets."""
    folder = tmp_path_factory.mktemp("faulty")
    changes = [
        "duration_s=20",
        "name='<script>document.title=1</script>=1+1'",
        "line.faults=[{kind='lost', probability=0.05}, {kind='corrupted', probability=0.02}]",
    ]
    fly(RunPlan(load_scenario("ufabc-serial", changes), "serial"), folder)
    return folder


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        try:
            yield playwright.chromium.launch(executable_path=shutil.which("chromium"))
        except Error:
            pytest.skip("needs Chromium: the system's, or `playwright install chromium`")


@pytest.fixture
def visit(browser):
    return partial(_visit, browser)


def _visit(browser, path, width):
    """Open a page, and check what holds for all: it draws, offline, without errors, and fits."""
    page = browser.new_page(viewport={"width": width, "height": 900})
    page.set_default_timeout(120_000)
    complaints, requests = [], []
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.absolute().as_uri())
    page.wait_for_selector("body.drawn")
    assert complaints == []
    assert requests == [path.absolute().as_uri()]
    for plot in page.locator(".plot").all():
        assert plot.locator(".trace path").count() > 0
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    return page
