import networkx as nx
import numpy as np
import pytest
import scipy

from chaingames.environments import Instrument, MarketModel
from chaingames.environments.markets.swap.pool import Pool
from chaingames.environments.setting import Setting
from chaingames.environments.solving.continuous_game import continuous_game
from chaingames.experiments import simulate, solve
from chaingames.experiments.analysis.agreement import compare
from chaingames.games.continuous.induction import Induction
from chaingames.games.errors import InputError

LAWS = ["uniform", "normal", "lognormal", "gamma", "triangular", "observed"]
TABLE = [
    (1, 30, [205.72, 2514.16], [201.87, 201.87, 2507.77, 2507.77], [411.44, 5028.31]),
    (1, 50, [205.72, 2514.16], [209.55, 209.55, 2508.03, 2508.03], [411.44, 5028.31]),
    (1, 70, [205.72, 2514.16], [217.40, 217.40, 2458.71, 2458.71], [411.44, 5028.31]),
    (0.25, 50, [209.18, 2029.66], [209.62, 54.42, 2025.56, 703.41], [261.11, 2730.90]),
    (2, 50, [207.11, 2707.54], [214.26, 417.93, 2710.98, 4458.41], [622.22, 7180.56]),
    (4, 30, [203.01, 2784.53], [185.45, 843.21, 2850.84, 8058.76], [1044.44, 10923.61]),
    (4, 70, [212.79, 2843.93], [245.88, 838.32, 3040.06, 7794.66], [1044.44, 10923.61]),
]


def best(concept="nash", network=None, policy=(), **parameters):
    solution = solve("swap", concept=concept, network=network, policy=policy, parameters=parameters).solutions[0]
    assert solution.certificate.verified
    return solution


def orders(outcome):
    return [own["order"] for own in outcome.actions.values()]


def payoffs(outcome):
    return list(outcome.payoffs.values())


def rules(*texts):
    return [Instrument.parse(*text.split()) for text in texts]


@pytest.fixture
def law(request, tmp_path):
    if request.param != "observed":
        return {"demand_law": request.param}
    path = tmp_path / "history.csv"
    path.write_text("demand\n" + "\n".join(map(str, np.random.default_rng(0).gamma(6, 30, 40).round())))
    return {"demand_history": str(path)}


@pytest.mark.parametrize(("c", "r", "paper", "nash", "joint"), TABLE)
def test_check_values(c, r, paper, nash, joint):
    tied, selfish, planned = (best(concept, c=c, r=r) for concept in ("paper", "nash", "joint"))
    assert [orders(tied)[0], payoffs(tied)[0]] == pytest.approx(paper, abs=5.1e-3)
    assert orders(selfish) + payoffs(selfish) == pytest.approx(nash, abs=5.1e-3)
    assert [planned.metrics["ordered"], planned.metrics["profits"]] == pytest.approx(joint, abs=5.1e-3)


def test_alone_tied_and_led():
    alone, tied, led = best(network="empty"), best("paper"), best("stackelberg")
    assert orders(alone) + payoffs(alone) == pytest.approx([211.11, 211.11, 1777.78, 1777.78], abs=5e-3)
    assert tied.metrics["swapped_in"] / 2 == pytest.approx(8.255, abs=5e-4)
    assert tied.details["unilateral_gain"] == pytest.approx(2521.08 - 2514.16, abs=0.01)
    assert orders(led) + payoffs(led) == pytest.approx([215.84, 206.60, 2512.76, 2490.39], abs=5e-3)
    assert orders(best(r=53.9))[0] < 211.11 < orders(best(r=54.1))[0]


@pytest.mark.parametrize(("c", "price"), [(1, 40.131), (2, 40.989), (4, 41.354)])
def test_the_coordinating_price_coordinates(c, price):
    joint = best("joint", c=c).metrics
    assert joint["coordinating_price"] == pytest.approx(price, abs=5e-4)
    assert best(c=c, r=joint["coordinating_price"]).metrics["profits"] == pytest.approx(joint["profits"], rel=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_the_solver_agrees_with_the_formulas(seed):
    rng = np.random.default_rng(seed)
    p, g, a = rng.uniform([30, 0, 0], [90, 40, 200])
    values = {"p": p, "g": g, "a": a, "b": a + rng.uniform(20, 400), "c": np.exp(rng.uniform(-2, 2))}
    values |= {"w": rng.uniform(0.1, 0.9) * (p + g), "r": rng.uniform(0, p + g)}
    for concept in ("nash", "paper", "joint"):
        (match,) = compare(solve("swap", concept=concept, parameters=values), None)
        assert match.solution.certificate.verified and match.formula_gap < 1e-6


@pytest.mark.parametrize(
    ("players", "order", "profit"),
    [(1, 211.11, 1777.78), (3, 204.95, 2793.61), (5, 203.72, 3072.57), (10, 202.59, 3347.59), (20, 201.82, 3539.84)],
)
def test_pooled_optimum(players, order, profit):
    pooled = best("joint", players=players)
    assert orders(pooled) + payoffs(pooled) == pytest.approx([order] * players + [profit] * players, abs=6e-3)


@pytest.mark.parametrize("law", LAWS, indirect=True)
def test_the_pool_formula_gives_a_pairs_swaps(law):
    market = Setting.of("swap", parameters=law | {"c": 3}).economy.market
    profiles = np.array([[180.0, 700], [260, 480], [0, 900], [500, 100]])
    in_pool = Pool(market.demands, market.layout.gather("high")).expected(profiles)
    error = 0.05 if "demand_history" in law else 0.01  # a sample has no density, so its tables are of second order
    assert np.array(in_pool) == pytest.approx(np.array(market.exchange.expected(profiles)), abs=error)


@pytest.mark.parametrize("law", LAWS, indirect=True)
@pytest.mark.parametrize("scales", [[1, 2], [1, 3, 0.5, 2]])
def test_sampled_swaps_average_to_expected_ones(law, scales):
    economy = Setting.of("swap", parameters=law | {"demand_scale": scales}).economy
    profile, count = economy.start * np.resize([1.1, 0.9], len(scales)), 60_000
    chance = economy.market.draw(np.random.default_rng(1), count, 0, np.ones((count, len(scales))))
    sampled, expected = (economy.outcome(profile, r).accounts["buyer"].flows for r in ((chance, None), None))
    for flow in ("swapped_in", "swapped_out", "shortage"):
        assert (abs(sampled[flow].mean(0) - expected[flow]) < 4 * sampled[flow].std(0) / count**0.5).all()


@pytest.mark.parametrize("law", LAWS[1:], indirect=True)
def test_every_law_has_the_newsvendors_order_alone_and_gains_from_swapping(law):
    alone = best(players=1, **law)
    quantile = Setting.of("swap", parameters=law).economy.market.demands.law.quantile(np.array(5 / 9))[0]
    assert orders(alone) == pytest.approx([quantile], rel=1e-6)
    assert min(payoffs(best(players=3, **law))) > payoffs(alone)[0] + 300


def test_normal_demand_pools_by_the_square_root():
    pooled = best("joint", players=4, demand_law="normal", demand_sd=30)
    assert orders(pooled)[0] == pytest.approx(200 + 15 * scipy.stats.norm.ppf(5 / 9), abs=1e-3)


@pytest.mark.parametrize("concept", ["nash", "stackelberg", "joint", "paper", "coalition"])
def test_instruments_act_like_the_prices_that_they_change(concept):
    taxed = best(concept, policy=rules("subsidy ordered=5", "tax unmet_demand=8"), c=2)
    repriced = best(concept, w=35, g=38, c=2)
    assert orders(taxed) + payoffs(taxed) == pytest.approx(orders(repriced) + payoffs(repriced), rel=1e-6)
    assert max(orders(best(concept, policy=rules("cap order=190")))) == pytest.approx(190)


def test_a_fee_on_swaps_makes_the_planner_care_about_the_split():
    policy = rules("tax swapped_in=20", "subsidy ordered=3@buyer_1")
    economy = Setting.of("swap", policy=policy).economy
    grid = np.stack(np.meshgrid(*[np.linspace(0, 600, 121)] * 2), axis=-1)
    top = economy.payoffs(grid).sum(axis=-1).max()
    for concept in ("joint", "coalition"):
        assert top <= sum(payoffs(best(concept, policy=policy))) < top + 5


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_unit_of_money_changes_nothing(unit):
    money = {"p": 60 * unit, "w": 40 * unit, "r": 50 * unit, "g": 30 * unit}
    assert orders(best(players=3, **money)) == pytest.approx(orders(best(players=3)), rel=1e-6)
    assert best("joint", **money).metrics["coordinating_price"] == pytest.approx(40.131 * unit, rel=2e-5)


def test_pooled_profits_have_a_core():
    solved = solve("swap", concept="coalition", parameters={"demand_scale": [1, 2, 4]})
    assert not solved.result.details["core_is_empty"]
    assert list(solved.result.details["stand_alone"].values()) == pytest.approx(np.array([1, 2, 4]) * 16000 / 9)
    assert sum(payoffs(solved.solutions[0])) == pytest.approx(best("joint", demand_scale=[1, 2, 4]).metrics["profits"])


def test_separate_pairs_give_the_paper():
    assert orders(best(players=6, network="pairs")) == pytest.approx([209.546] * 6, abs=1e-3)


@pytest.mark.parametrize("network", [None, "pairs", pytest.param("small-world", marks=pytest.mark.slow)])
def test_stock_and_money_are_conserved_in_every_round(network):
    model = MarketModel("swap", parameters={"players": 8}, network=network, tax={"waste": 2})
    for _ in range(30):
        model.step()
    h = model.history()
    assert h.swapped_in.sum() > 0 and np.allclose(h.swapped_in, h.swapped_out)
    assert np.allclose(h.ordered, h.sales + h.waste) and np.allclose(h.demand, h.sales + h.unmet_demand)
    assert np.allclose(h.profits + h.public_revenue, 60 * h.sales - 40 * h.ordered - 30 * h.unmet_demand)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_graph_clears_by_maximum_flow_in_order_of_priority(seed):
    graph, rng = nx.gnm_random_graph(12, 22, seed=seed), np.random.default_rng(seed)
    exchange = Setting.of("swap", network=graph).economy.market.exchange
    excess, priority = rng.integers(-9, 10, 12).astype(float), rng.random(12)

    def most(excess, takers):
        flow = nx.DiGraph([(a, b) for a, b in graph.to_directed().edges if excess[a] < 0 < excess[b]])
        flow.add_nodes_from("st")
        flow.add_weighted_edges_from([("s", a, -excess[a]) for a in graph if excess[a] < 0], "capacity")
        flow.add_weighted_edges_from([(b, "t", excess[b]) for b in takers if excess[b] > 0], "capacity")
        return nx.maximum_flow_value(flow, "s", "t")

    turns = np.argsort(priority)
    for amounts, sign in zip(exchange.clear(excess, priority), (1, -1), strict=True):
        assert amounts[turns].cumsum().tolist() == [most(sign * excess, turns[: k + 1]) for k in range(12)]
    trial = rng.integers(-30, 31, 12).astype(float)
    one_by_one = np.array(exchange.clear(np.where(np.eye(12), trial, excess), priority)).diagonal(axis1=1, axis2=2)
    assert np.array_equal(exchange.clear_alone(excess, trial, priority), one_by_one)


@pytest.mark.slow
def test_a_sampled_network_states_its_error_and_finds_a_pair_within_it():
    graph = nx.disjoint_union(nx.path_graph(2), nx.path_graph(3))
    selfish, planned = best(network=graph), best("joint", network=graph)
    assert orders(selfish)[:2] == pytest.approx([209.546] * 2, abs=0.05)
    assert 0 < selfish.certificate.standard_error < 0.1
    assert sum(orders(planned)[:2]) == pytest.approx(411.44, abs=4)
    assert planned.metrics["profits"] > selfish.metrics["profits"]


@pytest.mark.slow
def test_large_pools():
    assert orders(best(players=200, r=30))[0] == pytest.approx(190.91, abs=0.2)
    scales = np.linspace(0.5, 3, 200)
    assert orders(best(demand_scale=scales.tolist())) == pytest.approx(211.11 * scales, rel=0.02)
    vast = Setting.of("swap", parameters={"players": 20_000}).economy
    assert vast.payoffs(np.full(20_000, 1900 / 9))[0] == pytest.approx(3555.56, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("concept", ["nash", "joint", "paper", "stackelberg"])
def test_agents_learn_the_solved_orders_from_sampled_rounds(concept):
    run = simulate("swap", concept=concept, steps=1500, population=60)
    assert orders(run) == pytest.approx(orders(best(concept)), rel=0.005)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"parameters": {"r": 91}}, "swap_price"),
        ({"parameters": {"r": -1}}, "swap_price"),
        ({"parameters": {"a": 300}}, "demand_low"),
        ({"parameters": {"demand_law": "observed"}}, "demand_history"),
        ({"parameters": {"demand_history": "absent.csv"}}, "absent.csv"),
        ({"parameters": {"demand_sd": 20}}, "demand_sd"),
        ({"parameters": {"demand_scale": "1,2,3", "players": 2}}, "demand_scale"),
        ({"parameters": {"players": 5}, "network": "ring", "concept": "stackelberg"}, "one pool or in pairs"),
        ({"parameters": {"demand_scale": list(range(1, 15))}, "concept": "coalition"}, "fewer players"),
        ({"parameters": {"players": 3000}}, "2,500"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        solve("swap", **options)


@pytest.mark.slow
def test_a_pools_leader_is_found_without_the_generic_solver_and_agrees_with_it():
    economy = Setting.of("swap", parameters={"players": 3}).economy
    led = economy.market.solve(economy, "stackelberg", None).solutions[0]
    profile = np.array([own["order"] for own in led.actions.values()])
    assert led.certificate.verified and profile[0] > profile[1] == pytest.approx(profile[2])
    shifted = profile + np.outer([-1, 0, 1], [1, 0, 0])
    answered = Induction(continuous_game(economy, economy.order("stackelberg", None))).play_from(1, shifted)
    assert answered[1] == pytest.approx(profile, abs=1e-3) and economy.payoffs(answered)[:, 0].argmax() == 1
