"""Profiles and payoffs under the names by which users see them."""

from collections.abc import Collection, Mapping

import numpy as np

from ..games.arrays import Floats
from ..games.result import Certificate, Solution
from .economy import Economy
from .roles import Actions, Layout

MOST_NAMED_MEMBERS = 2500


class Readout:
    """Reports each player by name, or the mean of a role that is `pooled` or has more than `most_named` members.

    A choice of strategy is reported as one share for each strategy. Leading axes are averaged over. A decision without
    a name only holds the place of a leader who decides nothing, and is left out.
    """

    def __init__(self, layout: Layout, most_named: int = MOST_NAMED_MEMBERS, pooled: Collection[str] = ()) -> None:
        self.layout = layout
        self._decisions = [entry for entry in layout.decisions() if entry[1].name]
        self.pooled = {name for name, role in layout.roles.items() if role.count > most_named or name in pooled}
        self.units = {
            name: [name] if name in self.pooled else [role.member_name(member) for member in range(role.count)]
            for name, role in layout.roles.items()
        }
        self.payoff_keys = [unit for units in self.units.values() for unit in units]
        self.action_keys = [
            (unit, name)
            for role, decision, _ in self._decisions
            for name in decision.strategies or [decision.name]
            for unit in self.units[role.name]
        ]

    def action_values(self, profiles: Floats) -> Floats:
        """(copies, V) profiles as one value for each of `action_keys`."""
        parts = [np.empty(0)]
        for role, decision, columns in self._decisions:
            own = profiles[:, columns]
            if decision.strategies:
                parts += [self.by_unit(role.name, own == index) for index in range(len(decision.strategies))]
            else:
                parts.append(self.by_unit(role.name, own))
        return np.concatenate(parts)

    def action_ranges(self) -> Floats:
        """How far each of `action_keys` can move."""
        spans = [np.empty(0)]
        for role, decision, _ in self._decisions:
            span = 1.0 if decision.strategies else np.max(np.subtract(decision.high, decision.low))
            spans.append(np.full(len(self.units[role.name]) * max(1, len(decision.strategies)), span))
        return np.concatenate(spans)

    def payoff_values(self, payoffs: Floats) -> Floats:
        """(copies, players) payoffs as one value for each of `payoff_keys`."""
        return np.concatenate(
            [self.by_unit(role, payoffs[:, players]) for role, players in self.layout.players.items()]
        )

    def name_actions(self, values: Floats) -> dict[str, dict[str, float]]:
        """Values for `action_keys` as {player: {decision or strategy: value}}."""
        actions: dict[str, dict[str, float]] = {unit: {} for unit in self.payoff_keys}
        for (unit, name), value in zip(self.action_keys, values.tolist(), strict=True):
            actions[unit][name] = value
        return actions

    def profile(self, actions: Mapping[str, Mapping[str, float]], metrics: Mapping[str, float] | None = None) -> Floats:
        """The profile behind named actions, with the likeliest strategy where they are mixed. Prices are among the metrics."""
        profile = self.layout.gather("start")
        for column, price in enumerate(self.layout.prices):
            profile[column] = (metrics or {}).get(price, profile[column])
        for role, decision, columns in self._decisions:
            units = self.units[role.name]
            own = [
                actions[unit] for unit in (units if units[0] in actions else map(role.member_name, range(role.count)))
            ]
            if decision.strategies:
                profile[columns] = np.argmax([[mix[name] for name in decision.strategies] for mix in own], axis=1)
            else:
                profile[columns] = [values[decision.name] for values in own]
        return profile

    def by_unit(self, role: str, values: Floats) -> Floats:
        """(copies, members) values as one for each of the role's `units`."""
        if role not in self.pooled:
            return values.sum(axis=0) / len(values)
        total = np.count_nonzero(values) if values.dtype == bool else values.sum()
        return np.array([total / values.size])


def solution_at(
    economy: Economy,
    profile: Floats,
    certificate: Certificate,
    label: str = "solution",
    most_named: int = MOST_NAMED_MEMBERS,
) -> Solution:
    """Describe one profile with its payoffs and metrics. The market's own label wins over `label`."""
    readout, profiles = Readout(economy.layout, most_named), profile[None]
    outcome = economy.outcome(profiles)
    return Solution(
        economy.market.label(Actions(economy.layout, profile)) or label,
        readout.name_actions(readout.action_values(profiles)),
        dict(zip(readout.payoff_keys, readout.payoff_values(economy.payoffs(profiles, outcome)).tolist(), strict=True)),
        certificate,
        {name: float(value[0]) for name, value in economy.metrics(profiles, outcome).items()},
    )
