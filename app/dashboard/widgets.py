"""Small controls that the panels share. Users' text is only ever set as text."""

import base64
import inspect
import json
from collections.abc import Callable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import reacton.ipyvuetify as v
import solara
import traitlets
from reacton.ipyvue import use_event
from solara.components.echarts import EchartsWidget

from ...experiments.output.answer import Section
from ...experiments.output.report import table_html
from .limits import MOST_UPLOAD_BYTES

_LOOK: Any = {"dense": True, "outlined": True, "hide_details": "auto"}


@solara.component
def Field(
    label: str, value: str, on_value: Callable[[str], None], hint: str = "", unit: str = "", error: str | None = None
) -> None:
    """A text field that reports on Enter and on leaving it."""
    typed, set_typed = solara.use_state(value)
    solara.use_effect(lambda: None if error else set_typed(value), [value, error])

    def report(widget: Any, *_: Any) -> None:
        text = (widget.v_model or "").strip()  # during Play, `typed` can lag a frame behind
        if text != value or error:
            on_value(text)

    messages = [error] if error else []
    field = v.TextField(
        label=label,
        v_model=typed,
        on_v_model=set_typed,
        hint=hint,
        suffix=unit,
        persistent_hint=bool(hint),
        error_messages=messages,
        **_LOOK,
    )
    use_event(field, "keyup.enter", report)
    use_event(field, "blur", lambda widget, *_: None if error else report(widget))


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


@solara.component_vue("upload.vue")
def _FilePicker(label: str, most_bytes: int, event_file: Callable[[Any], None]) -> None:
    """Solara's own takes only dropped files; this one also opens the file dialog."""


@solara.component
def Upload(label: str, on_file: Callable[[Any], None], error: str | None = None, note: str | None = None) -> None:
    """A file picker whose file is read only after its size has been checked."""
    with solara.Div(classes=["upload"]):
        _FilePicker(label=label, most_bytes=MOST_UPLOAD_BYTES, event_file=on_file)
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
        attributes={"style": "height: 252px;"},
        responsive=True,
        on_click=lambda _: None,
    )  # type: ignore[attr-defined]


@solara.component
def Sections(sections: Sequence[Section]) -> None:
    """An answer's sentences and tables."""
    parts = []
    for section in sections:
        parts += [f"<h4>{escape(section.title)}</h4>", *(f"<p>{escape(text)}</p>" for text in section.sentences)]
        parts += [table_html(section.rows)] if section.rows else []
    solara.HTML(unsafe_innerHTML="".join(parts), classes=["sections"])


@solara.component
def Pictures(pictures: Mapping[str, bytes]) -> None:
    """PNG figures."""
    with solara.Div(classes=["pictures"]):
        for name, png in pictures.items():
            solara.HTML(
                "img", attributes={"src": f"data:image/png;base64,{base64.b64encode(png).decode()}", "alt": name}
            )
