"""One colour for each strategy and each player, the same in every chart."""

from functools import lru_cache

from ...environments.readout import Readout
from ...environments.roles import Layout
from ...environments.simulation.recording import MOST_NAMED_MEMBERS
from ...experiments.output.plots.style import COLOURS

MARKET = "#39505f"
"""For totals, which belong to no player."""
GAIN, LOSS = "#5f8f86", "#b0736b"
SYMBOLS = ("circle", "triangle", "rect", "diamond", "pin", "arrow")
_OF_LINES = (*COLOURS[:6], "#8c6d31", "#6a51a3")  # the figures' yellow is too faint for a thin line
_OF_BASINS = ("#8f86b8", "#7fa89b", "#b79b7c", "#9aa7b3")


@lru_cache(maxsize=16)
def _places(layout: Layout) -> dict[tuple[str, str], int]:
    strategies = [("strategy", name) for _, decision, _ in layout.decisions() for name in decision.strategies]
    units = Readout(layout, MOST_NAMED_MEMBERS).units
    deciders = [role for role in layout.roles.values() if any(not d.strategies for d in role.decisions)]
    players = [("player", unit) for role in deciders for unit in units[role.name]]
    return {key: place for place, key in enumerate(dict.fromkeys([*players, *strategies]))}


def strategy_colour(layout: Layout, strategy: str) -> str:
    """Whoever plays it."""
    return line_colour(_places(layout)["strategy", strategy])


def player_colour(layout: Layout, player: str) -> str:
    """Of a player who sets numbers, or of its role where that is shown as one."""
    places = _places(layout)
    key = ("player", player) if ("player", player) in places else ("player", layout.locate(player)[0].name)
    return line_colour(places[key]) if key in places else MARKET


def line_colour(place: int) -> str:
    """The palette, repeating."""
    return _OF_LINES[place % len(_OF_LINES)]


def basin_colour(place: int) -> str:
    """For the paths to one outcome. No strategy or player has these."""
    return _OF_BASINS[place % len(_OF_BASINS)]
