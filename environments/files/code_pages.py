"""Which legacy code page a text is in.

A table holds few words, too few for statistics alone. So a code page must first spell words that its languages could
have; charset-normalizer then chooses among those that remain.
"""

import re
import string
import unicodedata
from collections.abc import Callable
from functools import partial
from itertools import pairwise

NAMES = {
    "cp1252": "Windows-1252",
    "gb18030": "GBK (simplified Chinese)",
    "cp950": "Big5 (traditional Chinese)",
    "cp932": "Shift JIS (Japanese)",
    "cp949": "EUC-KR (Korean)",
    "cp1251": "Windows-1251 (Cyrillic)",
    "cp1250": "Windows-1250 (Central European)",
    "cp1253": "Windows-1253 (Greek)",
    "mac_roman": "Mac Roman",
    "cp850": "DOS 850",
}
_MOST_WORDS = 2000
# Korean syllables have the codes of three in five everyday Chinese characters, so a few of them prove nothing.
_FEWEST_KOREAN_SIGNS = 10
_CLEAR_LEAD = 0.02  # in charset-normalizer's measure of mess
_FOREIGN_FIELD = re.compile(rb"[^\x00-\x1f,;\"]+")
_RARE_LETTER = re.compile("[\u0220-\u024f\u0260-\u02af\u0460-\u0481\u0500-\u052f\u0700-\u077f]")
_WORD = re.compile(r"[^\W\d_]+")
_SIGNS = "\xa0\xad€£¥¢°±²³µ·×÷§©®™«»‹›„“”‘’–—…•¼½¾¿¡ºª†‡‰№´"  # noqa: RUF001
# All capitals, or one syllable, or just one accent.
_GREEK_WORD = "[\u0391-\u03a9]+|{0}{{1,4}}|{0}*[\u0386-\u038f\u03ac-\u03af\u03cc-\u03ce]{0}*".format(
    "[\u0391-\u03ab\u03b1-\u03cb]"
)
_WESTERN = "àáâãäåæçèéêëìíîïñòóôõöøùúûüýÿßœšžðþ"
_CENTRAL = "áâäăąçćčďđéëęěíîĺľłńňóôöőŕřśşšţťúüůűýźżžß"


def likely_code_pages(content: bytes) -> list[str]:
    """The code pages that fit. Several mean that the text does not tell; none, that no known one fits."""
    sample = foreign_words(content)
    texts: dict[str, str] = {}
    for page, could_be in _SPELLING.items():
        try:
            text = sample.decode(page)
        except UnicodeDecodeError:
            continue
        if could_be(text) and text not in texts.values():
            texts[page] = text
    if "cp1252" in texts or len(texts) == 1:
        return list(texts)[:1]
    if "cp949" in texts and len(set(texts["cp949"]) - set(string.printable)) >= _FEWEST_KOREAN_SIGNS:
        return ["cp949"]
    from charset_normalizer import from_bytes

    matches = from_bytes(sample, cp_isolation=list(texts or NAMES), threshold=1.0 if texts else 0.05)
    mess = {page: match.chaos for match in matches for page in match.could_be_from_charset if page in NAMES}
    if not mess:
        return list(texts)
    best = [page for page in texts or NAMES if mess.get(page, 1.0) < min(mess.values()) + _CLEAR_LEAD]
    return list(texts) if best == ["cp949"] and "gb18030" in texts else best


def is_chinese_by_accident(text: str) -> bool:
    """Whether text that decoded as UTF-8 is rather a few characters of GBK, which come out as letters that nobody uses."""
    if len(text) > 100_000 or not _RARE_LETTER.search(text) or max(text) > "\u07ff":
        return False
    return _SPELLING["gb18030"](text.encode().decode("gb18030", "replace"))


def foreign_words(content: bytes) -> bytes:
    """The first distinct cells that are not plain ASCII, one on a line."""
    found: dict[bytes, None] = {}
    for line in content.splitlines():
        if not line.isascii():
            found |= dict.fromkeys(cell for cell in _FOREIGN_FIELD.findall(line) if not cell.isascii())
            if len(found) >= _MOST_WORDS:
                break
    return b"\n".join(found)


def _has_usual_case(word: str) -> bool:
    """No capital with an accent follows a small letter."""
    return not any(a.islower() and a != "ß" and b.isupper() and not b.isascii() for a, b in pairwise(word))


def _is_latin(letters: str, text: str) -> bool:
    if any(not (sign.isascii() or sign.lower() in letters or sign in _SIGNS) for sign in set(text)):
        return False
    sign_in_word = r"[^\W\d_][£¥¢±³§©¼½¾¿¡ºª«»][^\W\d_]|[£¥¢±³§©¼½¾¿¡][^\x00-\x7f\xa0]|[£¥¢][a-z]{2}|[a-z]{3}[³¼½¾¿¡£¥]"
    if re.search(sign_in_word, text):
        return False
    words = [word for word in _WORD.findall(re.sub(f"[{_SIGNS}]", " ", text)) if not word.isascii()]
    runs = re.findall(r"[^\x00-\x7f\xa0]+", text)
    has_plain_letters = all(len(word) == 1 or re.search("[A-Za-z]", word) for word in words)
    stands_apart = any(re.fullmatch(r"[^\x00-\x7f\xa0]{2,}", cell) for cell in text.split("\n"))
    return (
        has_plain_letters
        and not stands_apart
        and all(map(_has_usual_case, words))
        and max(map(len, runs), default=0) <= 4
    )


def _is_alphabet(pattern: str, text: str) -> bool:
    words = [word for word in _WORD.findall(text) if not word.isascii()]
    signs = {sign for sign in text if not (sign.isascii() or sign.isalpha())}
    return (
        signs <= set(_SIGNS)
        and bool(words)
        and all(re.fullmatch(pattern, word) and _has_usual_case(word) for word in words)
    )


def _is_everyday(page: str, ranges: tuple[tuple[int, int], ...], least_share: float, text: str) -> bool:
    """Each East Asian standard keeps its punctuation and its everyday characters in ranges of their own."""
    signs = [sign for sign in text if not sign.isascii()]
    if any(unicodedata.category(sign) in ("Co", "Cc", "Cn") for sign in set(signs)):
        return False
    codes = [int.from_bytes(sign.encode(page, "replace")) for sign in signs]
    everyday = sum(any(low <= code <= high for low, high in ranges) for code in codes)
    return everyday >= least_share * len(codes)


_SPELLING: dict[str, Callable[[str], bool]] = {
    "cp1252": partial(_is_latin, _WESTERN),
    "gb18030": partial(_is_everyday, "gb2312", ((0xA1A1, 0xA3FE), (0xA6A1, 0xA6D8), (0xB0A1, 0xD7F9)), 0.65),
    "cp950": partial(_is_everyday, "cp950", ((0xA140, 0xA373), (0xA440, 0xC67E)), 0.9),
    "cp932": partial(_is_everyday, "cp932", ((0x8140, 0x83D6), (0x889F, 0x9872)), 0.9),
    "cp949": partial(_is_everyday, "euc_kr", ((0xA1A1, 0xA3FE), (0xB0A1, 0xC8FE)), 0.97),
    "cp1251": partial(_is_alphabet, "[\u0410-\u044fЁёІіЇїЄєҐґЎў]+"),  # noqa: RUF001
    "cp1250": partial(_is_latin, _CENTRAL),
    "cp1253": partial(_is_alphabet, _GREEK_WORD),
    "mac_roman": partial(_is_latin, _WESTERN),
    "cp850": partial(_is_latin, _WESTERN),
}
