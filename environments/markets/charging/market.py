"""The payoff table of Xu, Chen, Yu and Liu, extended to N firms on a network."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ....games.arrays import Floats
from ...language.spec import GameSpec
from ...language.toml_games import read_toml_game
from ...market import ClosedForm, Market
from ...outcome import Account, Amount, Outcome
from ...roles import Actions, Decision, Role
from . import analytic
from .parameters import ChargingParameters

_RELUCTANT = {"sharing_revenue": 10, "subsidy": 16}


class ChargingMarket(Market[ChargingParameters]):
    """A sharer's alliance is itself and its sharing neighbours, and it bears its weight's part of costs and subsidy."""

    name = "charging"
    title = "Shared charging for electric delivery fleets"
    summary = (
        "Logistics firms decide whether to open their chargers to each other, and a government whether to pay them "
        "for it. Sharing pays only if others share too, so the market can be trapped where nobody does."
    )
    source = (
        "Xu, Chen, Yu and Liu, Evolutionary Game Analysis of Electric Vehicle Distribution Entities with Shared "
        "Charging Facilities"
    )
    schema = ChargingParameters
    concepts = ("ess", "nash", "joint")
    flows: ClassVar = {
        "sharing": "Firms that open their chargers, even with no partner",
        "standalone": "Firms with no partner, even if their chargers are open",
    }
    metrics: ClassVar = {"sharing_rate": "Share of firms that open their chargers"}
    headline = ("sharing_rate", "public_cost", "welfare")
    own_policy: ClassVar = {"subsidy": "subsidy.sharing"}
    presets: ClassVar = {
        "sharing-is-risky": {**_RELUCTANT, "sharing_risk_cost": 20},
        "riskier-for-firm-b": {**_RELUCTANT, "sharing_risk_cost": (15, 20)},
        "riskier-for-firm-a": {**_RELUCTANT, "sharing_risk_cost": (20, 15)},
        "passive-government": {"benefit_passive": 35},
        "promoted-sharing": {},
        "sharing-trap": {"sharing_risk_cost": 20, "subsidy": 16},
        "cycles": {"benefit_passive": 35, "sharing_revenue": 5},
    }
    former_presets: ClassVar = {
        "scenario-1": "sharing-is-risky",
        "scenario-2": "riskier-for-firm-b",
        "scenario-3": "riskier-for-firm-a",
        "scenario-4": "passive-government",
        "scenario-5": "promoted-sharing",
        "two-ess": "sharing-trap",
    }
    steps = 2000

    def declare_roles(self) -> list[Role]:
        p, count = self.parameters, self.parameters.players
        self.links = self.connect(firm=count)
        self.standalone_profit = p.each("base_revenue", count) - p.each("standalone_cost", count)
        self.risk_cost = p.each("sharing_risk_cost", count)
        self.alliance_gain = p.each("sharing_revenue", count) + p.each("standalone_cost", count)
        # The government's amounts count once for each neighbourhood; the complete network is exactly one.
        self.neighbourhoods = 1.0 if self.links.is_complete else float((1 / (1 + self.links.degrees)).sum())
        is_even = p.cost_share_a == p.subsidy_share_a == 0.5
        if not is_even:
            self.fixed_size = "The first firm has a weight of its own in costs or subsidy."
        firms = Role(
            "firm",
            [Decision.among("sharing", ["share", "standalone"])],
            count,
            "LogisticsFirm",
            names=self.links.names or (("firm_a", "firm_b") if count == 2 else None),
            alike=count > 2 and is_even and p.alike() and self.links.is_complete,
        )
        government = Role("government", [Decision.among("policy", ["promote", "passive"])], kind="Government")
        return [government, firms] if p.promotion_rate is None else [firms]

    def expected(self, actions: Actions) -> Outcome:
        p = self.parameters
        sharing, promoting = 1 - actions["firm", "sharing"], self._promoting(actions)
        firms, subsidy, allies = self._firms(sharing, sharing, promoting)
        alliances = (sharing * (allies > 0) / (1 + allies)).sum(axis=-1)
        social_benefit = p.benefit_passive + promoting[..., 0] * (p.benefit_promoting - p.benefit_passive)
        benefit = self.neighbourhoods * (social_benefit - p.supervision_cost) + p.environmental_benefit * alliances
        paid = subsidy.sum(axis=-1)
        return Outcome(
            {"government": Account((benefit - paid)[..., None]), "firm": firms},
            subsidies=paid,
            public_benefit=benefit,
            metrics={"sharing_rate": sharing.mean(axis=-1)},
        )

    def deviations(self, role: str, actions: Actions, trial: Mapping[str, Floats], chance: Any) -> Account | None:
        if role != "firm":
            return None
        return self._firms(1 - trial["sharing"], 1 - actions["firm", "sharing"], self._promoting(actions))[0]

    def closed_form(self, concept: str, leader: str | None) -> list[ClosedForm] | None:
        if concept != "ess" or not self.links.is_complete:
            return None
        return analytic.stable_states(self.parameters, self.roles[-1])

    def symbolic_form(self) -> tuple[GameSpec, dict[str, float]] | None:
        p = self.parameters
        if p.players > 2 or p.promotion_rate is not None:
            return None
        values: dict[str, float] = {}
        for entry in p.declared():
            if entry.kind == "per-player":
                values |= zip([f"{entry.symbol}_a", f"{entry.symbol}_b"], p.each(entry.name, 2).tolist(), strict=True)
            else:
                values[entry.symbol] = getattr(p, entry.name)
        spec = read_toml_game(Path(__file__).with_name("table.toml"))
        assert isinstance(spec, GameSpec)
        return spec, {name: values[name] for name in spec.parameters}

    def _promoting(self, actions: Actions) -> Floats:
        rate = self.parameters.promotion_rate
        return 1 - actions["government", "policy"] if rate is None else np.array([rate])

    def _firms(self, sharing: Floats, others: Floats, promoting: Floats) -> tuple[Account, Floats, Floats]:
        """Each firm's account, its subsidy and its number of sharing neighbours."""
        p = self.parameters
        allies = self.links.neighbour_sum(others)
        allied = sharing * (allies > 0)
        costs = (p.shared_upkeep_cost + p.shared_power_cost) * self._part(p.cost_share_a, others, allies)
        subsidy = sharing * promoting * p.subsidy * self._part(p.subsidy_share_a, others, allies)
        profit = self.standalone_profit - sharing * self.risk_cost + allied * (self.alliance_gain - costs) + subsidy
        return Account(profit, {"sharing": sharing, "standalone": 1 - allied}), subsidy, allies

    def _part(self, first_weight: float, others: Floats, allies: Floats) -> Amount:
        """A sharer's part of what its alliance splits. Where all weights are zero it is split equally."""
        equal = 1 / (1 + allies)
        if first_weight == 0.5:
            return equal
        weights = np.full(self.links.size, 1 - first_weight)
        weights[0] = first_weight
        total = weights + self.links.neighbour_sum(weights * others)
        return np.where(total > 1e-12, weights / np.maximum(total, 1e-12), equal)
