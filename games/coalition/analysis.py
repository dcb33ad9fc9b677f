"""Everything about a coalitional game in one result."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..payoff_precision import CANNOT_TELL
from ..result import Certificate, Result, Solution
from . import core
from .game import CoalitionGame
from .nucleolus import nucleolus, passes_kohlberg, prenucleolus, same_excess
from .sharing import proportional, shapley


def allocations(game: CoalitionGame) -> Result:
    """The sharing rules, each with the coalition most tempted to leave; `details` describes the core.

    A certificate is verified where the allocation is shown to lie in the core.
    """
    estimate = shapley(game)
    errors = {} if estimate.standard_errors is None else {"standard_errors": _named(game, estimate.standard_errors)}
    solutions = [_solution(game, "shapley", estimate.values, **errors)]
    notes, details = [], dict[str, Any]()
    if game.is_small:
        for label, shares in (("nucleolus", nucleolus(game)), ("prenucleolus", prenucleolus(game))):
            if shares is None:
                notes.append("There is no nucleolus, since the players do better alone than all together.")
            else:
                kohlberg = passes_kohlberg(game, shares, pre=label == "prenucleolus")
                is_coarse = game.is_coarse(same_excess(game, shares))
                solutions.append(_solution(game, label, shares, kohlberg=kohlberg and not is_coarse))
                if is_coarse:
                    notes.append(
                        CANNOT_TELL.format(what=f"whether the {label} passes Kohlberg's check, so it is unverified")
                    )
                elif not kohlberg:
                    notes.append(f"The {label} fails Kohlberg's check and is not certified.")
        details = _core_facts(game)
        notes += _core_notes(details)
    else:
        notes.append(
            f"With {game.size:,} players the Shapley value is sampled (see its standard errors), only some coalitions "
            "are tried as blockers, and the nucleolus and the core are not computed."
        )
    solutions.append(_solution(game, "proportional", proportional(game)))
    if game.adjacency is not None:
        solutions.append(_solution(game, "myerson", estimate.values, **errors))
        notes.append("Only connected groups can cooperate. The Myerson value is the Shapley value of that game.")
    undecided = [solution.label for solution in solutions if game.is_small and solution.details["in_core"] is None]
    if undecided:
        notes.append(CANNOT_TELL.format(what=f"whether a coalition would block {' or '.join(undecided)}"))
    return Result("coalition", solutions, False, notes, {"total": game.sign * game.total, **details})


def _named(game: CoalitionGame, values: Floats) -> dict[str, float]:
    return dict(zip(game.players, values.tolist(), strict=True))


def _solution(game: CoalitionGame, label: str, shares: Floats, **details: Any) -> Solution:
    objection = core.strongest_objection(game, shares)
    tolerance = float(game.tolerance_at(np.abs(shares).sum()))
    is_open = not game.is_small or (objection.gain >= -tolerance and game.is_coarse(tolerance))
    in_core = False if objection.blocks else None if is_open else True
    certificate = Certificate(
        bool(in_core) and details.get("kohlberg", True),
        max(objection.gain, 0.0),
        tolerance,
        "every coalition" if game.is_small else "a sample of coalitions",
        " + ".join(objection.coalition if len(objection.coalition) <= 8 else [*objection.coalition[:8], "..."]),
    )
    details |= {"in_core": in_core, "blocking_coalition": objection.coalition if objection.blocks else None}
    return Solution(label, {player: {} for player in game.players}, _named(game, shares), certificate, details=details)


def _core_facts(game: CoalitionGame) -> dict[str, Any]:
    least, subsidy = core.least_core(game), core.least_subsidy(game)
    can_partition = not subsidy or game.size <= core.MOST_PLAYERS_FOR_BEST_PARTITION
    tolerance = float(game.tolerance_at(np.abs(least.allocation).sum()))
    is_open = not subsidy and least.slack <= tolerance and game.is_coarse(tolerance)
    is_blurred = game.is_coarse(game.tolerance)
    convex = core.is_convex(game)
    return {
        "core_is_empty": None if is_open else subsidy > 0,
        "least_core": {"slack": least.slack, "allocation": _named(game, least.allocation)},
        "least_subsidy": subsidy,
        "convex": None if convex and is_blurred else convex,
        "best_partition": core.best_partition(game) if can_partition and not is_blurred else None,
        "stand_alone": _named(game, game.sign * game.singles),
    }


def _core_notes(facts: dict[str, Any]) -> list[str]:
    slack = facts["least_core"]["slack"]
    if facts["core_is_empty"] is None:
        return [CANNOT_TELL.format(what="whether the core is empty")]
    if facts["convex"] is None:
        core_is = "empty" if facts["core_is_empty"] else "not empty"
        return [f"The core is {core_is} (slack {slack:.6g}).", CANNOT_TELL.format(what="whether the game is convex")]
    if not facts["core_is_empty"]:
        convex = "convex" if facts["convex"] else "not convex"
        return [f"The core is not empty (slack {max(slack, 0):.6g}), and the game is {convex}."]
    notes = [
        f"The core is empty (slack {slack:.6g}); a subsidy of {facts['least_subsidy']:.6g} would keep all together."
    ]
    if len(facts["best_partition"] or ()) > 1:
        notes.append(f"The best partition is {' | '.join(' + '.join(part) for part in facts['best_partition'])}.")
    return notes
