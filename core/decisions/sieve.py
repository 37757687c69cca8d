"""Merge the patches of a map of classes that are too small into their neighbours."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Array
from ..runtime.deferred import graphs, sparse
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
    is nearest. A patch without a neighbour stays.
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
    joins = np.array(borders[:2])[:, codes[borders.one] == codes[borders.other]]
    while True:
        monitor.check()
        count, groups = _connected(joins, len(codes))
        codes, members = np.zeros(count, codes.dtype), codes
        codes[groups] = members
        patches, areas, borders = groups[patches], np.bincount(groups, areas), _of(groups, borders)
        small, targets = _merges(codes, areas, borders, least_area, levels)
        if len(small) == 0:
            return np.asarray(codes[patches])
        codes[small] = codes[targets]
        joins = np.array(borders[:2])[:, codes[borders.one] == codes[borders.other]]


def _connected(pairs: Array, count: int) -> tuple[int, Array]:
    links = sparse.coo_matrix((np.ones(pairs.shape[1], bool), tuple(pairs)), (count, count))
    found, groups = graphs.connected_components(links, directed=False)
    return found, groups


def _of(groups: Array, borders: Borders) -> Borders:
    """Between groups of patches, each once."""
    one, other = groups[borders.one], groups[borders.other]
    is_apart, count = one != other, int(groups.max()) + 1
    pairs = np.minimum(one, other)[is_apart], np.maximum(one, other)[is_apart]
    summed = sparse.csr_matrix((borders.lengths[is_apart], pairs), (count, count)).tocoo()
    return Borders(summed.row, summed.col, summed.data)


def _merges(
    codes: Array, areas: Array, borders: Borders, least_area: float, levels: Array | None
) -> tuple[Array, Array]:
    """The small patches that have no smaller neighbour, and the neighbour that each joins."""
    # Equal areas are ranked by chance, or a row of equal cells would lose only one in each round.
    ranks = np.lexsort((np.random.default_rng(0).random(len(areas)), areas)).argsort()
    is_first = ranks[borders.one] < ranks[borders.other]
    smaller, larger = np.where(is_first, borders[:2], borders[1::-1])
    is_ready = areas < least_area * (1 - 1e-9)
    is_ready[larger] = False
    smaller, larger, lengths = (at[is_ready[smaller]] for at in (smaller, larger, borders.lengths))
    gaps = np.zeros(len(smaller))
    if levels is not None:
        gaps = np.abs(levels[codes[smaller] - 1] - levels[codes[larger] - 1])
    order = np.lexsort((-lengths, gaps, smaller))
    small, firsts = np.unique(smaller[order], return_index=True)
    return small, larger[order[firsts]]
