"""Everything that defines the situation to be solved or simulated, as the user gave it."""

import math
import multiprocessing
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, TypedDict, Unpack

from ...games.errors import InputError, unknown_name
from ..economy import Economy
from ..files.reading import Hints, Reading, checked_hints, reading, warn_of_idle_hints
from ..files.validation import as_seed, validate
from ..language import read_game
from ..market import CONCEPTS, Market
from ..networks import NetworkLike, NetworkSource
from ..networks.source import NodeCountError
from ..policy import Instrument
from ..policy_notes import warn_of_overlaps
from ..shocks import Shock
from .drawn_parameters import with_draws
from .instruments import discount_rate, instruments_in
from .registry import market_class
from .roster import read_roster

Target = str | PathLike[str] | type[Market]
"""A model's name, a game file, or a market class."""


class Options(TypedDict, total=False):
    """The keyword arguments that every command shares.

    Attributes:
        parameters: Values by name or by the paper's symbol.
        preset: A named parameter set of the market, which `parameters` may override.
        table: A CSV or xlsx file with one row for each player and columns for per-player parameters.
        names: Of those players, where there is no table.
        tax, subsidy: Rates by "FLOW" or "FLOW@WHO": a number, a text such as "40..0/1:10", or a list by round.
        permits: Totals by flow, or tables such as {"total": 200, "free": 0.5}.
        fine: By flow, tables such as {"amount": 6, "chance": 0.5, "cost": 1}.
        rebate: Who gets the net public revenue back: a role, a player, a list of them, "all" or "consumers".
        discount: The rate a round at which a run's totals are discounted.
        policy: Any further instruments.
        shocks: Demand shocks that agents meet in a simulation.
        network: A spec such as "ring:degree=4", a file, or a networkx graph.
        concept: The solution concept; by default the market's first.
        leader: Under `stackelberg`, the role or player who moves first.
        seed: Of the network, generated data and, in a simulation, all draws.
        read: Settles how a file is read where it leaves two readings, such as "decimal=comma" or "book.xlsx:sheet=2".
    """

    parameters: Mapping[str, Any] | None
    preset: str | None
    table: str | PathLike[str] | None
    names: Sequence[str] | None
    tax: Mapping[str, Any] | None
    subsidy: Mapping[str, Any] | None
    permits: Mapping[str, Any] | None
    fine: Mapping[str, Any] | None
    rebate: str | Sequence[str] | None
    discount: float | str | None
    policy: Iterable[Instrument | Mapping[str, Any]] | None
    shocks: Iterable[Shock | Mapping[str, Any]] | None
    network: NetworkLike
    concept: str | None
    leader: str | None
    seed: int | str | None
    read: Hints


@dataclass(frozen=True, eq=False)
class Setting:
    """A market class with parameters, policy, network, concept and seed. It is cheap to copy, change and pickle."""

    market: type[Market]
    parameters: Mapping[str, Any] = field(default_factory=dict)
    policy: tuple[Instrument, ...] = ()
    network: NetworkSource | None = None
    concept: str = "nash"
    leader: str | None = None
    seed: int = 0
    shocks: tuple[Shock, ...] = ()
    names: tuple[str, ...] | None = None
    file: Path | None = None
    read: tuple[str, ...] = ()
    game_readings: tuple[Reading, ...] = ()
    table_readings: tuple[Reading, ...] = ()
    discount: float = 0.0

    @classmethod
    def of(cls, target: "Target | Setting", **options: Unpack[Options]) -> "Setting":
        """Check the user's arguments. With a setting as the target, they are laid over it."""
        for name in set(options) - set(Options.__annotations__):
            raise unknown_name("argument", name, Options.__annotations__)
        if isinstance(target, Setting) and all(value is None for value in options.values()):
            return target
        hints = (*(target.read if isinstance(target, Setting) else ()), *checked_hints(options.get("read")))
        with reading(hints):
            base = target if isinstance(target, Setting) else cls._of_market(target)
            return base._overlaid(options, hints)

    @classmethod
    def _of_market(cls, target: Target) -> "Setting":
        if isinstance(target, type) or not is_game_file(target):
            market = target if isinstance(target, type) else market_class(str(target))
            return cls(market, concept=market.concepts[0])
        with reading() as readings:
            market = read_game(Path(target))
        return cls(market, concept=market.concepts[0], file=Path(target), game_readings=tuple(readings))

    def _overlaid(self, options: Options, hints: tuple[str, ...]) -> "Setting":
        network, leader = options.get("network"), options.get("leader")
        concept = options.get("concept") or ("stackelberg" if leader else self.concept)
        _require_concept(self.market, concept, leader)
        with reading() as readings:
            parameters, names = _parameters(self.market, options)
        added, discount = instruments_in(options), options.get("discount")
        if added:
            warn_of_overlaps(self.policy + added)
        return replace(
            self,
            read=hints,
            table_readings=tuple(readings) or self.table_readings,
            parameters={**self.parameters, **parameters},
            names=names or self.names,
            policy=self.policy + added,
            discount=self.discount if discount is None else discount_rate(discount),
            network=self.network if network is None else NetworkSource.read(network),
            shocks=self.shocks + tuple(validate(Shock, dict(shock), "Shock") for shock in options.get("shocks") or ()),
            concept=concept,
            leader=leader or (self.leader if concept == "stackelberg" else None),
            seed=self.seed if options.get("seed") is None else as_seed(options["seed"]),
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_built"}

    @property
    def economy(self) -> Economy:
        """The market with the policy on it."""
        return self._built[0]

    @property
    def readings(self) -> list[Reading]:
        """What was read from each file, the market's own too."""
        return self._built[1]

    @property
    def unset(self) -> list[str]:
        """The symbols of a payoff table that have no value yet."""
        declared = self.market.schema.declared() if self.file else ()
        return [
            e.name
            for e in declared
            if isinstance(e.default, float) and math.isnan(e.default) and e.name not in self.parameters
        ]

    def with_stand_ins(self) -> "Setting":
        """The setting with unrelated numbers for the symbols that have no value, for work that does not depend on them."""
        stand_ins = {name: 1 + math.sqrt(number + 0.37) % 1 for number, name in enumerate(self.unset)}
        return replace(self, parameters={**self.parameters, **stand_ins}) if stand_ins else self

    @cached_property
    def _built(self) -> tuple[Economy, list[Reading]]:
        if unset := self.unset:
            flags = " ".join(f"--set {name}=..." for name in unset[:3]) + (" and so on" if unset[3:] else "")
            raise InputError(
                f"{self.file}: the payoffs use {', '.join(unset)}, with no value. Give {flags}, or add rows under the "
                "titles parameter and value. `derive` needs no values."
            )
        is_worker = multiprocessing.parent_process() is not None  # the process that started it has said all this
        with reading(self.read, quiet=is_worker) as own:
            economy = self._economy()
        readings = [*self.game_readings, *self.table_readings, *(self.network.readings if self.network else ()), *own]
        if not is_worker:
            warn_of_idle_hints(self.read, readings)
        return economy, readings

    def _economy(self) -> Economy:
        values = {**self.market.implied.get(self.concept, {}), **self.parameters}
        given = self.network.given if self.network else None
        size = self.market.schema.size_name()
        if given is None or size is None or size in values:
            return self._economy_with(values)
        try:
            return self._economy_with(values | {size: given.size})
        except NodeCountError as error:
            if not 0 < error.others < given.size:
                raise
            return self._economy_with(values | {size: given.size - error.others})
        except InputError:
            with suppress(InputError):  # per-player lists may leave some nodes to another role
                return self._economy_with(values)
            raise

    def _economy_with(self, values: Mapping[str, Any]) -> Economy:
        parameters = self.market.schema.read(with_draws(self.market.schema, values, self.seed), self.market.name)
        return Economy(self.market(parameters, self.network, self.seed, self.names), self.policy)


def is_game_file(target: str | PathLike[str]) -> bool:
    """Whether the user means a file and not a model's name."""
    return not isinstance(target, str) or bool(Path(target).suffix) or len(Path(target).parts) > 1


def _require_concept(market: type[Market], concept: str, leader: str | None) -> None:
    if concept not in CONCEPTS:
        raise unknown_name("concept", concept, market.concepts)
    if concept not in market.concepts:
        raise InputError(f"The concept '{concept}' does not apply to {market.name}. Use {', '.join(market.concepts)}.")
    if leader and concept != "stackelberg":
        raise InputError(f"A leader ('{leader}') needs the concept stackelberg, not {concept}.")


def _parameters(market: type[Market], options: Options) -> tuple[dict[str, Any], tuple[str, ...] | None]:
    preset = market.former_presets.get(options.get("preset") or "", options.get("preset"))
    if preset is not None and preset not in market.presets:
        raise unknown_name("preset", preset, market.presets)
    given: dict[str, Any] = {}
    for key, value in (options.get("parameters") or {}).items():
        name = market.schema.canonical_name(key)
        if name in given:
            raise InputError(f"The parameter '{name}' is given twice, once by its symbol.")
        given[name] = value
    table, names = options.get("table"), tuple(options.get("names") or ()) or None
    if table is not None:
        roster = read_roster(table, market.schema)
        for name in given.keys() & roster.values.keys():
            raise InputError(f"The parameter '{name}' is given twice: it is also a column of {table}.")
        size = market.schema.size_name(roster.values)
        given, names = {**({size: roster.size} if size else {}), **roster.values, **given}, roster.names
    return {**(market.presets[preset] if preset else {}), **given}, names
