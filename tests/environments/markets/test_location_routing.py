"""The market as a whole: entry, route sharing, instruments and sampled rounds."""

import itertools
import sys

import numpy as np
import pytest

from chaingames.environments import Instrument, MarketModel
from chaingames.environments.markets.location_routing.analytic import line_shapley
from chaingames.environments.markets.location_routing.solutions import _certify_claims
from chaingames.environments.setting import Setting
from chaingames.environments.solving.cooperation import Cooperation
from chaingames.experiments import simulate, solve
from chaingames.experiments.analysis.agreement import compare
from chaingames.games.errors import InputError

NAME = "location-routing"
SMALL = {"n_candidates": 36, "candidate_spacing_m": 100}
EVERY_NODE = {"min_radius_m": 0, "max_radius_m": 0}


@pytest.fixture
def city(tmp_path):
    def write(streets=None, places=None, **parameters):
        for name, text in (("streets", streets), ("places", places)):
            if text is not None:
                parameters[f"{name}_file"] = tmp_path / f"{name}.csv"
                parameters[f"{name}_file"].write_text(text)
        return parameters

    return write


def line(positions):
    names = ["depot", *(f"s{i}" for i in range(len(positions)))]
    steps = zip(names, names[1:], np.diff(positions, prepend=0), strict=False)
    return "from,to,length_km\n" + "".join(f"{a},{b},{length}\n" for a, b, length in steps)


def first(**options):
    return solve(NAME, **options).solutions[0]


def claims(answer):
    return [own["site"] for own in answer.actions.values() if own]


def test_the_pipeline_says_what_is_not_optimal():
    solved = solve(NAME)
    text, details = " ".join(solved.notes), solved.result.details
    assert solved.ok and "0.117" in text and "not a joint optimum" in text and "need not maximise" in text
    assert details["routing"]["gap"] == 0 and details["siting"]["gap"] > 0
    assert sorted(details["routes"][0]["stops"]) == sorted(site["node"] for site in details["sites"])


def test_a_poor_split_is_not_verified():
    parameters = {"routing": "annealing", "n_vehicles": 5, "moves_per_stage": 5}
    certificate = first(parameters=parameters).certificate
    assert not certificate.verified and certificate.max_regret > certificate.tolerance


def test_the_default_needs_no_pyvrp_and_a_large_city_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvrp", None)
    assert solve(NAME).ok
    with pytest.raises(InputError, match=r"pip install.*routing.*routing=insertion"):
        solve(NAME, parameters={"n_candidates": 1500})


@pytest.mark.parametrize("seed", range(4))
def test_entry_ends_in_the_greedy_set(seed):
    rng = np.random.default_rng(seed)
    parameters = SMALL | {"min_radius_m": rng.uniform(60, 90), "max_radius_m": rng.uniform(120, 200)}
    parameters |= {"players": int(rng.integers(3, 12)), "one_way_share": 0.7, "site_value": 10.0 ** rng.integers(-6, 9)}
    options = {"parameters": parameters, "seed": seed}
    solved = solve(NAME, concept="stackelberg", **options)
    simulated = simulate(NAME, concept="nash", steps=20, **options)
    (match,) = compare(solved, simulated)
    assert solved.ok and match.formula_gap < 1e-12 and match.runs == [0]
    assert claims(solved.solutions[0]) == claims(first(**options)) == claims(simulated)


def test_entry_matches_backward_induction(city):
    places = "node,score\ns0,0.5\ns1,0.6\ns2,0.45\ns3,0.2\n"
    parameters = city(line([0.1, 0.25, 0.4, 0.65]), places, players=3)
    economy = Setting.of(NAME, parameters=parameters).economy

    def play(earlier):
        if len(earlier) == 3:
            return economy.payoffs(np.array(earlier, dtype=float))
        return max((play([*earlier, claim]) for claim in range(5)), key=lambda payoffs: payoffs[len(earlier)])

    assert list(first(parameters=parameters, concept="stackelberg").payoffs.values()) == pytest.approx(play([]))
    assert play([])[:3] == pytest.approx([0.6, 0.2, 0])
    cost_of_entry = solve(NAME, concept="nash", parameters=parameters | {"siting": "exact"}).result.details["siting"]
    assert (cost_of_entry["worth"], cost_of_entry["bound"]) == pytest.approx((0.8, 1.15))
    assert _certify_claims(economy.market, economy, np.array([2.0, 0, 0])).max_regret == pytest.approx(0.45)


def test_three_stops_on_a_line_share_twelve(city):
    solved = solve(NAME, concept="coalition", parameters=city(line([1, 3, 6]), **EVERY_NODE))
    shapley = solved.solutions[0]
    assert list(shapley.details["cost_shares"].values()) == pytest.approx([2 / 3, 8 / 3, 26 / 3])
    assert shapley.details["in_core"] and shapley.metrics["distance_km"] == pytest.approx(12)
    match = compare(solved, None)[0]
    assert match.formula and match.formula == pytest.approx(
        {name: match.solver[name] for name in match.formula}, rel=1e-12
    )


@pytest.mark.parametrize("stops", [9, pytest.param(24, marks=pytest.mark.slow)])
def test_each_segment_of_a_line_is_split_among_the_stops_beyond_it(city, stops):
    positions = np.cumsum(np.random.default_rng(stops).integers(1, 9, stops))
    shapley = first(concept="coalition", parameters=city(line(positions), **EVERY_NODE))
    errors = np.array(list(shapley.details.get("standard_errors", {"exact": 0}).values()))
    assert (
        np.abs(list(shapley.details["cost_shares"].values()) - line_shapley(positions)) <= 4.5 * errors + 1e-9
    ).all()
    assert sum(shapley.payoffs.values()) == pytest.approx(-2 * positions[-1])


def test_two_stops_to_a_truck_empty_the_core(city):
    streets = "from,to,length_km\n" + "".join(f"{a},{b},1\n" for a, b in itertools.combinations(["depot", *"abc"], 2))
    parameters = city(streets, **EVERY_NODE, total_demand=0, site_load=1, vehicle_capacity=2)
    game = Cooperation(Setting.of(NAME, parameters=parameters).economy).game
    assert -game.table[[1, 3, 7]] == pytest.approx([2, 3, 5])
    solved = solve(NAME, concept="coalition", parameters=parameters)
    assert list(solved.solutions[0].payoffs.values()) == pytest.approx([-5 / 3] * 3)
    assert solved.result.details["core_is_empty"] and solved.result.details["least_subsidy"] == pytest.approx(0.5)
    taxed = first(concept="coalition", parameters=parameters, tax={"distance_km": 1})
    assert (taxed.metrics["least_subsidy"], taxed.metrics["public_revenue"]) == pytest.approx((1, 5))


def test_agents_form_the_grand_coalition_and_a_network_limits_them():
    parameters = SMALL | {"players": 5}
    nucleolus = solve(NAME, concept="coalition", parameters=parameters).solutions[1]
    assert simulate(NAME, concept="coalition", parameters=parameters, steps=60).payoffs == pytest.approx(
        nucleolus.payoffs
    )
    on_a_star = solve(NAME, concept="coalition", parameters=parameters, network="star")
    assert on_a_star.solutions[-1].label == "myerson"
    assert (
        on_a_star.solutions[-1].payoffs["operator_1"]
        > first(concept="coalition", parameters=parameters).payoffs["operator_1"]
    )


@pytest.mark.parametrize("concept", ["paper", "nash", "coalition"])
def test_fees_permits_and_caps_act_on_solver_and_agents(concept):
    free = first(concept=concept, parameters=SMALL)
    scores = np.array([site["score"] for site in solve(NAME, parameters=SMALL).result.details["sites"]])
    fee = (scores[2] + scores[3]) / 2
    for options in (
        {"parameters": SMALL, "tax": {"sites": fee, "distance_km": 2}},
        {"parameters": SMALL | {"max_sites": 3, "players": 6}},
        {"parameters": SMALL, "policy": [Instrument(kind="cap", on="site", level=claims(free)[2])]},
    ):
        solution = first(concept=concept, **options)
        assert [claim for claim in claims(solution) if claim] == claims(free)[:3]
        assert simulate(NAME, concept=concept, steps=12, **options).metrics["score"] == pytest.approx(scores[:3].sum())
        revenue = 3 * fee + 2 * solution.metrics["distance_km"] if "tax" in options else 0
        assert solution.metrics["public_revenue"] == pytest.approx(revenue)


def test_a_subsidy_makes_the_exact_plan_open_more_sites(city):
    parameters = city(line([0.1, 0.25, 0.4]), "node,score\ns0,0.2\ns1,0.9\ns2,0.2\n", siting="exact")
    assert first(parameters=parameters).metrics["sites"] == 1
    assert first(parameters=parameters, subsidy={"sites": 1}).metrics["sites"] == 2
    assert simulate(NAME, parameters=parameters, subsidy={"sites": 1}, steps=4).metrics["sites"] == 2


def test_the_plan_follows_a_temporary_fee():
    model = MarketModel(NAME, parameters=SMALL, policy=[Instrument(kind="tax", on="sites", level=5, start=3, end=4)])
    for _ in range(5):
        model.step()
    opened = first(parameters=SMALL).metrics["sites"]
    assert model.history()["sites"].tolist() == [opened, opened, 0, 0, opened]


@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_the_unit_of_money_changes_nothing(scale):
    def solved(unit, concept):
        parameters = SMALL | {"site_value": unit, "cost_per_km": unit, "siting": "exact", "max_sites": 5}
        return first(concept=concept, parameters=parameters, tax={"sites": 0.1 * unit})

    for concept in ("paper", "nash", "coalition"):
        plain, scaled = solved(1, concept), solved(scale, concept)
        assert scaled.certificate.verified == plain.certificate.verified
        assert np.array(list(scaled.payoffs.values())) / scale == pytest.approx(list(plain.payoffs.values()))


def test_the_served_share_converges_to_the_covered_share():
    planned, run = first(preset="small-trucks").metrics, simulate(NAME, preset="small-trucks", steps=600)
    rounds = run.history.iloc[1:]
    for name, target in (("served_share", "covered_share"), ("overflow", "overflow"), ("collected", "collected")):
        assert 0 < abs(rounds[name].mean() - planned[target]) < 4 * rounds[name].std() / np.sqrt(len(rounds))


def test_fixed_loads_give_the_static_routes_and_random_ones_change_them():
    parameters = SMALL | {"vehicle_capacity": 12, "total_demand": 50, "replan_each_round": True}
    static = first(parameters=parameters).metrics["distance_km"]
    fixed = simulate(NAME, parameters=parameters | {"loads": "fixed"}, steps=5).history
    assert fixed["distance_km"].to_numpy() == pytest.approx(static) and not fixed["overflow"].any()
    assert simulate(NAME, parameters=parameters, steps=20).history["distance_km"].nunique() > 2


def test_every_load_is_collected_left_or_never_covered():
    market = Setting.of(NAME, preset="small-trucks").economy.market
    service = market.collector.serve(market.planner.choose(market.candidates.scores).sites)
    arising = market.draw(np.random.default_rng(0), 1, 0, np.full((1, 1), 3.0))[0]
    figures = service.play(arising)
    uncovered = arising[market.candidates.cover(service.sites) < 0].sum()
    assert arising.sum() > 500 and figures["overflow"] > 0
    assert figures["collected"] + figures["overflow"] + uncovered == arising.sum()


def test_an_island_is_sited_but_cannot_be_routed(city):
    parameters = city("from,to,length,one_way\ndepot,a,400,no\nb,c,400,no\na,d,400,yes\n")
    assert first(parameters=parameters | {"routing": "skip"}).metrics["sites"] == 4
    with pytest.raises(InputError, match="no street leads from the depot 'depot' to site 'b'"):
        solve(NAME, parameters=parameters)
    reachable = solve(NAME, parameters=parameters | {"reachable_only": True})
    assert reachable.result.details["routes"][0]["stops"] == ["a"]


def test_trucks_obey_one_way_streets(city):
    parameters = city("from,to,length,one_way\ndepot,a,100,yes\na,b,900,yes\nb,depot,500,yes\n", max_sites=1)
    assert first(parameters=parameters).metrics["distance_km"] == pytest.approx(1.5)


def test_no_permits_give_an_empty_plan():
    for concept in ("paper", "nash", "coalition"):
        assert first(concept=concept, parameters={"max_sites": 0}).metrics["distance_km"] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": {"vehicle_capacity": 2}}, "vehicle capacity cannot be met: site 'n"),
        ({"parameters": {"vehicle_capacity": 50, "n_vehicles": 1}}, "fleet limit cannot be met"),
        ({"parameters": {"min_radius_m": 200}}, "min_radius_m = 200 is above"),
        ({"parameters": {"pairwise_matrix": [[1, 2], [0.5, 1]]}}, "three rows"),
        ({"parameters": {"cooling_rate": 0.999999999}}, "moves"),
        ({"parameters": {"n_candidates": 10_000, "siting": "exact"}}, "Exact siting takes up to"),
        ({"parameters": {"depot": "nowhere"}}, "not on the generated grid"),
        ({"concept": "coalition", "subsidy": {"distance_km": 2}}, "exceeds cost_per_km"),
        ({"policy": [Instrument(kind="mandate", on="site", level=1)]}, "none can be mandated"),
        ({"policy": [Instrument(kind="tax", on="sites", level=0.1, who="operator_2")]}, "single one out"),
        ({"concept": "nash", "policy": [Instrument(kind="tax", on="sites", level=(0, 1))]}, "cannot be a range"),
        ({"leader": "operator_2"}, "cannot lead"),
        ({"concept": "coalition", "parameters": {"routing": "skip"}}, "no routes to share"),
    ],
)
def test_refusals_name_their_cause(options, message):
    with pytest.raises(InputError, match=message):
        solve(NAME, **options)
    with pytest.raises(InputError, match=message):
        simulate(NAME, steps=3, **options)
