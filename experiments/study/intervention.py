"""Which levers are policy, and at which level each leaves the market alone."""

import math
from collections.abc import Iterable

import numpy as np

from ...environments.policy_notes import own_instruments
from ...environments.setting import Setting
from .levers import is_instrument, split_option


def is_policy(setting: Setting, lever: str) -> bool:
    """Whether a lever is an instrument, or a parameter that is the market's own tax, subsidy, fine or cap."""
    if is_instrument(lever):
        return not lever.startswith("damage.")
    return _is_own_cap(lever) or lever in _own_charges(setting)


def neutral_level(setting: Setting, lever: str) -> float:
    """No tax, subsidy or fine; a cap, floor or permit total that never binds; any other parameter as it is."""
    if is_instrument(lever):
        kind = "option" if split_option(lever)[1] else lever.partition(".")[0]
        return {"cap": math.inf, "permits": math.inf, "mandate": -math.inf}.get(kind, 0.0)
    if is_policy(setting, lever):
        return math.inf if _is_own_cap(lever) else 0.0
    present = setting.economy.market.parameters.as_dict().get(lever)
    return float(np.mean(present)) if isinstance(present, int | float | tuple) else 0.0


def switched_off(setting: Setting, levers: Iterable[str]) -> dict[str, float]:
    """Levels of 0 for those of the levers that are taxes, subsidies or fines in force in the setting."""
    in_force = {instrument.lever for instrument in setting.policy} | _own_charges(setting)
    return {
        lever: 0.0
        for lever in levers
        if lever in in_force and is_policy(setting, lever) and neutral_level(setting, lever) == 0
    }


def circumstances(setting: Setting, apart_from: Iterable[str] = ()) -> str:
    """All of a setting that is no policy, as a key: settings with the same one differ by policy alone."""
    left_out = {*apart_from, *_own_charges(setting)}
    values = setting.economy.market.parameters.as_dict()
    given = {name: value for name, value in values.items() if name not in left_out and not _is_own_cap(name)}
    harms = [instrument for instrument in setting.policy if instrument.kind == "damage"]
    network = setting.network and setting.network.text
    return repr((given, harms, network, setting.concept, setting.leader, setting.shocks))


def targeted_flows(settings: Iterable[Setting]) -> list[str]:
    """The flows that the instruments of these settings act on."""
    return list(dict.fromkeys(flow for one in settings for flow in flows_of(one, (i.lever for i in one.policy))))


def flows_of(setting: Setting, levers: Iterable[str]) -> list[str]:
    """The flows that these levers act on, as far as is known."""
    own = {instrument.parameter: instrument.flow for instrument in own_instruments(setting.economy.market)}
    named = (
        split_option(lever)[0].partition(".")[2].partition("@")[0].partition("/")[0]
        if is_instrument(lever)
        else own.get(lever)
        for lever in levers
    )
    flows = [flow for flow in named if flow and flow in setting.market.flows]
    # A headline metric that is named after a flow, as sharing_rate is after sharing, tells the same more plainly.
    return list(
        dict.fromkeys(next((m for m in setting.market.headline if m == f"{flow}_rate"), flow) for flow in flows)
    )


def _own_charges(setting: Setting) -> set[str]:
    return {instrument.parameter for instrument in own_instruments(setting.economy.market)}


def _is_own_cap(parameter: str) -> bool:
    return parameter.split("_")[-1] == "cap"
