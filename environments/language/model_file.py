"""The keys of a game file whose players take decisions, read into a `ModelSpec`."""

import hashlib
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    StrictBool,
    StrictInt,
    model_validator,
)

from ...games.errors import InputError, unknown_name
from ..files.names import clean
from ..files.tables import read_table
from ..files.text import read_bytes
from ..files.validation import validate
from .formulas import Formula, blamed, is_symbol
from .model_spec import (
    CoalitionFormula,
    DecisionSpec,
    FunctionSpec,
    Indexed,
    ModelSpec,
    Over,
    ParameterSpec,
    PriceSpec,
    RoleSpec,
    StockSpec,
)
from .moving_bounds import with_moving_bounds_as_constraints
from .notation import Names
from .slips import refuse_slips
from .syntax import parse_loops, symbol_name

MOST_NAMES = 1000
_MOST_ROLES = 1000
_MOST_OPTIONS = 1000
_KEYS_OF_VERSION_1 = {"version", "title", "summary", "populations", "parameters", "definitions", "players", "metrics"}


def _number_or_formula(value: Any) -> float | str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise ValueError("it must be a finite number, or a formula in quotes")
    return float(value)


def _bound(value: Any) -> float | str | None:
    is_missing = str(value).strip().lstrip("+-") == "inf"
    return None if is_missing else _number_or_formula(value)


def _as_table(key: str) -> BeforeValidator:
    """A bare value stands for a table with this one key."""
    return BeforeValidator(lambda value: value if isinstance(value, dict) else {key: value})


def _decision_table(value: Any) -> Any:
    if isinstance(value, list) and len(value) == 2:
        return {"low": value[0], "high": value[1]}
    if not isinstance(value, dict):
        raise ValueError('it must be [low, high], or a table such as { low = 0 } or { options = ["green", "brown"] }')
    return value


def _nested_numbers(value: Any) -> Any:
    if isinstance(value, dict):
        return {clean(member): _nested_numbers(item) for member, item in value.items()}
    if not isinstance(value, list):
        return _number_or_formula(value)
    if any(isinstance(item, str) for item in value):
        raise ValueError(
            "a list must hold numbers, or lists of numbers; formulas can be listed only over a single index"
        )
    return [_nested_numbers(item) for item in value]


def _named_constraints(value: Any) -> Any:
    """Constraints without names are called limit, or limit_1, limit_2 and so on."""
    if isinstance(value, list):
        return {f"limit_{number}": text for number, text in enumerate(value, start=1)}
    return {"limit": value} if isinstance(value, str) else value


def _with_list_as_formula(entry: Any, keeps_numbers: bool) -> Any:
    """A list of formulas over one index i stands for choose(i, ...)."""
    items = entry.get("value") if isinstance(entry, dict) else None
    if not isinstance(items, list) or not all(isinstance(item, str | int | float) for item in items):
        return entry
    indexes = re.findall(r"(\w+)\s+in\b", str(entry.get("for", "")))
    if len(indexes) != 1 or (keeps_numbers and not any(isinstance(item, str) for item in items)):
        return entry
    return entry | {"value": f"choose({', '.join(map(str, [*indexes, *items]))})"}


Amount = Annotated[float | str, PlainValidator(_number_or_formula)]
_Bound = Annotated[float | str | None, PlainValidator(_bound)]


class FilePart(BaseModel):
    """A table of a game file, in which unknown keys are mistakes."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class _Looped(FilePart):
    over: str = Field("", alias="for")


class _Value(_Looped):
    value: Amount

    @model_validator(mode="before")
    @classmethod
    def _list_as_formula(cls, entry: Any) -> Any:
        return _with_list_as_formula(entry, keeps_numbers=False)


class _Parameter(_Looped):
    value: Annotated[Any, PlainValidator(_nested_numbers)] = None
    file: str | None = None
    options: list[str] | None = Field(None, min_length=1, max_length=_MOST_OPTIONS)

    @model_validator(mode="before")
    @classmethod
    def _list_as_formula(cls, entry: Any) -> Any:
        return _with_list_as_formula(entry, keeps_numbers=True)


class _Decision(_Looped):
    low: _Bound = None
    high: _Bound = None
    start: Amount | None = None
    stage: StrictInt | None = None
    integer: StrictBool = False
    options: list[Amount] = Field([], max_length=_MOST_OPTIONS)
    rule: Amount | None = None


class _Stock(_Looped):
    start: Amount = 0.0
    next: Amount | None = None
    rate: Amount | None = None


class _Dynamics(FilePart):
    discount_rate: Amount | None = None
    information: Literal["feedback", "open-loop"] = "feedback"
    time_step: float = Field(ModelSpec.time_step, gt=0)
    reference: str | None = None
    delay: Amount | None = None
    noise: Amount | None = None


class _Price(_Looped):
    clears: str
    start: Amount | None = None


class _Function(FilePart):
    of: Annotated[list[str], BeforeValidator(lambda names: [names] if isinstance(names, str) else names)] = Field(
        min_length=1
    )
    value: Amount


class _Coalitions(FilePart):
    of: str
    value: Amount | None = None
    cost: Amount | None = None


_Values = dict[str, Annotated[_Value, _as_table("value")]]


class _Player(_Looped):
    decisions: dict[str, Annotated[_Decision, BeforeValidator(_decision_table)]] = Field({}, max_length=MOST_NAMES)
    stage: int | None = None
    payoff: Amount | None = None
    utility: Amount | None = None
    flows: dict[str, Amount] = {}
    subject_to: Annotated[_Values, BeforeValidator(_named_constraints)] = Field({}, max_length=MOST_NAMES)


class _Model(FilePart):
    version: int = 1
    title: str = ""
    summary: str = ""
    populations: Literal["auto", "each", "one"] = "auto"
    ties: Literal["optimistic", "pessimistic"] = "optimistic"
    sets: dict[str, Any] = Field({}, max_length=MOST_NAMES)
    parameters: dict[str, Annotated[_Parameter, _as_table("value")]] = Field({}, max_length=MOST_NAMES)
    definitions: _Values = Field({}, max_length=MOST_NAMES)
    functions: dict[str, _Function] = Field({}, max_length=MOST_NAMES)
    random: _Values = Field({}, max_length=MOST_NAMES)
    stocks: dict[str, _Stock] = Field({}, max_length=MOST_NAMES)
    dynamics: _Dynamics = _Dynamics()
    players: dict[str, _Player] = Field({}, max_length=_MOST_ROLES)
    shared: _Values = Field({}, max_length=MOST_NAMES)
    prices: dict[str, Annotated[_Price, _as_table("clears")]] = Field({}, max_length=MOST_NAMES)
    coalitions: _Coalitions | None = None
    metrics: _Values = Field({}, max_length=MOST_NAMES)


def read_model(path: Path, data: Mapping[str, Any]) -> ModelSpec:
    """Check the keys of a parsed file and the grammar of its formulas."""
    refuse_slips(path, data)
    return with_moving_bounds_as_constraints(_Reader(path, data).spec())


def is_inside_folder(file: str) -> bool:
    """Whether a file that a game file names lies in the game file's folder or below it."""
    place = PurePosixPath(file.replace("\\", "/"))
    return not (place.is_absolute() or ".." in place.parts or ":" in file)


def _names_in(path: Path, model: _Model) -> Names:
    """All that a file declares, before any formula is read."""
    quantities: dict[str, _Looped] = {**model.parameters, **model.definitions, **model.random, **model.prices}
    quantities |= model.stocks
    indexed = {name for name, entry in quantities.items() if entry.over}
    looped: list[_Looped] = [*model.players.values(), *model.shared.values(), *model.metrics.values()]
    for player in model.players.values():
        quantities |= player.decisions
        indexed |= {name for name, entry in player.decisions.items() if entry.over or player.over}
        looped += player.subject_to.values()
    indexes = [index for entry in (*looped, *quantities.values()) for index in re.findall(r"(\w+)\s+in\b", entry.over)]
    keys = [key for _, table in model if isinstance(table, dict) for key in table]
    groups = (
        quantities.keys() - indexed,
        indexed,
        [*keys, *indexes, "coalition", "lag"],
    )
    plain, with_index, others = (set(map(symbol_name, group)) for group in groups)
    if "t" not in others and (model.stocks or any(getattr(entry, "rule", None) for entry in quantities.values())):
        plain.add("t")
    return Names(plain, with_index, others, file=path)


class _Reader:
    def __init__(self, path: Path, data: Mapping[str, Any]) -> None:
        self._path, self._model = path, validate(_Model, data, str(path), "key")
        self._digest = hashlib.sha256(repr((str(path), data)).encode())
        self._kinds: dict[str, str] = {}
        self._has_lags = False
        self._names = _names_in(path, self._model)
        self._is_version_1 = self._model.version == 1 and data.keys() <= _KEYS_OF_VERSION_1
        self._is_version_1 &= not any(player.subject_to or player.utility for player in self._model.players.values())

    def spec(self) -> ModelSpec:
        model = self._model
        if not model.coalitions and not any(player.decisions for player in model.players.values()):
            raise self._error(
                "players", "give each player `strategies` (with outcomes), or `decisions` and a `payoff`."
            )
        if len({clean(name) for name in model.players} - {""}) < len(model.players):
            raise self._error("players", f"a name is empty or given twice in {list(model.players)[:20]}.")
        parts: dict[str, Any] = {
            "sets": {name: self._set(name, own) for name, own in self._declared("set", model.sets)},
            "parameters": {n: self._parameter(n, own) for n, own in self._declared("parameter", model.parameters)},
            "definitions": self._indexed("definitions", self._declared("definition", model.definitions)),
            "functions": {name: self._function(name, own) for name, own in self._declared("function", model.functions)},
            "random": self._indexed("random", self._declared("random quantity", model.random)),
            "stocks": {name: self._stock(name, own) for name, own in self._declared("stock", model.stocks)},
            "roles": {name: self._role(name, own) for name, own in model.players.items()},
            "shared": self._indexed("shared", model.shared.items()),
            "prices": {name: self._price(name, own) for name, own in self._declared("price", model.prices)},
            "metrics": self._indexed("metrics", model.metrics.items()),
            "coalitions": model.coalitions and self._coalitions(model.coalitions),
            "ties": None if self._is_version_1 else model.ties,
        }
        spec = ModelSpec(self._path.name, self._digest.hexdigest(), model.title, model.summary, **parts)
        spec = self._with_time(spec)
        for name, role in spec.roles.items():
            if role.constraints and not role.decisions and name != spec.idle_leader:
                remedy = "Put them under [shared], or under the subject_to of the player who has to keep them."
                raise self._error(f"players.{name}", f"it has constraints but decides nothing. {remedy}")
        return spec

    def _with_time(self, spec: ModelSpec) -> ModelSpec:
        dynamics, given = self._model.dynamics, self._model.dynamics.model_fields_set
        spec = replace(
            spec,
            has_lags=self._has_lags and "lag" not in spec.functions,
            discount_rate=self._optional("dynamics.discount_rate", dynamics.discount_rate),
            reference=dynamics.reference and symbol_name(dynamics.reference),
            information=dynamics.information,
            time_step=dynamics.time_step,
        )
        if len({stock.is_rate for stock in spec.stocks.values()}) > 1:
            raise self._error("stocks", "give all stocks `next`, for rounds, or all `rate`, for continuous time.")
        for key in sorted(given & {"delay", "noise"}):
            raise self._error(f"dynamics.{key}", "it belongs to shares of strategies. Here use lag(x, k) and [random].")
        needs = {
            "discount_rate": ("[stocks]", bool(spec.stocks)),
            "information": ("stocks with a `rate`", spec.is_differential),
            "time_step": ("stocks with a `rate`", spec.is_differential),
            "reference": ("stocks, lags or rules", spec.has_time),
        }
        for key in (key for key in sorted(given) if not needs[key][1]):
            raise self._error(f"dynamics.{key}", f"it needs {needs[key][0]}.")
        if spec.has_time and (spec.coalitions or not spec.roles):
            raise self._error("coalitions", "the worth of coalitions cannot be combined with stocks, lags or rules.")
        return replace(spec, ties=self._model.ties) if spec.has_time else spec

    def _stock(self, name: str, entry: _Stock) -> StockSpec:
        place = f"stocks.{name}"
        key, law = ("rate", entry.rate) if entry.next is None else ("next", entry.next)
        if law is None or (entry.next is not None and entry.rate is not None):
            raise self._error(place, "give either `next`, its level in the next round, or `rate`, its rate of change.")
        start = self._formula(f"{place}.start", entry.start)
        return StockSpec(start, self._formula(f"{place}.{key}", law), key == "rate", self._over(place, entry))

    def _where(self, place: str) -> str:
        return f"{self._path}, {place}"

    def _error(self, place: str, message: object) -> InputError:
        return InputError(f"{self._where(place)}: {message}")

    def _declared(self, kind: str, entries: Mapping[str, Any]) -> list[tuple[str, Any]]:
        named = [(symbol_name(name), entry) for name, entry in entries.items()]
        for name, _ in named:
            if not is_symbol(name):
                remedy = (
                    "Leave out the index, which `for` gives."
                    if "[" in name
                    else "Use letters, digits and _, a letter first."
                )
                raise self._error(kind, f"'{name}' cannot be used in formulas. {remedy}")
            if name in self._kinds:
                raise self._error(kind, f"'{name}' is already a {self._kinds[name]}. Rename one.")
            self._kinds[name] = kind
        return named

    def _formula(self, place: str, source: float | str, arguments: Iterable[str] = ()) -> Formula:
        names = replace(self._names, plain={*self._names.plain, *arguments}) if arguments else self._names
        formula = Formula.parse_any(source, self._where(place), names)
        if formula.tree.kind == "compare" and formula.tree.value == ("=",) and place.endswith((".payoff", ".utility")):
            raise self._error(place, "give only the right side of the equation, without a name and = before it.")
        self._has_lags |= any(part.kind == "call" and part.value == "lag" for part in formula.tree.walk())
        return formula

    def _optional(self, place: str, source: float | str | None) -> Formula | None:
        return None if source is None else self._formula(place, source)

    def _over(self, place: str, entry: _Looped) -> Over:
        with blamed(entry.over, where := self._where(f"{place}.for")):
            return Over(parse_loops(entry.over) if entry.over else (), entry.over, where)

    def _indexed(self, table: str, entries: Iterable[tuple[str, _Value]]) -> dict[str, Indexed]:
        return {
            n: Indexed(self._formula(f"{table}.{n}", own.value), self._over(f"{table}.{n}", own)) for n, own in entries
        }

    def _set(self, name: str, members: Any) -> Formula | tuple[str, ...]:
        if isinstance(members, str) and (span := re.fullmatch(r"\s*1\s*(?:\.{2,3}|:)(.+)", members)):
            members = span[1]
        if isinstance(members, list) and members and members == list(range(1, len(members) + 1)):
            members = len(members)
        if isinstance(members, int | float | str) and not isinstance(members, bool):
            return self._formula(f"sets.{name}", members)
        if not (isinstance(members, list) and members and all(isinstance(member, str) for member in members)):
            raise self._error(f"sets.{name}", 'give a count, or a list of names in quotes such as ["North", "South"].')
        if len({clean(member) for member in members} - {""}) < len(members):
            raise self._error(f"sets.{name}", "a name is empty or given twice.")
        return tuple(map(clean, members))

    def _parameter(self, name: str, entry: _Parameter) -> ParameterSpec:
        place, value = f"parameters.{name}", entry.value
        if entry.options is not None:
            return self._option_parameter(place, entry, tuple(map(clean, entry.options)))
        if value is not None and entry.file is not None:
            raise self._error(place, "give either `value` or `file`.")
        if value is None and entry.file is None and not entry.over:
            raise self._error(place, "'value' is missing.")
        if not entry.over and (entry.file or isinstance(value, list)):
            raise self._error(place, f'several values need an index: {name} = {{ for = "i in SET", value = [...] }}.')
        if entry.file is not None:
            if not is_inside_folder(entry.file):
                raise self._error(place, f"'{entry.file}' must lie in the game file's folder or below it.")
            self._digest.update(read_bytes(self._path.parent / entry.file))
            value = read_table(self._path.parent / entry.file)
        elif isinstance(value, str):
            value = self._formula(place, value)
        over = self._over(place, entry)
        value = self._in_order_of_members(place, value, [loop.over.value for loop in over.loops])
        return ParameterSpec(value, over, self._where(place), entry.file)

    def _in_order_of_members(self, place: str, value: Any, sets: list[str]) -> Any:
        """Values by name, such as { North = 10, South = 20 }, as lists."""
        if isinstance(value, dict):
            members = self._model.sets.get(sets[0]) if sets else None
            if not isinstance(members, list):
                raise self._error(place, "values by name need a `for` over a set that lists those names.")
            names = [clean(str(member)) for member in members]
            if value.keys() != set(names) or any(isinstance(item, str) for item in value.values()):
                raise self._error(place, f"give one number for each of {', '.join(names[:20])}, and no others.")
            value = [value[name] for name in names]
        return (
            [self._in_order_of_members(place, item, sets[1:]) for item in value] if isinstance(value, list) else value
        )

    def _option_parameter(self, place: str, entry: _Parameter, options: tuple[str, ...]) -> ParameterSpec:
        if entry.over or entry.file:
            raise self._error(place, "a choice among `options` takes no `for` or `file`.")
        if len(set(options) - {""}) < len(options):
            raise self._error(place, "list each option once.")
        if (value := options[0] if entry.value is None else clean(str(entry.value))) not in options:
            raise self._error(place, unknown_name("value", value, options))
        return ParameterSpec(value, Over(), self._where(place), options=options)

    def _function(self, name: str, entry: _Function) -> FunctionSpec:
        arguments = tuple(map(symbol_name, entry.of))
        if len(set(arguments)) < len(arguments) or not all(map(is_symbol, arguments)):
            raise self._error(f"functions.{name}.of", 'list each argument once, such as ["x", "y"].')
        return FunctionSpec(arguments, self._formula(f"functions.{name}", entry.value, arguments))

    def _role(self, name: str, entry: _Player) -> RoleSpec:
        place = f"players.{name}"
        if entry.payoff is None:
            raise self._error(place, "'payoff' is missing.")
        decisions = self._declared(f"decision of {name}", entry.decisions)
        return RoleSpec(
            self._over(place, entry),
            {n: self._decision(f"{place}.decisions.{n}", own, entry.stage or 0) for n, own in decisions},
            self._formula(f"{place}.payoff", entry.payoff),
            self._optional(f"{place}.utility", entry.utility),
            {flow: self._formula(f"{place}.flows.{flow}", text) for flow, text in entry.flows.items()},
            self._indexed(f"{place}.subject_to", entry.subject_to.items()),
            entry.stage,
        )

    def _decision(self, place: str, entry: _Decision, stage: int) -> DecisionSpec:
        options = tuple(clean(option) if isinstance(option, str) else option for option in entry.options)
        if "options" in entry.model_fields_set:
            if entry.model_fields_set & {"low", "high", "integer"}:
                raise self._error(place, "a choice among `options` takes no low, high or integer.")
            if len({type(option) for option in options}) != 1 or len(set(options) - {""}) < len(options):
                raise self._error(place, "list each option once, all as names in quotes or all as numbers.")
            start = clean(entry.start) if isinstance(entry.start, str) else entry.start
            if start is not None and start not in options:
                raise self._error(place, unknown_name("start", start, map(str, options)))
            entry = entry.model_copy(update={"start": None if start is None else float(options.index(start))})
        low, high, start_formula = (self._optional(place, own) for own in (entry.low, entry.high, entry.start))
        stage = stage if entry.stage is None else entry.stage
        over, rule = self._over(place, entry), self._optional(f"{place}.rule", entry.rule)
        return DecisionSpec(low, high, start_formula, stage, over, entry.integer, options, self._where(place), rule)

    def _price(self, name: str, entry: _Price) -> PriceSpec:
        place = f"prices.{name}"
        clears = Indexed(self._formula(f"{place}.clears", entry.clears), self._over(place, entry))
        return PriceSpec(clears, self._optional(f"{place}.start", entry.start))

    def _coalitions(self, entry: _Coalitions) -> CoalitionFormula:
        if (entry.value is None) == (entry.cost is None):
            raise self._error("coalitions", "give either `value` or `cost`.")
        if self._kinds.get(of := symbol_name(entry.of)) != "set":
            raise self._error("coalitions.of", unknown_name("set", of, self._model.sets))
        key, source = ("cost", entry.cost) if entry.value is None else ("value", entry.value)
        assert source is not None
        return CoalitionFormula(of, self._formula(f"coalitions.{key}", source), key == "cost")
