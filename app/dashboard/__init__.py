"""The interactive page. It knows markets only through their declarations."""

from ..solara_settings import turn_off_telemetry

turn_off_telemetry()
