"""Evolutionarily stable states, and a plain account of the dynamics where there is none."""

import numpy as np

from ..finite.game import FiniteGame
from ..finite.pure import MOST_LISTED, pure_profiles
from ..payoff_precision import CANNOT_TELL, is_lost_in_rounding
from ..result import Result, Solution, number_repeated_labels
from .game import PopulationGame, dynamics_fit
from .replicator import BASIN_STARTS, destinations, spread_starts
from .rest_points import find_rest_points
from .stability import RestPoint, resists_mutants

_STARTS_TO_DETECT_CYCLES = 32
_STABILITY_UNKNOWN = CANNOT_TELL.format(what="whether some rest points are stable, so the answer is unverified")


def ess(game: FiniteGame | PopulationGame, basins: bool = False, starts: int = BASIN_STARTS) -> Result:
    """The evolutionarily stable states, with every rest point under `details["rest_points"]`.

    One population is judged by Maynard Smith's conditions. Several are judged by asymptotic stability under the
    replicator dynamics, which with one player from each means a strict equilibrium. `details["regime"]` is "one", "several",
    "continuum", "cycles" or "none".
    """
    if isinstance(game, FiniteGame) and not dynamics_fit(game):
        return _strict_equilibria(game, basins)
    game = PopulationGame.of(game)
    found = find_rest_points(game)
    points = found.points
    chosen = [point for point in points if _is_ess(game, point)]
    unsettled = 0.0
    if basins or not chosen:
        reached = destinations(game, points, spread_starts(game, starts if basins else _STARTS_TO_DETECT_CYCLES))
        unsettled = float(np.mean(reached < 0))
        for index, point in enumerate(points if basins else []):
            point.basin = float(np.mean(reached == index))
    solutions = [_solution(game, point) for point in chosen]
    solutions.sort(key=lambda solution: -(solution.basin or 0))
    number_repeated_labels(solutions)
    lines = [point for point in points if point.free and point.nash and point.verdict == "undecided"]
    regime = "one" if len(chosen) == 1 else "several"
    if not chosen:
        regime = "continuum" if lines and unsettled < 1 else "cycles" if unsettled else "none"
    notes = _notes(regime, len(chosen)) + _other_attractors(points, chosen, lines)
    if basins and unsettled and regime != "cycles":
        notes.append(f"{unsettled:.1%} of the starts had not settled when the integration ended.")
    if found.all_equilibria and not found.all_faces:
        notes.append("Of the rest points that use a strictly dominated strategy, only corners are listed.")
    elif not found.all_faces:
        notes.append("The game is too large to search every face: only corners are listed as rest points.")
    details = {"regime": regime, "rest_points": [point.to_dict() for point in points]}
    seats = [population.seats for population in game.populations]
    # With one player from each population only corners can be stable; in one pairwise population each face is a linear system.
    complete = (max(seats) == 1 and len(points) >= len(game.encounters)) or (seats == [2] and found.all_equilibria)
    if any(point.nash and is_lost_in_rounding(game.solution(point.state).certificate) for point in points):
        notes.append(_STABILITY_UNKNOWN)
        complete = False
    return Result("ess", solutions, complete, notes, details | ({"unsettled": unsettled} if basins else {}))


def _strict_equilibria(game: FiniteGame, basins: bool) -> Result:
    """With a population for each player the stable states are the strict equilibria, which the table alone shows."""
    solutions: list[Solution] = []
    tables = [game.along_table(player, matrix.values) for player, matrix in enumerate(game.payoff_matrices)]
    is_in_doubt = False
    for number, profile in enumerate(pure_profiles(game)):
        gains = []
        for player, choice in enumerate(profile):
            earned = tables[player][(*profile[:player], slice(None), *profile[player + 1 :])]
            gains += np.delete(earned - earned[choice], choice).tolist()
        if all(gain < 0 for gain in gains):
            if len(solutions) < MOST_LISTED:
                solutions.append(game.solution(game.pure(profile)))
                solutions[-1].details = {"verdict": "stable", "eigenvalues": [[gain, 0.0] for gain in gains]}
        elif number < MOST_LISTED and not is_in_doubt:
            is_in_doubt = is_lost_in_rounding(game.solution(game.pure(profile)).certificate)
    number_repeated_labels(solutions)
    regime = ("none", "one", "several")[min(len(solutions), 2)]
    notes = _notes(regime, len(solutions))
    notes.append(f"The game is too large to list its rest points{' or to compute basins' if basins else ''}.")
    if is_in_doubt:
        notes.append(_STABILITY_UNKNOWN)
    return Result("ess", solutions, len(solutions) < MOST_LISTED and not is_in_doubt, notes, {"regime": regime})


def _is_ess(game: PopulationGame, point: RestPoint) -> bool:
    if len(game.populations) > 1:
        return point.verdict == "stable"
    return point.nash and not point.free and resists_mutants(game, point.state)


def _solution(game: PopulationGame, point: RestPoint) -> Solution:
    solution = game.solution(point.state)
    solution.basin = point.basin
    solution.details = {"verdict": point.verdict, "eigenvalues": point.to_dict()["eigenvalues"]}
    return solution


def _notes(regime: str, count: int) -> list[str]:
    return {
        "one": [],
        "several": [f"There are {count} ESS; which one is reached depends on the start."],
        "cycles": ["There is no ESS: paths cycle and do not settle, though they may linger near corners."],
    }.get(regime, ["There is no ESS."])


def _other_attractors(points: list[RestPoint], chosen: list[RestPoint], lines: list[RestPoint]) -> list[str]:
    notes = [
        f"({line.label}) is a {'line' if len(line.free) == 1 else 'continuum'} of rest points along which the "
        f"shares of {' and '.join(line.free)} vary; where a path ends on it depends on the start."
        for line in lines
    ]
    for point in points:
        if point.verdict == "stable" and not any(point is other for other in chosen):
            notes.append(f"({point.label}) attracts nearby paths but is no ESS: some mixed mutant can invade it.")
    return notes
