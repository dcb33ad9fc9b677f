import pytest

COURNOT = """
version = 2
[sets]
firms = "N"
[parameters]
N = 3
a = 100
F = 120
c = { for = "i in firms", value = 10 }
[definitions]
output = "sum(q[j] for j in firms)"
[players.firm]
for = "i in firms"
decisions = { q = [0, "a"] }
payoff = "(a - q[i] - sum(q[j] for j in firms if j != i) - c[i])*q[i] - F"
flows = { emissions = "q[i]" }
[metrics]
consumer_surplus = "output^2/2"
market_share = { for = "i in firms", value = "q[i]/max(output, 1e-9)" }
"""


@pytest.fixture
def cournot(saved):
    """Firms with a fixed cost. With n equal ones, each earns ((a - c) / (n + 1))^2 - F."""
    return saved("cournot.toml", COURNOT)


@pytest.fixture
def stepped():
    def step(model, steps):
        for _ in range(steps):
            model.step()
        return model

    return step
