"""Choose the cells to be mapped, from whatever the user has set and from the rasters."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable

import numpy as np
from qgis.core import QgsRasterLayer, QgsRectangle

from ....core.geometry.grid import Extent, Grid, refuse_huge, round_cell_size
from ....core.geometry.longitudes import unwrapped
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ..files.compatibility import QgsCsException
from ..given import Given, VectorInput
from ..space.geometries import as_extent
from ..space.map_area import MapArea
from ..space.projection import Crs, Projection, crs_name
from .polygons import read_footprint
from .raster_source import RasterSource, crs_of_raster, grid_of
from .samples import warn_if_apart


@dataclass(frozen=True)
class GridSettings:
    """What the user has set of the grid. `extent` gives a typed one in any CRS."""

    template: Given[QgsRasterLayer | None]
    crs: Given[Crs | None]
    extent: Callable[[Crs], QgsRectangle] | None
    cell_size: float | None
    mask: Given[VectorInput | None]

    @property
    def has_own_cells(self) -> bool:
        return self.extent is not None or self.cell_size is not None

    def output_crs(self, base: RasterSource | None) -> Given[Crs | None]:
        """That of the template, or the one that is set, or else that of the `base` raster."""
        template = self.template.value
        crs = self.crs.value if template is None else crs_of_raster(template)
        # A grid of the user's own is meant in metres, not in the degrees of some covariate.
        takes_base = base and not (base.crs.isGeographic() and self.has_own_cells)
        if base and takes_base and (crs is None or not crs.isValid()):
            crs = base.crs
        return Given(crs if crs is not None and crs.isValid() else None, self.crs.label)


def choose_area(
    settings: GridSettings,
    projection: Projection,
    sites: Array,
    base: RasterSource | None,
    monitor: Monitor,
) -> MapArea:
    """`base` supplies whatever the settings leave open. The `sites` are in the working CRS."""
    points = projection.convert(sites, projection.working, projection.output)
    grid = _template_grid(settings, projection, monitor)
    extent = grid.extent if grid else _typed_extent(settings, projection)
    base = None if grid else base
    is_base_grid = base is not None and _is_left_to(base, settings, projection)
    if projection.output.isGeographic():
        points = unwrapped(points, base.grid.extent if base and is_base_grid else extent)
    polygons = settings.mask.value
    mask = read_footprint(polygons, projection, points, monitor) if polygons else None
    extent, size = extent or (mask.extent if mask else None), settings.cell_size
    if base and is_base_grid:
        grid = base.grid.cropped(mask.extent) if mask else base.grid
        monitor.inform(tr("The grid is that of the finest raster, '{name}'.", name=base.name))
    elif base and not (extent and size):
        whole, own_size = _footprint_of(base, projection, sites[len(points) // 2])
        extent, size = extent or whole, size or own_size
    is_around_samples = extent is None and grid is None
    extent = grid.extent if grid else extent or Extent.around(points)
    if base and not (mask or settings.extent):
        _warn_if_vast(extent, Extent.around(points), settings.mask.label, monitor)

    across, down = _working_units_per_unit(projection, points[len(points) // 2])
    sensible = round_cell_size(extent.width * across, extent.height * down)
    if grid is None:
        size = size or sensible
        # One exactly on the east or south edge would lie in no cell. The margin also gives the
        # same grid to such samples when their coordinates are rounded another way.
        if is_around_samples:
            margin = 0.01 * size / min(across, down)
            extent = extent._replace(east=extent.east + margin, south=extent.south - margin)
        grid = Grid.covering(extent, size / across, size / down)
    else:
        size = grid.cell_size * math.sqrt(across * down)
    refuse_huge(grid, sensible, projection.unit)
    if grid.cells == 1:
        monitor.warn(
            tr(
                "The map is a single cell. The cell size is in {unit}: try {size:g}.",
                unit=projection.unit,
                size=sensible,
            )
        )
    if mask and not mask.extent.overlaps(grid.extent):
        raise InputError(
            tr(
                "The area to map ({extent}) and the grid ({grid}) do not overlap. Check the CRS "
                "of each, or leave the extent empty.",
                extent=mask.extent,
                grid=grid.extent,
            )
        )
    warn_if_apart(tr("The grid"), grid.extent, points, monitor)
    return MapArea(projection, grid, mask, size)


def _template_grid(settings: GridSettings, projection: Projection, monitor: Monitor) -> Grid | None:
    template = settings.template.value
    if template is None:
        return None
    projection.crs_of(settings.template.label, crs_of_raster(template), monitor)
    if settings.has_own_cells or settings.crs.value is not None:
        monitor.inform(
            tr("The template sets the grid, so the extent, cell size and CRS are ignored.")
        )
    return grid_of(template)


def _typed_extent(settings: GridSettings, projection: Projection) -> Extent | None:
    if settings.extent is None:
        return None
    try:
        box = settings.extent(projection.output)
        crs = projection.crs_of_numbers(np.reshape(as_extent(box), (2, 2)))
        box = projection.transform(crs, projection.output).transformBoundingBox(box)
        if box.isFinite() and not box.isEmpty():
            return as_extent(box)
    except QgsCsException:
        pass
    raise InputError(
        tr(
            "The extent is empty, or outside the output CRS. Give it as 'xmin,xmax,ymin,ymax "
            "[EPSG:code]', or leave it empty."
        )
    )


def _is_left_to(base: RasterSource, settings: GridSettings, projection: Projection) -> bool:
    """Whether nothing that the user set departs from this raster's own grid."""
    output = projection.output
    is_same_crs = projection.assumed(base.crs) == output or not output.isValid()
    return is_same_crs and not settings.has_own_cells


def _warn_if_vast(extent: Extent, samples: Extent, mask_label: str, monitor: Monitor) -> None:
    if max(extent.width, extent.height) > 5 * max(samples.width, samples.height):
        monitor.warn(
            tr(
                "The finest raster sets the map's extent, and reaches far beyond the samples. To "
                "map a smaller area, give {mask} or an extent.",
                mask=mask_label,
            )
        )


def _footprint_of(base: RasterSource, projection: Projection, place: Array) -> tuple[Extent, float]:
    """A raster's extent in the output CRS, and its cell size in working units at a place."""
    crs, grid = projection.assumed(base.crs), base.grid
    outline = projection.outline(grid, 20, crs, projection.output)
    steps = grid.locate(np.array([0, 0, 1]), np.array([0, 1, 0]))
    start = projection.convert(place[None], projection.working, crs)
    origin, across, down = projection.convert(start + steps - steps[0], crs, projection.working)
    size = math.sqrt(math.dist(origin, across) * math.dist(origin, down))
    if len(outline) < 4 or not size > 0:
        raise InputError(
            tr(
                "The {role} '{name}' ({extent}; CRS {crs}) cannot be projected to {target}. Check "
                "its CRS, or give the grid as a template.",
                role=base.role,
                name=base.name,
                extent=grid.extent,
                crs=crs_name(crs),
                target=crs_name(projection.output),
            )
        )
    return Extent.around(outline), float(
        f"{size:.9g}" if crs == projection.working else f"{size:.3g}"
    )


def _working_units_per_unit(projection: Projection, place: Array) -> tuple[float, float]:
    """Metres in a degree east and north at that place for a geographic output; else 1 and 1."""
    if projection.output == projection.working:
        return 1.0, 1.0
    step = 1e-4
    ends = place - step * np.array([[0, 0], [1, 0], [0, 1]])
    origin, *others = projection.convert(ends, projection.output, projection.working)
    across, down = (math.dist(origin, end) / step for end in others)
    return across, down


def cut_to(
    base: RasterSource, sources: Sequence[RasterSource], projection: Projection
) -> RasterSource:
    """For choosing the grid: a regional climate is cut to a local DEM, as no more can be mapped."""
    crs, grid = projection.assumed(base.crs), base.grid
    for source in sources:
        corners = source.grid.resampled(20).corners().reshape(-1, 2)
        outline = projection.onto(base.grid, projection.assumed(source.crs), crs, corners)
        grid = grid if np.isnan(outline).any() else grid.cropped(Extent.around(outline))
    if grid.cells > base.grid.cells / 2:
        return base
    cut = copy.copy(base)
    cut.grid = grid
    return cut


def finest(rasters: Sequence[RasterSource]) -> RasterSource | None:
    """The first, among equals."""
    return min(rasters, key=lambda raster: float(f"{raster.metres_per_cell:.6g}"), default=None)
