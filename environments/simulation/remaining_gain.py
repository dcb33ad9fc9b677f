"""How much an agent could still gain by changing its own decisions."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...games.arrays import Floats
from ...games.continuous.constraints import INFEASIBLE
from ...games.continuous.induction import Induction
from ...games.errors import InputError
from ..economy import Economy
from ..roles import Turn
from ..solving.continuous_game import continuous_game
from .stage_move import shared_total

_MOST_COPIES_SEARCHED = 4
_MOST_MEMBERS_SEARCHED = 12


@dataclass(frozen=True)
class Gain:
    """The largest gain found, in expected payoff for each round, and who would get it.

    Attributes:
        how: The change that would bring it.
        is_sample: Only some of the agents were tried.
    """

    amount: float
    player: str
    how: str
    is_sample: bool = False


def unilateral_gain(
    economy: Economy, stages: list[list[Turn]], profiles: Floats, concept: str, meet_at_random: bool
) -> Gain | None:
    """The best that one agent can do against (copies, V) profiles; None if nobody decides, or it is too much work.

    A leader counts on later stages answering. Agents who meet at random face the whole population, not one partner.
    """
    gains = []
    for number, stage in enumerate(stages):
        later = [] if concept in ("joint", "bargaining") else stages[number + 1 :]
        for turn in stage:
            try:
                with np.errstate(all="ignore"):
                    if economy.layout.is_finite and not later:
                        gains.append(_by_other_strategy(economy, turn, profiles, concept, meet_at_random))
                    else:
                        gains.append(_by_best_reply(economy, turn, later, profiles, concept, number < len(stages) - 1))
            except InputError:
                return None
    if not gains:
        return None
    return replace(max(gains, key=lambda gain: gain.amount), is_sample=any(gain.is_sample for gain in gains))


def _by_other_strategy(economy: Economy, turn: Turn, profiles: Floats, concept: str, meet_at_random: bool) -> Gain:
    layout, columns = economy.layout, economy.layout.turn_columns(turn)
    strategies = np.arange(len(layout.roles[turn.role].decisions[0].strategies))
    allowed = np.clip(strategies[:, None, None], economy.low[columns], economy.high[columns])
    trials = np.broadcast_to(allowed[:, None], (len(strategies), len(profiles), *columns.shape))
    trials = np.concatenate([profiles[None, :, columns], trials])
    if concept == "joint":
        payoffs = layout.total(economy.one_by_one(turn, profiles, trials, None))
    else:
        payoffs = economy.unilateral(turn, profiles, trials)
    if not meet_at_random:
        return _largest(economy, turn, layout.members(turn), payoffs[1:].max(axis=0) - payoffs[0], concept)
    means = payoffs[1:].mean(axis=1)
    if economy.are_alike(turn.role):
        means = np.broadcast_to(means.mean(axis=1, keepdims=True), means.shape)
    played = np.take_along_axis(means, profiles[:, columns[:, 0]].astype(int), axis=0)
    return _largest(economy, turn, layout.members(turn), means.max(axis=0) - played, concept)


def _by_best_reply(
    economy: Economy, turn: Turn, later: list[list[Turn]], profiles: Floats, concept: str, leads: bool
) -> Gain:
    game = continuous_game(economy, [[turn], *later])
    move = game.stages[0][0]
    if concept == "joint":
        game = replace(game, payoff_function=partial(shared_total, economy))
        move = replace(move, deviations=None)
    if concept == "joint" or (leads and not later):  # the market's shortcut answers another question
        move = replace(move, reply=None)
    induction, count = Induction(game), len(move.players)
    movers = np.arange(0, count, -(-count // _MOST_MEMBERS_SEARCHED))
    distinct = np.unique(profiles, axis=0) if len(profiles) > 1 else profiles
    tried = distinct[:: -(-len(distinct) // _MOST_COPIES_SEARCHED)]
    trials = np.stack([tried[:, move.columns[movers]], induction.best_replies(0, move, tried, movers)], axis=2)
    rows, members = np.repeat(np.arange(len(tried)), len(movers)), np.tile(movers, len(tried))
    present, best = induction.foresee(0, move, tried, rows, members, trials.reshape(len(rows), 2, -1)).T
    gain = _largest(
        economy,
        turn,
        economy.layout.members(turn)[movers],
        np.where(present > INFEASIBLE, best - present, 0).reshape(len(tried), -1),
        concept,
    )
    return replace(gain, is_sample=len(movers) < count or len(tried) < len(distinct))


def _largest(economy: Economy, turn: Turn, members: np.ndarray, gains: Floats, concept: str) -> Gain:
    by_member = np.fmax(gains, 0).max(axis=0)
    player = economy.layout.roles[turn.role].member_name(int(members[by_member.argmax()]))
    hows = {"joint": "for all together, by changing its own decisions", "bargaining": "by breaking the deal alone"}
    return Gain(float(by_member.max()), player, hows.get(concept, "by changing its own decisions"))
