"""Markets in Python that declare constraints and prices."""

import numpy as np
import pytest

from chaingames.environments import Account, Constraint, Decision, Market, Outcome, Parameters, Role
from chaingames.experiments import simulate, solve

WORTH = np.array([10.0, 12, 14])


class Farms(Market[Parameters]):
    name, title, schema = "farms", "Farms with a well each and one river", Parameters

    def declare_roles(self):
        return [Role("farm", [Decision("water", 0, 20, start=0)], 3)]

    def expected(self, actions):
        water = actions["farm", "water"]
        account = Account(WORTH * water - water**2 / 2, constraints={"well": Constraint(water, 5.0)})
        return Outcome({"farm": account}, shared={"river": Constraint(water.sum(axis=-1), 12.0)})


class WaterMarket(Farms):
    def declare_prices(self):
        return [Decision("fee", 0, 100, start=1)]

    def expected(self, actions):
        water = actions["farm", "water"]
        profit = (WORTH - actions.price("fee")) * water - water**2 / 2
        return Outcome({"farm": Account(profit)}, clearing={"fee": Constraint(water.sum(axis=-1), 12.0)})


def water(answer):
    return [own["water"] for own in answer.actions.values()]


def test_own_and_shared_constraints_have_shadow_prices():
    (solution,) = solve(Farms).solutions
    assert solution.certificate.verified
    assert water(solution) == pytest.approx([2.5, 4.5, 5], rel=1e-5)
    assert solution.details["shadow_prices"] == pytest.approx(
        {"well_1": 0, "well_2": 0, "well_3": 1.5, "river": 7.5}, rel=1e-4
    )


def test_agents_keep_the_constraints():
    assert water(simulate(Farms, steps=150)) == pytest.approx([2.5, 4.5, 5], rel=0.02)


def test_a_price_clears_the_market():
    (solution,) = solve(WaterMarket).solutions
    assert solution.certificate.verified
    assert (solution.metrics["fee"], *water(solution)) == pytest.approx((8, 2, 4, 6), rel=1e-5)
