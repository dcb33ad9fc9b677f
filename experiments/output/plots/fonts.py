"""Fonts for names in scripts that Matplotlib's own font lacks, such as Chinese."""

import logging
import warnings
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_PREFERRED = (
    *("Noto Sans CJK SC", "Noto Sans SC", "Source Han Sans SC", "Microsoft YaHei", "PingFang SC", "Hiragino Sans GB"),
    *("Noto Sans CJK JP", "WenQuanYi Micro Hei", "WenQuanYi Zen Hei", "SimHei", "Arial Unicode MS"),
)
_INSTALL = (
    "No font on this computer has some letters of your names, so plots show boxes for them. For Chinese, Japanese and "
    "Korean install Noto Sans CJK (on Debian and Ubuntu: apt install fonts-noto-cjk); for other scripts, their Noto font."
)


def cover_all_letters(figure: Figure) -> None:
    """Let the figure's texts fall back on system fonts for the letters that their own lacks."""
    for axes in figure.axes:
        axes.get_xticklabels(), axes.get_yticklabels()  # until they are asked for, the names of categories are not set
    texts = figure.findobj(Text)
    letters = {letter for text in texts for letter in text.get_text() if not letter.isascii() and letter.isprintable()}
    missing = frozenset(letters) - _letters(font_manager.findfont(font_manager.FontProperties())) if letters else None
    if not missing:
        return
    families, uncovered = _families_for(missing)
    for text in texts:
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
    if uncovered:
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from")  # Matplotlib would say it for every letter
        _say_what_to_install()


@cache
def _say_what_to_install() -> None:
    warnings.warn(_INSTALL, stacklevel=1)


def _families_for(letters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """Font families that have these letters, and the letters that none has."""
    families = []
    for family, file in _system_fonts():
        if letters & _letters(file):
            families.append(family)
            letters -= _letters(file)
        if not letters:
            break
    return families, letters


@cache
def _system_fonts() -> list[tuple[str, str]]:
    """A file of each family, the preferred first. Matplotlib's stored list lacks fonts that were installed since."""
    manager = font_manager.fontManager
    # Many of these fonts have no bold face, and the regular one will do.
    logging.getLogger(font_manager.__name__).addFilter(lambda entry: "find font weight" not in entry.getMessage())
    for file in sorted(set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}):
        with suppress(OSError, RuntimeError, NotImplementedError):
            manager.addfont(file)
    files = {
        font.name: font.fname for font in manager.ttflist if "lastresort" not in font.name.lower().replace(" ", "")
    }
    rank = {name: place for place, name in enumerate(_PREFERRED)}
    return sorted(files.items(), key=lambda pair: (rank.get(pair[0], len(rank)), pair[0]))


@cache
def _letters(file: str) -> frozenset[str]:
    try:
        return frozenset(map(chr, FT2Font(str(file)).get_charmap()))
    except (OSError, RuntimeError):
        return frozenset()
