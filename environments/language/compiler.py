"""From the tree of a formula to an expression graph over all rows of a frame at once."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Protocol

import numpy as np

from ...games.arrays import Floats, Ints
from ...games.errors import unknown_name
from ...games.expressions.expectation import Expectations
from ...games.expressions.graph import Node, add_all, apply, constant, ranges, read, reduce_runs, require_rows, take
from ..networks import Network
from .formulas import Formula, blamed, require_arguments
from .indexing import Domain, Frame, Index, IndexSet
from .laws import LAWS
from .model_spec import FunctionSpec, Over
from .syntax import FormulaError, Loop, Syntax

PARAMETER = "parameter "
"""Opens the name of an input that holds a parameter's values."""

COALITION = "coalition"

LAG = "lag "
"""Opens the name of an input that holds earlier values of a formula."""

MOST_ROUNDS_BACK = 10_000

_AGGREGATES = {"sum": "sum of", "mean": "sum of", "prod": "product of", "min": "min of", "max": "max of"}
_OF_LAWS = ("cdf", "pdf", "quantile")
_OTHER_FUNCTIONS = (*_AGGREGATES, *_OF_LAWS, "expect", "payoff", "lag", "choose")
_MOST_STEPS = 400_000
_FEWEST_TERMS_TO_REARRANGE = 400


@dataclass(frozen=True, eq=False)
class Quantity:
    """What a name stands for: a value in each row of its domain. A choice among named `options` holds their number.

    `at_rows` takes the place of `node` while a definition that uses itself is being written out.
    """

    node: Node
    domain: Domain
    options: tuple[str, ...] = ()
    at_rows: Callable[[Ints], Node] | None = None


@dataclass(frozen=True, eq=False)
class Lag:
    """A call of lag. What it remembers is compiled last, since that may use the formula in which it stands."""

    formula: Formula
    call: Syntax
    frame: Frame
    depth: int


class Scope(Protocol):
    """What a file's names mean."""

    known_names: Collection[str]
    coalition_of: IndexSet | None
    expectations: Expectations

    def quantity(self, name: str) -> Quantity | None: ...

    def index_set(self, name: str) -> IndexSet | None: ...

    def function(self, name: str) -> FunctionSpec | None: ...

    def payoff(self, who: str | IndexSet) -> Quantity | None:
        """The payoffs of a role, or of the one role over a set, after taxes and subsidies."""

    def network(self, over: IndexSet) -> Network | None:
        """None if the network lies over another set."""

    def fixed(self, node: Node) -> Floats:
        """The values of a node of parameters alone, on which the graph's shape then depends."""

    def advice_on(self, name: str) -> str:
        """A sentence on what may be meant by an unknown name; empty if there is none."""

    def options_of(self, name: str) -> tuple[str, ...]:
        """The named options of a decision; none for anything else."""

    def remember(self, lag: Lag) -> str:
        """The input that will hold the earlier values of its rows, the latest first."""

    def tells_apart(self, members: IndexSet) -> None:
        """Note that formulas treat a set's members differently."""


class Compiler:
    """Compiles formulas within one scope."""

    def __init__(self, scope: Scope) -> None:
        self._scope, self._steps = scope, 0
        self._formulas: list[Formula] = []

    def compile(self, formula: Formula, frame: Frame, part: Syntax | None = None) -> Node:
        """A formula, or a part of it, in each row of the frame."""
        return self._within(formula, lambda: self._value(part or formula.tree, frame))

    def stored(self, formula: Formula, frame: Frame, part: Syntax) -> Node:
        """Like `compile`, but a choice among names is the number of its option."""
        return self._within(formula, lambda: self._stored(part, frame))

    def among(self, formula: Formula, frame: Frame, options: tuple[str, ...]) -> Node:
        """The number of the option that a formula names in each row."""
        return self._within(formula, lambda: self._among(options, formula.tree, frame))

    def frame(self, over: Over, outer: Frame | None = None) -> tuple[Frame, Ints]:
        """The rows of a key's `for` within each row of another frame, and the outer row of each."""
        with blamed(over.text, over.where):
            frame, parents, weight = self._expanded(over.loops, outer or Frame())
            if weight is not None:
                raise FormulaError("a condition here may use indexes and parameters only.", over.loops[-1].at)
            return frame, parents

    def _within(self, formula: Formula, make: Callable[[], Node]) -> Node:
        self._formulas.append(formula)
        with formula.blamed():
            made = make()
        self._formulas.pop()
        return made

    def _stored(self, node: Syntax, frame: Frame) -> Node:
        chosen = self._option(node, frame)
        return self._value(node, frame) if chosen is None else chosen.node

    def _among(self, options: tuple[str, ...], node: Syntax, frame: Frame) -> Node:
        if node.kind == "call" and node.value == "if" and len(node.parts) == 3:
            condition, then, otherwise = node.parts
            return self._choice(condition, then, otherwise, frame, partial(self._among, options))
        if not frame.size:
            return constant(0)
        chosen = Quantity(constant(0), Domain(), (node.value,)) if node.kind == "text" else self._option(node, frame)
        if chosen is None:
            example = f'if(..., "{options[0]}", "{options[-1]}")'
            raise FormulaError(
                f"this rule must give an option in quotes, or another's choice, as in {example}.", node.at
            )
        for name in (name for name in chosen.options if name not in options):
            raise FormulaError(unknown_name("option", name, options), node.at)
        return add_all([apply("==", chosen.node, k) * options.index(name) for k, name in enumerate(chosen.options)])

    def _is_lag(self, node: Syntax) -> bool:
        return node.kind == "call" and node.value == "lag" and bool(node.parts) and not self._scope.function("lag")

    def _lag(self, call: Syntax, frame: Frame) -> Node:
        if len(call.parts) > 3 or not self._formulas:
            raise FormulaError("write lag(x, k), or lag(x, k, value before the first round), in a formula.", call.at)
        if any(argument.size > 1 for name, argument in frame.arguments.items() if name in call.names):
            fewer, places = frame, np.arange(frame.size)
        else:
            fewer, places = frame.distinct(name for name in frame.indexes if name in call.names)
        rounds = self._fixed(self._value(call.parts[1], fewer) if call.parts[1:] else constant(1), fewer)
        if rounds is None or not ((rounds >= 0) & (rounds <= MOST_ROUNDS_BACK) & (rounds == np.round(rounds))).all():
            raise FormulaError(
                f"lag looks back a whole number of rounds from 0 to {MOST_ROUNDS_BACK:,}, which may use only parameters.",
                call.parts[1].at,
            )
        require_rows(rounds.max() * fewer.size)
        if not rounds.any():
            return take(self._stored(call.parts[0], fewer), places)
        name = self._scope.remember(Lag(self._formulas[-1], call, fewer, int(rounds.max())))
        past = read(name, np.maximum(rounds - 1, 0) * fewer.size + np.arange(fewer.size))
        return take(past if rounds.all() else apply("if", rounds, past, self._stored(call.parts[0], fewer)), places)

    def _value(self, node: Syntax, frame: Frame) -> Node:
        self._steps += 1
        if self._steps > _MOST_STEPS:
            raise FormulaError(
                f"with its functions written out, the file has over {_MOST_STEPS:,} operations.", node.at
            )
        if node.kind == "number" or not frame.size:
            return constant(node.value if node.kind == "number" else 0)
        if node.kind == "text":
            raise FormulaError(
                "text in quotes can only be an index, or be compared with one or with an option.", node.at
            )
        if node.kind in ("name", "index"):
            return self._named(node, frame)
        if node.kind == "call":
            return self._call(node, frame)
        if node.kind == "compare":
            pairs = zip(node.value, node.parts, node.parts[1:], strict=False)
            return math.prod(
                (self._compared(sign, left, right, frame) for sign, left, right in pairs), start=constant(1)
            )
        if node.kind in ("and", "or") and (settled := self._short_circuit(node, frame)):
            return settled
        parts = [self._value(part, frame) for part in node.parts]
        if node.kind == "chain" and len(parts) > 16 and node.value[0] in "+-":
            return add_all(
                [parts[0], *(p if sign == "+" else -p for sign, p in zip(node.value, parts[1:], strict=True))]
            )
        if node.kind == "chain":
            return reduce(
                lambda done, step: apply(step[0], done, step[1]), zip(node.value, parts[1:], strict=True), parts[0]
            )
        if node.kind in ("negate", "^"):
            return -parts[0] if node.kind == "negate" else parts[0] ** parts[1]
        fails = [apply("==", part, 0) for part in parts]
        if node.kind == "and":
            return math.prod((1 - own for own in fails), start=constant(1))
        return fails[0] if node.kind == "not" else 1 - math.prod(fails, start=constant(1))

    def _short_circuit(self, node: Syntax, frame: Frame) -> Node | None:
        """In `i > 1 and x[i - 1] > 0`, the second part is not looked at where the first fails."""
        if not node.parts[0].names & frame.indexes.keys():
            return None
        rest = node.parts[1] if len(node.parts) == 2 else replace(node, parts=node.parts[1:])
        truth = Syntax("not", node.at, None, (Syntax("not", node.at, None, (rest,)),))
        settled = Syntax("number", node.at, float(node.kind == "or"))
        return self._choice(node.parts[0], *((truth, settled) if node.kind == "and" else (settled, truth)), frame)

    def _named(self, node: Syntax, frame: Frame) -> Node:
        if node.kind == "name" and node.value in frame.arguments:
            return frame.arguments[node.value]
        if node.kind == "name" and (index := frame.indexes.get(node.value)):
            self._scope.tells_apart(index.of)
            return constant(index.positions + 1)
        quantity = self._quantity(node, frame)
        if quantity.options:
            example = f'if({node.value}{"[...]" if node.parts else ""} == "{quantity.options[0]}", ..., ...)'
            raise FormulaError(f"'{node.value}' is a choice among names, not a number. Write {example}.", node.at)
        rows = self._rows(node, quantity.domain, frame)
        return take(quantity.node, rows) if quantity.at_rows is None else quantity.at_rows(rows)

    def _quantity(self, node: Syntax, frame: Frame) -> Quantity:
        if (quantity := self._scope.quantity(node.value)) is not None:
            return quantity
        if self._scope.index_set(node.value):
            raise FormulaError(f"'{node.value}' is a set. To count it, write sum(1 for i in {node.value}).", node.at)
        hint = self._scope.advice_on(node.value)
        known = [*frame.indexes, *frame.arguments, *self._scope.known_names]
        raise FormulaError(f"{unknown_name('name', node.value, known)}{hint}", node.at)

    def _rows(self, node: Syntax, domain: Domain, frame: Frame) -> Ints:
        """Which of a name's rows is meant in each row of the frame."""
        if len(node.parts) != len(domain.sets):
            sets = ", ".join(own.name for own in domain.sets)
            wanted = (
                f"takes an index from each of: {sets}. Write {node.value}[{', '.join('ijklm'[: len(domain.sets)])}]"
            )
            raise FormulaError(
                f"'{node.value}' {wanted if sets else 'has no index. Leave out the brackets, or give it or its player a `for`'}.",
                node.at,
            )
        if not node.parts:
            return np.zeros(frame.size, dtype=np.intp)
        wanted_indexes = [
            self._index(part, own, frame, node.value) for part, own in zip(node.parts, domain.sets, strict=True)
        ]
        rows, exists = domain.find(wanted_indexes)
        if not exists.all():
            missing = ", ".join(index.of.label(index.positions[exists.argmin()]) for index in wanted_indexes)
            raise FormulaError(f"{node.value}[{missing}] is left out by the condition in its `for`.", node.at)
        return rows

    def _index(self, node: Syntax, of: IndexSet, frame: Frame, indexed: str) -> Index:
        """The member of a set that a formula names in each row."""
        index = frame.indexes.get(node.value) if node.kind == "name" else None
        if index is not None and index.of is of:
            return index
        self._scope.tells_apart(of)
        if index is not None:
            if (positions := _same_members(index, of)).min() < 0:
                raise FormulaError(
                    f"'{node.value}' runs over {index.of.name}, but this index of '{indexed}' is one of {of.name}. "
                    "Check the order of the indexes.",
                    node.at,
                )
            return Index(of, positions)
        if node.kind == "text":
            if node.value not in of.positions:
                raise FormulaError(unknown_name(f"member of {of.name}", node.value, of.positions), node.at)
            return Index(of, np.full(frame.size, of.positions[node.value]))
        if node.kind == "name" and node.value in of.positions and self._scope.quantity(node.value) is None:
            raise FormulaError(f'put the name of a member in quotes: "{node.value}".', node.at)
        if (numbers := self._fixed(self._value(node, frame), frame)) is None:
            raise FormulaError(
                "an index cannot depend on decisions or chance. Use sum(if(..., ..., 0) for ...).", node.at
            )
        if not (is_member := (numbers >= 1) & (numbers <= of.size) & (numbers == np.round(numbers))).all():
            raise FormulaError(
                f"'{indexed}' has no index {numbers[is_member.argmin()]:g}: {of.name} runs from 1 to {of.size:,}. "
                "Guard the ends, as in if(i > 1, q[i - 1], 0).",
                node.at,
            )
        return Index(of, numbers.astype(np.intp) - 1)

    def _fixed(self, node: Node, frame: Frame) -> Floats | None:
        if not all(name.startswith(PARAMETER) for name in node.inputs):
            return None
        return np.broadcast_to(self._scope.fixed(node), frame.size)

    def _compared(self, sign: str, left: Syntax, right: Syntax, frame: Frame) -> Node:
        if sign in ("in", "not in"):
            holds = self._membership(left, right, frame)
            return holds if sign == "in" else 1 - holds
        if sign in ("=", "==", "!="):
            named = self._same_name(left, right, frame) or self._same_name(right, left, frame)
            holds = named or apply("==", self._value(left, frame), self._value(right, frame))
            return 1 - holds if sign == "!=" else holds
        first, second = (self._value(part, frame) for part in ((left, right) if "<" in sign else (right, left)))
        return apply("<=" if "=" in sign else "<", first, second)

    def _same_name(self, node: Syntax, other: Syntax, frame: Frame) -> Node | None:
        """Whether an index or a chosen option is the one that `other` names; None if `node` is neither."""
        if node.kind == "name" and (index := frame.indexes.get(node.value)):
            second = frame.indexes.get(other.value) if other.kind == "name" else None
            if second is not None and (second.of is index.of or (second.of.names and index.of.names)):
                return constant(index.positions == _same_members(second, index.of))
            if other.kind == "text":
                return constant(index.positions == self._index(other, index.of, frame, node.value).positions)
            return None
        if not (chosen := self._option(node, frame)):
            return None
        names = [other.value] if other.kind == "text" else None
        if (second := frame.indexes.get(other.value) if other.kind == "name" else None) and second.of.names:
            names = [second.of.names[position] for position in second.positions.tolist()]
        if names is not None:
            for name in set(names) - set(chosen.options):
                raise FormulaError(unknown_name(f"option of {node.value}", name, chosen.options), other.at)
            return apply("==", chosen.node, [chosen.options.index(name) for name in names])
        if not (rival := self._option(other, frame)):
            raise FormulaError(
                f"compare '{node.value}' with one of its options in quotes: \"{chosen.options[0]}\".", other.at
            )
        pairs = [(k, rival.options.index(name)) for k, name in enumerate(chosen.options) if name in rival.options]
        return add_all([apply("==", chosen.node, own) * apply("==", rival.node, theirs) for own, theirs in pairs])

    def _option(self, node: Syntax, frame: Frame) -> Quantity | None:
        if self._is_lag(node):
            options = self._scope.options_of(node.parts[0].value)
            return Quantity(self._lag(node, frame), Domain(), options) if options else None
        is_local = node.value in frame.indexes or node.value in frame.arguments if node.kind == "name" else False
        quantity = self._scope.quantity(node.value) if node.kind in ("name", "index") and not is_local else None
        if quantity is None or not quantity.options:
            return None
        return replace(quantity, node=take(quantity.node, self._rows(node, quantity.domain, frame)))

    def _membership(self, member: Syntax, group: Syntax, frame: Frame) -> Node:
        if (index := frame.indexes.get(member.value) if member.kind == "name" else None) is None:
            if group.value != COALITION or self._scope.coalition_of is None:
                raise FormulaError("only an index can stand before `in`.", member.at)
            index = self._index(member, self._scope.coalition_of, frame, COALITION)
        if group.kind == "call":
            centre, network = self._centre(group, frame)
            other = self._index(member, centre.of, frame, "neighbours").positions
            return constant(
                other != centre.positions if network.is_complete else network.adjacency[centre.positions, other]
            )
        of, is_coalition = self._set(group)
        if is_coalition:
            return read(COALITION, self._index(member, of, frame, COALITION).positions)
        self._scope.tells_apart(index.of)
        return constant(_same_members(index, of) >= 0)

    def _call(self, node: Syntax, frame: Frame) -> Node:
        name, parts = node.value, node.parts
        if node.loops:
            if name not in _AGGREGATES:
                raise FormulaError(f"`for` belongs in one of {', '.join(_AGGREGATES)}, not in {name}.", node.at)
            return self._hoisted(node, frame)
        if (function := self._scope.function(name)) is not None:
            return self._inlined(node, function, frame)
        if name in ("sum", "prod", "mean"):
            raise FormulaError(f"{name} needs a loop, as in {name}(q[j] for j in firms).", node.at)
        if name in LAWS:
            raise FormulaError(f"a law such as {name}(...) stands alone, under [random] or [parameters].", node.at)
        if name == "expect" and len(parts) == 1:
            return self._scope.expectations.of(self._value(parts[0], frame))
        if name in _OF_LAWS:
            return self._of_law(node, frame)
        if self._is_lag(node):
            if options := self._scope.options_of(parts[0].value):
                raise FormulaError(
                    f'this is a choice among names. Write if(lag(...) == "{options[0]}", ..., ...).', node.at
                )
            return self._lag(node, frame)
        if name == "choose":
            return self._chosen(node, frame)
        if name in ("len", "count", "size", "card") and self._scope.index_set(parts[0].value):
            raise FormulaError(f"to count a set, write sum(1 for i in {parts[0].value}).", node.at)
        if name == "payoff":
            return self._payoff(node, frame)
        if (quantity := self._scope.quantity(name)) is not None and quantity.domain.sets:
            raise FormulaError(f"an index stands in square brackets: {name}[...].", node.at)
        require_arguments(node, _OTHER_FUNCTIONS)
        if name == "if":
            return self._choice(parts[0], parts[1], parts[2], frame)
        values = [self._value(part, frame) for part in parts]
        return (
            reduce(lambda a, b: apply(name, a, b), values)
            if len(values) > 1
            else apply("log" if name == "ln" else name, *values)
        )

    def _choice(
        self,
        condition: Syntax,
        then: Syntax,
        otherwise: Syntax,
        frame: Frame,
        value: Callable[[Syntax, Frame], Node] | None = None,
    ) -> Node:
        """Where indexes settle the condition, each branch is compiled only for its own rows."""
        holds, value = self._value(condition, frame), value or self._value
        if not condition.names & frame.indexes.keys() or (settled := self._fixed(holds, frame)) is None:
            return apply("if", holds, value(then, frame), value(otherwise, frame))
        branches = [
            reduce_runs("sum of", value(branch, frame.at(np.flatnonzero(rows))), rows.astype(np.intp))
            for branch, rows in ((then, settled != 0), (otherwise, settled == 0))
        ]
        return branches[0] + branches[1]

    def _chosen(self, call: Syntax, frame: Frame) -> Node:
        """choose(i, a, b, ...) has one formula for each member of the set that i runs over."""
        first, *formulas = call.parts
        if (index := frame.indexes.get(first.value) if first.kind == "name" else None) is None:
            raise FormulaError("write choose(i, a, b, ...), with an index and a value for each member.", call.at)
        if len(formulas) != index.of.size:
            given = f"{len(formulas)} values are given for {index.of.size:,} {index.of.name}"
            raise FormulaError(f"{given}. Give one for each.", call.at)
        self._scope.tells_apart(index.of)
        rows = [index.positions == place for place in range(len(formulas))]
        return add_all(
            [
                reduce_runs("sum of", self._value(formula, frame.at(np.flatnonzero(own))), own.astype(np.intp))
                for formula, own in zip(formulas, rows, strict=True)
            ]
        )

    def _inlined(self, call: Syntax, function: FunctionSpec, frame: Frame) -> Node:
        if len(call.parts) != len(function.arguments):
            raise FormulaError(f"{call.value} takes ({', '.join(function.arguments)}).", call.at)
        given = dict(zip(function.arguments, call.parts, strict=True))
        indexes = {
            n: frame.indexes[own.value] for n, own in given.items() if own.kind == "name" and own.value in frame.indexes
        }
        arguments = {name: self._value(own, frame) for name, own in given.items() if name not in indexes}
        return self.compile(function.formula, Frame(frame.size, indexes, arguments))

    def _of_law(self, call: Syntax, frame: Frame) -> Node:
        named = call.parts[0]
        quantity = self._scope.quantity(named.value) if named.kind in ("name", "index") else None
        if len(call.parts) != 2 or quantity is None or quantity.node.op != "random":
            raise FormulaError(f"{call.value} takes a name from [random] and one number.", call.at)
        law, rows = quantity.node.data[1], self._rows(named, quantity.domain, frame)
        law = law.with_arguments([take(argument, rows) for argument in law.arguments])
        return getattr(law, call.value)(self._value(call.parts[1], frame))

    def _payoff(self, call: Syntax, frame: Frame) -> Node:
        who, *indexes = call.parts
        if who.kind == "name" and not indexes and (index := frame.indexes.get(who.value)):
            payoffs, indexes = self._scope.payoff(index.of), [who]
        else:
            payoffs = self._scope.payoff(who.value) if who.kind in ("name", "index", "text") else None
        if payoffs is None:
            raise FormulaError("payoff takes a player, as in payoff(retailer) or payoff(firm[j]).", who.at)
        return take(payoffs.node, self._rows(replace(who, parts=(*who.parts, *indexes)), payoffs.domain, frame))

    def _hoisted(self, node: Syntax, frame: Frame) -> Node:
        """A sum is worked out once for each combination of the outer indexes that it uses."""
        used = [name for name in frame.indexes if name in node.names]
        varies = any(argument.size > 1 for name, argument in frame.arguments.items() if name in node.names)
        if varies or (used and len(used) == len(frame.indexes) == 1 and frame.size <= frame.indexes[used[0]].of.size):
            return self._aggregate(node, frame)
        fewer, places = frame.distinct(used)
        return take(self._aggregate(node, fewer), places)

    def _aggregate(self, node: Syntax, frame: Frame) -> Node:
        if node.value == "mean":
            summed, count = (
                replace(node, value="sum", parts=(body,)) for body in (node.parts[0], Syntax("number", node.at, 1.0))
            )
            return self._aggregate(summed, frame) / apply("max", self._aggregate(count, frame), 1)
        if node.value == "sum" and frame.size > 1 and (rearranged := self._rearranged(node, frame)):
            return rearranged
        op = _AGGREGATES[node.value]
        inner, parents, weight = self._expanded(node.loops, frame)
        terms = self._value(node.parts[0], inner)
        if weight is not None:
            terms = apply("if", weight, terms, {"sum of": 0, "product of": 1, "min of": np.inf, "max of": -np.inf}[op])
        return reduce_runs(op, terms, np.bincount(parents, minlength=frame.size))

    def _rearranged(self, node: Syntax, frame: Frame) -> Node | None:
        """For each of many players, a sum over all the others is one total less the own term, where its terms allow that."""
        loop, body = node.loops[0], node.parts[0]
        if len(node.loops) > 1 or (found := self._all_but(loop, frame)) is None:
            return None
        of, left_out = found
        if frame.size * of.size < _FEWEST_TERMS_TO_REARRANGE:
            return None
        if loop.name not in body.names:
            return self._value(body, frame) * (of.size - (left_out is not None))
        if not (body.names - {loop.name}) & {*frame.indexes, *frame.arguments}:
            terms = self._value(body, Frame(of.size, {loop.name: Index(of, np.arange(of.size))}))
            summed = reduce_runs("sum of", terms, np.array([of.size]))
            return summed if left_out is None else summed - take(terms, left_out.positions)
        if body.kind != "chain":
            return None
        signs = ["+" if body.value[0] in "+-" else "*", *body.value]
        steps = [(sign, part, loop.name in part.names) for sign, part in zip(signs, body.parts, strict=True)]
        if signs[0] == "+":
            summands = [(sign, self._aggregate(replace(node, parts=(part,)), frame)) for sign, part, _ in steps]
            return reduce(lambda done, step: apply(step[0], done, step[1]), summands, constant(0))
        if all(loops for _, _, loops in steps):
            return None
        inside = [(sign, part) for sign, part, loops in steps if loops]
        factors = (Syntax("number", body.at, 1.0), *(part for _, part in inside))
        body = (
            factors[1]
            if inside == [("*", factors[1])]
            else replace(body, value=tuple(sign for sign, _ in inside), parts=factors)
        )
        if body.kind == "chain" and len(inside) > 1 and (body.names - {loop.name}) & {*frame.indexes, *frame.arguments}:
            return None
        outside = [(sign, self._value(part, frame)) for sign, part, loops in steps if not loops]
        if inside[0][0] != "*" and len(inside) == 1:
            return None
        summed = self._aggregate(replace(node, parts=(body,)), frame)
        for op, factor in outside:
            summed = apply(op, summed, factor)
        return summed

    def _all_but(self, loop: Loop, frame: Frame) -> tuple[IndexSet, Index | None] | None:
        """If a loop runs over a whole set, or over all of it but one member: the set and that member."""
        if loop.over.kind == "call":
            centre, network = self._centre(loop.over, frame)
            return (centre.of, centre) if network.is_complete and loop.condition is None else None
        (of, is_coalition), condition = self._set(loop.over), loop.condition
        if is_coalition or condition is None:
            return None if is_coalition else (of, None)
        names = [part.value for part in condition.parts if part.kind == "name"]
        if condition.kind != "compare" or condition.value != ("!=",) or len(names) != 2 or names.count(loop.name) != 1:
            return None
        other = frame.indexes.get(names[names[0] == loop.name])
        return (of, other) if other and other.of is of else None

    def _expanded(self, loops: tuple[Loop, ...], frame: Frame) -> tuple[Frame, Ints, Node | None]:
        """The rows of nested loops, the outer row of each, and any condition on them that depends on decisions."""
        plain = [self._set(loop.over)[0].size for loop in loops if loop.over.kind != "call"]
        if not any(loop.condition for loop in loops[:-1]):
            require_rows(frame.size * math.prod(map(float, plain)))
        parents, weight = np.arange(frame.size), None
        for loop in loops:
            if loop.name in frame.indexes or loop.name in frame.arguments:
                raise FormulaError(
                    f"the index '{loop.name}' is already in use here. Take another letter. What stands under a "
                    "player has the player's index without a `for` of its own.",
                    loop.at,
                )
            rows, index, is_coalition = self._members(loop.over, frame)
            frame, parents, weight = (
                frame.at(rows).with_index(loop.name, index),
                parents[rows],
                weight and take(weight, rows),
            )
            if is_coalition:
                weight = (weight or constant(1)) * read(COALITION, index.positions)
            if loop.condition is None:
                continue
            if (settled := self._fixed(holds := self._value(loop.condition, frame), frame)) is None:
                weight = (weight or constant(1)) * holds
            else:
                rows = np.flatnonzero(settled)
                frame, parents, weight = frame.at(rows), parents[rows], weight and take(weight, rows)
        return frame, parents, weight

    def _members(self, over: Syntax, frame: Frame) -> tuple[Ints, Index, bool]:
        every = np.arange(frame.size)
        if over.kind != "call":
            of, is_coalition = self._set(over)
            require_rows(float(frame.size) * of.size)
            return np.repeat(every, of.size), Index(of, np.tile(np.arange(of.size), frame.size)), is_coalition
        centre, network = self._centre(over, frame)
        counts = network.degrees[centre.positions].astype(np.intp)
        if network.is_complete:
            members = ranges(0 * counts, counts)
            members += members >= np.repeat(centre.positions, counts)
        else:
            links = network.adjacency.sorted_indices()
            members = links.indices[ranges(links.indptr[centre.positions].astype(np.intp), counts)].astype(np.intp)
        return np.repeat(every, counts), Index(centre.of, members), False

    def _set(self, node: Syntax) -> tuple[IndexSet, bool]:
        """The set that a loop runs over, and whether only the members of the coalition count."""
        if node.kind == "name" and (of := self._scope.index_set(node.value)):
            return of, False
        if node.kind == "name" and node.value == COALITION and self._scope.coalition_of:
            return self._scope.coalition_of, True
        sets = [name for name in self._scope.known_names if self._scope.index_set(name)]
        raise FormulaError(f"{unknown_name('set', node.value, sets)} Sets stand under [sets].", node.at)

    def _centre(self, call: Syntax, frame: Frame) -> tuple[Index, Network]:
        index = frame.indexes.get(call.parts[0].value) if call.parts and call.parts[0].kind == "name" else None
        if call.value not in ("neighbours", "neighbors") or len(call.parts) != 1 or index is None:
            raise FormulaError("a loop runs over a set from [sets], or over neighbours(i) for an index i.", call.at)
        if (network := self._scope.network(index.of)) is None:
            raise FormulaError(
                f"the network lies over another set than {index.of.name}. Give further links as a 0/1 parameter.",
                call.at,
            )
        return index, network


def _same_members(index: Index, of: IndexSet) -> Ints:
    """Where an index's members stand in another set, by their names; -1 for those that are not in it."""
    if index.of is of:
        return index.positions
    names = index.of.names or [""] * index.of.size
    return np.array([of.positions.get(name, -1) for name in names])[index.positions]
