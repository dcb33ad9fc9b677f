"""The retailer of Bansal and others, with its supplier as a player and any number of retailers."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ....games.arrays import Floats
from ....games.errors import InputError
from ...market import Market
from ...outcome import Account, Outcome
from ...policy import Terms
from ...roles import Actions, Decision, Role, Turn
from .ledger import OrderPlan, ledger, outcome
from .parameters import TradeCreditParameters
from .planning import OrderingProblems, best_plans, cycle_bounds, highest_price, lowest_price

if TYPE_CHECKING:
    pass

RETAILER_FLOWS = {
    "sales": "Units sold in a year",
    "purchases": "Units that retailers buy in a year",
    "defectives": "Defective units screened out in a year",
    "waste": "Good units lost to decay in a year",
    "orders": "Orders that retailers place in a year",
    "inventory": "Mean stock held by retailers",
    "borrowing": "Mean value of the stock that retailers finance at interest_paid",
    "emissions": "Retailers' yearly emissions, in units that cost 1 at a carbon_price of 1",
}


class TradeCreditPayoffs(Market[TradeCreditParameters]):
    """Payoffs and flows are yearly rates. A round is one lot for each retailer."""

    def declare_roles(self) -> list[Role]:
        p = self.parameters
        network = self.connect(retailer=p.players)
        self.sizes = p.each("demand_rate", p.players)
        shortest, longest = cycle_bounds(p, self.sizes)
        plan = [Decision("cycle_time", shortest, longest, start=(3 * shortest + longest) / 4)]
        if p.price_elasticity:
            plan.append(
                Decision("price", lowest_price(p, self.sizes, p.screening_rate), highest_price(p), p.selling_price)
            )
        self.plan_decisions = tuple(decision.name for decision in plan)
        most_credit = max(p.longest_credit, p.supplier_credit)
        credit = Decision("credit", p.customer_credit, most_credit, start=p.supplier_credit, committed=True)
        return [
            Role("retailer", plan, p.players, "Retailer", network.names, p.alike()),
            Role("supplier", [credit], kind="Supplier"),
        ]

    def expected(self, actions: Actions) -> Outcome:
        return self.realized(actions, None, None)

    def draw(self, rng: np.random.Generator, copies: int, round_: int, surge: Floats) -> Floats:
        p = self.parameters
        return p.defect_share * (1 + p.defect_spread * rng.uniform(-1, 1, (copies, p.players)))

    def realized(self, actions: Actions, chance: Floats | None, state: None) -> Outcome:
        plan = self.plan(actions)
        return outcome(
            self.parameters, ledger(self.parameters, plan, chance), plan.price, actions["supplier", "credit"]
        )

    def deviations(self, role: str, actions: Actions, trial: Mapping[str, Floats], chance: Any) -> Account | None:
        if role != "retailer":
            return None
        return ledger(self.parameters, self.plan(actions)._replace(**trial), chance).account

    def plan(self, actions: Actions) -> OrderPlan:
        """The retailers' plans in a batch of profiles."""
        p = self.parameters
        price = actions["retailer", "price"] if p.price_elasticity else p.selling_price
        return OrderPlan(
            actions["retailer", "cycle_time"], price, actions["supplier", "credit"], self.sizes, p.screening_rate
        )

    def retailer_rates(self, terms: Terms) -> dict[str, Floats]:
        """The net subsidy on each of the retailers' flows that has one."""
        rates = {flow: terms.rate("retailer", flow) for flow in RETAILER_FLOWS}
        return {flow: rate for flow, rate in rates.items() if rate.any()}

    def retailer_bounds(self, terms: Terms) -> Floats:
        """The (2, retailers, decisions) lowest and highest plans."""
        return np.stack([terms.bounds("retailer", name) for name in self.plan_decisions], axis=-1)

    def best_reply(self, turn: Turn, actions: Actions, terms: Terms) -> dict[str, Floats] | None:
        if turn.role != "retailer":
            return None
        p, shape = self.parameters, actions["retailer", "cycle_time"].shape

        def flat(values: Floats | float) -> Floats:
            return np.broadcast_to(values, shape).ravel()

        low, high = (np.tile(bound, (int(np.prod(shape[:-1])), 1)) for bound in self.retailer_bounds(terms))
        rates = {flow: flat(rate) for flow, rate in self.retailer_rates(terms).items()}
        problems = OrderingProblems(
            flat(self.sizes), flat(p.screening_rate), flat(actions["supplier", "credit"]), rates, low, high
        )
        return {
            name: own.reshape(shape)
            for name, own in zip(self.plan_decisions, best_plans(p, problems)[0].T, strict=True)
        }

    def order(self, concept: str, leader: str | None) -> list[list[Turn]]:
        if leader is not None and self.layout.locate(leader)[0].name != "supplier":
            raise InputError("Retailers answer the supplier's credit terms, so only the supplier can lead.")
        stages = super().order(concept, None)
        return stages[1:] if concept == "paper" else stages

    def bargaining_weights(self) -> Floats:
        p = self.parameters
        return np.append((1 - p.bargaining_power) * self.sizes / self.sizes.sum(), p.bargaining_power)

    def label(self, actions: Actions) -> str:
        plan = self.plan(actions)
        if not np.any(ledger(self.parameters, plan).lot_size):
            return "no trade"
        cycles, customers = plan.cycle_time, self.parameters.customer_credit
        cases = set(np.where(cycles > plan.credit, 0, np.where(cycles > customers, 1, 2)).tolist())
        names = ("stock outlasts the credit", "sold out within the credit", "sold out before customers pay")
        return names[cases.pop()] if len(cases) == 1 else "mixed credit cases"
