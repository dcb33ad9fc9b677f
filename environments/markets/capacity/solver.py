"""Backward induction from the offices' compiled replies, with each stage checked by the generic search for deviations."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....games.arrays import Floats
from ....games.continuous.certificate import certify, certify_optimum
from ....games.continuous.cooperation import best_profiles
from ....games.continuous.game import ContinuousGame
from ....games.result import Certificate, Result, Solution, number_repeated_labels, worst_certificate
from ...economy import Economy
from ...order import describe_order
from ...readout import solution_at
from ...roles import Actions, Turn
from ...solving.continuous_game import continuous_game
from ...solving.shortcut_checks import confirm_replies, sample_around
from .headquarters import Headquarters
from .hold import SpacePlan
from .payoffs import CapacityPayoffs

_MOST_OFFICES_CHECKED_IN_FULL = 8
_SPLITS_WITH_COMMITMENT_CHECKED = 3
_TIE_BREAK = (
    "Splits that are equally good for headquarters go to the smaller pool: space is moved from the pool into the "
    "blocks, in queue order, as far as that costs nothing."
)


def equilibria(market: CapacityPayoffs, economy: Economy, concept: str, leader: str | None) -> Result:
    """The outcome when headquarters, then any leading office, foresee the play that starts from the least efforts."""
    stages = market.order(concept, leader)
    head = Headquarters(market, economy.terms, market.leading_office(concept, leader))
    offices, blocks = head.offices, head.best_split()[None]
    plans = [offices.follow(blocks, market.pool_beside(blocks))[0]]
    notes = []
    if head.has_choice and market.parameters.method == "mixed":
        notes.append(_TIE_BREAK)
    if offices.unsettled and (head.has_choice or offices.leader is not None):
        notes.append("Earlier movers left out those decisions after which the offices' replies never came to rest.")
    rival, _, settled = offices.seek_equilibrium(plans[0]._replace(long=_most_long_term_effort(head, plans[0])))
    if settled[0] and not np.allclose(rival.long, plans[0].long, rtol=0, atol=1e-6 * offices.most_long.max()):
        if len(stages) == 1 or not (head.has_choice or offices.leader is not None):
            plans.append(rival)
        else:
            notes.append("The offices have another equilibrium here, with more long-term effort.")
    found = [_solution(market, economy, head, stages, plan) for plan in plans]
    solutions = [solution for solution in found if solution.certificate.verified] or found[:1]
    if not solutions[0].certificate.verified:
        solutions[0].label = "closest point, not an equilibrium"
        notes.append("No pure equilibrium was found, and there may be none. The point shown fails its certificate.")
    if len(solutions) > 1:
        notes.append("There are at least 2 equilibria; the one reached from the least efforts comes first.")
    number_repeated_labels(solutions)
    notes += _bound_notes(market, plans[0])
    return Result(concept, solutions, notes=notes, details={"order": describe_order(economy.layout, stages)})


def first_best(market: CapacityPayoffs, economy: Economy) -> Result:
    """The blocks and efforts with the highest total profit that the method allows."""
    head = Headquarters(market, economy.terms, None, planner=True)
    columns, is_private = np.arange(len(market.block_names)), market.parameters.method == "decentralized"

    def feasible(profiles: Floats) -> Floats:
        profiles = profiles.copy()
        if len(columns):
            profiles[..., columns] = head.space.fit(profiles[..., columns])
        return profiles

    def total(profiles: Floats) -> Floats:
        return economy.layout.total(game.payoffs(feasible(profiles)))

    # The total is so flat near its peak that the rounding error of a large lump sum would move the answer.
    without_lump_sums = Economy(market, [instrument for instrument in economy.policy if instrument.kind != "lump-sum"])
    game = continuous_game(without_lump_sums, market.order("joint", None))
    if is_private:
        blocks = head.best_split()[None]
        profile = market.profile(head.offices.follow(blocks, market.pool_beside(blocks))[0])[0]
    else:
        # One pool can load whatever blocks can, so they help only where instruments or a network get in its way.
        high, start = game.high.copy(), game.start.copy()
        start[columns] = game.low[columns]
        if len(market.hold.sizes) == 1 and not economy.measures:
            high[columns] = game.low[columns]
        profile = feasible(best_profiles(replace(game, high=high, start=start), total)[0][0])
    solution = solution_at(economy, profile, certify_optimum(game, total, profile, "total profit"))
    solution.label = solution.label.partition(",")[0]  # nobody has to defend itself against a planner
    solution.details["unilateral_gain"] = _certify_offices(economy, market.order("nash", None), profile).max_regret
    notes = []
    if is_private:
        notes.append("Without a pool this falls short of the first best, which method=centralized gives.")
    return Result(
        "joint", [solution], notes=notes + _bound_notes(market, market.plan(Actions(economy.layout, profile)))
    )


def _most_long_term_effort(head: Headquarters, plan: SpacePlan) -> Floats:
    """The highest useful long-term efforts, beside the leader's commitment."""
    is_leader = np.arange(plan.long.shape[1]) == head.offices.leader
    return np.where(is_leader, plan.long, head.offices.most_long)


def _solution(
    market: CapacityPayoffs, economy: Economy, head: Headquarters, stages: list[list[Turn]], plan: SpacePlan
) -> Solution:
    profile, offices, leader = market.profile(plan)[0], head.offices, head.offices.leader
    checks = [_certify_offices(economy, stages, profile)]

    def foreseen(player: int, blocks: Floats, commitment: Floats | None) -> Floats:
        answer, _, settled = offices.follow(blocks, market.pool_beside(blocks), commitment)
        return np.where(settled, economy.payoffs(market.profile(answer))[:, player], -np.inf)

    def after_split(blocks: Floats) -> Floats:
        if market.parameters.method == "mixed":
            return foreseen(0, head.space.fit(blocks), None)
        return np.maximum(*(foreseen(0, head.space.fit(blocks, fill), None) for fill in (False, True)))

    def certify_commitment(blocks: Floats, long: Floats) -> Certificate:
        assert leader is not None
        player = economy.layout.players["office"].start + leader
        low, high = (bound[[leader]] for bound in offices.long_bounds)
        return _certify_leader(
            economy.layout.names[player],
            lambda efforts: foreseen(player, np.tile(blocks, (len(efforts), 1)), efforts[:, 0]),
            long[[leader]],
            low,
            high,
        )

    def answered(profiles: Floats, commits_anew: bool = False) -> Floats:
        asked = market.plan(Actions(economy.layout, profiles))
        commitment = None if leader is None or commits_anew else asked.long[:, leader]
        answer, _, settled = offices.follow(asked.blocks, asked.pool, commitment)
        return market.profile(answer)[settled]

    if leader is not None and checks[0].verified:
        checks.append(certify_commitment(plan.blocks[0], plan.long[0]))
    if head.has_choice and checks[0].verified:
        checks.append(_certify_leader("headquarters", after_split, plan.blocks[0], head.space.low, head.space.high))
    if head.has_choice and leader is not None and checks[0].verified:
        splits = sample_around(economy, stages[0], profile, _SPLITS_WITH_COMMITMENT_CHECKED)
        others = market.plan(Actions(economy.layout, answered(splits, commits_anew=True)))
        elsewhere = map(certify_commitment, others.blocks, others.long)
        checks += [replace(c, method=f"{c.method} after another split") for c in elsewhere if not c.verified]
    certificate = worst_certificate(checks)
    if len(checks) > 1:
        certificate = replace(certificate, method=f"{certificate.method}, with later stages answering")
        certificate = confirm_replies(certificate, economy, stages, profile, answered)
    return solution_at(economy, profile, certificate)


def _certify_offices(economy: Economy, stages: list[list[Turn]], profile: Floats) -> Certificate:
    many = economy.layout.roles["office"].count > _MOST_OFFICES_CHECKED_IN_FULL
    return certify(continuous_game(economy, stages[-1:]), profile, by_shortcut=many)


def _certify_leader(
    name: str, payoff: Callable[[Floats], Floats], decided: Floats, low: Floats, high: Floats
) -> Certificate:
    bounds = {str(axis): ends for axis, ends in enumerate(zip(low.tolist(), high.tolist(), strict=True))}
    return certify(ContinuousGame.from_payoffs({name: bounds}, lambda *own: [payoff(np.column_stack(own))]), decided)


def _bound_notes(market: CapacityPayoffs, plan: SpacePlan) -> list[str]:
    efforts = zip((plan.long, plan.spot), market.effort_limits, strict=True)
    at_limit = any(
        ((own >= limit * (1 - 1e-9)) & (limit < market.parameters.total_capacity)).any() for own, limit in efforts
    )
    return (
        ["An effort stands at the market's upper bound, which a subsidy this large has outgrown."] if at_limit else []
    )
