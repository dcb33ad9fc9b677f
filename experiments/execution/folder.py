"""A study's result folder: which study and release it belongs to."""

import hashlib
import json
import platform
import warnings
from contextlib import suppress
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from ...environments.files.text import InputWarning, read_bytes, read_text, require_version
from ...environments.language import named_files
from ...environments.setting import is_game_file
from ...games.errors import InputError
from ..output.folder import MANIFEST, file_name, make_folder, write_bytes, write_json
from ..output.release import RELEASE
from ..study.study import Study
from .journal import JOURNAL

FORMAT_VERSION = 2
RERUN_FILE = "rerun.toml"
_PACKAGES = ("mesa", "numpy", "scipy", "numba", "networkx", "pandas", "pyarrow", "SALib", "highspy")
_RESERVED = (
    "results.*",
    "report.html",
    "report.xlsx",
    "answer.png",
    RERUN_FILE,
    JOURNAL,
    "inputs",
    *(
        f"{table}.csv"
        for table in ("outcomes", "comparison", "thresholds", "search", "tipping", "targeting", "effects")
    ),
    *(
        f"{table}.csv"
        for table in (
            "pareto",
            "sensitivity",
            "solutions",
            "scenarios",
            "history",
            "estimates",
            "fitted",
            "draws",
            "uncertainty",
            "ledger",
        )
    ),
)


class _Conflict(NamedTuple):
    reason: str
    is_other_release: bool = False


class StudyFolder:
    """A folder that belongs to exactly one study. With `may_number`, a taken name gets -2, -3, ..."""

    def __init__(self, folder: str | PathLike[str], study: Study, may_number: bool = False) -> None:
        self._inputs: dict[str, bytes] = {}
        self._has_begun = False
        for name in named_files(Path(study.model)) if is_game_file(study.model) else ():
            self._inputs[f"inputs/{name}"] = read_bytes(Path(study.model).parent / name)
        self.portable = study.with_files(self._adopt)
        digests = {name: hashlib.sha256(content).hexdigest() for name, content in self._inputs.items()}
        self._manifest: dict[str, Any] = {
            "version": FORMAT_VERSION,
            "study": self.portable.to_data(),
            "inputs": digests | study.unsaved_digests(),
            "seed": study.seed,
            "packages": {"python": platform.python_version(), "chaingames": RELEASE}
            | {name: version(name) for name in _PACKAGES},
            "complete": False,
        }
        path, number, outdated = Path(folder), 1, []
        while (conflict := self._conflict(path)) and may_number:
            if conflict.is_other_release:
                outdated.append(f"The folder '{path}' {conflict.reason}.")
            path = Path(f"{folder}-{(number := number + 1)}")
        if conflict:
            remedy = "Choose another, or remove it"
            if conflict.is_other_release:
                remedy = "Give another folder as --out to compute all points afresh; this one stays readable"
            raise InputError(f"The folder '{path}' {conflict.reason}. {remedy}; nothing was changed.")
        if outdated:
            warnings.warn(
                f"{outdated[-1]} It is kept as it is, and this run uses '{path}'.", InputWarning, stacklevel=2
            )
        self._was_free, self._existed = not (path / MANIFEST).exists(), path.exists()
        self.path = make_folder(path)

    def begin(self) -> None:
        """Write the manifest, the study and copies of the files that it reads."""
        self._has_begun = True
        write_json(self.path / MANIFEST, self._manifest)
        write_bytes(self.path / RERUN_FILE, self.portable.to_toml().encode())
        for name, content in self._inputs.items():
            write_bytes(make_folder((self.path / name).parent) / Path(name).name, content)

    def release_if_refused(self, kind: type[BaseException] | None, *_: object) -> None:
        """After bad input in a first run, take back what `begin` wrote, so that the mended study may use the folder."""
        if not (kind and issubclass(kind, InputError) and self._was_free and self._has_begun):
            return
        for name in (MANIFEST, RERUN_FILE, JOURNAL, *self._inputs):
            (self.path / name).unlink(missing_ok=True)
        with suppress(OSError):
            (self.path / "inputs").rmdir()
        if not self._existed:
            with suppress(OSError):
                self.path.rmdir()

    def finish(self) -> None:
        """Mark the folder as complete."""
        write_json(self.path / MANIFEST, self._manifest | {"complete": True})

    def _adopt(self, file: Path) -> str:
        content, name = read_bytes(file), f"inputs/{file_name(file.stem)}{file.suffix}"
        while self._inputs.setdefault(name, content) != content:
            name = name.replace("inputs/", "inputs/other-")
        return name

    def _conflict(self, path: Path) -> _Conflict | None:
        if not (path / MANIFEST).exists():
            taken = next((file.name for pattern in _RESERVED for file in path.glob(pattern)), None)
            return _Conflict(f"holds '{taken}', which this study would overwrite") if taken else None
        try:
            known = read_manifest(path)
        except InputError:
            return _Conflict(f"holds a {MANIFEST} that this release cannot read")
        made_by = known["packages"].get("chaingames")
        if made_by != RELEASE or known.get("version", 1) != FORMAT_VERSION:
            release = "an earlier release" if made_by in (RELEASE, None) else f"release {made_by}"
            reason = f"holds results of {release}, which must not be mixed with those of {RELEASE}: the methods differ"
            return _Conflict(reason, is_other_release=True)
        if any(json.dumps(known[key]) != json.dumps(self._manifest[key]) for key in ("study", "inputs")):
            return _Conflict("holds a different study")
        return None


def read_manifest(folder: Path) -> dict[str, Any]:
    """The manifest, if this release can read its format."""
    path = folder / MANIFEST
    try:
        manifest = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not valid JSON.") from error
    require_version(
        path, "result folder", manifest.get("version", 1) if isinstance(manifest, dict) else 1, FORMAT_VERSION
    )
    if not (isinstance(manifest, dict) and {"study", "inputs", "packages", "complete"} <= manifest.keys()):
        raise InputError(f"{path}: this is not the manifest of a study.")
    return manifest
