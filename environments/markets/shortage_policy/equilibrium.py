"""Retailers' policies that are best replies to each other, found by cycle costs and checked by stationary flows."""

from dataclasses import replace
from functools import partial

import numpy as np

from ....games.arrays import Floats
from ....games.best_replies import iterate_best_replies
from ....games.continuous.certificate import certify
from ....games.continuous.game import ContinuousGame
from ....games.result import Certificate, Result, number_repeated_labels, worst_certificate
from ...economy import Economy
from ...order import describe_order
from ...policy import Terms
from ...readout import Readout, solution_at
from ...roles import Actions, Turn
from ...solving.continuous import solve_continuous
from .payoffs import ShortagePolicyPayoffs
from .spill_error import note_spill_error
from .store import POLICY

_MOST_SWEEPS = 40
_RETAILERS = Turn("retailer", POLICY)
_METHOD = "random global search of each retailer's policies, priced by the stationary distribution"


def equilibrium_policies(market: ShortagePolicyPayoffs, economy: Economy, concept: str) -> Result:
    """Solve paper, nash or stackelberg. Only a government that picks a rate needs the generic solver."""
    if economy.rate_setter is not None:
        return solve_continuous(economy, concept)
    if concept == "stackelberg":
        return _supplier_leads(market, economy)
    starts, columns = [economy.start], economy.layout.turn_columns(_RETAILERS)
    for bound in (economy.low, economy.high) if market.stores.spills else ():
        starts.append(economy.start)
        starts[-1][columns] = bound[columns]
    ends = np.unique([after_replies(market, economy, start) for start in starts], axis=0)
    found = [solution_at(economy, end, _certificate(market, economy, end)) for end in ends]
    solutions = sorted((s for s in found if s.certificate.verified), key=lambda s: -sum(s.payoffs.values()))
    notes = []
    if len(solutions) > 1:
        notes.append(f"There are at least {len(solutions)} equilibria; the highest total comes first.")
    if not solutions:
        solutions = [replace(min(found, key=lambda s: s.certificate.max_regret), label="closest point, not a solution")]
        notes.append("Best replies did not settle, and there may be no pure equilibrium. The point fails its check.")
    number_repeated_labels(solutions)
    return Result(concept, solutions, notes=notes)


def after_replies(market: ShortagePolicyPayoffs, economy: Economy, start: Floats) -> Floats:
    """Where retailers' replies stop changing: taken together, and if those cycle, one after another."""
    layout, profile = economy.layout, start

    def after(turns: list[Turn], present: Floats) -> Floats:
        revised = present.copy()
        for turn in turns:
            reply = market.best_reply(turn, Actions(layout, revised), Terms(economy, revised))
            for name, values in (reply or {}).items():
                revised[layout.columns["retailer", name]] = values
        return revised

    one_by_one = [replace(_RETAILERS, members=(member,)) for member in range(market.parameters.players)]
    for turns in ([_RETAILERS], one_by_one):
        profile, converged = iterate_best_replies(partial(after, turns), profile, _MOST_SWEEPS)
        if converged:
            break
    return profile


def at_each_speed(market: ShortagePolicyPayoffs, economy: Economy, start: Floats) -> Floats:
    """One profile for each allowed number of upgrades, with the retailers answering it."""
    column = economy.layout.columns["supplier", "upgrades"].start
    profiles = np.tile(start, (int(economy.high[column] - economy.low[column]) + 1, 1))
    profiles[:, column] = economy.low[column] + np.arange(len(profiles))
    return np.array([after_replies(market, economy, profile) for profile in profiles])


def with_cautions(market: ShortagePolicyPayoffs, economy: Economy, result: Result) -> Result:
    """Add what a reader must know about bounds that bind, and about the approximation of spill-over."""
    p, layout = market.parameters, economy.layout
    profile = Readout(layout).profile(result.solutions[0].actions)
    at_bound = Actions(layout, profile >= layout.gather("high"))
    if p.most_stock is None and at_bound["retailer", "order_up_to"].any():
        result.notes.append("order_up_to is at its default bound, so more stock may be cheaper. Raise most_stock.")
    if p.most_backlog is None and at_bound["retailer", "backlog_limit"].any():
        result.notes.append("backlog_limit is at its default bound, which stands for no limit.")
    if market.stores.spills:
        result.notes += [note_spill_error(market, economy, solution) for solution in result.solutions]
    return result


def _supplier_leads(market: ShortagePolicyPayoffs, economy: Economy) -> Result:
    """Try every speed. The supplier's choice holds only if the retailers' answer to each of them does."""
    profiles = at_each_speed(market, economy, economy.start)
    profits = economy.payoffs(profiles)[:, economy.layout.players["supplier"].start]
    chosen = profiles[np.argmax(profits >= profits.max() - 1e-12 * np.ptp(profits))]
    certificate = worst_certificate([_certificate(market, economy, profile) for profile in profiles])
    solution = solution_at(economy, chosen, replace(certificate, method=f"trying every speed, and at each a {_METHOD}"))
    notes = []
    if market.stores.spills:
        notes.append(
            "Should retailers have several equilibria, the supplier foresees the one reached from their start."
        )
    if not certificate.verified:
        notes.append("At some speed the retailers' replies did not settle; their last policies were used.")
    order = describe_order(economy.layout, economy.order("stackelberg", None))
    return Result("stackelberg", [solution], notes=notes, details={"order": order})


def _certificate(market: ShortagePolicyPayoffs, economy: Economy, profile: Floats) -> Certificate:
    """Search once for each retailer whose situation differs from all earlier ones."""
    stores, actions = market.stores, Actions(economy.layout, profile)
    policies, delivery = market.policies(actions), market.delivery_rate(actions)
    demands = stores.demands + stores.spill_over(policies, delivery).stream
    low, high = market.policy_bounds(economy.terms)
    situations = np.hstack([demands, stores.returns, policies, low, high, market.prices(economy.terms)])

    def certified(member: int) -> Certificate:
        rates = {flow: economy.terms.rate("retailer", flow)[member] for flow in market.flows}

        def payoff(*trial: Floats) -> list[Floats]:
            tallies = stores.chains(np.stack(trial, axis=-1), delivery, demands[member], stores.returns[member])
            account = market.account(tallies)
            return [np.asarray(account.profit + sum(rates[flow] * amount for flow, amount in account.flows.items()))]

        bounds = dict(zip(POLICY, zip(low[member], high[member], strict=True), strict=True))
        game = ContinuousGame.from_payoffs({market.roles[0].member_name(member): bounds}, payoff)
        return replace(certify(replace(game, integer=np.ones(3, dtype=bool)), policies[member]), method=_METHOD)

    return worst_certificate(certified(member) for member in np.unique(situations, axis=0, return_index=True)[1])
