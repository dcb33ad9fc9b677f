"""A continuous game file as a market."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ...games.arrays import Floats, Ints
from ...games.errors import InputError
from ..outcome import Account, Amount
from ..roles import Actions, Decision
from .file_market import FileMarket
from .formulas import Formula
from .spec import PlayerSpec

_MOST_MEETINGS = 2_000_000


class ContinuousFileMarket(FileMarket):
    """Formulas are evaluated on arrays, on a network once for each pair of neighbours."""

    def prepare(self) -> Sequence[PlayerSpec]:
        return self.spec.players

    def decisions(self, player: PlayerSpec) -> list[Decision]:
        decisions = []
        for name, bounds in player.decisions.items():
            with np.errstate(all="ignore"):
                low, high = (float(bound.evaluate(self.values)) for bound in bounds)
            if not (np.isfinite([low, high]).all() and low <= high):
                raise InputError(
                    f"{self.name}: {player.name}'s '{name}' needs finite bounds, low first; got {low:g} and {high:g}."
                )
            decisions.append(Decision(name, low, high, start=low + 0.4 * (high - low), stage=player.stage))
        return decisions

    def meet(
        self, position: int, own: Mapping[str, Floats], actions: Actions, metrics: bool
    ) -> tuple[Account, Mapping[str, Amount]]:
        player = self.role_specs[position]
        others = {
            name: actions[other.name, name]
            for other in self.role_specs
            if other is not player
            for name in other.decisions
        }
        if self.nodes > 1:
            hosts, guests, _ = self._meetings
            own = {name: values[..., hosts] for name, values in own.items()}
            others = {name: values[..., guests] for name, values in others.items()}

        def amount(formula: Formula) -> Amount:
            value = formula.evaluate(scope)
            if self.nodes == 1 or not np.ndim(value):
                return value
            return np.add.reduceat(value, self._meetings[2], axis=-1) / np.maximum(self.links.degrees, 1)

        with np.errstate(all="ignore"):
            scope = self.spec.scope({**self.values, **others, **own})
            account = Account(amount(player.payoff), {name: amount(formula) for name, formula in player.flows.items()})
            return account, {name: amount(formula) for name, formula in self.spec.metrics.items()} if metrics else {}

    @cached_property
    def _meetings(self) -> tuple[Ints, Ints, Ints]:
        """Who meets whom, sorted by the first, and where each node's meetings begin."""
        counts = np.maximum(self.links.degrees, 1)
        if counts.sum() > _MOST_MEETINGS:
            raise InputError(
                f"{self.name}: the network gives over {_MOST_MEETINGS:,} meetings a round. Use a sparser one."
            )
        hosts = np.repeat(np.arange(self.nodes), counts)
        guests = hosts.copy()
        guests[self.links.degrees[hosts] > 0] = self.links.adjacency.indices
        return hosts, guests, np.cumsum(counts) - counts
