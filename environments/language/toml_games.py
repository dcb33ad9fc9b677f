"""Game files in TOML, and those among them that hold a payoff table."""

import itertools
from collections.abc import Collection, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field, StrictFloat

from ...games.errors import InputError, unknown_name
from ...games.finite.game import require_table_fits
from ..files.tables import clean, name_key
from ..files.text import read_toml
from ..files.validation import validate
from .formulas import Formula, is_symbol
from .model_file import MOST_NAMES, Amount, FilePart, read_model
from .model_spec import ModelSpec
from .spec import Cells, GameSpec, PlayerSpec
from .syntax import symbol_name

FORMAT_VERSION = 2


class _Player(FilePart):
    strategies: list[str] = []
    stage: int = 0


class _Outcome(FilePart):
    when: list[str]
    payoffs: list[Amount]
    flows: dict[str, list[Amount]] = {}
    metrics: dict[str, Amount] = {}


class _Game(FilePart):
    version: int = FORMAT_VERSION
    title: str = ""
    summary: str = ""
    populations: Literal["auto", "each", "one"] = "auto"
    parameters: dict[str, StrictFloat] = Field({}, max_length=MOST_NAMES)
    definitions: dict[str, Amount] = Field({}, max_length=MOST_NAMES)
    players: dict[str, _Player] = Field(min_length=1, max_length=60)
    outcomes: list[_Outcome] = []
    metrics: dict[str, Amount] = {}


def read_toml_game(path: Path) -> GameSpec | ModelSpec:
    """Read and check a game file."""
    data = read_toml(path, "game file", FORMAT_VERSION)
    if "model" in data:
        raise InputError(f"{path}: this is a study, not a game. Use: chaingames run {path}")
    players = data["players"] if isinstance(data.get("players"), dict) else {}
    if not any(isinstance(entry, dict) and "strategies" in entry for entry in players.values()):
        if "outcomes" in data:
            raise InputError(
                f"{path}, players: give each player `strategies` (with outcomes), or `decisions` and a `payoff`."
            )
        return read_model(path, data)
    for name, entry in players.items():
        if (
            not isinstance(entry, dict)
            or not entry.get("strategies")
            or entry.keys() & {"decisions", "flows", "payoff"}
        ):
            raise InputError(
                f"{path}, players.{name}: in a finite game a player has `strategies`; amounts go in outcomes. For a choice "
                "beside other decisions or with a payoff formula, give every player `decisions`, and that choice `options`."
            )
    return _Reader(path, validate(_Game, data, str(path), "key")).spec()


class _Reader:
    def __init__(self, path: Path, game: _Game) -> None:
        self.path, self.game = path, game
        self.kinds: dict[str, str] = {}
        self._declare("parameter", game.parameters)
        self._declare("definition", game.definitions)

    def spec(self) -> GameSpec:
        game = self.game
        self._distinct("players", game.players)
        definitions = {
            symbol_name(name): self._formula(f"definitions.{name}", text) for name, text in game.definitions.items()
        }
        try:
            order = list(
                TopologicalSorter(
                    {n: sorted(f.names & definitions.keys()) for n, f in definitions.items()}
                ).static_order()
            )
        except CycleError as error:
            raise self._error(
                "definitions", f"they depend on each other in a circle: {' -> '.join(error.args[1])}."
            ) from None
        parameters = {symbol_name(name): value for name, value in game.parameters.items()}
        players, metrics = self._finite()
        ordered = {name: definitions[name] for name in order}
        return GameSpec(
            self.path.name, players, game.title, game.summary, parameters, ordered, metrics, game.populations
        )

    def _error(self, place: str, message: object) -> InputError:
        return InputError(f"{self.path}, {place}: {message}")

    def _declare(self, kind: str, names: Iterable[str]) -> None:
        for name in map(symbol_name, names):
            if not is_symbol(name):
                raise self._error(
                    kind, f"'{name}' cannot be used in formulas. Use letters, digits and _, a letter first."
                )
            if name in self.kinds:
                raise self._error(kind, f"'{name}' is already a {self.kinds[name]}. Rename one.")
            self.kinds[name] = kind

    def _distinct(self, place: str, names: Collection[str]) -> dict[str, int]:
        keys = {name_key(name): index for index, name in enumerate(names)}
        if len(keys) < len(names) or "" in keys:
            keys = {clean(name): index for index, name in enumerate(names)}  # such as the strategies "c" and "C"
        if len(keys) < len(names) or "" in keys:
            raise self._error(place, f"a name is empty or given twice in {list(names)[:20]}.")
        return keys

    def _formula(self, place: str, source: float | str) -> Formula:
        formula = Formula.parse(source, f"{self.path}, {place}")
        for name in sorted(formula.names):
            if name not in self.kinds:
                raise self._error(place, unknown_name("name", name, self.kinds))
        return formula

    def _finite(self) -> tuple[tuple[PlayerSpec, ...], Mapping[str, Any]]:
        entries = self.game.players
        shape = [len(entry.strategies) for entry in entries.values()]
        try:
            require_table_fits(shape)
        except InputError as error:
            raise self._error("players", error) from None
        positions, columns = self._positions(shape), dict[tuple[str, str, int], dict[int, Formula]]()
        for number, (position, outcome) in enumerate(zip(positions, self.game.outcomes, strict=True), start=1):
            listed = [("payoffs", "", outcome.payoffs), *(("flows", *flow) for flow in outcome.flows.items())]
            for kind, name, amounts in listed:
                place = f"outcome {number}, {f'{kind} {name}'.strip()}"
                if len(amounts) != len(shape):
                    raise self._error(place, f"there are {len(amounts)} values for {len(shape)} players.")
                for player, amount in enumerate(amounts):
                    if amount != 0 or kind == "payoffs":
                        columns.setdefault((kind, name, player), {})[position] = self._formula(place, amount)
            for name, amount in (self.game.metrics | outcome.metrics).items():
                columns.setdefault(("metrics", name, 0), {})[position] = self._formula(
                    f"outcome {number}, {name}", amount
                )
        cells = {key: Cells(np.zeros(shape), formulas) for key, formulas in columns.items()}
        players = tuple(
            PlayerSpec(
                name,
                cells["payoffs", "", player],
                tuple(map(clean, entry.strategies)),
                stage=entry.stage,
                flows={flow: own for (kind, flow, owner), own in cells.items() if (kind, owner) == ("flows", player)},
            )
            for player, (name, entry) in enumerate(entries.items())
        )
        return players, {name: own for (kind, name, _), own in cells.items() if kind == "metrics"}

    def _positions(self, shape: list[int]) -> list[int]:
        """Where each outcome stands in the table; every profile must have exactly one."""
        entries = self.game.players
        indexes = [self._distinct(f"players.{name}.strategies", entry.strategies) for name, entry in entries.items()]
        seen: dict[tuple[int, ...], int] = {}
        for number, outcome in enumerate(self.game.outcomes, start=1):
            if len(outcome.when) != len(shape):
                raise self._error(
                    f"outcome {number}", f"`when` names {len(outcome.when)} strategies for {len(shape)} players."
                )
            profile = []
            for (player, entry), index, name in zip(entries.items(), indexes, outcome.when, strict=True):
                profile.append(index.get(clean(name), index.get(name_key(name), -1)))
                if profile[-1] < 0:
                    raise self._error(
                        f"outcome {number}", unknown_name(f"strategy of {player}", name, entry.strategies)
                    )
            if seen.setdefault(tuple(profile), number) != number:
                raise self._error(
                    f"outcome {number}", f"{outcome.when} is given twice, first as outcome {seen[tuple(profile)]}."
                )
        missing = next((profile for profile in itertools.product(*map(range, shape)) if profile not in seen), None)
        if missing is not None:
            names = [entry.strategies[choice] for entry, choice in zip(entries.values(), missing, strict=True)]
            raise self._error("outcomes", f"the outcome for {names} is missing. Add it.")
        return np.ravel_multi_index(tuple(np.transpose(list(seen))), shape).tolist()
