"""Plots that a market describes as plain data, so that it need not know how they are drawn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Series:
    """A line, points, bars (`x` may then be names) or a band between `y` and `upper`. NaN breaks a line.

    `faint` and `wide` are lines for the background of a map: thin grey, and broad and pale.
    """

    label: str
    x: ArrayLike
    y: ArrayLike
    style: Literal["line", "dashed", "faint", "wide", "points", "bars", "band"] = "line"
    upper: ArrayLike | None = None


@dataclass(frozen=True)
class Chart:
    """One titled plot. `name` becomes its file name; `is_map` draws both axes on one scale."""

    name: str
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    is_map: bool = False
