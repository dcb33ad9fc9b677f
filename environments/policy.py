"""Policy instruments. They act on flows and decisions by name, so they need no market code."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from ..games.arrays import Floats
from ..games.errors import InputError
from .files.validation import LARGEST_VALUE, validate
from .policy_text import read_level, split_span

Kind = Literal["tax", "subsidy", "lump-sum", "cap", "mandate", "damage", "permits", "fine", "rebate"]
ON_FLOWS = ("tax", "subsidy", "damage", "permits", "fine")
ON_DECISIONS = ("cap", "mandate")
TO_PLAYERS = ("lump-sum", "rebate")
KIND_OF_OPTION = {"free": "permits", "chance": "fine", "cost": "fine"}
_OTHER_NAME_OF_LEVEL = {"permits": "total", "fine": "amount"}
_MOST_LEVELS = 100_000
_MOST_LEVELS_SHOWN = 12


class Instrument(BaseModel):
    """One policy measure.

    Attributes:
        kind: A `tax` or `subsidy` per unit of a flow; a `lump-sum` paid to each player every round; a `cap` or
            `mandate` (floor, or required strategy) on a decision; `damage`, which only values a flow in welfare;
            tradable `permits` for a flow; a `fine` per unit of a flow, paid on detection; or a `rebate`, which returns
            net public revenue as equal lump sums.
        on: The flow or decision.
        level: The rate, amount, bound, strategy, total of permits, or share of the revenue that is returned. A
            (low, high) range of rates makes the government a player that picks the rate first, to maximise welfare.
        who: A role, a player or several players; by default all who have that flow or decision. A rebate can also go
            to "all" private players or to "consumers".
        start, end: In a simulation, the first and last round in force. Solvers see the measures that never end.
        final: The level in round `end`, which a straight line reaches from `level` in round `start`.
        levels: One level for each round from `start`, by default from round 1. It sets `level` and `end`.
        free: The share of the permits that is handed out, by use without them. The rest is sold.
        chance: Of being detected in a round; 1 by default.
        cost: Of checking one unit for certain. The public pays `cost * chance` a unit.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    kind: Kind
    on: str = ""
    level: float | tuple[float, float] | str = Field(union_mode="left_to_right")
    who: str | tuple[str, ...] | None = None
    start: int = Field(0, ge=0)
    end: int | None = Field(None, ge=0)
    final: float | None = None
    levels: tuple[float, ...] | None = Field(None, min_length=1, max_length=_MOST_LEVELS)
    free: float | None = Field(None, ge=0, le=1)
    chance: float | None = Field(None, ge=0, le=1)
    cost: float | None = Field(None, ge=0, le=LARGEST_VALUE)

    @classmethod
    def parse(cls, kind: str, text: str) -> "Instrument":
        """Read `NAME=LEVEL[,OPTION=VALUE...][@WHO][/START:END]`. LEVEL may be `LOW:HIGH` or `FIRST..LAST`.

        For a lump sum or rebate NAME is who gets it, and a rebate needs no level.
        """
        name, _, level = (part.strip() for part in text.partition("="))
        span: dict[str, Any] = {}
        if kind == "rebate" and "=" not in text:
            (name, span), level = split_span(name), "1"
        try:
            fields = read_level(level if name else "")
        except ValueError as error:
            raise InputError(f"Cannot read the {kind} '{text}': {error}.") from None
        target = {"who" if kind in TO_PLAYERS else "on": name}
        return validate(cls, {"kind": kind, **fields, **span, **target}, f"The {kind} '{text}'")

    @classmethod
    def named(cls, kind: str, name: str, value: Any, where: str) -> "Instrument":
        """The instrument for `FLOW[@WHO][/START:END]` and a level, its text, a list by round or a table of fields."""
        name, span = split_span(name)
        on, _, who = ("", "", name) if kind in TO_PLAYERS else name.partition("@")
        fields = dict(value) if isinstance(value, Mapping) else {"level": value}
        return validate(cls, {"who": who or None, **span, **fields, "kind": kind, "on": on}, where)

    @model_validator(mode="before")
    @classmethod
    def _from_shorthand(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        fields, kind = dict(given), str(given.get("kind"))
        if "level" not in fields and _OTHER_NAME_OF_LEVEL.get(kind) in fields:
            fields["level"] = fields.pop(_OTHER_NAME_OF_LEVEL[kind])
        if kind == "rebate":
            fields.setdefault("level", 1)
        level = fields.get("level")
        if isinstance(level, str) and (kind != "mandate" or split_span(level)[1]):
            fields |= read_level(level)
        elif _lists_rounds(level, has_span=bool(fields.get("start") or fields.get("end") is not None)):
            fields["levels"] = list(fields.pop("level"))
        if isinstance(fields.get("levels"), list | tuple) and fields["levels"]:
            fields = _span_of_levels(fields) | {"level": fields["levels"][0]} | fields
        return fields

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_levels()
        if isinstance(self.level, tuple):
            if self.kind not in ("tax", "subsidy") or self.start or self.end is not None:
                raise ValueError("only a lasting tax or subsidy can have a range of rates")
            if self.level[0] > self.level[1]:
                raise ValueError(
                    f"the range {self.level} must have its low end first. For levels by round, give a `start` too"
                )
        if bool(self.on) == (self.kind in TO_PLAYERS):
            raise ValueError(
                f"{self._noun} takes no `on`" if self.on else f"{self._noun} needs `on`, the flow or decision"
            )
        for option, kind in KIND_OF_OPTION.items():
            if getattr(self, option) is not None and kind != self.kind:
                raise ValueError(f"`{option}` belongs to the kind {kind}, not to {self._noun}")
        self._check_span()
        return self

    def _check_levels(self) -> None:
        subject = f"the level of the {self.kind}" + (f" on '{self.on}'" if self.on else "")
        if isinstance(self.level, str):
            if self.kind != "mandate" or self.is_scheduled:
                raise ValueError(f"{subject} must be a finite number; got '{self.level}'")
            return
        values = np.hstack([self.level, self.final or 0, self.levels or ()])
        if np.abs(values).max() > LARGEST_VALUE:
            raise ValueError(f"{subject} is beyond the limit of {LARGEST_VALUE:g}")
        if self.kind in ("permits", "fine", "rebate") and values.min() < 0:
            raise ValueError(f"{subject} cannot be negative")
        if self.kind == "rebate" and values.max() > 1:
            raise ValueError(f"{subject} is the share of revenue returned, from 0 to 1. For an amount use a lump sum")

    def _check_span(self) -> None:
        if self.end is not None and self.end < self.start:
            raise ValueError(f"it ends in round {self.end}, before its start in round {self.start}")
        if self.final is not None and (self.end is None or self.end == self.start):
            raise ValueError("a ramp needs a span of two or more rounds, as in 40..0/1:10")
        if self.levels is not None:
            if self.final is not None or self.level != self.levels[0]:
                raise ValueError("give one level, a ramp or a list of levels, and not two of them")
            if self.end != self.start + len(self.levels) - 1:
                raise ValueError(f"{len(self.levels)} levels do not fit the rounds {self.start} to {self.end}")

    @model_serializer(mode="wrap")
    def _without_unused_options(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        optional = ("final", "levels", *KIND_OF_OPTION)
        return {name: value for name, value in serialize(self).items() if value is not None or name not in optional}

    @property
    def _noun(self) -> str:
        return {"lump-sum": "a lump sum", "permits": "a permit market"}.get(self.kind, f"a {self.kind}")

    @property
    def lever(self) -> str:
        """Its name as something to vary, such as "tax.emissions" or "subsidy.sharing@firm_a"."""
        who = self.who if isinstance(self.who, str) else "+".join(self.who or ())
        if self.kind in TO_PLAYERS:
            return f"{self.kind}.{who}"
        return f"{self.kind}.{self.on}" + (f"@{who}" if who else "")

    @property
    def is_temporary(self) -> bool:
        """Whether it ends, so that only agents meet it."""
        return self.end is not None

    @property
    def is_scheduled(self) -> bool:
        """Whether its level changes from round to round."""
        return self.final is not None or self.levels is not None

    @property
    def is_inert(self) -> bool:
        """Whether it stands at a level that changes nothing."""
        limits = self.kind in (*ON_DECISIONS, "permits")
        return self.level == 0 and not (limits or self.is_scheduled or self.cost)

    @property
    def detection(self) -> float:
        """The chance that a player has to pay in a round."""
        return 1.0 if self.chance is None else self.chance

    def in_force(self, round_: float) -> bool:
        """Whether it applies in a round."""
        return self.start <= round_ and (self.end is None or round_ <= self.end)

    def scheduled_level(self, round_: float) -> float | None:
        """The level of a ramp or list in a round of its span; None for any other instrument."""
        if self.levels is not None:
            return self.levels[int(round_) - self.start]
        if self.final is None:
            return None
        assert self.end is not None and isinstance(self.level, float)
        progress = (round_ - self.start) / (self.end - self.start)
        return (1 - progress) * self.level + progress * self.final

    def __str__(self) -> str:
        who = self.who
        if isinstance(who, tuple):
            who = " and ".join(who) if len(who) <= 2 else f"{len(who)} players"
        level, target = self._level_in_words(), f" for {who}" if who else ""
        if self.kind == "rebate":
            what = f"rebate of {'' if level == '1' else f'a share of {level} of '}net public revenue to {who or 'all'}"
        elif self.kind == "permits":
            what = f"tradable permits for {level} of {self.on}{target}"
            what += f" ({100 * self.free:g}% free)" if self.free else ""
        else:
            what = f"{self.kind} of {level}" + (f" on {self.on}" if self.on else "") + target
        if self.kind == "fine":
            checking = f", checking costs {self.cost:g}" if self.cost else ""
            what += f" (chance of detection {self.detection:g}{checking})"
        lasting = "" if self.end is None else f" until round {self.end}"
        return what + (f" from round {self.start}" if self.start else "") + lasting

    def _level_in_words(self) -> str:
        if isinstance(self.level, str):
            return self.level
        if self.levels is not None:
            shown = ", ".join(f"{level:g}" for level in self.levels[:_MOST_LEVELS_SHOWN])
            return shown + (", ..." if len(self.levels) > _MOST_LEVELS_SHOWN else "")
        if isinstance(self.level, tuple):
            return f"{self.level[0]:g} to {self.level[1]:g}"
        if self.final is not None:
            return f"{self.level:g} {'falling' if self.final < self.level else 'rising'} to {self.final:g}"
        return f"{self.level:g}"


def _lists_rounds(level: Any, has_span: bool) -> bool:
    """Two numbers are a range of rates, unless they are a list that comes with a span."""
    if not (isinstance(level, list | tuple) or np.ndim(level) == 1):
        return False
    return len(level) != 2 or (has_span and not isinstance(level, tuple))


def _span_of_levels(fields: Mapping[str, Any]) -> dict[str, int]:
    """The rounds that a list of levels covers, from whichever end is given."""
    later = len(fields["levels"]) - 1
    try:
        start = int(fields["start"] if "start" in fields else int(fields["end"]) - later if "end" in fields else 1)
    except (TypeError, ValueError, OverflowError):
        return {}  # the fields' own checks name the fault
    return {"start": max(start, 0), "end": max(start, 0) + later}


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
