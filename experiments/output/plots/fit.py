"""A fit: the observations beside the model, and the estimates within their ranges."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas
from matplotlib.figure import Figure

from ....games.arrays import Floats
from ..vocabulary import Vocabulary
from .plotted_numbers import with_numbers
from .style import GREY, INK, colour, line_look, panels, shared_legend, styled, wrapped

_MOST_GROUPS = 6


@dataclass
class PlottedFit:
    """Rows of observations. They lie at `places` along a lever or time, in `groups` that differ in something else."""

    along: str
    places: Floats
    groups: Sequence[str]
    outcomes: Sequence[str]
    observed: Floats
    fitted: Floats


class PlottedEstimate(NamedTuple):
    """One parameter. `span` is its interval in words."""

    name: str
    value: float
    interval: tuple[float, float]
    searched: tuple[float, float]
    is_identified: bool
    span: str


@styled
def fit_figure(words: Vocabulary, fit: PlottedFit) -> Figure:
    """A panel for each outcome: along the lever or time if that makes a few lines, and else against the model."""
    figure, grid = panels(len(fit.outcomes))
    groups = list(dict.fromkeys(fit.groups))
    has_lines = bool(fit.along) and len(groups) <= min(_MOST_GROUPS, len(fit.groups) // 2)
    size = 4.5 if len(fit.groups) <= 60 else 2.5
    for axes, name, observed, fitted in zip(grid, fit.outcomes, fit.observed.T, fit.fitted.T, strict=True):
        if not has_lines:
            _against_the_model(axes, words.heading(name), observed, fitted, size)
            continue
        for index, group in enumerate(groups):
            rows = np.flatnonzero(np.array(fit.groups) == group)
            rows, look = rows[np.argsort(fit.places[rows], kind="stable")], line_look(index)
            prefix = f"{group}: " if len(groups) > 1 else ""
            dots = look | {"linestyle": "", "markersize": size, "color": look["color"] if prefix else INK}
            axes.plot(fit.places[rows], observed[rows], label=f"{prefix}observed", **dots)
            axes.plot(fit.places[rows], fitted[rows], label=f"{prefix}model", **look | {"marker": ""})
        axes.set(xlabel=wrapped(words.heading(fit.along)), ylabel=wrapped(words.heading(name)))
    shared_legend(figure)
    return figure


def _against_the_model(axes: Any, heading: str, observed: Floats, fitted: Floats, size: float) -> None:
    axes.plot(fitted, observed, "o", color=INK, markerfacecolor="white", markersize=size, label="observed")
    ends = [np.nanmin([observed, fitted]), np.nanmax([observed, fitted])]
    axes.plot(ends, ends, color=colour(0), zorder=1, label="perfect fit")
    axes.set(xlabel=wrapped(f"{heading}, model"), ylabel=wrapped(f"{heading}, observed"))


@styled
def estimates_figure(words: Vocabulary, estimates: Sequence[PlottedEstimate]) -> Figure:
    """A strip for each parameter, as wide as its range."""
    figure = Figure(figsize=(6.0, 0.2 + 0.8 * len(estimates)), layout="constrained")
    for axes, one in zip(figure.subplots(len(estimates), squeeze=False)[:, 0], estimates, strict=True):
        if one.is_identified:
            axes.plot(one.interval, [0, 0], color=colour(0), linewidth=5, solid_capstyle="butt", clip_on=False)
            axes.plot(one.value, 0, "|", color=INK, markersize=15, markeredgewidth=1.5, clip_on=False)
        else:
            axes.fill_between(one.interval, -0.4, 0.4, facecolor="white", edgecolor=GREY, hatch="////")
        axes.set_title(wrapped(words.heading(one.name), 40), loc="left")
        axes.set_title(one.span if one.is_identified else f"not identified: {one.span}", loc="right", weight="normal")
        axes.set(xlim=one.searched, ylim=(-1, 1), yticks=[])
        axes.spines["left"].set_visible(False)
    rows = [(one.name, one.value, *one.interval, *one.searched, one.is_identified) for one in estimates]
    columns = ["parameter", "estimate", "low", "high", "range_low", "range_high", "identified"]
    return with_numbers(figure, pandas.DataFrame(rows, columns=columns))
