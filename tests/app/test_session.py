"""The dashboard's state, without a browser."""

import base64
import re
from pathlib import Path

import pytest
import solara
from mesa.visualization import Slider, SolaraViz, make_plot_component

from chaingames.app import Dashboard, LiveCharts
from chaingames.app.dashboard.live import frame_of
from chaingames.app.dashboard.live_charts import GAINS, NETWORK, PAYOFFS, Catalogue
from chaingames.app.dashboard.overlay import solver_overlay
from chaingames.app.dashboard.player_table import player_table
from chaingames.app.dashboard.run import recorded
from chaingames.app.dashboard.session import Session
from chaingames.app.dashboard.status import verdict
from chaingames.app.dashboard.tiles import tiles_caption
from chaingames.environments import MarketModel
from chaingames.environments.setting import Setting
from chaingames.environments.setting.registry import market_names
from chaingames.experiments import compare, run, simulate
from chaingames.experiments.output.answer import silent


def stepped(session, steps):
    for _ in range(steps):
        session.run.value.step()
    return session.run.value


def upload(name, text):
    return {"name": name, "size": len(text), "content": base64.b64encode(text.encode()).decode()}


def catalogue_of(model):
    return Catalogue(model, model.choices.words)


def status_of(model):
    return verdict(model, frame_of(model), catalogue_of(model))


def drawn(model, chart):
    return catalogue_of(model).charts[chart].draw(frame_of(model))[1]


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
        (lambda s: s.set_network("links.csv"), "network", "must be uploaded"),
        (lambda s: s.set_level("fine.sharing.chance", "0.5"), "fine.sharing.chance", "needs a level"),
        (lambda s: s.set_table(upload("../../g.csv", "a,b\n1,2")), "table", "^g.csv"),
        (lambda s: s.set_table(upload("g.csv", "") | {"size": 10**9}), "table", "larger than"),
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
    found, sentence = status_of(model)
    assert found == state and re.search(words, sentence)
    session.set_level("tax.emissions", 1)
    assert status_of(stepped(session, 1))[0] == "moving"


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


@pytest.mark.parametrize(("market", "lever"), [("swap", "tax.waste"), ("charging", "subsidy.sharing")])
def test_a_policy_begun_in_mid_run_is_set_against_the_same_draws_without_it(market, lever):
    session, alone = Session(Setting.of(market, seed=3)), MarketModel(market, seed=3)
    assert stepped(session, 6).twin is None
    session.set_level(lever, 5)
    frame = frame_of(stepped(session, 10))
    for _ in range(16):
        alone.step()
    assert frame.without.to_numpy().tolist() == alone.history().to_numpy().tolist()
    assert frame.history.loc[:6].equals(frame.without.loc[:6]) and not frame.history.equals(frame.without)
    before, after = frame.comparison.levels("welfare")
    assert sum(frame.comparison.gains.values()) == pytest.approx(after - before)


@pytest.mark.parametrize(
    "levels", [{"tax.emissions": 2}, {"carbon_tax": 3}, {"permits.emissions": 200, "rebate.ship": 1}]
)
def test_the_solvers_tiles_hold_the_ledger_of_compare(levels):
    session = Session(Setting.of("port"))
    session.adopt(list(levels.items()))
    choices = session.choices.value
    expected = next(solver_overlay(choices.setting, choices.without_policy.setting, silent)).expected
    assert expected.gains == pytest.approx(compare("port", {"p": levels}, simulate=False, workers=1).ledger["p"])


def test_the_totals_of_a_ramp_are_those_of_simulate():
    setting = Setting.of("charging", subsidy={"sharing": "40..0/1:10"}, discount=0.05)
    model = stepped(Session(setting), 12)
    cost, plain = (simulate(s, steps=12).metrics["total_public_cost"] for s in (setting, model.twin.setting))
    stated = re.search(r"public cost by ([\d.]+)", tiles_caption(model, frame_of(model), False))
    assert float(stated[1]) == pytest.approx(cost - plain, rel=5e-3)


def test_a_new_kind_of_instrument_restarts_the_run_and_its_level_does_not():
    session = Session(Setting.of("port"))
    stepped(session, 2)
    session.add_instrument("permits.emissions", {"level": "200", "free": "0.5"})
    model = stepped(session, 3)
    session.set_level("permits.emissions", "150")
    assert stepped(session, 1) is model and model.round == 4 and "permit_price" in recorded(model)
    assert [(i.level, i.free, i.start, i.end) for i in model.setting.policy] == [(200, 0.5, 0, 3), (150, 0.5, 4, None)]


@pytest.mark.parametrize(
    ("market", "flow"), [("port", "emissions"), ("fresh-produce", "waste"), ("lockers", "door_deliveries")]
)
def test_the_taxed_flow_comes_first_in_levels_on_an_axis_from_zero(market, flow):
    model = stepped(Session(Setting.of(market, tax={flow: 1})), 2)
    catalogue, frame = catalogue_of(model), frame_of(model)
    assert catalogue.targets(model.setting.policy) == [flow]
    assert {GAINS, "public_revenue", "welfare"} <= set(catalogue.usual(frame, [flow]))
    assert (frame.history[flow] > 0).all() and drawn(model, "welfare")["yAxis"]["scale"] is False


def test_a_strategy_has_one_colour_and_every_firm_its_name():
    model = stepped(Session(Setting.of("charging", parameters={"players": 4}, network="ring:2", seed=1)), 0)
    nodes = {series["name"]: series["color"] for series in drawn(model, NETWORK)["series"]}
    lines = [s for s in drawn(model, "decision.share playing")["series"] if s.get("name", "").endswith(": share")]
    assert {series["color"] for series in lines} == {nodes["share"]} != {nodes["standalone"]}
    names = drawn(model, PAYOFFS)["yAxis"]
    assert names["axisLabel"]["interval"] == 0 and len(names["data"]) == 5


def test_site_numbers_are_not_drawn():
    model = stepped(Session(Setting.of("location-routing")), 3)
    (changes,) = [series["data"] for series in drawn(model, "decision.site")["series"] if series["data"]]
    assert changes == [[1, 0], [2, 0], [3, 0]]


@pytest.mark.slow
@pytest.mark.parametrize("name", [*market_names(), "cournot", "network-equilibrium"])
def test_the_template_of_players_uploads_unchanged_and_changes_nothing(name):
    session = Session(Setting.of(name))
    before = session.choices.value.base.economy
    if (template := player_table(before.market)) is not None:
        session.set_table(upload("players.csv", template))
        assert "table" not in session.messages.value
        after = session.choices.value.base.economy
        assert after.payoffs(after.start[None]) == pytest.approx(before.payoffs(before.start[None]))
    assert template is not None or name in ("facility-location", "location-routing")
