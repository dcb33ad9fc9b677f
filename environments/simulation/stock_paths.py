"""Stocks and decisions as a system that gives paths: those of an equilibrium, or those on which agents take them."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...games.arrays import Floats
from ...games.differential.quadratic import NoEquilibriumError
from ...games.errors import InputError, unknown_name
from ..language.differential_market import DifferentialMarket
from ..language.stock_market import StockMarket
from ..paths import PathSystem, StateByName, TimePath
from ..readout import Readout
from ..setting import Setting
from ..solving.differential import Equilibrium, horizon_of
from ..stocks import STOCKS, BeyondSolverError

_ROUNDS_SHOWN = 100
_MOST_ROUNDS = 100_000
_MOST_NUMBERS = 50_000_000
_MOST_RUNS_ONE_BY_ONE = 10
_MOST_LISTED = 4
_STILL = 2e-3


def stock_paths(setting: Setting) -> PathSystem:
    """The solver's paths for a differential game without rules that it covers, and otherwise those of the agents."""
    market = setting.economy.market
    if not isinstance(market, DifferentialMarket) or market.spec.has_rules:
        return AgentPaths(setting)
    try:
        return EquilibriumPaths(setting)
    except (BeyondSolverError, NoEquilibriumError):
        return AgentPaths(setting, "The solver has no equilibrium for this game; `solve` says why. ")


class _StockPaths(PathSystem):
    """Its states are the stocks and then the decisions."""

    def __init__(self, setting: Setting) -> None:
        assert isinstance(setting.economy.market, StockMarket)
        self._setting, self._market, self._readout = setting, setting.economy.market, Readout(setting.economy.layout)
        self._stocks = stocks = self._market.named_stocks
        self.names = [*stocks.names, *(f"{who}.{name}" for who, name in self._readout.action_keys)]
        self.shown = stocks.names or self.names

    def start(self, given: StateByName) -> dict[str, float]:
        for name in (name for name in given if name not in self._stocks):
            raise unknown_name("stock", name, self._stocks.names)
        levels = self._stocks.started(self._market.starting_levels, given)
        return dict(zip(self._stocks.names, levels.tolist(), strict=True))

    def _listed(self, levels: Floats) -> str:
        parts = [f"{name} = {level:.5g}" for name, level in zip(self.shown[:_MOST_LISTED], levels, strict=False)]
        return ", ".join(parts) + (", and more" if len(self.shown) > _MOST_LISTED else "")

    def _decisions(self, profiles: Floats) -> Floats:
        """(rows, V) profiles as a column for each decision, and for each option whether it was chosen."""
        if not any(decision.strategies or not decision.name for _, decision, _ in self._readout.layout.decisions()):
            with suppress(ValueError):  # a role too large to be named member by member has one column
                return profiles[:, len(self._readout.layout.prices) :].reshape(
                    len(profiles), len(self._readout.action_keys)
                )
        return np.array([self._readout.action_values(profile[None]) for profile in profiles])


class EquilibriumPaths(_StockPaths):
    """Each start is solved anew, since open-loop paths and contracts depend on it."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._solved: dict[tuple[float, ...], Equilibrium] = {}
        game = self._equilibrium(self.start({})).game
        information = "" if setting.concept == "joint" else " in open loop" if game.open_loop else " in feedback"
        self.notes = [f"These are the solver's paths under {setting.concept}{information}."]

    def horizon(self, starts: Sequence[StateByName]) -> float:
        return max(horizon_of(self._checked(start).motion) for start in starts)

    def paths(self, starts: Sequence[StateByName], times: Floats, runs: int, seed: int) -> list[TimePath]:
        paths = []
        for equilibrium in map(self._checked, starts):
            states, steady = equilibrium.motion.at(times), equilibrium.motion.steady_state()
            values = np.hstack(
                [states[:, 1 : 1 + len(self._stocks.names)], self._decisions(equilibrium.profiles(states))]
            )
            ending = "does not settle" if steady is None else f"settles at {self._listed(steady[1:])}"
            players: list[str | None] = [None] * len(equilibrium.agreement.game.flows)
            is_verified = equilibrium.game.certify(equilibrium.agreement, players).verified
            paths.append(
                TimePath(values, ending if is_verified else f"{ending}, but is NOT verified as an equilibrium")
            )
        return paths

    def _checked(self, start: StateByName) -> Equilibrium:
        try:
            return self._equilibrium(start)
        except (BeyondSolverError, NoEquilibriumError) as error:
            reason = str(error).partition(" `simulate`")[0]
            raise InputError(f"From the start {self._listed(np.array(list(start.values())))}: {reason}") from None

    def _equilibrium(self, start: StateByName) -> Equilibrium:
        assert isinstance(self._market, DifferentialMarket)
        setting, levels = self._setting, tuple(start.values())
        if levels not in self._solved:
            stages = setting.economy.order(setting.concept, setting.leader)
            self._solved[levels] = self._market.equilibrium(setting.economy, setting.concept, stages, np.array(levels))
        return self._solved[levels]


class AgentPaths(_StockPaths):
    """At time k stand the stocks after k rounds, and the decisions that are then taken."""

    follows_agents = True

    def __init__(self, setting: Setting, reason: str = "") -> None:
        super().__init__(setting)
        self.in_rounds = self._stocks.time_step is None
        who = (
            "follow the file's rules"
            if self._market.follows_rules
            else "follow their rules or, without one, reply best"
        )
        self.notes = [f"{reason}These are the paths of agents who {who}."]
        if not (self._market.follows_rules and self.in_rounds):
            self.notes += self._market.agent_caveats()

    def horizon(self, starts: Sequence[StateByName]) -> float:
        return _ROUNDS_SHOWN if self._stocks.time_step is None else self._market.steps * self._stocks.time_step / 2

    def paths(self, starts: Sequence[StateByName], times: Floats, runs: int, seed: int) -> list[TimePath]:
        step = self._stocks.time_step or 1.0
        rounds = int(np.ceil(times[-1] / step - 1e-9)) + 1
        runs = runs if self._stocks.is_random else 1
        # Agents who follow formulas can play many markets side by side; others would see only the mean of the stocks.
        layout = self._readout.layout
        is_parallel = self._market.follows_rules and not (layout.is_finite or layout.prices or self._market.spec.shared)
        runs = runs if is_parallel else min(runs, _MOST_RUNS_ONE_BY_ONE)
        if rounds > _MOST_ROUNDS or rounds * runs * len(self.names) > _MOST_NUMBERS:
            raise InputError(
                f"That takes {rounds:,} rounds of {runs * len(self.names):,} numbers; the limits are {_MOST_ROUNDS:,} "
                f"rounds and {_MOST_NUMBERS:,} numbers in all. Use a shorter horizon or fewer runs."
            )
        if runs > 1:
            self.notes = [*self.notes, f"Chance moves the paths, so they are means of {runs:,} runs."]
        paths = []
        for start in starts:
            played = (
                [self._played(start, rounds, runs, 0)]
                if is_parallel
                else [self._played(start, rounds, 1, k) for k in range(runs)]
            )
            paths.append(self._summary(_at_times(np.concatenate(played, axis=1), times / step)))
        return paths

    def _played(self, start: StateByName, rounds: int, copies: int, replication: int) -> Floats:
        from .model import MarketModel

        model = MarketModel(
            self._setting, population=copies, start=start, record_every=rounds + 1, replication=replication
        )
        track = np.empty((rounds, copies, len(self.names)))
        for row in track:
            model.step()
            market_state = model.process.market_state
            row[:] = np.hstack([market_state.last_round[1][STOCKS], self._decisions(market_state.played)])
        return track

    def _summary(self, tracks: Floats) -> TimePath:
        mean, shown = tracks.mean(axis=1), slice(len(self.shown))
        late = mean[-max(2, len(mean) // 10) :, shown]
        if tracks.shape[1] > 1:
            low, high = np.quantile(tracks, [0.05, 0.95], axis=1)
            return TimePath(mean, f"lately averages {self._listed(late.mean(axis=0))}", (low, high), tracks[:, 0])
        is_still = (np.ptp(late, axis=0) <= _STILL * np.ptp(mean[:, shown], axis=0) + 1e-12 * np.abs(late[-1])).all()
        return TimePath(mean, f"comes to rest at {self._listed(late[-1])}" if is_still else "still moving")


def _at_times(tracks: Floats, rounds: Floats) -> Floats:
    """Values between two rounds lie on the straight line between them."""
    before = np.minimum(rounds.astype(int), len(tracks) - 1)
    share = (rounds - before)[:, None, None]
    return (1 - share) * tracks[before] + share * tracks[np.minimum(before + 1, len(tracks) - 1)]
