"""Closed forms: the corner eigenvalues of the paper's Table 3, and the mean field of N alike firms."""

import itertools

import numpy as np
import scipy

from ....games.arrays import Floats
from ...market import ClosedForm
from ...roles import Role
from .parameters import ChargingParameters


def advantages(p: ChargingParameters, x: float, y: float, z: float) -> tuple[float, float, float]:
    """The brackets of the replicator equations of the government and two firms."""
    risk, costs = p.each("sharing_risk_cost", 2), p.shared_upkeep_cost + p.shared_power_cost
    gain = (
        p.each("sharing_revenue", 2)
        + p.each("standalone_cost", 2)
        - np.array([p.cost_share_a, 1 - p.cost_share_a]) * costs
    )
    return (
        p.benefit_promoting - p.benefit_passive - p.subsidy * (y + z - y * z),
        z * gain[0] - risk[0] + x * p.subsidy * (1 - (1 - p.subsidy_share_a) * z),
        y * gain[1] - risk[1] + x * p.subsidy * (1 - p.subsidy_share_a * y),
    )


def corner_eigenvalues(p: ChargingParameters, corner: tuple[float, float, float]) -> list[float]:
    """One row of Table 3."""
    return [(1 - 2 * share) * advantage for share, advantage in zip(corner, advantages(p, *corner), strict=True)]


def firm_advantage(p: ChargingParameters, x: float, y: Floats | float) -> Floats:
    """What sharing gains one of N alike firms when the others share at rate y."""
    allies = np.arange(p.players)
    gain = p.each("sharing_revenue", p.players)[0] + p.each("standalone_cost", p.players)[0]
    amounts = (allies > 0) * (gain - (p.shared_upkeep_cost + p.shared_power_cost) / (allies + 1)) + x * p.subsidy / (
        allies + 1
    )
    chances = scipy.stats.binom.pmf(allies, p.players - 1, np.asarray(y)[..., None])
    return chances @ amounts - p.each("sharing_risk_cost", p.players)[0]


def stable_states(p: ChargingParameters, firms: Role) -> list[ClosedForm] | None:
    """The stable corners; for N alike firms also the stable sharing rates under a pure or fixed government."""
    promotions = (1.0, 0.0) if p.promotion_rate is None else (p.promotion_rate,)
    if p.players == 2:
        judged = slice(0 if p.promotion_rate is None else 1, None)
        corners = itertools.product(promotions, (1.0, 0.0), (1.0, 0.0))
        states = [(x, [y, z]) for x, y, z in corners if max(corner_eigenvalues(p, (x, y, z))[judged]) < 0]
    elif firms.alike and p.players <= 1000:
        states = [(x, [y] * p.players) for x in promotions for y in _stable_rates(p, x) if _government_stays(p, x, y)]
    else:
        return None
    solutions = []
    for x, rates in states:
        actions = {firms.member_name(firm): {"share": y, "standalone": 1 - y} for firm, y in enumerate(rates)}
        government = {"government": {"promote": x, "passive": 1 - x}} if p.promotion_rate is None else {}
        cost = x * p.subsidy * (1 - np.prod(1 - np.array(rates)))
        solutions.append(ClosedForm(government | actions, metrics={"public_cost": float(cost)}))
    return solutions


def _stable_rates(p: ChargingParameters, x: float) -> list[float]:
    grid = np.linspace(0, 1, 1001)
    values = firm_advantage(p, x, grid)
    falling = np.flatnonzero((values[:-1] > 0) & (values[1:] <= 0) & ((values[1:] < 0) | (grid[1:] < 1)))
    inner = [
        scipy.optimize.brentq(lambda y: firm_advantage(p, x, y), grid[i], grid[i + 1], xtol=1e-14) for i in falling
    ]
    rates = [1.0, *inner] if values[-1] > 0 else inner
    if values[0] < 0:
        rates.append(0.0)
    return rates


def _government_stays(p: ChargingParameters, x: float, y: float) -> bool:
    advantage = p.benefit_promoting - p.benefit_passive - p.subsidy * (1 - (1 - y) ** p.players)
    return p.promotion_rate is not None or (1 - 2 * x) * advantage < 0
