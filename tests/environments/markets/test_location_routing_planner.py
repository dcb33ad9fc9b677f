"""Weights, scores, siting and routing against independent answers."""

import itertools
import tracemalloc

import networkx
import numpy as np
import pytest

from chaingames.environments.markets.location_routing.annealing import annealed_routes
from chaingames.environments.markets.location_routing.candidates import Candidates
from chaingames.environments.markets.location_routing.cvrplib import read_cvrplib
from chaingames.environments.markets.location_routing.route_programme import proven_routes, route_bound
from chaingames.environments.markets.location_routing.route_search import inserted_routes, pyvrp_routes
from chaingames.environments.markets.location_routing.siting import exact_sites, greedy_sites, room_for_sites
from chaingames.environments.markets.location_routing.streets import Streets
from chaingames.environments.markets.location_routing.subsets import SubsetRoutes
from chaingames.environments.markets.location_routing.tours import RoutingProblem
from chaingames.environments.markets.location_routing.weights import criterion_weights, read_comparisons
from chaingames.experiments import solve
from chaingames.games.errors import InputError

PAPER = "1 5 5; 1/5 1 1/3; 1/5 3 1"
OPTIMA = [("E-n13-k4", 247), ("P-n16-k8", 450), ("A-n32-k5", 784)]


def street(lengths, scores, radii=(30, 150)):
    nodes = np.arange(len(scores))
    return Candidates(
        Streets(len(nodes), np.column_stack([nodes[:-1], nodes[1:]]), lengths), nodes, np.array(scores), *radii
    )


def conflicts_by_networkx(candidates):
    graph, streets = networkx.MultiGraph(), candidates.streets
    graph.add_nodes_from(range(streets.size))
    graph.add_weighted_edges_from(zip(*streets.ends.T.tolist(), streets.lengths, strict=True))
    walks = dict(networkx.all_pairs_dijkstra_path_length(graph))
    distances = np.array([[walks[a].get(b, np.inf) for b in candidates.nodes] for a in candidates.nodes])
    return (distances < candidates.radii[:, None] + candidates.radii) & ~np.eye(candidates.count, dtype=bool)


def random_problem(seed, stops, symmetric=True, **limits):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 2000, (stops + 1, 2))
    distances = np.hypot(*(points[:, None] - points).T) * (1 if symmetric else rng.uniform(1, 2, (stops + 1,) * 2))
    return RoutingProblem(np.ascontiguousarray(distances), rng.integers(0, 5, stops).astype(float), **limits), points[
        1:
    ]


def test_weights_and_the_consistency_warning():
    means, vector = (criterion_weights(read_comparisons(PAPER), method) for method in ("column-means", "eigenvector"))
    assert means.values == pytest.approx([0.6864, 0.1022, 0.2114], abs=5e-5)
    assert vector.values == pytest.approx([0.7007, 0.0972, 0.2021], abs=5e-5)
    assert means.largest_eigenvalue == pytest.approx(3.1356, abs=5e-5) and "0.117" in means.warning
    truth = np.array([0.4, 0.3, 0.2, 0.1])
    for method in ("column-means", "eigenvector"):
        consistent = criterion_weights(truth[:, None] / truth, method)
        assert consistent.values == pytest.approx(truth) and consistent.warning is None


def test_comparisons_are_read_as_people_write_them():
    for text in ("[[1, 5, 5], [0.2, 1, 0.33], [0.2, 3, 1]]", "1,5,5,1/5,1,1 / 3,1/5,3,1"):
        assert read_comparisons(text) == pytest.approx(read_comparisons(PAPER))
    for text, message in (("1 2; 2 1", "reciprocal"), ("1 0; 1/0 1", "positive ratio"), ("1 2; 1", "square")):
        with pytest.raises(InputError, match=message):
            read_comparisons(text)


def test_greedy_takes_the_middle_where_the_ends_are_better():
    candidates = street([150, 150], [0.5, 0.6, 0.5])
    assert candidates.radii == pytest.approx([78, 90, 90])
    assert candidates.nodes[greedy_sites(candidates, candidates.scores, 500)].tolist() == [1]
    best = exact_sites(candidates, candidates.scores, 500, 60)
    assert candidates.nodes[best.sites].tolist() == [0, 2] and best.worth == best.bound == pytest.approx(1)


def test_disks_may_touch_and_a_shared_point_counts_once():
    candidates = street([90, 90], [0.5, 0.1, 0.5])
    sites = greedy_sites(candidates, candidates.scores, 500)
    assert candidates.nodes[sites].tolist() == [0, 2] and candidates.cover(sites).tolist() == [0, 0, 1]


@pytest.mark.parametrize("seed", range(12))
def test_siting_on_any_graph_matches_enumeration(seed):
    """With islands, one-way and parallel streets, loops, and streets of no length. The last graphs are dense."""
    rng, edges = np.random.default_rng(seed), 15 if seed < 8 else 80
    lengths = rng.uniform(20, 20 * edges, edges) * (rng.random(edges) > 0.03)
    streets = Streets(14, rng.integers(14, size=(edges, 2)), lengths, rng.random(edges) < 0.5)
    candidates = Candidates(streets, rng.permutation(14)[:11], rng.random(11), 30, 150)
    conflicts, worth, most = conflicts_by_networkx(candidates), candidates.scores - 0.1, int(rng.integers(2, 9))
    subsets = np.array(list(itertools.product([0, 1], repeat=11)))
    subsets = subsets[((subsets @ conflicts) * subsets).sum(axis=1) == 0]
    best = exact_sites(candidates, worth, most, 60)
    optimum = (subsets[subsets.sum(axis=1) <= most] @ worth).max()
    assert (best.worth, best.bound) == pytest.approx((optimum, optimum))
    assert not conflicts[np.ix_(best.sites, best.sites)].any() and len(best.sites) <= most
    assert exact_sites(candidates, worth, most, 60, relaxed=True).bound >= optimum - 1e-9
    assert room_for_sites(candidates, 500) >= subsets.sum(axis=1).max()
    assert worth[greedy_sites(candidates, worth, most)].sum() <= optimum + 1e-12


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 10))])
def test_greedy_is_conflict_free_maximal_and_below_the_optimum_on_a_grid(seed):
    ends = np.array(networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(12, 12)).edges)
    streets = Streets(144, ends, np.full(len(ends), 50.0))
    candidates = Candidates(streets, np.arange(144), np.random.default_rng(seed).random(144), 30, 150)
    conflicts, sites = conflicts_by_networkx(candidates), greedy_sites(candidates, candidates.scores, 500)
    assert np.flatnonzero(~conflicts[sites].any(axis=0)).tolist() == sites.tolist()
    assert greedy_sites(candidates, candidates.scores, 4).tolist() == sites[:4].tolist()
    best = exact_sites(candidates, candidates.scores, 500, 60)
    assert best.worth == pytest.approx(best.bound) and 0.85 <= candidates.scores[sites].sum() / best.worth <= 1


def test_siting_out_of_time_keeps_the_greedy_sites_and_says_so():
    solved = solve("location-routing", parameters={"siting": "exact", "time_limit": 1e-6})
    assert not solved.ok and "time limit" in " ".join(solved.notes) and solved.result.details["siting"]["gap"] > 0.1


@pytest.mark.slow
def test_a_district_is_sited_without_a_dense_matrix():
    tracemalloc.start()
    solved = solve("location-routing", parameters={"n_candidates": 32_890, "routing": "skip", "max_sites": 2000})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert solved.ok and solved.solutions[0].metrics["sites"] > 200 and peak < 150e6


@pytest.mark.parametrize("seed", range(6))
def test_exact_routes_match_enumeration(seed):
    problem, _ = random_problem(seed, 5, seed % 2, capacity=7, fleet=[None, 3, 2][seed % 3])
    cuts = [cut for count in range(problem.trucks) for cut in itertools.combinations(range(1, 5), count)]
    splits = (np.split(np.array(order), cut) for order in itertools.permutations(range(5)) for cut in cuts)
    shortest = min(problem.length(tours) for tours in splits if problem.is_served_by(tours))
    for routes in (SubsetRoutes(problem).routes(31), proven_routes(problem, None, 60)):
        assert problem.is_served_by(routes.tours)
        assert [routes.length, routes.bound, problem.length(routes.tours)] == pytest.approx([shortest] * 3)


@pytest.mark.parametrize("seed", range(4))
def test_bounds_and_heuristics_enclose_the_optimum(seed):
    problem, _ = random_problem(seed, 11, seed % 2, capacity=10)
    shortest, inserted = SubsetRoutes(problem).lengths[-1], inserted_routes(problem)
    assert problem.is_served_by(inserted.tours)
    assert 0.85 * shortest <= route_bound(problem, np.inf, 60) <= shortest + 1e-6 <= inserted.length + 2e-6


def test_far_sites_without_load_form_no_loop_of_their_own():
    along = np.array([0, 1, 100, 101, 102.0])
    routes = proven_routes(RoutingProblem(np.abs(along[:, None] - along), np.zeros(4), 1, 3), None, 60)
    assert routes.length == pytest.approx(204) and len(routes.tours) == 1


def test_loads_that_cannot_be_packed_blame_the_fleet():
    problem = RoutingProblem(1 - np.eye(4), np.full(3, 2.0), 3, 2)
    for attempt in (lambda: SubsetRoutes(problem).routes(7), lambda: proven_routes(problem, None, 60)):
        with pytest.raises(InputError, match="fleet limit cannot be met: no split"):
            attempt()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_annealing_ends_near_the_exact_tour(seed):
    problem, points = random_problem(seed, 37, fleet=1)
    exact, annealed = proven_routes(problem, None, 60), annealed_routes(problem, points, 1000, 1e-8, 0.995, 1000, seed)
    assert not exact.timed_out and problem.is_served_by(annealed.tours)
    assert 1 - 1e-9 <= annealed.length / exact.length <= 1.03


def test_annealing_counts_the_direction_of_reversed_segments():
    problem, points = random_problem(0, 8, symmetric=False, fleet=1)
    annealed = annealed_routes(problem, points, 1000, 1, 0.99, 100, 0)
    assert annealed.length == pytest.approx(SubsetRoutes(problem).lengths[-1])


def test_pyvrp_is_seeded_and_finds_a_small_optimum_with_fractional_loads():
    pytest.importorskip("pyvrp")
    whole, _ = random_problem(3, 12, symmetric=False)
    problem = RoutingProblem(whole.distances, whole.loads / 7, 1.3)
    one, other = (pyvrp_routes(problem, 300, 60, 5) for _ in range(2))
    assert [tour.tolist() for tour in one.tours] == [tour.tolist() for tour in other.tours]
    assert one.length == pytest.approx(SubsetRoutes(problem).lengths[-1]) and not one.timed_out


@pytest.mark.parametrize(("name", "optimum"), [*OPTIMA[:2], pytest.param(*OPTIMA[2], marks=pytest.mark.slow)])
def test_cvrplib_optima(public_data, name, optimum):
    if not (path := public_data / "cvrp" / f"{name}.vrp").exists():
        pytest.skip("the instance is absent")
    if name.startswith("A"):
        pytest.importorskip("pyvrp")
    solved = solve("location-routing", parameters={"cvrp_file": path})
    assert solved.ok and solved.solutions[0].metrics["distance_km"] == pytest.approx(optimum)


@pytest.mark.parametrize(("name", "optimum"), OPTIMA)
def test_the_published_routes_have_the_published_length(public_data, name, optimum):
    if not (path := public_data / "cvrp" / f"{name}.sol").exists():
        pytest.skip("the solution is absent")
    tours = [np.array(line.split()[2:], dtype=int) - 1 for line in path.read_text().splitlines() if "#" in line]
    city = read_cvrplib(path.with_suffix(".vrp"))
    problem = RoutingProblem(city.drives, city.loads[1:], city.capacity)
    assert problem.is_served_by(tours) and problem.length(tours) == 1000 * optimum
