"""The discount contract as buying groups see it: their best cycle at the list price, and the prices at which a contract pays."""

from collections.abc import Callable

import numpy as np

from ....games.arrays import Floats, Ints
from ....games.continuous.line_search import line_search
from ....games.errors import InputError
from ....games.payoff_precision import ROUNDING
from ...economy import Economy
from ...outcome import Amount
from ..contract import Contract
from .chain import Groups

_SHARE_OF_TURNOVER = 1e-12


def search_cycles(value: Callable[[Ints, Floats], Floats], low: Floats, high: Floats) -> Floats:
    """The best cycle of each problem. The search runs on logarithms, since the bounds span orders of magnitude."""
    best, _ = line_search(lambda rows, points: value(rows, np.exp(points)), np.log(low), np.log(high))
    return np.clip(np.exp(best), low, high)


def common_bounds(groups: Groups, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The cycles that every member of each group may keep."""
    low, high = groups.combine(low, np.maximum), groups.combine(high, np.minimum)
    if (low > high).any():
        raise InputError("The caps and mandates on own_cycle leave retailers who buy together no common cycle.")
    return low, high


class DiscountContract(Contract):
    """A group acts as one and weighs its members' total payoff, instruments included.

    Parties are the supplier and then the groups.

    Attributes:
        fallback: The profile without a contract, with each group on its best cycle.
        benchmark: What it pays each party.
    """

    offered = ("contract_price", "contract_cycle")

    def __init__(self, economy: Economy, groups: Groups) -> None:
        super().__init__(economy)
        self.groups, self.is_offered = groups, len(self.answers) > 0
        self.fallback = economy.start
        self.fallback[self.answers] = 1
        self.cycle_bounds = common_bounds(groups, *economy.terms.bounds("retailer", "own_cycle"))
        self.own_cycles = search_cycles(self._payoffs_of_some, *self.cycle_bounds)
        self.fallback[self.columns["retailer", "own_cycle"]] = self.own_cycles[groups.of]
        self.benchmark = self.by_party(economy.payoffs(self.fallback))
        p = economy.market.parameters
        turnover = p.list_price * p.each("demand_rate", p.players).sum()
        self.rounding = float(_SHARE_OF_TURNOVER * turnover + ROUNDING * np.abs(self.benchmark).max())

    @property
    def cycle_range(self) -> tuple[float, float]:
        """The shortest and longest cycle that the market considers, before caps and mandates."""
        layout, first = self.economy.layout, self.columns["retailer", "own_cycle"].start
        return float(layout.gather("low")[first]), float(layout.gather("high")[first])

    def by_party(self, payoffs: Floats) -> Floats:
        """(..., players) amounts as (..., parties)."""
        return np.concatenate([payoffs[..., :1], self.groups.combine(payoffs[..., 1:])], axis=-1)

    def list_price_payoffs(self, cycles: Floats) -> Floats:
        """Each group's payoff without a contract on (..., groups) cycles."""
        profiles = np.tile(self.fallback, (*cycles.shape[:-1], 1))
        profiles[..., self.columns["retailer", "own_cycle"]] = cycles[..., self.groups.of]
        return self.groups.combine(self.economy.payoffs(profiles)[..., 1:])

    def profiles(self, price: Amount, term: Amount, declines: Amount) -> Floats:
        profiles = np.tile(self.fallback, (*np.broadcast_shapes(np.shape(price), np.shape(term)), 1))
        profiles[..., self.columns["supplier", "contract_price"].start] = price
        profiles[..., self.columns["supplier", "contract_cycle"].start] = term
        profiles[..., self.answers] = declines
        return profiles

    def signed(self, price: Amount, cycle: Amount) -> Floats:
        """The profiles in which everyone accepts these terms."""
        return self.profiles(price, cycle, 0)

    def gains(self, price: Amount, cycle: Amount) -> Floats:
        """What each party would gain by these terms."""
        return self.by_party(self.economy.payoffs(self.signed(price, cycle))) - self.benchmark

    def stakes(self, price: Amount, term: Amount) -> Floats:
        return self.gains(price, term)[..., np.append(0, 1 + self.groups.of)]

    def limits(self, cycle: Amount) -> Floats:
        """The price at which each party breaks even on this cycle. Gains are linear in the price."""
        top = self.economy.market.parameters.list_price
        at_zero, at_top = self.gains(0.0, cycle), self.gains(top, cycle)
        return top * at_zero / (at_zero - at_top)

    def leading_offer(self) -> tuple[float, float]:
        cheapest, dearest = self.offer_bounds("contract_price")
        can_decline = self.groups.combine(self.economy.high[self.answers[1:]]) > 0
        scale = np.abs(self.benchmark).sum()

        def highest_price(cycle: Amount) -> Floats:
            return self.limits(cycle)[..., 1:][..., can_decline].min(axis=-1, initial=dearest)

        def value(cycle: Floats) -> Floats:
            price = highest_price(cycle)
            refused = -1e3 * scale * (1 + (cheapest - price) / self.economy.market.parameters.list_price)
            return np.where(price >= cheapest, self.gains(price, cycle)[..., 0] + self.benchmark[0], refused)

        cycle = self.best_contract_cycle(value)
        return max(float(highest_price(cycle)), cheapest), cycle

    def profit_at_personal_prices(self, cycle: Floats) -> Floats:
        """The supplier's payoff if each group paid its own break-even price. The paper's cycle maximises it."""
        economy, profiles = self.economy, self.signed(0.0, cycle)
        outcome = economy.outcome(profiles)
        paid_for = outcome.accounts["retailer"].flows[
            "sales" if economy.market.parameters.accounts == "paper" else "purchases"
        ]
        revenue = self.limits(cycle)[..., 1:] * self.groups.combine(np.asarray(paid_for))
        return economy.payoffs(profiles, outcome)[..., 0] + revenue.sum(axis=-1)

    def offer_within_window(self, cycle: float) -> float:
        """The allowed price nearest to the supplier's share of the window."""
        limits, power = self.limits(cycle), self.economy.market.parameters.supplier_power
        return float(np.clip(limits[0] + power * (limits[1:].min() - limits[0]), *self.offer_bounds("contract_price")))

    def best_contract_cycle(self, value: Callable[[Floats], Floats]) -> float:
        """The allowed contract cycle with the highest value."""
        bounds = self.economy.terms.bounds("supplier", "contract_cycle")
        return float(search_cycles(lambda _, cycles: value(cycles), *bounds)[0])

    def _payoffs_of_some(self, groups: Ints, trials: Floats) -> Floats:
        cycles = np.tile(self.cycle_bounds[0], (trials.shape[1], 1))
        cycles[:, groups] = trials.T
        return self.list_price_payoffs(cycles)[:, groups].T
