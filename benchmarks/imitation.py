"""Synchronous Fermi imitation in hawk and dove. Each call plays some more rounds and returns the share of hawks."""

import math
import random
from pathlib import Path
from typing import Any

import networkx
import numpy as np
from measure import Work

PAYOFFS = [[-0.5, 2.0], [0.0, 1.0]]
DEGREE, INTENSITY, MUTATION, FIRST_HAWKS = 8, 1.0, 0.001, 0.2


def small_world(size: int) -> Any:
    """A ring with a tenth of its edges swapped. Degrees stay equal, so that summed and mean payoffs are one game."""
    graph = networkx.circulant_graph(size, range(1, DEGREE // 2 + 1))
    return networkx.double_edge_swap(graph, size * DEGREE // 40, size * DEGREE, seed=1)


def ours(size: int, rounds: int) -> Work:
    from chaingames.agents import Fermi
    from chaingames.environments import MarketModel

    model = MarketModel(
        Path(__file__).with_name("hawk-dove.toml"),
        network=small_world(size),
        rules=Fermi(intensity=INTENSITY, mutation=MUTATION),
        start={"player.hawk": FIRST_HAWKS},
    )

    def work() -> float:
        for _ in range(rounds):
            model.step()
        return model.datacollector.model_vars["player.hawk"][-1]

    return work


def plain_mesa(size: int, rounds: int) -> Work:
    import mesa

    class Bird(mesa.Agent):
        neighbours: list["Bird"]
        strategy = next_strategy = 0
        payoff = 0.0

        def play(self) -> None:
            row = PAYOFFS[self.strategy]
            self.payoff = sum([row[other.strategy] for other in self.neighbours]) / DEGREE

        def compare(self) -> None:
            other = random.choice(self.neighbours)
            copies = random.random() * (1 + math.exp(INTENSITY * (self.payoff - other.payoff))) < 1
            self.next_strategy = other.strategy if copies else self.strategy
            if random.random() < MUTATION:
                self.next_strategy = random.randrange(2)

        def adopt(self) -> None:
            self.strategy = self.next_strategy

    random.seed(1)
    model, graph = mesa.Model(rng=1), small_world(size)
    birds = [Bird(model) for _ in range(size)]
    for node, bird in enumerate(birds):
        bird.neighbours = [birds[other] for other in graph[node]]
        bird.strategy = int(random.random() >= FIRST_HAWKS)

    def work() -> float:
        for _ in range(rounds):
            for stage in ("play", "compare", "adopt"):
                model.agents.do(stage)
        return 1 - sum(bird.strategy for bird in birds) / size

    return work


def egttools(size: int, rounds: int) -> Work:
    import egttools
    from egttools.numerical.structure import NetworkSync

    egttools.Random.seed(1)
    graph, hawks = small_world(size), round(FIRST_HAWKS * size)
    game = egttools.games.NormalFormNetworkGame(1, np.array(PAYOFFS))
    links = {node: list(graph[node]) for node in graph}
    network = NetworkSync(2, INTENSITY / DEGREE, MUTATION / 2, links, game, 1000)
    network.initialize_state(np.array([hawks, size - hawks], dtype=np.uint64))

    def work() -> float:
        for _ in range(rounds):
            network.update_population()
        return float(network.mean_population_state()[0] / size)

    work.game = game  # the network holds only a reference to it
    return work
