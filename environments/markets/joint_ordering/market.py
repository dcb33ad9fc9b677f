"""A supplier's offer of one shared review period, after Seifbarghy, Shoeib and Pishva."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import scipy

from ....games.arrays import Floats
from ....games.errors import InputError
from ....games.result import Result
from ...charts import Chart
from ...coalitions import Coalitions
from ...economy import Economy
from ...market import ClosedForm, Market
from ...outcome import Account, Outcome
from ...policy import Terms
from ...roles import Actions, Decision, Role, Turn
from . import analytic
from .agreement import solve_agreement
from .charts import gain_charts
from .parameters import JointOrderingParameters
from .parties import ANSWERS, Parties
from .review import Stocks, draw_days, opening_stocks, run_review
from .stores import Plan, Stores
from .truck_game import TruckGame

if TYPE_CHECKING:
    from ....agents.rules import Rule

_MOST_DRAWS_IN_A_ROUND = 30_000_000
_MOST_RETAILERS_IN_EXACT_GAME = 18


class JointOrderingMarket(Market[JointOrderingParameters]):
    """The offer holds if everyone accepts it. Each connected part of the network is a cluster with its own period."""

    name = "joint-ordering"
    title = "Moving retailers to one shared review period"
    summary = (
        "A supplier offers a lower price and steadier lead times if its retailers all order on the same days. "
        "Periodic review adds so much demand risk that the offer seldom suits everyone without a subsidy."
    )
    source = (
        "Seifbarghy, Shoeib and Pishva, Coordination of a single-supplier multi-retailer supply chain via joint "
        "ordering policy considering incentives for retailers and utilizing economies of scale"
    )
    schema = JointOrderingParameters
    concepts = ("paper", "stackelberg", "bargaining", "coalition")
    flows: ClassVar = {
        "sales": "Units that retailers sell",
        "lost_sales": "Demand that retailers lose",
        "orders": "Retailers' orders",
        "stock": "Retailers' mean stock",
        "shipments": "Units that the supplier ships",
        "joint_units": "Units that the supplier ships under joint ordering",
        "full_trucks": "The supplier's full truckloads",
        "part_load_units": "Units that the supplier ships in part loads",
        "trips": "The supplier's trips, full or not",
        "reliability": "The supplier's cut in lead-time deviation, 1 - R, summed over retailers",
    }
    metrics: ClassVar = {
        "agreement": "The share of retailers who order jointly",
        "service_level": "The chance of a cycle without shortage that retailers aim for, on average",
        "stock_change": "Shipments less sales",
        "chain_gain": "What the offered terms would add to all profits together (solve only)",
        "factor_min": "R_min, the lowest factor that all accept at the offered price (solve only, if any)",
        "factor_max": "R_max, the highest such factor (solve only, if any)",
        "price_min": "The least price that the supplier accepts (solve only, if any)",
        "price_max": "The highest price that every retailer accepts (solve only, if any)",
        "closing_subsidy": "The further subsidy on joint_units at which some price suits everyone (solve only)",
        "closing_subsidy_cost": "Its yearly cost (solve only)",
    }
    headline = ("agreement", "part_load_units", "lost_sales", "public_cost", "welfare")
    presets: ClassVar = {
        "agreement": {"table_row": 15},
        "narrow-window": {"table_row": 13},
        "table-4": {"conventions": "table"},
        "whole-trucks": {"table_row": 15, "players": 6, "trucks": "whole"},
    }
    steps = 800
    steps_by_concept: ClassVar = {"bargaining": 320, "coalition": 120}
    is_costly = True  # the generic reply plots hold every answer fixed, which says nothing about an offer

    def declare_roles(self) -> list[Role]:
        p, network = self.parameters, self.connect(retailer=self.parameters.players)
        self.stores, self.demand_places = Stores.of(p), p.players
        clusters = np.zeros(p.players, dtype=int)
        if not network.is_complete:
            clusters = scipy.sparse.csgraph.connected_components(network.adjacency, directed=False)[1]
        self.leaders = self.stores.leaders(clusters)
        period = (self.stores.lot / self.stores.mean)[self.leaders]
        self.shared = self.stores.shared_schedule(period, clusters, p.trucks == "whole")
        lowest, highest = (0, 1) if p.lead_time_factor is None else (p.lead_time_factor, p.lead_time_factor)
        offer = [
            Decision("price", 0, p.retail_price, p.discounted_price),
            Decision("lead_time_factor", lowest, highest, lowest),
            Decision.among("contract", ANSWERS),
        ]
        answer = [Decision.among("contract", ANSWERS, stage=1), Decision("safety_factor", -3, 5, 1.0, stage=2)]
        return [
            Role("supplier", offer, kind="Supplier"),
            Role("retailer", answer, p.players, "Retailer", network.names),
        ]

    def parties(self, economy: Economy) -> Parties:
        """How everyone weighs offers under a policy."""
        return Parties(economy, self.stores, self.shared)

    def expected(self, actions: Actions) -> Outcome:
        return self.realized(actions, None, None)

    def initial_state(self, copies: int) -> Stocks | None:
        p = self.parameters
        draws = copies * p.players * (p.days_per_round if p.inventory == "review" else p.cycles_per_round)
        if draws > _MOST_DRAWS_IN_A_ROUND:
            raise InputError(
                f"A round would take {draws:,} draws; the limit is {_MOST_DRAWS_IN_A_ROUND:,}. "
                "Lower the population, cycles_per_round or days_per_round."
            )
        return opening_stocks(self.stores, copies) if p.inventory == "review" else None

    def draw(self, rng: np.random.Generator, copies: int, round_: int, surge: Floats) -> Any:
        if self.parameters.inventory == "review":
            return draw_days(self.stores, rng, surge)
        return rng.standard_normal((*surge.shape, self.parameters.cycles_per_round)), surge

    def realized(self, actions: Actions, chance: Any, state: Stocks | None) -> Outcome:
        safety = actions["retailer", "safety_factor"]
        plan = self._plan(actions, actions["retailer", "contract"].sum(axis=-1, keepdims=True))
        if state is None:
            return self.stores.outcome(plan, safety, self.stores.movement(plan, safety, chance))
        moved, stocks = run_review(self.stores, plan, safety, self.leaders, chance, state)
        outcome = self.stores.outcome(plan, safety, moved)
        outcome.state = stocks
        return outcome

    def deviations(self, role: str, actions: Actions, trial: Mapping[str, Floats], chance: Any) -> Account | None:
        if role != "retailer":
            return None
        declines = actions["retailer", "contract"]
        plan = self._plan(actions, declines.sum(axis=-1, keepdims=True) - declines + trial["contract"])
        return self.stores.accounts(plan, self.stores.movement(plan, trial["safety_factor"], chance))["retailer"]

    def order(self, concept: str, leader: str | None) -> list[list[Turn]]:
        if leader not in (None, "supplier"):
            raise InputError(
                f"The supplier makes the offer, so '{leader}' cannot lead. For the period, set lead_retailer."
            )
        return super().order(concept if concept == "bargaining" else "stackelberg", None)

    def best_reply(self, turn: Turn, actions: Actions, terms: Terms) -> Mapping[str, Floats]:
        parties = self.parties(terms.economy)
        if turn.decisions == ("safety_factor",):
            plan = self._plan(actions, actions["retailer", "contract"].sum(axis=-1, keepdims=True))
            return {"safety_factor": parties.best_safety(plan)}
        price, factor = (actions["supplier", name][..., 0] for name in ("price", "lead_time_factor"))
        profiles = (
            parties.answered(*parties.leading_offer()) if turn.role == "supplier" else parties.answered(price, factor)
        )
        return {name: Actions(self.layout, profiles)[turn.role, name] for name in turn.decisions}

    def default_rule(self, concept: str, turn: Turn, leads: bool) -> "str | Rule":
        from .rules import WidenTheRange

        p = self.parameters
        if turn.role == "supplier":
            return WidenTheRange() if concept == "paper" else "leader"
        if leads:
            return "leader:damping=1"
        return "gradient" if p.inventory == "cycle" and p.conventions == "corrected" else "best-response"

    def disagreement(self, economy: Economy) -> Floats:
        if self.parameters.conventions == "table":
            raise InputError("Bargaining over safety factors needs their true payoffs. Use conventions=corrected.")
        if any(measure.instrument.on == "contract" for measure in economy.measures):
            raise InputError(
                "A bargain must be free to fail, so 'contract' takes no mandate. Use paper or stackelberg."
            )
        parties = self.parties(economy)
        return parties.profiles(parties.listed_price(), parties.offer_bounds("lead_time_factor")[0], 1)

    def bargaining_weights(self) -> Floats:
        power, players = self.parameters.bargaining_power, self.parameters.players
        return np.array([1 - power] + [power / players] * players)

    def coalitions(self, terms: Terms) -> Coalitions:
        game = TruckGame(self.parties(terms.economy))
        return Coalitions(("retailer",), game.worth, game.arrange, most_exact=_MOST_RETAILERS_IN_EXACT_GAME)

    def solve(self, economy: Economy, concept: str, leader: str | None) -> Result | None:
        self.order(concept, leader)
        return None if concept == "coalition" else solve_agreement(self.parties(economy), concept)

    def closed_form(self, concept: str, leader: str | None) -> list[ClosedForm] | None:
        p = self.parameters
        if concept != "paper" or p.reliability_cost or p.trucks == "whole":
            return None
        return [analytic.solution(self.stores, self.shared.period, self.layout.names)]

    def label(self, actions: Actions) -> str:
        declined = actions["supplier", "contract"].any() or actions["retailer", "contract"].any()
        return "no agreement" if declined else "joint ordering"

    def charts(self, economy: Economy, result: Result) -> list[Chart]:
        return [] if result.concept == "coalition" else gain_charts(self.parties(economy), result)

    def _plan(self, actions: Actions, declines: Floats) -> Plan:
        agreed = actions["supplier", "contract"] + declines == 0
        return self.stores.plan(
            agreed, actions["supplier", "price"], actions["supplier", "lead_time_factor"], self.shared
        )
