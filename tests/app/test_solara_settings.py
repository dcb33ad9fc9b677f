import os
import subprocess
import sys

import pytest

SCRIPT = """
{first}
from chaingames.app import Dashboard, serve
import threading, uvicorn
from solara.server import settings, telemetry

started = []
threading.Thread.start = lambda thread: started.append(thread)
telemetry.server_start()
telemetry.jupyter_start()
assert not settings.telemetry.mixpanel_enable and started == []

uvicorn.Server.run = lambda server, sockets: None
serve(port=0)
assert (settings.theme.show_banner, settings.kernel.cull_timeout) == (False, "10m")
from solara.server.app import apps
assert list(apps) == ["__default__"]
"""


@pytest.mark.slow
@pytest.mark.parametrize("first", ["", "import solara, solara.server.settings"])
def test_telemetry_is_off_whatever_was_imported_first(first):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SOLARA_")}
    finished = subprocess.run(
        [sys.executable, "-P", "-c", SCRIPT.format(first=first)], env=environment, capture_output=True, text=True
    )
    assert finished.returncode == 0, finished.stderr
