"""Large jobs through the public commands. Each returns a few words on its answer."""

import numpy as np
from measure import Work

from chaingames.experiments import simulate, solve, sweep

SPARSE = "small-world:degree=8"


def simulation_sweep(runs: int, workers: int) -> Work:
    def work() -> list[float]:
        swept = sweep("charging", {"subsidy": (0, 30, runs)}, simulate=True, steps=100, population=100, workers=workers)
        return swept.to_frame()["welfare"].tolist()

    return work


def charging_firms(players: int, steps: int = 100) -> Work:
    def work() -> str:
        run = simulate("charging", parameters={"players": players}, network=SPARSE, steps=steps)
        return f"sharing rate {run.metrics['sharing_rate']:.2f}"

    return work


def long_run(steps: int) -> Work:
    return lambda: f"{len(simulate('charging', population=10, steps=steps).history):,} rows kept"


def swap_buyers(players: int) -> Work:
    def work() -> str:
        run = simulate("swap", parameters={"players": players}, network=SPARSE, concept="nash", steps=200)
        return f"200 rounds, {'settled' if run.converged else 'still learning'}"

    return work


def produce_coalitions(players: int) -> Work:
    def work() -> str:
        run = simulate("fresh-produce", parameters={"players": players}, network=SPARSE, concept="coalition")
        return f"{run.metrics['coalitions']:.0f} coalition(s) at the end"

    return work


def certified_nash(players: int, market: str, parameter: str, low: float, high: float) -> Work:
    def work() -> str:
        unlike = {"players": players, parameter: np.linspace(low, high, players).tolist()}
        certificate = solve(market, concept="nash", parameters=unlike).solutions[0].certificate
        return f"{'certified' if certificate.verified else 'NOT certified'}, regret {certificate.max_regret:.1g}"

    return work


def sweep_points(points: int) -> Work:
    def work() -> str:
        vary = {"subsidy": (0, 30, points // 100), "sharing_risk_cost": (0, 30, 100)}
        assert sweep("charging", vary, concept="joint", thresholds=False).ok
        return "main process"

    return work
