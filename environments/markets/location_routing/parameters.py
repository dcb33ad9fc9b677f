"""Parameters of the location-routing market."""

from pathlib import Path
from typing import Any, Literal

from pydantic import field_validator

from ...parameters import Parameters, parameter
from .annealing import annealing_stages
from .weights import read_comparisons

MOST_NODES = 500_000
MOST_SITES = 2000
_MOST_ANNEALING_MOVES = 2e9
_CITY, _GRID, _SCORE, _SITING, _ROUTING = "Your own city", "Generated city", "Scoring", "Siting", "Routing"
_ANNEALING, _LOADS, _GAME, _LIMITS = "Annealing", "Loads", "Operators", "Search limits"


class LocationRoutingParameters(Parameters):
    streets_file: Path | None = parameter(None, "Table of streets: from, to, length_m, one_way", group=_CITY)
    places_file: Path | None = parameter(
        None, "Table of places: node, x, y, population or score, load, candidate", group=_CITY
    )
    features_file: Path | None = parameter(None, "Table of features: type, and node or x and y", group=_CITY)
    cvrp_file: Path | None = parameter(None, "A CVRPLIB instance; all its customers are sites", group=_CITY)
    depot: str | None = parameter(
        None, "The depot's node; by default the one named depot, else the first; on a grid the middle", group=_CITY
    )

    n_candidates: int = parameter(
        385, "Candidate sites; the paper's district has 32,890", symbol="N", group=_GRID, ge=1, le=200_000
    )
    candidate_spacing_m: float = parameter(
        10.0, "Distance between candidates along a street", symbol="delta", unit="m", group=_GRID, gt=0
    )
    block_length_m: float = parameter(100.0, "Side of a block", unit="m", group=_GRID, gt=0)
    one_way_share: float = parameter(0.0, "Inner streets that are one-way", unit="share", group=_GRID, ge=0, le=1)

    pairwise_matrix: str = parameter(
        "1 5 5; 1/5 1 1/3; 1/5 3 1", "Comparisons of population, shops and transit, by rows", symbol="A", group=_SCORE
    )
    weighting: Literal["column-means", "eigenvector"] = parameter(
        "column-means", "How comparisons become weights", group=_SCORE
    )
    influence_range_m: float = parameter(
        300.0, "Walk beyond which a feature adds nothing", symbol="D_max", unit="m", group=_SCORE, gt=0
    )
    bus_weight: float = parameter(0.75, "Bus stops' weight within transit", group=_SCORE, ge=0)
    subway_weight: float = parameter(0.25, "Subway exits' weight within transit", group=_SCORE, ge=0)
    convenience_weight: float = parameter(0.35, "Convenience stores' weight within shops", group=_SCORE, ge=0)
    cafe_weight: float = parameter(0.35, "Cafes' weight within shops", group=_SCORE, ge=0)
    food_truck_weight: float = parameter(0.20, "Food trucks' weight within shops", group=_SCORE, ge=0)
    park_weight: float = parameter(0.10, "Parks' weight within shops", group=_SCORE, ge=0)

    siting: Literal["greedy", "exact"] = parameter(
        "greedy", "The paper's scan by falling score, or the highest total", group=_SITING
    )
    min_radius_m: float = parameter(30.0, "Radius at score 1", symbol="R_min", unit="m", group=_SITING, ge=0)
    max_radius_m: float = parameter(150.0, "Radius at score 0", symbol="R_max", unit="m", group=_SITING, ge=0)
    max_sites: int = parameter(500, "Permit cap: the most sites", symbol="P_target", group=_SITING, ge=0, le=MOST_SITES)
    reachable_only: bool = parameter(False, "Drop candidates that no truck can reach and leave", group=_SITING)

    routing: Literal["auto", "exact", "pyvrp", "annealing", "insertion", "skip"] = parameter(
        "auto", "How routes are found; auto is exact up to 16 sites and PyVRP beyond", group=_ROUTING
    )
    n_vehicles: int | None = parameter(
        None, "The most trucks; by default as many as needed", symbol="m", group=_ROUTING, ge=1, le=MOST_SITES
    )
    vehicle_capacity: float | None = parameter(
        None,
        "What a truck holds; by default any load, or the CVRPLIB file's",
        symbol="Q",
        unit="load",
        group=_ROUTING,
        gt=0,
    )
    cost_per_km: float = parameter(1.0, "Cost of driving", unit="money per km", group=_ROUTING, ge=0)

    start_temperature: float = parameter(1000.0, "First temperature", symbol="T_0", unit="m", group=_ANNEALING, gt=0)
    stop_temperature: float = parameter(1e-8, "Last temperature", symbol="T_stop", unit="m", group=_ANNEALING, gt=0)
    cooling_rate: float = parameter(0.995, "Factor between temperatures", symbol="alpha", group=_ANNEALING, gt=0, lt=1)
    moves_per_stage: int = parameter(1000, "Reversals tried at each temperature", symbol="M", group=_ANNEALING, ge=1)

    total_demand: float | None = parameter(
        None,
        "Mean load of all demand nodes together; by default the file's loads, or else 200 spread by population",
        unit="load per round",
        group=_LOADS,
        ge=0,
        le=1e12,
    )
    site_load: float = parameter(
        0.0, "Fixed load of an open site, on top of what it covers", symbol="q", unit="load", group=_LOADS, ge=0
    )
    loads: Literal["poisson", "fixed"] = parameter("poisson", "Loads in sampled rounds", group=_LOADS)
    replan_each_round: bool = parameter(False, "Route anew for each round's loads, skipping empty sites", group=_LOADS)

    players: int | None = parameter(
        None,
        "Operators, each with one site at most; by default one for each site that fits",
        group=_GAME,
        ge=1,
        le=MOST_SITES,
    )
    site_value: float = parameter(1.0, "What a site of score 1 earns", unit="money", group=_GAME, ge=0)

    time_limit: float = parameter(20.0, "For each programme or search", unit="s", group=_LIMITS, gt=0, le=86_400)
    iterations: int = parameter(2000, "Of PyVRP's search", group=_LIMITS, ge=1, le=10**8)
    accepted_gap: float = parameter(
        0.05,
        "Largest proven gap of a search at which a plan counts as verified",
        unit="share",
        group=_LIMITS,
        ge=0,
        le=1,
    )

    @field_validator("pairwise_matrix", mode="before")
    @classmethod
    def _rows_as_text(cls, value: Any) -> Any:
        if isinstance(value, str) or not hasattr(value, "__iter__"):
            return value
        return "; ".join(" ".join(map(str, row)) if hasattr(row, "__len__") else str(row) for row in value)

    @field_validator("depot", mode="before")
    @classmethod
    def _number_as_name(cls, value: Any) -> Any:
        return str(value) if isinstance(value, int) else value

    def check(self) -> None:
        if len(read_comparisons(self.pairwise_matrix)) != 3:
            raise ValueError("pairwise_matrix needs three rows: population, shops and transit")
        if self.min_radius_m > self.max_radius_m:
            raise ValueError(f"min_radius_m = {self.min_radius_m:g} is above max_radius_m = {self.max_radius_m:g}")
        if self.stop_temperature >= self.start_temperature:
            raise ValueError("stop_temperature must be below start_temperature")
        stages = annealing_stages(self.start_temperature, self.stop_temperature, self.cooling_rate)
        if stages * self.moves_per_stage > _MOST_ANNEALING_MOVES:
            raise ValueError(
                f"cooling_rate and moves_per_stage ask for {stages * self.moves_per_stage:.3g} moves; "
                f"the limit is {_MOST_ANNEALING_MOVES:g}"
            )
        if self.block_length_m > 1000 * self.candidate_spacing_m:
            raise ValueError("block_length_m may be at most 1,000 times candidate_spacing_m")
        if not self.bus_weight + self.subway_weight:
            raise ValueError("bus_weight and subway_weight cannot both be 0")
        if not self.convenience_weight + self.cafe_weight + self.food_truck_weight + self.park_weight:
            raise ValueError("convenience_weight, cafe_weight, food_truck_weight and park_weight cannot all be 0")
        if self.cvrp_file and (self.streets_file or self.places_file or self.features_file or self.depot):
            raise ValueError("cvrp_file is a whole instance: leave out the other files and depot")
        if self.features_file and not (self.streets_file or self.places_file):
            raise ValueError("features_file needs streets_file or places_file")
