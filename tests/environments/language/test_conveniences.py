"""What a newcomer would write either works, or gets a message with the remedy."""

import numpy as np
import pytest
from scipy import integrate

from chaingames.environments.language.comments import parameter_comments
from chaingames.environments.language.gallery import gallery_path
from chaingames.experiments import describe, simulate, solve
from chaingames.games.errors import InputError


@pytest.fixture
def game(tmp_path):
    def write(text):
        (tmp_path / "game.toml").write_text(text)
        return tmp_path / "game.toml"

    return write


@pytest.fixture
def edited(game):
    def edit(model, old, new):
        text = gallery_path(model).read_text("utf-8")
        assert old in text
        return game(text.replace(old, new, 1))

    return edit


def only(file, **options):
    (solution,) = solve(file, **options).result.solutions
    assert solution.certificate.verified
    return solution


IDLE = '[players.owner]\ndecisions = { x = [0, 2] }\npayoff = "-(x - 1)^2"\n'


@pytest.mark.parametrize("seed", range(4))
def test_expectations_over_discrete_and_exponential_laws(game, seed):
    rng = np.random.default_rng(seed)
    values, chances = rng.integers(-3, 6, 2 + seed).tolist(), rng.dirichlet(np.ones(2 + seed)).tolist()
    mean, kink = rng.uniform(1, 4), rng.uniform(0, 3)
    law = ", ".join(f"{value}: {chance}" for value, chance in zip(values, chances, strict=True))
    text = f"""{IDLE}[random]\nD = "discrete({law})"\nX = "exponential({mean})"
    [metrics]
    capped = "E[min(D, {kink})^2]"
    tail = "E(max(X - {kink}, 0))"
    both = "min(X, max(D, 0))"
    below = "cdf(D, 1)"
    median = "quantile(D, 0.5)"
    """
    values, chances = np.array(values), np.array(chances)
    expected = {
        "capped": chances @ np.minimum(values, kink) ** 2,
        "tail": integrate.quad(lambda x: np.exp(-x / mean), kink, np.inf)[0],
        "both": chances @ (mean * (1 - np.exp(-np.maximum(values, 0) / mean))),
        "below": chances[values <= 1].sum(),
        "median": min(value for value in values if chances[values <= value].sum() >= 0.5),
    }
    found = only(game(text)).metrics
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("plants", [3, 8])
def test_each_member_has_its_own_discrete_draw(game, plants):
    """Three plants are written out as scenarios, and eight are integrated."""
    text = f"""{IDLE}[sets]\nplants = {plants}
    [random]
    output = {{ for = "i in plants", value = "discrete(i: 1/(i + 1), 0: i/(i + 1))" }}
    [metrics]
    squares = "sum(min(output[j], 2.5)^2 for j in plants)"
    best = "max(output[1], output[3])"
    """
    found = only(game(text)).metrics
    assert found["squares"] == pytest.approx(sum(min(i, 2.5) ** 2 / (i + 1) for i in range(1, plants + 1)))
    assert found["best"] == pytest.approx(3 / 4 + 3 / 4 * 1 / 2)


def test_a_chance_may_depend_on_a_decision_and_agents_meet_the_draws(game):
    file = game("""
    [random]
    harvest = "discrete(9: care, 1: 1 - care)"
    [players.farm]
    decisions = { care = [0, 1] }
    payoff = "sqrt(harvest) - 2.5*care^2"
    flows = { crop = "harvest" }
    """)
    assert only(file).actions["farm"]["care"] == pytest.approx(0.4, abs=1e-6)
    crops = simulate(file, steps=200).history["crop"]
    assert set(crops) == {1, 9} and (crops == 9).mean() == pytest.approx(0.4, abs=0.12)


def test_a_newsvendor_with_three_demands_orders_the_critical_one(game):
    file = game("""
    [random]
    demand = "discrete(120: 0.2, 40: 0.3, 70: 0.5)"
    [players.shop]
    decisions = { order = { low = 0 } }
    payoff = "10*min(order, demand) - 4*order"
    """)
    solution = only(file)
    assert (solution.actions["shop"]["order"], solution.payoffs["shop"]) == pytest.approx((70, 330))


def test_a_bound_that_uses_a_decision_is_a_constraint(game):
    """The farms draw all that they may, so the owner's last unit of quota earns 2*(9 - quota) and costs 6."""
    file = game("""
    [sets]
    farms = "1..2"
    [definitions]
    allowed = "quota"
    [players.owner]
    stage = 1
    decisions = { quota = [0, 9] }
    payoff = "sum(9*water[j] - water[j]^2/2 for j in farms) - 6*quota"
    [players.farm]
    for = "i in farms"
    stage = 2
    decisions = { water = [0, "allowed"] }
    payoff = "(10 + i)*water[i] - water[i]^2/2"
    """)
    solution = only(file)
    assert [solution.actions[farm]["water"] for farm in ("farm_1", "farm_2")] == pytest.approx([6, 6])
    assert any("water_high" in name for name in solution.details["binding"])


def test_a_list_may_hold_formulas(edited):
    file = edited("cournot", '"10 + 12*i/N"', '["20*slope", 12, "N + 10", 16]')
    assert only(file).metrics["market_price"] == pytest.approx((60 + 10 + 12 + 14 + 16) / 5)
    assert only(file, parameters={"slope": 0.75}).metrics["market_price"] == pytest.approx((60 + 15 + 12 + 14 + 16) / 5)


PLAN = """
[sets]
periods = "T"
[parameters]
T = 4
wanted = { for = "t in periods", value = "10*t" }
[definitions]
opening = { for = "t in periods", value = "if(t == 1, 0, 0.9*stock[t - 1])" }
stock = { for = "t in periods", value = "opening[t] + made[t] - wanted[t]" }
[players.plant]
decisions.made = { for = "t in periods" }
payoff = "-sum(made[t]^2 + stock[t]^2 for t in periods)"
"""


@pytest.mark.parametrize("periods", [1, 4, 52])
def test_definitions_may_use_their_earlier_values(game, periods):
    t = np.arange(1, periods + 1)
    carried = np.tril(0.9 ** (t[:, None] - t))
    best = np.linalg.solve(np.eye(periods) + carried.T @ carried, carried.T @ carried @ (10 * t))
    assert list(only(game(PLAN), parameters={"T": periods}).actions["plant"].values()) == pytest.approx(best)


def test_a_value_that_needs_itself_and_an_endless_recurrence_are_refused(game):
    with pytest.raises(InputError, match="in a circle: opening_2 -> stock_2 -> opening_2"):
        solve(game(PLAN.replace("stock[t - 1]", "stock[t]")))
    with pytest.raises(InputError, match="can have 500 values"):
        solve(game(PLAN), parameters={"T": 501})


def test_values_may_be_given_by_name(game):
    text = f"""{IDLE}[sets]\nsites = ["North", "South"]
    [parameters]
    toll = {{ for = "i in sites, j in sites", value = {{ South = [3, 4], North = {{ South = 2, North = 1 }} }} }}
    [metrics]
    shown = {{ for = "i in sites, j in sites", value = "toll[i, j]" }}
    """
    assert [value for name, value in only(game(text)).metrics.items() if "shown" in name] == [1, 2, 3, 4]
    with pytest.raises(InputError, match="one number for each of North, South"):
        solve(game(text.replace("South = 2", "East = 2")))


def test_a_payoff_that_is_counted_twice_is_named(game):
    notes = [
        solve(game(f"{IDLE}[players.state]\n{keys}")).to_dict()["notes"]
        for keys in ('payoff = "payoff(owner)"', 'payoff = 0\nutility = "payoff(owner)"')
    ]
    assert [any("count twice" in note for note in own) for own in notes] == [True, False]


@pytest.mark.parametrize("limits", ['"x <= 0.25"', '["x <= 0.5", "2*x <= 0.5"]'])
def test_constraints_need_no_names(game, limits):
    assert only(game(f"{IDLE}subject_to = {limits}")).actions["owner"]["x"] == pytest.approx(0.25)


def test_a_single_parameter_with_a_law_says_that_it_is_known(game):
    answer = solve(game(f'[parameters]\nlevel = "uniform(3, 4)"\n{IDLE}[metrics]\nshown = "level"'))
    (note,) = [note for note in answer.to_dict()["notes"] if "[random]" in note]
    assert f"{answer.result.solutions[0].metrics['shown']:.5g}" in note


def test_comments_describe_parameters():
    text = '[parameters] # x\na = 1 # first\nb = "#" \nc = { for = "i in s", value = 2 } ## last\n[definitions]\nb = 1 # no'
    assert parameter_comments(text) == {"a": "first", "c": "last"}
    assert "what an unsold unit fetches" in str(describe("newsvendor").parameter_rows())
    assert "cost of an audit" in str(describe("dynamic-fine").parameter_rows())


@pytest.mark.parametrize(
    ("model", "old", "new", "message"),
    [
        ("cournot", 'firms = "N"', "firms = N", "needs quotes"),
        ("cournot", 'for = "i in firms"\n', "count = 4\n", "declare a set"),
        ("cournot", 'for = "i in firms"\n', 'for = "i in 1..N"\n', "range such as 1..N under [sets]"),
        ("cournot", "cost[i])", "cost_i)", "square brackets: cost[i]"),
        ("cournot", "{ low = 0 }", "{ min = 0 }", "`low` and `high`"),
        ("cournot", "{ quantity = { low = 0 } }", '["quantity"]', "each needs its bounds"),
        ("cournot", "{ quantity =", '{ "quantity[i]" =', "Leave out the index"),
        ("cournot", "payoff =", "profit =", "its `payoff`"),
        ("cournot", 'payoff = "', 'payoff = "price = ', "only the right side"),
        ("cournot", 'market_price = "price"', 'share = "len(firms)"', "sum(1 for i in firms)"),
        ("cournot", 'market_price = "price"', 'dirt = "emissions"', "under [definitions]"),
        ("cournot", '"10 + 12*i/N"', '["slope", 1]', "2 values are given for 4 firms"),
        ("cournot", '"10 + 12*i/N"', "[1, 2]", "also set N=2"),
        ("cournot", "slope*total^2/2", "total if N > 1 else 0", "if(condition,"),
        ("wholesale-price", "stage = 1", "leader = true", "stage = 1 for the player who moves first"),
        ("wholesale-price", "(wholesale - cost)", "(maker.wholesale - cost)", "without its player"),
        ("wholesale-price", "[metrics]", "[constraints]", "subject_to"),
        ("unreliable-supplier", "0: 1 - reliability", "0: 0.5", "add up to 1"),
        ("unreliable-supplier", "0: 1 - reliability", "0", "each with its chance"),
        ("unreliable-supplier", '== "in-advance"', '== "in-advanse"', "Did you mean 'in-advance'?"),
        ("unreliable-supplier", "{ options", '{ value = "never", options', "Unknown value 'never'"),
    ],
)
def test_a_slip_gets_its_remedy(edited, model, old, new, message):
    with pytest.raises(InputError) as error:
        solve(edited(model, old, new))
    assert message in str(error.value)
