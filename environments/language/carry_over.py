"""A file's stocks and lags as expression graphs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

import numpy as np

from ...games.arrays import Ints
from ...games.errors import InputError, unknown_name
from ...games.expressions.graph import Node, add_all, read, reduce_runs, take, total
from ..economy import WELFARE_PARTS
from .compiler import Lag, Quantity
from .indexing import Domain
from .scope import FileScope

WORTH = "worth of stocks"
"""The input that holds what a unit of each stock is worth to each player who looks ahead, player by player."""

MOST_RECORDED = 64
_MOST_STOCKS_FORESEEN = 2000
_MOST_WORTHS = 1_000_000


@dataclass(frozen=True, eq=False)
class StockModel:
    """One key of `[stocks]`. `law` is the next level or the rate of change, and `change` what a unit of time adds."""

    names: list[str]
    columns: Ints
    start: Node
    law: Node
    change: Node


@dataclass(frozen=True, eq=False)
class LagModel:
    """An input that holds the last `depth` values of `size` rows, the latest first.

    `before` stands for the rounds before the first.
    """

    name: str
    size: int
    depth: int
    value: Node
    before: Node


@dataclass(frozen=True, eq=False)
class Series:
    """Metrics that record a stock or a random quantity: one for each member unless there are many, and their total."""

    domain: Domain
    members: list[str]
    total: str


class CarryOver:
    """Made after all other formulas, since any of them may hold a lag.

    Attributes:
        lags: Each after those that its `before` needs.
        metrics: Further ones, which record the `series`.
        reference: The series against which the variance of decisions is set.
        aims, earnings: For each role, what its members maximise and what they get in a round, without looking ahead.
    """

    def __init__(self, scope: FileScope, expected: Callable[[Node], Node]) -> None:
        self._scope, self._expected, spec = scope, expected, scope.spec
        self.stocks = {name: self._stock(name) for name in spec.stocks}
        self.size = sum(len(stock.columns) for stock in self.stocks.values())
        self.lags = self._in_order_of_need(list(self._lags()))
        self.aims: dict[str, Node] = {}
        self.earnings: dict[str, Node] = {}
        self.metrics: list[tuple[list[str], Node]] = []
        self.reference = self._reference()
        recorded = dict.fromkeys([*spec.stocks, *spec.random, *filter(None, [self.reference])])
        self.series = {name: self._series(name) for name in recorded}

    def foreseen(self, first_player: int, members: int) -> Node:
        """What the change of all stocks is worth to each of a role's members."""
        if self.size > _MOST_STOCKS_FORESEEN or (first_player + members) * self.size > _MOST_WORTHS:
            raise InputError(
                f"{self._scope.spec.name}: with a discount_rate the limits are {_MOST_STOCKS_FORESEEN:,} stocks, and "
                f"{_MOST_WORTHS:,} for players times stocks. Use smaller sets, or leave it out and give rules."
            )
        parts = []
        for stock in self.stocks.values():
            count = len(stock.columns)
            worth = read(WORTH, ((first_player + np.arange(members))[:, None] * self.size + stock.columns).ravel())
            change = take(self._expected(stock.change), np.tile(np.arange(count), members))
            parts.append(reduce_runs("sum of", worth * change, np.full(members, count)))
        return add_all(parts)

    def _stock(self, name: str) -> StockModel:
        scope, spec, level = self._scope, self._scope.spec.stocks[name], self._quantity(name)
        frame = scope.domain(spec.over)[0]
        law = scope.compiler.compile(spec.law, frame)
        return StockModel(
            [name + suffix for suffix in level.domain.suffixes()],
            scope.stock_columns[name],
            scope.of_parameters(spec.start, frame, "a stock's start"),
            law,
            law if spec.is_rate else law - level.node,
        )

    def _quantity(self, name: str) -> Quantity:
        quantity = self._scope.quantity(name)
        assert quantity is not None
        return quantity

    def _lags(self) -> Iterator[tuple[LagModel, Lag]]:
        compiler = self._scope.compiler
        for name, lag in self._scope.lags:  # the list grows as lags within lags are met
            value = compiler.stored(lag.formula, lag.frame, lag.call.parts[0])
            before = compiler.compile(lag.formula, lag.frame, lag.call.parts[2]) if lag.call.parts[2:] else value
            yield LagModel(name, lag.frame.size, lag.depth, value, self._expected(before)), lag

    @staticmethod
    def _in_order_of_need(lags: list[tuple[LagModel, Lag]]) -> list[LagModel]:
        by_name = {model.name: (model, lag) for model, lag in lags}
        needs = {name: sorted(model.before.inputs & by_name.keys()) for name, (model, _) in by_name.items()}
        try:
            return [by_name[name][0] for name in TopologicalSorter(needs).static_order()]
        except CycleError as error:
            raise InputError(
                f"{by_name[error.args[1][0]][1].formula.where}: a lag refers back to itself, so its first value is "
                "unknown. Give that as a third argument, as in lag(x, 1, 100), or make it a stock."
            ) from None

    def _reference(self) -> str | None:
        """The file's choice, or else what is called demand, or else the only random quantity."""
        spec = self._scope.spec
        known = [*spec.stocks, *spec.random, *spec.definitions]
        if spec.reference is not None:
            if spec.reference not in known:
                error = unknown_name("stock, random quantity or definition", spec.reference, known)
                raise InputError(f"{spec.name}, dynamics.reference: {error}")
            return spec.reference
        named = [name for name in known if name.lower() == "demand"]
        named += [name for name in (*spec.random, *spec.stocks) if "demand" in name.lower()]
        return next(iter(named or (spec.random if len(spec.random) == 1 else ())), None)

    def _series(self, name: str) -> Series:
        """A name that another metric has is preceded by `recorded_`."""
        spec, quantity = self._scope.spec, self._quantity(name)
        taken = {*WELFARE_PARTS, "round", *spec.metrics, *spec.option_flows}
        taken |= {flow for role in spec.roles.values() for flow in role.flows}
        label, size = f"recorded_{name}" if name in taken else name, quantity.domain.size
        own = spec.metrics.get(name)
        if own and own.formula.text.strip() == name and name not in WELFARE_PARTS:
            return Series(quantity.domain, [], name)
        is_listed = quantity.domain.sets and size <= MOST_RECORDED
        members = [label + suffix for suffix in quantity.domain.suffixes()] if is_listed else []
        if members:
            self.metrics.append((members, quantity.node))
        self.metrics.append(([label], total(quantity.node, size)))
        return Series(quantity.domain, members, label)
