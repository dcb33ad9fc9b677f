"""Every market under every concept, away from its baseline.

CI runs a sample of the cells. With CHAINGAMES_THOROUGH=1 all of them run, on more random draws.
"""

import json
import os
import re

import numpy as np
import pytest

from chaingames.app.dashboard.session import Session
from chaingames.environments.ledger import in_levels
from chaingames.environments.setting import Setting
from chaingames.environments.setting.registry import market_class, market_names
from chaingames.experiments import simulate, solve, sweep
from chaingames.experiments.analysis.agreement import compare
from chaingames.games import InputError

pytestmark = pytest.mark.slow
THOROUGH = bool(os.environ.get("CHAINGAMES_THOROUGH"))
CONCEPTS = [(name, concept) for name in market_names() for concept in market_class(name).concepts]
CHANGES = ("tax", "subsidy", "players", "network")
CELLS = [
    (*pair, change)
    for number, pair in enumerate(CONCEPTS)
    for change in (CHANGES if THOROUGH else [CHANGES[number % len(CHANGES)]])
]
COUNTS_AND_CODES = ("n_turbines", "category", "highest_category", "preventive", "crew_size")
REFUSALS = {("micromobility", "paper", change): "lone operator" for change in ("players", "network")}
REFUSALS |= {("swap", concept, "network"): "in one pool or in pairs" for concept in ("stackelberg", "paper")}


def declared(name):
    return {entry.name: entry for entry in market_class(name).schema.declared()}


def small_instrument(name, concept):
    """The largest flow, and a rate that moves a hundredth of the payoffs."""
    economy = Setting.of(name, concept=concept).economy
    profile = (economy.start + (economy.low + economy.high) / 2) / 2
    profile = np.where(economy.layout.gather("integer") > 0, np.floor(profile), profile)
    metrics = economy.metrics(profile)
    flow = max((flow for flow in economy.market.flows if flow in metrics), key=lambda flow: abs(metrics[flow]))
    return flow, float(0.01 * np.abs(economy.payoffs(profile)).sum() / abs(metrics[flow])) if metrics[flow] else 0.1


def options_for(name, concept, change):
    if change in ("tax", "subsidy"):
        return {change: dict([small_instrument(name, concept)])}
    fewest = 4 if change == "network" else 3  # a ring of three is complete
    more = {"parameters": {"players": max(fewest, (declared(name)["players"].default or 3) + 1)}}
    return more | ({"network": "bipartite" if name == "lockers" else "ring"} if change == "network" else {})


def assert_sound(solved):
    """Finite numbers, and a verdict that follows the certificates."""
    assert solved.solutions or solved.notes
    for solution in solved.solutions:
        assert np.isfinite(
            [*solution.payoffs.values(), *(v for own in solution.actions.values() for v in own.values())]
        ).all()
    if not solved.ok:
        assert "NOT verified" in " ".join(text for section in solved.sections() for text in section.sentences)
    json.dumps(solved.to_dict(), allow_nan=False)


@pytest.mark.parametrize(("name", "concept", "change"), CELLS)
def test_a_cell_works_or_is_refused_with_its_reason(name, concept, change):
    setting = Setting.of(name, concept=concept, **options_for(name, concept, change))
    if reason := REFUSALS.get((name, concept, change)):
        with pytest.raises(InputError, match=reason):
            solve(setting)
        return
    solved = solve(setting)
    assert_sound(solved)
    assert solved.ok
    assert np.isfinite(simulate(setting, steps=3).means).all()
    swept = sweep(setting, {"lump-sum." + setting.economy.market.roles[-1].name: [0]}, workers=1)
    assert swept.ok
    if solved.solutions:
        assert pytest.approx(swept.to_frame()["welfare"][0], rel=1e-6) in [
            in_levels(s.metrics)["welfare"] for s in solved.solutions
        ]
    session = Session(setting)
    session.run.value.step()
    assert session.messages.value == {} and session.run.value.round == 1 and not session.run.value.failure


def random_setting(name, concept, seed):
    """Every real parameter moved by up to a quarter; drawn again while the market refuses the combination."""
    rng = np.random.default_rng([seed, len(name)])
    numbers = [e for e in declared(name).values() if e.kind in ("number", "per-player") and e.default is not None]
    numbers = [e for e in numbers if e.name not in COUNTS_AND_CODES]
    for _ in range(50):
        moved = {e.name: (np.array(e.default) * rng.uniform(0.75, 1.25, np.shape(e.default))) for e in numbers}
        values = {key: v.tolist() for key, v in moved.items() if declared(name)[key].allows_each(v.ravel()).all()}
        try:
            setting = Setting.of(name, concept=concept, parameters=values)
            setting.economy.payoffs(setting.economy.start)
            return setting
        except InputError:
            continue
    pytest.fail("no valid parameters in 50 draws")


@pytest.mark.parametrize("seed", range(3 if THOROUGH else 1))
@pytest.mark.parametrize(("name", "concept"), CONCEPTS)
def test_random_parameters_give_sound_answers_that_match_the_closed_form(name, concept, seed):
    solved = solve(random_setting(name, concept, seed))
    assert_sound(solved)
    matches = compare(solved, None)
    assert all(match.solver for match in matches)
    gaps = [match.formula_gap for match in matches if match.formula]
    if solved.solutions and Setting.of(name, concept=concept).economy.market.closed_form(concept, None):
        assert gaps, "the baseline has a closed form, and these parameters have lost it"
    assert all(gap < 1e-6 for gap in gaps)


def money_power(name, unit):
    """1 for money or a price, -1 for something per price, and otherwise 0."""
    if name == "daigou":  # its demand has slope 1, so prices and quantities both grow with the root
        return {"money per unit": 0.5, "money": 1}.get(unit, 0)
    return 1 if re.match("money|USD|price", unit) else -1 if unit.endswith("per price") else 0


@pytest.mark.parametrize("factor", [1e-6, 1e9])
@pytest.mark.parametrize(
    ("name", "concept"), CONCEPTS if THOROUGH else [(n, market_class(n).concepts[0]) for n in market_names()]
)
def test_the_unit_of_money_does_not_matter(name, concept, factor):
    usual = solve(name, concept=concept)
    values = usual.setting.economy.market.parameters.as_dict()
    scaled = {
        key: (np.array(values[key]) * factor ** money_power(name, entry.unit)).tolist()
        for key, entry in declared(name).items()
        if money_power(name, entry.unit) and entry.kind in ("number", "per-player") and values[key] is not None
    }
    solved = solve(name, concept=concept, parameters=scaled)
    assert solved.ok and len(solved.solutions) == len(usual.solutions)
    for ours, theirs in zip(solved.solutions, usual.solutions, strict=True):
        expected = np.array(list(theirs.payoffs.values()))
        assert np.array(list(ours.payoffs.values())) / factor == pytest.approx(
            expected, abs=1e-5 * np.abs(expected).max()
        )
