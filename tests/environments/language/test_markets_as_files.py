"""Three built-in markets, typed as game files, have the same solutions on random parameters."""

import os

import numpy as np
import pytest

from chaingames.experiments import solve

SEEDS = [
    0,
    *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 20 if os.environ.get("CHAINGAMES_THOROUGH") else 3)),
]

PORT = """
[definitions]
shore = 'technology == "shore-power"'
rate = "if(shore, e_E, e_L)"
size = "a + gamma*(e - rate)"
ship_cost = "c_t + if(shore, c_s, c_L)"
[players.port]
decisions.technology = { options = ["shore-power", "low-sulphur"], stage = 0 }
decisions.port_fee = { low = 0, high = "2*a/b", stage = 1 }
payoff = "(port_fee - shore*c_E - theta*rate)*carried"
flows = { cargo = "carried", emissions = "rate*carried" }
[metrics]
consumer_surplus = "carried^2/(2*b)"
damage = "p_c*(rate*carried)^2"
"""
ONE_SHIP = """
[definitions.carried]
value = "max(0, size - b*(port_fee + ship_fee))"
[players.ship]
decisions.ship_fee = { low = 0, high = "2*a/b", stage = 2 }
payoff = "(ship_fee - ship_cost)*carried"
"""
SHIPS = """
[sets]
ships = "n"
[definitions.carried]
value = "sum(quantity[j] for j in ships)"
[players.ship]
for = "i in ships"
decisions.quantity = { low = 0, stage = 2 }
payoff = "((size - carried)/b - port_fee - ship_cost)*quantity[i]"
"""

DAIGOU = """
[sets]
resellers = "n"
[definitions]
resold = "sum(quantity[j] for j in resellers)"
price = "a - direct - theta_d*resold"
[players.manufacturer]
stage = 1
decisions = { direct = [0, "a"] }
payoff = "(price - c)*(direct + resold)"
[players.reseller]
for = "i in resellers"
stage = 2
decisions = { quantity = [0, "Q"], effort = { low = 0 } }
payoff = "(a - resold - theta_m*direct + gamma*effort[i] - price)*quantity[i] - eta*effort[i]^2/2"
flows = { resale = "quantity[i]" }
[metrics]
retail_price = "price"
"""

CHARGING = """
[sets]
firms = ["firm_a", "firm_b"]
[definitions]
shares = { for = "i in firms", value = 'sharing[i] == "share"' }
allied = "prod(shares[j] for j in firms)"
promoting = 'policy == "promote"'
paid = { for = "i in firms", value = "shares[i]*promoting*L*if(allied, if(i == 1, mu, 1 - mu), 1)" }
[players.government]
decisions.policy = { options = ["promote", "passive"] }
payoff = "if(promoting, G, g) - D + e*allied - sum(paid[j] for j in firms)"
[players.firm]
for = "i in firms"
decisions.sharing = { options = ["share", "standalone"] }
payoff = "I[i] - T[i] - shares[i]*P[i] + allied*(S[i] + T[i] - if(i == 1, r, 1 - r)*(C + Q)) + paid[i]"
[metrics]
sharing_rate = "mean(shares[j] for j in firms)"
"""


def near(rng, **typical):
    return {name: (value * rng.uniform(0.7, 1.3, np.shape(value))).tolist() for name, value in typical.items()}


def game_file(folder, text, values):
    lines = [
        f'{name} = {{ for = "i in firms", value = {value} }}' if isinstance(value, list) else f"{name} = {value}"
        for name, value in values.items()
    ]
    (folder / "game.toml").write_text("\n".join(["version = 2", "[parameters]", *lines, text]))
    return folder / "game.toml"


def assert_same(typed, built_in, metrics):
    """Decisions have other names in a file, so each player's are compared by size."""

    def numbers(solution):
        assert solution.certificate.verified
        decisions = [value for own in solution.actions.values() for value in sorted(own.values())]
        return [*solution.payoffs.values(), *(solution.metrics[name] for name in metrics), *decisions]

    found, expected = (
        sorted(map(numbers, s.result.solutions), key=lambda n: np.round(n, 3).tolist()) for s in (typed, built_in)
    )
    assert len(found) == len(expected)
    for own, wanted in zip(found, expected, strict=True):
        assert own == pytest.approx(wanted, rel=1e-5, abs=1e-5)
    return len(found)


@pytest.mark.parametrize("seed", SEEDS)
def test_port(tmp_path, seed):
    rng, ships = np.random.default_rng(seed), 1 + seed % 3
    values = near(rng, a=200, b=3.5, gamma=2, theta=1.5, p_c=0.0005, c_E=2.8, c_s=0.6, c_L=1.6, c_t=3.6)
    values |= near(rng, e_E=3.5, e_L=4.9, e=6.5) | {"n": ships}
    typed = solve(game_file(tmp_path, PORT + (SHIPS if ships > 1 else ONE_SHIP), values))
    built_in = solve("port", parameters=values | {"technology": "chosen"}, concept="stackelberg")
    assert assert_same(typed, built_in, ["cargo", "emissions", "consumer_surplus", "damage"]) == 1


@pytest.mark.parametrize("concept", ["stackelberg", "nash"])
@pytest.mark.parametrize("seed", SEEDS)
def test_daigou(tmp_path, seed, concept):
    rng = np.random.default_rng(seed)
    values = near(rng, a=10, c=2, theta_d=0.2, theta_m=0.1, gamma=0.6, eta=0.9, Q=2 if seed % 2 else 30)
    values["n"] = 1 + seed % 3
    typed = solve(game_file(tmp_path, DAIGOU, values), concept=concept)
    assert assert_same(typed, solve("daigou", parameters=values, concept=concept), ["resale", "retail_price"]) == 1


@pytest.mark.parametrize("seed", SEEDS)
def test_charging(tmp_path, seed):
    rng = np.random.default_rng(seed)
    values = near(
        rng, I=[50, 50], T=[5, 5], P=[17, 17], S=[13, 13], C=5, Q=5, r=0.5, L=18, mu=0.5, G=50, g=25, D=8, e=10
    )
    file = game_file(tmp_path, CHARGING, values)
    counts = [
        assert_same(
            solve(file, concept=concept), solve("charging", parameters=values, concept=concept), ["sharing_rate"]
        )
        for concept in ("nash", "ess")
    ]
    assert counts[0] >= max(counts[1], 1)
