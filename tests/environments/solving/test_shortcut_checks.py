"""Markets that certify a leader themselves must not trust their followers' shortcuts or their own formulas, nor heed lump sums."""

from dataclasses import replace

import numpy as np
import pytest

from chaingames.environments import Instrument
from chaingames.environments.markets.capacity.offices import Offices
from chaingames.environments.markets.daigou import foresight
from chaingames.environments.markets.lockers.posted_price import PostedPrice
from chaingames.environments.setting.registry import market_class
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


@pytest.mark.parametrize(("name", "role", "concept"), [("lockers", "owner", "coalition"), ("swap", "buyer", "joint")])
def test_a_cost_that_only_the_planner_lacks_leaves_nothing_verified(name, role, concept):
    def charged(account, decided):
        return account and replace(account, profit=account.profit - 0.01 * decided**2)

    class Charged(market_class(name)):
        def expected(self, actions):
            outcome, decided = super().expected(actions), actions[role, self.roles[0].decisions[0].name]
            return replace(outcome, accounts={**outcome.accounts, role: charged(outcome.accounts[role], decided)})

        def deviations(self, deviating, actions, trial, chance):
            account = super().deviations(deviating, actions, trial, chance)
            return charged(account, next(iter(trial.values()))) if deviating == role else account

    solved = solve(Charged, concept=concept)
    assert not solved.solutions[0].certificate.verified and "differ from the market's payoffs" in solved.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "concept", "parameters"),
    [
        *(("capacity", concept, {}) for concept in ("stackelberg", "joint")),
        *(("daigou", concept, UNLIKE_RESELLERS) for concept in ("stackelberg", "joint")),
        *(("lockers", concept, {}) for concept in ("stackelberg", "joint", "bargaining")),
        ("lockers", "joint", {"door_delivery_cost": 2}),
        ("shortage-policy", "stackelberg", {"most_backlog": 0}),
        ("swap", "paper", {}),
        *(("swap", concept, {"players": 3}) for concept in ("nash", "joint")),
    ],
)
def test_a_lump_sum_changes_neither_answer_nor_verdict(name, concept, parameters):
    plain, paid = (
        solve(name, concept=concept, parameters=parameters, policy=policy).solutions[0]
        for policy in ([], [Instrument(kind="lump-sum", level=1e7)])
    )
    assert plain.certificate.verified and paid.certificate.verified and paid.label == plain.label
    for player, own in plain.actions.items():
        assert paid.actions[player] == pytest.approx(own, rel=1e-4, abs=1e-4)
    assert paid.certificate.tolerance < 1e-3
