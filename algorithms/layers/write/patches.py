"""Trace the classes of a raster as polygons, each with its area on the ground."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsGeometry, QgsProcessingUtils
from qgis.PyQt.QtGui import QTransform

from ....core.geometry.coverage import Outline
from ....core.geometry.grid import Grid, Tile
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ..files.gdal_errors import gdal_checked
from ..read.ground_areas import GroundAreas
from ..space.geometries import rings_of, valid_parts
from ..space.projection import Crs
from .rasters import RasterWriter, progress_callback

_AT_ONCE = 2000
_REMEDY = tr("Check that the disk with the temporary folder has enough free space.")


def placing(grid: Grid) -> QTransform:
    """From columns and rows to the grid's CRS."""
    x, x_by_column, x_by_row, y, y_by_column, y_by_row = grid.transform
    return QTransform(x_by_column, y_by_column, x_by_row, y_by_row, x, y)


class Patches:
    """Give the class codes to `writer`, then `trace` them, and then read `each`.

    Codes and polygons wait in scratch files, in rows and columns, until `close`.
    """

    def __init__(self, grid: Grid, areas: GroundAreas) -> None:
        self._grid, self._areas = grid, areas
        self._folder = TemporaryDirectory(dir=QgsProcessingUtils.tempFolder())
        self._raster = Path(self._folder.name, "classes.tif")
        self._store: ogr.DataSource = None
        self.writer = RasterWriter(self._raster, Grid(*grid.shape, (0, 1, 0, 0, 0, 1)), Crs(), {})

    def trace(self, monitor: Monitor) -> None:
        """Cells are joined by their sides, and not by their corners."""
        self.writer.finish(monitor)
        try:
            with gdal_checked(tr("trace the polygons"), _REMEDY):
                raster, path = gdal.Open(str(self._raster)), self._raster.with_suffix(".gpkg")
                self._store = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
                layer = self._store.CreateLayer("patches", options=["SPATIAL_INDEX=NO"])
                layer.CreateField(ogr.FieldDefn("code", ogr.OFTInteger))
                band, callback = raster.GetRasterBand(1), progress_callback(monitor)
                layer.StartTransaction()
                gdal.Polygonize(band, band.GetMaskBand(), layer, 0, callback=callback)
                layer.CommitTransaction()
        finally:
            band = raster = None  # Windows cannot delete an open file
            monitor.check()

    def each(self, is_placed: bool = True) -> Iterator[tuple[QgsGeometry, int, float]]:
        """A polygon, its code and its area. Closes after the last.

        If it `is_placed` it is in the grid's CRS, and else in columns and rows.
        """
        to_crs = placing(self._grid) if is_placed else QTransform()
        traced = self._traced()
        try:
            while batch := list(itertools.islice(traced, _AT_ONCE)):
                for (polygon, code), area in zip(batch, self._measured([one for one, _ in batch])):
                    polygon.transform(to_crs)
                    yield polygon, code, area
        finally:
            self.close()

    def close(self) -> None:
        self.writer.close()
        self._store = None
        self._folder.cleanup()

    def _traced(self) -> Iterator[tuple[QgsGeometry, int]]:
        for feature in self._store.GetLayer(0):
            geometry = QgsGeometry()
            geometry.fromWkb(bytes(feature.GetGeometryRef().ExportToWkb()))
            for part in valid_parts(geometry):
                yield part, feature.GetField(0)

    def _measured(self, polygons: Sequence[QgsGeometry]) -> list[float]:
        """Where the area of cells changes linearly, their mean is that at the centroid."""
        centroids = (polygon.centroid().asPoint() for polygon in polygons)
        means = self._areas.at(np.array([(point.y(), point.x()) for point in centroids]))
        areas = []
        for polygon, mean in zip(polygons, means.tolist()):
            box = polygon.boundingBox()
            is_small = max(box.width(), box.height()) <= max(1, 2 * self._areas.reach)
            areas.append(mean * polygon.area() if is_small else self._summed(polygon))
        return areas

    def _summed(self, polygon: QgsGeometry) -> float:
        outline = Outline([[ring[:, ::-1] for ring in rings_of(polygon)]])
        (row, column), end = outline.box.astype(int).tolist()
        total = 0.0
        for part in self._grid.window(row, column, end[0] - row, end[1] - column).tiles():
            tile = Tile(row + part.row, column + part.column, part.grid)
            is_inside = outline.shares(tile.row, tile.column, *tile.grid.shape) > 0.5
            total += float(self._areas.of(tile, is_inside).sum())
        return total
