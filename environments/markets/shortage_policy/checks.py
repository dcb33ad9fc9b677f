"""The cells of the paper's tables, which stand in tables.csv, priced and optimised anew.

A cell is named by its demand rate, lost-sale cost, lead rate, demand size and return size: "5 25 0.05 2 1".
"""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ...economy import Economy
from ...roles import Actions, Turn
from ..published import Solver
from .store import POLICY

DEMAND_LAWS = {"i": "3", "ii": "1:1/2,5:1/2", "iii": "1:3/4,9:1/4", "iv": "1:11/12,25:1/12"}
RETURN_LAWS = {"i": "2", "ii": "1:1/2,3:1/2", "iii": "1:3/4,5:1/4", "iv": "1:8/9,9:1/9", "v": "1:23/24,25:1/24"}
_NAMING = ("demand_rate", "lost_sale_cost", "lead_rate", "demand_size", "return_size")
_LOST_SALES_TABLE = {4: 1, 5: 3}


@dataclass(frozen=True)
class Cell:
    """One printed optimum: (S, s, B), its cost and, with a backlog, its saving in percent."""

    table: int
    name: str
    policy: tuple[float, ...]
    cost: float
    saving: float | None

    def economy(self, solve: Solver, **changes: float | None) -> Economy:
        """The cell's market. The tables leave the return cost out."""
        values: dict[str, str] = dict(zip(_NAMING, self.name.split(), strict=True))
        for size, laws in (("demand_size", DEMAND_LAWS), ("return_size", RETURN_LAWS)):
            values[size] = laws.get(values[size], values[size])
        return solve.setting(None, None, (), **values, return_cost=0, **changes).economy

    def priced(self, solve: Solver, backlog: int | None = None) -> float:
        """The cost of the printed policy. An infinite B is `backlog`, or else the market's stand-in for no limit."""
        economy = self.economy(solve, most_backlog=backlog)
        profile = economy.start
        profile[:3] = np.minimum(self.policy, economy.high[:3])
        return float(economy.metrics(profile)["cost"])

    def optimum(self, solve: Solver) -> list[float]:
        """The best S, s, B and cost, with B held at 0 in Tables 1 and 3, and S at its printed value in the others."""
        economy = self.economy(solve)
        held = 0 if self.table in _LOST_SALES_TABLE else 2
        economy.low[held] = economy.high[held] = self.policy[held]
        profile = economy.start
        reply = economy.market.best_reply(Turn("retailer", POLICY), Actions(economy.layout, profile), economy.terms)
        profile[:3] = np.concatenate(list((reply or {}).values()))
        return [*profile[:3].tolist(), float(economy.metrics(profile)["cost"])]


@cache
def printed_cells(table: int) -> dict[str, Cell]:
    """A table's cells by name."""
    with Path(__file__).with_name("tables.csv").open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if int(row["table"]) == table]
    cells = (
        Cell(
            table,
            " ".join(row[column] for column in _NAMING),
            tuple(float(row[column]) for column in ("S", "s", "B")),
            float(row["cost"]),
            float(row["saving"]) if row["saving"] else None,
        )
        for row in rows
    )
    return {cell.name: cell for cell in cells}


def _finite_cells(table: int, but: Sequence[str]) -> list[Cell]:
    return [cell for name, cell in printed_cells(table).items() if name not in but and np.isfinite(cell.policy[2])]


def costs(solve: Solver, table: int, cells: list[str], backlog: int | None = None) -> list[float]:
    """What the printed policies of some cells cost."""
    return [printed_cells(table)[name].priced(solve, backlog) for name in cells]


def optima(solve: Solver, table: int, cells: list[str], parts: str) -> list[float]:
    """For some cells, the parts of the optimum named by the letters S, s, B and c (for cost)."""
    found = (printed_cells(table)[name].optimum(solve) for name in cells)
    return [optimum["SsBc".index(part)] for optimum in found for part in parts]


def largest_cost_error(solve: Solver, table: int, but: Sequence[str] = ()) -> float:
    """How far a printed cost lies from that of its printed policy, over all other cells with a finite B."""
    return max(abs(cell.priced(solve) - cell.cost) for cell in _finite_cells(table, but))


def largest_excess(solve: Solver, table: int, but: Sequence[str] = ()) -> float:
    """How much more a printed policy costs than the optimum, over all other cells with a finite B."""
    return max(abs(cell.priced(solve) - cell.optimum(solve)[3]) for cell in _finite_cells(table, but))


def savings(solve: Solver, table: int, cells: list[str]) -> list[float]:
    """The percentage by which the printed policy with a backlog undercuts the best one without."""
    without = (printed_cells(_LOST_SALES_TABLE[table])[name].optimum(solve)[3] for name in cells)
    return [100 * (1 - cost / base) for cost, base in zip(costs(solve, table, cells), without, strict=True)]


def largest_saving_error(solve: Solver, table: int, but: Sequence[str] = ()) -> float:
    """How far a printed saving lies from the recomputed one, over all other cells with a finite B."""
    cells = _finite_cells(table, but)
    found = savings(solve, table, [cell.name for cell in cells])
    return max(abs(saving - (cell.saving or 0)) for saving, cell in zip(found, cells, strict=True))


def scaling_errors(solve: Solver, demand_rate: float, part: str) -> list[float]:
    """Table 2: the percentage error of k times the optimum for single units, by lost-sale cost and for k = 2, 3."""
    errors = []
    for lost_sale_cost in (10, 25, 50):
        unit, *batched = optima(solve, 1, [f"{demand_rate:g} {lost_sale_cost} 0.05 {k} {k}" for k in (1, 2, 3)], part)
        errors += [100 * (1 - k * unit / value) for k, value in enumerate(batched, start=2)]
    return errors


def cost_of(solve: Solver, policy: list[int]) -> float:
    """The cost of one (S, s, B)."""
    economy = solve.setting().economy
    return float(economy.metrics(np.array([*policy, 0.0]))["cost"])


def cost_line(solve: Solver, policy: list[int]) -> list[float]:
    """The intercept and slope of a policy's cost as a function of the backorder cost."""
    metrics = solve.setting(backorder_cost=0).economy.metrics(np.array([*policy, 0.0]))
    return [float(metrics["cost"]), float(metrics["backlog"])]
