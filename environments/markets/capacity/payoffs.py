"""The revenues and profits of Kim and Chung's headquarters and offices, extended to many offices and vehicles."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ....games.arrays import Floats
from ....games.errors import InputError
from ...demand import Uniform
from ...market import Market
from ...outcome import Account, Outcome
from ...roles import Actions, Decision, Role
from .hold import CargoHold, Sales, SpacePlan
from .parameters import CapacityParameters

EFFORTS = ("long_term_effort", "spot_effort")
Departures = tuple[Floats, Floats]
"""The (copies, departures, offices) random part of spot demand, and the factor by which shocks multiply all of it."""
_ROOM_FOR_SUBSIDIES = 8
_MOST_OFFICES_FOR_MIXED_SEARCH = {"nash": 6, "stackelberg": 3}


class CapacityPayoffs(Market[CapacityParameters]):
    """Cargo fills the office's own block and then the pool: long-term before spot, and dearer spot before cheaper."""

    def declare_roles(self) -> list[Role]:
        p, count, space = self.parameters, self.parameters.players, self.parameters.total_capacity
        self.demand_places, self.hold = count, CargoHold.of(self)
        self.long_term_price, self.spot_price = p.each("long_term_price", count), p.each("spot_price", count)
        self.long_term_cost, self.spot_cost = p.each("long_term_effort_cost", count), p.each("spot_effort_cost", count)
        self.noise = p.each("spot_noise_range", count)
        self.block_names = () if p.method == "centralized" else tuple(f"block_{n + 1}" for n in range(count))
        low, high = (np.zeros(count), np.full(count, space)) if p.blocks is None else (p.each("blocks", count),) * 2
        start = np.clip(space / count * (0.75 if p.method == "mixed" else 1), low, high)
        blocks = [Decision(name, low[n], high[n], start[n], committed=True) for n, name in enumerate(self.block_names)]
        self.top_price = float(max(self.long_term_price.max(), self.spot_price.max()))
        if not self.top_price:
            raise InputError("long_term_price and spot_price are all zero, so nothing can be earned. Raise one.")
        self.effort_limits = [
            np.minimum(_ROOM_FOR_SUBSIDIES * self.top_price / (2 * cost), space)
            for cost in (self.long_term_cost, self.spot_cost)
        ]
        efforts = [
            Decision(name, 0, limit, start=np.minimum(limit / 2, share * space / count))
            for name, limit, share in zip(EFFORTS, self.effort_limits, (0.1, 0.4), strict=True)
        ]
        roles = [
            Role("headquarters", blocks, kind="Headquarters", keeps_score=True),
            Role("office", efforts, count, "SalesOffice", self.hold.office_names),
        ]
        if "vehicle" in self.linked_roles:
            roles.append(Role("vehicle", (), p.vehicles, names=self.hold.vehicle_names))
        return roles

    def expected(self, actions: Actions) -> Outcome:
        return self._outcome(actions, None)

    def draw(self, rng: np.random.Generator, copies: int, round_: int, surge: Floats) -> Departures:
        shape = (copies, self.parameters.departures, self.parameters.players)
        strata = rng.permuted(np.broadcast_to(np.arange(shape[1])[:, None], shape), axis=1)
        return Uniform(np.zeros(()), self.noise).quantile((strata + rng.random(shape)) / shape[1]), surge[:, None]

    def realized(self, actions: Actions, chance: Departures, state: None) -> Outcome:
        return self._outcome(actions, chance)

    def deviations(self, role: str, actions: Actions, trial: Mapping[str, Floats], chance: Any) -> Account | None:
        if role != "office":
            return None
        return self.office_account(self.plan(actions), trial["long_term_effort"], trial["spot_effort"], chance)

    def plan(self, actions: Actions) -> SpacePlan:
        """The space and efforts behind decisions. Blocks that exceed the capacity shrink in proportion."""
        long, spot = (actions["office", name] for name in EFFORTS)
        asked, space = self._asked(actions), self.parameters.total_capacity
        blocks = asked * (space / np.maximum(asked.sum(axis=-1, keepdims=True), space))
        return SpacePlan(blocks, long, spot, self.pool_beside(blocks))

    def profile(self, plan: SpacePlan) -> Floats:
        """The inverse of `plan`."""
        return np.concatenate([plan.blocks[..., : len(self.block_names)], plan.long, plan.spot], axis=-1)

    def pool_beside(self, blocks: Floats) -> Floats:
        """The (..., 1) pool. Under the decentralized method, space outside the blocks stays empty."""
        p = self.parameters
        return np.maximum(p.total_capacity - blocks.sum(axis=-1, keepdims=True), 0) * (p.method != "decentralized")

    def office_account(self, plan: SpacePlan, long: Floats, spot: Floats, chance: Departures | None) -> Account:
        """Each office's account if it alone made these efforts, expected or averaged over a round's departures."""
        if chance is None:
            sales = self.hold.expect(plan, long, spot)
        else:
            each = SpacePlan(*(part[..., None, :] for part in plan))
            demand, own_demand = self._spot_demand(plan.spot, chance), self._spot_demand(spot, chance)
            sales = Sales(
                *(part.mean(axis=-2) for part in self.hold.load(each, demand, long[..., None, :], own_demand))
            )
        long_sales, spot_sales = sales.own_long + sales.pooled_long, sales.own_spot + sales.pooled_spot
        spending = self.long_term_cost * long**2 + self.spot_cost * spot**2
        flows = {
            "long_term_sales": long_sales,
            "spot_sales": spot_sales,
            "pool_use": sales.pooled_long + sales.pooled_spot,
            "effort_spending": spending,
        }
        return Account(self.long_term_price * long_sales + self.spot_price * spot_sales - spending, flows)

    def scores(self, offices: Account) -> Floats:
        """What each office adds to headquarters' objective."""
        return np.asarray(offices.profit + offices.flows["effort_spending"] * (self.parameters.objective == "revenue"))

    def leading_office(self, concept: str, leader: str | None) -> int | None:
        """Who commits to long-term effort first: by default the last in the queue. Without rivalry nobody need."""
        role, member = self.layout.locate(leader or "headquarters")
        if role.name == "vehicle" or (role.count > 1 and member is None):
            raise InputError(f"'{leader}' cannot lead. Name one office, such as {self.roles[1].member_name(0)}.")
        if concept != "stackelberg" or self.parameters.players == 1 or self.parameters.method == "decentralized":
            return None
        return int(self.hold.queue[-1]) if member is None or role.name != "office" else member

    def require_searchable_split(self, leader: int | None) -> None:
        """Refuse a search for mixed blocks that would take many minutes."""
        concept = "nash" if leader is None else "stackelberg"
        if self.parameters.players > (most := _MOST_OFFICES_FOR_MIXED_SEARCH[concept]):
            raise InputError(
                f"Under {concept}, method=mixed chooses the blocks of up to {most} offices; got players = "
                f"{self.parameters.players}. Fix them with `blocks`, or search one size with `optimize --lever blocks=...`."
            )

    def _asked(self, actions: Actions) -> Floats:
        if not self.block_names:
            return np.zeros(actions["office", "spot_effort"].shape)
        return actions.profiles[..., : len(self.block_names)]

    def _spot_demand(self, effort: Floats, chance: Departures | None) -> Floats:
        noise, surge = (self.noise / 2, 1.0) if chance is None else chance
        return (effort[..., None, :] + noise) * surge

    def _outcome(self, actions: Actions, chance: Departures | None) -> Outcome:
        plan, space = self.plan(actions), self.parameters.total_capacity
        offices = self.office_account(plan, plan.long, plan.spot, chance)
        carried = np.sum(offices.flows["long_term_sales"] + offices.flows["spot_sales"], axis=-1)
        # Without this mark against it, headquarters could shrink a mandated block by overbooking the others.
        overbooked = np.maximum(self._asked(actions).sum(axis=-1) - space, 0)
        score = self.scores(offices).sum(axis=-1) - 2 * self.top_price * overbooked
        metrics = {
            "revenue": np.sum(offices.profit + offices.flows["effort_spending"], axis=-1),
            "pool": plan.pool[..., 0],
            "reserved": plan.blocks.sum(axis=-1),
            "load_factor": carried / space,
            "turned_away": np.sum(plan.long + self._spot_demand(plan.spot, chance).mean(axis=-2), axis=-1) - carried,
        }
        accounts = {"headquarters": Account(score[..., None], {"capacity": space}), "office": offices}
        return Outcome(accounts | {"vehicle": Account(0.0)}, metrics=metrics)
