"""Pure equilibria of finite economies that are too large for a table, such as many firms on a network."""

from collections.abc import Iterator

import numpy as np

from ...games.arrays import Bools, Floats
from ...games.best_replies import iterate_best_replies
from ...games.finite.payoff_matrix import PROHIBITIVE, PayoffMatrix
from ...games.payoff_precision import CANNOT_TELL, COARSE, rounding_between
from ...games.result import Certificate, Result, Solution, number_repeated_labels
from ..economy import Economy
from ..readout import solution_at
from ..roles import Turn

_RANDOM_STARTS = 4
_MOST_ROUNDS = 300
_ROUNDINGS_IN_A_SUM = 8


def search_pure(economy: Economy, concept: str, basins: bool) -> Result:
    """Let random sets of players switch to better strategies until nobody wants to. An ESS must also be strict."""
    rng = np.random.default_rng(0)
    starts, is_in_doubt = _starts(economy, rng), False
    solutions: list[Solution] = []
    seen: set[bytes] = set()

    def replies(profile: Floats) -> Floats:
        gains, better, tolerance, _ = _best_alternatives(economy, profile)
        return np.where(gains > tolerance, better, profile)

    def movers(round_: int) -> Bools:
        return rng.random(len(economy.low)) < max(0.5 * 0.98**round_, 0.1)

    for start in starts:
        profile, converged = iterate_best_replies(replies, start, _MOST_ROUNDS, movers)
        if not converged:
            continue
        gains, _, tolerance, margins = _best_alternatives(economy, profile)
        is_open = bool(((gains >= -tolerance) & (tolerance > COARSE * margins)).any())
        is_in_doubt |= is_open
        if profile.tobytes() not in seen and (concept == "nash" or (gains < -tolerance).all()):
            seen.add(profile.tobytes())
            worst = int(gains.argmax())
            regret = max(float(gains[worst]), 0.0)
            method = "every strategy of every player"
            certificate = Certificate(
                regret <= float(tolerance[worst]) and not is_open, regret, float(tolerance[worst]), method
            )
            solutions.append(solution_at(economy, profile, certificate, _label(economy, profile)))
    number_repeated_labels(solutions)
    kind = "strict" if concept == "ess" else "pure"
    notes = [f"The game is too large to enumerate. A search from {len(starts)} starts found {len(solutions)} {kind} "
             "equilibria; others may exist."]  # fmt: skip
    if is_in_doubt:
        notes.append(CANNOT_TELL.format(what="whether some players could gain, so the answer is unverified"))
    if basins:
        notes.append("Basins are not computed at this size; simulate from random starts instead.")
    return Result(concept, solutions, notes=notes)


def _starts(economy: Economy, rng: np.random.Generator) -> list[Floats]:
    """Everyone at the same strategy, and random profiles. Strategies that are mostly prohibitive are left out."""
    low, high = economy.low, economy.high
    probe = np.floor(np.random.default_rng(1).uniform(low, high + 1))
    draws = rng.random((_RANDOM_STARTS, len(low)))
    uniform, random, most = np.empty((4, len(low))), np.empty(draws.shape), 1
    for columns, matrix in _payoff_matrices(economy, probe):
        typical_losses = np.quantile(matrix.losses(), 0.5, axis=1, method="lower")
        usual = np.flatnonzero(typical_losses <= max(PROHIBITIVE * matrix.margin, typical_losses.min()))
        uniform[:, columns] = usual.take(np.arange(4), mode="clip")[:, None]
        random[:, columns] = usual[(draws[:, columns] * len(usual)).astype(int)]
        most = max(most, len(usual))
    return list(np.clip(np.vstack([uniform[:most], random]), low, high))


def _payoff_matrices(economy: Economy, profile: Floats) -> Iterator[tuple[slice, PayoffMatrix]]:
    """For each role, its columns of the profile and what each strategy would bring each member."""
    for role, decision, columns in economy.layout.decisions():
        options = np.arange(len(decision.strategies), dtype=float)
        trials = np.broadcast_to(options[:, None, None, None], (len(options), 1, role.count, 1))
        yield columns, PayoffMatrix(economy.unilateral(Turn(role.name, (decision.name,)), profile[None], trials)[:, 0])


def _best_alternatives(economy: Economy, profile: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """For each player: the gain from its best other strategy, that strategy, the rounding, and its role's margin."""
    gains, better, tolerance, margins = np.empty((4, len(profile)))
    for columns, matrix in _payoff_matrices(economy, profile):
        options, members = np.arange(len(matrix.values))[:, None], np.arange(matrix.values.shape[1])
        present = profile[columns].astype(int)
        is_allowed = (options != present) & (options >= economy.low[columns]) & (options <= economy.high[columns])
        alternatives = np.where(is_allowed, matrix.values, -np.inf)
        best = alternatives.argmax(axis=0)
        gains[columns], better[columns] = alternatives[best, members] - matrix.values[present, members], best
        rounding = rounding_between(matrix.given[best, members], matrix.given[present, members])
        tolerance[columns], margins[columns] = _ROUNDINGS_IN_A_SUM * rounding, matrix.margin
    return gains, better, tolerance, margins


def _label(economy: Economy, profile: Floats) -> str:
    parts = []
    for role, decision, columns in economy.layout.decisions():
        counts = np.bincount(profile[columns].astype(int))
        parts += [
            name if role.count == 1 else f"{count} x {name}"
            for name, count in zip(decision.strategies, counts, strict=False)
            if count
        ]
    return ", ".join(parts)
