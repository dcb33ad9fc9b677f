"""Compiled: the law of the spot cargo that offices ahead in the queue send to one pool.

Each sends nothing with some chance, and otherwise a uniform amount. The sum of a few has a piecewise polynomial law
whose pieces triple with each office. For more, the cases in which at most one office overflows keep that form, and
the smooth rest is a Fourier series. A law is one row of numbers: the header below, its pieces, then its waves.
"""

import math

import numpy as np
from numba import njit

from ....games.arrays import Floats

SHARE, LONG_ROOM, SPOT_ROOM, FLOOR, WIDTH, MEAN, VARIANCE, PIECES, WAVES, REST, REST_MEAN, REST_SQUARE = range(12)
_MOST_POLYNOMIAL = 5
_MOST_CANCELLATION = 1e5
_MOST_WAVES = 2048
_SERIES_TAIL = 1e-10
_FIRST_PIECE = 12
_FIRST_WAVE = _FIRST_PIECE + 3 * 512
ROW_LENGTH = _FIRST_WAVE + 2 * _MOST_WAVES

inner = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)  # type: ignore[call-overload]
"""For functions that only kernels call. Without wrappers for Python they compile much sooner."""


@inner
def describe(law: Floats, gaps: Floats, ranges: Floats, reach: float) -> None:
    """Fill `law` for the sum of max(0, gap + a uniform draw up to range) over some offices.

    It will be read between its spot room and `reach` below that; outside the sum's range, moments are enough.
    """
    count = len(gaps)
    floor = width = mean = variance = 0.0
    for office in range(len(gaps)):
        span = ranges[office] + min(gaps[office], 0.0)
        own_mean = span * span / (2 * ranges[office])
        floor, width, mean = floor + max(gaps[office], 0.0), width + span, mean + own_mean
        variance += own_mean * (2 * span / 3 - own_mean)
    law[FLOOR], law[WIDTH], law[MEAN], law[VARIANCE] = floor, width, mean, variance
    law[PIECES] = law[WAVES] = 0
    if count == 0 or law[SPOT_ROOM] <= floor or law[SPOT_ROOM] - reach > floor + width:
        return
    cancellation = 1.0
    for office in range(min(count, _MOST_POLYNOMIAL)):
        cancellation *= width / (ranges[office] * (office + 1))
    if count <= _MOST_POLYNOMIAL and cancellation <= _MOST_CANCELLATION:
        _add_every_piece(law, gaps, ranges)
    else:
        _add_lone_overflows(law, gaps, ranges)
        _add_waves(law, gaps, ranges)


@inner
def _add_piece(law: Floats, weight: float, start: float, degree: float) -> None:
    place = _FIRST_PIECE + 3 * int(law[PIECES])
    law[place], law[place + 1], law[place + 2] = weight, start, degree
    law[PIECES] += 1


@inner
def _add_every_piece(law: Floats, gaps: Floats, ranges: Floats) -> None:
    _add_piece(law, 1.0, 0.0, 0.0)
    for office in range(len(gaps)):
        span = ranges[office] + min(gaps[office], 0.0)
        for place in range(_FIRST_PIECE, _FIRST_PIECE + 3 * int(law[PIECES]), 3):
            weight, start, degree = law[place], law[place + 1], law[place + 2]
            law[place], law[place + 2] = weight / (ranges[office] * (degree + 1)), degree + 1
            _add_piece(law, -law[place], start + span, degree + 1)
            if gaps[office] < 0:
                _add_piece(law, weight * -gaps[office] / ranges[office], start, degree)


@inner
def _add_lone_overflows(law: Floats, gaps: Floats, ranges: Floats) -> None:
    nobody, rest, mean, square = 1.0, 1.0, law[MEAN], law[VARIANCE] + law[MEAN] ** 2
    for office in range(len(gaps)):
        nobody *= max(-gaps[office], 0.0) / ranges[office]
        density, span = 1 / ranges[office], ranges[office] + min(gaps[office], 0.0)
        for other in range(len(gaps)):
            if other != office:
                density *= max(-gaps[other], 0.0) / ranges[other]
        if density > 0:
            _add_piece(law, density, 0.0, 1.0)
            _add_piece(law, -density, span, 1.0)
            rest, mean, square = rest - density * span, mean - density * span**2 / 2, square - density * span**3 / 3
    _add_piece(law, nobody, 0.0, 0.0)
    law[REST], law[REST_MEAN], law[REST_SQUARE] = rest - nobody, mean, square


@inner
def _add_waves(law: Floats, gaps: Floats, ranges: Floats) -> None:
    """The characteristic function of the cases with several overflows, at odd multiples of pi / width."""
    phase, turn = np.empty(len(gaps), np.complex128), np.empty(len(gaps), np.complex128)
    for office in range(len(gaps)):
        angle = math.pi * (ranges[office] + min(gaps[office], 0.0)) / law[WIDTH]
        phase[office] = complex(math.cos(angle), -math.sin(angle))
        turn[office] = phase[office] * phase[office]
    for wave in range(_MOST_WAVES):
        period = law[WIDTH] / ((2 * wave + 1) * math.pi)
        nobody, one, several, one_bound, several_bound = 1.0, 0j, 0j, 0.0, 0.0
        for office in range(len(gaps)):
            density = 1 / ranges[office]
            stays = max(-gaps[office], 0.0) * density
            sends, bound = (phase[office] - 1) * complex(0, period * density), min(1 - stays, 2 * period * density)
            several, several_bound = (
                several * (stays + sends) + one * sends,
                several_bound * (stays + bound) + one_bound * bound,
            )
            one, one_bound = one * stays + nobody * sends, one_bound * stays + nobody * bound
            nobody *= stays
            phase[office] *= turn[office]
        law[_FIRST_WAVE + 2 * wave], law[_FIRST_WAVE + 2 * wave + 1] = several.real, several.imag
        law[WAVES] = wave + 1
        if several_bound < _SERIES_TAIL * (2 * wave + 1):
            break


@inner
def leftover(law: Floats, room: float) -> tuple[float, float, float]:
    """For what the sum leaves of `room`: the chance that it is positive, its mean, and half its mean square."""
    level, width = room - law[FLOOR], law[WIDTH]
    if level <= 0:
        return 0.0, 0.0, 0.0
    if level >= width:
        return 1.0, level - law[MEAN], ((level - law[MEAN]) ** 2 + law[VARIANCE]) / 2
    chance = mean = square = 0.0
    for place in range(_FIRST_PIECE, _FIRST_PIECE + 3 * int(law[PIECES]), 3):
        beyond, degree = level - law[place + 1], law[place + 2]
        if beyond > 0:
            term = law[place]
            for _ in range(int(degree)):
                term *= beyond
            chance += term
            term *= beyond / (degree + 1)
            mean += term
            square += term * beyond / (degree + 2)
    if law[WAVES] == 0:
        return chance, mean, square
    phase = complex(math.cos(math.pi * level / width), math.sin(math.pi * level / width))
    turn, first, second, third = phase * phase, 0.0, 0.0, 0.0
    for wave in range(int(law[WAVES])):
        value, inverse = (
            phase * complex(law[_FIRST_WAVE + 2 * wave], law[_FIRST_WAVE + 2 * wave + 1]),
            1 / (2 * wave + 1),
        )
        first += value.imag * inverse
        second += value.real * inverse * inverse
        third += value.imag * inverse * inverse * inverse
        phase *= turn
    distance = law[REST] * level - law[REST_MEAN]
    distance_square = level * (distance - law[REST_MEAN]) + law[REST_SQUARE]
    return (
        chance + law[REST] / 2 + 2 * first / math.pi,
        mean + distance / 2 + width * (law[REST] / 4 - 2 * second / math.pi**2),
        square + (distance_square + width * distance) / 4 - 2 * width**2 * third / math.pi**3,
    )
