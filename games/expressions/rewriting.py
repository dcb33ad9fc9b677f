"""Copies of a graph in which some inputs mean something else in each row."""

import numpy as np

from ..arrays import Bools, Ints
from .graph import ELEMENTWISE, PROFILE, TRIAL, Node, TooLargeError, apply, in_order, ranges, read, reduce_runs, take

_MOST_LISTED_DEPENDENCIES = 5_000_000


class Rewriter:
    """Rebuilds chosen rows of a node. Each row carries a tag, such as who deviates in it, down to the inputs.

    Attributes:
        affected: Parts that depend on none of these inputs stay as they are.
    """

    def __init__(self, affected: frozenset[str]) -> None:
        self.affected = affected
        self._made: dict[tuple[Node, bytes, bytes], Node] = {}

    def at(self, node: Node, rows: Ints, tags: Ints) -> Node:
        """The node with one row for each of `rows`."""
        if not node.inputs & self.affected or not len(rows):
            return take(node, rows)
        rows = np.zeros_like(rows) if node.size == 1 else rows
        key = node, rows.tobytes(), tags.tobytes()
        if key not in self._made:
            self._made[key] = self._without_repeats(node, rows, tags)
        return self._made[key]

    def _without_repeats(self, node: Node, rows: Ints, tags: Ints) -> Node:
        """A row that many others use under the same tag is rewritten once."""
        if node.op.endswith(" of") or (len(rows) > node.size and node.op in ELEMENTWISE):
            _, first, copies = np.unique(tags * node.size + rows, return_index=True, return_inverse=True)
            if len(first) < len(rows):
                return take(self.at(node, rows[first], tags[first]), copies)
        return self.rewritten(node, rows, tags)

    def rewritten(self, node: Node, rows: Ints, tags: Ints) -> Node:
        """`at` for a node that is affected. Subclasses handle the inputs, and whatever else they treat specially."""
        if node.op == "take":
            return self.at(node.parts[0], node.data[rows], tags)
        if node.op in ELEMENTWISE:
            made = apply(node.op, *(self.at(part, rows, tags) for part in node.parts))
            return made.parts[0] if made.op == "random" else made
        counts = np.diff(node.data)[rows]
        terms = self.at(node.parts[0], ranges(node.data[rows], counts), np.repeat(tags, counts))
        return reduce_runs(node.op, terms, counts)


class Deviations(Rewriter):
    """Makes formulas in which one player, named by the tag, plays its `TRIAL` decisions and all others keep theirs.

    A long sum is the present sum plus the change in the player's own terms. So every player can try a decision at
    once, in about the time of one evaluation.

    Args:
        owners: The player who fills each column of a profile; -1 for nobody.
    """

    def __init__(self, owners: Ints) -> None:
        super().__init__(frozenset([PROFILE]))
        self._owners, self._players = owners, int(owners.max()) + 1
        self._dependencies: dict[Node, Ints | None] = {}

    def rewritten(self, node: Node, rows: Ints, tags: Ints) -> Node:
        if node.op == "input":
            columns = node.data[1][rows]
            return apply("if", self._owners[columns] == tags, read(TRIAL, columns), read(PROFILE, columns))
        if node.op == "sum of" and (pairs := self._depends_on(node.parts[0])) is not None:
            term, player = np.divmod(pairs, self._players)
            keys = (np.searchsorted(node.data, term, side="right") - 1) * self._players + player
            order = np.argsort(keys, kind="stable")
            first, last = (
                np.searchsorted(keys[order], rows * self._players + tags, side) for side in ("left", "right")
            )  # type: ignore[call-overload]
            counts = last - first
            if 2 * counts.sum() <= np.diff(node.data)[rows].sum():
                own = term[order][ranges(first, counts)]
                change = self.at(node.parts[0], own, np.repeat(tags, counts)) - take(node.parts[0], own)
                return take(node, rows) + reduce_runs("sum of", change, counts)
        return super().rewritten(node, rows, tags)

    def touched(self, node: Node, player: int, size: int) -> Bools:
        """Which of a node's `size` rows may depend on a player's decisions."""
        if (pairs := self._depends_on(node)) is None:
            return np.ones(size, dtype=bool)
        return np.broadcast_to(np.isin(np.arange(node.size) * self._players + player, pairs), size)

    def _depends_on(self, node: Node) -> Ints | None:
        """Each row with each player whose decisions it uses, as sorted numbers row * players + player; None for too many."""
        known = self._dependencies
        for needed in in_order([node], lambda part: PROFILE in part.inputs and part not in known):
            if needed not in known:
                try:
                    known[needed] = self._listed(needed)
                except TooLargeError:
                    known[needed] = None
        return known[node]

    def _listed(self, node: Node) -> Ints | None:
        players = self._players
        if PROFILE not in node.inputs:
            return np.empty(0, dtype=np.intp)
        if node.op == "input":
            owners = self._owners[node.data[1]]
            return (np.arange(node.size) * players + owners)[owners >= 0]
        lists = []
        for part in node.parts:
            if (pairs := self._dependencies[part]) is None:
                return None
            row, player = np.divmod(pairs, players)
            if node.op == "take" or (node.op in ELEMENTWISE and part.size < node.size):
                wanted = node.data if node.op == "take" else np.zeros(node.size, dtype=np.intp)
                first = np.searchsorted(row, wanted)
                counts = np.searchsorted(row, wanted, side="right") - first
                if counts.sum(dtype=float) > _MOST_LISTED_DEPENDENCIES:
                    return None
                row, player = np.repeat(np.arange(node.size), counts), player[ranges(first, counts)]
            elif node.op not in ELEMENTWISE:
                row = np.searchsorted(node.data, row, side="right") - 1
            lists.append(row * players + player)
        pairs = np.sort(np.concatenate(lists), kind="stable")
        return pairs[np.diff(pairs, prepend=-1) > 0]
