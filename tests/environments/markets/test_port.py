import numpy as np
import pytest

from chaingames.environments import Instrument
from chaingames.experiments import simulate, solve
from chaingames.experiments.analysis.agreement import compare

ORDERS = [{"concept": "nash"}, {"leader": "port"}, {"leader": "ship"}]
TABLE = [
    ("shore-power", ORDERS[0], [22.543, 19.743], 54.400, [845.53, 845.53, 228.48, 1664.96]),
    ("shore-power", ORDERS[1], [30.314, 15.857], 40.800, [951.22, 475.61, 171.36, 1412.15]),
    ("shore-power", ORDERS[2], [18.657, 27.514], 40.800, [475.61, 951.22, 171.36, 1412.15]),
    ("low-sulphur", ORDERS[0], [20.676, 20.976], 55.217, [871.11, 871.11, 270.56, 1705.62]),
    ("low-sulphur", ORDERS[1], [28.564, 17.032], 41.413, [980.00, 490.00, 202.92, 1449.41]),
    ("low-sulphur", ORDERS[2], [16.732, 28.864], 41.413, [490.00, 980.00, 202.92, 1449.41]),
]


def best(**options):
    return solve("port", **options).solutions[0]


def fees(outcome):
    return [outcome.actions[player]["fee"] for player in ("port", "ship")]


@pytest.mark.parametrize(("technology", "order", "prices", "cargo", "money"), TABLE)
def test_check_values(technology, order, prices, cargo, money):
    solution = best(preset=technology, **order)
    assert [*fees(solution), solution.metrics["cargo"]] == pytest.approx([*prices, cargo], abs=5.1e-4)
    metrics = solution.metrics
    assert [*solution.payoffs.values(), metrics["emissions"], metrics["paper_welfare"]] == pytest.approx(
        money, abs=5e-3
    )


@pytest.mark.parametrize("order", ORDERS)
def test_agents_reach_it_under_noisy_demand(order):
    simulated, solution = simulate("port", parameters={"demand_noise": 2}, **order), best(**order)
    assert simulated.converged
    assert [*fees(simulated), *simulated.payoffs.values()] == pytest.approx(
        [*fees(solution), *solution.payoffs.values()], rel=0.01
    )


def test_a_leader_that_does_not_anticipate_ends_at_nash():
    assert fees(simulate("port", leader="port", rules="best-response")) == pytest.approx([22.543, 19.743], abs=1e-3)


@pytest.mark.slow
def test_alternating_offers_approach_the_bargaining_solution():
    options = {"concept": "bargaining", "parameters": {"bargaining_power": 0.8}}
    assert simulate("port", **options).payoffs == pytest.approx(best(**options).payoffs, rel=1e-3)


@pytest.mark.parametrize("order", [*ORDERS, {"concept": "joint"}])
@pytest.mark.parametrize("money", [1e-6, 1, 1e9])
def test_solver_and_closed_form_agree_in_any_unit(order, money):
    rng = np.random.default_rng(5)
    for _ in range(3):
        costs = {name: money * rng.uniform(0, 4) for name in ("c_E", "c_s", "c_L", "c_t", "theta")}
        parameters = costs | {"a": rng.uniform(100, 300), "b": rng.uniform(1, 4) / money, "technology": "chosen"}
        assert compare(solve("port", parameters=parameters, **order), None)[0].formula_gap < 1e-6


def test_no_trade_is_one_flat_equilibrium_listed_last():
    assert [(s.label, s.details["isolated"]) for s in solve("port").solutions] == [
        ("shore power", True),
        ("no trade", False),
    ]


@pytest.mark.parametrize(("technology", "tax"), [("shore-power", 12.10), ("low-sulphur", 10.66)])
def test_shut_down_tax(technology, tax):
    assert best(preset=technology, parameters={"theta": tax - 0.01}).metrics["cargo"] > 0
    assert best(preset=technology, parameters={"theta": tax + 0.01}).label == "no trade"


def test_a_shore_power_subsidy_lowers_the_switch_tax():
    def technology(tax, subsidy):
        return best(parameters={"technology": "chosen", "theta": tax}, subsidy={"shore_power": subsidy}).label

    assert [technology(1.999, 0), technology(2, 0)] == ["low-sulphur fuel", "shore power"]
    assert [technology(0.999, 0.7), technology(1.001, 0.7)] == ["low-sulphur fuel", "shore power"]


def test_the_generic_tax_is_the_carbon_tax():
    generic, own = best(tax={"emissions": 1.5}), best(parameters={"carbon_tax": 2.5})
    assert generic.metrics == pytest.approx(own.metrics, rel=1e-8)


def test_a_cap_binds():
    solution = best(policy=[Instrument(kind="cap", on="fee", level=15, who="port")])
    assert fees(solution) == pytest.approx([15, (202.4 / 3.5 - 15 + 4.2) / 2])


def test_a_government_player_finds_the_tax_on_the_jump():
    solution = best(preset="high-concern", parameters={"theta": 0}, tax={"emissions": (0, 10)})
    assert solution.actions["government"]["tax.emissions"] == pytest.approx(2, abs=1e-6)
    assert solution.payoffs["government"] == pytest.approx(1301.53, abs=5e-3)


@pytest.mark.parametrize(("ships", "cargo"), [(1, 40.8), (2, 54.4), (5, 68.0), (1000, 81.6 * 1000 / 1001)])
def test_many_ships(ships, cargo):
    solution = best(parameters={"players": ships, "competition": "quantity"})
    assert solution.certificate.verified
    assert [solution.actions["port"]["fee"], solution.metrics["cargo"]] == pytest.approx(
        [7 + 163.2 / 7, cargo], rel=1e-6
    )


def test_agents_reach_the_equilibrium_of_unlike_ships():
    simulated, solution = simulate("port", preset="five-ships"), best(preset="five-ships")
    assert simulated.payoffs == pytest.approx(solution.payoffs, rel=0.01)


@pytest.mark.parametrize("order", ORDERS)
def test_separate_pairs_each_give_the_paper(order):
    pairs = best(parameters={"players": 2, "ports": 2, "c_t": [3.6, 6]}, network="pairs", **order)
    for number, cost in ((1, 3.6), (2, 6)):
        own = [pairs.actions[f"{role}_{number}"]["fee"] for role in ("port", "ship")]
        assert own == pytest.approx(fees(best(parameters={"c_t": cost}, **order)), rel=1e-6)


@pytest.mark.parametrize("tax", [2, 3, 3.7, 6])
def test_a_choice_at_its_bound_or_at_a_tie_is_certified(tax):
    outcome = best(parameters={"technology": "chosen"}, tax={"emissions": tax - 1})
    assert outcome.label == "shore power" and outcome.certificate.verified
