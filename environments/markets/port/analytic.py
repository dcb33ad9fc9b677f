"""Closed forms of the corrected model, for one port and n alike ships."""

from dataclasses import dataclass

from ...market import ClosedForm
from ...roles import Role
from .parameters import PortParameters


@dataclass(frozen=True)
class Technology:
    """Unit costs, the emission rate, and the demand at cost prices (the paper's A or B)."""

    name: str
    port_cost: float
    ship_cost: float
    emission: float
    demand_at_cost: float

    @classmethod
    def of(cls, p: PortParameters, name: str) -> "Technology":
        """The values of shore-power or low-sulphur."""
        shore = name == "shore-power"
        emission = p.shore_power_emission if shore else p.low_sulphur_emission
        port_cost = p.port_shore_power_cost * shore + p.carbon_tax * emission
        abatement = p.each("ship_shore_power_cost" if shore else "low_sulphur_cost", p.players)[0]
        ship_cost = float(p.each("transport_cost", p.players)[0] + abatement)
        size = p.market_size + p.low_carbon_preference * (p.reference_emission - emission)
        return cls(name, port_cost, ship_cost, emission, max(0.0, size - p.price_sensitivity * (port_cost + ship_cost)))


def solutions(
    p: PortParameters, ships: Role, set_fees: bool, concept: str, leader: str | None
) -> list[ClosedForm] | None:
    """The trading solution. In a dead market only payoffs and metrics are determined."""
    names = ("shore-power", "low-sulphur") if p.technology == "chosen" else (p.technology,)
    technology = max(
        (Technology.of(p, name) for name in names), key=lambda t: round(t.demand_at_cost / p.market_size, 10)
    )
    n, b, demand = ships.count, p.price_sensitivity, technology.demand_at_cost
    # Each margin as a share of A / b; the cargo is what they leave of A.
    if concept == "joint":
        return [ClosedForm(metrics=_metrics(p, technology, demand / 2))]
    if not set_fees and (concept == "bargaining" or leader not in (None, "port")):
        return None
    if not set_fees:
        port_share, ship_share = 1 / 2, 1 / (2 * (n + 1))
    elif concept == "bargaining":
        port_share = 2 / 9 + p.bargaining_power / 18
        ship_share = 1 / 2 - port_share
    elif concept == "nash":
        port_share = ship_share = 1 / 3
    else:
        port_share, ship_share = (1 / 2, 1 / 4) if leader in (None, "port") else (1 / 4, 1 / 2)
    if concept == "bargaining" and not demand:
        return []
    cargo, port_margin, ship_margin = (
        demand * (1 - port_share - ship_share),
        port_share * demand / b,
        ship_share * demand / b,
    )
    ship_names = [ships.member_name(ship) for ship in range(n)]
    ship_action = {"fee": technology.ship_cost + ship_margin} if set_fees else {"quantity": cargo / n}
    actions = {"port": {"fee": technology.port_cost + port_margin}} | dict.fromkeys(ship_names, ship_action)
    payoffs = {"port": port_margin * cargo} | dict.fromkeys(ship_names, ship_margin * cargo / n)
    return [ClosedForm(actions if demand else {}, payoffs, _metrics(p, technology, cargo))]


def _metrics(p: PortParameters, technology: Technology, cargo: float) -> dict[str, float]:
    emissions, profits = technology.emission * cargo, cargo * (technology.demand_at_cost - cargo) / p.price_sensitivity
    paper_welfare = profits - p.environmental_concern * emissions**2
    welfare = paper_welfare + p.carbon_tax * emissions + cargo**2 / (2 * p.price_sensitivity)
    return {
        "cargo": cargo,
        "emissions": emissions,
        "profits": profits,
        "paper_welfare": paper_welfare,
        "welfare": welfare,
    }
