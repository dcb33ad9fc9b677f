import numpy as np
import pandas
import pytest

from chaingames.experiments import run, simulate, sweep
from chaingames.games import InputError


def test_a_grid_has_a_row_for_each_point(monopoly):
    rows = sweep(monopoly, {"tax.smoke": (0, 20, 3), "c": [10, 30]}, workers=1).to_frame()
    assert rows[["tax.smoke", "c"]].to_numpy().tolist() == [[0, 10], [0, 30], [10, 10], [10, 30], [20, 10], [20, 30]]
    assert rows["firm.q"].to_numpy() == pytest.approx((100 - rows["c"] - rows["tax.smoke"]) / 2)


@pytest.mark.parametrize("design", ["lhs", "sobol"])
def test_sampled_designs_fill_every_stratum(hunt, design):
    rows = sweep(hunt, {"bonus": (0, 8), "gain": (1, 9)}, design=design, samples=8, workers=1).to_frame()
    assert sorted(rows["bonus"].astype(int)) == sorted(rows["gain"].astype(int) - 1) == list(range(8))


def test_thresholds_are_located_and_a_knife_edge_is_no_regime():
    swept = sweep("charging", {"L": (1, 59, 3)}, workers=1)
    assert [t["value"] for t in swept.thresholds] == pytest.approx([8, 30], abs=2e-6)
    assert swept.to_frame()["regime"].tolist()[1] == "none (continuum)"
    assert len(swept.to_frame(every_outcome=True)) == 4


def test_a_whole_number_lever_has_a_whole_threshold():
    swept = sweep("charging", {"N": [3, 9]}, parameters={"P": 20, "S": 14, "L": 16}, workers=1)
    assert [t["value"] for t in swept.thresholds] == [6, 7]  # six firms are exactly indifferent to full sharing


def test_a_row_equals_that_run_alone():
    options = {"steps": 10, "seed": 42, "population": 50, "replications": 2}
    row = sweep("charging", {"L": [5, 10]}, simulate=True, workers=1, **options).to_frame().iloc[1]
    alone = simulate("charging", parameters={"L": 10}, **options)
    assert (row["welfare"], row["firm_a.share"]) == (alone.metrics["welfare"], alone.actions["firm_a"]["share"])


def test_a_failing_point_is_recorded_and_the_rest_go_on(command, tmp_path):
    finished = command("sweep charging --vary r=0.5:1.5:3 --workers 1 --out folder")
    rows = pandas.read_csv(tmp_path / "folder" / "results.csv")
    assert finished.code == 1 and rows["status"].tolist() == ["ok", "ok", "failed"]
    assert "cost_share_a = 1.5 is out of range" in rows["error"][2] and np.isfinite(rows["welfare"][:2]).all()


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"L": (0, 1, 10**6), "P": (0, 1, 10**6)}, "the limit is 2,000,000"),
        ({"subsidi": (0, 1, 2)}, "Did you mean 'subsidy'"),
        ({"tax.shareing": (0, 1, 2)}, "Did you mean 'sharing'"),
        ({"L": "0:1"}, "LOW:HIGH:COUNT"),
        ({"L": "0:nan:3"}, "finite"),
        ({"L": "5:1:3"}, "low end first"),
        ({"L": (0, 1, 2), "subsidy": (0, 1, 2)}, "varied twice"),
        ({"concept": "ess,nahs"}, "Did you mean 'nash'"),
        ({"concept": (0, 1, 2)}, "is no number"),
        ({"leader": "firm_a,firm_b"}, "does not apply"),
        ({"leader": "firm_a,firm_b", "concept": "nash,ess"}, "needs the concept stackelberg"),
        ({"scenario": "all"}, "needs a study file"),
    ],
)
def test_a_bad_design_is_refused_and_leaves_no_folder(vary, message, tmp_path):
    with pytest.raises(InputError, match=message):
        sweep("charging", vary, out=tmp_path / "folder")
    assert not (tmp_path / "folder").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("vary", "design"),
    [
        ({"bonus": (0, 4, 5), "gain": (-3, 4, 4)}, "grid"),
        ({"bonus": (0, 4, 3), "populations": ["one", "each"]}, "grid"),
        ({"bonus": (0, 4), "gain": (-3, 4)}, "lhs"),
        ({"bonus": (0, 4), "gain": (-3, 4), "tax.grey": (0, 1)}, "sobol"),
    ],
)
def test_every_design_is_drawn(hunt, tmp_path, vary, design):
    sweep(hunt, vary, design=design, samples=8, out=tmp_path / "folder", workers=1)
    assert (tmp_path / "folder" / "response.png").exists()
    assert (tmp_path / "folder" / "regime-map.svg").exists() == (len(vary) == 2)


DUOPOLY = """
[parameters]
a = 100

[players.north]
decisions = { x = [0, 200] }
payoff = "(a - x - y) * x"

[players.south]
decisions = { y = [0, 200] }
payoff = "(a - x - y) * y"
"""


def lines_of(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines if not line.get_label().startswith("_")}


def test_each_power_structure_has_a_line(tmp_path):
    (tmp_path / "duopoly.toml").write_text(DUOPOLY)
    vary = {"a": [60, 120], "concept": "nash,stackelberg", "leader": "north,south"}
    swept = sweep(tmp_path / "duopoly.toml", vary, show=["north.x", "north.x + south.y", "payoffs"], workers=1)
    own, total = map(lines_of, swept.plot("response").axes)
    assert {name: line[:, 1] / line[:, 0] for name, line in own.items()} == {
        name: pytest.approx([share] * 2)
        for name, share in (("nash", 1 / 3), ("north leads", 1 / 2), ("south leads", 1 / 4))
    }
    assert total["north leads"][:, 1] == pytest.approx([45, 90])
    assert [axes.get_ylabel() for axes in swept.plot("response-payoffs").axes] == ["north's payoff", "south's payoff"]
    assert swept.to_frame().query("concept == 'nash'")["leader"].isna().all()
    with pytest.raises(InputError, match="Did you mean 'south'"):
        sweep(tmp_path / "duopoly.toml", {"leader": "north,soth"})


@pytest.mark.parametrize(
    "table", ["[levels]\na = [60, 90, 120]", '[sweep]\nvary = { a = "60:120:3", scenario = "all" }']
)
def test_each_scenario_of_a_study_has_a_line(monopoly, table):
    scenarios = "[[scenarios]]\nname = 'free'\n[[scenarios]]\nname = 'taxed'\ntax = { smoke = 10 }"
    text = f"model = 'monopoly.toml'\nmetrics = ['firm.q']\n[simulation]\nenabled = false\n{scenarios}\n{table}"
    (study := monopoly.with_name("study.toml")).write_text(text)
    lines = lines_of(run(study, workers=1).plot("response" if "sweep" in table else "metrics").axes[0])
    assert lines["free"] == pytest.approx(np.array([[60, 20], [90, 35], [120, 50]]))
    assert lines["taxed"][:, 1] == pytest.approx([15, 30, 45])


def test_a_line_runs_up_to_its_threshold_and_stops(hunt):
    lines = lines_of(sweep(hunt, {"bonus": (0, 4.5, 4)}, concept="ess", show=["a.payoff"], workers=1).plot().axes[0])
    reach = {name: line[np.isfinite(line[:, 1]), 0].max() for name, line in lines.items()}
    assert sorted(reach.values()) == pytest.approx([2, 4.5], abs=1e-6)


def test_a_misspelt_quantity_is_refused_before_the_sweep(monopoly, tmp_path):
    with pytest.raises(InputError, match=r"Did you mean 'firm\.q'"):
        sweep(monopoly, {"a": (50, 100, 10**5)}, show=["firm.qq"], out=tmp_path / "folder", workers=1)
    assert not (tmp_path / "folder").exists()


@pytest.mark.slow
def test_a_surface_is_saved_in_three_formats_with_its_numbers(command, monopoly, tmp_path):
    assert command("sweep --vary a=60:100:3 --vary c=0:20:3 --show firm.q --workers 1 --out folder", monopoly).code == 0
    starts = [(tmp_path / "folder" / f"surface.{kind}").read_bytes()[:5] for kind in ("png", "svg", "pdf")]
    assert starts == [b"\x89PNG\r", b"<?xml", b"%PDF-"]
    assert b"/Type3" not in (tmp_path / "folder" / "surface.pdf").read_bytes()
    numbers = pandas.read_csv(tmp_path / "folder" / "surface-numbers.csv")
    assert len(numbers) == 9 and numbers["firm.q"].to_numpy() == pytest.approx((numbers["a"] - numbers["c"]) / 2)
