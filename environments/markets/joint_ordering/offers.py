"""How the supplier and each retailer weigh an offer under the policy in force."""

from collections.abc import Callable
from copy import copy

import numpy as np
import scipy

from ....games.arrays import Floats, Ints
from ....games.bisection import bisect
from ....games.continuous.line_search import line_search
from ...demand import normal_loss
from ...economy import Economy
from ...outcome import Amount
from ..contract import Contract
from .stores import Schedule, Stores, SupplyTerms

_ROUNDING = 1e-12
_HALVINGS = 52


def last_acceptable(gain: Callable[[Floats], Floats], good: Amount, far: Amount) -> Floats:
    """How far one can go from `good` towards `far` before the gain turns negative; NaN if it is so from the start."""
    at_start = gain(np.asarray(good, dtype=float))
    inside, outside = good + 0 * at_start, far + 0 * at_start
    inside = np.where(gain(outside) >= 0, outside, inside)
    inside, _ = bisect(lambda middle: gain(middle) >= 0, inside, outside, halvings=_HALVINGS)
    return np.where(at_start >= 0, inside, np.nan)


class JointOrderingContract(Contract):
    """Everyone compares an offer with continuous review, and retailers choose their safety factor anew.

    Attributes:
        before: The terms of supply without an agreement.
        benchmark: What it pays the supplier, split by retailer, and each retailer; lump sums are left out.
    """

    offered = ("price", "lead_time_factor")
    bargained = ("safety_factor",)

    def __init__(self, economy: Economy, stores: Stores, shared: Schedule) -> None:
        super().__init__(economy)
        self.stores, self.shared = stores, shared
        terms, everyone = economy.terms, np.ones(len(stores.mean))
        self._rates = {
            (role, flow): everyone * terms.rate(role, flow)
            for role in ("supplier", "retailer")
            for flow in economy.market.flows
            if terms.rate(role, flow).any()
        }
        self.safety_bounds = terms.bounds("retailer", "safety_factor")
        self.before = stores.supply_terms(False, 0, 1, shared)
        self.benchmark = self.payoffs(self.before)
        self.rounding = _ROUNDING * float(np.abs(self.benchmark).max())

    def take(self, retailers: Ints) -> "JointOrderingContract":
        """The payoffs of some retailers, with repeats."""
        some = copy(self)
        some.stores, some._rates = self.stores.take(retailers), {key: r[retailers] for key, r in self._rates.items()}
        some.safety_bounds = (self.safety_bounds[0][retailers], self.safety_bounds[1][retailers])
        return some

    def after(self, price: Amount, factor: Amount) -> SupplyTerms:
        """The terms of supply under an offer, which broadcasts against the retailers."""
        return SupplyTerms(np.array(True), np.asarray(price), np.asarray(factor), self.shared)

    def best_safety(self, supply: SupplyTerms) -> Floats:
        """The critical fractile or, where an instrument has turned a cost into an income, the better bound."""
        p, (low, high) = self.stores.p, self.safety_bounds
        stock, sales, lost = (self._rates.get(("retailer", flow), 0.0) for flow in ("stock", "sales", "lost_sales"))
        over = p.retailer_holding_cost - stock
        under = (p.shortage_penalty + p.retail_price - supply.price + sales - lost) / supply.schedule.period
        regular = (over > 0) & (under > 0)
        fractile = np.clip(-scipy.special.ndtri(over / np.where(regular, over + under, np.inf)), low, high)
        if regular.all():
            return fractile
        high_is_cheaper = over * (high - low) < (over + under) * (normal_loss(low) - normal_loss(high))
        return np.where(regular, fractile, np.where(high_is_cheaper, high, low))

    def payoffs(self, supply: SupplyTerms, safety: Floats | None = None) -> tuple[Floats, Floats]:
        """The supplier's payoff by retailer, and each retailer's; by default at the best safety factors."""
        moved = self.stores.stock_flows(supply, self.best_safety(supply) if safety is None else safety)
        accounts = self.stores.accounts(supply, moved)
        net = {role: np.asarray(account.profit) for role, account in accounts.items()}
        for (role, flow), rate in self._rates.items():
            net[role] = net[role] + rate * accounts[role].flows[flow]
        return net["supplier"], net["retailer"]

    def retailer_gains(self, price: Amount, factor: Amount) -> Floats:
        """Each retailer's gain. The terms broadcast against the retailers, so each may get its own."""
        return self.payoffs(self.after(price, factor))[1] - self.benchmark[1]

    def gains(self, price: Amount, factor: Amount) -> Floats:
        """(..., players) gains from a batch of offers."""
        supplier, retailers = self.payoffs(self.after(np.asarray(price)[..., None], np.asarray(factor)[..., None]))
        supplier_gain = (supplier - self.benchmark[0]).sum(axis=-1, keepdims=True)
        return np.concatenate([supplier_gain, retailers - self.benchmark[1]], axis=-1)

    def profiles(self, price: Amount, term: Amount, declines: Amount) -> Floats:
        profiles = np.tile(self.economy.start, (*np.broadcast_shapes(np.shape(price), np.shape(term)), 1))
        price_at, factor_at = self.columns["supplier", "price"], self.columns["supplier", "lead_time_factor"]
        profiles[..., price_at.start], profiles[..., factor_at.start] = price, term
        profiles[..., self.answers] = declines
        agreed = profiles[..., self.answers].sum(axis=-1, keepdims=True) == 0
        supply = self.stores.supply_terms(agreed, profiles[..., price_at], profiles[..., factor_at], self.shared)
        profiles[..., self.columns["retailer", "safety_factor"]] = self.best_safety(supply)
        return profiles

    def stakes(self, price: Amount, term: Amount) -> Floats:
        return self.gains(price, term)

    def listed_price(self) -> float:
        """The discounted price, within any cap or mandate."""
        return float(np.clip(self.stores.p.discounted_price, *self.offer_bounds("price")))

    def leading_offer(self) -> tuple[float, float]:
        cheapest, dearest = self.offer_bounds("price")
        can_decline = self.economy.high[self.answers[1:]] > 0
        refusal = -1e3 * np.abs(self.benchmark).sum()

        def best_prices(factors: Floats) -> tuple[Floats, Floats]:
            def least_gain(prices: Floats) -> Floats:
                return self.gains(prices, factors)[..., 1:][..., can_decline].min(axis=-1, initial=-refusal)

            highest = last_acceptable(least_gain, cheapest, dearest)
            prices, gains = line_search(
                lambda rows, trials: self.gains(trials, factors[rows, None])[..., 0],
                np.full(len(factors), cheapest),
                np.nan_to_num(highest, nan=cheapest),
            )
            return prices, np.where(np.isnan(highest), refusal * (1 + factors), gains)

        lowest, highest = np.array(self.offer_bounds("lead_time_factor"))[:, None]
        found, _ = line_search(lambda _, trials: best_prices(trials[0])[1][None], lowest, highest)
        # Profits are flat at R = 0, where a search alone stops a hair away.
        factors = np.append(lowest, found)
        prices, gains = best_prices(factors)
        best = int(gains[1] > gains[0] + self.rounding)
        return float(prices[best]), float(factors[best])
