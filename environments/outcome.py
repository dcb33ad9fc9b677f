"""What a market returns for a batch of profiles."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..games.arrays import Floats

Amount = Floats | float


@dataclass
class Account:
    """One role's profit before policy instruments, and its flows, each broadcastable to (..., members)."""

    profit: Amount
    flows: Mapping[str, Amount] = field(default_factory=dict)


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
        state: From `realized` only: the state in which the next round starts.
    """

    accounts: Mapping[str, Account]
    consumer_surplus: Amount | None = None
    damage: Amount = 0.0
    taxes: Amount = 0.0
    subsidies: Amount = 0.0
    public_benefit: Amount | None = None
    metrics: Mapping[str, Amount] = field(default_factory=dict)
    state: Any = None
