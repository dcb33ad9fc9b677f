"""How a leading manufacturer foresees resellers who differ.

They often have several equilibria. Always taking the one reached from no trade keeps the manufacturer's profit from
jumping among them at random.
"""

import numpy as np

from ....games.arrays import Floats
from ....games.continuous.game import ContinuousGame
from ....games.continuous.induction import Induction
from ....games.errors import InputError
from ...economy import Economy
from ...roles import Actions
from .payoffs import DaigouPayoffs

MOST_UNLIKE = 200


def is_needed(market: DaigouPayoffs, economy: Economy) -> bool:
    """Whether the manufacturer moves first of all, and several resellers may answer it in different ways."""
    if economy.layout.player_count <= 2 or economy.rate_setter is not None:
        return False
    problem = market.problem(Actions(economy.layout, economy.start), economy.terms)
    return not (economy.are_alike("reseller") and problem.is_concave.all())


def with_resellers_replying(market: DaigouPayoffs, economy: Economy, decided: Floats) -> Floats:
    """The profiles that follow (B,) decisions of the manufacturer."""
    from .kernels import equilibrium_quantities

    count, terms, rivals = market.parameters.players, economy.terms, market.rivals
    if count > MOST_UNLIKE:
        raise InputError(
            f"A manufacturer foresees up to {MOST_UNLIKE} unlike or networked resellers; got players = {count:,}."
        )
    profiles = np.zeros((len(decided), economy.layout.width))
    profiles[:, 0] = decided
    problem = market.problem(Actions(economy.layout, profiles), terms)
    own = np.column_stack([problem.lift, problem.cost, *problem.effort_bounds, *terms.bounds("reseller", "quantity")])
    distant = 1.0 if rivals.is_complete else market.parameters.distant_substitution
    starts, links = (
        (np.zeros(count + 1), []) if rivals.is_complete else (rivals.adjacency.indptr, rivals.adjacency.indices)
    )
    curvature = 2 * problem.slope - problem.is_concave * problem.lift**2 / problem.cost
    reaction = np.abs(market.crowding(np.eye(count))).sum(axis=1) / curvature
    shared = (problem.slope, float(problem.fee), distant - market.relief, 1 - distant)
    bought = equilibrium_quantities(
        problem.margin, own, shared, np.array(starts, int), np.array(links, int), 1 / (1 + reaction.max())
    )
    return np.column_stack([decided, bought, problem.effort(bought)])


def manufacturers_game(market: DaigouPayoffs, economy: Economy) -> ContinuousGame:
    """The manufacturer's choice alone, with the resellers' answer folded into its profit."""
    bounds = {"manufacturer": {market.manufacturer_decision: (economy.low[0], economy.high[0])}}
    return ContinuousGame.from_payoffs(
        bounds, lambda own: [economy.payoffs(with_resellers_replying(market, economy, own))[:, 0]]
    )


def best_commitment(market: DaigouPayoffs, economy: Economy) -> Floats:
    """The manufacturer's best decision, as an array of one."""
    game = manufacturers_game(market, economy)
    return Induction(game).play_from(0, game.start[None])[0]
