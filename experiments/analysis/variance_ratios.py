"""How much more decisions vary than a reference series. For orders against demand that is the bullwhip ratio."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...environments.charts import Chart, Series
from ...environments.simulation.process import QuantityKey
from ...environments.stocks import Comparison, Stocks
from ...games.arrays import Floats
from ..output.answer import Section

_FEWEST_ROUNDS = 8
_MOST_IN_A_SENTENCE = 6
_MOST_BARS = 24


class VarianceCounter:
    """Follows the variances of a run. Where chance drives it, the first quarter is left out as a warm-up."""

    def __init__(self, stocks: Stocks | None, keys: Sequence[QuantityKey], steps: int) -> None:
        place = {key.column: number for number, key in enumerate(keys)}
        comparisons = stocks.comparisons if stocks and steps >= _FEWEST_ROUNDS else ()
        self._names = [comparison.metric for comparison in comparisons]
        self._places = np.array(
            [[place[f"{c.player}.{c.decision}"], place[c.reference]] for c in comparisons], dtype=int
        )
        self._is_random = bool(stocks and stocks.is_random)
        self._warm_up = steps // 4 if self._is_random else 0
        self._means, self._squares = np.zeros((2, *self._places.shape))

    def add(self, round_: int, values: Floats) -> None:
        """Count a round, by Welford's method."""
        if self._names and round_ > self._warm_up:
            change = values[self._places] - self._means
            self._means += change / (round_ - self._warm_up)
            self._squares += change * (values[self._places] - self._means)

    def metrics(self) -> dict[str, float]:
        """Each ratio whose reference has varied."""
        pairs = zip(self._names, self._squares.tolist(), strict=True)
        return {name: own / reference for name, (own, reference) in pairs if reference > 0}


def variance_sentence(stocks: Stocks | None, metrics: Mapping[str, float]) -> list[str]:
    """The first few ratios in words; nothing if there are none."""
    found = _reported(stocks, metrics)[:_MOST_IN_A_SENTENCE]
    if not found:
        return []
    first, *others = found
    rest = "".join(f", {own.decision} of {own.player} {metrics[own.metric]:.3g} times" for own in others)
    return [
        f"Bullwhip ratio: {first.decision} of {first.player} varies {metrics[first.metric]:.3g} times as much as "
        f"{first.reference}{rest}."
    ]


def variance_chart(stocks: Stocks | None, metrics: Mapping[str, float]) -> Chart | None:
    """The ratios as bars, if there are several."""
    found = _reported(stocks, metrics)[:_MOST_BARS]
    if len(found) < 2:
        return None
    bars = Series(
        "", [f"{own.player}: {own.decision}" for own in found], [metrics[own.metric] for own in found], "bars"
    )
    against = found[0].reference if len({own.reference for own in found}) == 1 else "its reference"
    return Chart("variance-ratios", "How much decisions vary", "", f"variance, relative to {against}", [bars])


def variance_sections(
    stocks: Stocks | None, metrics: Mapping[str, float], half_widths: Mapping[str, float]
) -> list[Section]:
    """The ratios as a table, with their method."""
    if stocks is None or not (sentences := variance_sentence(stocks, metrics)):
        return []
    rows = [
        {
            "player": own.player,
            "decision": own.decision,
            "against": own.reference,
            "variance ratio": metrics[own.metric],
        }
        | {"± (95%)": float(f"{half_widths[own.metric]:.2g}"), "metric": own.metric}
        for own in _reported(stocks, metrics)
    ]
    rounds = "the last three quarters of each run" if stocks.is_random else "the whole run"
    return [Section("How much decisions vary", [*sentences, f"These are ratios of variances over {rounds}."], rows)]


def _reported(stocks: Stocks | None, metrics: Mapping[str, float]) -> list[Comparison]:
    return [own for own in (stocks.comparisons if stocks else ()) if own.metric in metrics]
