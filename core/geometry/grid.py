"""The output grid and its tiles."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Array, chunks, rows_of
from ..runtime.errors import InputError, require_positive
from ..runtime.translation import tr
from .partition import halves

MOST_CELLS = 10**9
TILE_SIZE = 256
_DEFAULT_CELLS_ACROSS = 500
# In cells. A point on the line between two belongs to the later, whatever the rounding.
CELL_TOLERANCE = 1e-7
_LARGEST_WINDOW, _MOST_WINDOW_VALUES = 2**21, 2**25
# Scattered places are read apart, rather than with all the cells between them.
_CELLS_PER_PLACE = 2**14


class Extent(NamedTuple):
    """A box: from `west` to `east` in x, and from `south` to `north` in y."""

    west: float
    south: float
    east: float
    north: float

    @staticmethod
    def around(coordinates: Array) -> Extent:
        """The smallest that holds an array of points (n, 2)."""
        return Extent(*np.min(coordinates, axis=0).tolist(), *np.max(coordinates, axis=0).tolist())

    @property
    def width(self) -> float:
        return self.east - self.west

    @property
    def height(self) -> float:
        return self.north - self.south

    def grown(self, margin: float) -> Extent:
        return Extent(
            self.west - margin, self.south - margin, self.east + margin, self.north + margin
        )

    def overlaps(self, other: Extent) -> bool:
        across = self.west <= other.east and other.west <= self.east
        return across and self.south <= other.north and other.south <= self.north

    def __str__(self) -> str:
        return tr(
            "x {west:.8g} to {east:.8g}, y {south:.8g} to {north:.8g}",
            west=self.west,
            east=self.east,
            south=self.south,
            north=self.north,
        )


class Tile(NamedTuple):
    """A window of a grid: the position of its first cell there, and its own grid."""

    row: int
    column: int
    grid: Grid

    @property
    def cells(self) -> tuple[slice, slice]:
        rows, columns = self.grid.shape
        return slice(self.row, self.row + rows), slice(self.column, self.column + columns)


@dataclass(frozen=True)
class Grid:
    """`rows` by `columns` of cells. `covering` makes one from an extent and a cell size.

    `transform` is a tuple of six numbers in GDAL's order: (west, cell width, 0, north, 0, -cell
    height) if north is up. To map it, predict at `grid.centres().reshape(-1, 2)` and reshape a
    layer to `grid.shape`.
    """

    rows: int
    columns: int
    transform: tuple[float, ...]

    @staticmethod
    def covering(extent: Extent, cell_width: float, cell_height: float | None = None) -> Grid:
        """North-up cells from the extent's top left corner, enough to cover it."""
        extent, cell_height = Extent(*extent), cell_height or cell_width
        if extent.width < 0 or extent.height < 0:
            raise InputError(
                tr(
                    "The extent ({extent}) is reversed. Give west, south, east and north, in that "
                    "order.",
                    extent=extent,
                )
            )
        require_positive(tr("cell size"), cell_width)
        require_positive(tr("cell height"), cell_height)
        # The margin stops rounding noise from adding a row or a column.
        rows = max(1, math.ceil(min(extent.height / cell_height, 1e100) - 1e-6))
        columns = max(1, math.ceil(min(extent.width / cell_width, 1e100) - 1e-6))
        return Grid(rows, columns, (extent.west, cell_width, 0, extent.north, 0, -cell_height))

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def cells(self) -> int:
        return self.rows * self.columns

    @property
    def tile_count(self) -> int:
        return math.ceil(self.rows / TILE_SIZE) * math.ceil(self.columns / TILE_SIZE)

    @property
    def extent(self) -> Extent:
        corners = self.locate(np.array([[0], [self.rows]]), np.array([0, self.columns]))
        return Extent.around(corners.reshape(-1, 2))

    @property
    def cell_size(self) -> float:
        """The side of a square with the area of a cell."""
        _, a, b, _, c, d = self.transform
        return math.sqrt(abs(a * d - b * c))

    @property
    def cell_sides(self) -> tuple[float, float]:
        """The distance from one row to the next, and from one column to the next."""
        _, a, b, _, c, d = self.transform
        return math.hypot(b, d), math.hypot(a, c)

    def locate(self, rows: Array, columns: Array) -> Array:
        """Coordinates (..., 2) of fractional cell positions; (0, 0) is the grid's corner."""
        x, x_by_column, x_by_row, y, y_by_column, y_by_row = self.transform
        east = x + columns * x_by_column + rows * x_by_row
        north = y + columns * y_by_column + rows * y_by_row
        return np.stack([east, north], axis=-1)

    def positions(self, coordinates: Array) -> Array:
        """The reverse of `locate`: fractional row and column (n, 2) of coordinates (n, 2)."""
        x, a, b, y, c, d = self.transform
        east, north = coordinates[:, 0] - x, coordinates[:, 1] - y
        return np.array([a * north - c * east, d * east - b * north]).T / (a * d - b * c)

    def holds(self, coordinates: Array) -> Array:
        """Whether each point lies on the grid, its edge included."""
        positions = self.positions(coordinates)
        return np.asarray(((positions >= 0) & (positions <= self.shape)).all(axis=1))

    def shares_lattice(self, other: Grid) -> bool:
        """Whether the other's cells are cells of this grid, or of its continuation."""
        steps = np.array([[0, 0], [other.rows, 0], [0, other.columns]])
        found = self.positions(other.locate(*steps.T))
        return bool(np.abs(np.abs(found - np.round(found[0])) - steps).max() < 1e-3)

    def cropped(self, extent: Extent, extends: bool = False) -> Grid:
        """The rows and columns that reach into the extent; all of them if none does.

        If it `extends`, they go on beyond this grid, as far as the extent does.
        """
        corners = self.positions(np.array([[x, y] for x in extent[::2] for y in extent[1::2]]))
        ends = np.array([np.floor(corners.min(axis=0) + 1e-6), np.ceil(corners.max(axis=0) - 1e-6)])
        first, end = ends if extends else np.clip(ends, 0, self.shape)
        size = end - first
        return self.window(*map(int, (*first, *size))) if size.min() > 0 else self

    def window(self, row: int, column: int, rows: int, columns: int) -> Grid:
        """Cells of this grid, or of its continuation."""
        x, y = self.locate(np.array(row), np.array(column)).tolist()
        return Grid(rows, columns, (x, *self.transform[1:3], y, *self.transform[4:]))

    def corners(self) -> Array:
        """Cell corners (rows + 1, columns + 1, 2)."""
        return self.locate(np.arange(self.rows + 1)[:, None], np.arange(self.columns + 1))

    def centres(self, tile: Tile | None = None) -> Array:
        """Cell centres (rows, columns, 2), to the last bit the same however the grid is tiled."""
        row, column, grid = tile or Tile(0, 0, self)
        rows = np.arange(row, row + grid.rows) + 0.5
        return self.locate(rows[:, None], np.arange(column, column + grid.columns) + 0.5)

    def tiles(self, size: int = TILE_SIZE) -> Iterator[Tile]:
        for rows in chunks(self.rows, size):
            for columns in chunks(self.columns, size):
                size_here = rows.stop - rows.start, columns.stop - columns.start
                yield Tile(
                    rows.start, columns.start, self.window(rows.start, columns.start, *size_here)
                )

    def resampled(self, longest_side: int) -> Grid:
        """The same area in at most that many cells across, and at least two each way."""
        factor = max(1, max(self.shape) / longest_side)
        return self._reshaped(*(max(2, round(count / factor)) for count in self.shape))

    def split(self, parts: int) -> Grid:
        """With each side of a cell in that many parts."""
        return self._reshaped(self.rows * parts, self.columns * parts)

    def _reshaped(self, rows: int, columns: int) -> Grid:
        stretch = (1, self.columns / columns, self.rows / rows) * 2
        return Grid(rows, columns, tuple(a * b for a, b in zip(self.transform, stretch)))


def windows(
    firsts: Array, ends: Array, rows: Array, bands: int = 1
) -> Iterator[tuple[Array, Array, Array]]:
    """Groups of the `rows`, each with the first cell and the shape of a window that serves it.

    Each place needs the cells from `firsts` (n, 2) up to `ends`. Windows of many `bands` are
    smaller.
    """
    if len(rows) == 0:
        return
    corner = rows_of(firsts, rows).min(axis=0).astype(np.int64)
    size = rows_of(ends, rows).max(axis=0).astype(np.int64) - corner
    largest = min(_LARGEST_WINDOW, _MOST_WINDOW_VALUES // bands, _CELLS_PER_PLACE * len(rows))
    if len(rows) == 1 or size.prod() <= largest:
        yield rows, corner, size
    else:
        for half in halves(firsts, rows):
            yield from windows(firsts, ends, half, bands)


def round_cell_size(width: float, height: float) -> float:
    """One that gives 250 to 500 cells along the longer side."""
    return rounded_up((max(width, height) or 1) / _DEFAULT_CELLS_ACROSS)


def rounded_up(smallest: float) -> float:
    """1, 2, 2.5 or 5 times a power of ten."""
    exponent = math.floor(math.log10(smallest))
    sizes = (float(f"{step}e{exponent}") for step in (1, 2, 2.5, 5, 10))
    return next(size for size in sizes if size >= smallest * (1 - 1e-9))


def rounded_down(largest: float) -> float:
    """1, 2 or 5 times a power of ten."""
    exponent = math.floor(math.log10(largest))
    sizes = (float(f"{step}e{exponent}") for step in (5, 2, 1, 0.5))
    return next(size for size in sizes if size <= largest)


def refuse_huge(grid: Grid, sensible_size: float, unit: str) -> None:
    if grid.cells > MOST_CELLS:
        raise InputError(
            tr(
                "The grid would have {cells:.3g} cells ({columns:,} by {rows:,}); the limit is "
                "{most:,}. The cell size is in {unit}: try {size:g}, or give a smaller extent.",
                cells=grid.cells,
                columns=grid.columns,
                rows=grid.rows,
                most=MOST_CELLS,
                unit=unit,
                size=sensible_size,
            )
        )
