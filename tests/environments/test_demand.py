import numpy as np
import pytest

from chaingames.environments.demand import Normal, Observed, Triangular, law_with_moments

NAMES = ["uniform", "normal", "lognormal", "gamma", "triangular"]
LAWS = [
    *(law_with_moments(name, 100, 20) for name in NAMES),
    Normal(10, 20),
    Triangular(50, 50, 140),
    Observed([60, 90, 90, 130]),
]


@pytest.mark.parametrize("law", LAWS, ids=lambda law: type(law).__name__)
def test_formulas_agree_with_the_quantiles(law):
    demands, levels = law.quantile((np.arange(40_000) + 0.5) / 40_000), np.array([0, 30, 90, 100, 125, 400.0])
    assert law.cdf(levels) == pytest.approx((demands[:, None] <= levels).mean(axis=0), abs=1e-4)
    assert law.sales(levels) == pytest.approx(np.minimum(demands[:, None], levels).mean(axis=0), abs=2e-3)


@pytest.mark.parametrize("name", NAMES)
def test_moments(name):
    demands = law_with_moments(name, [100, 200], 20).draw(np.random.default_rng(0), (40_000, 2))
    assert [*demands.mean(axis=0), *demands.std(axis=0)] == pytest.approx([100, 200, 20, 20], abs=0.4)
