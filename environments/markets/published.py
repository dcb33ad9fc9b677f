"""A paper's printed values and claims, as each market lists them in its `published.toml`."""

import inspect
import tomllib
from importlib import import_module
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, model_validator

from ...games.result import Result
from ..economy import Economy
from ..files.validation import validate
from ..market import Market
from ..policy import Instrument
from ..setting import Setting
from ..solving import solve_economy
from ..solving.cross_check import payoff_difference

Value = bool | float | str | list[float] | list[str]


class Check(BaseModel):
    """One printed value or claim.

    Attributes:
        source: Where it stands and what it is.
        printed: What the paper gives; `true` for a claim.
        value: What to read off the first solution: "label", "payoffs.port", "actions.ship.fee", "metrics.cargo".
            A list of these gives a list.
        compute: Instead, a function of the market's `checks.py`. It gets a `Solver`, then `arguments`.
        tolerance: The largest absolute difference that counts as equal: half the last printed digit.
        corrected: The right value where the printed one is wrong; `reason` then says why.
        unavailable: Why it cannot be recomputed.
        arithmetic: It needs neither the market's payoffs nor a solver: it is a sum over the paper's own tables, or
            one of its formulas. Such a check says nothing about the model, and is counted apart.
        slow: Left out unless all checks are asked for.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    source: str
    printed: Value
    concept: str | None = None
    leader: str | None = None
    preset: str | None = None
    parameters: dict[str, Any] = {}
    value: str | list[str] | None = None
    compute: str | None = None
    arguments: dict[str, Any] = {}
    tolerance: float = 1e-9
    corrected: Value | None = None
    reason: str | None = None
    unavailable: str | None = None
    arithmetic: bool = False
    slow: bool = False

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if sum(way is not None for way in (self.value, self.compute, self.unavailable)) != 1:
            raise ValueError("give exactly one of value, compute and unavailable")
        if self.arithmetic and self.compute is None:
            raise ValueError("arithmetic goes with compute")
        if (self.corrected is None) != (self.reason is None):
            raise ValueError("corrected and reason go together")
        return self


class _File(BaseModel):
    model_config = ConfigDict(extra="forbid")
    check: list[Check]


class Solver:
    """Solves variations of one check's setting through the generic solvers."""

    def __init__(self, setting: Setting) -> None:
        self._setting = setting

    def setting(
        self,
        concept: str | None = None,
        leader: str | None = None,
        policy: tuple[Instrument, ...] = (),
        **parameters: Any,
    ) -> Setting:
        """The check's setting with these changes."""
        return Setting.of(self._setting, concept=concept, leader=leader, policy=policy, parameters=parameters)

    def checked_economy(self, concept: str | None = None, **changes: Any) -> Economy:
        """The economy of that setting, for a check that works on the formulas of the market's own solver."""
        setting = self.setting(concept, **changes)
        if (difference := payoff_difference(setting.economy, setting.concept)) is not None:
            raise ValueError(difference)
        return setting.economy

    def __call__(self, concept: str | None = None, leader: str | None = None, **changes: Any) -> Result:
        setting = self.setting(concept, leader, **changes)
        return solve_economy(setting.economy, setting.concept, setting.leader)


def published_checks(market: type[Market]) -> list[Check]:
    """The checks that stand beside a market's module; none if there is no such file."""
    path = Path(inspect.getfile(market)).with_name("published.toml")
    return validate(_File, tomllib.loads(path.read_text("utf-8")), str(path)).check if path.exists() else []


def recompute(market: type[Market], check: Check) -> Any:
    """The value that the platform gives for a check."""
    setting = Setting.of(
        market, concept=check.concept, leader=check.leader, preset=check.preset, parameters=check.parameters
    )
    if check.compute is not None:
        functions = import_module(f"{market.__module__.rpartition('.')[0]}.checks")
        return getattr(functions, check.compute)(Solver(setting), **check.arguments)
    solution = Solver(setting)().solutions[0].to_dict()

    def read(path: str) -> Any:
        value: Any = solution
        for key in path.split("."):
            value = value[key]
        return value

    return read(check.value) if isinstance(check.value, str) else [read(path) for path in check.value or ()]
