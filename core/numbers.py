"""Read a column of measurements as people type them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .arrays import Array
from .errors import InputError

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "inf", "-inf", "+inf", "infinity"}
_LONGEST_NUMBER = 60


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping} '][0-9]{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:e[+-]?[0-9]+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


@dataclass(frozen=True, eq=False)
class Column:
    """`values` is NaN for missing and `unreadable` rows. '<x' is `censored`, and read as x / 2."""

    values: Array
    censored: list[int] = field(default_factory=list)
    unreadable: list[int] = field(default_factory=list)


def read_column(cells: Sequence[object], name: str) -> Column:
    """Numbers from cells that hold numbers, text or None. `name` is for messages."""
    column = Column(np.full(len(cells), np.nan))
    texts = {}
    for row, cell in enumerate(cells):
        if isinstance(cell, (int, float)):
            column.values[row] = cell
        elif cell is not None and (text := _tidy(str(cell))) not in _MISSING:
            texts[row] = text

    readings = {row: _readings(text.removeprefix("<").strip()) for row, text in texts.items()}
    mark = _decimal_mark(readings, texts, name)
    for row, reading in readings.items():
        if not reading:
            column.unreadable.append(row)
            continue
        column.values[row] = reading.get(mark, next(iter(reading.values())))
        if texts[row].startswith("<"):
            column.values[row] /= 2
            column.censored.append(row)
    column.values[~np.isfinite(column.values)] = np.nan
    return column


def _tidy(text: str) -> str:
    """Full-width digits, special spaces, minus signs and apostrophes become their plain forms."""
    if not text.isascii() and any(unicodedata.category(sign) == "No" for sign in text):
        return text  # a superscript would turn into one more digit
    plain = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2019", "'")
    return plain.strip().lower()


def _readings(text: str) -> dict[str, float]:
    """The value of the text under each decimal mark that fits it."""
    if len(text) > _LONGEST_NUMBER:
        return {}
    return {
        mark: float(re.sub(rf"[^0-9e+\-{mark}]", "", text).replace(mark, "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def _decimal_mark(readings: dict[int, dict[str, float]], texts: dict[int, str], name: str) -> str:
    """The mark that the clear cells use, which settles cells like '1,234'."""
    proven = {next(iter(reading)) for reading in readings.values() if len(reading) == 1}
    if len(proven) == 1:
        return proven.pop()
    for row, reading in readings.items():
        # Alone, '1.234' has the meaning that it has everywhere else in QGIS.
        if len(set(reading.values())) == 2 and (proven or "," in texts[row]):
            raise InputError(
                f"The field '{name}' is ambiguous: '{texts[row]}' may mean {reading['.']:g} or "
                f"{reading[',']:g}. Convert it to a number field, or write it with a decimal "
                "point and no thousands separator."
            )
    return "."
