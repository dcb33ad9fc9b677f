"""Metrics as users name them: one column such as "ship.payoff", or a formula over columns, and limits on them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...environments.language.formulas import Formula
from ...games.errors import InputError, unknown_name

_DOT_IN_A_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*(?:\.\w+)+")


def measure(metric: str, values: Mapping[str, float]) -> float:
    """A metric's value in one outcome."""
    if metric in values:
        return values[metric]
    formula = Formula.parse(_DOT_IN_A_NAME.sub(lambda name: name[0].replace(".", "__"), metric), "The metric")
    known = {name.replace(".", "__"): np.float64(value) for name, value in values.items() if not isinstance(value, str)}
    for name in sorted(formula.names - known.keys()):
        raise unknown_name("metric", name.replace("__", "."), values)
    with np.errstate(all="ignore"):
        return float(formula.evaluate(known))


@dataclass(frozen=True)
class Limit:
    """`smaller <= larger`, each a metric or a number."""

    text: str
    smaller: str
    larger: str

    @classmethod
    def parse(cls, text: str) -> "Limit":
        """Read "METRIC<=X" or "METRIC>=X"."""
        parts = re.split("(<=|>=|\u2264|\u2265)", text)
        if len(parts) != 3 or not (parts[0].strip() and parts[2].strip()):
            raise InputError(f"Cannot read the constraint '{text}'. Write it like 'public_cost<=100' or 'cargo>=40'.")
        left, right = parts[0].strip(), parts[2].strip()
        return cls(text, left, right) if parts[1] in ("<=", "\u2264") else cls(text, right, left)

    def sides(self, values: Mapping[str, float]) -> tuple[float, float]:
        """The value of the side that must be smaller, and of the other."""
        return measure(self.smaller, values), measure(self.larger, values)
