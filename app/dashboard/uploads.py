"""The files that one browser tab has sent. They are the only files that anything typed or uploaded can name."""

import base64
import re
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...games.errors import InputError
from .limits import MOST_FILES_AT_ONCE, MOST_UPLOAD_BYTES

Upload = Mapping[str, Any]
"""A file's name, size and content in Base64, as the browser sends them."""

_PREFIX = "chaingames-uploads-"
_FOLDER = re.compile(rf"{re.escape(str(Path(tempfile.gettempdir(), _PREFIX)))}\w+[\\/]\w+[\\/]")
_LONGEST_NAME = 60


class Uploads:
    """Files that are sent together share a new private folder. `latest` has the last file of each name."""

    def __init__(self) -> None:
        self._root = tempfile.TemporaryDirectory(prefix=_PREFIX)
        self.latest: dict[str, Path] = {}

    def save(self, uploads: Sequence[Upload]) -> list[Path]:
        """Store files from the browser."""
        if not 0 < len(uploads) <= MOST_FILES_AT_ONCE:
            raise InputError(f"Choose up to {MOST_FILES_AT_ONCE} files at a time.")
        for upload in uploads:
            if max(upload["size"], len(upload["content"]) * 3 // 4 - 2) > MOST_UPLOAD_BYTES:
                raise InputError(
                    f"{upload['name']} is larger than {MOST_UPLOAD_BYTES // 2**20} MiB. Use the command line for it."
                )
        folder = self._new_folder()
        return [self._write(folder, upload["name"], base64.b64decode(upload["content"])) for upload in uploads]

    def save_text(self, name: str, text: str) -> Path:
        """Store a text, alone in its folder."""
        return self._write(self._new_folder(), name, text.encode("utf-8", "replace"))

    def holds(self, path: str | Path) -> bool:
        """Whether a path is one of these files."""
        return Path(path) in self.latest.values()

    def _new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self._root.name))

    def _write(self, folder: Path, name: str, content: bytes) -> Path:
        path = folder / plain_name(name)
        path.write_bytes(content)
        self.latest[path.name] = path
        return path


def plain_name(path: str | Path) -> str:
    """A file's name without its folders, and without signs that some system refuses."""
    name = re.split(r"[\\/]", str(path))[-1]
    return re.sub(r'[\x00-\x1f<>:"|?*]', "-", name).strip(". ")[-_LONGEST_NAME:] or "unnamed"


def without_folders(text: str) -> str:
    """A message in which uploaded files go by their names."""
    return _FOLDER.sub("", text)


def explained(error: Exception) -> str:
    """An error as the page shows it."""
    return without_folders(str(error) if isinstance(error, InputError) else f"Failed: {type(error).__name__}: {error}")
