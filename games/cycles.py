"""Finding a cycle in a series of decisions: one that repeats itself, or one that turns at an uneven pace."""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats

_MOST_COMPONENTS = 4
_FEWEST_UNEVEN_TURNS = 2


@dataclass(frozen=True)
class Oscillation:
    """A cycle of `period` rounds, on average if it is uneven. `column` is the one in which it shows best."""

    period: float
    column: int


def repetition(series: Floats, least_likeness: float, fewest_turns: int) -> Oscillation | None:
    """The shortest lag at which a column of (rounds, k) values comes back to itself, in the first column that does.

    Likeness is the autocorrelation. The fewer turns the series holds, the higher it must be to rule out chance.
    """
    rounds = len(series)
    lags = np.arange(1, rounds // fewest_turns + 1)
    needed = np.clip(np.maximum(1.5 * np.sqrt(lags / rounds), 4 / np.sqrt(rounds)), least_likeness, 0.95)
    for column, likeness in enumerate(_autocorrelations(series, lags).T):
        has_left = np.minimum.accumulate(likeness) < 0
        is_return = has_left & (likeness >= needed)
        if not is_return.any():
            continue
        peak = int(np.argmax(has_left & (likeness >= 0.8 * likeness[is_return].max())))
        while peak + 1 < len(lags) and likeness[peak + 1] > likeness[peak]:
            peak += 1
        if peak + 1 < len(lags) or likeness[peak] > 0.999:
            return Oscillation(float(lags[peak]), column)
    return None


def rotation(series: Floats) -> Oscillation | None:
    """A cycle whose legs take a random time, as when each side sooner or later answers the other.

    A linear model of one round is fitted to the main components of the (rounds, k) values. They rotate if it has a
    complex or negative eigenvalue that turns about as fast as it decays, and by more than chance explains.
    """
    standard = (series - series.mean(axis=0)) / series.std(axis=0)
    components, weights, _ = np.linalg.svd(standard, full_matrices=False)
    components = components[:, weights > 0.1 * weights[0]][:, :_MOST_COMPONENTS]
    step = np.linalg.lstsq(components[:-1], components[1:], rcond=None)[0]
    eigenvalues, vectors = np.linalg.eig(step)
    for index in np.argsort(-np.abs(eigenvalues)):
        persistence, angle = min(abs(eigenvalues[index]), 1), abs(np.angle(eigenvalues[index]))
        if persistence < max(0.5, 4 / np.sqrt(len(series))) or angle <= -0.7 * np.log(persistence):
            continue
        mode = components @ vectors[:, index]
        turned = np.angle(mode[1:] * mode[:-1].conj())
        # A jump across the centre has no direction of its own; it counts as half a turn onward.
        onward = np.where(np.abs(turned) > 0.9 * np.pi, np.abs(turned), turned * np.sign(np.angle(eigenvalues[index])))
        turns = onward.sum() / (2 * np.pi)
        is_fast = angle > 4 * np.sqrt((1 - persistence**2) / len(series))
        is_one_way = onward.sum() > 3.2 * np.sqrt((onward**2).sum())
        if turns >= _FEWEST_UNEVEN_TURNS and (is_fast or is_one_way):
            return Oscillation(float(len(turned) / turns), int(np.abs(mode @ standard).argmax()))
    return None


def _autocorrelations(series: Floats, lags: np.ndarray) -> Floats:
    """(lags, k): one less the mean squared change over each lag, in units of twice the variance."""
    rounds, centred = len(series), series - series.mean(axis=0)
    products = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * rounds, axis=0)) ** 2, axis=0)[lags]
    squares = np.cumsum(centred**2, axis=0)
    changes = squares[rounds - lags - 1] + squares[-1] - squares[lags - 1] - 2 * products
    return 1 - changes / (rounds - lags)[:, None] / (2 * squares[-1] / rounds)
