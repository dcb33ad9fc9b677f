"""A study as one HTML page that needs nothing else. All text is escaped, and the page may run no script."""

import base64
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

from ..study.study import Study
from .advice import Advice, Section
from .release import RELEASE
from .rounding import rounded_cell
from .vocabulary import capitalized
from .wording import cell, filled_columns

LEAD_PICTURE = "answer"
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_MOST_ROWS_UNFOLDED = 24


@dataclass
class ReportPart:
    """One analysis in the appendix: its sections, its pictures' captions by name, and which of those are folded away."""

    sections: Sequence[Section]
    captions: Mapping[str, str]
    folded: Sequence[str]


@dataclass
class Report:
    """What a report says."""

    title: str
    study: Study
    advice: Advice
    parts: Sequence[ReportPart]
    assumptions: Sequence[str]
    parameters: Section


def report_page(report: Report, pictures: Mapping[str, bytes]) -> str:
    """The answer with its chart and table; then an appendix with the assumptions, each part's details, and how to rerun."""
    body = [f"<h1>{escape(report.title)}</h1>"]
    if report.study.question:
        body.append(f'<p class="question">{escape(report.study.question)}</p>')
    body.append(advice_html(report.advice, pictures.get(LEAD_PICTURE)))
    body += ['<section class="appendix"><h2>Appendix</h2>', _section(Section("Assumptions", report.assumptions))]
    if report.parameters.rows:
        body.append(_folded(report.parameters.title, table_html(report.parameters.rows)))
    for part in report.parts:
        figures = {name: _figure(caption, pictures[name]) for name, caption in part.captions.items()}
        sections = list(map(_section, part.sections))
        body += [*sections[:1], *(figure for name, figure in figures.items() if name not in part.folded), *sections[1:]]
        if part.folded:
            body.append(_folded("Each scenario in pictures", "".join(figures[name] for name in part.folded)))
    body += [_how_to_rerun(report.study), "</section>"]
    style = Path(__file__).with_name("report.css").read_text("utf-8")
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f'<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(report.title)}</title><style>{style}</style></head>\n"
        f"<body><main>\n{chr(10).join(body)}\n</main></body></html>\n"
    )


def advice_html(advice: Advice, chart: bytes | None = None) -> str:
    """The answer's paragraph, its chart if that is given as PNG, and its table of options."""
    headline, *rest = advice.sentences
    sentences = [
        f'<span class="warning">{escape(sentence)}</span>' if sentence in advice.warnings else escape(sentence)
        for sentence in rest
    ]
    paragraph = " ".join([f"<strong>{escape(headline)}</strong>", *sentences])
    html = f'<section class="finding"><h2>Finding</h2><p>{paragraph}</p></section>'
    if advice.chart is not None and chart is not None:
        html += _figure(advice.chart.caption, chart)
    if advice.table is not None:
        note = escape(" ".join(advice.table.sentences))
        table = table_html(advice.table.rows, rounded_cell)
        html += (
            f'<section class="options"><h2>{escape(advice.table.title)}</h2>{table}<p class="note">{note}</p></section>'
        )
    return html


def table_html(rows: Sequence[Mapping[str, Any]], as_text: Callable[[Any], str] = cell) -> str:
    """Rows as a table, with numbers aligned right."""
    columns = {name: ' class="number"' if is_numeric else "" for name, is_numeric in filled_columns(rows).items()}
    head = "".join(f"<th{align}>{escape(capitalized(name.replace('_', ' ')))}</th>" for name, align in columns.items())
    lines = (
        "".join(f"<td{align}>{escape(as_text(row.get(name)))}</td>" for name, align in columns.items()) for row in rows
    )
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return f'<div class="table"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'


def _section(section: Section) -> str:
    table = table_html(section.rows, rounded_cell) if section.rows else ""
    if len(section.rows) > _MOST_ROWS_UNFOLDED:
        table = _folded(f"All {len(section.rows)} rows", table)
    return f"<h3>{escape(section.title)}</h3>{''.join(f'<p>{escape(s)}</p>' for s in section.sentences)}{table}"


def _folded(summary: str, content: str) -> str:
    return f"<details><summary>{escape(summary)}</summary>{content}</details>"


def _figure(caption: str, png: bytes) -> str:
    image = f'<img alt="{escape(caption)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
    return f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>"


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
    return f"<h3>How to rerun it</h3><p>{how}</p><pre>{escape(text)}</pre>"
