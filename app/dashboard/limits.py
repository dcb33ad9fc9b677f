"""Sizes beyond which a page would stop answering. The command line has much higher limits."""

from contextlib import suppress

from ...environments.setting import Setting
from ...games.errors import InputError

MOST_UPLOAD_BYTES = 5 * 2**20
MOST_FILES_AT_ONCE = 10
MOST_TYPED_CHARACTERS = 200_000
MOST_ADDRESS_CHARACTERS = 8000
MOST_MAP_POINTS_A_SIDE = 40
MOST_LEVERS = 6
_MOST_PLAYERS_WITH_STRATEGIES = 50_000
_MOST_PLAYERS_WITH_NUMBERS = 1000
_MOST_DECISIONS = 200_000
_MOST_AGENTS = 200_000
_MOST_DEGREE = 50


def require_interactive(setting: Setting, population: int | None = None) -> None:
    """Refuse what is too large, first by the numbers asked for, so that nothing large is built."""
    network = setting.network
    players = _asked(setting)
    _at_most(players, _MOST_PLAYERS_WITH_STRATEGIES, "players")
    if network is not None and network.recipe is not None:
        _at_most(network.recipe.degree or 0, _MOST_DEGREE, "neighbours")
        _at_most(players if network.recipe.kind == "bipartite" and not network.recipe.degree else 0, 1000, "players")
    layout = setting.economy.layout
    largest = max((role.count for role in layout.roles.values()), default=0)
    _at_most(largest, _MOST_PLAYERS_WITH_STRATEGIES if layout.is_finite else _MOST_PLAYERS_WITH_NUMBERS, "players")
    _at_most(layout.width, _MOST_DECISIONS, "decisions")
    _at_most((population or 1) * layout.player_count, _MOST_AGENTS, "agents")


def _asked(setting: Setting) -> float:
    schema = setting.market.schema
    for entry in (entry for entry in schema.declared() if entry.name == schema.size_name()):
        with suppress(TypeError, ValueError):  # the parameter's own check names the fault
            return float(setting.parameters.get(entry.name, entry.default))
    return 0


def _at_most(amount: float, limit: int, what: str) -> None:
    if amount > limit:
        raise InputError(
            f"The dashboard takes up to {limit:,} {what} here; got {amount:,.0f}. Use the command line for more."
        )
