"""Find the cheapest temporary subsidy, confirm it, and on a network compare ways of aiming it."""

from dataclasses import replace
from typing import Any

import numpy as np

from ....environments.readout import Readout
from ....environments.setting import Setting
from ....environments.simulation.market_state import MarketState
from ....environments.solving.finite import population_game
from ....environments.solving.permits import refuse_permits
from ....games.errors import InputError, unknown_name
from ....games.result import Solution
from ...execution.runner import Runner
from ...output.options import Option
from ...output.vocabulary import Vocabulary
from ...study.levers import instrument_of
from ...study.sections import Tip
from ...study.study import Study
from ..policy_evaluator import PolicyEvaluator, lever_ranges, outcome_values
from ..solved import solve_setting
from .answer import Tipped
from .trials import MOST_DIMENSIONS, ShortestByAgents, ShortestByReplicator, SubsidisedRun, Transition, pooled_readout

_MEAN_FIELD_LEVELS = 25
_AGENT_LEVELS = 6
_REPLICATIONS = 10
_PIONEERS = 0.05
_SETTLE = 400
_TARGETED_SHARES = (0.1, 0.3)
_TARGETING_ROUNDS = 10


def run_tip(study: Study, runner: Runner) -> Tipped:
    """The replicator dynamics, where they apply, pick the level; agents settle the duration, and fresh runs confirm it."""
    setting, tip = study.setting(), study.tip
    assert tip is not None
    refuse_permits(setting.policy, "tip")
    if "ess" in setting.market.concepts:
        setting = Setting.of(setting, concept="ess")
    (lever,), ((low, high),), _ = lever_ranges(setting, tip.levers)
    if not lever.startswith("subsidy.") or low < 0:
        raise InputError(
            f"Tipping needs a subsidy on a flow, such as subsidy.FLOW=0:20. Flows: {', '.join(setting.market.flows)}."
        )
    PolicyEvaluator(setting, study.simulation.options()).check([lever])
    origin, target = _outcomes(setting, tip)
    network = setting.economy.market.network
    is_sparse = network is not None and not network.is_complete
    has_mean_field = (
        not is_sparse
        and study.simulation.rules is None
        and population_game(setting.economy, MOST_DIMENSIONS) is not None
    )
    transition = _transition(study, setting, lever, high, (origin, target), has_mean_field)
    answer = Tipped(
        replace(Vocabulary.of(study), setting=setting),
        (_as_option(setting, origin), _as_option(setting, target)),
        _pioneers(study, has_mean_field),
        lever,
        (low, high),
        origin.label,
        target.label,
        tip.reliability,
        transition.rate if has_mean_field else None,
    )
    requests = [{"level": level, "guess": 4} for level in _levels(low, high, _AGENT_LEVELS)]
    if has_mean_field:
        answer.mean_field = _mean_field_plans(ShortestByReplicator(transition, tip.longest), low, high, runner)
        requests = [{"level": best["level"], "guess": best["rounds"]} for best in _cheapest(answer.mean_field)]
    count = study.simulation.replications or _REPLICATIONS
    answer.by_agents = runner.map(
        "Timing the subsidy", ShortestByAgents(transition, tip.longest, count, tip.reliability), requests
    )
    for best in _cheapest(answer.by_agents):
        answer.confirm(*_confirmed(transition, best, tip, count, runner))
    if is_sparse:
        answer.targeting = _targeting(transition, _levels(low, high, 2 * _AGENT_LEVELS), count, runner)
    return answer


def _levels(low: float, high: float, count: int) -> list[float]:
    return [float(f"{level:.6g}") for level in np.linspace(low, high, count + (low == 0)) if level > 0]


def _cheapest(plans: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return sorted((plan for plan in plans if plan["rounds"] is not None), key=lambda plan: plan["cost"])[:1]


def _outcomes(setting: Setting, tip: Tip) -> tuple[Solution, Solution]:
    solutions = [solution for solution in solve_setting(setting).solutions if solution.certificate.verified]
    if len(solutions) < 2 or setting.concept in ("coalition", "joint", "bargaining"):
        found = f"only ({solutions[0].label})" if len(solutions) == 1 else "none to move between"
        raise InputError(
            f"Tipping needs two stable outcomes, and at these parameters {setting.market.name} has {found}."
        )
    by_label = {solution.label: solution for solution in sorted(solutions, key=lambda s: s.metrics["welfare"])}
    wanted = (
        list(by_label)[-1] if tip.to is None else {k.replace(" ", ""): k for k in by_label}.get(tip.to.replace(" ", ""))
    )
    if wanted is None:
        raise unknown_name("stable outcome", tip.to, by_label)
    target = by_label.pop(wanted)
    return next(iter(by_label.values())), target


def _as_option(setting: Setting, solution: Solution) -> Option:
    named = outcome_values(setting, solution.actions, solution.payoffs, solution.metrics)
    return Option(solution.label, values=named["values"], parties=named["parties"])


def _pioneers(study: Study, has_mean_field: bool) -> float:
    """Imitation needs someone to imitate."""
    assert study.tip is not None
    if study.tip.pioneers is not None:
        return study.tip.pioneers
    return _PIONEERS if has_mean_field or study.simulation.rules is not None else 0.0


def _transition(
    study: Study, setting: Setting, lever: str, highest: float, ends: tuple[Solution, Solution], has_mean_field: bool
) -> Transition:
    economy, simulation = setting.economy, study.simulation
    units, detailed = pooled_readout(economy), Readout(economy.layout).units

    def means(solution: Solution) -> dict[str, float]:
        members = {unit: [unit] if unit in solution.actions else detailed[unit] for unit in units.payoff_keys}
        return {
            f"{u}.{name}": float(np.mean([solution.actions[m][name] for m in members[u]]))
            for u, name in units.action_keys
        }

    origin, target = map(means, ends)
    if np.allclose(list(origin.values()), list(target.values())):
        raise InputError(
            f"({ends[0].label}) and ({ends[1].label}) differ only in who does what, so there is nothing to tip."
        )
    pioneers = _pioneers(study, has_mean_field)
    start = {key: value + pioneers * (target[key] - value) for key, value in origin.items()}
    transition = Transition(setting, lever, start, origin, target, 0.0, simulation.steps or _SETTLE, {})
    market_state = MarketState(transition.subsidised(highest).economy, 2, None, np.random.default_rng(0))
    market_state.play(0)
    rate = 0.5 / max(market_state.payoff_scales.values())
    # On a network a subsidy must reach its recipient's own reckoning, which imitation of neighbours does not.
    rules = simulation.rules or (
        f"imitation:rate={rate}" if has_mean_field else "best-response" if economy.layout.is_finite else None
    )
    return Transition(
        setting,
        lever,
        start,
        origin,
        target,
        rate,
        transition.settle,
        {"rules": rules, "population": simulation.population},
    )


def _mean_field_plans(task: ShortestByReplicator, low: float, high: float, runner: Runner) -> list[dict[str, Any]]:
    plans = runner.map("Trying levels", task, _levels(low, high, _MEAN_FIELD_LEVELS))
    for best in _cheapest(plans):
        reach = (high - low) / _MEAN_FIELD_LEVELS
        plans += runner.map(
            "Trying levels", task, _levels(max(low, best["level"] - reach), min(high, best["level"] + reach), 9)
        )
    return sorted({plan["level"]: plan for plan in plans}.values(), key=lambda plan: plan["level"])


def _confirmed(
    transition: Transition, best: dict[str, Any], tip: Tip, count: int, runner: Runner
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Run to the end on streams that the search has not seen, and lengthen the subsidy until enough of them tip."""
    request = {"level": best["level"], "rounds": best["rounds"], "to_the_end": True}
    for attempt in range(1, 9):
        runs = runner.map(
            "Confirming",
            SubsidisedRun(transition),
            [request | {"replication": attempt * count + k} for k in range(count)],
        )
        if (
            np.mean([run["tipped"] for run in runs]) >= tip.reliability
            or request["rounds"] >= tip.longest
            or attempt == 8
        ):
            break
        request["rounds"] = min(tip.longest, request["rounds"] + max(1, request["rounds"] // 10))
    return request, runs


def _targeting(transition: Transition, levels: list[float], count: int, runner: Runner) -> list[dict[str, Any]]:
    """The same money on offer each round: to everyone, or concentrated on the players with most links."""
    economy, flow = transition.setting.economy, instrument_of(transition.lever, 0).on
    accounts = economy.outcome(economy.start).accounts
    role = next(
        (r for r in economy.market.roles if flow in accounts[r.name].flows and economy.market.peer_network(r.name)),
        None,
    )
    if role is None or role.count < 4:
        return []
    ranked = np.argsort(-economy.market.peer_network(role.name).degrees, kind="stable")  # type: ignore[union-attr]
    groups = {"everyone": ranked} | {
        f"top {share:.0%} by degree": ranked[: max(1, round(share * role.count))] for share in _TARGETED_SHARES
    }
    rows = []
    for name, members in groups.items():
        who = [role.name] if name == "everyone" else [role.member_name(member) for member in members]
        for level in levels:
            trial = {"level": level * role.count / len(members), "rounds": _TARGETING_ROUNDS, "who": who}
            rows.append(
                ({"paid to": name, "budget": level * role.count * _TARGETING_ROUNDS, "level": trial["level"]}, trial)
            )
    runs = runner.map(
        "Comparing targets",
        SubsidisedRun(transition),
        [trial | {"replication": k} for _, trial in rows for k in range(count)],
    )
    return [
        row
        | {
            key: float(np.mean([run[key] for run in runs[at * count : (at + 1) * count]]))
            for key in ("tipped", "progress", "cost")
        }
        for at, (row, _) in enumerate(rows)
    ]
