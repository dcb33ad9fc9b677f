"""Observed demands from a table."""

from os import PathLike

from ...games.arrays import Floats
from .numbers import is_number
from .tables import name_key, read_table

_NAMES = ("demand", "sales", "quantity", "units", "orders")


def read_demand_history(path: str | PathLike[str]) -> Floats:
    """The column named demand (or sales, quantity, units, orders), or the only column."""
    table = read_table(path, lambda cells: any(name_key(cell) in _NAMES for cell in cells))
    if len(table.header) == 1 and is_number(table.header[0]):
        table.rows.insert(0, table.header)
        table.lines.insert(0, table.header_line)
    column = table.find("demand")
    demands = table.numbers(column if column is not None else 0 if len(table.header) == 1 else table.column(*_NAMES))
    if demands.min() < 0:
        raise table.error(int(demands.argmin()), f"the demand {demands.min():g} is negative.")
    return demands
