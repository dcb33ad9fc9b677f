import itertools

import networkx as nx
import numpy as np
import pytest

from chaingames.environments import Actions, Instrument
from chaingames.environments.setting import Setting
from chaingames.environments.simulation.market_state import MarketState
from chaingames.environments.solving.continuous import solve_continuous
from chaingames.experiments import replicate, simulate, solve
from chaingames.experiments.analysis.agreement import compare
from chaingames.games.errors import InputError

slow = pytest.mark.slow


def best(concept=None, network=None, policy=(), tax=None, **parameters):
    solved = solve("capacity", concept=concept, network=network, policy=policy, tax=tax, parameters=parameters)
    assert solved.ok
    return solved.solutions[0]


def efforts(outcome):
    return [value for who, own in outcome.actions.items() if who.startswith("office") for value in own.values()]


def random_offices(seed, count, money=1.0):
    rng = np.random.default_rng(seed)
    ranges = {"PL": (0.1, 1.1), "PS": (1, 2), "CL": (0.03, 0.1), "CS": (0.05, 0.2)}
    return {name: money * rng.uniform(*ends, count) for name, ends in ranges.items()} | {
        "beta": rng.uniform(2, 10, count)
    }


def test_the_printed_tables_have_their_status():
    assert replicate("capacity").ok


@pytest.mark.parametrize(
    ("price", "block", "revenue"),
    [(0.1, 10.785, 25.021), (0.3, 9.255, 24.573), (0.5, 10.218, 24.051), (0.7, 12.333, 24.198), (0.9, 12.333, 24.695)],
)
def test_best_blocks(price, block, revenue):
    solution = best(method="decentralized", PL=(price, 0.5))
    found = [*solution.actions["headquarters"].values(), solution.metrics["revenue"]]
    assert found == pytest.approx([block, 20 - block, revenue], abs=6e-4)


def test_the_mixed_method_reports_space_and_its_tie_break():
    solved = solve("capacity", preset="mixed")
    solution, blocks = solved.solutions[0], solved.solutions[0].actions["headquarters"]
    assert solved.ok and "smaller pool" in solved.notes[0]
    assert [solution.metrics["revenue"], blocks["block_2"]] == pytest.approx([26.433, 8.399], abs=6e-4)
    assert solution.metrics["pool"] == pytest.approx(20 - sum(blocks.values()))
    smaller_pool = best(method="mixed", beta=8, blocks=(blocks["block_1"] + 0.05, blocks["block_2"]))
    assert smaller_pool.metrics["revenue"] < solution.metrics["revenue"] - 1e-6


def test_simultaneous_moves():
    solution = best("nash", PL=(0.9, 0.5))
    assert [*efforts(solution), solution.metrics["revenue"]] == pytest.approx(
        [8.688, 7.394, 0, 1.439, 24.643], abs=6e-4
    )
    assert best("nash", beta=8).metrics["revenue"] == pytest.approx(24.603, abs=6e-4)
    for price in (0.1, 0.3, 0.5, 0.7):
        assert efforts(best("nash", PL=(price, 0.5))) == pytest.approx(efforts(best(PL=(price, 0.5))), abs=1e-6)


def test_where_the_methods_cross_and_the_defence_begins():
    def lead_of_the_pool(price):
        return (
            best(PL=(price, 0.5)).metrics["revenue"] - best(PL=(price, 0.5), method="decentralized").metrics["revenue"]
        )

    assert lead_of_the_pool(0.568) > 0 > lead_of_the_pool(0.570)
    before, after = best(PL=(0.790, 0.5)), best(PL=(0.792, 0.5))
    assert (before.label, after.label) == ("one pool", "one pool, defensive contracts")
    assert [before.metrics["revenue"], after.metrics["revenue"]] == pytest.approx([24.16, 22.06], abs=0.01)


def test_profit_ranks_the_methods_the_other_way_and_is_counted_once():
    outcomes = [best(), best(method="decentralized"), best("joint"), best("joint", method="mixed")]
    assert [s.metrics["welfare"] for s in outcomes] == pytest.approx([15.958, 17.432, 17.752, 17.752], abs=6e-4)
    for_profit = best(method="decentralized", objective="profit")
    assert for_profit.payoffs["headquarters"] == pytest.approx(for_profit.metrics["profits"])
    assert for_profit.metrics["profits"] > outcomes[1].metrics["profits"]


def test_one_office():
    solution = best(players=1, PS=1.5)
    assert [*efforts(solution), solution.payoffs["office"]] == pytest.approx([1.321, 5.660, 8.679], abs=6e-4)


@pytest.mark.parametrize("money", [1e-6, 1, 1e9])
@pytest.mark.parametrize("concept", ["stackelberg", "joint"])
def test_solver_and_closed_form_agree_in_any_unit(concept, money):
    for seed in range(2):
        parameters = random_offices(seed, 2, money) | {"method": "decentralized", "K": 12 + 9 * seed}
        solved = solve("capacity", concept=concept, parameters=parameters)
        assert solved.ok and compare(solved, None)[0].formula_gap < 1e-6


@pytest.mark.parametrize("money", [1e-6, 1e9])
def test_the_pool_does_not_depend_on_the_unit_of_money(money):
    assert efforts(best(**random_offices(3, 2, money))) == pytest.approx(
        efforts(best(**random_offices(3, 2))), abs=1e-6
    )


def leftover_by_inclusion_exclusion(room, gaps, ranges):
    """E max(0, room - sum of max(0, gap + uniform)), over every case of which offices overflow."""
    total = 0.0
    for cases in itertools.product(range(3), repeat=len(gaps)):
        weight, level, power = 1.0, room, 1
        for case, gap, width in zip(cases, gaps, ranges, strict=True):
            if case == 0:
                weight *= min(max(-gap / width, 0), 1)
            else:
                power += 1
                weight *= (1 if case == 1 else -1) / (width * power)
                level -= max(gap + (case - 1) * width, 0)
        total += weight * max(level, 0) ** power
    return total


@pytest.mark.parametrize("count", [3, 6, 8])
def test_expected_pool_use_is_exact_for_many_offices(count):
    rng = np.random.default_rng(count)
    noise, spot, block, pool = rng.uniform(3, 6, count), rng.uniform(2, 6, count), 5.0, 1.7 * count
    parameters = {"method": "mixed", "blocks": block, "K": block * count + pool, "beta": noise, "PS": 1.5}
    economy = Setting.of("capacity", parameters=parameters).economy
    profile = economy.layout.profile({("office", "long_term_effort"): 0, ("office", "spot_effort"): spot})
    exact = pool - leftover_by_inclusion_exclusion(pool, spot - block, noise)
    assert economy.metrics(profile)["pool_use"] == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize(("network", "vehicles"), [(None, 1), ("ring", 1), ("bipartite:degree=2", 3)])
def test_departures_conserve_space_and_money_and_average_to_the_expectation(network, vehicles):
    parameters = random_offices(1, 9) | {"method": "mixed", "blocks": 5, "vehicles": vehicles, "departures": 1}
    economy = Setting.of("capacity", parameters=parameters, network=network, tax={"pool_use": 0.2}).economy
    market_state = MarketState(economy, 20_000, None, np.random.default_rng(0))
    market_state.profiles[:, 9:] = np.random.default_rng(1).uniform(0, 7, 18)
    market_state.play(0)
    metrics, offices = economy.metrics(market_state.played, market_state.outcome), market_state.payoffs[:, 1:10]
    assert (metrics["pool_use"] <= metrics["pool"] + 1e-9).all() and metrics["load_factor"].max() <= 1 + 1e-12
    assert metrics["turned_away"].min() >= -1e-9 and metrics["turned_away"].max() > 1
    paid_out = offices.sum(axis=1) + metrics["effort_spending"] + metrics["public_revenue"]
    assert np.allclose(paid_out, metrics["revenue"])
    error = np.abs(offices.mean(axis=0) - economy.payoffs(market_state.profiles[0])[1:10])
    assert (error <= 4.5 * offices.std(axis=0) / np.sqrt(len(offices)) + 1e-9).all()


def test_networks_reduce_to_one_pool_and_to_separate_markets():
    offices = random_offices(2, 4)
    assert efforts(best("nash", "bipartite", vehicles=3, PL=(0.9, 0.5))) == pytest.approx(
        efforts(best("nash", PL=(0.9, 0.5)))
    )
    private = best("nash", method="decentralized", blocks=10, **offices)
    assert efforts(best("nash", "empty", **offices)) == pytest.approx(efforts(private))
    twice = best("nash", "pairs", vehicles=2, PS=(1.51, 1.51, 1.5, 1.5))
    assert efforts(twice)[:2] + efforts(twice)[4:6] == pytest.approx(efforts(best("nash")))
    assert "Busan" in best(network=nx.path_graph(["Busan", "Kobe", "Qingdao"])).actions


def test_the_compiled_replies_agree_with_the_generic_solver_under_instruments():
    policy = [Instrument(kind="mandate", on="long_term_effort", level=1, who="office_2")]
    options = {"tax": {"pool_use": 0.2, "effort_spending": -0.2}, "subsidy": {"spot_sales": 0.1}, "policy": policy}
    economy = Setting.of("capacity", **options).economy
    generic = solve_continuous(economy, "nash").solutions[0]
    assert generic.certificate.verified
    assert efforts(solve("capacity", concept="nash", **options).solutions[0]) == pytest.approx(
        efforts(generic), abs=1e-6
    )


@pytest.mark.parametrize("concept", ["stackelberg", "nash", "joint"])
def test_a_guaranteed_block_holds(concept):
    policy = [Instrument(kind="mandate", on="block_2", level=13)]
    blocks = best(concept, policy=policy, method="decentralized").actions["headquarters"]
    assert list(blocks.values()) == pytest.approx([7, 13])


def test_a_charge_on_the_pool_acts_like_lower_prices():
    assert efforts(best(tax={"pool_use": 0.3})) == pytest.approx(efforts(best(PL=0.2, PS=(1.21, 1.2))), abs=1e-6)


def test_overbooked_blocks_shrink_to_fit():
    economy = Setting.of("capacity", parameters={"method": "mixed"}).economy
    plan = economy.market.plan(Actions(economy.layout, np.array([20.0, 5, 1, 1, 5, 5])))
    assert [*plan.blocks, *plan.pool] == pytest.approx([16, 4, 0])


def test_a_missing_equilibrium_is_reported():
    solved = solve("capacity", concept="nash", parameters=random_offices(5, 2))
    assert not solved.ok and "No pure equilibrium" in solved.notes[0]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"parameters": {"method": "mixed", "blocks": (12, 9)}}, "total_capacity"),
        ({"parameters": {"blocks": 5}}, "centralized"),
        ({"parameters": {"players": 3, "PS": (1, 2)}}, "spot_price"),
        ({"parameters": {"players": 9, "method": "mixed"}}, "blocks"),
        ({"parameters": {"vehicles": 2}}, "bipartite"),
        ({"subsidy": {"effort_spending": 1}}, "effort_spending"),
        ({"tax": {"pool_use": (0, 1)}}, "optimize"),
        ({"leader": "office"}, "one office"),
    ],
)
def test_refusals(options, named):
    with pytest.raises(InputError, match=named):
        solve("capacity", **options)


@slow
def test_fifty_unlike_offices():
    assert best("nash", **random_offices(0, 50)).metrics["load_factor"] > 0.99


@slow
def test_many_offices_approach_the_shadow_price():
    """With a charge of 0.3 and ample space, each office makes the efforts of the large-market first best."""
    assert efforts(best("nash", tax={"pool_use": 0.3}, players=12, PS=1.5, K=1000)) == pytest.approx([2, 6] * 12)
    assert 9.0 < best("joint", players=13, PS=1.5).metrics["profits"] / 13 < 9.2


@slow
@pytest.mark.parametrize("seed", [7, 14])
def test_the_mixed_method_is_certified_and_beats_the_others(seed):
    offices = random_offices(seed, 2)
    revenues = [
        best(method=method, **offices).metrics["revenue"] for method in ("mixed", "centralized", "decentralized")
    ]
    assert revenues[0] >= max(revenues[1:]) * (1 - 1e-7)


@slow
@pytest.mark.parametrize(
    "options",
    [
        {"preset": "dear-contracts"},
        {"preset": "dear-contracts", "concept": "nash"},
        {"preset": "decentralized"},
        {"preset": "mixed"},
        {"concept": "joint"},
    ],
)
def test_agents_reach_the_solved_decisions(options):
    run, solution = simulate("capacity", **options), solve("capacity", **options).solutions[0]
    intervals = run.named(run.half_widths)["actions"]
    for who, own in solution.actions.items():
        for name, value in own.items():
            assert abs(run.actions[who][name] - value) <= max(0.02 * value, intervals[who][name], 1e-6), (who, name)
