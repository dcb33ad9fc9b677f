"""Which quantities a sweep's figures show."""

import re
from collections.abc import Iterable, Mapping, Sequence

from ...environments.economy import metric_descriptions
from ...environments.setting import Setting
from ...games.errors import InputError
from ..study.metrics import measure

GROUPS = ("decisions", "payoffs", "metrics")
MOST_PANELS = 12


def check_shown(setting: Setting, names: Sequence[str], outcomes: Iterable[Mapping[str, float]]) -> None:
    """Refuse a name that none of some outcomes has. They are taken one at a time, until all names are found."""
    unfound, known, error = [name for name in names if name not in GROUPS], dict[str, float](), None
    if len(unfound) > MOST_PANELS:
        raise InputError(f"A figure shows up to {MOST_PANELS} quantities; got {len(unfound)}. The table has all.")
    for values in outcomes if unfound else ():
        known |= dict.fromkeys(metric_descriptions(setting.market), 1.0) | dict(values)
        try:
            for name in unfound:
                measure(name, known)
            return
        except InputError as unknown:
            error = unknown
    if error is not None:
        raise InputError(f"{error} There are also the groups {', '.join(GROUPS)}.")


def figure_contents(
    setting: Setting, names: Sequence[str], columns: Sequence[str]
) -> tuple[dict[str, list[str]], list[str]]:
    """The quantities of each figure, by the ending of its name, and notes on those that are left out.

    Each group has a figure of its own. `columns` are all the quantities that the sweep has.
    """
    metrics = metric_descriptions(setting.market)
    decisions = [decision for _, decision, _ in setting.economy.layout.decisions()]
    implied = {decision.strategies[1] for decision in decisions if len(decision.strategies) == 2}
    implied -= {decision.strategies[0] for decision in decisions if decision.strategies}
    formulas = [name for name in names if not re.fullmatch(r"\w+(\.\w+)*", name)]
    own = [name for name in columns if "." in name and name not in metrics and name not in formulas]
    groups = {
        "decisions": [name for name in own if name.rpartition(".")[2] not in {"payoff", *implied}],
        "payoffs": [name for name in own if name.endswith(".payoff")],
        "metrics": [
            name for name in dict.fromkeys([*setting.market.headline, *setting.market.metrics]) if name in columns
        ],
    }
    figures, notes = {"": [name for name in dict.fromkeys(names) if name not in GROUPS]}, []
    for group in (name for name in names if name in GROUPS):
        figures[f"-{group}"] = groups[group][:MOST_PANELS]
        if not groups[group]:
            notes.append(f"There are no {group} to draw.")
        elif len(groups[group]) > MOST_PANELS:
            notes.append(
                f"The figure shows the first {MOST_PANELS} of {len(groups[group])} {group}; the table has all."
            )
    filled = {ending: quantities for ending, quantities in figures.items() if quantities}
    return {"": next(iter(filled.values()))} if len(filled) == 1 else filled, notes
