"""A user's table of trips, counted by square zone and hour."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from ....games.arrays import Floats
from ....games.errors import InputError
from ...files.dates import Moments, timestamps
from ...files.reading import Reading, counted, hints_for, reading, record, remark, repeat
from ...files.tables import Table, read_table
from ...files.vocabulary import in_english
from .city import MOST_ZONE_HOURS, City
from .parameters import MOST_ZONES

_KM_PER_DEGREE = 111.195
_ENDS = {
    "start": ("start", "origin", "pickup", "pick up", "from"),
    "end": ("end", "destination", "dropoff", "drop off", "to"),
}
_AXES = {"latitude": ("latitude", "lat", "y"), "longitude": ("longitude", "lon", "lng", "long", "x")}
_DATES = ("start date", "pickup date", "date", "day")
_TIMES = (
    "start time",
    "started at",
    "start datetime",
    "start date time",
    "pickup time",
    "pickup datetime",
    "start hour",
)
_BARE_TIMES = ("timestamp", "datetime", "time", "hour", "start")


def read_trips(path: Path, cell_size: float, date_order: str = "auto", time_zone: str | None = None) -> City:
    """The city of a table with each trip's start time and the latitude and longitude of both ends."""
    status = path.stat() if path.is_file() else None
    version = status and (status.st_ino, status.st_size, status.st_mtime_ns), tuple(hints_for(path).items())
    city, readings = _remembered(path, version, cell_size, date_order, time_zone)
    repeat(readings)
    return city


@lru_cache(maxsize=2)
def _remembered(
    path: Path, version: object, cell_size: float, date_order: str, time_zone: str | None
) -> tuple[City, list[Reading]]:
    with reading(quiet=True) as readings:
        city = _read(path, cell_size, date_order, time_zone)
    return city, readings


def _read(path: Path, cell_size: float, date_order: str, time_zone: str | None) -> City:
    table = read_table(path, _is_header)
    table = replace(table, header=[_words(title) for title in table.header])
    ends = np.stack([_positions(table, end) for end in _ENDS])
    moments = _start_times(table, date_order, time_zone)
    first_day = moments.min().astype("datetime64[D]")
    hour = (moments - first_day).astype("timedelta64[h]").astype(int)
    hours = 24 * (int(hour.max()) // 24 + 1)
    cells, zone = np.unique(_cells(ends, cell_size).reshape(-1, 2), axis=0, return_inverse=True)
    if len(cells) > MOST_ZONES:
        raise InputError(
            f"{path}: the trips touch {len(cells):,} zones of {cell_size:g} km; the limit is {MOST_ZONES:,}. Raise cell_size."
        )
    if hours * len(cells) > MOST_ZONE_HOURS:
        raise InputError(
            f"{path}: the trips run from {moments.min()} (line {table.lines[moments.argmin()]}) to {moments.max()} "
            f"(line {table.lines[moments.argmax()]}), which makes more than {MOST_ZONE_HOURS:,} zone-hours. "
            "Check those dates, or raise cell_size."
        )
    _warn_of_gap(table, moments)
    record(path).facts["size"] = f"{counted(len(moments), 'trip')} from {moments.min()} to {moments.max()}"
    origin, destination = zone.reshape(2, -1)
    flows = np.zeros((len(cells), len(cells)))
    np.add.at(flows, (origin, destination), 1)
    unused = np.flatnonzero(~flows.any(axis=1))
    flows[unused, unused] = 1
    trips = np.column_stack([hour, origin, destination]).astype(np.int32)
    return City(cells, cell_size, hours, first_day.item().weekday(), trips, flows / flows.sum(axis=1, keepdims=True))


def _words(title: str) -> str:
    """A column's name without a unit in brackets, and with StartTime as two words."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|\.", " ", re.sub(r"\s*[(\[].*[)\]]$", "", title))


def _position_names(end: str, axis: str) -> list[str]:
    pairs = [(side, name) for side in _ENDS[end] for name in _AXES[axis]]
    return [form.format(*pair) for form in ("{} {}", "{}{}", "{1} {0}", "{} station {}") for pair in pairs]


def _is_header(cells: Sequence[str]) -> bool:
    return sum(bool(re.search("lat|lon|lng|start", in_english(cell), re.IGNORECASE)) for cell in cells) >= 2


def _positions(table: Table, end: str) -> Floats:
    """(trips, 2) degrees north and east."""
    columns = [table.column(*_position_names(end, axis)) for axis in _AXES]
    degrees = np.column_stack([table.numbers(column) for column in columns])
    for axis, (name, limit) in enumerate(zip(_AXES, (90, 180), strict=True)):
        if (beyond := np.flatnonzero(np.abs(degrees[:, axis]) > limit)).size:
            raise table.error(
                int(beyond[0]),
                f"'{table.rows[beyond[0]][columns[axis]]}' under '{table.header[columns[axis]]}' is no {name}. "
                f"Give degrees from -{limit} to {limit}, and check that latitude and longitude are not swapped.",
            )
    if (missing := np.flatnonzero(~degrees.any(axis=1))).size:
        raise table.error(int(missing[0]), f"the trip's {end} is at 0, 0, which marks a lost position. Remove the row.")
    return degrees


def _start_times(table: Table, order: str, zone: str | None) -> Moments:
    def first(names: Sequence[str]) -> int | None:
        return next((c for name in names if (c := table.find(name, name.replace(" ", ""))) is not None), None)

    date, time = first(_DATES), first(_TIMES + _BARE_TIMES)
    if date is not None and time is not None:
        return timestamps(table, date, time, order=order, zone=zone)
    column = next((found for found in (time, date) if found is not None), None)
    column = table.column(*_TIMES) if column is None else column
    moments = timestamps(table, column, order=order, zone=zone)
    if (moments == moments.astype("datetime64[D]")).all():
        raise table.error(
            None,
            f"'{table.header[column]}' gives no time of day. Add it there, or in a column 'start hour' beside 'start date'.",
        )
    return moments


def _cells(degrees: Floats, cell_size: float) -> Floats:
    """Columns and rows from the south-west, on a grid that stays put when trips are added."""
    latitude, longitude = np.moveaxis(degrees, -1, 0)
    narrowing = np.cos(np.radians(np.round(np.median(latitude), 1)))
    cells = np.floor(np.stack([longitude * narrowing, latitude], axis=-1) * _KM_PER_DEGREE / cell_size).astype(int)
    return cells - cells.min(axis=(0, 1))


def _warn_of_gap(table: Table, moments: Moments) -> None:
    order = np.argsort(moments)
    gaps = np.diff(moments[order]).astype("timedelta64[D]").astype(int)
    if gaps.max(initial=0) >= 7:
        before, after = order[gaps.argmax()], order[gaps.argmax() + 1]
        message = (
            f"no trip starts in the {gaps.max():,} days between {moments[before]} (line {table.lines[before]}) "
            f"and {moments[after]} (line {table.lines[after]}). They count as days without demand; check those dates."
        )
        remark(table.path, message)
