"""The computed answer, on markets whose answers are known by algebra, and the report and workbook around it."""

import io
import re
import textwrap
from pathlib import Path

import openpyxl
import pytest

from chaingames.environments.setting import Setting
from chaingames.experiments import compare, optimize, run, sensitivity, sweep
from chaingames.experiments.output.rounding import in_percent, rounded
from chaingames.experiments.output.vocabulary import Vocabulary
from chaingames.games import InputError

RECYCLING = Path(__file__).parents[3] / "examples" / "recycling.toml"
TAXES = """
[[scenarios]]
name = "today"
[[scenarios]]
name = "mild"
tax = { smoke = 20 }
[[scenarios]]
name = "harsh"
tax = { smoke = 60 }
"""


@pytest.fixture
def study(tmp_path):
    def run_(model, text, top="", agents="enabled = false"):
        (tmp_path / "study.toml").write_text(f"model = '{model}'\n{top}\n[simulation]\n{agents}\n{text}", "utf-8")
        return run(tmp_path / "study.toml", workers=1)

    return run_


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (208.49, "208"),
        (1234.5, "1,230"),
        (999.7, "1,000"),
        (1455930, "1.46 million"),
        (-0.012345, "-0.0123"),
        (-0.0, "0"),
    ],
)
def test_three_digits(value, text):
    assert rounded(value) == text


def test_a_part_is_not_rounded_up_to_the_whole():
    assert [in_percent(share) for share in (0.304, 0.0237, 0.996, 1, 2.31)] == ["30%", "2.4%", "99.6%", "100%", "231%"]


@pytest.mark.parametrize(
    ("parameters", "label", "words"),
    [
        ({}, "promote, standalone, standalone", "the government chooses 'promote' and both firms choose 'standalone'"),
        ({"promotion_rate": 1}, "share, mixed", "firm A chooses 'share' and firm B mixes"),
        ({"players": 9}, "passive, 9 x share", "the government chooses 'passive' and 9 firms choose 'share'"),
    ],
)
def test_outcomes_in_words(parameters, label, words):
    assert Vocabulary(Setting.of("charging", parameters=parameters)).outcome(label) == words


def test_the_answer_gives_decision_effect_cost_losers_and_doubt(study, monopoly):
    # With q = (80 - tax) / 2: profit q^2, consumers q^2 / 2, harm q^2. So q is 40, 30 and 10, and welfare 800, 1050 and 650.
    answer = study(monopoly, TAXES, 'currency = "$"\nunits = { smoke = "t" }').to_dict()["answer"]
    assert answer.startswith("Choose 'mild': a tax of 20 on smoke.")
    for sentence in (
        "cuts smoke by 25% (from 40 t to 30 t), raises welfare by 31% (from $800 to $1,050)",
        "It brings the treasury $600.",
        "The loss falls on the firm ($700) and consumers ($350); the gain goes to third parties ($700).",
        "would go to 'harsh' if each t of smoke avoided were worth $20 more",
    ):
        assert sentence in answer


def test_a_study_names_its_own_aim(study, monopoly):
    advice = study(monopoly, TAXES + '[rank]\nmaximize = "firm.payoff"\nsubject_to = "smoke<=20"').advice()
    assert advice.headline.startswith("Choose 'harsh'")
    assert [(row["rank"], row["option"]) for row in advice.table.rows] == [
        (1, "harsh"),
        (None, "today"),
        (None, "mild"),
    ]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (TAXES + '[rank]\nsubject_to = "smoke<=5"', "The closest is 'harsh', which leaves smoke at 10."),
        (TAXES.replace("= 60", '= "60/1:5"'), "the agents are switched off"),
    ],
)
def test_a_study_that_cannot_answer_says_so(study, monopoly, text, reason):
    answer = study(monopoly, text).advice().text
    assert answer.startswith("This study cannot answer its question") and reason in answer


@pytest.mark.parametrize(
    ("top", "text", "message"),
    [
        ("units = { smok = 't' }", "", "Did you mean 'smoke'"),
        ("", TAXES + "[rank]\nminimize = 'smok'", "Did you mean 'smoke'"),
        ("", TAXES + "[rank]\nselect = 'basins'", "Basins belong to the concept ess"),
        ("", TAXES + "[rank]\nacross = 'c'", "lever under"),
        ("", TAXES + "[rank]\nenabled = false", "two or more numbers"),
    ],
)
def test_what_cannot_be_used_is_refused(study, monopoly, top, text, message):
    with pytest.raises(InputError, match=message):
        study(monopoly, text, top)


@pytest.mark.slow
def test_listed_levels_lead_to_the_threshold_between_them(study, hunt):
    advice = study(hunt, '[levels]\n"subsidy.green" = [0, 1, 3.5, 5]', "concept = 'ess'").advice()
    assert advice.headline == "Set the subsidy on green at just over 2."
    assert "It costs the treasury 4" in advice.text and "so leave a margin" in advice.text


def test_circumstances_are_described_and_not_recommended(study, monopoly):
    advice = study(monopoly, "[levels]\nc = [20, 40, 60]", "metrics = ['sales']").advice()
    assert advice.headline.endswith("from 20 to 60 cuts sales by 50% (from 40 to 20).")


def test_each_situation_has_its_own_winner(study, monopoly):
    # Welfare is q^2 / 2 + tax * q, which peaks at a tax of (100 - c) / 3.
    advice = study(monopoly, '[levels]\nc = [10, 70]\n"tax.smoke" = [0, 10, 30]').advice()
    assert re.match(r"The best tax on smoke is 30 with .* at 10, but 10 with .* at 70", advice.headline)


def test_instruments_are_set_to_an_equal_effect(study, monopoly):
    text = "[[scenarios]]\nname = 'today'\n[[scenarios]]\nname = 'tax'\nsearch = { 'tax.smoke' = [0, 70] }\n"
    findings = study(monopoly, text + "[rank]\nsubject_to = 'smoke=27'")
    assert findings.to_dict()["scenarios"][1]["searched"] == pytest.approx({"tax.smoke": 26})
    assert findings.advice().headline == "Choose 'tax': a tax of 26 on smoke."


@pytest.mark.slow
def test_a_temporary_measure_is_judged_by_the_agents_paths(study, hunt):
    text = "[[scenarios]]\nname = 'today'\n[[scenarios]]\nname = 'push'\nsubsidy = { green = '3/1:5' }"
    findings = study(
        hunt,
        text + "\n[compare]",
        agents="steps = 40\nrules = 'best-response'\nstart = { 'a.green' = 0, 'b.green' = 0 }",
    )
    answer, paid = findings.advice().text, findings.parts["compare"].totals["push"]["total_public_cost"]
    assert answer.startswith("Choose 'push'") and "choose 'green' from 0 to 2" in answer
    assert 0 < paid <= 30 and f"It costs the treasury {rounded(paid)} over 40 rounds." in answer


def test_a_fine_that_removes_the_bad_equilibria_is_seen_to_do_so():
    effects = compare(RECYCLING, {"fine": {"tax.landfill": 8, "subsidy.sort": 3}}, simulate=False, workers=1)
    assert effects.changes["fine"]["landfill"]["solver"] == pytest.approx(-1)
    assert "removes two of the market's three outcomes" in effects.advice().text
    assert "the worst counts" in effects.advice().text


@pytest.mark.parametrize(("select", "green"), [("worst", 0), ("best", 2)])
def test_all_commands_count_the_same_outcome(hunt, select, green):
    options = {"concept": "ess", "select": select, "workers": 1}
    effects = compare(hunt, {"sure": {"bonus": 3}}, effect="green", simulate=False, **options)
    assert 2 - effects.changes["sure"]["green"]["solver"] == green
    assert set(sensitivity(hunt, {"gain": (3, 5)}, "grey", samples=4, **options).outputs) == {2 - green}
    assert optimize(hunt, {"gain": (3, 5)}, maximize="green", evaluations=10, **options).objective == green


def test_a_sweeps_row_holds_the_worst_outcome_and_its_answer_the_threshold(hunt):
    swept = sweep(hunt, {"subsidy.green": (0, 3, 3)}, concept="ess", workers=1)
    assert swept.to_frame()["green"].tolist() == [0, 0, 2]
    assert "Above 2 the outcome in which player a and player b choose 'grey' is gone." in swept.advice().text


def test_the_terminal_shows_one_screen_unless_verbose(command, monopoly):
    line = "compare --solver-only --workers 1 " + " ".join(f"--policy 't{n}: tax.smoke={n}'" for n in range(1, 30))
    short, long = command(line, monopoly).out, command(f"{line} --verbose", monopoly).out
    assert short.startswith("Choose 't27'") and "Solver, closed form and agents" in long
    assert sum(len(textwrap.wrap(row, 80)) or 1 for row in short.splitlines()) <= 21 < len(long.splitlines())


@pytest.mark.slow
def test_the_report_opens_with_the_answer_one_chart_and_one_table(study, hunt):
    text = "[[scenarios]]\nname = 'today'\nconcept = 'joint'\n[[scenarios]]\nname = 'x'\nconcept = 'joint'\nsubsidy = { green = 1 }"
    front, appendix = study(hunt, text + "\n[compare]").report().split('<section class="appendix">')
    assert (front.count("<figure>"), front.count("<table>"), front.count("<strong>")) == (1, 1, 1)
    assert "(joint)" in appendix and "(nash)" not in appendix and "(ess)" not in appendix
    assert "cost_per_unit" not in appendix and "green, green" not in appendix and "formula gap" not in front.lower()


def test_the_workbook_keeps_numbers_as_numbers_and_text_as_text(study, monopoly):
    findings = study(
        monopoly, TAXES.replace('"mild"', '"=1+1\\u0007"').replace('"harsh"', '"007"'), "title = '=SUM(A1)'"
    )
    book = openpyxl.load_workbook(io.BytesIO(findings.workbook()))
    assert book.sheetnames[:2] == ["Answer", "Options"] and book["Answer"]["A1"].value == "=SUM(A1)"
    assert all(cell.data_type != "f" for sheet in book for row in sheet.iter_rows() for cell in row)
    rank, name, welfare, change = book["Options"][2][:4]
    assert (rank.value, name.value, book["Options"]["B4"].value) == (1, "=1+1 ", "007")
    assert (welfare.value, change.value) == pytest.approx((1050, 250 / 800)) and "%" in change.number_format
