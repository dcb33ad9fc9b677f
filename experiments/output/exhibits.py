"""The charts that open a report. Matplotlib is loaded only when one is drawn."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from .advice import Exhibit
from .options import Option
from .vocabulary import Vocabulary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Groups = Mapping[str, Sequence[Option]]
_MOST_BARS = 18
_MOST_CURVES = 8


def bars_exhibit(
    caption: str, words: Vocabulary, groups: Groups, metrics: Sequence[str], chosen: Sequence[Option]
) -> Exhibit:
    """The options side by side. Where there are too many, the first of the first groups."""
    each = max(2, _MOST_BARS // len(groups) - (len(groups) > 1))
    shown = {name: options[:each] for name, options in list(groups.items())[: _MOST_BARS // 3]}
    if sum(map(len, shown.values())) < sum(map(len, groups.values())):
        caption += " Only the first are drawn; the table has all."

    def draw() -> "Figure":
        from .plots.options import option_bars

        return option_bars(words, shown, metrics, chosen)

    return Exhibit(caption, draw)


def curves_exhibit(
    caption: str, words: Vocabulary, lever: str, groups: Groups, metrics: Sequence[str], chosen: Sequence[Option]
) -> Exhibit:
    """The metrics along one lever, with a line for each group."""
    if len(groups) > _MOST_CURVES:
        caption += f" The first {_MOST_CURVES} situations are drawn; the table has all."

    def draw() -> "Figure":
        from .plots.options import lever_curves

        return lever_curves(words, lever, dict(list(groups.items())[:_MOST_CURVES]), metrics, chosen)

    return Exhibit(caption, draw)
