"""Games in formulas: ours with its certificate, NashOpt, and a sparse Newton method written for one game."""

import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from measure import Work

GAMES = Path(__file__).with_name("games")
REACHES = np.array([[3.25, 1.25, 4.125], [2.2915, 1.5625, 2.8125]])


def ours(game: str, size: int | None = None) -> Work:
    """The first three decisions. The file is read once, as the peers' functions are defined once."""
    from chaingames.environments.setting import Setting
    from chaingames.experiments import solve

    setting = Setting.of(GAMES / f"{game}.toml")

    def work() -> list[float]:
        (solution,) = solve(setting, parameters={"N": size} if size else {}).solutions
        assert solution.certificate.verified
        return [value for own in list(solution.actions.values())[:3] for value in own.values()]

    return work


def nashopt_oligopoly(size: int) -> Work:
    import jax.numpy as jnp

    costs = np.linspace(10, 20, size)
    losses = [lambda q, i=i: -q[i] * (100 - jnp.sum(q) - costs[i] - q[i] / 2) for i in range(size)]
    return _nashopt(losses)


def nashopt_basin() -> Work:
    import jax.numpy as jnp

    linear, square = [0.10, 0.12, 0.15], [0.01, 0.05, 0.01]
    losses = [lambda x, i=i: -x[i] * (3 - jnp.sum(x) / 100 - linear[i] - square[i] * x[i]) for i in range(3)]
    return _nashopt(losses, g=lambda x: jnp.asarray(REACHES) @ x - 100, ng=2, variational=True)


def _nashopt(losses: list[Any], **shared: Any) -> Work:
    from nashopt import GNEP

    def work() -> list[float]:
        game = GNEP([1] * len(losses), f=losses, lb=np.zeros(len(losses)), **shared)
        return np.asarray(game.solve(np.ones(len(losses)), verbose=0).x)[:3].tolist()

    return work


def sparse_newton(size: int) -> Work:
    """Newton's method on the Fischer-Burmeister function, with total output as one more unknown."""
    from scipy.sparse import block_array, diags_array
    from scipy.sparse.linalg import splu

    costs = np.linspace(10, 20, size)

    def work() -> list[float]:
        quantities, total = np.zeros(size), 0.0
        for _ in range(100):
            loss = total + costs + 2 * quantities - 100
            root = np.hypot(quantities, loss)
            gap = np.append(quantities + loss - root, total - quantities.sum())
            if np.abs(gap).max() < 1e-11:
                break
            by_quantity, by_loss = 1 - quantities / root, 1 - loss / root
            rows = [[diags_array(by_quantity + 2 * by_loss), by_loss[:, None]], [-np.ones((1, size)), np.ones((1, 1))]]
            step = splu(block_array(rows, format="csc"), "NATURAL", 0).solve(-gap)
            quantities, total = quantities + step[:-1], total + step[-1]
        return quantities[:3].tolist()

    return work


def command(target: str) -> Work:
    """A whole `chaingames solve`, in a process of its own."""
    line = [sys.executable, "-m", "chaingames.app", "solve", str(GAMES / target) if "." in target else target, "--json"]
    return lambda: subprocess.run(line, capture_output=True, check=True).returncode


def solved(size: int, game: str, network: str | None = None) -> Work:
    """The kind of certificate."""
    from chaingames.experiments import solve

    def work() -> str:
        certificate = solve(GAMES / f"{game}.toml", parameters={"N": size}, network=network).solutions[0].certificate
        return f"{certificate.basis}" if certificate.verified else "NOT verified"

    return work


def simulated(size: int, game: str, network: str | None = None) -> Work:
    """The first firm's decision after 200 rounds."""
    from chaingames.environments import MarketModel

    def work() -> str:
        model = MarketModel(GAMES / f"{game}.toml", N=size, network=network)
        for _ in range(200):
            model.step()
        return f"{model.history().iloc[-1, 0]:.4g}"

    return work
