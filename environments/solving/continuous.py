"""Nash, Stackelberg, joint and bargaining solutions of an economy with continuous decisions."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...games.arrays import Floats
from ...games.continuous.constraints import INFEASIBLE, SHARED, relative_excess
from ...games.continuous.cooperation import agreement, nash_bargaining, search_optimum
from ...games.continuous.equilibrium import caveats, is_flat, label_of, ranked, search_equilibria
from ...games.continuous.focus import Finding, around
from ...games.continuous.game import ContinuousGame
from ...games.continuous.shadow_prices import BINDING, are_dependent, conflicting_constraints, estimated_multipliers
from ...games.continuous.ties import indifferent_follower
from ...games.errors import InputError
from ...games.result import Result, Solution, number_repeated_labels
from ..constraint_table import SHADOW_PRICE
from ..economy import Economy
from ..order import describe_order
from ..readout import MOST_NAMED_MEMBERS, Readout, solution_at
from ..roles import Turn
from .continuous_game import derivatives_of, plain_game

MOST_PLAYERS_IN_FORMULAS = 1_000_000
_MOST_DECISIONS_SEARCHED_FIRST = 8
_TOTAL = "total payoff"


def solve_continuous(economy: Economy, concept: str, leader: str | None = None) -> Result:
    """Solve nash, stackelberg, joint or bargaining."""
    if concept not in ("nash", "stackelberg", "joint", "bargaining"):
        raise InputError(f"The concept '{concept}' does not apply to {economy.market.name} with these parameters.")
    if economy.layout.prices and concept in ("joint", "bargaining"):
        raise InputError(f"Prices that clear a market belong to nash or stackelberg, not to {concept}.")
    has_formulas = concept != "bargaining" and economy.market.formula_game() is not None
    most = MOST_PLAYERS_IN_FORMULAS if has_formulas else MOST_NAMED_MEMBERS
    if (largest := max(role.count for role in economy.market.roles)) > most:
        raise InputError(
            f"Under {concept} the solver takes up to {most:,} players in a role; got {largest:,}. Simulate."
        )
    stages = economy.order(concept, leader)
    game = plain_game(economy, stages)
    if conflict := conflicting_constraints(game):
        together = " together" if len(conflict) > 1 else ""
        note = (
            f"Infeasible: no decisions within the bounds were found that keep {_constraints_named(conflict)}{together}."
        )
        return Result(concept, [], notes=[note])
    if concept == "joint":
        result = _joint_optimum(economy, game)
    elif concept == "bargaining":
        result = _bargain(economy, stages)
    else:
        result = _equilibria(economy, game, concept)
        result.details["order"] = describe_order(economy.layout, stages)
    number_repeated_labels(result.solutions)
    return result


def _equilibria(economy: Economy, game: ContinuousGame, concept: str) -> Result:
    notes: list[str] = []
    derivatives, has_prices = derivatives_of(economy, game), bool(economy.layout.prices)
    if derivatives is None and game.constraints is None and not has_prices:
        findings = search_equilibria(game, notes)
    else:
        from ...games.smooth.solver import Solver

        def excess_demand(profiles: Floats) -> Floats:
            return np.subtract(*economy.demand_and_supply(profiles))

        game = game if derivatives is None else derivatives.with_shortcuts()
        findings = Solver(game, derivatives, excess_demand if has_prices else None, notes).equilibria()
    if has_prices:
        findings = [_with_clearing_checked(economy, finding) for finding in findings]
        findings = [finding for finding in findings if finding.verified] or findings[:1]
    findings = ranked(game, findings)
    best = findings[0]
    if game.constraints and len(game.stages) > 1 and game.payoffs(best.profile).min() < INFEASIBLE:
        broken = [name for name, over in zip(game.constraints.names, _overrun(game, best), strict=True) if over]
        if broken:
            note = f"Infeasible: no choice was found that keeps {_constraints_named(broken)} once the followers have answered."
            return Result(concept, [], notes=[note])
    if best.verified:
        notes += _conventions(game, best)
    solutions = [_solution(economy, game, finding, label_of(finding)) for finding in findings]
    return Result(concept, solutions, notes=[*caveats(findings), *notes])


def _conventions(game: ContinuousGame, finding: Finding) -> list[str]:
    notes = []
    if game.constraints and (game.constraints.owners == SHARED).any() and len(game.players) > 1:
        kind = "the one in which all pay the same shadow price" if finding.multipliers is not None else "one of them"
        notes.append(
            f"Under shared constraints other equilibria may exist, which divide the limits differently. This is {kind}."
        )
    if are_dependent(game, finding.profile):
        notes.append(
            "Some limits that bind overlap. Other shadow prices may fit too, and easing one limit alone may be worth less."
        )
    if tie := indifferent_follower(game, finding.profile):
        taken, other = ("best", "pessimistic") if game.ties > 0 else ("least", "optimistic")
        notes.append(
            f"{tie[0]} is indifferent between replies, and takes the one that the leader likes {taken}. At these decisions "
            f"another would give the leader {tie[1]:.6g}; ties={other} solves under the other convention."
        )
    return notes


def _joint_optimum(economy: Economy, game: ContinuousGame) -> Result:
    earns = np.concatenate([np.full(role.count, not role.keeps_score) for role in economy.market.roles])
    paid = replace(game, payoff_function=lambda profiles: economy.payoffs(profiles) * earns)

    def total(profiles: Floats) -> Floats:
        return paid.payoffs(profiles, constrained=False).sum(axis=-1)

    planner, derivatives = game.as_one_player(total, f"the {_TOTAL}"), derivatives_of(economy, game)
    # Of many optima the search picks an even-handed one, so it goes first where it is quick.
    is_small = len(game.low) <= _MOST_DECISIONS_SEARCHED_FIRST and game.constraints is None
    finding = search_optimum(paid, total, _TOTAL) if is_small or not (derivatives or game.constraints) else None
    if (derivatives or game.constraints) and not (finding and finding.verdict.has_no_maximum):
        from ...games.smooth.solver import Solver

        derivatives = derivatives and replace(derivatives, game=planner, formulas=derivatives.formulas.of_planner)
        solver = Solver(planner, derivatives, None, [])
        if finding is None or not finding.verified:
            finding = solver.equilibria(None if finding is None else finding.profile)[0]
        elif proved := solver.proved_near(finding.profile):
            finding = replace(proved, isolated=finding.isolated)
    assert finding is not None
    if derivatives and finding.isolated and len(game.low) <= MOST_NAMED_MEMBERS:
        finding = replace(finding, isolated=not is_flat(planner, finding.profile))
    result = agreement(paid, finding, "joint", "joint optimum", _TOTAL)
    solution = _solution(economy, planner, finding, "joint optimum")
    solution.certificate = replace(solution.certificate, player=None)
    solution.details |= result.solutions[0].details
    result.solutions = [solution]
    return result


def _bargain(economy: Economy, stages: list[list[Turn]]) -> Result:
    fallback, notes = _disagreement(economy)
    game = plain_game(economy, stages, fallback)
    if np.isinf(game.high - game.low).any():
        game = around(game, np.where(np.isinf(game.high - game.low), 2 * np.abs(fallback - game.box.anchor), 0))
    result = nash_bargaining(game, economy.utilities(fallback), economy.market.bargaining_weights())
    for index, found in enumerate(result.solutions):
        profile = game.profile_of(found.actions)
        label = _with_limits(economy, game, profile, found.label, {}) if found.details["isolated"] else found.label
        result.solutions[index] = solution = solution_at(economy, profile, found.certificate, label)
        solution.details = found.details | _binding(game, profile)
        solution.label = solution.label if found.certificate.verified else found.label
    result.notes += notes
    return result


def _disagreement(economy: Economy) -> tuple[Floats, list[str]]:
    declared = economy.market.disagreement(economy)
    if declared is not None:
        return declared, []
    for concept in ("nash", "stackelberg") if economy.market.concepts[0] == "stackelberg" else ("nash",):
        for best in solve_continuous(economy, concept).solutions[:1]:
            if best.certificate.verified:
                notes = ["No Nash equilibrium was found, so the players fall back on the Stackelberg outcome."]
                return Readout(economy.layout).profile(best.actions), [] if concept == "nash" else notes
    raise InputError("Bargaining starts from a Nash equilibrium, and none was found with these parameters.")


def _solution(economy: Economy, game: ContinuousGame, finding: Finding, label: str) -> Solution:
    profile, certificate = finding.profile, finding.verdict.certificate
    details: dict[str, Any] = {"isolated": finding.isolated}
    with np.errstate(all="ignore"):
        prices = _shadow_prices(game, finding)
        named = _with_limits(economy, game, profile, label, prices) if finding.isolated else label
        solution = solution_at(economy, profile, certificate, named, MOST_PLAYERS_IN_FORMULAS)
        if economy.constraints.has_utilities:
            details["utilities"] = dict(zip(economy.layout.names, economy.utilities(profile).tolist(), strict=True))
    if not certificate.verified:
        solution.label = label
    if prices:
        details |= {"shadow_prices": prices} | _binding(game, profile)
        solution.metrics |= {f"{SHADOW_PRICE}{name}": price for name, price in prices.items()}
    if economy.layout.prices:
        details["prices"] = {name: solution.metrics[name] for name in economy.layout.prices}
    solution.details = details
    return solution


def _shadow_prices(game: ContinuousGame, finding: Finding) -> dict[str, float]:
    if game.constraints is None:
        return {}
    prices = estimated_multipliers(game, finding.profile) if finding.multipliers is None else finding.multipliers
    is_zero = (game.constraints.excess(finding.profile) <= -BINDING) | (np.abs(prices) <= 1e-12 * np.abs(prices).max())
    return dict(zip(game.constraints.names, np.where(is_zero, 0, prices).tolist(), strict=True))


def _binding(game: ContinuousGame, profile: Floats) -> dict[str, list[str]]:
    if game.constraints is None:
        return {}
    return {
        "binding": [
            game.constraints.names[k] for k in np.flatnonzero(game.constraints.excess(profile) > -BINDING).tolist()
        ]
    }


def _with_limits(economy: Economy, game: ContinuousGame, profile: Floats, label: str, prices: dict[str, float]) -> str:
    """A label with the bounds and constraints that bind, which is what tells one regime from another."""
    reach = np.minimum(1e-9 * game.box.span, 1e-6 * (1 + np.abs(profile)))
    ends = {"lowest": profile - game.low < reach, "highest": game.high - profile < reach}
    limits = []
    for end, holds in ends.items():
        for _, decision, columns in economy.layout.decisions():
            if holds[columns].any() and decision.strategies and economy.market.formula_game() is not None:
                limits += [decision.strategies[int(option)] for option in np.unique(profile[columns])]
            elif holds[columns].any():
                limits.append(f"{decision.family or decision.name} {end}")
    if game.constraints is not None:
        pairs = zip(prices.items(), game.constraints.equal.tolist(), strict=False)
        limits += [f"{name} binds" for (name, price), equal in pairs if price != 0 and not equal]
    return ", ".join([label, *list(dict.fromkeys(limits))[:4]])


def _overrun(game: ContinuousGame, finding: Finding) -> Floats:
    assert game.constraints is not None
    excess = game.constraints.excess(finding.profile)
    return np.where(game.constraints.equal, np.abs(excess), excess) > 1e-9


def _constraints_named(names: list[str]) -> str:
    listed = ", ".join(names[:8]) + (f" and {len(names) - 8:,} more" if len(names) > 8 else "")
    return f"the constraint{'s' if len(names) > 1 else ''} {listed}"


def _with_clearing_checked(economy: Economy, finding: Finding) -> Finding:
    """Demand may fall short of supply only at a price's lowest value, and exceed it only at the highest."""
    count, profile = len(economy.layout.prices), finding.profile
    with np.errstate(all="ignore"):
        excess = relative_excess(*economy.demand_and_supply(profile[None]))[0]
    is_pressed = np.where(excess < 0, profile[:count] <= economy.low[:count], profile[:count] >= economy.high[:count])
    if not (fails := ~(is_pressed | (np.abs(excess) <= BINDING))).any():
        return finding
    reason = (
        f"No prices were found that clear all markets; that of {list(economy.layout.prices)[fails.argmax()]} does not."
    )
    certificate = replace(finding.verdict.certificate, verified=False, reason=reason)
    return replace(finding, verdict=replace(finding.verdict, certificate=certificate))
