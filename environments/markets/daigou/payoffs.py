"""The profits of Chang, Ip and Che's manufacturer and daigou, extended to price leadership and many resellers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from ....games.arrays import Floats, Ints
from ....games.errors import InputError
from ...demand import Uniform
from ...market import Market
from ...outcome import Account, Amount, Outcome
from ...policy import Terms
from ...roles import Actions, Decision, Role
from .parameters import DaigouParameters
from .replies import ResellerProblem

_ROOM_FOR_SUBSIDIES = 2
_ROOM_FOR_CAPS = 20
_FLAT = 2e-12
_MOST_ON_A_NETWORK = 2500


class DaigouPayoffs(Market[DaigouParameters]):
    """Resellers pay the retail price like any customer, and their effort raises the price at which they sell on."""

    def declare_roles(self) -> list[Role]:
        p, count, size = self.parameters, self.parameters.players, self.parameters.market_size
        self.demand_places, self.sets_price = 1, p.leadership == "price"
        self.manufacturer_decision = "price" if self.sets_price else "quantity"
        self.needs_cap = False
        if not count:
            return [self._manufacturer(0.0)]
        self.rivals = self.connect(reseller=count)
        self.lift, self.effort_cost = p.each("effort_effectiveness", count), p.each("effort_cost", count)
        # Each unit resold lowers the retail price or, if that is fixed, the direct sales that press on resale prices.
        self.relief = p.daigou_substitution * (p.direct_substitution if self.sets_price else 1)
        self.own_slope = 1 - self.relief
        curvature = 2 * self.own_slope - self.lift**2 / self.effort_cost
        self.is_convex, self.network_fault = curvature <= _FLAT, self._network_fault()
        self.needs_cap = bool(self.is_convex.any() or self.network_fault)
        cap = np.full(count, np.inf) if p.purchase_cap is None else p.each("purchase_cap", count)
        self.ceiling = ceiling = self._ceiling(curvature, cap)
        most, effort_per_unit = np.minimum(cap, ceiling), self.lift / self.effort_cost
        start = np.minimum(size / (4 * count), most)
        # Effort that does nothing still gets a range, so that it can be mandated.
        reach = np.where(self.lift > 0, 2 * _ROOM_FOR_SUBSIDIES * effort_per_unit, 1 / np.sqrt(self.effort_cost))
        self.most_effort, self.is_costly = reach * ceiling, count > 1000
        decisions = [
            Decision("quantity", 0, most, start, stage=1),
            Decision("effort", 0, self.most_effort, effort_per_unit * start, stage=1),
        ]
        # A licence, or returns to scale, can leave room for only some of several equal resellers.
        alike = p.alike() and self.rivals.is_complete and not p.licence_fee and not self.is_convex.any()
        manufacturer = self._manufacturer(float(most[self.is_convex].sum()))
        return [manufacturer, Role("reseller", decisions, count, "Reseller", self.rivals.names, alike)]

    def expected(self, actions: Actions) -> Outcome:
        return self._outcome(actions, self.parameters.market_size)

    def draw(self, rng: np.random.Generator, copies: int, round_: int, surge: Floats) -> Floats:
        p = self.parameters
        return surge * Uniform(*(p.market_size + p.demand_noise * np.array([-1, 1]))).draw(rng, surge.shape)

    def realized(self, actions: Actions, chance: Floats, state: None) -> Outcome:
        return self._outcome(actions, chance)

    def deviations(self, role: str, actions: Actions, trial: Mapping[str, Floats], chance: Any) -> Account | None:
        if role != "reseller":
            return None
        size = self.parameters.market_size if chance is None else chance
        return self._resellers(self.first_margin(actions, size), trial["quantity"], trial["effort"])[0]

    def crowding(self, quantities: Floats) -> Floats:
        """How far the other resellers' quantities lower each one's margin."""
        distant = self.parameters.distant_substitution
        others = quantities.sum(axis=-1, keepdims=True) - quantities
        return (1 - distant) * self.rivals.neighbour_sum(quantities) + (distant - self.relief) * others

    def first_margin(self, actions: Actions, size: Amount) -> Floats:
        """Each reseller's resale price less the retail price, if it bought nothing and made no effort."""
        decided = actions["manufacturer", self.manufacturer_decision]
        direct_alone = size - decided if self.sets_price else decided
        return (1 - self.parameters.direct_substitution) * direct_alone - self.crowding(actions["reseller", "quantity"])

    def problem(self, actions: Actions, terms: Terms) -> ResellerProblem:
        """Each reseller's problem under a policy, given the others' decisions."""
        p, cost = self.parameters, self._bounded_effort_cost(terms)
        margin = self.first_margin(actions, p.market_size) + terms.rate("reseller", "resale")
        return ResellerProblem(
            margin, self.lift, self.own_slope, cost, p.licence_fee, terms.bounds("reseller", "effort")
        )

    def reply_matrix(self, among: Ints) -> Floats:
        """How these resellers' marginal profits fall with their quantities, when each one's effort follows its own."""
        own = 2 * self.own_slope - self.lift**2 / self.effort_cost
        units = (among[:, None] == np.arange(self.parameters.players)).astype(float)
        return self.crowding(units)[:, among] + np.diag(own[among])

    def _manufacturer(self, bought_at_any_price: float) -> Role:
        size = self.parameters.market_size
        if self.sets_price:
            decision = Decision("price", -size, 2 * size + bought_at_any_price, start=0.6 * size)
        else:
            decision = Decision("quantity", 0, 1.5 * size, start=0.2 * size)
        return Role("manufacturer", [decision], kind="Manufacturer")

    def _ceiling(self, curvature: Floats, cap: Floats) -> Floats:
        """A quantity above all that a reseller will want or, if it wants no end of them, above its cap."""
        p, room = self.parameters, _ROOM_FOR_SUBSIDIES * self.parameters.market_size
        ceiling = room / np.maximum(curvature + 2 * self.relief, 1e-3)
        if self.sets_price:
            ceiling = np.maximum(ceiling, room * (1 - p.direct_substitution) / np.maximum(curvature, _FLAT))
        above_cap = np.where(np.isfinite(cap), np.maximum(2 * cap, room), _ROOM_FOR_CAPS * p.market_size)
        return np.where(self.is_convex | bool(self.network_fault), above_cap, ceiling)

    def _bounded_effort_cost(self, terms: Terms) -> Floats:
        """The resellers' cost of effort under a policy. Refuses a market in which nothing limits their purchases."""
        p, cost = self.parameters, self.effort_cost * (1 - terms.rate("reseller", "effort_spending"))
        if (cost <= 0).any():
            raise InputError("A subsidy of 1 or more on effort_spending makes effort free. Keep it below 1.")
        if p.purchase_cap is not None:
            return cost
        uncapped = terms.bounds("reseller", "quantity")[1] >= self.ceiling
        if self.network_fault and uncapped.any():
            raise InputError(self.network_fault)
        unlimited = uncapped & (terms.bounds("reseller", "effort")[1] >= self.most_effort)
        grows = unlimited & (2 * self.own_slope - self.lift**2 / cost <= _FLAT)
        if (grows & self.is_convex).any():
            name = "daigou_substitution * direct_substitution" if self.sets_price else "daigou_substitution"
            raise InputError(
                f"{name} = {self.relief:g} must lie below 1 - effort_effectiveness^2 / (2 effort_cost) = "
                f"{1 - (self.lift**2 / self.effort_cost).max() / 2:g}, or a reseller's profit grows without limit. "
                f"Lower it, give a purchase_cap, or cap the resellers' quantity below {self.ceiling.max():g}."
            )
        if grows.any():
            raise InputError(
                "With this subsidy on effort_spending a reseller's profit grows without limit. Lower it, give a "
                "purchase_cap, or lower daigou_substitution or effort_effectiveness."
            )
        return cost

    def _network_fault(self) -> str | None:
        """Why this network needs a cap, if resellers raise one another's margins faster than they lower their own."""
        p = self.parameters
        if self.rivals.is_complete or p.purchase_cap is not None or p.distant_substitution >= self.relief:
            return None
        if p.players > _MOST_ON_A_NETWORK:
            return (
                f"Beyond {_MOST_ON_A_NETWORK:,} players a network needs a purchase_cap, or distant_substitution of at "
                f"least {self.relief:g}."
            )
        matrix = self.reply_matrix(np.arange(p.players))
        if (matrix.sum(axis=1) > 0).all():
            return None
        # An equilibrium needs quantities at which nobody wants more.
        if scipy.optimize.linprog(np.ones(p.players), A_ub=-matrix, b_ub=-np.ones(p.players)).status == 0:
            return None
        return (
            "On this network resale grows without limit: distant resellers lower the price that a reseller pays, but "
            f"not the price that it gets. Set distant_substitution={self.relief:g} to make them lower both, give a "
            "purchase_cap, or use a denser network."
        )

    def _resellers(self, first_margin: Floats, quantity: Floats, effort: Floats) -> tuple[Account, Floats]:
        margin = first_margin + self.lift * effort - self.own_slope * quantity
        spending = self.effort_cost * effort**2 / 2
        profit = margin * quantity - spending - self.parameters.licence_fee * (quantity > 0)
        return Account(profit, {"resale": quantity, "effort_spending": spending}), margin

    def _outcome(self, actions: Actions, size: Amount) -> Outcome:
        if self.needs_cap and actions.terms is not None:  # a policy may bring the cap, so it cannot be refused earlier
            self._bounded_effort_cost(actions.terms)
        p, decided = self.parameters, actions["manufacturer", self.manufacturer_decision]
        bought = actions["reseller", "quantity"] if p.players else np.zeros(1)
        resale = bought.sum(axis=-1, keepdims=True)
        cleared = size - p.daigou_substitution * resale - decided
        price, direct = (decided, cleared) if self.sets_price else (cleared, decided)
        flows = {"production": direct + resale, "direct_sales": direct}
        accounts = {"manufacturer": Account((price - p.unit_cost) * (direct + resale), flows)}
        active = (bought > 0).sum(axis=-1).astype(float)
        metrics: dict[str, Amount] = {"retail_price": price[..., 0], "active_resellers": active}
        if not p.players:
            return Outcome(accounts, metrics=metrics | {"resale": 0.0})
        accounts["reseller"], margin = self._resellers(
            self.first_margin(actions, size), bought, actions["reseller", "effort"]
        )
        weights = np.where(resale > 0, bought / np.where(resale > 0, resale, 1), 1 / p.players)
        metrics["resale_price"] = price[..., 0] + (weights * margin).sum(axis=-1)
        return Outcome(accounts, taxes=p.licence_fee * active, metrics=metrics)
