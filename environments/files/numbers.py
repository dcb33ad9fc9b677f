"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

_MINUS = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-"))
FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0xFFE5: 0xA5, 0xFFE1: 0xA3}
MARKS = {"point": ".", "comma": ","}
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?![\d/]))")
_EXPONENT = "([eE][-+]?[0-9]{1,4})?"
_FORMS = {
    ".": re.compile(
        rf"([0-9]+\.?[0-9]*|\.[0-9]+|[1-9]([0-9]{{0,2}}(,[0-9]{{3}})+|[0-9]?(,[0-9]{{2}})+,[0-9]{{3}})(\.[0-9]*)?){_EXPONENT}"
    ),
    ",": re.compile(rf"([0-9]+,?[0-9]*|,[0-9]+|[1-9][0-9]{{0,2}}(\.[0-9]{{3}})+(,[0-9]*)?){_EXPONENT}"),
}
_PLAIN = re.compile(rf"-?[0-9]+(\.[0-9]+)?{_EXPONENT}")
_PLAIN_WITH_COMMAS = re.compile("-?[0-9.,]+")
_SURELY_NO_AMOUNT = re.compile(r"[;:_]|, |^[A-Za-z ]*$|^[A-Za-z]{8}|^[0-9]+-[0-9]")  # spares the long pattern below
_FRACTION = re.compile(r"(?:([0-9]+) )?([0-9]{1,6}) ?/ ?([1-9][0-9]{0,2})")
_CURRENCIES = {
    "$": "$ US$ USD dollar dollars 美元",
    "€": "€ EUR euro euros 欧元",
    "£": "£ GBP",
    "¥": "¥ CNY RMB JPY yuan yen 元 円 人民币",
    "₹": "₹ INR Rs Rs.",
    "₩": "₩ KRW 원",
    "₽": "₽ RUB",
    **{
        code: code
        for code in ("CHF", "CAD", "AUD", "HKD", "SEK", "NOK", "DKK", "PLN", "BRL", "R$", "HK$", "NT$", "kr", "zł")
    },
}
_CURRENCY_OF = {word.casefold(): sign for sign, words in _CURRENCIES.items() for word in words.split()}
_POWERS = {
    3: "k K thousand 千",
    4: "万 萬",
    6: "M mn mio Mio Mio. million millions 百万 百萬",
    7: "千万 千萬",
    8: "亿 億",
    9: "bn billion billions Mrd Mrd.",
    12: "万亿 trillion",
}
_POWER_OF = {word: power for power, words in _POWERS.items() for word in words.split()}
_UNITS = (
    "units?|pcs|pieces?|items?|boxes|cases|pallets|orders|trips|TEU|tons?|tonnes?|t|kg|g|lbs?|km|m|miles?|l|litres?|liters?"
    "|[kMG]Wh?|h|hrs?|hours?|min|days?|weeks?|months?|years?|points?|pts|utils?|件|个|個|台|吨|噸|千克|公斤|千米|公里|箱|辆|次|人|天|小时"
)


def _any_of(words: Iterable[str]) -> str:
    return "|".join(map(re.escape, sorted(words, key=len, reverse=True)))


_CURRENCY = f"(?i:{_any_of(_CURRENCY_OF)})"
_AMOUNT = re.compile(
    rf"(?P<front>[-+( ]*)(?P<before>{_CURRENCY})?(?P<inner>[-+( ]*)"
    r"(?P<digits>(?:[0-9]+ )?[0-9]+ ?/ ?[0-9]+|[0-9.,]+(?:[eE][-+]?[0-9]+)?|-)(?P<close> ?\))? ?"
    rf"(?:(?P<percent>[%‰])|(?P<power>{_any_of(_POWER_OF)})?? ?(?:(?P<after>{_CURRENCY})|(?P<unit>(?i:{_UNITS})))?)"
    rf"(?P<per> ?(?:/|per ) ?(?i:{_UNITS}))?(?P<end> ?[-)])?"
)
_LONGEST = 64


class Typed(str):
    """The text of a workbook's cell that holds a number, and so has no format to be decided."""

    __slots__ = ()


class Amount(NamedTuple):
    """A number with the currency and the unit that were written beside it."""

    value: float
    currency: str = ""
    unit: str = ""


def plain_minus(text: str) -> str:
    """Typographic minus signs and dashes as hyphens."""
    return text.translate(_MINUS)


def parse_amount(text: str, decimal_mark: str) -> Amount | None:
    """A cell under one decimal mark, or None if it is no amount that way."""
    if len(text) > _LONGEST:
        return None
    if isinstance(text, Typed) or (_PLAIN.fullmatch(text) and (decimal_mark == "." or "." not in text)):
        return Amount(float(text)) if math.isfinite(float(text)) else None
    if _PLAIN_WITH_COMMAS.fullmatch(text):
        value = _unsigned(text.lstrip("-"), decimal_mark)
        return None if value is None else Amount(-value if text[0] == "-" else value)
    match = None if _SURELY_NO_AMOUNT.search(text) else _AMOUNT.fullmatch(_plain(text))
    if match is None:
        return None
    signs = "".join(match[part] or "" for part in ("front", "inner", "close", "end")).replace(" ", "")
    currencies = {_CURRENCY_OF.get(match[side].casefold(), "") for side in ("before", "after") if match[side]}
    if match["digits"] == "-":  # the zero of accounting formats
        return Amount(0.0, currencies.pop()) if currencies and not signs else None
    value = _unsigned(match["digits"], decimal_mark)
    if value is None or signs not in ("", "+", "-", "()", "(-)") or len(currencies) > 1:
        return None
    unit, power = (match["unit"] or "").casefold(), _POWER_OF.get(match["power"], 0)
    if unit == "m" and (currencies or match["unit"] == "M"):
        unit, power = "", 6
    power -= {"%": 2, "‰": 3}.get(match["percent"], 0)
    value = float(Decimal(repr(value)).scaleb(power))  # 1.1 * 10_000 is not 11,000 in floating point
    unit = (unit.removesuffix("s") if len(unit) > 3 else unit) + (match["per"] or "").replace(" ", "")
    return Amount(value if signs in ("", "+") else -value, "".join(currencies), unit) if math.isfinite(value) else None


def parse_number(text: str, decimal_mark: str) -> float | None:
    """The value of a cell under one decimal mark, or None if it is no number that way or has a unit."""
    amount = parse_amount(text, decimal_mark)
    return None if amount is None or amount.unit else amount.value


def is_number(text: str) -> bool:
    """Whether a cell is an amount under either decimal mark."""
    return parse_amount(text, ".") is not None or parse_amount(text, ",") is not None


def is_unit(text: str) -> bool:
    """Whether a cell holds nothing but a unit, a currency or a multiple, such as "EUR/t"."""
    return not re.search(r"[-+\d]", text) and bool(text) and is_number(f"1 {text}")


def is_multiple(unit: str) -> bool:
    """Whether a unit in a title, such as "1000 t" or "%", says that the numbers under it are scaled."""
    return (
        re.search(
            r"000|%|‰|[千万萬亿億](?![克米瓦])|(?i:thousand|million|billion|percent)|\b(?:k|M|mn|bn|Mio)\b|[$€£]m", unit
        )
        is not None
    )


def _plain(text: str) -> str:
    if not text.isascii():
        text = re.sub("[¼-¾⅐-⅞]", lambda match: " " + unicodedata.normalize("NFKD", match[0]), text)
        text = " ".join(plain_minus(text).translate(FULL_WIDTH).replace("\u2044", "/").split())
    text = re.sub(r" ?[\xd7x*] ?10\^([-+]?[0-9]+)", r"e\1", text.strip().lstrip("'"))
    if text.startswith('="') and text.endswith('"'):  # how exports keep a spreadsheet from reformatting a cell
        text = text[2:-1]
    return _SPACED_THOUSANDS.sub("", text)


def _unsigned(digits: str, decimal_mark: str) -> float | None:
    if fraction := _FRACTION.fullmatch(digits):
        return int(fraction[1] or 0) + int(fraction[2]) / int(fraction[3])
    if not _FORMS[decimal_mark].fullmatch(digits):
        return None
    return float(digits.replace("," if decimal_mark == "." else ".", "").replace(",", "."))
