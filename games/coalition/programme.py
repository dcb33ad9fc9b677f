"""Linear programmes over an allocation and one further variable, whose coalition rows are added as needed."""

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Bools, Floats, Ints
from .game import coalition_sums, memberships

FEASIBILITY = 1e-10
_ROWS_PER_PLAYER = 4
_MOST_REFINEMENTS = 12
_LONGEST_MOVE = 1024
_FAR = 1e19


class CoalitionProgramme:
    """Minimises `costs . (x, e)` subject to x(S) + e >= values[S] for every S with a finite value.

    `values` is read at each solve, so the caller may strike coalitions out by setting them to minus infinity.

    HiGHS has one absolute tolerance. It is therefore given the distances from the last solution, in a unit that makes
    its tolerance the one wanted there. A long move is made in a larger unit first and then refined.

    Args:
        start: The x from which the first distances are measured.
        tolerance: From the total size of a solution to the violation that counts as rounding.
    """

    def __init__(
        self,
        values: Floats,
        costs: Floats,
        low: Floats,
        high: Floats,
        start: Floats,
        tolerance: Callable[[float], float],
    ) -> None:
        import highspy

        self.values, self.players = values, len(costs) - 1
        self.rows = np.empty(0, dtype=np.int64)
        self._low, self._high, self._tolerance = low, high, tolerance
        self._matrix, self._amounts = np.empty((0, len(costs))), np.empty(0)
        self._point = self._origin = np.append(start, 0.0)
        self._unit, self._least_size = 0.0, 0.0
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
        self._add(coalitions, amounts, with_slack=False)

    def fix_at_solution(self, coalitions: Ints) -> None:
        """Keep these coalitions' sums as they are. Their rounding is then part of every later solution."""
        self._least_size = max(self._least_size, float(np.abs(self._point[:-1]).sum()))
        self.fix(coalitions, memberships(coalitions, self.players) @ self._point[:-1])

    def require(self, coalitions: Ints) -> None:
        """Add the rows of these coalitions now."""
        self.at_least(coalitions, self.values[coalitions])

    def at_least(self, coalitions: Ints, amounts: Floats) -> None:
        """Require x(S) + e >= amount for each of these coalitions."""
        self._add(coalitions, amounts, with_slack=True)

    def drop(self, which: Bools) -> None:
        """Remove some of `rows`."""
        self._highs.deleteRows(int(which.sum()), np.flatnonzero(which).astype(np.int32))
        self.rows, self._matrix, self._amounts = self.rows[~which], self._matrix[~which], self._amounts[~which]

    def solve(self, relevant: Callable[[Ints], Ints] | None = None) -> tuple[Floats, float]:
        """Solve, add the most violated rows that `relevant` lets pass, and repeat. Return x and e."""
        while True:
            shares, slack = self.solve_as_is()
            excess = coalition_sums(shares)
            np.subtract(self.values, excess, out=excess)
            excess[self.rows[self.rows >= 0]] = -np.inf
            violated = self._most_violated(excess, slack + self._allowed_violation(), relevant)
            if not len(violated):
                return shares, slack
            self.require(violated)

    def solve_as_is(self) -> tuple[Floats, float]:
        """Solve with the rows added so far."""
        coarse = float(np.abs(self._amounts - self._matrix @ self._point).max()) / _LONGEST_MOVE
        least_unit, solved = 0.0, False
        for _ in range(_MOST_REFINEMENTS):
            self._measure_in(max(coarse, least_unit, self._allowed_violation() / FEASIBILITY))
            self._highs.run()
            status = self._highs.getModelStatus()
            if not (solved := status == type(status).kOptimal):
                least_unit = 16 * self._unit  # rounding has made the fixed sums and the bounds disagree
                continue
            self._point = self._origin + self._unit * np.array(self._highs.getSolution().col_value)
            if self._unit <= 2 * max(least_unit, self._allowed_violation() / FEASIBILITY):
                break
            coarse = self._unit * 1e-7
        if not solved:
            raise RuntimeError(f"HiGHS ended with '{self._highs.modelStatusToString(status)}'")
        return self._point[:-1], float(self._point[-1])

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

    def _allowed_violation(self) -> float:
        return float(self._tolerance(max(float(np.abs(self._point).sum()), self._least_size))) / 4

    def _measure_in(self, unit: float) -> None:
        """Hand HiGHS the distances from the last solution, unless those that it has are as good."""
        is_near = np.abs(self._point - self._origin).max() <= _LONGEST_MOVE * self._unit
        if is_near and unit / 4 <= self._unit <= unit:
            return
        self._origin, self._unit = self._point, 2.0 ** math.floor(math.log2(unit))
        low, high = ((bound - self._origin) / self._unit for bound in (self._low, self._high))
        self._highs.changeColsBounds(len(low), np.arange(len(low), dtype=np.int32), low, high)
        for row, amount in enumerate(self._distances(self._matrix, self._amounts).tolist()):
            self._highs.changeRowBounds(row, amount, amount if self.rows[row] < 0 else np.inf)

    def _distances(self, matrix: Floats, amounts: Floats) -> Floats:
        return np.clip((amounts - matrix @ self._origin) / (self._unit or 1.0), -_FAR, _FAR)

    def _add(self, coalitions: Ints, amounts: Floats, with_slack: bool) -> None:
        matrix = np.column_stack([memberships(coalitions, self.players), np.full(len(coalitions), with_slack)])
        rows, columns = np.nonzero(matrix)
        starts = np.searchsorted(rows, np.arange(len(coalitions))).astype(np.int32)
        low = self._distances(matrix, amounts)
        high = np.full(len(low), np.inf) if with_slack else low
        self._highs.addRows(len(coalitions), low, high, len(rows), starts, columns.astype(np.int32), np.ones(len(rows)))
        self.rows = np.append(self.rows, coalitions if with_slack else np.full(len(coalitions), -1))
        self._matrix, self._amounts = np.vstack([self._matrix, matrix]), np.append(self._amounts, amounts)
