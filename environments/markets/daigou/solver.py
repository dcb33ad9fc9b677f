"""The generic solvers' answers, with the cap's regime named and the cautions that many resellers call for."""

from dataclasses import replace

import numpy as np

from ....games.arrays import Floats
from ....games.continuous.box_search import ascend
from ....games.continuous.certificate import certify, certify_optimum
from ....games.continuous.cooperation import best_profiles
from ....games.errors import InputError
from ....games.result import Result, number_repeated_labels, worst_certificate
from ...economy import Economy
from ...order import describe_order
from ...policy import Terms
from ...readout import Readout, solution_at
from ...roles import Actions
from ...solving.continuous import solve_continuous
from ...solving.continuous_game import continuous_game
from ...solving.shortcut_checks import confirm_replies
from . import foresight
from .payoffs import DaigouPayoffs

_SAME = 1e-6
_MOST_FOR_JOINT = 200


def solve(market: DaigouPayoffs, economy: Economy, concept: str, leader: str | None) -> Result:
    """Solve, then label each verified solution under the policy in force."""
    if concept == "joint" and market.parameters.players > 1:
        result = _joint_optimum(market, economy)
    elif concept == "stackelberg" and foresight.is_needed(market, economy):
        result = _led_with_foresight(market, economy, leader)
    else:
        result = solve_continuous(economy, concept, leader)
    for solution in result.solutions:
        actions = Actions(economy.layout, Readout(economy.layout).profile(solution.actions))
        if concept == "joint":
            solution.label = "joint optimum"
        elif solution.certificate.verified:
            solution.label = regime(market, economy, actions)
        cautions = _cautions(market, economy, actions, solution.metrics, concept)
        result.notes += [note for note in cautions if note not in result.notes]
    number_repeated_labels(result.solutions)
    return result


def _led_with_foresight(market: DaigouPayoffs, economy: Economy, leader: str | None) -> Result:
    stages, decided = economy.order("stackelberg", leader), foresight.best_commitment(market, economy)
    profile = foresight.with_resellers_replying(market, economy, decided)[0]
    checks = [
        certify(foresight.manufacturers_game(market, economy), decided),
        certify(continuous_game(economy, stages[1:]), profile),
    ]
    worst = worst_certificate(checks)
    certificate = replace(worst, method=f"{worst.method}, with later stages answering")
    certificate = confirm_replies(
        certificate, economy, stages, profile, lambda led: foresight.with_resellers_replying(market, economy, led[:, 0])
    )
    solution = solution_at(economy, profile, certificate)
    solution.label = "closest point, not an equilibrium"
    notes = ["Where the resellers have several equilibria, the manufacturer foresees the one reached from no trade."]
    return Result("stackelberg", [solution], notes=notes, details={"order": describe_order(economy.layout, stages)})


def _joint_optimum(market: DaigouPayoffs, economy: Economy) -> Result:
    """Effort pays more the more a reseller sells, so the search also starts with sales in as few hands as caps allow."""
    count, terms = market.parameters.players, economy.terms
    if count > _MOST_FOR_JOINT:
        raise InputError(f"The joint optimum takes up to {_MOST_FOR_JOINT} resellers; got players = {count:,}.")
    game = continuous_game(economy, economy.order("joint", None))

    def total(profiles: Floats) -> Floats:
        return game.payoffs(profiles).sum(axis=-1)

    problem, (low, high) = (
        market.problem(Actions(economy.layout, economy.start), terms),
        terms.bounds("reseller", "quantity"),
    )
    volumes, starts = np.linspace(0, market.ceiling.max(), 65)[:, None], []
    for merit in (market.lift**2 / problem.cost, terms.rate("reseller", "resale"), high):
        ranked = np.argsort(-merit, kind="stable")
        before = (np.cumsum(high[ranked]) - high[ranked])[np.argsort(ranked)]
        bought = np.clip(volumes - before, low, high)
        own = np.column_stack([np.zeros(len(bought)), bought, problem.effort(bought)])
        grid = (own + np.linspace(game.low[0], game.high[0], 33)[:, None, None] * np.eye(len(game.low))[0]).reshape(
            -1, len(game.low)
        )
        starts.append(grid[total(grid).argmax()])
    points = np.unique(starts, axis=0)
    bounds = (np.tile(bound, (len(points), 1)) for bound in (game.low, game.high))
    climbed, _ = ascend(lambda _, trials: total(trials), points, next(bounds), next(bounds), game.integer)
    candidates = np.vstack([climbed, best_profiles(game, total)[0]])
    profile = candidates[total(candidates).argmax()]
    notes = ["Total profit has a peak for each set of active resellers; this is the highest that was found."]
    return Result(
        "joint", [solution_at(economy, profile, certify_optimum(game, total, profile, "total payoff"))], notes=notes
    )


def regime(market: DaigouPayoffs, economy: Economy, actions: Actions) -> str:
    """Which of the paper's models a profile belongs to and, under a cap, how the cap acts."""
    tiny = _SAME * market.parameters.market_size
    if not market.parameters.players or (actions["reseller", "quantity"] <= tiny).all():
        return "no resale (model B)"
    terms = Terms(economy, actions.profiles)
    cap = terms.bounds("reseller", "quantity")[1]
    is_capped = cap < market.ceiling
    at_cap = is_capped & (actions["reseller", "quantity"] >= cap - tiny)
    if not at_cap.any():
        return "slack cap (model D)" if is_capped.any() else "free resale (model D)"
    rationed = at_cap & (market.problem(actions, terms).best(0.0, np.inf) > cap + tiny)
    return "binding cap (model C)" if rationed.any() else "cap just met (model C)"


def _cautions(
    market: DaigouPayoffs, economy: Economy, actions: Actions, metrics: dict[str, float], concept: str
) -> list[str]:
    p, notes = market.parameters, []
    if min(metrics["retail_price"], metrics["direct_sales"]) < -_SAME * p.market_size:
        notes.append("The retail price or the direct sales are negative: linear demand is stretched beyond its range.")
    columns, tiny = economy.layout.columns, _SAME * p.market_size
    limits = [(actions["manufacturer", market.manufacturer_decision], market.roles[0].decisions[0].high)]
    if p.players:
        limits.append((actions["reseller", "quantity"], market.ceiling))
        limits.append((actions["reseller", "effort"] * (market.lift > 0), market.most_effort))
    if any((own >= np.asarray(limit) - tiny).any() for own, limit in limits):
        notes.append("A decision stands at the market's own upper bound, so the result depends on that bound.")
    if p.players > 1 and concept != "joint":
        bought = actions["reseller", "quantity"]
        free = np.flatnonzero((bought > tiny) & (bought < economy.high[columns["reseller", "quantity"]] - tiny))
        free = free[:2] if economy.are_alike("reseller") else free  # among equals, one pair shows it
        if len(free) > 1 and np.linalg.eigvalsh(market.reply_matrix(free))[0] < 0:
            notes.append(
                "The resellers' equilibrium is unstable: one that gets slightly ahead can drive others out, and "
                "there are further equilibria with fewer resellers. Agents stay here only from an even start."
            )
    return notes
