"""Markets that certify a leader themselves must not trust their followers' shortcuts, nor heed a lump sum."""

import numpy as np

from chaingames.environments.markets.capacity.offices import Offices
from chaingames.environments.markets.daigou import foresight
from chaingames.environments.markets.lockers.posted_price import PostedPrice
from chaingames.experiments import solve

UNLIKE_RESELLERS = {"effort_cost": (0.8, 2), "theta_d": 0.15}


def assert_refuted(name, **parameters):
    certificate = solve(name, concept="stackelberg", parameters=parameters).solutions[0].certificate
    assert not certificate.verified and "over its foreseen reply" in certificate.method


def test_renters_who_are_foreseen_wrongly_at_low_prices(monkeypatch):
    right = PostedPrice.requests
    monkeypatch.setattr(PostedPrice, "requests", lambda self, prices: right(self, prices) * (prices > 1))
    assert_refuted("lockers")


def test_resellers_who_are_foreseen_wrongly_at_large_sales(monkeypatch):
    right = foresight.with_resellers_replying

    def wrong(market, economy, decided):
        profiles = right(market, economy, decided)
        profiles[(decided > 4.5) & (decided < 8), 1:] = 0
        profiles[decided >= 8, 1] += 1
        return profiles

    monkeypatch.setattr(foresight, "with_resellers_replying", wrong)
    assert_refuted("daigou", **UNLIKE_RESELLERS)


def test_offices_who_are_foreseen_wrongly_after_other_commitments(monkeypatch):
    right, chosen = Offices.follow, solve("capacity").solutions[0].actions["office_2"]["long_term_effort"]

    def wrong(self, blocks, pool, commitment=None):
        plan, profits, settled = right(self, blocks, pool, commitment)
        return plan._replace(spot=plan.spot * (np.abs(plan.long[:, [1]] - chosen) < 1)), profits, settled

    monkeypatch.setattr(Offices, "follow", wrong)
    assert_refuted("capacity")
