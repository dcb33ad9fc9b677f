"""The one place where a user's bytes become text."""

import codecs
import os
import re
import sys
import tomllib
import warnings
from pathlib import Path
from typing import Any

from ...games.errors import InputError

MOST_BYTES = 256 * 2**20
_MOST_TOML_BYTES = 16 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class InputWarning(UserWarning):
    """Input was read in a way that the user should confirm."""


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
    """A text file in UTF-8, UTF-16, UTF-32 or a Windows code page, with plain line ends."""
    content = read_bytes(path, most)
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None) or _unmarked_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        text = _decode_legacy(path, content, error)
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file.")
    if not text.strip():
        raise InputError(f"{path}: the file is empty.")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def read_toml(path: Path, kind: str, newest: int) -> dict[str, Any]:
    """A TOML file whose `version`, 1 if absent, this release can read."""
    text = read_text(path, _MOST_TOML_BYTES)
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        bare = next((key for key in re.findall(r"(?m)^\s*(\w+)\s*=", text) if not key.isascii()), None)
        hint = f' A name such as {bare} needs quotes before the equals sign: "{bare}".' if bare else ""
        raise InputError(f"{path}: this is not valid TOML: {error}.{hint}") from error
    except RecursionError as error:
        raise InputError(f"{path}: its brackets are nested too deeply.") from error
    except ValueError as error:
        raise InputError(f"{path}: a number has more than {sys.get_int_max_str_digits()} digits.") from error
    require_version(path, kind, data.get("version", 1), newest)
    return data


def require_version(path: Path, kind: str, version: object, newest: int) -> None:
    """Refuse a format that only a later release knows."""
    if type(version) is not int or not 1 <= version <= newest:
        raise InputError(
            f"{path}: this {kind} has format version {version!r}; this release reads up to {newest}. Upgrade."
        )


def _unmarked_encoding(content: bytes) -> str:
    head = content[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _decode_legacy(path: Path, content: bytes, error: UnicodeDecodeError) -> str:
    """Digits and separators are the same in all code pages, so only the letters of names can come out wrong."""
    line = content.count(b"\n", 0, error.start) + 1
    place, named = f"{path}, line {line}", os.environ.get("CHAINGAMES_ENCODING")
    remedy = "save the file as UTF-8, or set CHAINGAMES_ENCODING to its code page, such as cp1251 or gbk"
    lenient = content.decode("utf-8", "replace")
    is_damaged_utf8 = sum(ord(letter) > 127 for letter in lenient) > 3 * lenient.count("\ufffd")
    try:
        if error.encoding != "utf-8" or content.startswith(codecs.BOM_UTF8) or (is_damaged_utf8 and not named):
            raise error
        text = content.decode(named or "cp1252")
    except (UnicodeDecodeError, LookupError):
        raise InputError(f"{place}: cannot decode the text there. Mend it, {remedy}.") from None
    if not named:
        message = f"{place}: not UTF-8, so read as Windows-1252. If names look wrong, {remedy}."
        warnings.warn(message, InputWarning, stacklevel=2)
    return text
