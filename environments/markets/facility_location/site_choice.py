"""Each customer picks one site and splits its opening cost equally with the others who do: a potential game."""

import numpy as np

from ....games.arrays import Floats, Ints
from ....games.best_replies import iterate_best_replies
from ....games.payoff_precision import COARSE, ROUNDING
from ....games.result import Certificate, Result, number_repeated_labels
from ...economy import Economy
from ...outcome import Account, Amount
from ...readout import solution_at
from ...roles import Turn
from .instance import Instance

_MOST_CELLS_ENUMERATED = 4_000_000
_MOST_LISTED = 50
_RANDOM_STARTS = 6
_MOST_MOVES_EACH = 100
_TURN = Turn("customer", ("site",))


class SiteChoice:
    """A site opens in its cheapest period, has no limit, and buys stock as demand arises."""

    def __init__(self, instance: Instance, served_share: float) -> None:
        self.instance, self.served_share = instance, served_share
        cheapest = (np.arange(len(instance.sites)), instance.opening_cost.argmin(axis=1))
        self.opening_cost, self.stock_cost = instance.opening_cost[cheapest], instance.stock_cost[cheapest]

    def costs_and_flows(self, present: Floats, picked: Floats, demand: Floats) -> tuple[Account, dict[str, Amount]]:
        """Each customer's account if it alone moved from its `present` site to the `picked` one, and the metrics."""
        sites, own = len(self.opening_cost), picked.astype(int)
        rows = np.arange(present[..., 0].size).reshape(*present.shape[:-1], 1) * sites
        counts = np.bincount((rows + present.astype(int)).ravel(), minlength=rows.size * sites)
        part = 1 / (counts[rows + own] + (own != present))
        units = self.served_share * demand * np.ones(own.shape)
        transport = self.instance.transport_cost[own, np.arange(own.shape[-1])] * units
        first_stage = self.opening_cost[own] * part + self.stock_cost[own] * units
        flows = {"openings": part, "stock": units, "shipments": units, "transport_spending": transport, "shortage": 0.0}
        metrics = {
            "total_cost": (first_stage + transport).sum(axis=-1),
            "first_stage_cost": first_stage.sum(axis=-1),
            "served_share": self.served_share,
            "sample_reliability": 1.0,
        }
        return Account(-first_stage - transport, flows), metrics


def pure_equilibria(economy: Economy) -> Result:
    """All of them where the profiles can be listed, and otherwise those that best replies reach; cheapest first."""
    choices, customers = (economy.high - economy.low + 1).astype(int), economy.layout.width
    sites = len(economy.market.roles[0].decisions[0].strategies)
    is_small = np.log(choices).sum() + np.log(customers * sites) <= np.log(_MOST_CELLS_ENUMERATED)
    if is_small:
        strides = np.cumprod(choices) // choices
        profiles = economy.low + np.arange(choices.prod())[:, None] // strides % choices
    else:
        rng = np.random.default_rng(0)
        starts = [economy.start, *np.floor(rng.uniform(economy.low, economy.high + 1, (_RANDOM_STARTS, customers)))]
        profiles = np.unique([settle(economy, start, sites) for start in starts], axis=0)
    gains, _, tolerance = _best_moves(economy, profiles, sites)
    stable = (gains <= tolerance).all(axis=1)
    totals = economy.payoffs(profiles).sum(axis=1)
    listed = sorted(np.flatnonzero(stable), key=lambda row: -totals[row])[:_MOST_LISTED]
    by_shortcut = len(listed) * sites * customers**2 > _MOST_CELLS_ENUMERATED
    solutions = [
        solution_at(economy, profiles[row], _certify(economy, profiles[row], sites, by_shortcut)) for row in listed
    ]
    number_repeated_labels(solutions)
    if not is_small:
        return Result("nash", solutions, notes=[f"Best replies from {len(starts)} starts ended at {len(solutions)}."])
    note = f"Pure equilibria: {stable.sum():,}, listed from the cheapest (up to {_MOST_LISTED}). Mixed ones are not sought."
    least = f"The cheapest choice of sites, stable or not, costs {-totals.max():,.6g}."
    return Result("nash", solutions, notes=[note, least], details={"least_total_cost": -totals.max()})


def settle(economy: Economy, start: Floats, sites: int) -> Floats:
    """Let the customer with most to gain move, until none has anything."""

    def with_best_move(profile: Floats) -> Floats:
        gains, better, tolerance = _best_moves(economy, profile[None], sites)
        mover, revised = (gains - tolerance)[0].argmax(), profile.copy()
        if gains[0, mover] > tolerance[0, mover]:
            revised[mover] = better[0, mover]
        return revised

    return iterate_best_replies(with_best_move, start, _MOST_MOVES_EACH * len(start))[0]


def _certify(economy: Economy, profile: Floats, sites: int, by_shortcut: bool) -> Certificate:
    (gains,), _, (ties,) = _best_moves(economy, profile[None], sites, by_shortcut)
    worst = (gains - ties if (gains > ties).any() else gains).argmax()
    gain, allowed = float(gains[worst]), float(ties[worst])
    costs = economy.outcome(profile).accounts["customer"].profit
    is_precise = bool(ties.max() <= COARSE * np.max(np.abs(costs))) or not economy.terms.lump_sum("customer").any()
    return Certificate(gain <= allowed and is_precise, gain, allowed, "every site for every customer")


def _best_moves(
    economy: Economy, profiles: Floats, sites: int, by_shortcut: bool = True
) -> tuple[Floats, Ints, Floats]:
    """For (B, I) profiles each customer's largest gain, the site that gives it, and the gain that counts as a tie."""
    options = np.arange(sites, dtype=float)[:, None, None]
    trials = np.broadcast_to(options[..., None], (sites, *profiles.shape, 1))
    if by_shortcut:
        payoffs = economy.unilateral(_TURN, profiles, trials)
    else:
        payoffs = economy.one_by_one(_TURN, profiles, trials, np.arange(profiles.shape[1]))
    present = np.take_along_axis(payoffs, profiles[None].astype(int), axis=0)[0]
    payoffs = np.where((options >= economy.low) & (options <= economy.high), payoffs, -np.inf)
    return payoffs.max(axis=0) - present, payoffs.argmax(axis=0), 4 * ROUNDING * np.abs(present)
