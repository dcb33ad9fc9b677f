"""The retailers' coalitional game: a group may share a review period and whole trucks, if it makes the supplier whole."""

import numpy as np

from ....games.arrays import Bools, Floats, Ints
from ....games.errors import InputError
from ...coalitions import Arrangement
from ..contract import answer_is_mandated
from .offers import JointOrderingContract
from .stores import SupplyTerms


class TruckGame:
    """Groups are evaluated as lists of members, so the work grows with their sizes and not with the market's."""

    def __init__(self, contract: JointOrderingContract) -> None:
        self.contract, stores = contract, contract.stores
        self.price, (self.factor, highest) = contract.listed_price(), contract.offer_bounds("lead_time_factor")
        if stores.p.reliability_cost and self.factor < highest:
            raise InputError("With a reliability_cost, coalitions need a given lead_time_factor. Set one.")
        if answer_is_mandated(contract.economy):
            raise InputError(
                "Coalitions decide for themselves whether to order jointly. Drop the mandate on 'contract'."
            )
        self._ranks, self._periods = stores.lead_ranks(), stores.lot / stores.mean

    def worth(self, members: Bools) -> Floats:
        """What the members earn alone, plus the chain's gain from their joint ordering if there is one."""
        groups, retailers = np.divmod(np.flatnonzero(members), members.shape[1])
        leaders = np.where(members, self._ranks, np.inf).argmin(axis=1)
        return members @ self.contract.benchmark[1] + self._savings(groups, retailers, leaders[groups])

    def arrange(self, labels: Ints) -> Arrangement:
        """Groups that gain order jointly, and a side payment holds the supplier at its benchmark."""
        contract, stores = self.contract, self.contract.stores
        groups = np.unique(labels, return_inverse=True)[1]
        leaders = stores.leaders(groups)
        joint = self._savings(groups, np.arange(len(groups)), leaders)[groups] > 0
        supply = stores.supply_terms(
            joint, self.price, self.factor, stores.shared_schedule(self._periods[leaders], groups, True)
        )
        safety, payments = contract.best_safety(supply), contract.benchmark[0] - contract.payoffs(supply)[0]
        outcome = stores.outcome(supply, safety, stores.stock_flows(supply, safety))
        outcome.accounts["supplier"].profit += payments.sum()
        outcome.accounts["retailer"].profit -= payments
        decided = zip(contract.economy.layout.names[1:], safety.tolist(), joint.tolist(), strict=True)
        return Arrangement(outcome, {name: {"safety_factor": k, "orders_jointly": float(j)} for name, k, j in decided})

    def _savings(self, groups: Ints, retailers: Ints, leaders: Ints) -> Floats:
        some = self.contract.take(retailers)
        schedule = some.stores.shared_schedule(self._periods[leaders], groups, whole_trucks=True)
        after = some.payoffs(SupplyTerms(np.array(True), np.array(self.price), np.array(self.factor), schedule))
        gains = np.add(*after) - np.add(*self.contract.benchmark)[retailers]
        return np.maximum(np.bincount(groups, gains), 0) * (np.bincount(groups) > 1)
