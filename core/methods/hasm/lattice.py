"""The cells that HASM solves for: those of the map, and enough around it to hold the samples."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from ...geometry.bilinear import known_mean
from ...geometry.grid import CELL_TOLERANCE, Extent, Grid, Tile, rounded_up
from ...geometry.ties import distance_tolerance
from ...runtime import memory
from ...runtime.arrays import Array
from ...runtime.errors import InputError
from ...runtime.monitor import Monitor
from ...runtime.parallel import all_results
from ...runtime.translation import tr

BYTES_PER_CELL = 90
# The lattice may grow by this share of the map's cells, or to this many, to take in samples.
_GROWTH, _FREE_CELLS = 0.25, 500_000
# Close to a sample, the free edge would change the map when the sample passes into another cell.
_RIM_OF_SAMPLES = 4


def around(grid: Grid, coordinates: Array) -> Grid:
    """The grid with a rim of one cell, and grown toward as many samples as it can afford."""
    cells, shape = _cells(grid, coordinates), np.array(grid.shape)
    beyond = np.maximum(-cells, cells - shape + 1).max(axis=1)
    cells = cells[np.argsort(beyond, kind="stable")]
    first = np.minimum.accumulate(np.vstack([[-1, -1], cells - _RIM_OF_SAMPLES]))
    last = np.maximum.accumulate(np.vstack([shape, cells + _RIM_OF_SAMPLES]))
    sizes = last - first + 1
    most = max((1 + _GROWTH) * sizes[0].prod(), _FREE_CELLS)
    taken = np.flatnonzero(sizes.prod(axis=1) <= most)[-1]
    return grid.window(*map(int, (*first[taken], *sizes[taken])))


def around_samples(lattice: Grid, coordinates: Array, size: float) -> Grid:
    """Around all the samples, in cells of that size or the lattice's, if there is room for them."""
    if (
        size <= lattice.cell_size + distance_tolerance(size)
        and (cells_of(lattice, coordinates) >= 0).all()
    ):
        first, last = (
            extreme(_cells(lattice, coordinates), axis=0) for extreme in (np.min, np.max)
        )
        return lattice.window(*map(int, (*(first - 1), *(last - first + 3))))
    extent, most_cells = Extent.around(coordinates), max(lattice.cells, _FREE_CELLS // 2)
    size = max(size, lattice.cell_size, math.sqrt(extent.width * extent.height / most_cells))
    size = max(size, 4 * max(extent.width, extent.height) / most_cells)
    return Grid.covering(extent.grown(1.5 * size), size)


def cells_of(lattice: Grid, coordinates: Array) -> Array:
    """Flat indices, or -1 outside."""
    cells = _cells(lattice, coordinates)
    is_inside = ((cells >= 0) & (cells < lattice.shape)).all(axis=1)
    return np.where(is_inside, cells[:, 0] * lattice.columns + cells[:, 1], -1).astype(np.int64)


def _cells(lattice: Grid, coordinates: Array) -> Array:
    """A point on the line between two cells belongs to the later, whatever the rounding."""
    return np.asarray(np.floor(lattice.positions(coordinates) + CELL_TOLERANCE))


def node_positions(lattice: Grid, coordinates: Array) -> Array:
    """Fractional indices. Rounding must not mix a neighbour into the value at a cell's centre."""
    positions = lattice.positions(coordinates) - 0.5
    rounded = np.round(positions)
    return np.where(np.abs(positions - rounded) < 10 * CELL_TOLERANCE, rounded, positions)


def held(lattice: Grid, positions: Array) -> Array:
    return np.asarray(np.clip(positions, 0, np.subtract(lattice.shape, 1)))


def centres_of(lattice: Grid, cells: Array) -> Array:
    rows, columns = np.divmod(cells, lattice.columns)
    return lattice.locate(rows + 0.5, columns + 0.5)


def filled(
    lattice: Grid, at: Callable[[Array], Array], monitor: Monitor, threads: int | None
) -> Array:
    """The values of a function of coordinates at all the centres."""
    values = np.empty(lattice.shape)

    def fill(tile: Tile) -> None:
        values[tile.cells] = at(lattice.centres(tile).reshape(-1, 2)).reshape(tile.grid.shape)

    all_results(fill, lattice.tiles(), lattice.tile_count, monitor, threads)
    return values


def require_room(lattice: Grid) -> None:
    needed, available = lattice.cells * BYTES_PER_CELL, memory.available_bytes()
    if needed > available:
        # With a margin, as the free memory and the rim of samples will differ next time.
        size = rounded_up(1.1 * lattice.cell_size * math.sqrt(needed / max(available, 2**24)))
        raise InputError(
            tr(
                "HASM solves for all cells at once. These {cells:,} cells would need about "
                "{needed:,.1f} GB of memory, but only {available:,.1f} GB are free. A cell size "
                "of {size:g} would fit. Alternatively, give a smaller extent.",
                cells=lattice.cells,
                needed=needed / 1e9,
                available=available / 1e9,
                size=size,
            )
        )


def between_cells(found: Array, weights: Array) -> Array:
    """Among four cells, of which the point's own must have a value."""
    own = np.take_along_axis(found, weights.argmax(axis=0)[None], axis=0)[0]
    return np.where(np.isnan(own), np.nan, known_mean(found, weights))
