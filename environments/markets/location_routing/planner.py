"""The lone planner's pipeline up to the choice of sites: read the city, weigh, score and site."""

import numpy as np

from ....games.arrays import Floats, Ints
from ....games.errors import InputError
from .candidates import Candidates
from .city import City
from .city_tables import read_city
from .collection import Collector
from .cvrplib import read_cvrplib
from .grid import generate_city
from .parameters import LocationRoutingParameters
from .scoring import score_candidates
from .siting import Siting, exact_sites, greedy_sites, room_for_sites
from .weights import criterion_weights, read_comparisons

SINGLED_OUT = "The planner treats all operators alike, so no site fee or cap can single one out. Use nash."


class CityPlanner:
    """A scored city.

    Attributes:
        all_compulsory: Every candidate must be served, as in a routing instance.
        permits: The most sites that may open.
        operators: How many there are to hold them.
    """

    def __init__(self, parameters: LocationRoutingParameters, seed: int) -> None:
        self.parameters = p = parameters
        self.city = city = _load_city(p, seed)
        self.weights = criterion_weights(read_comparisons(p.pairwise_matrix), p.weighting)
        self.all_compulsory = city.drives is not None
        nodes, scores = city.candidates, score_candidates(city, p, self.weights)
        if p.reachable_only and not self.all_compulsory:
            reachable = city.streets.round_trip_possible(city.depot)[nodes]
            if not reachable.any():
                raise InputError(
                    f"No truck can reach a candidate from the depot '{city.names[city.depot]}' and return."
                )
            nodes, scores = nodes[reachable], scores[reachable]
        radii = (0.0, 0.0) if self.all_compulsory else (p.min_radius_m, p.max_radius_m)
        self.candidates = Candidates(city.streets, nodes, scores, *radii)
        self.collector = Collector(city, self.candidates, p, seed)
        self.permits = len(nodes) if self.all_compulsory else p.max_sites
        self.operators = self._count_operators()

    def choose(self, worth: Floats) -> Siting:
        """The sites to open, given what each is worth. The greedy rule comes with no bound."""
        p, most = self.parameters, min(self.permits, self.operators)
        if self.all_compulsory:
            return Siting(np.arange(most), float(worth.sum()), float(worth.sum()))
        if p.siting == "exact":
            return exact_sites(self.candidates, worth, most, p.time_limit)
        sites = greedy_sites(self.candidates, worth, most)
        return Siting(sites, float(worth[sites].sum()), np.inf)

    def worth(self, per_site: Floats, per_score: Floats, low: Floats, high: Floats) -> Floats:
        """What each candidate is worth to the planner, from each operator's rates and bounds on its claim."""
        if self.all_compulsory:
            return per_site + per_score * self.candidates.scores
        if low.any():
            raise InputError("The planner decides which operators get a site, so none can be mandated. Use nash.")
        if np.ptp(per_site) or np.ptp(per_score) or np.ptp(high):
            raise InputError(SINGLED_OUT)
        allowed = np.arange(self.candidates.count) < high[0]
        return np.where(allowed, per_site[0] + per_score[0] * self.candidates.scores, -np.inf)

    def claims(self, sites: Ints) -> Ints:
        """The claims that give these sites to the first operators."""
        return np.pad(sites + 1, (0, self.operators - len(sites)))

    def _count_operators(self) -> int:
        p, candidates = self.parameters, self.candidates
        if self.all_compulsory:
            if p.players not in (None, candidates.count):
                raise InputError(f"{p.cvrp_file} has {candidates.count} customers, so players cannot be {p.players}.")
            if "max_sites" in p.model_fields_set and p.max_sites < candidates.count:
                raise InputError(
                    f"max_sites = {p.max_sites} cannot be met: all {candidates.count} customers must be served."
                )
            return candidates.count
        if p.players is not None:
            return p.players
        if p.siting == "exact":
            return max(1, room_for_sites(candidates, p.max_sites))
        return max(1, len(greedy_sites(candidates, candidates.scores, p.max_sites)))


def _load_city(parameters: LocationRoutingParameters, seed: int) -> City:
    if parameters.cvrp_file is not None:
        return read_cvrplib(parameters.cvrp_file)
    has_tables = parameters.streets_file is not None or parameters.places_file is not None
    return read_city(parameters) if has_tables else generate_city(parameters, seed)
