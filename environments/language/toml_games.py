"""Games with formulas, from TOML."""

import itertools
from collections.abc import Collection, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, StrictFloat

from ...games.errors import InputError, unknown_name
from ...games.finite.game import require_table_fits
from ..files.tables import clean, name_key
from ..files.text import read_toml
from ..files.validation import validate
from .formulas import Formula, is_symbol, symbol_name
from .spec import Cells, GameSpec, PlayerSpec

FORMAT_VERSION = 1
_MOST_NAMES = 1000


def _number_or_formula(value: Any) -> float | str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise ValueError("it must be a finite number, or a formula in quotes")
    return float(value)


Amount = Annotated[float | str, PlainValidator(_number_or_formula)]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class _Player(_Part):
    strategies: list[str] = []
    decisions: dict[str, tuple[Amount, Amount]] = {}
    stage: int = 0
    payoff: Amount | None = None
    flows: dict[str, Amount] = {}


class _Outcome(_Part):
    when: list[str]
    payoffs: list[Amount]
    flows: dict[str, list[Amount]] = {}
    metrics: dict[str, Amount] = {}


class _Game(_Part):
    version: int = FORMAT_VERSION
    title: str = ""
    summary: str = ""
    populations: Literal["auto", "each", "one"] = "auto"
    parameters: dict[str, StrictFloat] = Field({}, max_length=_MOST_NAMES)
    definitions: dict[str, Amount] = Field({}, max_length=_MOST_NAMES)
    players: dict[str, _Player] = Field(min_length=1, max_length=60)
    outcomes: list[_Outcome] = []
    metrics: dict[str, Amount] = {}


def read_toml_game(path: Path) -> GameSpec:
    """Read and check a game file."""
    data = read_toml(path, "game file", FORMAT_VERSION)
    if "model" in data:
        raise InputError(f"{path}: this is a study, not a game. Use: chaingames run {path}")
    return _Reader(path, validate(_Game, data, str(path), "key")).spec()


class _Reader:
    def __init__(self, path: Path, game: _Game) -> None:
        self.path, self.game = path, game
        self.kinds: dict[str, str] = {}
        self._declare("parameter", game.parameters)
        self._declare("definition", game.definitions)
        for player, entry in game.players.items():
            self._declare(f"decision of {player}", entry.decisions)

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
        constants = set(parameters)
        for name in order:
            constants |= {name} if definitions[name].names <= constants else set()
        is_finite = any(entry.strategies for entry in game.players.values())
        players, metrics = self._finite() if is_finite else self._continuous(constants)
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

    def _formula(self, place: str, source: float | str, allowed: Collection[str] | None = None) -> Formula:
        formula = Formula.parse(source, f"{self.path}, {place}")
        known = self.kinds if allowed is None else allowed
        for name in sorted(formula.names):
            if name not in known:
                raise self._error(place, unknown_name("name", name, known))
        return formula

    def _continuous(self, constants: set[str]) -> tuple[tuple[PlayerSpec, ...], Mapping[str, Any]]:
        if self.game.outcomes or not any(entry.decisions for entry in self.game.players.values()):
            raise self._error(
                "players", "give each player `strategies` (with outcomes), or `decisions` and a `payoff`."
            )
        players = []
        for name, entry in self.game.players.items():
            place = f"players.{name}"
            if entry.payoff is None:
                raise self._error(place, "'payoff' is missing.")
            decisions = {
                symbol_name(decision): (self._formula(place, low, constants), self._formula(place, high, constants))
                for decision, (low, high) in entry.decisions.items()
            }
            flows = {flow: self._formula(f"{place}.flows.{flow}", text) for flow, text in entry.flows.items()}
            players.append(
                PlayerSpec(name, self._formula(f"{place}.payoff", entry.payoff), (), decisions, entry.stage, flows)
            )
        return tuple(players), {
            name: self._formula(f"metrics.{name}", text) for name, text in self.game.metrics.items()
        }

    def _finite(self) -> tuple[tuple[PlayerSpec, ...], Mapping[str, Any]]:
        entries = self.game.players
        for name, entry in entries.items():
            if not entry.strategies or entry.decisions or entry.flows or entry.payoff is not None:
                raise self._error(
                    f"players.{name}", "in a finite game a player has `strategies`; amounts go in outcomes."
                )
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
