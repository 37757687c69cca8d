"""The true area of a raster's cells, in the unit that the user chose."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from osgeo import osr
from qgis.core import QgsCoordinateTransformContext

from ....core.decisions.rate_units import SQUARE_METRES
from ....core.geometry.cell_areas import CellAreas
from ....core.geometry.grid import Tile
from ....core.geometry.ground import WGS84, Ellipsoid
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ....core.runtime.wording import sentences
from ..space.map_area import Gridded
from ..space.projection import (
    Crs,
    Projection,
    crs_name,
    gdal_text,
    looks_like_grid_of_degrees,
    warn_if_mislabelled,
)

# Choice: its symbol, and the square metres in it.
AREA_UNITS = {
    "hectares": ("ha", SQUARE_METRES["ha"]),
    "km2": ("km²", 1e6),
    "m2": ("m²", 1.0),
    "acres": (tr("acres"), SQUARE_METRES["ac"]),
    "mu": (tr("mu"), SQUARE_METRES["mu"]),
}
_NO_UNIT = (tr("square map units"), 1.0)


class GroundAreas:
    """`basis` tells how they are measured."""

    def __init__(
        self,
        source: Gridded,
        unit: str,
        context: QgsCoordinateTransformContext,
        monitor: Monitor,
    ) -> None:
        self._monitor, self._source = monitor, source
        self._cells = _cell_areas(source, Projection.of_raster(source.crs, context), monitor)
        has_unit = source.crs.isValid()
        self.unit, self._size = AREA_UNITS[unit] if has_unit else _NO_UNIT
        self.basis = (
            tr("on the ellipsoid") if self._cells.to_degrees else tr("in the plane of the grid")
        )
        self.in_words = tr(
            "in {unit}, {basis}; CRS {crs}",
            unit=self.unit,
            basis=self.basis,
            crs=crs_name(source.crs),
        )
        # Without a CRS there are no hectares, and a total is for the area as it is given.
        self.hectares_in_unit = self._size / AREA_UNITS["hectares"][1] if has_unit else 1.0
        self.reach = self._cells.reach

    def of(self, tile: Tile, is_mapped: Array) -> Array:
        """For each cell of the tile; 0 unless it `is_mapped`."""
        if not is_mapped.any():
            return np.zeros(tile.grid.shape)
        return self._in_unit(np.where(is_mapped, self._cells.of(tile), 0))

    def at(self, positions: Array) -> Array:
        """Of cells centred on fractional rows and columns (n, 2)."""
        return self._in_unit(self._cells.at(*positions.T))

    def _in_unit(self, areas: Array) -> Array:
        if np.isnan(areas).any():
            self._monitor.warn(
                tr(
                    "Some cells of '{name}' extend beyond the Earth in {crs}, so their planar "
                    "area is used. Check that the CRS is right.",
                    name=self._source.name,
                    crs=crs_name(self._source.crs),
                )
            )
        return np.where(np.isnan(areas), self._cells.nominal, areas) / self._size


def _cell_areas(source: Gridded, projection: Projection, monitor: Monitor) -> CellAreas:
    grid, crs, name = source.grid, source.crs, source.name
    if not grid.cell_size > 0:
        raise InputError(
            tr("The cells of '{name}' have no size. Georeference the raster again.", name=name)
        )
    if not crs.isValid():
        problem = tr(
            "'{name}' has no CRS, so areas are in squared units of its coordinates.", name=name
        )
        doubt = ""
        if looks_like_grid_of_degrees(grid):
            doubt = tr("The coordinates look like degrees. If so, the percentages are wrong too.")
        monitor.warn(sentences(problem, doubt, tr("Assign it a CRS.")))
        return CellAreas(grid, grid.cell_size**2)
    warn_if_mislabelled(name, grid, crs, tr("areas"), monitor)
    reference = osr.SpatialReference(gdal_text(crs))
    if crs.isGeographic():
        metres = reference.GetAngularUnits() * WGS84.equatorial_radius
        centres = grid.locate(np.array([[0.5], [grid.rows - 0.5]]), np.array([0, grid.columns]))
        if np.abs(centres[..., 1]).max() * reference.GetAngularUnits() > math.pi / 2 + 1e-6:
            raise InputError(
                tr(
                    "The CRS of '{name}', {crs}, is longitude/latitude, but its coordinates are "
                    "not ({extent}). Assign it the right CRS.",
                    name=name,
                    crs=crs_name(crs),
                    extent=grid.extent,
                )
            )
    else:
        metres = reference.GetLinearUnits()
    nominal = (grid.cell_size * metres) ** 2
    if not (reference.IsProjected() or reference.IsGeographic()):
        return CellAreas(grid, nominal)
    geographic, ellipsoid = _own_datum(reference)
    to_degrees = partial(projection.convert, source=crs, destination=geographic)
    return CellAreas(grid, nominal, np.asarray if _is_degrees(reference) else to_degrees, ellipsoid)


def _is_degrees(reference: osr.SpatialReference) -> bool:
    is_degree = math.isclose(reference.GetAngularUnits(), math.radians(1))
    return bool(reference.IsGeographic() and is_degree)


def _own_datum(reference: osr.SpatialReference) -> tuple[Crs, Ellipsoid]:
    """A shift to another datum jumps where one rule gives way to the next, and would tear cells."""
    base = reference.CloneGeogCS()
    geographic = Crs.fromWkt(base.ExportToWkt(["FORMAT=WKT2_2018"]))
    if not (geographic.isValid() and _is_degrees(base)):
        return Crs("EPSG:4326"), WGS84
    major, minor = base.GetSemiMajor(), base.GetSemiMinor()
    # A sphere for the Earth, as in MODIS grids, only simplifies the projection.
    if major == minor and math.isclose(major, WGS84.equatorial_radius, rel_tol=0.01):
        return geographic, WGS84
    return geographic, Ellipsoid(major, 1 - (minor / major) ** 2)
