"""Best-reply curves of two decisions, and each player's payoff along its own decision."""

from dataclasses import replace

import numpy as np

from ...environments.charts import Chart, Series
from ...environments.economy import Economy
from ...environments.roles import Turn
from ...environments.solving.continuous import continuous_game
from ...games.arrays import Floats
from ...games.continuous.induction import Induction
from .style import readable

_POINTS = 81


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


def payoff_charts(economy: Economy, profile: Floats) -> list[Chart]:
    """For a few decisions, the owner's payoff as it alone changes that decision."""
    charts = []
    for _, column, label in free_decisions(economy, 4):
        values, owner = _window(economy, profile, column), economy.layout.owners[column]
        profiles = np.tile(profile, (len(values) + 1, 1))
        profiles[1:, column] = values
        with np.errstate(all="ignore"):
            payoffs = economy.payoffs(profiles)[:, owner]
        series = [
            Series("others held fixed", values, payoffs[1:]),
            Series("solution", [profile[column]], payoffs[:1], "points"),
        ]
        charts.append(Chart("payoff", "", label, "own payoff", series))
    return charts


def _window(economy: Economy, profile: Floats, column: int) -> Floats:
    low, high, value = economy.low[column], economy.high[column], profile[column]
    reach = max(abs(value), 0.1 * (high - low), economy.layout.gather("integer")[column])
    values = np.linspace(max(low, value - reach), min(high, value + reach), _POINTS)
    return np.unique(np.round(values)) if economy.layout.gather("integer")[column] else values
