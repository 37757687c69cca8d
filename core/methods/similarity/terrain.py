"""The values of terrain rasters inside the map's cells."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ...geometry.grid import CELL_TOLERANCE, Grid, windows
from ...runtime.arrays import Array, Band, as_band, chunks
from ...runtime.errors import InputError
from ...runtime.monitor import Monitor
from ...runtime.translation import tr
from .features import FLAT

# Twice as fine each way, with a margin for projections. Fewer values make no curve.
FEWEST_FINE_CELLS = 3.9
# Beyond this many each way, evenly spaced cells stand for all.
_MOST_ACROSS = 100
_VALUES_AT_ONCE = 2**20
Conversion = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class TerrainLayer:
    """One variable of a `Terrain`: `values` (rows, columns) on their `grid`, with NaN for nodata.

    `name` appears in messages. If it `is_aspect` the values are degrees, and a flat is -1 or,
    beside other layers, nodata. `project` takes coordinates (n, 2) from the CRS of the map's grid
    to that of this one, if they differ.
    """

    name: str
    values: Band
    grid: Grid
    is_aspect: bool = False
    project: Conversion = np.asarray

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "values", as_band(self.values, tr("values of '{name}'", name=self.name))
        )
        if tuple(self.values.shape) != self.grid.shape:
            raise InputError(
                tr("Give '{name}' one value for each row and column of its grid.", name=self.name)
            )

    def is_constant(self, monitor: Monitor) -> bool:
        seen = np.empty(0)
        for tile in self.grid.tiles():
            monitor.check()
            seen = np.r_[seen[:1], self.values[tile.cells].ravel()]
            seen = seen[~np.isnan(seen)]
            if (seen != seen[:1]).any():
                return False
        return True

    def positions(self, coordinates: Array) -> Array:
        return self.grid.positions(self.project(coordinates))


class Terrain:
    """The terrain for `Similarity`: `layers`, each a `TerrainLayer`, under a map's `grid`.

    A place is described by the cell of that grid, or of its continuation, in which it lies: by the
    density of a layer's values in it if the layer is at least twice as fine, and else by the value
    at the place. `project` takes the samples' coordinates (n, 2) to the grid's CRS, if that
    differs.
    """

    def __init__(
        self, layers: Sequence[TerrainLayer], grid: Grid, project: Conversion = np.asarray
    ) -> None:
        self.layers, self.grid, self._project = list(layers), grid, project
        spread = grid.positions(grid.resampled(5).centres().reshape(-1, 2))
        self.cells_inside = [self._cells_inside(layer, spread) for layer in layers]
        self.is_fine = [count >= FEWEST_FINE_CELLS for count in self.cells_inside]

    @property
    def values_per_place(self) -> int:
        return math.ceil(min(max([1, *self.cells_inside]), _MOST_ACROSS**2))

    def cells(self, coordinates: Array) -> Array:
        """The row and the column of each place."""
        return np.asarray(
            np.floor(self.grid.positions(self._project(coordinates)) + CELL_TOLERANCE)
        )

    def read(self, coordinates: Array, index: int) -> Array:
        """(n, k), padded with NaN: a fine layer's values in each place's cell, else that at it."""
        layer, places = self.layers[index], self._project(coordinates)
        if self.is_fine[index]:
            stride = math.ceil(math.sqrt(self.cells_inside[index]) / _MOST_ACROSS - CELL_TOLERANCE)
            outlines = self._outlines(layer, self.cells(coordinates))
            values = _gathered(layer.values, *outlines, stride)
        else:
            corners = np.floor(layer.positions(places) + CELL_TOLERANCE)
            values = _gathered(layer.values, corners, np.tile(np.eye(2), (len(places), 1, 1)), 1)
        # Beside other terrain, which tells where the land is, a gap in the aspect is a flat.
        if layer.is_aspect and not all(other.is_aspect for other in self.layers):
            is_inside = layer.grid.holds(layer.project(places))
            values[is_inside & np.isnan(values).all(axis=1), 0] = FLAT
        return values

    def covers(self, coordinates: Array) -> Array:
        """Whether each place has terrain. Layers on one grid are taken to share their nodata."""
        found, order = np.ones(len(coordinates), dtype=bool), list(enumerate(self.layers))
        order.sort(key=lambda item: item[1].is_aspect)
        for index in {layer.grid: index for index, layer in reversed(order)}.values():
            for rows in chunks(len(coordinates), _VALUES_AT_ONCE // self.values_per_place):
                found[rows] &= ~np.isnan(self.read(coordinates[rows], index)).all(axis=1)
        return found

    def _outlines(self, layer: TerrainLayer, cells: Array) -> tuple[Array, Array]:
        """In the layer's rows and columns: each cell's corner (n, 2), and its sides (n, 2, 2)."""
        steps = np.array([[0, 0], [1, 0], [0, 1]])[:, None]
        corners = self.grid.locate(*(cells + steps).reshape(-1, 2).T)
        first, *others = layer.positions(corners).reshape(3, -1, 2)
        return first, np.stack([other - first for other in others], axis=1)

    def _cells_inside(self, layer: TerrainLayer, cells: Array) -> float:
        areas = np.abs(_areas(self._outlines(layer, cells)[1]))
        return float(np.nanmedian(areas)) if np.isfinite(areas).any() else 0.0


def _areas(sides: Array) -> Array:
    return np.asarray(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0])


def _gathered(band: Band, corners: Array, sides: Array, stride: int) -> Array:
    """The band's values whose centres lie in each parallelogram."""
    firsts, ends = (
        np.ceil(corners + side(sides, 0).sum(axis=1) - 0.5 - CELL_TOLERANCE).clip(0, band.shape)
        for side in (np.minimum, np.maximum)
    )
    rows = np.flatnonzero((ends > firsts).all(axis=1))
    size = (ends - firsts)[rows].max(axis=0, initial=1).astype(np.intp)
    steps = [np.arange(0, count, stride) for count in size]
    found = np.full((len(corners), *map(len, steps)), np.nan)
    for group, corner, shape in windows(firsts, ends, rows):
        window = band[tuple(map(slice, corner, corner + shape))]
        window = np.pad(window.astype(float, copy=False), (0, 1), constant_values=np.nan)
        cells = [firsts[group, axis, None] + steps[axis] for axis in (0, 1)]
        down, across = (
            np.where(at < ends[group, axis, None], at - corner[axis], shape[axis]).astype(np.intp)
            for axis, at in enumerate(cells)
        )
        values = window.take(down[:, :, None] * window.shape[1] + across[:, None])
        if np.abs(sides[group][:, (0, 1), (1, 0)]).max() > CELL_TOLERANCE:
            values[~_is_inside(cells, corners[group], sides[group])] = np.nan
        found[group] = values
    return found.reshape(len(corners), found.shape[1] * found.shape[2])


def _is_inside(cells: list[Array], corners: Array, sides: Array) -> Array:
    """For parallelograms that do not follow the band's rows and columns."""
    down = (cells[0] + 0.5 - corners[:, :1])[:, :, None]
    across = (cells[1] + 0.5 - corners[:, 1:])[:, None]
    (a, b), (c, d) = np.moveaxis(sides / _areas(sides)[:, None, None], 0, -1)[..., None, None]
    first, second = d * down - c * across + CELL_TOLERANCE, a * across - b * down + CELL_TOLERANCE
    return np.asarray((first >= 0) & (first < 1) & (second >= 0) & (second < 1))
