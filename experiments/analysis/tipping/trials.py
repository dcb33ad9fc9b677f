"""Try a temporary subsidy: on the replicator dynamics, or on agents."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....environments.economy import Economy
from ....environments.readout import Readout
from ....environments.setting import Setting
from ....environments.solving.finite import population_game
from ....games.arrays import Floats
from ....games.bisection import bisect
from ....games.evolution.replicator import destinations, replicator
from ....games.evolution.rest_points import rest_points
from ...study.levers import instrument_of

MOST_DIMENSIONS = 8
_ARRIVED = 0.1
_DECIDED = 0.02
_CHECK_EVERY = 5


@dataclass(frozen=True)
class Transition:
    """The wanted change from one outcome to another, and the subsidy that is to bring it about.

    Attributes:
        start: Starting shares or decisions, as `MarketModel` takes them.
        origin, target: The two outcomes as {"who.name": value}, by player or, for a large role, as its mean.
        rate: Replicator time for each round.
        settle: Rounds without the subsidy after which the outcome counts.
    """

    setting: Setting
    lever: str
    start: Mapping[str, float]
    origin: Mapping[str, float]
    target: Mapping[str, float]
    rate: float
    settle: int
    model_options: Mapping[str, Any]

    def subsidised(self, level: float, who: Sequence[str] | None = None, **span: int) -> Setting:
        """The setting with the subsidy added."""
        instrument = instrument_of(self.lever, level, **span)
        return replace(
            self.setting,
            policy=(*self.setting.policy, instrument.model_copy(update={"who": tuple(who)} if who else {})),
        )


def pooled_readout(economy: Economy) -> Readout:
    """The level of detail at which outcomes are told apart."""
    return Readout(economy.layout, most_named=2)


@dataclass(frozen=True)
class ShortestByReplicator:
    """For one level, the fewest rounds after which the unsubsidised dynamics lead to the target, and their cost."""

    transition: Transition
    longest: int

    def __call__(self, level: float) -> dict[str, Any]:
        transition, paid = self.transition, self.transition.subsidised(level)
        free, pushed = (population_game(setting.economy, MOST_DIMENSIONS) for setting in (transition.setting, paid))
        assert free is not None and pushed is not None

        def state(values: Mapping[str, float]) -> Floats:
            locate = transition.setting.economy.layout.locate
            return np.array(
                [
                    values.get(f"{p.name}.{s}", values.get(f"{locate(p.name)[0].name}.{s}"))
                    for p in free.populations
                    for s in p.strategies
                ]
            )

        points = rest_points(free)
        wanted = int(np.argmin([np.abs(point.state - state(transition.target)).max() for point in points]))
        states = replicator(pushed, state(transition.start), transition.rate * np.arange(self.longest + 1)).states
        arrives = np.flatnonzero(destinations(free, points, states) == wanted)
        if not len(arrives):
            return {"level": level, "rounds": None, "cost": None}
        seats = np.repeat([population.seats for population in free.populations], np.diff(free.offsets))
        # A subsidy's cost is what it adds to the players' payoffs.
        costs = [(seats * now) @ (pushed.fitness(now) - free.fitness(now)) for now in states[1 : arrives[0] + 1]]
        return {"level": level, "rounds": int(arrives[0]), "cost": float(sum(costs))}


@dataclass(frozen=True)
class SubsidisedRun:
    """One run of agents under {"level", "rounds", "replication"}, optionally "who" and "to_the_end"."""

    transition: Transition

    def __call__(self, trial: Mapping[str, Any]) -> dict[str, Any]:
        from ....environments.simulation.model import MarketModel

        transition, rounds = self.transition, trial["rounds"]
        setting = transition.subsidised(trial["level"], trial.get("who"), start=0, end=rounds)
        options: Any = {
            **transition.model_options,
            "start": transition.start,
            "record_every": 10**9,
            "replication": trial["replication"],
        }
        model = MarketModel(setting, **options)
        market_state, readout, cost, path = model.process.market_state, pooled_readout(model.economy), 0.0, []
        keys, spans = (
            [f"{who}.{name}" for who, name in readout.action_keys],
            np.maximum(readout.action_ranges(), 1e-300),
        )
        origin, target = (
            np.array([outcome[key] for key in keys]) / spans for outcome in (transition.origin, transition.target)
        )
        for round_ in range(1, rounds + transition.settle + 1):
            model.step()
            if round_ <= rounds:
                unpaid = transition.setting.economy.payoffs(market_state.played, market_state.outcome)
                cost += float((market_state.by_match(market_state.payoffs) - unpaid).sum()) / market_state.copies
            if trial.get("to_the_end") or round_ % _CHECK_EVERY == 0 or round_ == rounds + transition.settle:
                place = readout.action_values(market_state.profiles) / spans
                away = [np.abs(place - end).max() / np.abs(target - origin).max() for end in (origin, target)]
                path.append(float((place - origin) @ (target - origin) / ((target - origin) @ (target - origin))))
                if round_ > rounds + _CHECK_EVERY and min(away) < _DECIDED and not trial.get("to_the_end"):
                    break
        return {
            "tipped": bool(away[1] < _ARRIVED),
            "cost": cost,
            "progress": path[-1],
            "path": path if trial.get("to_the_end") else [],
        }


@dataclass(frozen=True)
class ShortestByAgents:
    """For {"level", "guess"}, the fewest rounds with which enough runs of agents tip, by doubling and halving."""

    transition: Transition
    longest: int
    replications: int
    reliability: float

    def __call__(self, request: Mapping[str, Any]) -> dict[str, Any]:
        level, too_few, rounds = request["level"], 0, max(request["guess"], 1)
        costs: dict[int, float | None] = {}

        def tips(duration: int) -> bool:
            costs[duration] = self._cost(level, duration)
            return costs[duration] is not None

        while not tips(rounds):
            if rounds >= self.longest:
                return {"level": level, "rounds": None, "cost": None}
            too_few, rounds = rounds, min(2 * rounds, self.longest)
        rounds, _ = bisect(
            tips, rounds, too_few, until=lambda enough, few: enough - few <= max(1, enough // 20), whole=True
        )
        return {"level": level, "rounds": rounds, "cost": costs[rounds]}

    def _cost(self, level: float, rounds: int) -> float | None:
        costs, failures = [], 0
        for replication in range(self.replications):
            run = SubsidisedRun(self.transition)({"level": level, "rounds": rounds, "replication": replication})
            costs.append(run["cost"])
            if (failures := failures + (not run["tipped"])) > (1 - self.reliability) * self.replications + 1e-9:
                return None
        return float(np.mean(costs))
