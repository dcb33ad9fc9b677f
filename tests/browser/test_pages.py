import json
import re
import subprocess
from pathlib import Path

import pandas
import pytest

from chaingames.environments.setting.registry import market_class, market_names

pytestmark = pytest.mark.browser
RECYCLING = Path(__file__).parents[2] / "examples" / "recycling.toml"
MONOPOLY = """version = 2
[parameters]
c = 2
[players.firm]
decisions = { q = { low = 0 } }
payoff = "(10 - q - c)*q"
flows = { smoke = "q" }
"""


@pytest.fixture
def page(open_page, address):
    page = open_page(f"{address}/?model=charging")
    says(page, "The solver expects")
    return page


def says(page, pattern):
    page.locator(".verdict").filter(has_text=re.compile(pattern)).wait_for()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def choose(page, label, option):
    page.get_by_label(label, exact=True).click(force=True)
    page.locator(".menuable__content__active").get_by_text(option, exact=True).click()


def enter(field, text):
    field.fill(text)
    field.press("Enter")


def first_chart(page):
    return page.locator("canvas").first.evaluate("canvas => canvas.toDataURL()")


def chart_changes(page, before):
    page.wait_for_function("before => document.querySelector('canvas').toDataURL() !== before", arg=before)


def download(page, button, folder):
    with page.expect_download() as started:
        press(page, button)
    started.value.save_as(folder / started.value.suggested_filename)
    return folder / started.value.suggested_filename


def tile(page, name):
    return page.locator(".tile").filter(has=page.get_by_text(name, exact=True))


def address_is(page, query):
    page.wait_for_function("query => location.search === query", arg=query)


def command(program, *arguments):
    return json.loads(subprocess.run([*program, *arguments, "--json"], check=True, capture_output=True).stdout)


def shown_answer(page):
    return page.locator(".finding p:visible").inner_text()


def test_every_market_charts_what_is_taxed_first(page):
    for name in market_names():
        choose(page, "Market", market_class(name).title)
        page.get_by_text(market_class(name).summary).wait_for()
        pair = page.locator(".pair").first
        flow = list(market_class(name).flows)[int(re.search(r"flow-(\d+)", pair.get_attribute("class"))[1])]
        enter(pair.locator("input").first, "0.01")
        address_is(page, f"?model={name}&tax.{flow}=0.01")
        says(page, r"^Ready(?!.*still working)")
        for round_ in (1, 2):
            press(page, "Step")
            says(page, f"^Round {round_}:")
        titles = page.locator(".chart-title").all_inner_texts()
        assert titles[0].lower() == flow.replace("_", " ") and "Who gains and who pays" in titles, name
        assert page.locator("canvas").count() == 6 and "solver stopped" not in page.locator(".status").inner_text()


def test_step_play_and_reset_change_the_plots(page):
    blank = first_chart(page)
    press(page, "Step")
    chart_changes(page, blank)
    press(page, "▶")
    says(page, r"settled at the solver's outcome \(promote, share, share\)")
    press(page, "❚❚")
    played = first_chart(page)
    press(page, "Reset")
    says(page, "^Ready")
    chart_changes(page, played)
    press(page, "▶")
    says(page, r"^Round \d")
    choose(page, "Scenario", "sharing trap")
    says(page, r"^Round \d.*standalone")
    press(page, "❚❚")


def test_moving_the_subsidy_changes_the_outcome_and_the_study_repeats_it(page, program, tmp_path):
    choose(page, "Scenario", "sharing trap")
    choose(page, "Speed", "5 rounds a frame")
    says(page, "or .promote")
    press(page, "▶")
    says(page, r"settled at the solver's outcome \(promote, standalone, standalone\)")
    press(page, "❚❚")
    press(page, "Pin this run")
    press(page, "Reset")
    says(page, "^Ready")
    press(page, "Step")
    says(page, "^Round 5:")
    enter(page.locator(".flow-0").get_by_label("extra subsidy"), "10")
    press(page, "▶")
    says(page, r"settled at the solver's outcome \(promote, share, share\)")
    press(page, "❚❚")
    page.get_by_text(re.compile(r"sharing rate 1 \(was 0")).wait_for()
    page.get_by_role("button", name="▶").wait_for()
    page.get_by_role("tab", name="Download").click()
    data, study = (download(page, f"Download {what}", tmp_path) for what in ("data", "study file"))
    subprocess.run([*program, "run", study, "--out", tmp_path / "again"], check=True, capture_output=True)
    seen, again = pandas.read_csv(data), pandas.read_csv(tmp_path / "again" / "history.csv")
    again = again[again.scenario == "with the policy"]
    assert "start = 6" in study.read_text() and seen.equals(again[seen.columns])
    press(page, "Write the report")
    assert "<h2>Finding</h2>" in download(page, "Download report", tmp_path).read_text()
    assert shown_answer(page) == json.loads((tmp_path / "again" / "results.json").read_text())["answer"]
    press(page, "Your own files")
    page.get_by_label("Study or game").set_input_files(study)
    page.wait_for_url(re.compile(r"subsidy.sharing=10/6:"))


def test_a_subsidy_typed_during_play_takes_effect_without_a_pause(page):
    choose(page, "Scenario", "sharing trap")
    says(page, "or .promote")
    press(page, "▶")
    says(page, r"^Round \d\d")
    enter(page.locator(".flow-0").get_by_label("extra subsidy"), "30")
    address_is(page, "?model=charging&preset=sharing-trap&subsidy.sharing=30")
    # On a slow machine the last sharing firm can be gone by now. The trap is then no solution any more.
    says(page, r"^Round \d\d(?!.*still working)((?!.*standalone).*promote, share, share|.*none of the outcomes)")
    press(page, "❚❚")


def test_bad_input_is_explained_beside_its_control_and_keeps_the_run(page, tmp_path):
    press(page, "Step")
    press(page, "Parameters: firms")
    enter(page.get_by_label("cost share a (r)"), "7")
    page.locator(".v-input").filter(has_text="cost share a").get_by_text("out of range").wait_for()
    press(page, "Your own files")
    (tmp_path / "bad.toml").write_text('[players."<img src=x>"]\nstrategies = ["a"]')
    page.get_by_label("Study or game").set_input_files(tmp_path / "bad.toml")
    page.locator(".notice").get_by_text("bad.toml, outcomes").wait_for()
    says(page, "^Round 1:")
    page.get_by_label("Study or game").set_input_files(RECYCLING)
    page.get_by_text("A city may inspect").wait_for()


def test_two_tabs_do_not_share_a_model(page, address):
    other = page.context.new_page()
    other.goto(f"{address}/?model=charging")
    says(other, "^Ready")
    for round_ in (1, 2):
        press(page, "Step")
        says(page, f"^Round {round_}:")
    press(other, "Step")
    says(other, "^Round 1:")
    says(page, "^Round 2:")


def test_long_work_holds_up_no_other_tab_and_can_be_cancelled_or_finished(page, open_page, address):
    other = open_page(f"{address}/?model=port")
    says(other, "^Ready")
    page.get_by_role("tab", name="Regime map").click()
    enter(page.get_by_label("points a side"), "40")
    press(page, "Draw the map")
    page.get_by_text("Sweeping").wait_for()
    press(other, "Step")
    says(other, "^Round 1:")
    press(page, "Cancel")
    page.get_by_text("Cancelled.").wait_for()
    enter(page.get_by_label("points a side"), "3")
    press(page, "Draw the map")
    page.locator(".sections figure img").wait_for()


def test_the_best_policy_with_two_levers_and_a_budget_is_that_of_the_command_line(open_page, address, program):
    page = open_page(f"{address}/?model=charging&preset=two-ess&concept=nash&tab=best-policy")
    choose(page, "Lever 1", "subsidy on sharing")
    press(page, "Add a lever")
    choose(page, "Lever 2", "tax on standalone")
    for place, high in enumerate(("20", "5")):
        enter(page.get_by_label("to", exact=True).nth(place), high)
    enter(page.get_by_label("budget"), "40")
    press(page, "Find the best policy")
    line = "optimize charging --preset two-ess --concept nash --maximize welfare --subject-to public_cost<=40"
    found = command(program, *line.split(), "--lever", "subsidy.sharing=0:20", "--lever", "tax.standalone=0:5")
    assert shown_answer(page) == found["answer"]
    press(page, "Watch this policy")
    tile(page, "Welfare").wait_for()


def test_a_question_opens_with_its_answer_and_back_returns_to_the_start(open_page, address, program, tmp_path):
    page = open_page(address)
    page.get_by_role("link", name="A tax on waste, or a subsidy").click()
    assert shown_answer(page) == command(program, "run", "fresh-produce-waste", "--out", tmp_path)["answer"]
    choose(page, "Watch an option", "waste tax 4")
    tile(page, "Waste").get_by_text(re.compile("\u2212.*%")).wait_for()
    page.go_back()
    page.get_by_text("What do you want to find out?").wait_for()


def test_the_address_holds_the_setting_over_a_reload(open_page, address):
    page = open_page(f"{address}/?model=port&tax.emissions=2")
    tile(page, "Emissions").get_by_text("228 \u2192 187").wait_for()
    assert page.get_by_label("carbon tax").input_value() == "1"
    press(page, "Permits, fines, rebates and caps")
    for kind, field, level in (
        ("Tradable permits", "total", "150"),
        ("Rebate of the revenue", "share returned", "0.5"),
    ):
        choose(page, "Add an instrument", kind)
        enter(page.locator(".new-instrument").get_by_label(field), level)
        press(page, "Add")
        page.locator(".instrument").get_by_label(field).wait_for()
    choose(page, "Charts", "Profits")
    page.wait_for_url(re.compile(r"tax.emissions=2&permits.emissions=150&rebate.all=0.5&charts=.*profits"))
    page.reload()
    tile(page, "Emissions").get_by_text("228 \u2192 150").wait_for()
    assert {"Permit price", "Profits"} <= set(page.locator(".chart-title").all_inner_texts())
    page.goto(f"{address}/?model=swap&demand_history={RECYCLING}")
    page.locator(".notice").get_by_text("must be uploaded").wait_for()


@pytest.mark.parametrize("size", [(900, 700), (420, 800)])
def test_the_first_screen_of_a_small_window_has_play_and_a_chart(open_page, address, size):
    page = open_page("data:,")
    page.set_viewport_size({"width": size[0], "height": size[1]})
    page.goto(f"{address}/?model=port&tax.emissions=2")
    says(page, "The solver expects")
    for part in (page.get_by_role("button", name="▶"), page.locator("canvas").first):
        box = part.bounding_box()
        assert box["x"] + box["width"] <= size[0] and box["y"] + box["height"] <= size[1]


def test_the_template_of_firms_can_be_filled_in_and_uploaded(page, tmp_path):
    press(page, "Your own files")
    template = download(page, "Download its template", tmp_path)
    template.write_text(template.read_text() + "Northline,50,5,9,15\n")
    page.get_by_label("Table with a row").set_input_files(template)
    page.wait_for_url(re.compile(r"players=3.*sharing_risk_cost=8,8,9.*Northline"))


def test_the_editor_marks_an_error_solves_derives_and_opens_a_market(open_page, address):
    page = open_page(f"{address}/?edit=draft")
    page.get_by_text("No errors.").wait_for()
    choose(page, "Example", "The beer game")
    page.get_by_text("tiers").first.wait_for()
    area = page.get_by_label("Game file", exact=True)
    area.fill(MONOPOLY.replace("- c)", "- cost)"))
    page.locator(".fault").get_by_text(re.compile("^Line 6: .*'cost'")).wait_for()
    assert page.locator(".faulty").inner_text() == "6"
    area.fill(MONOPOLY)
    page.locator(".results").get_by_text("q = 4").wait_for()
    page.get_by_role("tab", name="Conditions").click()
    page.locator(".algebra").get_by_text("Checked against the numerical solver").wait_for()
    page.get_by_role("tab", name="Agents").click()
    page.locator(".results img:visible").first.wait_for()
    page.reload()
    page.get_by_text("No errors.").wait_for()
    assert area.input_value() == MONOPOLY
    press(page, "Open as a market")
    enter(page.locator(".flow-0").get_by_label("tax"), "2")
    address_is(page, "?own=typed&tax.smoke=2")
    page.reload()
    tile(page, "Smoke").get_by_text("4 \u2192 3").wait_for()


def test_typed_equations_have_paths_in_place_of_agents(open_page, address, tmp_path):
    page = open_page(address)
    (tmp_path / "shares.toml").write_text('version = 2\n[shares]\nx = { rate = "x*(1 - x)*(x - 0.3)" }')
    page.get_by_label("Open a study or game file").set_input_files(tmp_path / "shares.toml")
    page.locator(".sections figure img").wait_for()
    assert page.get_by_role("button", name="▶").count() == 0


def test_a_shipped_study_runs_by_name_and_its_report_stands_alone(open_page, program, tmp_path):
    subprocess.run([*program, "run", "charging-subsidy"], cwd=tmp_path, check=True, capture_output=True)
    report = (tmp_path / "results" / "charging-subsidy" / "report.html").rename(tmp_path / "sent.html")
    page = open_page(report.as_uri())
    assert page.locator("h2").first.inner_text() == "Finding"
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0) && document.images.length > 2")
    assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")
