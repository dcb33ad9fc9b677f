"""A study as one HTML page that needs nothing else. All text is escaped, and the page may run no script."""

import base64
import re
from collections.abc import Mapping, Sequence
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..commands.catalogue import describe
from .answer import Section
from .wording import cell, filled_columns, situation

if TYPE_CHECKING:
    from ..commands.run import Findings

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_MOST_ROWS_UNFOLDED = 24


def report_page(findings: "Findings", pictures: Mapping[str, bytes]) -> str:
    """The finding in sentences, then each part's figures and tables, the assumptions, and how to rerun it."""
    study = findings.study
    body = [
        f"<h1>{escape(findings.title)}</h1>",
        f'<p class="question">{escape(study.question)}</p>' * bool(study.question),
    ]
    warning = '<p class="warning">Part of this study failed or was infeasible; see below.</p>' * (not findings.ok)
    sentences = "".join(f"<li>{escape(sentence)}</li>" for sentence in findings.findings())
    body.append(f'<section class="finding"><h2>Finding</h2>{warning}<ul>{sentences}</ul></section>')
    for part in findings.parts.values():
        names = list(part.drawings())
        details = [name for name in names if re.match(r"\d+-", name) and len(getattr(part, "cases", ())) > 1]
        figures = [_figure(name, pictures[name]) for name in names if name not in details]
        sections = list(map(_section, part.sections()))
        body += [*sections[:1], *figures, *sections[1:]]
        body += [
            _folded("Each scenario in pictures", "".join(_figure(name, pictures[name]) for name in details))
        ] * bool(details)
    body += [*_assumptions(findings), *_rerun(findings)]
    style = Path(__file__).with_name("report.css").read_text("utf-8")
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f'<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(findings.title)}</title><style>{style}</style></head>\n"
        f"<body><main>\n{chr(10).join(filter(None, body))}\n</main></body></html>\n"
    )


def table_html(rows: Sequence[Mapping[str, Any]]) -> str:
    """Rows as a table, with numbers aligned right."""
    columns = {name: ' class="number"' * is_numeric for name, is_numeric in filled_columns(rows).items()}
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


def _assumptions(findings: "Findings") -> list[str]:
    setting, simulation = findings.study.setting(), findings.study.simulation.options()
    market = setting.market
    sentences = [
        market.summary,
        market.source and f"The model follows {market.source}, with the corrections in its manual page.",
    ]
    sentences += [f"Solution concept: {setting.concept}. Seed: {setting.seed}.", *situation(setting)]
    sentences += [f"Agents: {', '.join(f'{name} = {value}' for name, value in simulation.items())}."] * bool(simulation)
    sentences.append("The numbers are those of a model, in its own units. They are not forecasts.")
    rows = [
        {key: row[key] for key in ("name", "value", "unit", "meaning")} for row in describe(setting).parameter_rows()
    ]
    return [
        _section(Section("Assumptions", list(filter(None, sentences)))),
        _folded("All parameters", table_html(rows)) * bool(rows),
    ]


def _rerun(findings: "Findings") -> list[str]:
    study, files = findings.study, list[str]()
    text = study.with_files(lambda file: files.append(str(file)) or str(file)).to_toml()  # type: ignore[func-returns-value]
    how = "Save this as <code>rerun.toml</code> and enter <code>chaingames run rerun.toml</code>."
    how += f" It was made with release {escape(version('chaingames'))}."
    needs = f" It reads {escape(', '.join(dict.fromkeys(files)))}, which must be sent along." * bool(files)
    objects = " It was run from Python with a graph or market that this file does not hold." * bool(
        study.unsaved_digests()
    )
    return [f"<h2>How to rerun it</h2><p>{how}{needs}{objects}</p><pre>{escape(text)}</pre>"]
