"""The choices and the run of the market that a tab has open. A refused change leaves both as they were."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import solara
from pandas import DataFrame

from ...environments.files.reading import reading
from ...environments.networks import NetworkSource
from ...environments.setting import Setting
from ...experiments.study.levers import instrument_of
from ...games.errors import InputError
from .choices import Choices
from .limits import require_interactive
from .own_files import is_file_parameter, kind_of_network
from .run import Run
from .uploads import Upload, Uploads, explained


@dataclass(frozen=True)
class Pinned:
    """A run that was kept for comparison."""

    description: str
    history: DataFrame


class Session:
    """Most fields are reactive.

    Attributes:
        run: None for a model without agents.
        arguments: Those of `Run`, with which Mesa's Reset makes a new one.
        restarts: How often a change has replaced a run that had failed.
        messages: By control, why its last value was refused, or what was read from its file.
        charts: The names of the charts that the user chose; None for the usual ones.
    """

    def __init__(self, start: Setting | Choices, uploads: Uploads | None = None) -> None:
        choices = Choices.of(start) if isinstance(start, Setting) else start
        self.run: solara.Reactive[Run | None] = solara.Reactive(_new_run(choices), equals=is_same)
        self.choices = solara.Reactive(choices, equals=is_same)
        self.arguments = solara.Reactive({"choices": choices}, equals=is_same)
        self.pinned: solara.Reactive[Pinned | None] = solara.Reactive(None, equals=is_same)
        self.messages: solara.Reactive[dict[str, str]] = solara.Reactive({})
        self.charts: solara.Reactive[tuple[str, ...] | None] = solara.Reactive(None)
        self.tab, self.busy = solara.Reactive("run"), solara.Reactive(False)
        self.restarts = solara.Reactive(0)
        self._uploads = uploads or Uploads()

    def attempt(self, control: str, change: Callable[[Choices], Choices], in_mid_run: bool = False) -> bool:
        """Apply a change if the market accepts it, and otherwise say why beside its control."""
        run = self.run.value
        self.busy.value = not in_mid_run
        try:
            with reading(quiet=True) as readings:
                choices = change(self.choices.value)
                goes_on = in_mid_run and run is not None and run.round > 0 and run.can_go_on_with(choices)
                if goes_on:
                    choices.setting.economy  # noqa: B018  (a new rate is checked before the run meets it)
                else:
                    run = _new_run(choices)
        except InputError as error:
            self.messages.value = {control: explained(error)}
            return False
        finally:
            self.busy.value = False
        if run is not None:
            with run.lock:
                run.choices = choices
        if not goes_on and self.run.value is not None and self.run.value.failure:
            self.restarts.value += 1
        note = " ".join(sentence for entry in readings for sentence in entry.sentences())
        self.messages.value = {f"{control} note": note} if note else {}
        self.run.value, self.arguments.value, self.choices.value = run, {"choices": choices}, choices
        return True

    def load_preset(self, preset: str) -> None:
        """Replace all parameters by a preset's."""

        def change(choices: Choices) -> Choices:
            base = Setting.of(replace(choices.base, parameters={}, names=None), preset=preset)
            return replace(choices, base=base, changed={}, preset=preset)

        self.attempt("preset", change)

    def set_parameter(self, name: str, value: Any) -> None:
        """Change the market, with and without the policy. An empty field returns to the default."""

        def change(choices: Choices) -> Choices:
            is_file = is_file_parameter(choices.base.market, name)
            values = {**choices.base.parameters, name: self._uploads.save([value])[0] if is_file else value}
            base = replace(choices.base, parameters={key: own for key, own in values.items() if own != ""})
            if name == base.market.schema.size_name():
                base = replace(base, names=None)
            return replace(choices, base=base, preset=None)

        self.attempt(name, change)

    def set_option(self, option: str, value: Any) -> None:
        """Change the concept, leader, seed or discount rate. Rules go back to their defaults with the concept."""

        def change(choices: Choices) -> Choices:
            given: Any = {option: value}
            base = Setting.of(replace(choices.base, leader=None) if option == "leader" else choices.base, **given)
            return replace(choices, base=base, agent_rules={} if option == "concept" else choices.agent_rules)

        self.attempt(option, change)

    def set_table(self, upload: Upload) -> None:
        """Take the players from an uploaded table."""

        def change(choices: Choices) -> Choices:
            return replace(choices, base=Setting.of(choices.base, table=self._uploads.save([upload])[0]), preset=None)

        self.attempt("table", change)

    def set_network(self, network: str | Upload | None) -> None:
        """A kind of network, an uploaded one, or none."""

        def change(choices: Choices) -> Choices:
            base = choices.base
            if not isinstance(network, Mapping):
                source = NetworkSource.read(kind_of_network(network)) if network else None
                return replace(choices, base=replace(base, network=source))
            size = None if base.names else base.market.schema.size_name()
            values = {name: value for name, value in base.parameters.items() if name != size}
            source = NetworkSource.read(self._uploads.save([network])[0])
            preset = choices.preset if values == base.parameters else None
            return replace(choices, base=replace(base, parameters=values, network=source), preset=preset)

        self.attempt("network file" if isinstance(network, Mapping) else "network", change)

    def set_rule(self, who: str, rule: str | None) -> None:
        """None is the default rule."""

        def change(choices: Choices) -> Choices:
            return replace(
                choices, agent_rules={key: own for key, own in {**choices.agent_rules, who: rule}.items() if own}
            )

        self.attempt(f"rule {who}", change)

    def set_level(self, lever: str, level: Any) -> None:
        """Change one part of the policy, where possible without ending the run. An empty text takes it out."""
        self.attempt(lever, lambda choices: choices.with_level(lever, level), in_mid_run=True)

    def add_instrument(self, lever: str, fields: Mapping[str, Any]) -> bool:
        """Add an instrument with these fields of `Instrument`."""
        return self.attempt("new instrument", lambda now: now.with_instrument(instrument_of(lever, fields)), True)

    def adopt(self, levels: Sequence[tuple[str, Any]]) -> None:
        """Start a run under the levels that a search has found."""

        def change(choices: Choices) -> Choices:
            for lever, level in levels:
                choices = choices.with_level(lever, level)
            return choices

        if self.attempt("adopt", change):
            self.tab.value = "run"

    def try_scenario(self, scenario: Setting) -> None:
        """Start a run of one of the study's scenarios."""

        def change(choices: Choices) -> Choices:
            assert choices.study is not None
            return Choices.of_study(choices.study, scenario, origin=choices.origin, game_text=choices.game_text)

        if self.attempt("scenario", change):
            self.tab.value = "run"


def _new_run(choices: Choices) -> Run | None:
    for setting in (choices.setting, choices.base):
        require_interactive(setting, choices.agent_options.get("population"))
    return Run(choices) if choices.setting.economy.market.has_payoffs else None


def is_same(first: object, second: object) -> bool:
    """For reactive values that are replaced whole, and are too large to compare."""
    return first is second
