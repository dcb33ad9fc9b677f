"""The line of a game file to which an error refers. The readers name the key, and the character within its formula."""

import bisect
import re
import tomllib
from collections.abc import Sequence
from functools import cache
from typing import Any

Keys = tuple[str | int, ...]

_LONGEST_STATEMENT = 200


def line_of(text: str, message: str) -> int | None:
    """The number of the line, counted from 1; None if the message points to none."""
    lines = text.split("\n")
    if stated := re.search(r"\(at line (\d+), column|^[^:]*, line (\d+)", message):
        return min(int(stated[1] or stated[2]), len(lines))
    if "(at end of document)" in message:
        return len(text.rstrip().split("\n"))
    data = _parsed(text)
    keys = _keys_in(message, data) if data is not None else ()
    if keys and data is not None and (len(keys) > 1 or not _quoted_key(lines, message)):
        return _within(lines, _statement(lines, keys), keys, _at(data, keys), message) + 1
    return _quoted_key(lines, message)


def _parsed(text: str) -> dict[str, Any] | None:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        return None


def _at(data: Any, keys: Keys) -> Any:
    """The value under some keys; None if there is none."""
    try:
        for key in keys:
            data = data[key]
    except (KeyError, IndexError, TypeError):
        return None
    return data


def _keys_in(message: str, data: dict[str, Any]) -> Keys:
    """The longest path into the data with which the message begins, after the file's name."""
    place = re.sub(r"^.*?\.toml(?:, | in |: '?)", "", message, count=1)
    place = re.sub(r"^outcome (\d+)(?:, )?", r"outcomes.\1.", place)
    keys: Keys = ()
    while isinstance(node := _at(data, keys), dict | list):
        names: dict[str, str | int] = (
            {key: key for key in node} if isinstance(node, dict) else {str(k + 1): k for k in range(len(node))}
        )
        found = max((name for name in names if re.match(rf"{re.escape(name)}(?![\w-])", place)), key=len, default=None)
        if found is None:
            return (*keys, *_key_of_quoted(place, node)) if isinstance(node, dict) else keys
        keys, place = (*keys, names[found]), place[len(found) :].removeprefix(".")
    return keys


def _key_of_quoted(message: str, table: dict[str, Any]) -> Keys:
    """The key that the message calls unknown, or whose list holds the name that it does."""
    unknown = re.search(r"Unknown ([^']*) '([^']*)'", message)
    if unknown is None:
        return ()
    if unknown[1] == "key" and unknown[2] in table:
        return (unknown[2],)
    return tuple(key for key, value in table.items() if isinstance(value, list) and unknown[2] in value)[:1]


def _statement(lines: Sequence[str], keys: Keys) -> range:
    """The lines of the statement that brings in these keys. It is the first after which the text has them."""

    @cache
    def data_until(end: int) -> dict[str, Any] | None:
        return _parsed("\n".join(lines[:end]) + "\n")

    def next_whole(end: int) -> int:
        ends = range(end, min(end + _LONGEST_STATEMENT, len(lines)))
        return next((own for own in ends if data_until(own) is not None), len(lines))

    def has_keys(end: int) -> bool:
        return _at(data_until(next_whole(end)), keys) is not None

    first = bisect.bisect_left(range(len(lines)), True, key=lambda line: has_keys(line + 1))
    return range(first, max(next_whole(first + 1), first + 1))


def _within(lines: Sequence[str], statement: range, keys: Keys, value: Any, message: str) -> int:
    """In a statement of several lines, the one with the faulty character, or else with the innermost key."""
    formula = value.get("value") if isinstance(value, dict) else value
    character = re.search(r"At character (\d+)", message)
    if character and isinstance(formula, str):
        part = formula.split("\n")[formula[: int(character[1]) - 1].count("\n")].strip()
        if part and (holding := [line for line in statement if part in lines[line]]):
            return holding[0]
    return next((line for line in statement if _sets(lines[line], str(keys[-1]))), statement[0])


def _quoted_key(lines: Sequence[str], message: str) -> int | None:
    """The last line that sets the first name which the message quotes: of two that clash, the later."""
    for name in re.findall(r"'([^']+)'", message.partition(" Did you mean")[0])[:1]:
        return next((line for line in range(len(lines), 0, -1) if _sets(lines[line - 1], name)), None)
    return None


def _sets(line: str, key: str) -> bool:
    name = rf"[\"']?{re.escape(key)}[\"']?"
    return re.search(rf"(?:^|[{{,.])\s*{name}\s*=|^\s*\[+(?:.*\.)?{name}\]", line.partition("#")[0]) is not None
