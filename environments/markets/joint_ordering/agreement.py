"""The agreement under each concept, or the lack of one, with every party's limits."""

from dataclasses import replace

import numpy as np

from ....games.arrays import Floats
from ....games.continuous.certificate import certify_optimum
from ....games.continuous.cooperation import nash_bargaining
from ....games.continuous.game import ContinuousGame
from ....games.errors import InputError
from ....games.result import Certificate, Result, Solution
from ...readout import solution_at
from .limits import closing_subsidy, factor_window, price_window
from .parties import Parties

_MOST_BARGAINING_RETAILERS = 20
_TABLE_NOTE = (
    "conventions=table replicates Table 4, with its negative safety stock and mixed units. "
    "These are not the model's profits."
)


def solve_agreement(parties: Parties, concept: str) -> Result:
    """One solution: joint ordering, or continuous review under the label "no agreement"."""
    leading = parties.leading_offer()
    if concept == "bargaining":
        profile, certificate = _bargain(parties, leading[1])
    else:
        offer = _split_factors(parties) if concept == "paper" else leading
        profile = parties.answered(*offer)
        checks = [_certify_safety(parties, offer)]
        if concept == "stackelberg":
            checks.append(_certify_offer(parties, offer))
        certificate = replace(
            max(checks, key=lambda check: (not check.verified, check.max_regret)),
            method="random global search of " + " and of ".join(check.method for check in checks),
        )
    solution = solution_at(parties.economy, profile, certificate)
    notes = _describe_offer(parties, solution, concept) + _describe_prices(parties, solution, leading[1])
    if np.min(parties.economy.outcome(profile).accounts["retailer"].flows["sales"]) < 0:
        notes.append("A retailer loses more than a lot in each cycle, where the paper's formulas do not hold.")
    return Result(concept, [solution], notes=[_TABLE_NOTE] * (parties.stores.p.conventions == "table") + notes)


def _split_factors(parties: Parties) -> tuple[float, float]:
    price, power = parties.listed_price(), parties.stores.p.bargaining_power
    window = factor_window(parties, price)
    factor = power * window.low + (1 - power) * window.high if window.is_open else 0
    return price, float(np.clip(factor, *parties.offer_bounds("lead_time_factor")))


def _offer_bounds(parties: Parties) -> dict[str, tuple[float, float]]:
    return {name: parties.offer_bounds(name) for name in ("price", "lead_time_factor")}


def _certify_safety(parties: Parties, offer: tuple[float, float]) -> Certificate:
    """Retailers do not affect each other, so one search over a common shift tries every factor of each."""
    stores, (low, high) = parties.stores, parties.safety_bounds
    # Table 4 takes its safety factors from the printed equations, and only then changes sign and scale.
    printed = replace(stores, conventions=replace(stores.conventions, safety_sign=1, shortage_divisor=1))
    judge = Parties(parties.economy, printed, parties.shared)
    chosen = [(plan, parties.best_safety(plan)) for plan in (parties.before, parties.after(*offer))]

    def with_improvements(shift: Floats) -> list[Floats | float]:
        best = [
            np.maximum(judge.payoffs(plan, np.clip(own + shift[:, None], low, high))[1], judge.payoffs(plan, own)[1])
            for plan, own in chosen
        ]
        return [np.sum(best, axis=(0, 2))]

    reach = float((high - low).max())
    game = ContinuousGame.from_payoffs({"retailers": {"shift": (-reach, reach)}}, with_improvements)
    check = certify_optimum(game, lambda shifts: game.payoffs(shifts)[..., 0], np.zeros(1), "")
    where = " in the printed equations" * (stores.p.conventions == "table")
    return replace(check, method=f"each retailer's safety factor{where}, with and without the agreement")


def _certify_offer(parties: Parties, offer: tuple[float, float]) -> Certificate:
    game = ContinuousGame.from_payoffs(
        {"supplier": _offer_bounds(parties)}, lambda *terms: [parties.economy.payoffs(parties.answered(*terms))[:, 0]]
    )
    check = certify_optimum(game, lambda offers: game.payoffs(offers)[..., 0], np.array(offer), "")
    return replace(check, method="the supplier's offers")


def _bargain(parties: Parties, factor: float) -> tuple[Floats, Certificate]:
    """Price, lead-time factor and safety factors are all on the table."""
    economy, p = parties.economy, parties.stores.p
    if p.players > _MOST_BARGAINING_RETAILERS:
        raise InputError(f"Bargaining takes up to {_MOST_BARGAINING_RETAILERS} retailers. Use paper or stackelberg.")
    fallback = economy.market.disagreement(economy)
    assert fallback is not None
    before, negotiated = economy.payoffs(fallback), np.setdiff1d(np.arange(len(fallback)), parties.answers)

    def signed(terms: Floats) -> Floats:
        profiles = np.zeros((*terms.shape[:-1], len(fallback)))
        profiles[..., negotiated] = terms
        return profiles

    bounds = {"supplier": _offer_bounds(parties)} | {
        name: {"safety_factor": (low, high)}
        for name, low, high in zip(economy.layout.names[1:], *parties.safety_bounds, strict=True)
    }
    game = ContinuousGame.from_payoffs(bounds, lambda *terms: list(economy.payoffs(signed(np.column_stack(terms))).T))
    window = price_window(parties, factor)
    middle = np.nan_to_num((window.low + window.high) / 2, nan=p.discounted_price)
    game = replace(game, start=np.clip(parties.profiles(middle, factor, 0)[negotiated], game.low, game.high))
    found = nash_bargaining(game, before, economy.market.bargaining_weights()).solutions
    if found:
        return signed(game.profile_of(found[0].actions)), found[0].certificate
    return fallback, certify_optimum(
        game, lambda terms: np.maximum((game.payoffs(terms) - before).min(axis=-1), 0), game.start, "least gain than 0"
    )


def _named(parties: Parties, values: Floats) -> dict[str, float | None]:
    return {
        name: None if np.isnan(v) else v for name, v in zip(parties.economy.layout.names, values.tolist(), strict=True)
    }


def _add_metrics(solution: Solution, **values: float) -> None:
    solution.metrics |= {name: float(value) for name, value in values.items() if np.isfinite(value)}


def _describe_offer(parties: Parties, solution: Solution, concept: str) -> list[str]:
    """Add both regimes side by side, and the limits on the lead-time factor at the offered price."""
    economy, offer = parties.economy, solution.actions["supplier"]
    price, factor = offer["price"], offer["lead_time_factor"]
    for name, declines, plan in (("before", 1, parties.before), ("after", 0, parties.after(price, factor))):
        (cover, sigma), safety = parties.stores.exposure(plan), parties.best_safety(plan)
        solution.details[name] = {
            "payoffs": _named(parties, economy.payoffs(parties.profiles(price, factor, declines))),
            "period": plan.schedule.period.tolist(),
            "safety_factor": safety.tolist(),
            "sigma": sigma.tolist(),
            "level": (cover + safety * sigma).tolist(),
        }
    window, gains = factor_window(parties, price), parties.gains(price, factor)
    solution.details["factor_limits"] = _named(parties, window.limits)
    _add_metrics(solution, chain_gain=gains.sum())
    if window.is_open:
        _add_metrics(solution, factor_min=window.low, factor_max=window.high)
    if solution.metrics["agreement"] and concept == "bargaining":
        return ["Safety factors are part of this bargain. The price limits are for retailers who choose their own."]
    if solution.metrics["agreement"] and not window.is_open:
        return [f"At the price {price:.5g} no lead-time factor leaves everyone with a gain."]
    if solution.metrics["agreement"]:
        return [f"At the price {price:.5g} all accept a lead-time factor from {window.low:.4f} to {window.high:.4f}."]
    if concept == "bargaining":
        return [
            "No agreement: no terms were found that leave everyone better off, so retailers keep continuous review."
        ]
    losers = [
        f"{economy.layout.names[player]} would lose {-gains[player]:,.6g}" for player in np.flatnonzero(gains < 0)
    ]
    cause = ", ".join(losers[:4]) + ", and others too" * (len(losers) > 4) or "a mandate forbids it"
    return [f"No agreement: at the price {price:.5g} and lead-time factor {factor:.4g}, {cause}."]


def _describe_prices(parties: Parties, solution: Solution, factor: float) -> list[str]:
    window = price_window(parties, factor)
    solution.details["price_limits"] = _named(parties, window.limits)
    _add_metrics(solution, price_min=window.low, price_max=window.high)
    at = f"With a lead-time factor of {factor:.4g}"
    if np.isnan(window.high):
        return [f"{at} some retailer accepts no price at all, so no subsidy to the supplier can bring agreement."]
    rate, cost = (0.0, 0.0) if window.is_open else closing_subsidy(parties, window.high, factor)
    _add_metrics(solution, closing_subsidy=rate, closing_subsidy_cost=cost)
    if window.is_open:
        return [f"{at} any price from {window.low:.5g} to {window.high:.5g} suits everyone."]
    needs = "accepts no price" if np.isnan(window.low) else f"needs a price of {window.low:.5g}"
    return [
        f"{at} the supplier {needs} and the retailers pay at most {window.high:.5g}. "
        f"A further subsidy of {rate:.4g} on joint_units ({cost:,.6g} a year) would close the gap at {window.high:.5g}."
    ]
