"""Study files: a question, a market, and the scenarios to compare."""

import itertools
import math
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr

from ..environments.files.text import read_toml
from ..environments.policy import Instrument
from ..environments.setting import Setting
from ..environments.shocks import Shock
from ..environments.validation import validate
from ..games.errors import InputError, unknown_name
from .levers import lever_name, with_levers
from .output.wording import assignments

FORMAT_VERSION = 1
MOST_SCENARIOS = 200
_SHIPPED = Path(__file__).with_name("studies")


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Changes(_Part):
    """What a study, or one of its scenarios, sets. The names are those of `Options`."""

    concept: str | None = None
    leader: str | None = None
    preset: str | None = None
    table: str | None = None
    network: str | None = None
    parameters: dict[str, Any] = {}
    tax: dict[str, Any] = {}
    subsidy: dict[str, Any] = {}
    policy: list[Instrument] = []
    shocks: list[Shock] = []

    def options(self) -> Any:
        """The keyword arguments for `Setting.of`."""
        return {name: getattr(self, name) for name in Changes.model_fields}


class Scenario(Changes):
    """Changes laid over the study's own."""

    name: str


class Simulation(_Part):
    """The arguments of `simulate`."""

    enabled: bool = True
    steps: int | None = Field(None, ge=1)
    replications: int = Field(1, ge=1)
    population: int | None = Field(None, ge=1)
    start: str | dict[str, float] | None = None
    rules: str | dict[str, str | dict[str, float]] | None = None

    def options(self) -> dict[str, Any]:
        """The keyword arguments for `simulate`."""
        return self.model_dump(exclude={"enabled"})


class Study(Changes):
    """A whole study file. docs/studies.md describes each key."""

    version: int = FORMAT_VERSION
    title: str = ""
    question: str = ""
    model: str
    seed: int = Field(0, ge=0)
    metrics: list[str] = []
    simulation: Simulation = Simulation()
    scenarios: list[Scenario] = []
    levels: dict[str, list[Any]] = {}

    _origin: Path | None = PrivateAttr(None)

    @property
    def name(self) -> str:
        """The name of its file."""
        return self._origin.stem if self._origin else "study"

    def setting(self) -> Setting:
        """What all scenarios share."""
        return Setting.of(self.model, seed=self.seed, **self.options())

    def cases(self) -> list[tuple[str, dict[str, Any], Setting]]:
        """Every scenario at every combination of levels: its name, those levels, and its setting."""
        base = self.setting()
        count = max(1, len(self.scenarios)) * math.prod(map(len, self.levels.values()))
        if not 1 <= count <= MOST_SCENARIOS:
            raise InputError(
                f"The study has {count:,} scenarios; it needs 1 to {MOST_SCENARIOS}. For more, use a sweep."
            )
        named = [(s.name, Setting.of(base, **s.options())) for s in self.scenarios] or [("", base)]
        levers = [lever_name(base, lever) for lever in self.levels]
        cases = []
        for (name, setting), values in itertools.product(named, itertools.product(*self.levels.values())):
            levels = dict(zip(levers, values, strict=True))
            cases.append(
                (
                    ", ".join(filter(None, [name, assignments(levels)])) or "baseline",
                    levels,
                    with_levers(setting, levels),
                )
            )
        names = [name for name, _, _ in cases]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"The scenario '{name}' occurs twice. Give each its own name and levels.")
        return cases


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
    parsed = validate(Study, read_toml(path, "study", FORMAT_VERSION), str(path), "key")
    parsed._origin = path
    return parsed
