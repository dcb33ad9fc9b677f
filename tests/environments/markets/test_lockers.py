import networkx as nx
import numpy as np
import pytest
import scipy

from chaingames.environments import Instrument, MarketModel
from chaingames.environments.markets.lockers import planner
from chaingames.environments.setting import Setting
from chaingames.experiments import simulate, solve
from chaingames.experiments.analysis.agreement import compare
from chaingames.games.errors import InputError

CONCEPTS = ["bargaining", "joint", "stackelberg", "coalition"]
TABLE = [
    ("bargaining", "3,3", "forced", 442.86, 1.2709, [99.40, 99.40]),
    ("bargaining", "2,2", "forced", 1000, 0.2250, [25, 25]),
    ("bargaining", "2,3", "forced", 1000, 0.4750, [275, 275]),
    ("bargaining", "3,2", "forced", 0, None, [0, 0]),
    ("bargaining", "2,2", "free", 0, None, [0, 0]),
    ("bargaining", "2,3", "free", 1000, 0.625, [125, 125]),
    ("stackelberg", "3,3", "forced", 399.32, 1.4911, [190.38, 3.43]),
    ("stackelberg", "2,2", "forced", 0, None, [0, 0]),
    ("stackelberg", "2,3", "forced", 420.30, 1.4653, [208.28, 14.08]),
    ("stackelberg", "3,2", "forced", 0, None, [0, 0]),
    ("stackelberg", "2,3", "free", 410.20, 1.4814, [197.65, 7.36]),
]


def best(concept="bargaining", network=None, policy=(), preset=None, **parameters):
    options = {"concept": concept, "network": network, "policy": policy, "preset": preset}
    solution = solve("lockers", parameters=parameters, **options).solutions[0]
    assert solution.certificate.verified
    return solution


def slots(outcome):
    return [own["slots"] for own in outcome.actions.values() if "slots" in own]


def gains(outcome):
    return list(outcome.payoffs.values())


def rules(*texts):
    return [Instrument.parse(*text.split()) for text in texts]


@pytest.mark.parametrize(("concept", "costs", "use", "rented", "price", "payoffs"), TABLE)
def test_check_values(concept, costs, use, rented, price, payoffs):
    deal = best(concept, door_delivery_cost=costs, owner_use=use)
    assert slots(deal) + gains(deal) == pytest.approx([rented, *payoffs], abs=5.1e-3)
    assert deal.label == "no deal" if price is None else abs(deal.actions["owner"]["price"] - price) < 5.1e-5


def test_the_price_interval_and_bargaining_power():
    joint = best("joint")
    low, high = joint.metrics["price_low"], joint.metrics["price_high"]
    assert [low, high, *joint.details["shadow_prices"]] == pytest.approx([1.0464, 1.4953, 0.4617], abs=5e-5)
    for power in (0, 0.8, 1):
        assert best(bargaining_power=power).actions["owner"]["price"] == pytest.approx(low + power * (high - low))


@pytest.mark.parametrize(
    ("preset", "use", "rented", "gain"),
    [
        ("scenario-2", "forced", 442.86, -198.80),
        ("scenario-2", "free", 1000, -250),
        ("scenario-4", "forced", 1000, -550),
    ],
)
def test_losses_away_from_the_optimum(preset, use, rented, gain):
    economy = Setting.of("lockers", preset=preset, parameters={"owner_use": use}).economy
    assert economy.payoffs(np.array([1.0, rented])).sum() == pytest.approx(gain, abs=5e-3)


@pytest.mark.parametrize(
    ("scenario", "price", "taken"), [(1, 1.2709, 459.0), (2, 0.225, 505.0), (3, 0.475, 519.1), (1, 1.3852, 442.86)]
)
def test_what_the_renter_takes_at_a_set_price(scenario, price, taken):
    deal = best(
        "stackelberg", policy=rules(f"cap price={price}", f"mandate price={price}"), preset=f"scenario-{scenario}"
    )
    assert slots(deal) == pytest.approx([taken], abs=0.05)


@pytest.mark.parametrize("seed", range(24))
def test_the_solver_agrees_with_the_formulas(seed):
    rng = np.random.default_rng(seed)
    names = ["c_a", "c_n", "c'_a", "c'_n", "f1", "f2", "D_a", "D_n", "sigma_a", "sigma_n", "K", "bargaining_power"]
    drawn = rng.uniform([1, 1, 0, 0, 0, 0, 200, 100, 20, 20, 300, 0], [4, 4, 2, 2, 3, 2, 800, 700, 150, 150, 1300, 1])
    values = dict(zip(names, drawn, strict=True)) | {"owner_use": ("forced", "free")[seed % 2]}
    for concept in CONCEPTS[:3]:
        (match,) = compare(solve("lockers", concept=concept, parameters=values), None)
        assert match.solution.certificate.verified
        assert match.formula == pytest.approx({key: match.solver[key] for key in match.formula}, rel=2e-6, abs=1e-5)


def test_a_leader_with_few_spare_slots_asks_the_renters_whole_saving():
    deal = best("stackelberg", K=620, D_n=900, c_a=3.5)
    assert deal.actions["owner"]["price"] == pytest.approx(1.5)
    assert slots(deal) == pytest.approx([20.0], abs=1e-4)  # where half of the owner's last slot would be used


@pytest.mark.parametrize("use", ["forced", "free"])
@pytest.mark.parametrize("concept", CONCEPTS)
def test_a_door_tax_acts_like_dearer_door_deliveries(concept, use):
    taxed = best(concept, policy=rules("tax door_deliveries=0.8"), preset="scenario-2", owner_use=use)
    dearer = best(concept, door_delivery_cost=2.8, owner_use=use)
    assert slots(taxed) + gains(taxed) == pytest.approx(slots(dearer) + gains(dearer), rel=1e-6)
    metrics = taxed.metrics
    assert 0 < metrics["rented_slots"] < 500 and metrics["door_deliveries_alone"] == pytest.approx(500)
    assert metrics["profits_total"] == pytest.approx(dearer.metrics["profits_total"])
    assert metrics["public_revenue_total"] == pytest.approx(0.8 * metrics["door_deliveries_total"])
    assert metrics["public_revenue"] == pytest.approx(0.8 * (metrics["door_deliveries_total"] - 500))


def test_a_small_door_tax_leaves_a_free_owner_at_the_door():
    metrics = best(policy=rules("tax door_deliveries=0.4"), preset="scenario-2", owner_use="free").metrics
    assert [metrics["rented_slots"], metrics["public_revenue_total"]] == pytest.approx([0, 0.4 * 1100])


@pytest.mark.parametrize("concept", CONCEPTS)
def test_other_instruments_act(concept):
    assert gains(best(concept, policy=rules("subsidy used_slots=0.3"))) == pytest.approx(gains(best(concept, f1=1.7)))
    assert slots(best(concept, policy=rules("subsidy rented_slots=0.2")))[0] > slots(best(concept))[0] + 1
    assert slots(best(concept, policy=rules("cap slots=300"))) == pytest.approx([300])
    assert slots(best(concept, policy=rules("mandate slots=480"))) == pytest.approx([480])
    assert sum(gains(best(concept, policy=rules("lump-sum renter=7")))) == pytest.approx(sum(gains(best(concept))) + 7)


def test_a_capped_bargain_beats_every_point_of_a_grid():
    policy = rules("cap price=1.1")
    grid = np.stack(np.meshgrid(np.linspace(1, 1.1, 21), np.linspace(300, 500, 201)), axis=-1)
    top = Setting.of("lockers", policy=policy).economy.payoffs(grid).prod(axis=-1).max()
    assert top <= np.prod(gains(best(policy=policy))) < 1.001 * top


def test_a_mandate_that_destroys_value_leaves_no_agreement():
    solved = solve("lockers", preset="scenario-4", policy=rules("mandate slots=100"))
    assert not solved.solutions and "No agreement" in solved.notes[0]


@pytest.mark.parametrize("unit", [1e-6, 1e9])
@pytest.mark.parametrize("concept", CONCEPTS[:3])
def test_the_unit_of_money_changes_nothing(concept, unit):
    money = {"door_delivery_cost": 3 * unit, "locker_delivery_cost": 1.5 * unit, "f1": 2 * unit, "f2": unit}
    assert np.array(gains(best(concept, **money))) / unit == pytest.approx(gains(best(concept)), rel=1e-6)


@pytest.mark.parametrize(
    ("count", "sd", "gain"), [(4, 10, 198.795), (2, 40 / 2**0.5, 197.34), (5, 40 / 5**0.5, 193.28)]
)
def test_many_renters(count, sd, gain):
    deal = best(players=count, D_n=500 / count, sigma_n=sd)
    assert gains(deal) == pytest.approx([gain / 2] + [gain / 2 / count] * count, abs=3e-3)


def test_the_coalition_check():
    shapley = best("coalition", preset="two-renters")
    assert slots(shapley) + gains(shapley) == pytest.approx([328.57, 200.00, 162.48, 62.48, 63.08], abs=5e-3)
    assert shapley.details["in_core"]


def test_a_renter_who_adds_nothing_stays_out():
    deal = best(c_n=[2, 3])
    assert slots(deal) + gains(deal) == pytest.approx([0, 442.857, 99.398, 0, 99.398], abs=1e-3)


@pytest.mark.parametrize("concept", ["bargaining", "stackelberg"])
def test_separate_pairs_give_the_paper(concept):
    together, apart = best(concept, "pairs", c_a=[3, 2], players=2), [best(concept, c_a=cost) for cost in (3, 2)]
    assert gains(together) == pytest.approx([gains(pair)[side] for side in (0, 1) for pair in apart], rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_on_a_graph_the_planner_matches_a_general_optimiser(seed):
    rng, graph = np.random.default_rng(seed), nx.Graph()
    graph.add_nodes_from(["north", "south", "a", "b", "c"])
    graph.add_edges_from([("north", "a"), ("north", "b"), ("south", "b"), ("south", "c")])
    values = {
        "K": rng.uniform(650, 900, 2),
        "c_n": rng.uniform(2.6, 4, 3),
        "D_n": rng.uniform(100, 250, 3),
        "players": 3,
    }
    deal, economy = best(network=graph, **values), Setting.of("lockers", network=graph, parameters=values).economy

    def loss(links):
        return -economy.payoffs(economy.market.contracts.profile(economy.start, links)).sum()

    found = scipy.optimize.minimize(loss, np.full(4, 80.0), bounds=[(0, 320)] * 4, tol=1e-13)
    assert sum(gains(deal)) == pytest.approx(-found.fun, rel=1e-6) and min(gains(deal)) >= 0


def test_slots_and_money_are_conserved_in_every_round():
    model = MarketModel("lockers", preset="two-renters", concept="joint", tax={"door_deliveries": 0.5})
    for _ in range(20):
        model.step()
        outcome, ((own, others), _) = model.process.market_state.outcome, model.process.market_state.last_round
        owner, renters = (outcome.accounts[role].flows for role in ("owner", "renter"))
        stored = np.minimum(own, 1000) + owner["locker_deliveries"]
        assert stored + renters["rented_slots"].sum() <= 1000 + 1e-9 and (renters["locker_deliveries"] <= others).all()
        saved = 0.5 * owner["locker_deliveries"].sum() + (renters["locker_deliveries"] @ [0.5, 1]).sum()
        assert model.history().welfare.iloc[-1] == pytest.approx(saved)


def test_gains_are_measured_on_the_same_draws():
    economy = Setting.of("lockers").economy
    chance = economy.market.draw(np.random.default_rng(0), 200_000, 0, np.ones((200_000, 2)))
    profiles = np.tile([1.2709, 442.857], (200_000, 1))
    sampled = economy.payoffs(profiles, economy.outcome(profiles, (chance, None)))
    assert [*sampled.mean(axis=0), sampled.sum(axis=1).std()] == pytest.approx([99.4, 99.4, 14.4], abs=0.15)


@pytest.mark.parametrize("preset", ["scenario-1", "scenario-2", pytest.param("two-renters", marks=pytest.mark.slow)])
@pytest.mark.parametrize("concept", ["joint", "stackelberg", pytest.param("bargaining", marks=pytest.mark.slow)])
def test_agents_reach_the_solved_deal(concept, preset):
    run, deal = simulate("lockers", concept=concept, preset=preset, steps=60), best(concept, preset=preset)
    assert run.converged and slots(run) == pytest.approx(slots(deal), rel=0.01)
    assert run.actions["owner"]["price"] == pytest.approx(deal.actions["owner"]["price"], rel=0.02)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"parameters": {"capacity": 0}}, "capacity"),
        ({"parameters": {"bargaining_power": 1.2}}, "bargaining_power"),
        ({"parameters": {"door_delivery_cost": "1,2,3,4", "players": 2}}, "door_delivery_cost"),
        ({"parameters": {"players": 4}, "network": "ring"}, "must join an owner and a renter"),
        ({"parameters": {"owners": 2}, "concept": "stackelberg"}, "exactly one owner"),
        ({"leader": "renter"}, "cannot lead"),
        ({"policy": rules("cap price=1"), "concept": "coalition"}, "limit on prices"),
        ({"policy": rules("mandate slots=600"), "parameters": {"players": 2}}, "capacity"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        solve("lockers", **options)


@pytest.mark.parametrize("concept", CONCEPTS[:3])
@pytest.mark.parametrize("capacity", [100, 300, 400, 410, 420, 450])
def test_a_locker_that_its_owner_would_fill_anyway_gives_a_certified_answer(concept, capacity):
    """With equal costs a rented slot then only displaces a parcel of the same worth, so all gains are about zero."""
    solution = best(concept, capacity=capacity, door_delivery_cost=2.58)
    assert min(gains(solution)) > -1e-9 and max(gains(solution)) < 1e-5
    assert capacity > 300 or slots(solution) == [0]


LINKED = {"owner_demand": (600, 750, 900), "renter_demand": (500, 200, 300), "renter_door_delivery_cost": (3, 3.5, 4)}


def test_owners_who_share_all_renters_gain_what_one_clearing_price_gives():
    def slots(price):
        kept = np.array(LINKED["owner_demand"]) + 30 * scipy.stats.norm.isf(price / 0.5)
        savings = np.array(LINKED["renter_door_delivery_cost"]) - 2.5
        return 1000 - kept, np.array(LINKED["renter_demand"]) + 40 * scipy.stats.norm.isf(price / savings)

    price = scipy.optimize.brentq(lambda price: np.subtract(*map(np.sum, slots(price))), 1e-9, 0.5 - 1e-12)
    solved = solve("lockers", concept="coalition", parameters=LINKED)
    rented = [sum(solved.solutions[0].actions[f"renter_{number}"].values()) for number in (1, 2, 3)]
    assert solved.ok and rented == pytest.approx(slots(price)[1], abs=0.05)


def test_coalitions_whose_plans_have_not_converged_say_so(monkeypatch):
    monkeypatch.setattr(planner, "_MOST_SWEEPS", 1)
    solved = solve("lockers", concept="coalition", parameters={name: own[:2] for name, own in LINKED.items()})
    assert not any(s.certificate.verified for s in solved.solutions) and "did not converge" in solved.notes[-1]


def test_renters_reach_a_deal_under_a_tight_price_cap():
    deal = best(policy=rules("cap price=1"), renter_demand=[300, 200, 150, 100], renter_demand_sd=20)
    assert min(gains(deal)) > 20
    assert all(deal.actions["owner"]["price"] + own.get("premium", 0) <= 1 + 1e-9 for own in deal.actions.values())
