"""A game file in symbols, as it is near one numerical solution."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import sympy

from ....environments.constraint_table import SHADOW_PRICE
from ....environments.language.compiler import PARAMETER
from ....environments.language.formula_market import FormulaMarket
from ....environments.language.model import Choices
from ....environments.readout import Readout
from ....environments.setting import Setting
from ....games.continuous.constraints import SHARED
from ....games.expressions.game import Rows
from ....games.expressions.graph import PROFILE, Node
from ....games.result import Solution
from .at_numbers import numeric
from .branches import Branches, NoFormulaError
from .changes import Lever
from .symbolic_graphs import SymbolicGraphs, Symbols, number


@dataclass(frozen=True)
class Unknown:
    """A continuous decision or a price. `side` is -1 at its lower bound, 1 at its upper bound and otherwise 0."""

    name: str
    symbol: Any
    low: Any
    high: Any
    side: int

    @property
    def bound(self) -> Any:
        """The one at which it lies."""
        return self.low if self.side < 0 else self.high


@dataclass(frozen=True)
class Limit:
    """A constraint. It has a `price` if it is an equation, or has a shadow price at the solution."""

    name: str
    owner: int
    excess: Any
    is_equation: bool
    price: Any | None


@dataclass(frozen=True)
class Mover:
    """Who maximises what in a stage. The planner of `joint` has the number `SHARED`."""

    name: str
    number: int
    objective: Any
    decisions: list[Unknown]


class SymbolicGame:
    """Options and whole numbers are held at the solution, and parameters that shape the game stand as numbers.

    Attributes:
        at: The value of each symbol at the solution.
        names: The name under which the solver reports each symbol that is no parameter.
        levers: The symbol of each parameter.
        prices: Each with the excess demand in its market.
        held: The names of the decisions that are held.
    """

    def __init__(self, setting: Setting, solution: Solution, levers: Sequence[Lever]) -> None:
        economy = setting.economy
        assert isinstance(economy.market, FormulaMarket)
        self._market, self._model, self._layout = economy.market, economy.market.model, economy.layout
        self._symbols, self.is_joint = Symbols(), setting.concept == "joint"
        self.at = self._symbols.at
        self.names: dict[Any, str] = {}
        self.held: list[str] = []
        self.levers = {lever: self._symbols.new(lever.name, lever.value) for lever in levers}
        self.branches = Branches(self.at, set(self.levers.values()))
        self._profile = Readout(self._layout).profile(solution.actions, solution.metrics)
        self._columns = [number(value) for value in self._profile.tolist()]
        inputs = {PROFILE: self._columns} | {PARAMETER + name: self._row(name) for name in self._model.scope.parameters}
        formulas = self._model.formula_game
        self._graphs = SymbolicGraphs(inputs, self._model.scope.expectations.integrands, self.branches)
        self.unknowns: dict[int, Unknown] = {}
        self.pinned: dict[str, Any] = {}
        self._place_unknowns()
        clearing = self._all_rows(formulas.clearing)
        self.prices = {self.unknowns[column]: excess for column, excess in enumerate(clearing)}
        self.payoffs = self._all_rows(formulas.earnings)
        self.stages = self._stages(setting)
        table = economy.constraints
        self.limits = [
            self._limit(name, int(owner), excess, bool(is_equation), solution.metrics[SHADOW_PRICE + name])
            for name, owner, excess, is_equation in zip(
                table.names, table.owners, self._all_rows(formulas.constraints), table.equal, strict=True
            )
        ]

    def outcomes(self) -> Iterator[tuple[str, Any | None]]:
        """Payoffs and metrics by the solver's names; None for a metric without a formula."""
        yield from ((f"{name}.payoff", own) for name, own in zip(self._layout.names, self.payoffs, strict=True))
        amounts: dict[str, Any] = {}
        for role in self._model.roles.values():
            for flow, node in role.flows.items():
                amounts[flow] = amounts.get(flow, 0) + sympy.Add(*self._rows_or_nan(node, role.domain.size))
        for names, node in self._model.metrics:
            amounts |= zip(names, self._rows_or_nan(node, len(names)), strict=False)
        amounts["profits"] = sympy.Add(*self.payoffs)
        amounts["welfare"] = amounts["profits"] + amounts.get("consumer_surplus", 0) - amounts.get("damage", 0)
        yield from ((name, None if own is sympy.nan else own) for name, own in amounts.items())

    def _rows_or_nan(self, node: Node, size: int) -> list[Any]:
        try:
            return self._graphs.rows(self._model.expected(node), size)
        except NoFormulaError:
            return [sympy.nan] * size

    def _all_rows(self, groups: Sequence[Rows]) -> list[Any]:
        return [row for group in groups for row in self._graphs.rows(group.formula, len(group.numbers))]

    def _row(self, parameter: str) -> list[Any]:
        values = self._market.inputs[PARAMETER + parameter]
        own = [symbol for lever, symbol in self.levers.items() if lever.parameter == parameter]
        if parameter in self._model.scope.structural:
            return [number(value) for value in values.tolist()]
        if not own:
            raise NoFormulaError(f"The values of {parameter} are drawn from a law that has parameters of its own.")
        if len(own) < len(values) and np.ptp(values):
            raise NoFormulaError(f"{parameter} has {len(values):,} values, which are too many for formulas.")
        return own * (len(values) // len(own))

    def _place_unknowns(self) -> None:
        columns = iter(range(self._layout.width))
        for prices in self._model.prices:
            for name, (low, high, _) in zip(prices.names, self._bounds(prices, 1), strict=True):
                self._place(next(columns), name, name, low, high)
        for name, role in self._model.roles.items():
            member_name, members = self._layout.roles[name].member_name, role.domain.suffixes()
            for choices in role.choices:
                bounds = self._bounds(choices, len(members))
                for place, decision in enumerate(choices.names):
                    for member, suffix in enumerate(members):
                        column, reported = next(columns), f"{member_name(member)}.{decision}"
                        low, high, is_open = bounds[member * len(choices.names) + place]
                        if not (decision and is_open):
                            continue
                        if choices.integer:
                            self.held.append(reported)
                        elif low == high:
                            self._columns[column] = self.pinned[reported] = low
                        else:
                            label = choices.family + suffix + decision.removeprefix(choices.family)
                            self._place(column, reported, label, low, high)

    def _bounds(self, choices: Choices, members: int) -> list[tuple[Any, Any, bool]]:
        rows = partial(self._graphs.rows, size=members * len(choices.names))
        is_open = np.broadcast_to(choices.is_open, members * len(choices.names)).tolist()
        return list(zip(rows(choices.low), rows(choices.high), is_open, strict=True))

    def _place(self, column: int, name: str, label: str, low: Any, high: Any) -> None:
        value, side = self._profile[column], 0
        for end, own in ((1, numeric(high, self.at)), (-1, numeric(low, self.at))):
            if abs(value - own) <= 1e-9 * max(abs(value), 1e-2 * np.abs(self._profile).max()):
                value, side = own, end
        value = value if abs(value) > 1e-12 * np.abs(self._profile).max() else 0
        self._columns[column] = symbol = self._symbols.new(label, value, keeps_sign=value > 0)
        self.unknowns[column], self.names[symbol] = Unknown(name, symbol, low, high, side), name

    def _stages(self, setting: Setting) -> list[list[Mover]]:
        if self.is_joint:
            return [[Mover("all together", SHARED, sympy.Add(*self.payoffs), list(self.unknowns.values()))]]
        utilities, layout = self._all_rows(self._model.formula_game.utilities), self._layout
        stages = []
        for turns in setting.economy.order(setting.concept, setting.leader):
            owned: dict[int, list[Unknown]] = {}
            for column in np.concatenate([layout.turn_columns(turn).ravel() for turn in turns]).tolist():
                if column in self.unknowns:
                    owned.setdefault(int(layout.owners[column]), []).append(self.unknowns[column])
            stages.append([Mover(layout.names[who], who, utilities[who], own) for who, own in owned.items()])
        return stages

    def _limit(self, name: str, owner: int, excess: Any, is_equation: bool, shadow_price: float) -> Limit:
        price = None
        if (is_equation or shadow_price) and sympy.expand(excess) != 0:
            price = self._symbols.new(SHADOW_PRICE + name, shadow_price, keeps_sign=False)
            self.names[price] = SHADOW_PRICE + name
        return Limit(name, SHARED if self.is_joint else owner, excess, is_equation, price)
