"""The fleet game, the stock rule and the streets."""

from dataclasses import replace

import numpy as np
import pytest
import scipy

from chaingames.environments import Instrument, MarketModel
from chaingames.environments.setting import Setting
from chaingames.environments.solving.continuous_game import continuous_game
from chaingames.experiments import simulate, solve
from chaingames.experiments.analysis.agreement import compare
from chaingames.games.continuous.induction import Induction
from chaingames.games.errors import InputError

NAME = "micromobility"
SHORT = {"days": 16, "test_days": 2}
SMALL = {**SHORT, "n_cells": 9, "weekday_trips": 900, "weekend_trips": 1000}
AMPLE = {**SHORT, "zone_demand": (10, 30), "rides_per_scooter": 8}


def solved(parameters, **options):
    answer = solve(NAME, parameters=parameters, **options)
    assert answer.ok
    return answer.solutions[0]


def decisions(solution, name="fleet"):
    return [own[name] for own in solution.actions.values()]


def bound(kind, on, level, who=None):
    return Instrument(kind=kind, on=on, level=level, who=who)


def test_the_lone_operator_stocks_the_poisson_quantile():
    answer = solve(NAME, concept="paper", preset="two-zones")
    assert [zone["stock"] for zone in answer.result.details["zones"]] == pytest.approx([12, 34])
    assert answer.ok and compare(answer, None)[0].formula_gap < 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_random_lone_operators_match_the_quantile_under_a_fee_and_a_subsidy(seed):
    rng = np.random.default_rng(seed)
    means, fare, cost, fee, subsidy = np.sort(rng.uniform(0.2, 60, 5)), *rng.uniform([3, 0.2, 0, 0], [9, 2, 0.5, 5])
    parameters = {**SHORT, "zone_demand": tuple(means), "fare": fare, "scooter_cost": cost}
    answer = solve(
        NAME, concept="paper", parameters=parameters, tax={"fleet": fee}, subsidy={"outskirts_rides": subsidy}
    )
    quantiles = scipy.stats.poisson.ppf(1 - (cost + fee) / (fare + subsidy * (np.arange(5) < 2)), means)
    assert [zone["stock"] for zone in answer.result.details["zones"]] == pytest.approx(quantiles)
    untaxed = solve(NAME, concept="paper", parameters={**parameters, "rides_per_scooter": 1 + seed})
    assert compare(untaxed, None)[0].formula_gap < 1e-9


def test_a_capped_lone_operator_drops_its_least_used_scooters():
    answer = solve(NAME, concept="paper", preset="two-zones", policy=[bound("cap", "fleet", 30)])
    sales = [np.cumsum(np.append(0, scipy.stats.poisson.sf(np.arange(30), mean))) for mean in (10, 30)]
    assert answer.solutions[0].metrics["rides"] == pytest.approx((sales[0] + sales[1][::-1]).max())


def test_a_dear_third_operator_stays_out():
    solution = solve(NAME, preset="three-operators").solutions[0]
    assert decisions(solution) == pytest.approx([19.2, 12.8, 0], abs=1e-6) and solution.label == "some stay out"


@pytest.mark.parametrize("players", [2, 3, 30])
def test_equal_operators_spend_the_revenue_on_scooters_as_they_multiply(players):
    solution = solved({**AMPLE, "players": players})
    assert decisions(solution) == pytest.approx([(players - 1) * 160 / players**2] * players)
    assert solution.metrics["profits"] == pytest.approx(160 / players)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_random_contests_match_the_formula(seed):
    rng = np.random.default_rng(seed)
    parameters = {"zone_demand": tuple(rng.uniform(5, 40, 3)), "scooter_cost": tuple(rng.uniform(0.5, 1.5, 2 + seed))}
    answer = solve(NAME, parameters={**AMPLE, **parameters, "fare": rng.uniform(4, 8)})
    assert answer.ok and compare(answer, None)[0].formula_gap < 1e-6


def test_there_is_no_formula_where_requests_go_unserved():
    assert Setting.of(NAME, parameters=SMALL).economy.market.closed_form("nash", None) is None


def test_fixed_fleets_spread_like_demand_and_win_rides_in_proportion():
    solution = solved({**AMPLE, "fixed_fleet": (1000, 500)})
    assert decisions(solution, "outskirts_share") == pytest.approx([0.25, 0.25])
    rides = (np.add(list(solution.payoffs.values()), [1000, 500])) / 4
    assert rides / 40 == pytest.approx([2 / 3, 1 / 3])


def test_each_lever_acts_as_the_formula_says():
    assert decisions(solved(AMPLE, tax={"fleet": 0.6})) == pytest.approx([40 / 1.6] * 2)
    capped = solved(AMPLE, policy=[bound("cap", "fleet", 10, "operator_1")])
    assert decisions(capped) == pytest.approx([10, np.sqrt(160 * 10) - 10])
    assert decisions(solved(AMPLE, subsidy={"outskirts_rides": 8}), "outskirts_share") == pytest.approx([0.5, 0.5])
    covered = solved(AMPLE, policy=[bound("mandate", "outskirts_share", 0.4)])
    assert decisions(covered, "outskirts_share") + decisions(covered) == pytest.approx([0.4, 0.4, 40, 40])
    assert solved(AMPLE, tax={"rides": 5}).label == "no service"


@pytest.mark.slow
def test_a_tax_on_distance_acts_like_its_cost():
    free, taxed = solved(SMALL), solved(SMALL, tax={"repositioning": 0.3})
    assert decisions(taxed) == pytest.approx(decisions(solved({**SMALL, "repositioning_cost": 0.3})), rel=1e-5)
    assert taxed.metrics["repositioning"] < 0.95 * free.metrics["repositioning"]


def test_a_fleet_at_its_limit_says_so():
    assert solved(AMPLE, subsidy={"fleet": 1.5}).label == "held back by fleet_limit"


@pytest.mark.parametrize("money", [1e-6, 1e9])
@pytest.mark.parametrize("concept", ["nash", "paper"])
@pytest.mark.slow
def test_the_unit_of_money_does_not_matter(money, concept):
    scaled = solved({**SMALL, "fare": 4 * money, "scooter_cost": money}, concept=concept)
    assert decisions(scaled) == pytest.approx(decisions(solved(SMALL, concept=concept)), rel=1e-5)


@pytest.mark.parametrize(("players", "forecaster"), [(1, "last-week"), (1, "zero"), (3, "last-week"), (2, "zero")])
def test_expected_rides_equal_a_sum_over_every_zone_and_hour(players, forecaster):
    parameters = {**SMALL, "players": players, "forecaster": forecaster, "rides_per_scooter": 1.5}
    economy = Setting.of(NAME, parameters=parameters).economy
    rides = 0
    for area, scooters in zip(economy.market.areas, (0.8 * 31.7 * players, 0.2 * 31.7 * players), strict=True):
        stock = area.stock(np.arange(48), np.array(scooters))
        assert stock.sum(axis=1) == pytest.approx(scooters)
        factors = 1 + 0.05 * (np.arange(-99, 100, 2) / 100 if players > 1 else np.zeros(1))
        counts = np.arange(100)[:, None, None]
        served = np.mean([np.minimum(counts, 1.5 * factor * stock) for factor in factors], axis=0)
        rides += (scipy.stats.poisson.pmf(counts, area.demand.rate) * served).sum() / 48
    assert economy.metrics(np.repeat([31.7, 0.2], players))["rides"] == pytest.approx(
        rides, rel=1e-7 if players > 1 else 1e-9
    )


@pytest.mark.parametrize("players", [1, 2])
@pytest.mark.parametrize(
    "policy",
    [
        [bound("cap", "fleet", 20.5), bound("tax", "repositioning", 0.4)],
        [bound("mandate", "fleet", 90), bound("cap", "outskirts_share", 0.05)],
        [bound("mandate", "outskirts_share", 0.45), bound("subsidy", "rides", 1)],
        [bound("tax", "outskirts_rides", 6)],
    ],
)
def test_the_exact_reply_is_as_good_as_a_generic_search(players, policy):
    economy = Setting.of(
        NAME, parameters={**SMALL, "players": players, "forecaster": "last-week"}, policy=policy
    ).economy
    game = continuous_game(economy, economy.order("nash", None))
    move, payoffs = game.stages[0][0], []
    assert move.reply(economy.start[None]) is not None
    for way in (move, replace(move, reply=None)):
        profile = economy.start
        profile[move.columns[0]] = Induction(game).best_replies(0, way, economy.start[None], np.array([0]))[0, 0]
        payoffs.append(economy.payoffs(profile)[0])
    assert payoffs[0] >= payoffs[1] - 1e-9 and payoffs[0] == pytest.approx(payoffs[1], rel=1e-3)


@pytest.mark.parametrize(("concept", "options"), [("nash", {"scooter_cost": (1, 1.3)}), ("paper", {})])
def test_agents_reach_the_solved_decisions(concept, options):
    setting = Setting.of(NAME, concept=concept, parameters={**SMALL, **options}, tax={"fleet": 0.2})
    run, solution = simulate(setting, steps=60), solve(setting).solutions[0]
    assert run.converged and decisions(run) == pytest.approx(decisions(solution), rel=1e-4)


@pytest.mark.slow
def test_learning_from_sampled_days_finds_the_contest():
    run = simulate(NAME, parameters=AMPLE, rules="gradient", start={"operator.fleet": 70}, steps=600)
    assert decisions(run) == pytest.approx([40, 40], rel=0.05)


@pytest.mark.slow
def test_operators_imitate_along_a_network():
    options = {"parameters": {**AMPLE, "players": 5}, "network": "ring"}
    assert decisions(solve(NAME, **options).solutions[0]) == pytest.approx([25.6] * 5)
    assert np.ptp(decisions(simulate(NAME, **options, rules="imitation", start="random", steps=300))) < 1e-9


@pytest.mark.parametrize("players", [1, 2])
def test_rides_move_scooters_and_none_is_lost(players):
    fleets = (40.0, 25.0)[:players]
    parameters = {**SMALL, "fixed_fleet": fleets, "players": players, "rounds": "consecutive", "reposition_every": 30}
    model = MarketModel(NAME, parameters=parameters, population=3)
    for _ in range(4):
        before = model.process.market_state.state
        model.step()
        parked = model.process.market_state.state
        assert parked.min() >= 0 and not np.allclose(parked, before)
        assert parked.sum(axis=-1) == pytest.approx(np.tile(fleets, (3, 1)), rel=1e-12)


def test_rarer_repositioning_saves_distance_and_loses_rides():
    parameters = {**SMALL, "fixed_fleet": (30, 30), "rounds": "consecutive"}
    hourly, daily = (
        simulate(NAME, parameters={**parameters, "reposition_every": h}, steps=16).metrics for h in (1, 24)
    )
    assert daily["repositioning"] < hourly["repositioning"] / 2 and daily["rides"] < hourly["rides"]
    assert daily["requests"] == hourly["requests"]


def test_with_ample_scooters_rides_converge_to_the_rates_and_follow_a_shock():
    parameters = {**SHORT, "zone_demand": (10, 30), "fixed_fleet": (1000, 500), "rounds": "consecutive"}
    shocks = [{"size": 1, "place": 1, "start": 0}]
    run = simulate(NAME, parameters=parameters, rules="fixed", steps=40, population=20, shocks=shocks)
    error = 4 * np.sqrt(50 / (10 * 20 * 24))
    assert [run.metrics["rides"], run.metrics["outskirts_rides"]] == pytest.approx([50, 20], abs=error)


def test_the_generated_city_has_the_papers_statistics():
    city = Setting.of(NAME, parameters={"day_variation": 0}).economy.market.city
    by_hour = city.counts().sum(axis=1).reshape(75, 24)
    weekday, weekend = (by_hour[(np.arange(75) % 7 >= 5) == flag].mean(axis=0) for flag in (False, True))
    assert [weekday.sum(), weekend.sum()] == pytest.approx([5965, 6570], rel=0.01)
    assert (weekday.argmax(), weekday[:10].argmax()) == (16, 8) and 15 <= weekend.argmax() <= 18
    assert city.distances[city.trips[:, 1], city.trips[:, 2]].mean() == pytest.approx(1.85, abs=0.01)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"players": 3, "scooter_cost": "1,2"}, "'scooter_cost' has 2 values"),
        ({"trips": "a.csv", "zone_demand": 3}, "set only one"),
        ({"trips": "a.csv", "forecaster": "true-rates"}, "needs generated demand"),
        ({"forecaster": "network", "horizon": 3}, "1 or 24"),
        ({"reposition_every": 6}, "needs rounds = consecutive"),
        ({"days": 18}, "needs 7 days before the held-out ones.* Lower test_days"),
        ({"zone_demand": "0,0"}, "zero everywhere"),
        ({"trip_distance": 30}, "must lie between"),
        ({"n_cells": 6000, "days": 1000}, "too many"),
        ({"players": 1, "fleet_limit": 1e7}, "Lower fleet_limit"),
    ],
)
def test_refusals(parameters, message):
    with pytest.raises(InputError, match=message):
        solve(NAME, parameters=parameters)


@pytest.mark.parametrize("command", [solve, simulate])
def test_the_stock_rule_is_for_one_operator(command):
    with pytest.raises(InputError, match="Set players=1, or use nash"):
        command(NAME, concept="paper", parameters={**SMALL, "players": 2})
