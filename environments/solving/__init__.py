"""Hand an economy to the solver that fits it."""

from ...games.errors import InputError
from ...games.result import Result
from ..economy import Economy
from .coalitions import solve_coalitions
from .continuous import solve_continuous
from .cross_check import cross_check
from .finite import solve_finite
from .shares import is_solved_by_dynamics, solve_shares


def solve_economy(economy: Economy, concept: str, leader: str | None = None, basins: bool = False) -> Result:
    """Every solution found under a concept, with actions, payoffs and metrics by name."""
    market = economy.market
    if basins and concept != "ess":
        raise InputError(f"Basins belong to the concept ess, not {concept}.")
    if economy.rate_setter is not None and concept not in ("nash", "stackelberg"):
        raise InputError(f"Under {concept} a rate cannot be a range. Give one level, or search it with `optimize`.")
    result = market.solve(economy, concept, leader)
    if result is None and is_solved_by_dynamics(economy, concept):
        result = solve_shares(economy, concept, basins)
    if result is None and concept == "coalition":
        result = solve_coalitions(economy)
    if result is not None:
        cross_check(economy, result)
    else:
        is_finite = economy.layout.is_finite and not (len(economy.constraints) or economy.constraints.has_utilities)
        result = (
            solve_finite(economy, concept, leader, basins) if is_finite else solve_continuous(economy, concept, leader)
        )
    if market.evolution and market.evolution.unmet and concept != "ess":
        result.notes.append(f"The concept {concept} leaves out {market.evolution.unmet}; ess does not.")
    if any(instrument.end is not None for instrument in economy.policy):
        result.notes.append("Temporary instruments act only in simulations; this is the market after they have ended.")
    result.notes += market.caveats()
    return result
