"""Proofs that a formula has one sign for all positive parameters that meet some conditions.

A factor is positive if it is a sum of positive terms and of positive multiples of conditions. A linear programme looks
for the multiples, and exact arithmetic confirms them.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import scipy
import sympy

from ....games.arrays import Bools
from .at_numbers import Point, numeric

Terms = dict[int, Fraction]
"""A polynomial's coefficients. A monomial's key packs its powers, so that keys add when monomials are multiplied."""

_SAMPLES = 4000
_BITS_PER_POWER = 16
_MOST_ENTRIES = 6000
_MOST_TERMS_PAIRED = 8


def factors_by_sign(expression: Any, at: Point) -> tuple[int, list[Any]]:
    """A factored formula's sign at a point, and the factors that could change it, each turned to be positive there."""
    sign, factors = 1, []
    for factor in sympy.Mul.make_args(expression):
        base, power = factor.as_base_exp()
        if power.is_Integer and power % 2:
            own = -1 if numeric(base, at) < 0 else 1
            sign *= own
            if base.free_symbols:
                factors.append(own * (base.primitive()[1] if base.is_Add else base))
    return sign, factors


class Prover:
    """Parameters keep the signs of their symbols. Sampled points spare the search for proofs that cannot exist."""

    def __init__(self, at: Point) -> None:
        rng = np.random.default_rng(0)
        spreads = rng.choice([0.1, 0.3, 1, 2.5], _SAMPLES)
        self._samples = {own: (at[own] or 1) * np.exp(spreads * rng.normal(size=_SAMPLES)) for own in at}
        self._places: dict[Any, int] = {}
        self._values: dict[Any, Any] = {}
        self._polynomials: dict[Any, Terms | None] = {}
        self._proofs: dict[tuple[Any, ...], list[Any] | None] = {}

    def grounds(self, factor: Any, conditions: Sequence[Any]) -> list[Any] | None:
        """The conditions from which it follows that a factor is positive; None if no proof is found."""
        if (key := (factor, *conditions)) not in self._proofs:
            self._proofs[key] = self._grounds(factor, conditions)
        return self._proofs[key]

    def counterexample(self, expression: Any, sign: int, conditions: Sequence[Any]) -> dict[Any, float] | None:
        """Parameters that meet the conditions and give a formula the other sign."""
        for place in np.flatnonzero(self._meet(conditions) & (sign * self._sampled(expression) < 0))[:5]:
            point = {own: float(f"{values[place]:.4g}") for own, values in self._samples.items()}
            if sign * numeric(expression, point) < 0 and all(numeric(own, point) > 0 for own in conditions):
                return point
        return None

    def _grounds(self, factor: Any, conditions: Sequence[Any]) -> list[Any] | None:
        terms = self._terms(factor)
        if terms and min(terms.values()) > 0:
            return []
        if factor in conditions:
            return [factor]
        if not terms or (self._meet(conditions) & (self._sampled(factor) < 0)).any():
            return None
        known = {(own,): polynomial for own in conditions if (polynomial := self._terms(own))}
        pairs = itertools.combinations_with_replacement(
            [own for own in known if len(known[own]) <= _MOST_TERMS_PAIRED], 2
        )
        products = {first + second: _product(known[first], known[second]) for first, second in pairs}
        for facts, depth in ((known, 1), (known, 2), (known | products, 1)):
            if (used := _combination(terms, facts, depth)) is not None:
                return [own for own in conditions if own in used]
        return None

    def _sampled(self, expression: Any) -> Any:
        if expression not in self._values:
            self._values[expression] = numeric(expression, self._samples)
        return self._values[expression]

    def _meet(self, conditions: Sequence[Any]) -> Bools:
        holds = np.ones(_SAMPLES, dtype=bool)
        for condition in conditions:
            holds &= self._sampled(condition) > 0
        return holds

    def _terms(self, expression: Any) -> Terms | None:
        """None unless it is a polynomial in things of known sign."""
        if expression not in self._polynomials:
            terms: Terms = defaultdict(Fraction)
            monomials = [self._monomial(term) for term in sympy.Add.make_args(expression)]
            for key, coefficient in filter(None, monomials):
                terms[key] += coefficient
            self._polynomials[expression] = dict(terms) if all(monomials) else None
        return self._polynomials[expression]

    def _monomial(self, term: Any) -> tuple[int, Fraction] | None:
        coefficient, rest = term.as_coeff_Mul(rational=True)
        key = 0
        for factor in sympy.Mul.make_args(rest) if rest != 1 else ():
            base, power = factor.as_base_exp()
            if not power.is_Integer or abs(power) > 1000:
                base, power = factor, sympy.S.One
            if base.is_negative:
                coefficient *= (-1) ** power
            elif not (base.is_positive or (base.is_Pow and base.exp.is_Rational)):
                return None
            key += int(power) << (_BITS_PER_POWER * self._places.setdefault(base, len(self._places)))
        return key, Fraction(int(coefficient.p), int(coefficient.q))


def _product(first: Terms, second: Terms) -> Terms:
    terms: Terms = defaultdict(Fraction)
    for (left, one), (right, other) in itertools.product(first.items(), second.items()):
        terms[left + right] += one * other
    return terms


def _combination(target: Terms, facts: dict[tuple[Any, ...], Terms], depth: int) -> set[Any] | None:
    """The conditions in multiples of facts that leave no negative term when they are taken from the target."""
    to_cover = {key for key, value in target.items() if value < 0}
    multiples: dict[tuple[tuple[Any, ...], int], Terms] = {}
    for _ in range(depth):
        room = _MOST_ENTRIES
        for name, fact in sorted(facts.items(), key=lambda entry: len(entry[1])):
            shifts = sorted({wanted - key for key in fact if fact[key] < 0 for wanted in to_cover})
            if len(shifts) * len(fact) > room:
                # Of too many multiples, those are kept that bring in no new term.
                shifts = [shift for shift in shifts if all(key + shift in target for key in fact)]
            room -= len(shifts) * len(fact)
            multiples |= {(name, shift): {key + shift: value for key, value in fact.items()} for shift in shifts}
        to_cover = {key for own in multiples.values() for key in own if own[key] > 0}
    if not multiples:
        return None
    rows = {key: row for row, key in enumerate({*target, *itertools.chain(*multiples.values())})}
    entries = [(float(own[key]), rows[key], column) for column, own in enumerate(multiples.values()) for key in own]
    values, *places = zip(*entries, strict=True)
    found = scipy.optimize.linprog(
        [float(sum(map(abs, own.values()))) for own in multiples.values()],
        scipy.sparse.coo_array((values, tuple(places)), shape=(len(rows), len(multiples))),
        [float(target.get(key, 0)) for key in rows],
    )
    if not found.success:
        return None
    rest, used = defaultdict(Fraction, target), set[Any]()
    for ((name, _), terms), weight in zip(multiples.items(), found.x.tolist(), strict=True):
        if weight > 0 and (exact := Fraction(weight).limit_denominator(10**6)):
            used.update(name)
            for key, value in terms.items():
                rest[key] -= exact * value
    return used if min(rest.values()) >= 0 else None
