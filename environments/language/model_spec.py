"""A game in formulas after reading, before any parameter has a value."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..economy import WELFARE_PARTS
from ..files.tables import Table
from .formulas import Formula
from .syntax import Loop

_MOST_OPTION_FLOWS = 64


@dataclass(frozen=True)
class Over:
    """The loops under a key's `for`; none for a single value."""

    loops: tuple[Loop, ...] = ()
    text: str = ""
    where: str = ""


@dataclass(frozen=True)
class Indexed:
    """A formula with one value for each index."""

    formula: Formula
    over: Over = Over()


@dataclass(frozen=True)
class ParameterSpec:
    """`value` is a number, a nested list, a formula or law, a table from the file `file`, or one of the `options`."""

    value: float | str | list[Any] | Formula | Table | None
    over: Over
    where: str
    file: str | None = None
    options: tuple[str, ...] = ()

    @property
    def is_number(self) -> bool:
        """Whether it is one plain number."""
        return isinstance(self.value, float) and not self.over.loops


@dataclass(frozen=True)
class DecisionSpec:
    """A missing bound is None."""

    low: Formula | None
    high: Formula | None
    start: Formula | None
    stage: int
    over: Over
    integer: bool
    options: tuple[str | float, ...]
    where: str
    rule: Formula | None = None


@dataclass(frozen=True)
class StockSpec:
    """`law` gives the next round's level or, if `is_rate`, the change in a unit of time."""

    start: Formula
    law: Formula
    is_rate: bool
    over: Over


@dataclass(frozen=True)
class PriceSpec:
    """`clears` says that supply is at least demand, or equal to it."""

    clears: Indexed
    start: Formula | None


@dataclass(frozen=True)
class RoleSpec:
    """The players under one key of `[players]`. `stage` is None if the file gives none."""

    over: Over
    decisions: Mapping[str, DecisionSpec]
    payoff: Formula
    utility: Formula | None
    flows: Mapping[str, Formula]
    constraints: Mapping[str, Indexed]
    stage: int | None


@dataclass(frozen=True)
class FunctionSpec:
    """A formula of some arguments."""

    arguments: tuple[str, ...]
    formula: Formula


@dataclass(frozen=True)
class CoalitionFormula:
    """What a `coalition` of the members of a set earns or, if `costs`, pays."""

    of: str
    formula: Formula
    costs: bool


@dataclass(frozen=True, eq=False)
class ModelSpec:
    """A whole file.

    Attributes:
        digest: Equal for files that say the same.
        sets: A formula for the number of members, or their names.
        ties: How indifferent followers decide; None in a file of version 1, where they take their lowest value.
        reference: The series against whose variance that of decisions is set, if the file names one.
        information, time_step: Of a differential game, unless parameters of these names say otherwise.
        meanings: Of the parameters that the file comments on.
    """

    name: str
    digest: str
    title: str = ""
    summary: str = ""
    sets: Mapping[str, Formula | tuple[str, ...]] = field(default_factory=dict)
    parameters: Mapping[str, ParameterSpec] = field(default_factory=dict)
    definitions: Mapping[str, Indexed] = field(default_factory=dict)
    functions: Mapping[str, FunctionSpec] = field(default_factory=dict)
    random: Mapping[str, Indexed] = field(default_factory=dict)
    roles: Mapping[str, RoleSpec] = field(default_factory=dict)
    shared: Mapping[str, Indexed] = field(default_factory=dict)
    prices: Mapping[str, PriceSpec] = field(default_factory=dict)
    metrics: Mapping[str, Indexed] = field(default_factory=dict)
    coalitions: CoalitionFormula | None = None
    ties: str | None = None
    stocks: Mapping[str, StockSpec] = field(default_factory=dict)
    has_lags: bool = False
    discount_rate: Formula | None = None
    reference: str | None = None
    information: str = "feedback"
    time_step: float = 0.25
    meanings: Mapping[str, str] = field(default_factory=dict)

    @property
    def has_rules(self) -> bool:
        """Whether some decision has a `rule`."""
        return any(decision.rule for role in self.roles.values() for decision in role.decisions.values())

    @property
    def has_time(self) -> bool:
        """Whether it has stocks, lags or rules."""
        return bool(self.stocks) or self.has_lags or self.has_rules

    @property
    def is_differential(self) -> bool:
        """Whether its stocks have rates."""
        return any(stock.is_rate for stock in self.stocks.values())

    @property
    def stages(self) -> set[int]:
        """The stages in which someone moves."""
        own = {decision.stage for role in self.roles.values() for decision in role.decisions.values()}
        return own | ({min(own) - 1} if self.idle_leader else set())

    @property
    def idle_leader(self) -> str | None:
        """A player who decides nothing but stands before all who do: ties go its way, and its constraints count."""
        first = min((d.stage for role in self.roles.values() for d in role.decisions.values()), default=None)
        if first is None or not self.ties:
            return None
        idle = {name: role for name, role in self.roles.items() if not role.decisions}
        return next(
            (n for n, role in idle.items() if (role.constraints if role.stage is None else role.stage < first)), None
        )

    @cached_property
    def option_flows(self) -> list[str]:
        """The options that count as flows, so that choosing one can be taxed or subsidised."""
        decisions = [decision for role in self.roles.values() for decision in role.decisions.values()]
        options = [
            option for own in decisions if not own.over.loops for option in own.options if isinstance(option, str)
        ]
        taken = {
            *WELFARE_PARTS,
            "round",
            *self.metrics,
            *self.prices,
            *(f for role in self.roles.values() for f in role.flows),
        }
        return (
            [option for option in dict.fromkeys(options) if option not in taken]
            if len(options) <= _MOST_OPTION_FLOWS
            else []
        )

    @property
    def is_finite(self) -> bool:
        """Whether each player picks one of some options and nothing else, without constraints or utilities."""
        decisions = [list(role.decisions.values()) for role in self.roles.values()]
        picks_once = all(len(own) == 1 and own[0].options and not own[0].over.loops for own in decisions)
        is_plain = not any(role.constraints or role.utility for role in self.roles.values())
        return bool(decisions) and picks_once and is_plain and not (self.shared or self.prices)

    @property
    def can_be_copied(self) -> bool:
        """Whether `players` puts a copy of the game on each node of a network."""
        return not (self.sets or self.shared or self.prices or self.coalitions or self.has_time)

    def size_parameter(self, set_name: str) -> str | None:
        """The parameter that resizes a set: the one that gives its size or, for a plain count, one named after the set."""
        size = self.sets[set_name]
        if not isinstance(size, Formula):
            return None
        if size.tree.kind == "number":
            return set_name
        parameter = self.parameters.get(size.tree.value) if size.tree.kind == "name" else None
        return size.tree.value if parameter and parameter.is_number else None

    @property
    def player_sets(self) -> list[str]:
        """The sets whose members are players."""
        names = [role.over.loops[0].over.value for role in self.roles.values() if len(role.over.loops) == 1]
        return [
            name
            for name in dict.fromkeys([*names, *([self.coalitions.of] if self.coalitions else [])])
            if name in self.sets
        ]
