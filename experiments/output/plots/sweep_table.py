"""The rows of a finished sweep, as its figures read them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas
import pyarrow.parquet

from ..vocabulary import Vocabulary
from .series_names import is_numeric, series_name

_MOST_POINTS_DRAWN = 10_000
_FACTS = ("regime", "outcome", "verified")


@dataclass
class PlottedSweep:
    """A finished sweep, whose rows lie in `folder`.

    Attributes:
        axes: The levels of each lever in a grid; empty for a sample.
        borders: The levels and outcomes right beside each threshold.
        has_several: Some point has several outcomes, so there is a table with a row for each.
    """

    words: Vocabulary
    folder: Path
    levers: list[str]
    axes: list[list[Any]]
    size: int
    thresholds: Sequence[Mapping[str, Any]]
    borders: Sequence[tuple[Mapping[str, Any], Sequence[Mapping[str, Any]]]]
    has_several: bool

    @property
    def numeric(self) -> list[str]:
        """The levers that can make an axis."""
        if not self.axes:
            return self.levers
        return [lever for lever, axis in zip(self.levers, self.axes, strict=True) if is_numeric(axis)]

    def levels(self, lever: str) -> list[Any]:
        """Of a lever of a grid."""
        return self.axes[self.levers.index(lever)]

    def series(self, levels: Mapping[str, Any], apart_from: Sequence[str]) -> str:
        """The name of the line or panel to which a point belongs."""
        varied = [lever for lever in self.levers if lever not in apart_from and len(self.levels(lever)) > 1]
        return series_name(self.words, {lever: levels[lever] for lever in varied})

    def count_series(self, apart_from: Sequence[str]) -> int:
        """At most how many there are."""
        return math.prod(len(self.levels(lever)) for lever in self.levers if lever not in apart_from)

    def rows(self, quantities: Sequence[str] = (), every_outcome: bool = False) -> list[dict[str, Any]]:
        """At most about 10,000 points, on a coarser grid if it was one: their `levels`, `values` and facts."""
        shape = [len(axis) for axis in self.axes] or [self.size]
        is_long = np.array([size > 12 for size in shape])
        stride = np.where(is_long, math.ceil((self.size / _MOST_POINTS_DRAWN) ** (1 / max(is_long.sum(), 1))), 1)
        name = "solutions" if every_outcome and self.has_several else "results"
        file = pyarrow.parquet.ParquetFile(self.folder / f"{name}.parquet")
        known, levers = file.schema_arrow.names, file.schema_arrow.names[1 : len(self.levers) + 1]
        columns = {q: column for q in quantities for column in (q, f"metric.{q}") if column in known}
        rows = []
        for batch in file.iter_batches(10_000, columns=list({"point", *levers, *_FACTS, *columns.values()})):
            places = np.array(np.unravel_index(batch["point"].to_numpy(), shape)).T
            is_kept = (places % stride == 0).all(axis=1)
            if not is_long.any():
                is_kept = batch["point"].to_numpy() % -(-self.size // _MOST_POINTS_DRAWN) == 0
            for row, place in zip(batch.filter(is_kept).to_pylist(), places[is_kept], strict=True):
                levels = [axis[at] for axis, at in zip(self.axes, place, strict=False)] or [
                    row[name] for name in levers
                ]
                values = {q: row[column] for q, column in columns.items() if isinstance(row[column], int | float)}
                own = {"levels": dict(zip(self.levers, levels, strict=True)), "values": values}
                rows.append(own | {fact: row[fact] for fact in _FACTS})
        return rows


def numbers_of(rows: Sequence[Mapping[str, Any]], facts: Sequence[str] = ("outcome", "verified")) -> pandas.DataFrame:
    """The table that goes beside a figure of these rows."""
    parts = [[row["levels"] for row in rows], [{fact: row[fact] for fact in facts} for row in rows]]
    table = pandas.concat(map(pandas.DataFrame, [*parts, [row["values"] for row in rows]]), axis=1)
    is_repeat = table.columns.duplicated()
    return table.set_axis(
        [f"{name} (2)" if again else name for name, again in zip(table, is_repeat, strict=True)], axis=1
    )
