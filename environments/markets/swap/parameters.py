"""The paper's baseline, and the settings of the extensions."""

from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import model_validator

from ...parameters import Parameters, PerPlayer, parameter

_money = partial(parameter, unit="money per unit", group="Prices", ge=0)
_demand = partial(parameter, group="Demand")
_LISTS = ("demand_low", "demand_high", "demand_sd", "demand_scale")


class SwapParameters(Parameters):
    retail_price: float = _money(60.0, "What a customer pays", symbol="p")
    wholesale_price: float = _money(40.0, "What an ordered unit costs", symbol="w")
    swap_price: float = _money(50.0, "What a buyer pays another for a unit of its surplus", symbol="r")
    shortage_penalty: float = _money(30.0, "Loss on demand that stays unmet, beyond the lost sale", symbol="g")
    demand_low: PerPlayer = _demand(100.0, "Least uniform or triangular demand", symbol="a", unit="units", ge=0)
    demand_high: PerPlayer = _demand(300.0, "Most uniform or triangular demand", symbol="b", unit="units", gt=0)
    partner_scale: float = _demand(
        1.0, "Factor on the demand of every buyer but the first", symbol="c", ge=1e-3, le=1e3
    )
    demand_scale: PerPlayer = _demand(1.0, "A further factor on a buyer's demand", ge=1e-6, le=1e9)
    demand_law: Literal["uniform", "normal", "lognormal", "gamma", "triangular", "observed"] = _demand(
        "uniform", "Normal, lognormal and gamma demand take the uniform's mean and standard deviation"
    )
    demand_sd: PerPlayer | None = _demand(
        None, "Another standard deviation for normal, lognormal or gamma demand", unit="units", gt=0
    )
    demand_history: Path | None = _demand(None, "A table of observed demands; it implies demand_law=observed")
    players: int = parameter(2, "Number of buyers", symbol="N", group="Structure", ge=1, le=100_000)
    scenarios: int | None = parameter(
        None,
        "Sampled periods behind expected values on a network; by default 60,000 / buyers, from 64 to 4,096",
        unit="periods",
        group="Structure",
        ge=16,
        le=1_000_000,
    )

    @model_validator(mode="before")
    @classmethod
    def _imply(cls, values: Any) -> Any:
        lists = [value.split(",") if isinstance(value, str) else value for value in map(values.get, _LISTS)]
        longest = max(len(value) if isinstance(value, list | tuple | np.ndarray) else 1 for value in lists)
        implied: dict[str, Any] = {"players": longest} if longest > 1 else {}
        return implied | ({"demand_law": "observed"} if values.get("demand_history") else {}) | values

    def check(self) -> None:
        worth = self.retail_price + self.shortage_penalty
        if self.swap_price > worth:
            raise ValueError(
                f"swap_price ({self.swap_price:g}) is above retail_price + shortage_penalty ({worth:g}), "
                "so a buyer who is short would refuse the swap"
            )
        if not worth:
            raise ValueError("retail_price and shortage_penalty are both 0, so stock is worth nothing")
        if (self.each("demand_low", self.players) >= self.each("demand_high", self.players)).any():
            raise ValueError("demand_low must be below demand_high")
        if (self.demand_law == "observed") != (self.demand_history is not None):
            raise ValueError("demand_law=observed and a demand_history go together")
        if self.demand_sd is not None and self.demand_law not in ("normal", "lognormal", "gamma"):
            raise ValueError(f"demand_sd needs demand_law normal, lognormal or gamma, not {self.demand_law}")
