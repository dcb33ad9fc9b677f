import networkx as nx
import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from chaingames.environments import MarketModel
from chaingames.environments.policy import Instrument
from chaingames.experiments import tip
from chaingames.games import InputError


def test_tipping_agrees_with_the_integral_and_lasts(hunt):
    tipped = tip(hunt, {"subsidy.green": (0, 4)}, population=400, replications=5, workers=1)
    assert (tipped.origin, tipped.target, tipped.confirmed) == ("grey, grey", "green, green", True)
    assert all(plan["rounds"] is None for plan in tipped.mean_field if plan["level"] < 1.7)
    top = tipped.mean_field[-1]
    time = quad(lambda y: 1 / (y * (1 - y) * (6 * y + 2)), 0.05, 1 / 3)[0]
    assert top["rounds"] == np.ceil(time / tipped.rate)
    times = tipped.rate * np.arange(1, top["rounds"] + 1)
    shares = solve_ivp(lambda _, y: y * (1 - y) * (6 * y + 2), (0, times[-1]), [0.05], t_eval=times, rtol=1e-9).y
    assert top["cost"] == pytest.approx(2 * 4 * shares.sum(), rel=1e-4)

    def green_after(rounds):
        subsidy = Instrument(kind="subsidy", on="green", level=tipped.plan["level"], end=rounds)
        start, rule = {"a.green": 0.05, "b.green": 0.05}, f"imitation:rate={tipped.rate}"
        model = MarketModel(hunt, concept="ess", policy=[subsidy], start=start, rules=rule, seed=99)
        for _ in range(300):
            model.step()
        return model.history()["green"].iloc[-1]

    assert (green_after(tipped.plan["rounds"]), green_after(tipped.plan["rounds"] // 2)) == (2, 0)


def test_paying_the_hubs_tips_a_network_on_a_smaller_budget(hunt):
    hubs = nx.complete_bipartite_graph(4, 36)
    tipped = tip(hunt, {"subsidy.green": (0, 3)}, network=hubs, replications=2, longest=16, steps=30, workers=1)
    least = {}
    for row in reversed(tipped.targeting):
        least |= {row["paid to"]: row["budget"]} if row["tipped"] == 1 else {}
    assert least["top 10% by degree"] == 0.25 * 40 * 10 and least["everyone"] == 2.25 * 40 * 10


def test_tipping_needs_two_outcomes(hunt):
    with pytest.raises(InputError, match=r"has only \(green, green\)"):
        tip(hunt, {"subsidy.green": (0, 4)}, parameters={"bonus": 3})


def test_a_subsidy_that_is_too_low_says_so(hunt):
    tipped = tip(hunt, {"subsidy.green": (0, 1)}, workers=1)
    assert not tipped.ok and tipped.findings()[0].startswith("No temporary subsidy")


@pytest.mark.slow
def test_a_tip_at_the_highest_level_says_so():
    tipped = tip("charging", {"subsidy.sharing": (0, 9)}, parameters={"L": 0, "x": 1}, population=100, workers=1)
    tipped.levels = (0, np.float64(tipped.plan["level"]))
    assert "highest allowed" in " ".join(tipped.findings())
