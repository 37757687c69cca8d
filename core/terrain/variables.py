"""The terrain variables of a whole DEM, tile by tile."""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from ..geometry.grid import TILE_SIZE, Grid, Tile
from ..geometry.ground import Ground
from ..runtime import memory
from ..runtime.arrays import Array, Band, as_band
from ..runtime.errors import InputError, require_choice, require_positive
from ..runtime.monitor import UNWATCHED, Monitor, Part
from ..runtime.parallel import run_jobs
from ..runtime.translation import tr
from .filling import fill
from .flow import Flow
from .shape import LocalShape, shifted

PAPERS_VARIABLES = (
    "elevation",
    "slope",
    "aspect",
    "profile_curvature",
    "plan_curvature",
    "surface_area_ratio",
    "wetness_index",
)
_FROM_FLOW = ("wetness_index", "catchment_area", "filled_dem")
VARIABLES = (*PAPERS_VARIABLES[:-1], *_FROM_FLOW)
# Keeps the wetness index finite on a flat.
LEAST_GRADIENT = 0.001
FLOW_BYTES_PER_CELL = 60
_MOST_FLOW_CELLS = 2**31 - 1


@dataclass(frozen=True, eq=False)
class Dem:
    """A digital elevation model, from which to `derive` terrain variables.

    `heights` (rows, columns) lie on the `grid`, with NaN for nodata. Times `z_factor` they must be
    in the unit of distance: that of the grid, or metres if it `is_geographic` and so in degrees. A
    `ground` overrides what the grid says of the cells' sides.
    """

    heights: Band
    grid: Grid
    is_geographic: bool = False
    z_factor: float = 1.0
    ground: Ground | None = None

    def __post_init__(self) -> None:
        require_positive(tr("Z factor"), self.z_factor)
        object.__setattr__(self, "heights", as_band(self.heights, tr("heights")))
        if tuple(self.heights.shape) != self.grid.shape:
            raise InputError(tr("Give the DEM one height for each row and column of its grid."))

    def derive(
        self,
        names: Sequence[str] = PAPERS_VARIABLES,
        monitor: Monitor = UNWATCHED,
        threads: int | None = None,
    ) -> dict[str, Array]:
        """An array (rows, columns) in single precision for each of the `names`.

            elevation                          the heights times the Z factor
            slope, aspect                      degrees; aspect clockwise from north, NaN on a flat
            profile_curvature, plan_curvature  per unit of distance, positive where convex
            surface_area_ratio                 1 on a flat
            wetness_index                      ln(catchment area / cell size / tan slope)
            catchment_area, filled_dem         squared units of distance, and the heights' unit

        The default is all but the last two.
        """
        names = [names] if isinstance(names, str) else names
        self._require_room(4 * len(names) + FLOW_BYTES_PER_CELL * _needs_flow(names))
        found = {name: np.empty(self.grid.shape, dtype=np.float32) for name in names}
        with closing(self.tiles(names, monitor, threads)) as tiles:
            for tile, variables in tiles:
                for name, values in variables.items():
                    found[name][tile.cells] = values
        return found

    def tiles(
        self, names: Sequence[str], monitor: Monitor, threads: int | None
    ) -> Generator[tuple[Tile, dict[str, Array]], None, None]:
        """Only the variables that follow from the flow need the whole DEM in memory."""
        for name in names:
            require_choice(tr("terrain variable"), name, VARIABLES)
        measure = Ground.on_ellipsoid if self.is_geographic else Ground.planar
        ground, whole, start = self.ground or measure(self.grid), {}, 0.7 * _needs_flow(names)
        if _needs_flow(names):
            whole = self._drained(ground, names, Part(monitor, 0, start))

        def work(job: tuple[Tile, Array]) -> tuple[Tile, dict[str, Array]]:
            tile, rimmed = job
            sides = ground.of_rows(tile.row, tile.grid.rows)
            shape = LocalShape(rimmed * self.z_factor, sides)
            found = {name: values[tile.cells] for name, values in whole.items()}
            if "wetness_index" in names:
                gradient = np.maximum(np.tan(np.radians(shape.slope)), LEAST_GRADIENT)
                width = np.sqrt(sides.down * sides.across)[:, None]
                found["wetness_index"] = np.log(found["catchment_area"] / width / gradient)
            return tile, {
                name: found[name] if name in found else getattr(shape, name) for name in names
            }

        jobs = ((tile, self._rimmed(tile)) for tile in self.grid.tiles())
        with closing(run_jobs(work, jobs, threads)) as results:
            for done, result in enumerate(results, 1):
                monitor.check()
                monitor.progress(start + (1 - start) * done / self.grid.tile_count)
                yield result

    def _drained(self, ground: Ground, names: Sequence[str], monitor: Monitor) -> dict[str, Array]:
        self._require_room(FLOW_BYTES_PER_CELL)
        rimmed = np.full(np.add(self.grid.shape, 2), np.nan)
        heights = shifted(rimmed, 0, 0)
        for tile in self.grid.tiles(4 * TILE_SIZE):
            monitor.check()
            heights[tile.cells] = self.heights[tile.cells]
        fill(rimmed, monitor)
        found = {"filled_dem": heights}
        if {"wetness_index", "catchment_area"} & set(names):
            flow = Flow(rimmed, ground, self.z_factor, monitor)
            found["catchment_area"], _ = flow.catchment_areas()
        return found

    def _rimmed(self, tile: Tile) -> Array:
        first = np.array([tile.row, tile.column]) - 1
        last = first + tile.grid.shape + 2
        start, stop = np.maximum(first, 0), np.minimum(last, self.grid.shape)
        block = np.asarray(self.heights[tuple(map(slice, start, stop))], dtype=float)
        return np.pad(block, np.transpose([start - first, last - stop]), constant_values=np.nan)

    def _require_room(self, bytes_per_cell: int) -> None:
        cells, available = self.grid.cells, memory.available_bytes()
        fitting = min(available // max(bytes_per_cell, 1), _MOST_FLOW_CELLS)
        if cells > fitting:
            raise InputError(
                tr(
                    "The wetness index needs the whole DEM at once. Its {cells:,} cells would "
                    "take about {gigabytes:,.1f} GB of memory, and there is room for {fitting:,} "
                    "cells. Clip it to the catchments of interest, or resample it to cells "
                    "{factor} times as wide.",
                    cells=cells,
                    gigabytes=cells * bytes_per_cell / 1e9,
                    fitting=fitting,
                    factor=math.ceil(math.sqrt(cells / max(fitting, 1))),
                )
            )


def _needs_flow(names: Sequence[str]) -> bool:
    return not set(names).isdisjoint(_FROM_FLOW)
