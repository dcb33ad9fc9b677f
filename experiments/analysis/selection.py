"""The one rule for a market that has several outcomes at the same setting."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..output.options import Option
from ..study.metrics import Aim, with_formulas

Outcome = Mapping[str, Any]
"""As `PolicyEvaluator` gives it: label, verified, weight, values and parties."""

_NOISE = 1e-9
SELECTIONS = {
    "worst": "Where there are several outcomes, the worst counts.",
    "best": "Where there are several outcomes, the best counts.",
    "basins": "Where there are several outcomes, each counts by its basin, or by its share of the agents' runs.",
}


@dataclass(frozen=True)
class OutcomeRule:
    """The worst outcome counts, unless `select` says "best" or "basins".

    Worst means: it breaks the aim's limits most, then it is worst in the aim's metric, then it has the lowest welfare.
    A question that names no aim has the aim of welfare.
    """

    select: str = "worst"
    aim: Aim = field(default_factory=Aim)

    @property
    def sentence(self) -> str:
        """The rule, for a reader."""
        return SELECTIONS[self.select]

    def usable(self, outcomes: Sequence[Outcome]) -> list[Outcome]:
        """The outcomes that are certified or converged and, for weighting, have a weight."""
        return [o for o in outcomes if o["verified"] and (self.select != "basins" or o["weight"])]

    def counted(self, outcomes: Sequence[Outcome], levels: Mapping[str, Any]) -> list[tuple[float, Outcome]]:
        """The outcomes that count, with weights that sum to 1. Unverified ones count only where there is no other."""
        usable = self.usable(outcomes)
        if self.select == "basins" and usable:
            total = sum(outcome["weight"] for outcome in usable)
            return [(outcome["weight"] / total, outcome) for outcome in usable]
        candidates = usable or list(outcomes)
        if len(candidates) < 2:
            return [(1.0, outcome) for outcome in candidates]
        candidates.sort(key=lambda outcome: outcome["label"].split(" #")[0])
        merits = np.array([self._merit({**levels, **outcome["values"]}) for outcome in candidates])
        merits = np.where(np.isnan(merits), -np.inf, merits) * (-1 if self.select == "best" else 1)
        left = np.ones(len(candidates), dtype=bool)
        for merit in merits.T:  # the solver's noise must not decide between outcomes that are equally good
            left &= merit <= merit[left].min() + _NOISE * np.abs(merit[np.isfinite(merit)]).max(initial=0) + 1e-12
        return [(1.0, candidates[int(left.argmax())])]

    def values(self, outcomes: Sequence[Outcome], levels: Mapping[str, Any]) -> dict[str, Any]:
        """The levels, and the values of the outcome that counts; empty if none is verified."""
        return {**levels, **_mean(self.counted(outcomes, levels), "values")} if self.usable(outcomes) else {}

    def option(
        self,
        name: str,
        outcomes: Sequence[Outcome],
        levels: Mapping[str, Any],
        metrics: Sequence[str] = (),
        **facts: Any,
    ) -> Option:
        """One setting as a row in a comparison. `metrics` may be formulas; `facts` are further fields of `Option`."""
        counted = self.counted(outcomes, levels)
        if not counted:
            return Option(name, levels, **facts)
        return Option(
            name,
            levels,
            with_formulas({**levels, **_mean(counted, "values")}, [*self.aim.metrics, *metrics]),
            _mean(counted, "parties"),
            [(o["label"].split(" #")[0], o["weight"]) for o in self.usable(outcomes) or outcomes],
            max(counted, key=lambda entry: entry[0])[1]["label"].split(" #")[0],
            all(outcome["verified"] for _, outcome in counted),
            **facts,
        )

    def _merit(self, values: Mapping[str, float]) -> tuple[float, float, float]:
        """In the order in which they decide: how well it keeps the limits, its score, and its welfare."""
        known, welfare = with_formulas(values, self.aim.metrics), values.get("welfare", 0.0)
        if not known.keys() >= set(self.aim.metrics):
            return 0.0, 0.0, welfare
        excesses = [limit.excess(known) - _NOISE * abs(limit.sides(known)[1]) for limit in self.aim.limits]
        return -sum(max(excess, 0) for excess in excesses), self.aim.score(known), welfare


def _mean(counted: Sequence[tuple[float, Outcome]], part: str) -> dict[str, float]:
    if len(counted) == 1:
        return dict(counted[0][1][part])
    weights, rows = [weight for weight, _ in counted], [outcome[part] for _, outcome in counted]
    shared = [name for name in rows[0] if all(name in row for row in rows)]
    return {name: float(np.dot(weights, [row[name] for row in rows])) for name in shared}
