"""Sizes beyond which a page would stop answering. The command line has much higher limits."""

from ...environments.setting import Setting
from ...games.errors import InputError

MOST_UPLOAD_BYTES = 5 * 2**20
MOST_MAP_POINTS_A_SIDE = 40
_MOST_PLAYERS_WITH_STRATEGIES = 50_000
_MOST_PLAYERS_WITH_NUMBERS = 1000
_MOST_DECISIONS = 200_000
_MOST_DEGREE = 50


def require_interactive(setting: Setting) -> None:
    """Refuse what is too large, first by the numbers asked for, so that nothing large is built."""
    network = setting.network
    players = _asked(setting)
    _at_most(players, _MOST_PLAYERS_WITH_STRATEGIES, "players")
    if network is not None and network.recipe is not None:
        _at_most(network.recipe.degree or 0, _MOST_DEGREE, "neighbours")
        _at_most(players if network.recipe.kind == "bipartite" and not network.recipe.degree else 0, 1000, "players")
    layout = setting.economy.layout
    largest = max(role.count for role in layout.roles.values())
    _at_most(largest, _MOST_PLAYERS_WITH_STRATEGIES if layout.is_finite else _MOST_PLAYERS_WITH_NUMBERS, "players")
    _at_most(layout.width, _MOST_DECISIONS, "decisions")


def _asked(setting: Setting) -> float:
    try:
        return float(setting.parameters.get("players") or 0)
    except (TypeError, ValueError):
        return 0  # the parameter's own check names the fault


def _at_most(amount: float, limit: int, what: str) -> None:
    if amount > limit:
        raise InputError(
            f"The dashboard takes up to {limit:,} {what} here; got {amount:,.0f}. Use the command line for more."
        )
