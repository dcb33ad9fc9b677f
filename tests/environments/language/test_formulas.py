import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chaingames.environments.language.formulas import Formula
from chaingames.games import InputError

VALUES = {
    name: np.float64(value) for name, value in {"a": 2, "S": 3, "E": 5, "lambda": 7, "μ": 11, "gamma": 13}.items()
}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-a^2", -4),
        ("a**S**a", 512),
        ("a^-1", 0.5),
        ("S - a - 1", 0),
        ("12 / a / S", 2),
        ("E*lambda + µ − gamma", 33),
        ("max(a, S, 1) + min(a, E) + abs(-1) + sqrt(4) + log(exp(a))", 10),
        ("S² × a", 18),
        ("1e2 + .5", 100.5),
        ("+".join(["a"] * 3000), 6000),
    ],
    ids=lambda value: str(value)[:20],
)
def test_values(text, value):
    assert Formula.parse(text).evaluate(VALUES) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9^9^9^9", "beyond the limit"),
        ("a^(10^9)", "beyond the limit"),
        ("999^999", "too large"),
        ("1e999", "too large"),
        ("1/0", "not defined"),
        ("(" * 200 + "a" + ")" * 200, "nested"),
        ("-" * 200 + "a", "nested"),
        ("a+" * 6000 + "a", "characters"),
        ("__import__('os')", "Unknown function"),
        ("a.real", "expected an operator"),
        ("a(S)", r"write a \* \(...\)"),
        ("max(a)", "two or more"),
        ("1,5", "holds no comma"),
        ("", "found the end"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        Formula.parse(text)


@settings(max_examples=600)
@given(
    st.text(max_size=20)
    | st.lists(st.sampled_from([*"a9.+-*/^(), e", "**", "max(", "log(", "1e308", "²"])).map("".join)
)
def test_any_text_is_evaluated_or_refused(text):
    with contextlib.suppress(InputError), np.errstate(all="ignore"):
        formula = Formula.parse(text)
        assert isinstance(formula.evaluate(dict.fromkeys(formula.names, np.float64(2))), float)


@given(
    st.recursive(
        st.sampled_from(["a", "S", "1.5"]),
        lambda inner: st.tuples(
            inner, st.sampled_from(["{}+{}", "{}-{}", "{}*-{}", "({})*({})", "{}/a**2-{}"]), inner
        ).map(lambda parts: parts[1].format(parts[0], parts[2])),
    )
)
def test_precedence_is_pythons(text):
    assert Formula.parse(text).evaluate(VALUES) == pytest.approx(eval(text, dict(VALUES)))
