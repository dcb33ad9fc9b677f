import numpy as np
import pytest

from chaingames.experiments.analysis.crossing import Crossing

PRECISION = 1e-8
BY_BISECTION = 24


def solves_to_find(threshold, payoff, other):
    solved = []

    def solve(x):
        solved.append(x)
        is_above = x > threshold
        return {
            "regime": str(is_above),
            "outcomes": [{"values": {"a.payoff": payoff(x, is_above), "b.payoff": other(x, is_above)}}],
        }

    grid = np.linspace(0, 1, 8).tolist()
    points = {x: solve(x) for x in grid}
    place = int(np.searchsorted(grid, threshold))
    low, high = Crossing(solve, points, PRECISION, whole=False).narrow(grid[place - 1], grid[place])
    assert low <= threshold < high <= low + PRECISION
    return len(solved) - len(grid)


@pytest.mark.parametrize("shape", [np.square, np.exp, lambda x: np.sqrt(x + 0.2)])
def test_a_kink_is_found_in_half_the_solves_of_bisection(shape):
    counts = [
        solves_to_find(t, lambda x, above, t=t: (1 + above) * (shape(x) - shape(t)), lambda x, above: x + above)
        for t in np.random.default_rng(0).uniform(0.02, 0.98, 15)
    ]
    assert np.median(counts) <= BY_BISECTION / 2 and max(counts) < BY_BISECTION


def test_branches_that_cross_elsewhere_cost_a_few_solves_and_no_accuracy():
    for t, shift in np.random.default_rng(1).uniform([0.02, -0.05], [0.98, 0.05], (15, 2)):
        misleading = [lambda x, above, at=at: above * (x - at) for at in (t + shift, t - shift / 7)]
        assert solves_to_find(t, *misleading) <= BY_BISECTION + 8
