"""The cells to be mapped: the grid, from the parameters that can set it, and the mask."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from osgeo import gdal
from qgis.core import QgsRasterLayer

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.grid import Extent, Grid, Tile, refuse_huge, round_cell_size
from ...core.samples import Targets
from ..run import Run
from .compatibility import QgsCsException
from .polygons import Footprint, as_extent, read_polygons
from .projection import Frame, crs_name
from .samples import Survey, warn_if_apart


class TileJob(NamedTuple):
    """`targets` are the centres, in the working CRS, of the tile's cells that are `present`."""

    tile: Tile
    present: Array
    targets: Targets


@dataclass(frozen=True)
class MapArea:
    """`grid` and `mask` are in the frame's output CRS, `cell_size` in its working units."""

    frame: Frame
    grid: Grid
    mask: Footprint | None
    cell_size: float

    @staticmethod
    def choose(run: Run, survey: Survey) -> MapArea:
        frame = survey.frame
        points = frame.convert(survey.samples.coordinates, frame.working, frame.output)
        template = run.layer("RasterLayer", "TEMPLATE")
        if template is not None:
            frame.crs_of(run, "TEMPLATE", template.crs())
            if any(run.is_given(name) for name in ("EXTENT", "CELL_SIZE", "TARGET_CRS")):
                run.log.inform("The template sets the grid; the extent, cell size and CRS do not.")
        grid = None if template is None else _grid_of(template)
        extent = grid.extent if grid else _read_extent(run, frame)
        if frame.output.isGeographic():
            points = _unwrapped(points, extent)
        mask = _read_mask(run, frame, points)
        is_around_samples = extent is None and mask is None
        extent = extent or (mask.extent if mask else Extent.around(points))

        across, down = _working_units_per_unit(frame, points[len(points) // 2])
        sensible = round_cell_size(extent.width * across, extent.height * down)
        if grid is None:
            size = run.distance("CELL_SIZE") or sensible
            if is_around_samples:  # one exactly on the east or south edge would lie in no cell
                hair = 1e-5 * size / min(across, down)
                extent = extent._replace(east=extent.east + hair, south=extent.south - hair)
            grid = Grid.covering(extent, size / across, size / down)
        else:
            _, a, b, _, c, d = grid.transform
            size = math.sqrt(abs(a * d - b * c) * across * down)
        refuse_huge(grid, sensible, frame.unit)
        if grid.cells == 1:
            run.log.warn(
                f"The map is a single cell. The cell size is in {frame.unit}: try {sensible:g}."
            )
        if mask and not mask.extent.overlaps(grid.extent):
            raise InputError(
                f"The area to map ({mask.extent}) and the grid ({grid.extent}) do not overlap. "
                "Check the CRS of each, or leave the extent empty."
            )
        warn_if_apart(run, "The grid", grid.extent, points)
        return MapArea(frame, grid, mask, size)

    def settings(self) -> dict[str, str]:
        grid = self.grid
        return {
            "Grid": f"{grid.columns:,} by {grid.rows:,} cells of {self.cell_size:.6g}"
            + (", masked" if self.mask else ""),
            "Extent": f"{grid.extent}; CRS {crs_name(self.frame.output)}",
        }

    def jobs(self, grid: Grid | None = None) -> Iterator[TileJob]:
        """For the area's own grid, or for another over it."""
        grid, frame = grid or self.grid, self.frame
        for tile in grid.tiles():
            present = np.ones(tile.grid.shape, dtype=bool)
            if self.mask:
                present = self.mask.cells(tile.grid, touched=True)
            centres = frame.convert(grid.centres(tile)[present], frame.output, frame.working)
            is_placed = np.isfinite(centres[:, 0])
            present[present.copy()] = is_placed
            yield TileJob(
                tile, present, Targets(centres if is_placed.all() else centres[is_placed])
            )


def _read_mask(run: Run, frame: Frame, samples: Array) -> Footprint | None:
    source = run.source("MASK")
    if source is None:
        return None
    features = read_polygons(run, "MASK", source, frame, frame.output)
    polygons = [part for _, parts in features for part in parts]
    if not polygons:
        raise InputError(f"{run.label('MASK')} holds no polygon. Check any selection or filter.")
    if frame.output.isGeographic():  # bring parts from beyond 180 degrees beside the samples
        for part in polygons:
            part.translate(float(_turn(part.boundingBox().center().x(), samples[0, 0])), 0)
    return Footprint(polygons)


def _grid_of(layer: QgsRasterLayer) -> Grid:
    # QGIS shows a rotated or south-up raster through a warped copy, so GDAL is asked first.
    dataset = gdal.Open(layer.source()) if layer.providerType() == "gdal" else None
    transform = dataset.GetGeoTransform(can_return_null=True) if dataset else None
    if dataset and transform:
        return Grid(dataset.RasterYSize, dataset.RasterXSize, tuple(transform))
    if layer.width() < 1 or layer.height() < 1:
        raise InputError("The template has no grid of its own. Give a raster file.")
    extent = as_extent(layer.extent())
    return Grid.covering(extent, extent.width / layer.width(), extent.height / layer.height())


def _read_extent(run: Run, frame: Frame) -> Extent | None:
    if not run.is_given("EXTENT"):
        return None
    try:
        box = run.read("Extent", "EXTENT", frame.output)
        crs = frame.crs_of_numbers(np.reshape(as_extent(box), (2, 2)))
        box = frame.transform(crs, frame.output).transformBoundingBox(box)
    except QgsCsException:
        box = None
    if box is None or box.isEmpty() or not box.isFinite():
        raise InputError(
            "The extent is empty, or outside the output CRS. Give it as 'xmin,xmax,ymin,ymax "
            "[EPSG:code]', or leave it empty."
        )
    return as_extent(box)


def _unwrapped(degrees: Array, extent: Extent | None) -> Array:
    """Longitudes in one run, around the extent if there is one, so 179 and -179 are neighbours."""
    middle = (extent.west + extent.east) / 2 if extent else degrees[:, 0].max()
    return degrees + _turn(degrees[:, :1], middle) * (1, 0)


def _turn(longitudes: Array | float, towards: float) -> Array:
    """The multiple of 360 degrees that brings longitudes nearest to another."""
    return np.asarray(360 * np.round((towards - longitudes) / 360))


def _working_units_per_unit(frame: Frame, place: Array) -> tuple[float, float]:
    """Metres in a degree east and north at that place for a geographic output; else 1 and 1."""
    if frame.output == frame.working:
        return 1.0, 1.0
    step = 1e-4
    ends = place - step * np.array([[0, 0], [1, 0], [0, 1]])
    origin, *others = frame.convert(ends, frame.output, frame.working)
    across, down = (math.dist(origin, end) / step for end in others)
    return across, down
