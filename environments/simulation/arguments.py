"""A model's keyword arguments as Mesa's own tools pass them."""

import secrets
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from ...games.errors import InputError
from ..files.validation import as_seed
from ..setting import Options
from ..setting.instruments import BY_FLOW

_SEED_BITS = 53  # a table of floats still holds it exactly


def sorted_arguments(arguments: Mapping[str, Any]) -> tuple[Any, int | None]:
    """The options of a `Setting`, with loose arguments as its parameters, and the seed if it had to be drawn.

    On Reset, Mesa 3.5 adds a `scenario` of its own, and its `batch_run` always passes `rng`.
    """
    given = {name: value for name, value in arguments.items() if name not in ("scenario", "seed", "rng")}
    seeds = {_seed_of(arguments[name]) for name in ("seed", "rng") if arguments.get(name) is not None}
    if len(seeds) > 1:
        raise InputError("seed and rng both set the seed. Give one of them.")
    drawn = secrets.randbits(_SEED_BITS) if not seeds and arguments.keys() & {"seed", "rng"} else None
    given["seed"] = seeds.pop() if seeds else drawn
    # A game may have parameters with these names. A model sums nothing over time, so it has no discount of its own.
    is_rate = {name for name in BY_FLOW if not isinstance(given.get(name), Mapping | None)} | {"discount"}
    if isinstance(given.get("rebate"), Real):
        is_rate.add("rebate")
    options = {name: value for name, value in given.items() if name in Options.__annotations__.keys() - is_rate}
    if loose := {name: value for name, value in given.items() if name not in options}:
        options["parameters"] = {**(options.get("parameters") or {}), **loose}
    return options, drawn


def _seed_of(source: Any) -> int:
    """A number is the seed itself; a generator, a seed sequence or a list of numbers gives one."""
    is_list = isinstance(source, list | tuple | np.ndarray) and all(
        isinstance(n, int | np.integer) and n >= 0 for n in source
    )
    if is_list or isinstance(source, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return int(np.random.default_rng(source).integers(2**_SEED_BITS))
    return as_seed(source)
