"""Land within polygons: which points lie in it or near its edge, and lattices over it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..runtime.arrays import Array, as_numbers, chunks, repeated_rows
from ..runtime.deferred import spatial
from ..runtime.errors import InputError
from ..runtime.translation import tr
from .grid import Extent

# Distances to the edge are those to points along it.
_POINTS_IN_REACH, _MOST_EDGE_POINTS = 16, 50_000
_POINTS_AT_ONCE = 2**16


class Region:
    """Planar polygons that do not overlap, such as a field.

    Parameters
    ----------
    polygons : sequence
        For each polygon its outer ring and then any holes. A ring is an array (n, 2) of x and y.
    """

    def __init__(self, polygons: Sequence[Sequence[Array]]) -> None:
        self.polygons, self.area, self.rings = polygons, 0.0, list[Array]()
        for polygon in polygons:
            for number, given in enumerate(polygon):
                ring = as_numbers(given, tr("vertices"))
                if ring.ndim != 2 or ring.shape[1] != 2 or not np.isfinite(ring).all():
                    raise InputError(
                        tr(
                            "Give a region as a list of polygons. Each is a list of rings, and "
                            "each ring an array (n, 2) of finite x and y."
                        )
                    )
                ring = np.vstack([ring, ring[:1]]) if (ring[0] != ring[-1]).any() else ring
                x, y = (ring - ring[0]).T
                size = abs(float(np.diff(y) @ (x[1:] + x[:-1]))) / 2
                self.area += -size if number else size
                self.rings.append(ring)
        if not self.area > 0:
            raise InputError(tr("The region has no area. Check its polygons."))
        self.starts = np.vstack([ring[:-1] for ring in self.rings])
        self.ends = np.vstack([ring[1:] for ring in self.rings])
        self.extent = Extent.around(self.starts)

    def contains(self, points: Array) -> Array:
        """Whether each of the points (n, 2) lies inside."""
        is_inside, order = np.zeros(len(points), dtype=bool), points[:, 1].argsort()
        for part in chunks(len(points), _POINTS_AT_ONCE):
            x, y = points[order[part]].T
            lines, eastings = self._crossings(y)
            is_inside[order[part]] = np.bincount(lines, eastings > x[lines], len(x)) % 2 == 1
        return is_inside

    def lattice(self, spacing: float, shift: Sequence[float] = (0.5, 0.5)) -> Array:
        """The nodes (n, 2) inside it of a square lattice, row by row from the south.

        The `shift` of the lattice from the middle of the extent is in spacings east and north.
        """
        west, south, east, north = self.extent
        x, y = (west + east) / 2 + shift[0] * spacing, (south + north) / 2 + shift[1] * spacing
        northings = y + spacing * np.arange((south - y) // spacing, (north - y) // spacing + 1)
        lines, eastings = self._crossings(northings)
        order = np.lexsort((eastings, lines))
        # Along a row, the crossings lead in and out by turns.
        firsts, ends = np.ceil((eastings[order] - x) / spacing).astype(np.intp).reshape(-1, 2).T
        stretches, ranks = repeated_rows(ends - firsts)
        columns, rows = firsts[stretches] + ranks, lines[order][::2][stretches]
        return np.column_stack([x + spacing * columns, northings[rows]])

    def _crossings(self, northings: Array) -> tuple[Array, Array]:
        """Of the edge with ascending lines from west to east: the line and the x of each."""
        low, high = np.sort([self.starts[:, 1], self.ends[:, 1]], axis=0)
        firsts = northings.searchsorted(low)
        edges, ranks = repeated_rows(northings.searchsorted(high) - firsts)
        lines, (x, y) = firsts[edges] + ranks, self.starts[edges].T
        east, north = (self.ends - self.starts)[edges].T
        return lines, x + (northings[lines] - y) * east / north


class Edge:
    """The rings of a region, for distances up to a `reach`."""

    def __init__(self, region: Region, reach: float) -> None:
        starts, steps = region.starts, region.ends - region.starts
        lengths = np.hypot(*steps.T)
        spacing = max(reach / _POINTS_IN_REACH, lengths.sum() / _MOST_EDGE_POINTS)
        counts = np.ceil(lengths / spacing).astype(np.intp)
        sides, ranks = repeated_rows(counts)
        self._tree = spatial.cKDTree(
            starts[sides] + steps[sides] * (ranks / counts[sides])[:, None]
        )
        self._reach, self._slack = reach, spacing / 2

    def distances(self, points: Array) -> Array:
        """Infinite beyond the reach. They err low, so a point that seems to keep a margin does."""
        return self.nearest(points)[0]

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """The `distances`, and for each a number that rises along the rings."""
        reach = math.hypot(self._reach, self._slack)
        distances, numbers = self._tree.query(points, distance_upper_bound=reach)
        return np.sqrt(np.maximum(distances**2 - self._slack**2, 0)), numbers
