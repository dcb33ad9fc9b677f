"""The one place where a user's bytes become text."""

import codecs
import os
import re
import sys
import tomllib
from pathlib import Path
from typing import Any

from ...games.errors import InputError
from .code_pages import NAMES, foreign_words, is_chinese_by_accident, likely_code_pages
from .reading import InputWarning, hint, record, remark, settle

__all__ = ["MOST_BYTES", "InputWarning", "read_bytes", "read_text", "read_toml", "read_toml_data", "require_version"]

MOST_BYTES = 256 * 2**20
_MOST_TOML_BYTES = 16 * 2**20
_TOML_TEXT = r'''"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{3,5}|'{3}[\s\S]*?'{3,5}|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'|#.*'''
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, most: int = MOST_BYTES) -> bytes:
    """A file's content, or an error that says what is wrong with it."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'this is not a file' if path.exists() else 'no such file'}.")
        if (size := path.stat().st_size) > most:
            raise InputError(f"{path}: the file has {size / 2**20:,.0f} MiB; the limit is {most // 2**20} MiB.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}.") from error


def read_text(path: Path, most: int = MOST_BYTES) -> str:
    """A text file in UTF-8, UTF-16, UTF-32 or a legacy code page, with plain line ends."""
    content = read_bytes(path, most)
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding = marked or hint(path, "encoding") or _unmarked_encoding(content)
    try:
        text = content.decode(encoding)
        if encoding == "utf-8" and not text.isascii() and not hint(path, "encoding") and is_chinese_by_accident(text):
            text, encoding = content.decode("gb18030"), "gbk"
            remark(path, "read as GBK (simplified Chinese). If names look wrong, use --read encoding=utf-8.")
        record(path).manner["encoding"] = encoding.removesuffix("-sig").upper()
    except UnicodeDecodeError as error:
        text = _decode_legacy(path, content, error, may_differ=not marked and not hint(path, "encoding"))
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file.")
    if not text.strip():
        raise InputError(f"{path}: the file is empty.")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def read_toml(path: Path, kind: str, newest: int) -> dict[str, Any]:
    """A TOML file whose `version`, 1 if absent, this release can read."""
    data = read_toml_data(path)
    require_version(path, kind, data.get("version", 1), newest)
    return data


def read_toml_data(path: Path) -> dict[str, Any]:
    """Any TOML file."""
    text = read_text(path, _MOST_TOML_BYTES)
    try:
        return _parse_toml(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        advice = ""
        if wide := re.search("[\u201c\u201d\u2018\u2019\uff0c\uff1d\uff3b\uff3d\u3010\u3011]", line):
            advice = f" Outside quotes, write a plain sign in place of {wide[0]}."
        elif bare := next(
            (word for word in re.findall(r"\w+", re.sub(_TOML_TEXT, "", line)) if not word.isascii()), None
        ):
            advice = f' Put {bare} in quotes: "{bare}".'
        elif str(error).startswith(("Invalid value", "Expected newline")) and "=" in line:
            advice = " A formula, a name or any other text needs quotes, and a decimal number a point."
        raise InputError(f"{path}: this is not valid TOML: {error}.{advice}") from error
    except RecursionError as error:
        raise InputError(f"{path}: its brackets are nested too deeply.") from error
    except ValueError as error:
        raise InputError(f"{path}: a number has more than {sys.get_int_max_str_digits()} digits.") from error


def require_version(path: Path, kind: str, version: object, newest: int) -> None:
    """Refuse a format that only a later release knows."""
    if type(version) is not int or not 1 <= version <= newest:
        raise InputError(
            f"{path}: this {kind} has format version {version!r}; this release reads up to {newest}. Upgrade."
        )


def _parse_toml(text: str) -> dict[str, Any]:
    """TOML wants quotes around keys in other scripts than Latin. They are added here."""

    def quoted(match: re.Match[str]) -> str:
        return match[0] if match["word"] is None or match[0].isascii() else f'"{match[0]}"'

    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        if text.isascii():
            raise
    return tomllib.loads(re.sub(rf"{_TOML_TEXT}|(?P<word>[\w-]+)", quoted, text))


def _unmarked_encoding(content: bytes) -> str:
    head = content[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _decode_legacy(path: Path, content: bytes, error: UnicodeDecodeError, may_differ: bool) -> str:
    """Digits and separators are the same in all code pages, so only the letters of names can come out wrong."""
    line = content.count(b"\n", 0, error.start) + 1
    named = os.environ.get("CHAINGAMES_ENCODING")
    undecodable = InputError(
        f"{path}, line {line}: cannot decode the text there. Mend it, save the file as UTF-8, or name its code page, "
        "as in --read encoding=gbk."
    )
    if not may_differ or error.encoding != "utf-8" or (_is_damaged_utf8(content) and not named):
        raise undecodable
    pages = [named] if named else likely_code_pages(content)

    def first_words(page: str) -> str:
        return ", ".join(foreign_words(content).decode(page, "replace").split("\n")[:3])[:60]

    if len(pages) > 1:
        readings = " or ".join(f"'{first_words(page)}' in {NAMES[page]}" for page in pages)
        raise InputError(
            f"{path}, line {line}: the text may be {readings}. {settle('encoding', *pages)}, or save the file as UTF-8."
        )
    try:
        text = content.decode(pages[0])
    except (UnicodeDecodeError, LookupError, IndexError):
        raise undecodable from None
    record(path).manner["encoding"] = NAMES.get(pages[0], pages[0])
    if not named:
        remark(
            path,
            f"not UTF-8, so read as {NAMES[pages[0]]}: '{first_words(pages[0])}'. If that looks wrong, save the file as "
            "UTF-8 or use --read encoding=NAME.",
            [line],
        )
    return text


def _is_damaged_utf8(content: bytes) -> bool:
    lenient = content.decode("utf-8", "replace")
    foreign = len(lenient) - len(lenient.encode("ascii", "ignore"))
    return foreign > 3 * lenient.count("\ufffd")
