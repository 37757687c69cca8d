"""Awkward coordinates, rasters and masks, in every algorithm that takes them."""

import math

import numpy as np
import pytest
from known import SIX
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal, osr
from sweep import SHAPE, TRANSFORM, having, scattered, surface_cells, three
from using import layer_of, points_layer, save_raster

PLACED = having("FIELD", "X_FIELD")
MAPS = having("FIELD", "PREDICTION")
# A sampling plan has no samples at which to read them.
COVARIED = [name for name in having("COVARIATES") if name not in ("sampledesign", "texture")]
# Enough for the automatic map to use covariates.
ROWS = scattered(24)
WHOLE = "-20,120,-20,120"
# The parameter through which each takes a raster, and what else it needs then.
RASTER_INPUTS = {
    **dict.fromkeys(three(COVARIED), "COVARIATES"),
    "validate": "RASTER",
    "terrain": "INPUT",
    "classareas": "INPUT",
    "exceedance": "PREDICTION",
}
pytestmark = pytest.mark.usefixtures("quick_fits")


def converted(points, source, destination):
    """By PROJ through GDAL, not by the plugin's own way."""
    systems = [osr.SpatialReference() for _ in range(2)]
    for system, text in zip(systems, (source, destination)):
        system.SetFromUserInput(text)
        system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    found = osr.CoordinateTransformation(*systems).TransformPoints(np.asarray(points).tolist())
    return np.array(found)[:, :2]


def with_raster(name, path):
    key = RASTER_INPUTS[name]
    return {key: [path] if key == "COVARIATES" else path}


def placed(bench, name, planar, origin, crs=None, unit=1):
    """The survey and its raster at an `origin` of a `planar` CRS; the points given in `crs`."""

    def layer(rows, **options):
        table = np.array(rows)
        points = table[:, :2] / unit + origin
        points = converted(points, planar, crs) if crs else points
        return points_layer(np.c_[points, table[:, 2]].tolist(), crs=crs or planar, **options)

    west, north, size = origin[0] - 20 / unit, origin[1] + 120 / unit, 10 / unit
    path = bench.folder / f"placed {origin[0]}.tif"
    grid = save_raster(path, surface_cells(), (west, size, 0, north, 0, -size), planar)
    given = {"TEMPLATE": grid, "RASTER": grid, "CELL_SIZE": None, "TARGET_CRS": planar}
    if name == "cokriging":
        given["SECONDARY"] = layer(scattered(30, seed=1), fields="w:double")
    if "COVARIATES" in bench.parameters(name):
        given["COVARIATES"] = [grid]
    return bench(name, layer(ROWS), **given)


def is_same_map(found, expected, share):
    keys = {"PREDICTION", "UNCERTAINTY", "RMSE", "OUTPUT.gamma", "OUTPUT.r", "AFTER"}
    keys |= {"z_prediction.tif", "z_uncertainty.tif"}
    assert keys & expected.numbers.keys()
    for key in keys & expected.numbers.keys():
        assert_allclose(
            found[key], expected[key], atol=share * np.std(ROWS, axis=0)[2], err_msg=key
        )
    return True


@pytest.mark.parametrize("name", three(PLACED))
def test_other_places_units_and_axis_orders_give_the_same_map(bench, name):
    expected = placed(bench, name, "EPSG:28992", (0, 0))
    # Northing first, and millions of metres away.
    assert is_same_map(placed(bench, name, "EPSG:31467", (3570387.1, 5712345.6)), expected, 1e-4)
    assert is_same_map(
        placed(bench, name, "EPSG:2263", (987654, 201234), unit=0.3048), expected, 1e-2
    )
    # In degrees, on both sides of 180 and so in two UTM zones.
    origin = converted([(180, -17)], "EPSG:4326", "EPSG:32760")[0].round() - 50
    across = placed(bench, name, "EPSG:32760", origin, "EPSG:4326")
    assert is_same_map(across, expected, 1e-3)


@pytest.mark.parametrize("name", three(having("TARGETS")))
def test_degrees_alone_are_worked_in_metres(bench, name):
    table = np.array(ROWS)
    origin = converted([(180, -17)], "EPSG:4326", "EPSG:32760")[0].round() - (80, 50)

    def run(crs):
        def layer(table, **options):
            points = converted(table[:, :2] + origin, "EPSG:32760", crs)
            return points_layer(np.c_[points, table[:, 2]].tolist(), crs=crs, **options)

        corner = (origin[0] - 20, 10, 0, origin[1] + 120, 0, -10)
        cover = save_raster(bench.folder / "cover.tif", surface_cells(), corner, "EPSG:32760")
        given = {"COVARIATES": [cover]} if "COVARIATES" in bench.parameters(name) else {}
        others = np.array(scattered(30, seed=1))
        given.update(SECONDARY=layer(others, fields="w:double"), TARGETS=layer(others))
        return bench(name, layer(table), **given)

    found, expected = run("EPSG:4326"), run("EPSG:32760")
    assert_allclose(found["OUTPUT_POINTS.pred"], expected["OUTPUT_POINTS.pred"], atol=0.02)


@pytest.mark.parametrize("name", three(PLACED))
def test_samples_without_a_crs_are_told(bench, without_figures, name):
    found = bench(name, points_layer(ROWS, crs=""), report=True)
    assert found.warns("The samples have no CRS")
    assert is_same_map(found, bench(name, ROWS, report=True), 1e-6)


@pytest.mark.parametrize("name", PLACED)
def test_a_failed_position_fix_is_named_and_merges_no_samples(bench, name):
    found = bench(name, [*ROWS, (-155000, -463000, 6.0)], EXTENT=WHOLE)
    assert "feature 25 at -155000, -463000" in found.warned
    if name in MAPS:
        assert np.corrcoef(found["PREDICTION"].ravel(), surface_cells().ravel())[0, 1] > 0.7
    else:
        assert not found.refusal
    assert "coincident" not in found.informed


@pytest.mark.parametrize("name", RASTER_INPUTS)
def test_scale_offset_and_nan_in_rasters(bench, without_figures, name):
    cells = surface_cells().round(3)
    cells[0, :3] = math.nan
    plain = save_raster(bench.folder / "plain.tif", cells, TRANSFORM)
    stored = np.where(np.isnan(cells), -1, np.round((cells - 4) * 1000))
    packing = {"kind": gdal.GDT_Int16, "Scale": 0.001, "Offset": 4, "NoDataValue": -1}
    packed = save_raster(bench.folder / "packed.tif", stored, TRANSFORM, **packing)
    found = bench(name, ROWS, report=True, **with_raster(name, packed))
    assert found.equals(bench(name, ROWS, report=True, **with_raster(name, plain)), tolerance=1e-5)
    if name in MAPS or name in ("terrain", "classareas", "exceedance"):
        assert found.says("3 of 196 cells")
        key = next(
            key for key in ("PROBABILITY", "CLASSES", "SLOPE", "PREDICTION") if key in found.numbers
        )
        assert_array_equal(np.isnan(found[key]), np.isnan(cells))


@pytest.mark.parametrize("name", three([name for name in COVARIED if name in MAPS]))
def test_samples_mask_and_covariates_each_in_another_crs(bench, name):
    """A plane is the same however it is resampled, and so are classes with a far border."""
    origin, working = np.array([155000, 463000]), "EPSG:28992"

    def save(label, crs, size, kind):
        corner = (
            converted([np.add(origin, (-100.1, 200.1))], working, crs)[0]
            if crs != working
            else np.add(origin, (-20, 120))
        )
        count = 14 if crs == working else 70
        rows, columns = np.indices((count, count)).reshape(2, -1) + 0.5
        centres = np.c_[corner[0] + columns * size, corner[1] - rows * size]
        x, y = (converted(centres, crs, working) - origin).T.reshape(2, count, count)
        cells = 5 + x / 125 + y / (25 * math.pi) if kind == "plane" else np.where(x < 50, 10, 90)
        transform = (corner[0], size, 0, corner[1], 0, -size)
        return save_raster(bench.folder / f"{label}.tif", cells, transform, crs)

    def run(crs, covariate, classes):
        table = np.array([row for row in scattered(34) if abs(row[0] - 50) > 6])
        # A hair from the centres, so that their cell's value and an interpolated one agree.
        table[:, :2] = table[:, :2] // 10 * 10 + 5.001 + origin
        samples = np.c_[converted(table[:, :2], working, crs), table[:, 2]]
        ring = converted(
            origin + np.array([[1, 1], [99, 1], [99, 99], [1, 99], [1, 1]]), working, "EPSG:3857"
        )
        text = f"POLYGON (({', '.join(f'{x} {y}' for x, y in ring)}))"
        return bench(
            name,
            points_layer(samples.tolist(), crs=crs),
            MASK=layer_of("Polygon", [(text, 1)], crs="EPSG:3857"),
            COVARIATES=[covariate],
            CATEGORICAL_COVARIATES=[classes],
            TEMPLATE=own,
            MAX_NEIGHBORS=0,  # on this lattice, a millimetre would choose among equally near ones
        )

    own = save("own", working, 10, "plane")
    expected = run(working, own, save("own classes", working, 10, "classes"))
    found = run(
        "EPSG:4326",
        save("plane", "EPSG:32631", 7.3, "plane"),
        save("classes", "EPSG:3035", 5.1, "classes"),
    )
    assert np.isfinite(found["PREDICTION"]).sum() == 100
    assert "whole numbers" not in found.warned
    # These choose among samples, and on a plane some cells lie exactly midway between two.
    share = 0.1 if name in ("randomforest", "automap", "similarity") else 1e-3
    assert_allclose(found["PREDICTION"], expected["PREDICTION"], atol=share * 0.5)


@pytest.mark.parametrize("name", [*three(COVARIED), "validate"])
def test_a_raster_apart_from_the_samples_gives_both_extents(bench, name):
    far = save_raster(bench.folder / "far.tif", surface_cells(), (5000, 10, 0, 9000, 0, -10))
    found = bench(name, list(SIX), **with_raster(name, far))
    assert found.refuses("x 5000 to 5140, y 8860 to 9000.*not overlap.*x 0 to 100, y 0 to 100")


@pytest.mark.parametrize("name", COVARIED)
def test_samples_outside_a_covariate_are_counted(bench, without_figures, name):
    found = bench(name, [*ROWS, (125, 50, 6.5), (50, 125, 7.0)], True, COVARIATES=[bench.map])
    assert found.warns("2 of 26 (samples|points).* outside a covariate")


@pytest.mark.parametrize("name", COVARIED)
def test_constant_and_duplicated_covariates_are_dropped(bench, without_figures, name):
    flat = save_raster(bench.folder / "flat.tif", np.full(SHAPE, 7.0), TRANSFORM)
    copy = save_raster(bench.folder / "copy.tif", surface_cells(), TRANSFORM)
    methods = {"METHODS": ["regression"]}
    found = bench(name, ROWS, True, COVARIATES=[bench.map, flat, copy], **methods)
    assert found.warns("flat")
    assert found.warns("copy")
    if name != "screencovariates":
        expected = bench(name, ROWS, True, COVARIATES=[bench.map], **methods)
        assert is_same_map(found, expected, 1e-6)


@pytest.mark.parametrize("name", having("CATEGORICAL_COVARIATES", "TARGETS", "PREDICTION"))
def test_cells_of_a_class_without_samples_are_counted(bench, without_figures, name):
    classes = np.where(np.indices(SHAPE)[1] < 7, 1, 2)
    classes[0] = 3
    path = save_raster(bench.folder / "geology.tif", classes, TRANSFORM)
    given = {"COVARIATES": [], "CATEGORICAL_COVARIATES": [path], "UNCERTAINTY_THRESHOLD": 0.9}
    found = bench(name, scattered(30), True, **given)
    if name == "similarity":
        assert found.says(r"\b14 of (the )?196")
        assert_array_equal(np.isnan(found["PREDICTION"]), classes == 3)
    else:
        assert found.says("Of the 196 cells with a prediction, 14 have covariates outside")
        assert_array_equal(found["EXTRAPOLATION"] > 0, classes == 3)
        assert np.isfinite(found["PREDICTION"]).all()


@pytest.mark.parametrize("name", three(having("MASK", "PREDICTION", "FIELD")))
def test_a_mask_in_parts_with_a_hole_and_a_knot(bench, name):
    holed = "POLYGON ((1 1, 49 1, 49 49, 1 49, 1 1), (19 19, 31 19, 31 31, 19 31, 19 19))"
    knot = "POLYGON ((61 61, 79 79, 79 61, 61 79, 61 61))"
    mask = layer_of("Polygon", [(holed, 1), (knot, 2), (None, 3)])
    found = bench(name, ROWS, MASK=mask, EXTENT=WHOLE)
    inside = np.zeros(SHAPE, dtype=bool)
    inside[7:12, 2:7] = inside[4:6, 8:10] = True
    inside[9, 4] = False
    assert_array_equal(np.isfinite(found["PREDICTION"]), inside)
    assert found.warns("Skipped 1 feature of 'Area to map'")
    if name != "similarity":  # which scales a covariate by its range over the map
        whole = bench(name, ROWS, EXTENT=WHOLE)
        assert_allclose(found["PREDICTION"][inside], whole["PREDICTION"][inside], rtol=1e-6)


@pytest.mark.parametrize("name", having("SEARCH_RADIUS", "PREDICTION"))
def test_an_empty_neighbourhood_is_nodata_and_counted(bench, without_figures, name):
    rows = scattered(40)
    found = bench(name, rows, True, EXTENT=WHOLE, SEARCH_RADIUS=22)
    down, across = np.indices(SHAPE) + 0.5
    places = np.stack([across * 10 - 20, 120 - down * 10], axis=-1)
    is_far = np.linalg.norm(places[:, :, None] - np.array(rows)[:, :2], axis=-1).min(axis=2) > 22
    is_empty = np.isnan(found["PREDICTION"])
    assert is_empty[is_far].all()
    # A plane or a drift needs more than one neighbour.
    assert name in ("spline", "externaldriftkriging") or is_empty.sum() == is_far.sum()
    assert found.warns(f"{is_empty.sum()} of 196 cells are NoData because they have too few")


@pytest.mark.parametrize("name", three(having("TARGETS")))
def test_tables_of_targets_and_validation_points_share_the_coordinate_columns(bench, name):
    def table(label, rows):
        path = bench.folder / f"{label}.csv"
        path.write_text("\n".join(["x,y,z", *(",".join(map(str, row)) for row in rows)]))
        return str(path)

    others = scattered(5, seed=2)
    given = {"X_FIELD": "x", "Y_FIELD": "y", "INPUT_CRS": "EPSG:28992"}
    given.update(
        TARGETS=table("targets", [*others, ("", 5, 1)]), VALIDATION=table("checks", others)
    )
    found = bench(name, table("samples", ROWS), **given)
    expected = bench(name, ROWS, TARGETS=points_layer(others), VALIDATION=points_layer(others))
    assert_allclose(found["OUTPUT_POINTS.pred"], [*expected["OUTPUT_POINTS.pred"], math.nan])
    assert found["RMSE"] == pytest.approx(expected["RMSE"])
    assert found.warns("1 of the points to predict at have no location")
