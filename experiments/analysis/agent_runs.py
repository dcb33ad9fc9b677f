"""One run of the agents, reduced to the means of its last rounds and a verdict on how it ends."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...environments.readout import Readout
from ...environments.setting import Setting
from ...environments.simulation.process import QuantityKey
from ...environments.simulation.remaining_gain import Gain
from ...environments.simulation.resizing import Members
from ...environments.simulation.trace import DecisionTrace
from ...games.arrays import Floats, Ints
from ...games.convergence import Verdict, windowed_density
from .totals import RunTotals, TotalsCounter
from .variance_ratios import VarianceCounter

if TYPE_CHECKING:
    from pandas import DataFrame

_BATCHES = 40
_LONGEST_WINDOW = 500
_UNCHANGED = 1e-4
MOST_RUNS_SEARCHED_FOR_GAINS = 10
STRAYING_SHARE_OF_RANGE = 0.05


@dataclass
class Replication:
    """One run.

    Attributes:
        keys: The names of the observed values; actions come first, and totals over the whole run last.
        batches: (batches, keys) means of consecutive parts of the last quarter of the run.
        means: (keys,) means of that whole quarter.
        earlier_means: (keys,) means of the quarter before, as far as the same policy held in it.
        sizes: The magnitude of each action.
        subject: The name of the decision that the verdict is about.
        is_fixed: The decisions stood still in the last quarter, at values that were not learnt from chance.
        find_gain: Searches for `gain`; None where that is left out.
        density: The share of the last rounds in which some action strayed from its median.
        warnings: Why the end is no solution even if it is still.
        history: The recorded rounds, where they were kept.
        profile: The last decisions of the first copy of the market.
        groups: The last coalitions, where they form.
        edges: The last links, where the network has changed.
        totals: The discounted sums over all rounds.
        turnover: Under entry and exit, the `role`, how many `entered` and `left`, and with the history the last members.
    """

    keys: list[QuantityKey]
    batches: Floats
    means: Floats
    earlier_means: Floats
    sizes: Floats
    verdict: Verdict
    subject: str | None
    is_fixed: bool
    find_gain: Callable[[], Gain | None] | None
    density: float
    warnings: list[str]
    rules: dict[str, str]
    population: int
    history: "DataFrame | None"
    profile: Floats
    groups: Ints | None
    edges: Ints | None
    totals: RunTotals
    turnover: dict[str, Any] | None = None

    @property
    def converged(self) -> bool:
        """At rest or steady, and not merely stuck."""
        return self.verdict.converged and not self.warnings

    @cached_property
    def gain(self) -> Gain | None:
        """What an agent could still gain after the last round. The search runs only when this is asked for."""
        return None if self.find_gain is None else self.find_gain()

    def to_fields(self) -> dict[str, Any]:
        """The run as data that JSON can hold."""
        history = None if self.history is None else self.history.reset_index().to_dict("list")
        gain = self.gain and asdict(self.gain)
        parts = {"history": history, "verdict": asdict(self.verdict), "totals": vars(self.totals)}
        return vars(self) | parts | {"gain": gain, "find_gain": None}

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "Replication":
        """The inverse of `to_fields`."""
        import pandas

        arrays = ("batches", "means", "earlier_means", "sizes", "profile", "groups", "edges")
        restored: dict[str, Any] = {name: None if fields[name] is None else np.array(fields[name]) for name in arrays}
        history = None if fields["history"] is None else pandas.DataFrame(fields["history"]).set_index("round")
        restored |= {"keys": [QuantityKey(*key) for key in fields["keys"]], "history": history}
        restored["verdict"] = Verdict(**fields["verdict"])
        restored["totals"] = RunTotals.from_fields(fields["totals"])
        run = cls(**{name: value for name, value in fields.items() if name != "gain"} | restored)
        run.gain = fields["gain"] and Gain(**fields["gain"])
        return run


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
    readout = Readout(model.economy.layout, pooled=model.process.open_roles)
    keys, ranges = model.process.keys(readout), model.process.action_ranges(readout)
    tail = max(1, steps // 4)
    unjudged = min(max(steps // 2, _last_policy_change(setting, steps) - 1), steps - tail)
    trace = DecisionTrace(model.process, readout, skipped=unjudged)
    sums, counts = np.zeros((min(_BATCHES, tail), len(keys))), np.zeros(min(_BATCHES, tail))
    earlier_sums = np.zeros(len(keys))
    window: deque[Floats] = deque(maxlen=_LONGEST_WINDOW)
    counter = TotalsCounter(keys, steps, setting.discount)
    variances = VarianceCounter(model.economy.market.named_stocks, keys, steps)
    for step in range(steps):
        model.step()
        values = model.process.observe(readout)
        counter.add(model.round, values)
        variances.add(model.round, values)
        if step >= unjudged:
            trace.record(values)
            if step < steps - tail:
                earlier_sums += values
            else:
                batch = (step - steps + tail) * len(counts) // tail
                sums[batch] += values
                counts[batch] += 1
                window.append(values[: len(ranges)].copy())
        if tick is not None:
            tick(step + 1)
    means, earlier_rounds = sums.sum(axis=0) / tail, steps - tail - unjudged
    verdict, sizes, actions = trace.verdict(), trace.action_sizes(), np.array(window)
    stood_still = verdict.state == "at rest" and (np.ptp(actions, axis=0) <= _UNCHANGED * sizes).all()
    # The search looks at one round, which says nothing where decisions act on later ones.
    is_searched = replication < MOST_RUNS_SEARCHED_FOR_GAINS and model.economy.market.named_stocks is None
    network, turnover = model.economy.market.network, model.turnover
    has_new_links = model_options.get("rewiring") or (turnover and network and not network.is_complete)
    totals = counter.metrics() | variances.metrics()

    def with_totals(values: Floats) -> Floats:
        return np.append(values, list(totals.values()))

    return Replication(
        keys + [QuantityKey("metrics", "", name) for name in totals],
        np.array([with_totals(batch) for batch in sums / counts[:, None]]),
        with_totals(means),
        with_totals(earlier_sums / earlier_rounds if earlier_rounds else means),
        sizes,
        verdict,
        None if verdict.column is None else trace.names[verdict.column],
        bool(stood_still) and not model.process.learns_from_chance(),
        model.process.gain_search(setting.concept, setting.leader) if is_searched else None,
        _straying(actions, np.where(np.isfinite(ranges), ranges, sizes)),
        model.process.warnings()
        + model.auctioneer.warnings(model.economy)
        + (turnover.warnings(steps) if turnover else []),
        model.process.describe_rules(),
        model.population,
        model.history() if keep_history else None,
        model.process.market_state.profiles[0].copy(),
        model.process.groups,
        network.edges if keep_history and network and has_new_links else None,
        counter.totals(),
        _turnover_record(model, turnover.role, keep_history) if turnover else None,
    )


def _turnover_record(model: Any, role: str, with_members: bool) -> dict[str, Any]:
    record = {"role": role, "entered": model.membership.entered, "left": model.membership.left}
    if not with_members:
        return record
    members = Members.of(model.economy.market, role)
    own = {name: values.tolist() for name, values in members.own.items()}
    return record | {"names": list(members.names), "own": own, "nodes": members.network and members.network.size}


def _last_policy_change(setting: Setting, steps: int) -> int:
    """The last round of a run in which an instrument starts, or is gone."""
    changes = [i.start for i in setting.policy] + [i.end + 1 for i in setting.policy if i.end is not None]
    return max((round_ for round_ in changes if round_ <= steps), default=0)


def _straying(actions: Floats, ranges: Floats) -> float:
    thresholds = STRAYING_SHARE_OF_RANGE * np.where(ranges > 0, ranges, 1)
    return windowed_density(actions, np.median(actions, axis=0), thresholds, len(actions))
