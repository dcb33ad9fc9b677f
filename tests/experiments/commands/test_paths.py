import numpy as np
import pytest

from chaingames.experiments import bifurcation, paths, run
from chaingames.games import InputError


def shares_file(tmp_path, rates, extra=""):
    lines = "".join(f'{name} = {{ rate = "{rate}", start = 0.2 }}\n' for name, rate in rates.items())
    (tmp_path / "shares.toml").write_text(f"version = 2\n[parameters]\na = 1\n[shares]\n{lines}{extra}")
    return tmp_path / "shares.toml"


def test_paths_are_the_logistic_curves_at_each_level_and_start(tmp_path):
    followed = paths(shares_file(tmp_path, {"x": "a*x*(1 - x)"}), [0.1, {"x": 0.6}, 0], vary={"a": [-1, 2]})
    table = followed.to_frame()
    start = np.array([0.1, 0.6, 0])[table["start"] - 1]
    growth = np.exp(table["a"] * table["time"])
    assert table["x"].to_numpy() == pytest.approx(start * growth / (1 - start + start * growth), abs=1e-7)
    assert [case.path.ending[-7:] for case in followed.cases] == ["(x = 0)"] * 3 + ["(x = 1)"] * 2 + ["(x = 0)"]
    lines = followed.plot().axes[0].lines
    assert len(lines) == 6 and len({line.get_marker() for line in lines}) == 2


def test_any_finite_market_takes_an_instrument_a_delay_and_noise():
    options = {"parameters": {"subsidy": 0}, "starts": [0.3], "points": 11}
    first, second = paths("charging", vary={"subsidy.sharing": [0, 12]}, delay=0.05, **options).cases
    assert "standalone, standalone" in first.path.ending and "share, share" in second.path.ending
    noisy = paths("charging", noise=3, runs=100, **options)
    chances, table = noisy.tables()["chances"], noisy.to_frame()
    assert chances["chance"].sum() == pytest.approx(1) and (chances["chance_low"] <= chances["chance"]).all()
    assert 0 <= table["firm_a.share.low"].min() < table["firm_a.share.high"].max() <= 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"starts": [[0.1, 0.2]]}, "needs 3 numbers"),
        ({"starts": [{"firm_a.shar": 0.2}]}, "Did you mean 'firm_a.share'"),
        ({"starts": [1.2]}, "between 0 and 1"),
        ({"vary": {"subsidy": (0, 1, 500)}}, "the limit is 200"),
        ({"vary": {"delay": [1]}, "delay": 2}, "both set and varied"),
        ({"noise": 1, "horizon": 1e8}, "Shorten it"),
    ],
)
def test_bad_requests_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        paths("charging", **arguments)


def test_a_fold_and_an_exchange_of_stability_are_located(tmp_path):
    path = shares_file(tmp_path, {"x": "x*(1 - x)*(a - (x - 0.6)^2)"})
    branches = bifurcation(path, {"a": (-0.1, 0.3, 6)}, workers=1)
    assert [change["kind"] for change in branches.changes] == ["fold", "exchange of stability"]
    assert [change["value"] for change in branches.changes] == pytest.approx([0, 0.16], abs=1e-6)
    inner = branches.to_frame().query("0 < x < 1 and a > 1e-4")
    side = np.where(inner["verdict"] == "stable", 1, -1)
    assert inner["x"].to_numpy() == pytest.approx(0.6 + side * np.sqrt(inner["a"]), abs=1e-6)
    assert inner.groupby("verdict")["branch"].nunique()[["stable", "unstable"]].tolist() == [1, 1]


@pytest.mark.slow
def test_a_study_draws_both_figures_and_finds_the_hopf_bifurcation(tmp_path):
    shares_file(tmp_path, {"x": "x*(1 - x)*(2 - 4*x)"})
    (tmp_path / "study.toml").write_text(
        'version = 2\nmodel = "shares.toml"\n[paths]\nspread = 3\n[bifurcation]\nvary = { delay = "0:3:4" }\n'
    )
    found = run(tmp_path / "study.toml", out=tmp_path / "out", workers=1).to_dict()["bifurcation"]
    assert [(c["kind"], c["value"]) for c in found["changes"]] == [("Hopf", pytest.approx(np.pi / 2, abs=1e-5))]
    assert [cycle["period"] for cycle in found["cycles"]] == pytest.approx([8, 12], abs=1e-2)
    names = {path.name for path in (tmp_path / "out").iterdir()}
    assert {f"{figure}.{kind}" for figure in ("paths", "bifurcation") for kind in ("png", "svg", "pdf", "csv")} <= names
