import networkx
import numpy as np
import pytest
import scipy

from chaingames.environments import Instrument, MarketModel
from chaingames.environments.markets.fresh_produce.decay import mean_stock
from chaingames.environments.setting import Setting
from chaingames.environments.solving.cooperation import Cooperation
from chaingames.experiments import run, simulate, solve
from chaingames.experiments.analysis.agreement import compare
from chaingames.games.errors import InputError

NAME = "fresh-produce"
PAPER = {"decay": "taylor", "accounts": "paper"}
ALONE = {"procurement": "independent"}


def best(concept=None, policy=None, **parameters):
    solution = solve(NAME, concept=concept, policy=policy, parameters=parameters).solutions[0]
    assert solution.certificate.verified
    return solution


def measure(kind, on, level, **more):
    return [Instrument(kind=kind, on=on, level=level, **more)]


def payoffs(outcome):
    return list(outcome.payoffs.values())


def coalitions(policy=None, **parameters):
    solved = solve(NAME, concept="coalition", policy=policy, parameters=parameters)
    return {solution.label: solution for solution in solved.solutions}, solved.result.details


@pytest.mark.parametrize(
    ("parameters", "terms"),
    [
        ({}, [0.9288, 2.6536, 2.7438]),
        (PAPER, [0.9219, 2.6600, 2.7468]),
        (PAPER | ALONE, [1.3420, 2.2342, 2.7594]),
        (PAPER | {"coordination_cost": "table"}, [1.0620, 2.7281, 2.7697]),
    ],
)
def test_cycle_window_and_midpoint(parameters, terms):
    metrics = best(**parameters).metrics
    assert [metrics[name] for name in ("cycle", "price_min", "price_max")] == pytest.approx(terms, abs=5.1e-5)
    assert metrics["price"] == pytest.approx(sum(terms[1:]) / 2, abs=5.1e-5)


@pytest.mark.parametrize(
    ("decay", "rate", "cycle", "supplier"),
    [
        ("exact", 0.02, 0.9163, 486.55),
        ("taylor", 0.02, 0.9219, 487.22),
        ("exact", 0.4, 0.5766, 391.11),
        ("taylor", 0.4, 0.6230, 404.17),
    ],
)
def test_exact_against_taylor(decay, rate, cycle, supplier):
    solution = best(accounts="paper", decay=decay, theta=rate)
    assert solution.metrics["cycle"] == pytest.approx(cycle, abs=5e-5)
    assert solution.payoffs["supplier"] == pytest.approx(supplier, abs=5e-3)


def test_what_the_papers_conventions_cost():
    benchmarks = [best(accounts="paper", decay=d, theta=0.4, contract="none", **ALONE) for d in ("exact", "taylor")]
    assert [s.payoffs["supplier"] for s in benchmarks] == pytest.approx([43.18, 94.74], abs=5e-3)
    assert best(**PAPER, **ALONE).metrics["unbooked_payments"] == pytest.approx(16.59, abs=5e-3)
    assert best(**PAPER).metrics["profits"] == pytest.approx(1319.58, abs=0.01)


def test_a_leader_charges_the_top_of_the_window():
    joint, alone = best("stackelberg", **PAPER), best("stackelberg", **PAPER, **ALONE)
    assert payoffs(joint)[:2] + payoffs(joint)[4:] == pytest.approx([508.71, 171.22, 231.11], abs=5e-3)
    assert [alone.metrics["cycle"], alone.metrics["price"]] == pytest.approx([1.1968, 2.7850], abs=5e-5)
    evened = np.add(payoffs(joint), list(joint.details["side_payments"].values()))
    assert evened[1:] == pytest.approx([171.85, 253.09, 152.97, 232.78], abs=5e-3)
    limits = list(best(**PAPER, **ALONE).details["price_limits"].values())
    assert limits == pytest.approx([2.2342, 2.7921, 2.7959, 2.7898, 2.7594], abs=5.1e-5)


@pytest.mark.parametrize(
    ("decay", "cost", "total", "slack", "shares"),
    [
        ("taylor", "none", 810.68, 24.69, "171.85 253.09 152.97 232.78 170.57 251.54 152.35 236.22 169.70 250.40 152.05 238.53"),
        ("exact", "none", 810.28, 24.79, "171.76 253.00 152.87 232.65 170.47 251.44 152.25 236.12 169.60 250.30 151.95 238.43"),
        ("taylor", "table", 731.74, 18.57, "154.03 235.72 134.08 207.90 150.29 239.52 131.89 210.04 151.34 243.75 127.05 209.60"),
        ("exact", "table", 730.99, 18.67, "153.86 235.56 133.90 207.67 150.10 239.37 131.69 209.82 151.15 243.63 126.84 209.38"),
    ],
)  # fmt: skip
def test_the_retailers_game(decay, cost, total, slack, shares):
    rules, facts = coalitions(decay=decay, coordination_cost=cost)
    found = [share for rule in ("proportional", "shapley", "nucleolus") for share in payoffs(rules[rule])]
    expected = [total, slack, *map(float, shares.split())]
    assert [facts["total"], facts["least_core"]["slack"], *found] == pytest.approx(expected, abs=5.1e-3)
    assert facts["convex"] == (cost == "none") and all(rule.details["in_core"] for rule in rules.values())


def test_coordination_costs_break_the_rule_and_then_the_core():
    rules, facts = coalitions(decay="taylor", k=40)
    found = [rules["proportional"].certificate.max_regret, facts["least_core"]["slack"]]
    assert found == pytest.approx([8.97, 4.25], abs=5e-3)
    assert coalitions(decay="taylor", k=50)[1]["least_core"]["slack"] == pytest.approx(-4.65, abs=5e-3)
    subsidised = coalitions(measure("subsidy", "coordination", 0.2), decay="taylor", k=50)[1]
    assert subsidised["least_core"]["slack"] == pytest.approx(4.25, abs=5e-3)


@pytest.mark.parametrize(("size", "each"), [(2, 137.25), (4, 154.58), (10, 167.66), (100, 177.40)])
def test_copies_of_one_retailer(size, each):
    parameters = {"players": size, "D": 100, "h": 0.8, "p": 5, "k": 10, "decay": "taylor"}
    assert Cooperation(Setting.of(NAME, parameters=parameters).economy).game.total / size == pytest.approx(
        each, abs=5e-3
    )


@pytest.mark.parametrize(
    "policy",
    [
        measure("tax", "waste", 9) + measure("tax", "orders", 30, who="retailer_2") + measure("tax", "purchases", 0.2),
        measure("subsidy", "orders", 200) + measure("subsidy", "sales", 1, who="retailer_1"),
        measure("subsidy", "waste", 30, who="retailer_3"),
        measure("cap", "own_cycle", 0.3, who="retailer_4") + measure("tax", "lost_sales", 2),
    ],
)
def test_the_grand_coalition_earns_what_a_search_of_the_payoffs_finds(policy):
    parameters = {"theta": 0.3, "k": 5, "demand_noise": 0.3, "contract": "none"}
    rules, _ = coalitions(policy, **parameters)
    assert payoffs(rules["proportional"]) == pytest.approx(payoffs(best(None, policy, **parameters))[1:], rel=1e-6)


@pytest.mark.parametrize("rule", ["nucleolus", "shapley", "proportional"])
def test_coalitions_settle_on_a_core_allocation(rule):
    ended = simulate(NAME, concept="coalition", preset="stable-core", rules=rule)
    assert ended.converged and ended.metrics["coalitions"] == 1
    assert payoffs(ended) == pytest.approx(payoffs(coalitions(coordination_cost="table")[0][rule]))


def test_coalitions_keep_moving_under_a_blocked_rule_and_split_when_the_core_is_empty():
    restless = simulate(NAME, concept="coalition", parameters={"k": 40}, rules="proportional")
    assert not restless.converged and 1 < restless.metrics["coalitions"] < 4
    model = MarketModel(
        NAME, concept="coalition", preset="empty-core", policy=measure("subsidy", "coordination", 0.5, end=40)
    )
    for _ in range(100):
        model.step()
    counts = model.history()["coalitions"].to_numpy()
    assert (counts[35], counts[-1]) == (1, 4)


@pytest.mark.slow
def test_a_thousand_retailers_form_coalitions_on_a_sparse_network():
    ended = simulate(NAME, concept="coalition", parameters={"players": 1000, "k": 10}, network="small-world", steps=40)
    assert ended.metrics["largest_coalition"] > 100
    assert np.mean(payoffs(ended)) > 1.2 * np.mean([118.65, 199.96, 99.66, 180.25])


def test_a_network_sets_the_buying_groups():
    assert payoffs(solve(NAME, network="empty").solutions[0]) == pytest.approx(payoffs(best(**ALONE)))
    split = solve(NAME, network=networkx.Graph([("a", "b"), ("c", "d")]), preset="no-contract").solutions[0]
    pair = best(contract="none", players=2)
    assert [split.payoffs["a"], split.payoffs["b"]] == pytest.approx(payoffs(pair)[1:])


@pytest.mark.parametrize("seed", range(8))
def test_solver_and_closed_form_agree_on_random_markets(seed):
    rng = np.random.default_rng(seed)
    size, money = rng.integers(2, 7), 10.0 ** rng.choice([-6, 0, 9])
    prices = {"h": rng.uniform(0.2, 2, size), "p": rng.uniform(4, 8, size), "c": 1.5, "list_price": rng.uniform(2, 3.5)}
    prices |= {"Ks": rng.uniform(20, 300), "Kr": rng.uniform(20, 200), "k": rng.uniform(0, 20)}
    parameters = {name: np.multiply(value, money).tolist() for name, value in prices.items()}
    parameters |= {"D": rng.uniform(40, 400, size).tolist(), "theta": rng.choice([0, 1e-7, 0.05, 0.6])}
    for concept, more in (("paper", {}), ("paper", ALONE), ("paper", PAPER | ALONE), ("stackelberg", {})):
        solved = solve(NAME, concept=concept, parameters=parameters | more)
        assert solved.ok and compare(solved, None)[0].formula_gap < 1e-6


@pytest.mark.parametrize("rate", [0, 1e-9, 0.007, 0.9])
def test_mean_stock_is_the_integral_of_the_stock(rate):
    def stock(time):
        return scipy.integrate.quad(lambda sold_at: np.exp(rate * (sold_at - time)), time, 1.3)[0]

    assert mean_stock(rate, np.array(1.3)) == pytest.approx(scipy.integrate.quad(stock, 0, 1.3)[0] / 1.3, rel=1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {"preset": "independent"},
        {"preset": "random-demand", "tax": {"waste": 8}},
        {"preset": "independent", "concept": "stackelberg", "policy": measure("cap", "contract_price", 2.6)},
        {"preset": "no-contract", "parameters": {"players": 7}, "network": "pairs"},
        {"parameters": ALONE | {"Ks": 0}},
        pytest.param({"concept": "bargaining"}, marks=pytest.mark.slow),
    ],
)
def test_agents_reach_the_solved_decisions(options):
    solved, ended = solve(NAME, **options), simulate(NAME, **options)
    assert solved.ok and ended.converged
    for player, decisions in solved.solutions[0].actions.items():
        assert ended.actions[player] == pytest.approx(decisions, rel=0.005)


@pytest.mark.parametrize("step", [None, 0.37, 2.5])
def test_stock_and_money_are_conserved_in_every_round(step):
    parameters = {"theta": 0.3, "demand_noise": 0.4, "safety_margin": 0.1, "time_step": step, "k": 5}
    model = MarketModel(NAME, parameters=parameters, concept="stackelberg", tax={"waste": 1}, start="random")
    market_state, chain, regimes = model.process.market_state, model.economy.market.chain, set()
    for _ in range(40):
        model.step()
        flows, metrics = market_state.outcome.accounts["retailer"].flows, market_state.metrics()
        change = (market_state.state.stock - market_state.last_round[1].stock) / (step or metrics["cycle"])
        assert flows["purchases"] - flows["sales"] - flows["waste"] == pytest.approx(change, abs=1e-8)
        assert flows["sales"] + flows["lost_sales"] == pytest.approx(market_state.last_round[0])
        outside = (chain.retail_price * flows["sales"] - chain.holding_cost * flows["waste"] / 0.3).sum()
        outside -= 1.5 * metrics["purchases"] + 80 * metrics["orders"] + 100 * metrics["dispatches"]
        cash = market_state.payoffs.sum() - metrics["price"] * change.sum()
        assert cash + metrics["public_revenue"] == pytest.approx(outside)
        regimes.add(metrics["agreement"])
    assert regimes == {0, 1} and market_state.state.stock.max() > 0


def test_real_time_averages_to_the_exact_form():
    ended, solution = simulate(NAME, parameters={"theta": 0.4, "time_step": 5}, steps=400), best(theta=0.4)
    assert [*payoffs(ended), ended.metrics["waste"]] == pytest.approx(
        [*payoffs(solution), solution.metrics["waste"]], rel=3e-3
    )


def test_a_waste_tax_and_a_cold_chain_both_cut_waste():
    free, taxed = best(theta=0.2).metrics, best(None, measure("tax", "waste", 2), theta=0.2).metrics
    cooled = best(theta=0.2, cold_chain_subsidy=0.05).metrics
    assert taxed["waste"] < free["waste"] and taxed["public_revenue"] == pytest.approx(2 * taxed["waste"])
    halved = best(theta=0.1).metrics
    assert cooled["public_cost"] == pytest.approx(0.05 * 495)
    assert [cooled["waste"], cooled["welfare"]] == pytest.approx([halved["waste"], halved["welfare"] - 0.05 * 495])
    assert coalitions(cold_chain_subsidy=0.05)[0]["shapley"].metrics["public_cost"] == pytest.approx(0.05 * 495)


@pytest.mark.slow
def test_the_waste_study_compares_them():
    waste = run("fresh-produce-waste").to_frame().set_index("scenario")["waste"]
    assert waste["no policy"] > waste["waste tax 1"] > waste["cold chain 0.05"]


@pytest.mark.parametrize("concept", ["paper", "stackelberg", pytest.param("bargaining", marks=pytest.mark.slow)])
def test_no_agreement_leaves_the_list_price(concept):
    solved = solve(NAME, concept=concept, parameters=ALONE | {"Ks": 0})
    assert solved.ok and solved.solutions[0].label == "no agreement" and "No agreement" in " ".join(solved.notes)
    assert payoffs(solved.solutions[0]) == pytest.approx(payoffs(best(contract="none", Ks=0, **ALONE)))


def test_bounds_act_on_the_contract():
    assert best(None, measure("cap", "contract_price", 2.68)).metrics["price"] == 2.68
    assert best("stackelberg", measure("cap", "contract_cycle", 0.7)).metrics["cycle"] == pytest.approx(0.7)
    assert best("stackelberg", measure("mandate", "contract", "accept", who="retailer")).metrics["price"] == 2.8
    assert best(None, measure("mandate", "contract", "decline", who="retailer_2")).label == "no agreement"
    assert best(contract_price=2.75).label == "no agreement"


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"parameters": {"h": 0, "theta": 0}}, "holding_cost"),
        ({"parameters": {"players": 5, "coordination_cost": "table"}}, "4 players"),
        ({"parameters": {"players": 3, "D": "1,2"}}, "demand_rate"),
        ({"parameters": {"k": 3, "coordination_cost": "none"}}, "coordination_cost=linear"),
        ({"parameters": {"contract_price": 3}}, "list_price"),
        ({"parameters": {"time_step": 0.1, "decay": "taylor"}}, "decay=exact"),
        ({"parameters": {"time_step": 1e6}}, "time_step"),
        ({"parameters": {"players": 10**9}}, "players"),
        ({"leader": "retailer"}, "cannot lead"),
        ({"concept": "bargaining", "preset": "no-contract"}, "contract=discount"),
        ({"concept": "coalition", "policy": measure("cap", "contract_price", 2)}, "list price"),
        ({"concept": "stackelberg", "tax": {"waste": (0, 1)}}, "fixed rates"),
    ],
)
def test_refusals(options, named):
    with pytest.raises(InputError, match=named):
        solve(NAME, **options)
