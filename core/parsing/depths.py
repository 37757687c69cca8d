"""Read the depths of horizons as surveys write them: in two columns, or in one like 0-20."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Array
from ..runtime.monitor import UNWATCHED, Monitor
from ..runtime.translation import tr
from .headers import plain_name
from .intervals import DASH, TO
from .number_lists import read_list
from .numbers import is_missing, read_columns, tidy
from .spreadsheet_dates import intervals_behind

# Each in centimetres.
DEPTH_UNITS = {"cm": 1.0, "m": 100.0, "mm": 0.1, "inches": 2.54}
_SPELLINGS = {
    "cm": "cm|cms|centimet(?:er|re)s?|\u0441\u043c|\u5398\u7c73|\u516c\u5206",
    "m": "m|met(?:er|re)s?|\u043c|\u7c73",
    "mm": "mm|millimet(?:er|re)s?|\u043c\u043c|\u6beb\u7c73",
    "inches": "in|inch|inches|\"|''|\u201d|\u2032\u2032",
}
_UNIT = rf"(?:({'|'.join(_SPELLINGS.values())})\.?)?"
# A comma before three digits may set off thousands, and so is not read.
_NUMBER = r"([+-]?(?:[0-9]{1,9}(?:\.[0-9]+|,[0-9]{1,2})?|\.[0-9]+))"
_TO = f"(?:{TO}|[-~_/\u00e0a]|tot)"
_DEPTH = re.compile(rf"(>=?|\u2265)? ?{_NUMBER} ?(\+)? ?{_UNIT} ?([+-])?")
# The name of the horizon may come first, as in 'Bt1 (20-45 cm)'.
_INTERVAL = re.compile(
    rf"(?:[0-9]?[a-z][a-z0-9/]*[ :]+)?\(?{_NUMBER} ?{_UNIT} ?{_TO} ?{_NUMBER} ?\+? ?{_UNIT} ?\+?\)?"
)
# In centimetres: few surveys have a median thickness of horizons beyond these.
_THIN, _THICK = 1, 100


class Depths(NamedTuple):
    """The `ends` (2, n) of the horizons, and the centimetres in the `units` that their cells name.

    Both are NaN where there is none. Some rows are `unreadable`, and some were read from `dates`.
    """

    ends: Array
    units: Array
    unreadable: list[int]
    dates: list[int]

    def in_centimetres(self, unit: str) -> Array:
        """The `unit` is for the cells that name none."""
        return np.asarray(self.ends * np.where(np.isnan(self.units), DEPTH_UNITS[unit], self.units))


class DepthInterval(NamedTuple):
    """With the centimetres in the unit of each end, if the text names one."""

    top: float = math.nan
    bottom: float = math.nan
    top_unit: float = math.nan
    bottom_unit: float = math.nan


def read_depth_interval(text: str) -> DepthInterval | None:
    """From text like '0-20', '0 to 0.2 m' or '80+'. A single number is no interval."""
    text = _tidied(text)
    if match := _INTERVAL.fullmatch(text):
        top, bottom = _number(match[1]), _number(match[3])
        if bottom < min(top, 0):  # a double dash, or depths that are counted as negative
            top, bottom = abs(top), -bottom
        return DepthInterval(top, bottom, _size(match[2] or match[4]), _size(match[4] or match[2]))
    if (match := _DEPTH.fullmatch(text)) and any(match.group(1, 3, 5)):
        return DepthInterval(_number(match[2]), top_unit=_size(match[4]))
    return None


def read_one_column(texts: Sequence[str]) -> Depths:
    """Of intervals, some of which a spreadsheet may have turned into dates."""
    kinds = {text: at for at, text in enumerate(dict.fromkeys(texts))}
    dated = {text: found for text in kinds if (found := intervals_behind(_tidied(text)))}
    cells = {text: read_depth_interval(text) for text in kinds if text not in dated}
    cells.update(
        {text: DepthInterval(*found[0]) for text, found in dated.items() if len(found) == 1}
    )
    # Of the two readings of a date, the right one starts where another horizon ends.
    bottoms = {cell.bottom for cell in cells.values() if cell}
    for text, found in dated.items():
        fitting = [ends for ends in found if len(found) == 1 or ends[0] in bottoms]
        cells[text] = DepthInterval(*fitting[0]) if len(fitting) == 1 else None
    rows = np.fromiter(map(kinds.__getitem__, texts), np.intp, len(texts))
    table = np.reshape([cells[text] or DepthInterval() for text in kinds], (-1, 4))[rows].T
    unreadable = [at for text, at in kinds.items() if not (cells[text] or is_missing(text))]
    dates = [kinds[text] for text in dated if cells[text]]
    found_in = (np.flatnonzero(np.isin(rows, some)).tolist() for some in (unreadable, dates))
    return Depths(table[:2], table[2:], *found_in)


def read_two_columns(
    cells: Sequence[Sequence[object]], names: Sequence[str], monitor: Monitor = UNWATCHED
) -> Depths:
    """Of tops and bottoms. A bottom like '120+' is 120, as the horizon was seen that far."""
    columns = read_columns(cells, names, monitor)
    ends = np.array([column.values for column in columns])
    units, is_open = np.full(ends.shape, np.nan), np.zeros(ends.shape[1], dtype=bool)
    unreadable = {row for column in columns for row in column.censored}
    for side, column in enumerate(columns):
        for row in column.unreadable:
            if match := _DEPTH.fullmatch(text := _tidied(str(cells[side][row]))):
                ends[side, row], units[side, row] = _number(match[2]), _size(match[4])
                is_open[row] |= any(match.group(1, 3, 5))
            elif (side, text) != (1, "+"):
                unreadable.add(row)
    ends[1, is_open & (ends[0] == ends[1])] = np.nan
    ends[:, sorted(unreadable)] = np.nan
    return Depths(ends, np.where(np.isnan(units), units[::-1], units), sorted(unreadable), [])


def likely_unit(depths: Depths, names: Sequence[str]) -> tuple[str, str]:
    """That of the cells which name none, in columns with these `names`; and any doubt about it."""
    for name in names:
        last = re.split(r"[\W_]+", plain_name(name).strip(")] "))[1:][-1:]
        if last and (unit := _unit_spelt(last[0])):
            return unit, ""
    bare = depths.ends[:, np.isnan(depths.units[0]) & np.isfinite(depths.ends).all(axis=0)]
    thickness = np.abs(bare[1] - bare[0])
    if not thickness.any():
        return "cm", ""
    usual = np.median(thickness[thickness > 0])
    if usual < _THIN:
        return "m", tr(
            "The median thickness of the horizons is {usual:g}, so the depths were taken as "
            "metres.",
            usual=usual,
        )
    if usual >= _THICK:
        return "cm", tr(
            "The depths were taken as centimetres, but they may be millimetres: the median "
            "thickness of the horizons is {usual:g}.",
            usual=usual,
        )
    if not (bare % 6).any() and (bare % 5).any():
        return "cm", tr(
            "The depths were taken as centimetres, but they may be inches: all are multiples of 6."
        )
    return "cm", ""


def read_wanted_depths(
    text: str, monitor: Monitor = UNWATCHED
) -> Sequence[float] | Sequence[tuple[float, float]]:
    """A typed list of boundaries like '0; 30; 100', or of intervals like '0-30; 0-100'."""
    pieces = filter(str.strip, re.split(";" if ";" in tidy(text) else ",", tidy(text)))
    cells = list(map(read_depth_interval, pieces))
    if not (cells and all(cells)):
        return read_list(text, tr("depth"), "0; 30; 100", monitor)
    table = np.array(cells).T
    return list(zip(*Depths(table[:2], table[2:], [], []).in_centimetres("cm").round(4).tolist()))


def _tidied(text: str) -> str:
    """Also without the apostrophe or the formula by which people keep it from becoming a date."""
    plain = " ".join(re.sub(DASH, "-", tidy(text)).split())
    return re.sub(r"""^'|^="(.*)"$""", r"\1", plain)


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _unit_spelt(word: str) -> str:
    return next((unit for unit, words in _SPELLINGS.items() if re.fullmatch(words, word)), "")


def _size(word: str | None) -> float:
    return DEPTH_UNITS[_unit_spelt(word)] if word else math.nan
