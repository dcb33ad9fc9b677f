"""The retailer of Bansal and others, with its supplier as a player and any number of retailers."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ....games.arrays import Floats
from ....games.continuous.certificate import certify
from ....games.errors import InputError
from ....games.result import Result
from ...charts import Chart
from ...coalitions import Coalitions
from ...market import ClosedForm, Market
from ...outcome import Account, Outcome
from ...policy import Terms
from ...readout import Readout, solution_at
from ...roles import Actions, Decision, Role, Turn
from ...solving.continuous import continuous_game, solve_continuous
from . import analytic
from .curves import credit_charts
from .ledger import Plan, ledger, outcome
from .parameters import TradeCreditParameters
from .planning import Buyers, best_plans, cycle_bounds, highest_price, lowest_price
from .pooling import Pools

if TYPE_CHECKING:
    from ...economy import Economy

_RETAILER_FLOWS = {
    "sales": "Units sold in a year",
    "purchases": "Units that retailers buy in a year",
    "defectives": "Defective units screened out in a year",
    "waste": "Good units lost to decay in a year",
    "orders": "Orders that retailers place in a year",
    "inventory": "Mean stock held by retailers",
    "borrowing": "Mean value of the stock that retailers finance at interest_paid",
    "emissions": "Retailers' yearly emissions, in units that cost 1 at a carbon_price of 1",
}


class TradeCreditMarket(Market[TradeCreditParameters]):
    """Payoffs and flows are yearly rates. A round is one lot for each retailer."""

    name = "trade-credit"
    title = "Lot sizes under trade credit, defects, decay and carbon charges"
    summary = (
        "A retailer picks how often to order goods that are partly defective, decay after a while and are paid for later. "
        "Its supplier can set or bargain over the credit period, and retailers can pool their orders."
    )
    source = (
        "Bansal, Panwar, Unhelkar and Mittal, Optimizing Inventory for Imperfect and Gradually Deteriorating Items "
        "Under Multi-Level Trade Credit in a Sustainable Supply Chain"
    )
    schema = TradeCreditParameters
    concepts = ("paper", "stackelberg", "bargaining", "joint", "coalition")
    flows: ClassVar = {**_RETAILER_FLOWS, "receivables": "Mean amount that the supplier is owed"}
    metrics: ClassVar = {
        "lot_size": "Units in an order, averaged over the retailers",
        "cycle_length": "Years that a lot lasts, averaged over the retailers",
    }
    headline = ("lot_size", "sales", "emissions", "profits")
    presets: ClassVar = {
        "case-9": {},
        "case-7": {"customer_credit": 0.055},
        "case-10": {"supplier_credit": 0.09, "customer_credit": 0.08},
        "responsive-demand": {"price_elasticity": 2},
        "four-retailers": {"players": 4},
    }
    steps_by_concept: ClassVar = {"bargaining": 120}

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

    def plan(self, actions: Actions) -> Plan:
        """The retailers' plans in a batch of profiles."""
        p = self.parameters
        price = actions["retailer", "price"] if p.price_elasticity else p.selling_price
        return Plan(
            actions["retailer", "cycle_time"], price, actions["supplier", "credit"], self.sizes, p.screening_rate
        )

    def retailer_rates(self, terms: Terms) -> dict[str, Floats]:
        """The net subsidy on each of the retailers' flows that has one."""
        rates = {flow: terms.rate("retailer", flow) for flow in _RETAILER_FLOWS}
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
        buyers = Buyers(flat(self.sizes), flat(p.screening_rate), flat(actions["supplier", "credit"]), rates, low, high)
        return {
            name: own.reshape(shape) for name, own in zip(self.plan_decisions, best_plans(p, buyers)[0].T, strict=True)
        }

    def order(self, concept: str, leader: str | None) -> list[list[Turn]]:
        if leader is not None and self.layout.locate(leader)[0].name != "supplier":
            raise InputError("Retailers answer the supplier's credit terms, so only the supplier can lead.")
        stages = super().order(concept, None)
        return stages[1:] if concept == "paper" else stages

    def solve(self, economy: "Economy", concept: str, leader: str | None) -> Result | None:
        if concept == "coalition":
            return None
        result = self._lone_optimum(economy) if concept == "paper" else solve_continuous(economy, concept, leader)
        if result.solutions:
            result.notes += self._limits_met(
                Actions(economy.layout, Readout(economy.layout).profile(result.solutions[0].actions)), concept
            )
        return result

    def bargaining_weights(self) -> Floats:
        p = self.parameters
        return np.append((1 - p.bargaining_power) * self.sizes / self.sizes.sum(), p.bargaining_power)

    def coalitions(self, terms: Terms) -> Coalitions:
        return Pools(self, terms).coalitions()

    def closed_form(self, concept: str, leader: str | None) -> list[ClosedForm] | None:
        p = self.parameters
        if concept != "paper" or p.price_elasticity or p.averaging == "exact":
            return None
        best = {
            self.roles[0].member_name(i): analytic.best_cycle(p, size) for i, size in enumerate(self.sizes.tolist())
        }
        return [
            ClosedForm(
                {who: {"cycle_time": own[0]} for who, own in best.items()}, {who: own[1] for who, own in best.items()}
            )
        ]

    def label(self, actions: Actions) -> str:
        plan = self.plan(actions)
        if not np.any(ledger(self.parameters, plan).lot_size):
            return "no trade"
        cycles, customers = plan.cycle_time, self.parameters.customer_credit
        cases = set(np.where(cycles > plan.credit, 0, np.where(cycles > customers, 1, 2)).tolist())
        names = ("stock outlasts the credit", "sold out within the credit", "sold out before customers pay")
        return names[cases.pop()] if len(cases) == 1 else "mixed credit cases"

    def charts(self, economy: "Economy", result: Result) -> list[Chart]:
        return credit_charts(self, economy, result)

    def _lone_optimum(self, economy: "Economy") -> Result:
        stages, profile = self.order("paper", None), economy.start
        best = self.best_reply(stages[0][0], Actions(self.layout, profile), economy.terms)
        for name, values in (best or {}).items():
            profile[self.layout.columns["retailer", name]] = values
        return Result("paper", [solution_at(economy, profile, certify(continuous_game(economy, stages), profile))])

    def _limits_met(self, actions: Actions, concept: str) -> list[str]:
        """Where the answer is set by the model's own limits, and not by a trade-off or an instrument."""
        p, plan, cycle = self.parameters, self.plan(actions), self.roles[0].decisions[0]
        lots = ledger(p, plan, np.full(p.players, p.worst_defect_share))
        at_end = np.isclose(plan.cycle_time, cycle.low, 1e-6, 0) | np.isclose(plan.cycle_time, cycle.high, 1e-6, 0)
        notes = []
        if (at_end & (lots.lot_size > 0)).any():
            notes.append("A cycle_time stands at the end of its range, and a better one may lie beyond it.")
        if concept != "paper" and np.isclose(plan.credit, max(p.longest_credit, p.supplier_credit), 1e-6, 0).all():
            notes.append("The credit period stands at its upper limit, which longest_credit sets.")
        if (lots.lot_size / p.screening_rate > lots.cycle_length * (1 + 1e-9)).any():
            notes.append("A lot can run out before its screening ends, which the model ignores. Raise screening_rate.")
        return notes
