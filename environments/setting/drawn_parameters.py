"""Per-player parameters drawn from a distribution, written like `normal(8, 2)`."""

import re
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...games.arrays import Floats
from ...games.errors import InputError, unknown_name
from ..demand import law_with_moments
from ..files.validation import whole_number
from ..parameters import Declared, Parameters

_CALL = re.compile(r"\s*([A-Za-z]+)\s*\((.*)\)\s*")
_ARGUMENTS = {"uniform": "LOW, HIGH", "triangular": "LOW, MODE, HIGH"} | dict.fromkeys(
    ("normal", "lognormal", "gamma"), "MEAN, SD"
)
_MOST_REDRAWS = 50


def with_draws(schema: type[Parameters], values: Mapping[str, Any], seed: int) -> dict[str, Any]:
    """Replace each distribution by one value for each player. Each parameter has its own stream of the seed."""
    declared, drawn = {entry.name: entry for entry in schema.declared()}, dict(values)
    for name, text in values.items():
        if (
            isinstance(text, str)
            and not schema.reads_laws
            and name in declared
            and declared[name].kind == "per-player"
            and (call := _CALL.fullmatch(text))
        ):
            if "players" not in declared:
                raise InputError(f"'{name}' cannot be drawn, since this market has no number of players.")
            count = whole_number(
                "players",
                values.get("players", declared["players"].default),
                1,
                int(declared["players"].limits.get("le", 1e7)),
            )
            drawn[name] = _draw(
                declared[name],
                call[1].lower(),
                call[2],
                count,
                np.random.default_rng([seed, zlib.crc32(name.encode())]),
            )
    return drawn


def _draw(entry: Declared, law: str, text: str, count: int, rng: np.random.Generator) -> Floats:
    """Values outside the parameter's limits are drawn again, which truncates the law."""
    if law not in _ARGUMENTS:
        raise unknown_name(f"distribution for {entry.name}", law, _ARGUMENTS)
    try:
        numbers = [float(part) for part in text.split(",")]
        is_ordered = (
            numbers == sorted(numbers) if law in ("uniform", "triangular") else min(numbers[law == "normal" :]) > 0
        )
        if len(numbers) != _ARGUMENTS[law].count(",") + 1 or not (is_ordered and np.isfinite(numbers).all()):
            raise ValueError

        def sample(size: int) -> Floats:
            return (
                law_with_moments(law, *numbers).draw(rng, (size,))
                if law in ("lognormal", "gamma")
                else getattr(rng, law)(*numbers, size)
            )

        values = sample(count)
    except ValueError:
        raise InputError(
            f"Cannot draw {entry.name} from {law}({text}). Write {law}({_ARGUMENTS[law]}) with a positive spread."
        ) from None
    for _ in range(_MOST_REDRAWS):
        if not len(outside := np.flatnonzero(~entry.allows_each(values))):
            return values
        values[outside] = sample(len(outside))
    raise InputError(f"Too much of {law}({text}) is out of range for {entry.name}, which must be {entry.allowed}.")
