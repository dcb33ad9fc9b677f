"""How a market declares its parameters."""

import math
import operator
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, model_validator

from ..games.arrays import Floats
from ..games.errors import InputError, unknown_name
from .files.validation import LARGEST_VALUE, shorten, validate

_LIMITS = {
    "ge": (operator.ge, "at least"),
    "gt": (operator.gt, "above"),
    "le": (operator.le, "at most"),
    "lt": (operator.lt, "below"),
}


def one_or_each(value: Any) -> float | tuple[float, ...]:
    """One number, or several from a list or from text with commas."""
    parts = value.split(",") if isinstance(value, str) else value
    try:
        numbers = np.array(parts, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise ValueError("it must be one number, or one for each player separated by commas") from None
    if numbers.ndim != 1 or not numbers.size or not np.isfinite(numbers).all():
        raise ValueError("it must be a finite number, or a list of them")
    return float(numbers[0]) if numbers.size == 1 else tuple(numbers.tolist())


PerPlayer = Annotated[float | tuple[float, ...], PlainValidator(one_or_each)]
"""One value for all players of a role, or one for each."""


@dataclass(frozen=True)
class Declared:
    """Everything that commands, docs and the dashboard know of one parameter."""

    name: str
    default: Any
    help: str
    symbol: str
    unit: str
    group: str
    limits: dict[str, float]
    kind: Literal["number", "integer", "per-player", "switch", "choice", "file", "text"]
    choices: tuple[str, ...]

    @property
    def allowed(self) -> str:
        """The allowed values in words."""
        limits = " and ".join(f"{_LIMITS[key][1]} {limit:,.10g}" for key, limit in self.limits.items())
        return " | ".join(self.choices) or limits

    def allows(self, value: float) -> bool:
        """Whether a number is within the limits."""
        return all(_LIMITS[key][0](value, limit) for key, limit in self.limits.items())

    def allows_each(self, values: Floats) -> Floats:
        """`allows` for an array."""
        return np.all(
            [np.isfinite(values), *(_LIMITS[key][0](values, limit) for key, limit in self.limits.items())], axis=0
        )


def parameter(default: Any, help: str, *, symbol: str = "", unit: str = "", group: str = "", **limits: float) -> Any:
    """Declare a parameter. `symbol` is the paper's, and works as an alias. Limits are ge, gt, le and lt."""
    extra: dict[str, Any] = {"symbol": symbol, "unit": unit, "group": group or "General", "limits": limits}
    return Field(default, description=help, json_schema_extra=extra)


class Parameters(BaseModel):
    """A market's immutable parameters. Declare each with `parameter`, and override `check` for joint conditions."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    reads_laws: ClassVar[bool] = False
    """The market itself draws the values of a parameter that is given as a law."""

    @classmethod
    @lru_cache(maxsize=256)
    def declared(cls) -> list[Declared]:
        """The parameters in their declared order."""
        described = []
        for name, field in cls.model_fields.items():
            extra: Any = field.json_schema_extra or {"symbol": "", "unit": "", "group": "General", "limits": {}}
            choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
            kind: Any = "choice" if choices else _kind(field.annotation)
            described.append(
                Declared(
                    field.alias or name, field.default, field.description or "", kind=kind, choices=choices, **extra
                )
            )
        return described

    @classmethod
    def size_name(cls, columns: Collection[str] = ()) -> str | None:
        """The parameter that counts the players or, given per-player parameters, their values."""
        return next(
            (entry.name for entry in cls.declared() if entry.name == "players" and entry.kind == "integer"), None
        )

    @classmethod
    def canonical_name(cls, name: str) -> str:
        """The descriptive name for a name or the paper's symbol."""
        declared = cls.declared()
        names = {entry.symbol: entry.name for entry in declared if entry.symbol} | {e.name: e.name for e in declared}
        descriptive = [entry.name for entry in declared]
        name = unicodedata.normalize("NFKC", name)
        found = names.get(name) or (name.replace("-", "_") if name.replace("-", "_") in descriptive else None)
        if found is None:
            raise unknown_name("parameter", name, descriptive)
        return found

    @classmethod
    def read(cls, values: Mapping[str, Any], market: str) -> Self:
        """Check users' values, given as numbers or text."""
        named: dict[str, Any] = {}
        has_choice_none = {entry.name for entry in cls.declared() if "none" in entry.choices}
        for name, value in values.items():
            value = value.item() if isinstance(value, np.generic) else value
            is_none = isinstance(value, str) and value.strip().lower() == "none" and name not in has_choice_none
            named[name] = None if is_none else value
        return validate(cls, named, market, "parameter")

    @classmethod
    def with_lists_fitted(cls, values: Mapping[str, Any], defaults: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """Fill in `players` from a given list, and repeat the per-player defaults to that length."""
        defaults = {entry.name: entry.default for entry in cls.declared()} | dict(defaults or {})
        lists = [entry for entry in cls.declared() if entry.kind == "per-player"]
        fitted = dict(values)
        try:
            given = [np.size(one_or_each(values[e.name])) for e in lists if values.get(e.name) is not None]
            players = int(float(fitted.setdefault("players", next((n for n in given if n > 1), defaults["players"]))))
        except (TypeError, ValueError, OverflowError):
            return fitted  # the fields' own checks name the fault
        most = next(entry.limits.get("le", 0) for entry in cls.declared() if entry.name == "players")
        for entry in lists if 1 <= players <= most else ():
            if isinstance(defaults[entry.name], tuple):
                fitted.setdefault(entry.name, np.resize(defaults[entry.name], players).tolist())
        return fitted

    def as_dict(self) -> dict[str, Any]:
        """The values by name."""
        return {field.alias or name: getattr(self, name) for name, field in type(self).model_fields.items()}

    def check(self) -> None:
        """Raise ValueError, naming the parameters, where values do not fit together."""

    def each(self, name: str, count: int) -> Floats:
        """A per-player parameter as an array of `count` values."""
        values = np.array(getattr(self, name), dtype=float, ndmin=1)
        if len(values) not in (1, count):
            raise InputError(
                f"'{name}' has {len(values)} values but there are {count} players. Give one value, or one for each."
            )
        return np.broadcast_to(values, count)

    def alike(self, *names: str) -> bool:
        """Whether every player has the same value of the named per-player parameters, or of all of them."""
        names = names or tuple(entry.name for entry in self.declared() if entry.kind == "per-player")
        return all(np.ptp(getattr(self, name)) == 0 for name in names if getattr(self, name) is not None)

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        values = self.as_dict()
        for entry in self.declared():
            value = values[entry.name]
            if value is None or isinstance(value, str) or entry.kind not in ("number", "integer", "per-player"):
                continue
            lowest, highest = (min(value), max(value)) if isinstance(value, tuple) else (value, value)
            if not (entry.allows(lowest) and entry.allows(highest)):
                raise ValueError(f"{entry.name} = {shorten(value)} is out of range: it must be {entry.allowed}")
            if not math.isfinite(lowest) or max(-lowest, highest) > LARGEST_VALUE:
                raise ValueError(f"{entry.name} = {shorten(value)} is out of range: the limit is {LARGEST_VALUE:g}")
        self.check()
        return self


def _kind(annotation: Any) -> str:
    parts = [annotation, *get_args(annotation)]
    parts += [inner for part in parts for inner in get_args(part)]
    parts += [inner for part in parts for inner in get_args(part)]
    if tuple[float, ...] in parts and float in parts:
        return "per-player"
    kinds = {Path: "file", str: "text", bool: "switch", float: "number", int: "integer"}
    return next((kind for base, kind in kinds.items() if base in parts), "text")
