"""The profits of Zhou and Zhou's port and ship, extended to many ships and ports."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ....games.arrays import Floats
from ....games.errors import InputError
from ...market import ClosedForm, Market
from ...outcome import Account, Amount, Outcome
from ...roles import Actions, Decision, Role, Turn
from . import analytic
from .parameters import PortParameters
from .routes import Routes

TECHNOLOGIES = ("shore-power", "low-sulphur")


class PortMarket(Market[PortParameters]):
    """Customers pay the port's fee plus the ship's. Several ships pick quantities after the port has set its fee."""

    name = "port"
    title = "Shore power or low-sulphur fuel under a carbon tax"
    summary = (
        "A port sets a fee and pays a tax on its emissions; one ship adds its own fee, or several compete in quantities. "
        "A high enough tax makes shore power more profitable than low-sulphur fuel."
    )
    source = "Zhou and Zhou, The Emission Reduction Technology Decision of the Port Supply Chain"
    schema = PortParameters
    flows: ClassVar = {
        "cargo": "Cargo handled by ports",
        "emissions": "Emissions, charged to ports",
        "shore_power": "Cargo handled with shore power, credited to ports",
        "shipments": "Cargo carried by ships",
        "low_sulphur_fuel": "Cargo carried on low-sulphur fuel, charged to ships",
    }
    metrics: ClassVar = {
        "paper_welfare": "The paper's welfare: profits less damage",
        "welfare_with_revenue": "Profits less damage, plus public revenue",
    }
    headline = ("cargo", "emissions", "public_revenue", "welfare")
    own_policy: ClassVar = {"carbon_tax": "tax.emissions"}
    presets: ClassVar = {
        "shore-power": {},
        "noisy-demand": {"demand_noise": 20},
        "five-ships": {"players": 5, "transport_cost": (2.6, 3.1, 3.6, 4.1, 4.6)},
        "low-sulphur": {"technology": "low-sulphur"},
        "high-concern": {"technology": "chosen", "environmental_concern": 0.02},
    }

    def declare_roles(self) -> list[Role]:
        p, ships = self.parameters, self.parameters.players
        self.demand_places = p.ports
        self.routes = routes = Routes.of(self)
        if p.competition == "fee" and not routes.are_pairs:
            raise InputError("competition=fee needs one ship at each port. Use competition=quantity for several.")
        self.ships_set_fees = routes.are_pairs and p.competition != "quantity"
        self.transport_cost = p.each("transport_cost", ships)
        self.shore_power_cost, self.fuel_cost = (
            p.each("ship_shore_power_cost", ships),
            p.each("low_sulphur_cost", ships),
        )
        cleanest = min(p.shore_power_emission, p.low_sulphur_emission, p.reference_emission)
        most_cargo = p.market_size + p.demand_noise + p.low_carbon_preference * (p.reference_emission - cleanest)
        choke = most_cargo / p.price_sensitivity
        # Under a large subsidy a fee can be negative, and the other fee then lies above the choke price.
        reach = choke + max(0.0, -p.carbon_tax) * max(p.shore_power_emission, p.low_sulphur_emission)
        port_decisions = [
            Decision("fee", -reach, 2 * reach, start=choke / 4, committed=not self.ships_set_fees, stage=0)
        ]
        if p.technology == "chosen":
            port_decisions.append(Decision.among("technology", TECHNOLOGIES, stage=-1, committed=True))
        if self.ships_set_fees:
            ship_decision = Decision("fee", -reach, 2 * reach, start=choke / 4, stage=1)
        else:
            ship_decision = Decision("quantity", 0, reach * p.price_sensitivity, start=most_cargo / (4 * ships))
        alike = p.alike() and p.ports == 1 and routes.rivals.is_complete
        return [
            Role("port", port_decisions, p.ports, "Port", routes.port_names),
            Role("ship", [ship_decision], ships, "Ship", routes.ship_names, alike),
        ]

    def expected(self, actions: Actions) -> Outcome:
        return self._outcome(actions, None)

    def draw(self, rng: np.random.Generator, copies: int, round_: int, surge: Floats) -> Floats:
        p = self.parameters
        return p.demand_noise * rng.uniform(-1, 1, surge.shape) + p.market_size * (surge - 1)

    def realized(self, actions: Actions, chance: Floats, state: None) -> Outcome:
        return self._outcome(actions, chance)

    def deviations(self, role: str, actions: Actions, trial: Mapping[str, Floats], chance: Any) -> Account | None:
        if role != "ship":
            return None
        return self._ships(actions, trial["fee" if self.ships_set_fees else "quantity"], chance)[0]

    def order(self, concept: str, leader: str | None) -> list[list[Turn]]:
        if leader == "ship" and not self.ships_set_fees:
            raise InputError("Ships that pick quantities answer the port's fee, so they cannot lead it.")
        return super().order(concept, leader)

    def bargaining_weights(self) -> Floats:
        p = self.parameters
        return np.repeat([p.bargaining_power / p.ports, (1 - p.bargaining_power) / p.players], [p.ports, p.players])

    def closed_form(self, concept: str, leader: str | None) -> list[ClosedForm] | None:
        p = self.parameters
        if p.ports > 1 or p.demand_noise or not (p.alike() and self.routes.rivals.is_complete):
            return None
        return analytic.solutions(p, self.roles[1], self.ships_set_fees, concept, leader)

    def label(self, actions: Actions) -> str:
        cargo = np.sum(self.expected(actions).accounts["port"].flows["cargo"])
        shore_power = float(np.mean(self._shore_power(actions)))
        if cargo <= 1e-9 * self.parameters.market_size:
            return "no trade"
        return {1: "shore power", 0: "low-sulphur fuel"}.get(shore_power, "both technologies")  # type: ignore[call-overload]

    def _shore_power(self, actions: Actions) -> Floats:
        technology = self.parameters.technology
        if technology == "chosen":
            return 1 - actions["port", "technology"]
        return np.full(self.parameters.ports, float(technology == "shore-power"))

    def _emission_rate(self, shore_power: Floats) -> Floats:
        p = self.parameters
        return shore_power * p.shore_power_emission + (1 - shore_power) * p.low_sulphur_emission

    def _ships(self, actions: Actions, own: Floats, shock: Floats | None) -> tuple[Account, Floats, Amount, Floats]:
        """The ships' account; each one's cargo, its variance, and the cargo of its whole market."""
        p, routes = self.parameters, self.routes
        shore_power, fees = (
            routes.mean_by_ship(self._shore_power(actions)),
            routes.total_by_ship(actions["port", "fee"]),
        )
        size = p.market_size + p.low_carbon_preference * (p.reference_emission - self._emission_rate(shore_power))
        size = size if shock is None else size + routes.mean_by_ship(shock)
        variance: Amount
        if self.ships_set_fees:
            cargo, variance = _positive_part(
                size - p.price_sensitivity * (fees + own), p.demand_noise * (shock is None)
            )
            in_market, revenue = cargo, own
        else:
            cargo, variance = own, 0.0
            in_market = own + routes.rivals.neighbour_sum(actions["ship", "quantity"])
            revenue = (size - in_market) / p.price_sensitivity - fees
        cost = self.transport_cost + shore_power * self.shore_power_cost + (1 - shore_power) * self.fuel_cost
        flows = {"shipments": cargo, "low_sulphur_fuel": (1 - shore_power) * cargo}
        return Account((revenue - cost) * cargo, flows), cargo, variance, in_market

    def _outcome(self, actions: Actions, shock: Floats | None) -> Outcome:
        p, shore_power = self.parameters, self._shore_power(actions)
        own = actions["ship", "fee" if self.ships_set_fees else "quantity"]
        ships, carried, variance, in_market = self._ships(actions, own, shock)
        cargo, rate = self.routes.total_by_port(carried), self._emission_rate(shore_power)
        emissions = rate * cargo
        profit = (actions["port", "fee"] - shore_power * p.port_shore_power_cost) * cargo - p.carbon_tax * emissions
        port_variance = self.routes.total_by_port(variance) if isinstance(variance, np.ndarray) else 0.0
        total_emissions = emissions.sum(axis=-1)
        return Outcome(
            {
                "port": Account(profit, {"cargo": cargo, "emissions": emissions, "shore_power": shore_power * cargo}),
                "ship": ships,
            },
            consumer_surplus=(carried * in_market + variance).sum(axis=-1) / (2 * p.price_sensitivity),
            damage=p.environmental_concern * (emissions**2 + rate**2 * port_variance).sum(axis=-1),
            taxes=max(p.carbon_tax, 0) * total_emissions,
            subsidies=max(-p.carbon_tax, 0) * total_emissions,
        )

    def derived_metrics(self, metrics: Mapping[str, Amount]) -> dict[str, Amount]:
        paper_welfare = metrics["profits"] - metrics["damage"]
        return {"paper_welfare": paper_welfare, "welfare_with_revenue": paper_welfare + metrics["public_revenue"]}


def _positive_part(mean: Floats, half_width: float) -> tuple[Floats, Amount]:
    """The mean and variance of max(0, mean + a uniform shock)."""
    if not half_width:
        return np.maximum(mean, 0), 0.0
    top = np.maximum(mean + half_width, 0)
    always_positive = mean >= half_width
    first = np.where(always_positive, mean, top**2 / (4 * half_width))
    return first, np.where(always_positive, half_width**2 / 3, top**3 / (6 * half_width) - first**2)
