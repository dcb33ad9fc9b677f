"""Solve an economy in which every player picks one of a few strategies."""

from ... import games
from ...games.errors import InputError
from ...games.result import Result
from ..economy import Economy
from ..order import describe_order
from .large_finite import search_pure
from .population_table import PopulationTable, uses_populations


def solve_finite(economy: Economy, concept: str, leader: str | None, basins: bool) -> Result:
    """By the full table where it fits, by populations where players are alike, and otherwise by a search."""
    pooled = uses_populations(economy, concept)
    if not PopulationTable.fits(economy, pooled):
        if concept in ("nash", "ess"):
            return search_pure(economy, concept, basins)
        raise InputError(f"{concept} needs the full payoff table, which is too large here. Use fewer players.")
    table = PopulationTable(economy, pooled)
    game = table.population_game() if pooled else table.table()
    if concept == "ess":
        result = games.ess(game, basins)
    elif concept == "nash":
        result = games.nash(game)
    elif concept == "stackelberg" and isinstance(game, games.FiniteGame):
        layout, order = economy.layout, economy.order(concept, leader)
        stages = [[layout.roles[t.role].member_name(m) for t in stage for m in layout.members(t)] for stage in order]
        result = games.stackelberg(game, stages)
        result.details["order"] = describe_order(layout, order)
    elif concept == "joint" and isinstance(game, games.FiniteGame):
        result = games.joint_optimum(game)
    else:
        raise InputError(f"The concept '{concept}' does not apply to {economy.market.name} with these parameters.")
    metrics = economy.metrics(table.profiles)
    for solution in result.solutions:
        table.describe(solution, game, metrics)
    if pooled and concept == "nash":
        result.complete = False
        result.notes.append("Only equilibria in which alike players use the same strategy were sought.")
    return result


def population_game(economy: Economy, most_dimensions: int) -> games.PopulationGame | None:
    """The populations whose dynamics `ess` judges; None if their state has more than `most_dimensions`.

    It is also None where the payoffs depend on the shares.
    """
    if economy.market.evolution and economy.market.evolution.market_at:
        return None
    pooled = uses_populations(economy, "ess")
    if not (economy.layout.is_finite and PopulationTable.fits(economy, pooled)):
        return None
    table = PopulationTable(economy, pooled)
    if not 1 <= sum(len(population.strategies) - 1 for population in table.populations) <= most_dimensions:
        return None
    return table.population_game()
