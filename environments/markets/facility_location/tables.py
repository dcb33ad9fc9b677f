"""The user's files: tables of sites, customers, costs and demands, and OR-Library cap files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ....games.arrays import Floats, Ints
from ....games.errors import InputError, unknown_name
from ...files.columns import amounts, read_headed
from ...files.reading import counted, record, remark, span
from ...files.tables import Table, name_key
from ...files.text import read_text
from ...files.validation import shorten
from ...files.vocabulary import in_english, is_plain_total
from .parameters import MOST_CUSTOMERS, MOST_PERIODS, MOST_SAMPLES, MOST_SITES, FacilityParameters

_SITE = ("site", "facility", "warehouse")
_CUSTOMER = ("customer", "client")
_OBSERVATION = ("date", "day", "week", "month", "period", "sample", "observation")
_NO_CUSTOMERS = (*_OBSERVATION, "year", "time", "timestamp", "id")


def read_files(p: FacilityParameters) -> dict[str, Any]:
    """The pieces of an instance that the files give, by name."""
    known = read_orlib(p.orlib_file) if p.orlib_file else {}
    if p.sites_file:
        known |= _read_sites(p.sites_file)
    if p.customers_file:
        known |= _read_customers(p.customers_file)
    if p.demand_file:
        known["customers"], known["demand"] = _read_demands(p.demand_file, known.get("customers"))
    if p.fresh_demand_file:
        known["customers"], known["fresh"] = _read_demands(p.fresh_demand_file, known.get("customers"))
    if p.costs_file and "customers" in known:
        known["transport_cost"] = _read_costs(p.costs_file, known["sites"], known["customers"])
    return known


def _read_costs(path: Path, sites: list[str], customers: list[str]) -> Floats:
    """A row for each site and customer, or a matrix with the sites down its side."""
    table = read_headed(path, *_SITE)
    site = table.column(*_SITE)
    if table.find(*_CUSTOMER) is None and table.find(customers[0]) is not None:
        rows = {name_key(name): row for row, name in enumerate(table.unique_names(site))}
        if stray := next((name for name in table.names(site) if name_key(name) not in set(map(name_key, sites))), None):
            raise table.error(rows[name_key(stray)], str(unknown_name("site", stray, sites)))
        if missing := next((name for name in sites if name_key(name) not in rows), None):
            raise InputError(f"{path}: there is no row for the site '{missing}'. Add one.")
        return _columns_of(table, customers, site)[[rows[name_key(name)] for name in sites]]
    pairs = _rows_of_pairs(table, [(site, sites), (table.column(*_CUSTOMER), customers)])
    return amounts(table, table.column("cost", "transport_cost", "unit_cost"))[pairs]


def _columns_of(table: Table, customers: Sequence[str], label: int | None = None) -> Floats:
    """The amounts under each customer's name. Other columns of numbers are remarked on."""
    columns = [table.column(name) for name in customers]
    others = sorted(set(range(len(table.header))) - {label, *columns})
    if unused := [
        table.header[c] for c in others if table.holds_numbers(c) and in_english(table.header[c]) not in _NO_CUSTOMERS
    ]:
        remark(table.path, f"these columns are no customers and are not used: {', '.join(unused)}.")
    return np.column_stack([amounts(table, column) for column in columns])


def read_orlib(path: Path) -> dict[str, Any]:
    """The counts; each site's capacity and cost; each customer's demand and the cost of serving all of it from each site."""
    words = [(line, word) for line, text in enumerate(read_text(path).split("\n"), 1) for word in text.split()]
    values = np.empty(len(words))
    for place, (line, word) in enumerate(words):
        try:
            values[place] = float(word)
        except ValueError:
            values[place] = np.nan
        if not 0 <= values[place] < np.inf:
            raise InputError(f"{path}, line {line}: {shorten(word)} is not a number of zero or more.")
    sites, customers = map(int, np.append(values, 0)[:2])
    needed = 2 + 2 * sites + customers * (sites + 1)
    if not (sites and customers) or len(values) != needed:
        raise InputError(
            f"{path}: a cap file of {sites:,} sites and {customers:,} customers holds {needed:,} numbers, "
            f"but this has {len(values):,}."
        )
    by_site, by_customer = values[2 : 2 + 2 * sites].reshape(-1, 2), values[2 + 2 * sites :].reshape(customers, -1)
    demand = by_customer[:, 0]
    if not demand.all():
        raise InputError(
            f"{path}: customer {demand.argmin() + 1} has no demand, so it has no cost per unit. Remove it."
        )
    record(path).facts.update(
        size=f"{counted(sites, 'site')}, {counted(customers, 'customer')}",
        demand=span("demand", demand.min(), demand.max()),
    )
    return {
        "sites": [f"site_{number + 1}" for number in range(sites)],
        "customers": [f"customer_{number + 1}" for number in range(customers)],
        "capacity": by_site[:, :1],
        "opening_cost": by_site[:, 1:],
        "transport_cost": by_customer[:, 1:].T / demand,
        "demand": demand[None],
    }


def _read_sites(path: Path) -> dict[str, Any]:
    table = read_headed(path, *_SITE, "name")
    column, period = _name_column(table, _SITE), table.find("period")
    if period is None:
        sites = table.unique_names(column)
        rows = np.arange(len(sites))[:, None]
    else:
        sites, periods = list(dict.fromkeys(table.names(column))), table.numbers(period)
        _require_at_most(table, len(sites), MOST_SITES, "sites")
        _require_at_most(table, len(set(periods)), MOST_PERIODS, "periods")
        order = {value: str(rank + 1) for rank, value in enumerate(np.unique(periods))}
        rows = _rows_of_pairs(table, [(column, sites), (period, list(order.values()))], [order[t] for t in periods])
    pieces = {"sites": sites, "opening_cost": amounts(table, table.column("opening_cost", "fixed_cost"))[rows]}
    for name in ("capacity", "stock_cost"):
        if (found := table.find(name, f"site_{name}")) is not None:
            pieces[name] = amounts(table, found)[rows]
    places = _places(table)
    return pieces if places is None else pieces | {"site_places": places[rows[:, 0]]}


def _read_customers(path: Path) -> dict[str, Any]:
    table = read_headed(path, *_CUSTOMER, "name")
    pieces: dict[str, Any] = {"customers": table.unique_names(_name_column(table, _CUSTOMER))}
    if (column := table.find("demand")) is not None:
        pieces["demand"] = amounts(table, column)[None]
    if (column := table.find("shortage_penalty", "penalty")) is not None:
        pieces["shortage_penalty"] = amounts(table, column)
    places = _places(table)
    return pieces if places is None else pieces | {"customer_places": places}


def _read_demands(path: Path, customers: list[str] | None) -> tuple[list[str], Floats]:
    """The customers and their (N, I) demands. Dates only tell observations apart, so any spelling will do."""
    table = read_headed(path, *_CUSTOMER, *_OBSERVATION, *(customers or ()))
    if (who := table.find(*_CUSTOMER)) is not None:
        when = table.column(*_OBSERVATION)
        customers = customers or list(dict.fromkeys(table.names(who)))
        observations = list(dict.fromkeys(table.names(when)))
        _require_at_most(table, len(customers), MOST_CUSTOMERS, "customers")
        _require_at_most(table, len(observations), MOST_SAMPLES, "observations")
        rows = _rows_of_pairs(table, [(when, observations), (who, customers)])
        return customers, amounts(table, table.column("demand", "quantity", "units", "sales"))[rows]
    customers = customers or [
        title
        for title in table.header
        if title and in_english(title) not in _NO_CUSTOMERS and not is_plain_total(title)
    ]
    if not customers:
        raise table.error(None, "no customer is named. Give each a column of its demands.")
    _require_at_most(table, len(customers), MOST_CUSTOMERS, "customers")
    return customers, _columns_of(table, customers)


def _name_column(table: Table, names: Sequence[str]) -> int:
    found = table.find(*names)
    return table.column(names[0], "name") if found is None else found


def _places(table: Table) -> Floats | None:
    if table.find("x") is None and table.find("y") is None:
        return None
    return np.column_stack([table.numbers(table.column(axis)) for axis in "xy"])


def _require_at_most(table: Table, count: int, most: int, what: str) -> None:
    if count > most:
        raise table.error(None, f"there are {count:,} {what}; the limit is {most:,}.")


def _rows_of_pairs(table: Table, axes: Sequence[tuple[int, list[str]]], second: list[str] | None = None) -> Ints:
    """For two columns of names, the row that holds each pair. `second` stands in for the cells of the latter."""
    places = []
    for (column, names), stand_in in zip(axes, (None, second), strict=True):
        index, cells = {name_key(name): place for place, name in enumerate(names)}, stand_in or table.texts(column)
        places.append([index.get(name_key(cell), -1) for cell in cells])
        if -1 in places[-1]:
            row = places[-1].index(-1)
            raise table.error(row, str(unknown_name(table.header[column], cells[row], names)))

    def pair_in_words(pair: Sequence[int]) -> str:
        return " and ".join(f"{table.header[c]} '{names[at]}'" for (c, names), at in zip(axes, pair, strict=True))

    rows: dict[tuple[int, int], int] = {}
    for row, pair in enumerate(zip(places[0], places[1], strict=True)):
        if rows.setdefault(pair, row) != row:
            raise table.error(row, f"{pair_in_words(pair)} are given twice, first on line {table.lines[rows[pair]]}.")
    shape = (len(axes[0][1]), len(axes[1][1]))
    if (missing := next((pair for pair in np.ndindex(shape) if pair not in rows), None)) is not None:
        raise InputError(f"{table.path}: there is no row for {pair_in_words(missing)}. Add one.")
    return np.array([rows[pair] for pair in sorted(rows)]).reshape(shape)
