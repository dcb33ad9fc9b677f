"""What every market must satisfy, at its baseline and at each of its presets."""

import json
import pickle
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from chaingames.environments import Instrument, MarketModel
from chaingames.environments.economy import metric_descriptions
from chaingames.environments.ledger import UNALLOCATED, in_levels, ledger
from chaingames.environments.markets import published
from chaingames.environments.readout import Readout
from chaingames.environments.setting import Setting
from chaingames.environments.setting.registry import market_class, market_names
from chaingames.environments.simulation.market_state import MarketState
from chaingames.environments.solving.cooperation import Cooperation
from chaingames.experiments import describe, replicate, run, simulate, solve
from chaingames.experiments.analysis.agreement import compare
from chaingames.experiments.output.plots.style import render
from chaingames.experiments.study.study import read_study, shipped_studies
from chaingames.games import InputError

NAMES = market_names()
each_market = pytest.mark.parametrize("name", NAMES)
each_preset = pytest.mark.parametrize(
    ("name", "preset"),
    [(name, p) for name in NAMES for p in [None, *(p for p, values in market_class(name).presets.items() if values)]],
)
CONCEPTS = [(name, concept) for name in NAMES for concept in market_class(name).concepts]
each_concept = pytest.mark.parametrize(("name", "concept"), CONCEPTS)

# Where a closed form applies at the baseline. A formula that is lost, or a new one, must show here.
WITH_FORMULA = {
    "charging": "ess",
    "daigou": "stackelberg nash joint",
    "demand-shocks": "paper nash stackelberg joint",
    "fresh-produce": "paper stackelberg coalition",
    "joint-ordering": "paper",
    "location-routing": "nash stackelberg",
    "lockers": "bargaining joint stackelberg",
    "port": "nash stackelberg joint bargaining",
    "swap": "nash joint paper",
    "traceability": "nash stackelberg joint",
    "trade-credit": "paper",
}


@cache
def baseline(name, concept):
    return solve(name, concept=concept)


def near_start(economy, count, seed=0):
    """Random profiles around the market's start, with random strategies."""
    rng, layout = np.random.default_rng(seed), economy.layout
    profiles = economy.start + 0.05 * (economy.high - economy.low) * rng.uniform(-1, 1, (count, layout.width))
    for role, decision, columns in layout.decisions():
        if decision.strategies:
            profiles[:, columns] = rng.integers(len(decision.strategies), size=(count, role.count))
    return np.clip(np.where(layout.gather("integer") > 0, np.round(profiles), profiles), economy.low, economy.high)


def present_flows(name, preset=None):
    economy = Setting.of(name, preset=preset).economy
    return sorted({flow for account in economy.outcome(economy.start).accounts.values() for flow in account.flows})


@each_market
def test_it_describes_itself(name):
    market = market_class(name)
    assert market.title and market.summary and market.source and market.flows
    assert all(entry.help for entry in market.schema.declared())
    assert json.dumps(describe(name).to_dict(), allow_nan=False)
    assert (Path(__file__).parents[3] / "docs" / "markets" / f"{name}.md").exists()
    assert any(read_study(study).model == name for study in shipped_studies())


@each_preset
def test_it_declares_what_it_reports(name, preset):
    economy = Setting.of(name, preset=preset).economy
    reported = set(economy.metrics(economy.start))
    assert set(economy.market.headline) <= reported <= set(metric_descriptions(economy.market))
    assert set(present_flows(name, preset)) <= set(economy.market.flows)


@each_preset
def test_a_batch_equals_its_profiles_one_by_one(name, preset):
    economy = Setting.of(name, preset=preset).economy
    profiles = near_start(economy, 6)
    together = economy.payoffs(profiles.reshape(2, 3, -1)).reshape(6, -1)
    assert np.isfinite(together).all()
    assert together == pytest.approx(np.array([economy.payoffs(profile) for profile in profiles]), rel=1e-9)


@each_preset
def test_sampled_payoffs_average_to_expected_ones(name, preset):
    economy = Setting.of(name, preset=preset).economy
    market_state = MarketState(economy, 300, None, np.random.default_rng(1))
    market_state.profiles[:] = profile = near_start(economy, 1)[0]
    warm_up, rounds = (0, 8) if market_state.state is None else (40, 40)
    sums, metrics = 0, []
    for round_ in range(warm_up + rounds):
        market_state.play(round_)
        if round_ >= warm_up:
            metrics = economy.metrics(market_state.played, market_state.outcome)
            sums = sums + np.column_stack([market_state.payoffs, *metrics.values()])
    means, expected_metrics = sums / rounds, economy.metrics(profile)
    expected = np.array([*economy.payoffs(profile), *(expected_metrics[key] for key in metrics)])
    allowed = 4.5 * means.std(axis=0) / np.sqrt(len(means)) + 1e-6 * np.abs(expected) + 1e-6
    names = np.array([*economy.layout.names, *metrics])
    assert list(names[np.abs(means.mean(axis=0) - expected) > allowed]) == []


@each_preset
def test_transfers_balance(name, preset):
    flows, free = present_flows(name, preset), Setting.of(name, preset=preset).economy
    policy = [Instrument(kind=("tax", "subsidy")[i % 2], on=flow, level=0.3 + i) for i, flow in enumerate(flows)]
    policy.append(Instrument(kind="lump-sum", level=2.5, who=free.layout.names[-1]))
    taxed, profiles = Setting.of(name, preset=preset, policy=policy).economy, near_start(free, 4)
    before, after = free.metrics(profiles), taxed.metrics(profiles)
    collected = sum((-1) ** i * (0.3 + i) * before[flow] for i, flow in enumerate(flows)) - 2.5
    rounding = 1e-9 * np.abs(taxed.payoffs(profiles)).max()
    assert (free.payoffs(profiles) - taxed.payoffs(profiles)).sum(axis=1) == pytest.approx(collected, abs=rounding)
    assert after["public_revenue"] - before["public_revenue"] == pytest.approx(collected, abs=rounding)
    assert after["welfare"] == pytest.approx(before["welfare"], abs=rounding)


@each_preset
def test_the_deviation_shortcut_agrees_with_the_payoffs(name, preset):
    setting = Setting.of(name, preset=preset, tax=dict.fromkeys(present_flows(name, preset), 0.1))
    economy, market_state = setting.economy, MarketState(setting.economy, 2, None, np.random.default_rng(0))
    market_state.play(0)
    profiles, others = near_start(economy, 2), near_start(economy, 6, seed=1).reshape(3, 2, -1)
    for turn in (turn for stage in economy.order("nash", None) for turn in stage):
        trials = others[..., economy.layout.turn_columns(turn)]
        players = economy.layout.players[turn.role].start + economy.layout.members(turn)
        for round_ in (None, market_state.last_round):
            slow = economy.one_by_one(turn, profiles, trials, players, round_)
            assert economy.unilateral(turn, profiles, trials, round_) == pytest.approx(slow, rel=1e-8, abs=1e-9)


@each_concept
def test_solutions_are_certified_and_match_the_closed_form(name, concept):
    solved = baseline(name, concept)
    assert solved.ok and (solved.solutions or solved.notes)
    assert json.dumps(solved.to_dict(), allow_nan=False)
    matches = compare(solved, None)
    assert all(match.solver for match in matches)
    with_formula = [match for match in matches if match.formula]
    assert bool(with_formula) == (concept in WITH_FORMULA.get(name, "").split())
    for match in with_formula:
        assert set(match.formula) <= set(match.solver) and match.formula_gap < 1e-6


@each_concept
def test_the_parties_of_its_ledger_add_up_to_welfare(name, concept):
    solved = baseline(name, concept)
    for solution in solved.solutions:
        parties = ledger(solved.setting.economy.layout, solution.payoffs, solution.metrics)
        assert UNALLOCATED not in parties
        assert sum(parties.values()) == pytest.approx(in_levels(solution.metrics)["welfare"], rel=1e-7)


def with_extra_payoff(name, extra):
    """The market with the (..., players) `extra(layout, profiles)` added to `expected`, and to nothing else."""

    class Changed(market_class(name)):
        def expected(self, actions):
            outcome, added = super().expected(actions), extra(self.layout, actions.profiles)
            accounts = dict(outcome.accounts)
            for role, players in self.layout.players.items():
                accounts[role] = replace(accounts[role], profit=accounts[role].profit + added[..., players])
            return replace(outcome, accounts=accounts)

    return Changed


@pytest.mark.slow
@each_concept
def test_a_large_cost_in_expected_alone_leaves_no_old_solution_verified(name, concept):
    usual = baseline(name, concept)
    economy, first = usual.setting.economy, usual.solutions[0]
    old = economy.start if concept == "coalition" else Readout(economy.layout).profile(first.actions)
    span = np.where(economy.high > economy.low, economy.high - economy.low, 1)
    cheapest = economy.low + span * np.where(old - economy.low < span / 2, 0.8, 0.2)
    size = 1e4 * (1 + np.abs(list(first.payoffs.values())).max())

    def cost(layout, profiles):
        return -size * ((profiles - cheapest) / span) ** 2 @ (layout.owners[:, None] == np.arange(layout.player_count))

    try:
        changed = solve(with_extra_payoff(name, cost), concept=concept)
    except InputError as refusal:
        assert "Bargaining starts from a Nash equilibrium, and none was found" in str(refusal)
        return
    for solution in changed.solutions:
        if solution.certificate.verified:
            assert concept != "coalition"
            assert np.abs((Readout(economy.layout).profile(solution.actions) - old) / span).max() > 0.01
    if concept == "coalition":
        assert "differ from the market's payoffs" in changed.notes[0]


@each_concept
def test_one_seed_gives_one_run_also_after_pickling(name, concept):
    first, second = (MarketModel(name, concept=concept, seed=7) for _ in range(2))
    first.step()
    second.step()
    second = pickle.loads(pickle.dumps(second))
    for _ in range(2):
        first.step()
        second.step()
    assert first.history().equals(second.history())
    assert np.isfinite(first.history().to_numpy()).all()


@pytest.mark.parametrize("name", [name for name, concept in CONCEPTS if concept == "coalition"])
def test_a_coalitions_worth_is_what_its_members_earn(name):
    policy = [Instrument(kind="lump-sum", level=1)]
    economy = Setting.of(name, concept="coalition", tax=dict.fromkeys(present_flows(name), 0.01), policy=policy).economy
    cooperation = Cooperation(economy)
    for groups in (np.zeros(cooperation.game.size, dtype=int), np.arange(cooperation.game.size)):
        earned = economy.payoffs(economy.start, cooperation.declared.arrange(groups).outcome)[cooperation.players]
        assert cooperation.game.profit(np.unique(groups)[:, None] == groups).sum() == pytest.approx(
            earned.sum(), rel=1e-6
        )


@pytest.mark.slow
@each_market
def test_every_printed_value_has_its_status(name):
    checks = replicate(name).checks
    assert checks and [check for check in checks if check["status"] == "failed"] == []


@pytest.mark.slow
@each_market
def test_without_payoffs_and_solver_only_the_arithmetic_checks_pass(name, monkeypatch):
    def disabled(*_, **__):
        raise RuntimeError("disabled")

    monkeypatch.setattr(published, "solve_economy", disabled)
    for method in ("expected", "realized", "deviations", "best_reply", "solve", "coalitions"):
        monkeypatch.setattr(market_class(name), method, disabled)
    checks = [check for check in replicate(name, everything=True).checks if check["status"] != "unavailable"]
    assert [c["source"] for c in checks if (c["status"] != "failed") != (c["basis"] == "arithmetic")] == []


@pytest.mark.slow
@each_concept
def test_its_plots_draw(name, concept):
    for answer in (baseline(name, concept), simulate(name, concept=concept, steps=6)):
        for draw in answer.drawings().values():
            assert render(draw(), dpi=30).startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.parametrize("study", shipped_studies())
def test_shipped_studies_run(study):
    findings = run(study)
    assert findings.ok and len(findings.to_frame())
    advice = findings.advice()
    assert "cannot answer" not in advice.text and "_" not in advice.text and len(advice.text.split()) < 190
    assert advice.chart is not None and len(advice.table.rows) > 1
    assert study != "charging-subsidy" or advice.headline == "Set the subsidy at just over 8."
