"""Bargains among several players, against the split of a known surplus."""

from dataclasses import replace

import numpy as np
import pytest

from chaingames.games.continuous.cooperation import nash_bargaining
from chaingames.games.continuous.game import ContinuousGame


def trade(worth, most=10.0, bonuses=None):
    """A seller with unit cost 1 agrees a price and a quantity q with each buyer, who values it at worth q - q^2 / 2.

    With `bonuses` the seller also picks one of them. The list that is returned grows by one with each evaluation.
    """
    bounds = {f"buyer_{i}": {"price": (-10, 20), "quantity": (0, most)} for i in range(len(worth))}
    bounds["seller"] = {"method": (0, len(bonuses) - 1) if bonuses else (0, 0)}
    calls = []

    def payoffs(*decisions):
        calls.append(1)
        prices, quantities = np.array(decisions[:-1:2]), np.array(decisions[1::2])
        bonus = np.take(bonuses or [0], np.round(decisions[-1]).astype(int))
        buyers = (worth[:, None] - prices - quantities / 2) * quantities
        return [*buyers, ((prices - 1) * quantities).sum(axis=0) + bonus]

    game = ContinuousGame.from_payoffs(bounds, payoffs)
    whole = np.arange(len(game.low)) == len(game.low) - 1
    return replace(game, integer=whole, start=np.where(whole, 0, game.start)), calls


@pytest.mark.parametrize(("buyers", "most"), [(2, 10.0), (5, 10.0), (5, 4.0), (14, 10.0)])
def test_prices_split_the_largest_surplus_by_bargaining_power(buyers, most):
    rng = np.random.default_rng(buyers)
    worth, weights, fallback = rng.uniform(4, 7, buyers), rng.uniform(1, 2, buyers + 1), rng.uniform(0, 4, buyers + 1)
    game, calls = trade(worth, most)
    (deal,) = nash_bargaining(game, fallback, weights).solutions
    quantities = np.minimum(worth - 1, most)
    surplus = (worth - 1 - quantities / 2) @ quantities - fallback.sum()
    assert deal.certificate.verified and deal.details["isolated"]
    assert list(deal.payoffs.values()) == pytest.approx(fallback + surplus * weights / weights.sum(), rel=1e-6)
    assert len(calls) < 600 * buyers + 600


@pytest.mark.parametrize(("bonuses", "method", "isolated"), [([0, 2, 1], 1, True), ([0, 2, 2], 1, False)])
def test_each_whole_number_choice_is_bargained_over(bonuses, method, isolated):
    (deal,) = nash_bargaining(trade(np.array([5.0, 7.0]), bonuses=bonuses)[0], [0, 0, 0]).solutions
    assert (deal.actions["seller"]["method"], deal.details["isolated"]) == (method, isolated)
    assert list(deal.payoffs.values()) == pytest.approx([(8 + 18 + 2) / 3] * 3, rel=1e-6)


@pytest.mark.parametrize("surplus", [-0.01, 0.01])
def test_a_deal_is_found_just_when_there_is_a_surplus(surplus):
    found = nash_bargaining(trade(np.array([5.0, 7.0, 5.0]))[0], [6, 10, 6, 12 - surplus]).solutions
    expected = [pytest.approx(6 + surplus / 4, abs=1e-6)] if surplus > 0 else []
    assert [deal.payoffs["buyer_0"] for deal in found] == expected
