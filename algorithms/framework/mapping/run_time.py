"""Foresee how long a map will take, and name a cell size that would be quick if that is long."""

from __future__ import annotations

import math

import numpy as np

from ....core.geometry.grid import TILE_SIZE, rounded_up
from ....core.runtime.arrays import Array
from ....core.runtime.monitor import Quiet
from ....core.runtime.translation import tr
from ....core.runtime.wording import counted, duration, sentences
from ...layers.read.covariates import Covariates
from ...layers.space.map_area import MapArea
from ..run import Run

_LONG_SECONDS, _QUICK_SECONDS = 180, 30
# For reading and writing a million cells, which is all that nodata costs.
_NODATA_SECONDS = 0.1
# Where the nodata lies is read from a coarse grid, unless the map is too small for that to matter.
_COARSE_CELLS_ACROSS, _FEW_TILES = 40, 16


class RunTime:
    """It warns once at most: from the number of cells, or else from the time of the first tiles."""

    def __init__(self, run: Run, area: MapArea, seconds_per_million_cells: float) -> None:
        self._run, self._area, self._has_warned = run, area, False
        self._seconds_per_million = seconds_per_million_cells

    def of_tiles(self, covariates: Covariates) -> Array:
        """The seconds that each tile is likely to take, by rows and columns of tiles."""
        grid = self._area.grid
        tiles = list(grid.tiles())
        shape = (math.ceil(grid.rows / TILE_SIZE), -1)
        millions = np.array([tile.grid.cells for tile in tiles]) / 1e6
        if len(tiles) <= _FEW_TILES:
            return np.reshape(millions * self._seconds_per_million, shape)
        coarse = grid.resampled(_COARSE_CELLS_ACROSS)
        [job] = self._area.jobs(coarse)
        is_mapped = job.present.copy()
        table = covariates.targets(job.targets.coordinates, Quiet(self._run.log)).covariates
        if table is not None:
            is_mapped[job.present] = ~np.isnan(table).any(axis=1)
        middles = np.array([np.add(tile[:2], np.divide(tile.grid.shape, 2)) for tile in tiles])
        rows, columns = (middles / grid.shape * coarse.shape).astype(np.intp).T
        per_million = np.where(is_mapped[rows, columns], self._seconds_per_million, _NODATA_SECONDS)
        return np.reshape(millions * per_million, shape)

    def warn_if_long(self, seconds: float) -> None:
        """With the time that all of the map is likely to take."""
        if self._has_warned or seconds < _LONG_SECONDS:
            return
        run, area, self._has_warned = self._run, self._area, True
        quick_size = rounded_up(area.cell_size * math.sqrt(seconds / _QUICK_SECONDS))
        forecast = tr(
            "The grid has {cells}, so the map may take {duration}. A cell size of {length} would "
            "be quick.",
            cells=counted(area.grid.cells, "cell"),
            duration=duration(seconds),
            length=area.projection.length(quick_size),
        )
        cell_size = run.label("CELL_SIZE")
        if run.is_given("TEMPLATE"):
            remedy = tr(
                "To use it, cancel, leave {template} empty, and set {cell_size}.",
                template=run.label("TEMPLATE"),
                cell_size=cell_size,
            )
        else:
            remedy = tr("To use it, cancel, and set {cell_size}.", cell_size=cell_size)
        alternative = tr("To map a smaller area instead, give {mask}.", mask=run.label("MASK"))
        run.log.warn(sentences(forecast, remedy, alternative), keep=False)
