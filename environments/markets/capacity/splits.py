"""Searches for the best split of a fixed space into blocks. The objectives have kinks, jumps and flat ridges."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....games.arrays import Floats, Ints
from ....games.errors import InputError

Value = Callable[[Floats], Floats]

_TIE = 1e-8
_WINDOW = 8
_MOST_GENERATIONS = 200
_MOST_RESTARTS = 6


@dataclass(frozen=True, eq=False)
class FeasibleSplits:
    """Blocks within bounds that add up to at most `capacity`."""

    capacity: float
    low: Floats
    high: Floats

    def __post_init__(self) -> None:
        if self.low.sum() > self.capacity * (1 + _TIE):
            raise InputError(
                f"The mandated blocks add up to {self.low.sum():g}, more than total_capacity = {self.capacity:g}."
            )

    @property
    def spare(self) -> float:
        """The space that mandates leave."""
        return max(self.capacity - float(self.low.sum()), 0.0)

    def fit(self, blocks: Floats, fill: bool = False) -> Floats:
        """Scale what lies above the mandates down to the capacity or, with `fill`, up to it as well."""
        above = np.clip(blocks, self.low, self.high) - self.low
        asked = above.sum(axis=-1, keepdims=True)
        scale = np.divide(self.spare, asked, out=np.ones_like(asked), where=asked > (0 if fill else self.spare))
        return np.minimum(self.low + above * scale, self.high)


def best_separate_split(values: Value, space: FeasibleSplits, useful: Floats) -> Floats:
    """Maximise a sum of (G, offices) `values`, each of one block, by dynamic programming on ever finer grids.

    Nothing changes beyond a `useful` block. Space that nobody can use is shared equally.
    """
    high, count = np.clip(useful, space.low, space.high), len(useful)
    spare = min(space.spare, float((high - space.low).sum()))
    if spare == 0:
        blocks = space.low
    else:
        budget = int(np.clip(200 * count, 2000, 20_000))
        step = spare / budget
        options = np.arange(min(budget, int((high - space.low).max() / step) + 1) + 1)[:, None]
        blocks = _best_combination(values, np.minimum(space.low + step * options, high), budget)
        while (step := step / 2) > 1e-12 * spare:
            down = np.minimum((blocks - space.low) // step, _WINDOW)
            unused = int((space.capacity * (1 + 1e-14) - blocks.sum()) // step)
            grid = np.minimum(blocks + step * (np.arange(2 * _WINDOW + 1)[:, None] - down), high)
            blocks = _best_combination(values, grid, min(int(down.sum()) + max(unused, 0), 2 * _WINDOW * count))
    topped_up = np.minimum(blocks + max(space.capacity - blocks.sum(), 0) / count, space.high)
    before, after = values(np.stack([blocks, topped_up])).sum(axis=1)
    return topped_up if after >= before - _TIE * abs(before) else blocks


def _best_combination(values: Value, grid: Floats, budget: int) -> Floats:
    """One row of `grid` for each office, with row numbers that add up to at most `budget`."""
    table = values(grid)
    table = table - table[0]
    best = [np.zeros(budget + 1)]
    for own in table.T:
        reached = best[-1].copy()
        for row in range(1, min(len(own), budget + 1)):
            np.maximum(reached[row:], best[-1][:-row] + own[row], out=reached[row:])
        best.append(reached)
    blocks = np.empty(grid.shape[1])
    for office in reversed(range(len(blocks))):
        rows = np.arange(min(len(grid), budget + 1))
        row = int(np.argmax(best[office][budget - rows] + table[rows, office]))
        blocks[office], budget = grid[row, office], budget - row
    return blocks


def best_mixed_split(value: Value, space: FeasibleSplits, queue: Ints, private: Floats) -> Floats:
    """Maximise `value` by differential evolution from a grid and from the best split without a pool, `private`."""
    count, rng = len(queue), np.random.default_rng(0)
    side = max(6, round((600 * 1.5**count) ** (1 / count)))
    grid = np.indices([side + 1] * count).reshape(count, -1).T
    shrunk = private * (1 - np.linspace(0, 0.6, 13)[:, None, None] * np.eye(count)).reshape(-1, count)
    points = space.fit(np.vstack([space.low + space.spare * grid[grid.sum(axis=1) <= side] / side, shrunk]))
    values = value(points)
    for _ in range(_MOST_RESTARTS):
        blocks, best = _evolve(value, space, points, values, rng)
        blocks = _with_smallest_pool(value, space, queue, blocks, best)
        # A narrow peak often lies just beyond the end of a flat ridge, which is where the tie-break has led.
        shape = (200 * count, count)
        shifts = 10 ** rng.uniform(-4.5, -0.5, (shape[0], 1)) * rng.standard_normal(shape) * (rng.random(shape) < 0.7)
        points = space.fit(blocks + space.spare * shifts)
        values = value(points)
        if not np.isfinite(best) or values.max() <= best + _TIE * abs(best):
            break
    return blocks


def _evolve(
    value: Value, space: FeasibleSplits, points: Floats, values: Floats, rng: np.random.Generator
) -> tuple[Floats, float]:
    ranked = np.argsort(-values, kind="stable")[: 16 * points.shape[1]]
    points, values = points[ranked], values[ranked]
    for _ in range(_MOST_GENERATIONS):
        if not np.isfinite(values.max()):
            break
        elite = np.argsort(-values, kind="stable")[: len(points) // 4]
        first, second = (points[rng.permutation(len(points))] for _ in range(2))
        pull = points[rng.choice(elite, len(points))] - points + first - second
        trials = space.fit(points + rng.uniform(0.4, 1, (len(points), 1)) * pull)
        trial_values = value(trials)
        better = trial_values >= values
        points[better], values[better] = trials[better], trial_values[better]
        if np.median(values) >= values.max() - 1e-11 * abs(values.max()):
            break
    return points[values.argmax()], float(values.max())


def _with_smallest_pool(value: Value, space: FeasibleSplits, queue: Ints, blocks: Floats, best: float) -> Floats:
    """Move pooled space into each block in queue order, as far as that costs nothing."""
    for office in queue:
        end = min(space.high[office], blocks[office] + max(space.capacity - blocks.sum(), 0))
        for _ in range(6):
            trials = np.tile(blocks, (9, 1))
            trials[:, office] = np.linspace(blocks[office], end, 9)
            last = np.flatnonzero(value(trials) >= best - _TIE * abs(best)).max(initial=0)
            blocks, end = trials[last], trials[min(last + 1, 8), office]
            if last == 8:
                break
    return blocks
