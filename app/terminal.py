"""Answers and progress on a terminal. Results go to standard output, all else to standard error."""

import io
import json
import logging
import sys
import threading
import time
import unicodedata
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any, TextIO

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.live import Live
from rich.progress import Progress as Bars
from rich.progress import TaskID
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from ..experiments.output.advice import Advice
    from ..experiments.output.answer import Answer, Progress, Section

_WIDTH_WHEN_PIPED = 160
_SCREEN_WIDTH, _SCREEN_HEIGHT = 80, 24
_WIDEST_PARAGRAPH = 110
_WIDEST_CELL = 50
_LINES_AROUND_THE_TABLE = 6  # a blank, the headings, the hint, two lines on the report, and the prompt
_SECONDS_BETWEEN_UPDATES = 0.1
_SECONDS_BEFORE_A_BAR = 1.0
_SECONDS_BETWEEN_PIPED_LINES = 10.0


def tolerate_any_encoding() -> None:
    """Escape what the output's encoding lacks, instead of failing. Redirected output on Windows is often cp1252."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def print_document(text: str) -> None:
    """Print the content of a file, which other programs read as UTF-8."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    print(text, end="")


def say(message: str) -> None:
    """A line on standard error."""
    print(_printable(message, sys.stderr), file=sys.stderr)


class _SayOnce(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.say = cache(say)

    def emit(self, record: logging.LogRecord) -> None:
        self.say(record.getMessage())


@contextmanager
def saying_what_is_read() -> Iterator[None]:
    """Say the readers' line about each file, and each warning, once, however often the file is read."""
    log, handler = logging.getLogger("chaingames.files"), _SayOnce()
    warnings.showwarning = lambda message, *_: handler.say(f"Warning: {message}")  # type: ignore[assignment]
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)


def show(answer: "Answer", as_json: bool) -> None:
    """Print an answer as one JSON document, or as sentences and tables."""
    if as_json:
        print(json.dumps(answer.to_dict(), indent=2, allow_nan=False))
        return
    console = Console(width=None if sys.stdout.isatty() else _WIDTH_WHEN_PIPED, highlight=False)
    for section in answer.sections():
        console.print(Text(_printable(section.title), style="bold"))
        for sentence in section.sentences:
            console.print(Text(_printable(sentence)), soft_wrap=not console.is_terminal)
        console.print(_table(section) if section.rows else "")


def show_advice(title: str, advice: "Advice") -> None:
    """Print the answer's paragraph in full, and as much of its table as the rest of one screen holds."""
    from ..experiments.output.rounding import rounded_cell

    console = Console(highlight=False) if sys.stdout.isatty() else Console(width=_SCREEN_WIDTH, highlight=False)
    console.width, height = (
        min(console.width, _WIDEST_PARAGRAPH),
        console.height if console.is_terminal else _SCREEN_HEIGHT,
    )
    headline, *rest = map(_printable, advice.sentences)
    paragraphs = [Text(_printable(title), style="bold")] if title else []
    paragraphs.append(Text.assemble((headline, "bold"), *(f" {sentence}" for sentence in rest)))
    for paragraph in paragraphs:
        console.print(paragraph, soft_wrap=not console.is_terminal)
    used = sum(len(paragraph.wrap(console, console.width)) for paragraph in paragraphs)
    rows = advice.table.rows if advice.table else ()
    shown = _first_rows(rows, max(0, height - used - _LINES_AROUND_THE_TABLE))
    if len(shown) >= min(2, len(rows)) > 0:
        console.print()
        console.print(_narrow_table(shown, console.width, rounded_cell))
    else:
        shown = []
    more = f"The report has {len(rows) - len(shown)} more of these rows. " if shown and len(shown) < len(rows) else ""
    console.print(Text(f"{more}--verbose prints all details.", style="dim"))


@contextmanager
def progress_bars() -> Iterator["Progress"]:
    """A `Progress` that draws bars once work has lasted a second; when piped, it writes an occasional line."""
    console = Console(stderr=True)
    bars = Bars(console=console, transient=True, redirect_stdout=False)
    tasks: dict[str, TaskID] = {}
    due = time.monotonic() + (_SECONDS_BEFORE_A_BAR if console.is_terminal else _SECONDS_BETWEEN_PIPED_LINES)

    def report(task: str, done: int, total: int) -> None:
        nonlocal due
        if time.monotonic() < due:
            return
        due = time.monotonic() + (_SECONDS_BETWEEN_UPDATES if console.is_terminal else _SECONDS_BETWEEN_PIPED_LINES)
        if not console.is_terminal:
            say(f"{task}: {done:,} of {total:,}")
            return
        bars.start()
        if task not in tasks:
            tasks[task] = bars.add_task(task)
        for name, number in tasks.items():
            bars.update(number, visible=name == task)
        bars.update(tasks[task], completed=done, total=total)

    try:
        yield report
    finally:
        if tasks:
            bars.stop()


class _LatestActivity(logging.Handler):
    activity = "Solving"

    def emit(self, record: logging.LogRecord) -> None:
        self.activity = record.getMessage()


@contextmanager
def saying_progress() -> Iterator[None]:
    """While a solve lasts, say what it is doing and for how long: in place on a terminal, else in an occasional line."""
    console, log, latest = Console(stderr=True), logging.getLogger("chaingames.progress"), _LatestActivity()
    started, finished = time.monotonic(), threading.Event()

    def line() -> str:
        return f"{latest.activity} ({time.monotonic() - started:.0f} s; Ctrl-C stops)"

    def keep_saying() -> None:
        if not console.is_terminal:
            while not finished.wait(_SECONDS_BETWEEN_PIPED_LINES):
                say(line())
        elif not finished.wait(_SECONDS_BEFORE_A_BAR):
            with Live(console=console, transient=True, redirect_stdout=False, get_renderable=lambda: Text(line())):
                finished.wait()

    speaker = threading.Thread(target=keep_saying, daemon=True)
    log.setLevel(logging.INFO)
    log.addHandler(latest)
    speaker.start()
    try:
        yield
    finally:
        finished.set()
        speaker.join()
        log.removeHandler(latest)


def _table(section: "Section") -> Table:
    from ..experiments.output.wording import cell, filled_columns

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    columns = filled_columns(section.rows)
    for name, is_numeric in columns.items():
        table.add_column(Text(_printable(name)), justify="right" if is_numeric else "left", overflow="fold")
    for row in section.rows:
        table.add_row(*(Text(_printable(cell(row.get(name)))) for name in columns))
    return table


def _first_rows(rows: Sequence[dict[str, Any]], most: int) -> list[dict[str, Any]]:
    """So many rows, shared evenly among the situations."""
    seen: Counter[Any] = Counter()
    places = []
    for row in rows:
        seen[row.get("situation")] += 1
        places.append(seen[row.get("situation")])
    return [rows[index] for index in sorted(sorted(range(len(rows)), key=places.__getitem__)[:most])]


def _narrow_table(rows: Sequence[dict[str, Any]], width: int, as_text: Callable[[Any], str]) -> Table:
    """One line for each row. Columns are left out from the right until it fits, the words before the numbers."""
    from ..experiments.output.wording import filled_columns

    columns = filled_columns(rows)
    cells = {name: [_printable(as_text(row.get(name))).replace("\n", " ") for row in rows] for name in columns}
    widths = {name: min(_WIDEST_CELL, max(map(cell_len, [name, *cells[name]]))) for name in columns}
    for name in sorted(list(widths)[:2:-1], key=lambda name: columns[name]):
        if sum(widths.values()) + 2 * len(widths) - 2 > width:
            del widths[name]
    table = Table(box=None, pad_edge=False, header_style="bold")
    for name, most in widths.items():
        justify: Any = "right" if columns[name] else "left"
        table.add_column(Text(_printable(name)), justify=justify, max_width=most, no_wrap=True, overflow="crop")
    for line in zip(*(cells[name] for name in widths), strict=True):
        table.add_row(*(Text(text if len(text) <= _WIDEST_CELL else f"{text[: _WIDEST_CELL - 3]}...") for text in line))
    return table


def _printable(text: Any, stream: TextIO | None = None) -> str:
    """Users' text without the control characters that would steer a terminal, in the stream's encoding."""
    encoding = (stream or sys.stdout).encoding or "utf-8"
    return "".join(
        _encodable(character, encoding) if character.isprintable() or character == "\n" else " "
        for character in str(text)
    )


def _encodable(character: str, encoding: str) -> str:
    """The character, or else its letter without the accent, or else its escape code."""
    if character.isascii():
        return character
    unaccented = "".join(part for part in unicodedata.normalize("NFD", character) if not unicodedata.combining(part))
    for spelling in (character, unaccented) if character.isalpha() else (character,):
        if spelling.encode(encoding, "ignore"):
            return spelling
    return character.encode("ascii", "backslashreplace").decode()
