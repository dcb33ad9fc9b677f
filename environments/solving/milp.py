"""Mixed-integer linear programmes in named blocks, solved by HiGHS within a time limit and with a proven gap."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ...games.arrays import Floats, Ints
from ...games.errors import InputError
from ...games.interrupts import deferred_interrupt
from ...games.result import Certificate

Term = tuple[ArrayLike, Ints]
"""Coefficients and the variables that they multiply, broadcast against each other."""

Status = Literal["optimal", "time limit", "no plan in time", "infeasible", "unbounded"]

DEFAULT_GAP = 1e-7
_TYPICAL_COST = 64.0
_LARGEST_COST = 1e12
_SHORTEST_TIME = 1e-3


@dataclass(frozen=True)
class ProgrammeSolution:
    """What a solve found and what it proved.

    Attributes:
        values: Each block's values, whole numbers rounded; empty without a plan.
        cost: Of the plan; infinite without one.
        bound: No plan costs less.
        unmet: If infeasible, the named requirements of which dropping any one would allow a plan.
    """

    status: Status
    values: Mapping[str, Floats]
    cost: float
    bound: float
    unmet: tuple[str, ...] = ()

    def __getitem__(self, block: str) -> Floats:
        return self.values[block]

    @property
    def gap(self) -> float:
        """The share of the cost that a better plan could save at most."""
        return relative_gap(self.cost, self.bound)

    def certificate(self, gap: float = DEFAULT_GAP) -> Certificate:
        """Verified if the plan is proven to be within this share of the optimum."""
        return gap_certificate(self.cost, self.bound, gap)

    def or_refuse(self, what: str) -> "ProgrammeSolution":
        """This solution if it holds a plan, and otherwise an error that says why there is no such `what`."""
        if self.status == "infeasible":
            cause = " or else ".join(self.unmet) or "its requirements together"
            raise InputError(f"No {what} is feasible: it cannot meet {cause}.")
        if self.status == "unbounded":
            raise InputError(f"There is no best {what}: its cost can fall without end. Lower the subsidies.")
        if self.status == "no plan in time":
            raise InputError(f"No {what} was found within the time limit. Raise time_limit, or make the case smaller.")
        return self


def relative_gap(cost: float, bound: float) -> float:
    """The distance from a cost to its lower bound, as a share of the larger of the two in size."""
    if not (math.isfinite(cost) and math.isfinite(bound)):
        return math.inf
    return (cost - bound) / max(abs(cost), abs(bound)) if cost > bound else 0.0


def gap_certificate(cost: float, bound: float, gap: float = DEFAULT_GAP) -> Certificate:
    """The certificate of a plan with this cost when no plan costs less than `bound`."""
    regret = max(cost - bound, 0.0) if math.isfinite(cost) else math.inf
    tolerance = gap * max((abs(value) for value in (cost, bound) if math.isfinite(value)), default=0.0)
    return Certificate(regret <= tolerance, regret, tolerance, "lower bound proven by branch and bound (HiGHS)")


def gap_note(gap: float, target: float) -> str:
    """What a reader must know about how close to the optimum a search came."""
    if gap <= target:
        return f"The proven gap to the optimum is {100 * gap:.2g}%."
    return f"NOT proven optimal: the search ended with a gap of {100 * gap:.2g}%. Raise time_limit or optimality_gap."


class Programme:
    """Minimises a linear cost. Rows may be added between solves, as cutting planes need.

    Costs may be in any unit of money. Keep money out of the rows, whose tolerance is absolute.

    Attributes:
        constant: Added to the cost.
    """

    def __init__(self, constant: float = 0.0) -> None:
        self.constant = constant
        self._blocks: dict[str, Ints] = {}
        self._columns = np.empty((4, 0))
        self._entries: list[tuple[Floats, Ints, Ints]] = [(np.empty(0), np.empty(0, int), np.empty(0, int))]
        self._limits: list[Floats] = [np.empty((2, 0))]
        self._named_rows: dict[str, list[Ints]] = {}
        self._row_count = 0

    def add(
        self,
        name: str,
        shape: int | tuple[int, ...] = (),
        cost: ArrayLike = 0.0,
        low: ArrayLike = 0.0,
        high: ArrayLike = np.inf,
        integer: ArrayLike = False,
    ) -> Ints:
        """Add a block of variables, and return their numbers in that shape."""
        if name in self._blocks:
            raise ValueError(f"the block '{name}' exists already")
        block = np.array([np.broadcast_to(part, shape).ravel() for part in (cost, low, high, integer)], dtype=float)
        self._blocks[name] = np.arange(self._columns.shape[1], self._columns.shape[1] + block.shape[1]).reshape(shape)
        self._columns = np.hstack([self._columns, block])
        return self._blocks[name]

    def require(
        self,
        rows: int | tuple[int, ...],
        *terms: Term,
        low: ArrayLike = -np.inf,
        high: ArrayLike = np.inf,
        name: str = "",
    ) -> None:
        """Add rows of this shape: low <= the sum of the terms <= high.

        A term's leading axes are the rows' (or of length 1), and its further axes are summed over. A `name`, such as
        "the vehicle capacity", marks a requirement that an infeasible programme may blame.
        """
        limits = np.array([np.broadcast_to(limit, rows).ravel() for limit in (low, high)], dtype=float)
        numbers = np.arange(self._row_count, self._row_count + limits.shape[1]).reshape(rows)
        for term in terms:
            weights, columns = np.broadcast_arrays(np.asarray(term[0], dtype=float), term[1])
            own = numbers.reshape(numbers.shape + (1,) * (columns.ndim - numbers.ndim))
            weights, own, columns = np.broadcast_arrays(weights, own, columns)
            used = weights != 0
            self._entries.append((weights[used], own[used], columns[used]))
        self._limits.append(limits)
        self._row_count += numbers.size
        if name:
            self._named_rows.setdefault(name, []).append(numbers.ravel())

    def solve(
        self,
        time_limit: float,
        gap: float = DEFAULT_GAP,
        relaxed: bool = False,
        fixed: Mapping[str, ArrayLike] | None = None,
    ) -> ProgrammeSolution:
        """Solve to within a relative `gap` or for `time_limit` seconds.

        `relaxed` drops the whole-number conditions, and `fixed` holds blocks at given values, for this solve only.
        """
        deadline = time.monotonic() + time_limit
        costs, low, high, integer = self._columns.copy()
        for name, values in (fixed or {}).items():
            low[self._blocks[name]] = high[self._blocks[name]] = values
        integer *= (low < high) & (not relaxed)
        weights, rows, columns = (np.concatenate(parts) for parts in zip(*self._entries, strict=True))
        if not (np.isfinite(costs).all() and np.isfinite(weights).all()):
            raise InputError("A cost or coefficient of the programme is not a finite number. Check the inputs.")
        matrix = scipy.sparse.csc_array((weights, (rows, columns)), shape=(self._row_count, len(costs) + 1))
        limits, unit = np.hstack(self._limits), _cost_unit(costs)

        def run(objective: Floats, row_limits: Floats) -> _Run:
            # The constant is the cost of a variable held at 1, so that the gap is a share of the whole cost.
            columns = np.append(low, 1), np.append(high, 1), np.append(integer, 0)
            seconds = max(deadline - time.monotonic(), _SHORTEST_TIME)
            return _run_highs(objective, columns, matrix, row_limits, seconds, gap / 2)

        def is_feasible(without: str = "") -> bool | None:
            eased = limits.copy()
            for numbers in self._named_rows.get(without, ()):
                eased[:, numbers] = [[-np.inf], [np.inf]]
            return {"optimal": True, "infeasible": False}.get(run(np.zeros(len(costs) + 1), eased).status or "")

        found = run(np.append(costs, self.constant) / unit, limits)
        while found.status == "optimal" and (finer := _finer_unit(costs, found.values[:-1], unit)) < unit:
            unit, found = finer, run(np.append(costs, self.constant) / finer, limits)
        status = found.status
        if status is None:
            verdicts: dict[bool | None, Status] = {True: "unbounded", False: "infeasible", None: "no plan in time"}
            status = verdicts[is_feasible()]
        if status == "infeasible":
            return ProgrammeSolution(status, {}, math.inf, math.inf, tuple(filter(is_feasible, self._named_rows)))
        if status in ("unbounded", "no plan in time"):
            return ProgrammeSolution(status, {}, math.inf, -math.inf)
        plan = np.clip(np.where(integer, np.round(found.values[:-1]), found.values[:-1]), low, high) + 0.0
        cost = float(found.cost * unit)
        bound = min(float(found.bound * unit), cost) if integer.any() else cost
        return ProgrammeSolution(status, {name: plan[numbers] for name, numbers in self._blocks.items()}, cost, bound)


def _cost_unit(costs: Floats) -> float:
    """A power of two that lifts a typical cost well above the solver's absolute tolerances."""
    sizes = np.abs(costs[costs != 0])
    if not len(sizes):
        return 1.0
    return 2.0 ** round(math.log2(max(np.median(sizes) / _TYPICAL_COST, sizes.max() / _LARGEST_COST)))


def _finer_unit(costs: Floats, values: Floats, unit: float) -> float:
    """Where most options are prohibitive, their unit hides the costs that matter. Those that a plan pays reveal them."""
    sizes = np.abs(costs)
    paid = float(sizes @ np.abs(values)) or sizes.min(where=sizes > 0, initial=unit)
    return unit if paid >= unit else _cost_unit(np.array([paid, paid, sizes.max()]))


class _Run(NamedTuple):
    """`status` is None where HiGHS cannot tell infeasible from unbounded."""

    status: Status | None
    values: Floats
    cost: float
    bound: float


def _run_highs(
    costs: Floats, columns: tuple[Floats, Floats, Floats], matrix: Any, row_limits: Floats, seconds: float, gap: float
) -> _Run:
    """One silent solve that Ctrl-C ends. `columns` holds the lower bounds, the upper ones and which are whole."""
    import highspy

    highs, (low, high, integer) = highspy.Highs(), columns
    for option, value in {"output_flag": False, "time_limit": seconds, "mip_rel_gap": gap}.items():
        highs.setOptionValue(option, value)
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_, model.col_lower_, model.col_upper_ = costs, low, high
    model.row_lower_, model.row_upper_ = row_limits
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    if integer.any():
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        model.integrality_ = [kinds[whole] for whole in (integer > 0).tolist()]
    if highs.passModel(model) != highspy.HighsStatus.kError:
        with deferred_interrupt() as pressed:
            for callback in (highs.cbMipInterrupt, highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
                callback.subscribe(lambda event: setattr(event.data_in, "user_interrupt", pressed.is_set()))
            highs.run()
    info, outcome, known = highs.getInfo(), highs.getModelStatus(), highspy.HighsModelStatus
    has_plan = integer.any() and info.primal_solution_status == highspy.kSolutionStatusFeasible
    statuses: dict[Any, Status | None] = {
        known.kOptimal: "optimal",
        known.kTimeLimit: "time limit" if has_plan else "no plan in time",
        known.kInfeasible: "infeasible",
        known.kUnbounded: "unbounded",
        known.kUnboundedOrInfeasible: None,
    }
    if outcome not in statuses:
        raise InputError("The programme could not be solved by HiGHS. Look for inputs of extreme size.")
    values = np.array(highs.getSolution().col_value)
    return _Run(statuses[outcome], values, info.objective_function_value, info.mip_dual_bound)
