"""The dashboard's state, without a browser."""

import base64
import re
from pathlib import Path

import pytest
import solara
from mesa.visualization import Slider, SolaraViz, make_plot_component

from chaingames.app import Dashboard, LiveCharts
from chaingames.app.dashboard.run import recorded
from chaingames.app.dashboard.session import Session
from chaingames.app.dashboard.status import verdict
from chaingames.environments import MarketModel
from chaingames.environments.setting import Setting
from chaingames.environments.setting.registry import market_names
from chaingames.experiments import run


def stepped(session, steps):
    for _ in range(steps):
        session.run.value.step()
    return session.run.value


def upload(name, text):
    return {"name": name, "size": len(text), "content": base64.b64encode(text.encode()).decode()}


def test_no_code_in_app_names_a_market():
    files = [path for path in (Path(__file__).parents[2] / "app").rglob("*") if path.suffix in (".py", ".css", ".vue")]
    names = "|".join(market_names())
    assert [path.name for path in files if re.search(f"[\"']({names})[\"']", path.read_text())] == []


@pytest.mark.parametrize(
    ("market", "concept", "lever"), [("charging", "ess", "subsidy.sharing"), ("port", "nash", "tax.emissions")]
)
def test_the_study_file_repeats_a_run_with_changes(tmp_path, market, concept, lever):
    session = Session(Setting.of(market, concept=concept, seed=5))
    for level in (2, 5, 0):
        session.set_level(lever, level)
        model = stepped(session, 4)
    (tmp_path / "run.toml").write_text(model.study_file())
    again = run(tmp_path / "run.toml", workers=1).parts["scenarios"].cases[0].simulated.history
    assert [(i.level, i.start, i.end) for i in model.setting.policy] == [(2, 0, 4), (5, 5, 8)]
    assert again.to_numpy().tolist() == recorded(model).to_numpy().tolist()


@pytest.mark.parametrize(
    ("change", "control", "message"),
    [
        (lambda s: s.set_parameter("subsidy", "-1"), "subsidy", "out of range"),
        (lambda s: s.set_parameter("players", "4000000"), "players", "dashboard takes up to"),
        (lambda s: s.set_level("tax.sharing", "much"), "tax.sharing", "finite number"),
        (lambda s: s.set_option("seed", "x"), "seed", "whole number"),
        (lambda s: s.set_network("ring:9999"), "network", "neighbours"),
        (lambda s: s.open_file(upload("../../g.toml", "[players")), "game file", "^g.toml: this is not valid TOML"),
        (lambda s: s.open_file(upload("g.csv", "") | {"size": 10**9}), "game file", "larger than"),
    ],
)
def test_a_refusal_keeps_the_run(change, control, message):
    session = Session(Setting.of("charging"))
    before, choices = stepped(session, 2), session.choices.value
    change(session)
    assert re.search(message, session.messages.value[control])
    assert session.run.value is before and session.choices.value is choices


@pytest.mark.parametrize(
    ("rule", "state", "words"),
    [
        ("best-response:damping=1", "stuck", "cycling every 2 rounds"),
        ("fixed", "settled", "at rest.*largest gain still open"),
    ],
)
def test_the_status_gives_the_verdict(rule, state, words):
    session = Session(Setting.of("port", parameters={"players": 5}))
    session.set_rule("*", rule)
    model = stepped(session, 60)
    found, sentence = verdict(model, recorded(model), None)
    assert found == state and re.search(words, sentence)
    session.set_level("tax.emissions", 1)
    assert verdict(stepped(session, 1), recorded(model), None)[0] == "moving"


def test_the_page_renders_as_a_widget_for_jupyter():
    _, page = solara.render(Dashboard("port"), handle_error=False)
    page.find(children=["Step"]).widget.click()
    page.find(class_="verdict").wait_for()
    assert page.find(class_="verdict").widget.children[0].startswith("Round 1")
    page.close()


def test_a_model_works_in_plain_solaraviz():
    parameters = {"target": "port", "carbon_tax": Slider("Tax", 3.0, 0.0, 5.0, 0.5)}
    model = solara.reactive(MarketModel("port"))
    viz = SolaraViz(model, components=[LiveCharts, make_plot_component("welfare")], model_params=parameters)
    _, page = solara.render(solara.AppLayout(children=[viz]), handle_error=False)
    for button in ("Reset", "Step"):
        page.find(children=[button]).widget.click()
    assert (model.value.round, model.value.economy.market.parameters.carbon_tax) == (1, 3)
    page.close()


def test_an_upload_says_what_was_read_and_left_out():
    session = Session(Setting.of("swap"))
    session.set_parameter("demand_history", upload("sales.csv", "month,demand\nJan,120\nFeb,150\nTotal,270"))
    note = session.messages.value["demand_history note"]
    assert "2 observations; demand from 120 to 150" in note and "'Total' holds the sum" in note
