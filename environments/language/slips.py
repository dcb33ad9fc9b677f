"""Keys that a newcomer would guess for a game with decisions, and what the language has instead."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ...games.errors import InputError

_DECISIONS = "Write decisions = { price = [0, 100], quantity = { low = 0 } } under the player who takes them."
_CONSTRAINTS = 'Write subject_to = { NAME = "x <= y" } under the player who must keep it, or put it under [shared].'
_STAGES = "Write stage = 1 for the player who moves first, and stage = 2 for the next."
_COUNT = 'For several players declare a set, such as firms = 4 under [sets], and write for = "i in firms" here.'

_OF_FILE = {
    **dict.fromkeys(("constraints", "subject_to"), _CONSTRAINTS),
    **dict.fromkeys(("decisions", "variables"), f"{_DECISIONS} Named formulas stand under [definitions]."),
    **dict.fromkeys(("leader", "stages", "order"), _STAGES),
}
_OF_PLAYER = {
    **dict.fromkeys(("profit", "objective", "maximize", "maximise"), "What a player maximises is its `payoff`."),
    **dict.fromkeys(("cost", "minimize", "minimise"), 'A player maximises its `payoff`, so write payoff = "-(COST)".'),
    **dict.fromkeys(("constraints", "constraint"), _CONSTRAINTS),
    **dict.fromkeys(("leader", "follower", "order"), _STAGES),
    **dict.fromkeys(("count", "number", "n", "N"), _COUNT),
    **dict.fromkeys(("variables", "actions", "bounds"), _DECISIONS),
}
_OF_DECISION = dict.fromkeys(("min", "max", "upper", "bounds", "range"), "The bounds are `low` and `high`.")
_OF_RANDOM = dict.fromkeys(
    ("values", "chances", "probabilities", "distribution", "law", "mean", "sd"),
    'Write the law as one text, such as "normal(100, 30)" or "discrete(50: 0.3, 80: 0.7)".',
)
_OF_PARAMETER = dict.fromkeys(("help", "description", "unit"), "A # comment at the end of the line describes it.")


def refuse_slips(path: Path, data: Mapping[str, Any]) -> None:
    """Name the first such key with its remedy. All other mistakes are left to the reader."""
    for place, remedy in _slips(data):
        raise InputError(f"{path}, {place}: {remedy}")


def _slips(data: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield from _unknown("", data, _OF_FILE)
    if isinstance(data.get("players"), list):
        yield "players", "give each player a table of its own, such as [players.maker]."
    for key, remedies in (("parameters", _OF_PARAMETER), ("random", _OF_RANDOM)):
        for name, entry in _tables(data, key):
            yield from _unknown(f"{key}.{name}.", entry, remedies)
    for name, player in _tables(data, "players"):
        yield from _unknown(f"players.{name}.", player, _OF_PLAYER)
        if not isinstance(player.get("decisions", {}), dict):
            yield f"players.{name}.decisions", f"each needs its bounds. {_DECISIONS}"
        if not isinstance(player.get("flows", {}), dict):
            yield f"players.{name}.flows", 'give each a name and a formula, as in flows = { emissions = "2*q" }.'
        if isinstance(stage := player.get("stage"), str) and not any(map(str.isdigit, stage)):
            yield f"players.{name}.stage", f"it is one number for all the players under this key. {_STAGES}"
        for decision, entry in _tables(player, "decisions"):
            yield from _unknown(f"players.{name}.decisions.{decision}.", entry, _OF_DECISION)


def _unknown(prefix: str, table: Mapping[str, Any], remedies: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    return ((prefix + key, f"there is no such key. {remedies[key]}") for key in table if key in remedies)


def _tables(data: Mapping[str, Any], key: str) -> list[tuple[str, dict[str, Any]]]:
    entries = data.get(key)
    return [item for item in entries.items() if isinstance(item[1], dict)] if isinstance(entries, dict) else []
