"""Indexed definitions that use their own other values, such as stock[t] = stock[t - 1] + made[t] - sold[t]."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from ...games.arrays import Ints
from ...games.errors import InputError
from ...games.expressions.graph import Node, add_all, constant, reduce_runs
from .compiler import Compiler, Quantity
from .formulas import Formula
from .indexing import Domain, Frame

MOST_VALUES = 500


class Recurrence:
    """Some definitions that need each other, written out one value at a time.

    Attributes:
        unfinished: What their names stand for in the meantime.
    """

    def __init__(self, compiler: Compiler, definitions: Mapping[str, tuple[Formula, Frame, Domain]]) -> None:
        self._compiler, self._definitions = compiler, definitions
        self._values: dict[tuple[str, int], Node] = {}
        self._begun: list[tuple[str, int]] = []
        self.unfinished: dict[str, Quantity] = {}
        for name, (formula, _, domain) in definitions.items():
            if domain.size > MOST_VALUES:
                raise InputError(
                    f"{formula.where}: a definition that uses itself can have {MOST_VALUES} values, and this has "
                    f"{domain.size:,}. Write a running total as a sum, as in sum(x[s] for s in periods if s <= t)."
                )
            self.unfinished[name] = Quantity(constant(0), domain, at_rows=partial(self._at, name))

    def finished(self) -> dict[str, Quantity]:
        """Each definition with all its values."""
        return {
            name: Quantity(self._at(name, np.arange(own.domain.size)), own.domain)
            for name, own in self.unfinished.items()
        }

    def _at(self, name: str, rows: Ints) -> Node:
        values = {row: self._value(name, row) for row in np.unique(rows).tolist()}
        if len(values) == 1:
            return values[int(rows[0])]
        return add_all([reduce_runs("sum of", value, (rows == row).astype(np.intp)) for row, value in values.items()])

    def _value(self, name: str, row: int) -> Node:
        formula, frame, _ = self._definitions[name]
        if (key := (name, row)) in self._begun:
            circle = [
                own + self._definitions[own][2].suffixes()[at] for own, at in self._begun[self._begun.index(key) :]
            ]
            raise InputError(
                f"{formula.where}: these need each other in a circle: {' -> '.join([*circle, circle[0]])}. "
                "A value may use earlier ones, as in if(t == 1, 0, stock[t - 1]) + made[t]."
            )
        if key not in self._values:
            self._begun.append(key)
            self._values[key] = self._compiler.compile(formula, frame.at(np.array([row])))
            self._begun.pop()
        return self._values[key]
