"""Choose sites that keep their distance: by the paper's greedy scan, or by a 0-1 programme."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ...games.arrays import Floats, Ints
from ...games.errors import InputError
from ..milp import Programme
from .candidates import Candidates

MOST_CONFLICTS = 10_000_000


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
    deadline = time.monotonic() + time_limit
    best, useful = greedy_sites(candidates, worth, most), np.flatnonzero(worth > 0)
    bound = float(np.sort(worth[useful])[::-1][:most].sum())
    if bound > worth[best].sum() * (1 + 1e-12):
        conflicts, disks = _conflicts(candidates, useful)
        programme = Programme()
        opened = programme.add("open", len(useful), cost=-worth[useful], high=1, integer=True)
        programme.require((), (1, opened), high=most)
        _at_most_one(programme, opened, disks.T)
        # Most pairs in conflict share a node. The rest are ruled out once a solution holds one of them.
        while (left := deadline - time.monotonic()) > 0:
            answer = programme.solve(left, relaxed=relaxed)
            bound = min(bound, -answer.bound)
            if relaxed or not answer.values:
                break
            chosen = np.flatnonzero(answer["open"])
            order = np.argsort(-worth[useful] - np.ptp(worth[useful]) * 2 * answer["open"], kind="stable")
            repaired = _scan(candidates, useful[order], most)
            best = max(best, repaired, key=lambda sites: worth[sites].sum())
            pairs = chosen[np.argwhere(np.triu(conflicts[chosen][:, chosen].toarray(), 1))]
            if not len(pairs) or worth[best].sum() >= bound:
                break
            _at_most_one(programme, opened, _cliques(conflicts, pairs, worth[useful]))
    total = float(worth[best].sum())
    return Siting(np.sort(best), total, max(bound, total))


def room_for_sites(candidates: Candidates, most: int) -> int:
    """A number of sites that no choice exceeds, from a cover of the candidates by groups in mutual conflict."""
    if len(greedy_sites(candidates, candidates.scores, most)) == most:
        return most
    disks = _conflicts(candidates, np.arange(candidates.count))[1].astype(np.int32)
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
    """Sparse (sites, sites) conflicts and (sites, nodes) disks."""
    blocks, entries = [], 0
    for rows in candidates.conflict_rows(sites):
        blocks.append([scipy.sparse.csr_array(part) for part in rows])
        entries += sum(part.nnz for part in blocks[-1])
        if entries > MOST_CONFLICTS:
            raise InputError(
                f"Exact siting takes up to {MOST_CONFLICTS:,} overlaps, and these {len(sites):,} candidates have more. "
                "Use siting=greedy, fewer candidates or smaller radii."
            )
    conflicts, disks = (scipy.sparse.vstack(parts, format="csr") for parts in zip(*blocks, strict=True))
    return conflicts, disks


def _cliques(conflicts: Any, pairs: Ints, worth: Floats) -> Any:
    """Each pair, grown into a group of sites that all conflict with each other."""
    groups = scipy.sparse.lil_array((len(pairs), len(worth)), dtype=bool)
    for row, pair in enumerate(pairs):
        common = np.intersect1d(conflicts[[pair[0]]].indices, conflicts[[pair[1]]].indices)
        common = common[np.argsort(-worth[common], kind="stable")]
        among, fits = conflicts[common][:, common].toarray(), np.ones(len(common), dtype=bool)
        for place in range(len(common)):
            if fits[place]:
                fits[place + 1 :] &= among[place, place + 1 :]
        groups[row, np.union1d(pair, common[fits])] = True
    return groups


def _at_most_one(programme: Programme, opened: Ints, groups: Any) -> None:
    groups = groups.tocsr()
    distinct = {members.tobytes(): members for members in np.split(groups.indices, groups.indptr[1:-1])}
    for members in distinct.values():
        if len(members) > 1:
            programme.require((), (1, opened[members]), high=1)
