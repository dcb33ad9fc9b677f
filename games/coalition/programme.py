"""Linear programmes over an allocation and one further variable, whose coalition rows are added as needed."""

from collections.abc import Callable

import numpy as np

from ..arrays import Bools, Floats, Ints
from .game import coalition_sums, memberships

FEASIBILITY = 1e-10
_ROWS_PER_PLAYER = 4


class CoalitionProgramme:
    """Minimises `costs . (x, e)` subject to x(S) + e >= values[S] for every S with a finite value.

    `values` is read at each solve, so the caller may strike coalitions out by setting them to minus infinity.
    """

    def __init__(self, values: Floats, costs: Floats, low: Floats, high: Floats) -> None:
        import highspy

        self.values, self.players = values, len(costs) - 1
        self.rows = np.empty(0, dtype=np.int64)
        self._highs = highspy.Highs()
        settings: dict[str, bool | str | float] = {
            "output_flag": False,
            "presolve": "off",
            "primal_feasibility_tolerance": FEASIBILITY,
        }
        for name, value in {**settings, "dual_feasibility_tolerance": FEASIBILITY}.items():
            self._highs.setOptionValue(name, value)
        self._highs.addVars(len(costs), low, high)
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def fix(self, coalitions: Ints, amounts: Floats) -> None:
        """Require x(S) = amount for each of these coalitions."""
        self._add(coalitions, amounts, amounts, with_slack=False)

    def require(self, coalitions: Ints) -> None:
        """Add the rows of these coalitions now."""
        self.at_least(coalitions, self.values[coalitions])

    def at_least(self, coalitions: Ints, amounts: Floats) -> None:
        """Require x(S) + e >= amount for each of these coalitions."""
        self._add(coalitions, amounts, np.full(len(coalitions), np.inf), with_slack=True)

    def drop(self, which: Bools) -> None:
        """Remove some of `rows`."""
        self._highs.deleteRows(int(which.sum()), np.flatnonzero(which).astype(np.int32))
        self.rows = self.rows[~which]

    def solve(self, relevant: Callable[[Ints], Ints] | None = None) -> tuple[Floats, float]:
        """Solve, add the most violated rows that `relevant` lets pass, and repeat. Return x and e."""
        while True:
            shares, slack = self.solve_as_is()
            excess = coalition_sums(shares)
            np.subtract(self.values, excess, out=excess)
            excess[self.rows[self.rows >= 0]] = -np.inf
            violated = self._most_violated(excess, slack + 2 * FEASIBILITY, relevant)
            if not len(violated):
                return shares, slack
            self.require(violated)

    def solve_as_is(self) -> tuple[Floats, float]:
        """Solve with the rows added so far."""
        self._highs.run()
        if (status := self._highs.getModelStatus()) != type(status).kOptimal:
            raise RuntimeError(f"HiGHS ended with '{self._highs.modelStatusToString(status)}'")
        *shares, slack = self._highs.getSolution().col_value
        return np.array(shares), slack

    def duals(self) -> Floats:
        """One for each of `rows`, in which fixed ones are -1."""
        return np.array(self._highs.getSolution().row_dual)

    def _most_violated(self, excess: Floats, limit: float, relevant: Callable[[Ints], Ints] | None) -> Ints:
        violated, most = np.flatnonzero(excess > limit), _ROWS_PER_PLAYER * self.players
        if len(violated) > 64 * most:  # a sample gives the cut-off far sooner than sorting them all
            cut = np.sort(excess[violated[:: len(violated) // (16 * most)]])[-8]
            worst = violated[excess[violated] >= cut]
            worst = worst if relevant is None else relevant(worst)
            violated, relevant = (worst, None) if len(worst) else (violated, relevant)
        violated = violated if relevant is None else relevant(violated)
        return violated if len(violated) <= most else violated[np.argpartition(-excess[violated], most)[:most]]

    def _add(self, coalitions: Ints, low: Floats, high: Floats, with_slack: bool) -> None:
        matrix = np.column_stack([memberships(coalitions, self.players), np.full(len(coalitions), with_slack)])
        rows, columns = np.nonzero(matrix)
        starts = np.searchsorted(rows, np.arange(len(coalitions))).astype(np.int32)
        self._highs.addRows(len(coalitions), low, high, len(rows), starts, columns.astype(np.int32), np.ones(len(rows)))
        self.rows = np.append(self.rows, coalitions if with_slack else np.full(len(coalitions), -1))


def normalized(table: Floats, players: int) -> tuple[Floats, Floats, float]:
    """The table less what members earn alone, scaled to at most 1; those amounts; and the scale."""
    singles = table[1 << np.arange(players)]
    surplus = table - coalition_sums(singles)
    scale = float(max(surplus.max(), -surplus.min()))
    if scale <= 1e-14 * np.abs(singles).sum():
        return np.zeros_like(surplus), singles, 1.0
    return surplus / scale, singles, scale
