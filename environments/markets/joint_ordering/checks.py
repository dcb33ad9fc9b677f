"""Table 4 and the paper's claims, recomputed from the market's payoffs."""

from typing import Any

import numpy as np
import scipy

from ....games.arrays import Floats
from ..published import Solver
from .analytic import printed_supplier_limit
from .limits import factor_window
from .market import JointOrderingMarket
from .offers import JointOrderingContract
from .problems import ROWS


def _contract(solve: Solver, **changes: Any) -> JointOrderingContract:
    economy = solve.checked_economy(**changes)
    assert isinstance(economy.market, JointOrderingMarket)
    return economy.market.contract(economy)


def _profits(contract: JointOrderingContract, agreed: bool) -> Floats:
    offer = contract.listed_price(), contract.offer_bounds("lead_time_factor")[0]
    return contract.economy.payoffs(contract.profiles(*offer, not agreed))


def profits(solve: Solver, agreed: bool, players: int = 4) -> list[float]:
    """The supplier's and the retailers' profits before, or after at the row's factor."""
    return _profits(_contract(solve), agreed)[:players].tolist()


def retailer_limits(solve: Solver) -> list[float]:
    """Each retailer's highest acceptable factor."""
    contract = _contract(solve)
    return factor_window(contract, contract.listed_price()).limits[1:].tolist()


def supplier_limit(solve: Solver) -> float | str:
    """The factor at which the supplier breaks even."""
    contract = _contract(solve)
    limit = float(factor_window(contract, contract.listed_price()).limits[0])
    return "none" if np.isnan(limit) else limit


def supplier_limits_by_eq_26(solve: Solver) -> list[float]:
    """The column of supplier limits, by the bound that the table uses."""
    markets: list[Any] = [solve.setting(table_row=row + 1).economy.market for row in range(ROWS)]
    return [printed_supplier_limit(market.stores, market.shared.period) for market in markets]


def relative_gains(solve: Solver, rows: list[int]) -> list[float]:
    """The chain's profit after over its profit before, less 1."""
    each = (_contract(solve, table_row=row) for row in rows)
    return [float(_profits(contract, True).sum() / _profits(contract, False).sum() - 1) for contract in each]


def service_levels(solve: Solver) -> list[float]:
    """Each retailer's before, and the common one after."""
    contract = _contract(solve)
    after = contract.best_safety(contract.after(contract.listed_price(), 0))
    return scipy.special.ndtr(np.append(contract.best_safety(contract.before), after[0])).tolist()


def rows_with_agreement(solve: Solver) -> int:
    """In how many rows some factor suits everyone at the listed price."""
    rows = (_contract(solve, table_row=row + 1) for row in range(ROWS))
    return sum(factor_window(contract, contract.listed_price()).is_open for contract in rows)


def least_lead_time_sd(solve: Solver) -> float:
    """Figure 1: the lead-time deviation below which no factor suits everyone."""

    def least_gain(deviation: float) -> float:
        contract = _contract(solve, lead_time_sd=deviation)
        return float(contract.gains(contract.listed_price(), 0).min())

    return scipy.optimize.brentq(least_gain, 0, 3.5, xtol=1e-6)


def gain_rises_with_lead_time_sd(solve: Solver) -> bool:
    """Figure 2."""
    each = (_contract(solve, lead_time_sd=deviation) for deviation in (1, 2, 3, 4.5))
    return bool((np.diff([contract.gains(contract.listed_price(), 0).sum() for contract in each]) > 0).all())
