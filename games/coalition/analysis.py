"""Everything about a coalitional game in one result."""

from typing import Any

from ..arrays import Floats
from ..result import Certificate, Result, Solution
from . import core
from .game import CoalitionGame
from .nucleolus import nucleolus, passes_kohlberg, prenucleolus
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
                solutions.append(_solution(game, label, shares, kohlberg=kohlberg))
                if not kohlberg:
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
    return Result("coalition", solutions, False, notes, {"total": game.sign * game.total, **details})


def _named(game: CoalitionGame, values: Floats) -> dict[str, float]:
    return dict(zip(game.players, values.tolist(), strict=True))


def _solution(game: CoalitionGame, label: str, shares: Floats, **details: Any) -> Solution:
    objection = core.strongest_objection(game, shares)
    in_core = False if objection.blocks else True if game.is_small else None
    certificate = Certificate(
        bool(in_core) and details.get("kohlberg", True),
        max(objection.gain, 0.0),
        game.tolerance,
        "every coalition" if game.is_small else "a sample of coalitions",
        " + ".join(objection.coalition if len(objection.coalition) <= 8 else [*objection.coalition[:8], "..."]),
    )
    details |= {"in_core": in_core, "blocking_coalition": objection.coalition if objection.blocks else None}
    return Solution(label, {player: {} for player in game.players}, _named(game, shares), certificate, details=details)


def _core_facts(game: CoalitionGame) -> dict[str, Any]:
    least, subsidy = core.least_core(game), core.least_subsidy(game)
    can_partition = not subsidy or game.size <= core.MOST_PLAYERS_FOR_BEST_PARTITION
    return {
        "core_is_empty": subsidy > 0,
        "least_core": {"slack": least.slack, "allocation": _named(game, least.allocation)},
        "least_subsidy": subsidy,
        "convex": core.is_convex(game),
        "best_partition": core.best_partition(game) if can_partition else None,
        "stand_alone": _named(game, game.sign * game.singles),
    }


def _core_notes(facts: dict[str, Any]) -> list[str]:
    slack = facts["least_core"]["slack"]
    if not facts["core_is_empty"]:
        convex = "convex" if facts["convex"] else "not convex"
        return [f"The core is not empty (slack {max(slack, 0):.6g}), and the game is {convex}."]
    notes = [
        f"The core is empty (slack {slack:.6g}); a subsidy of {facts['least_subsidy']:.6g} would keep all together."
    ]
    if len(facts["best_partition"] or ()) > 1:
        notes.append(f"The best partition is {' | '.join(' + '.join(part) for part in facts['best_partition'])}.")
    return notes
