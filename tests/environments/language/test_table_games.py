"""Payoff and coalition tables as papers and spreadsheets lay them out."""

import csv
import io
import itertools
import os

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from chaingames.environments.language.table_games import read_table_game
from chaingames.games import InputError

TWO = {
    ("comply", "inspect"): [3, 2],
    ("comply", "trust"): [4, -1],
    ("cheat", "inspect"): [-5, 6],
    ("cheat", "trust"): [7, 0.5],
}
THREE = {profile: [3 * n + 1, 3 * n + 2, 3 * n + 3] for n, profile in enumerate(itertools.product("UD", "LR", "XY"))}


def game(path):
    spec = read_table_game(path)
    tables = [player.payoff.evaluate(spec.scope(spec.parameters)) for player in spec.players]
    return [player.name for player in spec.players], {
        tuple(player.strategies[choice] for player, choice in zip(spec.players, place, strict=True)): [
            table[place] for table in tables
        ]
        for place in np.ndindex(tables[0].shape)
    }


@pytest.mark.parametrize(
    "content",
    [
        'Firm \\ State,inspect,trust\ncomply,"3, 2","4, -1"\ncheat,"-5, 6","7, 1/2"',
        "Table 1. Payoffs\n,,State\n,,inspect,trust\nFirm,comply,(3,2),(4,-1)\n,cheat,(-5,6),(7,0.5)\nSource: own work",
        ";State;\nFirm;inspect (y);trust (1-y)\ncomply (x);（3，2）;（4，−1）\ncheat (1-x);(-5; 6);(7; 0,5)",
        'Firm/State,inspect,trust\ncomply,"3\n2","4\n-1"\ncheat,"-5\n6","7\n0.5"',
        "Firm/State,inspect,,trust,\ncomply,3,2,4,-1\ncheat,-5,6,7,0.5",
        "Firm/State,inspect,trust\ncomply,3,2,4,-1\ncheat,-5,6,7,0.5",
        "Firm/State,inspect,trust\ncomply,3,4\n,2,-1\ncheat,-5,7\n,6,0.5",
        ",,State\n,,inspect,,trust\n,,State,Firm,State,Firm\nFirm,comply,2,3,-1,4\n,cheat,6,-5,0.5,7",
        ",inspect,,trust\n,Firm payoff,State payoff,Firm payoff,State payoff\ncomply,3,2,4,-1\ncheat,-5,6,7,0.5",
        "Firm's payoffs\n,inspect,trust\ncomply,3,4\ncheat,-5,7\n\nState's payoffs\n,inspect,trust\ncomply,2,-1\ncheat,6,0.5",
        "| Firm / State | inspect | trust |\n|---|---|---|\n| comply | $3, $2 | $4, -$1 |\n| cheat | -$5, $6 | $7, $0.50 |",
        ',State: inspect,State: trust\nFirm: comply,"R-1, 2","R, -1"\nFirm: cheat,"R-F, 6","2*R-1, 2/R"\n\nR = 4\nF = 9',
        'Firm/State,inspect,trust,,parameter,value\ncomply,"R-1; 2","R; -1",,R,4\ncheat,"-5; 6","S; 0.5",,S,R+3',
        "Firm strategy,State strategy,Payoff to State (EUR),Firm profit\n"
        "comply,inspect,2,3\n,trust,-1,4\ncheat,inspect,6,-5\n,trust,0.5,7",
        "Firm,State,Payoffs\ncomply,inspect,(3,2)\ncomply,trust,(4,-1)\ncheat,inspect,(-5,6)\ncheat,trust,(7,0.5)",
        "策略组合,Firm收益,State收益\n(comply,inspect),3,2\n(comply,trust),4,-1\n(cheat,inspect),-5,6\n(cheat,trust),7,0.5",
        "Strategies,,Payoffs\nFirm,State,Firm,State\ncomply,inspect,3,2\ncomply,trust,4,-1\ncheat,inspect,-5,6\ncheat,trust,7,0.5",
        "No,Firm,State,u1,u2\n1,comply,inspect,3,2\n2,comply,trust,4,-1\n3,cheat,inspect,-5,6\n4,cheat,trust,7,0.5\nTotal,,,9,7.5",
    ],
    ids=range(18),
)
def test_layouts_of_two_players(saved, told, content):
    assert told(game, saved("g.csv", content))[0] == (["Firm", "State"], TWO)


@pytest.mark.parametrize(
    "content",
    [
        "C: X\nA\\B,L,R\nU,(1,2,3),(7,8,9)\nD,(13,14,15),(19,20,21)\n\n"
        "C: Y\nA\\B,L,R\nU,(4,5,6),(10,11,12)\nD,(16,17,18),(22,23,24)",
        "C plays X,,,,C plays Y\nA\\B,L,R,,A\\B,L,R\nU,(1,2,3),(7,8,9),,U,(4,5,6),(10,11,12)\n"
        "D,(13,14,15),(19,20,21),,D,(16,17,18),(22,23,24)",
        ",C = X,,C = Y\nA\\B,L,R,L,R\nU,(1,2,3),(7,8,9),(4,5,6),(10,11,12)\nD,(13,14,15),(19,20,21),(16,17,18),(22,23,24)",
        ",,C\nA,B,X,Y\nU,L,(1,2,3),(4,5,6)\n,R,(7,8,9),(10,11,12)\nD,L,(13,14,15),(16,17,18)\n,R,(19,20,21),(22,23,24)",
        ",,B\nC,A,L,R\nX,U,(1,2,3),(7,8,9)\n,D,(13,14,15),(19,20,21)\nY,U,(4,5,6),(10,11,12)\n,D,(16,17,18),(22,23,24)\n"
        "Note: payoffs are (A, B, C)",
    ],
    ids=range(5),
)
def test_layouts_of_three_players(saved, told, content):
    assert told(game, saved("g.csv", content))[0] == (["A", "B", "C"], THREE)


def test_a_sheet_for_each_choice_of_the_third_player(workbook, told):
    sheets = {z: [["A\\B", "L", "R"], *([x, *(str(tuple(THREE[x, y, z])) for y in "LR")] for x in "UD")] for z in "XY"}
    assert told(game, workbook(**sheets))[0][1] == THREE


def test_merged_cells_and_a_sheet_of_parameters(workbook, told):
    payoffs = [[None, None, "State"], [None, None, "inspect", "trust"], ["Firm", "comply", "R-1, 2", "R, -1"]]
    payoffs += [[None, "cheat", "R-F, 6", "7, p"], "C1:D1", "A3:A4"]
    values = [["Symbol", "Meaning", "Value"], ["R", "Revenue", 4], ["F", "Fine", "9 EUR"], ["p", "Chance", "50%"]]
    found, words = told(game, workbook(Notes=[["A draft"], ["of May"]], Game=payoffs, Inputs=values))
    assert found == (["Firm", "State"], TWO) and "R = 4, F = 9, p = 0.5" in words and "'Notes'" in words


def test_two_games_in_a_workbook(workbook, told):
    path = workbook(
        **{
            title: [[None, "L", "R"], ["U", f"{n}, 2", "0, 0"], ["D", "0, 0", "2, 3"]]
            for n, title in enumerate(["Old", "New"])
        }
    )
    with pytest.raises(InputError, match="--read sheet=Old or --read sheet=New"):
        game(path)
    assert told(game, path, "sheet=New")[0][1]["U", "L"] == [1, 2]


@pytest.mark.parametrize(("kind", "payoffs"), [("zero-sum", [5, -5]), ("symmetric", [5, 0])])
def test_one_payoff_in_a_cell(saved, told, kind, payoffs):
    path = saved("g.csv", ",10,20\n10,3,0\n20,5,1")
    with pytest.raises(InputError, match=f"--read payoffs={kind}"):
        game(path)
    assert told(game, path, f"payoffs={kind}")[0][1]["20", "10"] == payoffs


def test_the_order_of_three_payoffs_is_not_guessed(saved, told):
    path = saved(
        "g.csv",
        "C,X,,Y\nA\\B,L,R,L,R\nU,(1,2,3),(7,8,9),(4,5,6),(10,11,12)\nD,(13,14,15),(19,20,21),(16,17,18),(22,23,24)",
    )
    with pytest.raises(InputError, match="--read order=A,C,B or --read order=A,B,C"):
        game(path)
    assert told(game, path, "order=A,B,C")[0] == (["A", "B", "C"], THREE)


def test_a_strategy_may_be_called_coalition_and_margins_are_remarked_on(saved, told):
    found, words = told(game, saved("g.csv", ",coalition,alone,Total\nU,(1,2),(3,4),4\nD,(5,6),(7,8),12"))
    assert found[1]["D", "coalition"] == [5, 6] and len(found[1]) == 4 and "beside the matrix" in words


def test_strategies_may_be_named_like_summaries(saved, told):
    rows = [
        f"{a},{b},{i + j},{i + j}"
        for i, a in enumerate(("min", "max", "average"))
        for j, b in enumerate(("min", "average"))
    ]
    assert len(told(game, saved("g.csv", "\n".join(["A,B,A payoff,B payoff", *rows])))[0][1]) == 6


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",L,R\nU,(3,2),(0,0)\nD,(0,0),", r"line 3: the cell for \(D, R\) is empty"),
        (",L,R\nU,(3,2),(0,0)\nD,1,2", r"line 3: the cell for \(D, L\) is '1'"),
        (",L,R\nU,(3,2),(0,0)\nD,(1,1),(2,n/a)", "line 3: 'n/a'"),
        (",L,R\nU,(3,2,1),(0,0,1)\nD,(1,1,1),(2,2,1)", "call for 2 payoffs"),
        (",L,L\nU,(3,2),(0,0)\nU,(1,1),(2,2)", "twice|need strategies"),
        ("(1,1),(2,2),(3,3)\n" * 3, "need strategies"),
        ("L,R,M\n" + "(1,1),(2,2),(3,3)\n" * 3, "need strategies"),
        (",L,R\nU,(E1,2),(0,0)\nD,(1,1),(2E1,2)", "2 times E1"),
        ("A,B,A payoff,B payoff\nx,y,$1,1\nx,z,2€,1", "another currency"),
    ],
)
def test_faults(saved, content, message):
    with pytest.raises(InputError, match=message):
        game(saved("g.csv", content))


@settings(
    max_examples=800 if os.environ.get("CHAINGAMES_THOROUGH") else 80,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["({}, {})", "{},{}", "{}; {}", "{}\n{}", "[{} | {}]", None]),
    st.sampled_from(["{}", "{:,}", "${:,}", "{}元", "{}/1"]),
    st.sampled_from(["s{}", "{}0", "-{}%", "方案{}", "low-cost {}"]),
    st.sampled_from(",;\t"),
    st.integers(0, 2),
)
def test_a_matrix_in_any_form_is_the_clean_one_or_refused(saved, told, seed, cell, number, label, separator, margin):
    rng = np.random.default_rng(seed)
    payoffs = rng.integers(-2000, 2000, (*rng.integers(2, 5, 2), 2))
    side, top = ([label.format(n + 1) for n in range(count)] for count in payoffs.shape[:2])
    rows = [["", *(part for name in top for part in ([name] if cell else [name, ""]))]]
    for name, own in zip(side, payoffs.tolist(), strict=True):
        pairs = [[number.format(payoff) for payoff in pair] for pair in own]
        rows.append([name, *(part for pair in pairs for part in ([cell.format(*pair)] if cell else pair))])
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([["A game"]] * margin + [[""] * margin + row for row in rows])
    try:
        found = told(game, saved("g.csv", text.getvalue()))[0][1]
    except InputError:
        assert "," in number or cell is None
    else:
        assert found == {(a, b): payoffs[i, j].tolist() for i, a in enumerate(side) for j, b in enumerate(top)}


@pytest.mark.parametrize(
    "content",
    [
        "coalition,value\nA,1\nB,2\nAB,3\n∅,0",
        "S,v(S)\n{},0\n{A},1\n{B},2\n{A,B},3",
        "Coalition;Worth (EUR)\nv(A);1\nv(B);2\nv(A & B);3\nSource: own work",
        "联盟,收益\nA,1\nB,2\nA、B,3",
        "coalition,value\nA,1\nB,2\nGrand coalition,3",
        "coalition,value\nA,1\nB,2\nB A,3\nTotal,6",
        "A,B,value\n0,0,0\n1,0,1\n0,1,2\n1,1,3",
    ],
)
def test_coalitions(saved, told, content):
    spec = told(read_table_game, saved("c.csv", content))[0]
    assert spec.players == ("A", "B") and spec.values.tolist() == [0, 1, 2, 3]


def test_numbered_members_say_nothing_of_the_decimal_mark(saved):
    spec = read_table_game(saved("c.csv", 'coalition,value\n1,900\n2,800\n"1,2","2,100"'))
    assert spec.values.tolist() == [0, 900, 800, 2100]
