"""How runs end, and what an agent could still gain, on games whose dynamics are known."""

import numpy as np
import pytest

from chaingames.agents import Rule
from chaingames.environments import Account, Decision, Market, Outcome, Role
from chaingames.environments.simulation import trace
from chaingames.experiments import compare, run, simulate, sweep

UNDAMPED = "best-response:damping=1"
PATROL = "guard,thief,guard payoff,thief payoff\nwatch,steal,2,-3\nwatch,stay,-1,0\nsleep,steal,-4,2\nsleep,stay,0,0\n"
HAWK_DOVE = "a,b,a payoff,b payoff\nhawk,hawk,-1,-1\nhawk,dove,4,0\ndove,hawk,0,4\ndove,dove,2,2\n"


def written(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def cournot(tmp_path, firms, high=100, unit=1, level=0):
    """Undamped, four firms alternate between 0 and a / 2. Two rest at a / 3."""
    total = " - ".join(f"q{n}" for n in range(firms))
    players = "".join(
        f'[players.f{n}]\ndecisions = {{ q{n} = [0, {high}] }}\npayoff = "{unit} * q{n} * (a - {total}) + {level}"\n'
        for n in range(firms)
    )
    return written(tmp_path, "cournot.toml", f"[parameters]\na = 60\n{players}")


def chase(tmp_path, high=100, unit=1, level=0):
    """Each wants to be a little above the other, so both climb for ever."""
    players = "".join(
        f'[players.{own}s]\ndecisions = {{ {own} = [0, {high}] }}\npayoff = "{level} - {unit} * ({own} - {other} - 0.1)^2"\n'
        for own, other in ("xy", "yx")
    )
    return written(tmp_path, "chase.toml", players)


@pytest.mark.parametrize("change", [{}, {"high": 1e8}, {"unit": 1e-6}, {"level": 1e4}], ids=str)
def test_verdicts_depend_neither_on_idle_bounds_nor_on_the_payoffs_scale(tmp_path, change):
    unit = change.get("unit", 1)
    cycling = simulate(cournot(tmp_path, 4, **change), rules=UNDAMPED, steps=40).to_dict()
    assert (cycling["verdict"], cycling["converged"]) == ("cycling", False)
    assert (cycling["cycle"]["period"], cycling["cycle"]["size"]) == pytest.approx((2, 30), rel=1e-3)
    # After a round at 30 each, a firm loses 1,800 and could stay out.
    assert cycling["remaining_gain"]["amount"] == pytest.approx(1800 * unit, rel=1e-3)
    assert cycling["intervals"]["actions"]["f0"]["q0"] == [None, None]
    resting = simulate(cournot(tmp_path, 2, **change), rules=UNDAMPED, steps=48)
    assert (resting.verdict, resting.converged) == ("at rest", True) and resting.remaining_gain.amount < 1e-4 * unit
    assert simulate(chase(tmp_path, **change), steps=60).verdict == "moving"


def test_the_terminal_names_the_cycle_and_the_gain(command, tmp_path):
    text = command(f"simulate --rule {UNDAMPED} --steps 40", cournot(tmp_path, 4)).out
    assert "NOT converged: the agents are cycling every 2 rounds, with f0.q0 between 0 and 30." in text
    assert "1.8e+03 a round" in text and "No 95% intervals" in text


def test_best_replies_chase_each_other_in_a_game_without_a_pure_equilibrium(tmp_path):
    # Each of the four legs lasts two rounds on average.
    found = simulate(written(tmp_path, "patrol.csv", PATROL), rules="best-response", steps=400).to_dict()
    assert found["verdict"] == "cycling" and found["cycle"]["period"] == pytest.approx(8, rel=0.2)


def test_a_mixed_ess_is_steady_and_leaves_nothing_to_gain(tmp_path):
    game = written(tmp_path, "hawk-dove.csv", HAWK_DOVE)
    mixed = simulate(game, concept="ess", parameters={"populations": "one"}, steps=400)
    assert (mixed.verdict, mixed.converged) == ("steady", True)
    assert mixed.means[0, 0] == pytest.approx(2 / 3, abs=0.03) and mixed.remaining_gain.amount < 0.2


def test_a_leader_counts_on_the_followers_answer(tmp_path):
    # At (20, 20) the leader earns 400. With 30 it would earn 450, since the follower then cuts back to 15.
    held = simulate(cournot(tmp_path, 2), leader="f0", rules={"f0": "fixed:q0=20"}, steps=60)
    assert (held.remaining_gain.player, held.remaining_gain.amount) == ("f0", pytest.approx(50))


def test_a_short_cycle_is_seen_in_a_run_too_long_to_keep(tmp_path, monkeypatch):
    monkeypatch.setattr(trace, "_MOST_ROWS", 16)
    assert simulate(cournot(tmp_path, 4), rules=UNDAMPED, steps=40).verdict == "cycling"
    assert simulate(chase(tmp_path), steps=40).verdict == "moving"


class Unbounded(Market):
    name = "unbounded"

    def declare_roles(self):
        return [Role("walker", [Decision("place", -np.inf, np.inf, start=5)])]

    def expected(self, actions):
        return Outcome({"walker": Account(-(actions["walker", "place"] ** 2))})


@pytest.mark.parametrize(
    ("step", "verdict"),
    [
        (lambda x: 3 + x / 2, "at rest"),
        (lambda x: x / 2, "at rest"),
        (lambda x: -x, "cycling"),
        (lambda x: x + 1e-3, "moving"),
    ],
)
def test_a_decision_needs_no_bounds_for_its_verdict(step, verdict):
    class Stepping(Rule):
        def decide(self, view):
            return step(view.actions)

    walked = simulate(Unbounded, rules=Stepping(), steps=80, replications=2)
    assert walked.verdict == verdict and len(walked.ends) == 1 and 0 <= walked.windowed_density <= 1


@pytest.mark.slow
def test_sweeps_studies_and_comparisons_carry_the_verdict(tmp_path):
    game, options = cournot(tmp_path, 4), {"rules": UNDAMPED, "steps": 24, "workers": 1}
    swept = sweep(game, {"a": [-1, 80]}, simulate=True, **options)
    rows = swept.to_frame()
    assert rows["verdict"].tolist() == ["at rest", "cycling"] and rows["regime"][1] == "unsettled (cycles)"
    assert rows["cycle_size"][1] == pytest.approx(40) and "cycling at 1 point" in " ".join(swept.findings())
    effects = compare(game, {"boom": {"a": 80}}, replications=2, **options)
    assert "without an interval, NOT converged" in effects.findings()[0]
    study = written(tmp_path, "study.toml", f'model = "cournot.toml"\n[simulation]\nsteps = 24\nrules = "{UNDAMPED}"')
    found = run(study, workers=1)
    assert "NOT converged: they are cycling every 2 rounds" in found.findings()[0]
    assert found.to_dict()["scenarios"][0]["simulate"]["remaining_gain"]["amount"] > 0
