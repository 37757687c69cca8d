"""The covariate rasters as one table at any places."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....core.data.covariates import Covariate, require_few_covariates
from ....core.data.samples import Samples, Targets
from ....core.geometry.grid import Grid
from ....core.geometry.longitudes import unwrapped
from ....core.geometry.lookup import Lookup
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ....core.runtime.wording import unused
from ..given import Given
from ..space.projection import Crs, Projection
from .class_polygons import ClassPolygons
from .raster_source import RasterSource


@dataclass(frozen=True)
class CovariateRasters:
    """Those of `measurements`, and those of `classes`."""

    measurements: Given[list[RasterSource]]
    classes: Given[list[RasterSource]]

    @property
    def all(self) -> list[RasterSource]:
        return [*self.measurements.value, *self.classes.value]

    def check(self, monitor: Monitor) -> None:
        require_few_covariates(sum(len(raster.bands) for raster in self.all))
        for raster in self.all:
            if raster.has_transparency:
                monitor.inform(
                    tr("The alpha band of '{name}' is not a covariate.", name=raster.name)
                )
            if raster in self.measurements.value and raster.has_palette:
                monitor.warn(
                    tr(
                        "'{name}' has a colour table, which is typical of class maps, but is used "
                        "as a measurement. If it contains classes, give it as {label}.",
                        name=raster.name,
                        label=self.classes.label,
                    )
                )


@dataclass(frozen=True)
class _Source:
    """A raster with the CRS it is read in, and the column of each of its bands."""

    raster: RasterSource
    crs: Crs
    interpolates: bool
    columns: dict[int, int]


@dataclass(frozen=True)
class Covariates:
    """Every band is a column, and any `polygons` the last. Those not `wanted` are left at 0."""

    rasters: CovariateRasters
    projection: Projection
    described: list[Covariate]
    sources: list[_Source]
    wanted: list[int]
    polygons: ClassPolygons | None = None

    @staticmethod
    def of(
        rasters: CovariateRasters,
        projection: Projection,
        grid: Grid | None,
        crs: Crs,
        monitor: Monitor,
    ) -> Covariates:
        """Rasters on the lattice of the output `grid`, in its `crs`, are not interpolated."""
        described: list[Covariate] = []
        sources = []
        for raster in rasters.all:
            own = projection.crs_of(raster.label, raster.crs, monitor)
            is_same_crs = own == crs or not (own.isValid() and crs.isValid())
            is_aligned = is_same_crs and grid is not None and raster.grid.shares_lattice(grid)
            is_categorical, columns = raster in rasters.classes.value, {}
            for band in raster.bands:
                columns[band] = len(described)
                name = unused(raster.band_name(band), {item.name for item in described})
                described.append(Covariate(name, is_categorical))
            sources.append(_Source(raster, own, not (is_aligned or is_categorical), columns))
        return Covariates(rasters, projection, described, sources, list(range(len(described))))

    def with_polygons(self, polygons: ClassPolygons) -> Covariates:
        name = unused(polygons.name, {item.name for item in self.described})
        described, wanted = (
            [*self.described, Covariate(name, True)],
            [*self.wanted, len(self.described)],
        )
        return replace(self, described=described, wanted=wanted, polygons=polygons)

    def only(self, columns: Sequence[int]) -> Covariates:
        return replace(self, wanted=list(columns))

    def targets(self, coordinates: Array, monitor: Monitor) -> Targets:
        """For coordinates in the working CRS."""
        if not self.described:
            return Targets(coordinates)
        # Columns that are never written take no memory.
        table = np.zeros((len(coordinates), len(self.described)), order="F")
        converted: dict[str, Array] = {}
        lookups: dict[tuple[str, Grid], Lookup] = {}
        wanted = set(self.wanted)
        most_bands = max((len(wanted & {*one.columns.values()}) for one in self.sources), default=1)
        for source in self.sources:
            columns = {band: at for band, at in source.columns.items() if at in wanted}
            if not columns:
                continue
            key, grid = source.crs.toWkt(), source.raster.grid
            if key not in converted:
                converted[key] = self.projection.convert(
                    coordinates, self.projection.working, source.crs
                )
            if (key, grid) not in lookups:
                places = converted[key]
                places = unwrapped(places, grid.extent) if source.crs.isGeographic() else places
                lookups[key, grid] = Lookup(grid, places, most_bands)
            values = source.raster.look_up(
                lookups[key, grid], list(columns), source.interpolates, monitor
            )
            table[:, list(columns.values())] = values
        if self.polygons and len(self.described) - 1 in self.wanted:
            table[:, -1] = self.polygons.read(coordinates, monitor)
        return Targets(coordinates, table)

    def attached(self, samples: Samples, monitor: Monitor) -> Samples:
        return replace(samples, covariates=self.targets(samples.coordinates, monitor).covariates)

    def check(self, samples: Targets, monitor: Monitor) -> None:
        """Refuse a raster that misses all the samples, and warn of values that look misread."""
        if samples.covariates is None:
            return
        if self.polygons and np.isnan(samples.covariates[:, -1]).all():
            raise InputError(self.polygons.apart_from(samples.coordinates))
        for source in self.sources:
            for column in source.columns.values():
                item, values = self.described[column], samples.covariates[:, column]
                values = values[~np.isnan(values)]
                if len(values) == 0:
                    raise InputError(
                        source.raster.apart_from(
                            samples.coordinates, self.projection, source.crs, item.name
                        )
                    )
                if item.is_categorical and (values != np.round(values)).any():
                    monitor.warn(
                        tr(
                            "The classes of {name} are not whole numbers. If it contains "
                            "measurements, give it as {label}.",
                            name=item.name,
                            label=self.rasters.measurements.label,
                        )
                    )
