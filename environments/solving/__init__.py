"""Hand an economy to the solver that fits it."""

from functools import partial

import numpy as np

from ...games.arrays import Floats
from ...games.errors import InputError
from ...games.result import Result, Solution
from ..economy import Economy
from .coalitions import solve_coalitions
from .continuous import solve_continuous
from .cross_check import cross_check
from .finite import solve_finite
from .permits import clear_permits, shares_of_free_permits
from .shares import is_solved_by_dynamics, solve_shares


def solve_economy(economy: Economy, concept: str, leader: str | None = None, basins: bool = False) -> Result:
    """Every solution found under a concept, with actions, payoffs and metrics by name."""
    if basins and concept != "ess":
        raise InputError(f"Basins belong to the concept ess, not {concept}.")
    if economy.rate_setter is not None and concept not in ("nash", "stackelberg"):
        raise InputError(f"Under {concept} a rate cannot be a range. Give one level, or search it with `optimize`.")
    if any(measure.instrument.kind == "permits" for measure in economy.measures):
        economy = economy.with_free_permits(free_permit_shares(economy, concept, leader))
        economy, result = clear_permits(economy, partial(_solve_at_given_prices, concept=concept, leader=leader))
        if basins and result.solutions:
            _copy_basins(_solve_at_given_prices(economy, concept, leader, basins), result)
    else:
        result = _solve_at_given_prices(economy, concept, leader, basins)
    for solution in result.solutions:
        _add_handouts(economy, solution)
    if any(instrument.is_temporary for instrument in economy.policy):
        result.notes.append("Temporary instruments act only in simulations; this is the market after they have ended.")
    return result


def free_permit_shares(economy: Economy, concept: str, leader: str | None) -> dict[str, Floats]:
    """By lever, each player's share of the permits that are handed out."""
    return shares_of_free_permits(economy, partial(_solve_at_given_prices, concept=concept, leader=leader))


def _copy_basins(source: Result, target: Result) -> None:
    basins = {solution.label: solution.basin for solution in source.solutions}
    for solution in target.solutions:
        solution.basin = basins.get(solution.label)
    target.details |= source.details
    target.notes = list(dict.fromkeys([*source.notes, *target.notes]))


def _add_handouts(economy: Economy, solution: Solution) -> None:
    handouts, layout = economy.handouts(solution.metrics), economy.layout
    if not isinstance(handouts, np.ndarray):
        return
    for role in layout.roles.values():
        own = handouts[layout.players[role.name]]
        if role.member_name(0) in solution.payoffs:
            for member, amount in enumerate(own.tolist()):
                solution.payoffs[role.member_name(member)] += amount
        elif role.name in solution.payoffs:
            solution.payoffs[role.name] += float(own.mean())


def _solve_at_given_prices(economy: Economy, concept: str, leader: str | None, basins: bool = False) -> Result:
    market = economy.market
    result = market.solve(economy, concept, leader)
    if result is None and concept == "coalition":
        result = solve_coalitions(economy)
    if result is not None:
        cross_check(economy, result)
    elif is_solved_by_dynamics(economy, concept):
        result = solve_shares(economy, concept, basins)
    else:
        is_finite = economy.layout.is_finite and not (len(economy.constraints) or economy.constraints.has_utilities)
        result = (
            solve_finite(economy, concept, leader, basins) if is_finite else solve_continuous(economy, concept, leader)
        )
    if market.evolution and market.evolution.unmet and concept != "ess":
        result.notes.append(f"The concept {concept} leaves out {market.evolution.unmet}; ess does not.")
    result.notes += market.caveats() + market.solver_caveats()
    return result
