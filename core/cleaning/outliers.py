"""Values far from all others or from their neighbours, unless they are part of a real patch."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..data.statistics import robust_deviation
from ..geometry.ties import nearest_rows
from ..runtime.arrays import Array, chunks
from ..runtime.deferred import spatial, special
from ..runtime.monitor import Monitor
from ..runtime.parallel import all_results

# Departures are shares of the median value. Larger ones are clipped before they are averaged.
CLIPPED_SHARE = 0.3
_FEWEST_POINTS = 10
_TAIL, _SKEWED = 0.05, 1.5
# A patch holds this share of a point's neighbours, and is at least this wide for their spread.
_PATCH_SHARE, _PATCH_WIDTH = 0.25, 0.25
_POINTS_AT_ONCE = 20_000


class Outliers:
    """Among some points. Skewed positive values are judged by their logarithms."""

    def __init__(
        self, points: Array, values: Array, neighbours: int, threads: int | None, monitor: Monitor
    ) -> None:
        self._points, self._threads, self._monitor = points, threads, monitor
        self._count = min(neighbours, len(values) - 1)
        self._values = values
        self._is_testable = len(values) >= _FEWEST_POINTS
        if not self._is_testable:
            return
        low, middle, high = _bulk(values)
        self._is_testable = low < high
        if low > 0 and high - middle > _SKEWED * (middle - low):
            self._values = np.log(np.maximum(values, low * 1e-6))
        self._tree: Any = spatial.cKDTree(points, balanced_tree=False)

    def overall(self, limit: float) -> Array:
        """Whether each lies that many standard deviations from the median.

        The deviation is measured on each side from the 5th or 95th percentile. So wild values do
        not widen it, and a second kind of soil does.
        """
        if not self._is_testable:
            return np.zeros(len(self._values), dtype=bool)
        (low, middle, high), count = _bulk(self._values), len(self._values)
        score = -special.ndtri((_tail_size(count) + 0.625) / (count + 0.25))
        departures = self._values - middle
        sides = np.where(departures > 0, high - middle, middle - low)
        deviations = np.maximum(sides, (high - low) / 2) / score
        return self._alone(np.abs(departures) > limit * deviations, departures)

    def local(self, limit: float) -> Array:
        """Whether each lies that many standard deviations from the median of its neighbours.

        The deviation is that of all such departures, or that among the neighbours if it is larger.
        """
        if not self._is_testable:
            return np.zeros(len(self._values), dtype=bool)

        def summarize(rows: slice) -> Array:
            around = self._values[self._neighbours(np.arange(rows.start, rows.stop))]
            medians = np.median(around, axis=1)
            return np.array([medians, robust_deviation(around - medians[:, None])])

        parts = list(chunks(len(self._values), _POINTS_AT_ONCE))
        found = all_results(summarize, parts, len(parts), self._monitor, self._threads)
        medians, spreads = np.hstack(found)
        departures = self._values - medians
        usual = np.quantile(np.abs(departures), 0.8) / special.ndtri(0.9)
        # Rounded readings differ by a whole unit or not at all.
        low, _, high = _bulk(self._values)
        unit = np.diff(np.unique(np.clip(self._values, low, high))).min()
        deviations = np.maximum(spreads, max(usual, unit))
        return self._alone(np.abs(departures) > limit * deviations, departures)

    def _neighbours(self, rows: Array) -> Array:
        """(rows, count), without the point itself."""
        found = nearest_rows(self._tree, self._points[rows], self._count + 1)
        is_own = found == rows[:, None]
        is_own[:, -1] |= ~is_own.any(axis=1)
        return np.asarray(found[~is_own].reshape(len(rows), -1))

    def _alone(self, is_far: Array, departures: Array) -> Array:
        """Those of the far values that are not part of a patch of similar ones.

        A machine's faults follow its track, so a line is no patch. Nor is a repeated code.
        """
        is_alone, far = is_far.copy(), np.flatnonzero(is_far)
        for part in chunks(len(far), _POINTS_AT_ONCE):
            self._monitor.check()
            rows = far[part]
            around = self._neighbours(rows)
            differences = np.abs(self._values[around] - self._values[rows, None])
            is_similar = differences < np.abs(departures[rows, None]) / 2
            counts = is_similar.sum(axis=1)
            offsets = self._points[around] - self._points[rows, None]
            is_wide = _narrowest(offsets * is_similar[..., None]) / np.maximum(counts, 1) >= (
                _PATCH_WIDTH**2 * _narrowest(offsets) / self._count
            )
            is_code = 2 * (differences == 0).sum(axis=1) > counts
            is_alone[rows] = ~((counts >= _PATCH_SHARE * self._count) & is_wide & ~is_code)
        return is_alone


def _tail_size(count: int) -> int:
    return max(1, int(_TAIL * count))


def _bulk(values: Array) -> tuple[float, float, float]:
    """The median, between the values that cut off each tail."""
    tail = _tail_size(len(values))
    low, high = np.partition(values, [tail, -1 - tail])[[tail, -1 - tail]].tolist()
    return low, float(np.median(values)), high


def _narrowest(offsets: Array) -> Array:
    """For each set (n, m, 2), the sum of squares in the direction in which that is least."""
    return np.asarray(np.linalg.eigvalsh(np.einsum("nmi,nmj->nij", offsets, offsets))[:, 0])
