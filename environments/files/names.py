"""When two spellings are one name."""

import re
import unicodedata

from .numbers import FULL_WIDTH, plain_minus

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\xad"))
_JOINER = re.compile(r"(?<=\w)-+(?=\w)|(?<=\w) ?- (?=\w)|(?<=\w) -(?=[^\W\d])")
_BRACKETED = re.compile(r"(.*?\S) ?[(\[]([^()\[\]]*)[)\]]")


def clean(text: str) -> str:
    """A cell without invisible characters and with single plain spaces."""
    return " ".join((text if text.isascii() else unicodedata.normalize("NFC", text).translate(_INVISIBLE)).split())


def name_key(text: str) -> str:
    """What two spellings of one name have in common.

    Letter case does not count, nor whether words are joined by spaces, hyphens or underscores. A minus sign does.
    """
    if text.isascii() and text.isalnum():
        return text.lower()
    key = clean(plain_minus(text).translate(FULL_WIDTH).replace("_", " ")).casefold()
    return _JOINER.sub(" ", key) if "-" in key else key


def split_unit(title: str) -> tuple[str, str]:
    """A title such as "cost (EUR)" as its name and what stands in the brackets."""
    match = _BRACKETED.fullmatch(title.translate(FULL_WIDTH)) if len(title) < 200 else None
    return (match[1], match[2].strip()) if match else (title, "")
