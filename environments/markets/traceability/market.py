"""The traceability market, with its solver, closed forms, rules and charts."""

from typing import ClassVar

import numpy as np

from ....games.arrays import Floats
from ....games.errors import InputError
from ....games.result import Result
from ...charts import Chart
from ...coalitions import Coalitions
from ...economy import Economy
from ...market import ClosedForm
from ...policy import Terms
from ...roles import Turn
from . import analytic
from .charts import path_charts
from .parameters import TraceabilityParameters
from .payoffs import SHARE, TraceabilityPayoffs
from .regimes import Regimes
from .rules import Replay, TrialOffers


class TraceabilityMarket(TraceabilityPayoffs):
    """The payoffs, solved as a differential game."""

    name = "traceability"
    title = "Sharing traceability information in a prepared-food chain"
    summary = (
        "A manufacturer's two divisions and a retailer spend effort on traceability, which builds quality and goodwill "
        "that all of them sell on. Each alone spends too little, and paying part of a partner's cost closes some of the gap."
    )
    source = (
        "Zhang, Sang and Zhou, Coordination Mechanism and Profit Distribution of Traceability Information Sharing "
        "in the Prefabricated Food Supply Chain"
    )
    schema = TraceabilityParameters
    concepts = ("nash", "stackelberg", "joint", "coalition")
    flows: ClassVar = {
        "effort_cost": "Discounted cost of effort, each part booked to the player who pays it",
        "effort": "Discounted effort, booked to the player who makes it",
        "online_sales": "Discounted sales of the online division",
        "offline_sales": "Discounted sales of the offline division",
        "retail_sales": "Discounted sales of the retailers",
    }
    metrics: ClassVar = {
        "quality": "Quality in the steady state",
        "goodwill": "Goodwill in the steady state, averaged over the retailers",
        "online_profit": "The online division's present value before instruments",
        "offline_profit": "The offline division's present value before instruments",
    }
    headline = ("quality", "goodwill", "public_cost", "welfare")
    presets: ClassVar = {
        "baseline": {},
        "merged": {"ownership": "merged"},
        "four-retailers": {"players": 4},
        "high-initial-quality": {"initial_quality": 5},
    }
    steps_by_concept: ClassVar = {"stackelberg": 400}

    def solve(self, economy: Economy, concept: str, leader: str | None) -> Result | None:
        if concept == "coalition":
            return None
        if economy.rate_setter is None:
            return Regimes(self, economy.terms).solve(concept, leader)
        if concept == "stackelberg":
            raise InputError("With a cost-sharing leader a rate cannot be a range. Search it with `optimize`.")
        return None

    def coalitions(self, terms: Terms) -> Coalitions:
        return Regimes(self, terms).coalitions()

    def restated_payoffs(self, economy: Economy, concept: str, profiles: Floats) -> Floats:
        regimes = Regimes(self, economy.terms)
        return np.array([regimes.values(profile) for profile in profiles])

    def closed_form(self, concept: str, leader: str | None) -> list[ClosedForm] | None:
        assert self.network is not None
        if concept == "coalition":
            return None
        offering = self.order(concept, leader)[0][0] if concept == "stackelberg" else None
        formula = analytic.solution(self.parameters, self.network, self.layout, concept == "joint", offering)
        return None if formula is None else [formula]

    def default_rule(self, concept: str, turn: Turn, leads: bool) -> Replay | TrialOffers:
        if turn.decisions == (SHARE,):
            return TrialOffers(leaders=len(self.layout.members(turn)))
        return Replay(rate=1) if concept == "stackelberg" else Replay()

    def charts(self, economy: Economy, result: Result) -> list[Chart]:
        return path_charts(self, economy, result)
