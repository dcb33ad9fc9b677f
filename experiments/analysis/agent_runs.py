"""One run of the agents, reduced to the means of its last rounds and a verdict on whether it settled."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from ...environments.readout import Readout
from ...environments.setting import Setting
from ...environments.simulation.process import QuantityKey
from ...games.arrays import Floats, Ints
from ...games.convergence import windowed_density

if TYPE_CHECKING:
    from pandas import DataFrame

_BATCHES = 10
_FEWEST_ROUNDS_TO_JUDGE = 4
_FEWEST_ROUNDS_OF_MIXING = 40
_SETTLED_SHARE_OF_RANGE = 0.005
_LONGEST_WINDOW = 500
STRAYING_SHARE_OF_RANGE = 0.05


@dataclass
class Replication:
    """One run.

    Attributes:
        keys: The names of the observed values; actions come first.
        batches: (batches, keys) means of consecutive parts of the last quarter of the run.
        means: (keys,) means of that whole quarter.
        ranges: How far each action can move.
        settled: The actions no longer drift or cycle.
        density: The share of the last rounds in which some action strayed from its median.
        warnings: Why the end is no solution even if it is still.
        history: The recorded rounds, where they were kept.
        profile: The last decisions of the first copy of the market.
        groups: The last coalitions, where they form.
        edges: The last links, where the network was rewired.
    """

    keys: list[QuantityKey]
    batches: Floats
    means: Floats
    ranges: Floats
    settled: bool
    density: float
    warnings: list[str]
    rules: dict[str, str]
    population: int
    history: "DataFrame | None"
    profile: Floats
    groups: Ints | None
    edges: Ints | None

    @property
    def converged(self) -> bool:
        """Settled, and not merely stuck."""
        return self.settled and not self.warnings

    def to_fields(self) -> dict[str, Any]:
        """The run as data that JSON can hold."""
        history = None if self.history is None else self.history.reset_index().to_dict("list")
        return vars(self) | {"history": history}

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "Replication":
        """The inverse of `to_fields`."""
        import pandas

        arrays = ("batches", "means", "ranges", "profile", "groups", "edges")
        restored: dict[str, Any] = {name: None if fields[name] is None else np.array(fields[name]) for name in arrays}
        history = None if fields["history"] is None else pandas.DataFrame(fields["history"]).set_index("round")
        return cls(**{**fields, **restored, "keys": [QuantityKey(*key) for key in fields["keys"]], "history": history})


def run_agents(
    setting: Setting,
    steps: int,
    replication: int,
    model_options: Mapping[str, Any],
    keep_history: bool = False,
    tick: Callable[[int], None] | None = None,
) -> Replication:
    """Run one of the seed's independent streams."""
    from ...environments.simulation.model import MarketModel

    recording = {} if keep_history else {"record_every": steps + 1}
    model = MarketModel(setting, replication=replication, **{**model_options, **recording})
    readout = Readout(model.economy.layout)
    keys, ranges = model.process.keys(readout), model.process.action_ranges(readout)
    tail = max(1, steps // 4)
    sums, counts = np.zeros((min(_BATCHES, tail), len(keys))), np.zeros(min(_BATCHES, tail))
    jitter, previous = np.zeros(len(keys)), None
    window: deque[Floats] = deque(maxlen=_LONGEST_WINDOW)
    for step in range(steps):
        model.step()
        if step >= steps - tail:
            values, batch = model.process.observe(readout), (step - steps + tail) * len(counts) // tail
            sums[batch] += values
            counts[batch] += 1
            jitter += 0 if previous is None else (values - previous) ** 2
            previous = values
            window.append(values[: len(ranges)].copy())
        if tick is not None:
            tick(step + 1)
    batches = sums / counts[:, None]
    settled = has_settled(batches[:, : len(ranges)], jitter[: len(ranges)] / max(tail - 1, 1), tail, ranges)
    network = model.economy.market.network
    return Replication(
        keys,
        batches,
        sums.sum(axis=0) / tail,
        ranges,
        settled,
        _straying(np.array(window), ranges),
        model.process.warnings(),
        model.process.describe_rules(),
        model.population,
        model.history() if keep_history else None,
        model.process.market_state.profiles[0].copy(),
        model.process.groups,
        network.edges if keep_history and network and model_options.get("rewiring") else None,
    )


def has_settled(batches: Floats, mean_square_change: Floats, rounds: int, ranges: Floats) -> bool:
    """Whether batch means differ by no more than a small part of the range, or than independent mixing explains."""
    if rounds < _FEWEST_ROUNDS_TO_JUDGE:
        return False
    mixing_error = np.sqrt(mean_square_change / 2 / (rounds / len(batches))) * (rounds >= _FEWEST_ROUNDS_OF_MIXING)
    return bool((batches.std(axis=0) <= np.maximum(_SETTLED_SHARE_OF_RANGE * ranges, 2 * mixing_error)).all())


def _straying(actions: Floats, ranges: Floats) -> float:
    thresholds = STRAYING_SHARE_OF_RANGE * np.where(ranges > 0, ranges, 1)
    return windowed_density(actions, np.median(actions, axis=0), thresholds, len(actions))


def half_widths(samples: Floats) -> Floats:
    """Half the width of the 95% t interval for the mean of each column; NaN from a single sample."""
    if len(samples) < 2:
        return np.full(samples.shape[1:], np.nan)
    return scipy.special.stdtrit(len(samples) - 1, 0.975) * samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
