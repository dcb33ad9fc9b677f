"""The candidate sites in order of falling score: their radii, whom they rule out, and what they cover."""

from collections.abc import Iterator

import numpy as np

from ....games.arrays import Bools, Floats, Ints
from .streets import Streets

TOUCHING = 1e-9
"""Distances that differ by this share count as equal."""

_MOST_REMEMBERED = 4000


class Candidates:
    """A site is named by its rank, from 0. Two sites conflict if the walk between them is shorter than their radii."""

    def __init__(self, streets: Streets, nodes: Ints, scores: Floats, min_radius: float, max_radius: float) -> None:
        order = np.argsort(-scores, kind="stable")
        self.streets, self.nodes, self.scores, self.count = streets, nodes[order], scores[order], len(nodes)
        self.radii = max_radius - (max_radius - min_radius) * self.scores
        self._widest = float(self.radii.max())
        self._surroundings: dict[int, tuple[Ints, Ints, Floats]] = {}

    def ruled_out_by(self, site: int) -> Ints:
        """The site itself, and those in conflict with it."""
        return self._around(site)[0]

    def conflict_rows(self, sites: Ints) -> Iterator[tuple[Bools, Floats]]:
        """For some of these sites at a time: which of them each conflicts with, and how far it reaches past each node."""
        first = 0
        for walks in self.streets.walks_from(self.nodes[sites], 2 * self._widest):
            own = self.radii[sites[first : first + len(walks)], None]
            first += len(walks)
            reach = np.maximum(own * (1 - TOUCHING) - walks, 0)
            yield _overlap(walks[:, self.nodes[sites]], own + self.radii[sites]), reach

    def cover(self, sites: Ints) -> Ints:
        """For each node, the place in `sites` of the nearest site whose disk holds it, or -1. Ties go to the first."""
        serving, nearest = np.full(self.streets.size, -1), np.full(self.streets.size, np.inf)
        for place, site in enumerate(sites.tolist()):
            _, nodes, walks = self._around(site)
            closer = walks < nearest[nodes]
            serving[nodes[closer]], nearest[nodes[closer]] = place, walks[closer]
        serving[self.nodes[sites]] = np.arange(len(sites))
        return serving

    def _around(self, site: int) -> tuple[Ints, Ints, Floats]:
        if site not in self._surroundings:
            if len(self._surroundings) >= _MOST_REMEMBERED:
                self._surroundings.clear()
            radius = self.radii[site]
            walks = self.streets.walk_from(self.nodes[site], (radius + self._widest) * (1 + TOUCHING))
            ruled_out = _overlap(walks[self.nodes], radius + self.radii)
            ruled_out[site] = True
            covered = np.flatnonzero(walks <= radius * (1 + TOUCHING))
            self._surroundings[site] = (np.flatnonzero(ruled_out), covered, walks[covered])
        return self._surroundings[site]


def _overlap(walks: Floats, reach: Floats) -> Bools:
    return walks < reach * (1 - TOUCHING)
