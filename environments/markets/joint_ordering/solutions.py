"""The agreement under each concept, or the lack of one, with every party's limits."""

from dataclasses import replace

import numpy as np

from ....games.arrays import Floats
from ....games.errors import InputError
from ....games.payoff_precision import explain_rounding
from ....games.result import Certificate, Result, Solution, worst_certificate
from ...readout import solution_at
from ..contract import all_of, certify_choices
from .limits import closing_subsidy, factor_window, price_window
from .offers import JointOrderingContract
from .stores import SupplyTerms

_OTHER_OFFERS = 9
_MOST_BARGAINING_RETAILERS = 20
_TABLE_NOTE = (
    "conventions=table replicates Table 4, with its negative safety stock and mixed units. "
    "These are not the model's profits."
)


def solve_agreement(contract: JointOrderingContract, concept: str) -> Result:
    """One solution: joint ordering, or continuous review under the label "no agreement"."""
    leading = contract.leading_offer()
    if concept == "bargaining":
        profile, bargained = _bargain(contract, leading[1])
        checks = [_certify_safety(contract, []), bargained]
    elif concept == "stackelberg":
        profile = contract.answered(*leading)
        checks = [_certify_safety(contract, [leading, *_other_offers(contract)]), contract.certify_offer(leading)]
    else:
        offer = _split_factors(contract)
        profile, checks = contract.answered(*offer), [_certify_safety(contract, [offer])]
    solution = solution_at(contract.economy, profile, all_of(checks))
    notes = _describe_offer(contract, solution, concept) + _describe_prices(contract, solution, leading[1])
    if np.min(contract.economy.outcome(profile).accounts["retailer"].flows["sales"]) < 0:
        notes.append("A retailer loses more than a lot in each cycle, where the paper's formulas do not hold.")
    if contract.stores.p.conventions == "table":
        notes.insert(0, _TABLE_NOTE)
    return explain_rounding(Result(concept, [solution], notes=notes))


def _split_factors(contract: JointOrderingContract) -> tuple[float, float]:
    price, power = contract.listed_price(), contract.stores.p.bargaining_power
    window = factor_window(contract, price)
    factor = power * window.low + (1 - power) * window.high if window.is_open else 0
    return price, float(np.clip(factor, *contract.offer_bounds("lead_time_factor")))


def _other_offers(contract: JointOrderingContract) -> list[tuple[float, float]]:
    """Offers from all over their range. The supplier's certificate relies on the retailers' answers to such offers."""
    prices, factors = (np.linspace(*contract.offer_bounds(name), _OTHER_OFFERS) for name in contract.offered)
    return list(zip(prices.tolist(), np.random.default_rng(0).permutation(factors).tolist(), strict=True))


def _certify_safety(contract: JointOrderingContract, offers: list[tuple[float, float]]) -> Certificate:
    """Check the formula for the best safety factor against a search: without an agreement, and under each offer."""
    stores = contract.stores
    # Table 4 takes its safety factors from the printed equations, and only then changes sign and scale.
    printed = replace(stores, conventions=replace(stores.conventions, safety_sign=1, shortage_divisor=1))
    judge = JointOrderingContract(contract.economy, printed, contract.shared)
    what = "each retailer's safety factor"
    if stores.p.conventions == "table":
        what += " in the printed equations"

    def check(supply: SupplyTerms) -> Certificate:
        chosen = contract.best_safety(supply)
        return certify_choices(lambda safety: judge.payoffs(supply, safety)[1], chosen, contract.safety_bounds, what)

    return worst_certificate(map(check, [contract.before, *(contract.after(*offer) for offer in offers)]))


def _bargain(contract: JointOrderingContract, factor: float) -> tuple[Floats, Certificate]:
    """Price, lead-time factor and safety factors are all on the table."""
    economy, p = contract.economy, contract.stores.p
    if p.players > _MOST_BARGAINING_RETAILERS:
        raise InputError(f"Bargaining takes up to {_MOST_BARGAINING_RETAILERS} retailers. Use paper or stackelberg.")
    fallback = economy.market.disagreement(economy)
    assert fallback is not None
    window = price_window(contract, factor)
    middle = np.nan_to_num((window.low + window.high) / 2, nan=p.discounted_price)
    return contract.bargain(fallback, start=contract.profiles(middle, factor, 0))


def _add_metrics(solution: Solution, **values: float) -> None:
    solution.metrics |= {name: float(value) for name, value in values.items() if np.isfinite(value)}


def _describe_offer(contract: JointOrderingContract, solution: Solution, concept: str) -> list[str]:
    """Add both regimes side by side, and the limits on the lead-time factor at the offered price."""
    economy, offer = contract.economy, solution.actions["supplier"]
    price, factor = offer["price"], offer["lead_time_factor"]
    for name, declines, supply in (("before", 1, contract.before), ("after", 0, contract.after(price, factor))):
        (cover, sigma), safety = contract.stores.exposure(supply), contract.best_safety(supply)
        solution.details[name] = {
            "payoffs": contract.by_name(economy.payoffs(contract.profiles(price, factor, declines))),
            "period": supply.schedule.period.tolist(),
            "safety_factor": safety.tolist(),
            "sigma": sigma.tolist(),
            "level": (cover + safety * sigma).tolist(),
        }
    window, gains = factor_window(contract, price), contract.gains(price, factor)
    solution.details["factor_limits"] = contract.by_name(window.limits)
    _add_metrics(solution, chain_gain=gains.sum())
    if window.is_open:
        _add_metrics(solution, factor_min=window.low, factor_max=window.high)
    if solution.metrics["agreement"] and concept == "bargaining":
        return ["Safety factors are part of this bargain. The price limits are for retailers who choose their own."]
    if solution.metrics["agreement"] and not window.is_open:
        return [f"At the price {price:.5g} no lead-time factor leaves everyone with a gain."]
    if solution.metrics["agreement"]:
        return [f"At the price {price:.5g} all accept a lead-time factor from {window.low:.4f} to {window.high:.4f}."]
    if concept == "bargaining":
        return [
            "No agreement: no terms were found that leave everyone better off, so retailers keep continuous review."
        ]
    losers = [
        f"{economy.layout.names[player]} would lose {-gains[player]:,.6g}" for player in np.flatnonzero(gains < 0)
    ]
    if len(losers) > 4:
        losers[4:] = ["and others too"]
    cause = ", ".join(losers) or "a mandate forbids it"
    return [f"No agreement: at the price {price:.5g} and lead-time factor {factor:.4g}, {cause}."]


def _describe_prices(contract: JointOrderingContract, solution: Solution, factor: float) -> list[str]:
    window = price_window(contract, factor)
    solution.details["price_limits"] = contract.by_name(window.limits)
    _add_metrics(solution, price_min=window.low, price_max=window.high)
    at = f"With a lead-time factor of {factor:.4g}"
    if np.isnan(window.high):
        return [f"{at} some retailer accepts no price at all, so no subsidy to the supplier can bring agreement."]
    rate, cost = (0.0, 0.0) if window.is_open else closing_subsidy(contract, window.high, factor)
    _add_metrics(solution, closing_subsidy=rate, closing_subsidy_cost=cost)
    if window.is_open:
        return [f"{at} any price from {window.low:.5g} to {window.high:.5g} suits everyone."]
    needs = "accepts no price" if np.isnan(window.low) else f"needs a price of {window.low:.5g}"
    return [
        f"{at} the supplier {needs} and the retailers pay at most {window.high:.5g}. "
        f"A further subsidy of {rate:.4g} on joint_units ({cost:,.6g} a year) would close the gap at {window.high:.5g}."
    ]
