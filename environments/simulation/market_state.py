"""The decisions in force in parallel copies of a market, and the last round played on them."""

from collections.abc import Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...agents.rules.fixed import as_number
from ...games.arrays import Floats, Ints
from ...games.errors import InputError, unknown_name
from ..constraint_table import SHADOW_PRICE
from ..economy import Economy
from ..evolution import with_shares_given
from ..outcome import Outcome
from ..shocks import Shock, require_demand, surge
from ..stocks import STOCKS, with_state
from .compiled_rounds import PairwiseRounds
from .price_adjustment import PriceAdjustment
from .resizing import Resizing

_CELLS_AT_ONCE = 2_000_000

Start = str | Mapping[str, float | str] | None
"""None for the market's own start, "random", or values such as {"ship.fee": 20, "firm.share": 0.2}."""


class MarketState:
    """Holds one row for each copy of the market.

    In a finite market with several copies and no network, the populations are matched at random every round.
    Rows always follow the agents; `by_match` and `by_agent` translate.

    Attributes:
        profiles: (copies, V) decisions in force.
        payoffs: (copies, players) what the last round paid.
        utilities: The same by what each player maximises.
        ranges: Finite (V,) ends for rules that need a range: the bounds, and where one is missing a stand-in that grows.
        last_round: The last round's draws, and the state in which it began.
    """

    payoffs: Floats
    utilities: Floats
    last_round: tuple[Any, Any]
    _metrics: dict[str, float] | None
    _outcome: Outcome | None
    _mean_outcome: Outcome | None

    def __init__(
        self, economy: Economy, copies: int, start: Start, rng: np.random.Generator, shocks: Sequence[Shock] = ()
    ) -> None:
        require_demand(economy.market.name, shocks, economy.market.demand_places)
        self.shocks = shocks
        self.economy, self.layout, self.copies = economy.during(0), economy.layout, copies
        start_rng = self._open_streams(rng)
        self.ranges = _first_ranges(self.economy)
        self.adjustment = PriceAdjustment(self.economy) if len(self.economy.constraints) or self.layout.prices else None
        self._charged: Economy | None = None
        self.state = economy.market.initial_state(copies)
        if (stocks := economy.market.named_stocks) is not None and isinstance(start, Mapping):
            self.state[STOCKS] = stocks.started(self.state[STOCKS], {k: v for k, v in start.items() if k in stocks})
            start = {name: value for name, value in start.items() if name not in stocks}
        self.profiles = self._starting_profiles(start, start_rng)
        self.economy = with_state(self.economy, self.state, self.profiles)
        self._matching: Ints | None = None
        self._matches: Ints | None = None
        self._pairwise: tuple[Economy, PairwiseRounds | None] | None = None
        self.meet_at_random = copies > 1 and self.layout.is_finite and not self.is_networked

    @property
    def is_networked(self) -> bool:
        """Whether the players meet on a network that lacks some links."""
        return self.economy.market.network is not None and not self.economy.market.network.is_complete

    @property
    def outcome(self) -> Outcome:
        """The last round's. After a compiled round it is worked out only when it is asked for."""
        if self._outcome is None:
            self._outcome = self._economy_played.outcome(self.played, self.last_round)
        return self._outcome

    @property
    def economy_faced(self) -> Economy:
        """The economy in which agents weigh their decisions. It charges them for shared limits at the shadow prices."""
        if self.adjustment is None or not self.adjustment.shadow_prices:
            return self.economy
        if self._charged is None or self._charged.shadow_prices is not self.adjustment.shadow_prices:
            self._charged = self.economy.at_shadow_prices(self.adjustment.shadow_prices)
        return self._charged

    def enforce(self, round_: int) -> None:
        """Switch to the instruments that apply in a round."""
        economy = self.economy.during(round_)
        if economy is not self.economy:
            self.replace_economy(economy)

    def finite_bounds(self) -> tuple[Floats, Floats]:
        """The bounds in force, with `ranges` in place of missing ones."""
        low, high = self.economy.low, self.economy.high
        if self.ranges is None:
            return low, high
        return np.where(np.isinf(low), np.minimum(self.ranges[0], high), low), np.where(
            np.isinf(high), np.maximum(self.ranges[1], low), high
        )

    def replace_economy(self, economy: Economy) -> None:
        """Go on under another policy."""
        self.economy, self._charged = with_state(economy, self.state, self.profiles), None
        np.clip(self.profiles, economy.low, economy.high, out=self.profiles)

    def resized(self, resizing: Resizing, rng: np.random.Generator | None = None) -> "MarketState":
        """The state of one copy of the market with other members. `rng` gives it streams of its own.

        An opening round is played for the entrants' sake. The others keep the payoffs and flows of their last round.
        """
        new, economy = copy(self), resizing.economy
        if rng is not None:
            new._open_streams(rng)
        new.layout, new.profiles = economy.layout, self.profiles.take(resizing.columns, axis=1)
        new.ranges = None if self.ranges is None else self.ranges.take(resizing.columns, axis=1)
        new.adjustment = deepcopy(self.adjustment)
        new.state = stocks = resizing.kept_state(self.state, economy.market.initial_state(1))
        new.replace_economy(economy)
        new.play(self._round)
        new.state, new._metrics = stocks, self.metrics()
        new.replace_economy(economy)
        accounts = dict(new.outcome.accounts)
        for role in economy.market.layout.roles:
            flows, before = accounts[role].flows, self.outcome.accounts[role].flows
            kept = {name: resizing.kept(role, before.get(name, 0.0), flow) for name, flow in flows.items()}
            accounts[role] = replace(accounts[role], flows=kept)
        new._outcome = replace(new.outcome, accounts=accounts)
        new.payoffs = resizing.kept_by_player(self.payoffs, new.payoffs)
        new.utilities = resizing.kept_by_player(self.utilities, new.utilities)
        return new

    def play(self, round_: int) -> None:
        """Draw the round's randomness, and compute its outcome and payoffs."""
        if self.meet_at_random:
            agents = np.arange(self.copies * self.layout.width).reshape(self.copies, -1)
            self._matching = self._matching_rng.permuted(agents, axis=0)
        self.played, self._round = self.by_match(self.profiles).copy(), round_
        self._outcome = self._mean_outcome = self._metrics = self._matches = None
        if (pairwise := self._pairwise_rounds()) is not None:
            payoffs, self._mean_outcome = pairwise.play(self.played[0])
            self.utilities = self.payoffs = payoffs[None]
            self.last_round, self._economy_played = (None, None), self.economy
            return
        if self.economy.market.evolution and self.economy.market.evolution.market_at:
            self.economy = with_shares_given(self.economy, self._shares_by_role())
        market = self.economy.market
        factors = surge(self.shocks, self._shock_rng, round_, self.copies, market.demand_places)
        self.last_round = (market.draw(self._chance_rng, self.copies, round_, factors), self.state)
        inspected = self.economy.inspected(self.copies, self._inspection_rng)
        with np.errstate(all="ignore"):
            self._outcome = self.economy.outcome(self.played, self.last_round)
            self.utilities = self.payoffs = self.by_agent(inspected.payoffs(self.played, self.outcome))
            if any(account.utility is not None for account in self.outcome.accounts.values()):
                self.utilities = self.by_agent(inspected.utilities(self.played, self.outcome))
        if not np.isfinite(self.payoffs).all():
            player = self.layout.names[np.argwhere(~np.isfinite(self.payoffs))[0][1]]
            raise InputError(f"In round {round_} the payoff of {player} is not a finite number. Check the bounds.")
        self.state, self._economy_played = self.outcome.state, inspected
        if market.named_stocks is not None:
            self.replace_economy(self.economy)

    def _pairwise_rounds(self) -> PairwiseRounds | None:
        if self._pairwise is None or self._pairwise[0] is not self.economy:
            self._pairwise = self.economy, PairwiseRounds.of(self.economy) if self.copies == 1 else None
        return self._pairwise[1]

    def metrics(self) -> dict[str, float]:
        """The last round's metrics, averaged over the copies."""
        if self._metrics is None and self._mean_outcome is not None:
            totals = self._economy_played.metrics(self.played[0], self._mean_outcome)
            self._metrics = {name: float(total) for name, total in totals.items()}
        if self._metrics is None:
            self._metrics = self._mean(self._economy_played.metrics(self.played, self.outcome))
            if self.adjustment is not None:
                self._metrics |= {SHADOW_PRICE + name: price for name, price in self.adjustment.shadow_prices.items()}
        return self._metrics

    def planned_metrics(self) -> dict[str, float]:
        """Those that the last round's decisions were expected to bring; the actual ones where shocks or stocks matter."""
        if self.shocks or self.state is not None or self.last_round[0] is None:
            return self.metrics()
        with np.errstate(all="ignore"):
            return self._mean(self.economy.metrics(self.played))

    def _mean(self, metrics: Mapping[str, Floats]) -> dict[str, float]:
        means = np.array(list(metrics.values()), dtype=float).sum(axis=1) / self.copies
        return dict(zip(metrics, means.tolist(), strict=True))

    def incomes(self) -> Floats:
        """The last round's payoffs with rebates and free permits, from which no agent learns."""
        handouts = self._economy_played.handouts(self.metrics())
        return self.payoffs + handouts if np.ndim(handouts) else self.payoffs

    def planned_incomes(self) -> Floats:
        """`incomes` without the luck of the round, as far as `planned_metrics` can take it out."""
        if self.shocks or self.state is not None:
            return self.incomes()
        with np.errstate(all="ignore"):
            return self.incomes() - self.payoffs + self.by_agent(self.economy.payoffs(self.played))

    def by_match(self, values: Floats) -> Floats:
        """(copies, players) values by agent, rearranged by match."""
        return values if self._matching is None else values.take(self._matching)

    def by_agent(self, values: Floats) -> Floats:
        """The inverse of `by_match`."""
        if self._matching is None:
            return values
        by_agent = np.empty_like(values)
        by_agent.put(self._matching, values)
        return by_agent

    def match_of(self, copy: int, player: int) -> int:
        """The copy of the market in which an agent played the last round."""
        if self._matching is None:
            return copy
        if self._matches is None:
            self._matches = np.argsort(self._matching, axis=0)
        return int(self._matches[copy, player])

    def copy_in(self, match: int, player: int) -> int:
        """The inverse of `match_of`."""
        return match if self._matching is None else int(self._matching[match, player]) // self.layout.width

    def copies_in_matches(self, players: Ints) -> Ints | None:
        """(copies, players) which copy of each of these players is in each match; None without random matching."""
        return None if self._matching is None else self._matching[:, players] // self.layout.width

    @cached_property
    def payoff_scales(self) -> dict[str, float]:
        """For each role, the spread of a member's payoff over extreme and random profiles."""
        layout = self.layout
        low, high, whole = layout.gather("low"), layout.gather("high"), layout.gather("integer") > 0
        if self.ranges is not None:
            low, high = np.where(np.isinf(low), self.ranges[0], low), np.where(np.isinf(high), self.ranges[1], high)
        unit = np.random.default_rng(0).random((int(np.clip(200_000 // max(layout.width, 1), 4, 64)), layout.width))
        unit[0], unit[1] = 0, 1
        payoffs, rows = np.empty((len(unit), layout.player_count)), max(1, _CELLS_AT_ONCE // max(layout.width, 1))
        for first in range(0, len(unit), rows):
            samples = low + (high - low) * unit[first : first + rows]
            with np.errstate(all="ignore"):
                payoffs[first : first + rows] = self.economy.payoffs(np.where(whole, np.round(samples), samples))
        np.copyto(payoffs, self.payoffs[0], where=~np.isfinite(payoffs))
        spreads = np.ptp(payoffs, axis=0)
        if not layout.is_finite:  # the far corners of wide bounds say little about the payoffs that matter
            typical = np.subtract(*np.quantile(payoffs, [0.75, 0.25], axis=0))
            spreads = np.where(typical > 0, typical, spreads)
        if self.copies > 1 and layout.is_finite:  # the replicator dynamics run on one clock for all populations
            spreads[:] = spreads.max()
        return {role: float(spreads[players].max()) or 1.0 for role, players in layout.players.items()}

    def _open_streams(self, rng: np.random.Generator) -> np.random.Generator:
        """Separate streams keep the draws the same across policies, whatever the agents do. Returns that of the start."""
        start_rng, self._chance_rng, self._matching_rng, self._shock_rng = rng.spawn(4)
        (self._inspection_rng,) = self._shock_rng.spawn(1)
        return start_rng

    def _shares_by_role(self) -> dict[str, Floats]:
        """How all agents of each role divide among its strategies."""
        shares = {}
        for role, decision, columns in self.layout.decisions():
            choices = self.profiles[:, columns].astype(np.intp).ravel()
            shares[role.name] = np.bincount(choices, minlength=len(decision.strategies)) / len(choices)
        return shares

    def _starting_profiles(self, start: Start, rng: np.random.Generator) -> Floats:
        if isinstance(start, str) and start != "random":
            raise InputError(f"The start must be 'random' or values such as ship.fee=20; got '{start}'.")
        wanted = self._wanted_starts(start if isinstance(start, Mapping) else {})
        economy = self.economy
        profiles = np.tile(economy.start, (self.copies, 1))
        for role, decision, columns in self.layout.decisions():
            own = wanted.get((role.name, decision.name), {})
            keeps_start = economy.market.named_stocks is not None and not (None in own and role.count > 1)
            if decision.strategies and self.layout.is_finite and not keeps_start:
                together = role.alike or role.count > 2 or self.copies == 1
                for members in [slice(None)] if together and set(own) <= {None} else range(role.count):
                    given = {**own.get(None, {}), **(own.get(members, {}) if isinstance(members, int) else {})}
                    shares = _shares(role.name, decision.strategies, given, rng if start == "random" else None)
                    block = profiles[:, columns][:, members]
                    block[...] = _assign_strategies(shares, block.size, rng).reshape(block.shape)
                continue
            if start == "random":
                low, high = (end[columns] for end in self.finite_bounds())
                drawn = rng.uniform(low, high + decision.integer, (self.copies, role.count))
                profiles[:, columns] = np.floor(drawn) if decision.integer else drawn
            for member, given in own.items():
                name = max(given, key=given.__getitem__)
                value = decision.strategies.index(name) if decision.strategies else given[name]
                profiles[:, columns][:, slice(None) if member is None else member] = value
        return np.clip(profiles, economy.low, economy.high)

    def _wanted_starts(
        self, start: Mapping[str, float | str]
    ) -> dict[tuple[str, str], dict[int | None, dict[str, float]]]:
        """{(role, decision): {member or None: {decision or strategy: value}}}."""
        wanted: dict[tuple[str, str], dict[int | None, dict[str, float]]] = {}
        for key, value in start.items():
            who, _, name = key.rpartition(".")
            role, member = self.layout.locate(who or name)
            decisions = {known: d.name for d in role.decisions for known in d.strategies or [d.name]}
            if name not in decisions:
                raise unknown_name(f"start for {role.name}", key, (f"{who or name}.{known}" for known in decisions))
            wanted.setdefault((role.name, decisions[name]), {}).setdefault(member, {})[name] = as_number(key, value, ())
        return wanted


def _first_ranges(economy: Economy) -> Floats | None:
    """None if no bound is missing."""
    if (
        all(np.isfinite(np.subtract(d.high, d.low)).all() for _, d, _ in economy.layout.decisions())
        and not economy.layout.prices
    ):
        return None
    anchor = np.clip(0, economy.layout.gather("low"), economy.layout.gather("high"))
    reach = 2 * np.maximum(np.abs(economy.start - anchor), 1)
    return np.array([anchor - reach, anchor + reach])


def _shares(
    who: str, strategies: tuple[str, ...], given: Mapping[str, float], rng: np.random.Generator | None
) -> Floats:
    """The given shares, with the rest split equally; or random ones."""
    if rng is not None:
        return rng.dirichlet(np.ones(len(strategies)))
    total, unnamed = sum(given.values()), len(strategies) - len(given)
    if min(given.values(), default=0) < 0 or total > 1 + 1e-9 or (not unnamed and total < 1 - 1e-9):
        raise InputError(f"The starting shares of {who} sum to {total:g}. Shares must be non-negative and sum to 1.")
    return np.array([given.get(name, max(1 - total, 0) / max(unnamed, 1)) for name in strategies])


def _assign_strategies(shares: Floats, agents: int, rng: np.random.Generator) -> Floats:
    """Strategies in random order, as close to the shares as whole agents allow."""
    points = (np.arange(agents) + rng.random()) / agents
    return rng.permutation(np.minimum(np.searchsorted(np.cumsum(shares), points, side="right"), len(shares) - 1))
