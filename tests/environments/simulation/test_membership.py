import mesa
import networkx as nx
import numpy as np
import pytest

from chaingames.agents import LogisticsFirm, Player, Rule
from chaingames.environments import Instrument, MarketModel
from chaingames.games import InputError


def firms(model):
    return [agent for agent in model.agents if agent.role == "firm"]


def groups(model):
    return [group for own in model.process._groups.values() for group in own]


@pytest.mark.parametrize(
    "costs",
    ["10 + 2*i", *(pytest.param(own, marks=pytest.mark.slow) for own in ("uniform(5, 20)", [20, 5, 12, 9, 14]))],
)
def test_the_market_goes_on_among_those_who_are_there(costs, cournot, stepped):
    model = stepped(MarketModel(cournot, N=5, c=costs), 5)
    before = {a.name: (a.parameters["c"], a.actions, a.payoff, a.flows) for a in firms(model)}
    model.agent("firm_2").remove()
    entrant = model.add_player("firm", {"c": 7})
    del before["firm_2"]
    assert {a.name: (a.parameters["c"], a.actions, a.payoff, a.flows) for a in firms(model)[:-1]} == before
    assert entrant.name == "firm_6" and len(set(model.agents.get("unique_id"))) == 5
    history, own = stepped(model, 80).history(), np.array([a.parameters["c"] for a in firms(model)])
    quantities = (100 + own.sum()) / 6 - own
    assert own[-1] == 7 and [a.actions["q"] for a in firms(model)] == pytest.approx(quantities, abs=1e-3)
    assert history["firm_2.q"].count() == 5 and history["firm_6.q"].count() == 80
    assert history["market_share_3"].iloc[-1] == pytest.approx(quantities[1] / quantities.sum(), abs=1e-4)


@pytest.mark.parametrize(
    ("rule", "entry", "axis"),
    [
        ("q-learning:points=4", "values", 1),
        ("roth-erev:points=4", "propensity", 1),
        ("fictitious-play:points=4", "total", 1),
        ("regret-matching:points=4", "regret", 1),
        ("gradient", "square", 0),
        ("best-response", "gap", 0),
    ],
)
def test_the_others_keep_what_they_have_learnt(rule, entry, axis, cournot, stepped):
    model = stepped(MarketModel(cournot, N=4, c=[5, 10, 15, 20], rules=rule), 12)  # as many firms as options
    learnt = groups(model)[0].memory[entry].copy()
    model.agent("firm_2").remove()
    model.add_player("firm")
    (group,) = groups(model)
    assert np.array_equal(group.memory[entry].take(range(3), axis), np.delete(learnt, 1, axis)) and group.age == 12
    stepped(model, 2)


def test_a_memory_that_could_be_read_in_two_ways_is_refused(cournot, stepped):
    class Square(Rule):
        def decide(self, view):
            view.memory["notes"] = np.eye(len(view.actions))
            return view.actions

    model = stepped(MarketModel(cournot, rules=Square()), 1)
    with pytest.raises(InputError, match="memory_axis"):
        model.agent("firm_1").remove()
    assert len(stepped(model, 1).agents) == 3


def test_rules_classes_and_instruments_stay_with_their_players(cournot, stepped):
    class Small(Player):
        def decide(self):
            return {"q": 4}

    options = {"rules": {"firm_3": "fixed:q=3"}, "agent_classes": {"firm_4": Small}}
    model = stepped(MarketModel(cournot, N=4, tax={"emissions@firm_1": 9, "emissions@firm_4": 2}, **options), 2)
    model.agent("firm_1").remove()
    last = stepped(model, 60).history().iloc[-1]
    assert [last["firm_2.q"], last["firm_3.q"], last["firm_4.q"]] == pytest.approx([(90 - 7) / 2, 3, 4])
    assert last["public_revenue"] == pytest.approx(8)
    model.change_policy([*model.setting.policy, Instrument.parse("tax", "emissions=1@firm_3")])
    assert stepped(model, 1).history()["public_revenue"].iloc[-1] == pytest.approx(11)


def test_free_permits_stay_with_those_who_had_them(cournot, stepped):
    model = stepped(MarketModel(cournot, permits={"emissions": {"total": 40, "free": 1}}), 30)
    model.agent("firm_1").remove()
    model.add_player("firm")
    assert stepped(model, 1).economy.measures[0].recipients == pytest.approx([0.5, 0.5, 0])
    assert model.auctioneer.prices["permits.emissions"] > 0


@pytest.mark.parametrize("graph", [nx.cycle_graph(6), nx.cycle_graph("abcdef")])
def test_the_network_follows(graph, stepped):
    model = stepped(MarketModel("charging", network=graph, P=[1, 2, 3, 4, 5, 6]), 2)
    first, second, third, *_, last = firms(model)
    grid, cell = model.grid, third.cell
    assert set(cell.neighborhood.agents) == set(third.neighbours) and second in third.neighbours
    second.remove()
    entrant = model.add_player("firm", {"P": 9}, links=[first, third.name], name="new")
    assert set(first.neighbours) == {last, entrant} and set(entrant.neighbours) == {first, third}
    assert third.cell is cell and set(cell.neighborhood.agents) == set(third.neighbours)
    assert set(grid.agents) == set(model.agents) and list(grid.G) == list(range(7))
    assert [a.parameters["sharing_risk_cost"] for a in firms(stepped(model, 2))] == [1, 3, 4, 5, 6, 9]
    with pytest.raises(InputError, match="has left"):
        second.payoff  # noqa: B018
    second.remove()


def test_agents_can_remove_themselves_as_they_step(stepped):
    class Quitter(LogisticsFirm):
        def step(self):
            if self.model.round == 3 and self.name > "firm_4":
                self.remove()

    model = MarketModel("charging", players=20, network="ring", agent_classes={"firm": Quitter})
    history = stepped(model, 4).history()
    assert history["firm_count"].tolist() == [20, 20, 15, 15] and len(firms(model)) == 15


def test_a_large_model_changes_before_its_agents_are_made(stepped):
    model = MarketModel("charging", players=6000, network="ring", rules="fixed")
    model.remove_players([f"firm_{n}" for n in range(1, 1001)])
    assert len(stepped(model, 1).agents) == 5001 and model.agent("firm_1001").member == 0


@pytest.mark.slow
def test_a_file_with_two_sets_and_named_members(saved, stepped):
    text = """version = 2
    sets = { firms = ["North", "South", "East"], towns = 2 }
    parameters.cost = { for = "t in towns, i in firms", value = [[1, 2, 3], [4, 5, 6]] }
    [players.firm]
    for = "i in firms"
    decisions.q = { for = "t in towns", low = 0, high = 20 }
    payoff = "sum((20 - sum(q[j, t] for j in firms) - cost[t, i])*q[i, t] for t in towns)"
    [players.town]
    for = "t in towns"
    payoff = "sum(q[j, t] for j in firms)"
    """
    model = MarketModel(saved("towns.toml", text))
    model.remove_players(["South", "East"])
    model.add_player("firm", {"cost": [4, 1]}, name="West")
    assert model.agent("North").parameters["cost"] == [1, 4]
    assert list(stepped(model, 60).agent("West").actions.values()) == pytest.approx([13 / 3, 22 / 3], abs=1e-3)


def test_the_lead_retailer_stays_the_same_one():
    model = MarketModel("joint-ordering", rules="fixed")
    model.agent("retailer_1").remove()
    assert model.economy.market.parameters.lead_retailer == model.agent("retailer_3").member + 1 == 2
    with pytest.raises(InputError, match="lead retailer"):
        model.agent("retailer_3").remove()


def test_stocks_stay_with_their_owners(stepped):
    model = stepped(MarketModel("fresh-produce", concept="stackelberg", rules="fixed", time_step=0.05), 3)
    stock = model.process.market_state.state.stock.copy()
    model.agent("retailer_2").remove()
    assert np.array_equal(model.process.market_state.state.stock, stock[:, [0, 2, 3]]) and np.ptp(stock) > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("market", "role", "concept"),
    [
        ("port", "ship", "nash"),
        ("swap", "buyer", "nash"),
        ("daigou", "reseller", "stackelberg"),
        ("demand-shocks", "retailer", "paper"),
        ("traceability", "retailer", "nash"),
        ("trade-credit", "retailer", "paper"),
        ("shortage-policy", "retailer", "paper"),
    ],
)
def test_a_built_in_market_pays_as_if_it_had_begun_with_its_new_members(market, role, concept, stepped):
    model = stepped(MarketModel(market, concept=concept, players=3), 2)
    model.agent(f"{role}_1").remove()
    model.add_player(role)
    model.add_player(role)
    profiles = stepped(model, 2).process.market_state.profiles
    fresh = MarketModel(market, concept=concept, players=4, rules="fixed").economy
    assert model.economy.payoffs(profiles) == pytest.approx(fresh.payoffs(profiles))


@pytest.mark.parametrize(
    ("target", "options", "who", "message"),
    [
        ("charging", {"population": 1}, "firm_a", "at least 2"),
        ("traceability", {"players": 2}, "online", "at least one"),
        ("charging", {"players": 5}, "firm_1", "population=1"),
        ("charging", {"players": 5, "population": 1, "r": 0.3}, "firm_1", "weight of its own"),
        ("port", {"players": 2}, "ship_1", "decisions"),
        ("port", {"concept": "bargaining"}, "ship", "decide together"),
        (None, {"leader": "firm_2"}, "firm_2", "leader"),
        (None, {"concept": "stackelberg"}, "firm_1", "order of moves"),
        (None, {"N": 1}, "firm_1", "at least one"),
    ],
)
def test_a_market_that_cannot_shrink_says_so_and_stays_whole(target, options, who, message, cournot, stepped):
    model, twin = (MarketModel(target or cournot, **options) for _ in range(2))
    with pytest.raises(InputError, match=message):
        model.agent(who).remove()
    assert len(model.agents) == len(twin.agents) and stepped(model, 1).history().equals(stepped(twin, 1).history())


def test_a_file_that_numbers_its_members_is_refused(cournot):
    cournot.write_text(cournot.read_text().replace("- F", "- F*i"))
    with pytest.raises(InputError, match="apart by their number"):
        MarketModel(cournot).agent("firm_1").remove()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"role": "frim"}, "Did you mean 'firm'"),
        ({"parameters": {"a": 5}}, "whole market"),
        ({"parameters": {"c": "dear"}}, "one number"),
        ({"parameters": {"c": np.nan}}, "finite"),
        ({"name": "firm_1"}, "taken"),
        ({"links": ["firm_1"]}, "no network"),
        ({"agent_class": mesa.Agent}, "subclass"),
    ],
)
def test_bad_entrants(arguments, message, cournot):
    with pytest.raises(InputError, match=message):
        MarketModel(cournot).add_player(**{"role": "firm", **arguments})


def test_nobody_can_come_or_go_unnoticed(cournot):
    class Hasty(Player):
        def decide(self):
            self.remove()

    model = MarketModel(cournot, agent_classes={"firm_1": Hasty})
    with pytest.raises(InputError, match="add_player"):
        Player(model, "firm_4", "firm", 3, 0)
    with pytest.raises(InputError, match="not `decide`"):
        model.step()
    model.remove_all_agents()
    with pytest.raises(InputError, match="no market left"):
        model.step()
    assert not len(model.agents)
