import contextlib
import pickle
from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from chaingames.environments import MarketModel
from chaingames.environments.files.demand_history import read_demand_history
from chaingames.environments.files.text import InputWarning
from chaingames.environments.language.nfg import read_nfg
from chaingames.environments.networks import NetworkSource
from chaingames.environments.setting import Setting
from chaingames.experiments import export, simulate, solve
from chaingames.games import InputError

RECYCLING = Path(__file__).parents[3] / "examples" / "recycling.toml"
TABLE = "État,firm,État payoff,firm payoff\npay,adopt,5.5,4\npay,wait,-1,2\nskip,adopt,3,1\nskip,wait,0,2\n"
HAWK_DOVE = "a,b,a payoff,b payoff\nhawk,hawk,-1,-1\nhawk,dove,2,0\ndove,hawk,0,2\ndove,dove,1,1\n"
ALLIANCE = "coalition,value\nA,0\nB,0\nC,0\nA+B,8\nA+C,0\nB+C,0\nA+B+C,10\n"
CHAIN = """
[parameters]
lambda = 100
"μ" = 20
[definitions]
sold = "max(0, room)"
room = "lambda - p"
[players.maker]
stage = 1
decisions = { w = [0, "lambda"] }
payoff = "(w - μ) * sold"
flows = { smoke = "2 * sold" }
[players.shop]
stage = 2
decisions = { p = [0, 100] }
payoff = "(p - w) * sold"
[metrics]
consumer_surplus = "sold^2 / 2"
markup = "p - w"
"""


def solutions(path, **options):
    return [(s.actions, s.payoffs) for s in solve(path, **options).solutions]


def test_a_continuous_game_with_flows_and_metrics(saved):
    (solution,) = solve(saved("chain.toml", CHAIN), parameters={"μ": 10}, tax={"smoke": 5}).solutions
    assert [solution.actions["maker"]["w"], solution.actions["shop"]["p"]] == pytest.approx([60, 80])
    metrics = [solution.metrics[name] for name in ("markup", "public_revenue", "consumer_surplus", "welfare")]
    assert metrics == pytest.approx([20, 200, 200, 1600])
    assert simulate(saved("chain.toml", CHAIN)).payoffs == pytest.approx({"maker": 800, "shop": 400}, rel=1e-6)


def test_a_continuous_game_on_separate_nodes_is_the_game_itself(saved):
    simulated = simulate(saved("chain.toml", CHAIN), parameters={"players": 2}, network="empty", steps=60)
    assert list(simulated.payoffs.values()) == pytest.approx([800, 800, 400, 400], rel=1e-5)


def test_strategies_and_named_flows_take_instruments():
    def stable(**options):
        return [solution.label for solution in solve(RECYCLING, concept="ess", **options).solutions]

    assert stable(parameters={"fine": 2}) == ["trust, collect, sort", "trust, dump, mix"]
    assert stable(parameters={"fine": 2}, subsidy={"collect": 5}) == ["trust, collect, sort"]
    assert stable(parameters={"fine": 2}, subsidy={"landfill": 4}) == ["trust, dump, mix"]


def test_one_population_on_a_complete_network_approaches_the_ess(saved):
    path = saved("hawks.csv", HAWK_DOVE)
    (ess,) = solve(path, concept="ess", parameters={"populations": "one"}).solutions
    crowd = simulate(
        path, concept="ess", parameters={"players": 3000}, population=1, start={"player.hawk": 0.1}, steps=300
    )
    assert (
        ess.actions["player_1"]["hawk"]
        == pytest.approx(0.5)
        == pytest.approx(crowd.actions["player"]["hawk"], abs=0.03)
    )


def test_payoffs_on_a_network_are_means_over_neighbours(saved):
    graph = nx.Graph([(0, 1), (0, 2)])
    graph.add_node(3)
    economy = Setting.of(saved("hawks.csv", HAWK_DOVE), network=graph).economy
    assert economy.payoffs(np.array([0.0, 0, 1, 1])).tolist() == [0.5, -1, 0, 1]


@pytest.mark.parametrize(("name", "content"), [("g.toml", CHAIN), ("g.csv", TABLE), ("g.csv", ALLIANCE)], ids=range(3))
def test_a_file_model_pickles_without_its_file(saved, name, content):
    model = MarketModel(path := saved(name, content))
    path.unlink()
    twin = pickle.loads(pickle.dumps(model))
    model.step()
    twin.step()
    assert twin.history().equals(model.history())


def test_coalition_tables(saved):
    def shares(content, **options):
        return {s.label: list(s.payoffs.values()) for s in solve(saved("c.csv", content), **options).solutions}

    assert shares(ALLIANCE)["nucleolus"] == pytest.approx([4.5, 4.5, 1])
    assert shares("members;cost\nA;3\nb;3\n B + a ;4,5")["shapley"] == pytest.approx([-2.25, -2.25])
    line = saved("line.csv", "from,to\nc,A\nC,B")
    assert shares(ALLIANCE, network=line)["myerson"] == pytest.approx([10 / 3] * 3)


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        (TABLE, "utf-8-sig"),
        (TABLE.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (TABLE, "utf-16-le"),
        (TABLE.replace(",", ";").replace(".", ","), "utf-8"),
        ("sep=;\n" + TABLE.replace(",", ";"), "utf-8"),
        ("Payoffs, first draft,,\n\n" + TABLE.replace("\n", "\n,,,\n"), "utf-8"),
        (TABLE.replace("firm payoff", " FIRM_Payoff").replace("skip,wait", "Skip ,\xa0WAIT"), "utf-8"),
        (TABLE.replace("-", "−"), "utf-8"),
        ("".join(f",{line},\n" for line in TABLE.splitlines()), "utf-8"),
    ],
    ids=["bom", "excel-unicode", "unmarked", "semicolons", "declared", "title", "case", "minus", "margins"],
)
def test_files_as_people_save_them(saved, content, encoding):
    assert solutions(saved("saved.csv", content, encoding)) == solutions(saved("clean.csv", TABLE))


def test_a_legacy_code_page_is_read_with_a_warning(saved):
    with pytest.warns(InputWarning, match="Windows-1252"):
        assert solutions(saved("old.csv", TABLE, "cp1252")) == solutions(saved("clean.csv", TABLE))


def test_a_workbook(saved, tmp_path):
    book = openpyxl.Workbook()
    for row in [["My game"], [], *(line.split(",") for line in TABLE.splitlines())]:
        book.active.append([float(cell) if cell[-1].isdigit() else cell for cell in row])
    book.save(tmp_path / "game.xlsx")
    assert solutions(tmp_path / "game.xlsx") == solutions(saved("clean.csv", TABLE))


HUGE = "".join(f'[players.p{i}]\nstrategies = ["a", "b"]\n' for i in range(60))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g.csv", TABLE + "Pay,wait,1,1", r"g.csv, line 6: \(pay, wait\) is given twice, first on line 3"),
        ("g.csv", TABLE.replace("skip,wait,0,2\n", ""), r"\(skip, wait\) is missing"),
        ("g.csv", TABLE.replace("-1", "n/a"), "line 3: 'n/a' under 'État payoff' is not a number"),
        ("g.csv", TABLE.replace("-1", "nan"), "line 3: 'nan'"),
        ("g.csv", TABLE.replace(",1\n", ",\n"), "line 4: the cell under 'firm payoff' is empty"),
        ("g.csv", TABLE.replace("5.5", "5,5"), "line 2: the row has 5 cells"),
        ("g.csv", TABLE.replace(",", ";").replace("5.5", "1.234"), "line 2: '1.234' .* may be 1.234 or 1234"),
        ("g.csv", "a,b\n1,2", "no game table"),
        ("g.csv", "", "empty"),
        ("g.csv", ALLIANCE.replace("B+C,0\n", "", 1), r"coalition B\+C is missing"),
        ("g.csv", ALLIANCE + "b+a,1", "line 9: .* given twice, first on line 5"),
        ("g.csv", "coalition,value\n" + "+".join(f"p{i}" for i in range(60)) + ",1", "up to 24 players"),
        ("g.xlsx", "not a workbook", "not a readable xlsx"),
        ("g.toml", HUGE, "exceed 1,000,000 profiles"),
        ("g.toml", CHAIN.replace("(p - w)", "(p - ww)"), "players.shop.payoff: Unknown name 'ww'. Did you mean 'w'"),
        ("g.toml", CHAIN.replace("lambda - p", "sold"), "in a circle"),
        ("g.toml", CHAIN.replace("[0, 100]", '{ start = "w" }'), "may use only parameters"),
        ("g.toml", CHAIN.replace("[0, 100]", "[9, 1]"), "low first"),
        ("g.toml", CHAIN.replace("{ p =", "{ w ="), "already a decision of maker"),
        ("g.toml", CHAIN.replace("= 20", "= nan"), "finite"),
        (
            "g.toml",
            RECYCLING.read_text().replace('"inspect", "dump", "mix"', '"inspect", "dump", "sort"'),
            "outcome 4: .* twice",
        ),
        (
            "g.toml",
            RECYCLING.read_text().replace('"-harm", 0, 0', '"harm / (fine - 6)", 0, 0'),
            r"\(trust, dump, mix\) is not a finite",
        ),
        ("g.nfg", 'NFG 1 R "" { "a" "b" }\n{ 1073741824 1073741824 }\n1', "exceed 1,000,000 profiles"),
        ("g.nfg", 'NFG 1 R "" { "a" "b" } { 2 1 }\n1 2\n3', "line 3: expected a finite payoff .* the end of the file"),
        ("g.nfg", 'NFG 1 R "" { "a" } { 1 }\n1/0', "line 2: expected a finite payoff"),
    ],
    ids=lambda value: value[:24],
)
def test_bad_files_are_refused_with_place_and_cause(saved, name, content, message):
    with pytest.raises(InputError, match=message):
        solve(saved(name, content))


@pytest.mark.parametrize("outcome_form", [False, True])
def test_nfg_round_trip(saved, tmp_path, outcome_form):
    options = {"parameters": {"fine": 1 / 3, "harm": 0.1, "refund": np.pi}}
    written = export(RECYCLING, tmp_path / "game.nfg", outcome_form=outcome_form, **options)
    assert solutions(written) == solutions(RECYCLING, **options)
    with pytest.raises(InputError, match="exists already"):
        export(RECYCLING, written)


NFG = 'NFG 1 R "t" { "a" "b" } { { "x" "y" } { "z" } } "c" { { "o" 1 , -2/3 } } 1 0'
NFG_WORDS = NFG.split()


@settings(max_examples=500, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.dictionaries(
        st.integers(0, len(NFG_WORDS) - 1),
        st.sampled_from([*NFG_WORDS, "", '"', "1e999", "9" * 30]) | st.text(max_size=4),
        max_size=3,
    )
)
def test_a_damaged_nfg_file_is_read_or_refused(saved, changes):
    with contextlib.suppress(InputError):
        spec = read_nfg(saved("fuzz.nfg", " ".join(changes.get(place, word) for place, word in enumerate(NFG_WORDS))))
        assert all(np.isfinite(player.payoff.numbers).all() for player in spec.players)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("n.csv", "Our partners\nSource;Target\nAcme, Inc.;Bolt\nbolt;Crate\nDune"),
        ("n.csv", '"Acme, Inc.",Bolt\nBolt,Crate\nCrate,Bolt\nDune,'),
        ("n.csv", ',"Acme, Inc.",Crate,Bolt,Dune\n"Acme, Inc.",0,0,1,0\nBolt,1,1,,\nCrate,0,0,1,0\nDune,0,0,0,0'),
        (
            "n.graphml",
            "\n".join(
                nx.generate_graphml(nx.Graph({"Acme, Inc.": ["Bolt"], "Bolt": ["Crate"], "Crate": [], "Dune": []}))
            ),
        ),
    ],
    ids=["edges", "no-header", "adjacency", "graphml"],
)
def test_network_files(saved, name, content):
    network = NetworkSource.read(saved(name, content)).given
    assert (list(network.names), network.edges.tolist()) == (["Acme, Inc.", "Bolt", "Crate", "Dune"], [[0, 1], [1, 2]])


@pytest.mark.parametrize(
    ("content", "message"),
    [("from,to\nA,B\n,C", "line 3"), ("left,right\nA,B", "header or a link")],
)
def test_bad_networks(saved, content, message):
    with pytest.raises(InputError, match=message):
        NetworkSource.read(saved("n.csv", content))


def test_a_table_of_players_is_matched_to_the_network_by_name(saved):
    table = saved("firms.csv", "Company;Sharing risk cost;S (money)\nAcme;8;15\nBolt;9,5;15\nCrate;30;15")
    economy = Setting.of("charging", table=table, network=saved("links.csv", "from,to\ncrate,ACME")).economy
    assert economy.layout.names == ["government", "Acme", "Bolt", "Crate"]
    assert economy.market.network.edges.tolist() == [[0, 2]]
    assert economy.payoffs(np.zeros(4))[1:].tolist() == [62, 55.5, 40]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,P\nA,1\nB,-2", "line 3: sharing_risk_cost = -2 is out of range"),
        ("name,P\nA,1\na,2", "line 3: 'A' is given twice"),
        ("name,P,sharing_revenu\nA,1,1\nB,2,2", "Did you mean 'sharing_revenue'"),
        ("name,subsidy\nA,1\nB,2", "not per-player"),
    ],
)
def test_bad_tables_of_players(saved, content, message):
    with pytest.raises(InputError, match=message):
        solve("charging", table=saved("firms.csv", content))


@pytest.mark.parametrize("content", ["demand\n1,5\n20", "1.5\n20", "Sales 2025\nweek;Demand\n1;1,5\n2;20"])
def test_demand_history(saved, content):
    assert read_demand_history(saved("d.csv", content)).tolist() == [1.5, 20]
