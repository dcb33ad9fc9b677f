"""Discounted sums over the rounds of a run, and the round in which a policy has paid for itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...environments.ledger import in_levels
from ...environments.simulation.process import QuantityKey
from ...environments.welfare import TOTAL_METRICS
from ...games.arrays import Floats

_MOST_CHECKPOINTS = 2000
_FOLLOWED = ("welfare", "public_revenue")


@dataclass
class RunTotals:
    """One run's sums, in which round t counts 1 / (1 + discount)^t.

    Attributes:
        sums: Of each observed value.
        rounds: The rounds after which `running` was noted: all of them, or evenly spaced ones in a long run.
        running: (rounds, 2) the sums so far of welfare and of public revenue, in levels.
    """

    sums: Floats
    rounds: Floats
    running: Floats

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "RunTotals":
        """The inverse of `vars`."""
        return cls(**{name: np.array(values) for name, values in fields.items()})


class TotalsCounter:
    """Adds up the observed values of a run, round by round."""

    def __init__(self, keys: Sequence[QuantityKey], steps: int, discount: float) -> None:
        self._metrics = {key.name: place for place, key in enumerate(keys) if key.section == "metrics"}
        self._steps, self._factor, self._every = steps, 1 / (1 + discount), -(-steps // _MOST_CHECKPOINTS)
        self._sums = np.zeros(len(keys))
        self._rounds: list[int] = []
        self._metric_sums: list[Floats] = []
        self._places = np.array(list(self._metrics.values()), dtype=int)

    def add(self, round_: int, values: Floats) -> None:
        """Count a round."""
        self._sums += self._factor**round_ * values
        if round_ % self._every == 0 or round_ == self._steps:
            self._rounds.append(round_)
            self._metric_sums.append(self._sums[self._places])

    def totals(self) -> RunTotals:
        """The sums so far."""
        levels = self._levels()
        running = np.column_stack([levels.get(name, np.zeros(len(self._rounds))) for name in _FOLLOWED])
        return RunTotals(self._sums, np.array(self._rounds), running)

    def metrics(self) -> dict[str, float]:
        """Those of `TOTAL_METRICS` that the market has."""
        levels = self._levels()
        summed = {name: name.removeprefix("total_") for name in TOTAL_METRICS if name not in levels}
        return {name: float(levels[metric][-1]) for name, metric in summed.items() if metric in levels}

    def _levels(self) -> dict[str, Floats]:
        return in_levels(dict(zip(self._metrics, np.array(self._metric_sums).T, strict=True)))


def payback_round(policy: Sequence[RunTotals], baseline: Sequence[RunTotals]) -> int | None:
    """The round from which a policy's gain in welfare so far covers its net public cost so far, in the mean of the runs.

    None if that does not hold at the end, if welfare gains nothing, or if the runs differ in length.
    """
    if not np.array_equal(policy[0].rounds, baseline[0].rounds):
        return None
    after, before = (np.mean([run.running for run in runs], axis=0) for runs in (policy, baseline))
    gain, revenue = (after - before).T
    rounding = 1e-9 * np.abs(before).max(axis=1)
    is_covered = gain - np.maximum(-revenue, 0) > rounding
    if not is_covered[-1]:
        return None
    uncovered = np.flatnonzero(~is_covered)
    return int(policy[0].rounds[uncovered[-1] + 1 if len(uncovered) else 0])


def discounting(rate: float) -> str:
    """How totals are discounted, in words."""
    return f"discounted by {100 * rate:g}% a round" if rate else "not discounted"
