"""Run a study's policy search, and examine the policy that it finds."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from ....environments.setting import Setting
from ....games.errors import InputError
from ...execution.runner import Runner
from ...output.wording import assignments
from ...study.levers import with_levers
from ...study.sections import Optimize
from ...study.study import MOST_SCENARIOS, Study
from ..policy_evaluator import PolicyEvaluator, main_solutions
from ..simulated import ending_record, simulate_setting
from ..solved import solve_setting
from .appraisal import Appraisal, Appraiser
from .optimized import Optimized
from .search import best_policy, pareto_front
from .table import OptimizedEach

_FRESH_DRAWS = 200
_EDGE_STEP = 1e-3


def run_optimize(study: Study, runner: Runner) -> Optimized | OptimizedEach:
    """One search, or one for each combination of the levels under `each`."""
    setting, request = study.setting(), study.optimize
    assert request is not None
    simulation = study.simulation.options() if request.simulate else None
    if not request.each:
        return _search(setting, request, simulation, runner)
    if not 1 <= math.prod(map(len, request.each.values())) <= MOST_SCENARIOS:
        raise InputError(f"`each` must give 1 to {MOST_SCENARIOS} situations.")
    situations = [dict(zip(request.each, values, strict=True)) for values in itertools.product(*request.each.values())]
    runners = [replace(runner, scope=f"{assignments(levels)}: ") for levels in situations]
    return OptimizedEach(
        [
            (levels, _search(with_levers(setting, levels), request, simulation, own))
            for levels, own in zip(situations, runners, strict=True)
        ]
    )


def _search(setting: Setting, request: Optimize, simulation: dict[str, Any] | None, runner: Runner) -> Optimized:
    """Search the levers, then look at the winner's surroundings and try it on fresh draws."""
    appraiser = Appraiser(
        PolicyEvaluator(setting, simulation, basins=request.select == "basins", separate_ends=True), request, runner
    )
    appraiser.at(np.full((1, len(request.levers)), 0.5))  # a misspelt metric is refused after one evaluation
    front = pareto_front(appraiser) if len(appraiser.objectives) == 2 else []
    best = front[0] if front else best_policy(appraiser)
    tried = list(appraiser.seen.values())
    if all(appraisal.error for appraisal in tried):
        raise InputError(f"Every policy failed, the first because: {tried[0].error}")
    answer = Optimized(
        setting, request, appraiser.objectives, best, front, tried, len(tried) >= appraiser.budget and not front
    )
    if best.feasible:
        axes = np.eye(len(request.levers))
        around = appraiser.at(appraiser.unit(best) + _EDGE_STEP * np.vstack([axes, -axes]))
        answer.across_edge = (
            next((a.regime for a in around if a.regime != best.regime), None) if not request.uncertain else None
        )
        if request.uncertain and (request.subject_to or request.goal is not None):
            answer.chance = _chance_of_success(appraiser, best)
    if np.isfinite(best.violation):
        middle = {
            name: type(level)(sum(ends) / 2)
            for (name, level), ends in zip(appraiser.draws[0].items(), request.uncertain.values(), strict=True)
        }
        answer.solution = _solution(with_levers(setting, best.levels | middle), best, simulation, answer)
    return answer


def _chance_of_success(appraiser: Appraiser, best: Appraisal) -> dict[str, Any]:
    goal, sign = appraiser.request.goal, appraiser.objectives[0][1]
    (judged,) = appraiser.under_draws([best.levels], appraiser.draw_parameters(_FRESH_DRAWS, stream=1))
    met = sum(bool((excess <= 0).all() and (goal is None or scores[0] >= sign * goal)) for scores, excess, *_ in judged)
    interval = scipy.stats.binomtest(met, len(judged)).proportion_ci(method="wilson")
    return {"share": met / len(judged), "interval": [interval.low, interval.high], "draws": len(judged)}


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
