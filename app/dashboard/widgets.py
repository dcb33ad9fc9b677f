"""Small controls that the panels share. Users' text is only ever set as text."""

import inspect
import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import reacton.ipyvuetify as v
import solara
import traitlets
from reacton.ipyvue import use_event
from solara.components.echarts import EchartsWidget

from ..solara_settings import turn_off_telemetry
from .answers import Shown
from .limits import MOST_UPLOAD_BYTES

turn_off_telemetry()  # every part of the page imports this module, and no worker does

_LOOK: Any = {"dense": True, "outlined": True, "hide_details": "auto"}


@solara.component
def Field(
    label: str, value: str, on_value: Callable[[str], None], hint: str = "", unit: str = "", error: str | None = None
) -> None:
    """A text field that reports on Enter and on leaving it."""
    typed, set_typed = solara.use_state(value)
    latest = solara.use_ref(value)  # during Play, `typed` can lag a frame behind, and set the widget back

    def type_in(text: str) -> None:
        latest.current = text
        set_typed(text)

    solara.use_effect(lambda: None if error else type_in(value), [value, error])

    def report(*_: Any) -> None:
        text = (latest.current or "").strip()
        if text != value or error:
            on_value(text)

    messages = [error] if error else []
    field = v.TextField(
        label=label,
        v_model=typed,
        on_v_model=type_in,
        hint=hint,
        suffix=unit,
        persistent_hint=bool(hint),
        error_messages=messages,
        **_LOOK,
    )
    use_event(field, "keyup.enter", report)
    use_event(field, "blur", lambda *_: None if error else report())


@solara.component
def Choice(
    label: str,
    value: Any,
    options: Mapping[Any, str] | Sequence[str],
    on_value: Callable[[Any], None],
    hint: str = "",
    error: str | None = None,
) -> None:
    """A drop-down list. After a refusal it shows the value that still holds."""
    texts = options if isinstance(options, Mapping) else {option: option for option in options}
    items, messages = [{"value": key, "text": text} for key, text in texts.items()], [error] if error else []
    select = v.Select(
        label=label,
        v_model=value,
        on_v_model=lambda chosen: None if chosen == value else on_value(chosen),
        items=items,
        hint=hint,
        persistent_hint=bool(hint),
        error_messages=messages,
        **_LOOK,
    )
    solara.use_effect(lambda: setattr(solara.get_widget(select), "v_model", value), [error])


@solara.component
def Several(
    label: str, values: Sequence[str], options: Mapping[str, str], on_values: Callable[[list[str]], None]
) -> None:
    """A drop-down list from which several can be chosen."""
    v.Select(
        label=label,
        v_model=list(values),
        on_v_model=lambda chosen: None if chosen == list(values) else on_values(chosen),
        items=[{"value": key, "text": text} for key, text in options.items()],
        multiple=True,
        **_LOOK,
    )


@solara.component_vue("upload.vue")
def _FilePicker(label: str, most_bytes: int, several: bool, event_files: Callable[[Any], None]) -> None:
    """Solara's own takes only dropped files; this one also opens the file dialog."""


@solara.component
def Upload(
    label: str, on_file: Callable[[Any], None], error: str | None = None, note: str | None = None, several: bool = False
) -> None:
    """A file picker whose files are read only after their size has been checked. With `several` it gives a list."""
    with solara.Div(classes=["upload"]):
        _FilePicker(
            label=label,
            most_bytes=MOST_UPLOAD_BYTES,
            several=several,
            event_files=lambda files: on_file(files if several else files[0]),
        )
        for text, kind in ((error, "refusal"), (note, "doubt")):
            if text:
                solara.Text(text, classes=[kind])


class _PatientEcharts(EchartsWidget):
    """Solara's widget fails if an option arrives, or the chart is removed, before the library has loaded.

    The option travels as JSON text, since Reacton would search and compare every nested list in every frame.
    """

    option = traitlets.Unicode("{}").tag(sync=True)  # type: ignore[assignment]
    template_file = None  # type: ignore[assignment]
    template = traitlets.Unicode(
        Path(inspect.getfile(EchartsWidget))
        .with_name("echarts.vue")
        .read_text("utf-8")
        .replace("this.chart.setOption(this.option", "this.chart?.setOption(JSON.parse(this.option)")
        .replace("this.create();", "if (this.$refs.echarts) this.create();")
        .replace("beforeDestroy() {", "beforeDestroy() { this.chart?.dispose();")
    ).tag(sync=True)


@solara.component
def Echart(option: dict[str, Any]) -> None:
    """A chart that the browser draws."""
    _PatientEcharts.element(
        option=json.dumps(option, allow_nan=False),
        maps={},
        attributes={"style": "height: 208px;"},
        responsive=True,
        on_click=lambda _: None,
    )  # type: ignore[attr-defined]


@solara.component
def Download(label: str, name: str, content: bytes | str | Callable[[], str], is_main: bool = False) -> None:
    """A button that saves a file."""
    with solara.FileDownload(content, name):
        solara.Button(label, color="primary", outlined=not is_main, small=True)


@solara.component
def AnswerView(shown: Shown | None) -> None:
    """An answer with its downloads."""
    with solara.Div():
        if shown is not None:
            with solara.Div(classes=["buttons"]):
                for label, (name, content) in shown.downloads.items():
                    Download(label, name, content)
            solara.HTML(unsafe_innerHTML=shown.html, classes=["sections"])


@solara.component
def Tabs(value: str, titles: Mapping[str, str], on_value: Callable[[str], None]) -> None:
    """A row of tabs, by name."""
    names = list(titles)
    with v.Tabs(v_model=names.index(value), on_v_model=lambda place: on_value(names[place or 0]), height=44):
        for title in titles.values():
            v.Tab(children=[title])
