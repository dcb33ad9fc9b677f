import numpy as np
import pandas
import pytest

from chaingames.experiments import simulate, sweep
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
