"""Part points into compact groups: by halving them, or by their links."""

from __future__ import annotations

import itertools

import numpy as np

from ..runtime.arrays import CACHE_ELEMENTS, Array, chunks, random_subset, rows_of
from ..runtime.deferred import graphs, sparse, spatial
from .ties import along_longer_side, distinct, nearest_rows, steady_ranks


def halves(points: Array, rows: Array) -> list[Array]:
    """The rows in two equal groups, cut across the longer side of their points' box."""
    return np.array_split(
        rows[np.argsort(along_longer_side(rows_of(points, rows)), kind="stable")], 2
    )


def all_halved(points: Array, groups: list[Array]) -> list[Array]:
    """Twice as many groups of rows: the `halves` of each."""
    return [half for rows in groups for half in halves(points, rows)]


def compact_groups(
    points: Array, rows: Array, size: float, most: int | None = None, seed: int = 0
) -> list[Array]:
    """The rows, halved until the groups have about that many at most; or `most` such, at random."""
    depth = next(depth for depth in itertools.count() if len(rows) >> depth <= size)
    chosen = random_subset(2**depth, 2**depth if most is None else most, seed)
    groups = {0: rows}
    for remaining in reversed(range(depth)):
        wanted = set((chosen >> remaining).tolist())
        groups = {
            number: half
            for parent, group in groups.items()
            for number, half in enumerate(halves(points, group), 2 * parent)
            if number in wanted
        }
    return [groups[number] for number in chosen.tolist()]


def spread_subset(points: Array, size: int, seed: int) -> Array:
    """As `random_subset`, with one point from each of `size` compact groups: a power of two."""
    groups, generator = [np.arange(len(points))], np.random.default_rng(seed)
    if len(points) <= size:
        return groups[0]
    while len(groups) < size:
        groups = all_halved(points, groups)
    return np.sort([rows[generator.integers(len(rows))] for rows in groups])


def linked_groups(coordinates: Array, reach: float) -> Array:
    """A number from 0 for each point, which is the same along steps of up to `reach`."""
    points, numbers = distinct(coordinates)
    if len(points) < 2:
        return numbers
    ranks = steady_ranks(points)
    points, numbers = points[ranks.argsort()], ranks[numbers]
    tree, pairs = spatial.cKDTree(points), []
    for part in chunks(len(points), CACHE_ELEMENTS):
        nearby = nearest_rows(tree, points[part], 8, reach)
        own, rank = np.nonzero(nearby < len(points))
        pairs.append([own + part.start, nearby[own, rank]])
    return np.asarray(connected_groups(np.hstack(pairs), len(points))[numbers])


def connected_groups(pairs: Array, count: int) -> Array:
    """A number from 0 for each of `count` items, which is the same along the `pairs` (2, n)."""
    links = sparse.coo_matrix((np.ones(pairs.shape[1], bool), tuple(pairs)), (count, count))
    return np.asarray(graphs.connected_components(links, directed=False)[1])
