"""Certificates that markets build themselves: what must not change a verdict, and what must."""

from dataclasses import replace

import numpy as np
import pytest

from chaingames.environments import Instrument
from chaingames.environments.markets.facility_location.site_choice import pure_equilibria
from chaingames.environments.markets.fresh_produce import discount
from chaingames.environments.markets.joint_ordering.offers import JointOrderingContract
from chaingames.environments.markets.wind_maintenance.planner import FleetPlanner
from chaingames.environments.setting import Setting
from chaingames.environments.setting.registry import market_class
from chaingames.experiments import solve

LUMP_SUM = [Instrument(kind="lump-sum", level=1e7)]
SMALL_CITY = {"n_candidates": 36, "candidate_spacing_m": 100}


def decisions(solution):
    return [value for own in solution.actions.values() for value in own.values()]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("fresh-produce", {"concept": "paper"}),
        ("fresh-produce", {"concept": "stackelberg"}),
        ("joint-ordering", {"concept": "paper", "preset": "agreement"}),
        ("joint-ordering", {"concept": "stackelberg", "preset": "agreement"}),
        ("facility-location", {"preset": "one-site"}),
        ("facility-location", {"concept": "nash"}),
        ("location-routing", {"parameters": SMALL_CITY}),
        ("location-routing", {"concept": "nash", "parameters": SMALL_CITY}),
        ("wind-maintenance", {"preset": "two-vessels"}),
        ("wind-maintenance", {"concept": "stackelberg", "preset": "two-vessels"}),
    ],
)
def test_a_lump_sum_changes_neither_answer_nor_verdict(name, options):
    plain, paid = solve(name, **options), solve(name, policy=LUMP_SUM, **options)
    assert plain.ok and paid.ok and len(plain.solutions) == len(paid.solutions)
    first, second = plain.solutions[0], paid.solutions[0]
    assert decisions(second) == pytest.approx(decisions(first), rel=1e-5)
    assert second.certificate.tolerance < first.certificate.tolerance + 1e-3


@pytest.mark.parametrize(("name", "concept"), [("fresh-produce", "paper"), ("facility-location", "nash")])
def test_a_lump_sum_that_drowns_the_payoffs_is_named_as_the_doubt(name, concept):
    solved = solve(name, concept=concept, policy=[Instrument(kind="lump-sum", level=1e13)])
    assert not solved.ok and "Floating point cannot tell" in solved.notes[-1]


@pytest.mark.parametrize("policy", [[], LUMP_SUM])
def test_a_cycle_that_is_slightly_off_is_not_verified(policy, monkeypatch):
    search = discount.search_cycles
    monkeypatch.setattr(discount, "search_cycles", lambda *problem: 1.002 * search(*problem))
    assert not solve("fresh-produce", preset="no-contract", policy=policy).ok


def test_a_safety_factor_that_is_wrong_only_off_the_path_is_found(monkeypatch):
    right = JointOrderingContract.best_safety
    monkeypatch.setattr(
        JointOrderingContract, "best_safety", lambda self, supply: right(self, supply) + 0.05 * (supply.price > 11)
    )
    assert solve("joint-ordering", preset="agreement").ok
    assert not solve("joint-ordering", preset="agreement", concept="stackelberg").ok


def test_an_unproven_plan_off_the_path_leaves_the_owners_rate_unverified(monkeypatch):
    exact = FleetPlanner.plan

    def loose_at_the_lowest_rate(self, farms, day_rates):
        if np.array_equal(day_rates, self.workload.vessels["day_rate"]):
            self.largest_gap = 0.01
        return exact(self, farms, day_rates)

    monkeypatch.setattr(FleetPlanner, "plan", loose_at_the_lowest_rate)
    assert not solve("wind-maintenance", concept="stackelberg", preset="two-vessels").ok


@pytest.mark.parametrize("policy", [[], LUMP_SUM])
def test_a_site_that_saves_a_little_is_no_tie(policy):
    values = {"players": 1, "J": 2, "T": 1, "demand": 1, "opening_cost": (1, 1.0001), "c": 1, "stock_cost": 0}
    economy = Setting.of("facility-location", concept="nash", parameters=values, policy=policy).economy
    assert len(pure_equilibria(economy).solutions) == 1


def test_costs_that_no_plan_avoids_leave_a_farms_tolerance_alone():
    usual, dear = (solve("wind-maintenance", parameters={"material_cost": cost}).solutions[0] for cost in (0, 1e9))
    assert dear.actions == usual.actions and dear.certificate == usual.certificate


@pytest.mark.parametrize("seed", range(3))
def test_prohibitive_sites_change_no_plan(seed):
    costs = np.random.default_rng(seed).uniform(1, 5, (2, 3))
    values = {"I": 3, "T": 1, "q": 90, "opening_cost": 20, "stock_cost": 1, "shortage_penalty": 9}
    values["demand"] = np.random.default_rng(seed).uniform(5, 30, 15).tolist()
    few, many = (
        solve("facility-location", parameters=values | {"J": len(table), "transport_cost": table.ravel().tolist()})
        for table in (costs, np.vstack([costs, np.full((5, 3), 1e9)]))
    )
    assert few.ok and many.ok
    assert many.solutions[0].metrics["robust_cost"] == pytest.approx(few.solutions[0].metrics["robust_cost"], rel=2e-4)


def test_prohibitive_vessels_change_no_plan():
    def plan(day_rates):
        values = {"vessel_names": ",".join("abcdefgh"[: len(day_rates)]), "day_rate": day_rates, "speed_kmh": 30}
        values |= {
            "period_cost": [day_rate * 20 for day_rate in day_rates],
            "period_hours": 300,
            "wind_speeds": (6, 12),
        }
        solved = solve("wind-maintenance", parameters=values | {"fuel_cost_per_hour": 100})
        assert solved.ok
        return solved.solutions[0].payoffs["farm"]

    assert plan([2000, 2100, *[1e13] * 6]) == pytest.approx(plan([2000, 2100]), rel=1e-6)


@pytest.mark.parametrize("name", ["traceability", "facility-location"])
def test_the_solvers_formulas_may_differ_from_the_payoffs_by_a_constant_only(name):
    def changed(extra):
        class Changed(market_class(name)):
            def expected(self, actions):
                outcome, role = super().expected(actions), self.roles[0].name
                profit = outcome.accounts[role].profit + extra(actions.profiles.sum(axis=-1, keepdims=True))
                return replace(
                    outcome, accounts={**outcome.accounts, role: replace(outcome.accounts[role], profit=profit)}
                )

        return solve(Changed)

    assert changed(lambda total: 0 * total - 1e7).ok
    sloped = changed(lambda total: -1e7 - 0.01 * total)
    assert not sloped.ok and "differ from the market's payoffs" in sloped.notes[0]
