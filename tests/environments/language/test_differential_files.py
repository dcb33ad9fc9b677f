"""Differential games from files, against closed forms, `DifferentialGame` and integration."""

import os

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

from chaingames.experiments import paths, run, simulate, solve
from chaingames.games.differential.game import DifferentialGame
from chaingames.games.errors import InputError

SEEDS = range(40 if os.environ.get("CHAINGAMES_THOROUGH") else 3)

LAKE = """
[sets]
farms = "N"
[parameters]
N = 2
gain = 8
harm = 0.2
decay = 0.3
r = 0.1
first = 1
[dynamics]
discount_rate = "r"
[stocks]
load = { start = "first", rate = "sum(runoff[j] for j in farms) - decay*load" }
[players.farm]
for = "i in farms"
decisions = { runoff = {} }
payoff = "gain*runoff[i] - runoff[i]^2/2 - harm*load^2/2"
flows = { waste = "runoff[i]" }
"""

BRAND = """
[parameters]
m = 4
n = 1
bend = 0
decay = 0.5
[dynamics]
discount_rate = 0.1
[stocks]
fame = { start = 1, rate = "effort - decay*fame" }
[players.maker]
stage = 1
decisions = { part = [0, 1] }
payoff = "m*fame - part*effort^2/2"
[players.shop]
stage = 2
decisions = { effort = { low = 0 } }
payoff = "n*fame - bend*fame^2/2 - (1 - part)*effort^2/2"
"""


@pytest.fixture
def game(saved):
    return lambda text: saved("game.toml", "version = 2\n" + text)


def only(solved):
    (solution,) = solved.solutions
    assert solution.certificate.verified, solved.notes
    return solution


def lake_policy(kind, N, gain, harm, decay, r, **_):
    """Runoff is level - slope * load, by matching coefficients."""
    harm, square = (N * harm, N) if kind == "joint" else (harm, N if kind == "open-loop" else 2 * N - 1)
    slope = (np.sqrt((r + 2 * decay) ** 2 + 4 * square * harm) - r - 2 * decay) / (2 * square)
    return gain - N * gain * slope / (r + decay + square * slope), slope


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["feedback", "open-loop", "joint"])
def test_a_common_stock_by_closed_form_and_by_integration(game, seed, kind):
    rng = np.random.default_rng(seed)
    values = dict(zip(["gain", "harm", "decay", "r", "first"], 10 ** rng.uniform(-1.5, 1, 5), strict=True))
    values["N"], tax = int(rng.integers(1, 30)), 0.3 * values["gain"]
    options = {"concept": "joint"} if kind == "joint" else {}
    information = {} if kind == "joint" else {"information": kind}
    solution = only(solve(game(LAKE), parameters=values | information, tax={"waste": tax}, **options))
    net = values["gain"] - tax
    level, slope = lake_policy(kind, **values | {"gain": net})
    name = next(iter(solution.actions))
    policy = solution.details["policy"][name]["runoff"]
    assert (policy["constant"], policy["slopes"]["load"]) == pytest.approx((level, -slope), rel=1e-8)
    assert solution.actions[name]["runoff"] == pytest.approx(level - slope * values["first"], rel=1e-7)
    steady = values["N"] * level / (values["decay"] + values["N"] * slope)
    assert solution.details["steady_state"] == pytest.approx({"load": steady}) == {"load": solution.metrics["load"]}

    def change(time, state):
        runoff = level - slope * state[0]
        flows = np.array([net * runoff - runoff**2 / 2 - values["harm"] * state[0] ** 2 / 2, values["N"] * runoff])
        return [values["N"] * runoff - values["decay"] * state[0], *flows * np.exp(-values["r"] * time)]

    end = solve_ivp(change, (0, 35 / values["r"]), [values["first"], 0, 0], "LSODA", rtol=1e-10, atol=1e-12).y[:, -1]
    assert [solution.payoffs[name], solution.metrics["public_revenue"] / tax] == pytest.approx(end[1:], rel=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_files_that_are_linear_in_the_stocks_agree_with_the_class(game, seed):
    rng = np.random.default_rng(seed)
    dynamics = rng.uniform(0, 0.2, (2, 2)) - np.diag(rng.uniform(0.5, 1, 2))
    effects, costs, caps = rng.uniform(0, 1, (2, 3)), rng.uniform(0.5, 2, 3), rng.uniform(0.3, 6, 3)
    rewards = rng.uniform(-0.3, 1, (3, 2)) + np.array([[2], [0], [0]])
    text = "[dynamics]\ndiscount_rate = 0.1\n[stocks]\n"
    for k in range(2):
        rate = " + ".join(
            f"({f})*{v}" for f, v in zip([*dynamics[k], *effects[k]], ["x0", "x1", "u0", "u1", "u2"], strict=True)
        )
        text += f'x{k} = {{ start = {k + 1}, rate = "{rate}" }}\n'
    for k in range(3):
        paid = f"- s*({costs[1]}*u1^2 + {costs[2]}*u2^2)/2" if k == 0 else f"+ s*{costs[k]}*u{k}^2/2"
        text += f"[players.p{k}]\nstage = {min(k, 1)}\ndecisions = {{ u{k} = [0, {caps[k]}]{'' if k else ', s = [0, 1]'} }}\n"
        text += f'payoff = "({rewards[k, 0]})*x0 + ({rewards[k, 1]})*x1 - {costs[k]}*u{k}^2/2 {paid}"\n'
    known = DifferentialGame(
        {f"p{k}": [f"u{k}"] for k in range(3)}, dynamics, effects, rewards, costs, 0.1, initial=[1, 2], high=caps
    )
    answers = {"nash": known.nash(), "joint": known.joint(), "stackelberg": known.stackelberg(["p0"], ["p1", "p2"])}
    for concept, answer in answers.items():
        solution, expected = only(solve(game(text), concept=concept)), answer.solutions[0]
        assert solution.payoffs == pytest.approx(expected.payoffs, rel=1e-5)
        assert list(solution.details["steady_state"].values()) == pytest.approx(
            expected.details["steady_state"], rel=1e-5
        )


@pytest.mark.parametrize("information", ["feedback", "open-loop"])
@pytest.mark.parametrize("bend", [0, 0.05])
def test_a_leader_shares_a_cost(game, information, bend):
    def makers_value(part):
        kept = 1 - part
        curvature = kept * (np.sqrt(1.1**2 + 4 * bend / kept) - 1.1) / 2
        level, speed = 1 / (0.6 + curvature / kept) / kept, 0.5 + curvature / kept
        steady, effort = level / speed, 0.5 * level / speed
        fading = (0.5 - speed) * (1 - steady)
        cost = effort**2 / 0.1 + 2 * effort * fading / (0.1 + speed) + fading**2 / (0.1 + 2 * speed)
        return 4 * (steady / 0.1 + (1 - steady) / (0.1 + speed)) - part * cost / 2

    best = minimize_scalar(lambda part: -makers_value(part), bounds=(0, 0.999), options={"xatol": 1e-10})
    solution = only(solve(game(BRAND), parameters={"bend": bend, "information": information}))
    assert (solution.actions["maker"]["part"], solution.payoffs["maker"]) == pytest.approx(
        (best.x, -best.fun), rel=1e-6
    )
    assert bend or best.x == pytest.approx(7 / 9)


def test_a_wholesale_price_leads_at_every_instant_and_drops_out_of_the_total(game):
    text = """
    [dynamics]
    discount_rate = 0.1
    [stocks]
    fame = { start = 0, rate = "ads - 0.4*fame" }
    [players.maker]
    stage = 1
    decisions = { w = { low = 0 }, ads = { low = 0 } }
    payoff = "w*(10 + 0.1*fame + 0.2*fame - p) - ads^2"
    [players.shop]
    stage = 2
    decisions = { p = { low = 0 } }
    payoff = "(p - w)*(10 + 0.3*fame - p)"
    """
    # With demand at a - p, the maker earns a^2/8 and the chain a^2/4, and ads meet 2 ads = slope/(0.1 + 0.4).
    for concept, part in (("stackelberg", 1 / 8), ("joint", 1 / 4)):
        solved, pull = solve(game(text), concept=concept), 2 * part * 0.3 / 0.5 / 2 / 0.4
        assert only(solved).details["steady_state"]["fame"] == pytest.approx(10 * pull / (1 - 0.3 * pull))
    assert "The total does not depend on w." in solved.notes[0]
    assert "w has no bound" in solve(game(text), concept="nash").notes[0]


@pytest.mark.parametrize("growth", [0, 0.05, 0.08])
def test_stocks_that_never_settle(game, growth):
    solution = only(solve(game(BRAND), parameters={"decay": -growth}, concept="nash"))
    effort = 1 / (0.1 - growth)
    assert solution.actions == {"maker": {"part": 0}, "shop": {"effort": pytest.approx(effort)}}
    assert solution.payoffs["maker"] == pytest.approx(4 * (1 + effort / 0.1) / (0.1 - growth))
    assert solution.details["steady_state"] is None and "fame" not in solution.metrics


def test_bounds_bind_always_or_never_or_are_refused(game):
    def capped(level, who=None):
        return solve(game(LAKE), policy=[{"kind": "cap", "on": "runoff", "level": level, "who": who}])

    assert only(capped(50)).payoffs == only(solve(game(LAKE))).payoffs
    assert only(capped(0.5)).details["steady_state"]["load"] == pytest.approx(1 / 0.3)
    assert only(capped(0.5, "farm_1")).actions["farm_1"]["runoff"] == 0.5
    with pytest.raises(InputError, match="a bound on runoff of farm_1 binds for only a part of the time"):
        capped(3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"harm": -5}, "do not settle"),
        ({"harm": -5, "information": "open-loop"}, "no path"),
        ({"harm": 0, "decay": -1}, "grow so fast"),
    ],
)
def test_games_without_a_solution_say_why(game, change, message):
    solved = solve(game(LAKE), parameters=change)
    assert not solved.solutions and message in solved.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("decay*load", "decay*load^2/9", r"the rate of load holds load\^2"),
        ("sum(runoff[j] for", "sum(runoff[j]/(1 + load) for", "the rate of load divides by load"),
        ("harm*load^2/2", "harm*sqrt(1 + load^2)", "the payoff of farm_1 takes sqrt of load"),
        ("harm*load^2/2", "harm*load^3/20", r"holds load\^3"),
        ("harm*load^2/2", "harm*max(load, 3)", "takes max of load"),
        ("harm*load^2/2", "harm*load*t", "change with the time t"),
        ("harm*load^2/2", "harm*lag(load, 2)", "use lag"),
        ("runoff = {}", "runoff = { low = 0, high = 9, integer = true }", "runoff is a choice among"),
        ("flows =", 'subject_to = { quota = "runoff[i] <= 9" }\nflows =', "the constraint quota"),
        ('discount_rate = "r"', "", "a discount_rate"),
    ],
)
def test_other_forms_are_refused_by_name_and_still_simulate(game, old, new, message):
    file = game(LAKE.replace(old, new))
    with pytest.raises(InputError, match=message):
        solve(file)
    assert simulate(file, steps=4).history["load"].iloc[-1] > 1


def test_agents_reach_the_steady_states(game):
    values = {"N": 2, "gain": 8, "harm": 0.2, "decay": 0.3, "r": 0.1}
    for kind, rule in (("feedback", "solver-policy"), ("open-loop", "best-response")):
        level, slope = lake_policy(kind, **values)
        agents = simulate(game(LAKE), parameters={"information": kind}, steps=160)
        assert agents.metrics["load"] == pytest.approx(2 * level / (0.3 + 2 * slope), rel=1e-5)
        assert agents.runs[0].rules == {"farm": rule}
    subsidised = simulate(
        game(BRAND.replace("[players.shop]", '[players.shop]\nflows = { seen = "fame" }')),
        steps=200,
        concept="nash",
        subsidy={"seen": "2/1:100"},
    )
    assert subsidised.history["shop.effort"][[100, 200]].tolist() == pytest.approx([3 / 0.6, 1 / 0.6], rel=1e-5)


def test_agents_find_the_steady_state_of_a_game_that_is_not_linear(game):
    text = """
    [dynamics]
    discount_rate = 0.1
    [stocks]
    reach = { start = 0.1, rate = "ads*sqrt(1 - reach) - 0.5*reach" }
    [players.firm]
    decisions = { ads = [0, 2] }
    payoff = "reach - ads^2"
    """
    worth = brentq(lambda value: 0.6 * value + value**2 / 4 - 1, 0, 9)  # Sethi's model has a linear value
    assert simulate(game(text), steps=160).metrics["reach"] == pytest.approx(worth / (worth + 1), rel=1e-5)
    assert "agents" in paths(game(text), horizon=1).notes[0]


def test_paths_of_the_equilibrium_and_of_rules(game):
    level, slope = lake_policy("feedback", 2, 8, 0.2, 0.3, 0.1)
    followed, speed = paths(game(LAKE), [0, 40]), 0.3 + 2 * slope
    for case in followed.cases:
        load = 2 * level / speed + (case.start["load"] - 2 * level / speed) * np.exp(-speed * followed.times)
        assert case.path.values[:, :2] == pytest.approx(np.column_stack([load, level - slope * load]))
    ruled = paths(game(LAKE.replace("runoff = {}", 'runoff = { rule = "3" }')), horizon=5, points=21)
    assert ruled.cases[0].path.values[:, 0] == pytest.approx(20 - 19 * np.exp(-0.3 * ruled.times))


@pytest.mark.slow
def test_a_study_sets_agents_beside_the_steady_state_and_falls_back_on_them(game, saved, tmp_path):
    game(LAKE)
    text = 'model = "game.toml"\n[parameters]\ninformation = "open-loop"\n[simulation]\nsteps = 120\n[[scenarios]]\nname = "free"\n'
    cases = run(saved("study.toml", text), workers=1).parts["scenarios"].cases
    (match,) = cases[0].matches
    assert match.agent_gap < 1e-4 and "load" in match.agents and "welfare" not in match.agents
    game(LAKE.replace("harm*load^2/2", "harm*load^3/30"))
    (case,) = run(tmp_path / "study.toml", workers=1).parts["scenarios"].cases
    assert "load^3" in case.solved.notes[0] and case.simulated.converged
