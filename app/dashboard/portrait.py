"""The phase portrait as a live chart."""

import itertools
from typing import Any

import numpy as np

from ...experiments.output.plots.phase import TRIANGLE, Portrayed, axis_names, coordinates, sample_paths
from ...experiments.output.plots.style import GREY, INK
from ...games.arrays import Floats
from .echarts import HIDDEN, Option, axis, chart, dots, line, points
from .palette import basin_colour

_CUBE_TO_PAGE = np.array([[1, -0.16], [0.55, 0.3], [0, 0.9]])


def on_page(places: Floats) -> Floats:
    """Points in two or three dimensions, as they are drawn."""
    return places @ _CUBE_TO_PAGE if places.shape[1] == 3 else places


def portrait(game: Portrayed) -> Option:
    """Paths from spread starts, coloured by where they end, with the rest points."""
    rest_points, paths = sample_paths(game, count=20, samples=40)
    grouped: dict[tuple[str, str], list[Any]] = {}
    for label, look, path in paths:
        grouped.setdefault((label.removeprefix("paths "), look), []).extend([*points(*on_page(path).T), [None, None]])
    series = [
        line(label, data, look if look == GREY else basin_colour(place), width=1, opacity=0.6) | {"silent": True}
        for place, ((label, look), data) in enumerate(grouped.items())
    ]
    for verdict, fill, size in (("stable", INK, 11), ("unstable", "#fff", 7), ("undecided", GREY, 8)):
        states = np.array([point.state for point in rest_points if point.verdict == verdict])
        if len(states):
            series.append(
                dots(
                    verdict,
                    points(*on_page(coordinates(game, states, np.ones(len(states)))).T),
                    fill,
                    size,
                    border=INK,
                )
            )
    names = axis_names(game)
    if len(names) == 2:
        return chart(series, axis(names[0], min=0, max=1), axis(names[1], 36, min=0, max=1))
    if len(game.populations) == 1 and len(game.populations[0].strategies) == 3:
        outline, labelled = TRIANGLE[[0, 1, 2, 0]], list(zip(names, TRIANGLE, ("bottom", "bottom", "top"), strict=True))
    else:
        corners = list(itertools.product((0, 1), repeat=3))
        sides = [
            [a, b, (np.nan,) * 3] for a, b in itertools.combinations(corners, 2) if np.abs(np.subtract(a, b)).sum() == 1
        ]
        outline = on_page(np.reshape(sides, (-1, 3)))
        labelled = list(
            zip(
                [f"{name} \u2192" for name in names],
                on_page(np.array([[0.4, 0, -0.06], [1, 0.35, -0.04], [0, 0, 0.5]])),
                ("bottom", "right", "left"),
                strict=True,
            )
        )
    captions = [
        {
            "value": place.tolist(),
            "label": {
                "show": True,
                "formatter": name.replace("{", "("),
                "position": side,
                "fontSize": 10,
                "color": "#535a63",
            }
            | ({"rotate": 90, "align": "center", "distance": 10} if side == "left" else {}),
        }
        for name, place, side in labelled
    ]
    frame = [
        line("", points(*outline.T), "#c9cdd3", width=1) | {"silent": True},
        dots("", captions, "transparent", 0.1) | {"silent": True},
    ]
    return chart(frame + series, HIDDEN | {"min": -0.1, "max": 1.85 if len(outline) > 4 else 1.1}, HIDDEN)
