import networkx as nx
import numpy as np
import pytest

from chaingames.environments import MarketModel
from chaingames.environments.networks import NetworkSource, generators
from chaingames.environments.networks.large import KINDS
from chaingames.environments.setting import Setting
from chaingames.experiments import run, simulate
from chaingames.experiments.study.study import read_study
from chaingames.games import InputError, fixation_on_graph

DILEMMA = "a,b,a payoff,b payoff\nhelp,help,7,7\nhelp,cheat,-1,8\ncheat,help,8,-1\ncheat,cheat,0,0\n"


@pytest.mark.filterwarnings("ignore:.*takes no degree")
@pytest.mark.parametrize("kind", KINDS)
def test_the_array_generators_have_networkxs_degrees(kind, monkeypatch):
    def degrees():
        return NetworkSource.read(f"{kind}:degree=6").build((4000,), seed=0).degrees

    reference = degrees()
    monkeypatch.setattr(generators, "_MOST_NODES_BY_NETWORKX", 0)
    assert degrees().mean() == pytest.approx(reference.mean(), rel=0.01)
    assert np.quantile(degrees(), [0.1, 0.5, 0.9, 0.99]) == pytest.approx(
        np.quantile(reference, [0.1, 0.5, 0.9, 0.99]), rel=0.15, abs=1
    )


def test_asynchronous_updating_changes_one_agent_of_a_role_at_a_time():
    model = MarketModel(
        "charging",
        parameters={"players": 30},
        network="ring",
        rules={"firm": "fixed:sharing=share"},
        updating="asynchronous",
        start={"firm.share": 0},
    )
    for _ in range(40):
        model.step()
    assert set(np.diff(model.history()["sharing"], prepend=0)) == {0, 1}


@pytest.mark.slow
def test_death_birth_agents_fix_as_often_as_the_compiled_process(tmp_path):
    (tmp_path / "dilemma.csv").write_text(DILEMMA)
    ring, options = (
        nx.cycle_graph(6),
        {"rules": "death-birth:intensity=0.06", "updating": "asynchronous", "population": 3000},
    )
    start = {f"player_{n}.help": float(n == 1) for n in range(1, 7)}
    shares = simulate(tmp_path / "dilemma.csv", network=ring, concept="ess", start=start, steps=200, **options).actions
    # Agents earn the mean over two neighbours, so their intensity is twice that on summed payoffs.
    expected, _ = fixation_on_graph([[7, -1], [8, 0]], nx.to_scipy_sparse_array(ring), 0.03, 100_000)
    assert shares["player_3"]["help"] == pytest.approx(expected, abs=3 * np.sqrt(0.2 * 0.8 / 3000))


def test_rewiring_keeps_the_links_and_moves_them_to_those_who_earn_more():
    parameters = {"players": 60, "base_revenue": np.arange(60) * 100}
    model = MarketModel("charging", parameters=parameters, network="ring:4", rewiring=0.3)
    for _ in range(30):
        model.step()
    degrees = model.economy.market.network.degrees
    assert degrees.sum() == 240 and degrees.min() >= 1 and degrees[40:].mean() > 2 * degrees[:20].mean()
    with pytest.raises(InputError, match="sparse network"):
        MarketModel("charging", rewiring=0.3)


def drawn(text, seed=0):
    setting = Setting.of("charging", parameters={"players": 20_000, "P": text, "S": text}, seed=seed)
    return np.array(
        [setting.economy.market.parameters.as_dict()[name] for name in ("sharing_risk_cost", "sharing_revenue")]
    )


@pytest.mark.parametrize(
    ("text", "mean", "sd"),
    [
        ("normal(8, 1)", 8, 1),
        ("uniform(2,8)", 5, 3**0.5),
        ("gamma(8,2)", 8, 2),
        ("lognormal(8,2)", 8, 2),
        ("normal(0,1)", 0.798, 0.603),
    ],
)
def test_parameters_are_drawn_for_each_player_within_their_limits(text, mean, sd):
    values = drawn(text)
    assert [values.mean(), values.std()] == pytest.approx([mean, sd], abs=0.04) and values.min() >= 0
    assert (
        abs(np.corrcoef(values)[0, 1]) < 0.03
        and (values == drawn(text)).all()
        and (values != drawn(text, seed=1)).any()
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [("norml(1,2)", "Did you mean 'normal'"), ("normal(1)", "MEAN, SD"), ("normal(-99,1)", "out of range")],
)
def test_bad_distributions(text, message):
    with pytest.raises(InputError, match=message):
        drawn(text)


@pytest.mark.slow
def test_the_needed_subsidy_grows_with_the_alliance():
    # With k allies a firm gains -1 + (L - 10) / (k + 1), so on the complete network all N share once L > 10 + N.
    study = read_study("charging-scale")
    plan = study.optimize.model_copy(update={"each": {"network": ["complete"], "players": [20, 40]}})
    needed = run(study.model_copy(update={"optimize": plan}), workers=1).to_frame()["subsidy"]
    assert needed.tolist() == pytest.approx([10 + 18, 10 + 36], abs=0.1)
