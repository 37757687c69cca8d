"""Read longitudes and latitudes as surveyors, receivers and spreadsheets write them.

A letter that is not understood makes the text unreadable, as it may name the other hemisphere.
That holds for O too, which is east in German and Dutch, and west in French and Spanish.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

_WORDS = {  # not translated
    "n": "n north nord norte noord nb kuzey lu sš с сш пнш 北 北纬 北緯 북위",  # noqa: RUF001
    "s": "s south sud süd sur sul zuid zb güney ls jš ю юш пдш 南 南纬 南緯 남위",
    "e": "e east est este leste l ost oost ol doğu bt vd в вд схд 东 东经 東 東經 東経 동경",
    "w": "w west ouest oeste ovest wl batı bati bb zd з зд зхд 西 西经 西經 西経 서경",  # noqa: RUF001
}
_HEMISPHERES = {word: letter for letter, words in _WORDS.items() for word in words.split()}
# What people type for each sign. Unicode's normal form would turn some of them into letters.
_SIGNS = str.maketrans(
    {
        **dict.fromkeys(
            "\N{MASCULINE ORDINAL INDICATOR}\N{RING ABOVE}\N{SUPERSCRIPT ZERO}度도", "°"
        ),
        **dict.fromkeys("\N{PRIME}\N{ACUTE ACCENT}\u2018\u2019`分분", "'"),
        **dict.fromkeys("\N{DOUBLE PRIME}\u201c\u201d秒초", '"'),
        "\N{MINUS SIGN}": "-",
    }
)
_NUMBER = r"[0-9]{1,3}(?:[.,][0-9]+)?"
_WORD = r"[^\W\d_]+\.?(?: ?[^\W\d_]\.?)?"
_BODIES = (
    # 30d43m48s, in which the s is no hemisphere
    rf"({_NUMBER}) ?d(?:eg)? ?({_NUMBER}) ?m(?:in)? ?(?:({_NUMBER}) ?(?:sec|s)?)?",
    # 30°43'48", 30 43 48, 30:43:48 and 30-43-48. Between two numbers any sign stands for degrees.
    rf"({_NUMBER})(?: ?(?:[°:od*?_-]|deg|\ufffd+) ?| )({_NUMBER})"
    rf"(?:(?: ?[':_-] ?| )({_NUMBER}) ?['\"]{{0,2}}| ?')?",
    rf"({_NUMBER}) ?(?:°|deg)?()()",
    r"([0-9]{1,3})\.([0-9]{2})\.([0-9]{2}(?:[.,][0-9]+)?)",
    # 3043.8076 of NMEA, and 304348.5: degrees, minutes and any seconds without a space
    r"([0-9]{2,3})([0-9]{2}(?:[.,][0-9]+)?)()",
    r"([0-9]{2,3})([0-9]{2})([0-9]{2}(?:[.,][0-9]+)?)",
)
# From this form on, the text might also be a date or a northing.
_PACKED_FROM = 3
_ANGLES = [re.compile(rf"([+-]|{_WORD})? ?{body}(?:,? ?({_WORD}))?") for body in _BODIES]
_NMEA = re.compile(r"\s*([0-9]{1,5})((?:[.,][0-9]+)?,? ?[NSEWnsew])\s*")
_LONGEST = 60


class Angle(NamedTuple):
    """`hemisphere` is n, s, e or w, or empty if the text names none."""

    degrees: float
    hemisphere: str


def read_angle(text: str, is_geographic: bool = False) -> Angle | None:
    """None unless all of the text is understood.

    A packed form such as 3043.8N may also be a northing, so it needs a CRS that `is_geographic`.
    """
    if len(text) > _LONGEST:
        return None
    text = text.replace("Â°", "°")  # UTF-8 that was opened as Windows-1252, and saved again
    plain = " ".join(unicodedata.normalize("NFKC", text.translate(_SIGNS)).lower().split())
    for form, pattern in enumerate(_ANGLES if is_geographic else _ANGLES[:_PACKED_FROM]):
        if match := pattern.fullmatch(plain):
            before, *parts, after = match.groups("")
            side = before or after
            letter = hemisphere_of(side)
            needs_letter = form >= _PACKED_FROM or side not in ("", "+", "-")
            needs_letter |= text.rstrip().endswith("S")  # seconds, or south?
            if (before and after) or (needs_letter and not letter):
                return None
            return _angle([part for part in parts if part], side == "-", letter)
    return None


def hemisphere_of(word: str) -> str:
    """n, s, e or w; empty for a word that is not understood."""
    return _HEMISPHERES.get(re.sub(r"[. ]", "", word.lower()), "")


def with_leading_zeros(axes: Sequence[Sequence[object]]) -> Sequence[Sequence[object]]:
    """Beside the NMEA latitude 5130.5N, 130.5E is 1 degree 30.5 minutes that lost its zeros."""

    def is_packed(cell: object) -> bool:
        match = _NMEA.fullmatch(str(cell))
        return match is not None and len(match[1]) > 3

    def padded(cell: object) -> object:
        match = _NMEA.fullmatch(str(cell))
        return match[1].zfill(4) + match[2] if match else cell

    if not any(is_packed(cell) for cells in axes for cell in cells[:100]):
        return axes
    return [list(map(padded, cells)) for cells in axes]


def _angle(texts: list[str], is_negative: bool, hemisphere: str) -> Angle | None:
    parts = [float(text.replace(",", ".")) for text in texts]
    if parts[0] > 360 or any(part > 60 for part in parts[1:]) or any(p % 1 for p in parts[:-1]):
        return None
    size = sum(part / 60**at for at, part in enumerate(parts))
    return Angle(-size if is_negative or hemisphere in ("s", "w") else size, hemisphere)
