"""Who may use which pool, in what order, and how one departure is loaded."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....games.arrays import Floats, Ints
from ....games.errors import InputError
from ...market import Market
from .parameters import CapacityParameters


class SpacePlan(NamedTuple):
    """Blocks and efforts, each (..., offices), and the (..., 1) size of the pool."""

    blocks: Floats
    long: Floats
    spot: Floats
    pool: Floats


class Sales(NamedTuple):
    """Cargo carried for each office, by kind and by the space that it takes."""

    own_long: Floats
    pooled_long: Floats
    own_spot: Floats
    pooled_spot: Floats


@dataclass(frozen=True, eq=False)
class CargoHold:
    """The pool is spread evenly over the vehicles, and an office's overflow evenly over those that it is linked to.

    Attributes:
        queue: The offices, dearest spot price first; at equal prices the lower number.
        shares: (offices in queue order, pools) where each one's overflow goes.
        sizes: Each pool's part of all pooled space. Vehicles with the same offices make one pool.
        noise: The range of each office's spot demand, in queue order.
    """

    queue: Ints
    shares: Floats
    sizes: Floats
    noise: Floats
    office_names: Sequence[str] | None = None
    vehicle_names: Sequence[str] | None = None

    @classmethod
    def of(cls, market: Market[CapacityParameters]) -> "CargoHold":
        """Read the network as vehicles followed by offices or, if it is one-sided, give each office a vehicle."""
        p, source = market.parameters, market.network_source
        names: tuple[Sequence[str] | None, Sequence[str] | None]
        if p.vehicles == 1 and not (source and source.is_two_sided):
            network = market.connect(office=p.players)
            links = np.ones((p.players, 1)) if network.is_complete else network.adjacency.toarray() + np.eye(p.players)
            names = (network.names, None)
        elif source is None or not (source.is_two_sided or source.given):
            raise InputError("With several vehicles, say who uses which: give the network bipartite, pairs or a file.")
        else:
            network = market.connect(vehicle=p.vehicles, office=p.players)
            links = network.adjacency[p.vehicles :, : p.vehicles].toarray()
            if links.sum() < len(network.edges):
                raise InputError(
                    f"The network's first {p.vehicles} nodes are the vehicles; every edge must join one to an office."
                )
            if not (links.any(axis=0).all() and links.any(axis=1).all()):
                raise InputError(
                    "Every office needs a vehicle and every vehicle an office. Add edges, or raise `players`."
                )
            names = (network.names[p.vehicles :], network.names[: p.vehicles]) if network.names else (None, None)
        distinct, repeats = np.unique(links, axis=1, return_counts=True)
        queue = np.argsort(-p.each("spot_price", p.players), kind="stable")
        shares = np.ascontiguousarray((distinct * repeats / links.sum(axis=1, keepdims=True))[queue])
        return cls(queue, shares, repeats / links.shape[1], p.each("spot_noise_range", p.players)[queue], *names)

    @property
    def places(self) -> Ints:
        """Each office's place in the queue."""
        return np.argsort(self.queue)

    def queued(self, plan: SpacePlan) -> tuple[Floats, Floats]:
        """A batch of plans as the kernels take it: (B, 3, offices) in queue order, and (B, pools) space."""
        rows = np.stack(plan[:3], axis=-2).reshape(-1, 3, len(self.queue))
        return np.ascontiguousarray(rows[..., self.queue]), plan.pool.reshape(-1, 1) * self.sizes

    def expect(self, plan: SpacePlan, long: Floats, spot: Floats) -> Sales:
        """Each office's expected sales if it alone changed to these efforts."""
        from .kernels import expected_sales

        plans, pools = self.queued(plan)
        trials = np.stack(np.broadcast_arrays(long, spot, plan.long)[:2])
        flat = np.ascontiguousarray(trials.reshape(2, -1, len(plans), len(self.queue))[..., self.queue])
        sales = expected_sales(plans, pools, self.shares, self.noise, flat)
        return Sales(*sales[..., self.places].reshape(4, *trials.shape[1:]))

    def load(self, plan: SpacePlan, demand: Floats, long: Floats, own_demand: Floats) -> Sales:
        """Each office's sales on one departure if it alone changed its long-term effort and its spot demand."""

        def to_pools(cargo: Floats) -> Floats:
            return np.maximum(cargo, 0)[..., self.queue, None] * self.shares

        pools, places = plan.pool[..., None] * self.sizes, self.places
        contracts, offers = to_pools(plan.long - plan.blocks), to_pools(demand - np.maximum(plan.blocks - plan.long, 0))
        after_contracts = pools - contracts.sum(axis=-2, keepdims=True)
        spare, own_contracts = np.maximum(plan.blocks - long, 0), to_pools(long - plan.blocks)
        # Contracts are signed from the back of the queue, so the last office's always fit first.
        long_room = after_contracts + contracts.cumsum(axis=-2)
        spot_room = after_contracts + contracts - own_contracts - (offers.cumsum(axis=-2) - offers)
        return Sales(
            np.minimum(long, plan.blocks),
            np.minimum(own_contracts, np.maximum(long_room, 0)).sum(axis=-1)[..., places],
            np.minimum(own_demand, spare),
            np.minimum(to_pools(own_demand - spare), np.maximum(spot_room, 0)).sum(axis=-1)[..., places],
        )
