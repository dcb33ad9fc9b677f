"""A buyer's flows and profit. Both are linear in its order, its shortage and what it swaps."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ....games.arrays import Floats
from ...outcome import Account, Amount
from ...policy import Terms
from .parameters import SwapParameters

FLOWS = {
    "ordered": "Units bought from the supplier",
    "demand": "Units that customers ask for",
    "shortage": "Own demand above own order, before swapping",
    "leftover": "Own order above own demand, before swapping",
    "swapped_in": "Units bought from other buyers",
    "swapped_out": "Units sold to other buyers",
    "sales": "Units sold to customers",
    "unmet_demand": "Shortage that remains after swapping",
    "waste": "Leftover that is discarded after swapping",
}


def account(
    p: SwapParameters, order: Floats, demand: Floats, shortage: Floats, bought: Floats, sold: Floats
) -> Account:
    """The account for realised amounts or, equally, for their expected values."""
    leftover, unmet = order - demand + shortage, shortage - bought
    sales = demand - unmet
    profit = (
        p.retail_price * sales - p.wholesale_price * order - p.shortage_penalty * unmet + p.swap_price * (sold - bought)
    )
    amounts = (order, demand, shortage, leftover, bought, sold, sales, unmet, leftover - sold)
    return Account(profit, dict(zip(FLOWS, amounts, strict=True)))


@dataclass(frozen=True, eq=False)
class Margins:
    """What one more unit of each amount adds to a buyer's payoff, taxes and subsidies included.

    Attributes:
        table: (5, buyers) for order, demand, shortage, units bought and units sold.
    """

    table: Floats

    @classmethod
    def of(cls, p: SwapParameters, terms: Terms) -> "Margins":
        """Read the margins off the account."""
        unit = account(p, *np.eye(5)[..., None])
        flows: Mapping[str, Amount] = unit.flows
        return cls(unit.profit + sum(terms.rate("buyer", flow) * flows[flow] for flow in FLOWS) + np.zeros((5, 1)))

    @property
    def per_swap(self) -> float | None:
        """What a swapped unit adds to the total payoff; None if that depends on who swaps."""
        return None if np.ptp(self.table[3:], axis=1).any() else float(self.table[3:, 0].sum())

    @property
    def only_total_matters(self) -> bool:
        """Whether a pool's total payoff is the same however its total order is split."""
        common = not np.ptp(self.table, axis=1).any()
        return common and bool(abs(self.table[2:, 0].sum()) <= 1e-12 * np.abs(self.table).max())

    def repriced(self, rise: float) -> "Margins":
        """The margins after a rise in the swap price."""
        return Margins(self.table + rise * np.array([0, 0, 0, -1, 1])[:, None])

    def payoffs(self, order: Floats, demand: Floats, shortage: Floats, bought: Floats, sold: Floats) -> Floats:
        """Each buyer's payoff, without lump sums."""
        per_order, per_demand, per_shortage, per_bought, per_sold = self.table
        return per_order * order + per_demand * demand + per_shortage * shortage + per_bought * bought + per_sold * sold
