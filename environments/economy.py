"""A market under a policy: the payoffs that players face, and welfare by its parts."""

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..games.arrays import Bools, Floats, Ints
from ..games.continuous.constraints import relative_excess, score, violation
from ..games.errors import InputError
from .constraint_table import ConstraintTable, stacked_sides
from .market import Market
from .measures import Measure
from .outcome import Account, Amount, Outcome
from .policy import ON_DECISIONS, Instrument, Terms
from .policy_notes import require_compatible
from .roles import Actions, Decision, Layout, Role, Turn
from .welfare import INSTRUMENT_METRICS, TOTAL_METRICS, WelfareAccounts

WELFARE_PARTS = {
    "profits": "Sum of all private players' payoffs, after taxes and subsidies",
    "consumer_surplus": "Customers' gain from trade, where the market defines it",
    "damage": "Harm to third parties",
    "public_revenue": "Taxes, fines and permit sales, less subsidies, rebates and the cost of checking",
    "public_benefit": "A government player's own gains less its running costs, where there is one",
    "welfare": "Profits + consumer surplus - damage + public revenue + public benefit",
    "public_cost": "Subsidies paid and the cost of checking, before any revenue",
}
_MOST_DEVIATION_CELLS = 400_000_000
_CELLS_PER_CALL = 2_000_000


class Economy:
    """A market with instruments. Every transfer is booked to the player and, with the other sign, to the public purse.

    Attributes:
        policy: All instruments, in force or not.
        all_measures: The same, matched to the market's players.
        measures: Those in force. A new economy holds the lasting ones, with permits at a price of 0; see `during`.
        layout: The market's, followed by the rate-setting government if an instrument has a range.
        low, high: Bounds on each column of a profile, with caps and mandates.
        shadow_prices: If not None, the players count shared constraints at these prices instead of keeping them.
    """

    shadow_prices: Mapping[str, float] | None = None

    def __init__(self, market: Market, policy: Iterable[Instrument] = ()) -> None:
        self.market, self.policy = market, tuple(policy)
        require_compatible(self.policy)
        self.rate_setter = _rate_setter(market, self.policy)
        self.layout = (
            Layout([*market.roles, self.rate_setter], list(market.layout.prices.values()))
            if self.rate_setter
            else market.layout
        )
        self.all_measures: list[Measure] = []
        if self.policy:
            outcome = market.expected(Actions(market.layout, self._start_of(market.layout)[None]))
            flows = {role.name: list(outcome.accounts[role.name].flows) for role in market.roles}
            columns = iter(range(market.layout.width, self.layout.width))
            for instrument in self.policy:
                column = next(columns) if isinstance(instrument.level, tuple) else None
                self.all_measures.append(Measure.of(instrument, self.layout, flows, column))
        for round_ in {instrument.start for instrument in self.policy if instrument.kind in ON_DECISIONS}:
            self._enforce(round_)
        self._enforce(np.inf)

    def during(self, round_: int) -> "Economy":
        """The economy with the instruments in force in a round; this one if they are the same."""
        if _levels(self._in_force(round_)) == _levels(self.measures):
            return self
        economy = copy(self)
        economy._enforce(round_)
        return economy

    def at_shadow_prices(self, prices: Mapping[str, float]) -> "Economy":
        """The economy as agents see it who are each charged for their use of the shared constraints."""
        economy = copy(self)
        economy.shadow_prices = prices
        return economy

    @cached_property
    def constraints(self) -> ConstraintTable:
        """The market's constraints; often there are none."""
        with np.errstate(all="ignore"):
            return ConstraintTable(self.layout, self.outcome(self.start[None]))

    def at_permit_prices(self, prices: Mapping[str, float]) -> "Economy":
        """The economy in which the permits with these levers cost this much."""
        return self._with_measures(lambda m: replace(m, price=prices.get(m.instrument.lever, m.price)))

    def with_free_permits(self, shares: Mapping[str, Floats]) -> "Economy":
        """The economy in which each player gets this share of the free permits with these levers."""
        if not shares:
            return self
        return self._with_measures(lambda m: replace(m, recipients=shares.get(m.instrument.lever, m.recipients)))

    def inspected(self, copies: int, rng: np.random.Generator) -> "Economy":
        """The economy of one round, in which only those who are detected pay a fine."""
        if all(measure.instrument.kind != "fine" for measure in self.measures):
            return self
        economy = copy(self)
        economy.measures = [measure.inspected(self.layout, copies, rng) for measure in self.measures]
        return economy

    def handouts(self, metrics: Mapping[str, float]) -> Amount:
        """Each player's rebate and free permits. No decision moves them, so `payoffs` leaves them out."""
        return self._accounts.handouts(metrics)

    @property
    def terms(self) -> Terms:
        """The policy in force, for a market's own solvers."""
        return Terms(self)

    @property
    def start(self) -> Floats:
        """The market's starting profile, within the bounds."""
        return np.clip(self._start_of(self.layout), self.low, self.high)

    def are_alike(self, role: str) -> bool:
        """Whether a role's members are interchangeable, also in how the policy treats them."""
        return self.layout.roles[role].alike and all(np.ndim(m.reach.get(role, 1)) == 0 for m in self.all_measures)

    def order(self, concept: str, leader: str | None) -> list[list[Turn]]:
        """The market's order of moves, after the rate-setting government."""
        stages = self.market.order(concept, leader)
        if self.rate_setter is None:
            return stages
        return [[Turn(self.rate_setter.name, tuple(decision.name for decision in self.rate_setter.decisions))], *stages]

    def outcome(self, profiles: Floats, round_: tuple[Any, Any] | None = None) -> Outcome:
        """The market's expected outcome, or the realised one for a round's (chance, state)."""
        actions = Actions(self.layout, profiles, Terms(self, profiles))
        return self.market.expected(actions) if round_ is None else self.market.realized(actions, *round_)

    def payoffs(self, profiles: Floats, outcome: Outcome | None = None) -> Floats:
        """(..., players) payoffs after taxes and subsidies."""
        outcome = outcome or self.outcome(profiles)
        payoffs = np.empty((*profiles.shape[:-1], self.layout.player_count))
        for role in self.market.roles:
            payoffs[..., self.layout.players[role.name]] = self.net(role.name, outcome.accounts[role.name], profiles)
        if self.rate_setter is not None:
            payoffs[..., -1] = self.metrics(profiles, outcome)["welfare"]
        return payoffs

    def net(self, role: str, account: Account, profiles: Floats, as_utility: bool = False) -> Amount:
        """An account's profit or utility after taxes and subsidies."""
        payoff = account.utility if as_utility and account.utility is not None else account.profit
        for measure in self.measures:
            if measure.sign and role in measure.reach:
                payoff = payoff + measure.sign * measure.amount(role, account, profiles)
        return payoff

    def demand_and_supply(self, profiles: Floats) -> tuple[Floats, Floats]:
        """(..., prices) the expected demand and supply at each of the market's prices."""
        clearing = self.outcome(profiles).clearing
        return stacked_sides({name: clearing[name] for name in self.layout.prices}, profiles.shape[:-1])

    def utilities(self, profiles: Floats, outcome: Outcome | None = None) -> Floats:
        """(..., players) what each player maximises: its payoff, unless the market gives it another utility."""
        outcome = outcome or self.outcome(profiles)
        utilities = self.payoffs(profiles, outcome)
        for role, account in outcome.accounts.items():
            if account.utility is not None:
                utilities[..., self.layout.players[role]] = self.net(role, account, profiles, as_utility=True)
        for name, price in (self.shadow_prices or {}).items():
            utilities -= price * np.asarray(outcome.shared[name].smaller - outcome.shared[name].larger)[..., None]
        return utilities

    def metrics(self, profiles: Floats, outcome: Outcome | None = None) -> dict[str, Floats]:
        """The total of each flow, the market's own metrics, and welfare by its parts, each of the batch's shape."""
        outcome, batch = outcome or self.outcome(profiles), profiles.shape[:-1]
        flows, welfare = self._accounts.metrics(outcome, profiles)
        prices = {name: profiles[..., column] for column, name in enumerate(self.layout.prices)}
        metrics = {**flows, **outcome.metrics, **prices, **welfare}
        metrics |= self.market.derived_metrics(metrics)
        if not batch and all(isinstance(value, float) for value in metrics.values()):
            return metrics  # type: ignore[return-value]
        return {name: value if np.shape(value) == batch else np.full(batch, value) for name, value in metrics.items()}  # type: ignore[misc]

    def unilateral(self, turn: Turn, profiles: Floats, trials: Floats, round_: tuple[Any, Any] | None = None) -> Floats:
        """The (G, B, n) utility of each of a turn's n movers if it alone played its part of the (G, B, n, d) trials."""
        shortcut = self.unilateral_by_shortcut(turn, profiles, trials, round_)
        if shortcut is not None:
            return shortcut
        players = self.layout.players[turn.role].start + self.layout.members(turn)
        return self.one_by_one(turn, profiles, trials, players, round_)

    def unilateral_by_shortcut(
        self, turn: Turn, profiles: Floats, trials: Floats, round_: tuple[Any, Any] | None = None, scored: bool = False
    ) -> Floats | None:
        """`unilateral` through the market's `deviations`, or None where it offers none.

        If `scored`, trials that break a constraint rank below all others.
        """
        if (account := self._deviations(turn, profiles, trials, round_)) is None:
            return None
        utilities = self.net(turn.role, account, profiles, as_utility=True)
        for name, price in (self.shadow_prices or {}).items():
            utilities = utilities - price * (account.constraints[name].smaller - account.constraints[name].larger)
        shape = (*trials.shape[:-2], self.layout.roles[turn.role].count)
        if scored and account.constraints:
            utilities = score(np.asarray(utilities), violation(*self._kept_excess(account, shape)).sum(axis=-1))
        utilities = np.broadcast_to(utilities, shape)
        return utilities if turn.members is None else utilities[..., turn.members]

    def excess_by_shortcut(self, turn: Turn, profiles: Floats, trials: Floats) -> Floats:
        """Where `unilateral_by_shortcut` works, the (G, B, n, m) excess over each mover's constraints."""
        account = self._deviations(turn, profiles, trials, None)
        assert account is not None
        excess, _ = self._kept_excess(account, (*trials.shape[:-2], self.layout.roles[turn.role].count))
        return excess[:, :, self.layout.members(turn)]

    def _kept_excess(self, account: Account, shape: tuple[int, ...]) -> tuple[Floats, Bools]:
        kept = {name: own for name, own in account.constraints.items() if name not in (self.shadow_prices or {})}
        return relative_excess(*stacked_sides(kept, shape)), np.array([own.equal for own in kept.values()], dtype=bool)

    def _deviations(
        self, turn: Turn, profiles: Floats, trials: Floats, round_: tuple[Any, Any] | None
    ) -> Account | None:
        role = self.layout.roles[turn.role]
        if role is self.rate_setter or (round_ is not None and round_[1] is not None):
            return None
        actions, shape = Actions(self.layout, profiles, Terms(self, profiles)), (*trials.shape[:-2], role.count)
        trial: dict[str, Floats] = {d.name: np.broadcast_to(actions[role.name, d.name], shape) for d in role.decisions}
        for axis, name in enumerate(turn.decisions):
            if turn.members is None:
                trial[name] = trials[..., axis]
            else:
                trial[name] = trial[name].copy()
                trial[name][..., turn.members] = trials[..., axis]
        account = self.market.deviations(role.name, actions, trial, round_[0] if round_ else None)
        is_whole = account is not None and all(name in account.constraints for name in self.constraints.shared_names)
        return account if is_whole else None

    def one_by_one(
        self, turn: Turn, profiles: Floats, trials: Floats, players: Ints | None, round_: tuple[Any, Any] | None = None
    ) -> Floats:
        """Evaluate the whole market for each deviation: each mover's utility or, without `players`, everyone's payoff."""
        columns = self.layout.turn_columns(turn)
        tries, _, movers, _ = trials.shape
        if tries * movers * profiles.size > _MOST_DEVIATION_CELLS:
            raise InputError(
                f"Trying other decisions for {movers:,} players one by one is too much work in {self.market.name}. "
                "Use fewer players, or a rule that needs no trials, such as imitation or q-learning."
            )
        parts = []
        for cases in np.array_split(np.arange(tries * movers), 1 + tries * movers * profiles.size // _CELLS_PER_CALL):
            if len(cases):
                attempt, mover = np.divmod(cases, movers)
                deviated = np.repeat(profiles[None], len(cases), axis=0)
                local = np.arange(len(cases))
                deviated[local[:, None], :, columns[mover]] = trials[attempt, :, mover].transpose(0, 2, 1)
                outcome = self.outcome(deviated, round_)
                if players is None:
                    parts.append(self.payoffs(deviated, outcome))
                else:
                    parts.append(self.utilities(deviated, outcome)[local, :, players[mover]])
        joined = np.concatenate(parts)
        return joined.reshape(tries, movers, *joined.shape[1:]).swapaxes(1, 2)

    @property
    def _accounts(self) -> WelfareAccounts:
        return WelfareAccounts(self.market.roles, self.layout, self.all_measures, self.measures)

    def _with_measures(self, change: Callable[[Measure], Measure]) -> "Economy":
        economy = copy(self)
        economy.all_measures, economy.measures = list(map(change, self.all_measures)), list(map(change, self.measures))
        return economy

    def _in_force(self, round_: float) -> list[Measure]:
        return [measure.during(round_) for measure in self.all_measures if measure.instrument.in_force(round_)]

    def _enforce(self, round_: float) -> None:
        self.measures = self._in_force(round_)
        self.low, self.high = self.layout.gather("low"), self.layout.gather("high")
        for measure in self.measures:
            if measure.instrument.kind in ON_DECISIONS:
                measure.tighten(self.layout, self.low, self.high)

    @staticmethod
    def _start_of(layout: Layout) -> Floats:
        start = layout.gather("start")
        return np.where(layout.gather("integer") > 0, np.round(start), start)


def metric_descriptions(market: type[Market] | Market) -> Mapping[str, str]:
    """Every metric that a market may report."""
    benchmarks = {}
    if isinstance(market, Market) and "welfare_alone" in market.metrics:
        parties = [*market.layout.roles, *market.layout.names]
        benchmarks = {f"{name}_payoff_alone": f"The part of profits_alone that is {name}'s" for name in parties}
    return {**INSTRUMENT_METRICS, **TOTAL_METRICS, **market.flows, **market.metrics, **benchmarks, **WELFARE_PARTS}


def _levels(measures: Iterable[Measure]) -> list[tuple[Instrument, float | None]]:
    return [(measure.instrument, measure.scheduled) for measure in measures]


def _rate_setter(market: Market, policy: tuple[Instrument, ...]) -> Role | None:
    ranged = [(instrument, instrument.level) for instrument in policy if isinstance(instrument.level, tuple)]
    if not ranged:
        return None
    if market.layout.is_finite:
        raise InputError(f"In {market.name} a rate cannot be a range. Give one level, or search it with `optimize`.")
    decisions = [Decision(i.lever, low, high, start=min(max(0, low), high)) for i, (low, high) in ranged]
    if len({decision.name for decision in decisions}) < len(decisions):
        raise InputError("The same tax or subsidy is given a range twice.")
    name = "regulator" if "government" in market.layout.roles else "government"
    return Role(name, decisions, kind="Government", keeps_score=True)
