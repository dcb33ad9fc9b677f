"""One buyer of a pool orders first. The others' answer is traced from their first-order conditions."""

from bisect import bisect_left, insort
from dataclasses import replace

import numpy as np

from ....games.arrays import Floats
from ....games.continuous.certificate import certify
from ....games.continuous.line_search import line_search
from ....games.result import Result, worst_certificate
from ...economy import Economy
from ...order import describe_order
from ...readout import solution_at
from ...roles import Turn
from ...solving.continuous_game import continuous_game
from ...solving.shortcut_checks import confirm_replies
from .buyers import Buyers

_MOST_STEPS = 20
# These three are in standard deviations of demand.
_PRECISION = 1e-9
_DIFFERENCE = 1e-4
_LONGEST_STEP = 1.0


class Followers:
    """Their equilibrium after any order of the leader, by Broyden's method from the equilibria already known."""

    def __init__(self, buyers: Buyers, leader: int) -> None:
        self.leader, self._buyers, self._sd = leader, buyers, buyers.exchange.demands.sd
        self._follows = np.arange(len(self._sd)) != leader
        self._known: dict[float, tuple[Floats, Floats]] = {}
        self._sorted_leads: list[float] = []

    def answer(self, profiles: Floats) -> Floats:
        """(B, buyers) profiles with the followers' orders replaced."""
        leads, places = np.unique(profiles[:, self.leader], return_inverse=True)
        for lead in leads.tolist():
            if lead not in self._known:
                self._known[lead] = self._solve(lead)
                insort(self._sorted_leads, lead)
        return np.array([self._known[lead][0] for lead in leads.tolist()])[places]

    def _solve(self, lead: float) -> tuple[Floats, Floats]:
        """The orders, and the Jacobian of `_gap` there."""
        follows, sd = self._follows, self._sd[self._follows]
        low, high = (np.where(follows, bound, lead) for bound in (self._buyers.low, self._buyers.high))
        start, jacobian = self._guess(lead)
        orders = start = np.clip(start, low, high)
        gap = self._gap(orders)
        if jacobian is None:
            nudges = 10 * _DIFFERENCE * np.diag(self._sd)[follows]
            jacobian = np.column_stack([self._gap(orders + nudge) - gap for nudge in nudges]) / (10 * _DIFFERENCE)
        for _ in range(_MOST_STEPS):
            if np.abs(gap).max() < _PRECISION:
                return orders, jacobian
            moved = orders.copy()
            moved[follows] -= sd * np.clip(np.linalg.lstsq(jacobian, gap, rcond=None)[0], -_LONGEST_STEP, _LONGEST_STEP)
            moved = np.clip(moved, low, high)
            if not (step := (moved - orders)[follows] / sd).any():
                break
            new_gap = self._gap(moved)
            jacobian = jacobian + np.outer(new_gap - gap - jacobian @ step, step) / (step @ step)
            orders, gap = moved, new_gap
        return replace(self._buyers, low=low, high=high).seek_equilibrium(start)[0], -np.eye(len(sd))

    def _guess(self, lead: float) -> tuple[Floats, Floats | None]:
        if not self._known:
            return self._buyers.exchange.demands.law.mean, None
        place = bisect_left(self._sorted_leads, lead)
        leads = np.array(self._sorted_leads[max(place - 1, 0) : place + 1])
        orders = np.array([self._known[known][0] for known in leads.tolist()])
        nearest = float(leads[np.abs(leads - lead).argmin()])
        return np.array([np.interp(lead, leads, own) for own in orders.T]), self._known[nearest][1]

    def _gap(self, orders: Floats) -> Floats:
        """Each follower's step up the slope of its payoff, cut off at its bounds. It is zero at an equilibrium."""
        buyers, sd = self._buyers, self._sd
        ends = np.maximum(orders + _DIFFERENCE * np.array([[1], [-1]]) * sd, 0)
        above, below = buyers.payoffs(ends, buyers.exchange.swaps_by_own_order(orders)(ends))
        slope = (above - below) / (ends[0] - ends[1]) / np.abs(buyers.margins.table).max()
        return ((np.clip(orders + sd * slope, buyers.low, buyers.high) - orders) / sd)[self._follows]


def led_pool(economy: Economy, buyers: Buyers, stages: list[list[Turn]]) -> Result | None:
    """The verified equilibrium; None, which leaves it to the generic solver, if the leader's best order is no clear peak."""
    leader = int(economy.layout.members(stages[0][0])[0])
    followers, low, high = Followers(buyers, leader), buyers.low[[leader]], buyers.high[[leader]]

    def answered(leads: Floats) -> Floats:
        return followers.answer(np.tile(leads.reshape(-1, 1), len(buyers.low)))

    def payoff(leads: Floats) -> Floats:
        return buyers.payoffs(answered(leads))[:, leader].reshape(leads.shape)

    best, value = line_search(lambda _, leads: payoff(leads), low, high)
    nearby = best + 0.01 * (high - low) * np.array([-1, 1])
    if np.isclose(payoff(np.clip(nearby, low, high)), value, rtol=1e-12, atol=0)[
        (nearby > low) & (nearby < high)
    ].any():
        return None
    profile, first, last = answered(best)[0], *(continuous_game(economy, [stage]) for stage in stages)
    foreseeing = replace(first, payoff_function=lambda profiles: economy.payoffs(followers.answer(profiles)))
    each_apart = replace(last, stages=((replace(last.stages[0][0], alike=False),),))
    worst = worst_certificate([certify(foreseeing, profile), certify(each_apart, profile, by_shortcut=True)])
    certificate = replace(worst, method=f"{worst.method}, with later stages answering")
    certificate = confirm_replies(certificate, economy, stages, profile, followers.answer)
    if not certificate.verified:
        return None
    solution = solution_at(economy, profile, certificate)
    solution.details["isolated"] = True
    return Result("stackelberg", [solution], details={"order": describe_order(economy.layout, stages)})
