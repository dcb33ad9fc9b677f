"""A file's players, prices and constraints as expression graphs. It holds no parameter values, so a sweep builds it once."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...games.arrays import Bools, Floats, Ints
from ...games.continuous.constraints import SHARED
from ...games.errors import InputError
from ...games.expressions.expectation import DRAW, draws_in
from ...games.expressions.game import FormulaGame, Rows
from ...games.expressions.graph import PROFILE, Node, add_all, apply, constant, read, reduce_runs, require_rows, take
from ...games.expressions.laws import Law
from ..networks import Network
from .carry_over import CarryOver
from .compiler import PARAMETER, Quantity
from .formulas import Formula
from .indexing import Domain, Frame, Index, IndexSet, flat_keys
from .model_spec import DecisionSpec, Indexed, Over, RoleSpec
from .parameter_values import ParameterValues
from .scope import FileScope
from .syntax import FormulaError

_MOST_NAMED = 50_000
_MOST_KEPT = 4


def rate_input(role: str, flow: str) -> str:
    """The input that holds what each member gets for a unit of a flow or, without one, as a lump sum."""
    return f"rate {role}: {flow}"


@dataclass(frozen=True, eq=False)
class Limits:
    """Constraints of one key. With n members, the rows are those of the first name for each member, then of the second."""

    names: list[str]
    smaller: Node
    larger: Node
    equal: bool


@dataclass(frozen=True, eq=False)
class Choices:
    """The decisions or prices of one key. The nodes have the rows of the first member for each name, then of the second.

    Attributes:
        strategies: For a choice among options, their names under each of `names`.
        is_open: Which rows the key's `for` keeps; the others are held at 0.
        rule: What agents decide unless they are given another rule.
    """

    family: str
    names: list[str]
    low: Node
    high: Node
    start: Node | None
    where: str
    is_open: Bools | bool = True
    stage: int = 0
    integer: bool = False
    strategies: list[tuple[str, ...]] = field(default_factory=list)
    rule: Node | None = None


@dataclass(eq=False)
class RoleModel:
    """One key of `[players]`. Each node has one row for each member, and may depend on the round's draws.

    Attributes:
        transfers: What the instruments pay each member.
        utility: What each maximises, instruments included; None for its payoff.
    """

    name: str
    frame: Frame
    domain: Domain
    choices: list[Choices] = field(default_factory=list)
    profit: Node = field(default_factory=lambda: constant(0))
    transfers: Node = field(default_factory=lambda: constant(0))
    utility: Node | None = None
    flows: dict[str, Node] = field(default_factory=dict)
    constraints: list[Limits] = field(default_factory=list)


class Model:
    """Built for one shape of the parameters; see `model_for`.

    Attributes:
        owners: The player who fills each column of a profile; -1 for a price.
        worth: Of the `COALITION` input, if the file has a formula for coalitions.
        carry_over: Its stocks and lags, if it has stocks, lags or rules.
        kept: Room for what markets derive from the graphs.
    """

    def __init__(self, values: ParameterValues, connect: Callable[[IndexSet], Network]) -> None:
        self.spec = spec = values.spec
        self.scope = scope = FileScope(values, connect)
        scope.payoff_of = lambda role: self._payoffs.get(role) or scope.guarded(f"payoff({role})", self._payoff, role)
        self.kept: dict[Hashable, Any] = {}
        self._payoffs: dict[str, Quantity] = {}
        self._owners: list[Ints] = [np.empty(0, dtype=np.intp)]
        price_frames = {name: self._place_price(name) for name in spec.prices}
        self.roles = {name: RoleModel(name, *scope.domain(role.over)) for name, role in spec.roles.items()}
        decision_frames = self._place_decisions()
        self.owners = np.concatenate(self._owners)
        scope.compile_all()
        for (role, name), (frame, names, is_open) in decision_frames.items():
            self.roles[role].choices.append(self._choices(role, name, frame, names, is_open))
        for name, role_spec in spec.roles.items():
            self._complete(self.roles[name], role_spec)
        self.clearing = [self._limits(name, price.clears) for name, price in spec.prices.items()]
        self.prices = [
            self._prices(name, price_frames[name], own) for name, own in zip(spec.prices, self.clearing, strict=True)
        ]
        self.shared = [self._limits(name, own) for name, own in spec.shared.items()]
        self.metrics = [self._metric(name, own) for name, own in spec.metrics.items()]
        self.worth: Node | None = None
        if spec.coalitions is not None:
            scope.coalition_of = scope.index_set(spec.coalitions.of)
            self.worth = self._worth(spec.coalitions.formula) * (-1 if spec.coalitions.costs else 1)
        self.discount_rate = (
            None if spec.discount_rate is None else scope.of_parameters(spec.discount_rate, Frame(), "it")
        )
        self.carry_over = self._carry_over() if spec.has_time else None
        for name in spec.sets:
            scope.index_set(name)

    def expected(self, node: Node) -> Node:
        """A node's expectation."""
        try:
            return self.scope.expectations.of(node)
        except (InputError, RecursionError) as error:
            reason = error if isinstance(error, InputError) else "its definitions are nested too deeply."
            raise InputError(f"{self.spec.name}: an expectation cannot be taken: {reason}") from None

    def inputs(self, values: ParameterValues) -> dict[str, Floats]:
        """The parameters' values, by the names under which the graphs read them."""
        return {PARAMETER + name: values.numbers(name, domain) for name, domain in self.scope.parameters.items()}

    @property
    def laws(self) -> list[tuple[Law, str]]:
        """Every law in the file, with its place."""
        return self.scope.laws

    @cached_property
    def formula_game(self) -> FormulaGame:
        """The expected utilities and constraints, for the solvers."""
        utilities, earnings, constraints, equal, first = [], [], [], [np.empty(0, dtype=bool)], 0
        for role in self.roles.values():
            players = first + np.arange(role.domain.size)
            earnings.append(Rows(self.expected(role.profit + role.transfers), players))
            utilities.append(earnings[-1] if role.utility is None else Rows(self.expected(role.utility), players))
            constraints += [(own, np.tile(players, len(own.names))) for own in role.constraints]
            first += role.domain.size
        constraints += [(own, np.full(len(own.names), SHARED)) for own in self.shared]
        equal += [np.full(len(owners), own.equal) for own, owners in constraints]
        ends = np.cumsum([0, *(len(own.names) for own in self.clearing)])
        clearing = [Rows(own.smaller - own.larger, np.arange(*ends[k : k + 2])) for k, own in enumerate(self.clearing)]
        excesses = [Rows(own.smaller - own.larger, owners) for own, owners in constraints if len(owners)]
        return FormulaGame(self.owners, utilities, earnings, excesses, np.concatenate(equal), clearing)

    def _carry_over(self) -> CarryOver:
        """With a discount rate, what players expect to earn includes the `WORTH` of the change in the stocks."""
        carry_over, first = CarryOver(self.scope, self.expected), 0
        self.metrics += carry_over.metrics
        for name, role in self.roles.items():
            carry_over.earnings[name] = role.profit + role.transfers
            carry_over.aims[name] = role.utility or carry_over.earnings[name]
            if self.discount_rate is not None:
                foreseen = carry_over.foreseen(first, role.domain.size)
                role.profit, role.utility = role.profit + foreseen, role.utility and role.utility + foreseen
            first += role.domain.size
        return carry_over

    def _rule(self, name: str, rule: Formula, frame: Frame) -> Node:
        compiler, options = self.scope.compiler, self.scope.options_of(name)
        node = compiler.among(rule, frame, options) if options else compiler.compile(rule, frame)
        for drawn in sorted(own.removeprefix(DRAW) for own in draws_in(node)):
            raise InputError(
                f"{rule.where}: agents decide before this round's {drawn} is drawn. Use lag({drawn}, 1) for the last "
                f"round's, or expect({drawn})."
            )
        return node

    def _columns(self, owners: Ints) -> Ints:
        first = sum(map(len, self._owners))
        require_rows(first + len(owners))
        self._owners.append(owners)
        return first + np.arange(len(owners))

    def _place_price(self, name: str) -> Frame:
        frame, domain = self.scope.domain(self.spec.prices[name].clears.over)
        self._require_some(domain.size, self.spec.prices[name].clears.over.where)
        self.scope.declared[name] = Quantity(read(PROFILE, self._columns(np.full(domain.size, -1))), domain)
        self.scope.told_apart.update(domain.sets)
        return frame

    def _place_decisions(self) -> dict[tuple[str, str], tuple[Frame, list[str], Bools]]:
        """Give each decision its columns. One that a `for` leaves out for some members has a column too, held at 0."""
        frames, first = {}, 0
        for role in self.roles.values():
            self._require_some(count := role.domain.size, self.spec.roles[role.name].over.where)
            if role.name == self.spec.idle_leader:
                self._columns(first + np.arange(count))
                role.choices.append(Choices("", [""], constant(0), constant(0), None, "", stage=min(self.spec.stages)))
            for name, decision in self.spec.roles[role.name].decisions.items():
                frame, suffixes, is_open = self._dense(decision.over, role)
                self._require_some(len(suffixes), decision.over.where)
                columns = self._columns(first + np.tile(np.arange(count), len(suffixes))).reshape(-1, count).T.ravel()
                node, options = read(PROFILE, columns), decision.options
                if options and not isinstance(options[0], str):
                    node = add_all([apply("==", node, place) * value for place, value in enumerate(options)])
                named = tuple(option for option in options if isinstance(option, str))
                self.scope.declared[name] = Quantity(node, Domain(list(frame.indexes.values())), named)
                frames[role.name, name] = frame, [name + suffix for suffix in suffixes], is_open
            first += count
        return frames

    def _dense(self, over: Over, role: RoleModel) -> tuple[Frame, list[str], Bools]:
        """Each member with every combination of a key's own indexes that any member has, and which of those it has itself."""
        frame, members = self.scope.compiler.frame(over, role.frame)
        own = [frame.indexes[loop.name] for loop in over.loops]
        if not own:
            return frame, [""], np.ones(frame.size, dtype=bool)
        self.scope.told_apart.update(index.of for index in own)
        _, first, combination = np.unique(flat_keys(own), return_index=True, return_inverse=True)
        require_rows(float(role.frame.size) * len(first))
        dense = role.frame.at(np.repeat(np.arange(role.frame.size), len(first)))
        for loop, index in zip(over.loops, own, strict=True):
            dense = dense.with_index(loop.name, Index(index.of, np.tile(index.positions[first], role.frame.size)))
        is_open = np.zeros(dense.size, dtype=bool)
        is_open[members * len(first) + combination] = True
        return (
            dense,
            self._suffixes(Domain([Index(index.of, index.positions[first]) for index in own]), over.where),
            is_open,
        )

    def _choices(self, role: str, name: str, frame: Frame, names: list[str], is_open: Bools) -> Choices:
        decision: DecisionSpec = self.spec.roles[role].decisions[name]

        def bound(formula: Formula | None, missing: float) -> Node:
            return (
                constant(missing) if formula is None else self.scope.of_parameters(formula, frame, "a bound or start")
            )

        start = None if decision.start is None else bound(decision.start, 0)
        choices = Choices(
            name,
            names,
            bound(decision.low, -np.inf),
            bound(decision.high, np.inf),
            start,
            decision.where,
            is_open,
            decision.stage,
            decision.integer,
            rule=None if decision.rule is None else self._rule(name, decision.rule, frame),
        )
        if not decision.options:
            return choices
        labels = [option if isinstance(option, str) else f"{option:g}" for option in decision.options]
        rivals = [d for n, d in self.spec.roles[role].decisions.items() if n != name]
        taken = {*self.spec.roles[role].decisions, *(option for other in rivals for option in other.options)}
        is_plain = names == [name] and isinstance(decision.options[0], str) and taken.isdisjoint(labels)
        strategies = [tuple(label if is_plain else f"{own}_{label}" for label in labels) for own in names]
        last = constant(len(labels) - 1)
        return replace(
            choices, low=constant(0), high=last, start=start or constant(0), integer=True, strategies=strategies
        )

    def _prices(self, name: str, frame: Frame, clearing: Limits) -> Choices:
        price = self.spec.prices[name]
        start = None if price.start is None else self.scope.of_parameters(price.start, frame, "a bound or start")
        return Choices(
            name,
            clearing.names,
            constant(-np.inf if clearing.equal else 0),
            constant(np.inf),
            start,
            price.clears.formula.where,
        )

    def _payoff(self, name: str) -> Quantity:
        role, spec, compile_ = self.roles[name], self.spec.roles[name], self.scope.compiler.compile
        role.profit = compile_(spec.payoff, role.frame)
        role.flows = {flow: compile_(formula, role.frame) for flow, formula in spec.flows.items()}
        for chosen in (self.scope.declared[decision] for decision, own in spec.decisions.items() if not own.over.loops):
            for place, option in enumerate(chosen.options):
                if option in self.spec.option_flows:
                    role.flows[option] = role.flows.get(option, 0) + apply("==", chosen.node, place)
        members = np.arange(role.domain.size)
        rates = {flow: read(rate_input(name, flow), members) for flow in role.flows}
        paid = [apply("if", rates[flow], rates[flow] * amount, 0) for flow, amount in role.flows.items()]
        role.transfers = add_all([read(rate_input(name, ""), members), *paid])
        self._payoffs[name] = Quantity(role.profit + role.transfers, role.domain)
        return self._payoffs[name]

    def _complete(self, role: RoleModel, spec: RoleSpec) -> None:
        self.scope.payoff_of(role.name)
        if spec.utility is not None:
            utility = self.scope.compiler.compile(spec.utility, role.frame)
            role.utility = utility if rate_input(role.name, "") in utility.inputs else utility + role.transfers
        role.constraints = [self._own_limits(role, name, own) for name, own in spec.constraints.items()]

    def _own_limits(self, role: RoleModel, name: str, constraint: Indexed) -> Limits:
        frame, suffixes, is_open = self._dense(constraint.over, role)
        smaller, larger, equal = self._sides(constraint.formula, frame.at(np.flatnonzero(is_open)))
        smaller, larger = (reduce_runs("sum of", side, is_open.astype(np.intp)) for side in (smaller, larger))
        by_name = np.arange(frame.size).reshape(role.frame.size, -1).T.ravel()
        slack = 0 if equal else 1.0 * ~is_open
        return Limits(
            [name + suffix for suffix in suffixes], take(smaller, by_name), take(larger + slack, by_name), equal
        )

    def _limits(self, name: str, constraint: Indexed) -> Limits:
        frame, domain = self.scope.domain(constraint.over)
        self.scope.told_apart.update(domain.sets)
        names = [name + suffix for suffix in self._suffixes(domain, constraint.over.where)]
        return Limits(names, *self._sides(constraint.formula, frame))

    def _sides(self, formula: Formula, frame: Frame) -> tuple[Node, Node, bool]:
        """A constraint with chance in it holds in expectation."""
        tree = formula.tree
        with formula.blamed():
            if tree.kind != "compare" or len(tree.value) > 1 or tree.value[0] not in ("<=", ">=", "=", "=="):
                raise FormulaError(
                    "write exactly one <=, >= or = between two formulas. Two limits need two keys.", tree.at
                )
        left, right = (self.expected(self.scope.compiler.compile(formula, frame, part)) for part in tree.parts)
        return (right, left, False) if tree.value[0] == ">=" else (left, right, tree.value[0] != "<=")

    def _metric(self, name: str, metric: Indexed) -> tuple[list[str], Node]:
        frame, domain = self.scope.domain(metric.over)
        return [name + suffix for suffix in self._suffixes(domain, metric.over.where)], self.scope.compiler.compile(
            metric.formula, frame
        )

    def _worth(self, formula: Formula) -> Node:
        worth = self.expected(self.scope.compiler.compile(formula, Frame()))
        if any(name == PROFILE or name.startswith("rate ") for name in worth.inputs):
            raise InputError(f"{formula.where}: it may use parameters and `coalition`, but no decisions or payoffs.")
        return worth

    @staticmethod
    def _suffixes(domain: Domain, where: str) -> list[str]:
        if domain.size > _MOST_NAMED:
            raise InputError(f"{where}: it makes {domain.size:,} named values; the limit is {_MOST_NAMED:,}.")
        return domain.suffixes()

    @staticmethod
    def _require_some(count: int, where: str) -> None:
        if not count:
            raise InputError(f"{where}: its condition leaves nothing.")


_models: OrderedDict[tuple[Hashable, int], tuple[Model, object]] = OrderedDict()
_lock = threading.RLock()


def model_for(
    values: ParameterValues, network: Mapping[Hashable, object], connect: Callable[[IndexSet], Network]
) -> Model:
    """The model of these values: a recent one that fits them, or a new one.

    `network` has one key, which tells networks apart, with what must stay alive for that key to stay unique.
    """
    shape = values.shape, *network

    def fits(model: Model) -> bool:
        known = model.scope.structural.items()
        return all(np.array_equal(values.numbers(name, model.scope.parameters[name]), own) for name, own in known)

    with _lock:
        for key, (model, _) in _models.items():
            if key[0] == shape and fits(model):
                _models.move_to_end(key)
                return model
        try:
            model = Model(values, connect)
        except RecursionError:
            raise InputError(f"{values.spec.name}: its functions and brackets are nested too deeply.") from None
        _models[shape, id(model)] = model, network
        while len(_models) > _MOST_KEPT:
            _models.popitem(last=False)
        return model
