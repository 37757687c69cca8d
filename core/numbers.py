"""Read columns of measurements as people type them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .arrays import Array
from .errors import InputError
from .monitor import UNWATCHED, Monitor

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "inf", "-inf", "+inf", "infinity"}
_LONGEST_NUMBER = 60
# For each row with text, its value under each decimal mark that fits it.
Readings = dict[int, dict[str, float]]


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


def read_columns(
    columns: Sequence[Sequence[object]], names: Sequence[str], monitor: Monitor = UNWATCHED
) -> list[Column]:
    """Numbers from columns of one table, whose cells hold numbers, text or None."""
    parsed = [_parse(cells, monitor) for cells in columns]
    table_has_commas = any("," in _proven_marks(readings) for _, readings in parsed)
    result = []
    for cells, (texts, readings), name in zip(columns, parsed, names):
        monitor.check()
        mark = _decimal_mark(readings, texts, name, table_has_commas)
        result.append(_column(cells, texts, readings, mark))
    return result


def _parse(cells: Sequence[object], monitor: Monitor) -> tuple[dict[int, str], Readings]:
    """The tidied text of each cell that holds some, and its readings."""
    texts, readings = {}, {}
    for row, cell in enumerate(cells):
        if cell is None or isinstance(cell, (int, float)):
            continue
        monitor.check()
        if (text := tidy(str(cell))) not in _MISSING:
            texts[row], readings[row] = text, _readings(text.removeprefix("<").strip())
    return texts, readings


def _column(
    cells: Sequence[object], texts: dict[int, str], readings: Readings, mark: str
) -> Column:
    numbers = [cell if isinstance(cell, (int, float)) else np.nan for cell in cells]
    column = Column(np.array(numbers, dtype=float))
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


def written(number: float) -> str:
    return f"{number + 0.0:.10g}"


def tidy(text: str) -> str:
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


def _proven_marks(readings: Readings) -> set[str]:
    return {next(iter(reading)) for reading in readings.values() if len(reading) == 1}


def _decimal_mark(readings: Readings, texts: dict[int, str], name: str, has_commas: bool) -> str:
    """The mark that the column's clear cells use, which settles cells like '1,234'."""
    proven = _proven_marks(readings)
    if len(proven) == 1:
        return proven.pop()
    for row, reading in readings.items():
        # Without decimal commas about, '1.234' has the meaning that it has everywhere else in QGIS.
        if len(set(reading.values())) == 2 and (has_commas or "," in texts[row]):
            raise InputError(
                f"The field '{name}' is ambiguous: '{texts[row]}' may mean {reading['.']:g} or "
                f"{reading[',']:g}. Convert it to a number field, or write it with a decimal "
                "point and no thousands separator."
            )
    return "."
