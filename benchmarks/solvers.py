"""Basins, coalition values and bimatrix equilibria: ours and the peer's, on the same seeded input."""

from functools import partial
from typing import Any

import numpy as np
from measure import Work
from numpy.typing import NDArray

BASIN_PRESET = "two-ess"


def our_basins(starts: int) -> Work:
    """The share of starts that ends with both firms sharing."""
    from chaingames.games import ess

    game = _charging()
    return lambda: next(s.basin for s in ess(game, True, starts).solutions if s.actions["firm_a"]["share"] == 1)


def scipy_basins(starts: int) -> Work:
    """The same Sobol starts, each followed at our tolerance until it is within 0.001 of an ESS."""
    from scipy.integrate import solve_ivp
    from scipy.stats import qmc

    table = _charging().table
    gains = [np.moveaxis(table[..., seat], seat, 0) for seat in range(3)]
    (a, b, c, d), (e, f, g, h), (i, j, k, m) = ((own[0] - own[1]).ravel().tolist() for own in gains)

    def slopes(_: float, state: NDArray) -> list[float]:
        x, y, z = state.tolist()
        return [
            x * (1 - x) * (y * (a * z + b * (1 - z)) + (1 - y) * (c * z + d * (1 - z))),
            y * (1 - y) * (x * (e * z + f * (1 - z)) + (1 - x) * (g * z + h * (1 - z))),
            z * (1 - z) * (x * (i * y + j * (1 - y)) + (1 - x) * (k * y + m * (1 - y))),
        ]

    def arrived(_: float, state: NDArray) -> float:
        x, y, z = state.tolist()
        return max(1 - x, min(max(y, z), max(1 - y, 1 - z))) - 1e-3

    arrived.terminal = True
    points = qmc.Sobol(3, rng=0).random_base2((starts - 1).bit_length())[:starts]
    follow = partial(solve_ivp, slopes, (0, 1000), rtol=1e-5, atol=1e-8, events=arrived)
    return lambda: float(np.mean([follow(point).y[1, -1] > 0.5 for point in points]))


def our_shapley(players: int) -> Work:
    from chaingames.games import CoalitionGame, shapley

    table = _worths(players)
    return lambda: shapley(CoalitionGame(players, table)).values.tolist()


def coopgame_shapley(players: int) -> Work:
    import coopgame

    game = coopgame.Game(_worths(players)[1:].tolist())
    return lambda: list(coopgame.shapley(game))


def our_nucleolus(players: int) -> Work:
    from chaingames.games import CoalitionGame, nucleolus, passes_kohlberg

    table = _worths(players)

    def work() -> list[float]:
        game = CoalitionGame(players, table)
        shares = nucleolus(game)
        assert passes_kohlberg(game, shares)
        return shares.tolist()

    return work


def coopgame_nucleolus(players: int) -> Work:
    import coopgame

    game = coopgame.Game(_worths(players)[1:].tolist())

    def work() -> list[float]:
        shares = coopgame.nucleolus(game)["allocation"]
        assert coopgame.verify(game, shares)["satisfied"]
        return list(shares)

    return work


def our_equilibria(size: int) -> Work:
    from chaingames.games import FiniteGame, nash

    def work() -> list[list[float]]:
        solutions = nash(FiniteGame(*_matrices(size))).solutions
        return _in_order([[share for mix in s.actions.values() for share in mix.values()] for s in solutions])

    return work


def quantecon_equilibria(size: int) -> Work:
    from quantecon.game_theory import NormalFormGame, vertex_enumeration

    game = NormalFormGame(np.stack(_matrices(size), axis=-1))
    return lambda: _in_order([np.concatenate(mixes).tolist() for mixes in vertex_enumeration(game)])


def _charging() -> Any:
    from chaingames.environments.setting import Setting
    from chaingames.games import FiniteGame

    economy = Setting.of("charging", preset=BASIN_PRESET).economy
    payoffs = economy.payoffs(np.moveaxis(np.indices((2, 2, 2), dtype=float), 0, -1))
    firms = dict.fromkeys(["firm_a", "firm_b"], ("share", "standalone"))
    return FiniteGame(*np.moveaxis(payoffs, -1, 0), strategies={"government": ["promote", "passive"], **firms})


def _worths(players: int) -> NDArray:
    sizes = np.bitwise_count(np.arange(2**players)).astype(float)
    return sizes**1.5 * np.random.default_rng(players).uniform(0.5, 1, len(sizes))


def _matrices(size: int) -> list[NDArray]:
    return list(np.random.default_rng(size).random((2, size, size)))


def _in_order(mixes: list[list[float]]) -> list[list[float]]:
    return sorted(mixes, key=lambda mix: np.round(mix, 6).tolist())
