"""The shape of a predictive distribution around its centre, in units of its spread.

One shape serves a whole map. So two rasters and a line of metadata hold every cell's distribution.
"""

from __future__ import annotations

import json
import math
from dataclasses import asdict, dataclass, field

import numpy as np

from ..runtime.arrays import Array
from ..runtime.deferred import special


class Errors:
    """A symmetric distribution of the standardised errors. This one is the standard normal."""

    def cdf(self, errors: Array) -> Array:
        return np.asarray(special.ndtr(errors))

    def quantile(self, probability: Array | float) -> Array:
        return np.asarray(special.ndtri(probability))


@dataclass(frozen=True)
class StudentErrors(Errors):
    """For a variance that was estimated with some degrees of `freedom`."""

    freedom: int

    def cdf(self, errors: Array) -> Array:
        return np.asarray(special.stdtr(self.freedom, errors))

    def quantile(self, probability: Array | float) -> Array:
        return np.asarray(special.stdtrit(self.freedom, probability))


@dataclass(frozen=True)
class MeasuredErrors(Errors):
    """Symmetric errors, whose intervals of the confidence `levels` have these `half_widths`.

    Between the levels they are linear in the normal score, and beyond the last proportional to it.
    """

    levels: tuple[float, ...]
    half_widths: tuple[float, ...]

    def cdf(self, errors: Array) -> Array:
        return super().cdf(_odd_function(errors, np.array(self.half_widths), self._scores))

    def quantile(self, probability: Array | float) -> Array:
        scores = super().quantile(probability)
        return _odd_function(scores, self._scores, np.array(self.half_widths))

    @property
    def _scores(self) -> Array:
        return super().quantile((1 + np.array(self.levels)) / 2)


def _odd_function(x: Array, knots: Array, values: Array) -> Array:
    size = np.abs(x)
    inside = np.interp(size, np.r_[0, knots], np.r_[0, values])
    return np.asarray(
        np.copysign(np.where(size > knots[-1], size * values[-1] / knots[-1], inside), x)
    )


@dataclass(frozen=True, eq=False)
class QuantileMapping:
    """Corrects for skew and ties, by shifting each threshold before its probability is found.

    The `values` ascend on the modelled scale, and have these `shifts`. One that many samples share
    is listed twice: the shift jumps there, which gives that value a probability of its own. No
    value lies beyond an end that `is_closed`. Below the `full_spread` the shifts fade with the
    spread, as nothing is left to correct on a sample.
    """

    values: Array
    shifts: Array
    full_spread: float
    is_closed: tuple[bool, bool] = (False, False)

    def shifted(self, limit: Array, spread: Array) -> Array:
        """A tie counts as lying below a limit on it."""
        after = self.values.searchsorted(limit, "right")
        low, high = np.clip([after - 1, after], 0, len(self.values) - 1)
        width = self.values[high] - self.values[low]
        share = np.clip((limit - self.values[low]) / np.where(width > 0, width, np.inf), 0, 1)
        shift = self.shifts[low] + share * (self.shifts[high] - self.shifts[low])
        return np.asarray(limit + self._strength(spread) * shift)

    def mid_shifted(self, limit: Array, spread: Array) -> Array:
        """The middle of the jump on a tie, which a raster may have rounded to single precision."""
        margin = 1e-6 * np.abs(self.values).max()
        return (self.shifted(limit - margin, spread) + self.shifted(limit + margin, spread)) / 2

    def unshifted(self, limit: Array, spread: Array) -> Array:
        """The inverse of `shifted`. Its knots differ from place to place, so it bisects them."""
        strength, count = self._strength(spread), len(self.values)

        def knots(numbers: Array) -> Array:
            return np.asarray(self.values.take(numbers) + strength * self.shifts.take(numbers))

        low = np.zeros(np.broadcast(limit, spread).shape, dtype=np.intp)
        for power in reversed(range((count - 1).bit_length())):
            tried = np.minimum(low + 2**power, count - 2)
            low = np.where(knots(tried) <= limit, tried, low)
        start, end = knots(low), knots(low + 1)
        inside = np.clip(limit, start, end)
        share = (inside - start) / np.where(end > start, end - start, np.inf)
        found = self.values.take(low) + share * np.diff(self.values).take(low) + (limit - inside)
        return np.asarray(np.clip(found, *self.support))

    @property
    def support(self) -> tuple[float, float]:
        below, above = self.is_closed
        return self.values[0] if below else -math.inf, self.values[-1] if above else math.inf

    def _strength(self, spread: Array) -> Array:
        return np.minimum(spread / self.full_spread, 1)


@dataclass(frozen=True, eq=False)
class Shape:
    """By default Gaussian. All its arguments and results are on the modelled scale."""

    errors: Errors = field(default_factory=Errors)
    mapping: QuantileMapping | None = None

    @property
    def is_calibrated(self) -> bool:
        return self.mapping is not None or isinstance(self.errors, MeasuredErrors)

    def score(self, limit: Array, centre: Array, spread: Array) -> Array:
        """The standardised error at which the value is the `limit`, for a `spread` above zero."""
        if self.mapping is None:
            return np.asarray((limit - centre) / spread)
        lowest, highest = self.mapping.support
        found = (self.mapping.shifted(limit, spread) - centre) / spread
        return np.where(limit < lowest, -np.inf, np.where(limit >= highest, np.inf, found))

    def quantile(self, probability: Array | float, centre: Array, spread: Array) -> Array:
        limit = centre + self.errors.quantile(probability) * spread
        return self.mapping.unshifted(limit, spread) if self.mapping else np.asarray(limit)

    def as_text(self) -> str:
        """As JSON, in version 1 of the format. Later versions may only add keys."""
        items: dict[str, object] = {"version": 1}
        if isinstance(self.errors, (StudentErrors, MeasuredErrors)):
            items.update(asdict(self.errors))
        if self.mapping:
            items["mapping"] = {
                name: np.asarray(item).tolist() for name, item in asdict(self.mapping).items()
            }
        return json.dumps(items, separators=(",", ":"))

    @staticmethod
    def from_text(text: str) -> Shape:
        """Raises `ValueError` for text that `as_text` cannot have written."""
        try:
            items, errors = json.loads(text), Errors()
            if items["version"] < 1 or items.get("freedom", 1) < 1:
                raise ValueError("A count is below 1.")  # not translated
            if "freedom" in items:
                errors = StudentErrors(int(items["freedom"]))
            if "levels" in items:
                levels, widths = _ascending(items["levels"], items["half_widths"])
                errors = MeasuredErrors(tuple(levels), tuple(widths))
            if "mapping" not in items:
                return Shape(errors)
            own = items["mapping"]
            values, shifts = np.array([own["values"], own["shifts"]], dtype=float)
            _ascending(values, values + shifts)
            below, above = own["is_closed"]
            return Shape(
                errors, QuantileMapping(values, shifts, float(own["full_spread"]), (below, above))
            )
        except (KeyError, TypeError) as error:
            raise ValueError(error) from None


def _ascending(*rows: Array) -> Array:
    table = np.array(rows, dtype=float)
    if table.shape[1] < 2 or not (np.diff(table) >= -1e-9 * np.abs(table).max()).all():
        raise ValueError("The numbers do not ascend.")  # not translated
    return table
