"""The kernels against the general path, which the same model takes when the threshold is out of reach."""

from types import SimpleNamespace

import networkx as nx
import numba
import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import chisquare

from chaingames.agents import Fermi
from chaingames.environments import Instrument, MarketModel
from chaingames.environments.simulation import compiled_rounds, kernels, threads

pytestmark = pytest.mark.slow


def table_game(strategies, mirrored=False, seed=0):
    """Random payoffs, with a flow and the metrics that count towards welfare."""
    rng, players = np.random.default_rng(seed), "abc"[: len(strategies)]
    names = [[f"{'s' if mirrored else who}{k}" for k in range(n)] for who, n in zip(players, strategies, strict=True)]
    payoffs = rng.uniform(-2, 3, (*strategies, len(players))).round(3)
    if mirrored:
        payoffs[..., 1] = payoffs[..., 0].T
    lines = [f"[players.{who}]\nstrategies = {own}" for who, own in zip(players, names, strict=True)]
    for cell in np.ndindex(*strategies):
        smoke, damage, surplus = rng.uniform(0, 2, 3).round(3)
        lines.append(
            f"[[outcomes]]\nwhen = {[own[k] for own, k in zip(names, cell, strict=True)]}\n"
            f"payoffs = {payoffs[cell].tolist()}\nflows = {{ smoke = {[float(smoke)] * len(players)} }}\n"
            f"metrics = {{ damage = {damage}, consumer_surplus = {surplus} }}"
        )
    return "\n".join(lines)


GAMES = {"two": ((2, 2), True), "three": ((3, 3), True), "unlike": ((2, 3), False), "trio": ((2, 3, 2), False)}


@pytest.fixture
def both_paths(monkeypatch):
    def run(work):
        results = []
        for fewest in (1, 10**9):
            monkeypatch.setattr(compiled_rounds, "FEWEST_NODES", fewest)
            results.append(work())
        return results

    return run


@pytest.mark.parametrize("game", GAMES)
def test_compiled_payoffs_and_metrics_equal_the_general_ones(game, saved, both_paths):
    path = saved("game.toml", table_game(*GAMES[game]))
    policy = [Instrument.parse("tax", "smoke=0.7/2:3"), Instrument.parse("rebate", "all")]
    graph = nx.gnm_random_graph(2500, 3000, seed=1)  # several blocks, and some nodes without a link

    def work():
        model = MarketModel(path, network=graph, rules="logit:intensity=1", policy=policy, permits={"smoke": 2000})
        for _ in range(4):
            model.step()
        state = model.process.market_state
        flows = [account.flows["smoke"] for account in state.outcome.accounts.values()]
        return state._mean_outcome is not None, model.history(), np.hstack([state.payoffs, *flows])

    (is_compiled, history, amounts), (general_is_compiled, general_history, general_amounts) = both_paths(work)
    assert is_compiled and not general_is_compiled and list(history) == list(general_history)
    assert np.allclose(history, general_history, rtol=1e-9) and np.allclose(amounts, general_amounts, atol=1e-9)


@pytest.mark.parametrize(
    "options", [{"tax": {"smoke@player_2": 1}}, {"fine": {"smoke": "2,chance=0.5"}}, {"population": 2}]
)
def test_what_tables_cannot_tell_is_not_lost(options, saved, both_paths):
    path = saved("game.toml", table_game(*GAMES["two"]))

    def work():
        model = MarketModel(path, network="ring", rules="fixed", **options)
        model.step()
        return model.process.market_state.payoffs

    assert np.array_equal(*both_paths(work))


def chances(rule, graph, strategies, payoffs, node):
    """Of each of three strategies after one revision, from the rule's definition."""
    others, own = np.array(list(graph[node]), dtype=int), np.eye(3)[strategies[node]]
    if not len(others):
        return own
    leads, theirs = payoffs[others] - payoffs[node], np.eye(3)[strategies[others]]
    if rule.startswith("death-birth"):
        return np.exp(1.5 * leads) @ theirs / np.exp(1.5 * leads).sum()
    copies = np.clip(0.4 * leads, 0, 1) if rule.startswith("imitation") else expit(1.5 * leads)
    law = (copies @ theirs + (1 - copies).sum() * own) / len(others)
    return 0.9 * law + 0.1 / 3 if rule.startswith("fermi") else law


@pytest.mark.parametrize(
    "rule", ["fermi:intensity=1.5,mutation=0.1", "imitation:rate=0.4", "death-birth:intensity=1.5"]
)
def test_both_paths_follow_the_rules_law(rule, saved, both_paths):
    """Many disjoint copies of one small graph in one state are as many independent samples of a round."""
    path, copies = saved("game.toml", table_game(*GAMES["three"])), 1500
    graph, strategies = nx.Graph([(0, 1), (0, 2), (0, 3), (1, 2), (3, 4)]), np.array([0, 1, 2, 1, 0, 2])
    graph.add_node(5)
    network = nx.empty_graph(6 * copies)
    network.add_edges_from((6 * k + a, 6 * k + b) for k in range(copies) for a, b in graph.edges)

    def work():
        model = MarketModel(path, network=network, rules=rule)
        state = model.process.market_state
        state.profiles[0] = np.tile(strategies, copies)
        state.play(0)
        payoffs = state.payoffs[0, :6].copy()
        model.step()
        return payoffs, state.profiles.reshape(copies, 6).astype(int)

    (payoffs, compiled), (_, general) = both_paths(work)
    assert not np.array_equal(compiled, general)
    for revised in (compiled, general):
        laws = [chances(rule, graph, strategies, payoffs, node) for node in range(6)]
        for first, second in [(0, 1), (1, 2), (3, 4), (4, 5)]:  # jointly, since nodes must draw independently
            expected = copies * np.outer(laws[first], laws[second]).ravel()
            seen, possible = np.bincount(3 * revised[:, first] + revised[:, second], minlength=9), expected > 1e-9
            assert not seen[~possible].any()
            assert possible.sum() == 1 or chisquare(seen[possible], expected[possible]).pvalue > 1e-4


def test_the_shortcut_round_the_exponential_is_exact():
    rng = np.random.default_rng(0)
    bits, leads = rng.bit_generator.random_raw(200_000), rng.normal(size=200_000) * 10 ** rng.uniform(-3, 3, 200_000)
    assert np.array_equal(kernels.below_logistic(bits, leads), ((bits >> np.uint64(32)) + 0.5) / 2**32 < expit(leads))


@pytest.mark.parametrize("target", ["table", "charging"])
def test_long_runs_agree_and_keep_a_mandate(target, saved, both_paths):
    is_table = target == "table"
    mandate = Instrument.parse("mandate", "strategy=s1/31:31" if is_table else "sharing=standalone/31:31")
    target = saved("game.toml", table_game(*GAMES["two"])) if is_table else target

    def work():
        rules = {"player" if is_table else "firm": "fermi:intensity=0.3,mutation=0.05"}
        model = MarketModel(target, players=21_000, network="small-world", rules=rules, policy=[mandate])
        for _ in range(31):
            model.step()
        return model.history()["player.s0" if is_table else "firm.share"].to_numpy()

    compiled, general = both_paths(work)
    assert compiled == pytest.approx(general, abs=0.025) and compiled[-1] == 0 and (compiled != general).any()


def test_a_subclass_of_a_rule_keeps_its_own_decisions(saved):
    class Stubborn(Fermi):
        def decide(self, view):
            return view.actions

    model = MarketModel(saved("game.toml", table_game(*GAMES["two"])), players=21_000, network="ring", rules=Stubborn())
    before = model.process.market_state.profiles.copy()
    model.step()
    assert np.array_equal(model.process.market_state.profiles, before)


@pytest.mark.parametrize("game", ["two", "three"])
def test_the_number_of_threads_changes_nothing(game, saved, monkeypatch):
    path, most = saved("game.toml", table_game(*GAMES[game])), numba.get_num_threads()

    def run(count, *pair):
        chosen = [lambda size, *arguments, kernel=kernel: kernel(*arguments) for kernel in pair]
        monkeypatch.setattr(compiled_rounds, "_kernels", lambda: chosen)
        numba.set_num_threads(count)
        model = MarketModel(path, players=21_000, network="scale-free", rules="fermi")
        for _ in range(5):
            model.step()
        return model.history()

    try:
        serial, threaded = run(1, kernels.imitate, kernels.meet), (kernels.imitate_in_threads, kernels.meet_in_threads)
        assert serial.equals(run(1, *threaded)) and serial.equals(run(most, *threaded))
    finally:
        numba.set_num_threads(most)


@pytest.mark.parametrize("threaded_seconds", [0.0005, 0.03])
def test_threads_are_used_only_while_they_are_faster(threaded_seconds, monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(threads, "time", SimpleNamespace(perf_counter=lambda: clock.now))

    def taking(seconds):
        return lambda: setattr(clock, "now", clock.now + seconds)

    call = threads.ThreadsWhileFaster(taking(0.001), taking(threaded_seconds))
    for _ in range(10_000):
        call(1)
    assert clock.now < 1.03 * 10_000 * min(0.001, threaded_seconds)
