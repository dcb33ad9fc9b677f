"""Backward induction on many profiles at once: best replies that foresee later stages, and stage equilibria."""

import numpy as np

from ..arrays import Bools, Floats, Ints
from .box_search import maximize
from .game import ContinuousGame, Move
from .stationary import stationary_point

_SETTLED_GAP = 1e-9
_ACCEPTABLE_GAP = 1e-6
_MOST_ROUNDS = 80
_MOST_ROUNDS_BELOW_A_LEADER = 30
_NEWTON_ROUNDS = frozenset({0, 1, 2, 4, 8, 16, 32, 64})


class Induction:
    """Plays a game from any stage on.

    Attributes:
        unsettled: How many foreseen subgames ended without an equilibrium.
    """

    def __init__(self, game: ContinuousGame) -> None:
        self.game = game
        self.unsettled = 0

    def play_from(self, stage: int, profiles: Floats) -> Floats:
        """Complete (B, V) profiles with the equilibrium play of `stage` and all later ones."""
        profiles = profiles.copy()
        for later in range(stage, len(self.game.stages)):
            for move in self.game.stages[later]:
                profiles[:, move.columns] = self.game.start[move.columns]
            profiles, settled = self.settle(later, profiles, _MOST_ROUNDS_BELOW_A_LEADER)
            self.unsettled += int((~settled).sum())
        return profiles

    def foresee(self, stage: int, move: Move, profiles: Floats, rows: Ints, members: Ints, trials: Floats) -> Floats:
        """The (P, G) payoffs of P movers, each in its row of `profiles`, for their (P, G, d) trial decisions."""
        is_last = stage == len(self.game.stages) - 1
        if is_last and move.deviations is not None and len(np.unique(members)) > 1:
            return self._foresee_together(move, profiles, rows, members, trials)
        count, tries, _ = trials.shape
        if count > 1 and count * tries > self.game.batch_size:
            halves = np.array_split(np.arange(count), 2)
            return np.vstack([self.foresee(stage, move, profiles, rows[h], members[h], trials[h]) for h in halves])
        deviated = np.repeat(profiles[rows][:, None], tries, axis=1)
        problem = np.arange(count)[:, None]
        deviated[problem, :, move.columns[members]] = trials.transpose(0, 2, 1)
        if not is_last:
            deviated = self.play_from(stage + 1, deviated.reshape(count * tries, -1)).reshape(deviated.shape)
        return self.game.payoffs(deviated)[problem[:, 0], :, move.players[members]]

    def _foresee_together(self, move: Move, profiles: Floats, rows: Ints, members: Ints, trials: Floats) -> Floats:
        assert move.deviations is not None
        used, place = np.unique(rows, return_inverse=True)
        # A mover may have several problems in one row; each repeat needs a layer of its own.
        layer = _repeat_number(place * len(move.players) + members)
        base = profiles[used]
        shape = (layer.max() + 1, trials.shape[1], len(used), *move.columns.shape)
        together = np.broadcast_to(base[:, move.columns], shape).copy()
        together[layer, :, place, members] = trials
        with np.errstate(all="ignore"):
            payoffs = move.deviations(base, together.reshape(-1, *shape[2:])).reshape(shape[:-1])
        payoffs = payoffs[layer, :, place, members]
        return np.where(np.isfinite(payoffs), payoffs, -np.inf)

    def best_replies(self, stage: int, move: Move, profiles: Floats, members: Ints) -> Floats:
        """The (B, members, d) best decisions. A mover with nothing to gain by a change keeps its decision."""
        game, columns = self.game, move.columns[members]
        exact = None if move.reply is None else move.reply(profiles)
        if exact is not None:
            return np.clip(exact[:, members], game.low[columns], game.high[columns])
        rows, movers = np.repeat(np.arange(len(profiles)), len(members)), np.tile(members, len(profiles))

        def payoff(problems: Ints, trials: Floats) -> Floats:
            return self.foresee(stage, move, profiles, rows[problems], movers[problems], trials)

        own = move.columns[movers]
        best, value = maximize(payoff, game.low[own], game.high[own], game.integer[columns[0]])
        if not self._has_one_mover(stage):
            present = profiles[rows[:, None], own]
            far = (np.abs(best - present) > _ACCEPTABLE_GAP * (game.high - game.low)[own]).any(axis=1)
            if (far := np.flatnonzero(far & np.isfinite(value))).size:
                content = far[payoff(far, present[far, None])[:, 0] >= value[far] - 1e-14 * np.abs(value[far])]
                best[content] = present[content]
        return best.reshape(len(profiles), *columns.shape)

    def settle(self, stage: int, profiles: Floats, rounds: int = _MOST_ROUNDS) -> tuple[Floats, Bools]:
        """Seek an equilibrium of one stage from each profile, and say where one was reached.

        Newton's method on the first-order conditions proposes, global best replies judge, and damped best replies
        take over where the proposal is no better: at kinks, on plateaus and for whole-number decisions.
        """
        profiles, moves = profiles.copy(), self.game.stages[stage]
        if self._has_one_mover(stage):
            profiles[:, moves[0].columns] = self.best_replies(stage, moves[0], profiles, moves[0].representatives)
            return profiles, np.ones(len(profiles), dtype=bool)
        if len(moves) == 1 and moves[0].reply is not None and (exact := moves[0].reply(profiles)) is not None:
            # Movers who do not affect each other settle in one step, however many they are.
            answered, columns = profiles.copy(), moves[0].columns
            answered[:, columns] = np.clip(exact, self.game.low[columns], self.game.high[columns])
            if (self._gap(stage, answered) <= _SETTLED_GAP).all():
                return answered, np.ones(len(profiles), dtype=bool)
        gap, damping = np.full(len(profiles), np.inf), np.ones(len(profiles))
        active, last_step = np.arange(len(profiles)), np.zeros(profiles.shape)
        span = np.where(self.game.high > self.game.low, self.game.high - self.game.low, 1)
        for round_ in range(rounds):
            lagging = active
            if round_ in _NEWTON_ROUNDS:
                proposal = stationary_point(self.game, self.foresee, stage, profiles[active])
                proposal_gap = self._gap(stage, proposal)
                accepted = proposal_gap < (gap[active] / 2 if round_ else _ACCEPTABLE_GAP)
                profiles[active[accepted]], gap[active[accepted]] = proposal[accepted], proposal_gap[accepted]
                lagging = active[~accepted]
            if len(lagging):
                moved = self._reply_in_turn(stage, profiles[lagging], damping[lagging])
                step = (moved - profiles[lagging]) / span
                step /= np.maximum(np.linalg.norm(step, axis=1, keepdims=True), 1e-300)
                # Slow progress in one direction calls for longer steps, not shorter ones.
                drifting = (step * last_step[lagging]).sum(axis=1) > 0.99
                profiles[lagging], last_step[lagging] = moved, step
                new_gap = self._gap(stage, profiles[lagging])
                stalled = new_gap > 0.9 * gap[lagging]
                change = np.where(stalled, np.where(drifting, 2, 0.5), 1)
                damping[lagging] = np.clip(damping[lagging] * change, 1 / 16, 1)
                gap[lagging] = new_gap
                active = np.setdiff1d(active, lagging[stalled & (new_gap < _ACCEPTABLE_GAP)])
            active = active[gap[active] > _SETTLED_GAP]
            if not len(active):
                break
        return profiles, gap < _ACCEPTABLE_GAP

    def _has_one_mover(self, stage: int) -> bool:
        return sum(len(move.players) for move in self.game.stages[stage]) == 1

    def _gap(self, stage: int, profiles: Floats) -> Floats:
        """The largest distance from a best reply, as a share of the decision's range."""
        gap, span = np.zeros(len(profiles)), self.game.high - self.game.low
        for move in self.game.stages[stage]:
            columns = move.columns[move.representatives]
            distance = np.abs(self.best_replies(stage, move, profiles, move.representatives) - profiles[:, columns])
            gap = np.maximum(gap, (distance / np.where(span > 0, span, 1)[columns]).max(axis=(1, 2)))
        return gap

    def _reply_in_turn(self, stage: int, profiles: Floats, damping: Floats) -> Floats:
        for move in self.game.stages[stage]:
            for member in move.representatives:
                columns = move.columns if move.alike else move.columns[[member]]
                # Alike movers all take the step, which overshoots unless it is shared out among them.
                share = np.where(self.game.integer[columns], 1, damping[:, None, None] * 2 / (len(columns) + 1))
                reply = self.best_replies(stage, move, profiles, np.array([member]))
                profiles[:, columns] += share * (reply - profiles[:, columns])
        return profiles


def _repeat_number(keys: Ints) -> Ints:
    """For each key, how many equal ones come before it."""
    order = np.argsort(keys, kind="stable")
    number = np.empty(len(keys), dtype=int)
    number[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return number
