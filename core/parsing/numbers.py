"""Read columns of measurements as people type them."""

from __future__ import annotations

import itertools
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..runtime.arrays import Array, as_stored, chunks
from ..runtime.errors import InputError
from ..runtime.monitor import UNWATCHED, Monitor
from ..runtime.translation import tr
from .degrees import read_angle, with_leading_zeros

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "inf", "-inf", "+inf", "infinity"}
_LONGEST_NUMBER = 60
_PLAUSIBLE_STEP = 100
# The ends of the 32-bit range mark gaps in many files, and so do those of the 64-bit range.
HUGE = 1e37
_BELOW = re.compile(r"^(?:<=?|\N{LESS-THAN OR EQUAL TO})\s*")
# Other ways to write '<0.5': 'ND (0.5)' and 'ND<0.5', or with the qualifier U for undetected.
_FLAGGED = re.compile(r"^(?:(?:nd|bdl) ?(?:\(<? ?([0-9.,]+)\)|< ?([0-9.,]+))|<? ?([0-9.,]+) uj?)$")
# Without spaces and punctuation. The last two are Chinese: 'not detected' and 'below the limit'.
_UNDETECTED = re.compile(
    r"nd|no[nt]detect(?:ed)?|undetected|belowdetection(?:limit)?"
    r"|(?:<=?|\N{LESS-THAN OR EQUAL TO}|b|below)?(?:[mp]?[dqr]l|lo[dqr])|<(?:nd|nwg|bg|l[dq])"
    "|\u672a\u68c0\u51fa|\u4f4e\u4e8e\u68c0\u51fa\u9650"
)
# A shortcut for the usual cell. The second kind's mark might be that of thousands.
_PLAIN = re.compile(r"-?(?:[1-9][0-9]{0,2}([.,])[0-9]{3}|[0-9]{1,20}(?:([.,])[0-9]{1,30})?)")
_WITH_POINTS = re.compile(r"(?:-?(?:0|[1-9][0-9]{0,19})(?:\.[0-9]{1,30})?\n)+")
_CELLS_PER_CHECK = 1000
_MARKS = ".,"
# A text's value under each of the decimal marks; NaN where one does not fit it.
Reading = tuple[float, float]
_UNREADABLE = (math.nan, math.nan)


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping} '][0-9]{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:e[+-]?[0-9]+)?")


_PATTERNS = (_pattern(*_MARKS), _pattern(*_MARKS[::-1]))


@dataclass(frozen=True, eq=False)
class Column:
    """`values` is NaN for missing and `unreadable` rows. '<x' is `censored`, and read as x / 2.

    Some of the unreadable rows say in words that the substance was `undetected`. Some of those are
    `ambiguous`, as 'n.d.' also stands for 'not determined'.
    """

    values: Array
    censored: list[int] = field(default_factory=list)
    unreadable: list[int] = field(default_factory=list)
    undetected: list[int] = field(default_factory=list)
    ambiguous: frozenset[int] = frozenset()


def read_columns(
    columns: Sequence[Sequence[object]],
    names: Sequence[str],
    monitor: Monitor = UNWATCHED,
    coordinates: int = 0,
    is_geographic: bool = False,
) -> list[Column]:
    """Numbers from columns of one table, whose cells hold numbers, text or None.

    The last columns are `coordinates`, which may be in degrees, minutes and seconds; and if
    their CRS `is_geographic`, also packed as by NMEA.
    """
    first_axis = len(columns) - coordinates
    if is_geographic:
        columns = [*columns[:first_axis], *with_leading_zeros(columns[first_axis:])]
    parsed = [
        _parse(cells, at >= first_axis, is_geographic, monitor) for at, cells in enumerate(columns)
    ]
    table_marks = set().union(*(texts.proven_marks() for texts in parsed))
    return [
        _column(cells, texts, _decimal_mark(cells, texts, name, table_marks))
        for cells, texts, name in zip(columns, parsed, names)
    ]


def is_number(text: str) -> bool:
    return _reading(_BELOW.sub("", tidy(text))) is not _UNREADABLE


def is_missing(text: str) -> bool:
    return tidy(text) in _MISSING


class _Texts(NamedTuple):
    """The `readings` (n, 2) of a column's cells, and the rows of those with other text."""

    readings: Array
    censored: list[int]
    unreadable: list[int]
    is_numeric: bool = False

    def proven_marks(self) -> set[str]:
        fits = ~np.isnan(self.readings)
        return set(itertools.compress(_MARKS, (fits & ~fits[:, ::-1]).any(axis=0)))


def _parse(cells: Sequence[object], is_axis: bool, is_geographic: bool, monitor: Monitor) -> _Texts:
    readings = np.full((len(cells), 2), np.nan)
    if set(map(type, cells)) <= {int, float, type(None)}:
        return _Texts(readings, [], [], is_numeric=True)
    for rows in chunks(len(cells), _CELLS_PER_CHECK):
        monitor.check()
        readings[rows] = _plain_readings(cells[rows])
    texts, has_numbers = {}, False
    for row in np.flatnonzero(np.isnan(readings).all(axis=1)).tolist():
        if isinstance(cell := cells[row], (int, float)):
            has_numbers = True
        elif cell is not None and (text := tidy(str(cell))) not in _MISSING:
            monitor.check()
            texts[row] = text = text if is_axis else _FLAGGED.sub(r"<\1\2\3", text)
            readings[row] = reading = _reading(text if is_axis else _BELOW.sub("", text))
            if (
                is_axis
                and reading is _UNREADABLE
                and (angle := read_angle(str(cell), is_geographic))
            ):
                readings[row] = angle.degrees
    # Beside a plain number, '5%' might be either 5 or 0.05.
    if not (is_axis or has_numbers) and np.isnan(readings).all():
        for row, text in texts.items():
            readings[row] = _reading(_BELOW.sub("", text).removesuffix("%").strip())
    is_unread = np.isnan(readings).all(axis=1)
    censored = [row for row, text in texts.items() if _BELOW.match(text) and not is_unread[row]]
    return _Texts(readings, censored, [row for row in texts if is_unread[row]])


def _plain_readings(cells: Sequence[Any]) -> Array:
    """(n, 2): the `_plain_reading` of each. It is quicker if none has a decimal comma."""
    if "" in cells:
        readings = _plain_readings(["0" if cell == "" else cell for cell in cells])
        readings[[cell == "" for cell in cells]] = np.nan
        return readings
    text = "\n".join(cells) + "\n" if set(map(type, cells)) == {str} else ""
    if text.count("\n") != len(cells) or not _WITH_POINTS.fullmatch(text):
        plain = itertools.chain.from_iterable(map(_plain_reading, cells))
        return np.fromiter(plain, float).reshape(-1, 2)
    values = np.fromiter(map(float, cells), float)
    points = np.fromiter(map(str.find, cells, itertools.repeat(".")), np.intp)
    has_three_decimals = np.fromiter(map(len, cells), np.intp) - points == 4
    may_be_grouped = has_three_decimals & (np.abs(values) >= 1) & (np.abs(values) < 1000)
    others = np.where(may_be_grouped, np.round(1000 * values), np.nan)
    return np.column_stack([values, np.where(points < 0, values, others)])


def _plain_reading(cell: object) -> Reading:
    """What `_reading` gives for the usual cell, several times faster. Unreadable for any other."""
    if not isinstance(cell, str) or not (match := _PLAIN.fullmatch(cell)):
        return _UNREADABLE
    doubtful, mark = match.groups()
    other = float(cell.replace(doubtful, "")) if doubtful else math.nan
    if "," in (doubtful, mark):
        return other, float(cell.replace(",", "."))
    value = float(cell)
    return value, other if doubtful or mark else value


def _column(cells: Sequence[object], texts: _Texts, mark: str) -> Column:
    if texts.is_numeric:
        numbers = np.array(cells, dtype=float)
        return Column(np.where(np.isfinite(numbers), numbers, np.nan))
    own, other = texts.readings.T if mark == "." else texts.readings.T[::-1]
    values = np.where(np.isnan(own), other, own)
    rest = np.flatnonzero(np.isnan(values))
    stored = (cells[row] for row in rest.tolist())
    values[rest] = [at if isinstance(at, (int, float)) else math.nan for at in stored]
    values[texts.censored] /= 2
    values[~np.isfinite(values)] = np.nan
    words = {row: tidy(str(cells[row])) for row in texts.unreadable}
    undetected = [
        row for row in words if _UNDETECTED.fullmatch(re.sub(r"[\s./_-]", "", words[row]))
    ]
    ambiguous = frozenset(row for row in undetected if re.fullmatch(r"n[./] ?d\.?", words[row]))
    return Column(values, texts.censored, texts.unreadable, undetected, ambiguous)


def written(number: float) -> str:
    return f"{number + 0.0:.10g}"


def as_typed(values: Array) -> Array:
    """In doubles. A value of single precision, such as 6.0999999, becomes the 6.1 that it meant."""
    singles = as_stored(values)
    return np.where(singles == values, singles.astype(str).astype(float), values)


def tidy(text: str) -> str:
    """Full-width digits, special spaces, minus signs and apostrophes become their plain forms."""
    if not text.isascii() and any(unicodedata.category(sign) == "No" for sign in text):
        return text  # a superscript would turn into one more digit
    plain = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2019", "'")
    return plain.strip().lower()


def _reading(text: str) -> Reading:
    fits = [len(text) <= _LONGEST_NUMBER and pattern.fullmatch(text) for pattern in _PATTERNS]
    point, comma = (
        float(re.sub(rf"[^0-9e+\-{mark}]", "", text).replace(mark, ".")) if fit else math.nan
        for mark, fit in zip(_MARKS, fits)
    )
    return (point, comma) if any(fits) else _UNREADABLE


def _decimal_mark(cells: Sequence[object], texts: _Texts, name: str, table_marks: set[str]) -> str:
    """The mark that the column's clear cells use, which settles cells like '1,234'."""
    proven, (by_point, by_comma) = texts.proven_marks(), np.abs(texts.readings.T)
    has_comma, has_point = by_point > by_comma, by_point < by_comma
    clear = np.fmin(by_point, by_comma)[~(has_comma | has_point)]
    clear = clear[~np.isnan(clear)]
    if len(proven) == 1:
        [mark] = proven
        grouped = by_point[has_comma] if mark == "." else by_comma[has_point]
        # One slip like '5,1' must not turn '5.123' and '6.556' into thousands.
        is_rare = mark == "." and len(grouped) <= len(clear)
        if is_rare or not len(grouped) or grouped.min() / _PLAUSIBLE_STEP <= clear.max():
            return mark
    # Among whole numbers in the hundreds, '1.022' may well be one more.
    is_in_hundreds = len(clear) > 0 and clear.min() >= 100
    # Otherwise '1.234' has the meaning that it has everywhere else in QGIS.
    is_stray = bool(proven) | ("," in table_marks) | (is_in_hundreds & (by_point < 10))
    is_open = (has_point & is_stray) | (has_comma & (bool(proven) or table_marks != {","}))
    if is_open.any():
        row = int(is_open.argmax())
        point, comma = texts.readings[row]
        raise InputError(
            tr(
                "The field '{name}' is ambiguous: '{cell}' may mean {point:g} or {comma:g}. "
                "Convert it to a number field, or write it with a decimal point and no thousands "
                "separator.",
                name=name,
                cell=tidy(str(cells[row])),
                point=point,
                comma=comma,
            )
        )
    return "," if table_marks == {","} else "."
