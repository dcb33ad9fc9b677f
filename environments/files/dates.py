"""Dates and times as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from ...games.errors import InputError, unknown_name
from .numbers import plain_minus
from .tables import Table
from .validation import shorten
from .vocabulary import MONTHS

Moments = NDArray[Any]
"""An array of `datetime64[s]`."""

ORDERS = ("day-first", "month-first", "year-first")
_DAY = 86_400
_LONGEST = 80
_UNIX_EPOCH, _EXCEL_EPOCH = date(1970, 1, 1), date(1899, 12, 30)
_FILLERS = re.compile(r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|er|of|the|at|de|t")
_HALF = r"(?P<half>[ap])\.? ?m\b\.?"
_ZONE = r"(?: ?(?P<utc>z|utc|gmt)\b| (?:[a-z]{1,3}[sd]t|[cew]et)\b)?(?: ?(?P<offset>[-+]\d\d?(?::?\d\d)?)\b)?"
_SECONDS = r"(?P<second>\d\d(?:[.,]\d+)?)"
_CLOCKS = [
    re.compile(form + _ZONE)
    for form in (
        rf"(?<=\dt)(?P<hour>\d\d)(?P<minute>\d\d)?{_SECONDS}?(?![\d:.])(?P<half>)",
        rf"(?<![\d:])(?P<hour>\d\d?)[:h](?P<minute>\d\d)(?::{_SECONDS})?(?![\d:])(?: ?(?:{_HALF}|uhr|h\b))?",
        rf"(?<![^ t])(?P<hour>\d\d?)(?:\.(?P<minute>\d\d)(?:\.{_SECONDS})?)? ?{_HALF}",
        rf"(?<=\d )(?P<hour>\d\d?)\.(?P<minute>\d\d)(?:\.{_SECONDS})?(?![\d.])(?P<half>)",
    )
]
_NUMBER = re.compile(r"\d+([.,]\d+)?(e-\d+)?")


class _Cell(NamedTuple):
    """A cell taken apart: the text of its date, seconds after midnight, and seconds ahead of UTC."""

    day: str
    seconds: int | None = None
    offset: int | None = None


def timestamps(
    table: Table, column: int, time_column: int | None = None, *, order: str = "auto", zone: str | None = None
) -> Moments:
    """A column as local clock times, to the second. Messages call the options `date_order` and `time_zone`.

    Args:
        time_column: Holds the time of day: as a clock time, a whole hour, or a spreadsheet's fraction of a day.
        order: One of `ORDERS`, for dates that could be read in several ways. With "auto" the column must tell.
        zone: Times with an offset are converted to this zone. Without it they keep the clock time that is written.
    """
    if order not in ("auto", *ORDERS):
        raise unknown_name("date_order", order, ("auto", *ORDERS))
    cells = [_split(text) for text in table.texts(column)]
    if time_column is not None:
        cells = [
            _with_time(table, row, time_column, cell, text)
            for row, (cell, text) in enumerate(zip(cells, table.texts(time_column), strict=True))
        ]
    days = _days(table, column, [cell.day for cell in cells], order)
    clock = np.array([days[cell.day] * _DAY + (cell.seconds or 0) for cell in cells], dtype=np.int64)
    return _localised(table, column, clock, [cell.offset for cell in cells], zone).astype("datetime64[s]")


def _split(text: str) -> _Cell:
    text = plain_minus(text).casefold().lstrip("'")
    if len(text) > _LONGEST:
        return _Cell("")
    if _NUMBER.fullmatch(text):
        return _from_number(text)
    match = next(filter(None, (form.search(text) for form in _CLOCKS)), None)
    if match is None:
        return _Cell(text)
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if minute > 59 or second >= 61 or hour > (12 if match["half"] else 23 if minute or second else 24):
        return _Cell("")
    hour = hour % 12 + 12 * (match["half"] == "p") if match["half"] else hour
    offset = 0 if match["utc"] else None
    if match["offset"]:
        digits = match["offset"][1:].replace(":", "")
        hours, minutes = divmod(int(digits), 100) if len(digits) > 2 else (int(digits), 0)
        if hours > 14 or minutes > 59:
            return _Cell("")
        offset = (3600 * hours + 60 * minutes) * (-1 if match["offset"][0] == "-" else 1)
    # A workbook's 09:00 can come out as 08:59:59.999997.
    seconds = 3600 * hour + 60 * minute + int(second + 0.001)
    return _Cell(f"{text[: match.start()]} {text[match.end() :]}".strip(), seconds, offset)


def _from_number(text: str) -> _Cell:
    """A spreadsheet's serial number, a Unix time in seconds or milliseconds, or digits such as 202401311730."""
    value = float(text.replace(",", "."))
    if 10_000 <= value < 80_000:
        days, seconds = divmod(round(value * _DAY), _DAY)
        return _Cell((_EXCEL_EPOCH + timedelta(days)).isoformat(), seconds)
    if 1e9 <= value < 4e9 or 1e12 <= value < 4e12:
        days, seconds = divmod(int(value if value < 4e9 else value / 1000), _DAY)
        return _Cell((_UNIX_EPOCH + timedelta(days)).isoformat(), seconds, 0)
    return _split(f"{text[:8]}t{text[8:]}") if text.isdigit() and len(text) in (12, 14) else _Cell(text)


def _with_time(table: Table, row: int, column: int, cell: _Cell, text: str) -> _Cell:
    if _NUMBER.fullmatch(text.casefold()) and (value := float(text.replace(",", "."))) < 10_000:
        is_hour = value.is_integer() and value <= 24
        # 0.25 is six o'clock to a spreadsheet, and 8.30 in the same column would be refused.
        time = _Cell("", round(value * (3600 if is_hour else _DAY)) if is_hour or value < 1 else None)
    else:
        time = _split(text)
    if time.seconds is None:
        problem = f"{shorten(text)} under '{table.header[column]}' is not a time of day"
        raise table.error(row, f"{problem}. Write one like 17:30, or a whole hour.")
    if cell.seconds and 0 <= cell.seconds - time.seconds < 3600:
        return cell
    if cell.seconds:
        problem = f"{shorten(text)} under '{table.header[column]}' differs from the time that is written with the date"
        raise table.error(row, f"{problem}. Keep one of them.")
    return _Cell(cell.day, time.seconds, time.offset)


def _days(table: Table, column: int, texts: Sequence[str], order: str) -> dict[str, int]:
    """Days since 1970 for each spelling, under one order for the whole column."""

    def cell(text: str) -> str:
        return f"{shorten(table.rows[texts.index(text)][column])} under '{table.header[column]}'"

    readings = {text: _readings(text) for text in dict.fromkeys(texts)}
    orders, settled_by = list(ORDERS) if order == "auto" else [order], f"date_order is {order}"
    for text, own in readings.items():
        if not own:
            raise table.error(texts.index(text), f"{cell(text)} is not a date. Write one like 2024-01-31 17:30.")
        fitting = [name for name in orders if name in own]
        if not fitting:
            remedy = (
                "Write all dates alike, best as 2024-01-31" if order == "auto" else "Correct it, or change date_order"
            )
            raise table.error(texts.index(text), f"{cell(text)} is {' or '.join(own)}, but {settled_by}. {remedy}.")
        if fitting != orders:
            orders, settled_by = (
                fitting,
                f"{cell(text)} on line {table.lines[texts.index(text)]} is {' or '.join(fitting)}",
            )
    spans = {name: np.ptp([own[name] for own in readings.values()]) for name in orders}
    # Nearly any 31/01/24 could begin with its year. That is only a rival reading where it packs the dates closer.
    if len(orders) > 1 and "year-first" in orders and spans["year-first"] >= min(spans[name] for name in orders[:-1]):
        orders.remove("year-first")
    for text, own in readings.items():
        if len({own[name] for name in orders}) > 1:
            dates = " or ".join(f"{_UNIX_EPOCH + timedelta(own[name])} ({name})" for name in orders)
            remedy = f"Set date_order to {' or '.join(orders)}, or write dates like 2024-01-31"
            raise table.error(texts.index(text), f"{cell(text)} may be {dates}. {remedy}.")
    return {text: own[orders[0]] for text, own in readings.items()}


def _readings(text: str) -> dict[str, int]:
    """Days since 1970 under each order that gives a date. A spelling that needs no order reads alike under all."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    parts = [part for part in re.findall(r"[0-9]+|[a-z]+", plain) if not _FILLERS.fullmatch(part)]
    if len(parts) == 1 and len(digits := parts[0]) == 8 and digits.isdigit():
        year_leads = _day(digits[:4], digits[4:6], digits[6:]) is not None
        parts = [digits[:4], digits[4:6], digits[6:]] if year_leads else [digits[:2], digits[2:4], digits[4:]]
    if len(parts) != 3 or ":" in plain:
        return {}
    first, second, third = parts
    found = dict(zip(ORDERS, (_day(third, second, first), _day(third, first, second), _day(*parts)), strict=True))
    valid = {name: day for name, day in found.items() if day is not None}
    if valid and (len(first) == 4 or not first.isdigit()):
        return dict.fromkeys(ORDERS, next(iter(valid.values())))
    if valid and not second.isdigit():
        usual = valid.get("day-first", valid.get("year-first", 0))
        return dict.fromkeys(ORDERS, usual) | valid
    return valid


def _day(year: str, month: str, day: str) -> int | None:
    if not (year.isdigit() and len(year) in (2, 4) and day.isdigit() and len(day) <= 2):
        return None
    full_year = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 69 else 1900)
    try:
        found = date(full_year, int(month) if month.isdigit() and len(month) <= 2 else _month(month), int(day))
    except ValueError:
        return None
    return (found - _UNIX_EPOCH).days if 1800 <= full_year < 2200 else None


@lru_cache(maxsize=256)
def _month(word: str) -> int:
    """The month that a name or its first letters stand for; 0 if none or several do."""
    fitting = [n for n, names in enumerate(MONTHS, 1) if any(name.startswith(word) for name in names.split())]
    return fitting[0] if len(fitting) == 1 and len(word) >= 3 else 0


def _localised(table: Table, column: int, clock: Moments, offsets: Sequence[int | None], zone: str | None) -> Moments:
    if zone is None:
        for offset in dict.fromkeys(offsets):
            first = offsets[0]
            # An hour's difference is summer time, under which the written clock is still the local one.
            if (offset is None) != (first is None) or abs((offset or 0) - (first or 0)) > 3600:
                row = offsets.index(offset)
                raise table.error(
                    row,
                    f"{shorten(table.rows[row][column])} is not in the time zone of {shorten(table.rows[0][column])} on "
                    f"line {table.lines[0]}. Set time_zone to the local one, such as Europe/Paris.",
                )
        return clock
    try:
        local = ZoneInfo(zone)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"time_zone = {shorten(zone)} is not known. Give a name such as Europe/Paris or UTC."
        ) from None
    for row, offset in enumerate(offsets):
        if offset is not None:
            instant = datetime.fromtimestamp(0, UTC) + timedelta(seconds=int(clock[row]) - offset)
            clock[row] += int((instant.astimezone(local).utcoffset() or timedelta()).total_seconds()) - offset
    return clock
