from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chaingames.environments.files.dates import timestamps
from chaingames.environments.files.tables import Table, read_table
from chaingames.games.errors import InputError


def read(*cells, times=None, **options):
    rows = [[cell, at] for cell, at in zip(cells, times or cells, strict=True)]
    table = Table("trips.csv", ["start", "time"], 1, rows, list(range(2, len(rows) + 2)), ".")
    return [str(moment) for moment in timestamps(table, 0, 1 if times else None, **options)]


@pytest.mark.parametrize(
    "text",
    [
        *("2019-07-15 17:30", "2019-07-15T17:30:00", "2019-07-15T17:30:00.250Z", "2019-07-15 17:30:00-06:00"),
        *("2019-07-15T17:30+0200", "2019-07-15 17:30:00 UTC", "2019-07-15 17:30 MDT", "2019-07-15 17:30:00+02"),
        *("2019/7/15 17:30", "20190715T173000Z", "20190715173000", "201907151730", "2019年7月15日 17:30"),
        *("15/07/2019 17:30", "15.07.2019, 17:30 Uhr", "15-7-19 17:30", "15.7.2019 17.30", "15 07 2019 17h30"),
        *("7/15/2019 5:30 PM", "07-15-19 05:30:00 p.m.", "7/15/2019 5.30pm", "5:30 PM 7/15/2019"),
        *("15 Jul 2019 17:30", "15-JUL-19 17:30", "July 15th, 2019 at 5:30 pm", "Mon Jul 15 17:30:00 2019"),
        *("Monday, 15 July 2019 17:30 GMT", "15. Juli 2019 17:30", "15 juil. 2019 17:30", "15Jul2019 17:30"),
        *("43661.72916667", "43661,72916667", "1563211800", "1563211800000", "'2019‑07‑15 17:30"),
    ],
)
def test_spellings_of_one_moment(text):
    assert read(text) == ["2019-07-15T17:30:00"]


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("2019-07-15", "2019-07-15T00:00:00"),
        ("20190715", "2019-07-15T00:00:00"),
        ("7/15/2019 12:05 AM", "2019-07-15T00:05:00"),
        ("7/15/2019 12 PM", "2019-07-15T12:00:00"),
        ("2019-07-15 24:00", "2019-07-16T00:00:00"),
        ("2019-07-15T08", "2019-07-15T08:00:00"),
        ("43661.374999999", "2019-07-15T09:00:00"),
        ("3 août 1999", "1999-08-03T00:00:00"),
        ("05/05/2019", "2019-05-05T00:00:00"),
    ],
)
def test_edges_of_the_day(text, moment):
    assert read(text) == [moment]


@given(
    st.datetimes(datetime(1970, 1, 1), datetime(2068, 1, 1)),
    st.sampled_from(
        [
            ("%d/%m/%Y %H:%M:%S", "day-first"),
            ("%m.%d.%y %I:%M:%S %p", "month-first"),
            ("%y-%m-%d %H:%M:%S", "year-first"),
            ("%d-%b-%y %H:%M:%S", "day-first"),
            ("%A, %B %d, %Y %I:%M:%S %p", "auto"),
            ("%Y-%m-%dT%H:%M:%S", "day-first"),
        ]
    ),
)
def test_any_moment_survives_being_written(moment, form):
    assert read(moment.strftime(form[0]), order=form[1]) == [moment.isoformat(timespec="seconds")]


def test_one_telling_date_settles_the_column():
    assert read("01/02/2024", "13/02/2024")[0] == "2024-02-01T00:00:00"
    assert read("01/02/2024", "01/13/2024")[0] == "2024-01-02T00:00:00"


def test_an_ambiguous_column_is_refused_until_an_option_settles_it():
    with pytest.raises(
        InputError, match=r"trips.csv, line 3: '01/02/2024 08:00' under 'start' may be 2024-02-01 .* date_order"
    ):
        read("01/01/2024 07:00", "01/02/2024 08:00")
    assert read("01/02/2024", order="day-first") == ["2024-02-01T00:00:00"]
    assert read("01/02/2024", order="month-first") == ["2024-01-02T00:00:00"]


def test_a_short_leading_year_is_not_taken_for_a_day():
    with pytest.raises(InputError, match="year-first"):
        read("19/07/15", "19/07/16", "19/07/17")
    assert read("15/07/19", "16/07/19")[1] == "2019-07-16T00:00:00"


def test_orders_that_contradict_each_other_name_both_lines():
    with pytest.raises(
        InputError, match=r"line 3: '02/14/2024'.* is month-first, but '13/02/2024'.* line 2 is day-first"
    ):
        read("13/02/2024", "02/14/2024")
    with pytest.raises(InputError, match="is day-first, but date_order is month-first"):
        read("13/02/2024", order="month-first")


@pytest.mark.parametrize(
    "text",
    [
        "soon",
        "2019-02-30",
        "2019-07-15 25:00",
        "2019-07-15 13:00 PM",
        "2019-07-15 10:61",
        "2019",
        "17:30",
        "15 jui 2019",
        "9" * 200,
    ],
)
def test_what_is_no_date_is_refused_with_its_line(text):
    with pytest.raises(InputError, match=r"line 3: .* is not a date\. Write one like"):
        read("2019-07-15", text)


@pytest.mark.parametrize("at", ["18:00", "6 PM", "6:00:00 pm", "18", "0.75", "0,75", "1899-12-30 18:00:00"])
def test_a_separate_time_column(at):
    assert read("2019-07-15", "2019-07-15 00:00:00", "43661", times=[at] * 3) == ["2019-07-15T18:00:00"] * 3


def test_a_time_column_must_hold_times_that_fit():
    with pytest.raises(InputError, match=r"line 2: '8.30' under 'time' is not a time of day"):
        read("2019-07-15", times=["8.30"])
    with pytest.raises(InputError, match="differs from the time"):
        read("2019-07-15 09:10", times=["18"])
    assert read("2019-07-15 18:10", times=["18"]) == ["2019-07-15T18:10:00"]


def test_time_zones():
    summer_and_winter = ("2019-07-15T17:30-06:00", "2019-12-15T17:30-07:00")
    local = ["2019-07-15T17:30:00", "2019-12-15T17:30:00"]
    assert read(*summer_and_winter) == local
    assert read("2019-07-15T23:30Z", "2019-12-16T00:30Z", zone="America/Edmonton") == local
    assert read("2019-07-15 17:30", "2019-12-16T01:30+01:00", zone="America/Edmonton") == local
    for mixed in ("2019-07-15T23:30Z", "2019-07-15 17:30"):
        with pytest.raises(InputError, match=r"line 3: .* Set time_zone"):
            read(summer_and_winter[0], mixed)
    with pytest.raises(InputError, match="time_zone = 'Calgary' is not known"):
        read("2019-07-15", zone="Calgary")


def test_a_workbooks_own_dates_and_times(tmp_path):
    moments = [datetime(2024, 2, 1) + timedelta(hours=7 * step) for step in range(30)]
    book = openpyxl.Workbook()
    book.active.append(["moment", "day", "time"])
    for moment in moments:
        book.active.append([moment, moment.date(), time(moment.hour)])
    book.save(tmp_path / "trips.xlsx")
    table = read_table(tmp_path / "trips.xlsx")
    assert list(timestamps(table, 0)) == list(timestamps(table, 1, 2)) == list(np.array(moments, "datetime64[s]"))
