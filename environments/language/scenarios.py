"""Expectations over discrete laws as weighted sums of scenarios, which are exact and as smooth as the formula itself."""

import itertools
import math

import numpy as np

from ...games.arrays import Ints
from ...games.expressions.expectation import DRAW, Expectations, draws_in
from ...games.expressions.graph import ELEMENTWISE, Node, add_all, apply, constant, in_order, take
from ...games.expressions.rewriting import Rewriter
from .laws import Discrete

_MOST_SCENARIOS = 64


class ScenarioExpectations(Expectations):
    """With more scenarios than are worth writing out, a discrete law is integrated like any other."""

    def _integral(self, node: Node) -> Node:
        parts = in_order([node], lambda part: part.op != "random" and bool(draws_in(part)))
        discrete = [part for part in parts if part.op == "random" and isinstance(part.data[1], Discrete)]
        digits = sum(part.size * math.log2(len(part.data[1].values)) for part in discrete)
        if not discrete or digits > math.log2(_MOST_SCENARIOS):
            return super()._integral(node)
        quantity, rows, terms = discrete[0], np.arange(node.size), []
        law: Discrete = quantity.data[1]
        for outcomes in itertools.product(range(len(law.values)), repeat=quantity.size):
            chances = (take(law.chances[k], np.array([row])) for row, k in enumerate(outcomes))
            values = add_all([value * (np.array(outcomes) == k) for k, value in enumerate(law.values) if k in outcomes])
            known = _Scenario(quantity, values).at(node, rows, np.zeros_like(rows))
            terms.append(math.prod(chances, start=constant(1)) * self.of(known))
        return add_all(terms)


class _Scenario(Rewriter):
    """Puts values in place of one random quantity."""

    def __init__(self, quantity: Node, values: Node) -> None:
        super().__init__(frozenset([DRAW + quantity.data[0]]))
        self._values = values

    def rewritten(self, node: Node, rows: Ints, tags: Ints) -> Node:
        if node.op == "random":
            return take(self._values, rows)
        if node.op in ELEMENTWISE:
            return apply(node.op, *(self.at(part, rows, tags) for part in node.parts))
        return super().rewritten(node, rows, tags)
