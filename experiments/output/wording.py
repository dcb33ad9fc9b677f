"""Numbers and lists as they appear in sentences and tables."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ...environments.setting import Setting

MOST_PLAYERS_SHOWN = 12
_MOST_DECISIONS_SHOWN = 24


def number(value: float) -> str:
    """Five or six significant digits, without an exponent at everyday sizes."""
    if 1e5 <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value + 0.0:,.{6 if abs(value) >= 1000 else 5}g}"


def percent(share: float) -> str:
    """A share, with a decimal only where rounding would hide that it is neither none nor all."""
    return f"{share:.1%}" if 0 < share < 0.01 or 0.99 < share < 1 else f"{share:.0%}"


def cell(value: Any) -> str:
    """Any value as the text of a table cell."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        shown = (number(v).replace(",", "") if isinstance(v, float) else cell(v) for v in value[:MOST_PLAYERS_SHOWN])
        return ", ".join(shown) + (", ..." if len(value) > MOST_PLAYERS_SHOWN else "")
    return number(value) if isinstance(value, float) else str(value)


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 run" or "3 runs"."""
    return f"{count} {noun}" if count == 1 else f"{count:,} {noun}s"


def listing(parts: Iterable[str]) -> str:
    """Parts joined as in "a, b and c"."""
    *first, last = list(parts) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def assignments(values: Mapping[str, Any]) -> str:
    """Values written as in "a = 1, b = 2"."""
    return ", ".join(f"{name} = {cell(value)}" for name, value in values.items())


def player_rows(actions: Mapping[str, Mapping[str, float]], payoffs: Mapping[str, float]) -> list[dict[str, Any]]:
    """A table of who does and earns what, cut short where there are many."""
    noise = 1e-13 * max(map(abs, payoffs.values()), default=0)
    rows: list[dict[str, Any]] = [
        {
            "player": player,
            "decisions": _decisions(actions.get(player, {})),
            "payoff": payoff if abs(payoff) > noise else 0.0,
        }
        for player, payoff in list(payoffs.items())[:MOST_PLAYERS_SHOWN]
    ]
    hidden = len(payoffs) - len(rows)
    if hidden > 0:
        rows.append({"player": f"and {hidden:,} more", "decisions": "see --json or --out", "payoff": None})
    return rows


def _decisions(values: Mapping[str, float]) -> str:
    """All of a few decisions; of a plan's many, the first that are not zero."""
    if len(values) <= _MOST_DECISIONS_SHOWN:
        return assignments(values)
    used = [(name, value) for name, value in values.items() if value]
    rest = "see --json or --out for the rest" if len(used) > _MOST_DECISIONS_SHOWN else "all others are 0"
    return f"{assignments(dict(used[:_MOST_DECISIONS_SHOWN]))}; {rest}".removeprefix("; ")


def chance_row(chance: Mapping[str, Any]) -> dict[str, Any]:
    """The chance of an outcome under noise, as a row of a table."""
    low, high = chance["interval"]
    return {
        "outcome": chance["outcome"],
        "chance": f"{chance['chance']:.1%}",
        "95% interval": f"{low:.1%} to {high:.1%}",
        "final": chance["final"],
    }


def situation(setting: "Setting") -> list[str]:
    """What departs from the market's baseline, in sentences."""
    from ...environments.policy_notes import own_policy_note

    values = setting.economy.market.parameters.as_dict()
    sentences = []
    if setting.parameters:
        sentences.append(f"Parameters: {assignments({name: values[name] for name in setting.parameters})}.")
    if setting.policy:
        sentences.append(f"Policy: {'; '.join(map(str, setting.policy))}.")
        if own := own_policy_note(setting.economy.market):
            sentences.append(own)
    if setting.shocks:
        sentences.append(
            f"Shocks, which agents meet and the solver does not foresee: {'; '.join(map(str, setting.shocks))}."
        )
    if setting.network is not None:
        sentences.append(f"Network: {setting.network.text}.")
    return sentences


def filled_columns(rows: Iterable[Mapping[str, Any]]) -> dict[str, bool]:
    """The columns that hold anything, and whether each holds only numbers."""
    numeric: dict[str, bool | None] = {}
    for row in rows:
        for name, value in row.items():
            known = numeric.setdefault(name, None)
            if cell(value):
                numeric[name] = known is not False and isinstance(value, int | float) and not isinstance(value, bool)
    return {name: is_numeric for name, is_numeric in numeric.items() if is_numeric is not None}
