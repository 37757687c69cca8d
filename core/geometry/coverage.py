"""The exact share of each cell that a polygon covers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ..runtime.arrays import Array, repeated_rows

_ROUNDING = 1e-9


class Outline:
    """Of polygons that do not overlap, each as its outer ring and then its holes.

    A ring is closed, and holds fractional rows and columns (n, 2). `box` is the first row and
    column that the outline reaches, and the last two; infinite if it is empty.
    """

    def __init__(self, polygons: Iterable[Sequence[Array]]) -> None:
        edges = [np.empty((0, 2, 2))]
        for rings in polygons:
            for number, ring in enumerate(rings):
                rows, columns = (ring - ring[0]).T
                is_positive = np.diff(rows) @ (columns[1:] + columns[:-1]) < 0
                ring = ring if is_positive == (number == 0) else ring[::-1]
                edges.append(np.stack([ring[:-1], ring[1:]], axis=1))
        self._edges = np.concatenate(edges)
        starts = self._edges[:, 0]
        self.box = np.floor(
            [starts.min(axis=0, initial=np.inf), starts.max(axis=0, initial=-np.inf)]
        )
        self._tops = self._edges[..., 0].min(axis=1)
        self._bottoms = self._edges[..., 0].max(axis=1)

    @property
    def area(self) -> float:
        """In cells."""
        rows, columns = self._edges.T
        return float(abs((rows[1] - rows[0]) @ (columns[0] + columns[1]) / 2))

    def shares(self, row: int, column: int, rows: int, columns: int) -> Array:
        """From 0 to 1, for the window of that shape which starts at that cell.

        The edges are cut at the lines between cells. Each piece adds its signed height to all
        cells on its right, and to its own cell the part of that which lies on its right.
        """
        edges = self._edges[(self._bottoms > row) & (self._tops < row + rows)] - (row, column)
        edges = edges[edges[..., 1].min(axis=1) < columns]
        pieces = np.clip(_cut(_cut(edges, 0, rows), 1, columns), 0, (rows, columns))
        middles, heights = pieces.mean(axis=1), pieces[:, 1, 0] - pieces[:, 0, 0]
        cells = np.minimum(middles.astype(np.intp), (rows - 1, columns - 1))
        left = heights * (middles[:, 1] - cells[:, 1])
        flat, size = cells @ (columns + 1, 1), rows * (columns + 1)
        changes = np.bincount(flat, heights - left, size) + np.bincount(flat + 1, left, size)
        shares = changes.reshape(rows, -1).cumsum(axis=1)[:, :-1]
        return np.where(shares > _ROUNDING, np.minimum(shares, 1.0), 0.0)


def _cut(edges: Array, axis: int, last: int) -> Array:
    """Edges (n, 2, 2) in pieces that cross no whole number from 0 to `last` along the axis."""
    starts, ends = edges[:, 0, axis], edges[:, 1, axis]
    lowest = np.maximum(np.floor(np.minimum(starts, ends)) + 1, 0)
    highest = np.minimum(np.ceil(np.maximum(starts, ends)) - 1, last)
    counts = np.maximum(highest - lowest + 1, 0).astype(np.intp)
    owners, ranks = repeated_rows(counts)
    lines = np.where((ends > starts)[owners], lowest[owners] + ranks, highest[owners] - ranks)
    along = (lines - starts[owners]) / (ends - starts)[owners]
    crossings = edges[owners, 0] + along[:, None] * (edges[owners, 1] - edges[owners, 0])
    crossings[:, axis] = lines
    pieces = np.repeat(edges, counts + 1, axis=0)
    before = np.arange(len(owners)) + owners
    pieces[before, 1] = pieces[before + 1, 0] = crossings
    return pieces
