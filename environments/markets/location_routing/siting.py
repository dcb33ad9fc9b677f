"""Choose sites that keep their distance: by the paper's greedy scan, or by a 0-1 programme."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ....games.arrays import Floats, Ints
from ....games.errors import InputError
from ...solving.milp import Programme
from .candidates import Candidates
from .streets import Streets

MOST_CONFLICTS = 2_000_000
_MOST_STREETS_PER_NODE = 5


@dataclass(frozen=True, eq=False)
class Siting:
    """Chosen sites, their total worth, and a worth that no choice exceeds."""

    sites: Ints
    worth: float
    bound: float


def greedy_sites(candidates: Candidates, worth: Floats, most: int) -> Ints:
    """Scan by falling worth, and accept every site that fits and makes no loss."""
    order = np.argsort(-worth, kind="stable")
    return _scan(candidates, order[worth[order] >= 0], most)


def exact_sites(candidates: Candidates, worth: Floats, most: int, time_limit: float, relaxed: bool = False) -> Siting:
    """The sites of highest total worth or, at the time limit, the best found, which is no worse than greedy.

    If `relaxed`, one linear programme gives a bound for the greedy sites.
    """
    best, useful = greedy_sites(candidates, worth, most), np.flatnonzero(worth > 0)
    bound = float(np.sort(worth[useful])[::-1][:most].sum())
    if bound > worth[best].sum() * (1 + 1e-12):
        conflicts, reach = _conflicts(candidates, useful)
        programme = Programme()
        opened = programme.add("open", len(useful), cost=-worth[useful], high=1, integer=True)
        programme.require((), (1, opened), high=most)
        _at_most_one(programme, opened, _sharing_a_point(candidates.streets, reach))
        is_first, deadline = True, time.monotonic() + time_limit
        while (left := deadline - time.monotonic()) > 0:
            answer = programme.solve(left, relaxed=is_first)
            bound = min(bound, -answer.bound)
            if relaxed or not answer.values:
                break
            repaired = _scan(candidates, useful[np.lexsort((-worth[useful], -answer["open"].round(6)))], most)
            best = max(best, repaired, key=lambda sites: worth[sites].sum())
            # A conflict that the rows miss is ruled out once a solution holds it.
            chosen = np.flatnonzero(answer["open"] > 0.5)
            pairs = chosen[np.argwhere(np.triu(conflicts[chosen][:, chosen].toarray(), 1))]
            if not (is_first or len(pairs)) or worth[best].sum() >= bound * (1 - 1e-9):
                break
            _at_most_one(programme, opened, _cliques(conflicts, pairs, worth[useful]))
            is_first = False
    total = float(worth[best].sum())
    return Siting(np.sort(best), total, max(bound, total))


def room_for_sites(candidates: Candidates, most: int) -> int:
    """A number of sites that no choice exceeds, from a cover of the candidates by groups in mutual conflict."""
    if len(greedy_sites(candidates, candidates.scores, most)) == most:
        return most
    disks = _conflicts(candidates, np.arange(candidates.count))[1].astype(bool).astype(np.int32)
    by_node, uncovered = disks.T.tocsr(), np.ones(candidates.count, dtype=np.int32)
    for groups in range(most):
        gains = by_node @ uncovered
        if gains.max() <= 1:
            return min(most, groups + int(uncovered.sum()))
        uncovered[by_node[[gains.argmax()]].indices] = 0
    return most


def _scan(candidates: Candidates, order: Ints, most: int) -> Ints:
    free = np.ones(candidates.count, dtype=bool)
    accepted: list[int] = []
    for site in order.tolist():
        if free[site] and len(accepted) < most:
            accepted.append(site)
            free[candidates.ruled_out_by(site)] = False
    return np.array(accepted, dtype=int)


def _conflicts(candidates: Candidates, sites: Ints) -> tuple[Any, Any]:
    """Sparse (sites, sites) conflicts and (sites, nodes) reaches."""
    blocks, entries, listed = [], 0, 0
    for rows in candidates.conflict_rows(sites):
        blocks.append([scipy.sparse.csr_array(part) for part in rows])
        entries += sum(part.nnz for part in blocks[-1])
        listed += len(rows[0])
        if entries / listed * len(sites) > MOST_CONFLICTS:
            raise InputError(
                f"Exact siting takes up to {MOST_CONFLICTS:,} overlaps, and these {len(sites):,} candidates have more. "
                "Use siting=greedy, fewer candidates or smaller radii."
            )
    conflicts, reach = (scipy.sparse.vstack(parts, format="csr") for parts in zip(*blocks, strict=True))
    return conflicts, reach


def _sharing_a_point(streets: Streets, reach: Any) -> Iterator[Ints]:
    """The sites whose disks hold one node and, in a sparse graph, those whose disks meet within one street."""
    by_node = reach.T.tocsr()
    sites, beyond = (np.split(part, by_node.indptr[1:-1]) for part in (by_node.indices, by_node.data))
    yield from sites
    if len(streets.ends) > _MOST_STREETS_PER_NODE * streets.size:
        return
    for (start, end), length in zip(streets.ends.tolist(), streets.lengths.tolist(), strict=True):
        # Seen from the start, some disks end within the street and others begin there.
        endings = np.unique(beyond[start][beyond[start] <= length])
        begun = np.searchsorted(np.sort(length - beyond[end][beyond[end] <= length]), endings)
        for point in endings[np.diff(begun, prepend=0) > 0]:
            yield np.union1d(sites[start][beyond[start] >= point], sites[end][length - beyond[end] < point])


def _cliques(conflicts: Any, pairs: Ints, worth: Floats) -> Iterator[Ints]:
    """Each pair, grown into a group of sites that all conflict with each other."""
    for pair in pairs:
        common = np.intersect1d(conflicts[[pair[0]]].indices, conflicts[[pair[1]]].indices)
        common = common[np.argsort(-worth[common], kind="stable")]
        among, fits = conflicts[common][:, common].toarray(), np.ones(len(common), dtype=bool)
        for place in range(len(common)):
            if fits[place]:
                fits[place + 1 :] &= among[place, place + 1 :]
        yield np.union1d(pair, common[fits])


def _at_most_one(programme: Programme, opened: Ints, groups: Iterable[Ints]) -> None:
    for members in {members.tobytes(): members for members in groups if len(members) > 1}.values():
        programme.require((), (1, opened[members]), high=1)
