"""Parsed formulas as SymPy expressions, and those as text and LaTeX."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter, greek_letters_set
from sympy.printing.str import StrPrinter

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
_LATEX_ESCAPES = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    **{sign: rf"\ensuremath{{{sign}}}" for sign in "<>|"},
}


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


class _PositiveFirst:
    """A fixed order of terms gives -x + 1, where papers write 1 - x."""

    def _as_ordered_terms(self, expression: Any, order: Any = None) -> list[Any]:
        terms = expression.as_ordered_terms(order="lex")
        first = next((place for place, term in enumerate(terms) if not term.could_extract_minus_sign()), 0)
        return [terms[first], *terms[:first], *terms[first + 1 :]]


class _Text(_PositiveFirst, StrPrinter):
    pass


class _Latex(_PositiveFirst, LatexPrinter):
    pass


def written(expression: Any) -> Written:
    """Text in the syntax of game files, and LaTeX."""
    text = re.sub(r"\b(Max|Min|Abs)\(", lambda match: match[0].lower(), _Text({"order": "lex"}).doprint(expression))
    names = {free: latex_name(free.name) for free in expression.free_symbols}
    return {
        "text": text.replace("**", "^"),
        "latex": _Latex({"order": "lex", "symbol_names": names}).doprint(expression),
    }


def inequality(margin: Any) -> Written:
    """The condition "margin > 0", with every term on the side where it is positive."""
    losses = sympy.Add(*(-term for term in sympy.Add.make_args(margin) if term.could_extract_minus_sign()))
    smaller, larger = written(losses), written(margin + losses)
    return {form: f"{smaller[form]} < {larger[form]}" for form in smaller}


def latex_text(text: str) -> str:
    """A user's words, safe inside a LaTeX document."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    return re.sub(r"[\\~^#$%&_{}<>|]", lambda match: _LATEX_ESCAPES.get(match[0], "\\" + match[0]), printable).replace(
        "--", "-{}-"
    )


def latex_name(name: str) -> str:
    """A symbol, with Greek letters and with its indexes as a subscript."""

    def part(text: str) -> str:
        if len(text) == 1 and (title := unicodedata.name(text, "")).startswith("GREEK"):
            text = title.split()[-1].lower().replace("lamda", "lambda")
            text = text.capitalize() if "CAPITAL" in title else text
        if text.lower() in greek_letters_set:
            return sympy.latex(sympy.Symbol(text))
        return text if len(text) == 1 or text.isdigit() else rf"\mathinner{{\mathit{{{latex_text(text)}}}}}"

    if indexed := re.fullmatch(r"(.*?[^\W\d_])((?:_\d+)+)", name):
        return f"{part(indexed[1])}_{{{indexed[2][1:].replace('_', ',')}}}"
    match = re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]{1,2})|(\d+))", name)
    return part(name) if match is None else f"{part(match[1])}_{{{part(match[2] or match[3])}}}"
