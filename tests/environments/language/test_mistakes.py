"""What a game file with a mistake is told."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chaingames.environments.setting import Setting
from chaingames.experiments import solve
from chaingames.games import InputError

MODEL = """
[sets]
firms = 3
towns = ["East", "West"]
crowd = 1000000
[parameters]
cost = {{ for = "i in firms", value = {costs} }}
[random]
noise = "normal(0, 1)"
[functions]
twice = {{ of = ["x"], value = "{twice}" }}
[definitions]
price = "{price}"
[players.firm]
for = "i in firms"
decisions = {{ q = [0, 10] }}
payoff = '''{payoff}'''
subject_to.limit = "{limit}"
"""
RIGHT = {
    "costs": [1, 2, 3],
    "twice": "2*x",
    "price": "20 - sum(q[j] for j in firms)",
    "payoff": "(price - cost[i])*q[i]",
    "limit": "twice(q[i]) <= 30",
}
WORDS = [
    *("q", "q[i]", "q[j]", "q[i - 1]", "cost[2]", "price", "noise", "i", "j", "firms", "towns", '"East"', "2", "0.5"),
    *("sum(", "prod(", "max(", "mean(", "if(", "twice(", "expect(", "cdf(", "payoff(", "neighbours(", "ln(", "(", ")"),
    *(
        " for j in firms)",
        " for j in towns)",
        " for ",
        " in ",
        " if ",
        " and ",
        " not ",
        "[",
        "]",
        ",",
        "==",
        "<",
        "+",
        "*",
        "^",
    ),
]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"payoff": "q[k]"}, ["players.firm.payoff", "k"]),
        ({"payoff": "q[4]"}, ["players.firm.payoff", "firms"]),
        ({"payoff": "q[i, i]"}, ["players.firm.payoff", "index"]),
        ({"payoff": "sum(q[m] for m in towns)"}, ["players.firm.payoff", "towns", "firms"]),
        ({"payoff": "sum(q[j] for j in frims)"}, ["frims", "firms"]),
        ({"price": "20 - q"}, ["definitions.price", "index"]),
        ({"price": "20 - price"}, ["definitions.price", "price -> price"]),
        ({"twice": "twice(x)"}, ["functions.twice", "twice -> twice"]),
        ({"costs": [1, 2]}, ["parameters.cost", "2 values", "3 firms"]),
        ({"limit": "q[i] - 30"}, ["limit", "<="]),
        ({"payoff": "sum(q[i]*a*b/(a + b) for a in crowd for b in crowd)"}, ["players.firm.payoff", "terms"]),
        ({"payoff": "__import__('os').getcwd()"}, ["players.firm.payoff"]),
    ],
)
def test_a_mistake_is_named_with_its_place(typed, change, words):
    with pytest.raises(InputError) as refusal:
        solve(typed(MODEL.format(**RIGHT | change)))
    assert [word for word in words if word not in str(refusal.value)] == []


def test_the_model_without_a_mistake_solves(typed):
    assert solve(typed(MODEL.format(**RIGHT))).solutions[0].actions["firm_1"]["q"] == pytest.approx(5.5)


def grown(parts):
    forms = (
        "({} + {})",
        "{}*{}",
        "max({}, {})",
        "if({} < 1, {}, 0)",
        "sum({} for j in firms if {} > 1)",
        "expect({})^{}",
    )
    return st.builds(str.format, st.sampled_from(forms), parts, parts)


@settings(max_examples=200)
@given(
    st.lists(st.sampled_from(WORDS), max_size=9).map("".join)
    | st.recursive(st.sampled_from(WORDS[:14]), grown, max_leaves=6)
)
def test_any_formula_is_evaluated_or_refused(tmp_path_factory, payoff):
    path = tmp_path_factory.getbasetemp() / "fuzzed.toml"
    path.write_text("version = 2\n" + MODEL.format(**RIGHT | {"payoff": f" {payoff} "}), "utf-8")
    with contextlib.suppress(InputError), np.errstate(all="ignore"):
        assert Setting.of(path).economy.payoffs(np.ones((2, 3))).shape == (2, 3)
