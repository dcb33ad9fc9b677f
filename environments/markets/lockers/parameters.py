"""The paper's first scenario, and the settings of the extensions."""

from functools import partial
from typing import Any, Literal

import numpy as np
from pydantic import model_validator

from ....games.arrays import Floats
from ...parameters import Parameters, PerPlayer, parameter

_parcel = partial(parameter, unit="USD per parcel", group="Costs", ge=0)
_slot = partial(parameter, unit="USD per slot and period", group="Costs", ge=0)
_demand = partial(parameter, unit="parcels per period", group="Demand", gt=0)
_structure = partial(parameter, group="Structure")
_BOTH_SIDES = ("door_delivery_cost", "locker_delivery_cost")
_ORDER = "one value, owners' and renters', or every owner's and then every renter's"


class LockerParameters(Parameters):
    door_delivery_cost: PerPlayer = _parcel(3.0, f"Cost of a door delivery: {_ORDER}")
    locker_delivery_cost: PerPlayer = _parcel(1.5, "Cost of a locker delivery, listed in the same way")
    owner_door_delivery_cost: PerPlayer | None = _parcel(None, "Overrides it for owners", symbol="c_a")
    renter_door_delivery_cost: PerPlayer | None = _parcel(None, "Overrides it for renters", symbol="c_n")
    owner_locker_delivery_cost: PerPlayer | None = _parcel(None, "Overrides it for owners", symbol="c'_a")
    renter_locker_delivery_cost: PerPlayer | None = _parcel(None, "Overrides it for renters", symbol="c'_n")
    used_slot_cost: float = _slot(2.0, "The owner's upkeep of a slot that holds a parcel", symbol="f1")
    idle_slot_cost: float = _slot(1.0, "The owner's upkeep of an empty slot", symbol="f2")
    owner_fee: PerPlayer = _parcel(15.0, "What an owner earns on a parcel; it cancels from gains", symbol="P_a")
    renter_fee: PerPlayer = _parcel(13.0, "What a renter earns on a parcel; it cancels from gains", symbol="P_n")
    owner_demand: PerPlayer = _demand(600.0, "Mean of an owner's normal demand", symbol="D_a")
    owner_demand_sd: PerPlayer = _demand(30.0, "Its standard deviation", symbol="sigma_a")
    renter_demand: PerPlayer = _demand(500.0, "Mean of a renter's normal demand", symbol="D_n")
    renter_demand_sd: PerPlayer = _demand(40.0, "Its standard deviation", symbol="sigma_n")
    capacity: PerPlayer = _structure(1000.0, "An owner's slots", symbol="K", unit="slots", gt=0)
    owner_use: Literal["forced", "free"] = _structure(
        "forced", "Whether an owner must fill its own slots, as in the paper, or does so only where that pays"
    )
    bargaining_power: float = _structure(0.5, "The owner's share of a bargain's gain", unit="share", ge=0, le=1)
    players: int = _structure(1, "Number of renters", symbol="n", ge=1, le=1000)
    owners: int = _structure(1, "Number of owners; a network says who may rent from whom", ge=1, le=100)

    @model_validator(mode="before")
    @classmethod
    def _imply_counts(cls, values: Any) -> Any:
        def longest(*prefixes: str) -> int:
            given = (value for name, value in values.items() if name.startswith(prefixes))
            lists = (value.split(",") if isinstance(value, str) else value for value in given)
            return max((len(value) for value in lists if isinstance(value, list | tuple | np.ndarray)), default=1)

        values = {"owners": longest("owner_", "capacity")} | values
        owners = int(values["owners"]) if str(values["owners"]).isdecimal() else 1
        return {"players": max(longest("renter_"), longest(*_BOTH_SIDES) - owners)} | values

    def check(self) -> None:
        for name in _BOTH_SIDES:
            if (count := np.size(getattr(self, name))) not in (1, 2, self.owners + self.players):
                raise ValueError(f"{name} has {count} values for {self.owners + self.players} carriers. Give {_ORDER}")

    def cost(self, name: str, role: str) -> Floats:
        """A delivery cost of each member of a role."""
        count = self.owners if role == "owner" else self.players
        if getattr(self, f"{role}_{name}") is not None:
            return self.each(f"{role}_{name}", count)
        values = np.array(getattr(self, name), ndmin=1)
        owners = self.owners if len(values) > 2 else 1
        return np.broadcast_to(values[:owners] if role == "owner" or len(values) == 1 else values[owners:], count)
