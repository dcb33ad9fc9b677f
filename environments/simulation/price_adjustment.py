"""Prices that follow excess demand from round to round, and limits that the players share."""

import numpy as np

from ...games.arrays import Bools, Floats, Ints
from ...games.continuous.constraints import SHARED, project, relative_excess, violation
from ..economy import Economy

_UNCLEARED = 0.01
_BROKEN = 1e-4
_MOST_RATIONED_APART = 300


class Tatonnement:
    """Moves each price by a multiple of its excess demand. The multiple grows while that lasts, and shrinks when it turns."""

    def __init__(self) -> None:
        self._gain: Floats | None = None
        self._last = np.zeros(())

    def next_prices(self, prices: Floats, excess: Floats, low: Floats | float, high: Floats | float) -> Floats:
        """The prices of the next round."""
        excess = np.where(
            ((prices <= low) & (excess < 0)) | ((prices >= high) & (excess > 0)), 0, np.nan_to_num(excess)
        )
        reach = 0.2 * np.maximum(np.abs(prices), 0.5)
        if self._gain is None:
            self._gain = np.zeros(prices.shape)
        gain = np.where((self._gain == 0) & (excess != 0), reach / np.where(excess == 0, 1, np.abs(excess)), self._gain)
        is_slow = (
            (excess * self._last > 0) & (np.abs(excess) > 0.95 * np.abs(self._last)) & (gain * np.abs(excess) < reach)
        )
        is_slow &= np.abs(excess) < 1.05 * np.abs(self._last)
        self._gain = gain * np.where(excess * self._last < 0, 0.7, np.where(is_slow, 1.1, 1))
        self._last = excess
        return np.clip(prices + np.clip(self._gain * excess, -reach, reach), low, high)


class PriceAdjustment:
    """Adjusts an economy's prices, and the shadow prices that agents are charged for using a shared limit.

    Attributes:
        shadow_prices: By the shared constraint's name.
    """

    def __init__(self, economy: Economy) -> None:
        self.shadow_prices = dict.fromkeys(economy.constraints.shared_names, 0.0)
        self._of_prices, self._of_shadow_prices = Tatonnement(), Tatonnement()

    def adjust_prices(self, economy: Economy, profiles: Floats) -> None:
        """Answer the excess demand that the (copies, V) profiles leave, in place."""
        if count := len(economy.layout.prices):
            excess = np.subtract(*economy.demand_and_supply(profiles))
            profiles[:, :count] = self._of_prices.next_prices(
                profiles[:, :count], excess, economy.low[:count], economy.high[:count]
            )

    def ration(self, economy: Economy, profiles: Floats, last_movers: Ints) -> None:
        """Charge more for shared limits that the wishes in the profiles exceed, and cut those wishes back to them, in place."""
        if not self.shadow_prices:
            return
        table = economy.constraints
        shared = table.owners == SHARED
        wanted = np.subtract(*table.sides(economy.outcome(profiles), (len(profiles),)))[:, shared].mean(axis=0)
        prices = np.array(list(self.shadow_prices.values()))
        prices = self._of_shadow_prices.next_prices(prices, wanted, np.where(table.equal[shared], -np.inf, 0), np.inf)
        self.shadow_prices = dict(zip(self.shadow_prices, prices.tolist(), strict=True))
        is_continuous = (economy.layout.gather("integer") == 0) & (economy.layout.owners >= 0)
        kept = shared | (
            np.isin(table.owners, economy.layout.owners[last_movers]) & (len(table) <= _MOST_RATIONED_APART)
        )
        for columns in (last_movers[is_continuous[last_movers]], np.flatnonzero(is_continuous)):
            if len(columns) and _broken(economy, profiles)[shared].any():
                profiles[:] = _cut_back(economy, profiles, columns, kept)

    def warnings(self, economy: Economy, profiles: Floats) -> list[str]:
        """Which markets have not cleared, and which constraints do not hold."""
        warnings = []
        if count := len(economy.layout.prices):
            excess, prices = relative_excess(*economy.demand_and_supply(profiles)), profiles[:, :count]
            is_pressed = np.where(excess < 0, prices <= economy.low[:count], prices >= economy.high[:count])
            gaps = np.where(is_pressed, 0, np.abs(excess)).max(axis=0)
            if gaps.max() > _UNCLEARED:
                name = list(economy.layout.prices)[gaps.argmax()]
                warnings.append(
                    f"Prices have not cleared the markets: at {name}, demand and supply are {gaps.max():.0%} apart."
                )
        if len(economy.constraints) and (broken := _broken(economy, profiles, _BROKEN)).any():
            warnings.append(f"The last decisions break the constraint {economy.constraints.names[broken.argmax()]}.")
        return warnings


def _excess(economy: Economy, profiles: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return relative_excess(*economy.constraints.sides(economy.outcome(profiles), profiles.shape[:-1]))


def _broken(economy: Economy, profiles: Floats, allowed: float = 0) -> Bools:
    return np.asarray((violation(_excess(economy, profiles), economy.constraints.equal) > allowed).any(axis=0))


def _cut_back(economy: Economy, profiles: Floats, columns: Ints, kept: Bools) -> Floats:
    """The nearest profiles that keep some constraints. Among very many players, each kind of decision is scaled as a whole."""
    low, high, own = economy.low[columns], economy.high[columns], profiles[:, columns]
    if is_scaled := len(columns) > _MOST_RATIONED_APART:
        starts = [where.start for _, _, where in economy.layout.decisions()]
        kinds = np.unique(np.searchsorted(starts, columns, side="right"), return_inverse=True)[1]
        points = np.ones((len(profiles), kinds.max() + 1))
        bounds = 0 * points, np.inf * points
    else:
        points, bounds = own, (np.broadcast_to(low, own.shape), np.broadcast_to(high, own.shape))

    def placed(rows: Ints, trials: Floats) -> Floats:
        moved = np.repeat(profiles[rows, None], trials.shape[1], axis=1)
        moved[..., columns] = np.clip(own[rows, None] * trials[..., kinds], low, high) if is_scaled else trials
        return moved

    def excess(rows: Ints, trials: Floats) -> Floats:
        return _excess(economy, placed(rows, trials))[..., kept]

    found = project(excess, points, *bounds, economy.constraints.equal[kept], np.zeros(points.shape[1], dtype=bool))
    return placed(np.arange(len(profiles)), found[:, None])[:, 0]
