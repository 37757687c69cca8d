"""Read the times of a logger's readings, as seconds from any one moment."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..runtime.arrays import Array
from ..runtime.monitor import UNWATCHED, Monitor
from .numbers import read_columns

_DAY = 86_400
_DATE = re.compile(r"(\d{4}|\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d?)(?![\d:])")
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap](?=\.?m))?", re.IGNORECASE)
# Where the year, the month and the day stand in a date.
_ORDERS = ((0, 1, 2), (2, 1, 0), (2, 0, 1))
_CELLS_TO_INSPECT = 1000


def read_times(cells: Sequence[object], name: str, monitor: Monitor = UNWATCHED) -> Array:
    """From numbers, or from text with a date, a time of day or both. NaN for any other cell.

    A time zone is ignored, as only the differences matter.
    """
    some = cells[:: len(cells) // _CELLS_TO_INSPECT + 1]
    if not any(isinstance(at, str) and (_CLOCK.search(at) or _DATE.search(at)) for at in some):
        return _unpacked(read_columns([cells], [name], monitor)[0].values)
    clocks, dates = np.full(len(cells), math.nan), np.zeros(len(cells), dtype=np.intp)
    known: dict[tuple[str, ...], int] = {(): 0}
    for row, text in enumerate(map(str, cells)):
        if row % _CELLS_TO_INSPECT == 0:
            monitor.check()
        date = _DATE.search(text)
        if date and ":" not in text:  # as in 15.08.2024 14.05.09
            text = text[date.end() :].replace(".", ":", 2)
        if clock := _CLOCK.search(text):
            clocks[row] = _seconds(*clock.groups())
        elif date:
            clocks[row] = 0
        dates[row] = known.setdefault(date.groups() if date else (), len(known))
    return np.asarray(clocks + _DAY * np.r_[0, _days(list(known)[1:])][dates])


def _seconds(hours: str, minutes: str, seconds: str | None, half_day: str | None) -> float:
    hour = int(hours) % 12 + 12 * (half_day.lower() == "p") if half_day else int(hours)
    return 3600 * hour + 60 * int(minutes) + float((seconds or "0").replace(",", "."))


def _days(dates: Sequence[tuple[str, ...]]) -> Array:
    """Of the ways to read all the dates, that which brings them closest together."""
    readings = []
    for order in _ORDERS if dates else ():
        with suppress(ValueError):
            parts = ([int(date[at]) for at in order] for date in dates)
            readings.append([datetime.date(*numbers).toordinal() for numbers in parts])
    days = np.array(min(readings, key=np.ptp, default=[math.nan] * len(dates)), dtype=float)
    return np.asarray(days - days[:1])


def _unpacked(numbers: Array) -> Array:
    """Loggers write 14:05:09 as 140509 or 20240815140509. Then no minute or second is over 59."""
    is_known = np.isfinite(numbers)
    dates, clocks = np.divmod(numbers[is_known], 10**6)
    is_clock = (clocks < 240_000) & (clocks % 100 < 60) & (clocks % 10_000 < 6000)
    is_dated = (dates > 19_000_000) & (dates < 22_000_000)
    if not (is_known.any() and is_clock.all()):
        return numbers
    if not (is_dated.all() or (not dates.any() and np.ptp(clocks) > 100)):
        return numbers
    seconds = numbers.copy()
    seconds[is_known] = clocks // 10_000 * 3600 + clocks // 100 % 100 * 60 + clocks % 100
    if is_dated.all():
        different, rows = np.unique(dates.astype(int), return_inverse=True)
        texts = [(text[:4], text[4:6], text[6:]) for text in map(str, different)]
        seconds[is_known] += _DAY * _days(texts)[rows]
    return seconds
