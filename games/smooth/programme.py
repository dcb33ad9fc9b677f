"""A lone first mover's problem as a nonlinear programme for IPOPT, with the next stage's conditions as constraints.

"Either this bound binds or its multiplier is 0" is relaxed to a small product (Scholtes), and at the end settled pair
by pair. The mover picks among all answers that meet the conditions, so it also finds the ties that go its way.
"""

from typing import Any

import casadi
import numpy as np

from ..arrays import Floats
from ..continuous.game import ContinuousGame
from ..expressions.evaluation import Evaluator, Inputs
from ..expressions.graph import PROFILE
from ..interrupts import deferred_interrupt
from .kernels import Symbols
from .stacked import WrittenOut

_RELAXATIONS = (1.0, 1e-2, 1e-4, 1e-7)
_OPTIONS: dict[str, Any] = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "ipopt": {
        "print_level": 0,
        "sb": "yes",
        "max_iter": 80,
        "tol": 1e-10,
        "acceptable_tol": 1e-7,
        "acceptable_iter": 4,
        "bound_relax_factor": 1e-12,
        "mu_strategy": "adaptive",
        "bound_push": 1e-4,
        "bound_frac": 1e-4,
    },
}


class Programme:
    """The form of the problem, for any parameters."""

    def __init__(self, written: WrittenOut) -> None:
        order, formulas = written.order, written.order.formulas
        own = np.flatnonzero((order.stages == order.first) & order.moves)
        player = int(formulas.owners[order.stages == order.first].max())
        unknowns = [written.decision(column, None) for column in own.tolist()]
        unknowns += written.unknowns_from(order.first + 1)
        kept = np.flatnonzero(order.constraint_stages == order.first).tolist()
        constraints = [(written.excess[k], bool(formulas.equal[k])) for k in kept]
        pairs: list[tuple[int, int, Symbols]] = []  # an unknown, the side of its bound, and that bound's multiplier
        relaxation = casadi.SX.sym("relaxation")
        for index, unknown in list(enumerate(unknowns))[len(own) :]:
            residual = unknown.residual
            for sign, bound in ((1, unknown.low), (-1, unknown.high)):
                if bound is not None:
                    pairs.append((index, sign, casadi.SX.sym("multiplier")))
                    residual = residual - sign * pairs[-1][2]
                    constraints.append((sign * (unknown.symbol - bound) * pairs[-1][2] - relaxation, False))
            constraints.append((residual, True))
        self._columns = np.array([unknown.column for unknown in unknowns] + [-1] * len(pairs))
        self._is_bounded = np.array([u.low is not None or u.high is not None for u in unknowns] + [True] * len(pairs))
        self._paired, self._signs = np.array([pair[:2] for pair in pairs], dtype=int).reshape(-1, 2).T
        self._floor = np.array([0 if equal else -np.inf for _, equal in constraints])
        parameters, self._places = written.parameters()
        self._given = Evaluator(list(written.given.starts))
        self._width = len(order.stages)
        problem = {
            "x": casadi.vertcat(*(unknown.symbol for unknown in unknowns), *(pair[2] for pair in pairs)),
            "p": casadi.vertcat(parameters, relaxation),
            "f": -written.weight * written.utilities[player],
            "g": casadi.vertcat(casadi.SX(0, 1), *(excess for excess, _ in constraints)),
        }
        self._is_rounded = any(casadi.depends_on(problem[part], written.smoothing) for part in "fg")
        self._solver = casadi.nlpsol("programme", "ipopt", problem, _OPTIONS)

    def solve(self, game: ContinuousGame, start: Floats, inputs: Inputs, weight: float, tight: bool) -> Floats:
        """The profile at which a local solve from `start` ends, solved or not. A `tight` one stays closer to its start."""
        given = [np.ravel(values) for values in self._given({**inputs, PROFILE: start})]
        ends = [part[: self._width] for part in (start, game.low, game.high)]
        is_decision = self._columns >= 0
        low = np.where(self._is_bounded, np.where(is_decision, game.low[self._columns], 0), -np.inf)
        high = np.where(self._is_bounded & is_decision, game.high[self._columns], np.inf)

        def run(point: Floats, relaxation: float, smoothing: float) -> tuple[Floats, bool]:
            parameters = np.append(np.concatenate([*ends, [weight, smoothing], *given])[self._places], relaxation)
            with deferred_interrupt():
                found = self._solver(x0=point, p=parameters, lbx=low, ubx=high, lbg=self._floor, ubg=0)
            return np.array(found["x"]).ravel(), self._solver.stats()["success"]

        point = np.where(is_decision, start[self._columns], 0.1 * self._is_bounded)
        for relaxation in _RELAXATIONS[int(tight) :] if len(self._paired) or self._is_rounded else (0.0,):
            point, succeeded = run(point, relaxation, relaxation / 100)
            if not succeeded and relaxation >= 1e-2:
                break
        if len(self._paired) and succeeded:
            multipliers = np.arange(len(point) - len(self._paired), len(point))
            bounds = np.where(self._signs > 0, low[self._paired], high[self._paired])
            binds = np.abs(point[self._paired] - bounds) < point[multipliers]
            low[self._paired[binds]] = high[self._paired[binds]] = bounds[binds]
            high[multipliers[~binds]] = 0
            settled, succeeded = run(point, 1.0, 1e-10)
            point = settled if succeeded else point
        profile = start.copy()
        profile[self._columns[is_decision]] = point[is_decision]
        return np.clip(np.where(np.isfinite(profile), profile, start), game.low, game.high)
