"""Barron's retailer, with a supplier who can speed up deliveries and neighbours who get its lost customers."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ....games.arrays import Floats, Ints
from ...market import Market
from ...outcome import Account, Outcome
from ...policy import Terms
from ...roles import Actions, Decision, Role
from .bounds import highest_levels, lead_time_reach
from .parameters import ShortagePolicyParameters
from .store import FLOWS, POLICY, TALLIES, Tally, unit_costs
from .stores import RoundDraws, Stores


class ShortagePolicyPayoffs(Market[ShortagePolicyParameters]):
    """A retailer's payoff is minus its cost per unit of time. The supplier upgrades only where it leads."""

    def declare_roles(self) -> list[Role]:
        p = self.parameters
        self.demand_places, self.is_costly = p.players, True
        links = self.connect(retailer=p.players)
        self.stores = stores = Stores(p, links)
        self.unit_costs = unit_costs(p)
        # Bounds must hold even if the neighbours turn all their customers away.
        busiest = stores.demands + stores.passed_on(stores.demands)
        each = [stores.store(*rates, p.lead_rate) for rates in zip(busiest, stores.returns, strict=True)]
        most_stock, most_backlog = np.array([highest_levels(p, store) for store in each]).T
        start = np.clip(np.round([lead_time_reach(store) / 2 for store in each]), 1, most_stock)
        decisions = [
            Decision("order_up_to", 1, most_stock, start, integer=True),
            Decision("reorder_point", 0, most_stock - 1, start // 3, integer=True),
            Decision("backlog_limit", 0, most_backlog, 0, integer=True),
        ]
        alike = p.alike() and (links.is_complete or not stores.spills)
        return [
            Role("retailer", decisions, p.players, "Retailer", links.names, alike),
            Role("supplier", [Decision("upgrades", 0, p.most_upgrades, 0, integer=True)], kind="Supplier"),
        ]

    def expected(self, actions: Actions) -> Outcome:
        policies, delivery = self.policies(actions), self.delivery_rate(actions)
        return self.outcome_of(
            self.stores.long_run(policies, delivery, self.stores.spill_over(policies, delivery)), delivery
        )

    def initial_state(self, copies: int) -> Ints:
        """Each store's level, and whether an order is open. Stores start empty."""
        return np.zeros((copies, self.parameters.players, 2), dtype=np.int64)

    def draw(self, rng: np.random.Generator, copies: int, round_: int, surge: Floats) -> RoundDraws:
        return RoundDraws(rng.integers(2**64, size=(*surge.shape, 2), dtype=np.uint64), surge)

    def realized(self, actions: Actions, chance: RoundDraws, state: Ints) -> Outcome:
        delivery = self.delivery_rate(actions)
        tallies, after = self.stores.sampled(self.policies(actions), delivery, chance, state)
        outcome = self.outcome_of(tallies, delivery)
        outcome.state = after
        return outcome

    def deviations(self, role: str, actions: Actions, trial: Mapping[str, Floats], chance: Any) -> Account | None:
        if role != "retailer" or chance is not None:
            return None
        delivery, trials = self.delivery_rate(actions), np.stack([trial[name] for name in POLICY], axis=-1)
        spill = self.stores.spill_over(self.policies(actions), delivery)
        return self.account(self.stores.long_run(trials, delivery, spill))

    def policies(self, actions: Actions) -> Floats:
        """(..., retailers, 3) S, s and B."""
        return np.stack([actions["retailer", name] for name in POLICY], axis=-1)

    def delivery_rate(self, actions: Actions) -> Floats:
        """(..., 1) after the supplier's upgrades."""
        return self.parameters.lead_rate * self.parameters.upgrade_factor ** actions["supplier", "upgrades"]

    def policy_bounds(self, terms: Terms) -> tuple[Floats, Floats]:
        """(retailers, 3) lowest and highest policies."""
        low, high = np.stack([terms.bounds("retailer", name) for name in POLICY], axis=-1)
        return low, high

    def prices(self, terms: Terms) -> Floats:
        """(..., retailers, tallies) costs after taxes and subsidies."""
        tallies = np.arange(TALLIES)
        paid = (terms.rate("retailer", flow)[..., None] * np.isin(tallies, parts) for flow, parts in FLOWS.items())
        return self.unit_costs - sum(paid)

    def account(self, tallies: Floats) -> Account:
        """The retailers' account for (..., retailers, tallies)."""
        flows = {flow: tallies[..., list(parts)].sum(axis=-1) for flow, parts in FLOWS.items()}
        return Account(-(tallies @ self.unit_costs), flows)

    def outcome_of(self, tallies: Floats, delivery: Floats, stores: int | None = None) -> Outcome:
        """Everyone's accounts. `stores` is how many the supplier serves, if not one for each retailer."""
        p, retailers = self.parameters, self.account(tallies)
        speed, units = delivery * (stores or p.players), tallies[..., Tally.PURCHASES].sum(axis=-1, keepdims=True)
        supplier = Account(p.supplier_margin * units - p.speed_cost * speed, {"speed": speed})
        metrics = {"cost": -np.sum(retailers.profit, axis=-1), "delivery_rate": delivery[..., 0]}
        return Outcome({"retailer": retailers, "supplier": supplier}, metrics=metrics)
