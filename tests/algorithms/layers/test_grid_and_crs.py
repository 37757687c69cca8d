import numpy as np
import pytest
from known import MEUSE, SIX, meuse_samples
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal, osr
from qgis.core import QgsRasterLayer
from using import TEMPORARY, ZINC, hills, layer_of, numbers, points_layer, raster, save_raster

from soilmapper.core import OrdinaryKriging

SMALL = {"FIELD": "z", "VARIOGRAM": "0.1 Nug + 1 Exp(80)", "PREDICTION": TEMPORARY}


def reference_system(definition):
    system = osr.SpatialReference()
    system.SetFromUserInput(definition)
    system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return system


def projected(points, source, destination):
    transform = osr.CoordinateTransformation(
        reference_system(source), reference_system(destination)
    )
    return np.array(transform.TransformPoints(np.asarray(points, float).tolist()))[:, :2]


def template(path, transform, crs, shape=(30, 20)):
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), shape[1], shape[0])
    dataset.SetGeoTransform(transform)
    dataset.SetSpatialRef(reference_system(crs))
    return str(path)


def zinc_at(points):
    return OrdinaryKriging(ZINC["VARIOGRAM"]).fit(meuse_samples("zinc")).predict(points).value


def zinc_moved_to(crs, via="EPSG:28992"):
    """The Meuse samples, laid out in `via` and stored in `crs`."""
    samples = meuse_samples("zinc")
    rows = np.column_stack([projected(samples.coordinates, via, crs), samples.values])
    return {**ZINC, "INPUT": points_layer(rows.tolist(), crs=crs, fields="zinc:double")}


def test_the_grid_is_anchored_at_the_top_left_of_the_extent(run):
    found = raster(
        run(**ZINC, EXTENT="179000.1,179995,330000,331010.5", CELL_SIZE=100, PREDICTION=TEMPORARY)[
            "PREDICTION"
        ]
    )
    assert (found.values.shape, found.transform) == (
        (11, 10),
        (179000.1, 100, 0, 331010.5, 0, -100),
    )
    assert found.dataset.GetSpatialRef().GetAuthorityCode(None) == "28992"


@pytest.mark.parametrize(
    ("transform", "crs", "tolerance"),
    [
        ((179387.1, 33.3, 0, 331900.7, 0, -41), "EPSG:28992", 1e-6),
        ((179387.1, 30, 10, 331900, 10, -30), "EPSG:28992", 1e-6),
        ((179387.1, 30, 0, 330900, 0, 30), "EPSG:28992", 1e-6),
        ((5.73, 0.001, 0, 50.99, 0, -0.001), "EPSG:4326", 2e-3),
        ((3271500, 40, 0, 5654000, 0, -40), "EPSG:31467", 2e-3),
    ],
    ids=["odd", "rotated", "south-up", "geographic", "northing-first"],
)
@pytest.mark.usefixtures("without_figures")
def test_a_template_gets_its_own_grid_back(run, feedback, tmp_path, transform, crs, tolerance):
    path = template(tmp_path / "template.tif", transform, crs)
    found = raster(
        run(**ZINC, TEMPLATE=path, CELL_SIZE=5, PREDICTION=TEMPORARY, REPORT=TEMPORARY)[
            "PREDICTION"
        ]
    )
    assert (found.values.shape, found.transform) == ((30, 20), transform)
    assert found.dataset.GetSpatialRef().GetAuthorityCode(None) == crs[5:]
    assert_allclose(
        found.values.ravel(), zinc_at(projected(found.centres, crs, "EPSG:28992")), rtol=tolerance
    )
    assert feedback.warned == ""


def test_rasters_may_have_open_options(run, tmp_path):
    rotated = (179387.1, 30, 10, 331900, 10, -30)
    path = save_raster(tmp_path / "hills.tif", hills((30, 20)), rotated)
    layer = QgsRasterLayer(f"{path}|option:GEOREF_SOURCES=INTERNAL|option:NUM_THREADS=1")
    found = raster(run(**ZINC, TEMPLATE=layer, PREDICTION=TEMPORARY)["PREDICTION"])
    assert (found.values.shape, found.transform) == ((30, 20), rotated)
    slopes = [raster(run("terrain", INPUT=dem, SLOPE=TEMPORARY)["SLOPE"]) for dem in (layer, path)]
    assert_array_equal(slopes[0].values, slopes[1].values)


@pytest.mark.parametrize(
    "via",
    [
        "EPSG:28992",
        "+proj=aeqd +lat_0=-17 +lon_0=180 +x_0=180000 +y_0=331500 +datum=WGS84",
        "+proj=aeqd +lat_0=31 +lon_0=120 +x_0=180000 +y_0=331500 +datum=WGS84",
        "+proj=aeqd +lat_0=-89.99 +lon_0=0 +x_0=180000 +y_0=331500 +datum=WGS84",
    ],
    ids=["meuse", "across 180 degrees", "across UTM zones", "around the pole"],
)
def test_longitude_and_latitude_are_measured_in_metres(run, feedback, via):
    targets = meuse_samples("zinc").coordinates + 60
    layer = points_layer(projected(targets, via, "EPSG:4326").tolist(), crs="EPSG:4326", fields="")
    results = run(
        **zinc_moved_to("EPSG:4326", via),
        CELL_SIZE=100,
        TARGETS=layer,
        OUTPUT_POINTS=TEMPORARY,
        PREDICTION=TEMPORARY,
    )
    assert_allclose(numbers(results["OUTPUT_POINTS"], "pred"), zinc_at(targets), rtol=2e-3)
    found = raster(results["PREDICTION"])
    assert found.dataset.GetSpatialRef().IsProjected()
    assert (found.transform[1], max(found.values.shape) < 50) == (100, True)
    assert "distances are in metres" in feedback.informed


def test_a_geographic_output_takes_its_cell_size_in_metres_even_across_180_degrees(run):
    via = "+proj=aeqd +lat_0=60 +lon_0=180 +x_0=180000 +y_0=331500 +datum=WGS84"
    results = run(
        **zinc_moved_to("EPSG:4326", via),
        TARGET_CRS="EPSG:4326",
        CELL_SIZE=100,
        PREDICTION=TEMPORARY,
    )
    found = raster(results["PREDICTION"])
    assert found.values.shape == pytest.approx((39, 28), abs=1)
    assert_allclose(
        found.values.ravel(), zinc_at(projected(found.centres, "EPSG:4326", via)), rtol=2e-3
    )


@pytest.mark.parametrize("extent", ["5.73,5.75,50.96,50.98", "5.73,5.75,50.96,50.98 [EPSG:4326]"])
def test_an_extent_in_degrees_suits_samples_in_degrees(run, extent):
    results = run(**zinc_moved_to("EPSG:4326"), EXTENT=extent, CELL_SIZE=100, PREDICTION=TEMPORARY)
    assert raster(results["PREDICTION"]).values.shape == (23, 15)


def test_distances_follow_the_units_of_the_output(run):
    metres = "+proj=tmerc +lat_0=52 +lon_0=5 +datum=WGS84"
    feet = {**ZINC, "VARIOGRAM": f"log: 0.05 Nug + 0.59 Sph({900 / 0.3048})"}
    found = raster(
        run(**feet, TARGET_CRS=f"PROJ:{metres} +units=ft", CELL_SIZE=500, PREDICTION=TEMPORARY)[
            "PREDICTION"
        ]
    )
    assert_allclose(
        found.values.ravel(),
        zinc_at(projected(found.centres * 0.3048, metres, "EPSG:28992")),
        rtol=2e-3,
    )


def test_doubtful_reference_systems_are_pointed_out(run, refused, feedback):
    run(**zinc_moved_to("EPSG:3857"))
    assert "1.59 times those on the ground" in feedback.warned
    found = raster(run(INPUT=points_layer(SIX, crs=""), **SMALL)["PREDICTION"])
    assert "have no CRS" in feedback.warned
    assert found.dataset.GetSpatialRef() is None
    refused("is longitude/latitude, but their coordinates are not", **ZINC, INPUT_CRS="EPSG:4326")


def test_a_cell_size_in_the_wrong_unit_is_refused(refused):
    refused(r"1\.09e\+13 cells.*in metres: try 10,", **ZINC, CELL_SIZE=0.001, PREDICTION=TEMPORARY)


def test_an_extent_far_from_the_samples_gives_both(run, feedback):
    run(**ZINC, EXTENT="0,100,0,100")
    assert "(x 0 to 100, y 0 to 100) and the samples (x 178605 to 181390" in feedback.warned


@pytest.mark.parametrize(
    "shapes",
    [
        ["POLYGON ((3 3, 41 8, 22 47, 3 3))", "POLYGON ((71 71, 72 71, 72 72, 71 71))"],
        ["POLYGON ((3 3, 97 3, 97 97, 3 97, 3 3), (23 23, 77 23, 77 77, 23 77, 23 23))"],
        ["POLYGON ((3 4, 96 87, 96 4, 3 87, 3 4))"],
        ["POLYGON ((20 20, 60 20, 60 50, 20 50, 20 20))"],
    ],
    ids=["two parts", "hole", "invalid", "on cell edges"],
)
def test_the_mask_maps_every_cell_that_it_touches(run, shapes):
    from qgis.core import QgsGeometry, QgsRectangle

    mask = layer_of("Polygon", [(text, 0) for text in shapes])
    found = raster(
        run(INPUT=points_layer(SIX), **SMALL, MASK=mask, EXTENT="0,100,0,100", CELL_SIZE=10)[
            "PREDICTION"
        ]
    )
    area = QgsGeometry.unaryUnion([QgsGeometry.fromWkt(text).makeValid() for text in shapes])
    cells = [
        QgsGeometry.fromRect(QgsRectangle(x - 5, y - 5, x + 5, y + 5)) for x, y in found.centres
    ]
    assert_array_equal(
        np.isfinite(found.values).ravel(), [area.intersection(cell).area() > 0 for cell in cells]
    )


def test_a_mask_in_another_crs_covers_the_same_cells_across_tiles(run, processing):
    plain = str(MEUSE / "flood_plain.geojson")
    moved = processing.run(
        "native:reprojectlayer", {"INPUT": plain, "TARGET_CRS": "EPSG:4326", "OUTPUT": TEMPORARY}
    )["OUTPUT"]
    grid = {"EXTENT": "178435,181565,329595,333765", "CELL_SIZE": 10, "PREDICTION": TEMPORARY}
    first, second = (
        raster(run(**ZINC, MASK=mask, **grid)["PREDICTION"]).values for mask in (plain, moved)
    )
    assert_array_equal(first, second)
    assert np.isfinite(first).sum() == pytest.approx(3103 * 16, rel=0.03)


def test_masks_that_leave_nothing_are_explained(refused):
    far = layer_of("Polygon", [("POLYGON ((0 0, 9 0, 9 9, 0 0))", 0)])
    refused("do not overlap", **ZINC, MASK=far, EXTENT="179000,180000,330000,331000")
    refused("contains no polygon", **ZINC, MASK=layer_of("Polygon", []))


def test_degrees_in_the_place_of_metres_are_pointed_out(run, feedback):
    in_degrees = zinc_moved_to("EPSG:4326")
    run("blockkriging", **{**in_degrees, "VARIOGRAM": "log: 0.6 Sph(0.01)"}, BLOCK_SIZE=0.001)
    assert "the map will be flat" in feedback.warned
    assert "The block size is in metres" in feedback.warned
    run(**in_degrees, INPUT_CRS="EPSG:28992")
    assert "look like longitude/latitude" in feedback.warned


def test_a_failed_position_fix_is_named(run, feedback):
    run(INPUT=points_layer([(x + 18e4, y + 33e4, z) for x, y, z in SIX] + [(0, 0, 6)]), **SMALL)
    assert "feature 7 at 0, 0" in feedback.warned


def test_every_sample_lies_in_a_cell_of_the_default_grid(run):
    found = raster(run(INPUT=points_layer(SIX), **SMALL, CELL_SIZE=10)["PREDICTION"])
    assert (found.values.shape, found.transform) == ((11, 11), (0, 10, 0, 100, 0, -10))


def test_a_mask_across_180_degrees_stays_beside_the_samples(run):
    samples = points_layer([(179.95, 0, 1), (-179.95, 0, 2), (179.99, 0.05, 3)], crs="EPSG:4326")
    halves = [
        (f"POLYGON (({a} 0, {b} 0, {b} 0.1, {a} 0.1, {a} 0))", 0)
        for a, b in ((179.9, 180), (-180, -179.9))
    ]
    mask = layer_of("Polygon", halves, crs="EPSG:4326")
    results = run(INPUT=samples, **SMALL, MASK=mask, TARGET_CRS="EPSG:4326", CELL_SIZE=1000)
    values = raster(results["PREDICTION"]).values
    assert (values.shape, np.isfinite(values).all()) == ((12, 23), True)
