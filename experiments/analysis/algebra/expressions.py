"""Parsed formulas as SymPy expressions, and those as text and LaTeX."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import sympy
from sympy.printing.latex import greek_letters_set

from ....environments.language.spec import Cells, GameSpec
from ....games.finite.exact import as_fraction

Written = dict[str, str]
"""An expression as {"text": ..., "latex": ...}."""


def exact(value: float) -> Any:
    """A number as the fraction that it stands for."""
    return sympy.Rational(*as_fraction(float(value)).as_integer_ratio())


SYMBOLIC: Mapping[str, Callable[..., Any]] = {
    "number": exact,
    "^": sympy.Pow,
    "min": sympy.Min,
    "max": sympy.Max,
    "abs": sympy.Abs,
    "exp": sympy.exp,
    "log": sympy.log,
    "sqrt": sympy.sqrt,
    "if": lambda condition, then, otherwise: sympy.Piecewise((then, sympy.Ne(condition, 0)), (otherwise, True)),
    "truth": lambda holds: sympy.Piecewise((1, holds), (0, True)),
}
_LATEX_ESCAPES = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}


def symbol(name: str) -> Any:
    """A plain real symbol, even if SymPy has a constant or function of that name."""
    return sympy.Symbol(name, real=True)


def symbolic_scope(spec: GameSpec, extra: Iterable[str] = ()) -> dict[str, Any]:
    """Symbols for the parameters and `extra`, and the definitions in terms of them."""
    return spec.scope({name: symbol(name) for name in [*spec.parameters, *extra]}, SYMBOLIC)


def cell(cells: Cells, position: int, scope: Mapping[str, Any]) -> Any:
    """One entry of a payoff table."""
    formula = cells.formulas.get(position)
    return exact(cells.numbers.flat[position]) if formula is None else formula.evaluate(scope, SYMBOLIC)


def value_of(expression: Any, values: Mapping[Any, float]) -> complex:
    """An expression at numbers; NaN where it is not defined."""
    try:
        return complex(expression.xreplace({name: sympy.Float(value, 30) for name, value in values.items()}).evalf())
    except (TypeError, ValueError):
        return complex("nan")


def written(expression: Any) -> Written:
    """Text in the syntax of game files, and LaTeX."""
    text = re.sub(r"\b(Max|Min|Abs)\(", lambda match: match[0].lower(), sympy.sstr(expression, order="lex")).replace(
        "**", "^"
    )
    names = {free: _latex_name(free.name) for free in expression.free_symbols}
    latex = sympy.latex(expression, symbol_names=names, order="lex")
    # A fixed order of terms gives (-x + 1), where papers write (1 - x).
    return {
        "text": re.sub(r"\(-([\w*]+) \+ 1\)", r"(1 - \1)", text),
        "latex": re.sub(r"\(- ([\w {}]+) \+ 1\\right\)", r"(1 - \1\\right)", latex),
    }


def latex_text(text: str) -> str:
    """A user's words, safe inside a LaTeX document."""
    return re.sub(r"[\\~^#$%&_{}]", lambda match: _LATEX_ESCAPES.get(match[0], "\\" + match[0]), text)


def _latex_name(name: str) -> str:
    def part(text: str) -> str:
        if len(text) == 1 and (title := unicodedata.name(text, "")).startswith("GREEK"):
            text = title.split()[-1].lower().replace("lamda", "lambda")
            text = text.capitalize() if "CAPITAL" in title else text
        if text.lower() in greek_letters_set:
            return sympy.latex(sympy.Symbol(text))
        return text if len(text) == 1 or text.isdigit() else rf"\mathit{{{latex_text(text)}}}"

    match = re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]{1,2})|(\d+))", name)
    return part(name) if match is None else f"{part(match[1])}_{{{part(match[2] or match[3])}}}"
