"""Metrics as users name them: one column such as "ship.payoff", or a formula over columns, and limits on them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...environments.language.formulas import Formula
from ...games.errors import InputError, unknown_name

_DOT_IN_A_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*(?:\.\w+)+")
_INEQUALITY = re.compile("(<=|>=|\u2264|\u2265)")
_EQUALITY = re.compile("(?<![!=])(==?)(?!=)")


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


def with_formulas(values: Mapping[str, float], metrics: Iterable[str]) -> dict[str, float]:
    """The values, and each of the metrics that can be computed from them."""
    extended = dict(values)
    for metric in metrics:
        with suppress(InputError):
            extended[metric] = measure(metric, values)
    return extended


def as_number(text: str) -> float | None:
    """The number, if a side of a limit is nothing else."""
    try:
        return float(text)
    except ValueError:
        return None


@dataclass(frozen=True)
class Limit:
    """`smaller <= larger` or, for an equality, `smaller = larger`; each is a metric or a number."""

    text: str
    smaller: str
    larger: str
    is_equality: bool = False

    @classmethod
    def parse(cls, text: str) -> "Limit":
        """Read "METRIC<=X", "METRIC>=X" or "METRIC=X"."""
        parts = _INEQUALITY.split(text)
        if len(parts) == 1:
            parts = _EQUALITY.split(text)
        if len(parts) != 3 or not (parts[0].strip() and parts[2].strip()):
            raise InputError(
                f"Cannot read the constraint '{text}'. Write it like 'public_cost<=100', 'cargo>=40' or 'public_revenue=0'."
            )
        left, sign, right = (part.strip() for part in parts)
        return cls(text, right, left) if sign in (">=", "\u2265") else cls(text, left, right, sign in ("=", "=="))

    @property
    def metrics(self) -> list[str]:
        """Its sides that are no plain numbers."""
        return [side for side in (self.smaller, self.larger) if as_number(side) is None]

    def one_sided(self) -> list["Limit"]:
        """Itself or, for an equality, the two inequalities that make it up."""
        if not self.is_equality:
            return [self]
        return [Limit(self.text, self.smaller, self.larger), Limit(self.text, self.larger, self.smaller)]

    def sides(self, values: Mapping[str, float]) -> tuple[float, float]:
        """The value of the side that must be smaller, and of the other."""
        return measure(self.smaller, values), measure(self.larger, values)

    def excess(self, values: Mapping[str, float]) -> float:
        """By how much it is broken; not above 0 if it holds."""
        smaller, larger = self.sides(values)
        return abs(smaller - larger) if self.is_equality else smaller - larger


@dataclass(frozen=True)
class Aim:
    """What makes one option better than another: more of `sign * metric`, within the limits."""

    metric: str = "welfare"
    sign: float = 1.0
    limits: tuple[Limit, ...] = ()

    @classmethod
    def of(cls, maximize: Sequence[str], minimize: Sequence[str], subject_to: Sequence[str]) -> "Aim":
        """From the keys of a study's table. The first objective counts, and without any it is welfare."""
        objectives = [*((metric, 1.0) for metric in maximize), *((metric, -1.0) for metric in minimize)]
        metric, sign = objectives[0] if objectives else ("welfare", 1.0)
        return cls(metric, sign, tuple(map(Limit.parse, subject_to)))

    @property
    def metrics(self) -> list[str]:
        """All that it names, the objective first."""
        return list(dict.fromkeys([self.metric, *(metric for limit in self.limits for metric in limit.metrics)]))

    def score(self, values: Mapping[str, float]) -> float:
        """More is better."""
        return self.sign * measure(self.metric, values)
