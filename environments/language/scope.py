"""What each name in a file stands for, compiled when it is first needed."""

import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import numpy as np

from ...games.arrays import Floats, Ints
from ...games.errors import InputError
from ...games.expressions.evaluation import evaluate
from ...games.expressions.expectation import Expectations, draws_in, random_quantity
from ...games.expressions.graph import Node, constant, read, take
from ...games.expressions.laws import Law
from ..files.validation import whole_number
from ..networks import Network
from ..stocks import STOCKS
from .compiler import LAG, PARAMETER, Compiler, Lag, Quantity
from .formulas import Formula
from .indexing import Domain, Frame, IndexSet
from .laws import LAWS, law_of
from .model_spec import FunctionSpec, Over
from .parameter_values import ParameterValues, is_law
from .recurrences import Recurrence
from .scenarios import ScenarioExpectations
from .syntax import Syntax

MOST_MEMBERS = 5_000_000
SURGE = "surge"
"""The input that holds the factors by which shocks multiply random demand."""

ROUND = "round"
"""The input that holds t: the number of the round or, where stocks have rates, the time."""


class FileScope:
    """Implements the compiler's `Scope`.

    Attributes:
        declared: The decisions and prices, which `ModelBuilder` places in the profile.
        payoff_of: Compiles a role's payoffs after instruments.
        parameters: The domain of each parameter that is an input.
        structural: Those whose values have shaped the graph.
        told_apart: The sets whose members some formula treats differently.
        laws: Each law with its place in the file.
        demand: The random quantity that shocks hit, if there is one.
        stock_columns: Where each stock stands in the input `STOCKS`.
        lags: Each with the name of its input.
    """

    payoff_of: Callable[[str], Quantity]

    def __init__(self, values: ParameterValues, connect: Callable[[IndexSet], Network]) -> None:
        self._values, self._connect, self.spec = values, connect, values.spec
        spec = self.spec
        decisions = [name for role in spec.roles.values() for name in role.decisions]
        declared = spec.parameters, spec.definitions, decisions, spec.prices, spec.random, spec.sets, spec.stocks
        self.known_names: Collection[str] = [name for names in declared for name in names]
        self.stock_columns: dict[str, Ints] = {}
        self.lags: list[tuple[str, Lag]] = []
        self.compiler = Compiler(self)
        self.expectations: Expectations = ScenarioExpectations()
        self.declared: dict[str, Quantity] = {}
        self.parameters: dict[str, Domain] = {}
        self.structural: dict[str, Floats] = {}
        self.told_apart: set[IndexSet] = set()
        self.laws: list[tuple[Law, str]] = []
        self.coalition_of: IndexSet | None = None
        self.linked: tuple[IndexSet, Network] | None = None
        self.demand = next((name for name in spec.random if "demand" in name.lower() or len(spec.random) == 1), None)
        self._sets: dict[str, IndexSet] = {}
        self._quantities: dict[str, Quantity] = {}
        self._begun: list[str] = []
        self._recurrences: dict[str, list[str]] = {}
        self._order = self._in_order_of_need()

    def compile_all(self) -> None:
        """Compile every name, used or not, each after those that it needs."""
        for name in [*self.spec.stocks, *self._order]:
            self.quantity(name)

    def quantity(self, name: str) -> Quantity | None:
        if name in self.declared or name in self._quantities:
            return self.declared.get(name) or self._quantities[name]
        makers = (
            (self.spec.parameters, self._parameter),
            (self.spec.definitions, self._definition),
            (self.spec.random, self._random),
            (self.spec.stocks, self._stock),
        )
        for table, make in makers:
            if name in table:
                self._quantities[name] = self.guarded(name, make, name)
                return self._quantities[name]
        if name in self.known_names and name not in self.spec.sets:
            raise InputError(
                f"{self.spec.name}: a set, a `for` or a parameter cannot depend on '{name}', which is decided in the game."
            )
        is_time = name == "t" and self.spec.has_time and name not in self.known_names
        return Quantity(read(ROUND, 0), Domain()) if is_time else None

    def advice_on(self, name: str) -> str:
        stem, _, index = name.rpartition("_")
        if stem in self.known_names and len(index) <= 2:
            return f" An index stands in square brackets: {stem}[{index}]."
        if name == "payoff" or name in self.spec.roles:
            return " A player's payoff is payoff(NAME), or payoff(NAME[j]) for one of several."
        if any(name in table for table in (self.spec.metrics, *(role.flows for role in self.spec.roles.values()))):
            return " Flows and metrics are only reported. To use one in formulas, give it a name under [definitions]."
        if len(name) == 1:
            return f" If it is an index, loop over it: sum(... for {name} in SET), or `for`."
        return ""

    def options_of(self, name: str) -> tuple[str, ...]:
        return self.declared[name].options if name in self.declared else ()

    def remember(self, lag: Lag) -> str:
        self.told_apart.update(index.of for index in lag.frame.indexes.values())
        self.lags.append((f"{LAG}{len(self.lags)}", lag))
        return self.lags[-1][0]

    def guarded(self, label: str, make: Callable[[str], Quantity], name: str) -> Quantity:
        """Make a quantity, unless that needs the quantity itself."""
        if label in self._begun:
            raise self._circle([*self._begun[self._begun.index(label) :], label])
        self._begun.append(label)
        made = make(name)
        self._begun.pop()
        return made

    def index_set(self, name: str) -> IndexSet | None:
        if name in self.spec.sets and name not in self._sets:
            self._sets[name] = self._set(name)
        return self._sets.get(name)

    def function(self, name: str) -> FunctionSpec | None:
        return self.spec.functions.get(name)

    def payoff(self, who: str | IndexSet) -> Quantity | None:
        roles = self.spec.roles
        if isinstance(who, IndexSet):
            over = [name for name, role in roles.items() if [loop.over.value for loop in role.over.loops] == [who.name]]
            return self.payoff_of(over[0]) if len(over) == 1 else None
        if who in roles:
            return self.payoff_of(who)
        for name in (name for name, role in roles.items() if role.over.loops):
            domain = self.domain(roles[name].over)[1]
            if (suffix := "_" + re.sub(f"^{re.escape(name)}_", "", who)) in domain.suffixes():
                self.told_apart.update(domain.sets)
                return Quantity(take(self.payoff_of(name).node, np.array([domain.suffixes().index(suffix)])), Domain())
        return None

    def network(self, over: IndexSet) -> Network | None:
        self.linked = self.linked or (over, self._connect(over))
        return self.linked[1] if self.linked[0] is over else None

    def fixed(self, node: Node) -> Floats:
        for name in (name.removeprefix(PARAMETER) for name in sorted(node.inputs)):
            if name not in self.structural:
                self.structural[name] = self._values.numbers(name, self.parameters[name])
        return evaluate(node, {name: self.structural[name.removeprefix(PARAMETER)] for name in node.inputs})

    def tells_apart(self, members: IndexSet) -> None:
        self.told_apart.add(members)

    def domain(self, over: Over) -> tuple[Frame, Domain]:
        """The rows of a key's `for`."""
        frame, _ = self.compiler.frame(over)
        return frame, Domain(list(frame.indexes.values()))

    def of_parameters(self, formula: Formula, frame: Frame, what: str) -> Node:
        """A formula that must not depend on decisions, prices or chance."""
        node = self.compiler.compile(formula, frame)
        if not all(name.startswith(PARAMETER) for name in node.inputs):
            remedy = " For any other limit, use subject_to." if what == "a bound or start" else " Use a definition."
            raise InputError(f"{formula.where}: {what} may use only parameters, and '{formula.text}' does not.{remedy}")
        return node

    def _set(self, name: str) -> IndexSet:
        members, names = self.spec.sets[name], self._values.names if name == self._values.named_set else None
        if isinstance(members, tuple):
            members = members if names is None or set(names) == set(members) else tuple(names)
            return IndexSet(name, len(members), members)

        def count(_: str) -> Quantity:
            return (
                self._input(name, Domain())
                if members.tree.kind == "number"
                else Quantity(self.of_parameters(members, Frame(), "a set's size"), Domain())
            )

        size = float(self.fixed(self.guarded(name, count, name).node)[0])
        size = whole_number(f"{members.where}: the number of members", round(size, 9), 1, MOST_MEMBERS)
        if names is not None and len(names) != size:
            raise InputError(f"{members.where}: the table names {len(names):,} members, but the set has {size:,}.")
        return IndexSet(name, size, names)

    def _input(self, name: str, domain: Domain) -> Quantity:
        self.parameters[name] = domain
        return Quantity(read(PARAMETER + name, np.arange(max(domain.size, 1))), domain)

    def _parameter(self, name: str) -> Quantity:
        if options := self.spec.parameters[name].options:
            return Quantity(constant(options.index(self._values.given[name])), Domain(), options)
        (frame, domain), formula = self.domain(self.spec.parameters[name].over), self._values.formula(name)
        if formula is None:
            return self._input(name, domain)
        if not is_law(formula, self.spec):
            return Quantity(self.of_parameters(formula, frame, "a parameter"), domain)
        law = self._law(formula, frame)
        if not all(own.startswith(PARAMETER) for argument in law.arguments for own in argument.inputs):
            raise InputError(f"{formula.where}: a parameter's law may use only parameters. Put it under [random].")
        return Quantity(law.quantile(self._input(name, domain).node), domain)

    def _definition(self, name: str) -> Quantity:
        if name in self._recurrences:
            entries = {own: self.spec.definitions[own] for own in self._recurrences[name]}
            recurrence = Recurrence(self.compiler, {n: (e.formula, *self.domain(e.over)) for n, e in entries.items()})
            self._quantities |= recurrence.unfinished
            self._quantities |= recurrence.finished()
            return self._quantities[name]
        frame, domain = self.domain(self.spec.definitions[name].over)
        return Quantity(self.compiler.compile(self.spec.definitions[name].formula, frame), domain)

    def _stock(self, name: str) -> Quantity:
        domain = self.domain(self.spec.stocks[name].over)[1]
        if not domain.size:
            raise InputError(f"{self.spec.stocks[name].over.where}: its condition leaves nothing.")
        self.told_apart.update(domain.sets)
        self.stock_columns[name] = sum(map(len, self.stock_columns.values())) + np.arange(domain.size)
        return Quantity(read(STOCKS, self.stock_columns[name]), domain)

    def _random(self, name: str) -> Quantity:
        (frame, domain), formula = self.domain(self.spec.random[name].over), self.spec.random[name].formula
        if not is_law(formula, self.spec):
            raise InputError(
                f"{formula.where}: give one of the laws {', '.join(LAWS)}, such as normal(100, 30). "
                "Any arithmetic with it belongs under [definitions]."
            )
        law = self._law(formula, frame)
        if any(draws_in(argument) for argument in law.arguments):
            raise InputError(
                f"{formula.where}: a law cannot depend on another random quantity. Add the two in a definition."
            )
        surge = read(SURGE, np.arange(domain.size)) if name == self.demand else None
        return Quantity(random_quantity(name, law, domain.size, surge), domain)

    def _law(self, formula: Formula, frame: Frame) -> Law:
        arguments = [self.compiler.compile(formula, frame, part) for part in formula.tree.parts]
        with formula.blamed():
            self.laws.append((law_of(formula.tree, arguments), formula.where))
        return self.laws[-1][0]

    def _in_order_of_need(self) -> list[str]:
        spec = self.spec
        formulas: Mapping[str, Formula | None] = {
            **{name: self._values.formula(name) for name in spec.parameters},
            **{name: own.formula for name, own in {**spec.definitions, **spec.random, **spec.functions}.items()},  # type: ignore[attr-defined]
        }

        def needs(name: str, formula: Formula | None) -> list[str]:
            entry = spec.parameters.get(name) or spec.definitions.get(name) or spec.random.get(name)
            own = {loop.name for loop in entry.over.loops} if entry else set(spec.functions[name].arguments)
            calls = (
                {part.value for part in formula.tree.walk() if part.kind == "call"} & spec.functions.keys()
                if formula
                else set()
            )
            tree = formula and (_without_past(formula.tree) if spec.has_lags else formula.tree)
            return sorted(((tree.names if tree else frozenset()) - own | calls) & formulas.keys())

        needed = {name: needs(name, own) for name, own in formulas.items()}
        with suppress(CycleError):
            return list(TopologicalSorter(needed).static_order())
        try:
            return list(TopologicalSorter(self._without_recurrences(needed)).static_order())
        except CycleError as error:
            raise self._circle(error.args[1][::-1]) from None

    def _without_recurrences(self, needed: Mapping[str, list[str]]) -> dict[str, list[str]]:
        """Note the indexed definitions that need each other. Each then needs what any of them needs from elsewhere."""
        import networkx

        indexed, rest = {name for name, own in self.spec.definitions.items() if own.over.loops}, dict(needed)
        for group in networkx.strongly_connected_components(networkx.DiGraph(needed)):
            if group <= indexed and any(not group.isdisjoint(needed[name]) for name in group):
                self._recurrences |= dict.fromkeys(group, sorted(group))
                rest |= dict.fromkeys(group, sorted({own for name in group for own in needed[name]} - group))
        return rest

    def _circle(self, names: list[str]) -> InputError:
        tables = (self.spec.definitions, self.spec.functions, self.spec.random)
        where = next((table[name].formula.where for name in names for table in tables if name in table), self.spec.name)
        return InputError(
            f"{where}: these need each other in a circle: {' -> '.join(names)}. Write one without the other; "
            "a running total is a sum, as in sum(x[s] for s in periods if s <= t)."
        )


def _without_past(node: Syntax) -> Syntax:
    """A formula may look back on itself without going in a circle."""
    is_lag = node.kind == "call" and node.value == "lag"
    return replace(node, parts=tuple(map(_without_past, node.parts[1:2] if is_lag else node.parts)))
