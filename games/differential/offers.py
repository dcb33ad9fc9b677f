"""The leaders' stage of a cost-sharing game, with the followers' answers folded in."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..continuous.game import ContinuousGame, Move
from .present_values import PresentValues


def offer_game(
    valuation: PresentValues, players: Sequence[str], leaders: Ints, shared: Ints, most: Floats
) -> ContinuousGame:
    """Each leader offers to pay a part, up to its `most`, of the cost of the shared controls.

    Payoffs are gains over play without offers, so that what no offer changes costs the search no digits.
    """
    before = valuation.play(np.arange(len(players)))[shared]
    slopes, incidence = (table[np.ix_(leaders, shared)] for table in (valuation.slopes, valuation.incidence))
    follower_slopes, follower_incidence = (
        valuation.own(valuation.slopes)[shared],
        valuation.own(valuation.incidence)[shared],
    )

    def values(own: Floats, total: Floats) -> Floats:
        relief = total[..., None] * valuation.weights[valuation.owners[shared]]
        controls = valuation.best(follower_slopes, follower_incidence - relief, shared)
        costs = valuation.costs[shared]
        gained = (controls - before) * (slopes - incidence * costs * (controls + before) / 2)
        paid = (valuation.weights[leaders] * own)[..., None] * costs * controls**2 / 2
        return (gained - paid).sum(axis=-1)

    def payoffs(offers: Floats) -> Floats:
        return values(offers, offers.sum(axis=-1, keepdims=True))

    def deviations(offers: Floats, trials: Floats) -> Floats:
        return values(trials[..., 0], offers.sum(axis=-1, keepdims=True) - offers + trials[..., 0])

    leader_indexes, nothing = np.arange(len(leaders)), np.zeros(len(leaders))
    move = Move(leader_indexes, leader_indexes[:, None], deviations=deviations if len(leaders) > 1 else None)
    names, decisions = [players[leader] for leader in leaders], ["cost_share"] * len(leaders)
    return ContinuousGame(names, leader_indexes, decisions, nothing, most, nothing > 0, nothing, payoffs, ((move,),))
