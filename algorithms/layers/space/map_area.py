"""The cells to be mapped: the grid and the mask."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ....core.data.samples import Targets
from ....core.geometry.grid import Extent, Grid, Tile
from ....core.runtime.arrays import Array
from ....core.runtime.translation import tr
from ....core.uncertainty.prediction import Prediction
from .geometries import Footprint
from .projection import Crs, Projection, crs_name


class Gridded(Protocol):
    """A raster, or a map that is still to be made."""

    @property
    def name(self) -> str: ...

    @property
    def grid(self) -> Grid: ...

    @property
    def crs(self) -> Crs: ...


class Cells(NamedTuple):
    """The plainest `Gridded`."""

    grid: Grid
    crs: Crs
    name: str = tr("the map")


class TileJob(NamedTuple):
    """`targets` are the centres, in the working CRS, of the tile's cells that are `present`.

    The `unplaced` ones were wanted too, but lie where that CRS does not reach.
    """

    tile: Tile
    present: Array
    targets: Targets
    unplaced: int = 0


@dataclass(frozen=True)
class MapArea:
    """`grid` and `mask` are in the projection's output CRS, `cell_size` in its working units."""

    projection: Projection
    grid: Grid
    mask: Footprint | None
    cell_size: float
    name: str = tr("the map")

    @property
    def crs(self) -> Crs:
        return self.projection.output

    def masked_share(self) -> float:
        """Roughly, the share of the grid's cells that are to be mapped."""
        return float(self.mask.cells(self.grid.resampled(200), False).mean()) if self.mask else 1

    def settings(self) -> dict[str, str]:
        grid = self.grid
        cells = tr(
            "{columns:,} by {rows:,} cells of {size:.6g}",
            columns=grid.columns,
            rows=grid.rows,
            size=self.cell_size,
        )
        return {
            tr("Grid"): tr("{cells}, masked", cells=cells) if self.mask else cells,
            tr("Extent"): tr("{extent}; CRS {crs}", extent=grid.extent, crs=crs_name(self.crs)),
        }

    def in_output_crs(self, coordinates: Array) -> Array:
        """From the working CRS."""
        return self.projection.onto(
            self.grid, self.projection.working, self.projection.output, coordinates
        )

    def planar_grid(self) -> Grid | None:
        """In the working CRS: the grid itself, or one as fine that covers what can be projected."""
        projection = self.projection
        if projection.output == projection.working or not projection.output.isValid():
            return self.grid
        outline = projection.outline(self.grid, 50, projection.output, projection.working)
        return Grid.covering(Extent.around(outline), self.cell_size) if len(outline) else None

    def jobs(self, grid: Grid | None = None) -> Iterator[TileJob]:
        """For the area's own grid, or for another over it."""
        grid, projection = grid or self.grid, self.projection
        for tile in grid.tiles():
            present, centres = np.ones(tile.grid.shape, bool), grid.centres(tile).reshape(-1, 2)
            if self.mask:
                present = self.mask.cells(tile.grid, touched=True)
                centres = centres.compress(present.ravel(), axis=0)
            centres = projection.convert(centres, projection.output, projection.working)
            is_placed = np.isfinite(centres[:, 0])
            present[present.copy()] = is_placed
            unplaced = len(centres) - int(is_placed.sum())
            yield TileJob(
                tile, present, Targets(centres[is_placed] if unplaced else centres), unplaced
            )


@dataclass(frozen=True, eq=False)
class Preview:
    """A coarse copy of the map. `samples` are in its `crs`, `mapped` cells in the working CRS."""

    grid: Grid
    prediction: Prediction
    samples: Array
    mapped: Array
    crs: Crs

    def add(self, grid: Grid, tile: Tile, values: Array, layer: str = "value") -> None:
        """Take the nearest cells from a tile of the finer `grid`."""
        coarse, fine = [], []
        for few, many, part in zip(self.grid.shape, grid.shape, tile.cells):
            nearest = ((np.arange(few) + 0.5) * many / few).astype(np.intp)
            coarse.append(np.flatnonzero((nearest >= part.start) & (nearest < part.stop)))
            fine.append(nearest[coarse[-1]] - part.start)
        self.prediction.layers()[layer][np.ix_(*coarse)] = values[np.ix_(*fine)]

    def on_grid(self, mapped_values: Array) -> Array:
        """From one value for each mapped cell. The other cells are NaN."""
        values = np.full(self.grid.shape, np.nan)
        values[np.isfinite(self.prediction.value)] = mapped_values
        return values

    def central_place(self, sample_coordinates: Array) -> Array:
        """The mapped cell nearest to the middle of the samples."""
        middle = np.median(sample_coordinates, axis=0)
        if len(self.mapped) == 0:
            return middle
        return self.mapped[np.hypot(*(self.mapped - middle).T).argmin()]
