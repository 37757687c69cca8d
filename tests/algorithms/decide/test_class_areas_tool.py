from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, osr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDistanceArea,
    QgsGeometry,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate
from using import (
    TEMPORARY,
    ZINC,
    field_values,
    hills,
    layer_of,
    numbers,
    raster,
    report_text,
    save_raster,
)

NAME = "classareas"
PLAIN = (0, 10, 0, 100, 0, -10)
MODIS = "+proj=sinu +R=6371007.181 +units=m"


def wkt(crs):
    reference = osr.SpatialReference()
    reference.SetFromUserInput(crs)
    return reference.ExportToWkt()


def box(west, south, east, north):
    return f"POLYGON(({west} {south},{east} {south},{east} {north},{west} {north},{west} {south}))"


def hectares(geometry, crs, ellipsoid="EPSG:7030"):
    ruler = QgsDistanceArea()
    ruler.setSourceCrs(crs, QgsProject.instance().transformContext())
    assert ruler.setEllipsoid(ellipsoid)
    return ruler.measureArea(geometry.densifyByCount(40)) / 1e4


@pytest.fixture
def stripes(tmp_path):
    """Ten by ten cells of 100 square units, valued by their column, in no CRS."""
    return save_raster(tmp_path / "stripes.tif", np.tile(np.arange(10.0), (10, 1)), PLAIN, "")


@pytest.mark.parametrize(
    ("crs", "transform", "ellipsoid"),
    [
        ("EPSG:4326", (5, 0.01, 0, 62, 0, -0.02), "EPSG:7030"),
        ("EPSG:4326", (5, 0.001, 0.0004, -40, 0.0004, -0.001), "EPSG:7030"),
        ("EPSG:3857", (5e5, 900, 0, 8e6, 0, -900), "EPSG:7030"),
        ("EPSG:2263", (1e6, 100, 0, 2e5, 0, -100), "EPSG:7019"),
        ("EPSG:32650", (2e5, 80, 60, 3e6, 60, -80), "EPSG:7030"),
        ("EPSG:31467", (3.57e6, 25, 0, 5.7e6, 0, 25), "EPSG:7004"),
        ("EPSG:3413", (-2e5, 2000, 0, -5e5, 0, -2000), "EPSG:7030"),
        (MODIS, (8e6, 463, 0, 4e6, 0, -463), "EPSG:7030"),
    ],
)
def test_areas_are_those_of_the_polygons_on_the_ellipsoid(run, tmp_path, crs, transform, ellipsoid):
    values = hills((270, 40))
    values[100:120, 5:30] = np.nan
    path = save_raster(tmp_path / "map.tif", values, transform, wkt(crs))
    outputs = {"OUTPUT": TEMPORARY, "OUTPUT_POLYGONS": TEMPORARY, "CLASSES": TEMPORARY}
    results = run(NAME, INPUT=path, BREAKS="120; 160", **outputs)
    expected = np.where(np.isnan(values), np.nan, 1 + (values > 120) + (values > 160))
    classes, polygons = raster(results["CLASSES"]), results["OUTPUT_POLYGONS"]
    np.testing.assert_equal(classes.values, expected)
    assert classes.transform == transform

    shapes = [feature.geometry() for feature in polygons.getFeatures()]
    assert all(shape.isGeosValid() for shape in shapes)
    true = np.array([hectares(shape, polygons.crs(), ellipsoid) for shape in shapes])
    np.testing.assert_allclose(numbers(polygons, "area"), true, rtol=1e-4)
    sums = np.bincount(field_values(polygons, "class"), true)[1:]
    np.testing.assert_allclose(numbers(results["OUTPUT"], "area"), sums, rtol=2e-5)
    np.testing.assert_allclose(numbers(results["OUTPUT"], "percent"), 100 * sums / sums.sum(), 2e-5)
    assert numbers(results["OUTPUT"], "cells").tolist() == [
        (expected == c).sum() for c in (1, 2, 3)
    ]


@pytest.mark.parametrize("transform", [(-180, 1, 0, 90, 0, -1), (-0.5, 1, 0, 90.5, 0, -1)])
def test_the_whole_earth(run, tmp_path, transform):
    ones = np.ones((round(2 * transform[3]), 360))
    path = save_raster(tmp_path / "earth.tif", ones, transform, "EPSG:4326")
    assert run(NAME, INPUT=path, AREA_UNIT="km2")["TOTAL_AREA"] == pytest.approx(510_065_622, 1e-5)


@pytest.mark.parametrize(
    ("crs", "area", "tolerance"),
    [("EPSG:27572", 1, 1e-3), ('LOCAL_CS["farm",UNIT["foot",0.3048]]', 0.3048**2, 1e-9)],
)
def test_a_datum_in_grads_and_a_local_grid_in_feet(run, tmp_path, crs, area, tolerance):
    path = save_raster(tmp_path / "a.tif", np.eye(10), (6e5, 10, 0, 2.2e6, 0, -10), wkt(crs))
    assert run(NAME, INPUT=path)["TOTAL_AREA"] == pytest.approx(area, tolerance)


def test_without_a_crs_nothing_is_called_hectares(run, feedback, stripes):
    table = run(NAME, INPUT=stripes, BREAKS=[2, 6.5], OUTPUT=TEMPORARY)["OUTPUT"]
    assert numbers(table, "area").tolist() == [3000, 4000, 3000]
    assert set(field_values(table, "unit")) == {"square map units"}
    assert field_values(table, "lower") == [None, 2, 6.5]
    assert "no CRS" in feedback.warned


@pytest.mark.parametrize(("side", "codes"), [("lower", [1, 2, 3]), ("upper", [2, 3, 4])])
def test_stored_values_on_a_break(run, tmp_path, side, codes):
    paths = [
        save_raster(tmp_path / "single.tif", [[0, 5.1, 6.4]], PLAIN, kind=gdal.GDT_Float32),
        save_raster(tmp_path / "scaled.tif", [[2731, 2782, 2795]], PLAIN, Scale=0.1, Offset=-273.1),
    ]
    for path in paths:
        results = run(NAME, INPUT=path, BREAKS="0; 5,1; 6,4", ON_BREAK=side, CLASSES=TEMPORARY)
        assert raster(results["CLASSES"]).values.tolist() == [codes]


def test_zones_small_overlapping_merged_and_outside(run, feedback, stripes, tmp_path):
    rows = [
        (box(0, 0, 45, 100), "<b>west"),
        (box(28, 1, 32, 2), "speck"),
        (box(80, 0, 95, 10), "pair"),
        (box(90, 0, 200, 10), "pair"),
        (box(500, 0, 600, 10), "far"),
        ("POLYGON((50 50,70 70,70 50,50 70,50 50))", None),
    ]
    zones = {"ZONES": layer_of("Polygon", rows, "", "name:string"), "ZONE_FIELD": "name"}
    report = tmp_path / "report.html"
    table = run(NAME, INPUT=stripes, BREAKS="2", **zones, OUTPUT=TEMPORARY, REPORT=str(report))
    table = table["OUTPUT"]
    assert field_values(table, "zone")[::2] == ["<b>west", "speck", "pair", "far", "(no name)"]
    np.testing.assert_allclose(numbers(table, "area"), [3000, 1500, 2, 2, 0, 200, 0, 0, 0, 200])
    assert field_values(table, "percent")[6:] == [None, None, 0, 100]
    assert "overlap" in feedback.warned
    assert "1 of 5 zones" in feedback.warned
    assert "<b>" not in report.read_text()
    assert "1500 (33.3)" in report_text(report)


@pytest.mark.parametrize(
    ("crs", "transform", "zone_crs", "zone"),
    [
        ("EPSG:32650", (3e5, 500, 0, 3.5e6, 0, -500), "EPSG:4326", box(115.1, 30.5, 116.2, 31.4)),
        ("EPSG:4326", (178.5, 0.01, 0, -16, 0, -0.01), "EPSG:32760", box(7e5, 8e6, 9e5, 8.2e6)),
        ("EPSG:4326", (250, 0.01, 0, 40, 0, -0.01), "EPSG:4326", box(-109.5, 38, -107.3, 39.1)),
    ],
)
def test_a_zone_in_another_crs_keeps_its_area(
    run, feedback, tmp_path, crs, transform, zone_crs, zone
):
    path = save_raster(tmp_path / "map.tif", hills((300, 300)), transform, crs)
    zones = layer_of("Polygon", [(zone, 1)], zone_crs)
    table = run(NAME, INPUT=path, ZONES=zones, OUTPUT=TEMPORARY)["OUTPUT"]
    # QGIS cannot measure across 180 degrees, and a UTM zone is the same wherever it lies.
    ruled = QgsCoordinateReferenceSystem(zone_crs.replace("32760", "32750"))
    expected = hectares(QgsGeometry.fromWkt(zone), ruled)
    assert numbers(table, "area").sum() == pytest.approx(expected, 1e-5)
    assert not feedback.warned


def test_zones_split_classes_as_an_overlay_of_polygons_does(run, feedback, tmp_path):
    path = save_raster(tmp_path / "map.tif", hills((60, 300)), (1.8e5, 10, 0, 3.3e5, 0, -10))
    cuts = ["179000 331000,182700 331000,182411 329000,179000 329000,179000 331000"]
    cuts.append("182700 331000,184000 331000,184000 329000,182411 329000,182700 331000")
    zones = layer_of("Polygon", [(f"POLYGON(({cut}))", 1) for cut in cuts])
    outputs = {"OUTPUT": TEMPORARY, "OUTPUT_POLYGONS": str(tmp_path / "patches.shp")}
    results = run(NAME, INPUT=path, BREAKS="110", ZONES=zones, **outputs)
    expected, patches = np.zeros((2, 2)), QgsVectorLayer(results["OUTPUT_POLYGONS"])
    for patch in patches.getFeatures():
        for number, zone in enumerate(zones.getFeatures()):
            shared = patch.geometry().intersection(zone.geometry())
            expected[number, int(patch["class"]) - 1] += shared.area() / 100
    np.testing.assert_allclose(numbers(results["OUTPUT"], "cells"), expected.ravel())
    assert not feedback.warned


def test_zones_with_curves_heights_and_dates(run, stripes):
    circle = "CURVEPOLYGON Z(CIRCULARSTRING Z(30 50 1,70 50 1,30 50 1))"
    zones = layer_of("CurvePolygonZ", [(circle, QDate(2020, 5, 1))], "", "day:date")
    table = run(NAME, INPUT=stripes, ZONES=zones, ZONE_FIELD="day", OUTPUT=TEMPORARY)["OUTPUT"]
    assert set(field_values(table, "zone")) == {"2020-05-01"}
    assert numbers(table, "area").sum() == pytest.approx(400 * np.pi, 1e-3)


def test_zones_that_span_the_world(run, tmp_path):
    path = save_raster(tmp_path / "map.tif", np.eye(9), (5e5, 90, 0, 3e6, 0, -90), "EPSG:32650")
    halves = [(box(-180, -90, 0, 90), 1), (box(0, -90, 180, 90), 2)]
    results = run(
        NAME, INPUT=path, ZONES=layer_of("Polygon", halves, "EPSG:4326"), OUTPUT=TEMPORARY
    )
    sums = numbers(results["OUTPUT"], "area").reshape(2, -1).sum(axis=1)
    assert sums == pytest.approx([0, results["TOTAL_AREA"]])


def test_a_zone_around_a_pole(run, tmp_path):
    path = save_raster(tmp_path / "a.tif", np.ones((5, 360)), (-180, 1, 0, 90, 0, -1), "EPSG:4326")
    zones = layer_of("Polygon", [(box(-1e5, -1e5, 1e5, 1e5), 1)], "EPSG:6931")  # equal-area
    table = run(NAME, INPUT=path, ZONES=zones, AREA_UNIT="km2", OUTPUT=TEMPORARY)["OUTPUT"]
    # A cell counts by its share in degrees: the square's mean radius over a degree at the pole.
    radius = 100 * 4 / np.pi * np.arcsinh(1)
    assert numbers(table, "cells").sum() == pytest.approx(360 * radius / 111.694, 1e-3)


@pytest.mark.parametrize(
    ("mapping", "output", "options", "warning"),
    [
        ({"BACK_TRANSFORM": "none"}, "PREDICTION", {"BREAKS": "6"}, "on the log scale"),
        ({}, "UNCERTAINTY", {"BREAKS": "200"}, "not its prediction"),
        ({}, "PREDICTION", {"PRESET": "ph"}, "for pH, but 'PREDICTION' maps 'zinc'"),
        ({}, "PREDICTION", {"PRESET": "ph"}, "not the pH of a soil"),
        ({}, "PREDICTION", {"BREAKS": "0.2; 0.5"}, "same units"),
    ],
)
def test_a_raster_that_does_not_suit_the_breaks(run, feedback, mapping, output, options, warning):
    path = run(**ZINC, **mapping, CELL_SIZE=200, **{output: TEMPORARY})[output]
    run(NAME, INPUT=path, **options)
    assert warning in feedback.warned


def test_refusals(refused, stripes, tmp_path):
    def saved(name, values, transform=PLAIN, crs="EPSG:28992"):
        return save_raster(tmp_path / f"{name}.tif", values, transform, crs)

    outputs = {"CLASSES": str(tmp_path / "out.tif"), "OUTPUT_POLYGONS": str(tmp_path / "out.gpkg")}
    plain = saved("plain", np.eye(3))
    for message, options in [
        ("ambiguous", {"BREAKS": "4,5"}),
        ("3 classes", {"BREAKS": "1 2", "CLASS_NAMES": "low, high"}),
        ("also requires 'Class breaks'", {"CLASS_NAMES": "low; high"}),
        ("either", {"BREAKS": "1", "PRESET": "ph"}),
        ("also requires 'Zones'", {"ZONE_FIELD": "name"}),
        ("2 bands", {"INPUT": saved("two", np.ones((2, 3, 3)))}),
        ("only NoData", {"INPUT": saved("empty", [[np.nan]]), "BREAKS": "1"}),
        ("are not", {"INPUT": saved("wrong", [[1]], (5e5, 9, 0, 3e6, 0, -9), "EPSG:4326")}),
        (
            "cover no cell",
            {"INPUT": plain, "ZONES": ZINC["INPUT"].replace("samples", "flood_plain")},
        ),
        ("polygons", {"ZONES": ZINC["INPUT"]}),
    ]:
        refused(message, NAME, **{"INPUT": stripes, **outputs, **options})
    assert not [*tmp_path.glob("out*"), *tmp_path.glob(".soil*")]


@pytest.mark.parametrize("percent", [10, 60])
def test_cancelling_leaves_nothing(refused, feedback, tmp_path, percent):
    path = save_raster(tmp_path / "map.tif", hills((300, 600)), PLAIN)
    feedback.progressChanged.connect(lambda done: done > percent and feedback.cancel())
    outputs = {"CLASSES": str(tmp_path / "out.tif"), "OUTPUT_POLYGONS": str(tmp_path / "out.gpkg")}
    refused("Cancelled", NAME, INPUT=path, BREAKS="150", **outputs)
    assert [item.name for item in tmp_path.iterdir()] == ["map.tif"]
    assert not list(Path(QgsProcessingUtils.tempFolder()).glob("*/classes.*"))


def test_layers_arrive_labelled_and_a_geotiff_stays_so(processing, feedback, tmp_path):
    path = save_raster(tmp_path / "ph.tif", [[4, 5, 7, np.nan]], PLAIN)
    outputs = {
        "CLASSES": str(tmp_path / "a.tif"),
        "OUTPUT": TEMPORARY,
        "OUTPUT_POLYGONS": TEMPORARY,
    }
    parameters = {"INPUT": path, "PRESET": "ph", **outputs}
    processing.runAndLoadResults(f"soilmapper:{NAME}", parameters, feedback)
    layers = {layer.name(): layer for layer in QgsProject.instance().mapLayers().values()}
    labels = [
        [item.label for item in layers["ph: classes"].renderer().classes()],
        [item.label() for item in layers["ph: class polygons"].renderer().categories()],
        field_values(layers["ph: class areas"], "label"),
    ]
    QgsProject.instance().removeAllMapLayers()
    assert labels[0] == labels[1] == labels[2]
    reopened = QgsRasterLayer(outputs["CLASSES"])
    assert [item.label for item in reopened.renderer().classes()] == labels[0]
    (tmp_path / "a.qml").unlink()  # the colour table and its labels remain
    reopened = QgsRasterLayer(outputs["CLASSES"])
    assert [item.label for item in reopened.renderer().classes()][1:7] == labels[0]
    assert labels[0][3] == "neutral (above 6.5 to 7.5)"


@pytest.mark.parametrize("suffix", ["gpkg", "asc", "img"])
def test_other_formats_hold_the_codes(run, tmp_path, suffix):
    path = save_raster(tmp_path / "ph.tif", [[4, 5, 7, np.nan]], PLAIN)
    results = run(NAME, INPUT=path, PRESET="ph", CLASSES=str(tmp_path / f"out.{suffix}"))
    np.testing.assert_equal(raster(results["CLASSES"]).values, [[1, 2, 4, np.nan]])
