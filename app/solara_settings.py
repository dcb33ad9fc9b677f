"""Solara's settings. It reads the environment only when first imported, so they are set on its objects."""

import os


def turn_off_telemetry() -> None:
    """Stop Solara from reporting its use, in a server and in a notebook."""
    from solara.server import settings, telemetry

    settings.telemetry.mixpanel_enable = False
    # In a notebook Solara asks a web service for the machine's address before it looks at that setting.
    telemetry._jupyter_start_event_send = True


def configure_server() -> None:
    """Make Solara's server show the dashboard, with nothing fetched from the internet."""
    import solara.settings
    from solara.server import settings

    turn_off_telemetry()
    os.environ["SOLARA_APP"] = "chaingames.app.dashboard.served"
    settings.main.mode = "production"
    solara.settings.assets.proxy = True  # scripts come from the installed solara-assets, never from a CDN
    settings.theme.show_banner = False
    settings.theme.loader = "plain"
    settings.theme.variant = settings.ThemeVariant.light
    settings.kernel.cull_timeout = "10m"
