"""A game that was read, in a phrase and in full."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from ..files.reading import counted
from .model_spec import ModelSpec
from .spec import GameSpec, PlayerSpec

_MOST_NAMED = 6


def describe_players(players: Sequence[PlayerSpec]) -> str:
    """Such as "2 players, firm (comply, cheat) and government (inspect, trust)"."""

    def choices(player: PlayerSpec) -> str:
        names = list(player.strategies)
        return ", ".join(names) if 0 < len(names) <= _MOST_NAMED else f"{len(names):,} strategies"

    if len(players) > _MOST_NAMED:
        return counted(len(players), "player")
    return (
        f"{counted(len(players), 'player')}, {' and '.join(f'{player.name} ({choices(player)})' for player in players)}"
    )


def describe_game(spec: object) -> str | None:
    """A game file's players and their choices. None for a file without players."""
    if isinstance(spec, GameSpec):
        return describe_players(spec.players) if spec.players else None
    if not isinstance(spec, ModelSpec) or not spec.roles:
        return None
    roles = [
        f"{name}{f' for {role.over.text}' if role.over.text else ''} ({', '.join(role.decisions) or 'no decision'})"
        for name, role in spec.roles.items()
    ]
    return " and ".join(roles) if len(roles) <= _MOST_NAMED else counted(len(roles), "role")


def profile_rows(spec: GameSpec) -> Iterator[dict[str, Any]]:
    """Each profile of strategies with its payoffs, as numbers or formulas."""
    for position, profile in enumerate(itertools.product(*(player.strategies for player in spec.players))):
        row: dict[str, Any] = {player.name: strategy for player, strategy in zip(spec.players, profile, strict=True)}
        for player in spec.players:
            formula = player.payoff.formulas.get(position)
            row[f"{player.name} payoff"] = formula.text if formula else float(player.payoff.numbers.flat[position])
        yield row
