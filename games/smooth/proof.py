"""Certificates by proof: where each player's Lagrangian is concave, a point that meets its conditions is its best reply."""

import numpy as np

from ..arrays import Bools, Floats
from ..continuous.constraints import INFEASIBLE
from ..continuous.game import ContinuousGame
from ..expressions.evaluation import Inputs
from ..expressions.graph import TooLargeError
from ..result import Certificate
from .concavity import Lagrangian, NotShownError
from .conditions import Order

_RELATIVE_TOLERANCE = 1e-8
_METHOD = "the optimality conditions, which suffice since each player's problem is proved to be concave"
_UNPROVABLE = (NotShownError, TooLargeError, RecursionError)


def prove(
    game: ContinuousGame, order: Order, inputs: Inputs, profile: Floats, multipliers: Floats
) -> tuple[Certificate, bool] | None:
    """For a game of one stage, a verified certificate and whether every best reply is the only one; or None."""
    if (game.integer & (game.high > game.low)).any() or not game.payoffs(profile).min() > INFEASIBLE:
        return None
    if game.constraints:
        binds = game.constraints.excess(profile) > -_RELATIVE_TOLERANCE
        multipliers = np.where(game.constraints.equal, multipliers, np.maximum(multipliers, 0) * binds)
    try:
        utilities, constraints = order.own_terms()
        terms = [
            *((node, np.ones(rows)) for node, rows in utilities),
            *((node, -multipliers[places]) for node, places in constraints),
        ]
        lagrangian = Lagrangian(terms, profile, inputs, order.formulas.derived)
        curvature, is_strict = lagrangian.bending(game.low, game.high)
        slope, size = lagrangian.gradient()
    except _UNPROVABLE:
        return None
    own = np.flatnonzero(order.moves & (game.owners >= 0))
    reach = np.maximum(np.abs(profile), np.minimum(np.abs(profile[own]).max(), 1) * 1e-3)
    pressed = np.where(slope > 0, profile >= game.high, profile <= game.low)
    unmet, allowed = (
        np.where(pressed, 0, np.abs(slope))[own],
        _RELATIVE_TOLERANCE * (size + np.abs(curvature) * reach)[own],
    )
    if not (unmet <= allowed).all():
        return None
    regrets, tolerances = (np.bincount(game.owners[own], part * reach[own]) for part in (unmet, allowed))
    worst = int(regrets.argmax())
    certificate = Certificate(
        True, float(regrets[worst]), float(tolerances[worst]), _METHOD, game.players[worst], basis="proved"
    )
    is_held: Bools = pressed & (np.abs(slope) > _RELATIVE_TOLERANCE * size)
    return certificate, bool((is_strict | is_held | (game.low == game.high))[own].all())


def concavity(game: ContinuousGame, order: Order, inputs: Inputs, profiles: Floats) -> tuple[bool, bool]:
    """Whether, at these profiles, the last stage's movers have concave utilities on convex sets, and strictly concave ones."""
    is_strict, equal = True, order.formulas.equal
    try:
        utilities, constraints = order.own_terms()
        for profile in profiles:
            at = profile[: len(order.stages)], inputs, order.formulas.derived
            is_strict &= bool(
                Lagrangian([(node, np.ones(rows)) for node, rows in utilities], *at)
                .bending(game.low, game.high)[1][order.moves]
                .all()
            )
            for node, places in constraints:
                for weights in (-np.ones(len(places)), 1.0 * equal[places]):
                    Lagrangian([(node, weights)], *at).bending(game.low, game.high)
    except _UNPROVABLE:
        return False, False
    return True, is_strict
