"""Files in a result folder. Each is written whole or not at all."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...games.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame

MANIFEST = "manifest.json"
_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")


def make_folder(folder: str | PathLike[str]) -> Path:
    """Create a folder, or say why that cannot be done."""
    path = Path(folder)
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use '{path}' as the output folder: {error.strerror}. Choose another.") from error
    if not os.access(path, os.W_OK):
        raise InputError(f"Cannot write to the folder '{path}'. Choose another.")
    return path


def open_folder(folder: str | PathLike[str]) -> Path:
    """A folder for a quick answer. One that holds a study is refused."""
    if (Path(folder) / MANIFEST).exists():
        raise InputError(f"The folder '{folder}' holds a study. Choose another, so that nothing is overwritten.")
    return make_folder(folder)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file that takes the place of `path` once it is complete."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    """Write a whole file."""
    with replacing(path) as partial:
        partial.write_bytes(content)


def write_json(path: Path, data: Any) -> None:
    """Write strict JSON."""
    write_bytes(path, (json.dumps(data, indent=2, allow_nan=False, ensure_ascii=False) + "\n").encode())


def csv_text(table: "DataFrame", header: bool = True) -> str:
    """A table as CSV in which no text can be taken for a formula by a spreadsheet."""
    safe = table.rename(columns=_as_text)
    for position, kind in enumerate(safe.dtypes):
        if kind.kind not in "biuf":
            safe.isetitem(position, safe.iloc[:, position].map(_as_text))
    return safe.to_csv(index=False, header=header, lineterminator="\n")


def write_csv(path: Path, table: "DataFrame") -> None:
    """Write a table as UTF-8 CSV."""
    write_bytes(path, csv_text(table).encode())


def file_name(text: str) -> str:
    """A user's text as part of a file name."""
    return re.sub(r"[^\w.]+", "-", text).strip("-.")[:60] or "unnamed"


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _FORMULA_START.match(value) else value
