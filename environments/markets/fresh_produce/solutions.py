"""The contract under each concept, with its price window."""

import numpy as np

from ....games.arrays import Floats
from ....games.payoff_precision import explain_rounding
from ....games.result import Certificate, Result, Solution
from ...readout import solution_at
from ..contract import all_of, certify_choices
from .discount import DiscountContract


def solve_contract(contract: DiscountContract, concept: str) -> Result:
    """One solution: the contract or, where there is none, buying at the list price."""
    economy, profile, checks = contract.economy, contract.fallback, [_certify_own_cycles(contract)]
    if contract.is_offered:
        profile, check = {"paper": _window_rule, "stackelberg": _leader, "bargaining": _bargain}[concept](contract)
        checks.append(check)
    solution = solution_at(economy, profile, all_of(checks))
    result = Result(concept, [solution], notes=_notes_on_bounds(contract, solution))
    if contract.is_offered:
        result.notes += _describe_window(contract, solution) + _describe_members(contract, solution)
    return explain_rounding(result)


def _certify_own_cycles(contract: DiscountContract) -> Certificate:
    low, high = np.log(contract.cycle_bounds)
    return certify_choices(
        lambda logs: contract.list_price_payoffs(np.exp(logs)),
        np.log(contract.own_cycles),
        (low, high),
        "each buyer's own cycle",
    )


def _window_rule(contract: DiscountContract) -> tuple[Floats, Certificate]:
    cycle = contract.best_contract_cycle(contract.profit_at_personal_prices)
    low, high = np.log(contract.economy.terms.bounds("supplier", "contract_cycle"))
    check = certify_choices(
        lambda logs: contract.profit_at_personal_prices(np.exp(logs)),
        np.log([cycle]),
        (low, high),
        "the contract's cycle (the price is set by rule)",
    )
    return contract.answered(contract.offer_within_window(cycle), cycle), check


def _leader(contract: DiscountContract) -> tuple[Floats, Certificate]:
    offer = contract.leading_offer()
    return contract.answered(*offer), contract.certify_offer(offer)


def _bargain(contract: DiscountContract) -> tuple[Floats, Certificate]:
    return contract.bargain(contract.fallback)


def _describe_window(contract: DiscountContract, solution: Solution) -> list[str]:
    cycle = solution.actions["supplier"]["contract_cycle"]
    limits = contract.limits(cycle)
    low, high = float(limits[0]), float(limits[1:].min())
    solution.metrics |= {"price_min": low, "price_max": high, "price_midpoint": (low + high) / 2}
    solution.details["price_limits"] = contract.by_name(limits[np.append(0, 1 + contract.groups.of)])
    window = f"On a cycle of {cycle:.5g} the supplier needs at least {low:.5g} and the buyers pay at most {high:.5g}."
    if solution.metrics["agreement"]:
        return [window]
    cause = "No price suits both sides" if low > high else "The allowed terms do not suit every party"
    return [window, f"No agreement. {cause}, so all stay at the list price."]


def _describe_members(contract: DiscountContract, solution: Solution) -> list[str]:
    """A group accepts on its total, which the proportional rule may spread so that a member loses."""
    before, groups = contract.economy.payoffs(contract.fallback), contract.groups
    gains = np.array(list(solution.payoffs.values())) - before
    solution.details["benchmark"] = contract.by_name(before)
    group_gains, rounding = groups.combine(gains[1:])[groups.of], 1e3 * contract.rounding
    losers = int(((gains[1:] < -rounding) & (group_gains >= -rounding)).sum())
    if not losers:
        return []
    payments = group_gains / groups.sizes[groups.of] - gains[1:]
    solution.details["side_payments"] = contract.by_name(np.append(0, payments))
    return [
        f"Their group does not lose, but {losers} of the retailers would earn more without the contract. "
        "The side_payments in --json split each group's gain equally."
    ]


def _notes_on_bounds(contract: DiscountContract, solution: Solution) -> list[str]:
    low, high = contract.cycle_range
    return [
        f"A best {name} lies at the end of the range that is searched ({low:.4g} to {high:.4g})."
        for name in ("contract_cycle", "own_cycle")
        if any(
            name in own and not low * (1 + 1e-6) < own[name] < high * (1 - 1e-6) for own in solution.actions.values()
        )
    ]
