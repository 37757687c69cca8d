import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal
from planted import planted
from qgis.core import QgsGeometry, QgsPointXY
from using import (
    TEMPORARY,
    field_values,
    geometries,
    numbers,
    points_layer,
    raster,
    report_text,
    save_polygons,
    save_raster,
)

ZONES, LAYERS = planted(3, (60, 80))
UTM, TRANSFORM = "EPSG:32650", (5e5, 5, 0, 3_400_300, 0, -5)
BOTH = {"ZONES": TEMPORARY, "OUTPUT_POLYGONS": TEMPORARY}


@pytest.fixture
def layers(tmp_path):
    return [
        save_raster(tmp_path / f"{name}.tif", layer, TRANSFORM, UTM)
        for name, layer in zip(("eca", "ndvi", "yield"), LAYERS)
    ]


def shape(*corners):
    return QgsGeometry.fromPolygonXY([[QgsPointXY(5e5 + x, 34e5 + y) for x, y in corners]])


def test_layers_on_other_grids_give_the_planted_zones_and_their_verdicts(run, layers, tmp_path):
    layers[2] = str(tmp_path / "degrees.tif")
    gdal.Warp(
        layers[2],
        str(tmp_path / "yield.tif"),
        dstSRS="EPSG:4326",
        xRes=7e-5,
        yRes=7e-5,
        dstNodata=-9,
    )
    generator = np.random.default_rng(0)
    rows, columns = generator.integers(2, (58, 78), (50, 2)).T
    table = np.c_[500_002 + 5 * columns, 3_400_298 - 5 * rows, generator.normal(0, 0.3, (50, 2))]
    table[:, 2] += ZONES[rows, columns]
    samples = points_layer(table.tolist(), crs=UTM, fields="clay:double ph:double")
    found = run(
        "managementzones",
        LAYERS=layers,
        INPUT=samples,
        FIELDS=["clay", "ph"],
        **BOTH,
        SUMMARY=TEMPORARY,
        REPORT=str(tmp_path / "zones.html"),
    )
    zones, polygons = raster(found["ZONES"]).values, found["OUTPUT_POLYGONS"]
    assert found["USED_ZONE_COUNT"] == 3
    assert (zones == ZONES).mean() > 0.93
    assert field_values(polygons, "zone") == [1, 2, 3]
    for figure, summary in (("mean", np.mean), ("min", np.min), ("max", np.max)):
        expected = [summary(LAYERS[1][zones == code]) for code in (1, 2, 3)]
        assert_allclose(numbers(polygons, f"{figure}_2"), expected, 1e-6)
    assert field_values(found["SUMMARY"], "verdict")[0] == "better"
    text = report_text(found["REPORT"])
    assert "For clay, the zones predict better than one uniform field" in text
    assert "For ph, the zones are no" in text
    assert "FPI" in text


@pytest.mark.parametrize("least", [0.05, 0.4, 1.5])
def test_the_zones_fill_the_boundary_without_a_small_patch(run, layers, tmp_path, least):
    """A track narrower than a cell runs through the field, and cuts pieces off the patches."""
    field = shape((13, 7), (391, 33), (360, 288), (200, 170), (22, 291))
    field = field.difference(shape((100, 0), (101.5, 0), (131.5, 200), (130, 200)))
    field = field.difference(shape((250, 80), (290, 80), (270, 120)))
    mask = save_polygons(tmp_path / "field.geojson", [field.asWkt()], UTM)
    given = {"MASK": mask, "ZONE_COUNT": 6, "SMOOTHING": 1, "MIN_AREA": least}
    found = run("managementzones", LAYERS=layers, **given, **BOTH)
    zones, polygons = geometries(found["OUTPUT_POLYGONS"]), found["OUTPUT_POLYGONS"]
    assert all(zone.isGeosValid() for zone in zones)
    assert QgsGeometry.unaryUnion(zones).symDifference(field).area() < 0.1
    assert sum(zone.area() for zone in zones) == pytest.approx(field.area())
    assert (
        min(part.area() for zone in zones for part in zone.asGeometryCollection()) > 0.999e4 * least
    )
    assert_allclose(numbers(polygons, "area"), [zone.area() / 1e4 for zone in zones], 1e-3)
    assert (np.diff(numbers(polygons, "mean_1")) > 0).all()
    assert len(zones) == found["USED_ZONE_COUNT"]
    cells = raster(found["ZONES"])
    for place, code in list(zip(cells.centres.tolist(), cells.values.ravel()))[::7]:
        holders = [at for at, zone in enumerate(zones, 1) if zone.contains(QgsPointXY(*place))]
        assert holders == ([] if np.isnan(code) else [code])


def test_a_speck_without_a_neighbour_goes_but_a_small_field_stays(run, feedback, tmp_path):
    layer = LAYERS[0].copy()
    layer[:4, :4], layer[0, 0] = np.nan, 30
    path = save_raster(tmp_path / "speck.tif", layer, TRANSFORM, UTM)
    assert np.isnan(raster(run("managementzones", LAYERS=[path], **BOTH)["ZONES"]).values[0, 0])
    assert "Left out 1 piece of land" in feedback.warned
    parts = shape((0, 0), (300, 0), (300, 200), (0, 200)), shape((350, 0), (380, 0), (380, 30))
    mask = save_polygons(tmp_path / "two.geojson", [part.asWkt() for part in parts], UTM)
    found = run("managementzones", LAYERS=[path], MASK=mask, MIN_AREA=0.2, **BOTH)
    assert numbers(found["OUTPUT_POLYGONS"], "area").sum() == pytest.approx(6.045, rel=1e-3)
    assert "separate part under the minimum area" in feedback.warned


def test_a_layer_made_from_the_samples_flatters_the_test(run, feedback, tmp_path):
    rows = np.random.default_rng(0).uniform(0, 100, (20, 3)).tolist()
    given = {"INPUT": points_layer(rows), "CELL_SIZE": 5}
    made = run("idw", **given, FIELD="z", PREDICTION=str(tmp_path / "z.tif"))["PREDICTION"]
    run("managementzones", LAYERS=[made], INPUT=given["INPUT"], FIELDS=["z"], ZONE_COUNT=2)
    assert "the test makes the zones look better than they are" in feedback.warned


def test_bad_input_is_explained(refused, layers, save, tmp_path):
    def check(message, **given):
        refused(message, "managementzones", **{"LAYERS": layers, **given})

    far = save_raster(tmp_path / "far.tif", LAYERS[0], (0, 50, 0, 0, 0, -50), UTM)
    check("'far' has no value in the field", LAYERS=[layers[0], far])
    check(
        "do not overlap",
        MASK=save_polygons(tmp_path / "a.geojson", ["POLYGON ((0 0, 9 0, 0 9, 0 0))"], UTM),
    )
    check("must be 2 to 15", ZONE_COUNT=40)
    check("do not fit into an area of 12", MIN_AREA=500)
    table = {"INPUT": save(["x,y,z", "1,2,3"]), "X_FIELD": "x", "Y_FIELD": "y", "INPUT_CRS": UTM}
    check("Give both .*INPUT.*FIELDS", **table)
    check("No sample of 'z' lies on the layers", **table, FIELDS=["z"])
