"""How fast Play advances in Chromium."""

import re
import shutil
import subprocess
import sys

from measure import Work
from playwright.sync_api import sync_playwright

_WARM_UP_MILLISECONDS = 3000
_SECONDS = 6
_COUNT_FRAMES = """seconds => new Promise(done => {
    const seen = new Set();
    setInterval(() => seen.add(document.querySelector('.verdict').textContent.split(':')[0]), 10);
    setTimeout(() => done(seen.size - 1), 1000 * seconds);
})"""


def frames(players: int) -> Work:
    """Counts the different rounds that the page shows."""

    def work() -> str:
        line = f"-m chaingames.app serve charging --set players={players} --network small-world --port 0 --no-browser"
        with subprocess.Popen([sys.executable, *line.split()], stderr=subprocess.PIPE, text=True) as server:
            try:
                address = re.search(r"http://\S+\d", server.stderr.readline())[0]
                with sync_playwright() as playwright:
                    quiet = ["--disable-background-networking", "--disable-component-update"]
                    page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet).new_page()
                    page.goto(address)
                    page.get_by_text("The solver expects").wait_for(timeout=120_000)
                    page.get_by_role("button", name="▶").click()
                    page.wait_for_timeout(_WARM_UP_MILLISECONDS)
                    return f"{page.evaluate(_COUNT_FRAMES, _SECONDS) / _SECONDS:.1f} frames a second"
            finally:
                server.kill()

    return work
