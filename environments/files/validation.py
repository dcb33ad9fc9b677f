"""Turn users' text and mappings into checked objects, with one clear message when that fails."""

import re
from collections.abc import Mapping
from typing import Any, TypeVar, get_args

import numpy as np
from pydantic import BaseModel, ValidationError

from ...games.errors import InputError, unknown_name

Checked = TypeVar("Checked", bound=BaseModel)

LARGEST_VALUE = 1e18
_LONGEST_SHOWN = 80


def validate(schema: type[Checked], values: Mapping[str, Any], where: str, kind: str = "option") -> Checked:
    """Build a pydantic model, or raise an InputError that names the place, the value and the remedy."""
    try:
        return schema.model_validate(dict(values))
    except ValidationError as error:
        problem = next((p for p in error.errors() if p["type"] == "extra_forbidden"), error.errors()[0])
        path = [part for part in problem["loc"] if isinstance(part, int) or not _is_union_tag(part)]
        place = ".".join(str(part + 1) if isinstance(part, int) else part for part in path)
        if problem["type"] == "extra_forbidden":
            within = f" in {place.rpartition('.')[0]}" if len(path) > 1 else ""
            raise InputError(
                f"{where}{within}: {unknown_name(kind, path[-1], _fields_at(schema, path[:-1]))}"
            ) from None
        if problem["type"] == "missing":
            raise InputError(f"{where}: '{place}' is missing.") from None
        reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it must").rstrip(".")
        subject = f"{place} = {shorten(problem['input'])} is not allowed: " if path else ""
        has_comma = re.search(r"'-?\d+,\d+'", subject + reason) and "number" in reason
        raise InputError(f"{where}: {subject}{reason}.{' Write decimals with a point.' if has_comma else ''}") from None


def shorten(value: object) -> str:
    """A value as it is quoted in a message."""
    text = repr(value)
    return text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + "..."


def split_spec(text: str, first_option: str | None = None) -> tuple[str, dict[str, str]]:
    """Read `name` or `name:key=value,key=value`. A lone value is given to `first_option`."""
    name, _, rest = text.partition(":")
    options: dict[str, str] = {}
    for part in filter(None, map(str.strip, rest.split(","))):
        key, equals, value = (piece.strip() for piece in part.partition("="))
        if not equals:
            if first_option is None:
                raise InputError(f"In '{text}', write '{part}' as NAME=VALUE.")
            key, value = first_option, key
        if key in options:
            raise InputError(f"In '{text}', '{key}' is given twice.")
        options[key] = value
    return name.strip().lower().replace("_", "-"), options


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """An int, a NumPy integer, a whole float or their text as one int, within limits."""
    number = value.item() if isinstance(value, np.generic) else value
    if isinstance(number, str) and number.strip().isdecimal() and len(number) < 40:
        number = int(number)
    if isinstance(number, float) and number.is_integer():
        number = int(number)
    if isinstance(number, bool) or not isinstance(number, int) or not low <= number <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}; got {shorten(value)}.")
    return number


def as_seed(value: object) -> int:
    """One seed for 42, NumPy's 42 and "42"."""
    return whole_number("The seed", value, 0, 2**63 - 1)


def _is_union_tag(part: str) -> bool:
    return "[" in part or part in ("float", "int", "str", "bool") or part.startswith("constrained-")


def _fields_at(schema: type[BaseModel], path: list[Any]) -> list[str]:
    for part in path:
        if part in schema.model_fields:
            schema = _model_within(schema.model_fields[part].annotation) or schema
    return [field.alias or name for name, field in schema.model_fields.items()]


def _model_within(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_within, get_args(annotation))), None)
