from xml.etree import ElementTree

import numpy as np
import pytest
from known import MEUSE
from numpy.testing import assert_allclose
from qgis.core import QgsGeometry, QgsPointXY
from using import (
    TEMPORARY,
    field_values,
    geometries,
    layer_of,
    numbers,
    places,
    report_text,
    save_polygons,
)

PLAIN = str(MEUSE / "flood_plain.geojson")
SQUARE = "POLYGON ((180000 331000, 180400 331000, 180400 331400, 180000 331400, 180000 331000))"


@pytest.fixture
def square(tmp_path):
    return save_polygons(tmp_path / "square.geojson", [SQUARE])


def test_the_sites_their_fields_and_the_report(run, tmp_path):
    rasters = {
        "COVARIATES": [str(MEUSE / "distance.tif")],
        "CATEGORICAL_COVARIATES": [str(MEUSE / "soil.tif")],
    }
    given = {"MASK": PLAIN, "COUNT": 12, "CLOSE_PAIRS": 2, "MARGIN": 50, "METHOD": "clhs"}
    found = run(
        "sampledesign", **given, **rasters, OUTPUT=TEMPORARY, REPORT=str(tmp_path / "a.html")
    )
    layer, [plain] = found["OUTPUT"], geometries(PLAIN)
    assert layer.crs().authid() == "EPSG:28992"
    assert field_values(layer, "name") == [f"{number:02}" for number in range(1, 13)]
    assert all(plain.buffer(-49.5, 8).contains(site) for site in geometries(layer))
    assert np.isfinite(numbers(layer, "pair")).sum() == 2
    assert_allclose(places(layer).T, [numbers(layer, "x"), numbers(layer, "y")])
    assert found["ROUTE_LENGTH"] == pytest.approx(np.hypot(*np.diff(places(layer).T)).sum())
    assert "12 sites on 496.5 ha" in report_text(found["REPORT"])


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:2222"])
def test_distances_are_metres_on_the_ground_in_any_crs(run, crs):
    corners = [(5e5, 3.5e6), (500_400, 3.5e6), (500_400, 3_500_400), (5e5, 3_500_400)]
    shape = QgsGeometry.fromPolygonXY([[QgsPointXY(*corner) for corner in corners]])
    [moved] = geometries(layer_of("Polygon", [(shape.asWkt(), 1)], "EPSG:32612"), crs)
    mask = layer_of("Polygon", [(moved.asWkt(), 1)], crs)
    layer = run("sampledesign", MASK=mask, COUNT=4, MARGIN=150, OUTPUT=TEMPORARY)["OUTPUT"]
    assert layer.crs().authid() == crs
    assert_allclose(np.abs(places(layer, "EPSG:32612") - (500_200, 3_500_200)), 49, atol=1.5)


@pytest.mark.parametrize("suffix", ["gpx", "kml"])
def test_a_phone_gets_named_waypoints_in_degrees(run, square, tmp_path, suffix):
    given = {"MASK": square, "COUNT": 3, "METHOD": "stratified"}
    layer = run("sampledesign", **given, OUTPUT=TEMPORARY)["OUTPUT"]
    assert numbers(layer, "weight").sum() == pytest.approx(1)
    path = run("sampledesign", **given, OUTPUT=str(tmp_path / f"sites.{suffix}"))["OUTPUT"]
    root = ElementTree.parse(path).getroot()
    if suffix == "gpx":
        sites = root.findall("{*}wpt")
        found = [(site.get("lon"), site.get("lat")) for site in sites]
    else:
        sites = root.findall(".//{*}Placemark")
        found = [site.findtext(".//{*}coordinates").split(",")[:2] for site in sites]
    assert [site.findtext("{*}name") for site in sites] == ["1", "2", "3"]
    assert_allclose(np.array(found, float), places(layer, "EPSG:4326"), atol=1e-7)


def test_existing_samples_may_be_a_table_and_overlaps_count_once(run, save, tmp_path):
    mask = save_polygons(tmp_path / "twice.geojson", [SQUARE, SQUARE])
    table = save(["e,n", "180100,331100", "180100,331300", "180300,331100", ","])
    columns = {"X_FIELD": "e", "Y_FIELD": "n", "INPUT_CRS": "EPSG:28992"}
    found = run("sampledesign", MASK=mask, COUNT=1, EXISTING=table, **columns, OUTPUT=TEMPORARY)
    assert_allclose(places(found["OUTPUT"]), [(180_300, 331_300)], atol=3)


def test_bad_input_is_explained(refused, square, tmp_path):
    refused("'clhs' needs 'Covariates'", "sampledesign", MASK=square, METHOD="clhs")
    refused("margin of 300 .* leaves no room", "sampledesign", MASK=square, MARGIN=300)
    far = save_polygons(tmp_path / "far.geojson", ["POLYGON ((0 0, 900 0, 0 900, 0 0))"])
    samples, rasters = str(MEUSE / "samples.geojson"), [str(MEUSE / "distance.tif")]
    refused("lies near the boundary", "sampledesign", MASK=far, EXISTING=samples)
    refused(
        "distance is missing on 100%", "sampledesign", MASK=far, METHOD="clhs", COVARIATES=rasters
    )
    speck = save_polygons(tmp_path / "speck.geojson", ["POLYGON ((5 51, 5.01 51, 5 51.01, 5 51))"])
    refused("look like longitude/latitude", "sampledesign", MASK=speck)
