"""Stackelberg outcomes of finite games. A follower's ties go the leader's way."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..payoff_precision import explain_rounding
from ..result import Certificate, Result, worst_certificate
from .game import FiniteGame
from .mixed_commitment import mixed_commitment
from .nash import nash
from .payoff_matrix import merge_ties
from .pure import pure_profiles

_MOST_SUBGAMES = 2000
_METHOD = "every strategy of every player, with later movers answering"


class SubgameOutcome(NamedTuple):
    """The mixes of those who move in a subgame, everyone's payoffs, and the worst of its stages' certificates."""

    mixes: dict[int, Floats]
    payoffs: Floats
    certificate: Certificate


def commitment(game: FiniteGame, stages: Sequence[Sequence[int]]) -> Result:
    """Backward induction over pure commitments and, between two players, the best mixed commitment too."""
    early = [player for stage in stages[:-1] for player in stage]
    if math.prod(game.shape[player] for player in early) > _MOST_SUBGAMES:
        raise InputError(f"The leaders have more than {_MOST_SUBGAMES:,} profiles to commit to. Use fewer strategies.")
    solutions = []
    notes = ["Where followers are indifferent or have several equilibria, the leaders' favourite is taken."]
    if len(game.players) == 2 and len(stages) == 2:
        lottery, remarks = mixed_commitment(game, stages[0][0])
        notes += remarks
        if lottery is not None:
            solutions.append(lottery)
    outcome = _backward_induction(game, stages, {})
    if outcome is None:
        notes.append("Players who lead together have no pure equilibrium, so there is no outcome to report.")
    else:
        pure = game.solution([outcome.mixes[player] for player in range(len(game.players))])
        pure.certificate = replace(outcome.certificate, method=_METHOD)
        pure.label = f"pure commitment: {pure.label}"
        solutions.append(pure)
    if len(solutions) == 2:
        notes.append("The first solution lets the leader commit to a lottery; the second only to one strategy.")
    return explain_rounding(Result("stackelberg", solutions, notes=notes))


def _backward_induction(
    game: FiniteGame, stages: Sequence[Sequence[int]], fixed: dict[int, int]
) -> SubgameOutcome | None:
    movers, outcomes = sorted(stages[0]), []
    names = {game.players[player]: game.strategies[player] for player in movers}
    if len(stages) == 1:
        rest = game.table[tuple(fixed.get(player, slice(None)) for player in range(len(game.shape)))]
        for solution in nash(FiniteGame(*(rest[..., player] for player in movers), strategies=names)).solutions:
            mixes = {p: np.array(list(mix.values())) for p, mix in zip(movers, solution.actions.values(), strict=True)}
            payoffs = rest
            for mix in mixes.values():
                payoffs = np.tensordot(mix, payoffs, axes=1)
            outcomes.append(SubgameOutcome(mixes, payoffs, solution.certificate))
    else:
        shape, later = [game.shape[player] for player in movers], {}
        for choice in itertools.product(*map(range, shape)):
            outcome = _backward_induction(game, stages[1:], fixed | dict(zip(movers, choice, strict=True)))
            if outcome is None:
                return None
            later[choice] = outcome
        foreseen = np.array([outcome.payoffs[movers] for outcome in later.values()])
        reduced = FiniteGame(*foreseen.T.reshape(-1, *shape), strategies=names)
        for profile in pure_profiles(reduced):
            (mixes, payoffs, certificate), own = later[tuple(profile)], reduced.pure(profile)
            certificate = worst_certificate([reduced.solution(own).certificate, certificate])
            outcomes.append(SubgameOutcome(mixes | dict(zip(movers, own, strict=True)), payoffs, certificate))
    if len(outcomes) <= 1:
        return outcomes[0] if outcomes else None
    payoffs = np.array([outcome.payoffs[list(fixed or movers)] for outcome in outcomes])
    ranks = merge_ties(payoffs).tolist()
    return outcomes[ranks.index(max(ranks))]
