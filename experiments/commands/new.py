"""The `new` command."""

from os import PathLike
from pathlib import Path

from ...environments.language.gallery import gallery_names, gallery_path
from ...environments.setting.registry import market_names
from ...games.errors import InputError
from ..output.folder import make_folder


def new(model: str, file: str | PathLike[str] | None = None) -> Path:
    """Copy a model of the gallery into a new game file, by default NAME.toml in the present folder."""
    if model in market_names() and model not in gallery_names():
        raise InputError(
            f"'{model}' is written in Python and has no game file to copy. Choose from: {', '.join(gallery_names())}."
        )
    content, path = gallery_path(model).read_bytes(), Path(file or f"{model}.toml")
    if path.suffix.lower() != ".toml":
        raise InputError(f"The file's name must end in .toml; got '{path}'.")
    make_folder(path.parent)
    try:
        with path.open("xb") as copy:
            copy.write(content)
    except FileExistsError:
        raise InputError(f"{path} exists already, and was left as it is. Choose another name.") from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another name.") from error
    return path
