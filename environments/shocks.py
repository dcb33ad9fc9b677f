"""Demand shocks, for any market with random demand."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from ..games.arrays import Floats
from ..games.errors import InputError
from .files.validation import split_spec, validate


class Shock(BaseModel):
    """A temporary change in demand that agents meet in a simulation. Solvers do not foresee it.

    Attributes:
        size: The relative change: 0.5 is half as much again, -1 is no demand.
        start, end: The first and last round in which it can strike.
        chance: Of striking in each of those rounds; 1 makes it scheduled.
        scope: A common shock hits all places at once; a local one is drawn for each by itself.
        place: Hit only this place of demand, counted from 1.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    size: float = Field(ge=-1, le=100)
    start: int = Field(1, ge=0)
    end: int | None = Field(None, ge=0)
    chance: float = Field(1.0, ge=0, le=1)
    scope: Literal["common", "local"] = "common"
    place: int | None = Field(None, ge=1)

    @classmethod
    def parse(cls, text: str) -> "Shock":
        """Read "0.5,start=15,end=15" or "size=0.5,chance=0.02,scope=local"."""
        return validate(cls, split_spec(f":{text}", first_option="size")[1], f"The shock '{text}'")

    @model_validator(mode="after")
    def _ends_after_start(self) -> Self:
        if self.end is not None and self.end < self.start:
            raise ValueError(f"it ends in round {self.end}, before its start in round {self.start}")
        return self

    def __str__(self) -> str:
        where = f"at place {self.place}" if self.place else self.scope
        when = f"from round {self.start}" + ("" if self.end is None else f" to {self.end}")
        return f"demand {self.size:+.0%} ({where}) {when}" + (
            f" with chance {self.chance:g}" if self.chance < 1 else ""
        )


def require_demand(market: str, shocks: Sequence[Shock], places: int) -> None:
    """Refuse shocks that would have nothing to hit."""
    if shocks and not places:
        raise InputError(f"{market} has no random demand with these parameters, so a shock cannot hit it.")
    for shock in shocks:
        if (shock.place or 0) > places:
            raise InputError(f"A shock names place {shock.place}, but {market} has {places} places of demand.")


def surge(shocks: Sequence[Shock], rng: np.random.Generator, round_: int, copies: int, places: int) -> Floats:
    """The (copies, places) factors on one round's demand."""
    factors = np.ones((copies, places))
    for shock in shocks:
        if shock.start <= round_ and (shock.end is None or round_ <= shock.end):
            strikes = rng.random((copies, places if shock.scope == "local" else 1)) < shock.chance
            reaches = np.arange(1, places + 1) == shock.place if shock.place else True
            factors *= 1 + shock.size * (strikes & reaches)
    return factors
