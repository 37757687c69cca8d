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
        if clock := _CLOCK.search(text):
            clocks[row] = _seconds(*clock.groups())
        elif date:
            clocks[row] = 0
        dates[row] = known.setdefault(date.groups() if date else (), len(known))
    return np.asarray(clocks + _DAY * np.r_[0, _days(list(known)[1:])][dates])


def _seconds(hours: str, minutes: str, seconds: str | None, half_day: str | None) -> float:
    hour = int(hours) % 12 + 12 * (half_day.lower() == "p") if half_day else int(hours)
    return 3600 * hour + 60 * int(minutes) + float((seconds or "0").replace(",", "."))


def _days(dates: list[tuple[str, ...]]) -> Array:
    """Of the ways to read all the dates, that which brings them closest together."""
    readings = []
    for order in _ORDERS if dates else ():
        with suppress(ValueError):
            parts = ([int(date[at]) for at in order] for date in dates)
            readings.append([datetime.date(*numbers).toordinal() for numbers in parts])
    days = np.array(min(readings, key=np.ptp, default=[math.nan] * len(dates)), dtype=float)
    return np.asarray(days - days[:1])


def _unpacked(numbers: Array) -> Array:
    """GPS receivers write 14:05:09 as 140509. Then no minute or second is over 59."""
    known = numbers[np.isfinite(numbers)]
    is_packed = (known >= 0) & (known < 240_000) & (known % 100 < 60) & (known % 10_000 < 6000)
    if not (len(known) and is_packed.all() and np.ptp(known) > 100):
        return numbers
    return np.asarray(numbers // 10_000 * 3600 + numbers // 100 % 100 * 60 + numbers % 100)
