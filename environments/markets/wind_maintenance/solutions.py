"""Plans, pools and the owner's rate as results, each with its gap."""

from dataclasses import replace

import numpy as np

from ....games.arrays import Floats
from ....games.result import Result, worst_certificate
from ...economy import Economy
from ...readout import solution_at
from ...roles import Actions
from ...solving.coalitions import solve_coalitions
from ...solving.cross_check import withdraw_verification
from ...solving.milp import gap_certificate, gap_note, relative_gap
from .owner import LEAST_GAP
from .payoffs import WindMaintenancePayoffs


def plan_result(market: WindMaintenancePayoffs, economy: Economy, concept: str) -> Result:
    """Every farm's own best plan, after the owner's best rate if there is an owner."""
    planner, profile, target = market.planner(economy.terms), economy.start, market.parameters.optimality_gap
    offer = market.best_offer(planner, economy.terms) if concept == "stackelberg" else None
    if offer is not None:
        profile[economy.layout.columns["owner", "day_rate"]] = offer.rate
    day_rates = market.day_rates(Actions(economy.layout, profile))
    plan, each = planner.alone(day_rates)
    profile[market.plan_layout.columns] = market.plan_layout.columns_of(plan).ravel()

    farms, gap = economy.layout.names[economy.layout.players["farm"]], planner.largest_gap
    certificates = {
        name: gap_certificate(float(cost), own.bound, target)
        for name, cost, own in zip(farms, planner.avoidable_costs(plan, day_rates), each, strict=True)
    }
    notes, details = [gap_note(gap, target)], {}
    if offer is not None:
        owner_gap, owner_target = relative_gap(offer.bound, offer.profit), max(target, LEAST_GAP)
        own = gap_certificate(-offer.profit, -offer.bound, owner_target)
        # The owner's bound rests on the farms' plans at every rate that was tried.
        method = "branch and bound over the day rate, with farms answering"
        certificates["owner"] = replace(own, verified=own.verified and gap <= target, method=method)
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


def planners_payoffs(market: WindMaintenancePayoffs, economy: Economy, profiles: Floats) -> Floats:
    """What the farms' programme and the owner's search take each profile to pay."""
    planner, workload, layout = market.planner(economy.terms), market.workload, economy.layout
    payoffs = np.empty((len(profiles), layout.player_count))
    for row, profile in zip(payoffs, profiles, strict=True):
        plan, day_rates = market.plan_layout.plan_in(profile), market.day_rates(Actions(layout, profile))
        row[layout.players["farm"]] = -planner.avoidable_costs(plan, day_rates)
        if market.parameters.vessel_owner:
            margin = day_rates[market.owned] - market.owners_unit_cost(economy.terms)
            row[layout.players["owner"]] = margin * workload.days_hired(plan.vessels, market.owned)
    return payoffs


def pool_result(market: WindMaintenancePayoffs, economy: Economy) -> Result:
    """The sharing rules, which are only as sure as the plans behind them."""
    result, planner = solve_coalitions(economy), market.planner(economy.terms)
    for solution in result.solutions:
        solution.metrics["gap"] = planner.largest_gap
    result.notes.append(gap_note(planner.largest_gap, market.parameters.optimality_gap))
    if planner.largest_gap > market.parameters.optimality_gap:
        withdraw_verification(result, "some group's plan is not proven to be its best")
    if market.parameters.farms == 1:
        result.notes.append("One farm has nobody to pool with. Set players, or use the preset three-farms.")
    return result
