"""Write the texts of a figure in the user's language, if a font of this computer can.

matplotlib's own font has no Chinese, and before version 3.6 it uses one font for a whole text.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cache, partial
from typing import Any, NamedTuple

from ...core.runtime.translation import translated

# Simplified characters, which fonts for Japanese or for Traditional Chinese lack.
_SIMPLIFIED = "预测样点误块变"
# Parts of the names of the usual screen fonts on Windows, macOS and Linux.
_PREFERRED = ("YaHei", "PingFang", "Hiragino Sans GB", "Noto Sans CJK", "Hei")


class _Font(NamedTuple):
    path: str
    characters: frozenset[str]

    def has(self, text: str) -> bool:
        return self.characters.issuperset(text.replace("\n", ""))


def can_draw(text: str) -> bool:
    try:
        return text.isascii() or _default_font().has(text) or _chinese_font().has(text)
    except (AttributeError, ImportError, OSError, RuntimeError, ValueError):
        return False  # matplotlib is missing or broken, which the report says by itself


def translate_figure(figure: Any) -> None:
    """A text whose translation no font can draw stays English."""
    from matplotlib.axis import Axis
    from matplotlib.text import Text
    from matplotlib.ticker import FixedFormatter, FuncFormatter

    for item in figure.findobj(Text):
        item.set_text(shown := _drawable(item.get_text()))
        if not (shown.isascii() or _default_font().has(shown)) and _chinese_font().has(shown):
            font = item.get_fontproperties().copy()
            font.set_file(_chinese_font().path)
            item.set_fontproperties(font)
    # Named ticks get their text again from their formatter, when the figure is drawn.
    for axis in figure.findobj(Axis):
        if isinstance(formatter := axis.get_major_formatter(), (FixedFormatter, FuncFormatter)):
            axis.set_major_formatter(FuncFormatter(partial(_tick_text, formatter)))


def _drawable(text: str) -> str:
    return translation if can_draw(translation := translated(text)) else text


def _tick_text(formatter: Any, place: float, index: int) -> str:
    return _drawable(str(formatter(place, index)))


@cache
def _default_font() -> _Font:
    from matplotlib.font_manager import FontProperties, findfont

    return _font_in(findfont(FontProperties()))


@cache
def _chinese_font() -> _Font:
    """One without characters if there is none. matplotlib's own list of fonts may be stale."""
    from matplotlib.font_manager import findSystemFonts
    from matplotlib.ft2font import FT2Font

    ranked = []
    for path in findSystemFonts():
        with suppress(OSError, RuntimeError):  # a file that FreeType cannot read
            face = FT2Font(path)
            has_chinese = all(face.get_char_index(ord(sign)) for sign in _SIMPLIFIED)
            # 'Last Resort' has a box for every character.
            if has_chinese and face.scalable and "Resort" not in face.family_name:
                others = [name not in face.family_name for name in _PREFERRED]
                ranked.append((others, face.style_name != "Regular", path))
    return _font_in(min(ranked)[-1]) if ranked else _Font("", frozenset())


def _font_in(path: str) -> _Font:
    from matplotlib.ft2font import FT2Font

    return _Font(path, frozenset(map(chr, FT2Font(path).get_charmap())))
