"""Plans, pools and the owner's rate as results, each with its gap."""

from dataclasses import replace

from ....games.result import Result, worst_certificate
from ...economy import Economy
from ...readout import solution_at
from ...roles import Actions
from ...solving.coalitions import solve_coalitions
from ...solving.milp import gap_certificate, gap_note, relative_gap
from .owner import LEAST_GAP
from .payoffs import WindMaintenancePayoffs


def plan_result(market: WindMaintenancePayoffs, economy: Economy, concept: str) -> Result:
    """Every farm's own best plan, after the owner's best rate if there is an owner."""
    planner, profile, target = market.planner(economy.terms), economy.start, market.parameters.optimality_gap
    offer = market.best_offer(planner, economy.terms) if concept == "stackelberg" else None
    if offer is not None:
        profile[economy.layout.columns["owner", "day_rate"]] = offer.rate
    plan, each = planner.alone(market.day_rates(Actions(economy.layout, profile)))
    profile[market.plan_layout.columns] = market.plan_layout.columns_of(plan).ravel()

    # The bounds are set against the market's own payoffs, so a programme that misstated them would not be verified.
    farms, gap = economy.layout.players["farm"], planner.largest_gap
    costs = economy.terms.lump_sum("farm") - economy.payoffs(profile)[farms]
    premiums = planner.rates["energy"] * market.workload.potential
    certificates = {
        name: gap_certificate(float(cost + premium), own.bound + float(premium), target)
        for name, cost, premium, own in zip(economy.layout.names[farms], costs, premiums, each, strict=True)
    }
    notes, details = [gap_note(gap, target)], {}
    if offer is not None:
        owner_gap, owner_target = relative_gap(offer.bound, offer.profit), max(target, LEAST_GAP)
        own = gap_certificate(-offer.profit, -offer.bound, owner_target)
        certificates["owner"] = replace(own, method="branch and bound over the day rate, with farms answering")
        notes.append(f"For the day rate: {gap_note(owner_gap, owner_target)}")
        if offer.profit > 0 and offer.rate == economy.terms.bounds("owner", "day_rate")[1][0]:
            notes.append("The owner asks the highest rate that most_markup or a cap allows.")
        gap, details = max(gap, owner_gap), {"days_let_by_rate": list(offer.hire.items())}
    worst = worst_certificate(replace(certificate, player=name) for name, certificate in certificates.items())
    solution = solution_at(economy, profile, worst)
    hours = market.workload.hours(plan.vessels).sum(axis=0)
    solution.metrics["gap"] = gap
    solution.details = {"hours_by_vessel": dict(zip(market.workload.vessels.names, hours.tolist(), strict=True))}
    used = ", ".join(f"{name} {own:,.0f}" for name, own in solution.details["hours_by_vessel"].items())
    return Result(concept, [solution], notes=[f"Hours a year: {used}.", *notes], details=details)


def pool_result(market: WindMaintenancePayoffs, economy: Economy) -> Result:
    """The sharing rules, which are only as sure as the plans behind them."""
    result, planner = solve_coalitions(economy), market.planner(economy.terms)
    for solution in result.solutions:
        solution.metrics["gap"] = planner.largest_gap
    result.notes.append(gap_note(planner.largest_gap, market.parameters.optimality_gap))
    if market.parameters.farms == 1:
        result.notes.append("One farm has nobody to pool with. Set players, or use the preset three-farms.")
    return result
