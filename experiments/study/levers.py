"""Things to vary: any parameter by name, one of `SETTING_LEVERS`, or an instrument.

An instrument is written "tax.FLOW", "subsidy.FLOW@WHO", "cap.DECISION", "permits.FLOW" or "rebate.WHO", optionally with
a span, as in "subsidy.FLOW/1:10". Its options are "permits.FLOW.free", "fine.FLOW.chance" and "fine.FLOW.cost".
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, get_args

from ...environments.files.validation import validate
from ...environments.networks import NetworkSource
from ...environments.policy import KIND_OF_OPTION, Instrument, Kind
from ...environments.policy_notes import warn_of_overlaps
from ...environments.setting import Setting
from ...games.errors import InputError

Ranges = Mapping[str, tuple[float, float] | str]
"""(low, high) by lever: a parameter, or an instrument such as "tax.emissions" or "subsidy.sharing@firm_a"."""

SETTING_LEVERS = ("network", "discount", "concept", "leader")
_OPTION = re.compile(rf"\.({'|'.join(KIND_OF_OPTION)})(?=$|[@/])")


def is_instrument(lever: str) -> bool:
    """Whether a lever names an instrument and not a parameter."""
    kind, dot, _ = lever.partition(".")
    return bool(dot) and kind in get_args(Kind)


def _is_of_setting(setting: Setting, lever: str) -> bool:
    return lever in SETTING_LEVERS and all(e.name != lever for e in setting.market.schema.declared())


def lever_name(setting: Setting, lever: str) -> str:
    """A lever's one spelling: a parameter's symbol becomes its name."""
    is_parameter = not (is_instrument(lever) or _is_of_setting(setting, lever))
    return setting.market.schema.canonical_name(lever) if is_parameter else lever


def split_option(lever: str) -> tuple[str, str | None]:
    """The lever of an instrument's own level, and which of its options the lever names, if any."""
    kind, _, rest = lever.partition(".")
    match = _OPTION.search(rest)
    return (lever, None) if match is None else (f"{kind}.{_OPTION.sub('', rest, count=1)}", match[1])


def instrument_of(lever: str, level: Any, **span: int) -> Instrument:
    """The instrument that a lever names. If that is one of its options, the instrument's own level is 0."""
    own, option = split_option(lever)
    kind, _, name = own.partition(".")
    fields = {"level": 0, option: level} if option else level if isinstance(level, Mapping) else {"level": level}
    return Instrument.named(kind, name, {**fields, **span}, f"The lever '{lever}'")


def with_levers(setting: Setting, levels: Mapping[str, Any]) -> Setting:
    """The setting with these levels. An instrument that it already has keeps its span and options."""
    parameters, policy = dict(setting.parameters), list(setting.policy)
    options_last = sorted(levels, key=lambda lever: split_option(lever)[1] is not None)
    for lever in options_last:
        level = levels[lever]
        if is_instrument(lever):
            policy = _with_instrument(policy, lever, level)
        elif not _is_of_setting(setting, lever):
            parameters[lever_name(setting, lever)] = level
        elif lever == "network":
            setting = replace(setting, network=NetworkSource.read(level))
        elif lever == "discount":
            setting = Setting.of(setting, discount=level)
    setting = _with_power_structure(setting, levels)
    if len(policy) > len(setting.policy):
        warn_of_overlaps(policy)
    return replace(setting, parameters=parameters, policy=tuple(policy))


def refuse_temporary_levers(setting: Setting, levers: Iterable[str]) -> None:
    """For analyses without agents, to which every level of a measure that ends would look the same."""
    for lever in levers:
        wanted = instrument_of(lever, 0)
        known = next((known for known in setting.policy if known.lever == wanted.lever), wanted)
        if wanted.is_temporary or (known.is_temporary and not wanted.start):
            raise InputError(
                f"The lever '{lever}' sets a temporary measure, which only agents meet. Use sweep, optimize or "
                "sensitivity with --simulate, or leave out the span."
            )


def check_power_structures(setting: Setting, levels: Mapping[str, Sequence[Any]]) -> None:
    """Refuse a concept or leader among the levels of some levers that would fail, or be ignored, at every point."""
    concepts, leaders = (
        levels.get(name, ()) if _is_of_setting(setting, name) else () for name in ("concept", "leader")
    )
    for concept in concepts:
        Setting.of(setting, concept=str(concept))
    others = concepts or ([] if setting.concept == setting.market.concepts[0] else [setting.concept])
    if leaders and others and "stackelberg" not in others:
        raise InputError(f"A leader needs the concept stackelberg, not {' or '.join(others)}. Add it to those varied.")
    for leader in leaders:
        led = Setting.of(setting, leader=str(leader))
        if "players" not in levels:
            led.economy.layout.locate(str(leader))


def without_idle_leader(levels: Mapping[str, Any]) -> dict[str, Any]:
    """The levels without a leader that has no say under their concept."""
    is_idle = levels.get("concept", "stackelberg") != "stackelberg"
    return {lever: level for lever, level in levels.items() if not (is_idle and lever == "leader")}


def _with_power_structure(setting: Setting, levels: Mapping[str, Any]) -> Setting:
    """A leader means stackelberg, unless the concept is a lever too: then it counts only under that one."""
    given = {
        name: str(levels[name]) for name in ("concept", "leader") if name in levels and _is_of_setting(setting, name)
    }
    given = without_idle_leader(given)
    return Setting.of(setting, concept=given.get("concept"), leader=given.get("leader"))


def _with_instrument(policy: list[Instrument], lever: str, level: Any) -> list[Instrument]:
    wanted, (own, option) = instrument_of(lever, level), split_option(lever)
    has_span = bool(wanted.start or wanted.is_temporary)
    places = [
        place
        for place, known in enumerate(policy)
        if known.lever == wanted.lever and not (has_span and (known.start, known.end) != (wanted.start, wanted.end))
    ]
    if not places and option:
        raise InputError(f"The lever '{lever}' needs a level of '{own}' too. Give it as a lever, a flag or a key.")
    if not places:
        return [*policy, wanted]
    changed = list(policy)
    for place in places if option else places[:1]:
        fields = policy[place].model_dump()
        if option:
            fields[option] = level
        else:
            fields.pop("levels", None)
            if wanted.is_scheduled:
                fields.pop("final", None)
            fields |= wanted.model_dump(exclude={"start", "end"})
        changed[place] = validate(Instrument, fields, f"The lever '{lever}'")
    return changed
