"""A field on a raster's grid: its boundary, and how much of each cell lies within it."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsCoordinateTransformContext, QgsGeometry

from ....core.data.covariates import covariate_table
from ....core.geometry.coverage import Outline
from ....core.runtime.arrays import Array, as_stored
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ..given import Given, VectorInput
from ..space.geometries import dissolved, rings_of
from ..space.projection import Projection, crs_name
from .covariates import CovariateRasters, Covariates
from .ground_areas import GroundAreas
from .polygons import read_footprint
from .raster_source import RasterSource

# The cells of a field are held in memory all at once.
MOST_CELLS, _MOST_VALUES = 25 * 10**6, 10**8
# A smaller share of the field is the ragged edge of a map, and no cause for a warning.
LARGE_GAP = 0.01


class Field:
    """The `grid` is the raster's, cut to the `boundary`. Without a mask that list is empty.

    With `extends`, the grid also goes on beyond the raster, as far as the boundary does.
    """

    def __init__(
        self,
        raster: RasterSource,
        mask: Given[VectorInput | None],
        area_unit: str,
        context: QgsCoordinateTransformContext,
        monitor: Monitor,
        extends: bool = False,
    ) -> None:
        self.name, self.crs, self.grid = raster.name, raster.crs, raster.grid
        self.projection = Projection.of_raster(self.crs, context)
        self.boundary: list[QgsGeometry] = []
        if mask.value:
            middle = np.reshape(self.grid.extent, (2, 2)).mean(axis=0, keepdims=True)
            footprint = read_footprint(mask.value, self.projection, middle, monitor)
            if not footprint.extent.overlaps(self.grid.extent):
                raise InputError(
                    tr(
                        "{label} ({extent}) and '{name}' ({raster_extent}; CRS {crs}) do not "
                        "overlap. Check the CRS of each.",
                        label=mask.label,
                        extent=footprint.extent,
                        name=self.name,
                        raster_extent=self.grid.extent,
                        crs=crs_name(self.crs),
                    )
                )
            self.boundary = dissolved(footprint.polygons)
            self.grid = self.grid.cropped(footprint.extent, extends)
        if self.grid.cells > MOST_CELLS:
            raise InputError(
                tr(
                    "'{name}' has {cells:,} cells here, and the limit is {limit:,}. Give a "
                    "smaller {label}, or resample the raster to larger cells (Warp).",
                    name=self.name,
                    cells=self.grid.cells,
                    limit=MOST_CELLS,
                    label=mask.label,
                )
            )
        monitor.check()
        self.ground = GroundAreas(self, area_unit, context, monitor)
        self._outline = Outline(
            [[self.grid.positions(ring) for ring in rings_of(part)] for part in self.boundary]
        )

    def areas(self, is_cut: bool = True) -> Array:
        """Of each cell. If it `is_cut`, only the part within the boundary counts."""
        areas = np.zeros(self.grid.shape)
        for tile in self.grid.tiles():
            areas[tile.cells] = self.ground.of(tile, np.ones(tile.grid.shape, dtype=bool))
            if is_cut and self.boundary:
                areas[tile.cells] *= self._outline.shares(tile.row, tile.column, *tile.grid.shape)
        return areas

    @property
    def boundary_area(self) -> float:
        """Including any part of it beyond the grid."""
        return self._outline.area * float(self.ground.at(np.array([self.grid.shape]) / 2)[0])


def read_layers(
    rasters: Given[list[RasterSource]], field: Field, areas: Array, monitor: Monitor
) -> dict[str, Array]:
    """Every band by its name, on the cells of the field that have one of the `areas`; else NaN."""
    grid, given = field.grid, CovariateRasters(rasters, Given([], ""))
    bands = Covariates.of(given, field.projection, grid, field.crs, monitor)
    if grid.cells * len(bands.described) > _MOST_VALUES:
        raise InputError(
            tr(
                "{count:,} bands of {cells:,} cells are too many: the limit is {limit:,} values. "
                "Give fewer layers, or a smaller field.",
                count=len(bands.described),
                cells=grid.cells,
                limit=_MOST_VALUES,
            )
        )
    for raster in rasters.value:
        if raster.has_palette:
            monitor.warn(
                tr(
                    "'{name}' seems to contain classes, but is used as a measurement.",
                    name=raster.name,
                )
            )
    layers = {item.name: np.full(grid.shape, np.nan, np.float32) for item in bands.described}
    for done, tile in enumerate(grid.tiles(), 1):
        if (is_inside := areas[tile.cells] > 0).any():
            table = covariate_table(bands.targets(grid.centres(tile)[is_inside], monitor))
            for layer, values in zip(layers.values(), table.T):
                layer[tile.cells][is_inside] = as_stored(values)
        monitor.progress(done / grid.tile_count)
    for name, layer in layers.items():
        if np.isnan(layer).all():
            raise InputError(
                tr(
                    "The layer '{name}' has no value in the field ({extent}; CRS {crs}). Check "
                    "its CRS, or leave it out.",
                    name=name,
                    extent=grid.extent,
                    crs=crs_name(field.crs),
                )
            )
    is_known = [~np.isnan(layer) for layer in layers.values()]
    whole = field.boundary_area if field.boundary else areas[np.any(is_known, axis=0)].sum()
    if (gap := whole - areas[np.all(is_known, axis=0)].sum()) > 1e-4 * whole:
        (monitor.warn if gap > LARGE_GAP * whole else monitor.inform)(
            tr(
                "{gap:.3g} {unit} of the field lack a value in some layer, and are left out.",
                gap=gap,
                unit=field.ground.unit,
            )
        )
    return layers
