"""The coalitional game: each coalition plans the slots on the links between its members."""

from dataclasses import replace

import numpy as np

from ....games.arrays import Bools, Floats, Ints
from ....games.errors import InputError
from ....games.result import Result
from ...coalitions import Arrangement, Coalitions
from ...economy import Economy
from ...readout import Readout
from .contracts import Contracts
from .solver import planner_of


class CarrierCoalitions:
    """What groups of carriers gain under a policy."""

    def __init__(self, contracts: Contracts, economy: Economy) -> None:
        if any(m.instrument.on in ("price", "premium") for m in economy.measures):
            raise InputError("Coalitions divide their gains freely, so a limit on prices cannot act. Use bargaining.")
        self.contracts, self.economy, self._planner = contracts, economy, planner_of(contracts, economy)
        self._owner, self._renter = contracts.links.owner, len(contracts.price_columns) + contracts.links.renter
        self._lump_sums = np.concatenate([economy.terms.lump_sum(role) for role in ("owner", "renter")])
        self._slots: dict[bytes, Floats] = {}
        self._still_added = 0.0

    def declared(self) -> Coalitions:
        """The game."""
        return Coalitions(("owner", "renter"), self._worth, self._arrange, most_exact=14)

    def with_cautions(self, result: Result) -> Result:
        """The solved game, which is not verified if any coalition's plan was still improving."""
        if self._still_added:
            result.notes.append(
                "The owners' plans for some coalitions did not converge, so those are worth somewhat more than shown. "
                f"The last round of re-planning still added up to {self._still_added:.3g}."
            )
            for solution in result.solutions:
                solution.certificate = replace(solution.certificate, verified=False)
        return result

    def _plan(self, usable: Bools) -> Floats:
        distinct, places = np.unique(usable, axis=0, return_inverse=True)
        new = distinct[[links.tobytes() not in self._slots for links in distinct]]
        if len(new):
            planned, still_added = self._planner.best_slots(new)
            self._slots.update(zip((links.tobytes() for links in new), planned, strict=True))
            self._still_added = max(self._still_added, float(still_added.max()))
        slots = np.array([self._slots[links.tobytes()] for links in distinct])
        return self.contracts.profile(self.economy.start, slots[places.ravel()])

    def _worth(self, members: Bools) -> Floats:
        profiles = self._plan(members[:, self._owner] & members[:, self._renter])
        return (self.economy.payoffs(profiles) - self._lump_sums).sum(axis=-1)

    def _arrange(self, groups: Ints) -> Arrangement:
        profile, readout = self._plan((groups[self._owner] == groups[self._renter])[None]), Readout(self.economy.layout)
        named, kept = readout.name_actions(readout.action_values(profile)), self.contracts.slot_names
        slots = {who: {name: own[name] for name in kept if name in own} for who, own in named.items()}
        return Arrangement(self.economy.outcome(profile[0]), slots)
