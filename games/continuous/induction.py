"""Backward induction on many profiles at once: best replies that foresee later stages, and stage equilibria."""

from collections.abc import Callable

import numpy as np

from ..arrays import Bools, Floats, Ints
from .box_search import maximize_in
from .constraints import INFEASIBLE, project
from .game import ContinuousGame, Move
from .ridge_search import Objective
from .stationary import stationary_point

_SETTLED_GAP = 1e-9
_ACCEPTABLE_GAP = 1e-6
_MOST_ROUNDS = 80
_MOST_ROUNDS_BELOW_A_LEADER = 30
_TIE_WEIGHT = 1e-9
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
        if stage == len(self.game.stages):
            return profiles.copy()
        if stage not in self.game.subgames:
            return self._search_from(stage, profiles)
        played, solved = self.game.subgames[stage](profiles)
        if not solved.all():
            played[~solved] = self._search_from(stage, profiles[~solved])
        return played

    def _search_from(self, stage: int, profiles: Floats) -> Floats:
        profiles = profiles.copy()
        for move in self.game.stages[stage]:
            profiles[:, move.columns] = self.game.start[move.columns]
        profiles, settled = self.settle(stage, profiles, _MOST_ROUNDS_BELOW_A_LEADER)
        self.unsettled += int((~settled).sum())
        return self.play_from(stage + 1, profiles)

    def play_out(self, stage: int, move: Move, profiles: Floats, rows: Ints, members: Ints, trials: Floats) -> Floats:
        """The (P, G, V) profiles after P movers, each in its row of `profiles`, try (P, G, d) decisions."""
        count, tries, _ = trials.shape
        deviated = np.repeat(profiles[rows][:, None], tries, axis=1)
        deviated[np.arange(count)[:, None], :, move.columns[members]] = trials.transpose(0, 2, 1)
        if stage == len(self.game.stages) - 1:
            return deviated
        return self.play_from(stage + 1, deviated.reshape(count * tries, -1)).reshape(deviated.shape)

    def foresee(
        self,
        stage: int,
        move: Move,
        profiles: Floats,
        rows: Ints,
        members: Ints,
        trials: Floats,
        favour: Floats | None = None,
    ) -> Floats:
        """The (P, G) payoffs of the trials of `play_out`, plus (P,) `favour` times those of the stage before."""
        game, is_last = self.game, stage == len(self.game.stages) - 1
        if is_last and move.deviations is not None and favour is None and len(np.unique(members)) > 1:
            own = self._together(move.deviations, move, profiles, rows, members, trials)
            return np.where(np.isfinite(own), own, -np.inf)
        count, tries, _ = trials.shape
        if count > 1 and count * tries > game.batch_size:
            halves = np.array_split(np.arange(count), 2)
            parts = [(rows[h], members[h], trials[h], None if favour is None else favour[h]) for h in halves]
            return np.vstack([self.foresee(stage, move, profiles, *part) for part in parts])
        deviated = self.play_out(stage, move, profiles, rows, members, trials)
        payoffs = game.payoffs(deviated)
        own = payoffs[np.arange(count), :, move.players[members]]
        if favour is not None:
            unscored = game.payoffs(deviated, constrained=False) if game.constraints else payoffs
            own = own + favour[:, None] * self._leaders_total(stage, unscored)
        if game.constraints and not is_last:  # a leader cannot choose what leaves a follower no feasible reply
            followers = np.concatenate([later.players for moves in game.stages[stage + 1 :] for later in moves])
            worst = payoffs[..., followers].min(axis=-1)
            own = np.where(worst < INFEASIBLE, np.minimum(own, worst), own)
        return own

    def onto_equations(
        self, stage: int, move: Move, profiles: Floats, rows: Ints, members: Ints, trials: Floats
    ) -> Floats:
        """`onto_constraints` if any of the movers' constraints is an equation, which no sample would meet."""
        constraints = self.game.constraints
        if (
            constraints is None
            or not constraints.equal.any()
            or not constraints.equal[constraints.binding_on(move.players[0])].any()
        ):
            return trials
        return self.onto_constraints(stage, move, profiles, rows, members, trials)

    def onto_constraints(
        self, stage: int, move: Move, profiles: Floats, rows: Ints, members: Ints, trials: Floats
    ) -> Floats:
        """The trials of `play_out`, each moved to a nearby one that keeps its mover's constraints."""
        constraints = self.game.constraints
        if constraints is None or not len(first := constraints.binding_on(move.players[0])):
            return trials
        problem = np.repeat(np.arange(len(rows)), trials.shape[1])

        def excess(which: Ints, points: Floats) -> Floats:
            own_rows, movers = rows[problem[which]], members[problem[which]]
            if move.excess is not None and stage == len(self.game.stages) - 1:
                return self._together(move.excess, move, profiles, own_rows, movers, points)
            own = np.array([constraints.binding_on(player) for player in move.players[movers]])
            played = self.play_out(stage, move, profiles, own_rows, movers, points)
            return np.take_along_axis(constraints.excess(played), own[:, None], axis=2)

        box, flat = self.game.box_of(move.columns[members[problem]]), trials.reshape(len(problem), -1)
        return project(excess, flat, box.low, box.high, constraints.equal[first], box.integer).reshape(trials.shape)

    def objective(
        self, stage: int, move: Move, profiles: Floats, rows: Ints, members: Ints, favour: Floats | None = None
    ) -> Objective:
        """What a search for the best replies of P movers maximises."""

        def payoff(problems: Ints, trials: Floats) -> Floats:
            problem = (stage, move, profiles, rows[problems], members[problems])
            return self.foresee(
                *problem, self.onto_equations(*problem, trials), None if favour is None else favour[problems]
            )

        return payoff

    def _leaders_total(self, stage: int, payoffs: Floats) -> Floats:
        leaders = np.concatenate([move.players for move in self.game.stages[stage - 1]])
        return np.nan_to_num(payoffs[..., leaders], neginf=0).sum(axis=-1)

    def _favour(self, stage: int, move: Move, profiles: Floats, rows: Ints, members: Ints) -> Floats | None:
        """A weight on the leaders' payoff so small that it only breaks each follower's ties."""
        game = self.game
        if not (stage and game.ties) or move.deviations is not None:
            return None
        box = game.box_of(move.columns[members])
        unit = np.random.default_rng(0).random((5, box.low.shape[1]))
        unit[0], unit[1] = 0, 1
        trials = box.allowed(np.arange(len(rows)), box.window_low[:, None] + box.span[:, None] * unit)
        payoffs = game.payoffs(self.play_out(stage, move, profiles, rows, members, trials), constrained=False)
        own = np.nan_to_num(payoffs[np.arange(len(rows)), :, move.players[members]], neginf=0)
        own_spread = np.ptp(np.sort(own, axis=1)[:, 2:], axis=1)
        own_spread = np.maximum(
            np.where(own_spread > 0, own_spread, np.ptp(own, axis=1)), 1e-3 * np.abs(own.max(axis=1))
        )
        leaders_spread = np.ptp(self._leaders_total(stage, payoffs), axis=1)
        return (
            game.ties
            * _TIE_WEIGHT
            * np.maximum(own_spread, 1e-100)
            / np.where(leaders_spread > 0, leaders_spread, np.inf)
        )

    @staticmethod
    def _together(
        shortcut: Callable[[Floats, Floats], Floats],
        move: Move,
        profiles: Floats,
        rows: Ints,
        members: Ints,
        trials: Floats,
    ) -> Floats:
        """What a shortcut for all of a move's movers at once gives for the trials of some."""
        used, place = np.unique(rows, return_inverse=True)
        # A mover may have several problems in one row; each repeat needs a layer of its own.
        layer = _repeat_number(place * len(move.players) + members)
        base = profiles[used]
        shape = (layer.max() + 1, trials.shape[1], len(used), *move.columns.shape)
        together = np.broadcast_to(base[:, move.columns], shape).copy()
        together[layer, :, place, members] = trials
        with np.errstate(all="ignore"):
            values = shortcut(base, together.reshape(-1, *shape[2:]))
        return values.reshape(*shape[:2], *values.shape[1:])[layer, :, place, members]

    def best_replies(self, stage: int, move: Move, profiles: Floats, members: Ints) -> Floats:
        """The (B, members, d) best decisions. A mover with nothing to gain by a change keeps its decision."""
        game, columns = self.game, move.columns[members]
        exact = None if move.reply is None else move.reply(profiles)
        if exact is not None:
            return np.clip(exact[:, members], game.low[columns], game.high[columns])
        rows, movers = np.repeat(np.arange(len(profiles)), len(members)), np.tile(members, len(profiles))
        payoff = self.objective(stage, move, profiles, rows, movers, self._favour(stage, move, profiles, rows, movers))
        own = move.columns[movers]
        best, value = maximize_in(payoff, game.box_of(own))
        best = self.onto_equations(stage, move, profiles, rows, movers, best[:, None])[:, 0]
        if not self._has_one_mover(stage):
            present = profiles[rows[:, None], own]
            far = (np.abs(best - present) > _ACCEPTABLE_GAP * game.box.span[own]).any(axis=1)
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
        span = np.where(self.game.box.span > 0, self.game.box.span, 1)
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
        gap, span = np.zeros(len(profiles)), self.game.box.span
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
