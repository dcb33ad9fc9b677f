"""Nash equilibria of finite games, with the method chosen to suit the game."""

from ..evolution.game import PopulationGame
from ..evolution.rest_points import find_rest_points
from ..result import Result, number_repeated_labels
from .game import FiniteGame


def nash(game: FiniteGame | PopulationGame) -> Result:
    """Pure and mixed equilibria, by solving for indifference on every support."""
    populations = PopulationGame.of(game)
    found = find_rest_points(populations)
    solutions = []
    for point in found.points:
        if point.nash:
            solutions.append(populations.solution(point.state))
            solutions[-1].details["isolated"] = not point.free
    number_repeated_labels(solutions)
    return Result("nash", solutions)
