from dataclasses import replace

import networkx
import numpy as np
import pytest

from chaingames.environments import Instrument, MarketModel
from chaingames.environments.markets.joint_ordering.limits import factor_window, price_window
from chaingames.environments.markets.joint_ordering.offers import JointOrderingContract
from chaingames.environments.markets.joint_ordering.stores import Conventions
from chaingames.environments.setting import Setting
from chaingames.environments.simulation.market_state import MarketState
from chaingames.experiments import simulate, solve
from chaingames.experiments.analysis.agreement import compare
from chaingames.games.errors import InputError

NAME = "joint-ordering"


def solution_of(**options):
    solved = solve(NAME, **options)
    assert solved.ok
    return solved.solutions[0]


def weigh(conventions=None, **parameters):
    economy = Setting.of(NAME, parameters=parameters).economy
    stores = economy.market.stores
    return JointOrderingContract(
        economy, replace(stores, conventions=conventions or stores.conventions), economy.market.shared
    )


def listed(named):
    return list(named.values())


def test_row_1_corrected():
    solved = solve(NAME)
    solution = solved.solutions[0]
    before, after = solution.details["before"], solution.details["after"]
    assert listed(solution.payoffs) == pytest.approx([776208.43, 168409.69, 205744.65, 305567.17], abs=5e-3)
    assert listed(after["payoffs"]) == pytest.approx([688278.61, 189615.06, 226634.29, 337016.88], abs=5e-3)
    assert before["sigma"] + before["level"] == pytest.approx([620.6, 562.6, 693, 1118, 1287.3, 1761.9], abs=0.05)
    assert after["sigma"] + after["level"] == pytest.approx([1533.1, 1379.8, 1686.4, 5023.7, 5207.7, 7096.2], abs=0.05)
    assert [solution.metrics["price_min"], solution.metrics["price_max"]] == pytest.approx([9.837, 9.652], abs=5e-4)
    assert solution.label == "no agreement" and solution.details["factor_limits"]["supplier"] is None
    assert "No agreement" in solved.notes[0] and "subsidy of 0.1819" in solved.notes[1]
    assert (weigh().gains(9, 0) - weigh().gains(9, 1)).sum() == pytest.approx(256, abs=0.5)


def test_all_rows_corrected():
    rows = {row: weigh(table_row=row) for row in range(1, 25)}
    windows = {row: price_window(contract, 0) for row, contract in rows.items()}
    assert {row: (round(w.low, 3), round(w.high, 3)) for row, w in windows.items() if w.is_open} == {
        3: (9.473, 9.652),
        13: (9.785, 9.823),
        14: (9.550, 9.823),
        15: (9.474, 9.823),
        24: (9.645, 9.719),
    }
    gains = {row: contract.gains(contract.listed_price(), 0) for row, contract in rows.items()}
    assert [row for row, gain in gains.items() if gain.min() >= 0] == [15]
    assert [row for row, gain in gains.items() if gain.sum() > 0] == [3, 8, 9, 11, 12, 13, 14, 15, 24]


def test_the_printed_equations_are_no_alternative():
    assert weigh(Conventions(days_in_year=1)).benchmark[1][0] == pytest.approx(-285681, abs=0.5)
    rows = (weigh(Conventions(ships_every_order=False), table_row=row) for row in range(1, 25))
    assert all(contract.gains(contract.listed_price(), 0).min() < 0 for contract in rows)


def test_the_table_mode_through_solve():
    solved = solve(NAME, parameters={"conventions": "table", "table_row": 14})
    solution = solved.solutions[0]
    assert solved.ok and "Table 4" in solved.notes[0]
    assert listed(solution.payoffs) == pytest.approx([560053.81, 125171.62, 100800.16, 87653.27], abs=0.02)
    assert listed(solution.details["factor_limits"])[1:] == pytest.approx([0.5976, 0.6047, 1.0403], abs=1e-4)
    split = solution_of(preset="table-4", parameters={"lead_time_factor": None, "alpha": 0.25})
    assert split.actions["supplier"]["lead_time_factor"] == pytest.approx(0.75 * 0.2774, abs=5e-5)
    economy = Setting.of(NAME, preset="table-4").economy
    assert economy.market.contract(economy).gains(9, 0.3872)[0] == pytest.approx(-15403, abs=1)


@pytest.mark.parametrize(("share", "label"), [(0.999, "no agreement"), (1.001, "joint ordering")])
def test_the_closing_subsidy_is_just_enough(share, label):
    tax = {"lost_sales": 1, "trips": 20}
    gap = solution_of(tax=tax).metrics
    paid = solution_of(concept="stackelberg", tax=tax, subsidy={"joint_units": share * gap["closing_subsidy"]})
    assert paid.label == label
    assert paid.metrics["public_cost"] == pytest.approx(share * gap["closing_subsidy_cost"] * (share > 1))


def test_instruments_act_like_the_costs_that_they_raise():
    taxed = solution_of(preset="agreement", tax={"lost_sales": 3, "stock": 1, "part_load_units": 0.2})
    dearer = solution_of(preset="agreement", parameters={"B": 5, "hb": 6, "C_LTL": 0.8})
    assert listed(taxed.payoffs) == pytest.approx(listed(dearer.payoffs))
    assert taxed.details["price_limits"] == pytest.approx(dearer.details["price_limits"])
    floor = solution_of(policy=[Instrument(kind="mandate", on="safety_factor", level=2)])
    assert floor.metrics["service_level"] == pytest.approx(0.97725, abs=1e-5)
    forced = solution_of(policy=[Instrument(kind="mandate", on="contract", level="accept")])
    assert forced.payoffs["supplier"] == pytest.approx(688278.61, abs=5e-3)
    assert solution_of(subsidy={"stock": 9}).actions["retailer_1"]["safety_factor"] == 5


def test_a_cost_of_reliability_moves_the_factor_inside():
    parameters = {"table_row": 15, "reliability_cost": 2000}
    window = factor_window(weigh(**parameters), 9.5)
    assert 0 < window.low < 1 and weigh(**parameters).gains(9.5, window.low)[0] == pytest.approx(0, abs=1e-6)
    free, paid = (
        solution_of(concept="stackelberg", parameters=parameters, subsidy={"reliability": s}) for s in (0, 500)
    )
    assert 0 < paid.actions["supplier"]["lead_time_factor"] < free.actions["supplier"]["lead_time_factor"] < 1


@pytest.mark.parametrize("seed", range(6))
def test_solver_and_closed_form_agree_on_random_markets(seed):
    rng = np.random.default_rng(seed)
    size, money = rng.integers(1, 7), 10.0 ** rng.choice([-6, 0, 9])
    costs = {"p": 14, "w": 10, "w_prime": rng.uniform(9.3, 9.9), "m": 2, "hb": rng.uniform(3, 8), "hs": 3, "Tb": 30}
    costs |= {"Ts": 20, "B": rng.uniform(0, 4), "C_TL": 200, "C_LTL": rng.uniform(0.5, 1.5)}
    ranges = {"mu": (2e4, 4e4), "delta": (1e3, 4e3), "Q": (1500, 4400)}
    parameters = {name: rng.uniform(*ends, size).tolist() for name, ends in ranges.items()}
    parameters |= {name: cost * money for name, cost in costs.items()} | {"L": 4500, "xi": rng.uniform(0, 9)}
    solved = solve(NAME, parameters=parameters, network="pairs" if size % 2 == 0 else None)
    assert solved.ok and compare(solved, None)[0].formula_gap < 1e-6
    assert solve(NAME, parameters=parameters, concept="stackelberg").ok


def test_clusters_have_their_own_period_and_fill_their_own_trucks():
    graph = networkx.Graph([("a", "b")])
    graph.add_node("c")
    after = solution_of(network=graph, parameters={"trucks": "whole"}).details["after"]
    assert after["period"] == pytest.approx([3100 / 32500, 3100 / 32500, 3750 / 47500])
    loose = [weigh(players=size, trucks="whole").shared.loose_units.sum() for size in (3, 300)]
    assert loose == pytest.approx([108000 * 3750 / 47500 % 1500, 10_800_000 * 3750 / 47500 % 1500])


def test_a_coalition_earns_the_chains_gain():
    options = {"parameters": {"table_row": 15, "trucks": "whole", "R": 0}, "tax": {"part_load_units": 0.3, "stock": 1}}
    offer, game = solution_of(**options), solve(NAME, concept="coalition", **options)
    facts, before = game.result.details, listed(offer.details["before"]["payoffs"])[1:]
    assert listed(facts["stand_alone"]) == pytest.approx(before)
    assert offer.metrics["chain_gain"] > 0 and facts["total"] == pytest.approx(
        sum(before) + offer.metrics["chain_gain"]
    )
    assert game.solutions[0].metrics["profits"] == pytest.approx(
        offer.details["before"]["payoffs"]["supplier"] + facts["total"]
    )


def test_coalitions_form_along_the_network():
    options = {"concept": "coalition", "parameters": {"table_row": 15, "players": 40}, "steps": 20}
    linked, apart = (simulate(NAME, network=network, **options).metrics for network in ("ring", "empty"))
    assert apart["agreement"] == 0 and linked["agreement"] > 0.5 and linked["profits"] > apart["profits"]


@pytest.mark.parametrize(
    "options",
    [
        {},
        *(
            pytest.param(options, marks=pytest.mark.slow)
            for options in (
                {"preset": "agreement", "parameters": {"reliability_cost": 2000}, "tax": {"lost_sales": 4}},
                {"concept": "stackelberg", "subsidy": {"joint_units": 0.19}},
                {"preset": "table-4", "parameters": {"lead_time_factor": None}},
                {"concept": "bargaining", "preset": "narrow-window"},
            )
        ),
    ],
)
def test_agents_reach_the_solved_decisions(options):
    ended = simulate(NAME, **options)
    assert ended.converged
    for player, decisions in solution_of(**options).actions.items():
        assert ended.actions[player] == pytest.approx(decisions, rel=0.02, abs=1e-3)


@pytest.mark.parametrize("trucks", ["pro-rata", "whole"])
def test_real_review_conserves_stock_and_money_in_every_round(trucks):
    parameters = {"inventory": "review", "days_per_round": 20, "trucks": trucks}
    forced = Instrument(kind="mandate", on="contract", level="accept", start=10, end=25)
    model = MarketModel(NAME, parameters=parameters, policy=[forced], tax={"trips": 10})
    market_state, regimes, years = model.process.market_state, set(), 20 / 365
    for _ in range(35):
        model.step()
        (days, opening), closing, totals = market_state.last_round, market_state.state, market_state.metrics()
        change = sum(sign * (s.shelf.sum() + s.on_road.sum()) for sign, s in ((1, closing), (-1, opening))) / years
        assert totals["shipments"] - totals["sales"] == pytest.approx(change, abs=1e-6)
        assert totals["sales"] + totals["lost_sales"] == pytest.approx(days.demand.sum() / years)
        assert 1500 * totals["full_trucks"] + totals["part_load_units"] == pytest.approx(totals["shipments"])
        assert min(closing.shelf.min(), closing.on_road.min(), closing.depot.min()) >= 0
        price = 9 if totals["agreement"] else 10
        outside = 17 * totals["sales"] - 2 * totals["lost_sales"] - 90 * totals["orders"] - 8 * totals["stock"]
        assert market_state.payoffs[0, 1:].sum() - price * change == pytest.approx(
            outside - price * totals["shipments"]
        )
        regimes.add(totals["agreement"])
    assert regimes == {0, 1}


def test_what_retailers_pay_is_what_the_supplier_gets():
    free = dict.fromkeys(["hs", "Ts", "C_TL", "C_LTL", "m"], 0) | {"inventory": "review"}
    model = MarketModel(NAME, parameters=free, rules={"supplier": "fixed:contract=decline"})
    for _ in range(5):
        model.step()
        assert model.agent("supplier").payoff == pytest.approx(10 * model.process.market_state.metrics()["shipments"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "declines", "spread", "lowest", "highest"),
    [(1, 1, 1, 0.92, 1), (15, 0, 1, 0.95, 1.05), (1, 1, 0.1, 0.985, 1.015), (15, 0, 0.1, 0.985, 1.015)],
)
def test_real_review_agrees_approximately(row, declines, spread, lowest, highest):
    parameters = {"table_row": row, "delta": (spread * weigh(table_row=row).stores.sd).tolist()}
    contract = weigh(**parameters, inventory="review", days_per_round=3650)
    market_state, profile = (
        MarketState(contract.economy, 20, None, np.random.default_rng(0)),
        contract.profiles(9.5, 0.5, declines),
    )
    market_state.profiles[:] = profile
    market_state.play(0)
    ratios = market_state.payoffs.mean(axis=0) / contract.economy.payoffs(profile)
    assert lowest < ratios.min() and ratios.max() < highest


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"parameters": {"table_row": 25}}, "table_row"),
        ({"parameters": {"lead_retailer": 4}}, "lead_retailer"),
        ({"parameters": {"w_prime": 17}}, "discounted_price"),
        ({"parameters": {"players": 4, "Q": "1,2"}}, "order_quantity"),
        ({"parameters": {"truck_capacity": "big"}}, "truck_capacity"),
        ({"preset": "table-4", "parameters": {"inventory": "review"}}, "conventions"),
        ({"preset": "table-4", "concept": "bargaining"}, "conventions=corrected"),
        ({"concept": "bargaining", "parameters": {"players": 21}}, "20 retailers"),
        ({"concept": "coalition", "parameters": {"reliability_cost": 1}}, "lead_time_factor"),
        ({"leader": "retailer_3"}, "lead_retailer"),
    ],
)
def test_refusals(options, named):
    with pytest.raises(InputError, match=named):
        solve(NAME, **options)
