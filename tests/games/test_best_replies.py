import numpy as np

from chaingames.games.best_replies import iterate_best_replies


def copy_the_other(profile):
    return profile[::-1].copy()


def test_undercutting_ends_at_the_lowest_price():
    prices, converged = iterate_best_replies(lambda p: np.maximum(p[::-1] - 1, 3), np.array([9.0, 7.0]), 20)
    assert converged and prices.tolist() == [3, 3]


def test_running_out_of_rounds_is_no_convergence():
    assert not iterate_best_replies(lambda p: np.maximum(p[::-1] - 1, 3), np.array([9.0, 7.0]), 2)[1]


def test_a_cycle_ends_the_iteration_at_once():
    profile, converged = iterate_best_replies(copy_the_other, np.array([0.0, 1.0]), 10**9)
    assert not converged and profile.tolist() == [0, 1]


def test_inertia_breaks_a_cycle_and_an_idle_round_is_no_convergence():
    profile, converged = iterate_best_replies(
        copy_the_other, np.array([0.0, 1.0]), 9, lambda r: np.array([r == 3, False])
    )
    assert converged and profile.tolist() == [1, 1]
