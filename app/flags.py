"""The flags that commands share, and how their text becomes Python arguments."""

import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer


def flag(name: str, metavar: str | None, help: str, panel: str | None = None) -> Any:
    """A Typer option."""
    return typer.Option(name, metavar=metavar, help=help, rich_help_panel=panel, show_default=False)


Many = list[str] | None
TargetArgument = Annotated[
    str, typer.Argument(metavar="TARGET", help="A model's name or a game file.", show_default=False)
]
Out = Annotated[Path | None, flag("--out", "DIR", "Write tables and plots to this folder.", "Output")]
Json = Annotated[bool, flag("--json", None, "Print one JSON document.", "Output")]
Debug = Annotated[bool, flag("--debug", None, "Show the traceback of an error.", "Output")]
Read = Annotated[Many, flag("--read", "[FILE:]KEY=VALUE", "Settles how a file is read, as in decimal=comma.", "Market")]
_SPAN = "Add @WHO for one role or player, /START:END for a span of rounds."


def setting_options(
    values: Annotated[
        Many, flag("--set", "NAME=VALUE", "A parameter; a list gives one value a player.", "Market")
    ] = None,
    preset: Annotated[str | None, flag("--preset", "NAME", "A named set of parameters.", "Market")] = None,
    table: Annotated[Path | None, flag("--table", "FILE", "One row of parameters for each player.", "Market")] = None,
    network: Annotated[str | None, flag("--network", "SPEC|FILE", "Such as small-world:degree=8.", "Market")] = None,
    concept: Annotated[str | None, flag("--concept", "NAME", "One of those that `describe` lists.", "Market")] = None,
    leader: Annotated[str | None, flag("--leader", "PLAYER", "Who moves first under stackelberg.", "Market")] = None,
    seed: Annotated[str | None, flag("--seed", "N", "Of the network and all draws; 0 by default.", "Market")] = None,
    read: Read = None,
    tax: Annotated[Many, flag("--tax", "FLOW=RATE", f"{_SPAN} With LOW:HIGH a government picks it.", "Policy")] = None,
    subsidy: Annotated[Many, flag("--subsidy", "FLOW=RATE", "Like a tax. 40..0/1:10 is a ramp.", "Policy")] = None,
    permits: Annotated[
        Many, flag("--permits", "FLOW=TOTAL", "Cap and trade. Add ,free=SHARE to hand some out.", "Policy")
    ] = None,
    fine: Annotated[
        Many, flag("--fine", "FLOW=AMOUNT,chance=P", "Paid on detection. Add ,cost=C for checking.", "Policy")
    ] = None,
    rebate: Annotated[
        Many, flag("--rebate", "WHO", "Return net public revenue to players, all or consumers.", "Policy")
    ] = None,
    discount: Annotated[
        str | None, flag("--discount", "RATE", "A round, for total_public_cost and total_welfare.", "Policy")
    ] = None,
    lump_sum: Annotated[Many, flag("--lump-sum", "WHO=AMOUNT", "Paid every round.", "Policy")] = None,
    cap: Annotated[Many, flag("--cap", "DECISION=MAX", "An upper bound.", "Policy")] = None,
    mandate: Annotated[Many, flag("--mandate", "DECISION=MIN", "A lower bound or a strategy.", "Policy")] = None,
    damage: Annotated[Many, flag("--damage", "FLOW=COST", "Count a flow as harm in welfare.", "Policy")] = None,
    shock: Annotated[
        Many, flag("--shock", "SIZE,...", "A demand shock, such as 0.5,start=15,end=20.", "Market")
    ] = None,
) -> dict[str, Any]:
    """The keyword arguments of `Setting.of`."""
    from ..environments.policy import Instrument
    from ..environments.shocks import Shock

    kinds = {"tax": tax, "subsidy": subsidy, "lump-sum": lump_sum, "cap": cap, "mandate": mandate, "damage": damage}
    kinds |= {"permits": permits, "fine": fine}
    return {
        "rebate": rebate or None,
        "discount": discount,
        "parameters": pairs("--set", values),
        "policy": [Instrument.parse(kind, text) for kind, texts in kinds.items() for text in texts or ()],
        "read": read,
        "shocks": [Shock.parse(text) for text in shock or ()],
        **{"preset": preset, "table": table, "network": network, "concept": concept, "leader": leader, "seed": seed},
    }


def agent_options(
    steps: Annotated[int | None, flag("--steps", "N", "Rounds in each run.", "Agents")] = None,
    replications: Annotated[int | None, flag("--replications", "N", "Independent runs.", "Agents")] = None,
    rule: Annotated[
        Many, flag("--rule", "[ROLE=]RULE", "Such as ship=fermi:intensity=2. See `list`.", "Agents")
    ] = None,
    population: Annotated[int | None, flag("--population", "N", "Agents for each player.", "Agents")] = None,
    start: Annotated[Many, flag("--start", "random|WHO.NAME=X", "Starting decisions or shares.", "Agents")] = None,
    updating: Annotated[str | None, flag("--updating", "HOW", "synchronous, or asynchronous.", "Agents")] = None,
    rewiring: Annotated[float | None, flag("--rewiring", "CHANCE", "Of swapping a poor neighbour.", "Agents")] = None,
    entry_exit: Annotated[
        str | None, flag("--entry-exit", "ROLE[:OPTIONS]", "Losers leave, and profits draw entrants.", "Agents")
    ] = None,
) -> dict[str, Any]:
    """The keyword arguments of `simulate` that were given."""
    assigned = [text if "=" in text.partition(":")[0] else f"*={text}" for text in rule or ()]
    given = {
        "steps": steps,
        "replications": replications,
        "rules": pairs("--rule", assigned) or None,
        "population": population,
        "updating": updating,
        "rewiring": rewiring,
        "entry_exit": entry_exit,
        "start": "random" if start == ["random"] else pairs("--start", start) or None,
    }
    return {name: value for name, value in given.items() if value is not None}


def pairs(name: str, texts: Iterable[str] | None) -> dict[str, str]:
    """Repeated NAME=VALUE flags as a mapping."""
    from ..games.errors import InputError

    values: dict[str, str] = {}
    for text in texts or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals and value):
            raise InputError(f"Cannot read {name} '{text}'. Write NAME=VALUE.")
        if key in values:
            raise InputError(f"{name} gives '{key}' twice: '{values[key]}' and '{value}'. Keep one.")
        values[key] = value
    return values


def with_flags(**groups: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Give a command the flags of each group, and pass it that group's result under the group's name."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        grouped = {name: inspect.signature(group).parameters for name, group in groups.items()}
        own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name not in groups]
        flags = [
            p.replace(kind=p.KEYWORD_ONLY) for part in (own, *(g.values() for g in grouped.values())) for p in part
        ]

        @wraps(command, updated=())
        def call(**arguments: Any) -> Any:
            results = {
                name: groups[name](**{key: arguments.pop(key) for key in keys}) for name, keys in grouped.items()
            }
            return command(**arguments, **results)

        call.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
        call.__annotations__ = {parameter.name: parameter.annotation for parameter in flags}
        return call

    return decorate
