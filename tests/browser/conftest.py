import os
import re
import shutil
import subprocess
import sys
import time

import pytest

LOCAL = ("http://127.0.0.1:", "ws://127.0.0.1:", "data:", "blob:", "file:")


@pytest.fixture(scope="session")
def program():
    """The command under test: this environment's, or the one that `make test-browser` installed from a wheel."""
    return (
        [os.environ["CHAINGAMES_PROGRAM"]]
        if "CHAINGAMES_PROGRAM" in os.environ
        else [sys.executable, "-m", "chaingames.app"]
    )


@pytest.fixture(scope="session")
def address(program, tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    with (folder / "log").open("w") as log:
        server = subprocess.Popen([*program, "serve", "--port", "0"], stderr=log, cwd=folder)
    try:
        while not (found := re.search(r"http://127\.0\.0\.1:\d+", (folder / "log").read_text())):
            assert server.poll() is None, (folder / "log").read_text()
            time.sleep(0.1)
        yield found[0]
    finally:
        server.kill()
    assert "Traceback" not in (folder / "log").read_text()


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.fail("install Chromium, or name it in the variable CHROMIUM")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--disable-sync"]
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@pytest.fixture
def open_page(browser):
    """Opens pages at laptop size. The test fails on any console error and any request beyond this machine."""
    context, faults = browser.new_context(viewport={"width": 1366, "height": 768}), []
    context.set_default_timeout(120_000)
    context.route(
        lambda url: not url.startswith(LOCAL), lambda route: (faults.append(route.request.url), route.abort())
    )

    def open_(url):
        page = context.new_page()
        page.on("console", lambda message: faults.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto(url)
        return page

    yield open_
    context.close()
    assert faults == []
