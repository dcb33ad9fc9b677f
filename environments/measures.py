"""Instruments tied to the players and decisions of one market."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..agents.rules.fixed import as_number
from ..games.arrays import Bools, Floats
from ..games.errors import InputError, unknown_name
from .outcome import Account, Amount
from .policy import ON_DECISIONS, Instrument
from .roles import Layout

CONSUMERS = "consumers"
_SIGNS = {"tax": -1.0, "subsidy": 1.0, "lump-sum": 1.0, "permits": -1.0, "fine": -1.0}


@dataclass(frozen=True, eq=False)
class Measure:
    """An instrument with its targets found.

    Attributes:
        reach: For each role that it touches, 1 for all members or a 0/1 array.
        column: Where a profile holds its rate, if the government picks it.
        scheduled: The present round's level, if the instrument has a ramp or a list.
        price: Of a permit.
        recipients: Each player's share of a rebate or of the free permits. Consumers get what is left of a rebate.
        detected: For each role, the (copies, members) who have to pay a fine in one round; None in expectation.
    """

    instrument: Instrument
    reach: Mapping[str, Amount]
    column: int | None = None
    scheduled: float | None = None
    price: float = 0.0
    recipients: Floats | None = None
    detected: Mapping[str, Bools] | None = None

    @classmethod
    def of(
        cls, instrument: Instrument, layout: Layout, flows: Mapping[str, Collection[str]], column: int | None
    ) -> "Measure":
        """Find whom an instrument reaches. `flows` names each role's flows."""
        if instrument.kind == "rebate":  # it reaches nobody's decision
            return cls(instrument, {}, recipients=_equal_shares(instrument, layout, flows))
        bounding = instrument.kind in ON_DECISIONS
        decisions = {name: [n for d in layout.roles[name].decisions for n in (d.family, d.name) if n] for name in flows}
        names = decisions if bounding else flows
        holders = [role for role, own in names.items() if instrument.on in own or not instrument.on]
        kind = "decision" if bounding else "flow"
        if not holders and bounding and any(instrument.on in own for own in flows.values()):
            raise InputError(
                f"A {instrument.kind} bounds a decision, and '{instrument.on}' is a flow. Tax it, cap its total with "
                f"--permits {instrument.on}=X, or keep it within a limit with: optimize --subject-to '{instrument.on}<=X'."
            )
        if not holders and any(instrument.on in own for own in decisions.values()):
            raise InputError(
                f"Unknown flow '{instrument.on}': that is a decision. In a game file, add it to its player's `flows`. "
                "`describe` lists the flows that there are."
            )
        if not holders:
            raise unknown_name(kind, instrument.on, dict.fromkeys(name for own in names.values() for name in own))
        if instrument.who is None:
            return cls(instrument, dict.fromkeys(holders, 1.0), column)
        reach: dict[str, Floats] = {}
        for who in [instrument.who] if isinstance(instrument.who, str) else instrument.who:
            role, member = layout.locate(who)
            if role.name not in holders:
                raise InputError(f"{who} has no {kind} '{instrument.on}'; that belongs to {' and '.join(holders)}.")
            if role.name not in reach:
                reach[role.name] = np.zeros(role.count)
            reach[role.name][slice(None) if member is None else member] = 1
        return cls(instrument, {role: 1.0 if mask.all() else mask for role, mask in reach.items()}, column)

    @property
    def sign(self) -> float:
        """1 where players receive money, -1 where they pay, 0 where none moves."""
        return _SIGNS.get(self.instrument.kind, 0.0)

    @property
    def stated(self) -> float:
        """The instrument's level in the present round."""
        return float(self.instrument.level if self.scheduled is None else self.scheduled)  # type: ignore[arg-type]

    def during(self, round_: float) -> "Measure":
        """The measure at its level in a round of its span."""
        level = self.instrument.scheduled_level(round_)
        return self if level is None else replace(self, scheduled=level)

    def inspected(self, layout: Layout, copies: int, rng: np.random.Generator) -> "Measure":
        """A fine with one round's draws of who is checked."""
        if self.instrument.kind != "fine":
            return self
        draws = {role: rng.random((copies, layout.roles[role].count)) for role in self.reach}
        return replace(self, detected={role: draw < self.instrument.detection for role, draw in draws.items()})

    def level(self, profiles: Floats | None) -> Amount:
        """What a unit of the flow is expected to pay or get, broadcastable to (..., members)."""
        if self.instrument.kind == "permits":
            return self.price
        if self.column is None:
            return self.stated * self.instrument.detection
        if profiles is None:
            raise InputError("This solver needs fixed rates. Give the tax or subsidy one level, or use `optimize`.")
        return profiles[..., self.column, None]

    def covered(self, role: str, account: Account) -> Amount:
        """The flow of each member that it reaches."""
        return self.reach[role] * (account.flows[self.instrument.on] if self.instrument.on else 1.0)

    def amount(self, role: str, account: Account, profiles: Floats) -> Amount:
        """The rate times each member's flow."""
        rate = self.level(profiles) if self.detected is None else self.stated * self.detected[role]
        return rate * self.covered(role, account)

    def tighten(self, layout: Layout, low: Floats, high: Floats) -> None:
        """Apply a cap or mandate to the bounds."""
        instrument = self.instrument
        bounded = [(r, d) for r in self.reach for d in layout.roles[r].decisions if instrument.on in (d.name, d.family)]
        for role, decision in bounded:
            reach, columns = self.reach[role], layout.columns[role, decision.name]
            if decision.strategies and instrument.kind == "cap":
                raise InputError(f"'{decision.name}' is a choice of strategy and takes no cap. Mandate one instead.")
            stated = instrument.level if isinstance(instrument.level, str) else self.stated
            level = as_number(decision.name, stated, decision.strategies)
            reached = np.asarray(reach) > 0
            if instrument.kind == "mandate":
                floor = np.ceil(level) if decision.integer else level
                low[columns] = np.where(reached, np.maximum(low[columns], floor), low[columns])
            if instrument.kind == "cap" or decision.strategies:
                ceiling = np.floor(level) if decision.integer else level
                high[columns] = np.where(reached, np.minimum(high[columns], ceiling), high[columns])
            if (low[columns] > high[columns]).any():
                raise InputError(
                    f"The {instrument} leaves {role} no allowed value: '{decision.name}' would have to be at least "
                    f"{low[columns].max():g} and at most {high[columns].min():g}."
                )


def _equal_shares(rebate: Instrument, layout: Layout, roles: Collection[str]) -> Floats:
    """Each player's share of a rebate; all zero if it goes to consumers."""
    shares = np.zeros(layout.player_count)
    named = rebate.who if isinstance(rebate.who, tuple) else (rebate.who or "all",)
    if CONSUMERS in named and CONSUMERS not in roles:
        if len(named) > 1:
            raise InputError(
                "Consumers are not counted by head, so they cannot share a rebate equally with players. "
                "Give each side its part, as in --rebate consumers=0.5 --rebate all=0.5."
            )
        return shares
    private = [name for name in roles if not layout.roles[name].keeps_score and layout.roles[name].kind != "Government"]
    for who in private if "all" in named and "all" not in roles else named:
        role, member = layout.locate(who)
        if role.name not in roles:
            raise InputError(f"A rebate cannot go to {who}, which sets the rates and already holds the revenue.")
        shares[layout.players[role.name]][slice(None) if member is None else member] = 1
    if not shares.any():
        raise InputError("The rebate has nobody to go to. Name a role, a player, all or consumers.")
    return shares / shares.sum()
