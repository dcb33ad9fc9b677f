"""The contract under each concept, with its price window."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....games.arrays import Floats
from ....games.continuous.certificate import certify_optimum
from ....games.continuous.cooperation import nash_bargaining
from ....games.continuous.game import ContinuousGame
from ....games.result import Certificate, Result, Solution
from ...readout import solution_at
from .buyers import Buyers


def solve_contract(buyers: Buyers, concept: str) -> Result:
    """One solution: the contract or, where there is none, buying at the list price."""
    economy, profile, checks = buyers.economy, buyers.fallback, [_certify_own_cycles(buyers)]
    if buyers.has_contract:
        profile, check = {"paper": _window_rule, "stackelberg": _leader, "bargaining": _bargain}[concept](buyers)
        checks.append(check)
    worst = max(checks, key=lambda check: (not check.verified, check.max_regret))
    solution = solution_at(economy, profile, replace(worst, method="; ".join(check.method for check in checks)))
    result = Result(concept, [solution], notes=_notes_on_bounds(buyers, solution))
    if buyers.has_contract:
        result.notes += _describe_window(buyers, solution) + _describe_members(buyers, solution)
    return result


def _certify(
    value: Callable[..., Floats], point: list[float], box: list[tuple[float, float]], what: str
) -> Certificate:
    game = ContinuousGame.from_payoffs({"": {str(axis): ends for axis, ends in enumerate(box)}}, lambda *x: [value(*x)])
    check = certify_optimum(game, lambda points: game.payoffs(points)[..., 0], np.array(point), what)
    return replace(check, method=f"random global search of {what}")


def _certify_own_cycles(buyers: Buyers) -> Certificate:
    """Groups do not affect each other, so one search over a common stretch tries every cycle of each."""
    low, high = buyers.cycle_bounds

    def with_improvements(stretch: Floats) -> Floats:
        payoffs = buyers.list_price_payoffs(np.clip(buyers.own_cycles * np.exp(stretch)[:, None], low, high))
        return np.maximum(payoffs, buyers.benchmark[1:]).sum(axis=-1)

    reach = float(np.log(high / low).max())
    return _certify(with_improvements, [0], [(-reach, reach)], "each buyer's own cycle")


def _window_rule(buyers: Buyers) -> tuple[Floats, Certificate]:
    cycle = buyers.best_contract_cycle(buyers.profit_at_personal_prices)
    box = [buyers.offer_bounds("contract_cycle")]
    check = _certify(buyers.profit_at_personal_prices, [cycle], box, "the contract's cycle (the price is set by rule)")
    return buyers.answered(buyers.offer_within_window(cycle), cycle), check


def _leader(buyers: Buyers) -> tuple[Floats, Certificate]:
    def payoff(price: Floats, cycle: Floats) -> Floats:
        return buyers.economy.payoffs(buyers.answered(price, cycle))[..., 0]

    offer, box = buyers.leading_offer(), [buyers.offer_bounds(name) for name in ("contract_price", "contract_cycle")]
    return buyers.answered(*offer), _certify(payoff, list(offer), box, "the supplier's offers, with buyers answering")


def _bargain(buyers: Buyers) -> tuple[Floats, Certificate]:
    economy, names = buyers.economy, buyers.economy.layout.names
    fallback = economy.market.disagreement(economy)
    assert fallback is not None
    terms = {name: buyers.offer_bounds(name) for name in ("contract_price", "contract_cycle")}
    game = ContinuousGame.from_payoffs(
        {name: terms if name == "supplier" else {} for name in names},
        lambda price, cycle: list(economy.payoffs(buyers.signed(price, cycle)).T),
    )
    found = nash_bargaining(game, economy.payoffs(fallback), economy.market.bargaining_weights()).solutions
    if found:
        return buyers.signed(*found[0].actions["supplier"].values()), found[0].certificate

    def least_gain(price: Floats, cycle: Floats) -> Floats:
        return np.maximum((economy.payoffs(buyers.signed(price, cycle)) - economy.payoffs(fallback)).min(axis=-1), 0)

    box = list(terms.values())
    return fallback, _certify(least_gain, [high for _, high in box], box, "terms by which every player gains")


def _describe_window(buyers: Buyers, solution: Solution) -> list[str]:
    cycle = solution.actions["supplier"]["contract_cycle"]
    limits = buyers.limits(cycle)
    low, high = float(limits[0]), float(limits[1:].min())
    solution.metrics |= {"price_min": low, "price_max": high, "price_midpoint": (low + high) / 2}
    solution.details["price_limits"] = _named(buyers, limits[np.append(0, 1 + buyers.groups.of)])
    window = f"On a cycle of {cycle:.5g} the supplier needs at least {low:.5g} and the buyers pay at most {high:.5g}."
    if solution.metrics["agreement"]:
        return [window]
    cause = "No price suits both sides" if low > high else "The allowed terms do not suit every party"
    return [window, f"No agreement. {cause}, so all stay at the list price."]


def _describe_members(buyers: Buyers, solution: Solution) -> list[str]:
    """A group accepts on its total, which the proportional rule may spread so that a member loses."""
    before, groups = buyers.economy.payoffs(buyers.fallback), buyers.groups
    gains = np.array(list(solution.payoffs.values())) - before
    solution.details["benchmark"] = _named(buyers, before)
    group_gains, rounding = groups.combine(gains[1:])[groups.of], 1e-9 * np.abs(before).max()
    losers = int(((gains[1:] < -rounding) & (group_gains >= -rounding)).sum())
    if not losers:
        return []
    payments = group_gains / groups.sizes[groups.of] - gains[1:]
    solution.details["side_payments"] = _named(buyers, np.append(0, payments))
    return [
        f"Their group does not lose, but {losers} of the retailers would earn more without the contract. "
        "The side_payments in --json split each group's gain equally."
    ]


def _notes_on_bounds(buyers: Buyers, solution: Solution) -> list[str]:
    low, high = buyers.cycle_range
    return [
        f"A best {name} lies at the end of the range that is searched ({low:.4g} to {high:.4g})."
        for name in ("contract_cycle", "own_cycle")
        if any(
            name in own and not low * (1 + 1e-6) < own[name] < high * (1 - 1e-6) for own in solution.actions.values()
        )
    ]


def _named(buyers: Buyers, values: Floats) -> dict[str, float]:
    return dict(zip(buyers.economy.layout.names, values.tolist(), strict=True))
