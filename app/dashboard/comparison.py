"""With and without the policy: what changes, and who gains and who pays."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pandas import DataFrame

from ...environments.ledger import in_levels, ledger
from ...environments.roles import Layout
from ...experiments.analysis.effects import ledger_changes
from ...experiments.output.rounding import in_percent
from ...experiments.output.vocabulary import Vocabulary
from ...games.arrays import Floats
from .run import Run

_ROUNDING = 1e-8
_SMALLEST_CHANGE_SHOWN = 1e-4
_LARGEST_CHANGE_IN_PERCENT = 20


@dataclass(frozen=True)
class Standing:
    """One outcome in levels: its metrics, and what each party gets."""

    metrics: Mapping[str, float]
    parties: Mapping[str, float]

    @classmethod
    def of(cls, layout: Layout, payoffs: Mapping[str, float], metrics: Mapping[str, float]) -> "Standing":
        """From a solution's values, or from a run's."""
        return cls(in_levels(metrics), ledger(layout, payoffs, metrics))

    @classmethod
    def of_run(cls, run: Run, values: Sequence[float]) -> "Standing":
        """From one value for each of the run's columns."""
        keyed = list(zip(run.recorder.keys, values, strict=True))
        payoffs = {key.who: value for key, value in keyed if key.section == "payoffs"}
        return cls.of(run.economy.layout, payoffs, {key.name: v for key, v in keyed if key.section == "metrics"})


@dataclass(frozen=True)
class Comparison:
    """Two outcomes.

    Attributes:
        basis: Whose numbers these are.
        noisy: The metrics whose change is less than twice its standard error over the rounds.
    """

    after: Standing
    before: Standing
    basis: str
    noisy: Collection[str] = ()

    @classmethod
    def of_runs(cls, run: Run, history: DataFrame, without: DataFrame) -> "Comparison":
        """The same rounds of both runs: the last quarter of those since the policy changed."""
        assert run.twin is not None
        count = max(1, (run.round - run.last_change) // 4 // run.recorder.every)
        first, last = history.index[-count], history.index[-1]
        after, before = (
            Standing.of_run(own, frame.to_numpy()[-count:].mean(axis=0).tolist())
            for own, frame in ((run, history), (run.twin, without))
        )
        if count == 1:
            return cls(after, before, f"round {last:,}")
        noisy = _within_noise(_last_in_levels(history, count), _last_in_levels(without, count))
        return cls(after, before, f"mean of rounds {first:,} to {last:,}", noisy)

    @cached_property
    def gains(self) -> dict[str, float]:
        """Each party's change. They sum to the change in welfare."""
        return ledger_changes(self.after.parties, self.before.parties)

    def levels(self, metric: str) -> tuple[float, float]:
        """Without the policy and with it. What only an instrument brings is 0 without it."""
        before, after = self.before.metrics.get(metric, 0.0), self.after.metrics.get(metric, 0.0)
        return (0.0 if abs(before) < _ROUNDING else before), (0.0 if abs(after) < _ROUNDING else after)

    def change(self, metric: str, words: Vocabulary) -> str:
        """In percent, unless that would mislead: from nothing, or across zero."""
        before, after = self.levels(metric)
        if abs(after - before) <= _SMALLEST_CHANGE_SHOWN * abs(before):
            return "no change" if abs(after - before) <= _ROUNDING * abs(before) else "\u2248 0%"
        sign, size = "+" if after > before else "\u2212", abs(after - before)
        if before * after < 0 or size > _LARGEST_CHANGE_IN_PERCENT * abs(before):
            return sign + words.amount(metric, size).replace("%", " points")
        return sign + in_percent(size / abs(before))


def _last_in_levels(history: DataFrame, count: int) -> dict[str, Floats]:
    return in_levels(dict(zip(history.columns, history.to_numpy()[-count:].T, strict=True)))


def _within_noise(after: Mapping[str, Floats], before: Mapping[str, Floats]) -> list[str]:
    names = [name for name in after if name in before]
    changes = np.array([after[name] - before[name] for name in names])
    errors = changes.std(axis=1, ddof=1) / np.sqrt(changes.shape[1])
    is_noise = (np.abs(changes.mean(axis=1)) < 2 * errors) & (errors > _ROUNDING)
    return [name for name, is_hidden in zip(names, is_noise, strict=True) if is_hidden]
