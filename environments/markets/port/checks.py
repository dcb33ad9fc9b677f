"""The paper's lemmas and propositions, recomputed by the generic solver."""

import math
from typing import Any

import scipy

from ..published import Solver


def _metric(solve: Solver, metric: str, **changes: Any) -> float:
    return solve(**changes).solutions[0].metrics[metric]


def _lead_of_low_sulphur(solve: Solver, metric: str, **changes: Any) -> float:
    fuel, power = (_metric(solve, metric, technology=name, **changes) for name in ("low-sulphur", "shore-power"))
    return fuel - power


def low_sulphur_is_higher(solve: Solver, metric: str) -> bool:
    """Whether a metric is higher with low-sulphur fuel than with shore power."""
    return _lead_of_low_sulphur(solve, metric) > 0


def low_sulphur_is_lower(solve: Solver, metric: str) -> bool:
    """Whether a metric is lower with low-sulphur fuel than with shore power."""
    return _lead_of_low_sulphur(solve, metric) < 0


def technologies_tie(solve: Solver, metric: str, lever: str, low: float, high: float) -> float:
    """The value of a parameter at which both technologies give the same metric."""
    return scipy.optimize.brentq(lambda x: _lead_of_low_sulphur(solve, metric, **{lever: x}), low, high, xtol=1e-8)


def orders_tie(solve: Solver) -> float:
    """The environmental concern at which Nash and Stackelberg give the same welfare."""

    def lead_of_nash(concern: float) -> float:
        welfare = [_metric(solve, "paper_welfare", concept=c, p_c=concern) for c in ("nash", "stackelberg")]
        return welfare[0] - welfare[1]

    return scipy.optimize.brentq(lead_of_nash, 0, 0.03, xtol=1e-8)


def profit_is_concave_in_tax(solve: Solver) -> bool:
    """Lemma 1, for the tax."""
    low, middle, high = (_metric(solve, "profits", carbon_tax=tax) for tax in (1, 3, 5))
    return middle >= (low + high) / 2


def leading_pays(solve: Solver) -> bool:
    """Proposition 1."""
    nash, port_led, ship_led = (r.solutions[0].payoffs for r in (solve(), solve(leader="port"), solve(leader="ship")))
    each = port_led["port"] > nash["port"] > ship_led["port"] and ship_led["ship"] > nash["ship"] > port_led["ship"]
    chain = [sum(payoffs.values()) for payoffs in (nash, port_led, ship_led)]
    return each and chain[0] > chain[1] and math.isclose(chain[1], chain[2], rel_tol=1e-7)


def emissions_respond_as_claimed(solve: Solver) -> bool:
    """Lemma 2."""
    values = solve.setting().economy.market.parameters.as_dict()
    shared = {"transport_cost": -1, "carbon_tax": -1, "low_carbon_preference": 1}
    signs = {
        "shore-power": shared | {"port_shore_power_cost": -1, "ship_shore_power_cost": -1},
        "low-sulphur": shared | {"low_sulphur_cost": -1},
    }
    before = {technology: _metric(solve, "emissions", technology=technology) for technology in signs}
    return all(
        sign * (_metric(solve, "emissions", technology=technology, **{name: values[name] + 1}) - before[technology]) > 0
        for technology, own in signs.items()
        for name, sign in own.items()
    )


def nash_emits_most(solve: Solver) -> bool:
    """Proposition 3."""
    port_led, ship_led = (_metric(solve, "emissions", leader=leader) for leader in ("port", "ship"))
    return _metric(solve, "emissions") > port_led and math.isclose(port_led, ship_led, rel_tol=1e-7)
