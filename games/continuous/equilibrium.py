"""Nash and Stackelberg equilibria of continuous games."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..result import Result, Solution, number_repeated_labels
from .certificate import examine
from .constraints import INFEASIBLE
from .focus import Finding, search_at_every_scale
from .game import ContinuousGame
from .induction import Induction
from .second_attempts import after_deviation, after_undercutting
from .shortcuts import faulty_shortcut, without_shortcuts
from .tolerance import some_axes

_STARTS = 12
_FEW_STARTS = 3
_MOST_MOVERS_FOR_MANY_STARTS = 12
_MOST_ALIKE_TRIED_APART = 5
_SAME_POINT = 1e-5
_ON_BOUND = 2e-9
_MOST_RETRIES = 3


def nash(game: ContinuousGame) -> Result:
    """Pure Nash equilibria with everyone moving at once, searched from several starts."""
    return subgame_perfect(game.simultaneous(), "nash")


def stackelberg(game: ContinuousGame) -> Result:
    """Equilibria of the game's stages by backward induction."""
    return subgame_perfect(game, "stackelberg")


def subgame_perfect(game: ContinuousGame, concept: str) -> Result:
    """Certified equilibria of the stages as they stand, the highest total payoff first."""
    notes: list[str] = []
    findings = search_equilibria(game, notes)
    return as_result(game, concept, findings, notes)


def search_equilibria(game: ContinuousGame, notes: list[str]) -> list[Finding]:
    """The verified profiles that a global search finds, or else the closest one. Caveats are added to `notes`."""
    unsettled = []

    def search(windowed: ContinuousGame) -> list[Finding]:
        induction = Induction(windowed)
        findings = _search_window(induction)
        unsettled.append(induction.unsettled)
        return findings

    while True:
        windowed, findings = search_at_every_scale(game, search)
        if (fault := faulty_shortcut(windowed, findings[0].profile)) is None:
            break
        if fault[0] not in game.subgames:
            notes.append(
                f"The market's shortcut for the replies of {fault[1]} is beaten by a plain search, and was not used."
            )
        game = without_shortcuts(game, fault[0])
    if unsettled[-1]:
        notes.append(
            "After some trial decisions of a leader the followers reached no equilibrium; their last play was used."
        )
    return findings


def as_result(game: ContinuousGame, concept: str, findings: list[Finding], notes: list[str]) -> Result:
    """Name and order the findings, and say what a reader must know about them."""
    solutions = [_solution(game, finding) for finding in ranked(game, findings)]
    number_repeated_labels(solutions)
    return Result(concept, solutions, complete=False, notes=[*caveats(findings), *notes])


def ranked(game: ContinuousGame, findings: list[Finding]) -> list[Finding]:
    """Isolated equilibria first, and among them those with the highest total."""
    if len(findings) < 2:
        return findings
    return sorted(findings, key=lambda finding: (not finding.isolated, -game.payoffs(finding.profile).sum()))


def caveats(findings: list[Finding]) -> list[str]:
    """Whether there is no equilibrium, several, or a whole region of them."""
    notes = []
    if len(findings) == 1 and not findings[0].verified:
        reason = findings[0].verdict.certificate.reason
        notes.append(
            reason or "No pure equilibrium was found, and there may be none. The point shown fails its certificate."
        )
    if len(findings) > 1:
        notes.append(f"There are at least {len(findings)} equilibria; isolated ones with the highest total come first.")
    if not all(finding.isolated or not finding.verified for finding in findings):
        notes.append("Where a player is indifferent around its decision, one point stands for the whole flat region.")
    return notes


def label_of(finding: Finding) -> str:
    """What kind of point it is."""
    if not finding.verified:
        return "closest point, not an equilibrium"
    return "equilibrium" if finding.isolated else "flat equilibrium"


def _search_window(induction: Induction) -> list[Finding]:
    game = induction.game
    profiles, settled = _candidates(induction)
    findings = [judged(game, profile) for profile in distinct(game, profiles[settled]) or [profiles[0]]]
    if any(finding.verified for finding in findings) or _first_movers(game) > _MOST_MOVERS_FOR_MANY_STARTS:
        return findings
    latest = min(findings, key=lambda finding: finding.verdict.certificate.severity)
    if len(game.stages) == 1 and _first_movers(game) > 1:
        for profile in after_undercutting(induction, latest.profile):
            if (finding := judged(game, profile)).verified:
                return [finding]
    for _ in range(_MOST_RETRIES if _first_movers(game) == 1 else 1):
        if latest.verified or latest.verdict.stage or latest.verdict.has_no_maximum:
            break
        latest = judged(game, after_deviation(induction, latest.profile, latest.verdict.deviation))
        findings.append(latest)
    return findings


def judged(game: ContinuousGame, profile: Floats) -> Finding:
    """A profile with the verdict of the certificate's search."""
    return Finding(profile, examine(game, profile), not is_flat(game, profile))


def _candidates(induction: Induction) -> tuple[Floats, Floats]:
    game = induction.game
    first = game.stages[0]
    if _first_movers(game) == 1:
        return induction.play_from(0, game.start[None]), np.array([True])
    searches = [induction]
    if len(game.stages) == 1 and any(move.alike and 1 < len(move.players) <= _MOST_ALIKE_TRIED_APART for move in first):
        searches.append(Induction(replace(game, stages=(tuple(replace(move, alike=False) for move in first),))))
    outcomes = [search.settle(0, _starts(search.game)) for search in searches]
    profiles, settled = (np.concatenate(part) for part in zip(*outcomes, strict=True))
    return induction.play_from(1, _onto_bounds(game, profiles)), settled


def _first_movers(game: ContinuousGame) -> int:
    return sum(len(move.players) for move in game.stages[0])


def _onto_bounds(game: ContinuousGame, profiles: Floats) -> Floats:
    """Damped replies only approach a bound. The remnant, such as a tiny loss in place of no trade, fails the certificate."""
    reach = _ON_BOUND * game.box.span
    return np.where(profiles - game.low < reach, game.low, np.where(game.high - profiles < reach, game.high, profiles))


def _starts(game: ContinuousGame) -> Floats:
    movers = sum(len(move.representatives) for move in game.stages[0])
    count = _STARTS if len(game.stages) == 1 and movers <= _MOST_MOVERS_FOR_MANY_STARTS else _FEW_STARTS
    unit = np.random.default_rng(0).random((count, len(game.low)))
    unit[1], unit[2] = 0, 1
    starts = game.box.window_low + game.box.span * unit
    starts = np.where(game.integer, np.round(starts), starts)
    starts[0] = game.start
    for move in game.stages[0]:
        if move.alike:
            starts[:, move.columns] = starts[:, move.columns[:1]]
    return starts


def distinct(game: ContinuousGame, profiles: Iterable[Floats]) -> list[Floats]:
    """One profile for each equilibrium. Relabelled alike players, and flat regions of equal payoffs, count once."""
    kept: list[tuple[Floats, Floats, Floats | None]] = []
    for profile in profiles:
        ordered = profile.copy()
        for move in game.stages[0]:
            if move.alike:
                own = profile[move.columns]
                ordered[move.columns] = own[np.lexsort(own.T)]
        flat_payoffs = game.payoffs(profile) if is_flat(game, profile) else None
        if not any(
            (np.abs(ordered - other) <= _SAME_POINT * game.box.span).all()
            or (flat_payoffs is not None and payoffs is not None and np.allclose(flat_payoffs, payoffs, 1e-9, 0))
            for _, other, payoffs in kept
        ):
            kept.append((profile, ordered, flat_payoffs))
    return [profile for profile, _, _ in kept]


def is_flat(game: ContinuousGame, profile: Floats) -> bool:
    """Whether some first mover can shift a decision by a hundredth of its range at no loss."""
    induction, payoffs = Induction(game), game.payoffs(profile)
    for move in game.stages[0]:
        members = move.representatives
        columns = move.columns[members]
        own, low, high = profile[columns][:, None], game.low[columns][:, None], game.high[columns][:, None]
        axes = some_axes(columns.shape[1]) * ~game.integer[columns[0]]
        span = game.box.span[columns][:, None]
        trials = np.clip(own + 0.01 * span * np.vstack([axes, -axes]), low, high)
        values = induction.foresee(0, move, profile[None], 0 * members, members, trials)
        unchanged = np.isclose(values, payoffs[move.players[members], None], rtol=1e-14, atol=0) & (values > INFEASIBLE)
        if (unchanged & (np.abs(trials - own) > 1e-3 * span).any(axis=-1)).any():
            return True
    return False


def _solution(game: ContinuousGame, finding: Finding) -> Solution:
    payoffs = dict(zip(game.players, game.payoffs(finding.profile, constrained=False).tolist(), strict=True))
    actions, details = game.name_actions(finding.profile), {"isolated": finding.isolated}
    return Solution(label_of(finding), actions, payoffs, finding.verdict.certificate, details=details)
