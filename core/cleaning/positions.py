"""Points that are doubtful for their position: stray or repeated ones, and those at the edge."""

from __future__ import annotations

import math

import numpy as np

from ..data.outliers import remote_rows
from ..data.statistics import robust_deviation
from ..geometry.region import Edge, Region
from ..geometry.ties import distinct, is_on_a_line, nearest_rows, place_keys
from ..runtime.arrays import Array, random_subset
from ..runtime.deferred import spatial
from .outliers import CLIPPED_SHARE

_MOST_STRAYS = 20
_WIDEST_EDGE, _INNER_NEIGHBOURS = 20.0, 8
# A stretch of the edge holds at least this many points within that width.
_SHORTEST, _FEWEST_STRETCHES, _MOST_STRETCHES = 60, 4, 100
_LEAST_SHARE, _POOR_HEADLAND, _DEVIATIONS = 0.1, 0.12, 3


def stray_rows(points: Array) -> Array:
    """Failed position fixes, far from the rest. Many such places are another field, and stay."""
    remote = remote_rows(points)
    return remote if len(distinct(points[remote])[0]) <= _MOST_STRAYS else remote[:0]


def is_repeated(points: Array, distance: float) -> Array:
    """Whether each point lies within that distance of an earlier one."""
    # A standing machine leaves thousands in one cell, whose pairs would not fit in memory.
    cells = place_keys(np.floor(points / (distance / math.sqrt(2))))
    firsts = np.sort(np.unique(cells, return_index=True)[1])
    tree = spatial.cKDTree(points[firsts], balanced_tree=False)
    found = np.ones(len(points), dtype=bool)
    found[firsts] = False
    pairs = tree.query_pairs(distance, output_type="ndarray")
    # A point that goes takes no later one with it, or a slow pass would vanish whole.
    for earlier, later in firsts[pairs[pairs[:, 0].argsort()]].tolist():
        found[later] |= not found[earlier]
    return found


def hull_of(points: Array) -> Region | None:
    """None if they cover no area."""
    if len(points) < 3 or is_on_a_line(points[random_subset(len(points), 10_000, 0)]):
        return None
    return Region([[points[spatial.ConvexHull(points - points[0]).vertices]]])


def estimated_edge(
    region: Region, points: Array, values: Array, has_pass_ends: bool
) -> tuple[Array, float]:
    """Which points lie in a strip along the edge whose values are off, and its greatest width.

    Each stretch of the edge has its own width, as a headland suffers and the sides may not. If a
    harvest still `has_pass_ends`, a much lower strip needs no further evidence.
    """
    depths, along = Edge(region, _WIDEST_EDGE).nearest(points)
    inner, outer = np.flatnonzero(np.isinf(depths)), np.flatnonzero(np.isfinite(depths))
    is_edge, scale = np.zeros(len(points), dtype=bool), np.median(np.abs(values))
    if 2 * len(inner) < len(outer) or len(outer) < _FEWEST_STRETCHES * _SHORTEST or scale == 0:
        return is_edge, 0.0
    tree = spatial.cKDTree(points[inner], balanced_tree=False)
    levels = np.median(values[inner[nearest_rows(tree, points[outer], _INNER_NEIGHBOURS)]], axis=1)
    departures = np.zeros(len(points))
    departures[outer] = np.clip((values[outer] - levels) / scale, -CLIPPED_SHARE, CLIPPED_SHARE)
    count = int(np.clip(len(outer) // _SHORTEST, _FEWEST_STRETCHES, _MOST_STRETCHES))
    stretches = np.array_split(outer[along[outer].argsort(kind="stable")], count)
    stretches = [rows[depths[rows].argsort(kind="stable")] for rows in stretches]
    # The soil itself changes toward the edge, up in some stretches and down in others.
    means = np.array([departures[rows[: len(rows) // 3]].mean() for rows in stretches])
    is_general = abs(means.mean()) > _DEVIATIONS * means.std(ddof=1) / math.sqrt(count)
    natural = float(robust_deviation(means - np.median(means)))
    for rows, mean in zip(stretches, means):
        is_like_the_rest = is_general and mean * means.mean() > 0
        limit = max(_LEAST_SHARE, 0 if is_like_the_rest else _DEVIATIONS * natural)
        if abs(mean) > limit or (has_pass_ends and mean < -_POOR_HEADLAND):
            # The strip ends where the values come back to within half that share. Such values
            # stay inside it too, as every second pass may be sound at that end.
            excess = np.sign(mean) * departures[rows] - _LEAST_SHARE / 2
            strip = slice(excess.cumsum().argmax() + 1)
            is_edge[rows[strip]] = excess[strip] > 0
    return is_edge, float(np.ceil(depths[is_edge].max(initial=0)))
