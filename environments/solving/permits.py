"""Cap and trade. Players take the price of a permit as given, so it acts as a tax, set where use meets the total."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy

from ...games.arrays import Floats
from ...games.bisection import bisect
from ...games.errors import InputError
from ...games.result import Result, Solution
from ..economy import Economy
from ..measures import Measure
from ..outcome import Outcome
from ..policy import Instrument
from ..readout import MOST_NAMED_MEMBERS
from ..welfare import permit_markets

Solver = Callable[[Economy], Result]

_GROWTH, _MOST_GROWTHS = 4, 10
_USE_PRECISION, _PRICE_PRECISION = 1e-7, 1e-6
_CLEARS_WITHIN = 1e-4


def clear_permits(economy: Economy, solve: Solver) -> tuple[Economy, Result]:
    """The economy at the lowest prices at which every outcome keeps within the permits, and its solutions."""
    return _clear(economy, solve, [measure for measure in economy.measures if measure.instrument.kind == "permits"])


def permits_as_taxes(policy: Sequence[Instrument], result: Result) -> tuple[Instrument, ...]:
    """The policy with the same incentives, in which each permit is a tax at the price that the result found."""
    prices = {record["lever"]: record["price"] for record in result.details.get("permits", ())}
    return tuple(
        Instrument(kind="tax", on=i.on, who=i.who, level=prices[i.lever])
        if i.lever in prices and not i.is_temporary
        else i
        for i in policy
    )


def refuse_permits(policy: Sequence[Instrument], command: str) -> None:
    """For commands that work on fixed payoffs."""
    if any(instrument.kind == "permits" for instrument in policy):
        raise InputError(
            f"{command} needs fixed rates, and the price of permits is none. Find permit_price with `solve`, and give "
            "it as a tax."
        )


def _clear(economy: Economy, solve: Solver, markets: Sequence[Measure]) -> tuple[Economy, Result]:
    """At each trial price of the first market the others clear anew."""
    if not markets:
        return economy, solve(economy)
    return _PriceSearch(economy, markets[0], lambda priced: _clear(priced, solve, markets[1:])).settled()


@dataclass(eq=False)
class _PriceSearch:
    """`pick` says whose use must keep within the total: that of every outcome (max) or, failing that, of some (min)."""

    economy: Economy
    permits: Measure
    solve: Callable[[Economy], tuple[Economy, Result]]
    tried: dict[float, tuple[Economy, Result]] = field(default_factory=dict)
    pick: Callable[[list[float]], float] = max

    def __post_init__(self) -> None:
        self.instrument, self.total = self.permits.instrument, self.permits.stated
        self.metric = "permits_used" + permit_markets(self.economy.policy)[self.instrument.lever]
        self.scale = max(self.total, self._use(0.0) or 0.0)

    def settled(self) -> tuple[Economy, Result]:
        price = self._lowest_price()
        if price is None:
            self.pick = min
            price = self._lowest_price()
        if price is None:
            economy, result = self.tried[max(self.tried)]
            least = min(use for use in map(self._use, self.tried) if use is not None)
            note = (
                f"No price of permits brings {self.instrument.on} down to {self.total:g}. The least found, at prices "
                f"up to {max(self.tried):.3g}, is {least:.6g}."
            )
            return economy, Result(result.concept, [], notes=[note])
        (economy, result), use = self.tried[price], self._use(price)
        clears = use is not None and (price == 0 or self.total - use <= _CLEARS_WITHIN * self.scale)
        record = {"lever": self.instrument.lever, "total": self.total, "price": price, "used": use, "clears": clears}
        result.details["permits"] = [record, *result.details.get("permits", ())]
        result.notes += self._notes(price, use, clears)
        result.complete = result.complete and price == 0 and self.pick is max
        allowed = self.total + _CLEARS_WITHIN * self.scale
        result.solutions = [solution for solution in result.solutions if solution.metrics[self.metric] <= allowed]
        return economy, result

    def _lowest_price(self) -> float | None:
        if self._excess(0.0) <= 0:
            return 0.0
        payoffs = _counted(*self.tried[0.0])[0].payoffs
        low, high = 0.0, sum(map(abs, payoffs.values())) / self.scale / _GROWTH or 1.0
        for _ in range(_MOST_GROWTHS):
            if self._excess(high) <= 0:
                break
            low, high = high, _GROWTH * high
        else:
            return None
        floor = 1e-3 * _PRICE_PRECISION * high
        scipy.optimize.brentq(self._excess, low, high, xtol=floor, rtol=_PRICE_PRECISION, maxiter=200, disp=False)
        price = min(price for price in self.tried if self._excess(price) <= 0)
        # Where use stays at the total over a range of prices, the root may lie anywhere in that range.
        if self._excess(price) == 0 and self._excess(price * (1 - _CLEARS_WITHIN)) <= 0:
            price = bisect(
                lambda trial: self._excess(trial) <= 0,
                price,
                max(known for known in self.tried if known < price and self._excess(known) > 0),
                until=lambda enough, short: enough - short <= _PRICE_PRECISION * enough + floor,
            )[0]
        return float(price)

    def _uses(self, price: float) -> list[float]:
        if price not in self.tried:
            self.tried[price] = self.solve(self.economy.at_permit_prices({self.instrument.lever: price}))
        return [solution.metrics[self.metric] for solution in _counted(*self.tried[price])]

    def _use(self, price: float) -> float | None:
        uses = self._uses(price)
        return self.pick(uses) if uses else None

    def _excess(self, price: float) -> float:
        """Use above the total, or exactly 0 within rounding. A price without any outcome counts as too high."""
        use = self._use(price)
        if use is None:
            return -self.scale or -1.0
        return 0.0 if abs(use - self.total) <= _USE_PRECISION * self.scale else use - self.total

    def _notes(self, price: float, use: float | None, clears: bool) -> list[str]:
        flow, notes = self.instrument.on, []
        if use is None:
            return [f"At a permit price of {price:.6g} the market has no outcome, so no price was found that clears."]
        if not clears:
            before = self._use(max(known for known in self.tried if known < price))
            notes.append(
                f"No price makes {flow} equal the {self.total:g} permits: at {price:.6g} it jumps from {before:.6g} to "
                f"{use:.6g}. This is the outcome just above that price, in which the treasury is left with the rest."
            )
        if self.pick is min:
            notes.append(
                f"The market can also be stuck with {flow} at {max(self._uses(price)):.6g}, above the {self.total:g} "
                "permits, and no price ends that. Only the outcomes that keep within them are listed."
            )
        elif price == 0:
            notes.append(
                f"The permits do not bind: without them {flow} is {use:.6g}, within the {self.total:g} issued."
            )
        elif min(self._uses(0.0)) <= self.total:
            notes.append(
                f"Some outcomes keep {flow} within the permits at a price of 0. This is the lowest price at which all do."
            )
        elif clears and self.total - min(self._uses(price)) > _CLEARS_WITHIN * self.scale:
            notes.append(f"The permits clear in the outcome with the most {flow}; in the others some stay unused.")
        return notes


def _counted(economy: Economy, result: Result) -> list[Solution]:
    """The solutions whose use counts: no flat region such as no trade, and none unverified, where there are others."""
    solutions = result.solutions
    if not economy.layout.is_finite:
        solutions = [solution for solution in solutions if solution.details.get("isolated", True)] or solutions
    return [solution for solution in solutions if solution.certificate.verified] or solutions


def shares_of_free_permits(economy: Economy, solve: Solver) -> dict[str, Floats]:
    """By lever, each player's share of the free permits: its share of the use without permits."""
    free = {m.instrument.lever: m for m in economy.all_measures if m.instrument.free}
    if not free:
        return {}
    itemized = _ItemizedEconomy(economy.market, economy.policy)
    return {lever: itemized.shares_of_use(permits, solve) for lever, permits in free.items()}


class _ItemizedEconomy(Economy):
    """Reports each holder's use among the metrics, so that any solver gives it, in expectation where play is mixed."""

    _permits: Measure | None = None

    def shares_of_use(self, permits: Measure, solve: Solver) -> Floats:
        self._permits, shares = permits, np.zeros(self.layout.player_count)
        holders = self._holders(permits)
        uses = np.ones(len(holders))
        if len(holders) > 1:
            try:
                solutions = _counted(self, solve(self))
            except InputError as error:
                raise InputError(f"Free permits are handed out by the solver's use without them. {error}") from None
            if not solutions:
                raise InputError("Free permits are handed out by use without them, and there is no such outcome.")
            each = [[max(s.metrics[f"use {number}"], 0) for number in range(len(holders))] for s in solutions]
            uses = np.array(max(each, key=sum))
        for (role, members), use in zip(holders, uses if uses.any() else np.ones(len(holders)), strict=True):
            reach = np.broadcast_to(permits.reach[role], self.layout.roles[role].count)[members]
            shares[self.layout.players[role]][members] = use * reach / reach.sum()
        return shares / shares.sum()

    def metrics(self, profiles: Floats, outcome: Outcome | None = None) -> dict[str, Floats]:
        outcome = outcome or self.outcome(profiles)
        metrics, batch = super().metrics(profiles, outcome), profiles.shape[:-1]
        assert self._permits is not None
        for number, (role, members) in enumerate(self._holders(self._permits)):
            use = sum(self._permits.covered(role, part.accounts[role]) for part in (outcome, outcome.benchmark) if part)
            own = np.broadcast_to(use, (*batch, self.layout.roles[role].count))[..., members]
            metrics[f"use {number}"] = own.sum(axis=-1)
        return metrics

    def _holders(self, permits: Measure) -> list[tuple[str, slice]]:
        """Each player that needs permits, or a whole role where its members are alike or are reported as one."""
        holders = []
        for role, reach in permits.reach.items():
            count = self.layout.roles[role].count
            if self.are_alike(role) or count > MOST_NAMED_MEMBERS:
                holders.append((role, slice(None)))
            else:
                holders += [(role, slice(k, k + 1)) for k in np.flatnonzero(np.broadcast_to(reach, count)).tolist()]
        return holders
