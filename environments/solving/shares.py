"""Solve a market whose payoffs depend on shares, whose equations are typed, or that has a delay or noise."""

import numpy as np

from ...games.evolution.replicator import BASIN_STARTS, spread_starts
from ...games.result import Result, Solution, number_repeated_labels
from ...games.shares.chances import RUNS, Chance, absorbing_corners, outcome_chances
from ...games.shares.cycles import Cycle, find_cycles
from ...games.shares.destinations import destinations
from ...games.shares.dynamics import ShareDynamics, TypedEquations
from ...games.shares.rest_points import find_rest_points
from ...games.shares.stability import ShareRestPoint
from ..economy import Economy
from .share_dynamics import share_dynamics, solution_of_state

_MOST_SHARES_NAMED = 8


def is_solved_by_dynamics(economy: Economy, concept: str) -> bool:
    """Whether a fixed table of payoffs does not say all that the concept needs."""
    evolution = economy.market.evolution
    return evolution is not None and (concept == "ess" or evolution.market_at is not None)


def solve_shares(economy: Economy, concept: str, basins: bool) -> Result:
    """Under `ess` the rest points that are stable at the delay; under `nash` those at which nobody gains by switching."""
    evolution, dynamics = economy.market.evolution, share_dynamics(economy)
    assert evolution is not None
    found = find_rest_points(dynamics)
    points = found.points
    chosen = [point for point in points if (point.verdict == "stable" if concept == "ess" else point.nash)]
    result = Result(concept, [], notes=caveats(dynamics))
    if basins:
        _add_basins(result, dynamics, points)
    result.solutions = [_solution(economy, dynamics, point) for point in chosen]
    if concept == "ess":
        result.details["regime"] = _regime(dynamics, points, len(chosen))
        result.notes[:0] = _stability_notes(points, len(chosen))
        if evolution.states_delay:
            result.notes += _delay_notes(dynamics, points)
            for solution in result.solutions:
                if "critical_delay" in solution.details:
                    solution.metrics["critical_delay"] = solution.details["critical_delay"]
        if dynamics.noise:
            _add_chances(result, dynamics, points, chosen, economy.market.seed)
    else:
        result.notes.append("Each player stands for a population, and each member takes the shares as given.")
        result.notes += [f"({p.label}) stands for a continuum of equilibria." for p in chosen if p.free]
    if not found.all_faces:
        result.notes.append("There are too many faces to search all: only the interior and where paths lead were.")
    no_payoffs = {"nash": None} if evolution.equations else {}
    result.details["rest_points"] = [point.to_dict() | no_payoffs for point in points]
    result.solutions.sort(key=lambda solution: -(solution.basin or 0))
    number_repeated_labels(result.solutions)
    return result


def add_cycles(economy: Economy, result: Result) -> None:
    """Search for lasting motions and describe them. That takes seconds, so sweeps and searches leave it out."""
    if result.concept != "ess" or "rest_points" not in result.details:
        return
    if economy.market.evolution is None and (result.details["regime"] != "cycles" or not _is_small(result)):
        return
    dynamics = share_dynamics(economy)
    cycles = find_cycles(dynamics, find_rest_points(dynamics).points)
    result.details["cycles"] = [cycle.to_dict(dynamics) for cycle in cycles]
    without_noise = "Without the noise: " if dynamics.noise else ""
    result.notes += [without_noise + describe_cycle(dynamics, cycle) for cycle in cycles]


def _is_small(result: Result) -> bool:
    return len(result.details["rest_points"]) <= 64


def caveats(dynamics: ShareDynamics) -> list[str]:
    """What limits every answer about these dynamics."""
    notes = []
    if isinstance(dynamics, TypedEquations) and dynamics.leaving:
        notes.append(
            f"At some states the rate of {' and '.join(dynamics.leaving)} points out of [0, 1]. The share is then held "
            "at the bound."
        )
    if dynamics.has_jumps:
        notes.append(
            "The rates jump where a condition on the shares switches. Paths are accurate to about 0.01, and a "
            "standstill on a switch is not among the rest points."
        )
    return notes


def describe_cycle(dynamics: ShareDynamics, cycle: Cycle) -> str:
    """A lasting motion in a sentence."""
    shown = list(dynamics.shown_columns.items())[:_MOST_SHARES_NAMED]
    ranges = ", ".join(f"{name} from {cycle.low[at]:.4g} to {cycle.high[at]:.4g}" for name, at in shown)
    if cycle.kind == "limit cycle":
        return f"Paths approach a limit cycle of period {cycle.period:.5g}, with {ranges}."
    if cycle.kind == "closed orbits":
        return (
            "Paths run on closed orbits that neither attract nor repel, so the start sets their size. Those followed "
            f"have periods from {cycle.period:.4g} to {cycle.longest_period:.4g}."
        )
    if cycle.kind == "heteroclinic cycle":
        tour = " -> ".join(f"({label})" for label in cycle.visits)
        return f"Paths tour {tour} and linger longer each time: a heteroclinic cycle, which has no period."
    if cycle.kind == "standstill":
        place = ", ".join(f"{name} = {round(cycle.low[at], 3):g}" for name, at in shown)
        return f"Paths come to a standstill near {place}, which is not a listed rest point."
    swing = f", and the last swing took {cycle.period:.4g}" if cycle.period else ""
    return f"Some paths had neither settled nor repeated themselves when the search ended: they had {ranges}{swing}."


def _solution(economy: Economy, dynamics: ShareDynamics, point: ShareRestPoint) -> Solution:
    solution, record = solution_of_state(economy, dynamics, point.state), point.to_dict()
    solution.basin = point.basin
    kept = ("verdict", "eigenvalues", "roots_with_delay", "critical_delay")
    solution.details = {key: record[key] for key in kept if key in record}
    return solution


def _add_basins(result: Result, dynamics: ShareDynamics, points: list[ShareRestPoint]) -> None:
    reached = destinations(dynamics, points, spread_starts(dynamics, BASIN_STARTS))
    for index, point in enumerate(points):
        point.basin = float(np.mean(reached == index))
    result.details["unsettled"] = unsettled = float(np.mean(reached < 0))
    if unsettled:
        result.notes.append(f"{unsettled:.1%} of the starts had not settled when the integration ended.")
    if dynamics.noise:
        result.notes.append("The basins are those without noise.")


def _regime(dynamics: ShareDynamics, points: list[ShareRestPoint], stable: int) -> str:
    if stable:
        return "one" if stable == 1 else "several"
    undecided = [point for point in points if point.verdict == "undecided"]
    if any(point.free for point in undecided):
        return "continuum"
    may_settle = dynamics.has_jumps or any(not np.iscomplex(point.roots).any() for point in undecided)
    return "none" if may_settle else "cycles"


def _stability_notes(points: list[ShareRestPoint], stable: int) -> list[str]:
    notes = []
    if not stable:
        notes.append("No rest point is shown to be stable.")
    elif stable > 1:
        notes.append(f"There are {stable} stable states; which one is reached depends on the start.")
    undecided = [point for point in points if point.verdict == "undecided"]
    for line in (point for point in undecided if point.free):
        notes.append(
            f"({line.label}) is a continuum of rest points along which {' and '.join(line.free)} may vary; where a "
            "path ends on it depends on the start."
        )
    if single := [f"({point.label})" for point in undecided if not point.free]:
        notes.append(f"The eigenvalues do not decide {', '.join(single[:6])}; --basins shows whether paths end there.")
    return notes


def _delay_notes(dynamics: ShareDynamics, points: list[ShareRestPoint]) -> list[str]:
    notes = []
    for point in points:
        limit = point.critical_delay
        if limit is not None and np.isfinite(limit):
            is_lost = point.verdict != "stable"
            now = f" At the delay of {dynamics.delay:g} it is {point.verdict}." if is_lost else ""
            notes.append(
                f"({point.label}) is stable only while the delay is below the critical delay of {limit:.6g}.{now}"
            )
    if any(point.critical_delay == np.inf for point in points):
        notes.append("A stable corner stays stable under any delay, though its basin may change.")
    return notes


def _add_chances(
    result: Result, dynamics: ShareDynamics, points: list[ShareRestPoint], chosen: list[ShareRestPoint], seed: int
) -> None:
    start = dynamics.default_start
    chances, horizon = outcome_chances(dynamics, points, start, RUNS, seed)
    result.details["chances"] = [chance.to_dict(dynamics) for chance in chances]
    for solution, point in zip(result.solutions, chosen, strict=True):
        own = next((c for c in chances if c.point is point), Chance(point.label, point, False, 0, RUNS, point.state))
        solution.metrics |= {"chance": own.chance, "chance_low": own.interval[0], "chance_high": own.interval[1]}
    begin = ", ".join(
        f"{name} = {start[at]:.4g}" for name, at in list(dynamics.shown_columns.items())[:_MOST_SHARES_NAMED]
    )
    result.notes.append(
        f"The verdicts are those without noise. The chances under the noise of {dynamics.noise:g} come from {RUNS:,} "
        f"runs that start at {begin}."
    )
    if not all(chance.is_final for chance in chances):
        result.notes.append(
            f"Runs that no corner had absorbed by time {horizon:.3g} still fluctuate, and may yet leave."
        )
    for index in absorbing_corners(dynamics, points, dynamics.centre):
        if points[index].verdict != "stable":
            result.notes.append(f"The noise makes ({points[index].label}) attract, although without noise it does not.")
