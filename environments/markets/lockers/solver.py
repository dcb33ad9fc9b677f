"""The joint optimum, the bargain and the posted price."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....games.arrays import Bools, Floats
from ....games.continuous.box_search import ascend
from ....games.continuous.certificate import certify, certify_optimum, examine_optimum
from ....games.continuous.cooperation import ProfileValue, best_profiles, nash_product
from ....games.continuous.deal_search import likely_deals, suits_newton
from ....games.continuous.game import ContinuousGame
from ....games.errors import InputError
from ....games.result import Certificate, Result, worst_certificate
from ...economy import Economy
from ...order import describe_order
from ...readout import solution_at
from ...solving.continuous_game import continuous_game
from ...solving.shortcut_checks import confirm_replies
from .contracts import Contracts
from .planner import Planner
from .posted_price import PostedPrice

_MOST_SEARCHED = 24
_MOST_CLIMBS = 3


def planner_of(contracts: Contracts, economy: Economy, margins_at: Floats | None = None) -> Planner:
    """The planner under the economy's policy; `margins_at` is the profile that holds a government's rates."""
    carriers, low, high = contracts.carriers, *(b[contracts.slot_columns] for b in (economy.low, economy.high))
    if (contracts.links.by_owner(low) > carriers.capacity * (1 + 1e-12)).any():
        raise InputError("The mandated slots add up to more than an owner's capacity.")
    return Planner(carriers, carriers.margins(replace(economy.terms, profiles=margins_at)), low, high)


@dataclass(frozen=True, eq=False)
class LockerSolver:
    """The market's own solvers. Generic searches miss gains that begin only near a bound or the choke price."""

    contracts: Contracts
    economy: Economy

    def joint(self) -> Result:
        """The price only moves money. A single owner's is set where it gets its share."""
        profile, certificate = self._optimum
        profile, slots = profile.copy(), self.contracts.slots(profile)
        note = "Any price gives the same total; bargaining finds one that all accept."
        if len(self.contracts.price_columns) == 1 and slots.any():
            profile[0] += (self._fair_gains(profile) - self._gains(profile))[0] / slots.sum()
            note = "Any price gives the same total. This one gives the owner its share of bargaining power, if allowed."
        result = self._result("joint", np.clip(profile, self.economy.low, self.economy.high), certificate, [note])
        result.solutions[0].details["shadow_prices"] = self._planner.shadow_prices(slots)
        return result

    def bargain(self) -> Result:
        """Those who lease or rent in the joint optimum maximise the weighted product of their gains."""
        profile, certificate = self._optimum
        used = self.contracts.slots(profile) > 0
        if not used.any():
            return self._result("bargaining", profile, certificate, [])
        weights = self.contracts.weights(used)
        parties, power = weights > 0, weights[weights > 0] / weights.sum()
        high = self.economy.high.copy()
        links, owners = self.contracts.links, len(self.contracts.price_columns)
        high[self.contracts.slot_columns[~(parties[links.owner] & parties[owners + links.renter])]] = 0
        game = replace(self._game, high=high)

        def product(profiles: Floats) -> Floats:
            return nash_product(self._gains(profiles)[..., parties], power)

        fair = self._fair_gains(profile)
        profile, notes = np.clip(self.contracts.repriced(profile, fair - self._gains(profile)), game.low, high), []
        rounding = 1e-9 * np.abs(fair).sum() + self._planner.rounding.sum()
        if not np.allclose(self._gains(profile), fair, rtol=0, atol=rounding):
            profile = self._within_price_limits(game, product, profile, parties, power)
            notes.append("A limit on the price binds, so the gains are not shared by bargaining power alone.")
            if len(links) > 1:
                notes.append("The Nash product can then have several peaks. This is the highest that was found.")
        if not product(profile) > 0:
            if self.economy.low[self.contracts.slot_columns].any():
                note = "No agreement: with the mandated slots, no allowed price leaves every party better off."
                return Result("bargaining", [], notes=[note])
            profile = self.economy.start
        if not parties.all():
            notes.append("Carriers who get or give no slots in the joint optimum stay out of the bargain.")
        checked = self._certified(game, product, profile, "Nash product")
        result = self._result("bargaining", profile, checked if certificate.verified else certificate, notes)
        result.details["weights"] = dict(zip(self.economy.layout.names, weights / weights.sum(), strict=True))
        return result

    def posted_prices(self) -> Result:
        """Each owner's best price, certified against the renters' replies; and those replies on their own."""
        economy, stages = self.economy, self.economy.order("stackelberg", None)
        postings = [PostedPrice(self._planner, int(owner)) for owner in self.contracts.price_columns]

        def answered(profiles: Floats) -> Floats:
            profiles = profiles.copy()
            for posting in postings:
                prices, places = np.unique(profiles[:, posting.owner], return_inverse=True)
                requests = posting.requests(np.repeat(prices[:, None], len(posting.own), axis=1))
                profiles[:, self.contracts.slot_columns[posting.own]] = requests[places]
            return profiles

        profile = economy.start
        profile[: len(postings)] = [p.best_price(economy.low[p.owner], economy.high[p.owner]) for p in postings]
        profile = answered(profile[None])[0]
        owners, renters = (continuous_game(economy, [stage]) for stage in stages)
        foreseeing = replace(owners, payoff_function=lambda profiles: economy.payoffs(answered(profiles)))
        checks = [certify(foreseeing, profile), certify(renters, profile, by_shortcut=True)]
        checks = [self._up_to_rounding(check) for check in checks]
        worst = worst_certificate(checks)
        certificate = replace(worst, method=f"{worst.method}, with renters answering")
        result = self._result(
            "stackelberg", profile, confirm_replies(certificate, economy, stages, profile, answered), []
        )
        if (self._gains(profile)[: len(postings)] < -checks[0].tolerance).any():
            result.notes.append("An owner loses: it can refuse only by a high price, which the policy rules out.")
        result.details["order"] = describe_order(economy.layout, stages)
        return result

    @cached_property
    def _planner(self) -> Planner:
        return planner_of(self.contracts, self.economy)

    @cached_property
    def _game(self) -> ContinuousGame:
        return continuous_game(self.economy, self.economy.order("bargaining", None))

    @cached_property
    def _lump_sums(self) -> Floats:
        return np.concatenate([self.economy.terms.lump_sum(role) for role in ("owner", "renter")])

    @cached_property
    def _optimum(self) -> tuple[Floats, Certificate]:
        def total(profiles: Floats) -> Floats:
            return self._gains(profiles).sum(axis=-1)

        start, usable = self.economy.start, np.ones((1, len(self.contracts.links)), dtype=bool)
        is_slots = np.isin(np.arange(len(start)), self.contracts.slot_columns)
        low, high = (np.where(is_slots, bound, start) for bound in (self.economy.low, self.economy.high))
        game, profile = (
            replace(self._game, low=low, high=high),
            self.contracts.profile(start, self._planner.best_slots(usable)[0][0]),
        )
        if not (certificate := self._certified(game, total, profile, "total gain")).verified:
            profile = self.contracts.profile(start, self.contracts.slots(_searched(game, total, profile)))
            certificate = self._certified(game, total, profile, "total gain")
        return profile, certificate

    def _within_price_limits(
        self, game: ContinuousGame, product: ProfileValue, start: Floats, parties: Bools, power: Floats
    ) -> Floats:
        """The best deal where money cannot move freely. Slots then move it too, so there may be several peaks."""
        for _ in range(_MOST_CLIMBS if suits_newton(game, power) else 0):
            peak = self._climbed(replace(game, start=start), parties, power)
            if not product(peak) > 0:
                break
            verdict = examine_optimum(game, product, peak, "Nash product")
            if self._up_to_rounding(verdict.certificate).verified:
                return peak
            start = verdict.deviation
        return _searched(game, product, start)

    def _climbed(self, game: ContinuousGame, parties: Bools, power: Floats) -> Floats:
        """A peak of the Nash product.

        A limit on a price with its premium is a kink. With one owner the search therefore runs over what each renter
        pays, for which that limit is a bound.
        """
        premiums = self.contracts.premium_columns
        whole = premiums[game.high[premiums] > 0] if len(self.contracts.price_columns) == 1 else premiums[:0]
        low, high, start = game.low.copy(), game.high.copy(), game.start.copy()
        low[whole], high[whole], start[whole] = low[0], high[0], np.clip(start[whole] + start[0], low[0], high[0])

        def with_premiums(points: Floats) -> Floats:
            profiles = points.copy()
            profiles[..., whole] -= points[..., :1]
            return profiles

        def gains(points: Floats) -> Floats:
            return self._gains(with_premiums(points))[..., parties]

        def product(points: Floats) -> Floats:
            return nash_product(gains(points), power)

        peak = likely_deals(replace(game, low=low, high=high, start=start), gains, power, product)[:1]
        peak = ascend(lambda _, points: product(points), peak, low[None], high[None], game.integer)[0]
        return np.clip(with_premiums(peak[0]), game.low, game.high)

    def _certified(self, game: ContinuousGame, value: ProfileValue, profile: Floats, what: str) -> Certificate:
        return self._up_to_rounding(certify_optimum(game, value, profile, what))

    def _up_to_rounding(self, check: Certificate) -> Certificate:
        rounding = float(self._planner.rounding.sum())
        is_rounding = not check.verified and check.max_regret <= rounding
        return replace(check, verified=True, tolerance=rounding) if is_rounding else check

    def _gains(self, profiles: Floats) -> Floats:
        return self.economy.payoffs(profiles) - self._lump_sums

    def _fair_gains(self, profile: Floats) -> Floats:
        """Each group that deals with each other shares its total gain by bargaining power."""
        used = self.contracts.slots(profile) > 0
        groups, weights = self.contracts.links.groups(used), self.contracts.weights(used)
        totals, powers = np.bincount(groups, self._gains(profile)), np.bincount(groups, weights)
        return weights * totals[groups] / np.maximum(powers[groups], 1e-300)

    def _result(self, concept: str, profile: Floats, certificate: Certificate, notes: list[str]) -> Result:
        slots = self.contracts.slots(profile)
        solution = solution_at(self.economy, profile, certificate)
        if not slots.any():
            return Result(concept, [solution], notes=["No slot is rented, so the price means nothing."])
        if (np.abs(self.contracts.prices(profile, self.economy.terms)[slots > 0]) >= self.contracts.reach).any():
            notes.append(f"A price stands at the model's limit of {self.contracts.reach:g} either way.")
        if concept != "stackelberg":
            shifted = np.clip(slots * np.array([[0.99], [1.01]]), self._planner.low, self._planner.high)
            others, total = self.contracts.profile(profile, shifted), self._gains(profile).sum()
            moved = np.abs(self.contracts.slots(others) - slots).sum(axis=-1) > 1e-3 * slots.sum()
            flat = moved & np.isclose(self._gains(others).sum(axis=-1), total, rtol=1e-9, atol=0)
            if flat.any():
                notes.append("Other numbers of slots give the same total gain; this is one of them.")
        return Result(concept, [solution], notes=notes)


def _searched(game: ContinuousGame, value: ProfileValue, start: Floats) -> Floats:
    """The better of a climb from `start` and, in a small game, the generic global search."""
    found = ascend(lambda _, points: value(points), start[None], game.low[None], game.high[None], game.integer)[0]
    if len(start) <= _MOST_SEARCHED:
        found = np.vstack([found, best_profiles(game, value)[0]])
    return found[value(found).argmax()]
