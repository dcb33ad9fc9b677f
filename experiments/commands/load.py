"""Reading a result folder back."""

import json
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...environments.files.text import read_text
from ...games.errors import InputError, unknown_name
from ..execution.folder import read_manifest

if TYPE_CHECKING:
    from pandas import DataFrame


def load(folder: str | PathLike[str]) -> "StoredResults":
    """Read back the folder that `run`, `sweep` or another study command wrote."""
    return StoredResults(Path(folder), read_manifest(Path(folder)))


@dataclass
class StoredResults:
    """A result folder. `manifest` holds the format version, the study, its seed and the package versions."""

    folder: Path
    manifest: dict[str, Any]

    @property
    def complete(self) -> bool:
        """False if the run was interrupted. Its tables then hold what was finished at the last export."""
        return bool(self.manifest["complete"])

    @property
    def tables(self) -> list[str]:
        """The names that `to_frame` takes."""
        return sorted(path.stem for path in self.folder.glob("*.parquet"))

    def to_frame(self, table: str = "results") -> "DataFrame":
        """One table, exactly as it was computed."""
        import pandas

        if table not in self.tables:
            hint = (
                ""
                if self.complete
                else " The run was interrupted; repeat its command, with a new folder if another release began it."
            )
            raise InputError(f"{self.folder}: {unknown_name('table', table, self.tables)}{hint}")
        return pandas.read_parquet(self.folder / f"{table}.parquet")

    def to_dict(self) -> dict[str, Any]:
        """The whole answer, as `--json` printed it."""
        return json.loads(read_text(self.folder / "results.json"))
