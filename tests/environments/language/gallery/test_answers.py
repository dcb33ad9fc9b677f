"""Each gallery model gives the answer that a formula or a general optimiser gives, at its defaults and away from them."""

import itertools
import os

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from chaingames.environments.language.gallery import gallery_names, gallery_path
from chaingames.environments.setting import Setting
from chaingames.experiments import solve

SEEDS = range(8 if os.environ.get("CHAINGAMES_THOROUGH") else 1)
CASES = {}


def known(name, **ranges):
    """Register a model's answer, as a function of its parameters, and the ranges in which it holds.

    A range of whole numbers gives a count, and a list of ranges one value for each member.
    """
    return lambda answer: CASES.setdefault(name, (answer, ranges)) and answer


def each(role, decision, values):
    return {f"{role}_{number}.{decision}": value for number, value in enumerate(values, start=1)}


@known("wholesale-price", market_size=(80.0, 200), sensitivity=(1.0, 3), cost=(2.0, 20))
def wholesale_price(market_size, sensitivity, cost, **_):
    choke = market_size / sensitivity
    return {"maker.wholesale": (choke + cost) / 2, "retailer.price": (3 * choke + cost) / 4}


@known("newsvendor", price=(15.0, 30), cost=(5.0, 9), salvage=(0.0, 4), spread=(20.0, 120))
def newsvendor(price, cost, salvage, mean_demand, spread, **_):
    variance = np.log1p((spread / mean_demand) ** 2)
    law = stats.lognorm(np.sqrt(variance), scale=mean_demand * np.exp(-variance / 2))
    margin = price - salvage
    order = optimize.brentq(lambda q: margin * (law.sf(q) - q * law.pdf(q)) + salvage - cost, 1, mean_demand)
    leftovers = integrate.quad(law.cdf, 0, order)[0]
    return {"supplier.wholesale": salvage + margin * law.sf(order), "retailer.order": order, "leftovers": leftovers}


@known("buyback", price=(16.0, 30), cost=(3.0, 8), least_demand=(50.0, 150), outside_option=(200.0, 900))
def buyback(price, cost, least_demand, most_demand, outside_option, **_):
    above_least = (most_demand - least_demand) * (1 - cost / price)
    part = outside_option / ((price - cost) * (least_demand + above_least / 2))
    return {
        "retailer.order": least_demand + above_least,
        "supplier.refund": (1 - part) * price,
        "supplier.wholesale": (1 - part) * price + part * cost,
    }


@known("revenue-sharing", market_size=(110.0, 200), sensitivity=(1.0, 2.5), cost=(4.0, 15), outside_option=(80.0, 400))
def revenue_sharing(market_size, sensitivity, cost, outside_option, **_):
    kept = outside_option * 4 * sensitivity / (market_size - sensitivity * cost) ** 2
    price = (market_size / sensitivity + cost) / 2
    return {"supplier.kept": kept, "supplier.wholesale": kept * cost, "retailer.price": price}


@known("two-part-tariff", N=(2, 5), choke_price=(60.0, 100), cost=(2.0, 15), outside_option=(0.0, 15))
def two_part_tariff(N, choke_price, cost, outside_option, **_):
    quantity = (choke_price - cost) / (2 * N)
    terms = {"maker.wholesale": choke_price - (N + 1) * quantity, "maker.fee": quantity**2 - outside_option}
    return terms | each("retailer", "quantity", [quantity] * N)


@known("competing-newsvendors", cost=[(11.0, 13)] * 2, switching=(0.7, 1), most_demand=(100.0, 400))
def competing_newsvendors(price, cost, most_demand, switching, **_):
    """The chance of selling one more unit, as the first shop and as the second, averages cost/price."""
    slopes = [[1 + 1 / switching, 1], [1, 1 + 1 / switching]]
    return each("shop", "order", np.linalg.solve(slopes, 2 * most_demand * (1 - np.resize(cost, 2) / price)))


@known(
    "unreliable-supplier", reliability=(0.6, 0.8), cheap_cost=(2.0, 4), dear_cost=(6.5, 7.5), mean_demand=(50.0, 200)
)
def unreliable_supplier(price, cheap_cost, dear_cost, reliability, mean_demand, payment, **_):
    """The last unit sells often enough to cover its cost, with the cheap delivery and without it."""
    paid = cheap_cost * (1 if payment == "in-advance" else reliability)
    both, dear = -mean_demand * np.log([paid / (price * reliability), (dear_cost - paid) / (price * (1 - reliability))])
    return {"buyer.cheap_order": both - dear, "buyer.dear_order": dear}


@known("dual-channel", top_value=(80.0, 150), acceptance=(0.78, 0.95), cost=(0.0, 10))
def dual_channel(top_value, acceptance, cost, **_):
    web = (acceptance * top_value + cost) / 2
    return {"maker.wholesale": web, "maker.web_price": web, "retailer.store_price": web / acceptance, "web_sales": 0}


def closed_loop(collector, divisor, part_passed_on):
    def answer(market_size, sensitivity, cost, saving, collection_cost, **_):
        sold = (market_size - sensitivity * cost) / (4 - sensitivity * saving**2 / (divisor * collection_cost))
        rate = part_passed_on * saving * sold / (2 * collection_cost)
        return {"retailer.price": (market_size - sold) / sensitivity, f"{collector}.return_rate": rate}

    return answer


LOOP = {"market_size": (100.0, 140), "cost": (15.0, 30), "saving": (5.0, 12), "collection_cost": (350.0, 800)}
known("closed-loop-maker", **LOOP)(closed_loop("maker", 2, 1))
known("closed-loop-retailer", **LOOP)(closed_loop("retailer", 1, 1))
known("closed-loop-third-party", **LOOP)(closed_loop("collector", 4, 0.5))


@known("chain-against-chain", market_size=(50.0, 150), rivalry=(0.2, 0.9), owns_store=[(1, 1), (0, 1)])
def chain_against_chain(market_size, rivalry, owns_store, **_):
    is_free = 1 - np.resize(owns_store, 2)
    divisor = 4 - rivalry - 2 * rivalry**2 if is_free.all() else 4 - 2 * rivalry**2
    wholesale = is_free * market_size * (2 + rivalry) / divisor
    prices = np.linalg.solve([[2, -rivalry], [-rivalry, 2]], market_size + wholesale)
    return each("maker", "wholesale", wholesale) | each("store", "price", prices)


@known(
    "green-investment", green_taste=(0.0, 4), permit_price=(1.0, 6), investment_cost=(80.0, 200), allowance=(0.0, 99)
)
def green_investment(
    market_size, sensitivity, green_taste, cost, dirtiness, investment_cost, permit_price, allowance, **_
):
    margin, gain = market_size / sensitivity - cost - permit_price * dirtiness, green_taste / sensitivity + permit_price
    cut = sensitivity * gain * margin / (4 * investment_cost - sensitivity * gain**2)
    sold = sensitivity * (margin + gain * cut) / 4
    return {"maker.cut": cut, "permits_bought": (dirtiness - cut) * sold - allowance}


@known("screening", K=(4, 6), choke_price=(55.0, 90), cost_step=(1.0, 4))
def screening(K, choke_price, cost, cost_step, **_):
    dearer_by = cost_step * np.arange(K)
    quantity = (choke_price - cost - 2 * dearer_by) / 2
    rent = cost_step * (quantity.sum() - quantity.cumsum())
    payment = (choke_price - quantity - dearer_by) * quantity - rent
    menu = {"quantity": quantity, "payment": payment}
    return {f"supplier.{name}_{k + 1}": values[k] for name, values in menu.items() for k in range(K)}


@known("network-equilibrium", M=(3, 4), W=(2, 3), T=(2, 5), carriage=(10.0, 60))
def network_equilibrium(M, W, T, carriage, **_):
    """A planner's best flows."""
    m, w, k = (np.arange(1, count + 1) for count in (M, W, T))
    distances = np.abs(np.append(m[:, None] / M - w / W, w[:, None] / W - k / T))
    made = np.hstack([np.kron(np.eye(M), np.ones(W)), np.zeros((M, W * T))])
    delivered = np.hstack([np.zeros((T, M * W)), np.tile(np.eye(T), W)])
    balance = np.hstack([np.tile(np.eye(W), M), -np.kron(np.eye(W), np.ones(T))])
    linear = carriage * distances + (8 + 2 * m) @ made - (60 + 10 * k) @ delivered
    square = np.eye(len(linear)) + made.T @ made / 2 + delivered.T @ delivered
    flows = optimize.minimize(
        lambda x: (linear @ x + x @ square @ x / 2, linear + square @ x),
        0 * linear,
        jac=True,
        bounds=[(0, None)] * len(linear),
        constraints=optimize.LinearConstraint(balance, 0, 0),
        tol=1e-13,
    ).x
    names = [f"mill_{i}.ship_{j}" for i in m for j in w] + [f"warehouse_{i}.deliver_{j}" for i in w for j in k]
    return dict(zip(names, flows, strict=True))


@known("pooling", N=(3, 5), holding_cost=(1.0, 3), shortage_cost=(4.0, 20), correlation=(-0.1, 0.9))
def pooling(N, holding_cost, shortage_cost, correlation, **_):
    """The Shapley value, over all orders of joining."""
    both = holding_cost + shortage_cost
    rate = both * stats.norm.pdf(stats.norm.ppf(shortage_cost / both))
    orders, paid = list(itertools.permutations(range(N))), np.zeros(N)
    for order in map(np.array, orders):
        spreads = 15.0 * (order + 1)
        variances = correlation * spreads.cumsum() ** 2 + (1 - correlation) * (spreads**2).cumsum()
        paid[order] += np.diff(rate * np.sqrt(variances), prepend=0) / len(orders)
    return each("member", "payoff", -paid)


@known("dynamic-fine", compliance_cost=(2.7, 3.3), top_fine=(9.0, 12), top_sanction=(8.0, 10), audit_cost=(0.9, 1.2))
def dynamic_fine(compliance_cost, top_fine, inspection_cost, top_sanction, audit_cost, **_):
    """Each party is indifferent."""
    away = np.sqrt(audit_cost / top_sanction)
    cheat = compliance_cost / (top_fine * (1 - away))
    audit = (inspection_cost - top_fine * cheat**2) / (top_sanction * away)
    return {"ministry.audit": audit, "inspector.look_away": away, "firm.cheat": cheat}


@known(
    "cooperative-advertising", maker_margin=(3.0, 8), retailer_margin=(2.0, 5), fading=(0.1, 0.6), interest=(0.02, 0.2)
)
def cooperative_advertising(maker_margin, retailer_margin, local_effect, fading, interest, **_):
    support = (2 * maker_margin - retailer_margin) / (2 * maker_margin + retailer_margin)
    national = maker_margin / (interest + fading)
    local = local_effect * retailer_margin / ((interest + fading) * (1 - support))
    goodwill = (national + local_effect * local) / fading
    return {"maker.support": support, "maker.national": national, "retailer.local": local, "goodwill": goodwill}


@known("cournot", N=(10, 40), choke_price=(40.0, 90), slope=(0.2, 2))
def cournot(N, choke_price, slope, **_):
    costs = 10 + 12 * np.arange(1, N + 1) / N
    price = ((choke_price + costs.cumsum()) / np.arange(2, N + 2)).min()
    return each("firm", "quantity", np.maximum(price - costs, 0) / slope) | {"market_price": price}


@known("hotelling", walking_cost=(7.0, 15), west_cost=(8.0, 11), east_cost=(8.0, 11))
def hotelling(walking_cost, west_cost, east_cost, **_):
    west, east = walking_cost + np.array([2 * west_cost + east_cost, west_cost + 2 * east_cost]) / 3
    return {"west.west_site": 0, "east.east_site": 1, "west.west_price": west, "east.east_price": east}


@known("strategic-inventory", choke_price=(50.0, 100), holding_cost=(0.0, 10))
def strategic_inventory(choke_price, holding_cost, **_):
    return {
        "supplier.first_price": (9 * choke_price - 2 * holding_cost) / 17,
        "retailer.carried": 5 * (choke_price - 4 * holding_cost) / 34,
        "supplier.second_price": (6 * choke_price + 10 * holding_cost) / 17,
    }


@known("encroachment", choke_price=(50.0, 100), selling_cost=(5.0, 28))
def encroachment(choke_price, selling_cost, **_):
    return {
        "supplier.wholesale": (3 * choke_price - selling_cost) / 6,
        "retailer.order": 2 * selling_cost / 3,
        "supplier.direct": (3 * choke_price - 5 * selling_cost) / 6,
    }


@known("research-spillovers", N=(3, 4), spillover=(0.1, 0.9), research_cost=(4.0, 9))
def research_spillovers(N, choke_price, cost, spillover, research_cost, **_):
    own_gain = 2 * (N - (N - 1) * spillover) / (N + 1) ** 2
    research = own_gain * (choke_price - cost) / (research_cost - own_gain * (1 + (N - 1) * spillover))
    return each("firm", "research", [research] * N)


@known("lot-size", demand=(800.0, 3000), order_cost=(10.0, 90), buyer_holding_cost=(2.0, 9))
def lot_size(demand, order_cost, buyer_holding_cost, **_):
    return {"buyer.lot": np.sqrt(2 * order_cost * demand / buyer_holding_cost)}


@known("permit-market", N=(4, 6), cap=(150.0, 230))
def permit_market(N, cap, unabated, **_):
    steepness = np.arange(1, N + 1)

    def emissions(price):
        return np.maximum(unabated - price / steepness, 0)

    price = optimize.brentq(lambda price: emissions(price).sum() - cap, 0, 1e4)
    return each("plant", "emit", emissions(price)) | {"licence_price": price}


@known("contest", prize=[(80.0, 120), (60.0, 80), (20.0, 60)])
def contest(N, prize, **_):
    prizes = np.resize(prize, N)
    total = optimize.brentq(lambda total: np.maximum(1 - total / prizes, 0).sum() - 1, 0, prizes.max())
    return each("bidder", "effort", total * np.maximum(1 - total / prizes, 0))


@known("free-riding", N=(3, 12), benefit=(6.0, 20), overlap=(0.05, 0.8))
def free_riding(N, benefit, cost, overlap, **_):
    return each("firm", "audits", [(benefit - cost) / (1 + overlap * (N - 1))] * N)


@known("shared-capacity", N=(4, 9), capacity=(20.0, 60), congestion=(0.2, 0.5))
def shared_capacity(N, capacity, congestion, **_):
    def traffic(toll):
        return np.maximum((50 - 9 * np.arange(1, N + 1) / N - toll) / congestion - capacity, 0)

    toll = optimize.brentq(lambda toll: traffic(toll).sum() - capacity, 0, 50)
    return each("carrier", "traffic", traffic(toll)) | {"shadow_price_terminal": toll}


def drawn(bounds, rng):
    if isinstance(bounds, list):
        return [drawn(own, rng) for own in bounds]
    return int(rng.integers(*bounds, endpoint=True)) if isinstance(bounds[0], int) else rng.uniform(*bounds)


def values_of(target, **options):
    solution = solve(target, **options).result.solutions[0]
    assert solution.certificate.verified
    decisions = {f"{who}.{name}": value for who, own in solution.actions.items() for name, value in own.items()}
    return solution.metrics | decisions | {f"{who}.payoff": value for who, value in solution.payoffs.items()}


def assert_known_answer(name, parameters):
    setting = Setting.of(name, parameters=parameters)
    expected, found = CASES[name][0](**setting.economy.market.parameters.as_dict()), values_of(setting)
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-5, abs=1e-5)


TAKE_A_SECOND = {
    "buyback",
    "dual-channel",
    "strategic-inventory",
    "newsvendor",
    "competing-newsvendors",
    "dynamic-fine",
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] if n in TAKE_A_SECOND else []) for n in CASES]
)
def test_the_answer_at_the_defaults(name):
    assert_known_answer(name, {})


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", CASES)
def test_the_answer_at_other_parameters(name, seed):
    rng = np.random.default_rng([seed, *name.encode()])
    assert_known_answer(name, {key: drawn(bounds, rng) for key, bounds in CASES[name][1].items()})


def test_paying_in_advance_moves_orders_to_the_dear_supplier():
    assert_known_answer("unreliable-supplier", {"payment": "in-advance"})


def test_the_joint_lot_counts_both_parties_costs():
    lot = np.sqrt(2 * 1200 * (50 + 300) / (6 + 4 * 1200 / 4000))
    assert values_of("lot-size", concept="joint")["buyer.lot"] == pytest.approx(lot)


def test_the_centre_of_a_star_rides_free():
    links = np.zeros((6, 6))
    links[0, 1:] = links[1:, 0] = 1
    expected = each("firm", "audits", np.linalg.solve(np.eye(6) + 0.15 * links, np.full(6, 6)))
    found = values_of("free-riding", network="star")
    assert {key: found[key] for key in expected} == pytest.approx(expected)


def test_every_model_is_tested_and_credited():
    """The two that follow rules are tested with the stocks."""
    assert sorted([*CASES, "beer-game", "trigger-pricing"]) == gallery_names()
    for name in gallery_names():
        credit = gallery_path(name).read_text("utf-8").partition("\n")[0]
        assert credit.startswith("# After ") and credit.count('"') == 2, name
