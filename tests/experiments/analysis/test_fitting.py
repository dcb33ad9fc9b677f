"""The fit's search and intervals, on formulas that stand in for a solver, so that many data sets are cheap."""

import os

import numpy as np
import pytest
import scipy

from chaingames.experiments.analysis.fitting.errors import ErrorModel
from chaingames.experiments.analysis.fitting.problem import Problem
from chaingames.experiments.analysis.fitting.profiles import Doubt, Profiles
from chaingames.experiments.analysis.fitting.search import best_fit, find_valleys, scan

DATA_SETS = 400 if os.environ.get("CHAINGAMES_THOROUGH") else 60
TAXES, TIMES = np.linspace(0, 1, 10), np.linspace(0, 1, 30)


def fitted(model, values, count, is_path=False):
    """The unknowns range from 0 to 1."""
    rng, rows = np.random.default_rng(0), len(values)
    scales, stated = np.sqrt((values**2).mean(axis=0)), np.full(values.shape[1], np.nan)
    errors = ErrorModel.before_fitting(values, np.zeros(rows) if is_path else np.arange(rows), scales, stated)
    problem = Problem(lambda points: np.array([model(*point) for point in points]), values, errors, np.zeros(count))
    scan(problem, np.full(count, 0.5), count, 4 * (count + 1), rng)
    valleys = find_valleys(problem, errors, count, np.zeros(values.size), rng)
    return Profiles(problem, best_fit(problem, errors, valleys), count, 0.95)


def market(size, slope):
    """The sales and price of a taxed monopolist."""
    sales = (1 + 4 * size - (0.2 + slope) * TAXES) / 2
    return np.column_stack([sales, (1 + 4 * size - sales) / (0.2 + slope)])


def adoption(rate, start):
    return scipy.special.expit(10 * rate * TIMES + 6 * start - 5)[:, None]


def carried_over(rng, rows):
    return scipy.signal.lfilter([1], [1, -0.7], rng.standard_normal(rows + 20))[20:, None]


NOISES = {
    "independent": (market, lambda rng, exact: exact + [0.02, 0.2] * rng.standard_normal(exact.shape)),
    "shared within a row": (market, lambda rng, exact: exact * (1 + 0.03 * rng.standard_normal((len(exact), 1)))),
    "path": (adoption, lambda rng, exact: exact + 0.02 * rng.standard_normal(exact.shape)),
    "path, carried over": (adoption, lambda rng, exact: exact + 0.015 * carried_over(rng, len(exact))),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", NOISES)
def test_intervals_cover_the_truth_as_often_as_they_claim(kind):
    (model, noisy), rng, hits, errors, widths = NOISES[kind], np.random.default_rng(1), [], [], []
    for truth in rng.uniform(0.35, 0.65, (DATA_SETS, 2)):
        found = fitted(model, noisy(rng, model(*truth)), 2, is_path=model is adoption)
        hits.append([one.low <= value <= one.high for one, value in zip(found.intervals, truth, strict=True)])
        errors.append(found.optimum.point - truth)
        widths.append([one.high - one.low for one in found.intervals])
    spread = np.std(errors, axis=0)
    ratio = np.median(widths, axis=0) / (2 * 1.96 * spread)
    print(f"{kind}: coverage {np.mean(hits):.3f}, bias {np.mean(errors, axis=0) / spread}, width {ratio}")
    assert (np.sum(hits, axis=0) >= scipy.stats.binom.ppf(0.001, DATA_SETS, 0.95)).all()
    assert (np.abs(np.mean(errors, axis=0)) < 3.5 * spread / np.sqrt(DATA_SETS)).all()
    # Errors that cancel within a row would allow a narrower interval for the slope. No interval is narrowed for that.
    # Errors that carry over leave about five independent stretches, from which their persistence is estimated too.
    assert (ratio[: 1 if kind == "shared within a row" else 2] < (2.5 if kind == "path, carried over" else 1.6)).all()


def test_a_straight_line_gets_the_interval_of_students_t():
    misses = 0.02 * np.array([0, -1, 1, -2, 2, -2, 2, -1, 1, 0])  # quiet at the ends, so that unequal sizes add nothing
    values = 0.4 + 0.5 * TAXES + misses
    line = scipy.stats.linregress(TAXES, values)
    found = fitted(lambda base, slope: (base + slope * TAXES)[:, None], values[:, None], 2)
    reach = scipy.stats.t.isf(0.025, 8) * line.stderr
    assert found.optimum.point == pytest.approx([line.intercept, line.slope], abs=1e-4)
    assert (found.intervals[1].low, found.intervals[1].high) == pytest.approx(
        line.slope + np.array([-reach, reach]), abs=1e-4
    )


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize(
    ("model", "doubts"),
    [
        (lambda a, b, c: (a - b) + c * TAXES, [Doubt.RIDGE, Doubt.RIDGE, None]),
        (lambda a, b, c: (0.1 + a) * (0.1 + b) + c * TAXES, [Doubt.RIDGE, Doubt.RIDGE, None]),
        (lambda a, b, c: a + c * TAXES, [None, Doubt.FLAT, None]),
        (lambda a, b, c: a + 10 * (b - 0.5) ** 2 * TAXES + c * np.sin(9 * TAXES), [None, Doubt.SPLIT, None]),
    ],
)
def test_what_the_data_cannot_tell_is_named_and_the_rest_is_found(model, doubts, noise):
    truth = [0.6, 0.2, 0.7]
    values = model(*truth) + noise * np.random.default_rng(3).standard_normal(len(TAXES))
    found = fitted(lambda *point: model(*point)[:, None], values[:, None], 3)
    assert [interval.doubt for interval in found.intervals] == doubts
    assert all(one.low <= value <= one.high for one, value in zip(found.intervals, truth, strict=True))
    terms = np.column_stack(
        [TAXES**0, model(0, 0.5, 1) - model(0, 0.5, 0), *([TAXES] if Doubt.SPLIT in doubts else [])]
    )
    spare = len(TAXES) - terms.shape[1]
    error = np.sqrt(np.linalg.lstsq(terms, values)[1][0] / spare * np.linalg.inv(terms.T @ terms)[1, 1])
    by_regression = 2 * scipy.stats.t.isf(0.025, spare) * error
    assert found.intervals[2].high - found.intervals[2].low < 1.5 * by_regression + 1e-4
    draws = found.draws(20, np.random.default_rng(0))
    assert np.ptp(draws[:, 1]) > 0.2 and np.median(found.excess(draws)) < 10
