"""Permits, rebates, fines and schedules against theory, in a seeded family of Cournot markets."""

import numpy as np
import pytest

from chaingames.environments import Instrument, MarketModel
from chaingames.environments.files.text import InputWarning
from chaingames.environments.policy_notes import OwnInstrument, own_instruments
from chaingames.environments.setting import Setting
from chaingames.experiments import simulate, solve, sweep
from chaingames.experiments.study.levers import with_levers
from chaingames.games.errors import InputError

COURNOT = """
[parameters]
a = 100
c1 = 10
c2 = 20
e1 = 2
e2 = 1
fine = 0

[players.one]
decisions = { q1 = [0, 100] }
payoff = "(a - q1 - q2 - c1) * q1"
flows = { smoke = "e1 * q1", first = "q1" }

[players.two]
decisions = { q2 = [0, 100] }
payoff = "(a - q1 - q2 - c2) * q2"
flows = { smoke = "e2 * q2", second = "q2" }

[metrics]
consumer_surplus = "(q1 + q2)^2 / 2"
"""
ABATEMENT = """
[players.cheap]
strategies = ["dirty", "clean"]

[players.dear]
strategies = ["dirty", "clean"]
""" + "".join(
    f'\n[[outcomes]]\nwhen = ["{a}", "{b}"]\npayoffs = [{-3 * (a == "clean")}, {-7 * (b == "clean")}]\n'
    for a in ("dirty", "clean")
    for b in ("dirty", "clean")
)


@pytest.fixture
def cournot(tmp_path):
    (tmp_path / "cournot.toml").write_text(COURNOT)
    return tmp_path / "cournot.toml"


@pytest.fixture
def abatement(tmp_path):
    (tmp_path / "abatement.toml").write_text(ABATEMENT)
    return tmp_path / "abatement.toml"


def quantities(tax, a=100, c1=10, c2=20, e1=2, e2=1):
    costs = np.array([c1 + tax * e1, c2 + tax * e2])
    return (a - 2 * costs + costs[::-1]) / 3


def decisions(outcome):
    return [outcome.actions["one"]["q1"], outcome.actions["two"]["q2"]]


def only(target, **options):
    (solution,) = solve(target, **options).solutions
    return solution


def drawn_market(seed):
    """Parameters, a permit price, and the total that it clears."""
    rng = np.random.default_rng(seed)
    values = dict(zip(["a", "c1", "c2", "e1", "e2"], rng.uniform([90, 5, 5, 1, 1], [120, 20, 20, 2, 2]), strict=True))
    price = rng.uniform(2, 12)
    return values, price, quantities(price, **values) @ [values["e1"], values["e2"]]


@pytest.mark.parametrize("seed", range(2))
def test_permits_act_as_the_tax_at_their_price_and_free_ones_follow_past_use(cournot, seed):
    values, price, total = drawn_market(seed)
    traded = only(cournot, parameters=values, permits={"smoke": {"total": total, "free": 0.4}})
    taxed = only(cournot, parameters=values, tax={"smoke": price})
    assert traded.metrics["permit_price"] == pytest.approx(price, rel=1e-5)
    assert decisions(traded) == pytest.approx(quantities(price, **values), rel=1e-5)
    past = quantities(0, **values) * [values["e1"], values["e2"]]
    gifts = [traded.payoffs[who] - taxed.payoffs[who] for who in ("one", "two")]
    assert gifts == pytest.approx(0.4 * price * total * past / past.sum(), rel=1e-4)
    assert traded.metrics["public_revenue"] == pytest.approx(0.6 * price * total, rel=1e-5)
    assert traded.metrics["welfare"] == pytest.approx(taxed.metrics["welfare"], rel=1e-5)


@pytest.mark.parametrize(("seed", "rule"), [(0, "best-response"), pytest.param(1, "gradient", marks=pytest.mark.slow)])
def test_agents_find_the_price_of_permits(cournot, seed, rule):
    values, price, total = drawn_market(seed)
    run = simulate(cournot, parameters=values, permits={"smoke": total}, rules=rule)
    assert [run.metrics["permit_price"], run.metrics["smoke"]] == pytest.approx([price, total], rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "options", "steps"),
    [
        ("port", {"permits": {"emissions": 60}, "parameters": {"demand_noise": 20}}, 120),
        ("port", {"permits": {"emissions": 300}, "concept": "bargaining"}, 40),
        ("fresh-produce", {"permits": {"waste": 2.5}, "concept": "coalition"}, 60),
    ],
)
def test_they_do_so_under_noise_and_when_they_negotiate(model, options, steps):
    price = solve(model, **options).solutions[0].metrics["permit_price"]
    assert simulate(model, steps=steps, **options).metrics["permit_price"] == pytest.approx(price, rel=0.02)


def test_permits_that_do_not_bind_are_free(cournot):
    solved = solve(cournot, permits={"smoke": 1000})
    assert solved.solutions[0].metrics["permit_price"] == 0 and "do not bind" in solved.notes[-1]


@pytest.mark.slow
def test_two_kinds_of_permits_clear_together(cournot):
    metrics = only(cournot, permits={"first": 20, "second": 10}).metrics
    prices = [100 - 2 * 20 - 10 - 10, 100 - 20 - 2 * 10 - 20]  # from the first-order conditions
    assert [metrics["permit_price"], metrics["permit_price_2"]] == pytest.approx(prices, rel=1e-4)


@pytest.mark.parametrize(("total", "price", "clears"), [(1, 3, True), (1.5, 3, False), (0, 7, True)])
def test_the_cheapest_firm_abates_first(abatement, total, price, clears):
    solved = solve(abatement, permits={"dirty": total})
    assert solved.solutions[0].metrics["permit_price"] == pytest.approx(price, rel=1e-5)
    assert solved.result.details["permits"][0]["clears"] == clears != any("jumps" in note for note in solved.notes)


def test_a_total_that_no_price_reaches_has_no_solution(abatement):
    options = {"permits": {"dirty": 0}, "policy": [Instrument.parse("mandate", "strategy=dirty@dear")]}
    solved = solve(abatement, **options)
    assert not solved.solutions and "The least found" in solved.notes[0]
    run = simulate(abatement, steps=100, **options)
    assert not run.converged and any("have not cleared" in note for note in run.notes)


@pytest.mark.slow
def test_a_market_that_can_be_stuck_above_the_total_says_so():
    solved = solve("charging", parameters={"subsidy": 0}, permits={"standalone": 1}, basins=True)
    assert [s.metrics["standalone"] for s in solved.solutions] == [0] and 0 < solved.solutions[0].basin < 1
    assert any("stuck" in note for note in solved.notes)


def test_a_rebate_returns_the_revenue_and_moves_no_decision(cournot):
    revenue = 6 * quantities(6) @ [2, 1]
    for find in (only, lambda target, **options: simulate(target, steps=60, **options)):
        returned = find(cournot, tax={"smoke": 6}, rebate=["one", "two"])
        assert decisions(returned) == pytest.approx(quantities(6), rel=1e-5)
        assert list(returned.payoffs.values()) == pytest.approx(quantities(6) ** 2 + revenue / 2, rel=1e-5)
        assert [returned.metrics["public_revenue"], returned.metrics["rebate"]] == pytest.approx([0, revenue], abs=0.01)
    metrics = only(cournot, tax={"smoke": 6}, rebate="consumers=0.5").metrics
    assert metrics["consumer_surplus"] == pytest.approx(quantities(6).sum() ** 2 / 2 + revenue / 2)


def test_a_fine_acts_as_its_expected_value_and_checking_is_a_loss(cournot):
    fined = only(cournot, fine={"smoke": {"amount": 20, "chance": 0.3, "cost": 2}})
    taxed, checking = only(cournot, tax={"smoke": 6}), 2 * 0.3 * quantities(6) @ [2, 1]
    assert decisions(fined) == pytest.approx(quantities(6)) and fined.payoffs == pytest.approx(taxed.payoffs)
    for name in ("welfare", "public_revenue"):
        assert fined.metrics[name] == pytest.approx(taxed.metrics[name] - checking)
    assert fined.metrics["public_cost"] == pytest.approx(checking)


def test_each_agent_meets_its_own_draws_of_a_fine(abatement):
    model = MarketModel(abatement, fine={"dirty": "2,chance=0.25"}, population=4000, rules="best-response")
    for _ in range(30):
        model.step()
    paid = -model.process.market_state.payoffs
    assert set(paid.ravel()) == {0, 2}
    assert [*(paid > 0).mean(axis=0), (paid > 0).all(axis=1).mean()] == pytest.approx([0.25, 0.25, 1 / 16], abs=0.02)
    assert model.process.metrics()["public_revenue"] == pytest.approx(paid.sum(axis=1).mean())


@pytest.mark.parametrize("policy", [{"fine": {"dirty": "20,chance=0.25"}}, {"tax": {"dirty": 5}}])
def test_imitators_who_see_only_the_draws_end_where_the_expected_fine_leads(abatement, policy):
    actions = simulate(abatement, concept="ess", rules="imitation:rate=0.04", steps=150, **policy).actions
    assert [actions["cheap"]["clean"], actions["dear"]["dirty"]] == pytest.approx([1, 1], abs=0.02)


@pytest.mark.parametrize(
    ("level", "rates"),
    [
        ("40..0/2:6", [0, 40, 30, 20, 10, 0, 0]),
        ([40, 25, 10], [40, 25, 10, 0, 0, 0, 0]),
        ({"level": [4, 9], "start": 3}, [0, 0, 4, 9, 0, 0, 0]),
        ({"level": 1, "final": 3, "start": 1, "end": 3}, [1, 2, 3, 0, 0, 0, 0]),
    ],
)
def test_a_schedule_is_paid_round_by_round_and_discounted(abatement, level, rates):
    run = simulate(
        abatement, subsidy={"dirty@dear": level}, rules="fixed", start={"dear.dirty": 1}, steps=7, discount=0.1
    )
    assert run.history["public_cost"].tolist() == pytest.approx(rates)
    factors = 1.1 ** -np.arange(1, 8)
    assert run.metrics["total_public_cost"] == pytest.approx(factors @ rates)
    assert run.metrics["total_welfare"] == pytest.approx(factors @ run.history["welfare"])
    (instrument,) = run.setting.policy
    assert Instrument(**instrument.model_dump(exclude_defaults=True)) == instrument


def test_spans_that_share_a_round_warn(recwarn):
    apart = Setting.of("charging", subsidy={"sharing/1:3": 40, "sharing/4:6": 25})
    assert not recwarn
    with pytest.warns(InputWarning, match="both apply in round 6"):
        with_levers(apart, {"subsidy.sharing/6:9": 10})


def test_levers_keep_what_they_do_not_name(cournot):
    base = Setting.of(cournot, permits={"smoke": "50,free=0.5"}, subsidy={"first": "9..0/1:5"})
    levers = {"fine.second.chance": 0.2, "fine.second": 8, "permits.smoke": 40, "subsidy.first": 6, "discount": 0.1}
    changed = with_levers(base, levers | {"fine": 3})
    texts = ["subsidy first=6..0/1:5", "permits smoke=40,free=0.5", "fine second=8,chance=0.2"]
    assert changed.policy == tuple(Instrument.parse(*text.split()) for text in texts)
    assert (changed.discount, changed.parameters) == (0.1, {"fine": 3})
    with pytest.raises(InputError, match=r"needs a level of 'fine\.smoke'"):
        with_levers(base, {"fine.smoke.chance": 0.5})


def test_a_parameter_may_be_called_like_an_instrument(cournot):
    market = MarketModel(cournot, fine=4).economy.market
    assert own_instruments(market) == [OwnInstrument("fine", "fine", None, 4)]
    port = Setting.of("port").economy.market
    assert own_instruments(port) == [OwnInstrument("carbon_tax", "tax", "emissions", 1)]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--permits emissions=-1", "cannot be negative"),
        ("--permits emissions=9,free=2", "free"),
        ("--permits emissions=9,fre=1", "'fre' is no option"),
        ("--permits emissions=9 --permits emissions=8/5:", "one total for each round"),
        ("--permits fee=9", "Unknown flow"),
        ("--fine emissions=5,chance=1.5", "chance"),
        ("--tax emissions=5,chance=0.5", "belongs to the kind fine"),
        ("--tax emissions=5..0", "needs a span"),
        ("--tax emissions=5..x/1:4", "final"),
        ("--tax emissions=1,5", "decimals with a point"),
        ("--rebate nobody", "Unknown role or player"),
        ("--rebate port=561", "use a lump sum"),
        ("--rebate port=0.6 --rebate ship=0.6", "1.2 times the revenue"),
        ("--discount 5%", "such as 0.03"),
        ("--discount nan", "such as 0.03"),
    ],
)
def test_a_bad_instrument_is_refused(command, flags, cause):
    finished = command(f"solve port {flags}")
    assert finished.code == 2 and cause in finished.err


def test_commands_on_fixed_payoffs_refuse_permits(command):
    for line in (
        "fixation charging",
        "paths charging",
        "export charging c.nfg",
        "tip charging --lever subsidy.sharing=0:9",
    ):
        assert "needs fixed rates" in command(f"{line} --permits standalone=1").err


def test_a_temporary_lever_is_judged_by_agents_only(abatement):
    vary = {"subsidy.clean/1:3": [0, 5]}
    with pytest.raises(InputError, match="only agents meet"):
        sweep(abatement, vary)
    agents = {"rules": "best-response:damping=1", "steps": 12, "workers": 1}
    rows = sweep(abatement, vary, simulate=True, thresholds=False, **agents).to_frame()
    assert rows["total_public_cost"].tolist() == pytest.approx([0, 3 * 5])  # only the cheap firm takes it
