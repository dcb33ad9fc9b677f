"""Instruments tied to the players and decisions of one market."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from ..agents.rules.fixed import as_number
from ..games.arrays import Floats
from ..games.errors import InputError, unknown_name
from .outcome import Account, Amount
from .policy import ON_DECISIONS, Instrument
from .roles import Layout

_SIGNS = {"tax": -1.0, "subsidy": 1.0, "lump-sum": 1.0}


@dataclass(frozen=True, eq=False)
class Measure:
    """An instrument with its targets found.

    Attributes:
        reach: For each role that it touches, 1 for all members or a 0/1 array.
        column: Where a profile holds its rate, if the government picks it.
    """

    instrument: Instrument
    reach: Mapping[str, Amount]
    column: int | None = None

    @classmethod
    def of(
        cls, instrument: Instrument, layout: Layout, flows: Mapping[str, Collection[str]], column: int | None
    ) -> "Measure":
        """Find whom an instrument reaches. `flows` names each role's flows."""
        bounding = instrument.kind in ON_DECISIONS
        decisions = {name: [n for d in layout.roles[name].decisions for n in (d.family, d.name) if n] for name in flows}
        names = decisions if bounding else flows
        holders = [role for role, own in names.items() if instrument.on in own or not instrument.on]
        kind = "decision" if bounding else "flow"
        if not holders and bounding and any(instrument.on in own for own in flows.values()):
            raise InputError(
                f"A {instrument.kind} bounds a decision, and '{instrument.on}' is a flow. Tax it, or keep it within a limit "
                f"with: optimize --subject-to '{instrument.on}<=X'."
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

    def level(self, profiles: Floats | None) -> Amount:
        """The rate, broadcastable to (..., members)."""
        if self.column is None:
            return float(self.instrument.level)  # type: ignore[arg-type]
        if profiles is None:
            raise InputError("This solver needs fixed rates. Give the tax or subsidy one level, or use `optimize`.")
        return profiles[..., self.column, None]

    def amount(self, role: str, account: Account, profiles: Floats) -> Amount:
        """The rate times each member's flow."""
        flow = account.flows[self.instrument.on] if self.instrument.on else 1.0
        return self.level(profiles) * self.reach[role] * flow

    def tighten(self, layout: Layout, low: Floats, high: Floats) -> None:
        """Apply a cap or mandate to the bounds."""
        instrument = self.instrument
        bounded = [(r, d) for r in self.reach for d in layout.roles[r].decisions if instrument.on in (d.name, d.family)]
        for role, decision in bounded:
            reach, columns = self.reach[role], layout.columns[role, decision.name]
            if decision.strategies and instrument.kind == "cap":
                raise InputError(f"'{decision.name}' is a choice of strategy and takes no cap. Mandate one instead.")
            level = as_number(decision.name, instrument.level, decision.strategies)  # type: ignore[arg-type]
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
