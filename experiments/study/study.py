"""Study files: a question, a market, and the scenarios to compare."""

import hashlib
import json
import re
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any, Self

import tomli_w
from pydantic import Field, PrivateAttr, model_validator

from ...environments.files.reading import renamed_hints, used_hints
from ...environments.files.text import read_toml
from ...environments.files.validation import validate
from ...environments.networks.source import is_network_file
from ...environments.policy import Instrument
from ...environments.setting import Setting, is_game_file
from ...environments.setting.registry import market_class, model_names, rule_text
from ...environments.shocks import Shock
from ...environments.simulation.turns import by_target
from ...games.errors import unknown_name
from ...games.result import plain
from .dynamics_sections import Bifurcation, Paths
from .fit_section import Fit
from .levers import with_levers
from .sections import Compare, Optimize, Range, Rank, Sensitivity, Simulation, StudyTable, Sweep, Tip

FORMAT_VERSION = 2
MOST_SCENARIOS = 200
ANALYSES = ("fit", "sweep", "optimize", "tip", "sensitivity", "paths", "bifurcation")
_SHIPPED = Path(__file__).parents[1] / "studies"


class SettingKeys(StudyTable):
    """What a study, or one of its scenarios, sets. The names are those of `Options`."""

    concept: str | None = None
    leader: str | None = None
    preset: str | None = None
    table: str | None = None
    names: list[str] | None = None
    network: str | None = None
    read: list[str] = []
    parameters: dict[str, Any] = {}
    tax: dict[str, Any] = {}
    subsidy: dict[str, Any] = {}
    permits: dict[str, Any] = {}
    fine: dict[str, Any] = {}
    rebate: str | list[str] | None = None
    discount: float | None = None
    policy: list[Instrument] = []
    shocks: list[Shock] = []

    def options(self) -> Any:
        """The keyword arguments for `Setting.of`."""
        return {name: getattr(self, name) for name in SettingKeys.model_fields}

    def _moved_files(self, move: Callable[[Path], str]) -> dict[str, Any]:
        files = {name: value for name, value in self.parameters.items() if _names_a_file(value)}
        return {
            "table": self.table and move(Path(self.table)),
            "network": move(Path(self.network)) if self.network and is_network_file(self.network) else self.network,
            "parameters": self.parameters | {name: move(Path(value)) for name, value in files.items()},
        }


def _names_a_file(value: Any) -> bool:
    return isinstance(value, Path) or (isinstance(value, str) and re.search(r"\.[A-Za-z]{3,8}$", value) is not None)


class Scenario(SettingKeys):
    """Changes laid over the study's own.

    Attributes:
        search: Ranges of levers that are set to their best levels under the study's `rank`.
        situation: Scenarios are ranked against those of the same situation only.
        benchmark: It is shown for comparison, and cannot be chosen.
    """

    name: str
    levers: dict[str, Any] = {}
    search: dict[str, Range] = Field({}, max_length=12)
    situation: str = ""
    benchmark: bool = False


class Study(SettingKeys):
    """A whole study file. docs/studies.md describes each key."""

    version: int = FORMAT_VERSION
    title: str = ""
    question: str = ""
    model: str
    seed: int = Field(0, ge=0)
    metrics: list[str] = []
    currency: str = Field("", max_length=20)
    units: dict[str, str] = {}
    labels: dict[str, str] = {}
    simulation: Simulation = Simulation()
    scenarios: list[Scenario] = []
    levels: dict[str, list[Any]] = {}

    rank: Rank | None = None
    fit: Fit | None = None
    compare: Compare | None = None
    sweep: Sweep | None = None
    optimize: Optimize | None = None
    tip: Tip | None = None
    sensitivity: Sensitivity | None = None
    paths: Paths | None = None
    bifurcation: Bifurcation | None = None

    _origin: Path | None = PrivateAttr(None)
    _setting: Setting | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _entry_reaches_every_analysis(self) -> Self:
        for name in ANALYSES if self.simulation.entry_exit else ():
            table = getattr(self, name)
            if table is not None and not getattr(table, "simulate", False):
                remedy = "Add --simulate, or simulate = true" if hasattr(table, "simulate") else "Leave one of them out"
                raise ValueError(f"{name} keeps the number of players fixed, so it would miss entry and exit. {remedy}")
        return self

    @classmethod
    def of(cls, setting: Setting, where: str, **parts: Any) -> "Study":
        """The study of an existing setting, with the given tables. `where` opens any error message."""
        network = setting.network
        data = {
            "model": str(setting.file or setting.market.name),
            "network": network and (str(network.file) if network.file else network.recipe and network.text),
            "parameters": {
                name: value if isinstance(value, Path) else plain(value) for name, value in setting.parameters.items()
            },
            "discount": setting.discount or None,
            **{name: getattr(setting, name) for name in ("concept", "leader", "seed", "names", "policy", "shocks")},
        }
        if setting.read:  # a table of players is not read again: its values are among the parameters
            data["read"] = used_hints(setting.read, (r for r in setting.readings if r not in setting.table_readings))
        study = validate(cls, data | parts, where)
        study._setting = setting
        return study

    @property
    def name(self) -> str:
        """The name of its file, or else of its model and analyses."""
        analyses = [name for name in (*ANALYSES, "compare") if getattr(self, name)]
        return self._origin.stem if self._origin else "-".join([Path(self.model).stem, *analyses])

    def setting(self) -> Setting:
        """What all scenarios share."""
        self._setting = self._setting or Setting.of(self.model, seed=self.seed, **self.options())
        return self._setting

    @property
    def effects(self) -> list[str]:
        """The metric that the policies are meant to move, if the study names one."""
        return [self.compare.effect] if self.compare and self.compare.effect else []

    def with_setting(self, setting: Setting) -> "Study":
        """A copy whose scenarios and tables start from another setting."""
        study = self.model_copy()
        study._setting = setting
        return study

    @property
    def has_scenarios(self) -> bool:
        """Whether scenarios are run. A study that asks for nothing else runs its baseline."""
        return bool(self.scenarios or self.levels or self.compare or self.rank) or not any(
            getattr(self, name) for name in ANALYSES
        )

    def with_files(self, move: Callable[[Path], str]) -> "Study":
        """A copy in which every file that the study reads goes by another path."""
        names: dict[str, str] = {}

        def moved(file: Path) -> str:
            path = move(file)
            names[file.name] = Path(path).name
            return path

        changes = [keys._moved_files(moved) for keys in (*self.scenarios, self)]
        model = moved(Path(self.model)) if is_game_file(self.model) else self.model
        fit = self.fit and self.fit.model_copy(update={"data": moved(Path(self.fit.data))})
        for keys, own in zip((*self.scenarios, self), changes, strict=True):
            own["read"] = renamed_hints(keys.read, names)
        scenarios = [keys.model_copy(update=own) for keys, own in zip(self.scenarios, changes, strict=False)]
        return self.model_copy(update=changes[-1] | {"model": model, "scenarios": scenarios, "fit": fit})

    def unsaved_digests(self) -> dict[str, str]:
        """Fingerprints of the Python objects in it that no study file can name: a graph, or a market of one's own."""
        setting, digests = self.setting(), {}
        if setting.network and setting.network.given and not setting.network.file:
            graph = setting.network.given
            links = b"" if graph.is_complete else graph.edges.astype("int64").tobytes()
            digests["graph"] = hashlib.sha256(repr((graph.size, graph.names)).encode() + links).hexdigest()
        if not setting.file and (
            setting.market.name not in model_names() or market_class(self.model) is not setting.market
        ):
            digests["market"] = f"{setting.market.__module__}.{setting.market.__qualname__}"
        return digests

    def to_data(self) -> dict[str, Any]:
        """The study as plain data, without what has its default."""
        data = self.model_dump(exclude_defaults=True, exclude={"simulation": {"rules"}})
        if self.simulation.rules is not None:
            mixes = by_target(self.simulation.rules).items()
            rules = {who: {rule_text(rule): share for rule, share in mix.items()} for who, mix in mixes}
            data["simulation"]["rules"] = {who: next(iter(mix)) if len(mix) == 1 else mix for who, mix in rules.items()}
        return json.loads(json.dumps({"version": self.version, **data}, default=str), object_hook=_without_nulls)

    def to_toml(self) -> str:
        """The study as a file."""
        return tomli_w.dumps(self.to_data())


def named_settings(study: Study) -> list[tuple[str, Setting]]:
    """The name and setting of each of a study's `scenarios`."""
    return [
        (
            ", ".join(filter(None, [s.name, s.situation])),
            with_levers(Setting.of(study.setting(), **s.options()), s.levers),
        )
        for s in study.scenarios
    ]


def _without_nulls(table: dict[str, Any]) -> dict[str, Any]:
    return {key: "none" if value is None else value for key, value in table.items()}  # TOML has no null


def shipped_studies() -> list[str]:
    """The names of the studies that come with the package."""
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def read_study(study: str | PathLike[str]) -> Study:
    """Read a study file, or a shipped study by name."""
    path = Path(study)
    if not path.is_file() and not path.suffix and len(path.parts) == 1:
        if str(study) not in shipped_studies():
            raise unknown_name("study", study, shipped_studies())
        path = _SHIPPED / f"{study}.toml"
    # Version 2 only adds keys, so a file of version 1 needs nothing but the new number.
    parsed = validate(Study, read_toml(path, "study", FORMAT_VERSION) | {"version": FORMAT_VERSION}, str(path), "key")
    parsed._origin = path
    return parsed.with_files(lambda file: str(path.parent / file))
