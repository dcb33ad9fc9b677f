"""One browser tab's choices and run. A refused change leaves both as they were."""

import base64
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import solara
from pandas import DataFrame

from ...environments.files.reading import reading
from ...environments.networks import NetworkSource
from ...environments.setting import Setting
from ...experiments.output.folder import file_name
from ...experiments.study.levers import instrument_of, with_levers
from ...games.errors import InputError
from .limits import MOST_UPLOAD_BYTES, require_interactive
from .run import Run


@dataclass(frozen=True)
class Choices:
    """What the controls say. `levels` are the lasting taxes and subsidies by lever, which `base` leaves out."""

    base: Setting
    levels: Mapping[str, float] = field(default_factory=dict)
    agent_rules: Mapping[str, str] = field(default_factory=dict)
    preset: str | None = None

    @classmethod
    def of(cls, setting: Setting) -> "Choices":
        """Take the instruments that have a control out of a setting."""
        simple = [
            i
            for i in setting.policy
            if i.kind in ("tax", "subsidy")
            and isinstance(i.level, float)
            and i == instrument_of(f"{i.kind}.{i.on}", i.level)
        ]
        levels: dict[str, Any] = {}
        for instrument in simple:
            levels[instrument.lever] = levels.get(instrument.lever, 0) + instrument.level
        return cls(replace(setting, policy=tuple(i for i in setting.policy if i not in simple)), levels)

    def arguments(self) -> dict[str, Any]:
        """Those of `Run`, with which Mesa's Reset makes a new one."""
        return {"base": self.base, "levels": self.levels, "agent_rules": self.agent_rules}

    @property
    def setting(self) -> Setting:
        """The market under the lasting policy."""
        return with_levers(self.base, {lever: level for lever, level in self.levels.items() if level})


@dataclass(frozen=True)
class Pinned:
    """A run that was kept for comparison."""

    market: str
    description: str
    history: DataFrame


class Session:
    """Every field is reactive. `messages` holds, by control, why its last value was refused."""

    def __init__(self, setting: Setting) -> None:
        require_interactive(setting)
        choices = Choices.of(setting)
        self.choices = solara.Reactive(choices, equals=_same)
        self.arguments = solara.Reactive(choices.arguments(), equals=_same)
        self.run: solara.Reactive[Run] = solara.Reactive(Run(**choices.arguments()), equals=_same)
        self.pinned: solara.Reactive[Pinned | None] = solara.Reactive(None, equals=_same)
        self.messages: solara.Reactive[dict[str, str]] = solara.Reactive({})
        self.busy = solara.Reactive(False)
        self._uploads = tempfile.TemporaryDirectory(prefix="chaingames-")

    def attempt(self, control: str, change: Callable[[Choices], Choices], restart: bool = True) -> None:
        """Apply a change if the market accepts it, and otherwise say why beside its control."""
        self.busy.value = restart
        try:
            with reading(quiet=True) as readings:
                choices = change(self.choices.value)
                require_interactive(choices.base)
                run = Run(**choices.arguments()) if restart or not self.run.value.round else None
                choices.setting.economy  # noqa: B018  (a new rate is checked before the run meets it)
        except InputError as error:
            self.messages.value = {control: str(error).replace(f"{self._uploads.name}/", "")}
            return
        finally:
            self.busy.value = False
        if run is None:
            self.run.value.levels = dict(choices.levels)
        note = " ".join(sentence for entry in readings for sentence in entry.sentences())
        self.messages.value = {f"{control} note": note} if note else {}
        self.choices.value, self.arguments.value = choices, choices.arguments()
        if run is not None:
            self.run.value = run

    def open_market(self, name: str) -> None:
        """Start afresh on a market."""
        self.attempt("market", lambda choices: Choices(Setting.of(name, seed=choices.base.seed)))

    def open_file(self, upload: Mapping[str, Any]) -> None:
        """Start afresh on an uploaded game."""
        self.attempt("game file", lambda _: Choices(Setting.of(self._saved(upload))))

    def load_preset(self, preset: str) -> None:
        """Replace all parameters by a preset's."""

        def change(choices: Choices) -> Choices:
            return replace(
                choices, base=Setting.of(replace(choices.base, parameters={}, names=None), preset=preset), preset=preset
            )

        self.attempt("preset", change)

    def set_parameter(self, name: str, value: Any) -> None:
        """An empty field returns to the default."""

        def change(choices: Choices) -> Choices:
            values = {**choices.base.parameters, name: self._saved(value) if isinstance(value, Mapping) else value}
            base = replace(choices.base, parameters={key: own for key, own in values.items() if own != ""})
            return replace(choices, base=base, preset=None)

        self.attempt(name, change)

    def set_option(self, option: str, value: Any) -> None:
        """Change the concept, leader, seed or table of players. Rules go back to their defaults with the concept."""

        def change(choices: Choices) -> Choices:
            given: Any = {option: self._saved(value) if isinstance(value, Mapping) else value}
            base = Setting.of(replace(choices.base, leader=None) if option == "leader" else choices.base, **given)
            return replace(choices, base=base, agent_rules={} if option == "concept" else choices.agent_rules)

        self.attempt(option, change)

    def set_network(self, network: str | Mapping[str, Any] | None) -> None:
        """A kind of network, an uploaded one, or none."""

        def change(choices: Choices) -> Choices:
            if isinstance(network, Mapping):
                values = {
                    name: value
                    for name, value in choices.base.parameters.items()
                    if name != "players" or choices.base.names
                }
                return replace(
                    choices,
                    base=replace(choices.base, parameters=values, network=NetworkSource.read(self._saved(network))),
                )
            return replace(
                choices, base=replace(choices.base, network=NetworkSource.read(network) if network else None)
            )

        self.attempt("network file" if isinstance(network, Mapping) else "network", change)

    def set_rule(self, who: str, rule: str | None) -> None:
        """None is the default rule."""

        def change(choices: Choices) -> Choices:
            return replace(
                choices, agent_rules={key: own for key, own in {**choices.agent_rules, who: rule}.items() if own}
            )

        self.attempt(f"rule {who}", change)

    def set_level(self, lever: str, text: str | float) -> None:
        """Change a tax or subsidy without ending the run."""

        def change(choices: Choices) -> Choices:
            level = instrument_of(lever, text or 0).level
            if not isinstance(level, float):
                raise InputError("Give one number.")
            return replace(choices, levels={**choices.levels, lever: level})

        self.attempt(lever, change, restart=False)

    def _saved(self, upload: Mapping[str, Any]) -> Path:
        if max(upload["size"], len(upload["content"]) * 3 // 4 - 2) > MOST_UPLOAD_BYTES:
            raise InputError(
                f"{upload['name']} is larger than {MOST_UPLOAD_BYTES // 2**20} MiB. Use the command line for it."
            )
        given = Path(upload["name"])
        path = Path(self._uploads.name, f"{file_name(given.stem)}.{file_name(given.suffix)}")
        while path.exists():  # the present run may still need the earlier one
            path = path.with_stem(f"{path.stem}-new")
        path.write_bytes(base64.b64decode(upload["content"]))
        return path


def _same(first: object, second: object) -> bool:
    return first is second
