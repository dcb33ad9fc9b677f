"""Stocks from round to round, lags and rules, against filters, closed forms and sequences worked out apart."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from chaingames.environments import language
from chaingames.environments.simulation.model import MarketModel
from chaingames.experiments import derive, paths, simulate, solve, sweep
from chaingames.games.errors import InputError

GALLERY = Path(language.__file__).parent / "gallery"
BEER, TRIGGER = GALLERY / "beer-game.toml", GALLERY / "trigger-pricing.toml"
TIERS = ["retailer", "wholesaler", "distributor", "factory"]

TANK = """
[parameters]
inflow = 4
[stocks]
water = { start = 10, next = "water + inflow - drawn" }
[players.farm]
decisions = { drawn = { low = 0, high = 50, rule = "water/2" } }
payoff = "drawn - drawn^2/(2*water)"
flows = { use = "drawn" }
"""


@pytest.fixture
def game(saved):
    return lambda text: saved("game.toml", "version = 2\n" + text)


def orders_from(asked, lead_time, smoothing):
    """Last round's demand, plus lead_time + 1 times the change in its exponential mean."""
    cover = (lead_time + 1) * smoothing
    return lfilter([0, 1 + cover, smoothing - 1 - cover], [1, smoothing - 1], asked)


@pytest.mark.parametrize("seed", range(3))
def test_every_tier_of_the_beer_game_is_the_known_filter_of_the_one_below(seed):
    rng = np.random.default_rng(seed)
    values = {"lead_time": int(rng.integers(1, 5)), "smoothing": rng.uniform(0.05, 0.2)}
    run = simulate(BEER, parameters=values | {"spread": 1, "safety_stock": 2}, steps=120, seed=seed)
    series = demand = run.history["demand"].to_numpy() - 100
    for tier in TIERS:
        series = orders_from(series, **values)
        assert run.history[f"{tier}.order"].to_numpy() - 100 == pytest.approx(series, abs=1e-9)
        assert run.metrics[f"variance_ratio_{tier}_order"] == pytest.approx(series[30:].var() / demand[30:].var())
    assert run.history["backlog"].max() > 0


def test_the_bullwhip_grows_upstream_as_in_theory_and_is_told_in_words():
    run, response = simulate(BEER, steps=1200), np.eye(300)[0]
    for tier in TIERS:
        response = orders_from(response, 2, 0.2)
        assert run.metrics[f"variance_ratio_{tier}_order"] == pytest.approx((response**2).sum(), rel=0.06)
    assert (orders_from(np.eye(300)[0], 2, 0.2) ** 2).sum() == pytest.approx(2.6)
    assert "Bullwhip ratio: order of retailer varies 2." in " ".join(run.sections()[1].sentences)
    assert run.remaining_gain is None


@pytest.mark.parametrize(("firms", "patience"), [(2, 0.45), (2, 0.55), (4, 0.7), (4, 0.8), (6, 0.8)])
def test_trigger_rules_sustain_collusion_exactly_when_firms_are_patient_enough(firms, patience):
    values = {"N": firms, "patience": patience}
    loyal, cheating = (simulate(TRIGGER, parameters=values | {"cheats_in": k}, steps=100).history for k in (0, 1))
    assert (loyal["market_price"] == 6).all() and (cheating["market_price"].iloc[1:] == 2).all()
    assert loyal["earned_1"].iloc[-1] == pytest.approx(16 / firms / (1 - patience))
    assert cheating["earned_1"].iloc[-1] == pytest.approx(3.99 * 4.01)
    assert (loyal["earned_1"].iloc[-1] > cheating["earned_1"].iloc[-1]) == (patience > 1 - 1 / firms)


def test_the_solver_gives_the_single_round_only_where_that_does_not_depend_on_stocks(game):
    single = solve(TRIGGER)
    assert single.solutions[0].metrics["market_price"] == pytest.approx(2, abs=1e-6)
    assert "game of a single round" in " ".join(single.notes)
    refused = solve(game(TANK))
    assert not refused.solutions and "cannot foresee the stocks (water)" in refused.notes[0]
    with pytest.raises(InputError, match="derive does not cover stocks"):
        derive(game(TANK))


def test_a_round_is_decide_draw_pay_update(game):
    history = simulate(game(TANK), steps=3).history
    assert history["water"].tolist() == [10, 9, 8.5] and history["farm.drawn"].tolist() == [5, 4.5, 4.25]
    assert history["farm.payoff"].iloc[0] == 5 - 25 / 20
    assert simulate(game(TANK), steps=2, start={"water": 2}).history["water"].tolist() == [2, 5]
    assert simulate(game(TANK), steps=2, policy=[{"kind": "cap", "on": "drawn", "level": 1}]).history["water"][2] == 13


def test_another_rule_replaces_the_formula_and_sees_the_present_stocks(game):
    assert simulate(game(TANK), steps=3, rules="fixed:drawn=1").history["water"].tolist() == [10, 13, 16]
    greedy = simulate(game(TANK), steps=3, rules="best-response:damping=1", tax={"use": 0.25}).history
    assert greedy["farm.drawn"].to_numpy() == pytest.approx(0.75 * greedy["water"].to_numpy())


def test_a_decision_without_a_rule_answers_the_one_with_a_rule(game):
    text = """
    [players.shop]
    decisions = { size = { low = 0, high = 9, rule = "min(t, 3)" }, staff = [0, 20] }
    payoff = "size - (staff - 2*size)^2"
    """
    assert simulate(game(text), steps=60).actions["shop"] == pytest.approx({"size": 3, "staff": 6})


def test_lags_by_member_of_formulas_and_of_themselves(game):
    text = """
    [sets]
    firms = 3
    [definitions]
    smooth = "lag(smooth, 1, 8)/2"
    [players.firm]
    for = "i in firms"
    decisions = { q = { start = 7, rule = "10*t + i" } }
    payoff = "lag(q[i], i - 1)"
    [metrics]
    halved = "smooth"
    nested = "lag(lag(payoff(firm[1]), 1) + 1, 1)"
    """
    history = simulate(game(text), steps=3).history
    assert [history[f"firm_{k}.payoff"].tolist() for k in (1, 2, 3)] == [[11, 21, 31], [7, 12, 22], [7, 7, 13]]
    assert history["halved"].tolist() == [4, 2, 1] and history["nested"].tolist() == [8, 8, 12]
    assert simulate(game(text), steps=1, start={"firm_3.q": 1}).history["firm_3.payoff"][1] == 1


def test_rules_see_earlier_stages_and_earlier_draws(game):
    text = """
    [random]
    demand = "uniform(0, 10)"
    [players.shop]
    stage = 1
    decisions = { order = { rule = "lag(demand, 1)" } }
    payoff = "demand"
    [players.maker]
    stage = 2
    decisions = { batch = { options = [0, 10, 5], rule = "order" } }
    payoff = "batch"
    """
    history = simulate(game(text), steps=12).history
    assert history["shop.order"].tolist() == pytest.approx([5, *history["demand"].iloc[:-1]])
    assert history["maker.payoff"].tolist() == (5 * (history["shop.order"] / 5).round()).tolist()


def test_tit_for_tat_among_options(game):
    text = """
    [players.a]
    decisions = { x = { options = ["help", "cheat"], start = "cheat", rule = "lag(y, 1)" } }
    payoff = 'if(y == "help", 3, 0) + (x == "cheat")'
    [players.b]
    decisions = { y = { options = ["cheat", "help"], start = "help", rule = 'if(lag(x, 1) == "cheat", "cheat", "help")' } }
    payoff = 'if(x == "help", 3, 0) + (y == "cheat")'
    """
    history = simulate(game(text), steps=4).history
    assert history["a.help"].tolist() == [1, 0, 1, 0] and history["b.help"].tolist() == [0, 1, 0, 1]
    with pytest.raises(InputError, match="meet again and again"):
        MarketModel(game(text), population=10)


def test_with_a_discount_rate_agents_reach_the_steady_state_of_the_euler_equation(game):
    text = """
    [dynamics]
    discount_rate = 0.1
    [stocks]
    capital = { start = 1, next = "0.8*capital + invested" }
    [players.firm]
    decisions = { invested = [0, 10] }
    payoff = "6*sqrt(capital) - invested^2/2"
    """
    assert simulate(game(text), steps=120).metrics["capital"] == pytest.approx((3 / 0.3 / 0.2) ** (2 / 3), rel=1e-6)


def test_a_stored_model_goes_on_and_holds_no_earlier_rounds():
    model, sizes = MarketModel(BEER, record_every=1000), []
    for _ in range(2):
        for _ in range(20):
            model.step()
        sizes.append(len(stored := pickle.dumps(model)))
    restored = pickle.loads(stored)
    model.step(), restored.step()
    assert restored.agent("factory").actions == model.agent("factory").actions
    assert sizes[1] < 1.01 * sizes[0]


def test_a_file_of_version_1_keeps_parameters_named_t_and_lag(saved):
    text = '[parameters]\nt = 2\nlag = 3\n[players.a]\ndecisions = { q = [0, 9] }\npayoff = "-(q - t - lag)^2"'
    assert solve(saved("old.toml", text)).solutions[0].actions["a"]["q"] == pytest.approx(5)
    lagged = "version = 2\n" + text.replace("[0, 9]", '{ start = 0, rule = "lag(q, lag) + t" }')
    assert simulate(saved("new.toml", lagged), steps=4).history["a.q"].tolist() == [2, 2, 2, 4]


def test_paths_and_sweeps_follow_the_agents(game):
    followed = paths(game(TANK), [2, 20], vary={"inflow": [4, 6]}, horizon=30)
    for case in followed.cases:
        expected = 2 * case.level + (case.start["water"] - 2 * case.level) * 0.5 ** np.arange(31)
        assert case.path.values == pytest.approx(np.column_stack([expected, expected / 2]))
        assert case.path.ending.startswith(f"comes to rest at water = {2 * case.level:g}")
    low, high = paths(BEER, horizon=10, runs=200).cases[0].path.band
    assert high[1, 0] - low[1, 0] == pytest.approx(2 * 1.645 * 3, rel=0.15)
    swept = sweep(BEER, {"lead_time": [1, 4]}, simulate=True, steps=40, workers=1).to_frame()
    assert swept["variance_ratio_factory_order"].is_monotonic_increasing
    with pytest.raises(InputError, match="add --simulate"):
        sweep(TRIGGER, {"patience": [0.2, 0.9]}, workers=1)
    with pytest.raises(InputError, match="belong to shares"):
        paths(game(TANK), noise=0.1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"water/2"', '"lag(water, 0.5)"', "whole number of rounds"),
        ('"water/2"', '"lag(water, drawn)"', "only parameters"),
        ('"water/2"', '"lag(water, 1e9)"', "from 0 to 10,000"),
        ('"water/2"', '"watr/2"', "water"),
        ('next = "water + inflow - drawn"', 'next = "1", rate = "1"', "either `next`"),
        (', next = "water + inflow - drawn"', "", "either `next`"),
        ("start = 10", 'start = "drawn"', "a stock's start may use only parameters"),
        ("[stocks]", '[stocks]\nother = { rate = "1" }', "all stocks `next`"),
        ("[stocks]", '[stocks]\ninflow = { next = "1" }', "already a parameter"),
        ("[stocks]", "[dynamics]\ndelay = 2\n[stocks]", "belongs to shares"),
        ("[stocks]", "[dynamics]\ntime_step = 2\n[stocks]", "needs stocks with a `rate`"),
        ("[stocks]", "[dynamics]\ndiscount_rate = 0\n[stocks]", "above 0"),
        ("[stocks]", '[dynamics]\nreference = "rain"\n[stocks]', "rain"),
        ("[stocks]", '[definitions]\nz = "lag(z, 1)"\n[stocks]', "third argument"),
        ("[stocks]", '[stocks]\nlevel = { start = 1, next = "log(level)" }', "level is not a finite number"),
        ("[parameters]\ninflow = 4", '[random]\ninflow = "uniform(0, 1)"', "before this round's inflow is drawn"),
    ],
)
def test_mistakes_are_named(game, old, new, message):
    text = TANK.replace(old, new).replace('"water/2"', '"water/2 + 0*inflow"')
    with pytest.raises(InputError, match=message):
        simulate(game(text), steps=5)
