"""The kinds of job and the types of vessel, each from a table or from lists of parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....games.arrays import Floats
from ....games.errors import InputError
from ...files.columns import read_headed
from ...files.tables import Table, name_key
from .parameters import WindParameters

_JOB_COLUMNS = ("failure_rate", "repair_hours", "material_cost", "crew_size", "category", "preventive")
_VESSEL_COLUMNS = (
    *("period_cost", "day_rate", "period_hours", "speed_kmh", "fuel_cost_per_hour"),
    *("highest_category", "max_wind_speed", "shift_hours", "wait_hours"),
)
_IF_ABSENT = {"category": 0.0, "preventive": 0.0, "highest_category": np.inf, "max_wind_speed": np.inf}
_SWITCHES = {"yes": 1.0, "true": 1.0, "no": 0.0, "false": 0.0, "": 0.0}
_MOST = {"job": 500, "vessel": 30}


@dataclass(frozen=True, eq=False)
class Catalogue:
    """Named items, with an array of their values for each parameter."""

    names: list[str]
    columns: Mapping[str, Floats]

    def __getitem__(self, column: str) -> Floats:
        return self.columns[column]


def jobs_of(p: WindParameters) -> Catalogue:
    """The kinds of job."""
    jobs = _catalogue(p, "job", _JOB_COLUMNS, p.jobs_file)
    for name in ("crew_size", "preventive"):
        if (broken := jobs[name] % 1 != 0).any():
            raise InputError(f"{name} of the job '{jobs.names[broken.argmax()]}' must be a whole number.")
    return jobs


def vessels_of(p: WindParameters) -> Catalogue:
    """The types of vessel."""
    return _catalogue(p, "vessel", _VESSEL_COLUMNS, p.vessels_file)


def _catalogue(p: WindParameters, kind: str, columns: tuple[str, ...], path: Path | None) -> Catalogue:
    """Default lists describe the default items, so they never fill a gap in the user's own."""
    table = None if path is None else read_headed(path, kind, *columns)
    given = [name for name in columns if name in p.model_fields_set]
    names = [name.strip() for name in getattr(p, f"{kind}_names").split(",")]
    default_count = len(WindParameters.model_fields[columns[0]].default)
    if table is not None:
        found = table.find(kind)
        names = table.unique_names(table.column(kind, "name") if found is None else found)
    elif f"{kind}_names" not in p.model_fields_set:
        count = max((int(np.size(getattr(p, name))) for name in given), default=1)
        names = names if count in (1, default_count) else [f"{kind}_{number + 1}" for number in range(count)]
    if len(names) > _MOST[kind] or "" in names or len(set(names)) < len(names):
        raise InputError(f"There may be up to {_MOST[kind]} {kind}s, each with a name of its own; got {len(names):,}.")
    values = {}
    for name in columns:
        listed = np.array(getattr(p, name), dtype=float, ndmin=1)
        is_foreign = name not in given and len(listed) > 1 and (table is not None or len(names) != default_count)
        if table is not None and (table.find(name) is not None or (is_foreign and name not in _IF_ABSENT)):
            if name in given:
                raise InputError(f"{name} is given both as a parameter and in {path}. Keep one.")
            listed = _column(table, name)
        elif is_foreign and name in _IF_ABSENT:
            listed = np.array([_IF_ABSENT[name]])
        if len(listed) not in (1, len(names)):
            raise InputError(f"{name} has {len(listed)} values for {len(names)} {kind}s. Give one, or one for each.")
        values[name] = np.broadcast_to(listed, len(names))
    return Catalogue(names, values)


def _column(table: Table, name: str) -> Floats:
    column, limits = table.column(name), next(entry for entry in WindParameters.declared() if entry.name == name)
    words = _SWITCHES if name == "preventive" else {}
    values = []
    for row, cells in enumerate(table.rows):
        word = name_key(cells[column])
        values.append(words[word] if word in words else table.number(row, column))
        if not limits.allows(values[-1]):
            raise table.error(row, f"{name} = {values[-1]:g} is out of range: it must be {limits.allowed}.")
    return np.array(values)
