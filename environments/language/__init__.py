"""Users' own games, from TOML, CSV, xlsx and .nfg files, as markets."""

import copyreg
from abc import ABCMeta
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...games.errors import InputError
from ..economy import WELFARE_PARTS
from ..files.reading import counted, record
from ..files.tables import TABLE_SUFFIXES
from ..files.text import read_text
from ..market import Market
from .coalition_market import CoalitionFormulaMarket, CoalitionTableMarket
from .comments import parameter_comments
from .descriptions import describe_game
from .differential_market import DifferentialMarket
from .equations_market import EquationsMarket
from .file_parameters import equations_schema, model_schema, table_schema
from .finite_market import FiniteFileMarket, strategy_flows
from .formula_market import FormulaMarket
from .model_spec import ModelSpec
from .nfg import read_nfg
from .share_spec import ShareSpec
from .spec import CoalitionSpec, GameSpec
from .stock_market import StockMarket
from .table_games import read_table_game
from .toml_games import read_toml_game

GAME_SUFFIXES = (".toml", ".nfg", *TABLE_SUFFIXES)


class _MadeFromFile(ABCMeta):
    """Marks classes that cannot be imported by name, and are therefore pickled as their spec."""


def read_game(path: Path, name: str | None = None) -> type[Market]:
    """The market class of a game file. A TOML file's game goes by `name`, if one is given, and not by the file's."""
    suffix = path.suffix.lower()
    if suffix not in (*GAME_SUFFIXES, ".xls", ".ods"):
        raise InputError(f"{path}: a game file ends in {', '.join(GAME_SUFFIXES)}.")
    if suffix != ".toml":
        return market_for(read_nfg(path) if suffix == ".nfg" else read_table_game(path))
    spec = replace(read_toml_game(path), meanings=parameter_comments(read_text(path)))
    market = market_for(spec if name is None else replace(spec, name=name))
    parameters = counted(len(spec.parameters), "parameter")
    record(path).facts.update(size=describe_game(spec) or market.summary.rstrip("."), parameters=parameters)
    return market


def market_for(spec: GameSpec | ModelSpec | CoalitionSpec) -> type[Market]:
    """Make the class whose declaration is the file's."""
    base: type[Market]
    if isinstance(spec, CoalitionSpec):
        kind = "costs, shown as negative payoffs" if spec.costs else "values"
        base, declared = (
            CoalitionTableMarket,
            {"summary": f"A table of coalition {kind}, for {len(spec.players)} players."},
        )
    elif isinstance(spec, ShareSpec) and spec.equations:
        base, declared = EquationsMarket, _of_equations(spec)
    elif isinstance(spec, GameSpec):
        base, declared = FiniteFileMarket, _of_table(spec)
    elif spec.has_time:
        base, declared = DifferentialMarket if spec.is_differential else StockMarket, _of_model_over_time(spec)
    else:
        base, declared = FormulaMarket if spec.roles else CoalitionFormulaMarket, _of_model(spec)
    made: Any = _MadeFromFile("GameFile", (base,), {"spec": spec, "name": spec.name, **declared})
    return made


def named_files(path: Path) -> list[str]:
    """The files that a game file reads, by their paths from its folder."""
    spec = read_toml_game(path) if path.suffix.lower() == ".toml" else None
    return [own.file for own in spec.parameters.values() if own.file] if isinstance(spec, ModelSpec) else []


def _of_table(spec: GameSpec) -> dict[str, Any]:
    flows, choices = [f for p in spec.players for f in p.flows], [s for p in spec.players for s in p.strategies]
    declared = _reported(spec.name, flows, list(spec.metrics), choices)
    declared["flows"] |= dict.fromkeys(strategy_flows(spec), "Players who play this strategy")
    if isinstance(spec, ShareSpec):
        declared["concepts"] = ("ess", "nash") if spec.shares else ("ess", "nash", "stackelberg", "joint")
    return declared | {
        "title": spec.title,
        "summary": spec.summary or f"A finite game among {', '.join(player.name for player in spec.players)}.",
        "schema": table_schema(spec.parameters, spec.populations if len(spec.players) == 2 else None, spec.meanings),
    }


def _of_equations(spec: ShareSpec) -> dict[str, Any]:
    return {
        "title": spec.title,
        "summary": spec.summary or f"Equations for the shares {', '.join(spec.equations)}, without payoffs.",
        "schema": equations_schema(spec.parameters, spec.meanings),
        "metrics": dict.fromkeys(spec.equations, "A share") | dict.fromkeys(spec.metrics, "From the game file"),
        "headline": (*spec.equations, *spec.metrics)[:4],
    }


def _of_model(spec: ModelSpec) -> dict[str, Any]:
    if not spec.roles and spec.coalitions:
        if spec.metrics or spec.prices or spec.shared:
            raise InputError(f"{spec.name}: metrics, prices and shared constraints need players with decisions.")
        summary = (
            f"The {'costs' if spec.coalitions.costs else 'values'} of coalitions of {spec.coalitions.of}, by a formula."
        )
        return {"title": spec.title, "summary": spec.summary or summary, "schema": model_schema(spec)}
    roles = spec.roles.values()
    single = [name for name, own in spec.metrics.items() if not own.over.loops]
    single += [name for name, own in spec.prices.items() if not own.clears.over.loops]
    declared = _reported(
        spec.name, [f for role in roles for f in role.flows], single, [d for r in roles for d in r.decisions]
    )
    declared["flows"] |= dict.fromkeys(spec.option_flows, "Players who choose this option")
    concepts = ["stackelberg", "nash"] if len(spec.stages) > 1 else ["nash", "stackelberg"]
    if not spec.prices:
        concepts += ["ess", "joint"] if spec.is_finite else ["joint", "bargaining"]
    return declared | {
        "title": spec.title,
        "summary": spec.summary
        or f"A {'finite' if spec.is_finite else 'continuous'} game among {', '.join(spec.roles)}.",
        "schema": model_schema(spec),
        "concepts": (*concepts, *(["coalition"] if spec.coalitions else [])),
        "steps": 2000 if spec.is_finite else 400 if spec.prices or spec.shared else Market.steps,
    }


def _of_model_over_time(spec: ModelSpec) -> dict[str, Any]:
    declared = _of_model(spec)
    taken = {*WELFARE_PARTS, "round", *declared["flows"], *declared["metrics"]}
    stocks = [name for name in spec.stocks if name not in taken]
    is_learnt = any(not decision.rule for role in spec.roles.values() for decision in role.decisions.values())
    kind = "A differential game" if spec.is_differential else "A game over many rounds"
    return declared | {
        "summary": spec.summary or f"{kind} among {', '.join(spec.roles)}.",
        "concepts": tuple(concept for concept in declared["concepts"] if concept not in ("ess", "bargaining")),
        "metrics": dict.fromkeys(stocks, "A stock") | declared["metrics"],
        "headline": (*[*stocks[:2], *declared["headline"][:-1]][:3], "welfare"),
        "steps": 3000 if spec.random and not is_learnt else 400 if spec.is_differential else Market.steps,
    }


def _reported(file: str, flows: list[str], metrics: list[str], choices: list[str]) -> dict[str, Any]:
    metrics = [name for name in metrics if name not in ("consumer_surplus", "damage")]
    for name in [*flows, *metrics]:
        if name in WELFARE_PARTS or name == "round" or (name in flows and name in metrics):
            raise InputError(f"{file}: the name '{name}' is taken by another metric. Rename it.")
    if "payoff" in choices:
        raise InputError(f"{file}: a strategy or decision cannot be called 'payoff'. Rename it.")
    return {
        "flows": dict.fromkeys(flows, "From the game file"),
        "metrics": dict.fromkeys(metrics, "From the game file"),
        "headline": (*[*dict.fromkeys([*metrics, *flows])][:3], "welfare"),
    }


def _as_its_spec(market: Any) -> Any:
    return market_for, (market.spec,)


copyreg.pickle(_MadeFromFile, _as_its_spec)
