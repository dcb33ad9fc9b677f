import itertools
from dataclasses import replace

import numpy as np
import pytest
import scipy.optimize

from chaingames.environments import Instrument
from chaingames.environments.markets.facility_location.checks import stepping_adversary
from chaingames.environments.markets.facility_location.problem import SitePlan
from chaingames.environments.markets.facility_location.worst_case import best_piece, worst_law, worst_reliability
from chaingames.environments.setting import Setting
from chaingames.environments.solving.cooperation import Cooperation
from chaingames.environments.solving.milp import Programme
from chaingames.experiments import simulate, solve
from chaingames.experiments.analysis.agreement import compare
from chaingames.games.errors import InputError

NAME = "facility-location"
SMALL = {"n_customers": 3, "n_sites": 2, "n_periods": 2, "site_capacity": 30}


def best(preset=None, options=None, **parameters):
    solved = solve(NAME, preset=preset, parameters=parameters, **(options or {}))
    assert solved.ok
    return solved.solutions[0]


def problem_of(preset=None, seed=0, **parameters):
    economy = Setting.of(NAME, preset=preset, parameters=parameters, seed=seed).economy
    return economy.market.problem(economy.terms)


def random_plan(problem, seed):
    rng, shape = np.random.default_rng(seed), problem.high.shares.shape
    return SitePlan(np.ones(shape[:2]), rng.uniform(4, 25, shape[:2]), rng.random(shape)).carried_out(problem.capacity)


def losses(problem, plan, demands):
    flows = plan.shares * demands[:, None, None]
    stock = plan.stock[..., None]
    short = flows.sum(-1, keepdims=True) - stock if problem.by_site else flows - stock
    penalty = problem.shortage_penalty[: short.shape[-1]] * np.maximum(short, 0)
    return (problem.transport_cost[:, None] * flows).sum((1, 2, 3)) + penalty.sum((1, 2, 3))


def test_the_one_site_example():
    solution = best("one-site")
    assert solution.metrics["robust_cost"] == pytest.approx(75.6)
    assert list(solution.actions["distributor"].values()) == pytest.approx([1, 28, 0.8, 0.8])
    assert solution.metrics["shortage"] == 0
    assert best("one-site", penalty_on="site").metrics["robust_cost"] == pytest.approx(83.6)


@pytest.mark.parametrize(
    ("budget", "loss", "reliability"), [(0, 37.6, 1), (1, 39.3889, 0.92), (4, 41.1777, 0.78667), (25, 46.5443, 0.6)]
)
def test_worst_cases_of_the_one_site_example(budget, loss, reliability):
    problem = problem_of("one-site", ambiguity=budget)
    plan = SitePlan(np.ones((1, 1)), np.full((1, 1), 40.0), np.full((1, 1, 2), 0.8))
    assert worst_law(problem, plan).loss == pytest.approx(loss, abs=5e-5)
    assert worst_reliability(problem, plan) == pytest.approx(reliability, abs=5e-6)


@pytest.mark.parametrize("penalty_on", ["flow", "site"])
@pytest.mark.parametrize("seed", range(4))
def test_the_worst_law_lies_in_the_ball_and_meets_the_dual_bound(seed, penalty_on):
    problem = problem_of(seed=seed, n_customers=2, n_sites=2, n_periods=2, ambiguity=3 * 5**seed, penalty_on=penalty_on)
    plan = random_plan(problem, seed)
    law = worst_law(problem, plan)
    demands, chances = law.scenarios(problem.history)
    assert chances @ np.square(demands - np.tile(problem.history, (2, 1))).sum(1) == pytest.approx(problem.budget)
    assert chances @ losses(problem, plan, demands) == pytest.approx(law.loss)
    moves = np.array(list(itertools.product(np.linspace(0, 150, 151), repeat=2)))
    price = np.square(moves).sum(1) / (4 * law.reach)
    on_grid = np.mean([(losses(problem, plan, demand + moves) - price).max() for demand in problem.history])
    assert on_grid + problem.budget / (4 * law.reach) <= law.loss * (1 + 1e-12)
    assert stepping_adversary(problem, plan, 10)[0] <= law.loss * (1 + 1e-12)


def test_the_cut_over_sites_matches_trying_every_set():
    problem = problem_of(n_sites=4, n_periods=2, n_samples=40, penalty_on="site")
    plan = random_plan(problem, 1)
    sets = np.array(list(itertools.product((0, 1), repeat=8))) * problem.shortage_penalty[0]
    slopes = np.einsum("ji,jti->i", problem.transport_cost, plan.shares) + sets @ plan.shares.reshape(8, -1)
    for reach in (0.1, 0.5, 1, 2):
        gains = problem.history @ slopes.T - sets @ plan.stock.ravel() + reach * np.square(slopes).sum(1)
        assert best_piece(problem, plan, reach).gain(reach) == pytest.approx(gains.max(axis=1).mean())


def test_nature_can_force_a_penalty_where_transport_is_free():
    problem = problem_of("one-site", ambiguity=4, transport_cost=0, demand=10, n_customers=1)
    plan = SitePlan(np.ones((1, 1)), np.full((1, 1), 20.0), np.ones((1, 1, 1)))
    assert worst_law(problem, plan).loss == pytest.approx(4 / 20**2 * 10 * (20 - 10))


@pytest.mark.parametrize(("reliability", "budget"), [(0.8, 1), (0.6, 4), (0.7, 9), (0.5, 2)])
def test_one_site_needs_the_least_stock_that_is_reliable(reliability, budget):
    values = {"reliability": reliability, "ambiguity": budget, "site_capacity": 90, "shortage_penalty": 0}
    problem = problem_of("one-site", **values)

    def margin(stock):
        plan = SitePlan(np.ones((1, 1)), np.full((1, 1), stock), np.full((1, 1, 2), 0.8))
        return worst_reliability(problem, plan) - reliability

    cost = 10 + scipy.optimize.brentq(margin, 1, 90) + 37.6 + np.sqrt(budget * (0.8**2 + 1.6**2))
    solution = best("one-site", **values)
    assert solution.details["lower_bound"] <= cost + 1e-9
    assert solution.metrics["robust_cost"] == pytest.approx(cost, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "reliability", "budget"), [(0, 0.8, 5), (1, 0.8, 0), (2, 0.6, 3), (3, 0.9, 2)])
def test_no_plan_on_a_grid_beats_the_planner(seed, reliability, budget):
    values = {"I": 2, "J": 2, "T": 1, "q": 32, "B": budget, "eta": reliability, "rho": 0, "optimality_gap": 1e-3}
    problem, solution = problem_of(seed=seed, **values), best(options={"seed": seed}, **values)
    first = np.array(list(itertools.product(np.linspace(0, 0.8, 17), repeat=2)))
    shares = np.stack([first, 0.8 - first], axis=1)[:, None]
    stocks = np.array(list(itertools.product(np.linspace(0, 32, 65), repeat=2)))
    spare = stocks[:, :, None] - shares @ problem.history.T
    norms = np.linalg.norm(shares, axis=-1)[..., None]
    distances = np.sort(np.where(norms > 0, spare / np.maximum(norms, 1e-9), np.inf).min(axis=2))
    allowed = round(5 * (1 - reliability), 9)
    is_reliable = np.maximum(distances, 0) ** 2 @ np.clip(allowed - np.arange(5), 0, 1) >= 5 * budget
    is_reliable &= distances[..., int(allowed)] >= 0
    haulage = (shares * problem.transport_cost).sum(axis=2)
    costs = (stocks > 0) @ problem.opening_cost[:, 0] + stocks @ problem.stock_cost[:, 0]
    costs = costs + haulage @ problem.history.mean(0) + np.sqrt(budget) * np.linalg.norm(haulage, axis=-1)
    assert 0.98 * costs[is_reliable].min() < solution.metrics["robust_cost"] <= costs[is_reliable].min() * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_cost_never_falls_as_the_radius_grows(seed):
    values = SMALL | {"penalty_on": ("flow", "site")[seed % 2]}
    plans = [best(options={"seed": seed}, ambiguity=budget, **values).metrics for budget in (0, 1e-4, 2.5, 5, 50)]
    assert (np.diff([plan["robust_cost"] for plan in plans]) > 0).all()
    assert min(plan["worst_reliability"] for plan in plans) >= 0.8 - 1e-9
    assert plans[-1]["fresh_reliability"] > plans[0]["fresh_reliability"]


def test_the_formula_agrees_on_random_single_sites():
    rng, compared = np.random.default_rng(0), 0
    for seed in range(6):
        values = {"J": 1, "T": 1, "q": 200, "B": 0, "N": 9, "eta": rng.uniform(0.5, 1), "alpha": rng.uniform(0.2, 1)}
        (match,) = compare(solve(NAME, parameters=values, seed=seed), None)
        if match.formula:
            compared += 1
            assert match.formula_gap < 1e-7
    assert compared >= 4


def test_a_box_plan_never_runs_out_and_is_costed_at_the_top():
    metrics = best("box", **SMALL).metrics
    assert metrics["fresh_reliability"] == pytest.approx(1)
    assert metrics["robust_cost"] == pytest.approx(best(demand=30, ambiguity=0, **SMALL).metrics["total_cost"])


@pytest.mark.parametrize(("number", "cost"), [(71, 932615.75), (72, 977799.40), (73, 1010641.45), (74, 1034976.975)])
def test_or_library_optima_and_their_tight_relaxations(public_data, number, cost):
    solution = best(orlib_file=public_data / "orlib" / f"cap{number}.txt")
    assert -solution.payoffs["distributor"] == pytest.approx(cost, abs=1e-3)
    assert solution.details["relaxation_bound"] == pytest.approx(cost, abs=1e-3)


@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_the_unit_of_money_does_not_matter(scale):
    money = {"opening_cost_step": 100, "most_stock_cost": 2, "most_transport_cost": 5}
    money |= {"least_shortage_penalty": 5, "most_shortage_penalty": 15}
    scaled = best(**SMALL, **{name: value * scale for name, value in money.items()})
    assert scaled.metrics["robust_cost"] / scale == pytest.approx(best(**SMALL).metrics["robust_cost"], rel=1e-5)


def test_instruments_act_like_the_costs_that_they_change():
    policy = {
        "tax": {"transport_spending": 0.5, "shipments": 1, "shortage": 2},
        "subsidy": {"openings": 4, "stock": 0.5},
    }
    taxed = best("one-site", policy, penalty_on="site")
    repriced = best("one-site", penalty_on="site", c=(2.5, 4), rho=12, f=6, a=0.5)
    assert -taxed.payoffs["distributor"] == pytest.approx(repriced.metrics["total_cost"])
    assert taxed.metrics["robust_cost"] == pytest.approx(repriced.metrics["robust_cost"])
    assert best("one-site", {"subsidy": {"shipments": 9}}, ambiguity=1, q=99).metrics["served_share"] == pytest.approx(
        1
    )
    floor = Instrument(kind="mandate", on="stock_site_1_t1", level=33)
    assert best("one-site", {"policy": [floor]}).metrics["total_cost"] == pytest.approx(80.6)


@pytest.mark.slow
def test_the_agent_plans_and_its_rounds_average_to_the_evaluators():
    values = SMALL | {"ambiguity": 0}
    solution = best(**values)
    for fresh, cost, reliability in (
        (False, "total_cost", "sample_reliability"),
        (True, "fresh_cost", "fresh_reliability"),
    ):
        run = simulate(NAME, parameters=values | {"fresh_demand": fresh}, population=200, steps=80)
        assert run.converged and run.actions["distributor"] == pytest.approx(solution.actions["distributor"])
        assert run.metrics["total_cost"] == pytest.approx(solution.metrics[cost], rel=0.01)
        assert run.metrics["sample_reliability"] == pytest.approx(solution.metrics[reliability], abs=0.03)


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    exact = Programme.solve
    monkeypatch.setattr(Programme, "solve", lambda *given, **named: replace(exact(*given, **named), bound=0.0))
    solved = solve(NAME, preset="one-site", parameters={"opening_cost": 11})
    assert not solved.ok and any("NOT proven" in note for note in solved.notes)


def test_the_empty_core_example():
    solved = solve(NAME, preset="empty-core", concept="coalition")
    assert Cooperation(solved.setting.economy).game.table[[1, 3, 7]] == pytest.approx([-3, -4, -7])
    assert list(solved.solutions[0].payoffs.values()) == pytest.approx([-7 / 3] * 3)
    assert solved.result.details["least_subsidy"] == pytest.approx(1)
    assert best("empty-core").details["relaxation_bound"] == pytest.approx(6)


@pytest.mark.slow
def test_all_customers_together_pay_the_distributors_cost():
    shares = solve(NAME, concept="coalition", parameters=SMALL).solutions[0].payoffs
    assert -sum(shares.values()) == pytest.approx(best(**SMALL).metrics["robust_cost"])
    tied = Instrument(kind="mandate", on="site", level="site_1")
    assert solve(NAME, preset="empty-core", concept="coalition", policy=[tied]).solutions[0].metrics["openings"] == 1


@pytest.mark.parametrize("network", [None, "ring"])
def test_customers_settle_at_a_listed_equilibrium(network):
    options = {"concept": "nash", "parameters": {"players": 6, "J": 3, "opening_cost_step": 30}, "network": network}
    solved = solve(NAME, **options)
    assert solved.ok and solved.solutions[0].metrics["total_cost"] >= solved.result.details["least_total_cost"] - 1e-9
    run = simulate(NAME, steps=60, start="random", **options)
    assert run.converged and run.actions in [solution.actions for solution in solved.solutions]


def test_the_cheapest_choice_of_sites_is_the_planners_optimum():
    values = {"players": 5, "T": 1, "N": 1, "B": 0, "q": 1000}
    least = solve(NAME, concept="nash", parameters=values).result.details["least_total_cost"]
    assert least == pytest.approx(best(**values).metrics["total_cost"])


def test_many_customers_on_a_network_reach_an_equilibrium():
    solved = solve(NAME, concept="nash", parameters={"players": 60, "n_sites": 10}, network="ring")
    assert solved.solutions and solved.ok and solved.solutions[0].metrics["openings"] > 1


TABLES = {
    "sites_file": "Site;Opening cost;Stock cost;Capacity\nDepot;10,0;1;40\n",
    "customers_file": "customer,shortage_penalty\nAnn,10\nBo,10\n",
    "costs_file": "site,customer,cost\ndepot,Bo,2\nDepot,Ann,1\n",
    "demand_file": "Sales\n\ndate,Bo,Ann\n1 May,10,10\n2 May,5,20\n3 May,25,5\n4 May,20,15\n5 May,20,25\n",
}


def written(folder, **changes):
    tables = {name: text for name, text in (TABLES | changes).items() if text}
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text, "utf-8")
    return {name: folder / f"{name}.csv" for name in tables}


def test_tables_give_the_one_site_example(tmp_path):
    held_out = "day,customer,demand\n1,Ann,30\n1,Bo,30\n2,Bo,1\n2,Ann,1\n"
    solution = best(ambiguity=0, **written(tmp_path, fresh_demand_file=held_out))
    assert solution.actions["distributor"]["stock_Depot_t1"] == pytest.approx(28)
    assert (solution.metrics["total_cost"], solution.metrics["fresh_reliability"]) == pytest.approx((75.6, 0.5))


def test_costs_may_be_a_matrix_and_totals_are_no_data(tmp_path):
    demands = "日期,Bo,Ann,合计\n1,10,10,20\n2,5,20,25\n3,25,5,30\n4,20,15,35\n5,20,25,45\n合计,80,75,155\n"
    plain = best(ambiguity=0, **written(tmp_path)).metrics
    files = written(
        tmp_path,
        costs_file="site,Bo,Ann\ndepot,2,1\n",
        customers_file="客户,缺货成本\nAnn,10\nBo,10",
        demand_file=demands,
    )
    with pytest.warns(UserWarning, match="合计"):
        assert best(ambiguity=0, **files).metrics == plain


def test_coordinates_and_periods_in_tables(tmp_path):
    sites = "site,period,opening_cost,capacity,x,y\nA,2031,5,4,0,0\nA,2030,9,4,0,0\n"
    files = written(
        tmp_path, sites_file=sites, customers_file="name,demand,x,y\nB,10,3,4\n", costs_file="", demand_file=""
    )
    assert best(ambiguity=0, **files).metrics["total_cost"] == pytest.approx(9 + 8 * 5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"costs_file": "site,customer,cost\nDepot,Ann,1\n"}, "no row for site 'Depot' and customer 'Bo'"),
        ({"costs_file": "site,customer,cost\nDepot,Anne,1\n"}, "line 2: Unknown customer 'Anne'"),
        ({"costs_file": "site,customer,cost\nDepot,Ann,1\nDepot,Ann,2\n"}, "line 3.*twice"),
        ({"demand_file": "Ann,Bo\n1,-2\n"}, "line 2: -2 under 'Bo'"),
        ({"costs_file": ""}, "needs transport costs"),
        ({"demand_file": ""}, "needs demands"),
        ({"sites_file": "", "customers_file": "", "costs_file": "", "orlib_file": "1 1\n5 5\n3"}, "holds 6 numbers"),
    ],
)
def test_faulty_files_are_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        best(**written(tmp_path, **changes))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": {"site_capacity": 1}}, "cannot meet.*stock.*min_served_share of 0.8.*reliability of 0.8"),
        ({"parameters": {"reliability": 1}}, "Wasserstein ball"),
        ({"parameters": {"players": 3, "n_customers": 5}}, "differ"),
        ({"parameters": {"n_customers": 2000, "n_sites": 1000}}, "too many"),
        ({"parameters": {"transport_cost": (1, 2, 3)}}, "transport_cost has 3 values"),
        ({"parameters": {"players": 11}, "concept": "coalition"}, "up to 10"),
        ({"parameters": {"decider": "customers"}}, "decider=distributor"),
        ({"subsidy": {"shortage": 99}}, "exceeds the shortage penalty"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        solve(NAME, **options)
