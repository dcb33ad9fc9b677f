"""What a user of Mesa would write. CI runs these on the oldest and the newest Mesa."""

import copy
import gc
import inspect
import pickle
import weakref

import mesa
import networkx as nx
import numpy as np
import pytest
from mesa.discrete_space import CellAgent, Network

from chaingames.agents import LogisticsFirm, Ship
from chaingames.environments import MarketModel
from chaingames.environments.files.reading import InputWarning
from chaingames.environments.simulation import recording
from chaingames.games import InputError

RING = {"players": 6, "network": "ring"}


class Counter(CellAgent):
    def __init__(self, model):
        super().__init__(model)
        self.calls = []

    def step(self):
        self.calls.append("step")

    def advance(self):
        self.calls.append("advance")


def test_step_is_called_once_a_round_and_what_it_assigns_is_played(stepped):
    class Creeping(Ship):
        def step(self):
            self.actions["fee"] += 1

    model = MarketModel("port", agent_classes={"ship": Creeping}, start={"ship.fee": 10})
    assert stepped(model, 3).history()["ship.fee"].tolist() == [11, 12, 13]


@pytest.mark.parametrize("options", [{}, {"population": 3000}])
def test_plain_agents_are_stepped_until_they_are_removed(options, stepped):
    model = stepped(MarketModel("charging", **options), 1)
    counter = Counter(model)
    stepped(model, 2)
    assert len(set(model.agents.get("unique_id"))) == len(model.agents) and counter in model.agents
    counter.remove()
    assert stepped(model, 1) and counter.calls == ["step", "advance"] * 2


def test_an_assigned_decision_holds_for_one_round(stepped):
    model = stepped(MarketModel("port"), 2)
    ship, settled = model.agent("ship"), model.agent("ship").actions
    ship.actions["fee"] = 5
    assert ship.actions == {"fee": 5} != settled and type(copy.deepcopy(ship.actions)) is dict
    assert stepped(model, 1).history()["ship.fee"].iloc[-1] == 5 < stepped(model, 1).history()["ship.fee"].iloc[-1]
    with pytest.raises(InputError, match="Did you mean 'fee'"):
        ship.actions.update(fees=1)
    with pytest.raises(TypeError, match="belong to the market"):
        ship.parameters["transport_cost"] = 1
    with pytest.raises(InputError, match="cannot be assigned"):
        MarketModel("port", concept="bargaining").agent("ship").actions["fee"] = 5


def test_an_agent_knows_its_neighbours_parameters_and_flows(stepped):
    graph = nx.gnm_random_graph(8, 10, seed=2)
    model = stepped(MarketModel("charging", network=graph, P=range(8)), 2)
    for firm in model.agents_by_type[LogisticsFirm]:
        assert set(firm.neighbours.get("member")) == set(graph[firm.member])
        assert firm.parameters["sharing_risk_cost"] == firm.member and firm.parameters["subsidy"] == 20
        assert firm.flows["sharing"] == (firm.actions["sharing"] == "share")
    assert not len(model.agent("government").neighbours)


def test_in_a_population_neighbours_and_flows_are_those_of_the_last_match(stepped):
    model = stepped(MarketModel("charging", population=30), 1)
    for firm in model.agents_by_type[LogisticsFirm]:
        (partner,) = firm.neighbours
        are_allied = firm.actions == partner.actions == {"sharing": "share"}
        assert firm.flows["standalone"] == (not are_allied) and list(partner.neighbours) == [firm]


@pytest.mark.slow
@pytest.mark.parametrize("target", ["charging", "port"])
def test_the_grid_is_drawn(target, stepped):
    from matplotlib import pyplot
    from mesa.visualization import SpaceRenderer
    from mesa.visualization.components import AgentPortrayalStyle

    model = stepped(MarketModel(target, **RING), 1)
    assert "grid" not in vars(model) and isinstance(model.grid, Network)
    list(model.agents)[2].remove()
    renderer = SpaceRenderer(model)

    def portrayal(agent):
        return AgentPortrayalStyle(size=20 + agent.unique_id)

    renderer.setup_agents(portrayal).render() if hasattr(renderer, "setup_agents") else renderer.render(portrayal)
    dots, positions = renderer.canvas.collections[-1], renderer.space_drawer.pos
    drawn = dict(zip(dots.get_sizes(), dots.get_offsets().tolist(), strict=True))
    assert drawn == {20 + agent.unique_id: list(positions[agent.cell.coordinate]) for agent in model.agents}
    pyplot.close("all")


def test_the_grid_and_the_market_keep_the_same_links(stepped):
    model = MarketModel("charging", rewiring=0.5, I=[0, 50, 100, 150, 200, 250], **RING)
    first, fourth, visitor = model.agent("firm_1"), model.agent("firm_4"), Counter(model)
    visitor.cell = first.cell
    model.grid.add_connection(first.cell, fourth.cell)
    assert fourth in first.neighbours and fourth.cell in first.cell.neighborhood
    model.grid.remove_connection(first.cell, fourth.cell)
    assert fourth not in first.neighbours
    edges = stepped(model, 6).economy.market.network.edges.tolist()
    assert sorted(map(sorted, model.grid.G.edges)) == edges != sorted(map(sorted, nx.cycle_graph(6).edges))
    assert set(first.cell.agents) == {first, visitor}
    with pytest.raises(InputError, match="remove"):
        model.grid.remove_cell(first.cell)


def test_one_option_collects_every_agent(stepped):
    model = stepped(MarketModel("port", agent_reporters=True), 3)
    ship = model.datacollector.get_agent_vars_dataframe().query("name == 'ship'")
    assert ship[["fee", "payoff"]].to_numpy() == pytest.approx(model.history()[["ship.fee", "ship.payoff"]].to_numpy())
    flows = model.agent("ship").flows
    assert flows and ship[list(flows)].iloc[-1].to_dict() == flows
    with pytest.raises(InputError, match="Did you mean 'payoff'"):
        MarketModel("port", agent_reporters=["payof"])


@pytest.mark.parametrize(("every", "most_rows"), [(1, 4000), (5, 4000), (1, 8)])
@pytest.mark.parametrize("period", [-1, 1, 3])
def test_batch_run_gives_rows_of_the_rounds_that_they_name(every, most_rows, period, monkeypatch, stepped):
    reference = stepped(MarketModel("port", rules="q-learning", seed=1), 25).history()
    monkeypatch.setattr(recording, "MOST_ROWS", most_rows)
    parameters = {"target": "port", "rules": "q-learning", "record_every": every, "agent_reporters": True, "seed": 1}
    rows = mesa.batch_run(MarketModel, parameters, max_steps=22, data_collection_period=period, display_progress=False)
    ships = [row for row in rows if row["name"] == "ship"]
    assert ships and (period == 3 or ships[-1]["round"] >= 20)
    for row in ships:
        assert row["fee"] == row["ship.fee"] == reference["ship.fee"][row["round"]]


def test_batch_run_records_the_seeds_that_it_draws(stepped):
    repeats = {"rng": [None] * 3} if "rng" in inspect.signature(mesa.batch_run).parameters else {"iterations": 3}
    parameters = {"target": "charging", "population": 50, "seed": None}
    rows = mesa.batch_run(MarketModel, parameters, max_steps=4, display_progress=False, **repeats)
    assert len({row["seed"] for row in rows}) == 3
    for row in rows:
        again = stepped(MarketModel("charging", population=50, seed=row["seed"]), row["round"])
        assert again.history()["welfare"].iloc[-1] == row["welfare"]


def test_seeds(stepped):
    def history(**seed):
        model = stepped(MarketModel("charging", population=50, **seed), 3)
        return model.seed, model.history().to_numpy().tolist()

    fresh = history(seed=None)
    assert history() == history(seed=0) == history(rng=0) != fresh == history(rng=fresh[0]) != history(rng=None)
    assert history(rng=np.random.default_rng(5)) == history(rng=np.random.SeedSequence(5))
    with pytest.raises(InputError, match="Give one"):
        history(seed=1, rng=2)


def test_a_changed_model_can_be_pickled_and_is_freed(stepped):
    model = stepped(MarketModel("charging", agent_reporters=True, record_every=2, **RING), 3)
    model.agent("firm_2").remove()
    Counter(model)
    twin = pickle.loads(pickle.dumps(model))
    assert stepped(twin, 5).history().equals(stepped(model, 5).history())
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None


@pytest.mark.parametrize(
    ("network", "players", "message"),
    [("ring:60", 100, "not of nodes"), ("ring:60", 50, "no node can have"), ("star:60", 100, "not used")],
)
def test_a_number_after_a_network_is_not_taken_for_its_size_in_silence(network, players, message):
    with pytest.warns(InputWarning, match=message):
        MarketModel("charging", players=players, network=network, population=1)
