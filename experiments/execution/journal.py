"""Finished pieces of work, kept on disk from the moment that they arrive."""

import json
import sqlite3
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ...games.errors import InputError

JOURNAL = "journal.sqlite"


def encode(value: Any) -> str:
    """JSON that keeps NaN and every digit, so that a result read back equals the one computed."""
    return json.dumps(
        value, default=lambda item: item.tolist() if isinstance(item, np.ndarray | np.generic) else str(item)
    )


class Journal:
    """Results by task and input. SQLite commits each write whole, so a kill or a full disk loses none before it."""

    def __init__(self, folder: Path | None) -> None:
        self._database = sqlite3.connect(folder / JOURNAL if folder else "", timeout=0.2, isolation_level=None)
        try:
            for setting in ("locking_mode = EXCLUSIVE", "journal_mode = WAL", "synchronous = NORMAL"):
                self._database.execute(f"PRAGMA {setting}")
            self._database.execute("CREATE TABLE IF NOT EXISTS done (task, input, result, PRIMARY KEY (task, input))")
        except sqlite3.DatabaseError as error:
            self._database.close()
            if "locked" in str(error):
                raise InputError(
                    f"Another run is using the folder '{folder}'. Wait for it, or choose another."
                ) from None
            raise OSError(f"cannot open {JOURNAL} in '{folder}': {error}") from error

    def get(self, task: str, item: Any) -> Any:
        """A result, or None."""
        found = self._database.execute(
            "SELECT result FROM done WHERE task = ? AND input = ?", (task, encode(item))
        ).fetchone()
        return found and json.loads(found[0])

    def put(self, task: str, finished: Iterable[tuple[Any, str]]) -> None:
        """Keep encoded results."""
        try:
            for item, result in finished:
                self._database.execute("INSERT OR REPLACE INTO done VALUES (?, ?, ?)", (task, encode(item), result))
        except sqlite3.OperationalError as error:
            raise OSError(f"cannot save a result: {error}") from error

    def forget_failures(self) -> None:
        """Let points that failed be tried again."""
        self._database.execute("""DELETE FROM done WHERE result LIKE '{"error":%'""")

    def close(self) -> None:
        """Release the folder."""
        self._database.close()
