"""Write rasters, tile by tile."""

from __future__ import annotations

import shutil
import uuid
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Callable, NamedTuple

import numpy as np
from osgeo import gdal

from ....core.geometry.grid import TILE_SIZE, Grid, Tile
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError, SoilMapperError
from ....core.runtime.monitor import Monitor, Steady
from ....core.runtime.redaction import redacted
from ....core.runtime.translation import tr
from ..files.formats import (
    CLASSES_SETTING,
    PREFIX,
    class_list,
    escaped_for_netcdf,
    item_key,
    raster_driver,
)
from ..files.gdal_errors import gdal_checked, gdal_may_fail
from ..files.lineage import LINEAGE
from ..space.map_area import Gridded
from ..space.projection import Crs, gdal_text
from .destinations import OpenRaster
from .overviews import Overviews
from .presentation import Destination
from .staging import require_complete

# The label and the colour of each class, for the codes from 1.
Legend = Sequence[tuple[str, str]]
_LARGEST = float(np.finfo(np.float32).max)
# Unlike NaN and the lowest float, it survives formats that keep their header as text.
NODATA = -9999.0
# Compression saves about what the overviews add.
_BYTES_FOR_ROUGH_VALUE = 4
_VALUES_FOR_STYLE, _STYLED_BANDS = 50_000, 2
_GEOTIFF_OPTIONS = [
    "TILED=YES",
    f"BLOCKXSIZE={TILE_SIZE}",
    f"BLOCKYSIZE={TILE_SIZE}",
    "COMPRESS=DEFLATE",
    "ZLEVEL=1",
    "BIGTIFF=IF_SAFER",
]


def progress_callback(monitor: Monitor) -> Callable[..., int]:
    """For GDAL, which stops with a failure if the run is cancelled. So check the monitor after."""

    def keep_going(fraction: float, *_: object) -> int:
        with suppress(SoilMapperError):
            monitor.check()
            monitor.progress(fraction)
            return 1
        return 0

    return keep_going


class _Glimpse(NamedTuple):
    """Some `values` of a tile, and the extremes of all of it."""

    values: Array
    lowest: float
    highest: float


class RasterWriter:
    """Other formats than GeoTIFF are copied from one, as many cannot be written in pieces.

    With a `legend`, a GeoTIFF holds bytes with their labels and colours. Other formats keep
    decimal numbers, as some would turn bytes into a picture.
    """

    def __init__(
        self,
        path: Path,
        grid: Grid,
        crs: Crs,
        metadata: dict[str, str],
        legend: Legend = (),
        bands: Sequence[str] = (),
        unit: str = "",
    ) -> None:
        """Without the names of several `bands`, it has one that is named after the output."""
        bands = bands or [metadata.get(f"{PREFIX}OUTPUT", "").lower()]
        self._path = path
        self._driver = raster_driver(path)
        self._tiff = path if self._driver.ShortName == "GTiff" else path.with_name("tiles.tif")
        self.band_count = len(bands)
        self.cells = [grid.columns, grid.rows, 0]  # the last counts those with a value
        self._stride = grid.cells // _VALUES_FOR_STYLE | 1
        self._glimpses: dict[int, list[_Glimpse]] = {}
        self._dataset: gdal.Dataset = None
        is_bytes = bool(legend) and self._tiff == path
        self._nodata = 0 if is_bytes else NODATA
        kind, predictor = (gdal.GDT_Byte, 1) if is_bytes else (gdal.GDT_Float32, 3)
        options = [*_GEOTIFF_OPTIONS, f"PREDICTOR={predictor}"]
        if len(bands) > 1:  # so that each band of a tile is compressed once
            options.append("INTERLEAVE=BAND")
        if is_bytes:  # or the overviews get no colours
            options.append("PHOTOMETRIC=PALETTE")
        if is_bytes and len(legend) < 16:  # or a legend lists 256 colours
            options.append("NBITS=4")
        with self._checked():
            self._dataset = dataset = gdal.GetDriverByName("GTiff").Create(
                str(self._tiff), grid.columns, grid.rows, len(bands), kind, options
            )
            dataset.SetGeoTransform(grid.transform)
            if crs.isValid():
                dataset.SetProjection(gdal_text(crs))
            dataset.SetMetadata(metadata)
            for number, name in enumerate(bands, 1):
                band = dataset.GetRasterBand(number)
                band.SetNoDataValue(self._nodata)
                band.SetDescription(name)
                band.SetUnitType(unit)
            if is_bytes:
                _set_legend(dataset.GetRasterBand(1), legend)
            self._overviews = Overviews(dataset, grid) if self._tiff == path else None

    def write(self, tile: Tile, values: Array, number: int = 1) -> None:
        """Into the band of that `number`."""
        is_missing = np.isnan(values)
        values = np.clip(values, -_LARGEST / 2, _LARGEST / 2).astype(np.float32)
        if number == 1:
            self.cells[-1] += is_missing.size - int(np.count_nonzero(is_missing))
        if number <= _STYLED_BANDS and not is_missing.all():
            ends = np.nanmin(values), np.nanmax(values)
            self._glimpses.setdefault(number, []).append(
                _Glimpse(values.flat[:: self._stride], *ends)
            )
        values[np.abs(values - NODATA) < 0.02] = NODATA + 0.02  # a prediction must not vanish
        values[is_missing] = self._nodata
        with self._checked():
            band = self._dataset.GetRasterBand(number)
            box = (tile.column, tile.row, *values.shape[::-1])
            band.WriteRaster(*box, values.tobytes(), buf_type=gdal.GDT_Float32)
            # Compress now, beside the threads that predict, and keep GDAL's cache empty.
            band.FlushCache()
            if self._overviews:
                self._overviews.write(band, tile, values)

    def write_all(self, grid: Grid, values: Array, monitor: Monitor) -> None:
        """The only band, from an array of the whole grid."""
        for tile in grid.tiles():
            monitor.check()
            self.write(tile, values[tile.cells])

    def some_values(self, number: int = 1) -> Array:
        """An even subset of the first or second band so far, with its lowest and highest value."""
        if not (glimpses := self._glimpses.get(number)):
            return np.empty(0)
        ends = min(item.lowest for item in glimpses), max(item.highest for item in glimpses)
        return np.concatenate([*(item.values for item in glimpses), ends])

    def finish(self, monitor: Monitor, lineage: str = "") -> None:
        keep_going = progress_callback(Steady(monitor))
        try:
            with self._checked():
                if lineage:
                    self._dataset.SetMetadataItem(f"{PREFIX}{LINEAGE}", lineage)
                self._dataset.FlushCache()
                if self._driver.ShortName == "netCDF":
                    self._dataset.SetMetadata(escaped_for_netcdf(self._dataset.GetMetadata()))
                if self._tiff != self._path:
                    self._driver.CreateCopy(str(self._path), self._dataset, callback=keep_going)
                self._dataset = None
        finally:
            monitor.check()
        if self._tiff != self._path:
            require_complete(self._path.parent)  # before deleting makes room again
            gdal.GetDriverByName("GTiff").Delete(str(self._tiff))

    def close(self) -> None:
        """Let go of an unfinished file, so that it can be deleted."""
        with gdal_may_fail():
            self._dataset = None

    def _checked(self) -> AbstractContextManager[None]:
        return gdal_checked(
            tr("write {name}", name=self._path.name),
            tr("Check that the disk has enough free space, or try a .tif file in another folder."),
        )


def _set_legend(band: gdal.Band, legend: Legend) -> None:
    table = gdal.ColorTable()
    for code, (_, colour) in enumerate(legend, 1):
        table.SetColorEntry(code, (*bytes.fromhex(colour[1:]), 255))
    band.SetColorTable(table)
    band.SetCategoryNames(["", *(label for label, _ in legend)])


def require_several_bands(output: Destination) -> None:
    """No driver says whether it can hold them, so a tiny raster is tried."""
    driver, folder = raster_driver(output.files.path(output.name)), f"/vsimem/{uuid.uuid4()}"
    tiny, count = gdal.GetDriverByName("MEM").Create("", 2, 2, 2, gdal.GDT_Float32), 0
    tiny.SetGeoTransform((0, 1, 0, 2, 0, -1))
    with gdal_may_fail(), suppress(RuntimeError):
        path = f"{folder}/tiny{output.files.suffix(output.name)}"
        count = getattr(driver.CreateCopy(path, tiny), "RasterCount", 0)
        gdal.RmdirRecursive(folder)
    if count < 2 and driver.ShortName != "netCDF":  # which cannot write to memory
        raise InputError(
            tr(
                "{name} needs several bands, which the format {format} cannot store. Save it as a "
                ".tif file.",
                name=output.name,
                format=driver.ShortName,
            )
        )


def require_room(output: Destination, values: float, remedy: str) -> None:
    """For that many values, which are too rough to be compressed much."""
    path = output.files.path(output.name)
    copies = 1 if raster_driver(path).ShortName == "GTiff" else 2
    needed, free = values * _BYTES_FOR_ROUGH_VALUE * copies, shutil.disk_usage(path.parent).free
    if needed > free:
        raise InputError(
            tr(
                "{name} would take about {needed:,.1f} GB, but its disk has {free:,.1f} GB free. "
                "{remedy}",
                name=output.name,
                needed=needed / 1e9,
                free=free / 1e9,
                remedy=remedy,
            )
        )


def raster_writer(
    output: Destination,
    cells: Gridded,
    settings: dict[str, str],
    legend: Legend = (),
    bands: Sequence[str] = (),
    unit: str = "",
) -> RasterWriter:
    """The settings are metadata. The run finishes the file last, when it knows its accuracy."""
    grid, crs = cells.grid, cells.crs
    items = {"Algorithm": output.files.algorithm_id, "Output": output.name, **settings}
    if legend:
        items[CLASSES_SETTING] = class_list(
            {code: name for code, (name, _) in enumerate(legend, 1)}
        )
    metadata = {f"{PREFIX}{item_key(key)}": redacted(value) for key, value in items.items()}
    writer = RasterWriter(output.files.path(output.name), grid, crs, metadata, legend, bands, unit)
    subject = settings.get("Property") or output.subject
    output.files.open_rasters[output.name] = OpenRaster(writer, subject, settings["Method"])
    return writer
