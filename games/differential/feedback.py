"""The equilibrium in strategies that are linear in the stocks. Leaders move first at every instant."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Ints
from .quadratic import Motion, NoEquilibriumError, Play, QuadraticGame, discounted_forms, with_pulses
from .reactions import Reactions, answering

_MOST_STEPS = 1500
_SETTLED, _NEARLY_SETTLED = 1e-13, 1e-9
_DAMPING = 0.75
"""Many players who all adjust in full overshoot."""


def feedback_play(game: QuadraticGame, instant: Reactions) -> Play:
    """Each player's value is y @ forms @ y / 2."""
    first = game.states
    movers, mover = np.unique(game.owners, return_inverse=True)
    effects = instant.directions @ game.drift.T
    answer, constants = answering(instant.slopes[:, first:], instant.held)

    def pushes(forms: Floats) -> Floats:
        return instant.slopes[:, :first] + np.einsum("ks,kst->kt", effects, forms[mover])

    def levels_under(forms: Floats) -> Floats:
        controls = answer @ pushes(forms)
        controls[:, 0] += constants
        return np.vstack([np.eye(first), controls])

    forms = _linear_values(game, movers) if game.is_linear_in_stocks else _riccati_limit(game, movers, levels_under)
    levels = levels_under(forms)
    motion = Motion(game.drift @ levels, levels, game.start)
    if motion.growth * (1 if game.is_linear_in_stocks else 2) >= game.discount_rate:
        raise NoEquilibriumError("the stocks grow so fast that payoffs have no present value")

    def respond(controls: Ints, rates: Floats) -> Motion:
        changes = np.hstack([levels[:, 1:], np.repeat(instant.directions[controls].T, len(rates), axis=1)])
        return Motion(with_pulses(game.drift[1:] @ changes, rates, len(controls)), changes, np.zeros(changes.shape[1]))

    return Play(motion, pushes(forms) + instant.slopes[:, first:] @ levels[first:], instant.held, respond)


def _linear_values(game: QuadraticGame, movers: Ints) -> Floats:
    first = game.states
    lasting = game.discount_rate * np.eye(first - 1) - game.drift[1:, 1:first].T
    forms = np.zeros((len(movers), first, first))
    try:
        forms[:, 0, 1:] = forms[:, 1:, 0] = np.linalg.solve(lasting, game.flows[movers, 0, 1:first].T).T
    except np.linalg.LinAlgError:
        raise NoEquilibriumError("a stock grows at the discount rate, so payoffs have no present value") from None
    return forms


def _riccati_limit(game: QuadraticGame, movers: Ints, levels_under: Callable[[Floats], Floats]) -> Floats:
    """The values of ever longer games, by implicit steps that lengthen as the coupled Riccati equations settle."""
    rate, flows = game.discount_rate, game.flows[movers]
    forms = np.zeros((len(movers), game.states, game.states))
    step, error = 0.0, np.inf
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            levels = levels_under(forms)
            matrix, earned = game.drift @ levels, levels.T @ flows @ levels
            moved = forms @ matrix
            residual = earned + moved + moved.swapaxes(1, 2) - rate * forms
            residual[:, 0, 0] = 0
            before, error = error, _relative(residual, np.abs(earned) + np.abs(moved) + rate * np.abs(forms))
            if not np.isfinite(error) or error < _SETTLED or before <= error < _NEARLY_SETTLED / 100:
                break
            roots = np.linalg.eigvals(matrix[1:, 1:])
            usual = 0.5 / (np.abs(roots).max() + rate)
            step = min(2 * step or usual / 64, 1e6 / rate) if error <= before else max(step / 2, min(2 * step, usual))
            patience = rate + max(1 / step, 2 * (2 * roots.real.max() - rate))
            forms = forms + _DAMPING * discounted_forms(matrix, patience, residual)
            forms = (forms + forms.swapaxes(1, 2)) / 2
    if not error < _NEARLY_SETTLED:
        raise NoEquilibriumError(
            "the values of ever longer games do not settle. A payoff that is convex in a stock may have no maximum"
        )
    return forms


def _relative(residual: Floats, sizes: Floats) -> float:
    """Linear and quadratic terms have different units, so each kind is measured against its own."""
    errors, scales = (
        np.array([table[:, 0, 1:].max(axis=1), table[:, 1:, 1:].max(axis=(1, 2))]) for table in (abs(residual), sizes)
    )
    return float((errors / (scales + 1e-3 * scales.max(axis=0) + 1e-300)).max())
