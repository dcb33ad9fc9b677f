"""The pipeline, the entry game and route sharing as results, each saying what is and is not proven."""

from contextlib import suppress
from typing import Any

import numpy as np

from ....games.arrays import Floats, Ints
from ....games.errors import InputError
from ....games.payoff_precision import ROUNDING
from ....games.result import Certificate, Result, worst_certificate
from ...economy import Economy
from ...readout import solution_at
from ...roles import Turn
from ...solving.coalitions import solve_coalitions
from ...solving.milp import relative_gap
from .candidates import TOUCHING
from .claims import ClaimRegister
from .collection import Service
from .payoffs import LocationRoutingPayoffs
from .route_programme import route_bound
from .sharing import RouteSharing
from .siting import exact_sites
from .subsets import MOST_STOPS

MOST_CANDIDATES_BOUNDED = 1000
_MOST_STOPS_BOUNDED_CLOSELY = 100
_MOST_SITES_LISTED = 40
_CLAIMS_TRIED_AT_ONCE = 1_000_000
_MOST_SITES_ROUTED_FOR_A_CHECK = 4
_ROUNDING = 1e-6


def solve_pipeline(market: LocationRoutingPayoffs, economy: Economy) -> Result:
    """Score, site, route. The certificate covers the spacing, the siting rule's own promise and the routes' gap."""
    p, planner = market.parameters, market.planner
    worth = market.site_worth(economy.terms)
    siting = planner.choose(worth)
    profile, service = planner.claims(siting.sites).astype(float), market.collector.serve(siting.sites)
    notes, details = _describe(market, economy, service)
    if planner.all_compulsory:
        regret, tolerance, method = 0.0, 0.0, ""
    elif p.siting == "exact":
        regret, tolerance = siting.bound - siting.worth, max(p.accepted_gap, _ROUNDING) * siting.bound
        method, gap = "a proven bound on the sites' total worth", relative_gap(-siting.worth, -siting.bound)
        details["siting"] = {"worth": siting.worth, "bound": siting.bound, "gap": gap}
        notes.append(
            "The sites are proven to have the highest total worth."
            if gap <= _ROUNDING
            else f"Siting stopped at the time limit; other sites could be worth up to {gap:.2%} more."
        )
    else:
        claims = _certify_claims(market, economy, profile)
        regret, tolerance = claims.max_regret, claims.tolerance
        method = "trying every candidate at each step of the greedy rule"
        notes.append(_compare_with_best(market, worth, siting.sites, details))
    verified = regret <= tolerance and _keeps_distance(market, siting.sites)
    if p.routing != "skip":
        routing, cost = details["routing"], float(market.driving_cost(economy.terms, "carrier")[0])
        verified &= service.problem.is_served_by(service.routes.tours) and routing["gap"] <= max(
            p.accepted_gap, _ROUNDING
        )
        regret += cost * (routing["length_km"] - routing["bound_km"])
        tolerance += cost * routing["length_km"] * max(p.accepted_gap, _ROUNDING)
        method = " and ".join(filter(None, [method, "a proven bound on the routes' length"]))
        if not planner.all_compulsory:
            notes.append("Sites are chosen before routes and ignore their cost, so this is not a joint optimum.")
    solution = solution_at(economy, profile, Certificate(bool(verified), regret, tolerance, method))
    return Result("paper", [solution], False, notes, details)


def solve_entry(market: LocationRoutingPayoffs, economy: Economy) -> Result:
    """Each operator in turn takes its best open site. No later claim can harm it, so this is subgame perfect."""
    planner, candidates, terms = market.planner, market.candidates, economy.terms
    if economy.rate_setter is not None:
        raise InputError(f"In {market.name} a rate cannot be a range. Give one level, or search it with `optimize`.")
    (per_site, per_score), (low, high) = market.site_rates(terms), terms.bounds("operator", "site")
    register, profile = ClaimRegister.empty(candidates, planner.operators, planner.permits), np.zeros(planner.operators)
    for operator in range(planner.operators):
        worth = per_site[operator] + per_score[operator] * candidates.scores
        profile[operator] = claim = register.best_claim(operator, worth, low[operator], high[operator])
        register.file(candidates, operator, claim, planner.permits)
    notes, details = _describe(market, economy, market.collector.serve(register.sites))
    notes.append("Claims count in the operators' order. Between sites of equal worth the earlier candidate is taken.")
    if not (planner.all_compulsory or low.any() or np.ptp(per_site) or np.ptp(per_score) or np.ptp(high)):
        notes.append(_compare_with_best(market, market.site_worth(terms), register.sites, details))
    return Result(
        "nash", [solution_at(economy, profile, _certify_claims(market, economy, profile))], False, notes, details
    )


def solve_sharing(market: LocationRoutingPayoffs, economy: Economy) -> Result:
    """The sharing rules, each also given as the operators' parts of the routing cost."""
    sharing, result = RouteSharing(market, economy.terms), solve_coalitions(economy)
    before_routes = sharing.earnings + economy.terms.lump_sum("operator")
    for solution in result.solutions:
        payoffs = solution.payoffs.items()
        solution.details["cost_shares"] = {
            name: float(earned - payoff) for (name, payoff), earned in zip(payoffs, before_routes, strict=True)
        }
    result.details["sites"] = _site_records(market, sharing.service)
    result.notes += _input_notes(market)
    if not sharing.is_exact:
        result.notes.append(
            f"Beyond {MOST_STOPS} sites a coalition's routes come from cheapest insertion and may be too long."
        )
    return result


def planners_payoffs(market: LocationRoutingPayoffs, economy: Economy, profiles: Floats) -> Floats:
    """What the solvers take each list of claims to pay; NaN where that would need a long search for routes."""
    per_site, per_score = market.site_rates(economy.terms)
    per_km = economy.terms.rate("carrier", "distance_km")[0] - market.parameters.cost_per_km
    payoffs = np.full((len(profiles), economy.layout.player_count), np.nan)
    for row, claims in zip(payoffs, profiles, strict=True):
        register = ClaimRegister.of(market.candidates, claims, market.planner.permits)
        service = market.collector.serve(register.sites)
        if service.is_routed or len(service.sites) <= _MOST_SITES_ROUTED_FOR_A_CHECK:
            with suppress(InputError):  # the trucks cannot serve every set of sites
                row[-1] = per_km * service.routes.length / 1000
                row[:-1] = (register.held > 0) * (per_site + per_score * market.candidates.scores[register.held - 1])
    return payoffs


def _input_notes(market: LocationRoutingPayoffs) -> list[str]:
    city, warning = market.planner.city, market.planner.weights.warning
    return [*city.notes, *([warning] if warning and city.scores is None else [])]


def _site_records(market: LocationRoutingPayoffs, service: Service) -> list[dict[str, Any]]:
    candidates, positions = market.candidates, market.planner.city.positions
    return [
        {"site": int(site) + 1, "node": name, "x": positions[node, 0], "y": positions[node, 1]}
        | {"score": candidates.scores[site], "radius_m": candidates.radii[site], "load": load}
        for site, node, name, load in zip(service.sites, service.nodes, service.names, service.loads, strict=True)
    ]


def _describe(market: LocationRoutingPayoffs, economy: Economy, service: Service) -> tuple[list[str], dict[str, Any]]:
    """The weights, sites and routes, in words and as data."""
    p, weights, notes = market.parameters, market.planner.weights, _input_notes(market)
    details: dict[str, Any] = {"sites": _site_records(market, service)}
    if market.planner.city.scores is None:
        details["weights"] = dict(zip(("population", "shops", "transit"), weights.values.tolist(), strict=True))
        details["consistency_ratio"] = weights.consistency_ratio
    if market.network_source is not None:
        notes.append("The network only limits who may share routes, under the concept coalition.")
    if p.routing == "skip":
        return notes, details
    market.driving_cost(economy.terms, "carrier")
    routes, problem = service.routes, service.problem
    bound = routes.bound
    if bound is None:
        slack = _ROUNDING if problem.stops <= _MOST_STOPS_BOUNDED_CLOSELY else p.accepted_gap
        bound = min(route_bound(problem, routes.length * (1 - slack), p.time_limit), routes.length)
    gap = relative_gap(routes.length, bound)
    details["routing"] = {
        "method": routes.method,
        "length_km": routes.length / 1000,
        "bound_km": bound / 1000,
        "gap": gap,
    }
    details["routes"] = [
        {"stops": [service.names[stop] for stop in tour], "length_km": problem.length([tour]) / 1000}
        | {"load": problem.loads[tour].sum()}
        for tour in routes.tours
    ]
    if routes.tours:
        verdict = "are the shortest" if gap <= _ROUNDING else f"are proven to be within {gap:.2%} of the shortest"
        notes.append(f"The routes, found by {routes.method}, {verdict} for these sites.")
    if routes.timed_out:
        notes.append("Routing stopped at the time limit, so another run may give other routes.")
    if 0 < problem.stops <= _MOST_SITES_LISTED:
        notes.append(f"Routes by node: {' | '.join(' > '.join(route['stops']) for route in details['routes'])}.")
    return notes, details


def _compare_with_best(market: LocationRoutingPayoffs, worth: Floats, sites: Ints, details: dict[str, Any]) -> str:
    """How far the sites taken best first fall short of the best choice, by a bound or, if asked, exactly."""
    p, planner, total = market.parameters, market.planner, float(worth[sites].sum())
    details["siting"] = {"worth": total, "bound": None, "gap": None}
    if p.siting != "exact" and market.candidates.count > MOST_CANDIDATES_BOUNDED:
        return "Taking the best site first need not maximise the total, and the loss was not bounded at this size."
    most = min(planner.permits, p.players or planner.permits)
    best = exact_sites(market.candidates, worth, most, p.time_limit, relaxed=p.siting != "exact")
    gap = relative_gap(-total, -max(best.bound, total))
    details["siting"] |= {"bound": max(best.bound, total), "gap": gap}
    if gap <= _ROUNDING:
        return "Here taking the best site first also gives the highest total worth."
    if best.worth >= best.bound * (1 - _ROUNDING):
        return (
            f"Taking the best site first gives a worth of {total:.6g}, {gap:.1%} below the optimum of {best.worth:.6g}."
        )
    remedy = "" if p.siting == "exact" else " siting=exact finds the best."
    return (
        f"Taking the best site first need not maximise the total: its worth is {total:.6g}, and no choice exceeds "
        f"{best.bound:.6g} (a gap of at most {gap:.1%}).{remedy}"
    )


def _certify_claims(market: LocationRoutingPayoffs, economy: Economy, profile: Floats) -> Certificate:
    """Try every allowed claim of every operator on the market's payoffs, without lump sums, which only blur them."""
    turn, operators = Turn("operator", ("site",)), len(profile)
    economy = Economy(market, [instrument for instrument in economy.policy if instrument.kind != "lump-sum"])
    payoffs = economy.unilateral(turn, profile[None], profile[None, None, :, None])[0, 0]
    claims, best = np.arange(economy.high.max() + 1), payoffs
    for part in np.array_split(claims, 1 + len(claims) * operators // _CLAIMS_TRIED_AT_ONCE):
        trials = np.clip(part[:, None], economy.low, economy.high)[:, None, :, None]
        best = np.maximum(best, economy.unilateral(turn, profile[None], trials).max(axis=(0, 1)))
    per_score = market.site_rates(economy.terms)[1]
    gains, ties = best - payoffs, 4 * ROUNDING * (np.abs(payoffs) + np.abs(per_score))
    return worst_certificate(
        Certificate(gain <= tie, gain, tie, "trying every claim of every operator", name)
        for gain, tie, name in zip(gains.tolist(), ties.tolist(), economy.layout.names[:-1], strict=True)
    )


def _keeps_distance(market: LocationRoutingPayoffs, sites: Ints) -> bool:
    """Measure the walks between the chosen sites afresh."""
    nodes, radii = market.candidates.nodes[sites], market.candidates.radii[sites]
    if len(sites) < 2:
        return True
    walks = np.vstack([block[:, nodes] for block in market.candidates.streets.walks_from(nodes, 2 * radii.max())])
    np.fill_diagonal(walks, np.inf)
    return bool((walks >= (radii[:, None] + radii) * (1 - 2 * TOUCHING)).all())
