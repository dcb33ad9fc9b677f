"""Stackelberg outcomes of finite games. A follower's ties go the leader's way."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from ..arrays import Floats
from ..errors import InputError
from ..result import Certificate, Result, Solution
from .game import RELATIVE_TOLERANCE, FiniteGame
from .nash import nash
from .pure import pure_profiles

_MOST_SUBGAMES = 2000
_TRIAL_COMMITMENTS = 4000

SubgameOutcome = tuple[dict[int, Floats], Floats, Floats]
"""The mixes of those who have moved, everyone's payoffs, and the largest gain that each could find."""


def commitment(game: FiniteGame, stages: Sequence[Sequence[int]]) -> Result:
    """Backward induction over pure commitments and, between two players, the best mixed commitment too."""
    early = [player for stage in stages[:-1] for player in stage]
    if math.prod(game.shape[player] for player in early) > _MOST_SUBGAMES:
        raise InputError(f"The leaders have more than {_MOST_SUBGAMES:,} profiles to commit to. Use fewer strategies.")
    solutions, notes = (
        [],
        ["Where followers are indifferent or have several equilibria, the leaders' favourite is taken."],
    )
    if len(game.players) == 2 and len(stages) == 2:
        solutions.append(_mixed_commitment(game, stages[0][0]))
    play = _backward_induction(game, stages, {})
    if play is None:
        notes.append("Players who lead together have no pure equilibrium, so there is no outcome to report.")
    else:
        mixes, _, gains = play
        pure = game.solution([mixes[player] for player in range(len(game.players))])
        pure.certificate = _certificate(game, gains, "every strategy of every player, with later movers answering")
        pure.label = f"pure commitment: {pure.label}"
        if solutions and all(
            math.isclose(solutions[0].payoffs[p], pure.payoffs[p], rel_tol=1e-9) for p in game.players
        ):
            solutions.clear()
        solutions.append(pure)
    if len(solutions) == 2:
        notes.append("The first solution lets the leader commit to a lottery; the second only to one strategy.")
    return Result("stackelberg", solutions, notes=notes)


def _certificate(game: FiniteGame, gains: Floats, method: str) -> Certificate:
    tolerances = 10 * RELATIVE_TOLERANCE * np.ptp(game.table.reshape(-1, len(gains)), axis=0)
    worst = int(gains.argmax())
    return Certificate(
        bool((gains <= tolerances).all()), float(gains[worst]), float(tolerances[worst]), method, game.players[worst]
    )


def _backward_induction(
    game: FiniteGame, stages: Sequence[Sequence[int]], fixed: dict[int, int]
) -> SubgameOutcome | None:
    movers = sorted(stages[0])
    if len(stages) == 1:
        rest = game.table[tuple(fixed.get(player, slice(None)) for player in range(len(game.shape)))]
        plays = []
        for solution in nash(FiniteGame(*(rest[..., player] for player in movers))).solutions:
            mixes = {p: np.array(list(mix.values())) for p, mix in zip(movers, solution.actions.values(), strict=True)}
            everyone = [mixes[p] if p in mixes else np.eye(game.shape[p])[fixed[p]] for p in range(len(game.shape))]
            earned = [game.strategy_payoffs(everyone, player) for player in range(len(game.shape))]
            payoffs = np.array([mix @ own for mix, own in zip(everyone, earned, strict=True)])
            gains = np.array([own.max() for own in earned]) - payoffs
            plays.append((mixes, payoffs, np.where(np.isin(np.arange(len(gains)), movers), np.maximum(gains, 0), 0)))
    else:
        shape = [game.shape[player] for player in movers]
        after = {
            c: _backward_induction(game, stages[1:], fixed | dict(zip(movers, c, strict=True)))
            for c in itertools.product(*map(range, shape))
        }
        later = {choice: play for choice, play in after.items() if play is not None}
        if len(later) < len(after):
            return None
        reduced = FiniteGame(*(np.reshape([play[1][player] for play in later.values()], shape) for player in movers))
        plays = []
        for choice in pure_profiles(reduced):
            mixes, payoffs, gains = later[tuple(choice)]
            own, gains = reduced.pure(choice), gains.copy()
            gains[movers] = [reduced.strategy_payoffs(own, place).max() - payoffs[p] for place, p in enumerate(movers)]
            plays.append((mixes | dict(zip(movers, own, strict=True)), payoffs, gains))
    return max(plays, key=lambda play: tuple(play[1][list(fixed or movers)]), default=None)


def _mixed_commitment(game: FiniteGame, leader: int) -> Solution:
    """One linear programme for each reply of the follower (Conitzer and Sandholm)."""
    own, theirs = (np.moveaxis(game.table[..., player], leader, 0) for player in (leader, 1 - leader))
    own_unit, their_unit = float(np.ptp(own)) or 1.0, float(np.ptp(theirs)) or 1.0
    best: tuple[float, Floats, int] = (-np.inf, np.empty(0), 0)
    for reply in range(own.shape[1]):
        deviation_gains = (theirs - theirs[:, [reply]]).T / their_unit
        cost = (own.max() - own[:, reply]) / own_unit
        found = scipy.optimize.linprog(
            cost, deviation_gains, np.zeros(len(deviation_gains)), np.ones((1, len(own))), [1]
        )
        if found.status == 0 and -found.fun > best[0] + 1e-12:
            best = (-found.fun, np.maximum(found.x, 0), reply)
    _, mix, reply = best
    solution = game.solution([mix, np.eye(own.shape[1])[reply]][:: 1 - 2 * leader])
    spread = np.random.default_rng(0).dirichlet(np.full(len(own), 0.5), _TRIAL_COMMITMENTS)
    trials = np.vstack([np.eye(len(own)), spread, 0.99 * mix + 0.01 * spread])
    reached = (trials @ own)[np.arange(len(trials)), (trials @ theirs).argmax(axis=1)].max()
    gains = np.maximum([reached - mix @ own[:, reply], (mix @ theirs).max() - mix @ theirs[:, reply]], 0)
    certificate = _certificate(game, gains[:: 1 - 2 * leader], "random commitments, and every reply of the follower")
    return replace(solution, label=f"mixed commitment: {solution.label}", certificate=certificate)
