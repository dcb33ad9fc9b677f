"""Things to vary: any parameter by name, "network", or an instrument as "tax.FLOW", "subsidy.FLOW@WHO", "cap.DECISION"."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, get_args

from ...environments.files.validation import validate
from ...environments.networks import NetworkSource
from ...environments.policy import Instrument, Kind
from ...environments.setting import Setting

Ranges = Mapping[str, tuple[float, float] | str]
"""(low, high) by lever: a parameter, or an instrument such as "tax.emissions" or "subsidy.sharing@firm_a"."""


def is_instrument(lever: str) -> bool:
    """Whether a lever names an instrument and not a parameter."""
    kind, dot, _ = lever.partition(".")
    return bool(dot) and kind in get_args(Kind)


def _is_network(setting: Setting, lever: str) -> bool:
    return lever == "network" and all(entry.name != lever for entry in setting.market.schema.declared())


def lever_name(setting: Setting, lever: str) -> str:
    """A lever's one spelling: a parameter's symbol becomes its name."""
    return lever if is_instrument(lever) or _is_network(setting, lever) else setting.market.schema.canonical_name(lever)


def instrument_of(lever: str, level: Any, **span: int) -> Instrument:
    """The instrument that a lever names."""
    kind, _, rest = lever.partition(".")
    on, _, who = ("", "", rest) if kind == "lump-sum" else rest.partition("@")
    return validate(
        Instrument, {"kind": kind, "on": on, "who": who or None, "level": level, **span}, f"The lever '{lever}'"
    )


def with_levers(setting: Setting, levels: Mapping[str, Any]) -> Setting:
    """The setting with these levels. An instrument that it already has keeps its span and changes its level."""
    parameters, policy = dict(setting.parameters), list(setting.policy)
    for lever, level in levels.items():
        if _is_network(setting, lever):
            setting = replace(setting, network=NetworkSource.read(level))
            continue
        if not is_instrument(lever):
            parameters[lever_name(setting, lever)] = level
            continue
        wanted = instrument_of(lever, level)
        place = next((index for index, known in enumerate(policy) if known.lever == wanted.lever), None)
        if place is None:
            policy.append(wanted)
        else:
            policy[place] = policy[place].model_copy(update={"level": wanted.level})
    return replace(setting, parameters=parameters, policy=tuple(policy))
