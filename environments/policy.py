"""Policy instruments. They act on flows and decisions by name, so they need no market code."""

import re
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from ..games.arrays import Floats
from ..games.errors import InputError
from .files.validation import LARGEST_VALUE, validate

Kind = Literal["tax", "subsidy", "lump-sum", "cap", "mandate", "damage"]
ON_FLOWS = ("tax", "subsidy", "damage")
ON_DECISIONS = ("cap", "mandate")
_FORM = re.compile(r"(?P<on>[^=]+)=(?P<level>[^@/]+)(@(?P<who>.+?))?(/(?P<start>\d*):(?P<end>\d*))?")


class Instrument(BaseModel):
    """One policy measure: a tax, subsidy, lump sum, cap, mandate or damage.

    Attributes:
        kind: A `tax` or `subsidy` per unit of a flow; a `lump-sum` paid to each player every round; a `cap` or
            `mandate` (floor, or required strategy) on a decision; or `damage`, which only values a flow in welfare.
        on: The flow or decision.
        level: The rate, amount, bound or strategy. A (low, high) range of rates makes the government a player that
            picks the rate first, to maximise welfare.
        who: A role, a player or several players; by default all who have that flow or decision.
        start, end: In a simulation, the first and last round in force. Solvers see the measures that never end.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    kind: Kind
    on: str = ""
    level: float | tuple[float, float] | str = Field(union_mode="left_to_right")
    who: str | tuple[str, ...] | None = None
    start: int = Field(0, ge=0)
    end: int | None = Field(None, ge=0)

    @classmethod
    def parse(cls, kind: str, text: str) -> "Instrument":
        """Read `NAME=LEVEL[@WHO][/START:END]`. For a lump sum NAME is who gets it; LEVEL may be `LOW:HIGH`."""
        match = _FORM.fullmatch(text.strip())
        if match is None:
            raise InputError(f"Cannot read the {kind} '{text}'. Write NAME=LEVEL, optionally with @WHO and /START:END.")
        parts = {key: value.strip() for key, value in match.groupdict().items() if value}
        if kind == "lump-sum":
            parts["who"] = parts.pop("on")
        level = parts["level"].split(":") if ":" in parts["level"] else parts["level"]
        return validate(cls, {**parts, "kind": kind, "level": level}, f"The {kind} '{text}'")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if isinstance(self.level, str):
            if self.kind != "mandate":
                raise ValueError(
                    f"the level of the {self.kind} on '{self.on}' must be a finite number; got '{self.level}'"
                )
        elif np.abs(self.level).max() > LARGEST_VALUE:
            raise ValueError(f"the level of the {self.kind} on '{self.on}' is beyond the limit of {LARGEST_VALUE:g}")
        if isinstance(self.level, tuple):
            if self.kind not in ("tax", "subsidy") or self.start or self.end is not None:
                raise ValueError("only a lasting tax or subsidy can have a range of rates")
            if self.level[0] > self.level[1]:
                raise ValueError(f"the range {self.level} must have its low end first")
        if bool(self.on) == (self.kind == "lump-sum"):
            raise ValueError(
                "a lump sum takes no `on`" if self.on else f"a {self.kind} needs `on`, the flow or decision"
            )
        if self.end is not None and self.end < self.start:
            raise ValueError(f"it ends in round {self.end}, before its start in round {self.start}")
        return self

    @property
    def lever(self) -> str:
        """Its name as something to vary, such as "tax.emissions" or "subsidy.sharing@firm_a"."""
        who = self.who if isinstance(self.who, str) else "+".join(self.who or ())
        return (
            f"{self.kind}.{who}" if self.kind == "lump-sum" else f"{self.kind}.{self.on}" + (f"@{who}" if who else "")
        )

    def in_force(self, round_: float) -> bool:
        """Whether it applies in a round."""
        return self.start <= round_ and (self.end is None or round_ <= self.end)

    def __str__(self) -> str:
        level = self.level if isinstance(self.level, str) else " to ".join(f"{v:g}" for v in np.atleast_1d(self.level))
        who = f"{len(self.who)} players" if isinstance(self.who, tuple) else self.who
        lasting = "" if self.end is None else f" until round {self.end}"
        span = (f" from round {self.start}" if self.start else "") + lasting
        return f"{self.kind} of {level}" + (f" on {self.on}" if self.on else "") + (f" for {who}" if who else "") + span


@dataclass(frozen=True, eq=False)
class Terms:
    """The rates and bounds in force, for market code that optimises by itself.

    Attributes:
        economy: The `Economy` that made these terms.
        profiles: The decisions at which they apply. They matter only if the government picks a rate.
    """

    economy: Any
    profiles: Floats | None = None

    def rate(self, role: str, flow: str) -> Floats:
        """What each member gets per unit of a flow, as (..., members): subsidies less taxes."""
        rates = np.zeros(self.economy.layout.roles[role].count)
        for measure in self.economy.measures:
            if measure.instrument.on == flow and measure.sign and role in measure.reach:
                rates = rates + measure.sign * measure.level(self.profiles) * measure.reach[role]
        return rates

    def lump_sum(self, role: str) -> Floats:
        """What each member gets every round whatever it does."""
        return self.rate(role, "")

    def bounds(self, role: str, decision: str) -> tuple[Floats, Floats]:
        """Each member's lowest and highest allowed value of a decision."""
        columns = self.economy.layout.columns[role, decision]
        return self.economy.low[columns], self.economy.high[columns]
