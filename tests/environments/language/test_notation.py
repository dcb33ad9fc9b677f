"""Formulas as papers print them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chaingames.environments.language.formulas import Formula
from chaingames.environments.language.notation import Names
from chaingames.environments.setting import Setting
from chaingames.games import InputError

VALUES = {
    name: np.float64(value)
    for name, value in {"a": 2, "b": 0.3, "x": 5, "E1": 7, "α": 1.5, "cost": 4, "成本": 6}.items()
}


def value(text):
    return Formula.parse(text, names=Names(VALUES)).evaluate(VALUES)


@pytest.mark.parametrize(
    ("printed", "plain"),
    [
        ("2x + 3 a", "2*x + 3*a"),
        ("a（1－b）ln(x) - 2x", "a*(1-b)*log(x) - 2*x"),
        ("a[1 - b{x + 1}]【x - 1】", "a*(1 - b*(x + 1))*(x - 1)"),
        ("(a - bx)x - αx²", "(a - b*x)*x - α*x^2"),
        ("ax^2/2 + x²a + x^2(1 - b)", "a*x^2/2 + x^2*a + x^2*(1 - b)"),
        ("1/2 ax² + ½x", "a*x^2/2 + x/2"),
        ("cost(1 + b) + 2成本", "cost*(1 + b) + 2*成本"),
        ("Max{a，x} + ln[x] + √(x)", "max(a, x) + log(x) + sqrt(x)"),
        ("2(a - x)^+ - b + [x - a]⁺ - a(x - 1)^+", "2*max(a - x, 0) - b + max(x - a, 0) - a*max(x - 1, 0)"),
        ("e^(-bx) + 5%x", "exp(-b*x) + 0.05*x"),
        ("min(1,200) + max(0,100,x) + 2E2 + 1E1 + 2e-1 + (a)^+2", "1 + 100 + 200 + 10 + 0.2 + 4"),
        ("if(not x > 2a and a < 3, 1,200)", "200"),
    ],
)
def test_printed_formulas(printed, plain):
    assert value(printed) == pytest.approx(value(plain))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *[(text, "multiply or divide") for text in ("1/2x", "a/bx", "a/b(1 - x)", "a/-2x", "a/x^2 b")],
        *[(text, "part of the exponent") for text in ("a^2x", "a^bx", "a^-2x")],
        *[(text, "1200 or 1.200") for text in ("1,200 - x", "max(0, 1,200 - x)", "max(0,1,200-x)")],
        ("max(0, 0,5x)", "write 0.5"),
        ("2E1 - x", "may be 20, or 2 times E1"),
        ("cost(x)", r"write cost \* "),
        ("sin(x + 1)", "Unknown function"),
        ("ln x", "in brackets"),
        ("x 2", "expected an operator"),
        ("(a + 1]", "expected"),
    ],
)
def test_two_readings_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        value(text)


FACTORS = st.sampled_from(["a", "b", "x", "α", "2", "1.5"])


@given(
    st.recursive(
        FACTORS.map(lambda factor: (factor, factor)),
        lambda inner: st.tuples(inner, inner, st.sampled_from(["()", "[]", "{}", "（）"]), st.sampled_from("+-")).map(
            lambda p: (
                f"3{p[2][0]}{p[0][0]} {p[3]} x{p[2][1]}b{p[2][0]}1 - {p[1][0]}{p[2][1]}",
                f"3*({p[0][1]} {p[3]} x)*b*(1 - {p[1][1]})",
            )
        ),
        max_leaves=8,
    )
)
def test_a_printed_product_is_pythons(pair):
    assert value(pair[0]) == pytest.approx(eval(pair[1], dict(VALUES)))


MARKET = """
version = 2
[sets]
firms = 2
[parameters]
a = 10
b = 2
[functions]
loss = { of = "y", value = "y(1 + y)" }
[players.firm]
for = "i in firms"
decisions = { q = [0, 9] }
payoff = "PAYOFF"
"""


def test_indexes_and_functions_keep_their_brackets(saved, told):
    def payoffs(path):
        return Setting.of(path).economy.payoffs(np.array([1.0, 2.0])).tolist()

    found, words = told(
        payoffs,
        saved(
            "g.toml",
            MARKET.replace("PAYOFF", "q[i](a - b sum(q[j] for j in firms)) - bq[i] - loss(q[i] + 1) + a[1 - q[i]]"),
        ),
    )
    assert found == [4 - 2 - 6 + 0, 8 - 4 - 12 - 10] and "bq is read as b*q" in words
    with pytest.raises(InputError, match="'a' has no index"):
        payoffs(saved("g.toml", MARKET.replace("PAYOFF", "a[i - 1] q[i]")))


def test_cells_of_a_table(saved):
    path = saved(
        "g.csv", ',L,R\nU,"2R - αC, 0.5(R - C)","0, 0"\nD,"0, 0","(1 - α)R, 2k"\n\nR = 4\nC = 2\nα = 0.25\nk = 3'
    )
    with pytest.warns(UserWarning, match=r"αC is read as α\*C"):
        economy = Setting.of(path).economy
    assert economy.payoffs(np.array([[0.0, 0], [1, 1]])).tolist() == [[7.5, 1], [3, 6]]
