"""Nash and Stackelberg equilibria of continuous games."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..result import Result, Solution, number_repeated_labels
from .box_search import maximize
from .certificate import certify
from .game import ContinuousGame, Move
from .induction import Induction

_STARTS = 12
_FEW_STARTS = 3
_MOST_MOVERS_FOR_MANY_STARTS = 12
_MOST_ALIKE_TRIED_APART = 5
_SAME_POINT = 1e-5
_ON_BOUND = 2e-9
_PIECES = 8
_FINER_ROUNDS = 2


def nash(game: ContinuousGame) -> Result:
    """Pure Nash equilibria with everyone moving at once, searched from several starts."""
    return subgame_perfect(game.simultaneous(), "nash")


def stackelberg(game: ContinuousGame) -> Result:
    """Equilibria of the game's stages by backward induction."""
    return subgame_perfect(game, "stackelberg")


def subgame_perfect(game: ContinuousGame, concept: str) -> Result:
    """Certified equilibria of the stages as they stand, the highest total payoff first."""
    induction = Induction(game)
    profiles, settled = _candidates(induction)
    found = [_solution(game, profile) for profile in _distinct(game, profiles[settled])]
    solutions = [solution for solution in found if solution.certificate.verified]
    notes = []
    if not solutions:
        closest = min(found or [_solution(game, profiles[0])], key=_shortfall)
        if not closest.certificate.verified and _first_movers(game) <= _MOST_MOVERS_FOR_MANY_STARTS:
            retried = _solution(game, _after_finer_replies(induction, game.profile_of(closest.actions)))
            closest = min(closest, retried, key=_shortfall)
        solutions = [closest]
        if not closest.certificate.verified:
            closest.label = "closest point, not an equilibrium"
            notes.append("No pure equilibrium was found, and there may be none. The point shown fails its certificate.")
    solutions.sort(key=lambda solution: (not solution.details["isolated"], -sum(solution.payoffs.values())))
    number_repeated_labels(solutions)
    if len(solutions) > 1:
        notes.append(
            f"There are at least {len(solutions)} equilibria; isolated ones with the highest total come first."
        )
    if not all(solution.details["isolated"] for solution in solutions):
        notes.append("Where a player is indifferent around its decision, one point stands for the whole flat region.")
    if induction.unsettled:
        notes.append(
            "After some trial decisions of a leader the followers reached no equilibrium; their last play was used."
        )
    return Result(concept, solutions, complete=False, notes=notes)


def _candidates(induction: Induction) -> tuple[Floats, Floats]:
    game = induction.game
    first = game.stages[0]
    if _first_movers(game) == 1:
        return induction.play_from(0, game.start[None]), np.array([True])
    searches = [induction]
    if len(game.stages) == 1 and any(move.alike and 1 < len(move.players) <= _MOST_ALIKE_TRIED_APART for move in first):
        searches.append(Induction(replace(game, stages=(tuple(replace(move, alike=False) for move in first),))))
    outcomes = [search.settle(0, _starts(search.game)) for search in searches]
    profiles, settled = (np.concatenate(part) for part in zip(*outcomes, strict=True))
    return induction.play_from(1, _onto_bounds(game, profiles)), settled


def _first_movers(game: ContinuousGame) -> int:
    return sum(len(move.players) for move in game.stages[0])


def _shortfall(solution: Solution) -> tuple[bool, float]:
    return solution.certificate.severity


def _after_finer_replies(induction: Induction, profile: Floats) -> Floats:
    """A last attempt: each first mover replies in full, searching its first decision piece by piece for narrow peaks."""
    game = induction.game

    def reply(move: Move, member: int) -> Floats:
        columns = move.columns[member]
        low, high = (np.tile(bound[columns], (_PIECES, 1)) for bound in (game.low, game.high))
        cuts = np.linspace(low[0, 0], high[0, 0], _PIECES + 1)
        cuts = np.round(cuts) if game.integer[columns[0]] else cuts
        low[:, 0], high[:, 0] = cuts[:-1], cuts[1:]
        points, values = maximize(
            lambda rows, trials: induction.foresee(0, move, profile[None], 0 * rows, 0 * rows + member, trials),
            low,
            high,
            game.integer[columns],
        )
        return points[values.argmax()]

    for _ in range(min(_first_movers(game), _FINER_ROUNDS)):
        for move in game.stages[0]:
            for member, columns in enumerate(move.columns):
                profile[columns] = reply(move, member)
    return induction.play_from(1, profile[None])[0]


def _onto_bounds(game: ContinuousGame, profiles: Floats) -> Floats:
    """Damped replies only approach a bound. The remnant, such as a tiny loss in place of no trade, fails the certificate."""
    reach = _ON_BOUND * (game.high - game.low)
    return np.where(profiles - game.low < reach, game.low, np.where(game.high - profiles < reach, game.high, profiles))


def _starts(game: ContinuousGame) -> Floats:
    movers = sum(len(move.representatives) for move in game.stages[0])
    count = _STARTS if len(game.stages) == 1 and movers <= _MOST_MOVERS_FOR_MANY_STARTS else _FEW_STARTS
    unit = np.random.default_rng(0).random((count, len(game.low)))
    unit[1], unit[2] = 0, 1
    starts = game.low + (game.high - game.low) * unit
    starts = np.where(game.integer, np.round(starts), starts)
    starts[0] = game.start
    for move in game.stages[0]:
        if move.alike:
            starts[:, move.columns] = starts[:, move.columns[:1]]
    return starts


def _distinct(game: ContinuousGame, profiles: Floats) -> list[Floats]:
    """One profile for each equilibrium. Relabelled alike players, and flat regions of equal payoffs, count once."""
    kept: list[tuple[Floats, Floats, Floats | None]] = []
    for profile in profiles:
        ordered = profile.copy()
        for move in game.stages[0]:
            if move.alike:
                own = profile[move.columns]
                ordered[move.columns] = own[np.lexsort(own.T)]
        flat_payoffs = game.payoffs(profile) if _is_flat(game, profile) else None
        if not any(
            (np.abs(ordered - other) <= _SAME_POINT * (game.high - game.low)).all()
            or (flat_payoffs is not None and payoffs is not None and np.allclose(flat_payoffs, payoffs, 1e-9, 0))
            for _, other, payoffs in kept
        ):
            kept.append((profile, ordered, flat_payoffs))
    return [profile for profile, _, _ in kept]


def _is_flat(game: ContinuousGame, profile: Floats) -> bool:
    """Whether some first mover can shift a decision by a hundredth of its range at no loss."""
    induction, payoffs = Induction(game), game.payoffs(profile)
    for move in game.stages[0]:
        members = move.representatives
        columns = move.columns[members]
        own, low, high = profile[columns][:, None], game.low[columns][:, None], game.high[columns][:, None]
        axes = np.eye(columns.shape[1]) * ~game.integer[columns[0]]
        trials = np.clip(own + 0.01 * (high - low) * np.vstack([axes, -axes]), low, high)
        values = induction.foresee(0, move, profile[None], 0 * members, members, trials)
        unchanged = np.isclose(values, payoffs[move.players[members], None], rtol=1e-13, atol=0)
        if (unchanged & (np.abs(trials - own) > 1e-3 * (high - low)).any(axis=-1)).any():
            return True
    return False


def _solution(game: ContinuousGame, profile: Floats) -> Solution:
    isolated = not _is_flat(game, profile)
    return Solution(
        "equilibrium" if isolated else "flat equilibrium",
        game.name_actions(profile),
        dict(zip(game.players, game.payoffs(profile).tolist(), strict=True)),
        certify(game, profile),
        details={"isolated": isolated},
    )
