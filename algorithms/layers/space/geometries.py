"""The points and polygons in a geometry, and the cells that polygons cover."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum
from typing import Any

import numpy as np
from osgeo import gdal, ogr
from qgis.core import (
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsRectangle,
    QgsWkbTypes,
)

from ....core.geometry.grid import Extent, Grid
from ....core.runtime.arrays import Array
from ....core.runtime.translation import tr
from ..files.gdal_errors import gdal_checked

UNCHECKED = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks


class Shape(Enum):
    """The kinds of geometry that the tools take. One KML or GeoJSON layer may hold both."""

    POINT = "Point"
    POLYGON = "Polygon"

    @property
    def geometry_type(self) -> Any:
        return getattr(QgsWkbTypes.GeometryType, f"{self.value}Geometry")

    def is_declared_by(self, source: Any) -> bool:
        return bool(QgsWkbTypes.geometryType(source.wkbType()) == self.geometry_type)

    def is_in(self, source: Any) -> bool:
        """Of a layer or a source. QGIS gives a mixed one the type of its first feature."""
        if self.is_declared_by(source):
            return True
        if source.wkbType() == QgsWkbTypes.Type.NoGeometry:
            return False
        request = QgsFeatureRequest().setNoAttributes()
        is_checked = isinstance(source, QgsProcessingFeatureSource)
        features = source.getFeatures(request, *([UNCHECKED] if is_checked else []))
        return any(self.parts_of(feature.geometry()) for feature in features)

    def type_for(self, source: Any) -> Any:
        """The WKB type of an output that copies this kind of geometry from the source."""
        multiple = getattr(QgsWkbTypes.Type, f"Multi{self.value}")
        return source.wkbType() if self.is_declared_by(source) else multiple

    def of(self, geometry: QgsGeometry) -> QgsGeometry:
        """Without any parts of another kind."""
        is_own = geometry.type() == self.geometry_type
        return geometry if is_own else QgsGeometry.collectGeometry(self.parts_of(geometry))

    def parts_of(self, geometry: QgsGeometry) -> list[QgsGeometry]:
        """The single points or polygons in it."""
        if geometry.isEmpty():
            return []
        if geometry.isMultipart():
            return [one for part in geometry.asGeometryCollection() for one in self.parts_of(part)]
        return [geometry] if geometry.type() == self.geometry_type else []


def as_extent(box: QgsRectangle) -> Extent:
    return Extent(box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum())


def valid_parts(geometry: QgsGeometry) -> Iterator[QgsGeometry]:
    if not geometry.isGeosValid():
        # Part by part, since mending the whole would turn the overlap of two parts into a hole.
        mended = [part.makeValid() for part in geometry.asGeometryCollection()]
        geometry = QgsGeometry.unaryUnion(mended)
    yield from (part for part in Shape.POLYGON.parts_of(geometry) if part.area() > 0)


def dissolved(polygons: Sequence[QgsGeometry]) -> list[QgsGeometry]:
    """Valid single polygons, as ones that neither overlap nor share a side."""
    return list(valid_parts(QgsGeometry.unaryUnion(polygons)) if len(polygons) > 1 else polygons)


def rings_of(polygon: QgsGeometry) -> list[Array]:
    """The vertices (n, 2) of a single polygon's outer ring, and then of each hole."""
    shape = ogr.CreateGeometryFromWkb(bytes(polygon.asWkb()))
    return [np.array(ring.GetPoints(2)) for ring in shape]


class Footprint:
    """Polygons ready to be laid on grids, each with a code, by default 1. For one thread."""

    def __init__(self, polygons: Iterable[QgsGeometry], codes: Iterable[int] = ()) -> None:
        self.polygons = list(polygons)
        # GDAL 3.11 merged its driver for vectors in memory into MEM.
        has_vectors = gdal.GetDriverByName("MEM").GetMetadataItem("DCAP_VECTOR")
        self._store = ogr.GetDriverByName("MEM" if has_vectors else "Memory").CreateDataSource("")
        self._layer = self._store.CreateLayer("polygons")
        self._layer.CreateField(ogr.FieldDefn("code", ogr.OFTInteger))
        for polygon, code in zip(self.polygons, codes or itertools.repeat(1)):
            feature = ogr.Feature(self._layer.GetLayerDefn())
            feature.SetField(0, code)
            feature.SetGeometry(ogr.CreateGeometryFromWkb(bytes(polygon.asWkb())))
            self._layer.CreateFeature(feature)
        west, east, south, north = self._layer.GetExtent()
        self.extent = Extent(west, south, east, north)

    def cells(self, grid: Grid, touched: bool) -> Array:
        """True for the cells that the polygons touch, or else for those whose centre they hold."""
        return np.asarray(self.codes(grid, touched) > 0)

    def codes(self, grid: Grid, touched: bool) -> Array:
        """Those of the same cells, and 0 elsewhere."""
        with gdal_checked(
            tr("rasterise the polygons"), tr("Repair them with the tool 'Fix geometries'.")
        ):
            raster = gdal.GetDriverByName("MEM").Create(
                "", grid.columns, grid.rows, 1, gdal.GDT_Int32
            )
            raster.SetGeoTransform(grid.transform)
            self._layer.SetSpatialFilterRect(*grid.extent)
            options = [f"ALL_TOUCHED={'TRUE' if touched else 'FALSE'}", "ATTRIBUTE=code"]
            gdal.RasterizeLayer(raster, [1], self._layer, options=options)
            burnt = raster.GetRasterBand(1).ReadRaster()
        return np.frombuffer(burnt, np.int32).reshape(grid.shape)
