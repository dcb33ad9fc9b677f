"""Edges of the common kinds of network as arrays, for sizes at which networkx would need gigabytes."""

import math

import numpy as np

from ...games.arrays import Ints

KINDS = ("ring", "lattice", "small-world", "scale-free", "random", "star", "empty")


def edges_of(kind: str, size: int, degree: int, rewire: float, seed: int) -> Ints:
    """The same laws as networkx's generators, except that the rare repeated link is dropped and not drawn again."""
    rng, nodes, reach = np.random.default_rng(seed), np.arange(size, dtype=np.int32), max(degree // 2, 1)
    match kind:
        case "ring" | "small-world":
            sources = np.repeat(nodes, reach)
            targets = (sources + np.tile(np.arange(1, reach + 1, dtype=np.int32), size)) % size
            moved = np.flatnonzero(rng.random(len(targets)) < rewire * (kind == "small-world"))
            targets[moved] = rng.integers(size, size=len(moved))
            return np.column_stack([sources, targets])
        case "lattice":
            columns = math.isqrt(size - 1) + 1
            across, down = nodes[:-1][nodes[:-1] % columns < columns - 1], nodes[:-columns]
            return np.column_stack([np.concatenate([across, down]), np.concatenate([across + 1, down + columns])])
        case "random":
            return rng.integers(size, size=(size * degree // 2, 2), dtype=np.int32)
        case "scale-free":
            return _preferential_attachment(size, reach, rng)
    return np.column_stack([0 * nodes[1:], nodes[1:]])[: None if kind == "star" else 0]


def _preferential_attachment(size: int, links: int, rng: np.random.Generator) -> Ints:
    """Each new link goes to a random end of an earlier link (Batagelj and Brandes), so nodes are hit by their degree."""
    sources = np.concatenate([np.arange(1, links + 1), np.repeat(np.arange(links + 1, size), links)]).astype(np.int32)
    earlier_ends = 2 * links * np.maximum(np.arange(len(sources)) // links, 1)
    link, is_target = np.divmod((rng.random(len(sources)) * earlier_ends).astype(np.int64), 2)
    targets = np.where(is_target, -1, sources[link])
    targets[:links] = 0  # the first links form a star
    while len(open_ := np.flatnonzero(targets < 0)):
        targets[open_] = targets[link[open_]]
    return np.column_stack([sources, targets])
