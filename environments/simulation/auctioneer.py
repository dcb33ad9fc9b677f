"""The price of permits in a run. It follows the agents' use from round to round, and never asks the solver."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..economy import Economy
from ..welfare import permit_markets

_FIRST_GAIN = 0.2
_STALLED = 0.9
_GROWTH, _CUT = 0.3, 0.6
_MOST_GAIN = 1e9
_MOST_SECANT_GROWTH = 5
_AT_REST, _WORTH_NEW_TALKS = 1e-6, 5e-4
_RECENT_WEIGHT = 0.05
_CLEARS_WITHIN = 0.02


@dataclass
class _Price:
    """The price of one kind of permit. `gain` is how far it moves for an excess use as large as `scale`."""

    total: float
    scale: float
    gain: float
    value: float = 0.0
    move: float = 0.0
    excess: float | None = None
    recent_excess: float = 0.0
    recent_noise: float = 0.0
    reversals: int = 0
    least_gain: float = 0.0

    def __post_init__(self) -> None:
        self.most_gain = _MOST_GAIN * self.gain

    @property
    def clears(self) -> bool:
        """Whether the recent excess is small, or within three standard errors of none."""
        return abs(self.recent_excess) <= max(_CLEARS_WITHIN, 3 * (self.recent_noise * _RECENT_WEIGHT / 2) ** 0.5)

    def revise(self, use: float, total: float, is_full_answer: bool) -> None:
        """`is_full_answer` says that the agents have had the time to adjust to the last price."""
        if total != self.total:
            self.total, self.reversals = total, 0
        excess, before = (use - total) / self.scale, self.value
        last, self.excess = excess if self.excess is None else self.excess, excess
        is_slack = self.value == 0 and excess < 0
        self.recent_excess += (1 if is_full_answer else _RECENT_WEIGHT) * (excess * (not is_slack) - self.recent_excess)
        if not is_full_answer:
            self.recent_noise += _RECENT_WEIGHT * ((excess - last) ** 2 / 2 - self.recent_noise)
        if not is_slack and abs(excess) >= (_WORTH_NEW_TALKS if is_full_answer else _AT_REST):
            step = self._secant_step(excess, last) if is_full_answer else self._damped_step(excess, last)
            self.value = max(self.value + step, 0.0)
        self.move = self.value - before

    def _secant_step(self, excess: float, last: float) -> float:
        if self.move:
            fall = (last - excess) / self.move
            self.gain = min(1 / fall if fall > 0 else self.most_gain, _MOST_SECANT_GROWTH * self.gain, self.most_gain)
        return self.gain * excess

    def _damped_step(self, excess: float, last: float) -> float:
        """The gain grows while the excess does not shrink, and falls when it changes sign.

        Counting the excess's last change too damps the swings that slow learners cause.
        """
        if excess * last < 0:
            self.reversals += 1
            if self.reversals == 1:
                self.least_gain = self.gain
            # A gain that falls no faster than 1 / n cannot freeze the price at a wrong level under noise.
            self.gain = max(_CUT * self.gain, self.least_gain / (1 + 2 * self.reversals))
        elif abs(excess) > _STALLED * abs(last):
            self.gain = min(self.gain * (1 + _GROWTH / (1 + self.reversals) ** 2), self.most_gain)
        return self.gain * (2 * excess - last)


class Auctioneer:
    """Raises a permit's price while use exceeds the total, and lowers it while permits are left.

    Args:
        pause: Rounds between revisions; more than 1 for agents who settle all their decisions anew at each price.
    """

    def __init__(self, pause: int = 1) -> None:
        self._pause = pause
        self._prices: dict[str, _Price] = {}

    @property
    def prices(self) -> dict[str, float]:
        """By lever."""
        return {lever: price.value for lever, price in self._prices.items()}

    def revise(self, economy: Economy, round_: int, metrics: Mapping[str, float]) -> Economy:
        """The economy at the prices of this round, from the last round's metrics; the same one if they stay."""
        totals = {m.instrument.lever: m.stated for m in economy.measures if m.instrument.kind == "permits"}
        self._prices = {lever: price for lever, price in self._prices.items() if lever in totals}
        for lever, ending in permit_markets(economy.policy).items():
            use = metrics.get(f"permits_used{ending}")
            if lever not in totals or use is None or round_ % self._pause:
                continue
            if lever not in self._prices:
                if use <= totals[lever]:
                    continue
                money_per_unit = abs(metrics["profits"]) / use or 1.0
                self._prices[lever] = _Price(totals[lever], totals[lever] or use, _FIRST_GAIN * money_per_unit)
            self._prices[lever].revise(use, totals[lever], is_full_answer=self._pause > 1)
        present = {m.instrument.lever: m.price for m in economy.measures if m.instrument.kind == "permits"}
        wanted = dict.fromkeys(totals, 0.0) | self.prices
        return economy if wanted == present else economy.at_permit_prices(wanted)

    def warnings(self, economy: Economy) -> list[str]:
        """A sentence for each kind of permit in force whose use has lately not met the total."""
        in_force = {measure.instrument.lever for measure in economy.measures}
        return [
            f"The {lever.replace('.', ' for ', 1)} have not cleared: the agents use "
            f"{'more' if price.recent_excess > 0 else 'fewer'} than are issued. Run more rounds, or see whether the "
            "solver finds a price."
            for lever, price in self._prices.items()
            if lever in in_force and not price.clears
        ]
