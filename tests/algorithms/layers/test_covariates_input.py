"""The property is an exact function of the covariates here, so any misreading shows in the map."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal, osr
from qgis.core import QgsRasterLayer, QgsRasterRange
from using import TEMPORARY, layer_of, numbers, points_layer, raster, save_raster

WEST, NORTH = 180_007.1, 332_003.3
GRID = (WEST, 10, 0, NORTH, 0, -10)
GENERATOR = np.random.default_rng(0)
NOISE = GENERATOR.uniform(0, 1, (2, 60, 80))
CELLS = np.unravel_index(GENERATOR.choice(4800, 60, replace=False), (60, 80))
OFFSETS = GENERATOR.uniform(0.05, 0.95, (2, 60))
POINTS = np.column_stack(
    [WEST + 10 * (CELLS[1] + OFFSETS[0]), NORTH - 10 * (CELLS[0] + OFFSETS[1])]
)
EXACT = {"FIELD": "z", "TRANSFORM": "none", "DRIFT": "linear", "PREDICTION": TEMPORARY}


def samples(values, points=POINTS):
    return points_layer(np.column_stack([points, values]).tolist())


def plane(points):
    return (points[..., 0] - WEST) / 100 + (NORTH - points[..., 1]) / 300


def centres(transform, shape):
    rows, columns = np.indices(shape) + 0.5
    x, a, b, y, c, d = transform
    return np.stack([x + a * columns + b * rows, y + c * columns + d * rows], axis=-1)


def converted(points, source, destination):
    systems = [osr.SpatialReference(), osr.SpatialReference()]
    for system, code in zip(systems, (source, destination)):
        system.ImportFromEPSG(code)
        system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    found = osr.CoordinateTransformation(*systems).TransformPoints(points.reshape(-1, 2).tolist())
    return np.array(found)[:, :2].reshape(points.shape)


def test_each_band_is_a_covariate_and_a_point_takes_its_cells_value(run, tmp_path):
    truth = 1 + 2 * NOISE[0] - 3 * NOISE[1]
    stack = save_raster(tmp_path / "stack.tif", NOISE, GRID)
    results = run("regression", INPUT=samples(truth[CELLS]), COVARIATES=[stack], **EXACT)
    found = raster(results["PREDICTION"])
    assert results["EQUATION"] == "z = 1 + 2 * stack_b1 - 3 * stack_b2"
    assert found.transform == GRID
    assert_allclose(found.values, truth, atol=1e-6)


@pytest.mark.parametrize(
    ("code", "transform"),
    [
        (28992, (179_900.4, 37, 0, 332_100.2, 0, -23)),
        (28992, (179_900, 30, 0, 331_200, 0, 30)),
        (28992, (179_000, 25, 8, 332_500, 8, -25)),
        (32631, (691_500, 40, 0, 5_652_000, 0, -40)),
        (4326, (5.72, 0.0006, 0, 50.99, 0, -0.0004)),
    ],
    ids=["other cells", "south up", "rotated", "UTM", "degrees"],
)
def test_a_raster_on_any_other_grid_is_interpolated(run, tmp_path, code, transform):
    values = plane(converted(centres(transform, (90, 90)), code, 28992))
    covariates = [
        save_raster(tmp_path / "coarse.tif", values, transform, f"EPSG:{code}"),
        save_raster(tmp_path / "fine.tif", NOISE[0], GRID),
    ]
    given = samples(plane(POINTS) + 9 * NOISE[0][CELLS])
    found = raster(run("regression", INPUT=given, COVARIATES=covariates, **EXACT)["PREDICTION"])
    assert found.transform == GRID
    assert_allclose(found.values, plane(centres(GRID, (60, 80))) + 9 * NOISE[0], atol=1e-4)


def test_classes_are_never_interpolated(run, tmp_path):
    classes = np.array([[1, 7, 3, 7], [3, 1, 7, 1], [7, 3, 1, 3]])
    coarse = (WEST, 200, 0, NORTH, 0, -200)
    path = save_raster(tmp_path / "geology.tif", classes, coarse, kind=gdal.GDT_Byte)
    truth = np.kron(np.choose(classes // 3, [5.0, 1, 2]), np.ones((20, 20)))
    results = run(
        "regression",
        INPUT=samples(truth[CELLS]),
        CATEGORICAL_COVARIATES=[path],
        CELL_SIZE=10,
        **EXACT,
    )
    assert_allclose(raster(results["PREDICTION"]).values, truth, atol=1e-6)


def test_scale_offset_and_every_kind_of_gap(run, feedback, tmp_path):
    stored = np.round(NOISE[0] * 1000)
    truth, free = (
        0.01 * stored - 4,
        np.setdiff1d(np.arange(4800), np.ravel_multi_index(CELLS, (60, 80)))[:4],
    )
    stored.flat[free] = -32768, np.nan, -3.4e38, 5000
    truth.flat[free] = np.nan
    path = save_raster(
        tmp_path / "band.tif", stored, GRID, NoDataValue=-32768, Scale=0.01, Offset=-4
    )
    layer = QgsRasterLayer(path, "band")
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(46, 46)])
    results = run("regression", INPUT=samples(10 + truth[CELLS]), COVARIATES=[layer], **EXACT)
    assert results["EQUATION"] == "z = 10 + 1 * band"
    assert_allclose(raster(results["PREDICTION"]).values, 10 + truth, atol=1e-5)
    assert "4 of 4,800 cells are NoData" in feedback.informed


def test_a_nodata_value_that_is_turned_off_in_qgis_is_a_value(run, tmp_path):
    classes = np.floor(3 * NOISE[0])
    layer = QgsRasterLayer(save_raster(tmp_path / "soil.tif", classes, GRID, NoDataValue=0), "soil")
    layer.dataProvider().setUseSourceNoDataValue(1, False)
    results = run(
        "regression", INPUT=samples(classes[CELLS]), CATEGORICAL_COVARIATES=[layer], **EXACT
    )
    assert_allclose(raster(results["PREDICTION"]).values, classes, atol=1e-6)


@pytest.mark.parametrize("is_infrared", [True, False])
def test_a_fourth_band_of_bytes_is_alpha_only_if_it_looks_so(run, feedback, tmp_path, is_infrared):
    red, fourth = np.floor(20 * NOISE)
    fourth = fourth if is_infrared else 255 * (fourth > 0)
    path = save_raster(tmp_path / "image.tif", [red, red, red, fourth], GRID, kind=gdal.GDT_Byte)
    truth = fourth if is_infrared else np.where(fourth, red, np.nan)
    results = run(
        "regression", INPUT=samples(np.nan_to_num(truth[CELLS])), COVARIATES=[path], **EXACT
    )
    assert_allclose(raster(results["PREDICTION"]).values, truth, atol=1e-5)
    assert ("alpha band" in feedback.informed) != is_infrared


def test_predictions_far_outside_the_samples_values_are_counted(run, feedback, tmp_path):
    band = np.where(NOISE[1] > 0.99, 50, NOISE[0])
    band[CELLS] = NOISE[0][CELLS]
    run(
        "regression",
        INPUT=samples(band[CELLS]),
        COVARIATES=[save_raster(tmp_path / "band.tif", band, GRID)],
        **EXACT,
    )
    assert f"{(band == 50).sum()} of 4,800 cells are predicted far outside" in feedback.warned


def test_a_gap_does_not_spread_into_interpolated_neighbours(run, tmp_path):
    values = np.arange(12.0).reshape(3, 4) ** 2
    values[1, 1] = np.nan
    path = save_raster(tmp_path / "coarse.tif", values, (WEST, 200, 0, NORTH, 0, -200))
    results = run(
        "regression",
        INPUT=samples(POINTS[:, 0]),
        COVARIATES=[path],
        CELL_SIZE=10,
        SCREEN=False,
        **EXACT,
    )
    assert_array_equal(
        np.isnan(raster(results["PREDICTION"]).values), np.kron(np.isnan(values), np.ones((20, 20)))
    )


def test_the_gaps_of_a_covariate_that_is_screened_out_do_not_matter(run, tmp_path):
    useless = np.full((60, 80), np.nan)
    useless[CELLS] = NOISE[1][CELLS]
    paths = [
        save_raster(tmp_path / f"{name}.tif", band, GRID)
        for name, band in (("a", NOISE[0]), ("b", useless))
    ]
    results = run("regression", INPUT=samples(NOISE[0][CELLS]), COVARIATES=paths, **EXACT)
    assert results["SELECTED"] == "a"
    assert_allclose(raster(results["PREDICTION"]).values, NOISE[0], atol=1e-6)


def test_a_vast_raster_is_read_only_where_it_is_needed(run, feedback, tmp_path):
    small, vast = save_raster(tmp_path / "small.tif", NOISE[0], GRID), str(tmp_path / "vast.vrt")
    gdal.BuildVRT(vast, [small], outputBounds=(WEST - 1e6, NORTH - 1e6, WEST + 1e6, NORTH + 1e6))
    far = np.vstack([POINTS, [[WEST - 9e5, NORTH - 9e5], [WEST + 9e5, NORTH + 9e5]]])
    corners = [(13, 13), (97, 13), (97, 48), (13, 13)]
    box = f"POLYGON (({', '.join(f'{WEST + x} {NORTH - y}' for x, y in corners)}))"
    given = {
        "INPUT": samples(np.r_[NOISE[0][CELLS], 0, 0], far),
        "MASK": layer_of("Polygon", [(box, 0)]),
    }
    found = raster(run("regression", **given, COVARIATES=[vast], **EXACT)["PREDICTION"])
    assert found.transform == pytest.approx((WEST + 10, 10, 0, NORTH - 10, 0, -10), abs=1e-6)
    assert_allclose(found.values[0], NOISE[0][1, 1:10], atol=1e-6)


def test_the_finest_covariate_fills_in_what_the_grid_parameters_leave_open(run, tmp_path):
    path = save_raster(tmp_path / "band.tif", plane(centres(GRID, (60, 80))), GRID)
    given = {"INPUT": samples(plane(POINTS)), "COVARIATES": [path], **EXACT}
    found = raster(run("regression", **given, CELL_SIZE=20)["PREDICTION"])
    assert (found.values.shape, found.transform[:2]) == ((30, 40), (WEST, 20))
    found = raster(run("regression", **given, EXTENT="180100,180300,331700,331800")["PREDICTION"])
    assert (found.values.shape, found.transform[:2]) == ((10, 20), (180_100, 10))
    found = raster(run("regression", **given, TARGET_CRS="EPSG:32631")["PREDICTION"])
    assert found.transform[1] == 10
    assert np.isfinite(found.values).sum() == pytest.approx(4800, rel=0.01)


def test_a_covariate_in_degrees_gets_its_own_grid_back_unless_a_size_is_given(run, tmp_path):
    transform = (5.72, 0.0006, 0, 50.99, 0, -0.0004)
    values = plane(converted(centres(transform, (90, 90)), 4326, 28992))
    path = save_raster(tmp_path / "band.tif", values, transform, "EPSG:4326")
    given = {"INPUT": samples(plane(POINTS)), "COVARIATES": [path], **EXACT}
    assert raster(run("regression", **given)["PREDICTION"]).transform == transform
    found = raster(run("regression", **given, CELL_SIZE=50)["PREDICTION"])
    assert found.dataset.GetSpatialRef().GetAuthorityCode(None) == "28992"
    assert np.nanmedian(np.abs(found.values.ravel() - plane(found.centres))) < 1e-4


def test_points_outside_the_covariates_are_counted(run, feedback, tmp_path):
    path, beyond = save_raster(tmp_path / "band.tif", NOISE[0], GRID), [[WEST - 5, NORTH]]
    layer = samples(np.r_[NOISE[0][CELLS], 9], np.vstack([POINTS, beyond]))
    results = run(
        "regression",
        INPUT=layer,
        COVARIATES=[path],
        TARGETS=layer,
        VALIDATION=layer,
        OUTPUT_POINTS=TEMPORARY,
        **EXACT,
    )
    assert_allclose(
        numbers(results["OUTPUT_POINTS"], "pred"), np.r_[NOISE[0][CELLS], np.nan], atol=1e-9
    )
    for message in (
        "Left out 1 of 61 samples",
        "1 of 61 points are NoData",
        "leaves out 1 of 61 points",
    ):
        assert message in feedback.warned


def test_rasters_that_look_misread_draw_warnings(run, feedback, tmp_path):
    coded = NOISE[0].copy()
    coded[CELLS[0][0], CELLS[1][0]] = -9999
    paths = [
        save_raster(tmp_path / f"{name}.tif", band, GRID)
        for name, band in (("coded", coded), ("dem", NOISE[1]))
    ]
    run(
        "regression",
        INPUT=samples(NOISE[0][CELLS]),
        COVARIATES=paths[:1] * 2,
        CATEGORICAL_COVARIATES=paths[1:],
        **EXACT,
    )
    for message in (
        "'coded' contains -9999, which is taken as NoData",
        "coded_2 is a copy of coded",
        "classes of dem are not whole",
    ):
        assert message in feedback.warned


def test_unusable_covariates_are_refused_with_the_cause(refused, tmp_path):
    given = {"INPUT": samples(NOISE[0][CELLS]), **EXACT}
    far = save_raster(tmp_path / "far.tif", NOISE[0], (100_000, 10, 0, 400_000, 0, -10))
    empty = save_raster(tmp_path / "empty.tif", NOISE[0] * np.nan, GRID)
    whole = save_raster(tmp_path / "whole.tif", NOISE[0], GRID)
    refused(
        r"far \(x 100000 to 100800.*does not overlap the samples \(x 1800",
        "oklm",
        **given,
        COVARIATES=[far],
    )
    refused("empty .* has only NoData at the samples", "oklm", **given, COVARIATES=[empty])
    refused("needs covariates", "regressionkriging", **given)
    refused("Give one or more rasters", "screencovariates", **given)
    refused(
        "same path as the input COVARIATES",
        "regression",
        **{**given, "PREDICTION": whole},
        COVARIATES=[far, whole],
    )
    content = (tmp_path / "whole.tif").read_bytes()
    (tmp_path / "cut.tif").write_bytes(content[: len(content) // 2])
    refused(
        "Could not read the covariate 'cut'",
        "regression",
        **given,
        COVARIATES=[str(tmp_path / "cut.tif")],
    )
