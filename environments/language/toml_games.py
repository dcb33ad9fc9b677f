"""Game files in TOML, and those among them that hold a payoff table or equations for shares."""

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
from .notation import Names
from .share_calls import ShareCalls, has_condition_on, with_dependents
from .share_spec import Equation, ShareSpec
from .spec import Cells, GameSpec, PlayerSpec
from .syntax import symbol_name

FORMAT_VERSION = 2
_MOST_PARTIES = 60


class _Player(FilePart):
    strategies: list[str] = []
    stage: int = 0


class _Outcome(FilePart):
    when: list[str]
    payoffs: list[Amount]
    flows: dict[str, list[Amount]] = {}
    metrics: dict[str, Amount] = {}


class _Share(FilePart):
    rate: Amount
    start: Amount = 0.5


class _Dynamics(FilePart):
    delay: Amount | None = None
    noise: Amount | None = None


class _Game(FilePart):
    version: int = FORMAT_VERSION
    title: str = ""
    summary: str = ""
    populations: Literal["auto", "each", "one"] = "auto"
    parameters: dict[str, StrictFloat] = Field({}, max_length=MOST_NAMES)
    definitions: dict[str, Amount] = Field({}, max_length=MOST_NAMES)
    players: dict[str, _Player] = Field({}, max_length=_MOST_PARTIES)
    shares: dict[str, _Share] = Field({}, max_length=_MOST_PARTIES)
    dynamics: _Dynamics = _Dynamics()
    outcomes: list[_Outcome] = []
    metrics: dict[str, Amount] = {}


def read_toml_game(path: Path) -> GameSpec | ModelSpec:
    """Read and check a game file."""
    data = read_toml(path, "game file", FORMAT_VERSION)
    if "model" in data:
        raise InputError(f"{path}: this is a study, not a game. Use: chaingames run {path}")
    players = data["players"] if isinstance(data.get("players"), dict) else {}
    if "shares" in data and (not data["shares"] or data.keys() & {"players", "outcomes", "populations"}):
        raise InputError(
            f"{path}, shares: a file of equations gives each share a `rate`, and has no players, outcomes or populations. "
            'For payoffs that depend on shares, write share(PLAYER, "STRATEGY") in the outcomes instead.'
        )
    if "shares" not in data and not any(
        isinstance(entry, dict) and "strategies" in entry for entry in players.values()
    ):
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
    if isinstance(data.get("dynamics"), dict) and "discount_rate" in data["dynamics"]:
        raise InputError(
            f"{path}, dynamics: discount_rate belongs to differential games. Shares follow present payoffs."
        )
    return _Reader(path, validate(_Game, data, str(path), "key")).spec()


class _Reader:
    def __init__(self, path: Path, game: _Game) -> None:
        self.path, self.game = path, game
        self.kinds: dict[str, str] = {}
        self._declare("parameter", game.parameters)
        self._declare("definition", game.definitions)
        self._declare("share", game.shares)
        self.share_calls = ShareCalls({name: entry.strategies for name, entry in game.players.items()})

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
        players, metrics = ((), self._metrics_of_shares()) if game.shares else self._finite()
        ordered = {name: definitions[name] for name in order}
        spec = GameSpec(
            self.path.name, players, game.title, game.summary, parameters, ordered, metrics, game.populations
        )
        has_dynamics = game.shares or self.share_calls.places or game.dynamics.model_fields_set
        return self._with_dynamics(spec) if has_dynamics else spec

    def _with_dynamics(self, spec: GameSpec) -> ShareSpec:
        def constant(place: str, source: float | str) -> Formula:
            formula = self._formula(place, source)
            if formula.names & (varying | self.share_calls.places.keys()):
                raise self._error(place, "it may depend on parameters, but not on shares.")
            return formula

        shares = {symbol_name(name): entry for name, entry in self.game.shares.items()}
        varying = with_dependents([*shares, *self.share_calls.places], spec.definitions)
        equations = {
            name: Equation(self._formula(f"shares.{name}.rate", own.rate), constant(f"shares.{name}.start", own.start))
            for name, own in shares.items()
        }
        delay, noise = (None if own is None else constant(f"dynamics.{key}", own) for key, own in self.game.dynamics)
        driving = [own.rate for own in equations.values()] + [
            formula
            for player in spec.players
            for cells in (player.payoff, *player.flows.values())
            for formula in cells.formulas.values()
        ]
        jumping = with_dependents(
            [name for name, formula in spec.definitions.items() if has_condition_on(formula, varying)], spec.definitions
        )
        has_jumps = any(formula.names & jumping or has_condition_on(formula, varying) for formula in driving)
        return ShareSpec(
            **vars(spec),
            equations=equations,
            shares=self.share_calls.places,
            delay=delay,
            noise=noise,
            has_jumps=has_jumps,
        )

    def _metrics_of_shares(self) -> dict[str, Formula]:
        for name in self.game.metrics.keys() & self.game.shares.keys():
            raise self._error("metrics", f"'{name}' is already a share, and so a metric. Rename one.")
        return {name: self._formula(f"metrics.{name}", text) for name, text in self.game.metrics.items()}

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
        names = Names(self.kinds, others=["share"], file=self.path)
        formula = self.share_calls.as_names(Formula.parse(source, f"{self.path}, {place}", ["share"], names))
        for name in sorted(formula.names - self.share_calls.places.keys()):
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
