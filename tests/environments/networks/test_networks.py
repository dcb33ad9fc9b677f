import networkx as nx
import numpy as np
import pytest

from chaingames.environments.networks import NetworkSource
from chaingames.environments.networks import network as network_module
from chaingames.environments.networks.generators import KINDS
from chaingames.environments.setting import Setting
from chaingames.games import InputError


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [2, 3, 10, 30])
def test_every_kind_fits_every_size(kind, size):
    network = NetworkSource.read(kind).build((size,), seed=1)
    matrix, values = nx.to_numpy_array(network.to_networkx()), np.random.default_rng(0).random((2, size))
    assert matrix.shape == (size, size) and network.degrees.tolist() == matrix.sum(axis=1).tolist()
    assert network.neighbour_sum(values) == pytest.approx(values @ matrix)
    peers, exists = network.random_neighbours(np.arange(size), np.random.default_rng(0))
    assert (matrix[np.arange(size), peers] == exists).all()


@pytest.mark.parametrize(
    ("spec", "edges"),
    [
        ("ring", 16),
        ("ring:4", 32),
        ("lattice", 24),
        ("small-world:degree=6", 48),
        ("star", 15),
        ("bipartite", 64),
        ("pairs", 8),
    ],
)
def test_edge_counts(spec, edges):
    assert len(NetworkSource.read(spec).build((16,), seed=0).edges) == edges


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("smallworld", "Did you mean 'small-world'"),
        ("ring:degre=2", "Did you mean 'degree'"),
        ("random:degree=900", "limit"),
    ],
)
def test_bad_specs_are_refused(spec, message):
    with pytest.raises(InputError, match=message):
        NetworkSource.read(spec).build((1_000_000,), seed=0)


def test_the_compiled_passes_over_large_networks_equal_the_array_forms(monkeypatch):
    links = network_module.Network(300, np.random.default_rng(0).integers(300, size=(400, 2)))
    values, nodes = np.random.default_rng(1).random((2, 300)), np.arange(300)[::-1].copy()
    answers = []
    for fewest in (1000, 1):
        monkeypatch.setattr(network_module, "_FEWEST_NODES_FOR_KERNELS", fewest)
        answers.append([links.neighbour_sum(values), *links.random_neighbours(nodes, np.random.default_rng(2))])
    assert not links.degrees.all() and all(map(np.array_equal, *answers))


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("lockers", {"owners": 2}),
        ("lockers", {"owners": 2, "renter_demand": "300,400,500"}),
        ("port", {"ports": 2}),
        ("capacity", {"vehicles": 2}),
        ("capacity", {"vehicles": 2, "spot_price": "1.4,1.5,1.6"}),
    ],
)
def test_a_two_sided_graph_implies_the_number_of_players(name, parameters):
    graph = nx.complete_bipartite_graph(2, 3)
    assert Setting.of(name, parameters=parameters, network=graph).economy.market.parameters.players == 3
    with pytest.raises(InputError, match=r"5 nodes but the market needs 6|3 values"):
        _ = Setting.of(name, parameters=parameters | {"players": 4}, network=graph).economy
