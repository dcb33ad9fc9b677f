"""Pure equilibria of finite economies that are too large for a table, such as many firms on a network."""

import numpy as np

from ...games.arrays import Bools, Floats
from ...games.best_replies import iterate_best_replies
from ...games.finite.game import RELATIVE_TOLERANCE
from ...games.result import Certificate, Result, Solution, number_repeated_labels
from ..economy import Economy
from ..readout import solution_at
from ..roles import Turn

_RANDOM_STARTS = 4
_MOST_ROUNDS = 300


def search_pure(economy: Economy, concept: str, basins: bool) -> Result:
    """Let random sets of players switch to better strategies until nobody wants to. An ESS must also be strict."""
    rng = np.random.default_rng(0)
    low, high = economy.low, economy.high
    starts = [np.clip(index, low, high) for index in range(min(int(high.max()) + 1, 4))]
    starts += [np.floor(rng.uniform(low, high + 1)) for _ in range(_RANDOM_STARTS)]
    solutions: list[Solution] = []
    seen: set[bytes] = set()

    def replies(profile: Floats) -> Floats:
        gains, better, tolerance = _best_alternatives(economy, profile)
        return np.where(gains > tolerance, better, profile)

    def movers(round_: int) -> Bools:
        return rng.random(len(low)) < max(0.5 * 0.98**round_, 0.1)

    for start in starts:
        profile, converged = iterate_best_replies(replies, start, _MOST_ROUNDS, movers)
        if not converged:
            continue
        gains, _, tolerance = _best_alternatives(economy, profile)
        if profile.tobytes() not in seen and (concept == "nash" or (gains < -tolerance).all()):
            seen.add(profile.tobytes())
            worst = int(gains.argmax())
            regret = max(float(gains[worst]), 0.0)
            method = "every strategy of every player"
            certificate = Certificate(bool(regret <= tolerance[worst]), regret, float(tolerance[worst]), method)
            solutions.append(solution_at(economy, profile, certificate, _label(economy, profile)))
    number_repeated_labels(solutions)
    kind = "strict" if concept == "ess" else "pure"
    notes = [f"The game is too large to enumerate. A search from {len(starts)} starts found {len(solutions)} {kind} "
             "equilibria; others may exist."]  # fmt: skip
    if basins:
        notes.append("Basins are not computed at this size; simulate from random starts instead.")
    return Result(concept, solutions, notes=notes)


def _best_alternatives(economy: Economy, profile: Floats) -> tuple[Floats, Floats, Floats]:
    """For each player, the gain from its best other strategy, that strategy, and the gain that counts as a tie."""
    gains, better, tolerance = np.empty((3, len(profile)))
    for role, decision, columns in economy.layout.decisions():
        options = np.arange(len(decision.strategies), dtype=float)[:, None]
        trials = np.broadcast_to(options[:, None, None], (len(options), 1, role.count, 1))
        payoffs = economy.unilateral(Turn(role.name, (decision.name,)), profile[None], trials)[:, 0]
        present = payoffs[profile[columns].astype(int), np.arange(role.count)]
        is_open = (options != profile[columns]) & (options >= economy.low[columns]) & (options <= economy.high[columns])
        alternatives = np.where(is_open, payoffs, -np.inf)
        gains[columns], better[columns] = alternatives.max(axis=0) - present, alternatives.argmax(axis=0)
        tolerance[columns] = RELATIVE_TOLERANCE * np.ptp(payoffs, axis=0).max() + 1e-13 * np.abs(present)
    return gains, better, tolerance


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
