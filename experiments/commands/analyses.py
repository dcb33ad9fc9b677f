"""The policy lab's commands. Each describes a study with one part and runs it."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict, Unpack, cast

from ...environments.setting import Options, Setting, Target
from ...environments.simulation.market_state import Start
from ...environments.simulation.turns import Rules
from ..analysis.effects import Effects
from ..analysis.policy_search.optimized import Optimized
from ..analysis.sensitivity import Sensitivities
from ..analysis.sweep import Swept
from ..analysis.tipping.answer import Tipped
from ..study.study import Study
from .run import Findings, Running, run

Ranges = Mapping[str, tuple[float, float] | str]
"""(low, high) by lever: a parameter, or an instrument such as "tax.emissions" or "subsidy.sharing@firm_a"."""


class AgentOptions(TypedDict, total=False):
    """How agents are run; see `simulate`."""

    steps: int | None
    replications: int | None
    population: int | None
    start: Start
    rules: Rules
    updating: str | None
    rewiring: float | None


class Shared(Options, AgentOptions, Running, total=False):
    """The keyword arguments that all of these commands take."""


def run_analysis(target: Target | Setting, parts: Mapping[str, Any], shared: Mapping[str, Any]) -> Findings:
    """Sort the shared arguments, and run the study with these tables."""
    agents, running = (
        {k: v for k, v in shared.items() if k in kind.__annotations__} for kind in (AgentOptions, Running)
    )
    setting = Setting.of(target, **{name: value for name, value in shared.items() if name not in agents | running})
    parts = {**parts, "simulation": {**parts.get("simulation", {}), **agents}}
    return run(Study.of(setting, setting.market.name, **parts), **running)


def sweep(
    target: Target | Setting,
    vary: Mapping[str, Any],
    *,
    design: str = "grid",
    samples: int = 256,
    simulate: bool = False,
    basins: bool = False,
    thresholds: bool = True,
    **shared: Unpack[Shared],
) -> Swept:
    """Solve or simulate at every point of a design.

    Args:
        vary: For a grid, (low, high, count) or a list of values by lever; for "lhs" and "sobol", (low, high).
        samples: The number of points of those two.
        thresholds: On a solved grid of one or two levers, locate where the regime changes.
    """
    plan = {
        "vary": vary,
        "design": design,
        "samples": samples,
        "simulate": simulate,
        "basins": basins,
        "thresholds": thresholds,
    }
    return cast(Swept, run_analysis(target, {"sweep": plan}, shared).parts["sweep"])


def optimize(
    target: Target | Setting,
    levers: Ranges,
    *,
    maximize: str | Sequence[str] = (),
    minimize: str | Sequence[str] = (),
    subject_to: str | Sequence[str] = (),
    select: str = "worst",
    uncertain: Ranges | None = None,
    robust: str = "average",
    samples: int = 16,
    goal: float | None = None,
    evaluations: int | None = None,
    simulate: bool = False,
    **shared: Unpack[Shared],
) -> Optimized:
    """Find the lever levels that are best once the market has answered them.

    Args:
        maximize, minimize: A metric or a formula over metrics. Two in all give a Pareto front.
        subject_to: Limits such as "public_cost<=100".
        select: Which of several outcomes counts: "worst", "best", or all weighted by "basins".
        uncertain: Ranges of parameters over which the policy must be best on "average" or in the "worst" case (`robust`).
        samples: How many draws of those stand for the ranges.
        goal: The objective's target, for the chance of meeting it.
        evaluations: About how many policies may be tried; 160 for each lever by default.
    """
    plan = {"levers": levers, "maximize": maximize, "minimize": minimize, "subject_to": subject_to, "select": select}
    plan |= {"uncertain": uncertain or {}, "robust": robust}
    numbers = {"samples": samples, "goal": goal, "evaluations": evaluations, "simulate": simulate}
    return cast(Optimized, run_analysis(target, {"optimize": plan | numbers}, shared).parts["optimize"])


def sensitivity(
    target: Target | Setting,
    vary: Ranges,
    metric: str,
    *,
    method: str = "sobol",
    samples: int | None = None,
    select: str = "worst",
    simulate: bool = False,
    **shared: Unpack[Shared],
) -> Sensitivities:
    """Rank uncertain inputs by their influence on a metric, by the method "sobol" or "morris"."""
    plan = {
        "vary": vary,
        "metric": metric,
        "method": method,
        "samples": samples,
        "select": select,
        "simulate": simulate,
    }
    return cast(Sensitivities, run_analysis(target, {"sensitivity": plan}, shared).parts["sensitivity"])


def tip(
    target: Target | Setting,
    levers: Ranges,
    *,
    to: str | None = None,
    pioneers: float | None = None,
    longest: int = 256,
    reliability: float = 0.9,
    **shared: Unpack[Shared],
) -> Tipped:
    """Find the cheapest temporary subsidy that moves a market from its worst stable outcome to another.

    Args:
        levers: One subsidy and its range, such as {"subsidy.sharing": (0, 20)}.
        to: The wanted outcome's label; by default the one with the highest welfare.
        pioneers: The share that plays it from the start; 5% where agents imitate, otherwise none.
        longest: The most rounds that the subsidy may last.
        reliability: The share of the agents' runs that must tip.
    """
    plan = {"levers": levers, "to": to, "pioneers": pioneers, "longest": longest, "reliability": reliability}
    return cast(Tipped, run_analysis(target, {"tip": plan}, shared).parts["tip"])


def compare(
    target: Target | Setting,
    policies: Mapping[str, Mapping[str, Any]],
    *,
    effect: str | None = None,
    simulate: bool = True,
    **shared: Unpack[Shared],
) -> Effects:
    """Set named policies, each a mapping of levers to levels, against the baseline on common random numbers."""
    return cast(Effects, run_analysis(target, comparison_parts(policies, effect, simulate), shared).parts["compare"])


def comparison_parts(policies: Mapping[str, Mapping[str, Any]], effect: str | None, simulate: bool) -> dict[str, Any]:
    """The tables of a study that compares policies."""
    scenarios = [{"name": "baseline"}, *({"name": name, "levers": levers} for name, levers in policies.items())]
    return {
        "scenarios": scenarios,
        "compare": {"effect": effect},
        "simulation": {"enabled": simulate, "replications": 10},
    }
