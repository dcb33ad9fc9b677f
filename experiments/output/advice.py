"""The answer to a study's question: a few sentences, one chart and one table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass
class Section:
    """A titled part of an answer: sentences, then a table of rows."""

    title: str
    sentences: Sequence[str] = ()
    rows: Sequence[dict[str, Any]] = ()


@dataclass
class Exhibit:
    """A figure and its caption."""

    caption: str
    draw: Callable[[], "Figure"]


class Precedence(IntEnum):
    """Of a study's parts, the one that comes closest to a decision leads the report."""

    BACKGROUND = 0
    MAP = 1
    COMPARISON = 2
    RECOMMENDATION = 3


@dataclass
class Advice:
    """What one part of a study, or the whole, tells its reader.

    Attributes:
        headline: The decision or main result, in one sentence.
        support: The effect, the cost and who loses.
        doubts: What would overturn it.
        warnings: What failed or is unverified. They are kept when another part leads.
        aside: What this part adds when another leads; by default its headline.
        table: The options, ranked.
    """

    headline: str
    support: Sequence[str] = ()
    doubts: Sequence[str] = ()
    warnings: Sequence[str] = ()
    aside: Sequence[str] | None = None
    chart: Exhibit | None = None
    table: Section | None = None
    precedence: Precedence = Precedence.BACKGROUND

    @property
    def sentences(self) -> list[str]:
        """All of it in order, each sentence once."""
        return list(dict.fromkeys(filter(None, [self.headline, *self.support, *self.doubts, *self.warnings])))

    @property
    def text(self) -> str:
        """The paragraph with which a report opens."""
        return " ".join(self.sentences)


def combined(parts: Sequence[Advice]) -> Advice:
    """The first part of the highest precedence, with what the others add."""
    lead, *others = sorted(parts, key=lambda part: -part.precedence)
    asides = [sentence for part in others for sentence in ([part.headline] if part.aside is None else part.aside)]
    return replace(
        lead,
        doubts=[*lead.doubts, *asides],
        warnings=[warning for part in (lead, *others) for warning in part.warnings],
        chart=lead.chart or next((part.chart for part in others if part.chart), None),
        table=lead.table or next((part.table for part in others if part.table), None),
    )
