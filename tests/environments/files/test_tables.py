"""Tables as people save them give the clean table's numbers, or a refusal."""

import csv
import io
import os
import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from chaingames.environments.files.demand_history import read_demand_history
from chaingames.environments.files.names import name_key
from chaingames.environments.files.numbers import parse_amount
from chaingames.environments.files.reading import InputWarning, reading
from chaingames.environments.files.tables import read_table
from chaingames.environments.files.text import read_toml
from chaingames.environments.setting.registry import market_class
from chaingames.environments.setting.roster import read_roster
from chaingames.games import InputError

FIRMS = "name,sharing_risk_cost,sharing_revenue\nNorth,12,15\nCity,15,19\nGreen,9,14\n"


def demands(path):
    return read_demand_history(path).tolist()


def firms(path):
    return read_roster(path, market_class("charging").schema)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[("$1,200.50", 1200.5), ("$(300.00)", -300), ("($300)", -300), ("-$3", -3), ("$ -", 0), ("3-", -3)],
        *[("1.5万", 15_000), ("2亿元", 2e8), ("￥１２００", 1200), ("EUR 1.1m", 1.1e6), ("3 bn", 3e9), ("1.2k", 1200)],
        *[("1/4", 0.25), ("-2 1/2", -2.5), ("1½", 1.5), ("12%", 0.12), ("5‰", 0.005), ("2×10^3", 2000), ("40 kg", 40)],
        *[("1,20,000", 120_000), ("1'200", 1200), ("1 200", 1200), ("5 €/t", 5), ("3千克", 3), ("5 km", 5)],
        *[(text, None) for text in ("-", "1,2,3", "1/0", "$5€", "--3", "(3", "1e999", "01/2024", "3 apples", "")],
    ],
)
def test_amounts(text, value):
    amount = parse_amount(text, ".")
    assert (amount and amount.value) == value


def test_a_minus_sign_is_part_of_a_name_and_a_hyphen_is_not():
    assert len({name_key(name) for name in ("-5%", "5%", "cut -5%", "cut 5%", "A-", "A")}) == 6
    assert len({name_key(name) for name in ("firm-1", "Firm 1", "firm_1", " FIRM - 1")}) == 1


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ('week,demand\n1,"2,400"\n2,870', [2400, 870]),
        ('demand\n"2,400"\n870', [2400, 870]),
        ("demand\n2,405\n870,5", [2.405, 870.5]),
        ("demand\n2,400\n1,870,000", [2400, 1_870_000]),
        ("week;price;demand\n1;2,5;2.400\n2;3;870", [2400, 870]),
        ("week;price;demand\n1;2.5;2,400\n2;3;870", [2400, 870]),
        ("week,demand\n1,2.125\n2,3.375", [2.125, 3.375]),
        ("week,Demand (t)\n,t\n1,5\n2,7", [5, 7]),
        ("Demand\nweek,demand\n1,5 units\n2,7 units", [5, 7]),
        ("Weekly figures\nJan,5\nFeb,7", [5, 7]),
        ("# week,demand\n1,5\n# checked\n2,7", [5, 7]),
        ("月份,需求量（件）\n1月,5\n2月,7\n合 计,12\n数据来源：年报", [5, 7]),
        ("week,1,2,3\ndemand,5,7,4", [5, 7, 4]),
        ("week  demand\n1   5\n2   7", [5, 7]),
        ("date,price,units sold\n2024-01-01,3,5\n2024-01-02,4,7", [5, 7]),
        ("week,demand\n1,5\n2,7\n\nSource: own survey, 2024\n* provisional", [5, 7]),
        ("demand\n5\n7\nNote: in pallets, rounded", [5, 7]),
        ("week,demand\n1,5\n2,7\n,12", [5, 7]),
        ("month,demand\nJan,5\nFeb,7\nYhteenveto,12", [5, 7]),
        ("month,demand\nJan,5\nFeb,7\nMar,12", [5, 7, 12]),
        ("week,demand\n1,5\n2,7\n3,9\n4,21", [5, 7, 9, 21]),
        ("month,demand\nJan,5\nFeb,7\nQ1 total,12\nApr,1\nMay,2\nQ2 total,3\nGrand total,15", [5, 7, 1, 2]),
        ("month,demand\nTotal,12\nJan,5\nFeb,7", [5, 7]),
        ("demand\n5\n7\n9\n4\n25", [5, 7, 9, 4]),
        ("demand\n5\n7\n9\n7", [5, 7, 9, 7]),
    ],
)
def test_demand_histories(saved, told, content, values):
    assert told(demands, saved("d.csv", content))[0] == values


@pytest.mark.parametrize(
    ("content", "message", "settled"),
    [
        ("demand\n2,400\n870", "may be 2400 or 2.4", {"decimal=point": [2400, 870], "decimal=comma": [2.4, 870]}),
        ("demand\n2.400\n1.870", "may be 2.4 or 2400", {"d.csv:decimal=comma": [2400, 1870]}),
        ("week,demand\n1,2.400\n2,870", "may be 2.4 or 2400", {"decimal=point": [2.4, 870]}),
        ("date;demand\n01.02;2.400\n02.02;870", "may be 2.4 or 2400", {"decimal=comma": [2400, 870]}),
        ("Sales\n1,95\n2,130\n3,88", "one number each, or", {"decimal=comma": [1.95, 2.13, 3.88]}),
        ("Our figures\n1,95\n2,130", "one number each, or", {"separator=comma": [95, 130]}),
        ("demand\n5\n7\n9\n21", "equals the sum", {"summary=keep": [5, 7, 9, 21], "summary=drop": [5, 7, 9]}),
        ("week,north,south\n1,5,6\n2,7,9", "may be 'north' or 'south'", {"column=south": [6, 9], "column=2": [5, 7]}),
        ("demand\n5\n#REF!\n7", "line 3: '#REF!'", {}),
        ("Figures\n10,95\n30,130", "one number each, or", {}),
        ("week\n1\n2", "column is missing", {}),
        ("demand\n5 kg\n7 t", "another unit", {}),
        ("demand\n$5\n7 €", "another currency", {}),
        ("week;demand\n1;1,5\n2;1,200.5", "another decimal mark", {}),
        ('week,demand\n1,"5\n2,7\n3,9\n', "line 2: a quote opens", {}),
    ],
)
def test_two_readings_are_refused_until_a_hint_settles_them(saved, told, content, message, settled):
    path = saved("d.csv", content)
    with pytest.raises(InputError, match=message) as refusal:
        demands(path)
    for hint, values in settled.items():
        assert "--read " + re.search(r"\w+=", hint)[0] in str(refusal.value)
        assert told(demands, path, hint)[0] == values


@pytest.mark.parametrize(
    "rows",
    [
        "Average,12,16",
        "Keskiarvo,12,16",
        "Kokku,36,48",
        ",36,48",
        "Kokku,36,48\nKeskmine,12,16",
        "Total,,48",
        "Max,15,19\nMin,9,14",
    ],
)
def test_summaries_are_left_out_and_named(saved, told, rows):
    roster, words = told(firms, saved("f.csv", FIRMS + rows))
    assert roster == firms(saved("clean.csv", FIRMS))
    assert "3 players" in words and "line 5" in words and "left out" in words


@pytest.mark.parametrize("name", ["Total Logistics", "Max", "# 2 Couriers", "Media Markt"])
def test_a_firm_may_be_named_like_a_summary(saved, told, name):
    assert told(firms, saved("f.csv", f"{FIRMS}{name},11,17"))[0].names[-1] == name
    assert told(firms, saved("f.csv", f"{FIRMS}{name},11,17\nSum,47,65"))[0].names[-1] == name


def test_a_total_that_does_not_add_up_may_be_a_firm(saved, told):
    path = saved("f.csv", FIRMS + "Total,11,17")
    with pytest.raises(InputError, match=r"line 5: .* --read summary=keep"):
        firms(path)
    assert [told(firms, path, f"summary={choice}")[0].size for choice in ("keep", "drop")] == [4, 3]


def test_a_row_without_numbers_is_no_footnote(saved):
    with pytest.raises(InputError, match=r"line 5: the cell .* is empty"):
        firms(saved("f.csv", FIRMS + "Blue Line"))


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        *[(names, "gbk") for names in ("顺丰 京东 中通", "上海港 宁波港 青岛港", "企业A 企业B 企业C", "甲 乙 丙")],
        *[
            ("長榮海運 陽明海運 萬海航運", "big5"),
            ("トヨタ 日産 ホンダ", "cp932"),
            ("삼성전자 현대자동차 기아", "cp949"),
        ],
        *[("Север Город Зелёный", "cp1251"), ("Müller Größe Café", "cp1252"), ("Łódź Gdańsk Kraków", "cp1250")],
        *[("Müller Größe Café", "mac_roman"), ("São Ação L’été", "cp1252")],
    ],
)
def test_legacy_code_pages(saved, told, names, encoding):
    content = "name,P\n" + "".join(f"{name},{cost}\n" for name, cost in zip(names.split(), (3, 8, 4), strict=True))
    roster, words = told(firms, saved("f.csv", content, encoding))
    assert list(roster.names) == names.split() and "not UTF-8" in words


def test_a_code_page_that_the_text_does_not_tell_is_asked_for(saved, told):
    path = saved("f.csv", "name,P\n가,1\n", "cp949")
    with pytest.raises(InputError, match=r"'啊' in GBK.* '가' in EUC-KR.*--read encoding="):
        firms(path)
    assert told(firms, path, "encoding=cp949")[0].names == ("가",)


def test_sheets(workbook, told):
    history = [["week", "demand"], [1, 2.125], [2, 870]]
    values, words = told(demands, workbook(About=[["Made in May"], ["By the port"]], Data=history))
    assert values == [2.125, 870] and "not 'About'" in words
    path = workbook(Old=[["demand"], [1], [2]], New=history)
    with pytest.raises(InputError, match="--read sheet=Old or --read sheet=New"):
        demands(path)
    assert told(demands, path, "sheet=new")[0] == [2.125, 870]
    with pytest.raises(InputError, match=r"line 3: the formula '=A2\*2' .* no stored value"):
        demands(workbook(Data=[["demand"], [1], ["=A2*2"]]))


def test_remarks_are_warnings_with_or_without_a_block(saved):
    path = saved("f.csv", FIRMS + "Total,36,48")
    with pytest.warns(InputWarning, match="line 5"):
        read_table(path)
    with pytest.warns(InputWarning, match="line 5"), reading():
        read_table(path)


@pytest.mark.parametrize("hint", ["decimal", "decimals=point", "decimal=dot", "header=first", "encoding=klingon"])
def test_bad_hints(hint):
    with pytest.raises(InputError), reading(hint):
        pass


def test_toml_keys_in_any_script_need_no_quotes(saved):
    text = "[players.企业] # 注释\nμ = 1\nown = { 产量 = [0, \"上限\"], b = '字' }\n"
    assert read_toml(saved("g.toml", text), "game", 1) == {
        "players": {"企业": {"μ": 1, "own": {"产量": [0, "上限"], "b": "字"}}}
    }
    with pytest.raises(InputError, match="plain sign in place of ，"):
        read_toml(saved("g.toml", 'a = ["低"，"高"]'), "game", 1)


def spelled(cents, style):
    text = f"{cents / 100:{',' if style['grouped'] else ''}.2f}".removesuffix(".00")
    return style["currency"].format(text.translate(str.maketrans(",.", style["marks"])))


STYLES = st.fixed_dictionaries(
    {
        "grouped": st.booleans(),
        "marks": st.sampled_from([",.", ".,", " ,", "'."]),
        "currency": st.sampled_from(["{}", "{}", "${}", "{} €", "{}元"]),
        "separator": st.sampled_from(",;\t"),
        "title": st.sampled_from([[], [["Sales of 2024"]], [["Demand"], []]]),
        "labels": st.sampled_from([None, "{}", "W{}", "2024-01-{:02}"]),
        "summary": st.sampled_from([None, "Total", "Gesamt", "合计", "Kokku", ""]),
        "footnote": st.sampled_from([[], [[], ["Source: own survey, 2024"]], [["注：单位为件"]]]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "gb18030"]),
    }
)


@settings(
    max_examples=1500 if os.environ.get("CHAINGAMES_THOROUGH") else 150,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.lists(st.integers(100, 3000).map(lambda n: 100 * n) | st.integers(1, 10**7), min_size=4, max_size=8), STYLES)
def test_a_history_in_any_form_is_the_clean_one_or_refused(saved, told, cents, style):
    # A comma between cells speaks for a decimal point, which is a rule of the format and no guess.
    is_misleading = style["separator"] == "," and style["labels"] and style["marks"] == ".," and style["grouped"]
    is_own_summary = cents[-1] == sum(cents[:-1])
    rows = [
        ["period", "demand"],
        *([(style["labels"] or "").format(n), spelled(c, style)] for n, c in enumerate(cents, 1)),
    ]
    if style["summary"] is not None:
        rows.append([style["summary"], spelled(sum(cents), style)])
    text = io.StringIO()
    rows = [row[style["labels"] is None :] for row in rows]
    csv.writer(text, delimiter=style["separator"]).writerows([*style["title"], *rows, *style["footnote"]])
    try:
        values = told(demands, saved("d.csv", text.getvalue(), style["encoding"]))[0]
    except InputError as refusal:
        assert "--read" in str(refusal)
    else:
        assert is_misleading or is_own_summary or values == [c / 100 for c in cents]
