"""The tables of a study file that ask for figures of the dynamics."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from .sections import Axis, Names, StudyTable

MOST_PATHS = 200


def _start_from_text(value: Any) -> Any:
    """Read "0.2", "0.2,0.3" or "x=0.2,y=0.3"."""
    if not isinstance(value, str):
        return value
    parts = [part.strip() for part in value.split(",")]
    try:
        if "=" not in value:
            return [float(part) for part in parts] if len(parts) > 1 else float(value)
        named = {name.strip(): float(number) for name, _, number in (part.rpartition("=") for part in parts)}
    except ValueError:
        raise ValueError("write one number for all, a number for each as 0.2,0.3, or names as x=0.2,y=0.3") from None
    if len(named) < len(parts) or "" in named:
        raise ValueError("name each share once")
    return named


Start = Annotated[float | list[float] | dict[str, float], BeforeValidator(_start_from_text)]


class Paths(StudyTable):
    """States against time, from several starts or at several levels of one lever."""

    starts: list[Start] = Field([], max_length=MOST_PATHS)
    spread: int = Field(0, ge=0, le=MOST_PATHS)
    vary: dict[str, Axis] = Field({}, max_length=1)
    horizon: float | None = Field(None, gt=0, le=1e9)
    points: int = Field(401, ge=2, le=10_001)
    delay: float | None = Field(None, ge=0)
    noise: float | None = Field(None, ge=0)
    runs: int = Field(1000, ge=1, le=100_000)
    show: Names = Field([])


class Bifurcation(StudyTable):
    """The rest points of the shares against one lever."""

    vary: dict[str, Axis] = Field(min_length=1, max_length=1)
    delay: float | None = Field(None, ge=0)
    cycles: bool = True
    show: Names = Field([])
