"""Windows on the scale of the answer, so that it does not depend on bounds that are wide or missing."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from .certificate import Verdict
from .game import ContinuousGame

_SMALL = 1 / 300
_MARGIN = 8
_MOST_WINDOWS = 6


@dataclass(frozen=True, eq=False)
class Finding:
    """A profile that a search ended at, with its verdict.

    Attributes:
        isolated: No first mover is indifferent around it.
        multipliers: The shadow price of each constraint, where the method gives them.
    """

    profile: Floats
    verdict: Verdict
    isolated: bool = True
    multipliers: Floats | None = None

    @property
    def verified(self) -> bool:
        """Whether it passed its certificate."""
        return self.verdict.certificate.verified


def search_at_every_scale(
    game: ContinuousGame, search: Callable[[ContinuousGame], list[Finding]]
) -> tuple[ContinuousGame, list[Finding]]:
    """Search in the game's window, and again wherever the findings show that it was far too wide or too narrow.

    Returns the verified findings or else the closest one, and the game with the window in which they were found.
    """
    findings, ladder = search(game), _narrower_windows(game)
    best_game, latest = game, findings
    for _ in range(_MOST_WINDOWS):
        if any(finding.verdict.has_no_maximum for finding in latest) and not _any_verified(findings):
            break
        refocused = _around_findings(game, latest)
        if refocused is None and not any(finding.verified and finding.isolated for finding in findings):
            refocused = next(ladder, None)
        if refocused is None:
            break
        game, latest = refocused, search(refocused)
        if _any_verified(latest):
            box = game.box
            elsewhere = [f for f in findings if ((f.profile < box.window_low) | (f.profile > box.window_high)).any()]
            best_game, findings = game, latest + [finding for finding in elsewhere if finding.verified]
        elif not _any_verified(findings):
            findings = findings + latest
    verified = [finding for finding in findings if finding.verified]
    closest = min(findings, key=lambda f: (not f.verdict.has_no_maximum, f.verdict.certificate.severity))
    return best_game, verified or [closest]


def around(game: ContinuousGame, sizes: Floats) -> ContinuousGame:
    """The game with a window that fits decisions of these sizes, wherever the present one does not."""
    box = game.box
    reach = np.maximum(box.window_high - box.anchor, box.anchor - box.window_low)
    misfits = (sizes > 0) & ((sizes < _SMALL * box.span) | (sizes > reach))
    return _with_reach(game, np.where(misfits, np.maximum(_MARGIN * sizes, 8 * game.integer), np.nan))


def _any_verified(findings: list[Finding]) -> bool:
    return any(finding.verified for finding in findings)


def _around_findings(game: ContinuousGame, findings: list[Finding]) -> ContinuousGame | None:
    box = game.box
    if _any_verified(findings):
        profiles = [finding.profile for finding in findings if finding.verified and finding.isolated]
        sizes = np.abs(np.reshape(profiles, (-1, len(box.span))) - box.anchor)
        # Among the decisions of one kind, such as many firms' outputs, a small one is no sign of a wide bound.
        for move in (move for moves in game.stages for move in moves):
            sizes[:, move.columns] = sizes[:, move.columns].max(axis=1, keepdims=True)
        small = np.where(sizes < _SMALL * box.span, sizes, 0).max(axis=0, initial=0)
        sizes = np.where((small > 1e-7 * np.minimum(box.span, 1)) & ~game.integer, small, sizes.max(axis=0, initial=0))
        sizes = np.where(sizes > 1e-7 * np.minimum(box.span, 1), sizes, 0)
    else:
        closest = min(findings, key=lambda finding: finding.verdict.certificate.severity)
        changed = closest.verdict.deviation != closest.profile
        sizes = np.abs(np.where(changed, closest.verdict.deviation, closest.profile) - box.anchor)
        sizes = np.where(sizes > 1e-7 * np.minimum(box.span, 1), sizes, 0)
    refocused = around(game, sizes)
    return None if np.array_equal(refocused.box.span, box.span) else refocused


def _narrower_windows(game: ContinuousGame) -> Iterator[ContinuousGame]:
    """For when wide bounds hide all trade from the search: the widest windows shrink step by step."""
    reach = game.box.span.max() * _SMALL
    while reach >= 10:
        yield _with_reach(game, np.where(game.box.span > 2 * reach, reach, np.nan))
        reach *= _SMALL


def _with_reach(game: ContinuousGame, reach: Floats) -> ContinuousGame:
    """The game with windows that reach so far from the smallest decisions; NaN keeps a window as it is."""
    box, keeps = game.box, np.isnan(reach)
    low = np.where(keeps, box.window_low, np.maximum(box.anchor - reach, box.low))
    high = np.where(keeps, box.window_high, np.minimum(box.anchor + reach, box.high))
    inside = low + 0.4 * (high - low)
    start = np.where(
        (game.start < low) | (game.start > high), np.where(game.integer, np.round(inside), inside), game.start
    )
    return replace(game, window=(low, high), start=start)
