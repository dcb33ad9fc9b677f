import numpy as np
import pytest

from chaingames.agents import CostAware, Shortfall, TwoSided
from chaingames.environments import Account, Decision, Market, MarketModel, Outcome, Role
from chaingames.experiments import simulate
from chaingames.games import InputError

RULES = ["shortfall", "two-sided", "cost-aware"]


class Kiosk(Market):
    """Demand is uniform from 0 to 100. A sale brings 4 and a unit costs 1, so the critical ratio is 0.75."""

    name = "kiosk"
    money = 1.0
    decisions = (Decision("sign", 0, 9, start=4), Decision("order", 0, 200, start=10))

    def declare_roles(self):
        return [Role("seller", self.decisions)]

    def expected(self, actions):
        order = actions["seller", self.decisions[-1].name]
        return self.outcome(order, order - np.minimum(order, 100) ** 2 / 200 - np.maximum(order - 100, 0), 50)

    def draw(self, rng, copies, round_, surge):
        return rng.uniform(0, 100, (copies, 1))

    def realized(self, actions, chance, state):
        order = actions["seller", self.decisions[-1].name]
        return self.outcome(order, np.minimum(order, chance), chance)

    def outcome(self, order, sales, demand):
        flows = {"shortage": demand - sales, "leftover": order - sales}
        return Outcome({"seller": Account(self.money * (4 * sales - order), flows)})


def kiosk(**attributes):
    return type("Kiosk", (Kiosk,), attributes)


def history(market, rule, steps=600, **options):
    model = MarketModel(market, rules=rule, population=100, **options)
    for _ in range(steps):
        model.step()
    return model.history()


def test_the_shortfall_rule_never_lowers_the_order_and_keeps_other_decisions():
    run = history(Kiosk, Shortfall(rate=0.3), 200)
    assert np.diff(run["seller.order"]) == pytest.approx(0.3 * run["shortage"].to_numpy()[:-1])
    assert 95 < run["seller.order"].iloc[-1] < 100 and set(run["seller.sign"]) == {4}


@pytest.mark.parametrize("whole", [False, True])
def test_the_two_sided_rule_settles_at_the_expectile_also_in_whole_units(whole):
    market = kiosk(decisions=(Decision("crates", 0, 200, start=60, integer=whole),))
    crates = history(market, TwoSided(up=0.02, down=0.005))["seller.crates"]
    assert crates.iloc[-100:].mean() == pytest.approx(200 / 3, abs=0.5)


@pytest.mark.parametrize(
    ("market", "rule", "options", "quantile"),
    [
        (Kiosk, CostAware(ratio=0.4), {}, 40),
        (Kiosk, CostAware(), {}, 75),
        (kiosk(money=1e-6), CostAware(), {}, 75),
        (Kiosk, CostAware(), {"tax": {"leftover": 2}}, 50),
        (kiosk(decisions=(Decision("order", 0, 200, start=10, integer=True),)), CostAware(), {}, 75),
    ],
)
def test_the_cost_aware_rule_settles_at_the_critical_quantile(market, rule, options, quantile):
    assert history(market, rule, **options)["seller.order"].iloc[-100:].mean() == pytest.approx(quantile, abs=1.5)


@pytest.mark.parametrize("rule", RULES)
def test_a_market_without_stock_is_refused(rule):
    with pytest.raises(InputError, match=f"{rule} is for players with the flows shortage and leftover"):
        history("port", rule, 1)


def test_an_unclear_decision_is_refused():
    with pytest.raises(InputError, match="one named order; got sign, crates"):
        history(kiosk(decisions=(Decision("sign", 0, 9), Decision("crates", 0, 200))), "shortfall", 1)


def test_swap_buyers_can_follow_each_stocking_rule():
    def order(rule):
        return simulate("swap", rules=rule, population=50, steps=600).actions["buyer_1"]["order"]

    # Demand is uniform from 100 to 300: these are its lower quartile, its median and its top.
    orders = [order(rule) for rule in ("cost-aware:ratio=0.25", "two-sided:up=0.05,down=0.05", "shortfall")]
    assert orders == pytest.approx([150, 200, 300], rel=0.01)
