"""Find markets and rules by name: the built-in ones, the gallery's, and those that other packages add through entry points."""

from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from ...agents.rules import BUILT_IN, Rule
from ...games.errors import InputError, unknown_name
from ..files.reading import reading
from ..files.validation import split_spec, validate
from ..language import read_game
from ..language.gallery import gallery_names, gallery_path
from ..market import Market

_FOLDER = Path(__file__).parents[1] / "markets"


@cache
def _plug_ins(group: str) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=f"chaingames.{group}")}


def _load(entry: EntryPoint) -> Any:
    try:
        return entry.load()
    except Exception as error:
        raise InputError(f"The plug-in '{entry.name}' ({entry.value}) failed to load: {error}") from error


def _built_in_markets() -> list[str]:
    return sorted(path.parent.name.replace("_", "-") for path in _FOLDER.glob("*/market.py"))


def market_names() -> list[str]:
    """The name of every market that is written in Python."""
    return list(dict.fromkeys([*_built_in_markets(), *sorted(_plug_ins("markets"))]))


def model_names() -> list[str]:
    """Every name that `market_class` knows: the markets, then the gallery."""
    return list(dict.fromkeys([*market_names(), *gallery_names()]))


@cache
def market_class(name: str) -> type[Market]:
    """The market with that name."""
    if name in _built_in_markets():
        module = import_module(f"..markets.{name.replace('-', '_')}.market", __package__)
        return next(
            value
            for value in vars(module).values()
            if isinstance(value, type) and issubclass(value, Market) and getattr(value, "name", None) == name
        )
    if name in _plug_ins("markets"):
        return _load(_plug_ins("markets")[name])
    if name in gallery_names():
        with reading(quiet=True):
            return read_game(gallery_path(name), name)
    raise unknown_name("model", name, model_names())


def rule_classes() -> dict[str, type[Rule]]:
    """Every rule by name."""
    added = {name: _load(entry) for name, entry in _plug_ins("rules").items()}
    return {rule.name: rule for rule in BUILT_IN} | added


def make_rule(rule: Rule | type[Rule] | str) -> Rule:
    """A rule from its class, or from text such as "fermi:intensity=2,mutation=0"."""
    if isinstance(rule, Rule):
        return rule
    if isinstance(rule, type) and issubclass(rule, Rule):
        return validate(rule, {}, f"Rule {rule.__name__}")
    name, options = split_spec(str(rule))
    classes = rule_classes()
    if name not in classes:
        raise unknown_name("rule", name, classes)
    return validate(classes[name], options, f"Rule '{rule}'")


def rule_text(rule: Rule | type[Rule] | str) -> str:
    """The inverse of `make_rule`."""
    if isinstance(rule, str):
        return rule
    made = make_rule(rule)
    options = ",".join(f"{name}={value}" for name, value in made.model_dump(exclude_defaults=True).items())
    return f"{made.name}:{options}" if options else made.name
