"""The comment after a parameter says what it means, in `describe` and on the dashboard."""

import re

from .tokens import symbol_name

_HEADING = re.compile(r"\s*+\[++\s*+([A-Za-z][^\]]*+)\]++\s*+(#.*)?")
_COMMENTED = re.compile(r"""\s*["']?(?P<name>\w+)["']?\s*=(?:[^"'#]|"[^"]*"|'[^']*')*+#+(?P<comment>.*)""")
_LONGEST = 200


def parameter_comments(text: str) -> dict[str, str]:
    """By name, the comments at the ends of the lines under [parameters] in a TOML text."""
    comments, table = {}, ""
    for line in text.split("\n"):
        if heading := _HEADING.fullmatch(line):
            table = heading[1].strip()
        elif table == "parameters" and (found := _COMMENTED.fullmatch(line)) and found["comment"].strip():
            comments[symbol_name(found["name"])] = found["comment"].strip()[:_LONGEST]
    return comments
