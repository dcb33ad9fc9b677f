"""What a market returns for a batch of profiles."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..games.arrays import Floats

Amount = Floats | float


@dataclass
class Constraint:
    """`smaller <= larger` or, if `equal`, `smaller = larger`."""

    smaller: Amount
    larger: Amount
    equal: bool = False


@dataclass
class Account:
    """One role's profit before policy instruments, and its flows, each broadcastable to (..., members).

    Attributes:
        utility: What the members maximise, if not their profit. Instruments add to it as they do to the profit.
        constraints: What each member has to keep, by name. A leader's hold after the followers have answered.
    """

    profit: Amount
    flows: Mapping[str, Amount] = field(default_factory=dict)
    utility: Amount | None = None
    constraints: Mapping[str, Constraint] = field(default_factory=dict)


@dataclass
class Outcome:
    """The accounts by role, and market-wide amounts that are broadcastable to the batch shape (...).

    Attributes:
        consumer_surplus: None where the demand system defines none.
        damage: Harm to third parties, in money.
        taxes, subsidies: What the market's own parameters, such as a carbon tax, move to and from the public purse.
            Profits already include them.
        public_benefit: A government's own gains and running costs, apart from taxes and subsidies.
        metrics: Further quantities, declared in `Market.metrics`.
        benchmark: Where profits and flows are changes from some situation, such as not trading, that situation in
            levels. Each of its totals is reported as a metric ending in `_alone`, and comparisons add the two.
        state: From `realized` only: the state in which the next round starts.
        shared: Constraints on all players together, by name.
        clearing: For each of the market's prices, demand as the smaller side and supply as the larger.
    """

    accounts: Mapping[str, Account]
    consumer_surplus: Amount | None = None
    damage: Amount = 0.0
    taxes: Amount = 0.0
    subsidies: Amount = 0.0
    public_benefit: Amount | None = None
    metrics: Mapping[str, Amount] = field(default_factory=dict)
    state: Any = None
    shared: Mapping[str, Constraint] = field(default_factory=dict)
    clearing: Mapping[str, Constraint] = field(default_factory=dict)
    benchmark: "Outcome | None" = None
