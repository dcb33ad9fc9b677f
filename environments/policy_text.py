"""How the level of an instrument is written in flags, levers and study files."""

import re
from typing import Any

_OPTION = re.compile(r",\s*(free|chance|cost|(?P<unknown>\w+))\s*=([^,@/]*)")
_LEVEL = re.compile(r"(?P<level>[^@/]+)(@(?P<who>.+?))?")
_SPAN = re.compile(r"(?P<rest>.*)/\s*(?P<start>\d*)\s*:\s*(?P<end>\d*)\s*")


def split_span(text: str) -> tuple[str, dict[str, Any]]:
    """Take `/START:END` off the end of a text. Either round may be left out."""
    match = _SPAN.fullmatch(text)
    if match is None:
        return text, {}
    return match["rest"], {name: match[name] for name in ("start", "end") if match[name]}


def read_level(text: str) -> dict[str, Any]:
    """The fields of an instrument in `LEVEL[,OPTION=VALUE...][@WHO][/START:END]`.

    LEVEL is one value, a range `LOW:HIGH` or a ramp `FIRST..LAST`.
    """
    options = {}
    for option in _OPTION.finditer(text):
        if option["unknown"]:
            raise ValueError(f"'{option[1]}' is no option. Permits take free=, and a fine takes chance= and cost=")
        if option[1] in options:
            raise ValueError(f"'{option[1]}' is given twice")
        options[option[1]] = option[3].strip()
    rest, span = split_span(_OPTION.sub("", text))
    match = _LEVEL.fullmatch(rest.strip())
    if match is None:
        raise ValueError("write NAME=LEVEL, optionally with @WHO and /START:END")
    fields: dict[str, Any] = {"level": match["level"].strip()}
    if ".." in fields["level"]:
        fields["level"], _, fields["final"] = fields["level"].partition("..")
        if fields["final"].startswith("."):
            raise ValueError("write a ramp with two dots, as in 40..0/1:10")
    elif ":" in fields["level"]:
        fields["level"] = tuple(fields["level"].split(":"))
    if match["who"]:
        fields["who"] = match["who"].strip()
    return fields | span | options
