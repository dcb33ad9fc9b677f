"""The change that the policy brings, as a row of tiles with a caption."""

from collections.abc import Sequence
from html import escape

from ...environments.policy_notes import own_policy_note
from ...experiments.output.vocabulary import capitalized
from ...experiments.output.wording import listing
from .comparison import Comparison, Standing
from .frame import Frame
from .run import Run

_MOST_TILES = 5


def tiles_html(frame: Frame, metrics: Sequence[str]) -> str:
    """A tile for each of the first metrics: its change, both levels and, once agents have played, the solver's change."""
    comparison, words, tiles = frame.comparison, frame.words, []
    expected = frame.overlay.expected if frame.overlay else None
    for metric in [name for name in dict.fromkeys(metrics) if name in frame.history][:_MOST_TILES]:
        change, detail, second_opinion = "\u2026", "", ""
        if comparison is not None:
            change = comparison.change(metric, words)
            detail = " \u2192 ".join(words.amount(metric, level) for level in comparison.levels(metric))
            if metric in comparison.noisy:
                detail += ", within noise"
        if expected is not None and expected is not comparison and metric in expected.after.metrics:
            second_opinion = f"solver: {expected.change(metric, words)}"
        parts = {"name": capitalized(words.name(metric)), "change": change, "levels": detail, "solver": second_opinion}
        spans = "".join(f'<span class="{part}">{escape(text)}</span>' for part, text in parts.items())
        tiles.append(f'<div class="tile">{spans}</div>')
    return f'<div class="tiles">{"".join(tiles)}</div>'


def tiles_caption(run: Run, frame: Frame, is_moving: bool) -> str:
    """The policy, whose numbers the tiles show, and how far they can be trusted."""
    basis = _basis(run, frame.comparison, frame.overlay.expected if frame.overlay else None, is_moving)
    return " ".join(filter(None, [_policy(run), basis, _totals(run, frame)]))


def _policy(run: Run) -> str:
    choices = run.choices
    parts = [str(instrument).replace("_", " ") for instrument in choices.instruments if instrument.kind != "damage"]
    own = own_policy_note(choices.setting.economy.market) if parts else None
    parts += [choices.words.option_name({name: _level(run, name)}) for name in choices.changed]
    return " ".join(filter(None, [f"Policy: {listing(parts) or 'lifted'}.", own and own.replace("_", " ")]))


def _level(run: Run, parameter: str) -> object:
    return run.choices.setting.economy.market.parameters.as_dict()[parameter]


def _basis(run: Run, comparison: Comparison | None, expected: Comparison | None, is_moving: bool) -> str:
    twin = run.twin
    if twin is not None and twin.failure:
        return f"The run without it has stopped: {twin.failure}"
    if comparison is None:
        is_behind = twin is not None and twin.round < run.round
        return "The run without it is catching up; play on." if is_behind else "Play to see its effect."
    if comparison is expected:
        return f"These are the solver's numbers, until the agents have played. {comparison.basis}".strip()
    assert twin is not None
    doubt = ""
    if is_moving:
        doubt = " Not settled at a solution, so these can still change."
    elif not twin.trace.verdict().converged:
        doubt = " The run without the policy has not settled."
    solver = f" Solver: {expected.basis[0].lower()}{expected.basis[1:]}" if expected and expected.basis else ""
    return f"One run against the same random numbers without it; {comparison.basis}.{doubt}{solver}"


def _totals(run: Run, frame: Frame) -> str:
    """What a measure that ends has cost and brought cannot be seen in the last rounds."""
    twin, discount = run.twin, run.setting.discount
    if twin is None or not 0 < twin.round == run.round:
        return ""
    if not (discount or any(instrument.is_temporary for instrument in run.setting.policy)):
        return ""
    after, before = (Standing.of_run(own, own.discounted.tolist()).metrics for own in (run, twin))
    changes = [
        f"{frame.words.name(metric)} by {frame.words.money(after[metric] - before[metric])}"
        for metric in ("public_cost", "welfare")
    ]
    rate = f", discounted at {100 * discount:g}% a round" if discount else ""
    return f"Summed over all {run.round:,} rounds{rate}, it changes {listing(changes)}."
