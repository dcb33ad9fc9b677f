"""An economy as a continuous game."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...games.arrays import Floats
from ...games.continuous.constraints import SHARED, Constraints
from ...games.continuous.game import ContinuousGame, Move
from ...games.expressions.evaluation import Evaluator, Inputs
from ...games.expressions.game import FormulaGame
from ...games.expressions.graph import PROFILE
from ..economy import Economy
from ..outcome import Outcome
from ..policy import Terms
from ..roles import Actions, Turn

if TYPE_CHECKING:
    from ...games.smooth.derivatives import Derivatives


def continuous_game(
    economy: Economy, stages: list[list[Turn]], held: Floats | None = None, inertia: float = 0
) -> ContinuousGame:
    """The game of expected utilities in this order of moves, with the market's shortcuts and those of its formulas.

    A decision without a turn stays at its value in `held`, by default its start. For `inertia` see `Derivatives`.
    """
    game = plain_game(economy, stages, held)
    derivatives = derivatives_of(economy, game)
    return game if derivatives is None else replace(derivatives, inertia=inertia).with_shortcuts()


def plain_game(economy: Economy, stages: list[list[Turn]], held: Floats | None = None) -> ContinuousGame:
    """`continuous_game` without anything that is derived from formulas."""
    layout, evaluation = economy.layout, _Evaluation(economy)
    decisions = [*layout.prices, *(name for role, d, _ in layout.decisions() for name in [d.name] * role.count)]
    moves = tuple(tuple(_move(economy, turn) for turn in stage) for stage in stages)
    start, is_free = economy.start, layout.owners < 0
    for move in (move for stage in moves for move in stage):
        is_free[move.columns] = True
    start = start if held is None else np.where(is_free, start, held)
    return ContinuousGame(
        layout.names,
        layout.owners,
        decisions,
        np.where(is_free, economy.low, start),
        np.where(is_free, economy.high, start),
        layout.gather("integer") > 0,
        start,
        evaluation.utilities,
        moves,
        evaluation.constraints(),
        ties=economy.market.follower_ties,
    )


def derivatives_of(economy: Economy, game: ContinuousGame) -> "Derivatives | None":
    """The game with the market's formulas, if it has any and they give the utilities that the players face."""
    formulas = economy.market.formula_game() if economy.shadow_prices is None else None
    if formulas is None:
        return None
    from ...games.smooth.derivatives import Derivatives

    def inputs(profiles: Floats) -> Inputs:
        return economy.market.formula_inputs(Terms(economy, profiles))

    return Derivatives(game, formulas, inputs) if _agree(game, formulas, inputs) else None


def _agree(game: ContinuousGame, formulas: FormulaGame, inputs: Callable[[Floats], Inputs]) -> bool:
    if "utilities" not in formulas.derived:
        formulas.derived["utilities"] = Evaluator([rows.formula for rows in formulas.utilities])
    profiles = game.box.window_low + game.box.span * np.random.default_rng(0).random((2, len(game.low)))
    profiles = np.where(game.integer, np.round(profiles), profiles)
    faced, written = (
        game.payoffs(profiles, constrained=False),
        formulas.derived["utilities"]({**inputs(profiles), PROFILE: profiles}),
    )
    for rows, values in zip(formulas.utilities, written, strict=True):
        own = faced[:, rows.numbers]
        with np.errstate(all="ignore"):
            if (np.isfinite(own) & ~(np.abs(own - values) <= 1e-9 * (1 + np.abs(own)))).any():
                return False
    return True


class _Evaluation:
    """A game asks for utilities and then for constraints on the same batch, which is evaluated once."""

    def __init__(self, economy: Economy) -> None:
        self._economy, self._table = economy, economy.constraints
        self._kept = len(self._table) if economy.shadow_prices is None else int((self._table.owners != SHARED).sum())
        self._latest: tuple[Floats, Outcome] | None = None

    def utilities(self, profiles: Floats) -> Floats:
        return self._economy.utilities(profiles, self._outcome(profiles) if self._kept else None)

    def constraints(self) -> Constraints | None:
        table, kept, players = self._table, self._kept, self._economy.layout.player_count
        return (
            Constraints(table.names[:kept], table.owners[:kept], table.equal[:kept], players, self._sides)
            if kept
            else None
        )

    def _sides(self, profiles: Floats) -> tuple[Floats, Floats]:
        smaller, larger = self._table.sides(self._outcome(profiles), profiles.shape[:-1])
        return smaller[..., : self._kept], larger[..., : self._kept]

    def _outcome(self, profiles: Floats) -> Outcome:
        if self._latest is None or not np.array_equal(self._latest[0], profiles):
            kept = profiles.copy()
            self._latest = kept, self._economy.outcome(kept)
        return self._latest[1]


def _move(economy: Economy, turn: Turn) -> Move:
    layout = economy.layout
    members, columns = layout.members(turn), layout.turn_columns(turn)
    start = economy.start[None]
    has_deviations = (
        len(members) > 1 and economy.unilateral_by_shortcut(turn, start, start[None, :, columns]) is not None
    )
    return Move(
        layout.players[turn.role].start + members,
        columns,
        alike=len(members) > 1 and economy.are_alike(turn.role),
        deviations=partial(_scored_deviations, economy, turn) if has_deviations else None,
        reply=partial(_exact_reply, economy, turn) if turn.role in economy.market.layout.roles else None,
        excess=partial(economy.excess_by_shortcut, turn) if has_deviations and len(economy.constraints) else None,
    )


def _scored_deviations(economy: Economy, turn: Turn, profiles: Floats, trials: Floats) -> Floats:
    scores = economy.unilateral_by_shortcut(turn, profiles, trials, scored=True)
    return economy.unilateral(turn, profiles, trials) if scores is None else scores


def _exact_reply(economy: Economy, turn: Turn, profiles: Floats) -> Floats | None:
    reply = economy.market.best_reply(turn, Actions(economy.layout, profiles), Terms(economy, profiles))
    if reply is None:
        return None
    shape = (len(profiles), economy.layout.roles[turn.role].count)
    replies = np.stack([np.broadcast_to(reply[name], shape) for name in turn.decisions], axis=-1)
    return replies[:, economy.layout.members(turn)]
