import itertools

import numpy as np
import pytest

from chaingames.environments import Instrument
from chaingames.environments.markets.shortage_policy.batches import size_chances
from chaingames.environments.markets.shortage_policy.kernels import cycle_costs
from chaingames.environments.setting import Setting
from chaingames.environments.shocks import Shock
from chaingames.environments.simulation.market_state import MarketState
from chaingames.experiments import replicate, simulate, solve
from chaingames.experiments.analysis.agreement import compare
from chaingames.games import InputError

NAME = "shortage-policy"
MONEY = ["K_o", "c_o", "c_h", "c_beta", "c_l", "c_r", "c_theta", "c_e", "Y", "c_gamma"]


def best(**options):
    solution = solve(NAME, **options).solutions[0]
    assert solution.certificate.verified
    return solution


def policy(outcome, retailer="retailer"):
    return list(outcome.actions[retailer].values())


def economy_of(network=None, **parameters):
    return Setting.of(NAME, parameters=parameters, network=network).economy


def random_parameters(seed):
    rng = np.random.default_rng(seed)
    laws = [dict(zip(rng.choice(6, 2, replace=False) + 1, rng.dirichlet([1, 1]), strict=True)) for _ in range(2)]
    rates = rng.uniform([0.5, 0, 0, 0, 0.1], [5, 3, 0.3, 0.1, 1]) * [1, *(rng.random(3) < 0.7), 1]
    costs = rng.uniform(0, [60, 4, 2, 5, 40, 1, 2, 2, 15, 2]) * [1, 1e-6, 1e9][seed % 3]
    values = dict(zip(["lambda", "eta", "theta", "Xi", "mu", *MONEY], [*rates, *costs], strict=True))
    return values | {"D": laws[0], "R": laws[1], "gamma": rng.uniform(0.5, 2)}


def cost_from_the_event_table(p, top, reorder, backlog):
    """The full generator, written out state by state and solved densely."""
    states = [(i, True) for i in range(-backlog, top + 1)] + [(i, False) for i in range(reorder + 1, top + 1)]
    generator, costs = np.zeros((len(states), len(states))), np.zeros(len(states))
    for row, (i, is_open) in enumerate(states):
        events = [(p.expiry_rate * i, i - 1, p.expiry_cost), (p.collapse_rate, 0, p.collapse_cost * i)] * (i > 0)
        for size, chance in enumerate(size_chances(p.demand_size)):
            lost = max(size - i - backlog, 0)
            events.append((p.demand_rate * chance, i - size + lost, p.lost_sale_cost * lost))
        for size, chance in enumerate(size_chances(p.return_size)):
            over = max(i + size - top, 0)
            fee = p.transfer_fixed + p.transfer_unit * over**p.transfer_power if over else 0
            events.append((p.return_rate * chance, i + size - over, p.return_cost * size + fee))
        moves = [(rate, (j, is_open or j <= reorder), cost) for rate, j, cost in events]
        moves += [(p.lead_rate, (top, False), p.order_cost + p.unit_cost * (top - i))] * is_open
        costs[row] = p.holding_cost * max(i, 0) + p.backorder_cost * max(-i, 0)
        for rate, state, cost in moves:
            generator[row, states.index(state)] += rate
            generator[row, row] -= rate
            costs[row] += rate * cost
    generator[:, 0] = 1
    return np.linalg.solve(generator.T, np.eye(len(states))[0]) @ costs


def sampled(economy, profile, rounds, copies, shocks=()):
    """Each copy's mean metrics after a warm-up."""
    market_state, totals = MarketState(economy, copies, None, np.random.default_rng(3), shocks), {}
    market_state.profiles[:] = profile
    for round_ in range(-5, rounds):
        market_state.play(max(round_, 0))
        for name, values in economy.metrics(market_state.played, market_state.outcome).items() if round_ >= 0 else ():
            totals[name] = totals.get(name, 0) + values / rounds
    return totals


@pytest.mark.parametrize("seed", range(12))
def test_both_routes_equal_the_full_generator(seed):
    economy = economy_of(**random_parameters(seed))
    market, p = economy.market, economy.market.parameters
    store = market.stores.store(market.stores.demands[0], market.stores.returns[0], p.lead_rate)
    for top, reorder, backlog in [(1, 0, 0), (2, 1, 1), (14, 0, 9), (14, 13, 0), (20, 7, 3)]:
        cost = cost_from_the_event_table(p, top, reorder, backlog)
        assert economy.metrics(np.array([top, reorder, backlog, 0.0]))["cost"] == pytest.approx(cost, rel=1e-9)
        assert cycle_costs(store, market.unit_costs, top, backlog)[reorder] == pytest.approx(cost, rel=1e-9)


@pytest.mark.parametrize("seed", range(9))
def test_the_search_finds_the_best_of_all_policies(seed):
    parameters = random_parameters(seed) | {"most_stock": 45, "most_backlog": 20}
    every = np.array([(*pair[::-1], b, 0.0) for pair in itertools.combinations(range(46), 2) for b in range(21)])
    lowest = economy_of(**parameters).metrics(every)["cost"].min()
    assert best(parameters=parameters).metrics["cost"] == pytest.approx(lowest, rel=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_solver_matches_the_formula(seed):
    plain = {"D": 1, "eta": 0, "theta": 0, "Xi": 0, "most_backlog": 0}
    (match,) = compare(solve(NAME, parameters=random_parameters(seed) | plain), None)
    assert match.formula_gap < 1e-9


def test_exact_flows():
    metrics = economy_of().metrics(np.array([63, 30, 5, 0.0]))
    flows = [metrics[name] for name in ("stock", "backlog", "lost_sales", "purchases")]
    assert flows == pytest.approx([9.0928, 2.4554, 3.4570, 2.7059], abs=5e-5)
    assert metrics["cost"] == pytest.approx(112.044, abs=5e-4)
    assert metrics["purchases"] + metrics["returns"] == pytest.approx(metrics["sales"] + metrics["waste"])


def test_no_limit_is_best_exactly_when_waiting_is_cheaper_than_a_lost_sale():
    assert [best(parameters={"c_l": cost}).label for cost in (32.4, 32.6)] == ["limited backlog", "full backlog"]
    full = best(parameters={"c_l": 50, "c_r": 0})
    assert [*policy(full)[:2], full.metrics["cost"]] == pytest.approx([74, 43, 134.524], abs=5e-4)


def test_returns_that_outrun_demand_with_nothing_decaying():
    economy = economy_of(D=1, R=3, theta=0, Xi=0, most_stock=3000)
    metrics = economy.metrics(np.array([3000, 0, 0, 0.0]))
    assert [metrics["transfers"], metrics["orders"]] == pytest.approx([10, 0])
    assert best(parameters={"D": 1, "R": 3, "theta": 0, "Xi": 0, "most_stock": 3000}).metrics["stock"] < 20


@pytest.mark.parametrize("seed", range(3))
def test_events_average_to_the_exact_flows(seed):
    economy, profile = economy_of(**random_parameters(seed)), np.array([12, 4, 3, seed])
    exact = economy.metrics(profile)
    for name, means in sampled(economy, profile, 10, 200).items():
        assert abs(means.mean() - exact[name]) <= 4 * means.std() / np.sqrt(len(means)) + 1e-9 * abs(exact[name]), name


@pytest.mark.parametrize("routing", ["stream", "direct"])
def test_stock_is_conserved_while_policies_change(routing):
    economy = economy_of("star", players=4, spill_over=1, spill_routing=routing, D="1:0.5,4:0.5", R=2, round_length=3)
    rng = np.random.default_rng(0)
    market_state = MarketState(economy, 5, None, rng)
    for round_ in range(30):
        market_state.profiles[:, :-1], before = rng.integers(1, 30, (5, 12)), market_state.state.copy()
        market_state.play(round_)
        flows = market_state.outcome.accounts["retailer"].flows
        change = 3 * (flows["purchases"] + flows["returns"] - flows["sales"] - flows["waste"])
        assert market_state.state[..., 0] - before[..., 0] == pytest.approx(change, abs=1e-9)
        assert (market_state.last_round[1] == before).all()


def test_a_shock_multiplies_the_rate_of_demands():
    profile = np.array([63, 30, 5, 0.0])
    costs = sampled(economy_of(), profile, 10, 100, [Shock(size=0.5, start=0)])["cost"]
    assert costs.mean() == pytest.approx(economy_of(demand_rate=7.5).metrics(profile)["cost"], abs=0.4 * costs.std())


def test_agents_reach_the_optimum_and_pay_its_cost():
    solution, run = best(), simulate(NAME, steps=400, population=10)
    low, high = run.to_dict()["intervals"]["metrics"]["cost"]
    assert run.converged and policy(run) == policy(solution) and low < solution.metrics["cost"] < high


def test_the_supplier_is_too_slow_until_speed_is_subsidised():
    game = {"concept": "stackelberg", "preset": "lost-sales"}
    led = best(**game)
    assert [led.metrics["delivery_rate"], *policy(led)] == [0.2, 48, 19, 0]
    assert [led.payoffs["supplier"], led.metrics["cost"]] == pytest.approx([5.735, 91.715], abs=5e-4)
    assert simulate(NAME, steps=60, **game).actions == led.actions
    chain = {rate: best(preset="lost-sales", parameters={"mu": rate}).metrics["welfare"] for rate in (0.4, 0.8, 1.6)}
    assert max(chain, key=chain.get) == 0.8
    helped = best(subsidy={"speed": 9}, **game)
    assert [helped.metrics["delivery_rate"], helped.metrics["welfare"]] == pytest.approx([0.8, chain[0.8]])


def test_a_shared_store():
    for players, cost in enumerate([18.420, 27.034, 34.228], start=1):
        shared = best(concept="coalition", preset="three-stores", parameters={"players": players})
        assert list(shared.payoffs.values()) == pytest.approx([-cost / players] * players, abs=5e-4)
        assert shared.details["in_core"]
    agents = simulate(NAME, concept="coalition", preset="three-stores", steps=40)
    assert agents.payoffs == pytest.approx(shared.payoffs)


def test_unlike_retailers_share_the_store_of_their_summed_rates():
    terms = {"tax": {"waste": 2}, "policy": [Instrument(kind="mandate", on="upgrades", level=1)]}
    shared = solve(
        NAME, concept="coalition", parameters={"lambda": "2,3,4", "eta": "0,1,2", "c_l": 12}, **terms
    ).solutions[0]
    single = best(parameters={"lambda": 9, "eta": 3, "mu": 0.1, "c_l": 12}, tax={"waste": 2})
    assert sum(shared.payoffs.values()) == pytest.approx(single.payoffs["retailer"])
    assert shared.metrics == pytest.approx(shared.metrics | single.metrics)


def test_without_spill_over_each_retailer_is_the_lone_one():
    many = best(concept="nash", parameters={"players": 40}, network="ring")
    assert policy(many, "retailer_17") == policy(best())


def test_spill_over_raises_stock_most_at_the_hub():
    game = {"concept": "nash", "parameters": {"players": 4, "spill_over": 0.3}, "network": "star"}
    solution = best(**game)
    hub, leaf = (policy(solution, name)[0] for name in ("retailer_1", "retailer_2"))
    assert hub > leaf > policy(best())[0]
    assert simulate(NAME, steps=60, **game).actions == solution.actions


def test_direct_routing_passes_customers_on_once_and_stays_near_the_stream():
    profile = np.array([78, 78, 45, 45, 4, 4, 0.0])
    direct = sampled(economy_of(players=2, spill_over=1, spill_routing="direct"), profile, 10, 100)
    own_demand = direct["sales"] + direct["lost_sales"] - direct["spill_in"]
    assert own_demand.mean() == pytest.approx(20, rel=0.01) and (direct["spill_in"] < direct["lost_sales"]).all()
    half = sampled(economy_of(players=2, spill_over=0.5, spill_routing="direct"), profile, 20, 100)
    stream = economy_of(players=2, spill_over=0.5).metrics(profile)
    assert half["cost"].mean() == pytest.approx(stream["cost"], rel=0.02)


def test_taxes_act_like_the_costs_that_they_change():
    taxes = {"waste": 2, "lost_sales": 4, "backlog": 1, "purchases": 0.5, "orders": 10, "returns": 1}
    taxed = best(tax=taxes, subsidy={"stock": 0.5})
    costs = dict(zip(MONEY, [60, 3, 0.5, 2.5, 29, 1.5, 3, 3, 10, 3], strict=True))
    dearer = best(parameters=costs)
    assert [*policy(taxed), taxed.payoffs["retailer"]] == pytest.approx([*policy(dearer), dearer.payoffs["retailer"]])
    assert policy(best(subsidy={"sales": 5})) == policy(best(parameters={"c_l": 30}))


def test_caps_and_mandates_hold_and_a_default_bound_is_reported():
    held = [Instrument(kind=kind, on="order_up_to", level=63) for kind in ("cap", "mandate")]
    assert policy(best(policy=held)) == [63, 30, 5]
    assert policy(best(policy=[Instrument(kind="mandate", on="reorder_point", level=50)]))[1] == 50
    assert "Raise most_stock" in solve(NAME, subsidy={"stock": 3}).notes[0]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"parameters": {"D": "1:0.5,5:0.4"}}, "demand_size.*sum to 1"),
        ({"parameters": {"R": 1.5}}, "return_size.*whole numbers"),
        ({"parameters": {"R": "1:1/0"}}, "return_size.*SIZE:CHANCE"),
        ({"parameters": {"mu": 0}}, "lead_rate"),
        ({"parameters": {"mu": 1e-6}}, "stock levels.*lead_rate"),
        ({"preset": "spill-over"}, "spill_over.*nash"),
        ({"preset": "spill-over", "concept": "coalition"}, "spill_over"),
        ({"parameters": {"lambda": list(range(1, 12))}, "concept": "coalition"}, "at most 10 players"),
        ({"leader": "retailer"}, "Only the supplier"),
    ],
)
def test_refusals(options, named):
    with pytest.raises(InputError, match=named):
        solve(NAME, **options)


def test_a_round_with_too_many_events_is_refused():
    with pytest.raises(InputError, match="round_length"):
        simulate(NAME, parameters={"round_length": 1e9})


@pytest.mark.slow
def test_all_five_tables():
    assert replicate(NAME, everything=True).ok


@pytest.mark.parametrize(
    "parameters",
    [
        {"players": 2, "spill_over": 0.5},
        pytest.param({"players": 8, "spill_over": 0.6}, marks=pytest.mark.slow),
        pytest.param({"demand_rate": (4, 9), "spill_over": 0.8}, marks=pytest.mark.slow),
    ],
)
def test_spill_over_is_near_the_real_process_and_the_result_says_how_near(parameters):
    solved = solve(NAME, concept="nash", parameters=parameters)
    solution = solved.solutions[0]
    errors = solution.details["approximation"]
    for name, share in {"spill_in": 0.05, "lost_sales": 0.03, "cost": 0.015}.items():
        assert solution.metrics[name] == pytest.approx(errors[name]["simulated"], rel=share)
        assert 0 < errors[name]["margin_95"] < 0.02 * errors[name]["simulated"]
    assert "approximation" in solved.notes[-1] and f"{errors['spill_in']['simulated']:.4g}" in solved.notes[-1]
