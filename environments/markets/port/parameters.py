"""The paper's values. It gives none for the carbon tax and the low-carbon preference, which it only plots."""

from functools import partial
from typing import Literal

from ...parameters import Parameters, PerPlayer, parameter

_demand = partial(parameter, group="Demand")
_cost = partial(parameter, unit="money per cargo", group="Costs", ge=0)
_emission = partial(parameter, unit="emission per cargo", group="Emissions", ge=0)


class PortParameters(Parameters):
    technology: Literal["shore-power", "low-sulphur", "chosen"] = parameter(
        "shore-power",
        "How emissions are cut; if chosen, the port picks first and ties go to shore power",
        group="Policy",
    )
    carbon_tax: float = parameter(1.0, "Paid by the port", symbol="theta", unit="money per emission", group="Policy")
    environmental_concern: float = parameter(
        0.0005,
        "Damage is this times emissions squared",
        symbol="p_c",
        unit="money per emission^2",
        group="Policy",
        ge=0,
    )
    market_size: float = _demand(200.0, "Demand at a price of zero", symbol="a", unit="cargo", gt=0)
    price_sensitivity: float = _demand(3.5, "Demand lost per unit of price", symbol="b", unit="cargo per price", gt=0)
    low_carbon_preference: float = _demand(
        2.0, "Demand won per unit of emission saved", symbol="gamma", unit="cargo per emission rate", ge=0
    )
    demand_noise: float = _demand(0.0, "Half-width of a uniform shock to market size", unit="cargo", ge=0)
    port_shore_power_cost: float = _cost(2.8, "The port's cost of shore power", symbol="c_E")
    ship_shore_power_cost: PerPlayer = _cost(0.6, "A ship's cost of shore power", symbol="c_s")
    low_sulphur_cost: PerPlayer = _cost(1.6, "A ship's cost of low-sulphur fuel", symbol="c_L")
    transport_cost: PerPlayer = _cost(3.6, "A ship's cost of transport", symbol="c_t")
    shore_power_emission: float = _emission(4.2, "Emissions with shore power", symbol="e_E")
    low_sulphur_emission: float = _emission(4.9, "Emissions with low-sulphur fuel", symbol="e_L")
    reference_emission: float = _emission(5.4, "Emissions without abatement", symbol="e")
    players: int = parameter(1, "Number of ships", symbol="n", group="Structure", ge=1, le=100_000)
    ports: int = parameter(
        1, "Number of ports; several need the network bipartite or pairs", group="Structure", ge=1, le=50
    )
    competition: Literal["auto", "fee", "quantity"] = parameter(
        "auto",
        "What ships pick: a fee if each has a port to itself, as in the paper, else a quantity",
        group="Structure",
    )
    bargaining_power: float = parameter(
        0.5, "The ports' share of bargaining power", unit="share", group="Structure", ge=0, le=1
    )
