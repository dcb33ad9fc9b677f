"""The dashboard's web server."""

import gc
import os
import socket
import threading
import warnings
import webbrowser
from typing import Unpack

from ..environments.files.validation import whole_number
from ..environments.setting import Options, Setting, Target
from ..environments.setting.registry import market_names
from ..games.errors import InputError
from .solara_settings import configure_server
from .terminal import say


def serve(
    target: Target | None = None,
    *,
    port: int = 8765,
    host: str = "127.0.0.1",
    open_browser: bool = False,
    **options: Unpack[Options],
) -> None:
    """Run the dashboard until interrupted. Every browser tab gets a model of its own.

    It opens on `target` or, without one and without options, on the start page.
    """
    is_given = target is not None or any(options.values())
    setting = Setting.of(target or market_names()[0], **options)
    listener = _listen(host, whole_number("The port", port, 0, 65_535))
    # Neither concerns a user: a remark on Mesa 3.3's own source, and one on embedding the page in other sites.
    warnings.filterwarnings("ignore", message=r"(?s).*ComponentsView: `use_state` found")
    warnings.filterwarnings("ignore", message="Cookies with samesite=none")
    configure_server()
    import uvicorn

    from .dashboard import limits, served, workers

    if is_given:
        limits.require_interactive(setting)
        served.OPENING.append(setting)
    workers.POOL.warm_up()
    gc.freeze()  # otherwise every full collection during Play walks all the imported libraries
    address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
    say(f"The dashboard is at {address}. Press Ctrl-C to stop it.")
    if host not in ("127.0.0.1", "localhost", "::1"):
        say("Warning: everyone who can reach this address can use it; there is no login.")
    if open_browser:
        threading.Timer(1, webbrowser.open, [address]).start()
    uvicorn.Server(uvicorn.Config("solara.server.starlette:app", log_level="warning", timeout_graceful_shutdown=2)).run(
        [listener]
    )


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}, port {port}: {os.strerror(error.errno or 0)}. Choose another --port."
        ) from error
