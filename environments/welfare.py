"""Welfare by its parts. Every transfer is booked to a player and, with the other sign, to the public purse."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..games.arrays import Floats
from .measures import Measure
from .outcome import Amount, Outcome
from .policy import ON_DECISIONS, Instrument
from .roles import Layout, Role

INSTRUMENT_METRICS = {
    "permit_price": "The price of a permit",
    "permits_used": "The flow that the permits cover",
    "free_permit_value": "What the permits that are handed out are worth",
    "rebate": "Net public revenue that is returned as lump sums",
    "enforcement_cost": "What checking for fines costs the public",
}
TOTAL_METRICS = {
    "total_public_cost": "Public cost, discounted and summed over the rounds of a run",
    "total_welfare": "Welfare, discounted and summed over the rounds of a run",
}
MOST_MEMBERS_NAMED = 12


def permit_markets(policy: Iterable[Instrument]) -> dict[str, str]:
    """For the lever of each kind of permit, how its metrics end: in nothing for the first, then in _2 and so on."""
    levers = dict.fromkeys(instrument.lever for instrument in policy if instrument.kind == "permits")
    return {lever: f"_{number}" if number > 1 else "" for number, lever in enumerate(levers, start=1)}


def earns_privately(role: Role, has_public_benefit: bool) -> bool:
    """Whether a role's own payoff is part of profits, and not a score or the public's gain."""
    return not (role.keeps_score or (role.kind == "Government" and has_public_benefit))


def over_members(amount: Amount, members: int) -> Amount:
    """The sum over members of something that may be given once for all."""
    if isinstance(amount, float) or np.ndim(amount) == 0:
        return amount * members
    assert isinstance(amount, np.ndarray)
    return amount[..., 0] * members if amount.shape[-1] == 1 else amount.sum(axis=-1)


@dataclass
class _Books:
    """Market-wide totals. `earnings` holds each role's private profit and the transfers to it."""

    taxes: Amount
    subsidies: Amount
    damage: Amount
    consumer_surplus: Amount | None
    public_benefit: Amount | None
    enforcement: Amount = 0.0
    returned: Amount = 0.0
    flows: dict[str, Amount] = field(default_factory=dict)
    earnings: dict[str, Amount] = field(default_factory=dict)

    @property
    def revenue(self) -> Amount:
        return self.taxes - self.subsidies - self.enforcement - self.returned

    def parts(self) -> dict[str, Amount]:
        parts = {
            "profits": sum(self.earnings.values()),
            "consumer_surplus": self.consumer_surplus,
            "damage": self.damage,
            "public_revenue": self.revenue,
            "public_benefit": self.public_benefit,
        }
        defined = {name: part for name, part in parts.items() if part is not None}
        welfare = sum(-part if name == "damage" else part for name, part in defined.items())
        return {**defined, "welfare": welfare, "public_cost": self.subsidies + self.enforcement}


@dataclass(frozen=True, eq=False)
class WelfareAccounts:
    """Adds up a market's outcomes under a policy.

    Attributes:
        declared: All measures. They decide which metrics exist, so that these are the same in every round.
        in_force: Those that apply now.
    """

    roles: Sequence[Role]
    layout: Layout
    declared: Sequence[Measure]
    in_force: Sequence[Measure]

    def metrics(self, outcome: Outcome, profiles: Floats) -> tuple[dict[str, Amount], dict[str, Amount]]:
        """The total of each flow, and then welfare with its parts and what the instruments report."""
        books, alone = self._book(outcome, profiles, self.in_force), None
        per_unit = [measure for measure in self.in_force if measure.instrument.on]
        if outcome.benchmark is not None:
            alone = self._book(outcome.benchmark, profiles, per_unit)
        kinds = {measure.instrument.kind for measure in self.declared}
        further: dict[str, Amount] = {}
        if "permits" in kinds:
            further |= self._book_permits(books, outcome)
        if "fine" in kinds:
            further["enforcement_cost"] = books.enforcement + (alone.enforcement if alone else 0.0)
        if "rebate" in kinds:
            further["rebate"] = self._book_rebates(books, books.revenue + (alone.revenue if alone else 0.0))
        for role in self.roles if self.declared else ():
            if not earns_privately(role, outcome.public_benefit is not None) and self._may_pay(role):
                further[f"{role.name}_transfers"] = books.earnings[role.name]
        if alone is not None and outcome.benchmark is not None:
            levels = alone.flows | alone.parts() | self._payoffs(outcome.benchmark, profiles, per_unit)
            further |= {f"{name}_alone": value for name, value in levels.items()}
        return books.flows, books.parts() | further

    def handouts(self, metrics: Mapping[str, float]) -> Amount:
        """What each player gets from free permits and rebates, in an outcome with these metrics; a plain 0 if nothing."""
        amounts: Amount = 0.0
        returned = sum(measure.stated for measure in self.in_force if measure.instrument.kind == "rebate")
        for measure in self.in_force:
            if measure.recipients is not None and measure.instrument.kind == "permits":
                amounts += measure.recipients * _free_value(measure)
            elif measure.recipients is not None and returned:
                amounts += measure.recipients * metrics["rebate"] * measure.stated / returned
        return amounts

    def _book(self, outcome: Outcome, profiles: Floats, measures: Sequence[Measure]) -> _Books:
        books = _Books(
            outcome.taxes, outcome.subsidies, outcome.damage, outcome.consumer_surplus, outcome.public_benefit
        )
        for role in self.roles:
            account = outcome.accounts[role.name]
            for name, flow in account.flows.items():
                books.flows[name] = books.flows.get(name, 0.0) + over_members(flow, role.count)
            is_private = earns_privately(role, outcome.public_benefit is not None)
            earned = over_members(account.profit, role.count) if is_private else 0.0
            for measure in measures:
                instrument = measure.instrument
                if role.name not in measure.reach or instrument.kind in ON_DECISIONS:
                    continue
                amount = over_members(measure.amount(role.name, account, profiles), role.count)
                if instrument.kind == "damage":
                    books.damage = books.damage + amount
                    continue
                rate = measure.sign * np.asarray(measure.level(profiles))
                pays_out = (rate > 0).any(axis=None if measure.column is None else -1)
                earned = earned + measure.sign * amount
                books.subsidies = books.subsidies + measure.sign * amount * pays_out
                books.taxes = books.taxes - measure.sign * amount * ~pays_out
                if instrument.cost:
                    checked = instrument.detection * over_members(measure.covered(role.name, account), role.count)
                    books.enforcement = books.enforcement + instrument.cost * checked
            books.earnings[role.name] = earned
        return books

    def _payoffs(self, outcome: Outcome, profiles: Floats, measures: Sequence[Measure]) -> dict[str, Amount]:
        """After transfers, for each player or, where it has many, for a whole role."""
        payoffs: dict[str, Amount] = {}
        for role in self.roles:
            account = outcome.accounts[role.name]
            paid = (
                m.sign * m.amount(role.name, account, profiles) for m in measures if m.sign and role.name in m.reach
            )
            each = account.profit + sum(paid) + np.zeros(role.count)
            if role.count > MOST_MEMBERS_NAMED:
                payoffs[f"{role.name}_payoff"] = each.sum(axis=-1)
            else:
                payoffs |= {f"{role.member_name(k)}_payoff": each[..., k] for k in range(role.count)}
        return payoffs

    def _book_permits(self, books: _Books, outcome: Outcome) -> dict[str, Amount]:
        metrics: dict[str, Amount] = {}
        value = 0.0
        for lever, ending in permit_markets(measure.instrument for measure in self.declared).items():
            present = next((m for m in self.in_force if m.instrument.lever == lever), None)
            measure = present or next(m for m in self.declared if m.instrument.lever == lever)
            metrics[f"permit_price{ending}"] = present.price if present else 0.0
            metrics[f"permits_used{ending}"] = sum(
                over_members(measure.covered(role, part.accounts[role]), self.layout.roles[role].count)
                for part in filter(None, (outcome, outcome.benchmark))
                for role in measure.reach
            )
            if present is not None and present.recipients is not None:
                self._credit(books, present.recipients, _free_value(present))
                value += _free_value(present)
        books.taxes = books.taxes - value
        return metrics | {"free_permit_value": value}

    def _book_rebates(self, books: _Books, revenue: Amount) -> Amount:
        for measure in self.declared:
            if measure.instrument.kind == "rebate" and _goes_to_consumers(measure) and books.consumer_surplus is None:
                books.consumer_surplus = 0.0
        for measure in self.in_force:
            if measure.instrument.kind == "rebate":
                assert measure.recipients is not None
                amount = measure.stated * revenue
                books.returned = books.returned + amount
                self._credit(books, measure.recipients, amount)
                if _goes_to_consumers(measure) and books.consumer_surplus is not None:
                    books.consumer_surplus = books.consumer_surplus + amount
        return books.returned

    def _credit(self, books: _Books, shares: Floats, amount: Amount) -> None:
        for role in self.roles:
            share = shares[self.layout.players[role.name]].sum()
            books.earnings[role.name] = books.earnings[role.name] + share * amount

    def _may_pay(self, role: Role) -> bool:
        """Whether some instrument moves money to or from a role."""
        players = self.layout.players[role.name]
        return any(
            (m.sign and role.name in m.reach) or (m.recipients is not None and m.recipients[players].any())
            for m in self.declared
        )


def _free_value(permits: Measure) -> float:
    return (permits.instrument.free or 0.0) * permits.stated * permits.price


def _goes_to_consumers(rebate: Measure) -> bool:
    return rebate.recipients is not None and not rebate.recipients.any()
