import re
import subprocess
from pathlib import Path

import pandas
import pytest

from chaingames.environments.setting.registry import market_class, market_names

pytestmark = pytest.mark.browser
RECYCLING = Path(__file__).parents[2] / "examples" / "recycling.toml"


@pytest.fixture
def page(open_page, address):
    page = open_page(address)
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


def test_every_market_loads_and_steps(page):
    for name in market_names():
        choose(page, "Market", market_class(name).title)
        page.get_by_text(market_class(name).summary).wait_for()
        says(page, r"^Ready(?!.*still working)")
        for round_ in (1, 2):
            press(page, "Step")
            says(page, f"^Round {round_}:")
        assert page.locator("canvas").count() >= 3, name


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


def test_moving_the_subsidy_changes_the_outcome_and_the_study_repeats_it(page, program, tmp_path):
    choose(page, "Scenario", "two-ess")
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
    enter(page.locator(".flow-0").get_by_label("subsidy"), "10")
    press(page, "▶")
    says(page, r"settled at the solver's outcome \(promote, share, share\)")
    press(page, "❚❚")
    page.get_by_text(re.compile(r"sharing rate 1 \(was 0")).wait_for()
    page.get_by_role("button", name="▶").wait_for()
    page.get_by_role("tab", name="Download").click()
    data, study = (download(page, f"Download {what}", tmp_path) for what in ("data", "study file"))
    subprocess.run([*program, "run", study, "--out", tmp_path / "again"], check=True, capture_output=True)
    seen, again = pandas.read_csv(data), pandas.read_csv(tmp_path / "again" / "history.csv")
    assert "start = 6" in study.read_text() and seen.equals(again[seen.columns])
    press(page, "Write the report")
    assert "<h2>Finding</h2>" in download(page, "Download report", tmp_path).read_text()


def test_a_subsidy_typed_during_play_takes_effect_without_a_pause(page):
    choose(page, "Scenario", "two-ess")
    says(page, "or .promote")
    press(page, "▶")
    says(page, r"^Round \d\d")
    enter(page.locator(".flow-0").get_by_label("subsidy"), "30")
    says(page, r"^(?!.*standalone)(?!.*still working).*promote, share, share")
    press(page, "❚❚")


def test_bad_input_is_explained_beside_its_control_and_keeps_the_run(page, tmp_path):
    press(page, "Step")
    press(page, "Parameters: firms")
    enter(page.get_by_label("cost share a (r)"), "7")
    page.locator(".v-input").filter(has_text="cost share a").get_by_text("out of range").wait_for()
    press(page, "Your own files")
    (tmp_path / "bad.toml").write_text('[players."<img src=x>"]\nstrategies = ["a"]')
    page.get_by_label("Game: TOML").set_input_files(tmp_path / "bad.toml")
    page.locator(".upload").get_by_text("bad.toml, outcomes").wait_for()
    says(page, "^Round 1:")
    page.get_by_label("Game: TOML").set_input_files(RECYCLING)
    page.get_by_text("A city may inspect").wait_for()


def test_two_tabs_do_not_share_a_model(page, address):
    other = page.context.new_page()
    other.goto(address)
    says(other, "^Ready")
    for round_ in (1, 2):
        press(page, "Step")
        says(page, f"^Round {round_}:")
    press(other, "Step")
    says(other, "^Round 1:")
    says(page, "^Round 2:")


def test_long_work_can_be_cancelled_or_finished(page):
    page.get_by_role("tab", name="Regime map").click()
    enter(page.get_by_label("points a side"), "40")
    press(page, "Draw the map")
    page.get_by_text("Sweeping").wait_for()
    press(page, "Cancel")
    page.get_by_text("Cancelled.").wait_for()
    enter(page.get_by_label("points a side"), "4")
    press(page, "Draw the map")
    page.get_by_alt_text("regime-map").wait_for()
    page.get_by_role("tab", name="Best policy").click()
    press(page, "Find the best policy")
    page.get_by_text("The best policy found is").wait_for()


def test_a_shipped_study_runs_by_name_and_its_report_stands_alone(open_page, program, tmp_path):
    subprocess.run([*program, "run", "charging-subsidy"], cwd=tmp_path, check=True, capture_output=True)
    report = (tmp_path / "results" / "charging-subsidy" / "report.html").rename(tmp_path / "sent.html")
    page = open_page(report.as_uri())
    assert page.locator("h2").first.inner_text() == "Finding"
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0) && document.images.length > 2")
    assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")
