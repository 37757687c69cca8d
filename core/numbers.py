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
_PLAUSIBLE_STEP = 100
# The ends of the 32-bit range mark gaps in many files, and so do those of the 64-bit range.
HUGE = 1e37
_BELOW = re.compile(r"^(?:<=?|\N{LESS-THAN OR EQUAL TO})\s*")
# A shortcut for the usual cell. With three decimals, the point might mark thousands.
_PLAIN = re.compile(r"-?[0-9]{1,20}\.(?:[0-9]{1,2}|[0-9]{4,30})")
_PART = r"([0-9]{1,3}(?:[.,][0-9]+)?)"
_MINUTES = rf"{_PART} ?['\N{{PRIME}}分:]? ?(?:{_PART} ?['\"\N{{PRIME}}”秒]{{0,2}})?"
_ANGLE = re.compile(
    rf"([+-]|[nsew]|[北南东西][纬经]?)? ?{_PART} ?(?:[°o度:] ?(?:{_MINUTES})?)? ?([nsew])?"
)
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
    columns: Sequence[Sequence[object]],
    names: Sequence[str],
    monitor: Monitor = UNWATCHED,
    coordinates: int = 0,
) -> list[Column]:
    """Numbers from columns of one table, whose cells hold numbers, text or None.

    The last columns are `coordinates`, which may be in degrees, minutes and seconds.
    """
    first_axis = len(columns) - coordinates
    parsed = [_parse(cells, at >= first_axis, monitor) for at, cells in enumerate(columns)]
    table_marks = set().union(*(_proven_marks(readings) for _, readings in parsed))
    result = []
    for cells, (texts, readings), name in zip(columns, parsed, names):
        monitor.check()
        mark = _decimal_mark(readings, texts, name, table_marks)
        result.append(_column(cells, texts, readings, mark))
    return result


def is_number(text: str) -> bool:
    return bool(_readings(_BELOW.sub("", tidy(text))))


def _parse(
    cells: Sequence[object], is_axis: bool, monitor: Monitor
) -> tuple[dict[int, str], Readings]:
    """The tidied text of each cell that holds some, and its readings."""
    texts, readings = {}, {}
    for row, cell in enumerate(cells):
        if cell is None or isinstance(cell, (int, float)):
            continue
        monitor.check()
        if _PLAIN.fullmatch(text := str(cell)):
            texts[row], readings[row] = text, {".": float(text)}
        elif (text := tidy(text)) not in _MISSING:
            texts[row] = text
            readings[row] = (
                _readings(text) or _degrees(text) if is_axis else _readings(_BELOW.sub("", text))
            )
    # Beside a plain number, '5%' might be either 5 or 0.05.
    if not (is_axis or any(readings.values()) or any(isinstance(c, (int, float)) for c in cells)):
        for row, text in texts.items():
            readings[row] = _readings(_BELOW.sub("", text).removesuffix("%").strip())
    return texts, readings


def _degrees(text: str) -> dict[str, float]:
    """Of an angle such as 30°08'54.3"S, the same under both decimal marks."""
    match = _ANGLE.fullmatch(text)
    if match is None or (match[1] and match[5]):
        return {}
    parts = [float(part.replace(",", ".")) for part in match.groups()[1:4] if part]
    if parts[0] > 360 or any(part > 60 for part in parts[1:]) or any(p % 1 for p in parts[:-1]):
        return {}
    sign = -1 if (match[1] or match[5] or "+")[0] in "-sw南西" else 1
    return dict.fromkeys(_PATTERNS, sign * sum(part / 60**at for at, part in enumerate(parts)))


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
        if _BELOW.match(texts[row]):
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


def _decimal_mark(
    readings: Readings, texts: dict[int, str], name: str, table_marks: set[str]
) -> str:
    """The mark that the column's clear cells use, which settles cells like '1,234'."""
    proven = _proven_marks(readings)
    doubtful = {row: both for row, both in readings.items() if len(set(both.values())) == 2}
    clear = [abs(min(one.values())) for row, one in readings.items() if one and row not in doubtful]
    if len(proven) == 1:
        [mark] = proven
        grouped = [abs(both[mark]) for row, both in doubtful.items() if mark not in texts[row]]
        # One slip like '5,1' must not turn '5.123' and '6.556' into thousands.
        is_rare = mark == "." and len(grouped) <= len(clear)
        if is_rare or min(grouped, default=0) <= _PLAUSIBLE_STEP * max(clear):
            return mark
    # Among whole numbers in the hundreds, '1.022' may well be one more.
    is_in_hundreds = min(clear, default=0) >= 100
    for row, both in doubtful.items():
        # Otherwise '1.234' has the meaning that it has everywhere else in QGIS.
        is_stray = "," in table_marks or (is_in_hundreds and abs(both["."]) < 10)
        is_settled = table_marks == {","} if "," in texts[row] else not is_stray
        if proven or not is_settled:
            raise InputError(
                f"The field '{name}' is ambiguous: '{texts[row]}' may mean {both['.']:g} or "
                f"{both[',']:g}. Convert it to a number field, or write it with a decimal "
                "point and no thousands separator."
            )
    return "," if table_marks == {","} else "."
