import pytest

ENTRY = """
[parameters]
bonus = 0
gain = 4

[players.a]
strategies = ["green", "grey"]

[players.b]
strategies = ["green", "grey"]

[[outcomes]]
when = ["green", "green"]
payoffs = ["gain + bonus", "gain + bonus"]

[[outcomes]]
when = ["green", "grey"]
payoffs = ["bonus - 2", 0]

[[outcomes]]
when = ["grey", "green"]
payoffs = [0, "bonus - 2"]

[[outcomes]]
when = ["grey", "grey"]
payoffs = [0, 0]
"""
MONOPOLY = """
[parameters]
a = 100
c = 20

[players.firm]
decisions = { q = [0, 100] }
payoff = "(a - q - c) * q"
flows = { smoke = "q", sales = "q" }

[metrics]
consumer_surplus = "q^2 / 2"
damage = "q^2"
"""


@pytest.fixture
def hunt(tmp_path):
    """A stag hunt: both green is always an equilibrium, and both grey while the bonus is below 2."""
    (tmp_path / "hunt.toml").write_text(ENTRY)
    return tmp_path / "hunt.toml"


@pytest.fixture
def monopoly(tmp_path):
    """Under a net tax t the firm sells (a - c - t) / 2."""
    (tmp_path / "monopoly.toml").write_text(MONOPOLY)
    return tmp_path / "monopoly.toml"
