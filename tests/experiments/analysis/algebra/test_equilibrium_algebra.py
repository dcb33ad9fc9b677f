"""The analysis of continuous games, against textbook formulas."""

import re
import shutil
import subprocess

import numpy as np
import pytest
import scipy
import sympy

from chaingames.environments.language.formulas import Formula
from chaingames.experiments import derive, solve
from chaingames.experiments.analysis.algebra import derivation, schedule, worker
from chaingames.experiments.analysis.algebra.factoring import tidy, upright
from chaingames.experiments.analysis.algebra.signs import Prover

CHAIN = """
[parameters]
a = 100
b = 2
c = 10
k = 3
[definitions]
sales = "a - b*(w + m) + e"
[players.maker]
stage = 1
decisions = { w = { low = 0 }, e = { low = 0 } }
payoff = "(w - c)*sales - k*e^2/2"
flows = { emissions = "2*sales" }
[players.shop]
stage = 2
decisions = { m = { low = 0 } }
payoff = "m*sales"
[metrics]
consumer_surplus = "sales^2/(2*b)"
"""
FIRMS = """
[sets]
firms = 3
[parameters]
a = 100
c = { for = "i in firms", value = "10*i^2" }
[players.firm]
for = "i in firms"
decisions = { q = { low = 0 } }
payoff = "(a - sum(q[j] for j in firms) - c[i])*q[i]"
"""
STOCKING = """
[parameters]
p = 10
c = 3
m = 100
s = 30
[random]
demand = "LAW"
[players.shop]
decisions = { q = { low = 0 } }
payoff = "p*min(q, demand) - c*q"
"""


def alone(payoff, parameters, more=""):
    return f'[parameters]\n{parameters}\n[players.u]\ndecisions = {{ x = {{ low = 0 }} }}\npayoff = "{payoff}"\n{more}'


@pytest.fixture
def derived(tmp_path, monkeypatch):
    """In this process, which spares starting another, and without the other power structures unless asked."""

    def run(text, compare=False, **options):
        def in_process(seconds, module, function, settings, *arguments):
            return list(schedule.work_through(settings if compare else settings[:1], *arguments))

        monkeypatch.setattr(worker, "parts_within", in_process)
        (tmp_path / "game.toml").write_text(f"version = 2\n{text}", "utf-8")
        return derive(tmp_path / "game.toml", time_limit=600, **options)

    return run


def same(record, expected):
    found, wanted = Formula.parse(record["text"]), Formula.parse(expected)
    rng = np.random.default_rng(0)
    point = {name: rng.uniform(1, 2, 5) for name in sorted(found.names | wanted.names)}
    return np.allclose(found.evaluate(point), wanted.evaluate(point))


def effect(found, quantity, parameter):
    return next(row for row in found["statics"] if (row["quantity"], row["parameter"]) == (quantity, parameter))


def test_a_green_chain_from_reaction_to_signs(derived):
    found = derived(CHAIN).to_dict()
    assert found["verified"]
    (reaction,) = found["reactions"]
    assert reaction["stage"] == 2 and same(reaction, "(a - b*w + e)/(2*b)")
    assert same(found["formulas"]["maker.e"], "(a - b*c)/(4*b*k - 1)")
    assert same(found["formulas"]["emissions"], "2*b*k*(a - b*c)/(4*b*k - 1)")
    assert same(found["formulas"]["maker.payoff"], "k*(a - b*c)^2/(2*(4*b*k - 1))")
    assert [own["text"] for own in found["conditions"]] == ["1 < 4*b*k", "b*c < a"]
    assert [own["given"] for own in found["requirements"] if own["kind"] == "concavity"] == [[], [], ["C1"]]
    assert [effect(found, "maker.payoff", "k")[key] for key in ("sign", "holds")] == ["-", "always"]
    assert [effect(found, "maker.payoff", "a")[key] for key in ("sign", "given")] == ["+", ["C1", "C2"]]
    assert effect(found, "shop.payoff", "b")["holds"] == "under conditions"
    passed_on = effect(found, "maker.w", "c")
    assert (passed_on["sign"], passed_on["holds"], passed_on["while"][0]["text"]) == ("+", "here", "1 < 2*b*k")
    assert 0.25 < passed_on["reversed_at"]["b"] * passed_on["reversed_at"]["k"] < 0.5


@pytest.mark.slow
def test_power_structures_side_by_side(derived):
    structures = {own["name"]: own for own in derived(CHAIN, compare=True).to_dict()["structures"]}
    assert list(structures) == ["maker leads", "shop leads", "nash", "joint"]
    assert same(structures["shop leads"]["formulas"]["shop.m"], "(a - b*c)/(2*b)")
    assert same(structures["nash"]["formulas"]["maker.e"], "(a - b*c)/(3*b*k - 1)")
    assert same(structures["joint"]["formulas"]["profits"], "k*(a - b*c)^2/(2*(2*b*k - 1))")
    assert structures["joint"]["values"]["maker.payoff"] is None and "maker.w" in structures["joint"]["undetermined"]


def test_best_replies_and_a_firm_that_stays_out(derived):
    found = derived(FIRMS).to_dict()
    assert found["verified"] and same(found["reactions"][0], "(a - c_1 - q_2 - q_3)/2")
    assert same(found["formulas"]["firm_1.q"], "(a - 2*c_1 + c_2)/3") and found["formulas"]["firm_3.q"]["text"] == "0"
    assert "a + c_1 + c_2 < 3*c_3" in [own["text"] for own in found["conditions"]]


@pytest.mark.slow
def test_a_table_in_another_order_keeps_each_cost_with_its_firm(derived, tmp_path):
    (tmp_path / "firms.csv").write_text("name,c\nsouth,20\nwest,30\nnorth,10\n")
    text = FIRMS.replace("firms = 3", 'firms = ["north", "south", "west"]')
    found = derived(text, table=tmp_path / "firms.csv").to_dict()
    assert found["verified"] and same(found["formulas"]["north.q"], "(a - 3*c_north + c_south + c_west)/4")
    assert effect(found, "north.q", "c_north")["elasticity"] == pytest.approx(-0.75 * 10 / 30)


def test_a_binding_constraint_has_its_shadow_price(derived):
    found = derived(alone("a*x - x^2", "a = 10\nK = 2", 'subject_to = { room = "x <= K" }')).to_dict()
    assert found["verified"] and same(found["formulas"]["shadow_price_room"], "a - 2*K")
    assert [own["text"] for own in found["conditions"]] == ["2*K < a"]


def test_a_price_clears_its_market(derived):
    text = alone("p*x - c*x^2/2", "a = 10\nc = 2", '[prices]\np = { clears = "x >= a - p" }')
    found = derived(text).to_dict()
    assert found["verified"] and same(found["formulas"]["p"], "a*c/(1 + c)") and same(found["reactions"][0], "p/c")


def test_a_parameter_at_zero_has_its_effect(derived):
    found = derived(alone("t*x - k*x^2/2", "t = 0\nk = 2")).to_dict()
    assert found["verified"] and same(found["formulas"]["u.x"], "t/k")
    assert any("one side only" in note for note in found["notes"])


def test_capacity_that_just_meets_demand(derived):
    text = alone("p*min(x, a - p) - r*x", "a = 100\nr = 5").replace("{ x =", "{ p = { low = 0 }, x =")
    found = derived(text).to_dict()
    assert found["verified"] and same(found["formulas"]["u.x"], "(a - r)/2")


def test_a_uniform_newsvendor(derived):
    found = derived(STOCKING.replace("LAW", "uniform(s, m)")).to_dict()
    assert found["verified"] and same(found["formulas"]["shop.q"], "s + (m - s)*(p - c)/p")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "fractile"),
    [
        ("normal(m, s)", scipy.stats.norm(100, 30).ppf(0.7)),
        ("triangular(0, s, m)", scipy.stats.triang(0.3, 0, 100).ppf(0.7)),
    ],
)
def test_other_laws_with_formulas(derived, law, fractile):
    found = derived(STOCKING.replace("LAW", law)).to_dict()
    assert found["verified"] and found["values"][0]["shop.q"] == pytest.approx(fractile)


@pytest.mark.slow
def test_a_law_without_formulas_gets_numbers(derived):
    found = derived(STOCKING.replace("LAW", "gamma(m, s)")).to_dict()
    assert "gamma law" in found["reason"]
    law = scipy.stats.gamma((100 / 30) ** 2, scale=9)
    assert effect(found, "shop.q", "c")["derivative"] == pytest.approx(-1 / (10 * law.pdf(law.ppf(0.7))), rel=1e-3)


@pytest.mark.slow
def test_demand_of_constant_elasticity(derived):
    text = CHAIN.replace("a - b*(w + m) + e", "a*m^(-b)").replace('"m*sales"', '"(m - w)*sales"')
    text = text.replace("low = 0", "low = 1, high = 200").replace(", e = { low = 1, high = 200 }", "")
    found = derived(text.replace(" - k*e^2/2", "")).to_dict()
    assert found["verified"] and same(found["formulas"]["shop.m"], "c*b^2/(b - 1)^2")


def test_instruments_are_levers_of_the_numerical_table(derived):
    found = derived(alone("a*x - x^2", "a = 10", 'flows = { smoke = "x" }'), tax={"smoke": 2}).to_dict()
    assert "no instruments" in found["reason"]
    assert effect(found, "u.x", "tax.smoke")["derivative"] == pytest.approx(-0.5, rel=1e-3)


@pytest.mark.slow
def test_a_built_in_market_gets_numbers():
    found = derive("port", time_limit=0.01).to_dict()
    by_size, values = effect(found, "cargo", "market_size"), found["solution"]
    larger = solve("port", parameters={"market_size": found["parameters"]["market_size"] + 1}).solutions[0]
    assert by_size["derivative"] == pytest.approx(larger.metrics["cargo"] - values["cargo"], rel=1e-3)
    assert "formulas" not in found and "not a game file" in found["notes"][0]


def test_a_kink_in_the_numbers_gives_both_slopes(derived):
    text = alone("a*x - x^2", "a = 10\nK = 4", 'flows = { smoke = "x" }').replace("low = 0", 'low = 0, high = "K"')
    row = effect(derived(text, tax={"smoke": 2}).to_dict(), "u.x", "K")
    assert row["sign"] == "kink" and [row["from_below"], row["from_above"]] == pytest.approx([1, 0], abs=1e-3)


@pytest.mark.parametrize(
    ("name", "fault"), [("derivative_of", lambda *_: sympy.S.One), ("tidy", lambda own: own * 1.01)]
)
def test_the_check_sees_a_planted_fault(derived, monkeypatch, name, fault):
    monkeypatch.setattr(derivation, name, fault)
    answer = derived(alone("a*x - x^2", "a = 10"))
    assert not answer.ok and "NOT confirmed" in answer.notes[0]
    assert {row["method"] for row in answer.derivation["statics"]} == {"numerical"}


def test_factoring_keeps_the_value_and_finds_planted_factors():
    symbols, rng = sympy.symbols("a b c d", positive=True), np.random.default_rng(2)
    exactly = {own: sympy.Rational(top, 7) for own, top in zip(symbols, (3, 11, 19, 5), strict=True)}

    def polynomial():
        return 1 + sum(int(rng.choice([-3, -1, 2])) * sympy.Mul(*rng.choice(symbols, 2)) for _ in range(3))

    for _ in range(4):
        first, second, third = polynomial(), polynomial(), polynomial()
        nested = (first / second - third / 2) ** 2 / (1 + symbols[0] / third)
        for formula in (tidy(nested), upright(tidy(nested), {own: float(value) for own, value in exactly.items()})):
            assert formula.xreplace(exactly) == nested.xreplace(exactly)
        assert tidy(sympy.expand(first * second) / sympy.expand(second * third)) == tidy(first / third)
        assert tidy(nested - sympy.cancel(nested)) == 0


def test_proofs_hold_wherever_the_conditions_do():
    a, b, c = symbols = sympy.symbols("a b c", positive=True)
    conditions, rng = [a - b * c, 2 * b - 1], np.random.default_rng(1)
    points = np.exp(rng.normal(0, 2, (3, 50_000)))
    points = points[:, (points[0] > points[1] * points[2]) & (points[1] > 0.5)]
    prover = Prover({a: 9.0, b: 2.0, c: 1.0})
    for _ in range(8):
        first, second = (int(rng.integers(1, 5)) * symbols[rng.integers(3)] for _ in range(2))
        true = sympy.expand(first * conditions[0] + second * conditions[1])
        assert prover.grounds(true, conditions) is not None
        doubtful = true - symbols[rng.integers(3)] / 1000
        if prover.grounds(doubtful, conditions) is not None:
            assert (sympy.lambdify(symbols, doubtful)(*points) > 0).all()
    assert prover.grounds(2 * a - c, conditions) == conditions
    assert prover.grounds(a - b * c * sympy.Rational(1000001, 1000000), conditions) is None


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles_and_fits_the_page(derived, tmp_path, monkeypatch):
    odd = 'title = "50% of R&D_costs <für> 甲 #1 β"\n' + re.sub(r"\bk\b", "θ", CHAIN).replace("\nθ =", '\n"θ" =')
    answers = [derived(odd, compare=True), derived(STOCKING.replace("LAW", "normal(m, s)"))]
    monkeypatch.undo()
    answers.append(derive("charging"))
    for answer in answers:
        (tmp_path / "paper.tex").write_text(answer.latex(), "utf-8")
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "paper.tex"]
        log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
        assert log.returncode == 0, log.stdout[-1500:]
        assert "Overfull \\hbox" not in log.stdout
