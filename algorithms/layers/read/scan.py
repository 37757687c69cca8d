"""Go through a raster tile by tile, and keep a coarse copy for the report."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ....core.geometry.grid import Extent, Tile
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ....core.uncertainty.prediction import Prediction
from ..space.map_area import Gridded, Preview
from .raster_source import RasterSource

_CELLS_ACROSS = 500


def each_tile(
    source: RasterSource, monitor: Monitor, within: Extent | None = None
) -> Iterator[tuple[Tile, Array]]:
    """With the values of its only band. After the last, a raster without any is refused.

    Given an extent to keep `within`, it skips the other tiles, and leaves nodata to the caller.
    """
    empty = 0
    for done, tile in enumerate(source.grid.tiles(), 1):
        monitor.check()
        if within is None or within.overlaps(tile.grid.extent):
            values = source.on_tile(tile, monitor)
            empty += int(np.isnan(values).sum())
            yield tile, values
        monitor.progress(done / source.grid.tile_count)
    if empty == source.grid.cells:
        raise InputError(
            tr("'{name}' contains only NoData. Check its NoData value.", name=source.name)
        )
    if empty and within is None:
        monitor.inform(
            tr(
                "{empty:,} of {cells:,} cells of '{name}' are NoData.",
                empty=empty,
                cells=source.grid.cells,
                name=source.name,
            )
        )


def new_preview(source: Gridded) -> Preview:
    """Without values, until the tiles are added."""
    grid, nowhere = source.grid.resampled(_CELLS_ACROSS), np.empty((0, 2))
    blank = Prediction(np.full(grid.shape, np.nan))
    return Preview(grid, blank, nowhere, nowhere, source.crs)


def preview_of(source: Gridded, values: Array) -> Preview:
    """From the values of its whole grid."""
    preview = new_preview(source)
    preview.add(source.grid, Tile(0, 0, source.grid), values)
    return preview
