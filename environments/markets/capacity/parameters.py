"""The paper's Table 3. It omits the total capacity, which the blocks of its Table 4 add up to."""

from functools import partial
from typing import Any, Literal

from pydantic import model_validator

from ...parameters import Parameters, PerPlayer, parameter

MOST_OFFICES = 200
_SPACE_PER_OFFICE = 10.0

_allocation = partial(parameter, group="Allocation")
_price = partial(parameter, unit="money per space", group="Offices", ge=0)
_cost = partial(parameter, unit="money per space^2", group="Offices", gt=0)


class CapacityParameters(Parameters):
    method: Literal["decentralized", "centralized", "mixed"] = _allocation(
        "centralized", "All space in private blocks, all in the pool, or any split"
    )
    objective: Literal["revenue", "profit"] = _allocation(
        "revenue", "What headquarters maximises, summed over the offices and before instruments"
    )
    total_capacity: float = _allocation(
        20.0, "Space on one departure; 10 for each office unless given", symbol="K", unit="space", gt=0
    )
    blocks: PerPlayer | None = _allocation(
        None, "Fixed private blocks; without them headquarters chooses", symbol="k", unit="space", ge=0
    )
    long_term_price: PerPlayer = _price(0.5, "Price of long-term cargo", symbol="PL")
    spot_price: PerPlayer = _price((1.51, 1.5), "Price of spot cargo; the dearer is loaded first", symbol="PS")
    long_term_effort_cost: PerPlayer = _cost(0.05, "Long-term effort costs this times its square", symbol="CL")
    spot_effort_cost: PerPlayer = _cost(0.1, "Spot effort costs this times its square", symbol="CS")
    spot_noise_range: PerPlayer = parameter(
        4.0, "Spot demand is effort plus a uniform draw up to this", symbol="beta", unit="space", group="Offices", gt=0
    )
    players: int = parameter(2, "Number of sales offices", symbol="n", group="Structure", ge=1, le=MOST_OFFICES)
    departures: int = parameter(
        100,
        "Departures in a simulated round: a stratified sample, averaged",
        group="Structure",
        ge=1,
        le=10_000,
    )
    vehicles: int = parameter(
        1, "Number of pools on a two-sided network (bipartite, pairs or a file)", group="Structure", ge=1, le=50
    )

    @model_validator(mode="before")
    @classmethod
    def _defaults_follow_the_count(cls, given: dict[str, Any]) -> dict[str, Any]:
        values = cls.with_lists_fitted(given)
        try:
            return {"total_capacity": _SPACE_PER_OFFICE * min(max(float(values["players"]), 1), MOST_OFFICES), **values}
        except (KeyError, TypeError, ValueError):
            return values  # the fields' own checks name the fault

    def check(self) -> None:
        for name in (entry.name for entry in self.declared() if entry.kind == "per-player"):
            if getattr(self, name) is not None:
                self.each(name, self.players)
        if self.blocks is None:
            return
        reserved = self.each("blocks", self.players).sum()
        if self.method == "centralized":
            raise ValueError("method=centralized has no blocks. Leave `blocks` out, or set method=mixed")
        if reserved > self.total_capacity * (1 + 1e-9):
            raise ValueError(f"the blocks add up to {reserved:g}, more than total_capacity = {self.total_capacity:g}")
