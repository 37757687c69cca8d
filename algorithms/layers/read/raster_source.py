"""Read a raster's bands at points, window by window, whatever its size."""

from __future__ import annotations

import math
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager

import numpy as np
from osgeo import gdal
from qgis.core import QgsRasterLayer

from ....core.data.fill_values import Fill, find_fill
from ....core.geometry.grid import Extent, Grid, Tile
from ....core.geometry.lookup import Lookup
from ....core.parsing.numbers import written
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ....core.runtime.wording import sentences
from ..files.claims import file_behind
from ..files.datasets import open_dataset
from ..files.formats import listed_classes, our_items
from ..files.gdal_errors import gdal_checked, gdal_may_fail
from ..files.subdatasets import require_one_raster
from ..given import Given
from ..space.geometries import as_extent
from ..space.projection import (
    Crs,
    Projection,
    crs_name,
    looks_like_degrees,
    looks_like_grid_of_degrees,
    metres_per_unit,
)
from .band_reader import BandReader

# As the CF conventions mark the coordinates of a netCDF file.
_AXES_IN_DEGREES = [
    re.compile(rf"#(units=degrees?_?({side}|{side[0]})|standard_name={name})$", re.IGNORECASE)
    for side, name in (("east", "longitude"), ("north", "latitude"))
]


def grid_of(layer: QgsRasterLayer) -> Grid:
    # QGIS shows a rotated or south-up raster through a warped copy, so GDAL is asked first.
    with gdal_may_fail():
        if grid := _stored_grid(open_dataset(layer)):
            return grid
    if layer.width() < 1 or layer.height() < 1:
        raise InputError(
            tr("'{name}' has no grid of its own. Give a raster file.", name=layer.name())
        )
    extent = as_extent(layer.extent())
    return Grid.covering(extent, extent.width / layer.width(), extent.height / layer.height())


def _stored_grid(dataset: gdal.Dataset) -> Grid | None:
    transform = dataset.GetGeoTransform(can_return_null=True) if dataset else None
    return Grid(dataset.RasterYSize, dataset.RasterXSize, tuple(transform)) if transform else None


def crs_of_raster(layer: QgsRasterLayer) -> Crs:
    """A netCDF file may name no CRS, and only give its axes in degrees east and north."""
    if layer.crs().isGeographic():
        return layer.crs()
    with gdal_may_fail():
        dataset: gdal.Dataset = open_dataset(layer)
        if (grid := _stored_grid(dataset)) and not dataset.GetProjection():
            items = [f"{key}={text}" for key, text in dataset.GetMetadata().items()]
            has_axes = all(any(map(axis.search, items)) for axis in _AXES_IN_DEGREES)
            has_axes = has_axes or _has_longitude_and_latitude(dataset)
            if has_axes and looks_like_degrees(np.reshape(grid.extent, (2, 2)).mean(axis=0)):
                return Crs("EPSG:4326")
    return layer.crs()


def _has_longitude_and_latitude(dataset: gdal.Dataset) -> bool:
    """By the names of a netCDF file's dimensions, which may have no units."""
    if dataset.GetDriver().ShortName != "netCDF":
        return False
    store = gdal.OpenEx(dataset.GetFileList()[0], gdal.OF_MULTIDIM_RASTER | gdal.OF_VERBOSE_ERROR)
    names = {axis.GetName().lower() for axis in store.GetRootGroup().GetDimensions()}
    return bool(names & {"lon", "longitude"} and names & {"lat", "latitude"})


def settings_of(layer: QgsRasterLayer) -> dict[str, str]:
    """As `RasterSource.settings`, for a layer that may not be a file."""
    with gdal_may_fail():
        if dataset := open_dataset(layer):
            return our_items(dataset.GetMetadata())
    return {}


class RasterSource:
    """`label` tells where the user gave it, and `role` is what messages call it."""

    def __init__(self, given: Given[QgsRasterLayer], role: str = tr("covariate")) -> None:
        layer = given.value
        self.name, self.label, self.role = layer.name(), given.label, role
        with self._checked():
            dataset: gdal.Dataset = open_dataset(layer)
        grid = _stored_grid(dataset)
        if grid is None or not dataset.RasterCount:
            require_one_raster(file_behind(layer))
            raise InputError(
                tr(
                    "The {role} '{name}' is not a georeferenced raster file. Save it as a GeoTIFF "
                    "(Export > Save As), and use that file.",
                    role=self.role,
                    name=self.name,
                )
            )
        self._dataset, self.grid, self.crs = dataset, grid, crs_of_raster(layer)
        with self._checked():
            self._reader = BandReader(dataset, layer.dataProvider())
        self.bands, self.has_transparency = self._reader.bands, bool(self._reader.alpha_bands)
        self._fills: dict[int, Fill] = {}
        # A GDAL dataset serves one thread at a time.
        self._lock = threading.Lock()

    @property
    def metres_per_cell(self) -> float:
        """Roughly: enough to tell which raster is the finest."""
        size = self.grid.cell_size * metres_per_unit(self.crs)
        if self.crs.isGeographic():
            extent = self.grid.extent
            size *= math.sqrt(abs(math.cos(math.radians((extent.south + extent.north) / 2))))
        return float(size)

    @property
    def has_palette(self) -> bool:
        return self._dataset.GetRasterBand(1).GetColorTable() is not None

    @property
    def legend(self) -> dict[int, tuple[str, str]]:
        """The name and the colour of each code that has both, if this is a raster of classes."""
        band = self._dataset.GetRasterBand(1)
        table, names = band.GetColorTable(), dict(enumerate(band.GetCategoryNames() or ()))
        names = names or listed_classes(self.settings)
        return {
            code: (name, f"#{bytes(table.GetColorEntry(code)[:3]).hex()}")
            for code, name in names.items()
            if name and table and code < table.GetCount()
        }

    @property
    def settings(self) -> dict[str, str]:
        """What Soil Mapper noted in a raster of its own, by keys such as 'PROPERTY'."""
        return our_items(self._dataset.GetMetadata())

    @property
    def unit(self) -> str:
        """That of its first band; empty if it names none."""
        return str(self._dataset.GetRasterBand(1).GetUnitType() or "").strip()

    def band_description(self, number: int) -> str:
        return str(self._dataset.GetRasterBand(number).GetDescription().strip())

    def band_name(self, number: int) -> str:
        if len(self.bands) == 1:
            return str(self.name)
        description = self.band_description(number)[:40]
        return f"{self.name}_{description or f'b{number}'}"

    def read(
        self, coordinates: Array, bands: Sequence[int], interpolate: bool, monitor: Monitor
    ) -> Array:
        """(n, bands) at points in the raster's CRS; NaN outside it and in a nodata cell."""
        return self.look_up(Lookup(self.grid, coordinates, len(bands)), bands, interpolate, monitor)

    def look_up(
        self, lookup: Lookup, bands: Sequence[int], interpolate: bool, monitor: Monitor
    ) -> Array:
        result = np.full((len(bands), lookup.count), np.nan)
        for window in lookup.windows:
            for values, cells in zip(
                result, self._cells(bands, window.corner, window.size, monitor)
            ):
                monitor.check()
                values[window.rows] = window.read(cells, interpolate)
        return result.T

    def apart_from(self, samples: Array, projection: Projection, crs: Crs, name: str) -> str:
        """The message for a raster in that `crs` which has no value at any of the samples."""
        places, theirs = projection.convert(samples, projection.working, crs), crs
        if np.isnan(places).any():
            places, theirs = samples, projection.working
        own, extent = Extent.around(places), self.grid.extent
        raster = tr(
            "{role} {name} ({extent}; CRS {crs})",
            role=self.role,
            name=name,
            extent=extent,
            crs=crs_name(self.crs),
        )
        where = tr("{extent}; CRS {crs}", extent=own, crs=crs_name(theirs))
        if theirs == crs and own.overlaps(extent):
            problem = tr(
                "The {raster} has only NoData at the samples ({where}).", raster=raster, where=where
            )
        else:
            problem = tr(
                "The {raster} does not overlap the samples ({where}).", raster=raster, where=where
            )
        remedy = tr("Check the CRS of each, or leave the raster out.")
        if not self.crs.isValid() and looks_like_grid_of_degrees(self.grid):
            remedy = tr(
                "The raster seems to be in longitude/latitude. If it is, assign it EPSG:4326."
            )
        return sentences(problem, remedy)

    def some_values(self, monitor: Monitor) -> Array:
        """From all over its first band."""
        with self._lock, self._checked():
            return self._reader.scaled(self.bands[0], self._reader.glimpse(monitor)[0])

    def on_tile(self, tile: Tile, monitor: Monitor) -> Array:
        """The first band on a tile of its own grid."""
        return self.window(self.bands[0], np.array(tile[:2]), np.array(tile.grid.shape), monitor)

    def window(self, number: int, corner: Array, size: Array, monitor: Monitor) -> Array:
        """A band's scaled values in `size` rows and columns from a `corner`; NaN for nodata."""
        return next(self._cells([number], corner, size, monitor))

    def _cells(
        self, bands: Sequence[int], corner: Array, size: Array, monitor: Monitor
    ) -> Iterator[Array]:
        """As `window`, for each of several bands."""
        with self._lock, self._checked():
            self._fills = self._fills or self._find_fills(monitor)
            stored = self._reader.stored(bands, corner, size)
        for number, cells in zip(bands, stored):
            values = self._reader.scaled(number, cells)
            fill = self._fills[number]
            for code in fill.codes_in(cells[~np.isnan(values)]):
                if code in fill.nodata:
                    values[cells == code] = np.nan
                monitor.warn(_about_fill(self.name, code, code in fill.nodata))
            yield values

    def _find_fills(self, monitor: Monitor) -> dict[int, Fill]:
        """Once, from all over the raster, so that every window is read alike."""
        found = list(map(find_fill, self._reader.glimpse(monitor)))
        if self.settings:  # in one of ours, a patch is a bound or a certainty
            found = [Fill(fill.nodata) for fill in found]
        # The user may have switched a band's nodata value off, as it is a measurement.
        return {
            number: Fill() if self._reader.is_nodata_waived(number) else fill
            for number, fill in zip(self.bands, found)
        }

    def _checked(self) -> AbstractContextManager[None]:
        return gdal_checked(
            tr("read the {role} '{name}'", role=self.role, name=self.name),
            tr("Check that the file is complete and not damaged."),
        )


def _about_fill(name: str, code: float, is_nodata: bool) -> str:
    if is_nodata:
        return tr(
            "'{name}' contains {code}, which is taken as NoData although it is not marked as "
            "NoData.",
            name=name,
            code=written(code),
        )
    return tr(
        "Many cells of '{name}' contain {code}, far from its other values. They are used as "
        "given. If this is a fill value, enter it under Layer Properties > Transparency > "
        "Additional no data value, or mark it as NoData with the tool 'Translate'.",
        name=name,
        code=written(code),
    )


def open_single_band(layer: Given[QgsRasterLayer], role: str, remedy: str) -> RasterSource:
    """`remedy` follows 'must have one,'."""
    source = RasterSource(layer, role)
    if len(source.bands) != 1:
        raise InputError(
            tr(
                "{label} has {count} bands, and must have one, {remedy}",
                label=layer.label,
                count=len(source.bands),
                remedy=remedy,
            )
        )
    return source
