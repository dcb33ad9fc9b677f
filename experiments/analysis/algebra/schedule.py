"""The work on all power structures, with a share of the time limit for each."""

import time
from collections.abc import Iterator, Sequence

from ....environments.language.formula_market import FormulaMarket
from ....environments.setting import Setting
from ....games.errors import InputError
from ....games.result import Result, Solution
from ...output.wording import listing
from ..solved import solve_setting
from .alarm import OutOfTimeError, time_limit
from .changes import Lever, values_of
from .confirmation import AGREEMENT, gaps_from_solver
from .derivation import Part, derive_game, merged
from .power_structures import CONCEPTS

MOST_UNKNOWNS = 30
_SHARE_OF_THE_FIRST = 0.6
_LARGEST_SHARE_OF_ANOTHER = 0.25


def work_through(
    settings: Sequence[Setting], solution: Solution | None, levers: Sequence[Lever], deadline: float
) -> Iterator[tuple[int, Part]]:
    """The algebra of the first setting at its `solution`; then each other one solved, derived and checked.

    Each part comes with the place of its setting, and the last of a finished setting has the key `ended`.
    """
    seconds = deadline - time.time()
    if solution is not None:
        parts = derive_game(settings[0], solution, levers, in_full=True)
        yield from _until(deadline - (1 - _SHARE_OF_THE_FIRST) * seconds * (len(settings) > 1), 0, parts)
    # The joint optimum is last in the tables, but quickest.
    for place in reversed(range(1, len(settings))):
        share = min((deadline - time.time()) / place, _LARGEST_SHARE_OF_ANOTHER * seconds)
        yield from _until(time.time() + share, place, _other_structure(settings[place], levers))


def first_solution(result: Result) -> Part:
    """The first verified solution with the number of those, or the reason for none."""
    if verified := [own for own in result.solutions if own.certificate.verified]:
        return {"solved": verified[0], "count": len(verified)}
    return {"reason": " ".join(["The solver finds no verified solution.", *result.notes])}


def obstacle(setting: Setting) -> str | None:
    """Why the algebra cannot begin."""
    market, width = setting.economy.market, setting.economy.layout.width
    if not isinstance(market, FormulaMarket):
        return f"{market.name} is not a game file with decisions in formulas."
    if setting.concept not in CONCEPTS:
        return f"The algebra covers the concepts {listing(CONCEPTS)}."
    if market.formula_game() is None:
        return "The algebra takes one copy of a game, and this one is copied over a network."
    if setting.policy:
        return "The algebra takes no instruments. Make the tax or subsidy a parameter in the payoffs."
    if market.layout.is_finite:
        return "All choices are among options. Written as a payoff table, the game gets its replicator equations."
    if width > MOST_UNKNOWNS:
        return f"The algebra takes up to {MOST_UNKNOWNS} decisions and prices, and there are {width:,}."
    return None


def _until(end: float, place: int, parts: Iterator[Part]) -> Iterator[tuple[int, Part]]:
    part: Part = {}
    while "ended" not in part:
        try:
            with time_limit(end - time.time()):
                part = next(parts, {"ended": True})
        except OutOfTimeError:
            return
        except (RuntimeError, SystemError):  # the form in which compiled solvers pass an alarm on
            if time.time() < end:
                raise
            return
        if time.time() > end:  # a solver that swallowed the alarm may have given up because of it
            return
        yield place, part


def _other_structure(setting: Setting, levers: Sequence[Lever]) -> Iterator[Part]:
    try:
        found = first_solution(solve_setting(setting).result)
    except InputError as error:
        found = {"reason": str(error)}
    yield found
    if "solved" not in found:
        return
    if reason := obstacle(setting):
        yield {"reason": reason}
        return
    algebra = merged(derive_game(setting, found["solved"], levers, in_full=False))
    if (
        "formulas" in algebra
        and max(gaps_from_solver(setting, values_of(found["solved"]), algebra).values()) > AGREEMENT
    ):
        algebra = {"reason": "The solver did not confirm the formulas."}
    yield {key: algebra[key] for key in ("formulas", "undetermined", "reason") if key in algebra}
