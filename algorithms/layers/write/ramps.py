"""Colour ramps with round stops, which layers, reports and the variogram window share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....core.decisions.classes import Classes
from ....core.geometry.grid import rounded_up
from ....core.runtime.arrays import Array
from ....core.runtime.wording import with_unit

# Viridis, magma from light to dark, and blues. All keep their order for colour-blind readers and
# in grey. They are spelt out because a profile's style library may lack them.
VALUE_COLOURS = ("#440154", "#443983", "#31688e", "#21918c", "#35b779", "#90d743", "#fde725")
ERROR_COLOURS = ("#fcfdbf", "#feb078", "#f1605d", "#b73779", "#721f81", "#2c115f")
PROBABILITY_COLOURS = ("#f0f6fc", "#b5d4e9", "#62a8d3", "#2171b5", "#08306b")
# Blue for unlikely, pale for undecided, and red for likely.
EXCEEDANCE_COLOURS = ("#4575b4", "#abd9e9", "#f7f7e8", "#fdae61", "#c51b1b")
# Blue through white to brown; and a ring that ends where it starts.
SIGNED_COLOURS = ("#1f5a96", "#8fb8da", "#f7f7f7", "#e3ad74", "#96500f")
COMPASS_COLOURS = ("#2f1437", "#5f7fbb", "#e2d9e2", "#b9654f", "#2f1437")
_STEPS, _MOST_STOPS = 7, 9
# Round numbers that are nearly even in their logarithms, from the finest series to the coarsest.
_SERIES = ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,))
# Over a smaller ratio, even steps serve skewed values too.
_SKEWED_RATIO = 5


@dataclass(frozen=True)
class Ramp:
    """A colour for each of the ascending `stops`. An end is open if some values lie beyond it."""

    stops: tuple[float, ...]
    colours: tuple[str, ...]
    is_open_below: bool = False
    is_open_above: bool = False

    @staticmethod
    def between(lowest: float, highest: float, colours: Sequence[str]) -> Ramp:
        """For a quantity with fixed ends, such as a probability."""
        return Ramp(tuple(np.linspace(lowest, highest, len(colours)).tolist()), tuple(colours))

    @staticmethod
    def over(values: Array, colours: Sequence[str], is_skewed: bool = False) -> Ramp:
        """Over the bulk of the values. If they are skewed, the stops grow by about one factor."""
        values = _known(values)
        is_skewed = is_skewed and bool(values.min() > 0)
        low, high = np.exp(_bulk(np.log(values))).tolist() if is_skewed else _bulk(values)
        stops = _growing_stops(low, high) if is_skewed and high > _SKEWED_RATIO * low else None
        return Ramp._with_stops(stops or _even_stops(low, high, _STEPS), colours, values)

    @staticmethod
    def signed(values: Array) -> Ramp:
        """Where the sign changes, white is zero."""
        values = _known(values)
        low, high = _bulk(values)
        if not low < 0 < high:
            return Ramp.over(values, VALUE_COLOURS)
        upper = _even_stops(0, max(-low, high), _STEPS // 2)
        stops = [*(-stop for stop in upper[:0:-1]), *upper]
        return Ramp._with_stops(stops, SIGNED_COLOURS, values)

    @staticmethod
    def _with_stops(stops: Sequence[float], colours: Sequence[str], values: Array) -> Ramp:
        margin = 1e-3 * (stops[1] - stops[0])
        return Ramp(
            tuple(stops),
            tuple(spread_colours(colours, len(stops))),
            bool(values.min() < stops[0] - margin),
            bool(values.max() > stops[-1] + margin),
        )

    @property
    def classes(self) -> Classes:
        """Parted at the inner stops, so that the outer classes take in any open end."""
        return Classes(self.stops[1:-1] or self.stops[1:])

    def labels(self, unit: str = "") -> list[str]:
        found = [with_unit(legend_number(stop), unit) for stop in self.stops]
        if self.is_open_below:
            found[0] = "\N{LESS-THAN OR EQUAL TO} " + found[0]
        if self.is_open_above:
            found[-1] = "\N{GREATER-THAN OR EQUAL TO} " + found[-1]
        return found

    def positions(self, values: Array) -> Array:
        """From 0 at the first stop to 1 at the last. NaN stays."""
        return np.asarray(np.interp(values, self.stops, np.linspace(0, 1, len(self.stops))))

    def channels(self, values: Array) -> Array:
        """(..., 3) bytes of red, green and blue, for values without NaN."""
        return _mixed(self.colours, self.positions(values))


def legend_number(number: float) -> str:
    """With a comma between thousands, and no exponent in everyday magnitudes."""
    return f"{number + 0.0:,.10g}"


def spread_colours(colours: Sequence[str], count: int) -> list[str]:
    """That many, evenly along a ramp."""
    return [f"#{bytes(row).hex()}" for row in _mixed(colours, np.linspace(0, 1, count)).tolist()]


def _mixed(colours: Sequence[str], positions: Array) -> Array:
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in colours]).T
    even = np.linspace(0, 1, len(colours))
    mixed = [np.interp(positions, even, channel) for channel in channels]
    return np.stack(mixed, axis=-1).round().astype(np.uint8)


def _known(values: Array) -> Array:
    known = np.asarray(values, dtype=float)[np.isfinite(values)]
    return known if len(known) else np.array([0.0, 1.0])


def _bulk(values: Array) -> tuple[float, float]:
    """The 2nd and 98th percentiles. An end moves in, by up to 3 percent, if it lies far out.

    One extreme sample among few raises more than 2 percent of a map.
    """
    lowest, lower, low, high, higher, highest = np.percentile(values, (2, 5, 10, 90, 95, 98))
    reach = 1.5 * (high - low)
    ends = np.clip(low - reach, lowest, lower), np.clip(high + reach, higher, highest)
    if _are_equal(*ends):
        ends = values.min(), values.max()
    return float(ends[0]), float(ends[1])


def _are_equal(low: float, high: float) -> bool:
    """In the single precision of a raster, with room for stops between them."""
    return bool(high - low <= 1e-5 * max(abs(low), abs(high), 1e-25))


def _even_stops(low: float, high: float, steps: int) -> list[float]:
    if _are_equal(low, high):
        high = low + (abs(low) if abs(low) > 1e-25 else 10) / 10
    step = rounded_up((high - low) / steps)
    # A value that misses a round number by rounding alone needs no further stop.
    first, last = math.floor(low / step + 1e-3), math.ceil(high / step - 1e-3)
    return [float(f"{multiple * step:.10g}") for multiple in range(first, last + 1)]


def _growing_stops(low: float, high: float) -> list[float] | None:
    """None for a range of too many powers of ten."""
    powers = range(math.floor(math.log10(low)) - 1, math.ceil(math.log10(high)) + 1)
    for series in _SERIES:
        numbers = np.array([float(f"{number}e{power}") for power in powers for number in series])
        first = numbers.searchsorted(low * 1.001, "right") - 1
        last = numbers.searchsorted(high * 0.999)
        if last - first < _MOST_STOPS:
            return list(numbers[first : last + 1].tolist())
    return None
