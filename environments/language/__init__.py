"""Users' own games, from TOML, CSV, xlsx and .nfg files, as markets."""

import copyreg
from abc import ABCMeta
from pathlib import Path
from typing import Any

from ...games.errors import InputError
from ..economy import WELFARE_PARTS
from ..files.tables import TABLE_SUFFIXES
from ..market import Market
from .coalition_market import CoalitionFileMarket
from .continuous_market import ContinuousFileMarket
from .file_market import schema_for
from .finite_market import FiniteFileMarket, strategy_flows
from .nfg import read_nfg
from .spec import CoalitionSpec, GameSpec
from .table_games import read_table_game
from .toml_games import read_toml_game

GAME_SUFFIXES = (".toml", ".nfg", *TABLE_SUFFIXES)


class _MadeFromFile(ABCMeta):
    """Marks classes that cannot be imported by name, and are therefore pickled as their spec."""


def read_game(path: Path) -> type[Market]:
    """The market class of a game file."""
    suffix = path.suffix.lower()
    if suffix not in (*GAME_SUFFIXES, ".xls", ".ods"):
        raise InputError(f"{path}: a game file ends in {', '.join(GAME_SUFFIXES)}.")
    return market_for(
        read_toml_game(path) if suffix == ".toml" else read_nfg(path) if suffix == ".nfg" else read_table_game(path)
    )


def market_for(spec: GameSpec | CoalitionSpec) -> type[Market]:
    """Make the class whose declaration is the file's."""
    declared: dict[str, Any] = {"spec": spec, "name": spec.name}
    base: type[Market]
    if isinstance(spec, CoalitionSpec):
        base, kind = CoalitionFileMarket, "costs, shown as negative payoffs" if spec.costs else "values"
        declared["summary"] = f"A table of coalition {kind}, for {len(spec.players)} players."
    else:
        base = FiniteFileMarket if spec.is_finite else ContinuousFileMarket
        declared |= _declaration(spec)
    made: Any = _MadeFromFile("GameFile", (base,), declared)
    return made


def _declaration(spec: GameSpec) -> dict[str, Any]:
    flows = {flow: "From the game file" for player in spec.players for flow in player.flows}
    metrics = {name: "From the game file" for name in spec.metrics if name not in ("consumer_surplus", "damage")}
    for name in [*flows, *metrics]:
        if name in WELFARE_PARTS or name == "round" or (name in flows and name in metrics):
            raise InputError(f"{spec.name}: the name '{name}' is taken by another metric. Rename it.")
    if any("payoff" in (*player.strategies, *player.decisions) for player in spec.players):
        raise InputError(f"{spec.name}: a strategy or decision cannot be called 'payoff'. Rename it.")
    kind = "finite" if spec.is_finite else "continuous"
    declared = {
        "title": spec.title,
        "summary": spec.summary or f"A {kind} game among {', '.join(player.name for player in spec.players)}.",
        "schema": schema_for(
            tuple(spec.parameters.items()), spec.populations if kind == "finite" and len(spec.players) == 2 else None
        ),
        "flows": flows
        | (dict.fromkeys(strategy_flows(spec), "Players who play this strategy") if spec.is_finite else {}),
        "metrics": metrics,
        "headline": (*[*metrics, *flows][:3], "welfare"),
    }
    if not spec.is_finite and len({player.stage for player in spec.players if player.decisions}) > 1:
        declared["concepts"] = ("stackelberg", "nash", "joint", "bargaining")
    return declared


def _as_its_spec(market: Any) -> Any:
    return market_for, (market.spec,)


copyreg.pickle(_MadeFromFile, _as_its_spec)
