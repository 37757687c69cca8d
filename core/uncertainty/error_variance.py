"""The variance of a method's error at any place, from its errors at held-out samples.

It is a curve that rises with the distance to the nearest sample, times a level that is high where
the samples around were hard to predict.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..geometry.bilinear import bilinear
from ..geometry.grid import Extent, Grid
from ..geometry.ties import distance_tolerance, levelled, nearest_rows
from ..runtime.arrays import Array, chunks
from ..runtime.deferred import optimize, spatial
from ..runtime.monitor import Monitor

_LEVEL_NEIGHBOURS = 30
_LEVEL_NODES_ACROSS = 100
# How much of the level is local, the rest being that of the whole survey.
_LOCAL_SHARES = (0.25, 0.5, 0.75, 0.9)
# No place but a sample is certain: the least variance, as a share of that at a typical distance.
_FLOOR = 0.05


@dataclass(frozen=True, eq=False)
class DistanceCurve:
    """A constant plus rises that level off at `ranges`, and a square that reaches 1 at `reach`."""

    ranges: Array
    reach: float
    coefficients: Array
    floor: float = 0.0

    @staticmethod
    def fit(distances: Array, squares: Array, typical: float, is_bounded: bool) -> DistanceCurve:
        """By maximum likelihood, as repeated least squares with no coefficient below zero.

        Ranges start beyond the `typical` distance. A steeper rise could not be told from the
        constant, and would promise too much between evenly spaced samples.
        """
        farthest, unit = float(distances.max()), float(squares.mean())
        count = math.ceil(math.log((farthest - distance_tolerance(farthest)) / typical, 3))
        ranges = 2 * typical * 3.0 ** np.arange(max(1, count))
        curve = DistanceCurve(ranges, math.inf if is_bounded else farthest, np.empty(0))
        distances = levelled(distances, distance_tolerance(farthest))
        terms, expected = curve._terms(distances), np.ones(len(distances))
        # A grid has so few distances that many curves fit alike. A faint pull takes the flattest.
        is_open = len(np.unique(distances)) < terms.shape[1]
        pull = is_open * 1e-4 * math.sqrt(len(terms)) * np.eye(terms.shape[1])[1:]
        for _ in range(12):
            matrix = np.vstack([terms / expected[:, None], pull])
            wanted = np.r_[squares / unit / expected, np.zeros(len(pull))]
            found = optimize.nnls(matrix, wanted, maxiter=100 * terms.shape[1])[0]
            floor = max(_FLOOR * float(curve._terms(np.array([typical]))[0] @ found), 1e-9)
            expected = np.sqrt(expected * np.maximum(terms @ found, floor))
        return replace(curve, coefficients=unit * found, floor=unit * floor)

    def at(self, distances: Array) -> Array:
        return np.maximum(self._terms(distances) @ self.coefficients, self.floor)

    def _terms(self, distances: Array) -> Array:
        rises = 1 - np.exp(-np.minimum(distances / self.ranges[:, None], 50))
        square = (distances / self.reach) ** 2
        cubes = rises * rises * rises
        return np.vstack([np.ones(len(distances)), rises, cubes, cubes * cubes, square]).T


@dataclass(frozen=True, eq=False)
class Levels:
    """Factors of the variance: `on_corners` of a `grid`, and `at_samples`.

    Each sample's was found without its own error.
    """

    grid: Grid
    on_corners: Array
    at_samples: Array

    @staticmethod
    def fit(
        points: Array,
        rows: Array,
        ratios: Array,
        monitor: Monitor,
        shares: Sequence[float] = _LOCAL_SHARES,
    ) -> Levels:
        """From the `ratios` of the squared errors to the curve, at those `rows` of the points.

        Of the level, the most likely of these `shares` is local.
        """
        surroundings = _Surroundings(points[rows], ratios, monitor)
        unseen = surroundings.levels(points, skipped=2)
        share = local_share(ratios, unseen[rows], shares)
        extent = Extent.around(points)
        grid = Grid.covering(extent, max(extent.width, extent.height) / _LEVEL_NODES_ACROSS)
        corners = grid.corners()
        levels = surroundings.levels(corners.reshape(-1, 2)).reshape(corners.shape[:2])
        levels, unseen = (1 - share + share * found for found in (levels, unseen))
        factor = float(np.mean(ratios / unseen[rows]))
        return Levels(grid, factor * levels, factor * unseen)

    def relative(self) -> Levels:
        """With a mean of 1 at the samples."""
        mean = self.at_samples.mean()
        return Levels(self.grid, self.on_corners / mean, self.at_samples / mean)

    def at(self, coordinates: Array) -> Array:
        positions = np.clip(self.grid.positions(coordinates), 0, self.grid.shape)
        return bilinear(self.on_corners, positions)


class _Surroundings:
    """Means of the nearest ratios, relative to that of all, with weights that fade to zero."""

    def __init__(self, points: Array, ratios: Array, monitor: Monitor) -> None:
        self._tree, self._ratios = spatial.cKDTree(points), ratios / ratios.mean()
        self._monitor = monitor

    def levels(self, places: Array, skipped: int = 0) -> Array:
        """A sample skips itself and its nearest neighbour, whose error mirrors its own."""
        count, levels = min(_LEVEL_NEIGHBOURS + skipped, self._tree.n), np.ones(len(places))
        if count < _LEVEL_NEIGHBOURS / 2:
            return levels
        for rows in chunks(len(places), 20_000):
            self._monitor.check()
            nearest = nearest_rows(self._tree, places[rows], count)[:, skipped:]
            east, north = (
                self._tree.data[:, at][nearest] - places[rows, at, None] for at in (0, 1)
            )
            squares = east * east + north * north
            weights = 1 + 1e-6 - squares / squares.max(axis=1, keepdims=True)
            levels[rows] = (weights * self._ratios[nearest]).sum(axis=1) / weights.sum(axis=1)
        return levels


def local_share(ratios: Array, levels: Array, shares: Sequence[float]) -> float:
    """Of these `shares` of a variance that follow the `levels`, the most likely for the ratios."""

    def deviance(share: float) -> float:
        mixed = 1 - share + share * levels
        return float(np.log(mixed).mean() + np.log(np.mean(ratios / mixed)))

    # Rounding must not choose among shares that are equally likely.
    return min(shares, key=lambda share: round(deviance(share), 9))
