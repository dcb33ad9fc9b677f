"""Sections as LaTeX tables that stay within the page, and users' characters in a form that pdfLaTeX takes."""

import re
import unicodedata
from typing import Any

from ...output.answer import Section
from ...output.wording import cell, filled_columns
from .expressions import latex_name, latex_text

_CHARACTERS_IN_A_LINE = 125
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327", "`'^~=u.\"rHvdc", strict=True)
)
_SIGNS = {
    **{"ß": r"\ss", "æ": r"\ae", "Æ": r"\AE", "œ": r"\oe", "Œ": r"\OE", "ø": r"\o", "Ø": r"\O", "ł": r"\l", "Ł": r"\L"},
    **{
        "\u0131": r"\i",
        "\u2013": "--",
        "\u2014": "---",
        "\u2018": "`",
        "\u2019": "'",
        "“": "``",
        "”": "''",
        "…": "...",
    },
    **{"±": r"$\pm$", "\u00d7": r"$\times$", "\u2212": "$-$", "≤": r"$\le$", "≥": r"$\ge$", "°": r"$^\circ$"},
    **{"£": r"$\mathsterling$", "€": "EUR"},
}


def section_in_latex(section: Section) -> str:
    """A heading, sentences and a table."""
    columns = list(filled_columns(section.rows))
    needs = [max(len(name), 3, *(_length(row.get(name)) for row in section.rows)) + 2 for name in columns]
    widths = _widths(needs)
    layout = "".join(
        rf">{{\raggedright\arraybackslash}}p{{\dimexpr{0.99 * width / _CHARACTERS_IN_A_LINE:.3f}\linewidth-2\tabcolsep}}"
        for width in widths
    )
    rows = [
        " & ".join(_cell(row.get(name), width - 2) for name, width in zip(columns, widths, strict=True))
        for row in section.rows
    ]
    head = " & ".join(map(_words, columns))
    return "\n".join(
        [
            rf"\subsection*{{{latex_text(section.title)}}}",
            *(latex_text(sentence) + r"\par\nopagebreak" for sentence in section.sentences),
            rf"\begin{{longtable}}[l]{{{layout}}}",
            rf"\hline {head} \\ \hline \noalign{{\smallskip}} \endhead \hline \endlastfoot",
            *(rf"{{}}{row} \\ \noalign{{\smallskip}}" for row in rows),
            r"\end{longtable}",
        ]
    )


def character_declarations(text: str) -> list[str]:
    """For pdfLaTeX, which stops at characters that it has no glyph for. XeLaTeX and LuaLaTeX skip them."""
    lines = [
        rf"\DeclareUnicodeCharacter{{{ord(own):04X}}}{{\text{{{_spelled(own)}}}}}"
        for own in sorted(set(text))
        if ord(own) >= 0xA0
    ]
    return [r"\ifdefined\DeclareUnicodeCharacter", *lines, r"\fi"] if lines else []


def _spelled(character: str) -> str:
    letter, *marks = list(unicodedata.normalize("NFKD", character))
    if character in _SIGNS:
        return _SIGNS[character]
    if letter.isascii() and all(mark in _ACCENTS for mark in marks):
        spelled = latex_text(letter)
        for mark in marks:
            spelled = rf"\{_ACCENTS[mark]}{{{spelled}}}"
        return spelled
    return f"${name}$" if (name := latex_name(letter)).isascii() else f"[U+{ord(character):04X}]"


def _widths(needs: list[int]) -> list[float]:
    """Narrow columns get what they need, and the others share the rest of the line."""
    if sum(needs) <= _CHARACTERS_IN_A_LINE:
        return list(needs)
    room, widths = float(_CHARACTERS_IN_A_LINE), {}
    for done, place in enumerate(sorted(range(len(needs)), key=needs.__getitem__)):
        widths[place] = min(needs[place], room / (len(needs) - done))
        room -= widths[place]
    return [widths[place] for place in range(len(needs))]


def _length(value: Any) -> int:
    if isinstance(value, list):
        return sum(map(_length, value))
    return _printed_length(value["latex"]) if isinstance(value, dict) else len(cell(value))


def _printed_length(latex: str) -> int:
    """Roughly, in characters. A fraction is as long as its longer part."""
    if (found := _command(latex, r"\frac", 2)) is not None:
        before, parts, after = found
        return _printed_length(before) + max(map(_printed_length, parts)) + 1 + _printed_length(after)
    bare = re.sub(r"[{}^_ ]", "", re.sub(r"\\[A-Za-z]+", "x", re.sub(r"\\(left|right|mathit|mathinner)", "", latex)))
    return len(bare) + sum(map(bare.count, "+-=<>")) * 3 // 2


def _cell(value: Any, width: float) -> str:
    if isinstance(value, list):
        return "".join(_cell(part, width) for part in value)
    if isinstance(value, dict):
        return rf"$\displaystyle {_breakable(value['latex'], width)}$"
    text = cell(value)
    return f"${text.replace(',', '{,}')}$" if re.fullmatch(r"-?[\d.,]+", text) else _words(text)


def _words(text: str) -> str:
    return latex_text(text).replace(r"\_", r"\_\allowbreak{}")


def _breakable(latex: str, width: float) -> str:
    """TeX breaks no line inside a fraction, a root or brackets that grow, so a long formula does without them."""
    if _printed_length(latex) <= width:
        return latex
    for name, count, form in (
        (r"\frac", 2, r"\bigl[{}\bigr] \big/\allowbreak \bigl[{}\bigr]"),
        (r"\sqrt", 1, "({})^{{1/2}}"),
    ):
        done = ""
        while (found := _command(latex, name, count)) is not None:
            before, parts, latex = found
            whole = name + "".join(f"{{{part}}}" for part in parts)
            is_short = _printed_length(whole) <= width
            done += before + (whole if is_short else form.format(*(_breakable(part, width) for part in parts)))
        latex = done + latex
    return re.sub(r"\\left(?=[(\[|])", "", re.sub(r"\\right([)\]|])(?!\^)", r"\1\\allowbreak ", latex)).replace(
        r"\right", ""
    )


def _command(latex: str, name: str, count: int) -> tuple[str, list[str], str] | None:
    """The text before a command's first use, its arguments in braces, and the text after."""
    if (start := latex.find(name + "{")) < 0:
        return None
    parts, opening, depth = list[str](), 0, 0
    for brace in re.finditer(r"(?<!\\)[{}]", latex[start:]):
        opening = start + brace.end() if depth == 0 else opening
        depth += 1 if brace[0] == "{" else -1
        if depth == 0:
            parts.append(latex[opening : start + brace.start()])
            if len(parts) == count:
                return latex[:start], parts, latex[start + brace.end() :]
    return None
