"""Best-reply curves of two decisions, and each player's payoff along its own decision."""

from dataclasses import replace

import numpy as np

from ....environments.charts import Chart, Series
from ....environments.economy import Economy
from ....environments.roles import Turn
from ....environments.solving.continuous_game import continuous_game
from ....games.arrays import Floats
from ....games.continuous.constraints import INFEASIBLE
from ....games.continuous.induction import Induction
from .style import readable

_POINTS = 81
_MOST_DECISIONS_FORESEEN = 60


def free_decisions(economy: Economy, most: int) -> list[tuple[Turn, int, str]]:
    """Up to `most` numeric decisions, first members first: the turn, the column and a label for each."""
    if economy.market.is_costly:
        return []
    found = [
        (
            member,
            Turn(role.name, (decision.name,), (member,)),
            columns.start + member,
            f"{role.member_name(member)}: {decision.name}",
        )
        for role, decision, columns in economy.layout.decisions()
        for member in range(min(role.count, 2))
        if decision.ordered and not decision.strategies
        if economy.high[columns.start + member] > economy.low[columns.start + member]
    ]
    return [
        (turn, column, readable(label)) for _, turn, column, label in sorted(found, key=lambda entry: entry[0])[:most]
    ]


def reply_pair(economy: Economy) -> list[tuple[Turn, int, str]]:
    """Two decisions of different players, the last roles first; empty if there are no such two."""
    decisions = free_decisions(economy, 12)
    owners = economy.layout.owners
    other = next((entry for entry in decisions if owners[entry[1]] != owners[decisions[0][1]]), None)
    return [] if other is None else [decisions[0], other]


def best_reply_chart(economy: Economy, profile: Floats, marked: str = "solution") -> Chart:
    """Each of two players' best reply to the other, with all remaining decisions held at `profile`."""
    pair = reply_pair(economy)
    windows = [_window(economy, profile, column) for _, column, _ in pair]
    series = []
    for own, other in ((0, 1), (1, 0)):
        turn, _, label = pair[own]
        if economy.layout.roles[turn.role].decision(turn.decisions[0]).committed:
            continue  # it is always taken before the other, so it replies to nothing
        game = continuous_game(economy, [[turn]])
        profiles = np.tile(profile, (len(windows[other]), 1))
        profiles[:, pair[other][1]] = windows[other]
        replies = Induction(game).best_replies(0, replace(game.stages[0][0], reply=None), profiles, np.array([0]))[
            :, 0, 0
        ]
        margin = 0.25 * np.ptp(windows[own])
        replies = np.where(
            (replies >= windows[own][0] - margin) & (replies <= windows[own][-1] + margin), replies, np.nan
        )
        x, y = (replies, windows[other]) if own == 0 else (windows[other], replies)
        series.append(Series(f"best reply of {label.partition(':')[0]}", x, y))
    series.append(Series(marked, [profile[pair[0][1]]], [profile[pair[1][1]]], "points"))
    return Chart("best-replies", "Best replies", pair[0][2], pair[1][2], series)


def curved_decisions(economy: Economy, stages: list[list[Turn]]) -> list[tuple[int, str, bool]]:
    """The column and label of each decision whose payoff curve is quick to draw, and whether a stage follows it."""
    columns = [[c for turn in stage for c in economy.layout.turn_columns(turn).flat] for stage in stages]
    leading = columns[-2] if len(stages) > 1 and economy.layout.width <= _MOST_DECISIONS_FORESEEN else []
    found = [(column, label, column in leading) for _, column, label in free_decisions(economy, 12)]
    return [entry for entry in found if entry[2] or entry[0] in columns[-1]][:4]


def payoff_charts(economy: Economy, profile: Floats, stages: list[list[Turn]]) -> list[Chart]:
    """For a few decisions, the owner's payoff as it alone changes that decision and later stages answer."""
    charts, induction = [], Induction(continuous_game(economy, stages, profile))
    for column, label, later in curved_decisions(economy, stages):
        values, owner = _window(economy, profile, column), economy.layout.owners[column]
        values = values[::4] if later and len(values) == _POINTS else values
        profiles = np.tile(profile, (len(values), 1))
        profiles[:, column] = values
        with np.errstate(all="ignore"):
            profiles = induction.play_from(len(stages) - 1, profiles) if later else profiles
            series = [
                Series("own payoff", values, _feasible(induction.game.payoffs(profiles)[:, owner])),
                Series("solution", [profile[column]], economy.utilities(profile[None])[:, owner], "points"),
            ]
        charts.append(
            Chart("payoff", "followers answer" if later else "others held fixed", label, "own payoff", series)
        )
    return charts


def _feasible(payoffs: Floats) -> Floats:
    return np.where(payoffs > INFEASIBLE, payoffs, np.nan)


def _window(economy: Economy, profile: Floats, column: int) -> Floats:
    low, high, value = economy.low[column], economy.high[column], profile[column]
    span = high - low if np.isfinite(high - low) else abs(value) or 10
    reach = max(abs(value), 0.1 * span, economy.layout.gather("integer")[column])
    values = np.linspace(max(low, value - reach), min(high, value + reach), _POINTS)
    return np.unique(np.round(values)) if economy.layout.gather("integer")[column] else values
