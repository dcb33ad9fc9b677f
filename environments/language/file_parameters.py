"""The parameter class of a game file: its own parameters, then those that resize it or put it on a network."""

from collections.abc import Collection, Mapping
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, cast

from pydantic import Field, PlainValidator, create_model

from ...games.errors import InputError
from ..parameters import Parameters, one_or_each
from .formulas import Formula
from .model_spec import ModelSpec
from .parameter_values import declared_default

MOST_NODES = 5_000_000


def _numbers_or_formula(value: Any) -> float | tuple[float, ...] | str | None:
    try:
        return None if value is None else one_or_each(value)
    except ValueError:
        if isinstance(value, str) and any(sign.isalpha() or sign in "(*/" for sign in value):
            return value
        raise


_TYPES: dict[str, Any] = {
    "number": float,
    "count": int,
    "indexed": Annotated[float | tuple[float, ...] | str | None, PlainValidator(_numbers_or_formula)],
    "pooling": Literal["auto", "each", "one"],
    "ties": Literal["optimistic", "pessimistic"],
    "information": Literal["feedback", "open-loop"],
}


class _Entry(NamedTuple):
    """One parameter. `sized_by` names the parameter that counts its values, and `field` its attribute if not a number."""

    name: str
    default: Any
    kind: str = "number"
    help: str = "From the game file"
    group: str = "Game"
    symbol: str = ""
    field: str = ""
    sized_by: str | None = None
    options: tuple[str, ...] = ()


class FileParameters(Parameters):
    """A file's parameters. They are stored under numbers, so that any name, `lambda` too, can be one."""

    entries: ClassVar[tuple[_Entry, ...]]
    reads_laws = True

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.entries, self.as_dict())

    @classmethod
    def size_name(cls, columns: Collection[str] = ()) -> str | None:
        if sizes := [entry.sized_by for entry in cls.entries if entry.name in columns]:
            return sizes[0]
        return next((e.name for e in cls.entries if e.kind == "count" and "players" in (e.name, e.symbol)), None)


def table_schema(
    defaults: Mapping[str, float], populations: str | None, meanings: Mapping[str, str]
) -> type[FileParameters]:
    """For a payoff table. `populations` is None unless there are two players."""
    entries = [*(_Entry(name, value) for name, value in defaults.items()), _COPIES]
    if populations:
        help = "One for each player, or one for a symmetric game; auto picks one only on a network"
        entries.append(_Entry("populations", populations, "pooling", help, "Structure", field="pooling"))
    return _schema(_described(entries, meanings))


def equations_schema(defaults: Mapping[str, float], meanings: Mapping[str, str]) -> type[FileParameters]:
    """For equations of shares, which have no players to copy."""
    return _schema(_described([_Entry(name, value) for name, value in defaults.items()], meanings))


def model_schema(spec: ModelSpec) -> type[FileParameters]:
    """For a game in formulas."""
    sizes = {name: size for name in spec.sets if (size := spec.size_parameter(name))}
    counts_players = sizes.get(spec.player_sets[0]) if len(spec.player_sets) == 1 else None

    def count(name: str, default: float) -> _Entry:
        help = f"The number of {' and of '.join(own for own in sizes if sizes[own] == name)}"
        return _Entry(name, int(default), "count", help, "Structure", "players" if name == counts_players else "")

    entries = []
    for name, parameter in spec.parameters.items():
        default, loops = declared_default(parameter), parameter.over.loops
        if parameter.options:
            entries.append(_Entry(name, default, "choice", options=parameter.options))
        elif isinstance(default, float) and parameter.is_number:
            entries.append(
                count(name, default) if name in sizes.values() and default.is_integer() else _Entry(name, default)
            )
        else:
            help = f"From {parameter.file or 'the game file'}" + (f", for {parameter.over.text}" if loops else "")
            entries.append(
                _Entry(
                    name, default, "indexed", help, sized_by=sizes.get(loops[0].over.value) if len(loops) == 1 else None
                )
            )
    for name, members in spec.sets.items():
        if sizes.get(name) == name and isinstance(members, Formula):
            if not members.tree.value.is_integer() or members.tree.value < 1:
                raise InputError(f"{members.where}: the number of members must be a whole number from 1 on.")
            entries.append(count(name, members.tree.value))
    if spec.can_be_copied:
        entries.append(_COPIES)
    if spec.is_differential:
        help = "Players choose policies that answer the stocks, or time paths that are fixed at the start"
        entries.append(_Entry("information", spec.information, "information", help, "Structure", field="information"))
        help = "How much time passes in one round of the agents"
        entries.append(_Entry("time_step", spec.time_step, help=help, group="Structure", field="time_step"))
    elif spec.ties and len(spec.stages) > 1:
        help = "An indifferent follower does what the leader likes best, or least"
        entries.append(_Entry("ties", spec.ties, "ties", help, "Structure", field="ties"))
    return _schema(_described(entries, spec.meanings))


_COPIES = _Entry(
    "players", 1, "count", "Agents in each role, who play with their network neighbours", "Structure", field="nodes"
)


def _described(entries: list[_Entry], meanings: Mapping[str, str]) -> tuple[_Entry, ...]:
    """The entries with the file's comments. A file's own parameter takes the place of a built-in one of that name."""
    by_name: dict[str, _Entry] = {}
    for entry in entries:
        by_name.setdefault(entry.name, entry._replace(help=meanings.get(entry.name, entry.help)))
    return tuple(entry._replace(symbol="") if entry.symbol in by_name else entry for entry in by_name.values())


@cache
def _schema(entries: tuple[_Entry, ...]) -> type[FileParameters]:
    fields: dict[str, Any] = {}
    for number, entry in enumerate(entries):
        limits = {"ge": 1, "le": MOST_NODES} if entry.kind == "count" else {}
        extra: dict[str, Any] = {"symbol": entry.symbol, "unit": "", "group": entry.group, "limits": limits}
        declared = Field(entry.default, alias=entry.name, description=entry.help, json_schema_extra=extra)
        kind = cast(Any, Literal)[entry.options] if entry.options else _TYPES[entry.kind]
        fields[entry.field or f"value_{number}"] = kind, declared
    schema = create_model("GameParameters", __base__=FileParameters, **fields)
    schema.entries = entries
    return schema


def _restore(entries: tuple[_Entry, ...], values: Mapping[str, Any]) -> Parameters:
    return _schema(entries).model_validate(values)
