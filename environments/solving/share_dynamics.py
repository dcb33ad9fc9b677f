"""From an economy to the dynamics of its shares."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...games.arrays import Floats
from ...games.errors import InputError
from ...games.evolution.game import PopulationGame
from ...games.result import Certificate, Solution, worst_certificate
from ...games.shares.dynamics import Disturbances, ReplicatorDynamics, ShareDynamics, TypedEquations
from ..economy import Economy
from ..evolution import with_shares_given
from .population_table import PopulationTable, uses_populations

_CELLS_PER_CALL = 1_000_000
_MOST_CELLS_OF_A_STATE = 2_000_000
_AT_REST = 1e-8


def share_dynamics(economy: Economy, delay: float | None = None, noise: float | None = None) -> ShareDynamics:
    """The dynamics of a finite economy or of typed equations. `delay` and `noise` replace the market's own."""
    market, evolution = economy.market, economy.market.evolution
    changes = {name: value for name, value in (("delay", delay), ("noise", noise)) if value is not None}
    disturbances = replace(evolution.disturbances if evolution else Disturbances(), **changes)  # type: ignore[arg-type]
    if evolution and evolution.equations:
        return TypedEquations(evolution.equations.starts, evolution.equations.rates, disturbances)
    if not economy.layout.is_finite:
        raise InputError(
            f"In {market.name} players pick numbers, not strategies, so there are no shares to follow. "
            "To see its agents over time, use simulate."
        )
    pooled = uses_populations(economy, "ess")
    too_large = InputError(
        f"{market.name} has too many unlike players, as on a network, for the dynamics of shares. Use fewer, or simulate."
    )
    if not PopulationTable.fits(economy, pooled):
        raise too_large
    table = PopulationTable(economy, pooled)
    if evolution and evolution.market_at and len(table.groups) > len(market.roles):
        raise InputError(
            f"In {market.name} payoffs depend on shares, which the solver follows for well-mixed populations of alike "
            "players. Leave out the network, `players` and instruments for single members, or use simulate."
        )
    game = table.population_game()
    if game.encounters.size > _MOST_CELLS_OF_A_STATE:
        raise too_large

    def payoffs(states: Floats) -> Floats:
        if not (evolution and evolution.market_at):
            return game.mean_payoffs(states)
        given = with_shares_given(economy, _shares_by_role(table, states))
        profiles = np.broadcast_to(table.profiles, (len(states), *table.profiles.shape))
        earned = given.payoffs(profiles, given.outcome(table.profiles))
        return game.mean_payoffs(states, earned[:, np.arange(len(table.profiles))[:, None], table.first_players])

    def payoffs_in_batches(states: Floats) -> Floats:
        size = max(1, _CELLS_PER_CALL // max(table.profiles.size, game.encounters.size))
        return np.vstack([payoffs(states[first : first + size]) for first in range(0, len(states), size)])

    return ReplicatorDynamics(table.populations, payoffs_in_batches, disturbances)


def solution_of_state(economy: Economy, dynamics: ShareDynamics, state: Floats) -> Solution:
    """Describe a rest point, and certify it as an equilibrium of the table at its shares, or else by its rates."""
    evolution = economy.market.evolution
    if evolution and evolution.equations:
        rate, tolerance = float(np.abs(dynamics.velocity(state[None])).max()), _AT_REST * float(dynamics.speeds.max())
        certificate = Certificate(rate <= tolerance, rate, tolerance, "putting the shares into the equations")
        metrics = evolution.equations.metrics(state[::2])
        return Solution(dynamics.label(state), dynamics.name_shares(state), {}, certificate, metrics)
    table = PopulationTable(economy, uses_populations(economy, "ess"))
    if evolution and evolution.market_at:
        economy = with_shares_given(economy, _shares_by_role(table, state))
        table = PopulationTable(economy, uses_populations(economy, "ess"))
    game = table.population_game()
    solution = game.solution(state)
    if evolution and evolution.market_at:
        solution.certificate = _certificate_at_given_shares(game, state, dynamics.speeds)
    table.describe(solution, game, economy.metrics(table.profiles))
    return solution


def _certificate_at_given_shares(game: PopulationGame, state: Floats, speeds: Floats) -> Certificate:
    """At a mixed rest point the table at its shares may hold nothing but ties, so the scale is that of all states."""
    certificates, fitness = [], game.fitness(state)
    for population, part in zip(game.populations, game.slices, strict=True):
        earned = fitness[part]
        regret = float(state[part] @ (earned.max() - earned))
        tolerance = _AT_REST * float(speeds[part.start])
        method = "every strategy of every player, at these shares"
        certificates.append(Certificate(regret <= tolerance, regret, tolerance, method, population.name))
    return worst_certificate(certificates)


def _shares_by_role(table: PopulationTable, states: Floats) -> Mapping[str, Floats]:
    """A strategy that a mandate rules out has the share 0."""
    shares, first = {}, 0
    for role, group in zip(table.economy.market.roles, table.groups, strict=True):
        shares[role.name] = np.zeros((*states.shape[:-1], len(group.strategies)))
        shares[role.name][..., group.allowed] = states[..., first : first + len(group.allowed)]
        first += len(group.allowed)
    return shares
