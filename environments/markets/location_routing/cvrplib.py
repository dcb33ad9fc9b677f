"""Capacitated routing instances in the CVRPLIB (TSPLIB) format. One unit of length counts as a kilometre."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ....games.arrays import Floats
from ....games.errors import InputError
from ...files.numbers import parse_number
from ...files.reading import counted, record
from ...files.text import read_text
from .city import City
from .parameters import MOST_SITES
from .streets import Streets

_KEYWORD = re.compile(r"([A-Za-z_]+)\s*:?\s*(.*)")
_SECTIONS = ("NODE_COORD", "EDGE_WEIGHT", "DEMAND", "DEPOT", "DISPLAY_DATA")
_UNSUPPORTED = ("DISTANCE", "SERVICE_TIME", "VEHICLES_MAX_DISTANCE")
_ROUNDING: dict[str, Callable[[Floats], Floats]] = {
    "EUC_2D": lambda d: np.floor(d + 0.5),
    "CEIL_2D": np.ceil,
    "FLOOR_2D": np.floor,
    "EXACT_2D": np.asarray,
}
_TRIANGLES = {"LOWER_ROW": -1, "LOWER_DIAG_ROW": 0, "UPPER_ROW": 1, "UPPER_DIAG_ROW": 0}


class _Instance:
    """The keywords and the numbers of each section."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.keywords: dict[str, str] = {}
        self.sections: dict[str, list[float]] = {}
        numbers: list[float] | None = None
        for line, text in enumerate(map(str.strip, read_text(path).split("\n")), start=1):
            if match := _KEYWORD.fullmatch(text):
                key, numbers = match[1].upper(), None
                if key == "EOF":
                    break
                if key in _UNSUPPORTED or (key.endswith("_SECTION") and key.removesuffix("_SECTION") not in _SECTIONS):
                    raise InputError(f"{path}, line {line}: {key} is not supported; only capacities limit routes here.")
                if key.endswith("_SECTION"):
                    numbers = self.sections.setdefault(key, [])
                self.keywords[key] = match[2].strip('" ')
            elif not text.startswith("#"):
                for word in text.split():
                    value = None if "," in word else parse_number(word, ".")
                    if value is None or numbers is None or abs(value) > 1e12:
                        raise InputError(
                            f"{path}, line {line}: '{word[:40]}' is no keyword and no number of a section."
                        )
                    numbers.append(value)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}: {message}")

    def word(self, key: str) -> str:
        if key not in self.keywords:
            raise self.error(f"{key} is missing, so this is not a CVRPLIB instance.")
        return self.keywords[key].upper()

    def positive(self, key: str) -> float:
        value = parse_number(self.word(key), ".")
        if value is None or value <= 0:
            raise self.error(f"{key} must be a positive number; got '{self.keywords[key]}'.")
        return value

    def numbers(self, key: str, count: int) -> Floats:
        self.word(key)
        if len(self.sections[key]) != count:
            raise self.error(f"{key} has {len(self.sections[key]):,} numbers, but DIMENSION asks for {count:,}.")
        return np.array(self.sections[key])

    def by_node(self, key: str, size: int, width: int) -> Floats:
        rows = self.numbers(key, size * (width + 1)).reshape(size, -1)
        rows = rows[np.argsort(rows[:, 0])]
        if not np.array_equal(rows[:, 0], np.arange(1, size + 1)):
            raise self.error(f"{key} must list each of the nodes 1 to {size} once.")
        return rows[:, 1:]


def read_cvrplib(path: Path) -> City:
    """An instance with one depot. Nodes keep the file's numbers as their names."""
    instance = _Instance(path)
    size = int(instance.positive("DIMENSION"))
    if not 2 <= size <= MOST_SITES + 1:
        raise instance.error(f"DIMENSION must be from 2 to {MOST_SITES + 1:,}; got {size:,}.")
    positions = np.full((size, 2), np.nan)
    for key in ("DISPLAY_DATA_SECTION", "NODE_COORD_SECTION"):
        if key in instance.sections:
            positions = instance.by_node(key, size, 2)
    kind = instance.word("EDGE_WEIGHT_TYPE")
    if kind == "EXPLICIT":
        distances = _explicit(instance, size)
    elif kind in _ROUNDING:
        instance.word("NODE_COORD_SECTION")
        distances = _ROUNDING[kind](np.hypot(*(positions[:, None] - positions).T))
    else:
        raise instance.error(f"EDGE_WEIGHT_TYPE {kind} is not read. Use EXPLICIT, {', '.join(_ROUNDING)}.")
    loads = instance.by_node("DEMAND_SECTION", size, 1)[:, 0]
    if min(loads.min(), distances.min()) < 0:
        raise instance.error("a demand or a distance is negative.")
    depots = [node for node in instance.sections.get("DEPOT_SECTION", [1]) if node != -1]
    if len(depots) != 1 or depots[0] not in range(1, size + 1):
        raise instance.error("DEPOT_SECTION must name exactly one of the nodes.")
    depot = int(depots[0]) - 1
    loads[depot] = 0
    np.fill_diagonal(distances, 0)
    record(path).facts["size"] = f"a depot and {counted(size - 1, 'customer')} who demand {loads.sum():,.10g} in all"
    return City(
        Streets(size, np.empty((0, 2)), np.empty(0)),
        [str(node + 1) for node in range(size)],
        depot,
        np.delete(np.arange(size), depot),
        np.zeros(size),
        1000 * positions,
        loads,
        scores=np.zeros(size),
        drives=1000 * distances,
        capacity=instance.positive("CAPACITY"),
        fleet=int(instance.positive("VEHICLES")) if "VEHICLES" in instance.keywords else None,
        notes=["One unit of the file's distances counts as a kilometre."],
    )


def _explicit(instance: _Instance, size: int) -> Floats:
    form = instance.word("EDGE_WEIGHT_FORMAT")
    if form == "FULL_MATRIX":
        return instance.numbers("EDGE_WEIGHT_SECTION", size * size).reshape(size, size)
    if form not in _TRIANGLES:
        raise instance.error(f"EDGE_WEIGHT_FORMAT {form} is not read. Use FULL_MATRIX, {', '.join(_TRIANGLES)}.")
    cells = (np.tril_indices if form.startswith("LOWER") else np.triu_indices)(size, _TRIANGLES[form])
    distances = np.zeros((size, size))
    distances[cells] = instance.numbers("EDGE_WEIGHT_SECTION", len(cells[0]))
    return distances + distances.T
