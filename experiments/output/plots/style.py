"""One look for all figures, in colours that colour-blind readers can tell apart (Okabe and Ito)."""

import io
import threading
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from ..folder import write_bytes

COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#555555")
MARKERS = "osD^vPX*"
DASHES = ("-", (0, (5, 2)), (0, (1, 1.4)), (0, (6, 1.5, 1.2, 1.5)), (0, (9, 2)))
GREY = "#8a8f98"
INK = "#22262b"

_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "figure.titleweight": "bold",
    "figure.titlesize": 11.5,
    "font.size": 9.5,
    "grid.color": "#e8eaed",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.7,
    "svg.hashsalt": "chaingames",
    "text.color": INK,
    "text.parse_math": False,  # a dollar sign in a user's name is no formula
}
_LOCK = threading.RLock()  # Matplotlib's settings are global
P = ParamSpec("P")
R = TypeVar("R")


def styled(draw: Callable[P, R]) -> Callable[P, R]:
    """Draw under the shared style without changing the caller's settings."""

    @wraps(draw)
    def in_style(*arguments: P.args, **keywords: P.kwargs) -> R:
        with _LOCK, matplotlib.rc_context(_STYLE):
            return draw(*arguments, **keywords)

    return in_style


def colour(index: int) -> str:
    """The palette, repeating."""
    return COLOURS[index % len(COLOURS)]


def line_look(index: int) -> dict[str, Any]:
    """The colour, dashes and marker of one of several lines, which stay apart when printed in grey."""
    marker = {"marker": MARKERS[index % len(MARKERS)], "markersize": 4.5, "markerfacecolor": "white"}
    return {"color": colour(index), "linestyle": DASHES[index % len(DASHES)], **marker}


def panels(count: int, title: str = "", most_columns: int = 3) -> tuple[Figure, list[Any]]:
    """A figure with so many axes in a grid."""
    columns = 2 if count == 4 else min(count, most_columns)
    rows = -(-count // columns)
    figure = Figure(figsize=(6.8, 4.2) if count == 1 else (3.9 * columns, 2.9 * rows + 0.7), layout="constrained")
    if title:
        figure.suptitle(title)
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def shared_legend(figure: Figure) -> None:
    """One legend under the figure, with each label once."""
    entries = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        columns = max(1, int(figure.get_figwidth() * 13 // (max(map(len, entries)) + 8)))
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=min(columns, len(entries)))


@styled
def headed(heading: str, draw: Callable[[], Figure]) -> Figure:
    """A figure with a line above its own title, so that it can be told from its siblings."""
    figure = draw()
    figure.suptitle("\n".join(filter(None, [heading, figure.get_suptitle()])))
    return figure


def readable(name: str) -> str:
    """A column name as an axis label."""
    return name.replace("_", " ")


@styled
def render(figure: Figure, kind: str = "png", dpi: int = 130) -> bytes:
    """A figure as the content of a PNG, SVG or PDF file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi, metadata={"Date": None} if kind == "svg" else None)
    return buffer.getvalue()


def save_figure(figure: Figure, stem: Path) -> bytes:
    """Write a figure as PNG and SVG, and return the PNG."""
    png = render(figure)
    write_bytes(stem.with_name(f"{stem.name}.png"), png)
    write_bytes(stem.with_name(f"{stem.name}.svg"), render(figure, "svg"))
    return png
