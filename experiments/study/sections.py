"""The analyses that a study can ask for. Each is a table of the study file and the arguments of one command."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from ...environments.setting import Setting
from ...environments.simulation.entry_exit import EntryExit
from ...environments.simulation.turns import by_target

MOST_POINTS = 2_000_000
Selection = Literal["worst", "best", "basins"]


def _split_range(value: Any) -> Any:
    parts = value.split(":") if isinstance(value, str) else value
    if isinstance(parts, list | tuple) and len(parts) != 2:
        raise ValueError("write a range as LOW:HIGH")
    return parts


Range = Annotated[tuple[float, float], BeforeValidator(_split_range)]
Names = Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]


class StudyTable(BaseModel):
    """A table of a study file."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Simulation(StudyTable):
    """How agents are run: the arguments of `simulate`."""

    enabled: bool = True
    steps: int | None = Field(None, ge=1, le=100_000_000)
    replications: int | None = Field(None, ge=1, le=100_000)
    population: int | None = Field(None, ge=1)
    start: str | dict[str, float] | None = None
    rules: Any = None
    updating: Literal["synchronous", "asynchronous"] | None = None
    rewiring: float | None = Field(None, ge=0, le=1)
    entry_exit: bool | str | dict[str, Any] | None = None

    @model_validator(mode="after")
    def _entry_is_readable(self) -> Self:
        if EntryExit.read(self.entry_exit) and not self.enabled:
            raise ValueError("only the agents enter and leave, so entry_exit needs them switched on")
        return self

    @model_validator(mode="after")
    def _rules_are_named(self) -> Self:
        try:
            [float(share) for mix in by_target(self.rules).values() for share in mix.values()]
        except (TypeError, ValueError):
            raise ValueError("rules must be a rule's name, or a table of them by role") from None
        return self

    def count_metrics(self, setting: Setting) -> list[str]:
        """The metric that counts the members who enter and leave, if any do."""
        turnover = EntryExit.read(self.entry_exit)
        return [f"{turnover.role_in(setting.economy.market)}_count"] if turnover else []

    def options(self) -> dict[str, Any]:
        """The keyword arguments that were given."""
        return {name: value for name, value in self if name != "enabled" and value is not None}


class Axis(StudyTable):
    """The levels of one lever: a range with a count for a grid, a bare range for a sample, or listed values."""

    low: float = 0.0
    high: float = 0.0
    count: int | None = Field(None, ge=1)
    values: list[Any] | None = Field(None, min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _from_shorthand(cls, value: Any) -> Any:
        if isinstance(value, str) and ":" not in value:
            return {"values": [_number_if_possible(part.strip()) for part in value.split(",")]}
        if isinstance(value, str | tuple):
            parts = value.split(":") if isinstance(value, str) else value
            if len(parts) not in (2, 3):
                raise ValueError("write LOW:HIGH:COUNT, LOW:HIGH, or values separated by commas")
            return dict(zip(("low", "high", "count"), parts, strict=False))
        return (
            value
            if isinstance(value, dict | Axis)
            else {"values": [getattr(v, "item", lambda v=v: v)() for v in value]}
        )


def _number_if_possible(text: str) -> float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


class Sweep(StudyTable):
    """Evaluate a design over some levers. `show` names what its figures draw."""

    vary: dict[str, Axis] = Field(min_length=1, max_length=50)
    design: Literal["grid", "lhs", "sobol"] = "grid"
    samples: int = Field(256, ge=1, le=MOST_POINTS)
    simulate: bool = False
    basins: bool = False
    thresholds: bool = True
    show: Names = Field([])


class Optimize(StudyTable):
    """Search for the best levels of some levers."""

    levers: dict[str, Range] = Field(min_length=1, max_length=12)
    each: dict[str, list[Any]] = Field({}, max_length=4)
    maximize: Names = []
    minimize: Names = []
    subject_to: Names = []
    select: Selection = "worst"
    uncertain: dict[str, Range] = Field({}, max_length=50)
    robust: Literal["average", "worst"] = "average"
    samples: int = Field(16, ge=2, le=10_000)
    goal: float | None = None
    evaluations: int | None = Field(None, ge=10, le=100_000)
    simulate: bool = False

    @model_validator(mode="after")
    def _has_objectives(self) -> Self:
        if not 1 <= len(self.maximize) + len(self.minimize) <= 2:
            raise ValueError("name one metric to maximize or minimize, or two for a Pareto front")
        return self


class Sensitivity(StudyTable):
    """Attribute the variation of a metric to uncertain inputs."""

    vary: dict[str, Range] = Field(min_length=1, max_length=50)
    metric: str
    method: Literal["sobol", "morris"] = "sobol"
    samples: int | None = Field(None, ge=4, le=65_536)
    select: Selection = "worst"
    simulate: bool = False


class Tip(StudyTable):
    """Find the cheapest temporary subsidy that moves the market from one stable outcome to another."""

    levers: dict[str, Range] = Field(min_length=1, max_length=1)
    to: str | None = None
    pioneers: float | None = Field(None, ge=0, lt=0.5)
    longest: int = Field(256, ge=1, le=100_000)
    reliability: float = Field(0.9, gt=0, le=1)


class Compare(StudyTable):
    """Set every scenario against one of them."""

    baseline: str | None = None
    effect: str | None = None


class Rank(StudyTable):
    """What makes one scenario better than another; welfare by default.

    Attributes:
        enabled: False asks what the last lever under `levels` does, and not which option is best.
        across: The levers under `levels` that are circumstances, so that each level has a ranking of its own.
    """

    enabled: bool = True
    maximize: Names = Field([], max_length=1)
    minimize: Names = Field([], max_length=1)
    subject_to: Names = []
    select: Selection = "worst"
    across: Names | None = None

    @model_validator(mode="after")
    def _has_one_objective(self) -> Self:
        if not self.enabled and (self.maximize or self.minimize or self.subject_to or self.across):
            raise ValueError("a ranking that is not enabled takes no aim")
        if self.maximize and self.minimize:
            raise ValueError("name one metric to maximize or one to minimize, and put the other under subject_to")
        return self
