"""All retailers' stores: their tallies in the long run and in one sampled round, and the customers that spill over."""

from typing import NamedTuple

import numpy as np

from ....games.arrays import Floats, Ints
from ....games.errors import InputError
from ...networks import Network
from .batches import size_chances
from .parameters import ShortagePolicyParameters
from .store import TALLIES, Store, Tally

_MOST_EVENTS_IN_A_ROUND = 1e9
LOST_VISITOR = np.isin(np.arange(TALLIES), (Tally.LOST, Tally.VISITORS))


class RoundDraws(NamedTuple):
    """One round's draws: (copies, stores, 2) seeds, and the (copies, stores) factors on the rates of demands."""

    seeds: Ints
    surge: Floats


class SpillOver(NamedTuple):
    """Demand that comes from the neighbours.

    Attributes:
        stream: (..., stores, sizes) rates of a steady Poisson stream.
        turned_away: (..., stores) further units per unit of time, which come only while the store is out of stock.
    """

    stream: Floats
    turned_away: Floats


def units(rates: Floats) -> Floats:
    """Units per unit of time, from rates by batch size."""
    return rates @ np.arange(rates.shape[-1])


class Stores:
    """Policies have the shape (..., stores, 3), delivery rates (..., 1), and rates by size (..., stores, sizes)."""

    def __init__(self, p: ShortagePolicyParameters, links: Network) -> None:
        self.parameters, self.links = p, links
        self.demands = p.each("demand_rate", p.players)[:, None] * size_chances(p.demand_size)
        self.returns = p.each("return_rate", p.players)[:, None] * size_chances(p.return_size)
        self.spills = bool(p.spill_over and links.degrees.any())
        own = self.demands.sum(axis=1, keepdims=True)
        self._visitors_per_refusal = self.passed_on(own) / own
        self._no_spill_over = SpillOver(np.zeros(self.demands.shape), np.zeros(p.players))

    def store(self, demands: Floats, returns: Floats, delivery: float) -> Store:
        """One store with these rates."""
        p = self.parameters
        return Store(demands, returns, p.expiry_rate, p.collapse_rate, float(delivery), p.transfer_power)

    def passed_on(self, refused: Floats) -> Floats:
        """The rates by size at which each store gets the customers whom its neighbours turn away."""
        shares = self.parameters.spill_over * refused / np.maximum(self.links.degrees, 1)[:, None]
        arriving = self.links.neighbour_sum(np.ascontiguousarray(shares.swapaxes(-1, -2))).swapaxes(-1, -2)
        return np.maximum(arriving, 0)

    def spill_over(self, policies: Floats, delivery: Floats, surge: Floats | float = 1.0) -> SpillOver:
        """What reaches each store from its neighbours. It does not depend on the store's own policy.

        A neighbour's own visitors drain it, so it refuses more than it would alone. How much more is a mean-field
        estimate: as if the stores around it refused the same share of their customers as it does. Each of them causes
        an equal part of that rise, and gets its own part back while it is out of stock itself.
        """
        from .kernels import refusal_rates

        if not self.spills:
            return self._no_spill_over
        p = self.parameters
        cases, source = _distinct_cases(policies, delivery, self.demands, self.returns, self._visitors_per_refusal)
        alone, visited = refusal_rates(cases, self.demands.shape[-1], p.expiry_rate, p.collapse_rate)[:, source]
        echo = (visited - alone) / np.maximum(self.links.degrees, 1)[:, None]
        return SpillOver(self.passed_on((visited - echo) * surge), units(self.passed_on(echo * surge)))

    def long_run(self, policies: Floats, delivery: Floats, spill: SpillOver) -> Floats:
        """(..., stores, tallies) from the stationary distributions."""
        tallies = self.chains(policies, delivery, self.demands + spill.stream, self.returns)
        tallies[..., Tally.VISITORS] = units(spill.stream)
        return tallies + spill.turned_away[..., None] * LOST_VISITOR

    def chains(self, policies: Floats, delivery: Floats, demands: Floats, returns: Floats) -> Floats:
        """Long-run tallies at these rates of demands and returns."""
        from .kernels import stationary_flows

        p, (cases, source) = self.parameters, _distinct_cases(policies, delivery, demands, returns)
        return stationary_flows(cases, demands.shape[-1], p.expiry_rate, p.collapse_rate, p.transfer_power)[source]

    def sampled(self, policies: Floats, delivery: Floats, draws: RoundDraws, state: Ints) -> tuple[Floats, Ints]:
        """One round's tallies per unit of time, and the state at its end."""
        from .events import play_round

        p, shape, surge = self.parameters, policies.shape[:-1], draws.surge[..., None]
        direct = self.spills and p.spill_routing == "direct"
        spill = self._no_spill_over if direct else self.spill_over(policies, delivery, surge)
        # Chances of delivery come at a rate that few choices of speed disturb, so that trials share their lead times.
        chances = np.maximum(delivery, min(p.lead_rate * p.upgrade_factor**p.most_upgrades, self.demands.sum(1).min()))
        parts = (self.demands * surge, spill.stream, self.returns, np.array([p.collapse_rate]), chances[..., None])
        rates = np.concatenate([np.broadcast_to(part, (*shape, part.shape[-1])) for part in parts], axis=-1)
        if (events := rates.sum() * p.round_length) > _MOST_EVENTS_IN_A_ROUND:
            raise InputError(
                f"One round would take {events:.2g} events; the limit is {_MOST_EVENTS_IN_A_ROUND:g}. "
                "Shorten round_length, or use fewer agents."
            )

        def grouped(values: Floats | Ints) -> Floats | Ints:
            whole = np.broadcast_to(values, (*shape, values.shape[-1]))
            return whole.reshape(-1, p.players if direct else 1, values.shape[-1]).copy()

        links = (self.links.adjacency.indptr, self.links.adjacency.indices) if direct else ([0, 0], [0])
        after = grouped(state)
        tallies = play_round(
            grouped(draws.seeds)[:, 0].copy(),
            grouped(_in_effect(policies).astype(np.int64)),
            grouped(rates),
            self.demands.shape[1],
            grouped((delivery / chances)[..., None])[:, 0, 0].copy(),
            after,
            (np.asarray(links[0], dtype=np.int64), np.asarray(links[1], dtype=np.int64)),
            (p.round_length, p.expiry_rate, p.transfer_power, p.spill_over * direct),
        )
        return tallies.reshape(*shape, TALLIES) + spill.turned_away[..., None] * LOST_VISITOR, after.reshape(*shape, 2)


def _distinct_cases(policies: Floats, delivery: Floats, *rates: Floats) -> tuple[Floats, Ints]:
    """The different stores among (..., stores), as the kernels' rows, and which row each store has."""
    parts = (_in_effect(policies), delivery[..., None], *rates)
    shape = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
    cases = np.concatenate([np.broadcast_to(part, (*shape, part.shape[-1])) for part in parts], axis=-1)
    cases = np.ascontiguousarray(cases.reshape(-1, cases.shape[-1]))
    _, first, source = np.unique(cases.view(f"V{cases[0].nbytes}")[:, 0], return_index=True, return_inverse=True)
    return cases[first], source.reshape(shape)


def _in_effect(policies: Floats) -> Floats:
    """Whole numbers with 0 <= s < S and B >= 0: a full store places no order, so a higher s acts as S - 1."""
    whole = np.maximum(np.round(np.nan_to_num(policies)), [1, 0, 0])
    whole[..., 1] = np.minimum(whole[..., 1], whole[..., 0] - 1)
    return whole
