"""A DEM as the core reads it, with the true size of its cells."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from qgis.core import QgsRasterLayer

from ....core.geometry.grid import Grid
from ....core.geometry.ground import Ground, sides_in_space
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ....core.terrain.variables import Dem
from ..given import Given
from ..space.projection import (
    TOLERATED_DISTORTION,
    Crs,
    Projection,
    crs_name,
    metres_per_unit,
    warn_if_mislabelled,
)
from .raster_source import RasterSource, open_single_band


class FileBand:
    """Reads the cells that are asked for, times a `factor`, from any thread."""

    def __init__(
        self, source: RasterSource, number: int, monitor: Monitor, factor: float = 1.0
    ) -> None:
        self._source, self._number, self._monitor, self._factor = source, number, monitor, factor
        self.shape = source.grid.shape

    def __getitem__(self, cells: tuple[slice, ...]) -> Array:
        corner, end = np.array([(part.start, part.stop) for part in cells]).T
        values = self._source.window(self._number, corner, end - corner, self._monitor)
        return values if self._factor == 1 else values * self._factor


def open_dem(layer: Given[QgsRasterLayer]) -> RasterSource:
    return open_single_band(
        layer, "DEM", tr("so extract the band with the elevations (Rearrange bands).")
    )


def read_dem(
    source: RasterSource, projection: Projection, z_factor: Given[float | None], monitor: Monitor
) -> Dem:
    """With the sides that its cells have on the ground. The `projection` is the raster's own."""
    grid, crs, ground = source.grid, projection.working, None
    if not warn_if_mislabelled(source.name, grid, crs, tr("slopes"), monitor):
        _tell_unit_of_heights(source.name, projection, z_factor, monitor)
        if crs.isValid() and not crs.isGeographic():
            ground = _true_ground(source.name, grid, projection, monitor)
    band, factor = FileBand(source, source.bands[0], monitor), z_factor.value
    return Dem(band, grid, crs.isGeographic(), 1 if factor is None else factor, ground)


def _tell_unit_of_heights(
    name: str, projection: Projection, z_factor: Given[float | None], log: Monitor
) -> None:
    crs, unit = projection.working, projection.unit
    remedy = tr("If they are not, give {label}.", label=z_factor.label)
    if not crs.isValid():
        log.warn(
            tr(
                "'{name}' has no CRS, so its coordinates are taken to be in the unit of its "
                "heights. If they are not, assign it a CRS.",
                name=name,
            )
        )
    elif crs.isGeographic():
        log.inform(
            tr(
                "'{name}' is in degrees; its heights are taken to be in metres. {remedy}",
                name=name,
                remedy=remedy,
            )
        )
    elif unit != "metres" and z_factor.value is None:
        log.warn(
            tr(
                "The heights of '{name}' are taken to be in {unit}. {remedy}",
                name=name,
                unit=unit,
                remedy=remedy,
            )
        )


def _true_ground(name: str, grid: Grid, projection: Projection, monitor: Monitor) -> Ground | None:
    """For a projection that distorts distances, such as Web Mercator; else None."""
    crs, planar = projection.working, Ground.planar(grid)
    to_degrees = partial(projection.convert, source=crs, destination=Crs("EPSG:4326"))
    try:
        true, sides = Ground.on_ellipsoid(grid, to_degrees), sides_in_space(grid, to_degrees)
    except InputError:  # a local CRS has no place on the Earth
        return None
    skew = float(np.abs((sides[0] * sides[1]).sum(axis=1) / true.down / true.across).max())
    if skew > 2 * TOLERATED_DISTORTION:
        monitor.warn(
            tr(
                "In {crs} the cells of '{name}' are skewed on the ground, by up to {degrees:.0f} "
                "degrees, so slopes and directions are wrong. Reproject it (Warp) to a local CRS, "
                "such as its UTM zone.",
                crs=crs_name(crs),
                name=name,
                degrees=math.degrees(math.asin(min(skew, 1))),
            )
        )
        return None
    unit = metres_per_unit(crs)
    true = true._replace(down=true.down / unit, across=true.across / unit)
    scales = np.r_[planar.down / true.down, planar.across / true.across]
    worst = float(scales[np.abs(scales - 1).argmax()])
    if abs(worst - 1) <= TOLERATED_DISTORTION:
        return None
    monitor.inform(
        tr(
            "Distances in {crs} are up to {scale:.2f} times those on the ground, so the cells of "
            "'{name}' are measured on the ground.",
            crs=crs_name(crs),
            scale=worst,
            name=name,
        )
    )
    return true
