"""A check of the shortcuts by which followers answer, against a plain search."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from .constraints import INFEASIBLE
from .game import ContinuousGame, Move
from .induction import Induction
from .tolerance import rounding_error, stake

_SAMPLES = 8
_MOST_MOVERS = 2
_MOST_DECISIONS = 8
_MATERIAL_GAIN = 1e-5


def faulty_shortcut(game: ContinuousGame, profile: Floats) -> tuple[int, str] | None:
    """The last stage whose shortcut answers some sampled earlier decisions badly, and the player who could do better."""
    for stage in reversed(range(1, len(game.stages))):
        if stage not in game.subgames and not any(_replies(move, profile) for move in game.stages[stage]):
            continue
        played = Induction(game).play_from(stage, _other_earlier_decisions(game, stage, profile))
        plain = Induction(without_shortcuts(game, stage))
        for move, plain_move in zip(game.stages[stage], plain.game.stages[stage], strict=True):
            if move.columns.shape[1] > _MOST_DECISIONS:
                continue
            claimed = played[:, move.columns] if stage in game.subgames else move.reply and move.reply(played)
            if claimed is not None and (player := _gainer(plain, stage, plain_move, played, claimed)) is not None:
                return stage, game.players[player]
    return None


def without_shortcuts(game: ContinuousGame, stage: int) -> ContinuousGame:
    """The game in which the movers of a stage find their replies by search."""
    stages = list(game.stages)
    stages[stage] = tuple(replace(move, reply=None) for move in stages[stage])
    return replace(game, stages=tuple(stages), subgames={k: play for k, play in game.subgames.items() if k != stage})


def _replies(move: Move, profile: Floats) -> bool:
    return move.reply is not None and move.reply(profile[None]) is not None


def _other_earlier_decisions(game: ContinuousGame, stage: int, profile: Floats) -> Floats:
    """Half of the samples cover the window, and half lie around the present decisions."""
    rng, box = np.random.default_rng(1), game.box
    unit = (rng.permuted(np.tile(np.arange(_SAMPLES)[:, None], len(profile)), axis=0) + rng.random()) / _SAMPLES
    samples = box.window_low + box.span * unit
    samples[::2] = profile + 0.3 * (samples[::2] - profile)
    samples = np.clip(np.where(game.integer, np.round(samples), samples), game.low, game.high)
    earlier = np.concatenate([move.columns.ravel() for moves in game.stages[:stage] for move in moves])
    profiles = np.tile(profile, (_SAMPLES, 1))
    profiles[:, earlier] = samples[:, earlier]
    return profiles


def _gainer(plain: Induction, stage: int, move: Move, played: Floats, claimed: Floats) -> int | None:
    """A mover for whom a search finds better decisions than the (B, n, d) claimed ones."""
    game = plain.game
    members = np.unique(np.linspace(0, len(move.representatives) - 1, _MOST_MOVERS).astype(int))
    rows, movers = np.repeat(np.arange(len(played)), len(members)), np.tile(members, len(played))
    present = np.clip(claimed[rows, movers], game.low[move.columns[movers]], game.high[move.columns[movers]])
    searched = plain.best_replies(stage, move, played, members).reshape(present.shape)

    def objective(problems: Floats, trials: Floats) -> Floats:
        return plain.foresee(stage, move, played, rows[problems], movers[problems], trials)

    value, best = objective(np.arange(len(rows)), np.stack([present, searched], axis=1)).T
    scale = stake(objective, game.box_of(move.columns[movers]), present, value, searched, np.abs(played).max())
    is_better = (best > INFEASIBLE) & (best > value + _MATERIAL_GAIN * scale + rounding_error(value))
    return int(move.players[movers[is_better.argmax()]]) if is_better.any() else None
