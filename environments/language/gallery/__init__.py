"""Classic models as game files, which run by name and can be copied to start from."""

from pathlib import Path

from ....games.errors import unknown_name

_FOLDER = Path(__file__).parent


def gallery_names() -> list[str]:
    """The name of each model in the gallery."""
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def gallery_path(name: str) -> Path:
    """The game file of the gallery model with that name."""
    if name not in gallery_names():
        raise unknown_name("gallery model", name, gallery_names())
    return _FOLDER / f"{name}.toml"
