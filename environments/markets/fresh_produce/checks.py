"""The paper's tables and claims, recomputed from the market's payoffs."""

from typing import Any

import numpy as np

from ...solving.cooperation import Cooperation
from ..published import Solver
from .discount import DiscountContract
from .market import FreshProduceMarket

_TABLE_9_ORDER = [1, 2, 4, 8, 3, 5, 9, 6, 10, 12, 7, 11, 13, 14, 15]
_PARTS = {"all": slice(None), "supplier": slice(1), "retailers": slice(1, None)}


def _contract(
    solve: Solver, shift: float = 0, scale: float = 1, **changes: Any
) -> tuple[DiscountContract, float, float]:
    """The paper's price and cycle, with every demand scaled and shifted."""
    demand = scale * np.array(solve.setting().economy.market.parameters.demand_rate) + shift
    economy = solve.setting(demand_rate=demand.tolist(), **changes).economy
    assert isinstance(economy.market, FreshProduceMarket)
    contract = DiscountContract(economy, economy.market.groups)
    cycle = contract.best_contract_cycle(contract.profit_at_personal_prices)
    return contract, contract.offer_within_window(cycle), cycle


def profits_by_price(solve: Solver, prices: list[float], who: str = "all") -> list[float]:
    """Profits on the contract's cycle, row by row."""
    contract, _, cycle = _contract(solve)
    return contract.economy.payoffs(contract.signed(np.array(prices), cycle))[:, _PARTS[who]].ravel().tolist()


def retailers_on_their_own_cycle(solve: Solver, prices: list[float]) -> list[float]:
    """Retailers' profits if they had the discount and kept the cycle that suits them."""
    rows = (_contract(solve, list_price=price)[0] for price in prices)
    return [profit for contract in rows for profit in contract.economy.payoffs(contract.fallback)[1:].tolist()]


def terms_by_decay(solve: Solver, rates: list[float], shift: float = 0) -> list[float]:
    """Price and cycle for each deterioration rate."""
    return [term for rate in rates for term in _contract(solve, shift, deterioration_rate=rate)[1:]]


def profits_by_decay(solve: Solver, rates: list[float], who: str = "all") -> list[float]:
    """Profits at the midpoint for each deterioration rate."""
    rows = (_contract(solve, deterioration_rate=rate) for rate in rates)
    return [
        x for contract, *terms in rows for x in contract.economy.payoffs(contract.signed(*terms))[_PARTS[who]].tolist()
    ]


def profits_by_shift(solve: Solver, shifts: list[float], price: float) -> list[float]:
    """Profits at one price when a number is added to every demand."""
    rows = (_contract(solve, shift) for shift in shifts)
    return [x for contract, _, cycle in rows for x in contract.economy.payoffs(contract.signed(price, cycle)).tolist()]


def cycle_changes(solve: Solver, of: str, changes: list[float]) -> list[float]:
    """The contract cycle's relative change when demand or decay changes by these shares."""
    base, rate = _contract(solve)[2], solve.setting().economy.market.parameters.deterioration_rate
    varied = [
        {"scale": 1 + share} if of == "demand" else {"deterioration_rate": rate * (1 + share)} for share in changes
    ]
    return [_contract(solve, **change)[2] / base - 1 for change in varied]


def coalition_values(solve: Solver) -> list[float]:
    """The worth of the 15 coalitions, in the order of Table 9."""
    return Cooperation(solve.checked_economy("coalition")).game.table[_TABLE_9_ORDER].tolist()


def game_is_concave(solve: Solver) -> bool:
    """Lemma 1: no two coalitions are together worth more than apart, counting their overlap."""
    worth, (first, second) = Cooperation(solve.checked_economy("coalition")).game.table, np.indices((16, 16))
    return bool((worth[first | second] + worth[first & second] <= worth[first] + worth[second] + 1e-9).all())


def joint_buying_helps_everyone(solve: Solver, **changes: Any) -> bool:
    """Whether the supplier and every retailer earn more under joint than under independent buying."""
    joint, alone = (solve(procurement=way, **changes).solutions[0].payoffs for way in ("joint", "independent"))
    return all(joint[player] > alone[player] for player in joint)


def large_coalitions_earn_less(solve: Solver, sizes: list[int]) -> bool:
    """Proposition 5, for copies of retailer 1."""
    games = (Cooperation(solve.checked_economy("coalition", players=size, D=100, h=0.8, p=5)).game for size in sizes)
    return bool((np.diff([game.total / game.size for game in games]) < 0).any())
