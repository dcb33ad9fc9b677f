"""The paper's gain and price interval for one owner and one renter, and the two games built on them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from statistics import NormalDist

import numpy as np
import scipy

from ...market import ClosedForm
from .parameters import LockerParameters

_GRID = 400


@dataclass(frozen=True)
class Pair:
    """`owner_saving` is net of upkeep, the paper's s_a; `renter_saving` is c_n - c'_n, before it."""

    capacity: float
    owner: NormalDist
    renter: NormalDist
    owner_saving: float
    renter_saving: float
    upkeep: float
    power: float

    @classmethod
    def of(cls, p: LockerParameters) -> "Pair":
        """For the first owner and renter."""
        upkeep, roles = p.used_slot_cost - p.idle_slot_cost, ("owner", "renter")
        own, other = (float(p.cost("door_delivery_cost", r)[0] - p.cost("locker_delivery_cost", r)[0]) for r in roles)
        owner, renter = (NormalDist(p.each(f"{r}_demand", 1)[0], p.each(f"{r}_demand_sd", 1)[0]) for r in roles)
        net = max(own - upkeep, 0) if p.owner_use == "free" else own - upkeep
        return cls(float(p.each("capacity", 1)[0]), owner, renter, net, other, upkeep, p.bargaining_power)

    def owner_cost(self, slots: float) -> float:
        """The rent at which the owner breaks even."""
        displaced = _stored(self.owner, self.capacity) - _stored(self.owner, self.capacity - slots)
        return self.upkeep * _stored(self.renter, slots) + self.owner_saving * displaced

    def gain(self, slots: float) -> float:
        """B(R)."""
        return self.renter_saving * _stored(self.renter, slots) - self.owner_cost(slots)

    def slope(self, slots: float) -> float:
        """B'(R)."""
        own = self.owner_saving * _beyond(self.owner, self.capacity - slots)
        return (self.renter_saving - self.upkeep) * _beyond(self.renter, slots) - own

    def posted_price(self, slots: float) -> float:
        """The highest price at which the renter takes so many slots."""
        if self.renter_saving > 0 or not slots:
            return self.renter_saving * _beyond(self.renter, slots)
        return self.renter_saving * _stored(self.renter, slots) / slots

    def solution(self, concept: str, owner: str, renter: str) -> ClosedForm:
        """Decisions are left out where the objective is too flat to fix them."""

        def lead(slots: float) -> float:
            return slots * self.posted_price(slots) - self.owner_cost(slots)

        def lead_slope(slots: float) -> float:
            return self.slope(slots) - self.renter_saving * slots * self.renter.pdf(slots)

        objective, slope = (lead, lead_slope) if concept == "stackelberg" else (self.gain, self.slope)
        peaks = self._peaks(slope) if concept != "stackelberg" or self.renter_saving > 0 else []
        slots = max([0.0, *peaks, self.capacity], key=objective)
        if objective(slots) <= 1e-12 * self.capacity * max(abs(self.renter_saving), abs(self.owner_saving)):
            return ClosedForm({renter: {"slots": 0.0}}, {owner: 0.0, renter: 0.0})
        total = self.gain(slots)
        share = lead(slots) if concept == "stackelberg" else self.power * total
        is_flat = math.isclose(objective(0.99 * slots), objective(slots), rel_tol=1e-7)
        actions = {owner: {"price": (share + self.owner_cost(slots)) / slots}, renter: {"slots": slots}}
        return ClosedForm({} if is_flat else actions, {owner: share, renter: total - share})

    def _peaks(self, slope: Callable[[float], float]) -> list[float]:
        grid = np.linspace(0, self.capacity, _GRID).tolist()
        falls = [(a, b) for a, b in pairwise(grid) if slope(a) > 0 >= slope(b)]
        return [scipy.optimize.brentq(slope, *ends, xtol=1e-13 * self.capacity) for ends in falls]


def _beyond(demand: NormalDist, level: float) -> float:
    return math.erfc((level - demand.mean) / demand.stdev / math.sqrt(2)) / 2


def _stored(demand: NormalDist, slots: float) -> float:
    """E min(slots, demand), with negative demand counted as none."""

    def overflow(level: float) -> float:
        return demand.variance * demand.pdf(level) + (demand.mean - level) * _beyond(demand, level)

    return overflow(0) - overflow(slots)
