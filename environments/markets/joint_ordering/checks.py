"""Table 4 and the paper's claims, recomputed from the market's payoffs."""

from typing import Any

import numpy as np
import scipy

from ....games.arrays import Floats
from ..published import Solver
from .analytic import printed_supplier_limit
from .limits import factor_window
from .market import JointOrderingMarket
from .parties import Parties
from .problems import ROWS


def _parties(solve: Solver, **changes: Any) -> Parties:
    economy = solve.setting(**changes).economy
    assert isinstance(economy.market, JointOrderingMarket)
    return economy.market.parties(economy)


def _profits(parties: Parties, agreed: bool) -> Floats:
    offer = parties.listed_price(), parties.offer_bounds("lead_time_factor")[0]
    return parties.economy.payoffs(parties.profiles(*offer, not agreed))


def profits(solve: Solver, agreed: bool, players: int = 4) -> list[float]:
    """The supplier's and the retailers' profits before, or after at the row's factor."""
    return _profits(_parties(solve), agreed)[:players].tolist()


def retailer_limits(solve: Solver) -> list[float]:
    """Each retailer's highest acceptable factor."""
    parties = _parties(solve)
    return factor_window(parties, parties.listed_price()).limits[1:].tolist()


def supplier_limit(solve: Solver) -> float | str:
    """The factor at which the supplier breaks even."""
    parties = _parties(solve)
    limit = float(factor_window(parties, parties.listed_price()).limits[0])
    return "none" if np.isnan(limit) else limit


def supplier_limits_by_eq_26(solve: Solver) -> list[float]:
    """The column of supplier limits, by the bound that the table uses."""
    rows = (_parties(solve, table_row=row + 1) for row in range(ROWS))
    return [printed_supplier_limit(parties.stores, parties.shared.period) for parties in rows]


def relative_gains(solve: Solver, rows: list[int]) -> list[float]:
    """The chain's profit after over its profit before, less 1."""
    each = (_parties(solve, table_row=row) for row in rows)
    return [float(_profits(parties, True).sum() / _profits(parties, False).sum() - 1) for parties in each]


def service_levels(solve: Solver) -> list[float]:
    """Each retailer's before, and the common one after."""
    parties = _parties(solve)
    after = parties.best_safety(parties.after(parties.listed_price(), 0))
    return scipy.special.ndtr(np.append(parties.best_safety(parties.before), after[0])).tolist()


def rows_with_agreement(solve: Solver) -> int:
    """In how many rows some factor suits everyone at the listed price."""
    rows = (_parties(solve, table_row=row + 1) for row in range(ROWS))
    return sum(factor_window(parties, parties.listed_price()).is_open for parties in rows)


def least_lead_time_sd(solve: Solver) -> float:
    """Figure 1: the lead-time deviation below which no factor suits everyone."""

    def least_gain(deviation: float) -> float:
        parties = _parties(solve, lead_time_sd=deviation)
        return float(parties.gains(parties.listed_price(), 0).min())

    return scipy.optimize.brentq(least_gain, 0, 3.5, xtol=1e-6)


def gain_rises_with_lead_time_sd(solve: Solver) -> bool:
    """Figure 2."""
    each = (_parties(solve, lead_time_sd=deviation) for deviation in (1, 2, 3, 4.5))
    return bool((np.diff([parties.gains(parties.listed_price(), 0).sum() for parties in each]) > 0).all())
