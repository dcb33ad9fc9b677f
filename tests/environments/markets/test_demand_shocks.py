import numpy as np
import pytest

from chaingames.environments import Instrument, MarketModel
from chaingames.environments.markets.demand_shocks.analytic import targets
from chaingames.environments.markets.demand_shocks.market import DemandShocksMarket
from chaingames.experiments import simulate, solve
from chaingames.experiments.analysis.agreement import compare
from chaingames.games import InputError

NAME = "demand-shocks"


def best(**options):
    solution = solve(NAME, **options).solutions[0]
    assert solution.certificate.verified
    return solution


def deal(solution, retailer="retailer"):
    actions, payoffs = solution.actions, solution.payoffs
    return [actions["supplier"]["wholesale_price"], actions[retailer]["order"], payoffs["supplier"], payoffs[retailer]]


def paths(rounds, population=1, market=NAME, **options):
    """Each flow as (rounds, copies, retailers)."""
    model, seen = MarketModel(market, population=population, record_every=rounds, **options), []
    for _ in range(rounds):
        seen.append(model.process.market_state.outcome.accounts["retailer"].flows)
        model.step()
    return {flow: np.array([flows[flow] for flows in seen]) for flow in seen[0]}


def scripted(demands):
    def draw(self, rng, copies, round_, surge):
        return np.full(surge.shape, float(demands[round_ % len(demands)]))

    return type("Scripted", (DemandShocksMarket,), {"draw": draw})


def test_the_rule_on_given_demands():
    demands, expected = [110, 95, 120, 100, 130, 90], [100, 105, 105, 112.5, 112.5, 121.25, 121.25]
    run = paths(7, market=scripted(demands))
    assert run["purchases"].ravel().tolist() == expected == targets(np.array(demands), 100, 0.5).tolist()
    assert run["shortage"].ravel()[:6].tolist() == [10, 0, 15, 0, 17.5, 0]
    assert 2 * run["leftover"][:6].sum() == 107.5


def test_six_large_shortfalls_can_occur():
    assert (paths(6, market=scripted(105.01 + 2.505 * np.arange(6)))["shortage"] > 5).all()


def test_sampled_paths_keep_the_identities_and_the_known_means():
    run = paths(1001, 2000)
    target, short, large = run["purchases"], run["shortage"], run["shortage"] > 5
    assert short[:-1].sum(axis=0) == pytest.approx((target[-1] - 100) / 0.5)
    assert np.allclose(run["sales"] + run["leftover"], target, rtol=1e-12)
    assert target.max() < 120 and large.sum(axis=0).max() <= 6
    assert target[[10, 50, 1000]].mean(axis=(1, 2)) == pytest.approx([108.51, 114.06, 118.6], abs=0.2)
    assert [large[:n].sum(axis=0).mean() for n in (10, 25, 50)] == pytest.approx([1.46, 25 * 0.079, 2.21], abs=0.06)
    assert 2 * run["leftover"][:50].sum(axis=0).mean() == pytest.approx(1123, rel=0.015)
    assert (short[30:50].max(axis=0) <= 2.1).mean() == pytest.approx(0.52, abs=0.035)
    assert (~large[20:50].any(axis=0)).mean() == pytest.approx(0.69, abs=0.035)


def test_under_normal_demand_the_rule_rests_only_at_a_cap():
    solved = solve(NAME, preset="normal-demand")
    assert not solved.solutions and "never rests" in solved.notes[0]
    capped = best(preset="normal-demand", policy=[Instrument(kind="cap", on="order", level=130)])
    assert capped.actions["retailer"]["order"] == 130
    assert paths(1001, 200, preset="normal-demand")["purchases"][[100, 1000]].mean(axis=(1, 2)) == pytest.approx(
        [117, 124], abs=1
    )


def test_the_resting_point_ignores_taxes_and_costs_more_than_the_best_target():
    rule, fixed = best(preset="costs-only"), best(preset="costs-only", concept="nash")
    assert [rule.actions["retailer"]["order"], rule.metrics["inventory_cost"]] == pytest.approx([120, 40])
    assert [fixed.actions["retailer"]["order"], -fixed.payoffs["retailer"]] == pytest.approx(
        [107.351, 23.135], abs=5e-4
    )
    assert rule.details["unilateral_gain"] == pytest.approx(40 - 23.135, abs=5e-4)
    assert best(tax={"leftover": 50}, parameters={"players": 7}).metrics["purchases"] == pytest.approx(7 * 120)


@pytest.mark.parametrize(("rule", "target"), [("two-sided", 104.582), ("cost-aware", 107.351)])
def test_rules_that_also_lower_stock(rule, target):
    run = simulate(NAME, preset="costs-only", rules=rule, population=100)
    assert run.converged and run.actions["retailer"]["order"] == pytest.approx(target, abs=0.2)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [9.914, 82.393, 487.28, 7.01]),
        ({"parameters": {"production_cost": 9.99}}, [10, 80.004, 0.8, 0]),
        ({"preset": "wide-demand"}, [8, 57.735, 230.94, 76.98]),
        ({"preset": "wide-demand", "subsidy": {"leftover": 2}}, [8, 63.246, 252.98, 84.33]),
    ],
)
def test_the_wholesale_price_game(options, expected):
    assert deal(best(concept="stackelberg", **options)) == pytest.approx(expected, abs=5e-3)
    agents = simulate(NAME, concept="stackelberg", steps=80, **options)
    assert deal(agents)[:3] == pytest.approx(expected[:3], abs=5e-3)


@pytest.mark.parametrize(("preset", "profit"), [("paper", 560), ("wide-demand", 400)])
def test_the_integrated_chain(preset, profit):
    chain = best(concept="joint", preset=preset)
    assert [*deal(chain)[:2], chain.metrics["profits"]] == pytest.approx([7, 100, profit])


def test_more_retailers_leave_the_price_and_multiply_the_suppliers_profit():
    five = best(concept="stackelberg", preset="wide-demand", parameters={"players": 5}, network="ring")
    assert deal(five, "retailer_4") == pytest.approx([8, 57.735, 5 * 230.94, 76.98], abs=5e-3)
    unlike = best(concept="stackelberg", preset="wide-demand", parameters={"demand_scale": "1,2"})
    assert deal(unlike, "retailer_2") == pytest.approx([8, 2 * 57.735, 3 * 230.94, 2 * 76.98], abs=5e-3)


@pytest.mark.parametrize("seed", range(12))
def test_the_solver_matches_the_formulas(seed):
    rng, money = np.random.default_rng(seed), [1, 1e-6, 1e9][seed % 3]
    parameters = dict(zip(["demand_low", "demand_mode", "demand_high"], np.sort(rng.uniform(0, 200, 3)), strict=True))
    prices = ["retail_price", "wholesale_price", "production_cost", "holding_cost", "shortage_cost"]
    parameters |= dict(zip(prices, money * rng.uniform([8, 0, 0, 0, 0], [20, 15, 8, 5, 5]), strict=True))
    parameters |= {"players": 1 + (seed in (1, 2)), "demand_law": "uniform" if seed % 4 == 3 else "triangular"}
    for concept in DemandShocksMarket.concepts:
        solved = solve(NAME, concept=concept, parameters=parameters)
        (match,) = compare(solved, None)
        assert solved.ok and match.formula_gap < 1e-6, concept


def test_instruments_act_like_the_prices_that_they_change():
    taxed = best(concept="nash", tax={"shortage": 3, "leftover": 1, "purchases": 0.5}, subsidy={"sales": 2})
    prices = {"shortage_cost": 3, "holding_cost": 3, "wholesale_price": 7.5, "retail_price": 12}
    assert deal(taxed)[1::2] == pytest.approx(deal(best(concept="nash", parameters=prices))[1::2])
    assert deal(best(concept="nash", subsidy={"leftover": 10}))[1] == 480
    assert best(concept="nash", subsidy={"leftover": 30}).label == "stock at its bound"
    assert best(concept="nash", tax={"purchases": 4}).label == "no trade"


def test_a_shock_raises_the_papers_target_for_good_but_not_the_cost_aware_one():
    shock = {"preset": "costs-only", "parameters": {"shock_size": 0.5}}
    target = paths(300, 50, **shock)["purchases"].mean(axis=(1, 2))
    assert target[15] < 115 and 125 < target[16] <= target[-1]
    assert paths(300, 50, rules="cost-aware", **shock)["purchases"][-1].mean() == pytest.approx(107.351, abs=1)


@pytest.mark.parametrize(("scope", "correlation"), [("common", 1), ("local", 0)])
def test_shocks_are_common_or_local(scope, correlation):
    run = paths(20, 200, parameters={"players": 2}, shocks=[{"size": 1, "chance": 0.3, "scope": scope}])
    struck = (run["sales"] + run["shortage"])[1:].reshape(-1, 2) > 140
    assert np.corrcoef(struck.T)[0, 1] == pytest.approx(correlation, abs=0.05)


def test_a_shock_spreads_to_neighbours_only():
    options = {"parameters": {"players": 5, "shock_spread": 0.5}, "network": "ring:degree=2"}
    calm, hit = (paths(2, shocks=shocks, **options) for shocks in ([], [{"size": 1, "place": 1}]))
    factors = (hit["sales"] + hit["shortage"]) / (calm["sales"] + calm["shortage"])
    assert factors[1, 0] == pytest.approx([1.5, 1.25, 1, 1, 1.25])


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"parameters": {"demand_mode": 130}}, "demand_mode"),
        ({"parameters": {"t": 0}}, "learning_rate"),
        ({"parameters": {"players": 3, "holding_cost": "1,2"}}, "holding_cost"),
        ({"leader": "retailer"}, "Only the supplier"),
    ],
)
def test_refusals(options, named):
    with pytest.raises(InputError, match=named):
        solve(NAME, **options)
