import math

import numpy as np
import pytest

from chaingames.experiments import simulate
from chaingames.games import InputError
from chaingames.games.convergence import windowed_density


def test_it_counts_the_last_rounds_and_the_threshold_itself():
    series = [9, 9, 9, 0, 5, -5, 4]
    assert windowed_density(series, 0, 5) == 2 / 3
    assert windowed_density(series, 0, 5, window=7) == 5 / 7
    assert windowed_density(series, 4, 5, window=1) == 0
    assert windowed_density([9], 0, 5) == 1


def test_any_column_can_be_far_and_an_undefined_value_is():
    series = [[0, 10], [1, 10], [0, 13], [0, 12], [np.nan, 10]]
    assert windowed_density(series, [0, 10], [1, 3], window=5) == 3 / 5
    assert windowed_density(np.empty((4, 0)), 0, 1) == 0


def test_ever_rarer_shocks_vanish_and_regular_ones_do_not():
    rounds = np.arange(1, 10_001)
    assert windowed_density(np.sqrt(rounds) % 1 == 0, 0, 0.5) == (100 - math.isqrt(5000)) / 5000
    assert windowed_density(rounds % 10 == 0, 0, 0.5) == 0.1


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (([], 0, 1), "series"),
        (([1, 2], 0, 1, 3), "window"),
        (([1, 2], 0, 1, 0), "window"),
        (([1, 2], 0, 0), "threshold"),
        (([1, 2], [0, 0], 1), "limit"),
    ],
)
def test_bad_input_is_named(arguments, named):
    with pytest.raises(InputError, match=named):
        windowed_density(*arguments)


def test_every_run_reports_its_density():
    pushed = {"kind": "mandate", "on": "sharing", "level": "standalone", "start": 161, "end": 170}
    run = simulate("charging", rules="best-response", population=1, steps=200, start={"firm.share": 1}, policy=[pushed])
    assert run.to_dict()["windowed_density"] == pytest.approx(10 / 50, abs=0.1) and run.windowed_density >= 10 / 50
    assert simulate("port", steps=200).windowed_density == 0
