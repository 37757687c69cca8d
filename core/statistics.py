"""Summary statistics and frequency tables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .deferred import special
from .errors import InputError

_MISSING_VALUE_CODES = (-99.0, -999.0, -999.9, -999.99, -9999.0, -32768.0, -99999.0, -999999.0)


@dataclass(frozen=True)
class Summary:
    """`deviation` divides by n - 1; `variation` is deviation over mean, NaN for a mean of 0."""

    count: int
    mean: float
    deviation: float
    variation: float
    skewness: float
    minimum: float
    lower_quartile: float
    median: float
    upper_quartile: float
    maximum: float


@dataclass(frozen=True, eq=False)
class FrequencyTable:
    """`expected` is the count under a normal distribution of the same mean and deviation."""

    edges: Array
    observed: Array
    expected: Array


def skewness(values: Array) -> float:
    """The third central moment over the second to the power 1.5; 0 for constant values."""
    spread = np.ptp(values)
    if spread == 0:
        return 0.0
    centred = (values - values.mean()) / spread
    return float(np.mean(centred**3) / np.mean(centred**2) ** 1.5)


def summarize(values: Array) -> Summary:
    values = np.asarray(values, dtype=float)
    if len(values) < 2 or not np.isfinite(values).all():
        raise InputError(
            f"Statistics need at least 2 values, all finite; found {len(values)}. "
            "Check the field, and any selection or filter."
        )
    mean = float(values.mean())
    deviation = float(values.std(ddof=1)) if np.ptp(values) else 0.0
    variation = deviation / mean if mean else float("nan")
    quantiles = np.quantile(values, [0, 0.25, 0.5, 0.75, 1]).tolist()
    return Summary(len(values), mean, deviation, variation, skewness(values), *quantiles)


def frequency_table(values: Array, classes: int = 12) -> FrequencyTable:
    """Equal classes from the smallest value to the largest, as in Xu and Webster's table 1."""
    summary = summarize(values)
    count = np.array([summary.count])
    edges = np.linspace(summary.minimum, summary.maximum, classes + 1)
    if (np.diff(edges) <= 0).any():
        return FrequencyTable(edges[[0, -1]], count, count.astype(float))
    shares = np.diff(special.ndtr((edges - summary.mean) / summary.deviation))
    return FrequencyTable(edges, np.histogram(values, edges)[0], summary.count * shares)


def suspicious_rows(values: Array) -> Array:
    """Indices of values that look like missing-value codes or slips of the keyboard.

    A value is wild when it lies further from the central 80 percent than five times their spread.
    Positive data are often skewed, so a high value must stand out on a log scale as well.
    """
    ordered = np.sort(values)
    is_code = np.isin(values, _MISSING_VALUE_CODES)
    others = values[~is_code]
    if len(others):
        is_code &= values < others.min() - np.ptp(others)
    if len(values) < 5:
        return np.flatnonzero(is_code)
    trimmed = max(1, len(values) // 10)
    low, high = ordered[trimmed], ordered[-1 - trimmed]
    if low == high:
        return np.flatnonzero(is_code)
    ceiling = high + 5 * (high - low)
    if low > 0:
        ceiling = max(ceiling, high * min(high / low, 10) ** 0.75)
    return np.flatnonzero(is_code | (values < low - 5 * (high - low)) | (values > ceiling))


def remote_rows(coordinates: Array) -> Array:
    """Indices of places over ten times as far from the middle as nine tenths of them are."""
    distances = np.hypot(*(coordinates - np.median(coordinates, axis=0)).T)
    usual = np.sort(distances)[int(0.9 * (len(distances) - 1))]
    return np.flatnonzero(distances > (10 * usual or np.inf))
