"""One look for all figures, at the width of a journal's page, and the files in which they are saved.

The colours are Okabe and Ito's, which colour-blind readers can tell apart. Dashes, markers and hatching repeat what
a colour says, so that nothing is lost in grey.
"""

import io
import textwrap
import threading
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from ..folder import write_bytes, write_csv
from .fonts import cover_all_letters
from .plotted_numbers import plotted_numbers

COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#555555")
MARKERS = "osD^vPX*"
DASHES = ("-", (0, (5, 2)), (0, (1, 1.4)), (0, (6, 1.5, 1.2, 1.5)), (0, (9, 2)))
HATCHES = ("", "////", "....", "\\\\\\\\", "xxxx", "----", "||||")
GREY = "#8a8f98"
INK = "#22262b"
PAGE_WIDTH = 7.2
"""In inches: the two columns of a journal."""
_PRINT_DPI = 300
_WITHOUT_DATES: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}

_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "figure.titleweight": "bold",
    "figure.titlesize": 10.5,
    "font.size": 9,
    "grid.color": "#e8eaed",
    "hatch.linewidth": 0.6,
    "legend.frameon": False,
    "legend.handlelength": 3,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.7,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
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
            result = draw(*arguments, **keywords)
            if isinstance(result, Figure):
                cover_all_letters(result)
            return result

    return in_style


def colour(index: int) -> str:
    """The palette, repeating."""
    return COLOURS[index % len(COLOURS)]


def line_look(index: int, points: int | None = None) -> dict[str, Any]:
    """The colour, dashes and marker of one of several lines. On a line of many `points`, about eight are marked."""
    look: dict[str, Any] = {"color": colour(index), "linestyle": DASHES[index % len(DASHES)]}
    look |= {"marker": MARKERS[index % len(MARKERS)], "markersize": 4.5, "markerfacecolor": "white"}
    if points is not None and points > 12:
        every = -(-points // 8)
        look["markevery"] = (index % 4 * every // 4, every)  # staggered, so that lines which coincide all show
    return look


def fill_look(index: int) -> dict[str, Any]:
    """The colour and hatching of one of several bars or regions."""
    return {"facecolor": colour(index), "hatch": HATCHES[index % len(HATCHES)], "edgecolor": "white", "linewidth": 0}


def panels(
    count: int, title: str = "", most_columns: int = 3, columns: int | None = None, **axes: Any
) -> tuple[Figure, list[Any]]:
    """A figure with so many axes in a grid, no wider than a page."""
    columns = columns or min(count if count <= 3 else 2 if count <= 6 else 3, most_columns)
    rows = -(-count // columns)
    size = (6.0, 4.0) if count == 1 else (PAGE_WIDTH, (2.4 if columns == 2 else 2.1) * rows + 0.8)
    figure = Figure(figsize=size, layout="constrained")
    if title:
        figure.suptitle(title)
    return figure, [figure.add_subplot(rows, columns, index + 1, **axes) for index in range(count)]


def wrapped(label: str, width: int = 30) -> str:
    """A label broken into lines that fit along a panel."""
    return textwrap.fill(label, width, max_lines=3, placeholder="…")


def shared_legend(figure: Figure, title: str = "") -> None:
    """One legend under the figure, with each label once."""
    entries = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if not entries:
        return
    room = int(figure.get_figwidth() * 15)
    labels = [wrapped(label, room - 12) for label in entries]
    most_columns = max(1, room // (max(map(len, entries)) + 10))
    rows = -(-len(labels) // most_columns)
    figure.legend(
        entries.values(), labels, loc="outside lower center", ncols=-(-len(labels) // rows), title=title or None
    )
    figure.set_figheight(figure.get_figheight() + 0.17 * max(rows - 2, 0))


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
    figure.savefig(buffer, format=kind, dpi=dpi, metadata=_WITHOUT_DATES.get(kind))
    return buffer.getvalue()


def save_figure(figure: Figure, stem: Path) -> bytes:
    """Write a figure as PNG, SVG and PDF with its numbers as CSV, and return a smaller PNG for a web page."""
    png = render(figure, dpi=_PRINT_DPI)
    figure.set_layout_engine(None)  # laying it out again for each file would double the time
    files = {"png": png, "svg": render(figure, "svg", _PRINT_DPI), "pdf": render(figure, "pdf", _PRINT_DPI)}
    for kind, content in files.items():
        write_bytes(stem.with_name(f"{stem.name}.{kind}"), content)
    write_csv(stem.with_name(f"{stem.name}-numbers.csv"), plotted_numbers(figure))
    return render(figure)
