"""95% intervals must hold the true value in at least 90% of seeds, or be left out."""

import os

import numpy as np
import pytest

from chaingames.environments import Account, Decision, Market, Outcome, Role
from chaingames.experiments import simulate
from chaingames.experiments.analysis.intervals import across_runs, half_widths, within_run

SEEDS = range(60 if os.environ.get("CHAINGAMES_THOROUGH") else 20)


class Newsvendor(Market):
    """Demand is uniform on [0, 100], and the critical ratio is 0.7."""

    name = "newsvendor"

    def declare_roles(self):
        return [Role("shop", [Decision("order", 0, 200, start=40)])]

    def expected(self, actions):
        order = actions["shop", "order"]
        stocked = np.minimum(order, 100)
        return Outcome({"shop": Account(10 * (stocked - stocked**2 / 200) - 3 * order)})

    def draw(self, rng, copies, round_, surge):
        return rng.uniform(0, 100, (copies, 1))

    def realized(self, actions, chance, state):
        order = actions["shop", "order"]
        return Outcome({"shop": Account(10 * np.minimum(order, chance) - 3 * order)})


class Warehouse(Newsvendor):
    """A fifth of the stock perishes in each round, and deliveries average 50. So the mean stock is 250."""

    name = "warehouse"

    def initial_state(self, copies):
        return np.zeros((copies, 1))

    def realized(self, actions, chance, state):
        stock = 0.8 * state + chance
        return Outcome({"shop": Account(-stock)}, state=stock)


def coverage(truth, column, **options):
    """The share of the seeds that get an interval, and of those intervals that hold the truth."""
    held = []
    for seed in SEEDS:
        run = simulate(seed=seed, record_every=10**6, **options)
        place = [key.column for key in run.runs[0].keys].index(column)
        if np.isfinite(run.half_widths[place]):
            held.append(abs(run.means[:, place].mean() - truth) <= run.half_widths[place])
    print(f"{column}: {sum(held)} of {len(held)} intervals cover, from {len(SEEDS)} seeds")
    return len(held) / len(SEEDS), np.mean(held)


@pytest.mark.slow
def test_a_learner_with_shrinking_steps():
    given, covered = coverage(70, "shop.order", target=Newsvendor, rules="gradient", steps=200, replications=5)
    assert given == 1 and covered >= 0.9


@pytest.mark.slow
def test_an_imitating_population(tmp_path):
    (tmp_path / "game.csv").write_text(
        "a,b,a payoff,b payoff\nhawk,hawk,-1,-1\nhawk,dove,4,0\ndove,hawk,0,4\ndove,dove,2,2\n"
    )
    options = {
        "concept": "ess",
        "parameters": {"populations": "one"},
        "population": 200,
        "steps": 160,
        "replications": 4,
    }
    given, covered = coverage(2 / 3, "player_1.hawk", target=tmp_path / "game.csv", **options)
    assert given == 1 and covered >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize(("steps", "replications"), [(100, 4), (1600, 1)])
def test_a_stock_that_carries_over(steps, replications):
    given, covered = coverage(
        -250, "shop.payoff", target=Warehouse, rules="fixed", steps=steps, replications=replications
    )
    assert given >= 0.8 and covered >= 0.9


def test_one_run_of_a_learner_gives_no_interval_and_says_so():
    run = simulate(Newsvendor, rules="gradient", steps=100)
    assert run.to_dict()["intervals"]["actions"]["shop"]["order"] == [None, None] and "replications" in run.notes[-1]


def test_one_short_run_of_a_slow_stock_gives_no_interval():
    assert np.isnan(simulate(Warehouse, rules="fixed", steps=160).half_widths[1])


def test_a_bias_that_all_runs_share_widens_the_interval():
    # 2,000 studies of five runs, each with the error 1 / t + a lasting error of its own, at t = 7/8 and 5/8.
    rng = np.random.default_rng(0)
    own = rng.standard_normal((5, 2000))
    last, earlier = (1 / t + own + 0.3 * rng.standard_normal(own.shape) for t in (7 / 8, 5 / 8))
    error = np.abs(last.mean(axis=0))
    assert np.mean(error <= half_widths(last)) < 0.7 and np.mean(error <= across_runs(last, earlier)) >= 0.9


def test_independent_batches_are_nearly_always_given_an_interval_that_covers():
    batches = np.random.default_rng(0).standard_normal((40, 2000))
    assert np.mean(np.abs(batches.mean(axis=0)) <= within_run(batches)) == pytest.approx(0.95, abs=0.015)
