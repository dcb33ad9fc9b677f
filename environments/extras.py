"""Optional dependencies."""

from importlib import import_module
from typing import Any

from ..games.errors import InputError


def require_extra(module: str, extra: str) -> Any:
    """Import a module that comes with an extra, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"This needs {module}, which is not installed. In the chaingames folder, run: pip install '.[{extra}]'"
        ) from error
