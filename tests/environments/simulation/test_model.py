import gc
import weakref

import mesa
import numpy as np
import pytest

from chaingames.agents import Fixed, Government, LogisticsFirm, Ship
from chaingames.environments import Instrument, MarketModel
from chaingames.environments.simulation import recording
from chaingames.experiments import simulate

PORT_REPLY_TO_TEN = (202.4 / 3.5 - 10 + 7) / 2


def stepped(model, steps):
    for _ in range(steps):
        model.step()
    return model


def test_the_agents_are_mesa_agents():
    model = MarketModel("charging", population=10)
    assert {kind: len(agents) for kind, agents in model.agents_by_type.items()} == {Government: 10, LogisticsFirm: 20}
    collector = mesa.DataCollector(agent_reporters={"payoff": "payoff"})
    collector.collect(stepped(model, 1))
    assert collector.get_agent_vars_dataframe()["payoff"][:10].mean() == pytest.approx(
        model.history()["government.payoff"][1]
    )


def test_large_populations_make_their_agents_on_first_access():
    model = stepped(MarketModel("charging", population=3000), 1)
    assert len(model.agents) == len(set(model.agents.get("unique_id"))) == 9000


def test_giving_one_agent_another_rule_changes_the_run():
    model = stepped(MarketModel("port"), 5)
    model.agent("ship").rule = Fixed(fee=10)
    assert stepped(model, 40).agent("port").actions["fee"] == pytest.approx(PORT_REPLY_TO_TEN)


def test_overriding_decide_changes_the_run():
    class Modest(Ship):
        def decide(self):
            return {"fee": min(10, super().decide()["fee"])}

    model = stepped(MarketModel("port", agent_classes={"ship": Modest}), 40)
    assert model.agent("port").actions["fee"] == pytest.approx(PORT_REPLY_TO_TEN)


def test_an_agent_set_assigns_rules():
    model = MarketModel("charging", population=20)
    model.agents_by_type[LogisticsFirm].set("rule", "fixed:sharing=standalone")
    assert stepped(model, 2).history()["sharing"].max() == 0


def test_one_seed_in_any_spelling_gives_one_stream_and_network():
    options = {"parameters": {"players": 30}, "network": "small-world"}
    runs = [stepped(MarketModel("charging", seed=seed, **options), 5) for seed in (42, np.int64(42), "42", 43)]
    assert [run.history().equals(runs[0].history()) for run in runs] == [True, True, True, False]
    edges = [run.economy.market.network.edges.tolist() for run in runs]
    assert edges[0] == edges[1] == edges[2] != edges[3]


def test_replications_differ_and_repeat():
    first, second = (
        simulate("charging", seed=42, replications=10, steps=8, population=200).to_frame() for _ in range(2)
    )
    assert first.equals(second) and len(first.drop(columns="replication").drop_duplicates()) == 10


def test_the_last_step_is_recorded():
    every_fifth = simulate("charging", steps=10, record_every=5).history
    assert every_fifth.equals(simulate("charging", steps=10).history.loc[[5, 10]])


def test_recording_stays_bounded(monkeypatch):
    monkeypatch.setattr(recording, "MOST_ROWS", 8)
    assert list(stepped(MarketModel("port", rules="fixed"), 40).history().index) == [8, 16, 24, 32, 40]


@pytest.mark.slow
def test_dropped_models_are_freed():
    references = [weakref.ref(MarketModel("port")) for _ in range(1000)]
    gc.collect()
    assert sum(reference() is not None for reference in references) == 0


def test_an_instrument_acts_only_in_its_span():
    tax = Instrument.parse("tax", "emissions=2@port/3:4")
    history = stepped(MarketModel("port", rules="fixed", policy=[tax]), 6).history()
    assert (history["public_revenue"] / history["emissions"]).tolist() == pytest.approx([1, 1, 3, 3, 1, 1])


def test_changing_the_policy_in_mid_run_equals_scheduling_it():
    tax = Instrument(kind="tax", on="emissions", level=2, start=4)
    changed = stepped(MarketModel("port"), 3)
    changed.change_policy([tax])
    assert stepped(changed, 5).history().equals(stepped(MarketModel("port", policy=[tax]), 8).history())


def test_a_scheduled_shock_hits_its_rounds_only():
    history = stepped(MarketModel("port", rules="fixed", shocks=[{"size": 0.1, "start": 2, "end": 2}]), 3).history()
    assert np.diff(history["cargo"]) == pytest.approx([20, -20])
