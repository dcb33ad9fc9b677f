import numpy as np
import pytest

from chaingames.environments.language.formulas import Formula
from chaingames.experiments import derive
from chaingames.games import InputError

TABLE_3 = {
    (0, 0, 0): ["G - g", "-P_a", "-P_b"],
    (1, 0, 0): ["g - G", "L - P_a", "L - P_b"],
    (0, 1, 0): ["G - L - g", "P_a", "S_b - P_b - Q - C + T_b + r*C + r*Q"],
    (0, 0, 1): ["G - L - g", "S_a - P_a + T_a - r*C - r*Q", "P_b"],
    (1, 1, 0): ["L - G + g", "P_a - L", "L - C - P_b - Q + S_b + T_b + r*C + r*Q - mu*L"],
    (1, 0, 1): ["L - G + g", "mu*L - P_a + S_a + T_a - r*C - r*Q", "P_b - L"],
    (0, 1, 1): ["G - L - g", "P_a - S_a - T_a + r*C + r*Q", "P_b + C + Q - S_b - T_b - r*C - r*Q"],
    (1, 1, 1): ["L - G + g", "P_a - S_a - T_a + r*C + r*Q - mu*L", "P_b + C + Q - L - S_b - T_b - r*C - r*Q + mu*L"],
}
NAMES = ["x", "y", "z", "G", "g", "L", "P_a", "P_b", "S_a", "S_b", "T_a", "T_b", "C", "Q", "r", "mu"]
POINT = dict(zip(NAMES, np.random.default_rng(0).random((len(NAMES), 5)), strict=True))


def at(text, point=POINT):
    return Formula.parse(text).evaluate(point)


def game(tmp_path, payoffs, bounds="[0, 100]"):
    players = "".join(f'[players.{n}]\ndecisions = {{ {n} = {bounds} }}\npayoff = "{p}"\n' for n, p in payoffs.items())
    (tmp_path / "game.toml").write_text(f"[parameters]\nS = 90\nlambda = 6\n{players}")
    return tmp_path / "game.toml"


def test_charging_gives_the_papers_table_3():
    derived = derive("charging", parameters={"P": (7, 11), "r": 0.3, "mu": 0.6})
    found = derived.to_dict()
    assert found["verified"]
    for corner in found["corners"]:
        for value, printed in zip(corner["eigenvalues"], TABLE_3[tuple(corner["point"])], strict=True):
            assert at(value["text"]) == pytest.approx(at(printed))
    assert at(found["equations"][0]["text"]) == pytest.approx(at("x*(1 - x)*(G - g - L*(y + z - y*z))"))
    slope = (at(found["equations"][1]["text"], POINT | {"z": POINT["z"] + 1}) - at(found["equations"][1]["text"])) / 1
    assert at(found["jacobian"][1][2]["text"]) == pytest.approx(slope)
    assert [c["text"] for c in found["corners"][3]["conditions"]] == ["g < G", "L < P_a", "L < P_b"]
    assert r"\mu" in derived.latex()


def test_one_population_with_three_strategies(tmp_path):
    rows = [
        f"{r},{c},{(i - j + 1) % 3 + i},{(j - i + 1) % 3 + j}" for i, r in enumerate("u_$") for j, c in enumerate("u_$")
    ]
    (tmp_path / "game.csv").write_text("\n".join(["a,b,a payoff,b payoff", *rows]).replace("_", "v_w"))
    derived = derive(tmp_path / "game.csv", parameters={"populations": "one"})
    assert derived.to_dict()["verified"] and len(derived.to_frame()) == 3
    assert r"v\_w" in derived.latex() and r"(\$)" in derived.latex()


@pytest.mark.slow
def test_a_closed_form_with_reserved_names(tmp_path):
    path = game(tmp_path, {"E": "(max(0, S - E - I) - lambda) * E", "I": "(max(0, S - E - I) - lambda) * I"})
    found = derive(path, leader="I").to_dict()
    assert found["verified"] and found["formulas"]["I.I"]["text"] == "(S - lambda)/2"


def test_a_binding_bound_enters_the_formula(tmp_path):
    found = derive(game(tmp_path, {"u": "(S - u) * u"}, '[0, "lambda"]')).to_dict()
    assert found["verified"] and found["formulas"]["u.u"]["text"] == "lambda"


@pytest.mark.slow
def test_an_optimum_on_a_kink(tmp_path):
    found = derive(game(tmp_path, {"u": "-abs(u - lambda)"})).to_dict()
    assert found["verified"] and found["formulas"]["u.u"]["text"] == "lambda"


def test_out_of_time_the_derivatives_are_numerical(tmp_path):
    found = derive(game(tmp_path, {"u": "lambda*log(u) - u^2/S"}), time_limit=0.01).to_dict()
    assert not found["verified"] and "formulas" not in found and "time limit" in found["notes"][0]
    rows = [row for row in found["statics"] if row["quantity"] == "u.u"]
    assert [row["elasticity"] for row in rows] == pytest.approx([0.5, 0.5], rel=1e-3)
    assert {(row["method"], row["holds"], row["sign"]) for row in rows} == {("numerical", "here", "+")}


def test_a_table_takes_no_instruments():
    with pytest.raises(InputError, match="no instruments"):
        derive("charging", policy=[{"kind": "lump-sum", "level": 1}])
