"""What the user says about how to read files, and the record of what was read from each.

Readers ask `hint` and write to `record` and `remark`. Whoever calls them opens `reading` around the calls.
"""

import codecs
import logging
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...games.errors import InputError, unknown_name

LOG = logging.getLogger("chaingames.files")
"""Gets one line for each file that was read, at the level INFO."""

_CHOICES: dict[str, tuple[str, ...]] = {
    "decimal": ("point", "comma"),
    "separator": ("comma", "semicolon", "tab", "bar", "space", "none"),
    "encoding": (),
    "sheet": (),
    "header": (),
    "summary": ("keep", "drop"),
    "column": (),
    "payoffs": ("zero-sum", "symmetric"),
    "order": (),
    "layout": ("links", "neighbours", "matrix", "two-sided"),
    "ends": (),
}
_MOST_FACTS_IN_A_LINE = 6
_MOST_LINES_NAMED = 5
_SKIPPED = ("skipped", "comments")

Hints = str | Iterable[str] | Mapping[str, Any] | None
"""Such as "decimal=comma", a list of those, or {"book.xlsx:sheet": "Payoffs"}."""


class InputWarning(UserWarning):
    """Input was read in a way that the user should confirm."""


@dataclass
class Reading:
    """What was read from one file.

    Attributes:
        facts: Short phrases such as "3 firms", under keys by which a later reader can replace them.
        manner: The encoding, separator, sheet, header line and decimal mark that were used.
        remarks: What was left out, or should be confirmed.
    """

    path: Path
    facts: dict[str, str] = field(default_factory=dict)
    manner: dict[str, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    @property
    def line(self) -> str:
        """Such as "Read firms.csv: 3 firms; cost from 10 to 14."."""
        facts = [fact for key, fact in self.facts.items() if key not in _SKIPPED]
        if len(facts) > _MOST_FACTS_IN_A_LINE:
            facts[_MOST_FACTS_IN_A_LINE - 1 :] = [f"{len(facts) - _MOST_FACTS_IN_A_LINE + 1:,} more columns"]
        facts += [self.facts[key] for key in _SKIPPED if key in self.facts]
        return f"Read {self.path.name}: {'; '.join(facts)}."

    def to_dict(self) -> dict[str, Any]:
        """As JSON data."""
        return {"file": self.path.name, "read": self.line, "remarks": self.sentences()[1:]}

    def sentences(self) -> list[str]:
        """The line, and then the remarks."""
        return [self.line, *(f"{self.path.name}{text}" for text in self.remarks)]


@dataclass
class _Scope:
    hints: tuple[str, ...]
    readings: dict[Path, Reading] = field(default_factory=dict)


_SCOPE: ContextVar[_Scope | None] = ContextVar("reading", default=None)


def checked_hints(given: Hints) -> tuple[str, ...]:
    """Hints as texts of the form [FILE:]KEY=VALUE."""
    if isinstance(given, Mapping):
        given = [f"{key}={value}" for key, value in given.items()]
    hints = (given,) if isinstance(given, str) else tuple(map(str, given or ()))
    for text in hints:
        _, key, value = split_hint(text)
        if not value:
            raise InputError(f"Cannot read --read '{text}'. Write KEY=VALUE, or FILE:KEY=VALUE for one file.")
        if key not in _CHOICES:
            raise unknown_name("key of --read", key, _CHOICES)
        if _CHOICES[key] and value not in _CHOICES[key]:
            raise unknown_name(f"value of --read {key}", value, _CHOICES[key])
        if key == "header" and not re.fullmatch("none|[1-9][0-9]{0,8}", value):
            raise InputError(f"--read header takes the number of a line, or none; got '{value}'.")
        if key == "encoding":
            try:
                codecs.lookup(value)
                "a".encode(value)
            except (LookupError, ValueError):
                raise InputError(f"The encoding '{value}' is not known. Name one such as gbk or cp1251.") from None
    return hints


def split_hint(text: str) -> tuple[str, str, str]:
    """The name of the file, which may be empty, the key and the value."""
    subject, _, value = text.partition("=")
    file, _, key = subject.rpartition(":")
    return Path(file.strip()).name, key.strip(), value.strip()


@contextmanager
def reading(hints: Hints = None, quiet: bool = False) -> Iterator[list[Reading]]:
    """Apply hints to the files that are read inside. On leaving, the list holds what was read.

    The outermost block logs each file's line and warns of its remarks. A `quiet` one passes nothing on.
    """
    outer, readings = _SCOPE.get(), list[Reading]()
    scope = _Scope((*(outer.hints if outer else ()), *checked_hints(hints)))
    token = _SCOPE.set(scope)
    try:
        yield readings
    finally:
        _SCOPE.reset(token)
    readings += [entry for entry in scope.readings.values() if entry.facts]
    if not quiet:
        repeat(readings)


def repeat(readings: Iterable[Reading]) -> None:
    """Pass on what was read earlier, as a reader must that keeps its results."""
    scope = _SCOPE.get()
    for entry in readings:
        if scope is not None:
            scope.readings[entry.path] = entry
            continue
        LOG.info(entry.line)
        for text in entry.remarks:
            warnings.warn(f"{entry.path}{text}", InputWarning, stacklevel=1)


def hints_for(path: Path) -> dict[str, str]:
    """The hints that hold for a file. Those that name it beat the others."""
    scope = _SCOPE.get()
    parts = sorted(map(split_hint, scope.hints if scope else ()), key=lambda part: bool(part[0]))
    return {key: value for file, key, value in parts if file in ("", Path(path).name)}


def hint(path: Path, key: str) -> str | None:
    """What the user said about one matter. The record keeps that it was asked for."""
    value = hints_for(path).get(key)
    if value is not None:
        record(path).manner[f"--read {key}"] = value
    return value


def used_hints(hints: Iterable[str], readings: Iterable[Reading]) -> list[str]:
    """The hints that a reader of these files asked for."""
    used = {(name, key) for entry in readings for key in entry.manner for name in ("", entry.path.name)}
    return [text for text in hints if (split_hint(text)[0], f"--read {split_hint(text)[1]}") in used]


def renamed_hints(hints: Iterable[str], names: Mapping[str, str]) -> list[str]:
    """The hints after files have got new names."""
    return [f"{names.get(file, file)}:{key}={value}".removeprefix(":") for file, key, value in map(split_hint, hints)]


def warn_of_idle_hints(hints: Sequence[str], readings: Iterable[Reading]) -> None:
    """Say which hints no reader had a use for."""
    used = used_hints(hints, readings)
    for text in hints:
        if text not in used:
            warnings.warn(f"--read {text} was not needed for any file that was read.", InputWarning, stacklevel=1)


def settle(key: str, *values: str) -> str:
    """The words that tell the user how to choose between readings."""
    flags = " or ".join(f"--read {key}={value}" if " " not in value else f'--read "{key}={value}"' for value in values)
    return f'Say which with {flags} (in a study, read = ["{key}={values[0]}"])'


def record(path: Path) -> Reading:
    """The record of a file, to be added to."""
    scope, path = _SCOPE.get(), Path(path)
    return Reading(path) if scope is None else scope.readings.setdefault(path, Reading(path))


def remark(path: Path, message: str, lines: Iterable[int] = ()) -> None:
    """Tell the user what was left out of a file, or should be confirmed."""
    place = line_numbers(lines)
    text = f", {place}: {message}" if place else f": {message}"
    if _SCOPE.get() is None:
        warnings.warn(f"{path}{text}", InputWarning, stacklevel=2)
    elif text not in record(path).remarks:
        record(path).remarks.append(text)


def line_numbers(lines: Iterable[int]) -> str:
    """Such as "line 4" or "lines 4, 9"."""
    numbers = list(dict.fromkeys(lines))
    named = ", ".join(map(str, numbers[:_MOST_LINES_NAMED]))
    more = f" and {len(numbers) - _MOST_LINES_NAMED:,} more" if len(numbers) > _MOST_LINES_NAMED else ""
    return f"{'lines' if len(numbers) > 1 else 'line'} {named}{more}" if numbers else ""


def counted(count: int, thing: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def span(name: str, low: float, high: float) -> str:
    """Such as "demand from 950 to 1,350"."""
    return f"{name} {low + 0:,.10g}" if low == high else f"{name} from {low + 0:,.10g} to {high + 0:,.10g}"
