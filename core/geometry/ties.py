"""Settle ties of position and distance in a way that rounding cannot change.

Coordinates in the millions are off by about 1e-9. On a regular grid that alone would decide which
samples are the nearest, and in which class a pair falls, so the map would depend on the origin.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..runtime.arrays import Array, diagonal
from ..runtime.deferred import spatial

# Far above that rounding and far below any survey's precision. No decimal coordinate ends on it.
_LARGEST_TOLERANCE = 2.0**-17
# No row or diagonal of a lattice lies square to this.
_ASKEW = np.array([math.cos(1), math.sin(1), 0])


def distance_tolerance(length: float = math.inf) -> float:
    """Distances that differ by less are equal, in a survey of about that size."""
    return min(_LARGEST_TOLERANCE, 1e-6 * length)


def tolerance_among(points: Array) -> float:
    return distance_tolerance(max(np.ptp(axis) for axis in points.T) if len(points) else 0)


def nearest_rows(tree: Any, places: Array, count: int = 1, radius: float = math.inf) -> Array:
    """(m, count), nearest first, padded with the tree's size. A point on the circle counts.

    The search starts slightly to the north-east, so of equally near points it takes those that way.
    """
    moved, reach = nudged(tree, places, radius)
    return np.reshape(tree.query(moved, count, distance_upper_bound=reach)[1], (len(places), count))


def nearest_others(points: Array) -> tuple[Array, Array]:
    """For each point the row of the nearest other one, and the distance to it."""
    first, second = nearest_rows(spatial.cKDTree(points), points, 2).T
    rows = np.where(first == np.arange(len(points)), second, first)
    return rows, np.linalg.norm(points - points[rows], axis=1)


def median_spacing(points: Array) -> float:
    """The median distance from a point to its nearest neighbour. It is never quite zero."""
    probes = points[:: max(1, len(points) // 5000)]
    distances = spatial.cKDTree(points, balanced_tree=False).query(probes, 2)[0][:, 1]
    return max(float(np.median(distances)), diagonal(points) * 1e-6)


def counts_within(tree: Any, places: Array, radius: float) -> Array:
    """How many points `nearest_rows` can find for each place."""
    return np.asarray(tree.query_ball_point(*nudged(tree, places, radius), return_length=True))


def nudged(tree: Any, places: Array, radius: float) -> tuple[Array, float]:
    """Where a search of the tree really starts, and how far it reaches."""
    step = distance_tolerance(math.hypot(*(tree.maxes - tree.mins)[:2]))
    return places + step * _ASKEW[: tree.m], radius + 2 * step


class Snapping:
    """Snaps places onto any of some points that lies within the distance tolerance."""

    def __init__(self, points: Array) -> None:
        self._tree, self._tolerance = spatial.cKDTree(points), tolerance_among(points)
        self._eastings = np.append(np.unique(points[:, 0]), math.inf)

    def snapped(self, places: Array) -> Array:
        # Few places share even their x with a point, and that is far quicker to tell.
        x, eastings = places[:, 0], self._eastings
        rows = np.flatnonzero(
            eastings[eastings.searchsorted(x - self._tolerance)] <= x + self._tolerance
        )
        distances, nearest = self._tree.query(places[rows], distance_upper_bound=self._tolerance)
        is_moved = (distances > 0) & np.isfinite(distances)
        if is_moved.any():
            places = places.copy()
            places[rows[is_moved]] = self._tree.data[nearest[is_moved]]
        return places


def levelled(values: Array, margin: float) -> Array:
    """With those that follow each other within the `margin` made equal."""
    ordered = np.sort(values)
    steps = np.diff(ordered)
    is_apart = steps > margin
    if not steps[~is_apart].any():
        return values
    firsts = ordered[np.r_[True, is_apart]]
    return np.asarray(firsts[firsts.searchsorted(values, "right") - 1])


def west_to_east(points: Array, *keys: Array) -> Array:
    """The order of the points: by x, then by y, then by each of the `keys`."""
    order, tolerance = points[:, 0].argsort(kind="stable"), tolerance_among(points)
    # Only points that share a column need the slower sort by several keys.
    is_tied = np.diff(points[order, 0], prepend=-np.inf, append=np.inf) <= tolerance
    tied = np.flatnonzero(is_tied[:-1] | is_tied[1:])
    rows = order[tied]
    x, y = points[rows].T
    columns = (*(key[rows] for key in keys[::-1]), x, y, levelled(x, tolerance))
    order[tied] = rows[np.lexsort(columns)]
    return order


def steady_ranks(points: Array) -> Array:
    """A number from 0 for each, to deal out chance by.

    On a lattice, x is nearly equal along a column, so a centimetre would reshuffle `west_to_east`.
    """
    return np.asarray(((points - points[:1]) @ _ASKEW[:2]).argsort(kind="stable").argsort())


def place_keys(points: Array) -> Array:
    """One complex number for each point, so that numpy can sort, compare and look up places."""
    return np.asarray(points[:, 0] + 1j * points[:, 1])


def distinct(points: Array) -> tuple[Array, Array]:
    """The points in order and without repeats, and the row there of each that was given."""
    order, is_first = west_to_east(points), np.ones(len(points), dtype=bool)
    is_first[1:] = np.diff(points[order], axis=0).any(axis=1)
    rows = np.empty(len(points), dtype=np.intp)
    rows[order] = np.cumsum(is_first) - 1
    return points[order[is_first]], rows


def along_longer_side(points: Array) -> Array:
    """Each point's x, or its y if their box is higher than it is wide."""
    width, height = np.ptp(points, axis=0)
    margin = distance_tolerance(max(width, height))
    return levelled(points[:, int(height > width + margin)], margin)


def is_on_a_line(points: Array) -> bool:
    centred = points - points.mean(axis=0)
    across = np.linalg.svd(centred, full_matrices=False)[2][-1]
    return bool(np.ptp(centred @ across) <= tolerance_among(points))
