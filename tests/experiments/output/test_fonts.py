"""Names in other scripts are drawn with a system font, or the user is told once what to install."""

import warnings

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

from chaingames.experiments.output.plots import fonts
from chaingames.experiments.output.plots.style import panels, render, styled

NAME = "\U0002a6d6"  # a Chinese character that is too rare for the usual fonts


@styled
def bars():
    figure, (axes,) = panels(1)
    axes.bar([NAME, "b"], [1, 2])
    return figure


@pytest.fixture
def installed(monkeypatch):
    """The font files that the system has, apart from those that Matplotlib knows already."""
    files = []
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)
    own = [font for font in font_manager.fontManager.ttflist if font.name.startswith("DejaVu")]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    fonts._system_fonts.cache_clear()
    fonts._say_what_to_install.cache_clear()
    yield files
    fonts._system_fonts.cache_clear()


def triangle_font(path):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0)), pen.lineTo((500, 800)), pen.lineTo((900, 0)), pen.closePath()
    builder, glyph = FontBuilder(1000), pen.glyph()
    builder.setupGlyphOrder([".notdef", "sign"])
    builder.setupCharacterMap({ord(NAME): "sign"})
    builder.setupGlyf({".notdef": glyph, "sign": glyph})
    builder.setupHorizontalMetrics(dict.fromkeys([".notdef", "sign"], (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Triangles", "styleName": "Regular", "psName": "Triangles"})
    builder.setupOS2(), builder.setupPost(), builder.save(path)
    return str(path)


def test_a_newly_installed_font_is_used(installed, tmp_path):
    installed.append(triangle_font(tmp_path / "triangles.ttf"))
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert b"Triangles" in render(bars(), "svg")


def test_a_missing_font_is_mentioned_once(installed):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", UserWarning)
        render(bars()), render(bars())
    assert len(said) == 1 and "Noto Sans CJK" in str(said[0].message)
