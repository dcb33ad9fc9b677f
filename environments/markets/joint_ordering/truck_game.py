"""The retailers' coalitional game: a group may share a review period and whole trucks, if it makes the supplier whole."""

import numpy as np

from ....games.arrays import Bools, Floats, Ints
from ....games.errors import InputError
from ...coalitions import Arrangement
from .parties import Parties
from .stores import Plan


class TruckGame:
    """Groups are evaluated as lists of members, so the work grows with their sizes and not with the market's."""

    def __init__(self, parties: Parties) -> None:
        self.parties, stores = parties, parties.stores
        self.price, (self.factor, highest) = parties.listed_price(), parties.offer_bounds("lead_time_factor")
        if stores.p.reliability_cost and self.factor < highest:
            raise InputError("With a reliability_cost, coalitions need a given lead_time_factor. Set one.")
        if any(measure.instrument.on == "contract" for measure in parties.economy.measures):
            raise InputError(
                "Coalitions decide for themselves whether to order jointly. Drop the mandate on 'contract'."
            )
        self._ranks, self._periods = stores.lead_ranks(), stores.lot / stores.mean

    def worth(self, members: Bools) -> Floats:
        """What the members earn alone, plus the chain's gain from their joint ordering if there is one."""
        groups, retailers = np.divmod(np.flatnonzero(members), members.shape[1])
        leaders = np.where(members, self._ranks, np.inf).argmin(axis=1)
        return members @ self.parties.benchmark[1] + self._savings(groups, retailers, leaders[groups])

    def arrange(self, labels: Ints) -> Arrangement:
        """Groups that gain order jointly, and a side payment holds the supplier at its benchmark."""
        parties, stores = self.parties, self.parties.stores
        groups = np.unique(labels, return_inverse=True)[1]
        leaders = stores.leaders(groups)
        joint = self._savings(groups, np.arange(len(groups)), leaders)[groups] > 0
        plan = stores.plan(joint, self.price, self.factor, stores.shared_schedule(self._periods[leaders], groups, True))
        safety, payments = parties.best_safety(plan), parties.benchmark[0] - parties.payoffs(plan)[0]
        outcome = stores.outcome(plan, safety, stores.movement(plan, safety))
        outcome.accounts["supplier"].profit += payments.sum()
        outcome.accounts["retailer"].profit -= payments
        decided = zip(parties.economy.layout.names[1:], safety.tolist(), joint.tolist(), strict=True)
        return Arrangement(outcome, {name: {"safety_factor": k, "orders_jointly": float(j)} for name, k, j in decided})

    def _savings(self, groups: Ints, retailers: Ints, leaders: Ints) -> Floats:
        some = self.parties.take(retailers)
        schedule = some.stores.shared_schedule(self._periods[leaders], groups, whole_trucks=True)
        after = some.payoffs(Plan(np.array(True), np.array(self.price), np.array(self.factor), schedule))
        gains = np.add(*after) - np.add(*self.parties.benchmark)[retailers]
        return np.maximum(np.bincount(groups, gains), 0) * (np.bincount(groups) > 1)
