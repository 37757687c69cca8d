"""Fonts for a layout, and line breaks that are the same in every version of QGIS."""

from __future__ import annotations

import unicodedata
from dataclasses import dataclass, replace
from typing import Any

from qgis.core import QgsTextFormat
from qgis.PyQt.QtGui import QColor, QFont, QFontInfo, QFontMetricsF, QTextLayout, QTextOption

from ....core.runtime.translation import translated

_MILLIMETRES_IN_POINT = 25.4 / 72
# Small fonts are measured at this size in pixels, as their own metrics are rounded.
_MEASURED_SIZE = 200
# QGIS measures text in its own way, and must find that each line fits.
_SPARE_WIDTH = 1.03
_LONGEST_END = 28


@dataclass(frozen=True)
class Lettering:
    """The `size` is in points. Lengths are in millimetres."""

    size: float
    is_bold: bool = False
    colour: str = "#222222"

    def suiting(self, text: str) -> Lettering:
        """Many Chinese fonts have no bold, and Qt's imitation of it fills in the characters."""
        is_chinese = any(unicodedata.east_asian_width(sign) == "W" for sign in translated(text))
        return replace(self, is_bold=False) if is_chinese else self

    def font(self) -> QFont:
        """Qt takes any sign that Arial lacks, such as Chinese, from another font of the system."""
        font = QFont("Arial")
        font.setStyleHint(QFont.StyleHint.SansSerif)
        # A saved project that names a missing font would open with one of other widths.
        font.setFamily(QFontInfo(font).family())
        font.setBold(self.is_bold)
        font.setPointSizeF(self.size)
        return font

    def text_format(self) -> Any:
        found = QgsTextFormat()
        found.setFont(self.font())
        found.setSize(self.size)
        found.setColor(QColor(self.colour))
        if self.is_bold and hasattr(found, "setForcedBold"):  # QGIS 3.26 and later
            found.setForcedBold(True)
        return found

    @property
    def line_height(self) -> float:
        """With room for scripts that are taller than Latin."""
        return 1.25 * self.size * _MILLIMETRES_IN_POINT

    def width_of(self, text: str) -> float:
        metrics = QFontMetricsF(self._measured_font())
        widest = max(map(metrics.horizontalAdvance, translated(text).split("\n")))
        return float(widest * self._millimetres_in_pixel * _SPARE_WIDTH)

    def lines(self, text: str, width: float) -> list[str]:
        """Broken between words, between Chinese characters, or else within a word."""
        text = " ".join(text.split())
        # A letter of the same width keeps a unit such as mg/kg on one line.
        layout, option = QTextLayout(text.replace("/", "t"), self._measured_font()), QTextOption()
        option.setWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
        layout.setTextOption(option)
        units, found = text.encode("utf-16-le"), []  # Qt counts in these
        layout.beginLayout()
        while (line := layout.createLine()).isValid():
            line.setLineWidth(width / _SPARE_WIDTH / self._millimetres_in_pixel)
            start, end = line.textStart(), line.textStart() + line.textLength()
            found.append(units[2 * start : 2 * end].decode("utf-16-le").rstrip())
        layout.endLayout()
        return found or [""]

    def wrapped(self, text: str, width: float, most_lines: int) -> str:
        """Translated. A long text loses its middle, as a class's label ends in its range."""
        text = translated(text).replace("[%", "[ %")  # or QGIS would evaluate what follows
        lines, kept = self.lines(text, width), len(text)
        while len(lines) > most_lines and kept:
            kept = min(kept - 1, kept * (most_lines + 1) // len(lines))
            end = min(2 * kept // 3, _LONGEST_END)
            short = f"{text[: kept - end].rstrip()}\N{HORIZONTAL ELLIPSIS}{text[len(text) - end :]}"
            lines = self.lines(short, width)
        return "\n".join(lines)

    @property
    def _millimetres_in_pixel(self) -> float:
        return self.size * _MILLIMETRES_IN_POINT / _MEASURED_SIZE

    def _measured_font(self) -> QFont:
        font = self.font()
        font.setPixelSize(_MEASURED_SIZE)
        return font
