"""From the polynomials of a differential game's file to the matrices that its solver takes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...games.arrays import Floats, Ints
from ...games.differential.quadratic import QuadraticGame
from ...games.expressions.polynomials import Monomial, Polynomial
from ..stocks import BeyondSolverError

MOST_ENTRIES = 30_000_000
MOST_STOCKS = 300
_MOST_TERMS = 60


def beyond_solver(file: str, fault: str) -> BeyondSolverError:
    """The error for a form that is not covered."""
    return BeyondSolverError(
        f"{file}: {fault}. The solver takes differential games whose rates are linear, and whose payoffs are at most "
        "quadratic, in the stocks and controls. `simulate` and `paths` run this one."
    )


@dataclass(frozen=True)
class Variables:
    """The stocks and then the columns of a profile, by the numbers that polynomials give them."""

    names: Sequence[str]
    stocks: int

    def listed(self, numbers: Iterable[int]) -> str:
        """The first few by name."""
        return ", ".join(self.names[number] for number in sorted(numbers)[:4])

    def product(self, monomial: Monomial) -> str:
        """Such as "goodwill*A^2"."""
        powers = {self.names[number]: monomial.count(number) for number in monomial}
        return "*".join(name if power == 1 else f"{name}^{power}" for name, power in powers.items())


class QuadraticForm:
    """A decision is a *term* of a contract if payoffs are quadratic only once it is fixed, and otherwise a control.

    Attributes:
        terms, controls: Their columns in a profile.
    """

    def __init__(
        self, file: str, variables: Variables, rates: Sequence[Polynomial], flows: Sequence[tuple[str, Polynomial]]
    ) -> None:
        stocks, self._players = variables.stocks, len(flows)
        formulas = [*zip((f"the rate of {name}" for name in variables.names), rates, strict=False), *flows]
        for what, formula in formulas:
            if formula.obstacle is not None:
                raise beyond_solver(
                    file, f"{what} {formula.obstacle.what} {variables.listed(formula.obstacle.variables)}"
                )
            if not np.isfinite(list(formula.factors.values())).all():
                raise beyond_solver(file, f"{what} is not a finite number at these parameters")
        terms = _terms(stocks, rates, [flow for _, flow in flows])
        for number, (what, formula) in enumerate(formulas):
            for monomial in formula.factors:
                if sum(variable not in terms for variable in monomial) > (1 if number < stocks else 2):
                    raise beyond_solver(file, f"{what} holds {variables.product(monomial)}")
        self.terms = np.array(sorted(terms), dtype=int) - stocks
        self.controls = np.setdiff1d(np.arange(len(variables.names) - stocks), self.terms)
        if not len(self.controls) or len(terms) > _MOST_TERMS:
            count = "no decision" if not len(self.controls) else f"over {_MOST_TERMS} decisions"
            kind = "is a control" if not len(self.controls) else "multiply quadratic parts of a payoff"
            raise beyond_solver(file, f"{count} {kind}, such as {variables.listed(terms)}")
        self._size = size = 1 + stocks + len(self.controls)
        place = {number: 1 + k for k, number in enumerate([*range(stocks), *(self.controls + stocks).tolist()])}
        self._drift = np.zeros((1 + stocks, size))
        for row, rate in enumerate(rates, start=1):
            for monomial, factor in rate.factors.items():
                self._drift[row, place[monomial[0]] if monomial else 0] = factor
        self._parts: dict[Monomial, list[tuple[int, int, int, float]]] = {}
        for player, (_, flow) in enumerate(flows):
            for monomial, factor in flow.factors.items():
                first, second, *_ = *(place[variable] for variable in monomial if variable in place), 0, 0
                fixed = tuple(variable - stocks for variable in monomial if variable in terms)
                self._parts.setdefault(fixed, []).append((player, first, second, factor))
        self._entries = {fixed: tuple(map(np.array, zip(*own, strict=True))) for fixed, own in self._parts.items()}

    @property
    def is_linear_in_stocks(self) -> bool:
        """Whether no stock is multiplied by a stock, a control or a term."""
        return not any(
            0 < first < len(self._drift) and bool(second or fixed)
            for fixed, entries in self._parts.items()
            for _, first, second, _ in entries
        )

    def game(
        self, terms: Floats, start: Floats, rate: float, owners: Ints, stages: Ints, bounds: Floats
    ) -> QuadraticGame:
        """The game under these terms. `owners`, `stages` and the (2, V) `bounds` cover a whole profile."""
        level = dict(zip(self.terms.tolist(), terms.tolist(), strict=True))
        flows = np.zeros((self._players, self._size, self._size))
        for fixed, (player, first, second, factor) in self._entries.items():
            flows[player, first, second] += factor * np.prod([level[column] for column in fixed])
        own = self.controls
        return QuadraticGame(
            flows + flows.swapaxes(1, 2),
            self._drift,
            np.append(1.0, start),
            rate,
            owners[own],
            stages[own],
            *bounds[:, own],
        )


def _terms(stocks: int, rates: Sequence[Polynomial], flows: Sequence[Polynomial]) -> set[int]:
    """The decisions in products of three or more factors that move no stock and are never raised to a power."""
    monomials = {monomial for flow in flows for monomial in flow.factors if len(monomial) > 1}
    excluded = {variable for monomial in monomials for variable in monomial if monomial.count(variable) > 1}
    excluded = excluded.union(range(stocks), *(rate.variables for rate in rates))
    return {variable for monomial in monomials if len(monomial) > 2 for variable in monomial} - excluded
