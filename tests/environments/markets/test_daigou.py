import os

import networkx as nx
import numpy as np
import pytest

from chaingames.environments import Instrument, MarketModel
from chaingames.environments.markets.daigou.analytic import cap_thresholds
from chaingames.environments.markets.daigou.parameters import DaigouParameters
from chaingames.experiments import simulate, solve
from chaingames.experiments.analysis.agreement import compare
from chaingames.games.errors import InputError

REGIMES = ["binding cap (model C)", "cap just met (model C)", "slack cap (model D)"]


def best(concept=None, network=None, policy=(), tax=None, **parameters):
    solved = solve("daigou", concept=concept, network=network, policy=policy, tax=tax, parameters=parameters)
    assert solved.ok
    return solved.solutions[0]


def figures(outcome):
    metrics = [outcome.metrics[name] for name in ("direct_sales", "resale", "retail_price", "resale_price")]
    return [*metrics, *outcome.payoffs.values()]


def decisions(outcome):
    return [value for own in outcome.actions.values() for value in own.values()]


@pytest.mark.parametrize(
    ("concept", "parameters", "label", "values"),
    [
        (None, {"Q": 0}, "no resale (model B)", [4, 0, 6, 9.6, 16, 0]),
        (None, {"theta_d": 0.15}, "free resale (model D)", [3.4783, 3.4783, 6, 8.9565, 27.8261, 5.4442]),
        (None, {}, "free resale (model D)", [2.4540, 4.4172, 6, 8.8712, 27.4847, 4.8779]),
        (None, {"theta_d": 0.55}, "free resale (model D)", [0.6723, 6.0504, 6, 8.7227, 26.8908, 1.8304]),
        (None, {"theta_d": 0.5999999}, "free resale (model D)", [0, 6.6667, 6, 8.6667, 26.6667, 0]),
        (None, {"Q": 3}, REGIMES[0], [1.975, 3, 6.975, 9.2025, 24.7506, 3.0825]),
        (None, {"Q": 4}, REGIMES[1], [2.2222, 4, 6.3778, 8.9778, 27.2395, 4]),
        (None, {"Q": 5}, REGIMES[2], [2.4540, 4.4172, 6, 8.8712, 27.4847, 4.8779]),
        (None, {"leadership": "price"}, "free resale (model D)", [2.8850, 3.1858, 6, 9.0743, 24.2832, 5.7345]),
        ("nash", {}, "free resale (model D)", [1.8059, 3.2506, 7.0564, 9.1693, 25.5675, 2.6415]),
    ],
)
def test_check_values(concept, parameters, label, values):
    solved = solve("daigou", concept=concept, parameters=parameters)
    assert solved.ok and solved.solutions[0].label == label
    assert figures(solved.solutions[0]) == pytest.approx(values, abs=6e-5)
    assert compare(solved, None)[0].formula_gap < 1e-6


def test_model_b_has_no_reseller():
    solution = best(players=0)
    assert solution.payoffs == pytest.approx({"manufacturer": 16}) and solution.label == "no resale (model B)"


@pytest.mark.parametrize(("theta", "kink"), [(0.15, 2.5397), (0.35, 3.2506), (0.55, 4.5141)])
def test_the_regime_changes_at_the_kink(theta, kink):
    assert [best(theta_d=theta, Q=kink + shift).label for shift in (-2e-4, 2e-4)] == REGIMES[:2]


@pytest.mark.parametrize(("theta_m", "theta_d"), [(0.1, 0.290), (0.3, 0.374)])
def test_where_a_cap_of_three_rations(theta_m, theta_d):
    assert [best(Q=3, theta_m=theta_m, theta_d=theta_d + shift).label for shift in (1e-3, -1e-3)] == REGIMES[:2]


@pytest.mark.parametrize("leadership", ["quantity", "price"])
@pytest.mark.parametrize("money", [1e-6, 1, 1e9])
def test_solver_and_closed_form_agree_in_every_regime_and_unit(leadership, money):
    rng = np.random.default_rng([len(leadership), int(np.log10(money)) + 6])
    for players in (1, 3):
        gamma, eta = rng.uniform(0.2, 0.9), rng.uniform(0.7, 1.5)
        theta = rng.uniform(0.2, 0.95) * (1 - gamma**2 / (2 * eta))
        parameters = {
            "market_size": money * rng.uniform(8, 20),
            "unit_cost": money * rng.uniform(0, 6),
            "players": players,
        }
        parameters |= {"effort_effectiveness": gamma, "effort_cost": eta, "leadership": leadership}
        parameters |= {"daigou_substitution": theta, "direct_substitution": rng.uniform(0, theta)}
        kink, slack = cap_thresholds(DaigouParameters(**parameters))
        profits = []
        for total, label in zip((0.6 * kink, (kink + slack) / 2, 1.2 * slack), REGIMES, strict=True):
            solved = solve("daigou", parameters=parameters | {"Q": total / players})
            assert solved.ok and solved.solutions[0].label == label
            assert compare(solved, None)[0].formula_gap < 1e-6
            profits.append(solved.solutions[0].payoffs["manufacturer"])
        assert profits == sorted(profits)


def test_a_resale_tax_and_its_jump():
    direct, resale, price, _, *profits = figures(best(tax={"resale": 1}))
    assert [direct, resale, price, *profits] == pytest.approx([3.0259, 3.4465, 5.7679, 24.3871, 2.9697], abs=6e-5)
    assert best(tax={"resale": 4.0835}).metrics["resale"] == pytest.approx(0.4531, abs=1e-3)
    assert best(tax={"resale": 4.0845}).label == "no resale (model B)"


def test_instruments_match_the_parameters_that_they_mimic():
    capped = best(policy=[Instrument(kind="cap", on="quantity", level=4, who="reseller")])
    assert capped.label == REGIMES[1] and figures(capped) == pytest.approx(figures(best(Q=4)))
    assert figures(best(tax={"effort_spending": -0.25})) == pytest.approx(figures(best(eta=0.6)))
    assert figures(best(tax={"production": 1})) == pytest.approx(figures(best(c=3)))
    idle = best(policy=[Instrument(kind="cap", on="effort", level=0)])
    assert figures(idle) == pytest.approx(figures(best(gamma=0)))


@pytest.mark.slow
def test_a_licence_makes_the_manufacturer_keep_the_reseller_in_and_then_let_it_go():
    kept = best(licence_fee=6)
    assert kept.payoffs["reseller"] == pytest.approx(0, abs=1e-6) and kept.metrics["resale"] == pytest.approx(24**0.5)
    assert kept.metrics["welfare"] == pytest.approx(sum(kept.payoffs.values()) + 6)
    assert best(licence_fee=30).label == "no resale (model B)"
    assert best(licence_fee=1, players=3, theta_d=0.15).metrics["active_resellers"] == 2


@pytest.mark.parametrize(("players", "profit"), [(2, 28.1188), (5, 28.3015), (1000, 28.4258)])
def test_many_resellers(players, profit):
    solved = solve("daigou", parameters={"players": players, "theta_d": 0.15})
    assert solved.solutions[0].payoffs["manufacturer"] == pytest.approx(profit, abs=6e-5)
    assert solved.ok and not solved.notes and compare(solved, None)[0].formula_gap < 1e-6


def test_an_unstable_equilibrium_says_so_and_agents_leave_it():
    assert "unstable" in solve("daigou", parameters={"players": 2}).notes[0]
    options = {"rules": {"manufacturer": "fixed:quantity=2"}, "start": {"reseller_1.quantity": 1.5}}
    run = simulate("daigou", parameters={"players": 2}, **options)
    assert [run.actions[f"reseller_{n}"]["quantity"] for n in (1, 2)] == pytest.approx([3.6, 0], abs=1e-4)


def test_a_network_solves_its_linear_system():
    graph = nx.path_graph(["Ana", "Bo", "Cy", "Di"])
    links = nx.to_numpy_array(graph)
    per_direct_sale = np.linalg.solve(1.62 * np.eye(4) + links - 0.15 * (1 - np.eye(4)), np.full(4, 0.9))
    direct = 4 / (1 + 0.15 * per_direct_sale.sum())
    solution = best(network=graph, theta_d=0.15, gamma=0.2, eta=0.5)
    assert [own["quantity"] for own in solution.actions.values()] == pytest.approx([direct, *direct * per_direct_sale])
    assert list(solution.actions)[1] == "Ana"


def test_joint_control_puts_resale_in_few_hands():
    assert best("joint", players=15).metrics["profits"] == pytest.approx(best("joint").metrics["profits"])


@pytest.mark.parametrize(
    "options",
    [
        {"parameters": {"Q": 3}},
        {"parameters": {"Q": 4}},
        {"preset": "price-leader"},
        {"preset": "five-resellers"},
        {"concept": "nash"},
        {"tax": {"resale": 1}},
        {"parameters": {"players": 4, "theta_d": 0.15}, "network": "star"},
    ],
)
def test_agents_reach_the_solved_decisions(options):
    run = simulate("daigou", **options)
    assert run.converged
    assert decisions(run) == pytest.approx(decisions(solve("daigou", **options).solutions[0]), rel=1e-3, abs=1e-4)


def test_money_is_conserved_in_a_noisy_round():
    model = MarketModel("daigou", preset="five-resellers", tax={"resale": 0.2}, parameters={"licence_fee": 0.01})
    model.step()
    market_state = model.process.market_state
    m = market_state.metrics()
    spent_by_customers = m["retail_price"] * m["direct_sales"] + m["resale_price"] * m["resale"]
    costs = 2 * m["production"] + m["effort_spending"]
    assert spent_by_customers == pytest.approx(market_state.payoffs.sum() + m["public_revenue"] + costs)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"parameters": {"theta_d": 0.6}}, "daigou_substitution"),
        ({"parameters": {"c": 10}}, "unit_cost"),
        ({"parameters": {"players": 3, "Q": (1, 2)}}, "purchase_cap"),
        ({"subsidy": {"effort_spending": 0.5}}, "effort_spending"),
        ({"parameters": {"players": 10}, "network": "ring"}, "distant_substitution"),
        ({"leader": "reseller"}, "cannot lead"),
    ],
)
def test_refusals(options, named):
    with pytest.raises(InputError, match=named):
        solve("daigou", **options)


def test_a_price_leader_needs_only_its_own_condition_for_bounded_profits():
    given = {"leadership": "price", "theta_d": 0.7896, "gamma": 0.9593, "eta": 1.628, "theta_m": 0.8229, "n": 2}
    capped, free = (solve("daigou", parameters=given | cap) for cap in ({"Q": 29.6}, {}))
    each = (1 - 0.8229) * 4 / (3 * (1 - 0.7896 * 0.8229) - 0.9593**2 / 1.628)
    assert capped.ok and decisions(capped.solutions[0])[:2] == pytest.approx([6, each])
    assert decisions(free.solutions[0]) == pytest.approx(decisions(capped.solutions[0]))


@pytest.mark.parametrize("leadership", ["quantity", "price"])
@pytest.mark.parametrize("seed", range(40 if os.environ.get("CHAINGAMES_THOROUGH") else 2))
def test_a_cap_bounds_a_reseller_whose_profit_would_grow_without_limit(leadership, seed):
    rng = np.random.default_rng(seed)
    theta_d, theta_m, cap = rng.uniform(0.5, 0.95), rng.uniform(0.3, 0.9), rng.uniform(0.5, 4)
    relief = theta_d * (theta_m if leadership == "price" else 1)
    gamma = np.sqrt(2 * (1 - relief) * rng.uniform(1, 1.3))
    given = {"leadership": leadership, "theta_d": theta_d, "theta_m": theta_m, "gamma": gamma, "eta": 1}
    with pytest.raises(InputError, match="without limit"):
        best(**given)
    # Its profit is convex, so it buys the cap or nothing: the cap up to this price, and at any direct sales.
    highest = 10 + (gamma**2 / 2 - 1 + relief) * cap / (1 - theta_m) if leadership == "price" else 10 - theta_d * cap
    price = min((12 + (1 - theta_d) * cap) / 2, highest)
    for solution in (
        best(Q=cap, **given),
        best(policy=[Instrument(kind="cap", on="quantity", level=cap, who="reseller")], **given),
    ):
        assert solution.label == REGIMES[0] and solution.metrics["resale"] == pytest.approx(cap)
        assert solution.payoffs["manufacturer"] == pytest.approx((price - 2) * (10 - price + (1 - theta_d) * cap))


def test_any_kind_of_cap_bounds_any_kind_of_growth():
    assert best(Q=3, tax={"effort_spending": -0.5}).metrics["resale"] == pytest.approx(3)
    idle = best(theta_d=0.7, policy=[Instrument(kind="cap", on="effort", level=0)])
    assert figures(idle) == pytest.approx(figures(best(theta_d=0.7, gamma=0)))
    with pytest.raises(InputError, match="without limit"):
        simulate("daigou", parameters={"theta_d": 0.7}, rules="gradient", steps=2)


@pytest.mark.slow
def test_a_cap_by_policy_bounds_a_sparse_network_like_the_purchase_cap():
    capped = best(network="ring", players=12, policy=[Instrument(kind="cap", on="quantity", level=0.5, who="reseller")])
    assert figures(capped) == pytest.approx(figures(best(network="ring", players=12, Q=0.5)), rel=1e-5)
