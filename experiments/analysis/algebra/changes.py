"""Small changes of parameters, and how the numerical solution follows them."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....environments.language.compiler import PARAMETER
from ....environments.language.model_market import ModelMarket
from ....environments.market import Market
from ....environments.setting import Setting
from ....games.errors import InputError
from ....games.expressions.evaluation import evaluate
from ....games.result import Solution
from ...output.records import flat_values
from ...output.wording import listing
from ...study.levers import is_instrument, with_levers
from ..solved import solve_setting

MOST_MOVED_SINGLY = 12
_STEP = 1e-3
_NOISE = 1e-7
_LARGEST_BEND = 0.2


@dataclass(frozen=True)
class Lever:
    """One number that can move: a parameter, one entry of a list or, with the list's mean as `value`, all of them."""

    name: str
    parameter: str
    value: float
    position: int | None = None


def with_listed_values(setting: Setting) -> Setting:
    """Parameters that come from a table, a law or a formula of the index as plain lists, so that each value can move."""
    market = setting.economy.market
    if not isinstance(market, ModelMarket):
        return setting
    scope, given, lists = market.model.scope, market.parameters.as_dict(), {}
    for name in market.spec.parameters:
        quantity = scope.quantity(name)
        if quantity is None or name in scope.structural or isinstance(given[name], int | float | tuple):
            continue
        if (
            quantity.domain.size
            and not quantity.options
            and {own.removeprefix(PARAMETER) for own in quantity.node.inputs}
            <= {
                name,
                *scope.structural,
            }
        ):
            values = np.broadcast_to(evaluate(quantity.node, market.inputs), quantity.domain.size)
            lists[name] = _as_given(market, name, values)
    return with_levers(setting, lists) if lists else setting


def levers_of(setting: Setting) -> list[Lever]:
    """Every parameter and lasting instrument that can change by a little."""
    market, levers = setting.economy.market, []
    given = market.parameters.as_dict()
    for entry in market.schema.declared():
        name, value = entry.name, given[entry.name]
        if entry.kind in ("integer", "switch") or name in shaping_parameters(market):
            continue
        if isinstance(value, int | float):
            levers.append(Lever(name, name, float(value)))
        elif isinstance(value, tuple) and (entry.kind == "per-player" or isinstance(market, ModelMarket)):
            values = _values(market, name)
            if len(values) > MOST_MOVED_SINGLY:
                levers.append(Lever(name, name, float(np.mean(values))))
            else:
                pairs = enumerate(zip(_suffixes(market, name), values.tolist(), strict=True))
                levers += [Lever(name + suffix, name, own, position) for position, (suffix, own) in pairs]
    rates = {own.lever: own.level for own in reversed(setting.policy) if not own.is_temporary}
    return levers + [Lever(name, name, level) for name, level in reversed(rates.items()) if isinstance(level, float)]


def shaping_parameters(market: Market) -> list[str]:
    """Those of a game file that size a set, pick an index or settle a condition on one."""
    return list(market.model.scope.structural) if isinstance(market, ModelMarket) else []


def moved(setting: Setting, levels: Mapping[Lever, float]) -> Setting:
    """The setting with these levers at other values."""
    market = setting.economy.market
    given, changed = market.parameters.as_dict(), dict[str, Any]()
    for lever, level in levels.items():
        if is_instrument(lever.parameter) or not isinstance(given[lever.parameter], tuple):
            changed[lever.parameter] = level
        else:
            values = changed.setdefault(lever.parameter, _values(market, lever.parameter))
            values[... if lever.position is None else lever.position] += level - lever.value
    lists = {name: _as_given(market, name, own) for name, own in changed.items() if isinstance(own, np.ndarray)}
    return with_levers(setting, changed | lists)


def values_of(solution: Solution) -> dict[str, float]:
    """Decisions, payoffs and metrics by name."""
    return flat_values(solution.actions, solution.payoffs, solution.metrics)


def nearest_values(setting: Setting, levels: Mapping[Lever, float], to: Mapping[str, float]) -> dict[str, float] | None:
    """Of the verified solution at these levels that is most like another; None without one, or if they are not allowed."""
    try:
        solutions = solve_setting(moved(setting, levels)).solutions
    except InputError:
        return None

    def distance(values: Mapping[str, float]) -> float:
        return float(np.nansum([abs(values.get(name, 0) - value) for name, value in to.items()]))

    return min((values_of(own) for own in solutions if own.certificate.verified), key=distance, default=None)


def numerical_statics(
    setting: Setting, values: Mapping[str, float], levers: Sequence[Lever], seconds: float
) -> tuple[list[dict[str, Any]], list[str]]:
    """A row for each of the `values` and each lever, by solving again on both sides; and what a reader must know."""
    rows, failed, late, deadline = [], [], [], time.monotonic() + seconds
    floor = 1e-5 * max((abs(value) for value in values.values() if np.isfinite(value)), default=0)
    for lever in levers:
        if time.monotonic() > deadline:
            late.append(lever.name)
            continue
        step = _STEP * (abs(lever.value) or 1)
        sides = {move: nearest_values(setting, {lever: lever.value + move}, values) for move in (-step, step)}
        if not any(sides.values()):
            failed.append(lever.name)
        for name, value in values.items():
            slopes = [(side[name] - value) / move for move, side in sides.items() if side and name in side]
            if slopes and np.isfinite(slopes).all():
                noise = _NOISE * max(abs(value), floor) / step
                rows.append({"quantity": name, "parameter": lever.name} | _effect(slopes, noise))
    notes = []
    if failed:
        notes.append(f"There is no verified solution at values next to the present {listing(failed)}.")
    if late:
        notes.append(f"No time was left for the effects of {listing(late)}. Raise --time-limit.")
    return rows, notes


def _effect(slopes: list[float], noise: float) -> dict[str, Any]:
    below, above, mean = slopes[0], slopes[-1], float(np.mean(slopes))
    if abs(above - below) > max(_LARGEST_BEND * abs(mean), 100 * noise):
        sides = {"from_below": below if abs(below) > noise else 0.0, "from_above": above if abs(above) > noise else 0.0}
        return {"derivative": None, "sign": "kink", "holds": "here", **sides}
    mean = mean if abs(mean) > noise else 0.0
    return {"derivative": mean, "sign": "+" if mean > 0 else "-" if mean else "0", "holds": "here"}


def _values(market: Market, name: str) -> Any:
    given = market.inputs[PARAMETER + name] if isinstance(market, ModelMarket) else market.parameters.as_dict()[name]
    return np.array(given, dtype=float)


def _suffixes(market: Market, name: str) -> list[str]:
    if isinstance(market, ModelMarket):
        return market.model.scope.parameters[name].suffixes()
    return [f"_{position + 1}" for position in range(len(_values(market, name)))]


def _as_given(market: Market, name: str, values: Any) -> tuple[float, ...]:
    """A list for the members that a table names stands in the order of the table's rows."""
    if isinstance(market, ModelMarket) and market.names and (quantity := market.model.scope.quantity(name)):
        sets = quantity.domain.sets
        if len(sets) == 1 and sets[0].name == market.values.named_set and sets[0].names:
            values = values[[sets[0].positions[member] for member in market.names]]
    return tuple(values.tolist())
