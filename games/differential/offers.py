"""The leaders' stage of a cost-sharing game, with the followers' answers folded in."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..continuous.game import ContinuousGame, Move
from .stakes import Stakes


def offer_game(stakes: Stakes, players: Sequence[str], leaders: Ints, shared: Ints, most: Floats) -> ContinuousGame:
    """Each leader offers to pay a part, up to its `most`, of the cost of the shared controls."""
    unshared = stakes.play(np.arange(len(players)))
    unshared[shared] = 0
    base = stakes.values(unshared)[leaders]
    slopes, burdens = (table[np.ix_(leaders, shared)] for table in (stakes.slopes, stakes.burdens))
    follower_slopes, follower_burdens = stakes.own(stakes.slopes)[shared], stakes.own(stakes.burdens)[shared]

    def values(own: Floats, total: Floats) -> Floats:
        relief = total[..., None] * stakes.weights[stakes.owners[shared]]
        controls = stakes.best(follower_slopes, follower_burdens - relief, shared)
        paid = (burdens + (stakes.weights[leaders] * own)[..., None]) * stakes.costs[shared] * controls**2 / 2
        return base + (slopes * controls - paid).sum(axis=-1)

    def payoffs(offers: Floats) -> Floats:
        return values(offers, offers.sum(axis=-1, keepdims=True))

    def deviations(offers: Floats, trials: Floats) -> Floats:
        return values(trials[..., 0], offers.sum(axis=-1, keepdims=True) - offers + trials[..., 0])

    seats, nothing = np.arange(len(leaders)), np.zeros(len(leaders))
    move = Move(seats, seats[:, None], deviations=deviations if len(leaders) > 1 else None)
    names, decisions = [players[leader] for leader in leaders], ["cost_share"] * len(leaders)
    return ContinuousGame(names, seats, decisions, nothing, most, nothing > 0, nothing, payoffs, ((move,),))
