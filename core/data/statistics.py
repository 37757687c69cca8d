"""Summary statistics and frequency tables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Array, as_numbers
from ..runtime.deferred import special
from ..runtime.errors import InputError, require_positive
from ..runtime.translation import tr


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


def robust_deviation(departures: Array) -> Array:
    """The standard deviation from the median size of normal departures, along the last axis."""
    return np.asarray(1.4826 * np.median(np.abs(departures), axis=-1))


def skewness(values: Array) -> float:
    """The third central moment over the second to the power 1.5; 0 for constant values."""
    spread = np.ptp(values)
    if spread == 0:
        return 0.0
    centred = (values - values.mean()) / spread
    return float(np.mean(centred**3) / np.mean(centred**2) ** 1.5)


def summarize(values: Array) -> Summary:
    """Statistics of at least two finite `values` (n,).

    The result has the `count`, `mean`, `deviation` (over n - 1), `variation` (deviation over mean),
    `skewness`, `minimum`, `lower_quartile`, `median`, `upper_quartile` and `maximum`.
    """
    values = as_numbers(values, tr("values")).ravel()
    if len(values) < 2 or not np.isfinite(values).all():
        raise InputError(
            tr(
                "Statistics need at least 2 values, all finite; found {count}. Check the field, "
                "and any selection or filter.",
                count=len(values),
            )
        )
    mean = float(values.mean())
    deviation = float(values.std(ddof=1)) if np.ptp(values) else 0.0
    variation = deviation / mean if mean else float("nan")
    quantiles = np.quantile(values, [0, 0.25, 0.5, 0.75, 1]).tolist()
    return Summary(len(values), mean, deviation, variation, skewness(values), *quantiles)


def frequency_table(values: Array, classes: int = 12) -> FrequencyTable:
    """Count `values` (n,) in equal `classes` from the smallest to the largest.

    The result has the classes' `edges`, the `observed` counts, and those `expected` of a normal
    distribution with the same mean and deviation, as in Xu and Webster's table 1. Constant values
    make one class.
    """
    require_positive(tr("number of classes"), classes)
    summary = summarize(values)
    count = np.array([summary.count])
    edges = np.linspace(summary.minimum, summary.maximum, classes + 1)
    if (np.diff(edges) <= 0).any():
        return FrequencyTable(edges[[0, -1]], count, count.astype(float))
    shares = np.diff(special.ndtr((edges - summary.mean) / summary.deviation))
    return FrequencyTable(edges, np.histogram(values, edges)[0], summary.count * shares)
