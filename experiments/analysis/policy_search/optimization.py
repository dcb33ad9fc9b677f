"""Run a study's policy search, and examine the policy that it finds."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from ....environments.setting import Setting
from ....games.errors import InputError
from ...execution.runner import Runner
from ...output.options import Option
from ...output.vocabulary import Vocabulary
from ...output.wording import assignments
from ...study.intervention import flows_of, is_policy, neutral_level, switched_off
from ...study.levers import with_levers
from ...study.sections import Optimize
from ...study.study import MOST_SCENARIOS, Study
from ..policy_evaluator import PolicyEvaluator, main_solutions
from ..simulated import ending_record, simulate_setting
from ..solved import solve_setting
from .appraisal import Appraiser
from .equalities import balanced_space
from .optimized import Optimized
from .recommendation import Edge, Recommendation
from .search import best_policy, pareto_front, scan, undominated
from .space import Appraisal, PolicySpace
from .table import OptimizedEach
from .ties import Choice, Intervention, least_intervention

_FRESH_DRAWS = 200
_EDGE_STEP = 1e-3
_MOST_ALTERNATIVES = 3


def run_optimize(study: Study, runner: Runner) -> Optimized | OptimizedEach:
    """One search, or one for each combination of the levels under `each`."""
    words, request = Vocabulary.of(study), study.optimize
    assert request is not None
    simulation = study.simulation.options() if request.simulate else None
    metrics = [*study.effects, *study.metrics]
    if not request.each:
        return _search(words, request, simulation, runner, metrics)
    if not 1 <= math.prod(map(len, request.each.values())) <= MOST_SCENARIOS:
        raise InputError(f"`each` must give 1 to {MOST_SCENARIOS} situations.")
    searches = []
    for values in itertools.product(*request.each.values()):
        levels = dict(zip(request.each, values, strict=True))
        own_words = replace(words, setting=with_levers(words.setting, levels))
        own_runner = replace(runner, scope=f"{assignments(levels)}: ")
        searches.append((levels, _search(own_words, request, simulation, own_runner, metrics)))
    return OptimizedEach(searches)


def best_levels(setting: Setting, request: Optimize, runner: Runner) -> dict[str, Any]:
    """The levels that the solver finds best or, if none meet the limits, closest."""
    appraiser = Appraiser(PolicyEvaluator(setting, basins=request.select == "basins"), request, runner)
    return _choose(appraiser, _intervention(setting, appraiser))[0].policy.levels


def _search(
    words: Vocabulary, request: Optimize, simulation: dict[str, Any] | None, runner: Runner, metrics: Sequence[str]
) -> Optimized:
    """Search the levers, then look at the winner's surroundings and try it on fresh draws."""
    setting = words.setting
    evaluator = PolicyEvaluator(setting, simulation, basins=request.select == "basins", separate_ends=True)
    shown = [*(metrics or [*flows_of(setting, request.levers), *setting.market.headline]), "welfare"]
    appraiser = Appraiser(evaluator, request, runner, [*request.maximize, *request.minimize, *shown])
    intervention = _intervention(setting, appraiser)
    choice, front, out_of_budget = _choose(appraiser, intervention)
    best = choice.policy
    edges = _edges(appraiser, best) if best.feasible else []
    recommendation = Recommendation(
        words,
        request,
        appraiser.rule,
        appraiser.tracked,
        intervention,
        choice,
        _options(words, appraiser, intervention, choice, front),
        edges,
        [_plotted(appraiser, appraisal) for appraisal in appraiser.seen.values()],
        out_of_budget,
    )
    answer = Optimized(
        setting, request, appraiser.objectives, best, front, list(appraiser.seen.values()), recommendation
    )
    if best.feasible and request.uncertain and (request.subject_to or request.goal is not None):
        recommendation.chance = _chance_of_success(appraiser, best)
    if np.isfinite(best.violation):
        answer.solution = _solution(with_levers(setting, best.levels | appraiser.middle), best, simulation, answer)
    return answer


def _intervention(setting: Setting, appraiser: Appraiser) -> Intervention:
    ends = {name: (low, high) for name, (low, high) in zip(appraiser.names, appraiser.ends.tolist(), strict=True)}
    return Intervention(ends, {name: float(np.clip(neutral_level(setting, name), *ends[name])) for name in ends})


def _choose(appraiser: Appraiser, intervention: Intervention) -> tuple[Choice, list[Appraisal], bool]:
    """The policy, the Pareto front if there are two objectives, and whether the evaluations ran out."""
    appraiser.at(np.full((1, len(appraiser.names)), 0.5))  # a misspelt metric is refused after one evaluation
    results: list[tuple[Appraisal, PolicySpace]] = []

    def search(space: PolicySpace) -> None:
        front = pareto_front(space, intervention.size) if len(appraiser.objectives) == 2 else []
        results.append((front[0] if front else best_policy(space), space))

    has_room = not appraiser.bands or _has_room(appraiser)
    if appraiser.bands:
        if (balanced := balanced_space(appraiser)) is None:
            results.append((appraiser.best(), appraiser))
        else:
            search(balanced)
    if has_room or not results[0][0].feasible:
        search(appraiser)
    if all(appraisal.error for appraisal in appraiser.seen.values()):
        raise InputError(f"Every policy failed, the first because: {next(iter(appraiser.seen.values())).error}")
    best, space = max(reversed(results), key=lambda result: result[0].rank)
    if len(appraiser.objectives) == 2 and (front := undominated(appraiser, intervention.size)):
        return Choice(front[0], {}), front, False
    out_of_budget = len(space.seen) >= space.budget and (has_room or space is not appraiser)
    return least_intervention(space, best, intervention) if best.feasible else Choice(best, {}), [], out_of_budget


def _has_room(appraiser: Appraiser) -> bool:
    """Whether the two-sided limits hold on whole stretches of policies, as `sharing_rate=1` can, and not just on a line."""
    units = scan(appraiser)
    inner = units[((units > 0) & (units < 1)).all(axis=1)][:20]
    sides = [side for band in appraiser.bands for side in band]
    return sum(bool((appraisal.excesses[sides] <= 0).all()) for appraisal in appraiser.at(inner)) > 1


def _edges(appraiser: Appraiser, best: Appraisal) -> list[Edge]:
    """Where a slight move of one lever changes the outcomes, or breaks a limit that is no equality."""
    one_sided = [side for side in range(len(appraiser.limits)) if all(side not in band for band in appraiser.bands)]
    edges = []
    for axis, sign in itertools.product(range(len(appraiser.names)), (1, -1)):
        (low, high), step = appraiser.ends[axis], np.eye(len(appraiser.names))[axis]
        step *= sign * max(_EDGE_STEP, appraiser.whole[axis] / (high - low))
        (beside,) = appraiser.at((appraiser.unit(best) + step)[None])
        is_a_jump = beside.regime != best.regime and not appraiser.request.uncertain
        if is_a_jump or (beside.excesses[one_sided] > 0).any():
            is_worse = beside.rank < (0, best.scores[0] - 1e-7 * abs(best.scores[0]))
            edges.append(Edge(appraiser.names[axis], sign, beside, is_a_jump, is_worse))
    return edges


def _options(
    words: Vocabulary, appraiser: Appraiser, intervention: Intervention, choice: Choice, front: Sequence[Appraisal]
) -> list[Option]:
    """The baseline, the chosen policy, and a few telling alternatives, with uncertain parameters at their middle."""
    setting, best = words.setting, choice.policy
    policies = [best, *_alternatives(appraiser, choice, front)]
    levels = [switched_off(setting, appraiser.names), *(policy.levels for policy in policies)]
    points = appraiser.points([own | appraiser.middle for own in levels])
    neutral = {lever: level for lever in appraiser.names if math.isfinite(level := neutral_level(setting, lever))}
    all_policy = all(is_policy(setting, lever) for lever in appraiser.names)

    def option(name: str, phrase: str, own: Mapping[str, Any], point: Mapping[str, Any], size: float) -> Option:
        facts = {"phrase": phrase, "size": size, "is_policy": all_policy}
        return appraiser.rule.option(name, point.get("outcomes", ()), own, appraiser.tracked, **facts)

    if all_policy:
        name = phrase = f"no {words.name(appraiser.names[0])}" if len(appraiser.names) == 1 else "doing nothing"
    else:
        name, phrase = words.option_name(neutral), words.policy(neutral)
    options = [option(name, phrase, neutral, points[0], -1.0)]
    for policy, point in zip(policies, points[1:], strict=True):
        name, phrase = words.option_name(policy.levels), words.policy(policy.levels)
        if policy.levels != neutral:
            options.append(option(name, phrase, policy.levels, point, intervention.size(policy.levels)))
    for own in options if appraiser.request.uncertain else ():
        if own.values and len(own.levels) == len(appraiser.names) and appraiser.contains(own.levels):
            own.values = {**own.values, **_plotted(appraiser, appraiser.of([dict(own.levels)])[0]).values}
    return options


def _alternatives(appraiser: Appraiser, choice: Choice, front: Sequence[Appraisal]) -> list[Appraisal]:
    """Points along the front; or the best policy under each other set of outcomes, an equal, and levels across the range."""
    if front:
        return [front[place] for place in np.unique(np.linspace(0, len(front) - 1, 5).round().astype(int))[1:]]
    best, by_regime = choice.policy, dict[str, Appraisal]()
    for appraisal in sorted(appraiser.seen.values(), key=lambda appraisal: appraisal.rank, reverse=True):
        is_apart = np.abs(appraiser.unit(appraisal) - appraiser.unit(best)).max() > 0.04
        if is_apart and appraisal.regime != best.regime and np.isfinite(appraisal.violation):
            by_regime.setdefault(appraisal.regime, appraisal)
    candidates = [*filter(None, [choice.other]), *list(by_regime.values())[:2]]
    if len(appraiser.names) == 1:
        candidates += appraiser.at(np.array([[0.25], [0.5], [1.0], [0.75]]))
    else:
        feasible = [appraisal for appraisal in appraiser.seen.values() if appraisal.feasible]
        for goal in (appraiser.unit(best) / 2, (appraiser.unit(best) + 1) / 2) if feasible else ():
            candidates.append(feasible[int(np.argmin([np.abs(appraiser.unit(a) - goal).sum() for a in feasible]))])
    kept = [best]
    for candidate in candidates:
        if all(np.abs(appraiser.unit(candidate) - appraiser.unit(known)).max() > 0.04 for known in kept):
            kept.append(candidate)
    return kept[1 : 1 + _MOST_ALTERNATIVES]


def _plotted(appraiser: Appraiser, appraisal: Appraisal) -> Option:
    metric, sign = appraiser.objectives[0]
    values = appraisal.tracked | {metric: sign * float(appraisal.scores[0])} if appraisal.tracked else {}
    return Option("", appraisal.levels, values, counted=appraisal.regime)


def _chance_of_success(appraiser: Appraiser, best: Appraisal) -> dict[str, Any]:
    goal, sign = appraiser.request.goal, appraiser.objectives[0][1]
    (verdicts,) = appraiser.under_draws([best.levels], appraiser.draw_parameters(_FRESH_DRAWS, stream=1))
    met = sum(bool((v.excesses <= 0).all() and (goal is None or v.scores[0] >= sign * goal)) for v in verdicts)
    interval = scipy.stats.binomtest(met, len(verdicts)).proportion_ci(method="wilson")
    return {"share": met / len(verdicts), "interval": [interval.low, interval.high], "draws": len(verdicts)}


def _solution(
    setting: Setting, best: Appraisal, simulation: dict[str, Any] | None, answer: Optimized
) -> dict[str, Any] | None:
    if simulation is not None:
        simulated = simulate_setting(setting, **simulation)
        return {
            "label": best.outcome,
            "converged": simulated.converged,
            **ending_record(simulated.runs),
            **simulated.named(simulated.means.mean(axis=0)),
        }
    solved = solve_setting(setting, basins=answer.request.select == "basins")
    main = main_solutions(setting, solved.solutions)
    answer.skips_flat_regions = len(main) < len(solved.solutions)
    return next((solution.to_dict() for solution in sorted(main, key=lambda s: s.label != best.outcome)), None)
