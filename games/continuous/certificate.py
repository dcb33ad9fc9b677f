"""Certificates for continuous decisions: nobody gains by deviating, or no other profile raises a shared objective."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints
from ..result import Certificate, worst_certificate
from .constraints import INFEASIBLE, violation
from .deviation_search import DeviationSearch
from .game import ContinuousGame, Move
from .induction import Induction
from .shortcuts import faulty_shortcut
from .tolerance import NOISE, RELATIVE_TOLERANCE, rises_without_end, rounding_error, stake

_MOST_MOVERS_WITHOUT_SHORTCUT = 64
_MOST_CONSTRAINED_CLIMBS = 12
_MOST_NUMBERS_AT_ONCE = 8000
_MOST_DECISIONS_TRIED_FOR_POLES = 64
_BLURRED = 100 * RELATIVE_TOLERANCE
_METHOD = "random global search of each player's deviations"


@dataclass(frozen=True, eq=False)
class Verdict:
    """A certificate with what a solver can learn from it.

    Attributes:
        stage: Of the mover with the largest regret.
        deviation: The profile in which that mover alone has switched to the best decisions found.
        has_no_maximum: That mover's payoff rises without end.
    """

    certificate: Certificate
    stage: int
    deviation: Floats
    has_no_maximum: bool = False


def certify(game: ContinuousGame, profile: Floats, by_shortcut: bool = False) -> Certificate:
    """Check that nobody gains by deviating at any stage, with later stages answering the deviation.

    With `by_shortcut` even a few movers are tried through `Move.deviations`, for payoffs that are dear to evaluate.
    """
    certificate = examine(game, profile, by_shortcut).certificate
    if certificate.verified and (fault := faulty_shortcut(game, profile)):
        reason = f"The market's shortcut for the replies of {fault[1]} is beaten by a plain search."
        return replace(certificate, verified=False, reason=reason)
    return certificate


def certify_optimum(game: ContinuousGame, value: Callable[[Floats], Floats], profile: Floats, what: str) -> Certificate:
    """Check that no other profile raises a shared objective."""
    return examine_optimum(game, value, profile, what).certificate


def examine_optimum(game: ContinuousGame, value: Callable[[Floats], Floats], profile: Floats, what: str) -> Verdict:
    """`certify_optimum`, with the best profile that it found."""
    verdict = _examine_move(Induction(game.as_one_player(value, f"the {what}")), 0, None, profile, np.array([0]), 16)
    method = f"random global search of all decisions for a higher {what}"
    return replace(verdict, certificate=replace(verdict.certificate, method=method, player=None))


def examine(
    game: ContinuousGame, profile: Floats, by_shortcut: bool = False, from_stage: int = 0, follow_ridges: bool = True
) -> Verdict:
    """Search the deviations of every mover from a stage on. It takes followers' shortcuts on trust."""
    induction, verdicts = Induction(game), []
    for stage in reversed(range(from_stage, len(game.stages))):
        for move in game.stages[stage]:
            own = profile[move.columns]
            members = move.representatives if (own == own[0]).all() else np.arange(len(own))
            if len(members) <= _MOST_MOVERS_WITHOUT_SHORTCUT and not by_shortcut:
                move = replace(move, deviations=None)
            effort = 4 if stage == len(game.stages) - 1 and len(members) <= _MOST_NUMBERS_AT_ONCE // 4 else 1
            verdicts.append(_examine_move(induction, stage, move, profile, members, effort, follow_ridges))
    worst = worst_certificate(verdict.certificate for verdict in verdicts)
    verdict = next(verdict for verdict in verdicts if verdict.certificate is worst)
    method = _METHOD + (", with later stages answering" if len(game.stages) > 1 else "")
    return replace(verdict, certificate=replace(worst, method=method))


def _examine_move(
    induction: Induction,
    stage: int,
    move: Move | None,
    profile: Floats,
    members: Ints,
    effort: int,
    follow_ridges: bool = True,
) -> Verdict:
    game = induction.game
    move = move or game.stages[stage][0]
    columns, players = move.columns[members], move.players[members]
    box, present, value = game.box_of(columns), profile[columns], game.payoffs(profile)[players]
    objective = induction.objective(stage, move, profile[None], 0 * members, members)
    search = DeviationSearch(objective, box, present, value, effort)
    typical = float(np.abs(profile).max())
    scale = stake(objective, box, present, value, search.best[0], typical)
    is_defined, rounding = value > INFEASIBLE, rounding_error(value)
    if follow_ridges and is_defined.all():
        search.follow_ridges(RELATIVE_TOLERANCE * scale + rounding)
    if game.constraints:
        for row in range(min(len(members), _MOST_CONSTRAINED_CLIMBS)):
            _climb_within_constraints(induction, stage, move, profile, members[row], search, row, scale[row])
    best, best_value = search.best
    gain = np.where(is_defined, np.maximum(best_value - np.where(is_defined, value, 0), 0), np.inf)
    is_tied = box.integer.all() & (scale > 0) & (rounding > 100 * RELATIVE_TOLERANCE * scale)
    if len(doubtful := np.flatnonzero(is_defined & (is_tied | (gain > RELATIVE_TOLERANCE * scale + rounding)))):
        doubtful = doubtful[np.argsort(-gain[doubtful])[:_MOST_MOVERS_WITHOUT_SHORTCUT]]
        on_others = _stake_in_others(induction, stage, move, profile, members[doubtful], best[doubtful])
        scale[doubtful] = np.maximum(scale[doubtful], on_others)
        if game.constraints and stage == len(game.stages) - 1:  # constraints may leave no room in which to measure it
            free = Induction(replace(game, constraints=None))
            unbound = free.objective(
                stage, replace(move, deviations=None), profile[None], 0 * doubtful, members[doubtful]
            )
            own = (game.box_of(columns[doubtful]), present[doubtful], value[doubtful], best[doubtful], typical)
            scale[doubtful] = np.maximum(scale[doubtful], stake(unbound, *own))
    tolerance = np.where(scale > 0, RELATIVE_TOLERANCE * scale + rounding, NOISE * rounding)
    is_blurred = (rounding > _BLURRED * scale) & np.where(
        scale > 0, True, (tolerance > 0.01) & ~(search.is_level & (rounding < 8))
    )
    if len(blurred := np.flatnonzero(is_blurred)[:_MOST_MOVERS_WITHOUT_SHORTCUT]) and len(game.players) > 1:
        # A player who is merely indifferent still has a payoff that the others' decisions change.
        at_stake = _stake_in_others(induction, stage, move, profile, members[blurred], None)
        is_blurred &= bool((rounding[blurred] > _BLURRED * at_stake).any())
    fails = (gain > tolerance) | is_blurred
    endless, towards = np.zeros(present.shape, dtype=bool), present
    if present.shape[1] <= _MOST_DECISIONS_TRIED_FOR_POLES and not box.integer.all():
        endless, towards = rises_without_end(
            objective, box, np.where((gain > tolerance)[:, None], best, present), present
        )
        fails |= endless.any(axis=1)
    row = int(np.lexsort((gain, endless.any(axis=1), fails))[-1])
    player, reason = game.players[players[row]], None
    if not is_defined[row]:
        reason = _why_undefined(game, profile, players[row])
    elif endless[row].any():
        axis = int(endless[row].argmax())
        end = towards[row, axis]
        way = (
            f"approaches {round(end, 9) + 0:.6g}"
            if np.isfinite(end)
            else f"{'grows' if end > 0 else 'falls'} without bound, so the problem is unbounded"
        )
        reason = f"No maximum exists for {player}: it keeps gaining as {game.decisions[columns[row, axis]]} {way}."
    elif is_blurred[row] and gain[row] <= tolerance[row]:
        reason = (
            f"Floating point cannot tell: the payoff of {player}, {value[row]:.3g}, is too large beside the "
            f"{scale[row]:.3g} by which its decisions change it. Subtract its constant part."
        )
    deviation = profile.copy()
    deviation[columns[row]] = induction.onto_equations(
        stage, move, profile[None], np.array([0]), members[[row]], best[None, [row]]
    )[0, 0]
    certificate = Certificate(
        not fails.any(), float(gain[row]), float(tolerance[row]), _METHOD, player, basis="searched", reason=reason
    )
    return Verdict(certificate, stage, deviation, bool(is_defined[row] and endless[row].any()))


def _climb_within_constraints(
    induction: Induction,
    stage: int,
    move: Move,
    profile: Floats,
    member: int,
    search: DeviationSearch,
    row: int,
    scale: float,
) -> None:
    game, player = induction.game, move.players[member]
    constraints = game.constraints
    assert constraints is not None
    own = constraints.binding_on(player)

    def sides(points: Floats) -> tuple[Floats, Floats]:
        played = induction.play_out(stage, move, profile[None], np.array([0]), np.array([member]), points[None])[0]
        return game.payoffs(played, constrained=False)[:, player], constraints.excess(played)[:, own]

    if len(own):
        search.climb_within_constraints(
            row, sides, constraints.equal[own], scale or 1.0, 40 if stage == len(game.stages) - 1 else 12
        )


def _stake_in_others(
    induction: Induction, stage: int, move: Move, profile: Floats, members: Ints, best: Floats | None
) -> Floats:
    """How much the gain depends on the others' decisions, which are themselves known to only about nine digits.

    For a mover who is indifferent, as at a mixed or a competitive equilibrium, nothing else sets a scale. Without `best`
    decisions, or for a leader, it is how much the payoff itself depends on them.
    """
    game, rows = induction.game, np.arange(len(members))
    later = [column for moves in game.stages[stage + 1 :] for other in moves for column in other.columns.flat]
    size = np.maximum(np.abs(profile), 0.01 * np.minimum(game.box.span, 1)) * ~game.integer
    size = size * np.random.default_rng(0).uniform(0.5, 1, len(profile))
    present, columns = profile[move.columns[members]], move.columns[members]

    def payoffs(around: Floats, own: Floats) -> Floats:
        profiles = np.tile(np.clip(around, game.low, game.high), (len(rows), 1))
        profiles[rows[:, None], columns] = own
        return np.nan_to_num(game.payoffs(profiles, constrained=False)[rows, move.players[members]], neginf=0)

    if best is None or later:
        shift = 0.1 * size * (np.isin(np.arange(len(profile)), later) if later else 1)
        changes = [payoffs(profile + sign * shift, present) - payoffs(profile, present) for sign in (1, -1)]
        return np.abs(changes).max(axis=0) if best is None else np.abs(changes).min(axis=0)
    gains = [payoffs(around, best) - payoffs(around, present) for around in profile + np.outer([0, 0.01, -0.01], size)]
    changes = [gains[1] - gains[0], gains[2] - gains[0]]
    return np.abs(changes).min(axis=0)


def _why_undefined(game: ContinuousGame, profile: Floats, player: int) -> str:
    if (constraints := game.constraints) is not None:
        own = constraints.binding_on(player)
        broken = own[violation(constraints.excess(profile), constraints.equal)[own] > 0]
        if len(broken):
            return f"These decisions break the constraint {', '.join(constraints.names[k] for k in broken[:5])}."
    return f"The payoff of {game.players[player]} is not a finite number at these decisions."
