"""Nash equilibria of finite games, with the method chosen to suit the game."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..evolution.game import PopulationGame, dynamics_fit
from ..evolution.rest_points import find_rest_points
from ..payoff_precision import explain_rounding, is_lost_in_rounding
from ..result import Certificate, Result, Solution, number_repeated_labels
from .bimatrix import ExtremeEquilibrium, extreme_equilibria
from .game import FiniteGame
from .logit import trace_logit
from .pure import listed_profiles, pure_profiles

_MOST_COMPARISONS = 50_000_000
_MOST_STRATEGIES_TRACED = 600


def nash(game: FiniteGame | PopulationGame) -> Result:
    """Pure and mixed equilibria.

    Strictly dominated strategies go first. If at most two players still have a choice, every extreme equilibrium is
    found exactly. Otherwise all pure ones are listed, and mixed ones are sought on every support or, in a large game,
    by logit tracing.
    """
    if isinstance(game, PopulationGame):
        result = Result("nash", _on_every_support(game) or [])
    else:
        kept = _undominated(game)
        result = _by_vertex_enumeration(game, kept) or _by_search(game, kept)
    number_repeated_labels(result.solutions)
    if any(not solution.details.get("isolated", True) for solution in result.solutions) and not result.complete:
        result.notes.append("Some equilibria form a continuum, for which one point stands.")
    return explain_rounding(result)


def _dominated(payoffs: Floats) -> Bools:
    """Which rows some other row beats in every column."""
    if len(payoffs) * payoffs.size > _MOST_COMPARISONS:
        return np.zeros(len(payoffs), dtype=bool)
    return np.array([(payoffs > row).all(axis=1).any() for row in payoffs])


def _payoffs_against(game: FiniteGame, player: int, supports: Sequence[Ints]) -> Floats:
    """A player's payoffs, one row for each of its strategies, against every profile of the others' supports."""
    axes = [np.arange(game.shape[p]) if p == player else support for p, support in enumerate(supports)]
    payoffs = game.along_table(player, game.payoff_matrices[player].values)
    return np.moveaxis(payoffs[np.ix_(*axes)], player, 0).reshape(game.shape[player], -1)


def _undominated(game: FiniteGame) -> list[Ints]:
    kept = [np.arange(count) for count in game.shape]
    while True:
        before = sum(map(len, kept))
        for player in range(len(kept)):
            kept[player] = kept[player][~_dominated(_payoffs_against(game, player, kept)[kept[player]])]
        if sum(map(len, kept)) == before:
            return kept


def _on_all_strategies(game: FiniteGame, kept: list[Ints], mixes: Sequence[Floats]) -> list[Floats]:
    full = [np.zeros(count, dtype=mix.dtype) for count, mix in zip(game.shape, mixes, strict=True)]
    for whole, support, mix in zip(full, kept, mixes, strict=True):
        whole[support] = mix
    return full


def _by_vertex_enumeration(game: FiniteGame, kept: list[Ints]) -> Result | None:
    choosers = [player for player, support in enumerate(kept) if len(support) > 1]
    if len(choosers) > 2:
        return None
    pair = sorted([*choosers, *(player for player in range(len(kept)) if player not in choosers)][:2])
    table = game.table[np.ix_(*kept)].reshape(len(kept[pair[0]]), -1, len(kept))
    extremes = extreme_equilibria(table[..., pair[0]], table[..., pair[-1]])
    if extremes is None:
        return None
    extremes.sort(
        key=lambda e: (sum(share > 0 for mix in e.mixes for share in mix), [[-s for s in m] for m in e.mixes])
    )
    sizes = Counter(extreme.component for extreme in extremes)
    numbers = {component: number for number, component in enumerate(sizes, start=1)}
    solutions = []
    for extreme in extremes:
        solutions.append(_exact_solution(game, kept, pair, extreme))
        solutions[-1].details |= {"component": numbers[extreme.component], "isolated": sizes[extreme.component] == 1}
    notes = [
        f"Component {numbers[component]} is a connected set of infinitely many equilibria; its {size} corners are listed."
        for component, size in sizes.items()
        if size > 1
    ]
    return Result("nash", solutions, True, notes, {"method": "vertex enumeration", "components": len(sizes)})


def _exact_solution(game: FiniteGame, kept: list[Ints], pair: list[int], extreme: ExtremeEquilibrium) -> Solution:
    mixes = [np.array(extreme.mixes[pair.index(p)] if p in pair else [Fraction(1)]) for p in range(len(kept))]
    mixes = _on_all_strategies(game, kept, mixes)
    solution = game.solution([mix.astype(float) for mix in mixes], is_exact=True)
    check = solution.certificate
    holds = check.verified and extreme.holds
    regret = 0.0 if extreme.holds and check.max_regret <= check.tolerance else check.max_regret
    solution.certificate = Certificate(holds, regret, 0.0, "every strategy, in exact fractions")
    actions = {
        p: dict(zip(s, map(str, mix), strict=True))
        for p, s, mix in zip(game.players, game.strategies, mixes, strict=True)
    }
    payoffs = {game.players[player]: str(payoff) for player, payoff in zip(pair, extreme.payoffs, strict=False)}
    solution.details["exact"] = {"actions": actions, "payoffs": payoffs}
    return solution


def _by_search(game: FiniteGame, kept: list[Ints]) -> Result:
    result = listed_profiles(game, pure_profiles(game), "nash")
    result.complete = False
    small = FiniteGame(*np.moveaxis(game.table[np.ix_(*kept)], -1, 0))
    mixed = _on_every_support(PopulationGame.of(small), small) if len(kept) > 2 and dynamics_fit(small) else None
    found = [([np.array(list(mix.values())) for mix in s.actions.values()], s.details) for s in mixed or ()]
    result.details["method"] = "support enumeration"
    result.notes.append("All pure equilibria are listed. Mixed ones were sought numerically on every support.")
    if not found:
        traced = sum(small.shape) <= _MOST_STRATEGIES_TRACED
        found = [(trace_logit(small), {})] if traced else []
        result.details["method"] = "logit tracing" if traced else "pure strategies only"
        how = "one more was sought by logit tracing" if traced else "mixed ones were not sought"
        result.notes[-1] = f"The game is too large to enumerate. All pure equilibria are listed, and {how}."
    for mixes, details in found:
        solution = game.solution(_on_all_strategies(game, kept, mixes))
        solution.details = details
        may_hold = solution.certificate.verified or is_lost_in_rounding(solution.certificate)
        if any(np.count_nonzero(mix) > 1 for mix in mixes) and (may_hold or not result.solutions):
            result.solutions.append(solution)
            if not may_hold:
                result.notes.append(
                    "The search ended short of an equilibrium, so the point shown is unverified. Payoffs that differ "
                    "by many orders of magnitude can cause this; make prohibitive ones smaller."
                )
    return result


def _on_every_support(populations: PopulationGame, table: FiniteGame | None = None) -> list[Solution] | None:
    """The Nash rest points; None if there are too many supports. A table lets hopeless supports be skipped."""
    beaten: dict[tuple[int, bytes], Bools] = {}

    def is_possible(support: Bools) -> bool:
        if table is None:
            return True
        parts = populations.split(support)
        for player, (part, own) in enumerate(zip(populations.slices, parts, strict=True)):
            key = (player, np.delete(support, part).tobytes())
            if key not in beaten:
                payoffs = _payoffs_against(table, player, [np.flatnonzero(used) for used in parts])
                beaten[key] = _dominated(payoffs)
            if (beaten[key] & own).any():
                return False
        return True

    found = find_rest_points(populations, is_possible)
    solutions = []
    for point in found.points:
        if point.nash:
            solutions.append(populations.solution(point.state))
            solutions[-1].details["isolated"] = not point.free
    return solutions if found.all_equilibria or table is None else None
