"""The decisions of a run, kept in bounded memory for the verdict on how it ends."""

from collections import deque
from dataclasses import replace

import numpy as np

from ...games.arrays import Floats
from ...games.convergence import AT_REST_WITHIN, FEWEST_ROUNDS, Verdict, judge
from ..readout import Readout
from .process import DecisionProcess

_MOST_ROWS = 2000
_MOST_MEMBERS_FOLLOWED = 100
_SMALLEST_SIZE = 1e-5
_VANISHING = 1e-3


class DecisionTrace:
    """Follows each role's mean decisions, and those of some of its members.

    It keeps the latest rounds one by one, where short cycles show, and all rounds as means of ever longer blocks.

    Attributes:
        names: Of the columns that verdicts refer to.
    """

    def __init__(self, process: DecisionProcess, readout: Readout, skipped: int = 0) -> None:
        """`skipped` rounds have gone by unrecorded. The verdict rests on the later half of all rounds."""
        self._process, self._skipped, self._recorded = process, skipped, 0
        keys = [key for key in process.keys(readout) if key.section == "actions"]
        roles = {unit: role for role, units in readout.units.items() for unit in units}
        groups: dict[str, int] = {}
        self._groups = np.array([groups.setdefault(f"{roles[k.who]}.{k.name}", len(groups)) for k in keys], dtype=int)
        self._counts = np.bincount(self._groups)
        members = np.flatnonzero(self._counts[self._groups] > 1)
        self._members = members[:: max(1, -(-len(members) // _MOST_MEMBERS_FOLLOWED))]
        self.names = [*groups, *(keys[member].column for member in self._members)]
        shares = {f"{role.name}.{name}" for role, d, _ in readout.layout.decisions() for name in d.strategies}
        self._is_share = np.array([name in shares for name in groups], dtype=bool)
        # A decision that hovers around zero has no size of its own, and rounding errors must not count as motion.
        self._smallest = np.full(len(groups), 1e-300)
        np.maximum.at(self._smallest, self._groups, _SMALLEST_SIZE * np.minimum(process.action_ranges(readout), 1))
        self._latest: deque[Floats] = deque(maxlen=_MOST_ROWS)
        self._rotation: deque[Floats] = deque(maxlen=process.rounds_per_rotation)
        self._blocks: list[Floats] = []
        self._block_length = 1
        self._open_block: Floats | float = 0.0
        self._snapshots: deque[Floats] = deque(maxlen=3)

    def record(self, observed: Floats) -> None:
        """Add a round, as the process's `observe` returns it."""
        actions = observed[: len(self._groups)]
        means = np.bincount(self._groups, actions, len(self._counts)) / self._counts
        magnitudes = np.bincount(self._groups, np.abs(actions), len(self._counts)) / self._counts
        self._rotation.append(np.concatenate([means, actions[self._members], magnitudes]))
        row = self._rotation[0] if len(self._rotation) == 1 else np.mean(self._rotation, axis=0)
        self._latest.append(row)
        self._recorded += 1
        self._open_block = self._open_block + row
        if self._recorded % self._block_length == 0:
            self._blocks.append(np.asarray(self._open_block) / self._block_length)
            self._open_block = 0.0
        if len(self._blocks) == _MOST_ROWS:
            self._blocks = [(one + other) / 2 for one, other in zip(self._blocks[::2], self._blocks[1::2], strict=True)]
            self._block_length *= 2
        if self._recorded % max(1, (self._skipped + self._recorded) // 16) == 0:
            self._snapshots.append(self._process.individual_decisions().copy())

    def verdict(self) -> Verdict:
        """How the run stands after the last recorded round."""
        if self._window < FEWEST_ROUNDS:
            return Verdict("moving")
        latest, blocks = self._latest_rows(), self._block_rows()
        sizes = self._sizes(blocks)
        sizes = np.concatenate([sizes, sizes[self._groups[self._members]]])
        is_aggregate = np.arange(len(sizes)) < len(self._counts)
        verdict = in_detail = judge(latest[:, : len(sizes)], sizes, is_aggregate)
        if self._window > len(latest) and in_detail.state != "cycling":
            verdict = judge(blocks[:, : len(sizes)], sizes, is_aggregate)
            verdict = replace(verdict, period=verdict.period and verdict.period * self._block_length)
        turns_differ = (np.ptp(self._rotation, axis=0)[: len(sizes)] > AT_REST_WITHIN * sizes).any()
        if verdict.state == "at rest" and (in_detail.state != "at rest" or turns_differ or self._individuals_change()):
            return Verdict("steady")
        return verdict

    def action_sizes(self) -> Floats:
        """The magnitude of each observed action: 1 for a share, and otherwise what its role typically chooses."""
        return self._sizes(self._block_rows())[self._groups]

    @property
    def _window(self) -> int:
        return min(self._recorded, (self._skipped + self._recorded + 1) // 2)

    def _latest_rows(self) -> Floats:
        return np.array(self._latest)[-self._window :]

    def _block_rows(self) -> Floats:
        if self._window <= len(self._latest):
            return self._latest_rows()
        return np.array(self._blocks[-(self._window // self._block_length) :])

    def _sizes(self, rows: Floats) -> Floats:
        magnitudes = rows[:, len(self.names) :]
        first, middle, last = magnitudes[[0, len(rows) // 2, -1]]
        # What shrinks towards zero never stops changing relative to itself, so it is set against where it came from.
        vanishes = (middle <= _VANISHING * first) & (last <= _VANISHING * middle)
        sizes = np.where(vanishes, first, magnitudes[len(rows) // 2 :].max(axis=0))
        return np.where(self._is_share, 1.0, np.maximum(sizes, self._smallest))

    def _individuals_change(self) -> bool:
        """Whether single agents still switch, which means over a population hide."""
        now = self._process.individual_decisions()
        reach = AT_REST_WITHIN * np.maximum(np.abs(now).max(axis=0), _SMALLEST_SIZE)
        return any(earlier.shape != now.shape or (np.abs(earlier - now) > reach).any() for earlier in self._snapshots)
