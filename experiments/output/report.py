"""A study as one HTML page that needs nothing else. All text is escaped, and the page may run no script."""

import base64
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

from ..study.study import Study
from .answer import Section
from .records import parameter_rows
from .release import RELEASE
from .wording import cell, filled_columns, situation

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_MOST_ROWS_UNFOLDED = 24


@dataclass
class ReportPart:
    """One analysis: its sections, the names of its pictures, and which of those are folded away."""

    sections: Sequence[Section]
    pictures: Sequence[str]
    folded: Sequence[str]


@dataclass
class Report:
    """What a report says. `findings` are its opening sentences; `ok` is false if a part failed."""

    title: str
    study: Study
    ok: bool
    findings: Sequence[str]
    parts: Sequence[ReportPart]


def report_page(report: Report, pictures: Mapping[str, bytes]) -> str:
    """The finding in sentences, then each part's figures and tables, the assumptions, and how to rerun it."""
    body = [f"<h1>{escape(report.title)}</h1>"]
    if report.study.question:
        body.append(f'<p class="question">{escape(report.study.question)}</p>')
    warning = "" if report.ok else '<p class="warning">Part of this study failed or was infeasible; see below.</p>'
    sentences = "".join(f"<li>{escape(sentence)}</li>" for sentence in report.findings)
    body.append(f'<section class="finding"><h2>Finding</h2>{warning}<ul>{sentences}</ul></section>')
    for part in report.parts:
        figures = [_figure(name, pictures[name]) for name in part.pictures if name not in part.folded]
        sections = list(map(_section, part.sections))
        body += [*sections[:1], *figures, *sections[1:]]
        if part.folded:
            body.append(
                _folded("Each scenario in pictures", "".join(_figure(name, pictures[name]) for name in part.folded))
            )
    body += [*_assumptions(report.study), _how_to_rerun(report.study)]
    style = Path(__file__).with_name("report.css").read_text("utf-8")
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f'<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(report.title)}</title><style>{style}</style></head>\n"
        f"<body><main>\n{chr(10).join(body)}\n</main></body></html>\n"
    )


def table_html(rows: Sequence[Mapping[str, Any]]) -> str:
    """Rows as a table, with numbers aligned right."""
    columns = {name: ' class="number"' if is_numeric else "" for name, is_numeric in filled_columns(rows).items()}
    head = "".join(f"<th{align}>{escape(name.replace('_', ' '))}</th>" for name, align in columns.items())
    lines = (
        "".join(f"<td{align}>{escape(cell(row.get(name)))}</td>" for name, align in columns.items()) for row in rows
    )
    return f'<div class="table"><table><tr>{head}</tr>{"".join(f"<tr>{line}</tr>" for line in lines)}</table></div>'


def _section(section: Section) -> str:
    table = table_html(section.rows) if section.rows else ""
    if len(section.rows) > _MOST_ROWS_UNFOLDED:
        table = _folded(f"Show all {len(section.rows)} rows", table)
    return f"<h2>{escape(section.title)}</h2>{''.join(f'<p>{escape(s)}</p>' for s in section.sentences)}{table}"


def _folded(summary: str, content: str) -> str:
    return f"<details><summary>{escape(summary)}</summary>{content}</details>"


def _figure(name: str, png: bytes) -> str:
    caption, data = escape(re.sub(r"^\d+-", "", name).replace("-", " ")), base64.b64encode(png).decode()
    image = f'<img alt="Plot: {caption}" src="data:image/png;base64,{data}">'
    return f"<figure>{image}<figcaption>{escape(name)}.png and .svg</figcaption></figure>"


def _assumptions(study: Study) -> list[str]:
    setting, simulation = study.setting(), study.simulation.options()
    market = setting.market
    sentences = [
        market.summary,
        market.source and f"The model follows {market.source}, with the corrections in its manual page.",
    ]
    sentences += [f"Solution concept: {setting.concept}. Seed: {setting.seed}.", *situation(setting)]
    if simulation:
        sentences.append(f"Agents: {', '.join(f'{name} = {value}' for name, value in simulation.items())}.")
    sentences.append("The numbers are those of a model, in its own units. They are not forecasts.")
    parts = [_section(Section("Assumptions", list(filter(None, sentences))))]
    rows = [{key: row[key] for key in ("name", "value", "unit", "meaning")} for row in parameter_rows(setting)]
    if rows:
        parts.append(_folded("All parameters", table_html(rows)))
    return parts


def _how_to_rerun(study: Study) -> str:
    files: list[str] = []

    def note_file(file: Path) -> str:
        files.append(str(file))
        return str(file)

    text = study.with_files(note_file).to_toml()
    how = "Save this as <code>rerun.toml</code> and enter <code>chaingames run rerun.toml</code>."
    how += f" It was made with release {RELEASE}."
    if files:
        how += f" It reads {escape(', '.join(dict.fromkeys(files)))}, which must be sent along."
    if study.unsaved_digests():
        how += " It was run from Python with a graph or market that this file does not hold."
    return f"<h2>How to rerun it</h2><p>{how}</p><pre>{escape(text)}</pre>"
