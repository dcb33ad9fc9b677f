"""The paper's 24 test problems (Table 3), and the lead-time factor that it drew for each (Table 4)."""

from typing import Any

_COLUMNS = {
    "annual_demand_mean": (
        (28000, 32500, 47500), (27000, 30000, 25000), (28000, 25000, 25000), (35000, 20000, 25000),
        (35000, 27500, 25000), (25000, 32500, 45000), (50000, 35000, 45000), (45000, 35000, 55500),
    ),
    "annual_demand_sd": (
        (5000, 4500, 5500), (5000, 4500, 3500), (2200, 2500, 3200), (2500, 2000, 3000),
        (3500, 1800, 3000), (4500, 4000, 5500), (4500, 3500, 5500), (3500, 4500, 5500),
    ),
    "order_quantity": (
        (4750, 3100, 3750), (4500, 3100, 3700), (4500, 5000, 3000), (4500, 5000, 3000),
        (4500, 3500, 1500), (4500, 3000, 3750), (4000, 3000, 5000), (4500, 3500, 3000),
    ),
    "retail_price": (17, 23, 14, 12, 14, 17, 19, 15),
    "wholesale_price": (10, 14, 10, 10, 10, 10, 11, 10),
    "discounted_price": (9, 12, 9.5, 9.5, 9.5, 9, 10, 9),
    "material_cost": (2, 3, 2.5, 2.5, 2, 2, 3, 1.5),
    "retailer_holding_cost": (8, 4, 5, 5, 5, 8, 8, 10),
    "supplier_holding_cost": (6, 2, 3, 3, 3, 5, 5, 8),
    "retailer_order_cost": (90, 80, 40, 30, 30, 85, 75, 90),
    "supplier_order_cost": (60, 50, 25, 20, 20, 60, 50, 70),
    "shortage_penalty": (2, 2, 2, 2, 2, 3, 3, 3),
    "supplier_lot_multiplier": (3, 1, 2, 2, 4, 3, 3, 2),
    "part_load_unit_cost": (0.6, 0.6, 0.6, 0.6, 0.6, 0.4, 0.4, 0.5),
    "lead_time_mean": (5.5, 7, 5.5, 5.5, 6, 5.5, 5, 5),
    "lead_time_sd": (1.2, 2, 1.5, 1.5, 2, 1.5, 1, 0.5),
}  # fmt: skip
_FULL_TRUCK_RATES = (0.05, 0.05, 0.05, 0.05, 0.05, 0.08, 0.08, 0.05)
_TRUCK_CAPACITIES = (1500, 3000, 4500)
_DRAWN_FACTORS = (
    0.1879, 0.0556, 0.1709, 0.0746, 0.2510, 0.1259, 0.3711, 0.0542, 0.2699, 0.3154, 0.3234, 0.1707,
    0.47, 0.15, 0.37, 0.3850, 0.1535, 0.0169, 0.1527, 0.1343, 0.2783, None, 0.0021, 0.0163,
)  # fmt: skip
ROWS = len(_DRAWN_FACTORS)


def row_values(row: int, as_computed: bool) -> dict[str, Any]:
    """The parameters of a row. `as_computed` adds what Table 4 used beyond Table 3."""
    problem, size = divmod(row - 1, 3)
    values: dict[str, Any] = {name: column[problem] for name, column in _COLUMNS.items()}
    values |= {
        "truck_capacity": _TRUCK_CAPACITIES[size],
        "full_truck_cost": _FULL_TRUCK_RATES[problem] * _TRUCK_CAPACITIES[size],
    }
    if as_computed:
        values["lead_time_factor"] = _DRAWN_FACTORS[row - 1]
        if problem == 2:  # its printed profits follow from a lead time of 6, not the listed 5.5
            values["lead_time_mean"] = 6
    return values
