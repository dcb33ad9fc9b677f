"""Compiled: an office's expected sales, its best efforts, and rounds of best replies. Offices stand in queue order.

A `plan` holds each office's block, long-term effort and spot effort. A row of `offices` holds the columns below, with
prices and costs after instruments. `shares[office, vehicle]` is the part of an office's overflow that goes to a pool.
"""

import numpy as np

from ....games.arrays import Bools, Floats
from ....games.compiling import kernel
from .overflow import FLOOR, LONG_ROOM, ROW_LENGTH, SHARE, SPOT_ROOM, WIDTH, describe, inner, leftover

BLOCK, LONG, SPOT = range(3)
LONG_PRICE, SPOT_PRICE, POOL_RATE, LONG_COST, SPOT_COST, NOISE, LONG_LOW, LONG_HIGH, SPOT_LOW, SPOT_HIGH = range(10)
_CELLS = 12
_PRECISION = 1e-13
_MOST_STEPS = 200
_SETTLED = 1e-10
_MOST_SWEEPS = 400
_UNDAMPED_SWEEPS = 8
_STUCK_STEP = 1e-3


@inner
def _pool_space_laws(
    laws: Floats, office: int, plan: Floats, pools: Floats, shares: Floats, noise: Floats, reach: float
) -> int:
    """Describe what the others leave of each pool that an office uses, in units of its own cargo, and count those."""
    used, scratch = 0, laws[-1]
    gaps, ranges = scratch[: len(noise)], scratch[len(noise) :]
    for vehicle in range(len(pools)):
        if shares[office, vehicle] == 0 or pools[vehicle] <= 0:
            continue
        law, ahead = laws[used], 0
        law[SHARE] = shares[office, vehicle]
        law[LONG_ROOM] = law[SPOT_ROOM] = pools[vehicle] / law[SHARE]
        for other in range(len(noise)):
            weight, spare = shares[other, vehicle] / law[SHARE], plan[BLOCK, other] - plan[LONG, other]
            if other == office or weight == 0:
                continue
            law[SPOT_ROOM] += weight * min(spare, 0.0)
            gap = plan[SPOT, other] - max(spare, 0.0)
            if other > office:
                law[LONG_ROOM] += weight * min(spare, 0.0)
            elif gap + noise[other] > 0:
                gaps[ahead], ranges[ahead], ahead = weight * gap, weight * noise[other], ahead + 1
        law[LONG_ROOM], law[SPOT_ROOM] = max(law[LONG_ROOM], 0.0), max(law[SPOT_ROOM], 0.0)
        describe(law, gaps[:ahead], ranges[:ahead], reach)
        used += 1
    return used


@inner
def _sales(laws: Floats, used: int, block: float, noise: float, long: float, spot: float) -> tuple[float, ...]:
    """Long-term and spot sales from the block and from pools, then what one more unit of cargo would do.

    That is the chance that a spot unit fits the block, that it fits a pool, that a long-term unit fits a pool, and
    that it then displaces the office's own spot cargo.
    """
    own, over = max(block - long, 0.0), max(long - block, 0.0)
    fits = min(max((own - spot) / noise, 0.0), 1.0)
    least, most = max(spot - own, 0.0), max(spot + noise - own, 0.0)
    pooled_long = pooled_spot = spot_fits = long_fits = displaces = 0.0
    for vehicle in range(used):
        law = laws[vehicle]
        pooled_long += law[SHARE] * min(over, law[LONG_ROOM])
        long_fits += law[SHARE] * (over < law[LONG_ROOM])
        room = law[SPOT_ROOM] - over
        if room >= law[FLOOR] + law[WIDTH] + most:
            pooled_spot += law[SHARE] * (1 - fits) * (least + most) / 2
            spot_fits += law[SHARE] * (1 - fits)
        elif room > law[FLOOR]:
            is_open, left, _ = leftover(law, room)
            _, left_at_least, square_at_least = leftover(law, room - least)
            _, left_at_most, square_at_most = leftover(law, room - most)
            pooled_spot += law[SHARE] * ((1 - fits) * left - (square_at_least - square_at_most) / noise)
            spot_fits += law[SHARE] * (left_at_least - left_at_most) / noise
            displaces += law[SHARE] * (is_open - (left_at_least - left_at_most) / noise)
    own_spot = min(spot, own) + noise * fits * (1 - fits / 2)
    return min(long, block), pooled_long, own_spot, pooled_spot, fits, spot_fits, long_fits, displaces


@inner
def _profit(laws: Floats, used: int, block: float, own: Floats, long: float, spot: float) -> tuple[float, float, float]:
    """Expected profit, and its slopes in long-term and in spot effort."""
    own_long, pooled_long, own_spot, pooled_spot, fits, spot_fits, long_fits, displaces = _sales(
        laws, used, block, own[NOISE], long, spot
    )
    pool_long_price, pool_spot_price = own[LONG_PRICE] + own[POOL_RATE], own[SPOT_PRICE] + own[POOL_RATE]
    income = own[LONG_PRICE] * own_long + pool_long_price * pooled_long
    income += own[SPOT_PRICE] * own_spot + pool_spot_price * pooled_spot
    spot_gain = own[SPOT_PRICE] * fits + pool_spot_price * spot_fits
    if long < block:
        long_gain = own[LONG_PRICE] - own[SPOT_PRICE] + spot_gain
    else:
        long_gain = pool_long_price * long_fits - pool_spot_price * displaces
    return (
        income - own[LONG_COST] * long**2 - own[SPOT_COST] * spot**2,
        long_gain - 2 * own[LONG_COST] * long,
        spot_gain - 2 * own[SPOT_COST] * spot,
    )


@inner
def _narrowed(bracket: tuple[float, ...], point: float, slope: float) -> tuple[tuple[float, ...], float]:
    """One step of the Illinois method on (left, its slope, right, its slope, last side), and the next point."""
    left, rising, right, falling, side = bracket
    if slope > 0:
        left, rising, falling, side = point, slope, falling / 2 if side > 0 else falling, 1.0
    else:
        right, falling, rising, side = point, slope, rising / 2 if side < 0 else rising, -1.0
    return (left, rising, right, falling, side), left + (right - left) * rising / (rising - falling)


@inner
def _is_regular(own: Floats) -> bool:
    """Whether pool space pays something, and no more than block space. Profit is then concave in spot effort."""
    return own[POOL_RATE] <= 0 <= own[SPOT_PRICE] + own[POOL_RATE]


@inner
def _best_spot(laws: Floats, used: int, block: float, own: Floats, long: float) -> tuple[float, float, float]:
    """The best spot effort beside a long-term effort, the profit, and its slope in long-term effort."""
    low, high, cells = own[SPOT_LOW], own[SPOT_HIGH], 1 if _is_regular(own) else _CELLS
    best_value, best_slope, rising = _profit(laws, used, block, own, long, low)
    best, best_value = low, -np.inf if rising > 0 else best_value
    for cell in range(cells):
        left, point = low + (high - low) * cell / cells, low + (high - low) * (cell + 1) / cells
        value, long_slope, falling = _profit(laws, used, block, own, long, point)
        if rising > 0 > falling:
            bracket, trial = _narrowed((left, rising, point, falling, 0.0), point, falling)
            for _ in range(_MOST_STEPS):
                point = trial
                value, long_slope, slope = _profit(laws, used, block, own, long, point)
                bracket, trial = _narrowed(bracket, point, slope)
                if abs(trial - point) <= _PRECISION * high:
                    break
        if (rising > 0 >= falling or (falling > 0 and cell == cells - 1)) and value > best_value:
            best, best_value, best_slope = point, value, long_slope
        rising = falling
    return best, best_value, best_slope


@inner
def _best_efforts(laws: Floats, used: int, block: float, own: Floats) -> tuple[float, float]:
    """Search where long-term cargo stays in the block, where it leaves spot room in a pool, and where it leaves none.

    Slopes decide what is a peak, because profits alone cannot tell a peak from a point very near it.
    """
    low, high, spot_room, is_certain = own[LONG_LOW], own[LONG_HIGH], 0.0, used <= 1
    for vehicle in range(used):
        spot_room = max(spot_room, laws[vehicle, SPOT_ROOM] - laws[vehicle, FLOOR])
        is_certain = is_certain and laws[vehicle, WIDTH] == 0
    left, (spot, value, rising) = low, _best_spot(laws, used, block, own, low)
    best, best_spot, best_value = low, spot, -np.inf if rising > 0 else value
    edges, nudge = (0.0, block, block + spot_room, np.inf), _PRECISION * high
    for part in range(3):
        first, last = max(edges[part] + nudge, low), min(edges[part + 1] - nudge, high)
        cells = 1 if _is_regular(own) and (part != 1 or is_certain) else _CELLS
        for cell in range(cells + 1):
            point = right = first + (last - first) * cell / cells
            if first > last or right <= left:
                continue
            spot, value, falling = _best_spot(laws, used, block, own, right)
            if rising > 0 > falling:
                bracket, trial = _narrowed((left, rising, right, falling, 0.0), right, falling)
                for _ in range(_MOST_STEPS):
                    point = trial
                    spot, value, slope = _best_spot(laws, used, block, own, point)
                    bracket, trial = _narrowed(bracket, point, slope)
                    if abs(trial - point) <= nudge:
                        break
            if rising > 0 >= falling and value > best_value:
                best, best_spot, best_value = point, spot, value
            left, rising = right, falling
    return (left, spot) if rising > 0 and value > best_value else (best, best_spot)


@kernel(error_model="numpy")
def expected_sales(plans: Floats, pools: Floats, shares: Floats, noise: Floats, trials: Floats) -> Floats:
    """For B plans and (2, G, B, n) efforts that each office tries alone, the four (G, B, n) sales of `_sales`."""
    _, tries, rows, count = trials.shape
    sales, laws = np.empty((4, tries, rows, count)), np.empty((shares.shape[1] + 1, ROW_LENGTH))
    for row in range(rows):
        for office in range(count):
            reach = 0.0
            for attempt in range(tries):
                reach = max(reach, trials[0, attempt, row, office] + trials[1, attempt, row, office] + noise[office])
            used = _pool_space_laws(laws, office, plans[row], pools[row], shares, noise, reach)
            for attempt in range(tries):
                long, spot = trials[0, attempt, row, office], trials[1, attempt, row, office]
                sold = _sales(laws, used, plans[row, BLOCK, office], noise[office], long, spot)
                for kind in range(4):
                    sales[kind, attempt, row, office] = sold[kind]
    return sales


@kernel(error_model="numpy")
def reply(
    plans: Floats, pools: Floats, shares: Floats, offices: Floats, noise: Floats, committed: int, in_turn: bool
) -> tuple[Floats, Floats, Bools]:
    """The plans after best replies, each office's profit, and which plans came to rest.

    The `committed` office keeps its long-term effort. With `in_turn` the offices answer one another in queue order
    until nobody moves; without, each answers the given plan once. An office that keeps turning back shortens its
    step. If the step dwindles, its best reply jumps across the place where an equilibrium would be.
    """
    answers, laws = plans.copy(), np.empty((shares.shape[1] + 1, ROW_LENGTH))
    profits, settled = np.empty((len(plans), len(noise))), np.empty(len(plans), np.bool_)
    steps, last_moves = np.empty(len(noise)), np.empty(len(noise))
    for row in range(len(plans)):
        answer = answers[row]
        seen = answer if in_turn else plans[row]
        for sweep in range(_MOST_SWEEPS if in_turn else 1):
            settled[row], stuck = True, False
            for office in range(len(noise)):
                own, block, long = offices[office], seen[BLOCK, office], seen[LONG, office]
                reach = max(own[LONG_HIGH], long) + own[SPOT_HIGH] + own[NOISE]
                used = _pool_space_laws(laws, office, seen, pools[row], shares, noise, reach)
                if office == committed:
                    spot = _best_spot(laws, used, block, own, long)[0]
                else:
                    long, spot = _best_efforts(laws, used, block, own)
                profits[row, office] = _profit(laws, used, block, own, long, spot)[0]
                move, step = long - answer[LONG, office], 1.0
                if sweep >= _UNDAMPED_SWEEPS:
                    turns_back = move * last_moves[office] < 0 and abs(move) > _SETTLED * reach
                    step = steps[office] / 2 if turns_back else min(1.1 * steps[office], 1.0)
                steps[office], last_moves[office], stuck = step, move, stuck or step < _STUCK_STEP
                # Offices that have already answered feel only this one's long-term cargo in the pool.
                felt = abs(max(long, block) - max(answer[LONG, office], block)) * (office > 0) * (used > 0)
                lag = (1 - step) * (abs(move) + abs(spot - answer[SPOT, office]))
                if felt + lag > _SETTLED * reach:
                    settled[row] = False
                answer[LONG, office] = long + (1 - step) * (answer[LONG, office] - long)
                answer[SPOT, office] = spot + (1 - step) * (answer[SPOT, office] - spot)
            if settled[row] or stuck:
                break
    return answers, profits, settled
