"""The terrain under a similarity map: given as rasters, or derived from a DEM."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ....core.methods.similarity.terrain import Terrain, TerrainLayer
from ....core.runtime.arrays import Array, Band
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ..given import Given
from ..space.map_area import MapArea
from ..space.projection import Crs, Projection
from .dem import FileBand, read_dem
from .raster_source import RasterSource
from .samples import Survey

_DERIVED = {
    "elevation": tr("elevation"),
    "slope": tr("slope"),
    "aspect": tr("aspect"),
    "profile_curvature": tr("profile curvature"),
    "plan_curvature": tr("plan curvature"),
    "surface_area_ratio": tr("surface area ratio"),
    "wetness_index": tr("wetness index"),
}


@dataclass(frozen=True)
class TerrainRasters:
    """A `dem` to derive the variables from, finished `variables`, and an `aspect`; or some."""

    dem: RasterSource | None
    z_factor: Given[float | None]
    variables: list[RasterSource]
    aspect: Given[RasterSource | None]
    monitor: Monitor

    @property
    def all(self) -> list[RasterSource]:
        return [source for source in (self.dem, *self.variables, self.aspect.value) if source]

    def read(self, survey: Survey, area: MapArea, threads: int) -> Terrain | None:
        """Under the area's grid, with the variables of any DEM derived."""
        if not self.all:
            return None
        projection, layers = survey.projection, []
        for source in self.all:
            crs = projection.crs_of(source.label, source.crs, self.monitor)
            _require_overlap(source, crs, survey)
            project = partial(projection.onto, source.grid, projection.output, crs)
            own = Projection.of_raster(crs, projection.context)
            bands = (
                self._derived(source, own, threads) if source is self.dem else self._bands(source)
            )
            for name, band, is_aspect in bands:
                layers.append(TerrainLayer(name, band, source.grid, is_aspect, project))
        return Terrain(layers, area.grid, area.in_output_crs)

    def cover(self, projection: Projection, coordinates: Array) -> Array:
        """Whether all have a value under each point. Nodata in an aspect may be a flat."""
        is_covered = np.ones(len(coordinates), dtype=bool)
        for source in self.all:
            if source is not self.aspect.value:
                crs = projection.crs_of(source.label, source.crs, self.monitor)
                places = projection.onto(source.grid, projection.working, crs, coordinates)
                values = source.read(places, source.bands[:1], False, self.monitor)
                is_covered &= np.isfinite(values[:, 0])
        return is_covered

    def _derived(
        self, source: RasterSource, projection: Projection, threads: int
    ) -> Iterator[tuple[str, Band, bool]]:
        dem = read_dem(source, projection, self.z_factor, self.monitor)
        for name, values in dem.derive(monitor=self.monitor, threads=threads).items():
            yield _DERIVED[name], values, name == "aspect"

    def _bands(self, source: RasterSource) -> Iterator[tuple[str, Band, bool]]:
        is_aspect = source is self.aspect.value
        for number in source.bands:
            name = source.band_name(number)
            if "aspect" in name.lower() and not is_aspect:
                self.monitor.warn(
                    tr(
                        "'{name}' is compared on a linear scale, on which 359 and 1 lie far "
                        "apart. If it is an aspect in degrees, give it as {label}.",
                        name=name,
                        label=self.aspect.label,
                    )
                )
            factor = _to_degrees(source, self.monitor) if is_aspect else 1
            yield name, FileBand(source, number, self.monitor, factor), is_aspect


def _to_degrees(source: RasterSource, monitor: Monitor) -> float:
    """SAGA writes aspect in radians."""
    places = source.grid.resampled(40).centres().reshape(-1, 2)
    values = source.read(places, source.bands, False, monitor)
    values = values[values > 0]
    if values.max(initial=0) > 360.001:
        raise InputError(
            tr(
                "{label} contains {value:g}, which is not a direction. Give degrees from 0 to "
                "360, and mark any missing-value code as NoData.",
                label=source.label,
                value=values.max(),
            )
        )
    if len(np.unique(values)) < 20 or values.max() > 2 * math.pi + 1e-4:
        return 1
    monitor.warn(
        tr(
            "All values of '{name}' are below 6.29, so they are assumed to be in radians.",
            name=source.name,
        )
    )
    return 180 / math.pi


def _require_overlap(source: RasterSource, crs: Crs, survey: Survey) -> None:
    projection, samples = survey.projection, survey.samples.coordinates
    if not source.grid.holds(projection.onto(source.grid, projection.working, crs, samples)).any():
        raise InputError(source.apart_from(samples, projection, crs, f"'{source.name}'"))
