"""The table of a study file that estimates parameters from observations."""

from typing import Annotated

from pydantic import Field

from .sections import Names, Range, StudyTable


class Fit(StudyTable):
    """Estimate parameters from a table of observations. docs/fitting.md describes each key."""

    data: str
    estimate: dict[str, Range] = Field(min_length=1, max_length=12)
    ignore: Names = Field([])
    errors: dict[str, Annotated[float, Field(gt=0)]] = Field({})
    start: dict[str, float] = Field({})
    speed: float | None = Field(None, gt=0)
    confidence: float = Field(0.95, ge=0.5, le=0.999)
    draws: int = Field(40, ge=10, le=2000)
