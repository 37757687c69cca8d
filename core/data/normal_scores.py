"""The normal score transform, which gives the declustered samples a standard normal histogram."""

from __future__ import annotations

import json
import math
from functools import cached_property

import numpy as np

from ..geometry.bilinear import bilinear
from ..runtime.arrays import Array
from ..runtime.deferred import special
from .declustering import declustering_weights
from .samples import Samples
from .transforms import Estimate, Transform

NORMAL_SCORE = "normalscore"
_MOST_KNOTS = 200
# A value that more than this share of the samples have is a spike in the histogram.
_SPIKE = 0.15
# A tail goes on as the outermost samples within this many units of score do.
_TAIL_WIDTH = 1.0
_LARGEST_SCORE, _TAIL_KNOTS = 8.0, 16
# The rows and the columns of the tables of moments.
_LARGEST_SPREAD, _SPREADS, _CENTRES = 2.5, 65, 641


class NormalScores(Transform):
    """Linear between knots: ascending `values` and their `scores`. Until fitted, it has none.

    Equal values share the score of the middle of their ranks. A value that very many share, such as
    zero, is a knot twice, and all scores between the two lead back to it. Beyond the samples a tail
    goes on straight, or bends toward a bound. For values that are never negative, zero is one.
    """

    name = NORMAL_SCORE
    is_identity = False

    def __init__(
        self,
        values: Array | None = None,
        scores: Array | None = None,
        domain: tuple[float, float] = (-math.inf, math.inf),
    ) -> None:
        ends = np.array([-_LARGEST_SCORE, _LARGEST_SCORE])
        self.values, self.scores = (ends if at is None else at for at in (values, scores))
        self.domain = domain

    def fitted_to(self, samples: Samples) -> NormalScores:
        values, scores = _knots(samples)
        lowest, highest = samples.bounds
        if lowest is None or lowest > values[0]:
            lowest = 0.0 if values[0] >= 0 else -math.inf
        if highest is None or highest < values[-1]:
            highest = math.inf
        values, scores = _with_upper_tail(values, scores, highest)
        values, scores = _with_upper_tail(-values[::-1], -scores[::-1], -lowest)
        return NormalScores(-values[::-1] + 0.0, -scores[::-1], (lowest, highest))

    @property
    def table(self) -> str:
        """As JSON, in version 1 of the format. A bound that it lacks is null."""
        bounds = [float(end) if math.isfinite(end) else None for end in self.domain]
        knots = {"values": self.values.tolist(), "scores": self.scores.tolist()}
        return json.dumps({"version": 1, **knots, "bounds": bounds}, separators=(",", ":"))

    @staticmethod
    def from_table(text: str) -> NormalScores:
        """Raises `ValueError` for text that `table` cannot have written."""
        try:
            items = json.loads(text)
            knots = np.array([items["values"], items["scores"]], dtype=float)
            lowest, highest = np.array(items["bounds"], dtype=float).tolist()
        except (KeyError, TypeError) as error:
            raise ValueError(error) from None
        if knots.ndim != 2 or not (knots.size and (np.diff(knots) >= 0).all()):
            raise ValueError("The knots do not ascend.")  # not translated
        domain = float(np.fmax(lowest, -math.inf)), float(np.fmin(highest, math.inf))
        return NormalScores(knots[0], knots[1], domain)

    def forward(self, values: Array) -> Array:
        first = np.interp(-values, -self.values[::-1], self.scores[::-1])
        return np.asarray((first + self.forward_past(values)) / 2)

    def forward_past(self, values: Array) -> Array:
        is_outside = (values < self.domain[0]) | (values > self.domain[1])
        return np.where(is_outside, np.nan, np.interp(values, self.values, self.scores))

    def inverse(self, values: Array) -> Array:
        found = np.interp(values, self.scores, self.values)
        return np.asarray(found if len(self.values) > 1 else found + 0 * values)

    def inverse_slope(self, values: Array) -> Array:
        """Over half a unit of score, since the slope between two samples is mere chance."""
        return np.asarray(2 * (self.inverse(values + 0.25) - self.inverse(values - 0.25)))

    def mean(self, estimate: Estimate) -> Array:
        centre, variance, means = estimate.value, estimate.smoothing, self._moments[0]
        # On a sample it must be exact, which the table is not.
        nearness = 1 - np.sqrt(np.maximum(variance, 0)) * (_SPREADS - 1) / _LARGEST_SPREAD
        misfit = self.inverse(centre) - _looked_up(means, centre, 0 * centre)
        found = _looked_up(means, centre, variance) + np.maximum(nearness, 0) * misfit
        return np.asarray(np.clip(found, *self.domain))

    def deviation(self, estimate: Estimate) -> Array:
        return _looked_up(self._moments[1], estimate.value, estimate.variance)

    def with_mean(self, estimate: Estimate, mean: Array) -> Estimate:
        low, high = (np.full(np.shape(mean), end) for end in (-_LARGEST_SCORE, _LARGEST_SCORE))
        for _ in range(40):
            middle = (low + high) / 2
            is_low = self.mean(estimate._replace(value=middle)) < mean
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        return estimate._replace(value=high + 0 * mean)

    def estimate_of(self, value: Array, deviation: Array, is_mean: bool) -> Estimate:
        """By bisection over the rows of the tables: at one mean, the deviation grows with them."""
        centres = np.linspace(-_LARGEST_SCORE, _LARGEST_SCORE, _CENTRES)
        means, deviations = self._moments
        # The value's own score serves as a key, as it is spread more evenly than the value.
        keys = np.interp(means if is_mean else means[[0] * _SPREADS], self.values, self.scores)
        offset, score = 4 * _LARGEST_SCORE, np.interp(value, self.values, self.scores)
        line = (np.maximum.accumulate(keys, axis=1) + offset * np.arange(_SPREADS)[:, None]).ravel()

        def in_rows(rows: Array, table: Array) -> Array:
            held = np.clip(score, keys[rows, 0], keys[rows, -1])
            return np.asarray(np.interp(held + offset * rows, line, table.ravel()))

        low = np.zeros(np.shape(score), dtype=np.intp)
        for power in reversed(range((_SPREADS - 2).bit_length())):
            tried = low + 2**power
            low = np.where(in_rows(tried, deviations) < deviation, tried, low)
        below, above = in_rows(low, deviations), in_rows(low + 1, deviations)
        share = np.clip((deviation - below) / np.where(above > below, above - below, np.inf), 0, 1)
        variance = ((low + share) * _LARGEST_SPREAD / (_SPREADS - 1)) ** 2
        moves = centres - keys
        moved = (1 - share) * in_rows(low, moves) + share * in_rows(low + 1, moves)
        return Estimate(score + moved * (variance > 0) + 0 * variance, variance, variance)

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        """For Gaussians of even spreads and centres: the means and the SDs, transformed back."""
        step = 2 * _LARGEST_SCORE / (_CENTRES - 1)
        reach = math.ceil(5 * _LARGEST_SPREAD / step)
        values = self.inverse(step * np.arange(-reach, _CENTRES + reach) - _LARGEST_SCORE)
        middle = values[len(values) // 2]
        values -= middle
        means, deviations = np.zeros((2, _SPREADS, _CENTRES))
        means[0] = values[reach:-reach]
        for row, spread in enumerate(np.linspace(0, _LARGEST_SPREAD, _SPREADS)[1:], 1):
            half = math.ceil(5 * spread / step - 1e-9)
            weights = np.exp(-((np.arange(-half, half + 1) * step / spread) ** 2) / 2)
            near = values[reach - half : len(values) - reach + half]
            first, second = (
                np.convolve(at, weights / weights.sum(), "valid") for at in (near, near**2)
            )
            means[row], deviations[row] = first, np.sqrt(np.abs(second - first**2))
        return middle + means, deviations


def _knots(samples: Samples) -> tuple[Array, Array]:
    values, owners, counts = np.unique(samples.values, return_inverse=True, return_counts=True)
    shares = np.bincount(owners, declustering_weights(samples.coordinates))
    scores = special.ndtri(shares.cumsum() - shares / 2)
    is_spike = (shares > _SPIKE) & (counts > 2) & (len(values) > 1)
    # Its knots lie evenly about its score, just within its ranks.
    ends = special.ndtri(np.clip([shares.cumsum() - shares, shares.cumsum()], 0, 1))
    halves = 0.999 * np.abs(ends - scores).min(axis=0)[is_spike]
    kept = np.flatnonzero(~is_spike)
    if len(kept) > _MOST_KNOTS:
        even = np.linspace(scores[kept[0]], scores[kept[-1]], _MOST_KNOTS)
        kept = kept[np.unique(scores[kept].searchsorted(even))]
    values = np.r_[values[kept], values[is_spike], values[is_spike]]
    scores = np.r_[scores[kept], scores[is_spike] - halves, scores[is_spike] + halves]
    return np.sort(values), np.sort(scores)


def _looked_up(table: Array, centre: Array, variance: Array) -> Array:
    spread = np.sqrt(np.clip(variance, 0, _LARGEST_SPREAD**2))
    shares = np.broadcast_arrays(spread / _LARGEST_SPREAD, (centre / _LARGEST_SCORE + 1) / 2)
    positions = np.clip(np.nan_to_num(np.reshape(shares, (2, -1)).T), 0, 1)
    found = bilinear(table, positions * np.subtract(table.shape, 1)).reshape(shares[0].shape)
    return np.asarray(found + 0 * (centre + variance))


def _with_upper_tail(values: Array, scores: Array, bound: float) -> tuple[Array, Array]:
    """The knots, and more of them up to the largest score."""
    room = bound - values[-1]
    if len(values) < 2 or room == 0:
        return values, scores
    inner = max(scores[-1] - _TAIL_WIDTH, scores[0])
    slope = (values[-1] - np.interp(inner, scores, values)) / (scores[-1] - inner)
    steps = np.linspace(0, 1, _TAIL_KNOTS + 1)[1:] ** 2 * (_LARGEST_SCORE - scores[-1])
    rises = slope * steps if math.isinf(room) else -room * np.expm1(-slope * steps / room)
    tail = np.minimum(values[-1] + rises, bound)
    is_rising = np.diff(tail, prepend=values[-1]) > 0
    return np.r_[values, tail[is_rising]], np.r_[scores, scores[-1] + steps[is_rising]]
