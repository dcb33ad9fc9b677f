"""Ten times the rows take about ten times the work and the memory."""

import cProfile
import math
import pstats
import tracemalloc

import pytest

from chaingames.environments.files.demand_history import read_demand_history
from chaingames.environments.language.table_games import read_table_game
from chaingames.environments.networks.files import read_network


def history(rows):
    return "day,demand\n" + "".join(
        f'a{n},"1,{n % 900 + 100}"\nb{n},5\nSubtotal,{n % 900 + 1105}\n' for n in range(rows // 3)
    )


def links(rows):
    return "from,to,weight\n" + "".join(f"n{n},n{n * n % rows},{n % 3}\n" for n in range(rows))


def matrix(cells):
    side = range(math.isqrt(cells))
    return "".join(f",c{j}" for j in side) + "".join(f"\nr{i}" + "".join(f",({i},{j})" for j in side) for i in side)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("reader", "content"), [(read_demand_history, history), (read_network, links), (read_table_game, matrix)]
)
def test_growth_is_linear(saved, told, reader, content):
    costs = []
    for size in (30, 100, 1000):  # the first run pays for imports
        path = saved("large.csv", content(size))
        tracemalloc.start()
        with cProfile.Profile() as profile:
            told(reader, path)
        costs.append((pstats.Stats(profile).total_calls, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    assert all(large < 14 * small for small, large in zip(*costs[1:], strict=True))
