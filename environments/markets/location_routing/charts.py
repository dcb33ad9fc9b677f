"""The map of sites and routes, and the charts beside it."""

from typing import Any

import numpy as np

from ....games.arrays import Floats
from ....games.result import Result
from ...charts import Chart, Series
from .payoffs import LocationRoutingPayoffs

_MOST_ROUTES_NAMED = 4
_MOST_STREETS_DRAWN = 60_000
_MOST_BARS = 16


def charts(market: LocationRoutingPayoffs, result: Result) -> list[Chart]:
    """The map where coordinates are known, and either the cost shares or what each further site adds."""
    if not result.details.get("sites"):
        return []
    last = _cost_shares(result) if result.concept == "coalition" else _coverage(market, result.details["sites"])
    return [*_map(market, result), last]


def _map(market: LocationRoutingPayoffs, result: Result) -> list[Chart]:
    city, streets = market.planner.city, market.planner.city.streets
    sites = np.array([record["site"] - 1 for record in result.details["sites"]])
    service, positions = market.collector.serve(sites), city.positions / 1000
    if not np.isfinite(positions[service.nodes]).all():
        return []
    series = []
    is_street_map = city.drives is None and (market.parameters.streets_file or not market.parameters.places_file)
    if is_street_map and len(streets.ends) <= _MOST_STREETS_DRAWN:
        covered = market.candidates.cover(sites)[streets.ends]
        within = (covered[:, 0] == covered[:, 1]) & (covered[:, 0] >= 0)
        series += [_lines("street", list(positions[streets.ends]), "faint")]
        series += [_lines("within a site's radius", list(positions[streets.ends[within]]), "wide")]
    for label, points in (("site", positions[service.nodes]), ("depot", positions[[city.depot]])):
        series.append(Series(label, points[:, 0], points[:, 1], "points"))
    drives = []
    for tour in service.routes.tours if "routes" in result.details else ():
        stops = np.array([city.depot, *service.nodes[tour], city.depot])
        path = positions[streets.drive(stops) if is_street_map else stops]
        drives.append(path[np.isfinite(path[:, 0])])
    if len(drives) > _MOST_ROUTES_NAMED:
        series.append(_lines("routes", drives, "line"))
    else:
        series += [_lines(f"route {number}", [path], "line") for number, path in enumerate(drives, start=1)]
    title = f"{len(sites)} sites" + (f", {service.routes.length / 1000:.4g} km of routes" if drives else "")
    return [Chart("map", title, "km east", "km north", series, is_map=True)]


def _lines(label: str, paths: list[Floats], style: Any) -> Series:
    gap = np.full((1, 2), np.nan)
    points = np.vstack([gap, *(part for path in paths for part in (path, gap))])
    return Series(label, points[:, 0], points[:, 1], style)


def _coverage(market: LocationRoutingPayoffs, sites: list[dict[str, Any]]) -> Chart:
    covered = np.array([0, *(record["load"] - market.parameters.site_load for record in sites)])
    shares = np.cumsum(covered) / (market.collector.demand.sum() or 1)
    series = [Series("covered", np.arange(len(shares)), shares)]
    return Chart("coverage", "Demand covered as sites open", "sites, best first", "share of demand", series)


def _cost_shares(result: Result) -> Chart:
    series = []
    for solution in result.solutions:
        shares = solution.details["cost_shares"]
        series.append(Series(solution.label, list(shares)[:_MOST_BARS], list(shares.values())[:_MOST_BARS], "bars"))
    return Chart("cost-shares", "Who pays for the routes", "", "cost", series)
