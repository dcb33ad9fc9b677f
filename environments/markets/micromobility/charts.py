"""The map, the first held-out week and the forecasters' scores, as plain data."""

from collections.abc import Sequence

import numpy as np

from ....games.arrays import Floats
from ...charts import Chart, Series
from .city import WEEK, City
from .placement import Area
from .scores import Row

_AREA_NAMES = ("centre", "outskirts")
_SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1), (np.nan, np.nan)]) / 2


def zone_rows(city: City, areas: Sequence[Area], requests: Floats, stock: Floats) -> list[Row]:
    """Each zone's place, service area, mean hourly requests and mean stock."""
    area_of = {zone: name for area, name in zip(areas, _AREA_NAMES, strict=False) for zone in area.zones.tolist()}
    return [
        {"zone": zone + 1, "east": east, "north": north, "area": area_of[zone], "requests": wanted, "stock": held}
        for zone, (east, north, wanted, held) in enumerate(np.column_stack([city.centres, requests, stock]).tolist())
    ]


def city_map(city: City, areas: Sequence[Area], stock: Floats, rides: Floats) -> Chart:
    """Squares whose areas are the zones' mean scooters and hourly rides."""
    largest = max(stock.max(), rides.max()) or 1.0

    def squares(label: str, amounts: Floats, centres: Floats) -> Series:
        sides = 0.92 * city.cell_size * np.sqrt(np.maximum(amounts, 0) / largest)
        outlines = (centres[:, None] + sides[:, None, None] * _SQUARE).reshape(-1, 2)
        return Series(label, outlines[:, 0], outlines[:, 1])

    series = [
        squares(f"scooters in the {name}", stock[area.zones], city.centres[area.zones])
        for area, name in zip(areas, _AREA_NAMES, strict=False)
    ]
    series.append(squares("rides per hour", rides, city.centres))
    return Chart(
        "map", f"Scooters and rides by zone (largest square: {largest:,.3g})", "km east", "km north", series, True
    )


def week(requests: Floats, expected: Floats, rides: Floats) -> Chart:
    """The city's totals hour by hour."""
    days = np.arange(min(len(requests), WEEK)) / 24
    series = [
        Series("requests", days, requests[:WEEK].sum(axis=1)),
        Series("rides", days, rides[:WEEK].sum(axis=1)),
        Series("forecast", days, expected[:WEEK].sum(axis=1), "dashed"),
    ]
    return Chart("week", "Requests, rides and the forecast", "held-out day", "per hour", series)


def score_charts(rows: Sequence[Row], scored: str) -> list[Chart]:
    """The errors and, where it exists, the profit of stocking by each forecast."""

    def bars(label: str, key: str) -> Series:
        known = [row for row in rows if row[key] is not None]
        return Series(label, [row["forecaster"] for row in known], [row[key] for row in known], "bars")

    if not rows:
        return []
    errors = [bars("mean absolute error", "mae"), bars("root mean squared error", "rmse")]
    charts = [
        Chart("forecast-errors", "Forecast errors on the held-out days", "", f"{scored} per zone and hour", errors)
    ]
    if rows[0]["stock_profit"] is not None:
        profits = [bars("profit", "stock_profit")]
        charts.append(Chart("forecast-profits", "Profit of stocking by each forecast", "", "money per hour", profits))
    return charts
