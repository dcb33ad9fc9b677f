"""Formulas in factors.

Backward induction nests fractions in many symbols, and `sympy.factor` multiplies all of that out before it looks for
factors. Here they stay factored throughout, and a sum is first divided by the factors that have already been met.
"""

import math
from collections import Counter
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from .at_numbers import Point, numeric, vanishes

Factored = tuple[Fraction, dict[Any, int]]
"""A number, and polynomials with their powers."""

_MOST_TERMS_FACTORED = 100
_LARGEST_CHANCE_DIVISOR = 10**5


@lru_cache(maxsize=4096)
def tidy(expression: Any) -> Any:
    """In factors, also inside functions and roots, so that equal things cancel."""
    if _is_rational(expression):
        return _Factoring(expression.free_symbols).expression(expression) if expression.free_symbols else expression

    def inside(whole: Any) -> Any:
        return whole.replace(
            lambda part: bool(part.is_Function or (part.is_Pow and not part.exp.is_Integer)),
            lambda part: part.func(*map(sympy.factor, part.args)),
        )

    factored = sympy.factor(inside(expression))
    return factored.xreplace({call: inside(call) for call in factored.atoms(sympy.Function)})


def upright(expression: Any, at: Point) -> Any:
    """A factored formula as a paper prints it: each sum is positive at the point, and one at 0 takes up a minus sign."""
    number, rest = expression.as_coeff_Mul()
    powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(rest)]
    factors = []
    for base, power in sorted(powers, key=lambda own: vanishes(own[0], at)):
        if base.is_Add and power.is_Integer and (number < 0 if vanishes(base, at) else numeric(base, at) < 0):
            base, number = -base, number * (-1) ** power
        factors.append(base**power)
    return _times(number, sympy.Mul(*factors))


def _times(number: Any, rest: Any) -> Any:
    return sympy.Mul(number, rest, evaluate=False) if rest.is_Add and abs(number) != 1 else number * rest


def _is_rational(expression: Any) -> bool:
    is_plain = expression.is_Symbol or expression.is_Rational or expression.is_Add or expression.is_Mul
    return bool(is_plain or (expression.is_Pow and expression.exp.is_Integer)) and all(
        map(_is_rational, expression.args)
    )


class _Factoring:
    """Values at a point of large whole numbers tell quickly that one polynomial does not divide another."""

    def __init__(self, symbols: set[Any]) -> None:
        self._ring = _ring(tuple(sorted(symbols, key=sympy.default_sort_key)))
        self._point = np.random.default_rng(0).integers(10**8, 10**9, len(symbols)).tolist()
        self._met: dict[Any, int] = {}
        self._known: dict[Any, Factored] = {}

    def expression(self, expression: Any) -> Any:
        try:
            number, powers = self._factored(expression)
        except ZeroDivisionError:
            return sympy.nan
        return _times(sympy.Rational(number), sympy.Mul(*(base.as_expr() ** power for base, power in powers.items())))

    def _factored(self, part: Any) -> Factored:
        if part.is_Rational:
            return Fraction(int(part.p), int(part.q)), {}
        if part.is_Symbol:
            return Fraction(1), {self._ring.gens[self._ring.symbols.index(part)]: 1}
        if part.is_Pow:
            number, powers = self._factored(part.base)
            return number ** int(part.exp), {base: power * int(part.exp) for base, power in powers.items()}
        if part not in self._known:
            parts = [self._factored(own) for own in part.args]
            self._known[part] = self._sum(parts) if part.is_Add else _product(parts)
        return self._known[part]

    def _sum(self, terms: list[Factored]) -> Factored:
        terms = [term for term in terms if term[0]]
        bases = dict.fromkeys(base for _, powers in terms for base in powers)
        common = {base: min(powers.get(base, 0) for _, powers in terms) for base in bases}
        scale, total = math.lcm(*(number.denominator for number, _ in terms)), self._ring.zero
        for number, powers in terms:
            left = (base**power for base in common if (power := powers.get(base, 0) - common[base]))
            total += math.prod(left, start=self._ring(int(number * scale)))
        return _product([(Fraction(1, scale), common), self._split(total)]) if total else (Fraction(0), {})

    def _split(self, polynomial: Any) -> Factored:
        lowest = tuple(map(min, zip(*polynomial, strict=True)))
        content = int(polynomial.content()) * (1 if polynomial.LC > 0 else -1)
        polynomial = polynomial.quo_term((lowest, self._ring.domain(content)))
        powers = Counter(dict(zip(self._ring.gens, lowest, strict=True)))
        polynomial = self._without(polynomial, list(self._met), powers)
        if polynomial != 1:
            polynomial = self._without(polynomial, self._candidates(polynomial), powers)
        if polynomial != 1:
            powers[polynomial] += 1
        self._met |= {base: self._value(base) for base in powers if len(base) > 1 and base not in self._met}
        return Fraction(content), +powers

    def _without(self, polynomial: Any, divisors: list[Any], powers: Counter[Any]) -> Any:
        value = self._value(polynomial)
        for divisor in divisors:
            own = self._met.get(divisor) or self._value(divisor)
            while own and value % own == 0 and not (divided := polynomial.div(divisor))[1]:
                polynomial, value = divided[0], value // own
                powers[divisor] += 1
        return polynomial

    def _candidates(self, polynomial: Any) -> list[Any]:
        """The factors of A*x + B, if neither holds x, are those that A and B share, and one more."""
        if 1 in (degrees := polynomial.degrees()):
            parts = [polynomial.coeff_wrt(degrees.index(1), degree) for degree in (0, 1)]
            if min(map(len, parts)) == 1 or math.gcd(*map(self._value, parts)) < _LARGEST_CHANCE_DIVISOR:
                return []
            return [base for base in self._split(min(parts, key=len))[1] if len(base) > 1]
        if len(polynomial) > _MOST_TERMS_FACTORED:
            return []
        return [base if base.LC > 0 else -base for base, _ in polynomial.factor_list()[1]]

    def _value(self, polynomial: Any) -> int:
        return sum(int(number) * math.prod(map(pow, self._point, powers)) for powers, number in polynomial.items())


@lru_cache(maxsize=256)
def _ring(symbols: tuple[Any, ...]) -> Any:
    return sympy.ring(symbols, sympy.ZZ)[0]


def _product(factors: list[Factored]) -> Factored:
    number, powers = math.prod((own for own, _ in factors), start=Fraction(1)), Counter[Any]()
    for _, own in factors:
        powers.update(own)
    return number, {base: power for base, power in powers.items() if power and number}
