"""Calls of `share(player, "strategy")` in the formulas of a payoff table."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from ...games.errors import unknown_name
from ..files.tables import clean, name_key
from .formulas import Formula
from .syntax import FormulaError, Syntax

_CONDITIONS = ("compare", "and", "or", "not")


class ShareCalls:
    """Turns each call into a name that no user can declare, so that formulas and definitions need know nothing of it.

    Attributes:
        places: For each such name, the number of its player and of its strategy.
    """

    def __init__(self, strategies: Mapping[str, Sequence[str]]) -> None:
        self._strategies = strategies
        self.places: dict[str, tuple[int, int]] = {}

    def as_names(self, formula: Formula) -> Formula:
        """The formula with a name in the place of each call."""
        with formula.blamed():
            return replace(formula, tree=self._replaced(formula.tree))

    def _replaced(self, node: Syntax) -> Syntax:
        if node.kind == "text":
            raise FormulaError("text in quotes is no number.", node.at)
        if (node.kind, node.value) != ("call", "share"):
            return replace(node, parts=tuple(map(self._replaced, node.parts))) if node.parts else node
        if not self._strategies:
            raise FormulaError("share(...) belongs to payoff tables. Here each share goes by its own name.", node.at)
        if len(node.parts) != 2 or any(part.kind not in ("name", "text") for part in node.parts):
            raise FormulaError('share takes a player and one of its strategies, as in share(firm, "cheat").', node.at)
        players = list(self._strategies)
        player = _place("player", node.parts[0], players)
        strategies = self._strategies[players[player]]
        strategy = _place(f"strategy of {players[player]}", node.parts[1], strategies)
        name = f"share({players[player]}, {strategies[strategy]})"
        self.places[name] = player, strategy
        return Syntax("name", node.at, name)


def _place(kind: str, argument: Syntax, names: Sequence[str]) -> int:
    for key in (clean, name_key):
        if key(argument.value) in (keys := [key(name) for name in names]):
            return keys.index(key(argument.value))
    raise FormulaError(unknown_name(kind, argument.value, names), argument.at)


def with_dependents(names: Iterable[str], definitions: Mapping[str, Formula]) -> set[str]:
    """These names, and the definitions that rest on them. Each definition needs only earlier ones."""
    found = set(names)
    for name, formula in definitions.items():
        if formula.names & found:
            found.add(name)
    return found


def has_condition_on(formula: Formula, names: set[str]) -> bool:
    """Whether a formula holds a condition on some of these names, at which its value may jump."""
    parts = formula.tree.walk()
    conditions = [part for part in parts if part.kind in _CONDITIONS]
    conditions += [part.parts[0] for part in parts if (part.kind, part.value) == ("call", "if")]
    return any(condition.names & names for condition in conditions)
