"""Make layers and read outputs, the way a PyQGIS script would."""

import html
import json
import re
import resource
import signal
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from known import MEUSE, SPHERICAL
from osgeo import gdal, ogr
from qgis.core import (
    NULL,
    QgsCoordinateTransform,
    QgsFeature,
    QgsGeometry,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorLayer,
)
from qgis.core import QgsCoordinateReferenceSystem as Crs

ZINC = {"INPUT": str(MEUSE / "samples.geojson"), "FIELD": "zinc", "VARIOGRAM": f"log: {SPHERICAL}"}
TEMPORARY = "TEMPORARY_OUTPUT"


class Feedback(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.informed = self.warned = ""

    def pushInfo(self, message):
        self.informed += message + "\n"

    def pushWarning(self, message):
        self.warned += message + "\n"


def layer_of(kind, rows, crs="EPSG:28992", fields="z:double", name="samples"):
    """A memory layer from rows of well-known text (or None) and attributes."""
    parts = [f"crs={crs}"] * bool(crs) + [f"field={field}" for field in fields.split()]
    layer = QgsVectorLayer(f"{kind}?{'&'.join(parts)}", name, "memory")
    if not crs:
        layer.setCrs(type(layer.crs())())
    for text, *attributes in rows:
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(text or ""))
        feature.setAttributes(attributes)
        assert layer.dataProvider().addFeature(feature)
    layer.updateExtents()
    return layer


def points_layer(rows, **options):
    return layer_of("Point", [(f"POINT ({x} {y})", *rest) for x, y, *rest in rows], **options)


def save_polygons(path, shapes, crs="EPSG:28992"):
    """As GeoJSON, from well-known text."""
    features = [
        {"type": "Feature", "geometry": json.loads(QgsGeometry.fromWkt(text).asJson())}
        for text in shapes
    ]
    named = {"type": "name", "properties": {"name": crs}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": named, "features": features}))
    return str(path)


def geometries(layer, crs=None):
    """Of its features, in that CRS or else in its own."""
    layer = QgsVectorLayer(layer) if isinstance(layer, str) else layer
    found = [feature.geometry() for feature in layer.getFeatures()]
    for geometry in found if crs else ():
        geometry.transform(QgsCoordinateTransform(layer.crs(), Crs(crs), QgsProject.instance()))
    return found


def places(layer, crs=None):
    return np.array([tuple(point.asPoint()) for point in geometries(layer, crs)])


def field_values(layer, name):
    layer = QgsVectorLayer(layer) if isinstance(layer, str) else layer
    return [None if item[name] == NULL else item[name] for item in layer.getFeatures()]


def numbers(layer, name):
    return np.array(field_values(layer, name), dtype=float)


@dataclass
class Raster:
    values: np.ndarray
    transform: tuple
    dataset: gdal.Dataset

    @property
    def centres(self):
        rows, columns = np.indices(self.values.shape).reshape(2, -1) + 0.5
        x, a, b, y, c, d = self.transform
        return np.column_stack([x + a * columns + b * rows, y + c * columns + d * rows])


def raster(path):
    dataset = gdal.Open(str(path))
    band = dataset.GetRasterBand(1)
    values = np.where(band.GetMaskBand().ReadAsArray(), band.ReadAsArray().astype(float), np.nan)
    return Raster(values, dataset.GetGeoTransform(), dataset)


def save_raster(path, bands, transform, crs="EPSG:28992", kind=gdal.GDT_Float64, **properties):
    """`properties` are set on each band, such as NoDataValue=-1."""
    bands = np.array(bands, ndmin=3)
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), *bands.shape[:0:-1], len(bands), kind)
    dataset.SetGeoTransform(transform)
    dataset.SetProjection(crs)
    for number, values in enumerate(bands, 1):
        band = dataset.GetRasterBand(number)
        band.WriteArray(values)
        for name, value in properties.items():
            getattr(band, f"Set{name}")(value)
    return str(path)


def workbook(path, **sheets):
    """Each sheet is rows of cells. GDAL stores a column with any text as text throughout."""
    book = ogr.GetDriverByName("XLSX" if path.suffix == ".xlsx" else "ODS").CreateDataSource(
        str(path)
    )
    for title, rows in sheets.items():
        sheet = book.CreateLayer(title, geom_type=ogr.wkbNone)
        for name, *cells in zip(*rows):
            is_text = any(isinstance(cell, str) for cell in cells)
            sheet.CreateField(ogr.FieldDefn(name, ogr.OFTString if is_text else ogr.OFTReal))
        for row in rows[1:]:
            feature = ogr.Feature(sheet.GetLayerDefn())
            for at, cell in enumerate(row):
                feature.SetField(at, cell)
            sheet.CreateFeature(feature)
    return str(path)


def hills(shape):
    rows, columns = np.indices(shape)
    waves = np.sin(rows / 9 + np.cos(columns / 17)) * np.cos(columns / 7) * (columns / 4 + 3)
    return 100 + waves + rows / 3 + np.random.default_rng(0).normal(0, 0.3, shape)


def contents(folder):
    return {
        str(path.relative_to(folder)): path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
    }


@contextmanager
def room_for(size):
    """No file can grow beyond that many bytes, as on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def report_text(path):
    """Without its pictures."""
    return html.unescape(re.sub(r'src="[^"]*"', "", Path(path).read_text()))


def pages_of(path):
    """Of a PDF file."""
    return int(re.search(rb"/Type ?/Pages\b.*?/Count (\d+)", Path(path).read_bytes(), re.DOTALL)[1])


def assert_same_output(found, quoted):
    """The same words. A number may differ by 2 percent, or by 1 in its last digit."""
    number = re.compile(r"-?\d[\d,]*\.?\d*")
    assert number.sub("#", found).split() == number.sub("#", quoted).split()
    for pair in zip(number.findall(found), number.findall(quoted)):
        ours, theirs = (float(text.replace(",", "")) for text in pair)
        last_digit = 10.0 ** -len(pair[1].partition(".")[2])
        allowed = max(0.02 * abs(theirs), 1.001 * last_digit)
        assert abs(ours - theirs) <= allowed, f"{found} is quoted as {quoted}"
