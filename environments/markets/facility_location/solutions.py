"""Plans as results: with their gap, their worst cases, and a trial on demands that the planner has not seen."""

from dataclasses import replace

import numpy as np

from ....games.arrays import Floats
from ....games.result import Result
from ...demand import DemandLaw
from ...economy import Economy
from ...readout import solution_at
from ...solving.coalitions import solve_coalitions
from ...solving.cross_check import withdraw_verification
from ...solving.milp import gap_certificate, gap_note
from .costs import costs_and_flows
from .payoffs import FacilityLocationPayoffs
from .planner import best_plan, relaxation_bound
from .problem import SitePlan
from .worst_case import best_piece, worst_reliability

FRESH_DRAWS = 10_000
_CELLS_AT_ONCE = 1_000_000
_MOST_SITES_NAMED = 12


def plan_result(market: FacilityLocationPayoffs, economy: Economy) -> Result:
    """The distributor's best plan."""
    p, problem = market.parameters, market.problem(economy.terms)
    planned = best_plan(problem, p.time_limit, p.optimality_gap)
    solution = solution_at(economy, planned.plan.flat(), gap_certificate(planned.cost, planned.bound, p.optimality_gap))
    reliability = worst_reliability(problem, planned.plan)
    solution.metrics |= {"robust_cost": planned.cost, "worst_reliability": reliability, "gap": planned.gap}
    solution.details = {"lower_bound": planned.bound, "ambiguity": problem.budget}
    notes = [_openings_in_words(market, planned.plan), gap_note(planned.gap, p.optimality_gap)]
    if len(problem.history) == 1 and not problem.budget:
        solution.details["relaxation_bound"] = relaxation_bound(problem, p.time_limit)
    if (demands := fresh_demands(market)) is not None:
        solution.metrics |= _trial(market, planned.plan, demands)
        share = solution.metrics["fresh_reliability"]
        error = np.sqrt(share * (1 - share) / len(demands))
        notes.append(f"On {len(demands):,} fresh demands no site runs out in {share:.1%} (standard error {error:.1%}).")
    if generated := [name for name in market.instance.generated if name not in ("sites", "customers")]:
        notes.append(f"Generated from seed {market.seed}: {', '.join(generated)}.")
    return Result("paper", [solution], notes=notes)


def planners_payoffs(market: FacilityLocationPayoffs, economy: Economy, profiles: Floats) -> Floats:
    """Minus what the planner takes each plan to cost on the history itself."""
    problem = replace(market.problem(economy.terms), history=market.instance.history)
    payoffs = np.full((len(profiles), economy.layout.player_count), np.nan)
    for row, profile in enumerate(profiles):
        plan = market.plan_in(profile)
        payoffs[row, 0] = -problem.first_stage_cost(plan) - best_piece(problem, plan, 0).level
    return payoffs


def sharing_result(market: FacilityLocationPayoffs, economy: Economy) -> Result:
    """The sharing rules, which are only as sure as the plans behind them."""
    result, target = solve_coalitions(economy), market.parameters.optimality_gap
    gap = max(planned.gap for _, planned in market.sharing(economy.terms).plans.values())
    for solution in result.solutions:
        solution.metrics["gap"] = gap
    result.notes.append(f"Costs and flows are each group's worst case. {gap_note(gap, target)}")
    if gap > target:
        withdraw_verification(result, "some group's plan is not proven to be its best")
    return result


def fresh_demands(market: FacilityLocationPayoffs) -> Floats | None:
    """The held-out observations, or draws from the generator's law; None where there are neither."""
    fresh = market.instance.fresh
    if isinstance(fresh, DemandLaw):
        return market.instance.draw(np.random.default_rng([market.seed, 1]), FRESH_DRAWS, fresh=True)
    return fresh


def _trial(market: FacilityLocationPayoffs, plan: SitePlan, demands: Floats) -> dict[str, float]:
    totals = np.zeros(2)
    for part in np.array_split(demands, 1 + len(demands) * plan.shares.size // _CELLS_AT_ONCE):
        amounts = costs_and_flows(market.instance, plan, part[:, None], np.ones(1), market.everyone, market.by_site)
        totals += amounts["sample_reliability"].sum(), amounts["total_cost"].sum()
    reliability, cost = (totals / len(demands)).tolist()
    return {"fresh_reliability": min(reliability, 1.0), "fresh_cost": cost}


def _openings_in_words(market: FacilityLocationPayoffs, plan: SitePlan) -> str:
    opened = [
        f"{market.instance.sites[site]} in period {period + 1} (final stock {plan.stock[site, -1]:,.5g})"
        for site, period in np.argwhere(plan.openings)
    ]
    more = f" and {len(opened) - _MOST_SITES_NAMED} more" if len(opened) > _MOST_SITES_NAMED else ""
    return f"Open {', '.join(opened[:_MOST_SITES_NAMED]) or 'no site'}{more}."
