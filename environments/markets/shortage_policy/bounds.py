"""How far S and B can sensibly reach, and the size of chain that is refused."""

import math

import numpy as np

from ....games.errors import InputError
from .parameters import MOST_LEVELS, ShortagePolicyParameters
from .store import Store

_TAIL_LENGTHS = 16
_FINE_HEADROOM = 10
_MOST_BAND_WORK = 50_000_000


def lead_time_reach(store: Store) -> float:
    """The x for which net demand in a lead time exceeds y with a chance of at most exp(-y / x)."""
    down, up = np.arange(len(store.demands)), np.arange(len(store.returns))
    slow, fast = 1e-12, 50 / down[-1]
    for _ in range(50):
        decay = math.sqrt(slow * fast)
        growth = store.demands @ np.expm1(decay * down) + store.returns @ np.expm1(-decay * up)
        slow, fast = (decay, fast) if growth < store.delivery else (slow, decay)
    return 1 / slow


def highest_levels(p: ShortagePolicyParameters, store: Store) -> tuple[int, int]:
    """Bounds on S and B. The first leaves room for a tenfold cost of shortage; the second is reached once in 1e7."""
    reach, batch = lead_time_reach(store), len(store.demands) + len(store.returns)
    most_stock = p.most_stock or math.ceil(min(_stock_worth_holding(p, store, reach) + 4 * batch, MOST_LEVELS / 2))
    most_backlog = math.ceil(_TAIL_LENGTHS * reach) + batch if p.most_backlog is None else p.most_backlog
    require_small_chain(store, most_stock + most_backlog)
    return most_stock, most_backlog


def require_small_chain(store: Store, levels: float) -> None:
    """Refuse a chain with too many levels for its batch sizes."""
    most = min(2 * MOST_LEVELS, _MOST_BAND_WORK // (len(store.demands) * len(store.returns)))
    if levels > most:
        raise InputError(
            f"The store would need {levels:,.0f} stock levels; with these batch sizes the limit is {most:,}. "
            "Raise lead_rate, lower demand_rate, count in larger units, or set most_stock and most_backlog."
        )


def _stock_worth_holding(p: ShortagePolicyParameters, store: Store, reach: float) -> float:
    decay = store.expiry + store.collapse
    carrying = p.holding_cost + decay * p.unit_cost + store.expiry * p.expiry_cost + store.collapse * p.collapse_cost
    if not carrying:
        return _TAIL_LENGTHS * reach
    # Stock that drains at a steady pace: the last unit must be used often enough to repay its keep.
    ending = store.delivery + store.expiry
    odds = math.log1p(min(_FINE_HEADROOM * p.lost_sale_cost * ending / carrying, 1e4))
    cover = math.expm1(odds * store.expiry / ending) * store.delivery / store.expiry if store.expiry else odds
    lot = math.sqrt(2 * p.order_cost * (store.demands @ np.arange(len(store.demands))) / carrying)
    return max(cover, 3) * reach + 4 * lot
