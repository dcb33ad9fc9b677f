"""Addresses, uploads and typed models, without a browser."""

import base64

import pytest

from chaingames.app.dashboard.visit import Visit
from chaingames.environments.setting import Setting
from chaingames.environments.setting.registry import market_class, market_names
from chaingames.experiments.output.records import setting_record
from chaingames.experiments.study.study import shipped_studies

GAME = """version = 2
[sets]
firms = 2
[parameters]
c = { for = "i in firms", value = [1, 2] }
[players.firm]
for = "i in firms"
decisions = { q = { low = 0 } }
payoff = "(10 - sum(q[j] for j in firms) - c[i])*q[i]"
flows = { smoke = "q[i]" }
"""
READS_A_TABLE = GAME.replace("value = [1, 2]", 'file = "costs.csv"')


def at(query, served=None, **kept):
    visit = Visit(served)
    visit.arrive(query, kept)
    return visit


def choices_of(visit):
    assert visit.place.value.session is not None, visit.place.value.notice
    return visit.place.value.session.choices.value


def facts(choices):
    settings = [setting_record(choices.setting), setting_record(choices.without_policy.setting)]
    return settings, choices.instruments, choices.base.shocks, choices.agent_rules, choices.agent_options


def opened(*files, visit=None):
    visit = visit or at("")
    visit.open_files([{"name": n, "size": len(t), "content": base64.b64encode(t.encode()).decode()} for n, t in files])
    return visit


def test_an_address_gives_the_setting_of_the_same_flags():
    choices = choices_of(at("?model=port&tax.emissions=2&players=3&permits.cargo=40&permits.cargo.free=0.5&seed=4"))
    options = {"tax": {"emissions": 2}, "permits": {"cargo": {"total": 40, "free": 0.5}}, "seed": 4}
    assert setting_record(choices.setting) == setting_record(Setting.of("port", parameters={"players": 3}, **options))


@pytest.mark.parametrize(
    "query",
    [
        "model=port&tax.emissions=2",
        "model=port&concept=stackelberg&leader=ship&policy.carbon_tax=3&tab=best-policy&charts=cargo,welfare",
        "model=port&discount=0.05&fine.emissions=6,chance=0.5,cost=1&rebate.consumers=1&cap.fee@ship=12",
        "model=port&tax.emissions=2/0:4&tax.emissions=5/5:&damage.emissions=1",
        "model=charging&preset=two-ess&subsidy.sharing=40..0/1:10&mandate.policy=promote",
        "model=charging&network=small-world:degree=4&seed=7&players=30&rule.firm=fermi&updating=asynchronous",
        "model=cournot&tab=solutions",
    ],
)
def test_an_address_is_written_as_it_was_read(query):
    visit = at(query)
    assert (visit.place.value.notice, visit.query()) == ("", query)


def test_what_only_python_can_say_survives_the_address():
    options = {"subsidy": {"cargo": [3, 2, 1]}, "rebate": ["port", "ship"], "shocks": [{"size": 0.5, "start": 3}]}
    visit = at("", Setting.of("port", parameters={"transport_cost": 0.1 + 0.2}, **options))
    assert facts(choices_of(at(visit.query()))) == facts(choices_of(visit))


@pytest.mark.slow
@pytest.mark.parametrize("study", shipped_studies())
def test_every_question_opens_and_comes_back_from_its_address(study):
    visit = at(f"study={study}")
    again = at(visit.query())
    assert facts(choices_of(again)) == facts(choices_of(visit)) and again.query() == visit.query()
    assert again.place.value.session.tab.value == "answer"


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("model={file}", "Unknown model"),
        ("study={file}", "Unknown study"),
        ("edit={file}", "Unknown gallery model"),
        ("model=charging&network={file}", "must be uploaded"),
        ("model=swap&demand_history={file}", "must be uploaded"),
        ("model=swap&set.demand-history={file}", "must be uploaded"),
        ("model=swap&policy.demand_history={file}", "must be uploaded"),
        ("model=charging&table={file}", "Unknown parameter 'table'"),
        ("own=typed", "someone's own"),
        ("tax.emissions=2", "names no model"),
        ("model=port&tax.smoke=2", "Unknown flow 'smoke'"),
        ("model=port&seed=1&seed=2", "'seed' twice"),
        ("model=port&shocks=[1", "not valid JSON"),
        ("model=port&tab=elsewhere", "Unknown tab"),
        ("model=charging&policy.players=4000000", "dashboard takes up to"),
        ("model=charging&population=4000000", "dashboard takes up to"),
    ],
)
def test_a_bad_address_is_explained_and_names_no_file(tmp_path, query, message):
    (tmp_path / "demand.csv").write_text("demand\n100\n120\n")
    visit = at(query := query.format(file=tmp_path / "demand.csv"))
    assert visit.place.value.view == "start" and message in visit.place.value.notice and visit.query() == query


def test_an_upload_is_named_as_missing_from_the_address():
    visit = at("model=swap")
    upload = {"name": "sales.csv", "size": 20, "content": base64.b64encode(b"demand\n100\n120\n").decode()}
    visit.place.value.session.set_parameter("demand_history", upload)
    assert visit.query() == "model=swap&missing=demand_history"
    assert "lacks: demand_history" in at(visit.query()).place.value.notice


def test_a_served_file_comes_back_without_being_named(tmp_path):
    (tmp_path / "game.toml").write_text(GAME)
    served = Setting.of(tmp_path / "game.toml", tax={"smoke": 1})
    visit = at("", served)
    visit.place.value.session.set_level("tax.smoke", "")
    assert visit.query() == "own=served" and not choices_of(at(visit.query(), served)).instruments


def test_a_downloaded_study_opens_as_the_run_that_it_was():
    visit = at("model=port&players=2&tax.emissions=2&policy.carbon_tax=3&rule=best-response&seed=2")
    again = opened(("port-study.toml", visit.place.value.session.run.value.study_file()))
    assert facts(choices_of(again)) == facts(choices_of(visit))


@pytest.mark.parametrize(
    "study",
    [
        'model = "{file}.toml"',
        'model = "swap"\ntable = "{file}"',
        'model = "swap"\nnetwork = "{file}"',
        'model = "swap"\nparameters = {{ demand_history = "{file}" }}',
        'model = "swap"\n[[scenarios]]\nname = "a"\nlevers = {{ demand_history = "{file}" }}',
        'model = "swap"\n[levels]\nnetwork = ["{file}.csv"]',
        'model = "swap"\n[sweep]\nvary = {{ demand_history = ["{file}"] }}',
        'model = "swap"\n[fit]\ndata = "{file}"\nestimate = {{ swap_price = [1, 2] }}',
    ],
)
def test_an_uploaded_study_reads_only_what_was_uploaded(tmp_path, study):
    for name in ("data", "data.csv", "data.toml"):
        (tmp_path / name).write_text(GAME if name.endswith("toml") else "demand\n100\n120\n")
    place = opened(("study.toml", study.format(file=(tmp_path / "data").as_posix()))).place.value
    assert place.session is None and ("together with the study" in place.notice or "be uploaded" in place.notice)


def test_a_game_reads_a_table_only_if_that_is_uploaded_with_it():
    assert "together with the game" in opened(("game.toml", READS_A_TABLE)).place.value.notice
    visit = opened(("game.toml", READS_A_TABLE), ("costs.csv", "c\n3\n4\n"))
    assert choices_of(visit).base.economy.market.own_parameters("firm")["c"].tolist() == [3, 4]
    visit.edit(READS_A_TABLE)
    visit.open_draft()
    assert visit.place.value.view == "editor" and "cannot read files" in visit.place.value.notice


def test_a_typed_model_comes_back_from_the_text_that_the_browser_keeps():
    visit = at("edit=draft", draft=GAME)
    visit.open_draft()
    visit.place.value.session.set_level("tax.smoke", "1")
    assert visit.query() == "own=typed&tax.smoke=1"
    assert facts(choices_of(at(visit.query(), typed=visit.typed.value))) == facts(choices_of(visit))


def test_a_look_at_an_example_keeps_the_users_text():
    visit = at("edit=draft")
    visit.type(GAME)
    visit.load_example("cournot")
    assert visit.query() == "edit=cournot" and visit.draft.value != GAME
    visit.load_example("")
    assert (visit.query(), visit.draft.value) == ("edit=draft", GAME)


def test_scenarios_have_telling_names_and_keep_their_former_ones():
    for market in map(market_class, market_names()):
        assert not any(preset[-1].isdigit() for preset in market.presets)
        for former, preset in market.former_presets.items():
            assert Setting.of(market, preset=former).parameters == market.presets[preset]
    assert Setting.of("charging", preset="scenario-4").parameters == {"benefit_passive": 35}
