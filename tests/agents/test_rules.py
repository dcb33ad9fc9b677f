"""What every rule must satisfy, and what some must do in particular."""

import itertools
import pickle

import networkx as nx
import numpy as np
import pytest

from chaingames.agents import Fermi, Rule
from chaingames.agents.rules.rule import logit_chances
from chaingames.agents.rules.stocking import StockingRule
from chaingames.environments import Account, Decision, Instrument, Market, MarketModel, Outcome, Role
from chaingames.environments.setting.registry import rule_classes
from chaingames.experiments import simulate, solve
from chaingames.games import InputError

STOCKING = [name for name, rule in rule_classes().items() if issubclass(rule, StockingRule)]
GENERAL = [name for name in rule_classes() if name not in STOCKING]
each_rule = pytest.mark.parametrize("rule", list(rule_classes()))
each_general_rule = pytest.mark.parametrize("rule", GENERAL)
each_learner = pytest.mark.parametrize("rule", [name for name in GENERAL if name != "fixed"])


class Choice(Market):
    name = "choice"
    payoffs = np.array([-30.0, -10.0, -25.0])

    def declare_roles(self):
        return [Role("chooser", [Decision.among("pick", ["bad", "good", "poor"])])]

    def expected(self, actions):
        return Outcome({"chooser": Account(self.payoffs[actions["chooser", "pick"].astype(int)])})


class CloseChoice(Choice):
    payoffs = np.array([100, 99.9, -1e6])


class Hill(Market):
    name = "hill"

    def declare_roles(self):
        return [Role("climber", [Decision("place", 0, 10)])]

    def expected(self, actions):
        return Outcome({"climber": Account(1000 - np.abs(actions["climber", "place"] - 3))})


def ran(target, steps, **options):
    model = MarketModel(target, **options)
    for _ in range(steps):
        model.step()
    return model


@pytest.mark.parametrize(
    ("rule", "target"), [*itertools.product(GENERAL, ["charging", "port"]), *((r, "demand-shocks") for r in STOCKING)]
)
def test_one_seed_gives_one_run_also_after_pickling(rule, target):
    whole, half = (ran(target, steps, rules=rule, population=5, seed=2) for steps in (6, 3))
    resumed = pickle.loads(pickle.dumps(half))
    for _ in range(3):
        resumed.step()
    assert resumed.history().equals(whole.history())


@each_general_rule
def test_decisions_stay_within_a_cap(rule):
    cap = Instrument(kind="cap", on="fee", level=9, start=4)
    fees = ran("port", 10, rules=rule, population=4, start="random", policy=[cap]).history()[["port.fee", "ship.fee"]]
    assert np.isfinite(fees.to_numpy()).all() and fees.loc[4:].to_numpy().max() <= 9


@each_rule
def test_stock_stays_within_a_cap_beside_another_rule(rule):
    cap, rules = (
        Instrument(kind="cap", on="order", level=60, start=4),
        {"retailer": {rule: 0.75, "fixed:order=7": 0.25}},
    )
    model = ran("demand-shocks", 10, rules=rules, population=8, policy=[cap])
    orders = [agent.actions["order"] for agent in model.agents if agent.role == "retailer"]
    assert max(orders) <= 60 and orders.count(7) >= 2


@each_learner
def test_it_learns_a_dominant_strategy_with_negative_payoffs(rule):
    assert ran(Choice, 400, rules=rule, population=60).history()["chooser.good"].iloc[-1] > 0.85


@each_learner
def test_it_finds_the_top_of_a_hill(rule):
    places = ran(Hill, 500, rules=rule, population=40, start="random").history()["climber.place"]
    assert places.iloc[-1] == pytest.approx(3, abs=0.5)


@each_general_rule
def test_it_mixes_with_another_rule_in_one_population(rule):
    model = ran(Choice, 5, rules={"chooser": {rule: 0.75, "fixed:pick=poor": 0.25}}, population=20)
    holdouts = model.agents.select(lambda agent: getattr(agent.rule, "held", None))
    assert holdouts.get("actions") == [{"pick": "poor"}] * 5


def test_logit_does_not_overflow():
    assert logit_chances(np.array([100, 99.9]), 10) == pytest.approx([0.731059, 0.268941], abs=1e-6)
    shares = ran(CloseChoice, 50, rules="logit:intensity=10,revision=1", population=2000).history()["chooser.bad"]
    assert shares.mean() == pytest.approx(0.731059, abs=0.005)


def test_fermi_does_not_overflow():
    start = {"chooser.bad": 0.5, "chooser.good": 0.5}
    model = ran(CloseChoice, 1, rules=Fermi(intensity=10, mutation=0), population=200_000, start=start)
    assert model.history()["chooser.bad"].iloc[0] == pytest.approx(0.5 + 0.25 * (0.731059 - 0.268941), abs=0.003)


@pytest.mark.parametrize("rule", ["imitation", "fermi:mutation=0.3"])
@pytest.mark.parametrize("seed", range(3))
def test_an_agent_without_neighbours_keeps_its_strategy(rule, seed):
    graph = nx.empty_graph(3)
    graph.add_edge(0, 1)
    history = ran("charging", 40, network=graph, rules={"firm": rule}, seed=seed).history()
    assert history["firm_3.share"].nunique() == 1 and not history.isna().any(axis=None)


def test_a_rule_that_returns_nan_is_named():
    class Broken(Rule):
        name = "broken"

        def decide(self, view):
            return view.actions * np.nan

    with pytest.raises(InputError, match=r"climber \(broken\) returned NaN"):
        ran(Hill, 1, rules=Broken)


def test_policy_age_starts_over_only_when_the_instruments_in_force_change():
    ages = []

    class Watching(Rule):
        name = "watching"

        def decide(self, view):
            ages.append(view.policy_age)
            return view.actions

    model = MarketModel("port", rules={"ship": Watching()}, policy=[Instrument.parse("tax", "emissions=1/3:4")])
    for round_ in range(1, 10):
        if round_ in (7, 9):
            model.change_policy([Instrument.parse("tax", "emissions=2")])
        model.step()
    assert ages == [0, 1, 0, 1, 0, 1, 0, 1, 2]


@pytest.mark.parametrize(
    ("name", "leader", "flow", "rate", "metric", "start", "steps"),
    [
        ("swap", None, "ordered", 10, "ordered", 3000, 5000),
        ("traceability", "retailer", "retail_sales", 1, "effort", 200, 700),
    ],
)
def test_learners_answer_a_tax_that_begins_after_they_have_settled(name, leader, flow, rate, metric, start, steps):
    late = simulate(name, leader=leader, policy=[Instrument(kind="tax", on=flow, level=rate, start=start)], steps=steps)
    before, after = (solve(name, leader=leader, tax=tax).solutions[0].metrics[metric] for tax in (None, {flow: rate}))
    assert abs(late.metrics[metric] - after) < 0.1 * abs(after - before)
