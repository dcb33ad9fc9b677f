"""Leader-follower problems of BASBLib (Paulavičius and Adjiman), written as game files."""

import json
import os

import pytest
import tomli_w

from chaingames.experiments import solve


def as_game(problem):
    def player(side, stage):
        limits = {f"{side}_{number}": text for number, text in enumerate(problem[side]["subject_to"], start=1)}
        payoff = f"-({problem[side]['minimize']})"
        return {"stage": stage, "decisions": problem[side]["variables"], "payoff": payoff, "subject_to": limits}

    return tomli_w.dumps({"version": 2, "players": {"leader": player("leader", 1), "follower": player("follower", 2)}})


def verdict(problem, path):
    path.write_text(as_game(problem))
    solutions, best = solve(path).solutions, problem["best"]
    if best is None or not solutions:
        is_right = best is None and not solutions
    else:
        is_right = abs(-solutions[0].payoffs["leader"] - best) <= 0.006 * max(1, abs(best))
    if is_right:
        return "right"
    return "wrong and verified" if solutions and solutions[0].certificate.verified else "missed"


@pytest.mark.slow
def test_the_best_known_values_are_reached(public_data, tmp_path):
    problems = json.loads((public_data / "bilevel.json").read_text("utf-8"))
    is_thorough = bool(os.environ.get("CHAINGAMES_THOROUGH"))
    problems = problems if is_thorough else problems[1::4]
    verdicts = {problem["name"]: verdict(problem, tmp_path / f"{problem['name']}.toml") for problem in problems}
    misses = {name: own for name, own in verdicts.items() if own != "right"}
    assert "wrong and verified" not in misses.values(), misses
    assert len(misses) <= (3 if is_thorough else 0), misses
