"""What the planning markets ask of any table: a header known by its names, and columns of amounts."""

from pathlib import Path

from ...games.arrays import Floats
from .tables import Table, name_key, read_table
from .validation import LARGEST_VALUE
from .vocabulary import meanings


def read_headed(path: Path, *names: str) -> Table:
    """A table whose header is the first row that holds one of these names."""
    keys = {name_key(name) for name in names}
    return read_table(path, lambda cells: any(keys & meanings(cell) for cell in cells))


def amounts(table: Table, column: int, positive: bool = False) -> Floats:
    """A column of numbers that are not negative or, if `positive`, above zero."""
    values = table.numbers(column)
    wrong = (values <= 0 if positive else values < 0) | (values > LARGEST_VALUE)
    if wrong.any():
        row, least = int(wrong.argmax()), "above 0" if positive else "at least 0"
        raise table.error(
            row, f"{values[row]:g} under '{table.header[column]}' must be {least} and at most {LARGEST_VALUE:g}."
        )
    return values
