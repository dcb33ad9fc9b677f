"""Scores of candidate sites from population and nearby features."""

import numpy as np

from ....games.arrays import Floats
from .city import SHOPS, TRANSIT, City
from .parameters import LocationRoutingParameters
from .weights import Weights


def score_candidates(city: City, parameters: LocationRoutingParameters, weights: Weights) -> Floats:
    """A score from 0 to 1 for each of the city's candidates."""
    if city.scores is not None:
        return city.scores[city.candidates]
    population = city.population[city.candidates]
    scaled = (population - population.min()) / (np.ptp(population) or 1)
    criteria = [scaled, _nearness(city, parameters, SHOPS), _nearness(city, parameters, TRANSIT)]
    # Rounding keeps scores that are equal on paper equal, so that the order of the candidates breaks their tie.
    return np.clip(np.round(weights.values @ np.array(criteria), 12), 0, 1)


def _nearness(city: City, parameters: LocationRoutingParameters, kinds: tuple[str, ...]) -> Floats:
    reach = parameters.influence_range_m
    walks = [city.streets.walk_to_nearest(city.features.get(kind, np.empty(0, int)), reach) for kind in kinds]
    shares = [getattr(parameters, f"{kind}_weight") for kind in kinds]
    return np.average(np.maximum(0, 1 - np.array(walks)[:, city.candidates] / reach), axis=0, weights=shares)
