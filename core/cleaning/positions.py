"""Points that are doubtful for their position: stray or repeated ones, and those at the edge."""

from __future__ import annotations

import math

import numpy as np

from ..data.outliers import remote_rows
from ..geometry.region import Edge, Region
from ..geometry.ties import distinct, is_on_a_line, nearest_rows, place_keys
from ..runtime.arrays import Array, random_subset
from ..runtime.deferred import spatial
from .outliers import CLIPPED_SHARE, is_systematic

_MOST_STRAYS = 20
# Metres.
_WIDEST_EDGE, _STRIP = 20.0, 2.0
_INNER_NEIGHBOURS, _FEWEST_IN_STRIP, _MOST_AT_EDGE = 8, 20, 20_000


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


def estimated_edge(region: Region, points: Array, values: Array) -> float:
    """How far from the edge the values are systematically off those further in."""
    depths, scale = Edge(region, _WIDEST_EDGE).distances(points), np.median(np.abs(values))
    inner, outer = np.flatnonzero(np.isinf(depths)), np.flatnonzero(np.isfinite(depths))
    if len(inner) < len(outer) / 2 or len(inner) < _INNER_NEIGHBOURS or scale == 0:
        return 0.0
    outer = outer[random_subset(len(outer), _MOST_AT_EDGE, 0)]
    tree = spatial.cKDTree(points[inner], balanced_tree=False)
    levels = np.median(values[inner[nearest_rows(tree, points[outer], _INNER_NEIGHBOURS)]], axis=1)
    departures = np.clip((values[outer] - levels) / scale, -CLIPPED_SHARE, CLIPPED_SHARE)
    width, depths = 0.0, depths[outer]
    for end in np.arange(_STRIP, _WIDEST_EDGE + _STRIP / 2, _STRIP).tolist():
        strip = departures[(depths >= width) & (depths < end)]
        if len(strip) >= _FEWEST_IN_STRIP:
            if not is_systematic(strip.mean(), strip.std() / math.sqrt(len(strip))):
                break
            width = end
    return width
