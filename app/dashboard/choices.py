"""What the controls say: a market, and the policy that is tried on it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...environments.files.validation import validate
from ...environments.policy import KIND_OF_OPTION, Instrument
from ...environments.setting import Setting
from ...environments.setting.registry import rule_text
from ...environments.simulation.turns import by_target
from ...experiments.output.vocabulary import Vocabulary
from ...experiments.study.levers import instrument_of, is_instrument, split_option
from ...experiments.study.study import Study
from ...games.errors import InputError

_OF_A_WHOLE_STUDY = ("rules", "steps", "replications")


@dataclass(frozen=True, eq=False)
class Choices:
    """A setting, split into the market as it is and the policy.

    Attributes:
        base: The market without the policy. It has no instruments.
        changed: The parameters that the policy moves, such as a tax that the market has of its own.
        agent_options: Further arguments of the model, such as its population.
        origin: The keys by which an address names the model, and the study if that is a shipped one.
        study: The question from which the user started.
        game_text: The game file, if the editor can show it.
    """

    base: Setting
    instruments: tuple[Instrument, ...] = ()
    changed: Mapping[str, Any] = field(default_factory=dict)
    agent_rules: Mapping[str, Any] = field(default_factory=dict)
    agent_options: Mapping[str, Any] = field(default_factory=dict)
    preset: str | None = None
    origin: Mapping[str, str] = field(default_factory=dict)
    study: Study | None = None
    game_text: str | None = None

    @classmethod
    def of(cls, setting: Setting, **fields: Any) -> "Choices":
        """Take the instruments out of a setting. Plain rates on the same flow become one."""
        instruments: dict[object, Instrument] = {}
        for place, instrument in enumerate(setting.policy):
            key = instrument.lever if _is_plain_rate(instrument) else place
            if key in instruments:
                total = instruments[key].level + instrument.level  # type: ignore[operator]
                instrument = instrument.model_copy(update={"level": total})
            instruments[key] = instrument
        return cls(replace(setting, policy=()) if setting.policy else setting, tuple(instruments.values()), **fields)

    @classmethod
    def of_study(cls, study: Study, scenario: Setting | None = None, **fields: Any) -> "Choices":
        """What a study's scenarios share, or one of them. The parameters that a scenario sets count as its policy."""
        shared, setting = study.setting(), scenario or study.setting()
        changed = {
            name: value
            for name, value in setting.parameters.items()
            if name not in shared.parameters or not np.array_equal(value, shared.parameters[name])
        }
        if setting.names != shared.names or setting.network is not shared.network:
            changed = {}  # other players or links make another market, and no policy
        rules = {
            who: rule_text(next(iter(mix))) if len(mix) == 1 else {rule_text(rule): mix[rule] for rule in mix}
            for who, mix in by_target(study.simulation.rules).items()
        }
        return cls.of(
            replace(setting, parameters=shared.parameters) if changed else setting,
            changed=changed,
            agent_rules=rules,
            agent_options={k: v for k, v in study.simulation.options().items() if k not in _OF_A_WHOLE_STUDY},
            study=study,
            **fields,
        )

    @cached_property
    def setting(self) -> Setting:
        """The market under the policy."""
        if not (self.instruments or self.changed):
            return self.base
        return replace(self.base, parameters={**self.base.parameters, **self.changed}, policy=self.instruments)

    @cached_property
    def without_policy(self) -> "Choices":
        """The same market, left alone. A damage stays, since it only says what a flow costs others."""
        return replace(self, instruments=tuple(i for i in self.instruments if i.kind == "damage"), changed={})

    @property
    def has_policy(self) -> bool:
        """Whether there is anything to compare."""
        return bool(self.changed) or any(instrument.kind != "damage" for instrument in self.instruments)

    @cached_property
    def words(self) -> Vocabulary:
        """With the currency, units and labels of the study."""
        study = self.study
        return Vocabulary(self.setting, *((study.currency, study.units, study.labels) if study else ()))  # type: ignore[arg-type]

    def lever_of(self, instrument: Instrument) -> str:
        """The name by which `with_level` finds an instrument: with its rounds, where several share a lever."""
        is_shared = sum(other.lever == instrument.lever for other in self.instruments) > 1
        return instrument.lever + (span_text(instrument) if is_shared else "")

    def instrument(self, lever: str) -> Instrument | None:
        """The instrument with that name."""
        return next((i for i in self.instruments if self.lever_of(i) == lever), None)

    def with_level(self, lever: str, level: Any) -> "Choices":
        """Set an instrument, one of its options, or a parameter as part of the policy. An empty text takes it out."""
        if not is_instrument(lever):
            return self._with_changed(self.base.market.schema.canonical_name(lever), level)
        own, option = split_option(lever)
        known, new = self.instrument(own), None
        if option and known is None:
            raise InputError(f"'{lever}' needs a level of '{own}' too.")
        if option and known is not None:
            new = validate(Instrument, known.model_dump() | {option: None if level == "" else level}, f"'{lever}'")
        elif level != "":
            new = instrument_of(own, level)
            if known is not None:
                kept = {name: getattr(known, name) for name in KIND_OF_OPTION if getattr(new, name) is None}
                new = new.model_copy(update=kept | ({"who": known.who} if new.lever == known.lever else {}))
        instruments = [new if other is known else other for other in self.instruments] + ([] if known else [new])
        return replace(self, instruments=_tidied(instruments))

    def with_instrument(self, instrument: Instrument) -> "Choices":
        """Add an instrument. It replaces one with the same lever and rounds."""
        return replace(self, instruments=_tidied([*self.instruments, instrument]))

    def _with_changed(self, name: str, level: Any) -> "Choices":
        changed = {other: value for other, value in self.changed.items() if other != name}
        if level == "":
            return replace(self, changed=changed)
        moved = replace(self, changed=changed | {name: level})
        if value_text(level) == value_text(self.base.economy.market.parameters.as_dict()[name]):
            return replace(self, changed=changed)
        return moved


def _is_plain_rate(instrument: Instrument) -> bool:
    is_rate = instrument.kind in ("tax", "subsidy") and isinstance(instrument.level, float)
    return is_rate and not (span_text(instrument) or isinstance(instrument.who, tuple))


def _tidied(instruments: list[Instrument | None]) -> tuple[Instrument, ...]:
    """The last of each lever and span, without rates of nothing."""
    latest = {(i.lever, i.start, i.end): i for i in instruments if i is not None}
    return tuple(i for i in latest.values() if not (i.kind in ("tax", "subsidy") and i.is_inert))


def value_text(value: Any) -> str:
    """A value as it is typed, with all its digits."""
    if isinstance(value, list | tuple | np.ndarray):
        return ",".join(map(value_text, value))
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def span_text(instrument: Instrument) -> str:
    """Its rounds, as in "/1:10"; empty if it always applies."""
    if not (instrument.start or instrument.is_temporary):
        return ""
    return f"/{instrument.start}:{'' if instrument.end is None else instrument.end}"


def level_text(instrument: Instrument) -> str:
    """Its level, range or ramp as it is typed, without rounds and options."""
    if isinstance(instrument.level, tuple):
        return ":".join(map(value_text, instrument.level))
    return value_text(instrument.level) + ("" if instrument.final is None else f"..{value_text(instrument.final)}")
