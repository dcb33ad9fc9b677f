"""In words: whether a run has settled, and where."""

from collections.abc import Sequence

from pandas import DataFrame

from ...experiments.output.plots.style import readable
from ...experiments.output.verdicts import gain_sentence, verdict_words
from ...experiments.output.wording import listing, number
from .frame import Frame
from .live_charts import Catalogue
from .overlay import SolverOverlay
from .run import Run
from .session import Pinned

_NEAR = 0.05
_MOST_NAMED = 3


def verdict(run: Run, frame: Frame, catalogue: Catalogue) -> tuple[str, str]:
    """A state (ready, moving, settled, stuck or failed) and a sentence."""
    overlay = frame.overlay
    if run.failure is not None:
        return "failed", f"The run stopped: {run.failure}"
    if not run.round:
        return "ready", f"Ready. {_expectation(overlay)}Press \u25b6 to let the agents play."
    with run.lock:
        found, opening = run.trace.verdict(), f"Round {run.round:,}:"
        words = verdict_words(found, None if found.column is None else run.trace.names[found.column])
        if not found.converged:
            state = "stuck" if found.state == "cycling" else "moving"
            return state, f"{opening} not settled. The agents are {words}. {_expectation(overlay)}"
        warnings = [*run.process.warnings(), *run.auctioneer.warnings(run.economy)]
        gain = gain_sentence(run.remaining_gain())
        sizes = dict(zip(run.recorder.columns[1:], run.trace.action_sizes(), strict=False))
    if warnings:
        return "stuck", f"{opening} {words}, but at no solution. {warnings[0]} {gain}"
    recent = frame.history.tail(max(1, (run.round - run.last_change) // 4 // run.recorder.every)).mean()
    columns = [column for group in catalogue.decisions.values() for column in group]
    named = [c for c in catalogue.headline() if c in recent] if catalogue.is_a_plan or not columns else columns
    where = listing(f"{readable(c).replace('.', ': ')} {number(round(recent[c], 3))}" for c in named[:_MOST_NAMED])
    if overlay is None or not (overlay.levels and columns) or run.setting.concept == "coalition":
        return "settled", f"{opening} {words}, settled at {where}. {gain}"
    for values in overlay.levels:
        if all(abs(recent[c] - values[c]) <= _NEAR * sizes[c] for c in columns if c in values and c in sizes):
            return (
                "settled",
                f"{opening} {words}, settled at the solver's outcome ({values.label}), with {where}. {gain}",
            )
    market = run.economy.market
    usual = market.steps_by_concept.get(run.setting.concept, market.steps)
    patience = f" Learning here can take {usual:,} rounds." if run.round - run.last_change < usual else ""
    elsewhere = "which is none of the outcomes that the solver found"
    return "stuck", f"{opening} {words}, settled at {where}, {elsewhere}. {gain}{patience}"


def _expectation(overlay: SolverOverlay | None) -> str:
    if overlay is None:
        return ""
    if not overlay.has_answer:
        return "The solver has no quick answer here; try the tab Solutions. "
    labels = [f"({values.label})" for values in overlay.levels]
    return f"The solver expects {' or '.join(labels)}. " if labels else f"{' '.join(overlay.notes[:1])} "


def against_pinned(pinned: Pinned, history: DataFrame, metrics: Sequence[str]) -> str:
    """How the last tenth of this run differs from that of the pinned one."""
    now, then = (frame.tail(max(1, len(frame) // 10)).mean() for frame in (history, pinned.history))
    changes = [
        f"{readable(m)} {number(now[m])} (was {number(then[m])})"
        for m in dict.fromkeys(metrics)
        if m in now and m in then
    ]
    return f"Against the pinned run ({pinned.description}): {listing(changes)}."
