"""A game that was read, in a phrase and in full."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ..files.reading import counted
from .spec import GameSpec, PlayerSpec

_MOST_NAMED = 6


def describe_players(players: Sequence[PlayerSpec]) -> str:
    """Such as "2 players, firm (comply, cheat) and government (inspect, trust)"."""

    def choices(player: PlayerSpec) -> str:
        names = list(player.strategies or player.decisions)
        kind = "strategies" if player.strategies else "decisions"
        return ", ".join(names) if 0 < len(names) <= _MOST_NAMED else f"{len(names):,} {kind}"

    if len(players) > _MOST_NAMED:
        return counted(len(players), "player")
    return (
        f"{counted(len(players), 'player')}, {' and '.join(f'{player.name} ({choices(player)})' for player in players)}"
    )


def game_contents(spec: GameSpec) -> dict[str, Iterable[dict[str, Any]]]:
    """Everything in a game as tables by their titles, with formulas as they were understood."""
    players = (
        {"player": player.name, "stage": player.stage, "payoff": player.payoff.text}
        | {"decisions": [f"{name} from {low.text} to {high.text}" for name, (low, high) in player.decisions.items()]}
        for player in spec.players
    )
    return {
        **({"Payoffs": _profiles(spec)} if spec.is_finite else {"Players": players}),
        "Parameters": (
            {"name": name, "value": "to be set" if math.isnan(value) else value}
            for name, value in spec.parameters.items()
        ),
        "Definitions": ({"name": name, "formula": formula.text} for name, formula in spec.definitions.items()),
    }


def _profiles(spec: GameSpec) -> Iterator[dict[str, Any]]:
    for position, profile in enumerate(itertools.product(*(player.strategies for player in spec.players))):
        row: dict[str, Any] = {player.name: strategy for player, strategy in zip(spec.players, profile, strict=True)}
        for player in spec.players:
            formula = player.payoff.formulas.get(position)
            row[f"{player.name} payoff"] = formula.text if formula else float(player.payoff.numbers.flat[position])
        yield row
