"""Merge the patches of a map of classes that are too small into their neighbours."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry.partition import connected_groups
from ..runtime.arrays import Array
from ..runtime.deferred import sparse
from ..runtime.monitor import UNWATCHED, Monitor


class Borders(NamedTuple):
    """Between each of the patches `one` and the `other`, with their `lengths`."""

    one: Array
    other: Array
    lengths: Array


def sieved(
    codes: Array,
    areas: Array,
    least_area: float,
    levels: Array | None = None,
    monitor: Monitor = UNWATCHED,
) -> Array:
    """The `codes` (rows, columns) from 1, with 0 for no class, without patches under `least_area`.

    Cells are joined by their sides, and have the `areas`. The smallest patches go first. Each joins
    the neighbour with the longest border; or, given the `levels` of the codes, the one whose level
    is nearest. A patch made only of small ones takes the level nearest to their mean. A patch
    without a neighbour stays.
    """
    # Runs of equal cells along the rows stand for their cells, which saves most of the memory.
    is_start = np.ones(codes.shape, dtype=bool)
    is_start[:, 1:] = codes[:, 1:] != codes[:, :-1]
    runs = (np.cumsum(is_start, dtype=np.int32) - 1).reshape(codes.shape)
    is_new = is_start[1:] | is_start[:-1]
    lengths = np.diff(np.flatnonzero(is_new), append=is_new.size)
    beside = runs[:, 1:][is_start[:, 1:]]
    borders = Borders(
        np.r_[runs[1:][is_new], beside],
        np.r_[runs[:-1][is_new], beside - 1],
        np.r_[lengths, np.ones(len(beside))],
    )
    sizes = np.bincount(runs.ravel(), areas.ravel())
    return np.asarray(merged(codes[is_start], sizes, borders, least_area, levels, monitor)[runs])


def merged(
    codes: Array,
    areas: Array,
    borders: Borders,
    least_area: float,
    levels: Array | None = None,
    monitor: Monitor = UNWATCHED,
) -> Array:
    """As `sieved`, for pieces of any shape. Neighbours with the same code are one patch."""
    is_real = (codes[borders.one] > 0) & (codes[borders.other] > 0)
    borders, patches = Borders(*(column[is_real] for column in borders)), np.arange(len(codes))
    sums = areas * (0 if levels is None else levels[codes - 1])
    joins, is_large = np.empty((2, 0), dtype=np.intp), None
    while True:
        monitor.check()
        alike = np.array(borders[:2])[:, codes[borders.one] == codes[borders.other]]
        groups = connected_groups(np.hstack([joins, alike]), len(codes))
        codes, members = np.zeros(groups.max() + 1, codes.dtype), codes
        codes[groups] = members
        patches, borders = groups[patches], _of(groups, borders)
        areas, sums = np.bincount(groups, areas), np.bincount(groups, sums)
        is_small = areas < least_area * (1 - 1e-9)
        is_large = ~is_small if is_large is None else np.bincount(groups, is_large) > 0
        means = sums / np.maximum(areas, 1e-300)
        if levels is not None and joins.size:
            # Or the level of whichever patch was largest at each step would drift far off.
            is_free = ~is_large & (codes > 0)
            codes[is_free] = 1 + _nearest(levels, means[is_free])
        joins = _merges(is_small, areas, means, borders)
        if not joins.size:
            return np.asarray(codes[patches])
        codes[joins[0]] = codes[joins[1]]


def _nearest(levels: Array, values: Array) -> Array:
    order = levels.argsort()
    return np.asarray(order[((levels[order][1:] + levels[order][:-1]) / 2).searchsorted(values)])


def _of(groups: Array, borders: Borders) -> Borders:
    """Between groups of patches, each once."""
    one, other = groups[borders.one], groups[borders.other]
    is_apart, count = one != other, int(groups.max()) + 1
    pairs = np.minimum(one, other)[is_apart], np.maximum(one, other)[is_apart]
    summed = sparse.csr_matrix((borders.lengths[is_apart], pairs), (count, count)).tocoo()
    return Borders(summed.row, summed.col, summed.data)


def _merges(is_small: Array, areas: Array, levels: Array, borders: Borders) -> Array:
    """(2, n): the small patches that have no smaller neighbour, and the one that each joins."""
    # Equal areas are ranked by chance, or a row of equal cells would lose only one in each round.
    ranks = np.lexsort((np.random.default_rng(0).random(len(areas)), areas)).argsort()
    is_first = ranks[borders.one] < ranks[borders.other]
    smaller, larger = np.where(is_first, borders[:2], borders[1::-1])
    is_ready = is_small.copy()
    is_ready[larger] = False
    smaller, larger, lengths = (at[is_ready[smaller]] for at in (smaller, larger, borders.lengths))
    # Rounding must not settle what is a tie between two levels.
    gaps = np.abs(levels[smaller] - levels[larger]).astype(np.float32)
    order = np.lexsort((-lengths, gaps, smaller))
    small, firsts = np.unique(smaller[order], return_index=True)
    return np.array([small, larger[order[firsts]]])
