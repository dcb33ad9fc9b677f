"""The joint-ordering market, with its solver, coalitions, closed form, rule and charts."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ....games.arrays import Floats
from ....games.result import Result
from ...charts import Chart
from ...coalitions import Coalitions
from ...economy import Economy
from ...market import ClosedForm
from ...policy import Terms
from ...roles import Actions, Turn
from . import analytic
from .charts import gain_charts
from .parameters import JointOrderingParameters
from .payoffs import JointOrderingPayoffs
from .solutions import solve_agreement
from .truck_game import TruckGame

if TYPE_CHECKING:
    from ....agents.rules import Rule

_MOST_RETAILERS_IN_EXACT_GAME = 18


class JointOrderingMarket(JointOrderingPayoffs):
    """Under `paper` the price is given, and the lead-time factor splits the range that suits everyone."""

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
    solver_replies = ("paper", "stackelberg")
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
        "as-printed": {"conventions": "table"},
        "whole-trucks": {"table_row": 15, "players": 6, "trucks": "whole"},
    }
    former_presets: ClassVar = {"table-4": "as-printed"}
    steps = 800
    steps_by_concept: ClassVar = {"bargaining": 320, "coalition": 120}
    is_costly = True  # the generic reply plots hold every answer fixed, which says nothing about an offer

    def default_rule(self, concept: str, turn: Turn, leads: bool) -> "str | Rule":
        from .rules import WidenTheRange

        p = self.parameters
        if turn.role == "supplier":
            return WidenTheRange() if concept == "paper" else "leader"
        if leads:
            return "leader:damping=1"
        return "gradient" if p.inventory == "cycle" and p.conventions == "corrected" else "best-response"

    def coalitions(self, terms: Terms) -> Coalitions:
        game = TruckGame(self.contract(terms.economy))
        return Coalitions(("retailer",), game.worth, game.arrange, most_exact=_MOST_RETAILERS_IN_EXACT_GAME)

    def solve(self, economy: Economy, concept: str, leader: str | None) -> Result | None:
        self.order(concept, leader)
        return None if concept == "coalition" else solve_agreement(self.contract(economy), concept)

    def restated_payoffs(self, economy: Economy, concept: str, profiles: Floats) -> Floats:
        actions = Actions(self.layout, profiles)
        supply = self._supply_terms(actions, actions["retailer", "contract"].sum(axis=-1, keepdims=True))
        supplier, retailers = self.contract(economy).payoffs(supply, actions["retailer", "safety_factor"])
        return np.column_stack([supplier.sum(axis=-1), retailers])

    def closed_form(self, concept: str, leader: str | None) -> list[ClosedForm] | None:
        p = self.parameters
        if concept != "paper" or p.reliability_cost or p.trucks == "whole":
            return None
        return [analytic.solution(self.stores, self.shared.period, self.layout.names)]

    def charts(self, economy: Economy, result: Result) -> list[Chart]:
        return [] if result.concept == "coalition" else gain_charts(self.contract(economy), result)
