"""Tables of any length, written to Parquet and CSV a few thousand rows at a time."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..output.folder import csv_text, replacing

_CELLS_PER_GROUP = 100_000


def write_rows(stem: Path, rows: Callable[[], Iterable[Mapping[str, Any]]]) -> None:
    """Go through the rows once to find the columns and their types, and once to write them."""
    import pyarrow as arrow
    import pyarrow.parquet

    kinds: dict[str, set[type]] = {}
    for row in rows():
        for name, value in row.items():
            kinds.setdefault(name, set()).add(type(value.item() if isinstance(value, np.generic) else value))
    types = {frozenset({bool}): arrow.bool_(), frozenset({int}): arrow.int64()}
    types |= {frozenset(numbers): arrow.float64() for numbers in ({float}, {int, float})}
    schema = arrow.schema(
        {name: types.get(frozenset(seen - {type(None)}), arrow.string()) for name, seen in kinds.items()}
    )
    remaining, size = iter(rows()), max(1, _CELLS_PER_GROUP // max(len(kinds), 1))
    with (
        replacing(stem.with_suffix(".parquet")) as parquet_path,
        replacing(stem.with_suffix(".csv")) as csv_path,
        pyarrow.parquet.ParquetWriter(parquet_path, schema) as parquet,
        csv_path.open("w", encoding="utf-8", newline="") as csv,
    ):
        while group := list(itertools.islice(remaining, size)):
            columns = {field.name: [row.get(field.name) for row in group] for field in schema}
            for field in (field for field in schema if field.type == arrow.string()):
                columns[field.name] = [None if value is None else str(value) for value in columns[field.name]]
            table = arrow.table(columns, schema)
            parquet.write_table(table)
            csv.write(csv_text(table.to_pandas(), header=not csv.tell()))
