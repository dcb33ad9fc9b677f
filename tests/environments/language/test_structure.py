"""Sets, constraints, prices, chance and stages in game files, against answers worked out by hand or by linear algebra."""

import itertools
import math

import networkx
import numpy as np
import pytest
from scipy import integrate, optimize, stats

from chaingames.experiments import simulate, solve, sweep
from chaingames.games.smooth import derivatives

OLIGOPOLY = """
[sets]
mills = "N"
[parameters]
N = 4
top = 90
cost = { for = "i in mills", value = "uniform(5, 40)" }
[definitions]
price = "top - sum(q[j] for j in mills)"
[players.mill]
for = "i in mills"
decisions = { q = { low = 0 } }
payoff = "(price - cost[i])*q[i]"
flows = { smoke = "3*q[i]" }
"""
COMMONS = """
[sets]
farms = 3
[parameters]
water = 12
worth = { for = "i in farms", value = [10, 12, 14] }
[players.farm]
for = "i in farms"
decisions = { x = { low = 0 } }
payoff = "worth[i]*x[i] - x[i]^2/2"
"""
RIVER = COMMONS + '[shared]\nriver = "sum(x[j] for j in farms) <= water"'
EXCHANGE = """
[sets]
growers = 3
[parameters]
wanted = 40
slope = { for = "i in growers", value = [1, 2, 4] }
[prices]
p = { clears = "sum(crop[j] for j in growers) >= wanted - 2*p" }
[players.grower]
for = "i in growers"
decisions = { crop = { low = 0 } }
payoff = "p*crop[i] - slope[i]*crop[i]^2/2"
"""
LAWS = {
    "uniform(20, 140)": stats.uniform(20, 120),
    "normal(80, 45)": stats.norm(80, 45),
    "triangular(10, 40, 160)": stats.triang(0.2, 10, 150),
    "gamma(80, 40)": stats.gamma(4, scale=20),
    "lognormal(80, 40)": stats.lognorm(math.sqrt(math.log(1.25)), scale=80 / math.sqrt(1.25)),
}


def only(answer):
    (solution,) = answer.solutions
    assert solution.certificate.verified
    return solution


def decided(holder, name):
    return [own[name] for own in holder.actions.values() if name in own]


def cournot(top, costs):
    price = optimize.brentq(lambda p: top - np.maximum(p - costs, 0).sum() - p, 0, top, xtol=1e-13)
    return np.maximum(price - costs, 0)


@pytest.mark.parametrize("firms", [1, 2, 7, 64, 65, 700])
def test_unlike_firms_of_any_number_are_proved_to_be_in_equilibrium(typed, firms):
    costs = np.random.default_rng(firms).uniform(5, 40, firms)
    solution = only(solve(typed(OLIGOPOLY), parameters={"N": firms, "cost": costs.tolist()}, tax={"smoke": 1}))
    assert decided(solution, "q") == pytest.approx(cournot(90, costs + 3), abs=1e-8)
    assert solution.certificate.basis == "proved"


def test_the_joint_optimum_of_many_firms_leaves_all_to_the_cheapest(typed):
    costs = np.random.default_rng(0).uniform(6, 40, 300)
    costs[17] = 4
    solution = only(solve(typed(OLIGOPOLY), concept="joint", parameters={"N": 300, "cost": costs.tolist()}))
    assert solution.metrics["profits"] == pytest.approx(43**2)


def test_a_table_names_the_players_and_gives_their_parameters(typed, tmp_path):
    (tmp_path / "mills.csv").write_text("name,cost\nAsh,10\nBirch,20\nCedar,18\n")
    solution = only(solve(typed(OLIGOPOLY), table=tmp_path / "mills.csv"))
    assert list(solution.actions) == ["Ash", "Birch", "Cedar"]
    assert decided(solution, "q") == pytest.approx(cournot(90, np.array([10, 20, 18])))


def test_a_parameter_comes_from_a_file_beside_the_game(typed, tmp_path):
    (tmp_path / "costs.csv").write_text("mill,cost\n2,20\n1,10\n4,12\n3,18\n")
    solution = only(solve(typed(OLIGOPOLY.replace('value = "uniform(5, 40)"', 'file = "costs.csv"'))))
    assert decided(solution, "q") == pytest.approx(cournot(90, np.array([10, 20, 18, 12])))


def test_drawn_parameters_follow_the_seed(typed):
    path = typed(OLIGOPOLY)
    first, again, other = (decided(only(solve(path, seed=seed)), "q") for seed in (1, 1, 2))
    assert first == again != other


def test_a_sweep_builds_its_derivatives_once(typed, monkeypatch):
    built, build = [], derivatives.stacked_conditions
    monkeypatch.setattr(derivatives, "stacked_conditions", lambda written: built.append(1) or build(written))
    path = typed(OLIGOPOLY.replace("top", "choke"))
    frame = sweep(path, vary={"choke": [80, 90, 100, 110]}, parameters={"cost": 10}, workers=1).to_frame()
    assert frame["profits"].tolist() == pytest.approx([4 * ((top - 10) / 5) ** 2 for top in (80, 90, 100, 110)])
    assert len(built) == 1


@pytest.mark.parametrize("nodes", [6, 90])
def test_effort_on_a_network_is_its_centrality(typed, tmp_path, nodes):
    graph = networkx.connected_watts_strogatz_graph(nodes, 4, 0.4, seed=nodes)
    links = sorted(graph.edges, key=lambda link: (max(link), min(link)))
    (tmp_path / "links.csv").write_text("from,to\n" + "".join(f"n{a},n{b}\n" for a, b in links))
    path = typed("""
        [sets]
        labs = "N"
        [parameters]
        N = 3
        [players.lab]
        for = "i in labs"
        decisions = { e = { low = 0 } }
        payoff = "e[i]*(2 + 0.08*sum(e[j] for j in neighbours(i))) - e[i]^2/2"
    """)
    centrality = np.linalg.solve(np.eye(nodes) - 0.08 * networkx.to_numpy_array(graph), np.full(nodes, 2))
    assert sorted(decided(only(solve(path, network=tmp_path / "links.csv")), "e")) == pytest.approx(sorted(centrality))


@pytest.mark.parametrize(("water", "price"), [(12, 8), (3, 11.5), (50, 0)])
def test_a_shared_limit_has_one_shadow_price(typed, water, price):
    answer = solve(typed(RIVER), parameters={"water": water})
    solution = only(answer)
    assert decided(solution, "x") == pytest.approx(np.maximum(np.array([10, 12, 14]) - price, 0))
    assert solution.details["shadow_prices"] == pytest.approx({"river": price})
    assert solution.details["binding"] == (["river"] if price else [])
    assert solution.metrics["shadow_price_river"] == pytest.approx(price)
    assert "other equilibria may exist" in " ".join(answer.notes)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sign", ["<=", "="])
def test_a_budget_is_spent_in_proportion_to_the_weights(typed, seed, sign):
    weights, prices = np.random.default_rng(seed).uniform(1, 5, (2, 3 + 2 * seed)).round(2)
    solution = only(
        solve(
            typed(f"""
        [sets]
        goods = {len(weights)}
        [parameters]
        weight = {{ for = "g in goods", value = {weights.tolist()} }}
        price = {{ for = "g in goods", value = {prices.tolist()} }}
        [players.buyer]
        decisions.x = {{ for = "g in goods", low = 0.001 }}
        payoff = "sum(weight[g]*ln(x[g]) for g in goods)"
        subject_to.budget = "sum(price[g]*x[g] for g in goods) {sign} 60"
    """)
        )
    )
    assert list(solution.actions["buyer"].values()) == pytest.approx(60 * weights / weights.sum() / prices)
    assert solution.details["shadow_prices"]["budget"] == pytest.approx(weights.sum() / 60)


@pytest.mark.parametrize(("wanted", "price"), [(40, 40 / 3.75), (-5, 0)])
def test_a_price_clears_its_market_or_is_zero(typed, wanted, price):
    solution = only(solve(typed(EXCHANGE), parameters={"wanted": wanted}))
    assert solution.details["prices"] == pytest.approx({"p": price}, abs=1e-9)
    assert decided(solution, "crop") == pytest.approx([price, price / 2, price / 4], abs=1e-9)


def test_agents_find_the_clearing_price(typed):
    run = simulate(typed(EXCHANGE))
    assert run.converged
    assert run.metrics["p"] == pytest.approx(40 / 3.75, rel=0.02)


def test_agents_share_a_limit_as_the_solver_does(typed):
    assert decided(simulate(typed(RIVER)), "x") == pytest.approx([2, 4, 6], rel=0.02)


@pytest.mark.parametrize("rule", ["best-response", "gradient", "imitation", "q-learning", "logit"])
def test_agents_keep_their_constraints_under_any_rule(typed, rule):
    path = typed(
        COMMONS + 'subject_to.well = "x[i]^2 <= worth[i]"\n[metrics]\nover = "max(x[j]^2 - worth[j] for j in farms)"'
    )
    assert simulate(path, rules=rule, steps=40).history["over"].max() <= 1e-6


@pytest.mark.parametrize("law", LAWS)
def test_a_newsvendor_orders_the_critical_fractile(typed, law):
    path = typed(f"""
        [random]
        demand = "{law}"
        [players.shop]
        decisions = {{ q = {{ low = 0 }} }}
        payoff = "10*min(q, demand) - 3*q"
        [metrics]
        service = "cdf(demand, q)"
        median = "quantile(demand, 0.5)"
        spread = "expect((demand - expect(demand))^2)"
    """)
    solution, known = only(solve(path)), LAWS[law]
    order = known.ppf(0.7)
    left_over = integrate.quad(known.cdf, known.ppf(1e-14), order, points=[40])[0]
    assert solution.actions["shop"]["q"] == pytest.approx(order, rel=1e-7)
    assert solution.payoffs["shop"] == pytest.approx(7 * order - 10 * left_over, rel=1e-7)
    expected = {"service": 0.7, "median": known.median(), "spread": known.var()}
    assert {name: solution.metrics[name] for name in expected} == pytest.approx(expected, rel=1e-6)


def test_a_kink_between_two_random_quantities_is_respected(typed):
    path = typed("""
        [random]
        demand = "uniform(0, 100)"
        harvest = "uniform(0, 1)"
        [players.farm]
        decisions = { area = [0, 500] }
        payoff = "6*min(harvest*area, demand) - 2*area"
    """)
    # Up to an area of 100, expected sales are area/2 - area^2/600.
    assert only(solve(path)).actions["farm"]["area"] == pytest.approx(50, rel=1e-7)


@pytest.mark.parametrize("tiers", [2, 3, 4])
def test_each_tier_of_a_chain_halves_the_sales(typed, tiers):
    sales = "(100 - 4 - " + " - ".join(f"m{tier}" for tier in range(tiers)) + ")"
    text = "".join(
        f'[players.tier{tier}]\ndecisions.m{tier} = {{ low = 0, high = 96, stage = {tier} }}\npayoff = "m{tier}*{sales}"\n'
        for tier in range(tiers)
    )
    solution = only(solve(typed(text)))
    margins = [solution.actions[f"tier{tier}"][f"m{tier}"] for tier in range(tiers)]
    assert margins == pytest.approx([96 / 2 ** (tier + 1) for tier in range(tiers)], rel=1e-6)


def test_a_leaders_constraint_holds_after_the_follower_has_answered(typed):
    path = typed("""
        [functions]
        sold = { of = ["x"], value = "60 - x" }
        [players.brand]
        stage = 1
        decisions = { w = [0, 60] }
        payoff = "w*sold(p)"
        subject_to.stays = "payoff(dealer) >= 400"
        [players.dealer]
        stage = 2
        decisions = { p = { low = 0 } }
        payoff = "(p - w)*sold(p)"
    """)
    solution = only(solve(path))
    assert (solution.actions["brand"]["w"], solution.actions["dealer"]["p"]) == pytest.approx((20, 40))


@pytest.mark.parametrize(("ties", "earned"), [("optimistic", 5), ("pessimistic", 1)])
def test_an_indifferent_follower_follows_the_convention_and_the_result_says_so(typed, ties, earned):
    path = typed("""
        [players.leader]
        stage = 1
        decisions = { x = [0, 2] }
        payoff = "1 - (x - 1)^2 + 4*y"
        [players.follower]
        stage = 2
        decisions = { y = [0, 1] }
        payoff = "x + 0*y"
    """)
    answer = solve(path, parameters={"ties": ties})
    assert only(answer).payoffs["leader"] == pytest.approx(earned)
    assert "indifferent" in " ".join(answer.notes)


def test_a_player_maximises_its_utility_but_welfare_counts_its_payoff(typed):
    path = typed('[players.shop]\ndecisions = { q = [0, 20] }\npayoff = "(10 - q)*q"\nutility = "payoff(shop) + 4*q"')
    solution = only(solve(path))
    assert (solution.actions["shop"]["q"], solution.metrics["welfare"]) == pytest.approx((7, 21))
    assert only(solve(path, concept="joint")).actions["shop"]["q"] == pytest.approx(5)


@pytest.mark.parametrize(("fixed", "choice", "quantity"), [(50, "rail", 23), (200, "road", 20)])
def test_an_option_is_chosen_beside_a_number(typed, fixed, choice, quantity):
    path = typed(f"""
        [players.shipper]
        decisions.mode = {{ options = ["road", "rail"] }}
        decisions.q = {{ low = 0 }}
        decisions.trucks = {{ low = 0, high = 9, integer = true }}
        payoff = '(50 - q - if(mode == "rail", 4, 10))*q - if(mode == "rail", {fixed}, 0) - (trucks - 2.7)^2'
    """)
    actions = only(solve(path)).actions["shipper"]
    assert (actions[choice], actions["q"], actions["trucks"]) == pytest.approx((1, quantity, 3))


def test_a_coalition_formula_gives_the_shapley_value(typed):
    runways = [3, 5, 9, 10]
    path = typed(f"""
        [sets]
        planes = ["a", "b", "c", "d"]
        [parameters]
        runway = {{ for = "i in planes", value = {runways} }}
        [coalitions]
        of = "planes"
        cost = "max(runway[i] for i in coalition)"
    """)
    shapley = next(solution for solution in solve(path).solutions if "shapley" in solution.label.lower())
    steps = np.diff([0, *runways]) / [4, 3, 2, 1]
    assert np.abs(list(shapley.payoffs.values())) == pytest.approx(list(itertools.accumulate(steps)))


def test_an_infeasible_problem_names_its_constraints(typed):
    answer = solve(typed(RIVER + '\nharvest = "x[1] + x[2] >= 20"'))
    assert answer.solutions == []
    assert all(word in answer.notes[0] for word in ("Infeasible", "river", "harvest"))


def test_an_unbounded_problem_names_its_decision(typed, command):
    finished = command("solve", typed('[players.shop]\ndecisions = { q = { low = 0 } }\npayoff = "3*q"'))
    assert finished.code != 0
    assert all(words in finished.out for words in ("NOT verified", "q grows without bound"))


def test_the_terminal_says_what_is_proved_and_what_binds(typed, command):
    text = command("solve", typed(RIVER)).out
    assert all(words in text for words in ("Verified and proved", "Constraints that bind", "river = 8"))


def test_copies_of_a_game_without_sets_are_named_as_such(typed):
    path = typed('[players.shop]\ndecisions = { q = [0, 20] }\npayoff = "(10 - q)*q"')
    answer = solve(path, parameters={"players": 3})
    assert decided(answer.solutions[0], "q") == pytest.approx([5, 5, 5])
    assert "3 copies" in " ".join(sentence for section in answer.sections() for sentence in section.sentences)


def test_version_1_keeps_names_that_are_words_of_version_2(tmp_path):
    (tmp_path / "old.toml").write_text("""
        [parameters]
        t = 1
        sum = 2
        share = 3
        E = 4
        mean = 5
        [players.shop]
        decisions = { q = [0, 50] }
        payoff = "(t + sum + share + E + mean - q)*q"
    """)
    assert only(solve(tmp_path / "old.toml")).actions["shop"]["q"] == pytest.approx(7.5)


@pytest.mark.slow
def test_newsvendors_who_share_their_disappointed_customers(typed):
    path = typed("""
        [sets]
        shops = 2
        [random]
        demand = { for = "i in shops", value = "uniform(0, 1)" }
        [players.shop]
        for = "i in shops"
        decisions = { q = [0, 2] }
        payoff = "10*min(q[i], demand[i] + sum(max(0, demand[j] - q[j]) for j in shops if j != i)) - 4*q[i]"
    """)
    # Stock is left with the chance q^2 + q(1 - q) - (1 - q)^2/2, which has to be 0.6.
    assert decided(only(solve(path)), "q") == pytest.approx([2 - math.sqrt(1.8)] * 2, rel=1e-7)


@pytest.mark.parametrize(("second", "overlaps"), [("2*x[1] + 2*x[2] + 2*x[3] <= 24", True), ("x[3] <= 5", False)])
def test_shadow_prices_that_are_not_unique_are_named_as_such(typed, second, overlaps):
    answer = solve(typed(f'{RIVER}\nsecond = "{second}"'))
    assert only(answer).details["binding"] == ["river", "second"]
    assert ("overlap" in " ".join(answer.notes)) == overlaps


@pytest.mark.slow
def test_a_follower_who_can_be_led_to_order_without_end_is_named(typed):
    path = typed("""
        [random]
        demand = "gamma(50, 20)"
        [players.maker]
        decisions.w = { low = 2, high = 9, stage = 1 }
        payoff = "(w - 2)*q"
        [players.shop]
        decisions.q = { low = 0, stage = 2 }
        payoff = "6*min(q, demand) + (3 - w)*q"
    """)
    certificate = solve(path).solutions[0].certificate
    assert not certificate.verified
    assert "No maximum exists" in certificate.reason
