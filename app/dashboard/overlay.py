"""What the solver adds to the live charts. It changes only with the setting, so it is worked out once, in a worker."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from ...environments.ledger import in_levels
from ...environments.readout import Readout
from ...environments.setting import Setting
from ...experiments.analysis.selection import SELECTIONS, OutcomeRule
from ...experiments.analysis.solved import Solved, solve_if_quick
from ...experiments.output.answer import Progress
from ...experiments.output.plots.phase import portrayed
from ...experiments.output.plots.replies import best_reply_chart, payoff_charts, reply_pair
from ...experiments.output.plots.simulated import SolutionValues, solution_values
from ...experiments.output.plots.style import INK
from ...games.result import Result
from .comparison import Comparison, Standing
from .echarts import Option, axis, chart, dots, line, points
from .palette import MARKET, player_colour
from .portrait import portrait

_MOST_PLAYERS_FOR_REPLIES = 30


@dataclass(frozen=True, eq=False)
class SolverOverlay:
    """The solver's outcomes, and a picture of why they are what they are.

    Attributes:
        has_answer: False for a market that is too large for a quick answer, or that the solver refuses.
        expected: The change that the solver expects from the policy.
        is_portrait: The picture is a phase portrait, and not best replies or a payoff curve.
        columns: The two decisions on the axes of best replies.
    """

    has_answer: bool
    levels: Sequence[SolutionValues] = ()
    notes: Sequence[str] = ()
    expected: Comparison | None = None
    title: str = ""
    option: Option | None = field(default=None, repr=False)
    is_portrait: bool = False
    columns: Sequence[int] = ()


def solver_overlay(setting: Setting, without: Setting | None, progress: Progress) -> Iterator[SolverOverlay]:
    """Solve with the policy and without it, and then draw."""
    result = solve_if_quick(setting)
    levels = solution_values(setting.economy, result)
    for values in levels:
        values.update(in_levels(values))
    overlay = SolverOverlay(result is not None, levels, result.notes if result else ())
    if result is not None and without is not None:
        overlay = replace(overlay, expected=_expected(setting, result, without))
    yield overlay
    progress("Drawing", 0, 1)
    yield _with_picture(overlay, setting if result is None else Solved(setting, result).at_fixed_rates, result)


def _expected(setting: Setting, result: Result, without: Setting) -> Comparison | None:
    """None where one round of the solver says nothing of the run: under measures that end, stocks or coalitions."""
    if (
        setting.concept == "coalition"
        or setting.economy.market.named_stocks
        or any(i.is_temporary for i in setting.policy)
    ):
        return None
    baseline = solve_if_quick(without)
    after, before = _counted(setting, result), baseline and _counted(without, baseline)
    if not (after and before and baseline):
        return None
    has_several = (
        len(solution_values(setting.economy, result)) > 1 or len(solution_values(without.economy, baseline)) > 1
    )
    return Comparison(after, before, SELECTIONS["worst"] if has_several else "")


def _counted(setting: Setting, result: Result) -> Standing | None:
    verified = [solution for solution in result.solutions if solution.certificate.verified]
    outcomes = [
        {"label": s.label, "verified": True, "values": in_levels(s.metrics), "payoffs": s.payoffs, "metrics": s.metrics}
        for s in [s for s in verified if s.details.get("isolated", True)] or verified
    ]
    counted = [outcome for _, outcome in OutcomeRule().counted(outcomes, {})]
    return Standing.of(setting.economy.layout, counted[0]["payoffs"], counted[0]["metrics"]) if counted else None


def _with_picture(overlay: SolverOverlay, setting: Setting, result: Result | None) -> SolverOverlay:
    """The phase portrait, the best replies, or a lone decider's payoff."""
    economy, layout = setting.economy, setting.economy.layout
    if (game := portrayed(economy)) is not None:
        return replace(overlay, title="Where the dynamics lead", option=portrait(game), is_portrait=True)
    if not (result and result.solutions) or setting.concept == "coalition" or economy.market.named_stocks:
        return overlay
    if layout.player_count > _MOST_PLAYERS_FOR_REPLIES or len(economy.constraints):
        return overlay
    profile = Readout(layout).profile(result.solutions[0].actions, result.solutions[0].metrics)
    pair, stages = reply_pair(economy), economy.order(setting.concept, setting.leader)
    colours = {
        f"best reply of {label.partition(':')[0]}": player_colour(layout, layout.names[layout.owners[column]])
        for _, column, label in pair
    }
    last_movers = {column for turn in stages[-1] for column in layout.turn_columns(turn).flat}
    leaders = {name for name, (_, column, _) in zip(colours, pair, strict=True) if column not in last_movers}
    for drawn in [best_reply_chart(economy, profile)] if pair else payoff_charts(economy, profile, stages)[:1]:
        series = [
            dots(s.label, points(s.x, s.y), INK)
            if s.style == "points"
            else line(s.label, points(s.x, s.y), colours.get(s.label, MARKET))
            for s in drawn.series
            if s.label not in leaders  # who moves first replies to nothing
        ]
        return replace(
            overlay,
            title=drawn.title if pair else "Payoff around the solution",
            option=chart(series, axis(drawn.x_label, scale=False), axis(drawn.y_label, 44, scale=False)),
            columns=[column for _, column, _ in pair],
        )
    return overlay
