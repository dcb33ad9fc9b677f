"""The `check` command: how a file is read, without running anything."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...environments.files.demand_history import is_demand_header, read_demand_history
from ...environments.files.reading import Hints, Reading, checked_hints, reading, record, warn_of_idle_hints
from ...environments.files.sheets import read_sheets
from ...environments.files.tables import TABLE_SUFFIXES, find_header, read_table
from ...environments.files.text import read_toml_data
from ...environments.language.descriptions import profile_rows
from ...environments.language.gallery import gallery_names, gallery_path
from ...environments.language.spec import CoalitionSpec, GameSpec
from ...environments.language.table_games import looks_like_a_game
from ...environments.networks.files import NETWORK_SUFFIXES, read_network
from ...environments.networks.link_lists import find_link_header
from ...environments.networks.link_matrices import looks_like_a_matrix
from ...environments.setting import Setting, Target
from ...environments.setting.roster import read_roster
from ...games.errors import InputError, unknown_name
from ...games.result import plain
from ..analysis.scenarios import scenario_settings
from ..output.answer import Answer, Section
from ..study.study import ANALYSES, read_study

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_ROWS_SHOWN = 60
_MOST_ROWS_KEPT = 100_000

Rows = list[dict[str, Any]]


def check(
    file: str | PathLike[str], *, kind: str | None = None, model: Target | None = None, read: Hints = None
) -> "CheckedFile":
    """Read a file as the other commands would, and show the result.

    Args:
        kind: game, study, network, demand, players or table. By default the file's ending and header tell.
        model: The market whose per-player parameters a table of players holds.
        read: Settles how the file is read where it leaves two readings, such as "decimal=comma".
    """
    path, hints = Path(file), checked_hints(read)
    if str(file) in gallery_names() and not path.is_file():
        path = gallery_path(str(file))
    if kind not in (None, *_READERS, "players"):
        raise unknown_name("kind of file", kind, [*_READERS, "players"])
    if (kind == "players") != (model is not None) and kind is not None:
        raise InputError("A table of players, and no other kind, is read for a market: give both or only --model NAME.")
    with reading(hints, quiet=True):
        kind = kind or ("players" if model is not None else _kind_of(path))
    with reading(hints, quiet=True) as readings:
        contents = _READERS[kind](path) if model is None else _players(path, model)
    warn_of_idle_hints(hints, readings)
    return CheckedFile(path, kind, readings, contents)


@dataclass(repr=False)
class CheckedFile(Answer):
    """What was read from a file and from those that it names. `contents` has tables by their titles, the main one first."""

    path: Path
    kind: str
    readings: list[Reading]
    contents: dict[str, Rows] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        files = [entry.to_dict() | {"manner": entry.manner} for entry in self.readings]
        return plain({"file": str(self.path), "kind": self.kind, "files": files, "contents": self.contents})

    def to_frame(self) -> "DataFrame":
        """The file's main table, as it was understood."""
        import pandas

        return pandas.DataFrame(next(filter(None, self.contents.values()), []))

    def sections(self) -> list[Section]:
        sentences = []
        for entry in self.readings:
            manner = "; ".join(f"{key}: {value}" for key, value in entry.manner.items())
            sentences += [entry.line, f"{manner[:1].upper()}{manner[1:]}.", *entry.sentences()[1:]]
        if self.kind == "table":
            sentences.append("To read it for one use, add --as game, network or demand, or --model NAME for players.")
        sections = [Section(f"{self.path.name}: {self.kind}", sentences)]
        for title, rows in self.contents.items():
            notes = []
            if len(rows) > _MOST_ROWS_SHOWN:
                notes.append(
                    f"The first and the last {_MOST_ROWS_SHOWN // 2} rows; --json and --out give up to {_MOST_ROWS_KEPT:,}."
                )
                rows = rows[: _MOST_ROWS_SHOWN // 2] + rows[-_MOST_ROWS_SHOWN // 2 :]
            if rows:
                sections.append(
                    Section(title, notes, [{key: _in_full(value) for key, value in row.items()} for row in rows])
                )
        return sections


def _in_full(value: Any) -> Any:
    """Results are rounded for the eye; a reading must show every digit."""
    return f"{value + 0:.15g}" if isinstance(value, float) else value


def _kind_of(path: Path) -> str:
    suffix = path.suffix.lower()
    if suffix == ".toml":
        return "study" if "model" in read_toml_data(path) else "game"
    if suffix == ".nfg":
        return "game"
    if suffix not in TABLE_SUFFIXES:
        return "network" if suffix in NETWORK_SUFFIXES else "table"
    sheets = read_sheets(path)
    if len(sheets) == 1 and _has_two_columns_with_demand(sheets[0].rows):
        return "demand"  # where 1,200 would pass for a pair of payoffs
    if any(map(looks_like_a_game, sheets)):
        return "game"
    if any(find_link_header(sheet.rows) is not None or looks_like_a_matrix(sheet.rows) for sheet in sheets):
        return "network"
    is_one_column = all(len(cells) == 1 for _, cells in sheets[0].rows)
    return (
        "demand" if is_one_column or any(find_header(s.rows, is_demand_header) is not None for s in sheets) else "table"
    )


def _has_two_columns_with_demand(rows: Any) -> bool:
    return bool(rows) and len(rows[0][1]) == 2 and is_demand_header(rows[0][1])


def _kept(rows: Any) -> Rows:
    return list(itertools.islice(rows, _MOST_ROWS_KEPT))


def _table(path: Path) -> dict[str, Rows]:
    table = read_table(path)
    columns: dict[str, Any] = {"line": table.lines}
    for column, title in enumerate(table.header):
        is_filled = all(table.cells(column))
        values = (
            table.numbers(column, units=True).tolist()
            if is_filled and table.holds_numbers(column)
            else table.cells(column)
        )
        columns[title if title and title not in columns else f"{title} (column {column + 1})".strip()] = values
    return {"Rows": _kept(dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))}


def _demand(path: Path) -> dict[str, Rows]:
    return {
        "Demands": _kept(
            {"observation": n, "demand": value} for n, value in enumerate(read_demand_history(path).tolist(), 1)
        )
    }


def _players(path: Path, model: Target) -> dict[str, Rows]:
    roster = read_roster(path, Setting.of(model).market.schema)
    names = roster.names or range(1, roster.size + 1)
    return {
        "Players": _kept(
            {"player": name} | {key: own[n] for key, own in roster.values.items()} for n, name in enumerate(names)
        )
    }


def _network(path: Path) -> dict[str, Rows]:
    network = read_network(path)
    names = network.names or range(network.size)
    return {
        "Links": _kept({"from": names[first], "to": names[second]} for first, second in network.edges),
        "Nodes": _kept(
            {"node": name, "links": int(degree)} for name, degree in zip(names, network.degrees, strict=True)
        ),
    }


def _study(path: Path) -> dict[str, Rows]:
    study = read_study(path)
    settings = (
        {name: setting for name, _, setting in scenario_settings(study)}
        if study.has_scenarios
        else {"baseline": study.setting()}
    )
    analyses = [name for name in (*ANALYSES, "compare") if getattr(study, name)]
    record(path).facts["size"] = (
        f"a study of {Path(study.model).name} that runs {', '.join(analyses) or 'its scenarios'}"
    )
    return {
        "Scenarios": [
            {
                "scenario": name,
                "concept": setting.concept,
                "players": setting.economy.layout.player_count,
                "parameters": ", ".join(f"{key} = {value}" for key, value in plain(setting.parameters).items()),
                "policy": "; ".join(map(str, setting.policy)),
            }
            for name, setting in settings.items()
        ]
    }


def _game(path: Path) -> dict[str, Rows]:
    given = Setting.of(path)
    setting = given.with_stand_ins()
    spec, economy = setting.market.spec, setting.economy  # type: ignore[attr-defined]
    if isinstance(spec, CoalitionSpec):
        return {"Coalitions": _kept(_coalition_rows(spec))}
    contents: dict[str, Rows] = {}
    if isinstance(spec, GameSpec):
        contents["Payoffs"] = _kept(profile_rows(spec) if spec.players else ())
    else:
        contents["Players"] = [
            {
                "role": role.name,
                "players": role.count,
                "decisions": [decision.name for decision in role.decisions][:_MOST_ROWS_SHOWN],
            }
            for role in economy.layout.roles.values()
        ]
    values = plain(economy.market.parameters.as_dict()) | dict.fromkeys(given.unset, "to be set")
    contents["Parameters"] = [
        {"name": name, "value": values[name]} for name in getattr(spec, "parameters", ()) if name in values
    ]
    if path.suffix.lower() == ".toml":
        data = {key: own for key, own in read_toml_data(path).items() if key != "outcomes"}
        contents["Keys"] = _kept(_key_rows(data))
    else:
        contents["Definitions"] = [{"name": name, "formula": own.text} for name, own in spec.definitions.items()]
    return contents


def _coalition_rows(spec: CoalitionSpec) -> Iterator[dict[str, Any]]:
    for index in range(1, len(spec.values)):
        members = "+".join(name for bit, name in enumerate(spec.players) if index >> bit & 1)
        yield {"coalition": members, "cost" if spec.costs else "value": float(spec.values[index])}


def _key_rows(data: dict[str, Any], prefix: str = "") -> Iterator[dict[str, Any]]:
    for key, value in data.items():
        if isinstance(value, dict):
            yield from _key_rows(value, f"{prefix}{key}.")
        else:
            yield {"key": prefix + key, "holds": str(value)}


_READERS: dict[str, Callable[[Path], dict[str, Rows]]] = {
    "game": _game,
    "study": _study,
    "network": _network,
    "demand": _demand,
    "table": _table,
}
