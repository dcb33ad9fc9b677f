"""The exact worst cost and the exact worst reliability of a plan over a Wasserstein ball.

With a price 1 / (4 reach) on squared distance, nature moves each observation by 2 reach times the slope of the loss
where it lands. The worst expected loss is the least over `reach` of budget / (4 reach) plus nature's best net gain.
"""

import math
from dataclasses import dataclass

import numpy as np

from ....games.arrays import Bools, Floats
from ...solving.milp import Programme
from .problem import SitePlan, SiteProblem

_MOST_ROUNDS = 200


@dataclass(frozen=True, eq=False)
class LossPiece:
    """For each observation, the linear piece of the loss on which it lands.

    Attributes:
        penalised: (N, J, T, I) the flows that pay the penalty there.
        slopes: (N, I) of the loss in demand.
        level: The pieces' mean value at the observations themselves.
    """

    penalised: Bools
    slopes: Floats
    level: float

    @property
    def steepness(self) -> float:
        """The mean squared slope."""
        return float(np.square(self.slopes).sum(axis=1).mean())

    def gain(self, reach: float) -> float:
        """Nature's mean loss less what it pays for distance."""
        return self.level + self.steepness * reach

    def best_reach(self, budget: float) -> float:
        """The reach at which these moves use up the budget."""
        return math.sqrt(budget / (4 * self.steepness)) if self.steepness else math.inf


@dataclass(frozen=True, eq=False)
class WorstLaw:
    """The worst expected loss, and the mixture of moved histories that attains it."""

    loss: float
    reach: float
    pieces: tuple[LossPiece, ...]
    weights: tuple[float, ...]

    def scenarios(self, history: Floats) -> tuple[Floats, Floats]:
        """The law's demand vectors and their chances."""
        demands = np.vstack([history + 2 * self.reach * piece.slopes for piece in self.pieces])
        return demands, np.repeat(self.weights, len(history)) / len(history)


def worst_law(problem: SiteProblem, plan: SitePlan) -> WorstLaw:
    """The gain is convex and piecewise linear in the reach, so crossing its lines finds the optimum exactly."""
    budget, near = problem.budget, best_piece(problem, plan, 0)
    unmoved = WorstLaw(near.level, 0, (near,), (1,))
    if not budget:
        return unmoved
    reach = near.best_reach(budget) if near.steepness else math.sqrt(budget) / (problem.shortage_penalty.max() or 1)
    for _ in range(_MOST_ROUNDS):
        far = best_piece(problem, plan, reach)
        if far.best_reach(budget) <= reach * (1 + 1e-12):
            break
        if not (problem.shortage_penalty * plan.shares).any():
            return unmoved
        reach *= 4
    for _ in range(_MOST_ROUNDS):
        spread = far.steepness - near.steepness
        crossing = (near.level - far.level) / spread if spread > 0 else 0
        reach = min(max(crossing, far.best_reach(budget)), near.best_reach(budget))
        found, known = best_piece(problem, plan, reach), max(near.gain(reach), far.gain(reach))
        if found.gain(reach) <= known + 1e-13 * abs(known):
            break
        near, far = (near, found) if found.best_reach(budget) <= reach else (found, far)
    far_share = float(np.clip((budget / (4 * reach**2) - near.steepness) / spread, 0, 1)) if spread > 0 else 0.0
    return WorstLaw(budget / (4 * reach) + found.gain(reach), reach, (near, far), (1 - far_share, far_share))


def best_piece(problem: SiteProblem, plan: SitePlan, reach: float) -> LossPiece:
    """Where each observation lands when nature has this reach."""
    haulage = np.einsum("ji,jti->i", problem.transport_cost, plan.shares)
    penalised = (_penalised_sites if problem.by_site else _penalised_flows)(problem, plan, haulage, reach)
    rates = penalised * problem.shortage_penalty
    slopes = haulage + (rates * plan.shares).sum(axis=(1, 2))
    relief = (rates.mean(axis=-1) if problem.by_site else rates.sum(axis=-1)) * plan.stock
    return LossPiece(penalised, slopes, float((slopes * problem.history).sum() - relief.sum()) / len(slopes))


def distances_to_failure(problem: SiteProblem, plan: SitePlan) -> Floats:
    """(N,) how far each observation must move before some site runs out; negative where one has."""
    norms = np.linalg.norm(plan.shares, axis=-1)
    return (plan.spare(problem.history)[:, norms > 0] / norms[norms > 0]).min(axis=1, initial=np.inf)


def worst_reliability(problem: SiteProblem, plan: SitePlan) -> float:
    """Nature buys failures, the nearest observations first and the last one in part."""
    distances = np.sort(distances_to_failure(problem, plan))
    if not problem.budget or np.isinf(distances[0]):
        return float((distances >= 0).mean())
    prices = np.maximum(distances, 0) ** 2
    left = len(prices) * problem.budget - (np.cumsum(prices) - prices)
    bought = np.divide(left, prices, out=np.ones(len(prices)), where=prices > np.maximum(left, 0))
    return float(1 - np.clip(bought, 0, 1).mean())


def _penalised_flows(problem: SiteProblem, plan: SitePlan, haulage: Floats, reach: float) -> Bools:
    """A customer's loss is convex in its own demand, with a kink wherever one of its flows meets a stock."""
    shares, stock = plan.shares.reshape(-1, len(haulage)), plan.stock.reshape(-1, 1)
    order = np.divide(stock, shares, out=np.full(shares.shape, np.inf), where=shares > 0).argsort(axis=0)
    passed = np.stack([np.take_along_axis(shares, order, axis=0), stock[order, 0]]).cumsum(axis=1)
    extra, relief = problem.shortage_penalty * np.concatenate([np.zeros_like(passed[:, :1]), passed], axis=1)
    gains = extra * problem.history[:, None] - relief + reach * extra * (2 * haulage + extra)
    return (order.argsort(axis=0) < gains.argmax(axis=1)[:, None]).reshape(-1, *plan.shares.shape)


def _penalised_sites(problem: SiteProblem, plan: SitePlan, haulage: Floats, reach: float) -> Bools:
    """Overloading one site makes overloading another cheaper, so the best set of sites is a minimum cut."""
    used = plan.shares.any(axis=-1)
    penalty = problem.shortage_penalty[0]
    slopes = penalty * plan.shares[used]
    alone = problem.history @ slopes.T - penalty * plan.stock[used] + reach * (slopes * (2 * haulage + slopes)).sum(1)
    together = np.triu(2 * reach * slopes @ slopes.T, 1)
    surely, maybe = np.zeros(alone.shape, dtype=bool), np.ones(alone.shape, dtype=bool)
    for _ in range(len(slopes)):
        surely, maybe = (alone + chosen @ (together + together.T) > 0 for chosen in (surely, maybe))
    if (open_ := (surely != maybe).any(axis=1)).any():
        programme, (first, second) = Programme(), np.nonzero(together)
        single = programme.add("single", alone[open_].shape, -alone[open_], surely[open_], maybe[open_])
        both = programme.add("both", (len(single), len(first)), -together[first, second], high=1)
        for member in (first, second):
            programme.require(both.shape, (1, both), (-1, single[:, member]), high=0)
        surely[open_] = programme.solve(time_limit=600).or_refuse("worst case")["single"] > 0.5
    penalised = np.zeros((len(alone), *plan.shares.shape), dtype=bool)
    penalised[:, used] = surely[..., None]
    return penalised
