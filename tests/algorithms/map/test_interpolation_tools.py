"""HASM, IDW and the spline through Processing."""

import numpy as np
import pytest
from known import MEUSE, SIX, column, meuse_samples, places, reference
from scipy.interpolate import RBFInterpolator
from using import TEMPORARY, numbers, points_layer, raster, report_text, save_raster

from soilmapper.core.methods.interpolation.model import InterpolatedModel

ZINC = {"INPUT": str(MEUSE / "samples.geojson"), "FIELD": "zinc", "CELL_SIZE": 50}
PLAIN = {**ZINC, "TRANSFORM": "none"}
MAPS = dict.fromkeys(("PREDICTION", "UNCERTAINTY", "LOWER", "UPPER"), TEMPORARY)
PRODUCT = (1000, 10, 0, 2600, 0, -10)
each_tool = pytest.mark.parametrize("name", ["hasm", "idw", "spline"])


@each_tool
@pytest.mark.usefixtures("quick_fits")
def test_maps_and_report(run, name, tmp_path):
    mask, page = str(MEUSE / "flood_plain.geojson"), tmp_path / "report.html"
    results = run(name, **ZINC, **MAPS, MASK=mask, REPORT=str(page))
    value, uncertainty, lower, upper = (raster(results[key]).values for key in MAPS)
    is_mapped = np.isfinite(value)
    assert 0.3 < is_mapped.mean() < 0.6
    assert np.array_equal(is_mapped, np.isfinite(uncertainty))
    assert ((lower <= value) & (value <= upper) & (lower < upper))[is_mapped].all()
    # Where the spline overshoots the samples, its interval lies to one side.
    assert ((lower < value) & (value < upper))[(value > 150) & (value < 1500)].all()
    assert np.nanmax(uncertainty) > 3 * np.nanmin(uncertainty) > 0
    assert 0.95 < results["RMSE"] / results["RMSE_ORDINARY"] < 1.3
    text = report_text(page)
    assert "standard deviation of the cross-validation errors" in text
    assert "calibrated on these same errors" in text


def test_idw_equals_gstat(run):
    rows, [case] = reference("idw", case="4"), reference("idw_cases", case="4")
    points = {"TARGETS": points_layer([(*at, 0) for at in places(rows).tolist()])}
    settings = {"POWER": 3.5, "MAX_NEIGHBORS": 5, "REPORT": TEMPORARY}
    results = run("idw", **PLAIN, **points, **settings, OUTPUT_POINTS="memory:")
    np.testing.assert_allclose(numbers(results["OUTPUT_POINTS"], "pred"), column(rows, "value"))
    assert results["RMSE"] == pytest.approx(float(case["rmse"]))


@pytest.mark.parametrize("settings", [{}, {"SMOOTHING": 1e4}, {"AUTO_SMOOTHING": True}])
def test_the_spline_equals_scipy_with_the_smoothing_that_it_returns(run, settings):
    results, zinc = run("spline", **PLAIN, **settings, PREDICTION=TEMPORARY), meuse_samples("zinc")
    assert bool(results["FITTED_SMOOTHING"]) == bool(settings)
    peer = RBFInterpolator(zinc.coordinates, zinc.values, smoothing=results["FITTED_SMOOTHING"])
    found = raster(results["PREDICTION"])
    np.testing.assert_allclose(found.values.ravel(), peer(found.centres), atol=2e-3)


def test_an_exact_spline_tells_what_smoothing_would_gain(run, refused, feedback):
    run("spline", **ZINC, REPORT=TEMPORARY)
    assert "Smoothing would lower the RMSE" in feedback.informed
    refused("not both", "spline", **ZINC, SMOOTHING=1, AUTO_SMOOTHING=True)


def test_samples_on_one_line(run, refused, feedback):
    line = points_layer([(10 * step, 5 * step, step % 4) for step in range(12)])
    given = {"INPUT": line, "FIELD": "z", "CELL_SIZE": 2, "PREDICTION": TEMPORARY}
    for name in ("idw", "hasm"):
        assert np.abs(raster(run(name, **given)["PREDICTION"]).values - 1.5).max() < 2
    run("hasm", **given, LOCAL_CORRECTIONS=False, EXTENT="-100,200,-100,150")
    assert "predicted far outside" in feedback.warned
    refused("one line", "spline", **given)
    refused("one line", "hasm", **given, INITIAL_SURFACE="spline")


@each_tool
def test_nearly_coincident_samples_give_a_sane_map(run, name):
    twins = points_layer([*SIX, (50.01, 50, 6.5), (0, 0, 5.5)])
    found = raster(run(name, INPUT=twins, FIELD="z", CELL_SIZE=1, **MAPS)["PREDICTION"]).values
    assert 5 < found.min() < found.max() < 7.3


@each_tool
@pytest.mark.usefixtures("quick_fits")
def test_a_prediction_alone_skips_the_cross_validation(run, name, monkeypatch):
    whole = raster(run(name, **PLAIN, **MAPS)["PREDICTION"]).values
    monkeypatch.delattr(InterpolatedModel, "errors_in")
    assert np.array_equal(
        raster(run(name, **PLAIN, PREDICTION=TEMPORARY)["PREDICTION"]).values, whole
    )


@pytest.mark.usefixtures("quick_fits")
def test_hasm_reports_its_convergence(run, feedback, tmp_path):
    results = run("hasm", **ZINC, REPORT=str(tmp_path / "report.html"))
    assert results["CONVERGED"] is True
    assert results["CYCLES"] >= results["ITERATIONS_DONE"] >= 2
    assert results["FITTED_VARIOGRAM"].startswith("log: ")
    assert "Result: converged" in report_text(tmp_path / "report.html")
    assert not feedback.warned
    assert run("hasm", **PLAIN, ITERATIONS=1, TOLERANCE=1e-9)["CONVERGED"] is False
    assert "not converged after 1 iteration" in feedback.warned


@pytest.fixture
def product(tmp_path):
    """A raster with a bias and a hole, the truth on its grid, and samples of that."""
    rows, columns = np.indices((60, 80))
    truth = 6 + np.sin(rows / 2) * np.cos(columns / 3)
    biased = truth + 1 + np.sin(rows / 25) * np.cos(columns / 30)
    biased[20:26, 30:40] = -1
    cells = np.random.default_rng(0).choice(np.flatnonzero(biased > 0), 70, replace=False)
    path = save_raster(tmp_path / "product.tif", biased, PRODUCT, NoDataValue=-1)
    samples = np.column_stack([raster(path).centres[cells], truth.flat[cells]]).tolist()
    given = {"INPUT": points_layer(samples), "FIELD": "z", "INITIAL_RASTER": path}
    return given, np.where(biased > 0, truth, np.nan)


def test_a_product_is_corrected_on_its_own_grid(run, feedback, product, tmp_path):
    given, truth = product
    results = run("hasm", **given, **MAPS, REPORT=str(tmp_path / "report.html"))
    found = raster(results["PREDICTION"])
    assert found.transform == PRODUCT
    assert np.array_equal(np.isnan(found.values), np.isnan(truth))
    assert np.nanmean((found.values - truth) ** 2) < 0.03**2
    assert results["RMSE"] < results["RMSE_ORDINARY"] / 10
    assert "60 of 4,800 cells are NoData because they lie outside the initial" in feedback.informed
    assert "The initial raster alone" in report_text(tmp_path / "report.html")
    assert not feedback.warned


def test_unusable_initial_rasters(refused, tmp_path):
    far = save_raster(tmp_path / "far.tif", np.ones((5, 5)), PRODUCT)
    refused("initial raster far .* does not overlap", "hasm", **ZINC, INITIAL_RASTER=far)
    bands = save_raster(tmp_path / "bands.tif", np.ones((3, 5, 5)), PRODUCT)
    refused("has 3 bands", "hasm", **ZINC, INITIAL_RASTER=bands)
    refused("would overwrite", "hasm", **ZINC, INITIAL_RASTER=far, PREDICTION=far)


def test_covariates_help_hasm(run):
    covariates = {
        "COVARIATES": [str(MEUSE / "distance.tif")],
        "CATEGORICAL_COVARIATES": [str(MEUSE / "flooding.tif")],
    }
    results = run("hasm", **ZINC, **covariates, EXTRAPOLATION=TEMPORARY, REPORT=TEMPORARY)
    assert results["EQUATION"] == run("regression", **ZINC, **covariates)["EQUATION"]
    assert results["RMSE"] < 0.95 * results["RMSE_ORDINARY"]
    assert (raster(results["EXTRAPOLATION"]).values > 0).sum() == results["EXTRAPOLATED_CELLS"] > 0
    assert not raster(run("hasm", **PLAIN, EXTRAPOLATION=TEMPORARY)["EXTRAPOLATION"]).values.any()


def test_a_small_extent_is_a_window_of_the_whole_map(run):
    given = {**PLAIN, "CELL_SIZE": 20, "PREDICTION": TEMPORARY, "LOCAL_CORRECTIONS": False}
    whole = raster(run("hasm", **given, EXTENT="178600,181400,329700,333700")["PREDICTION"])
    part = raster(run("hasm", **given, EXTENT="179600,180000,330700,331100")["PREDICTION"])
    np.testing.assert_allclose(part.values, whole.values[130:150, 50:70], atol=1)


def test_a_geographic_grid_gets_the_same_surface(run, tmp_path):
    transform = (5.73, 4e-4, 0, 50.98, 0, -3e-4)
    template = save_raster(tmp_path / "grid.tif", np.ones((50, 40)), transform, "EPSG:4326")
    given = {**PLAIN, "VARIOGRAM": "20000 Nug + 130000 Sph(900)"}
    found = raster(run("hasm", **given, TEMPLATE=template, PREDICTION=TEMPORARY)["PREDICTION"])
    centres = points_layer([(*at, 0) for at in found.centres.tolist()], crs="EPSG:4326")
    planar = run("hasm", **{**given, "CELL_SIZE": 30}, TARGETS=centres, OUTPUT_POINTS="memory:")
    assert found.transform == transform
    assert np.std(found.values.ravel() - numbers(planar["OUTPUT_POINTS"], "pred")) < 10


def test_a_grid_beyond_the_memory_is_refused(refused, monkeypatch):
    monkeypatch.setattr("soilmapper.core.runtime.memory.available_bytes", lambda: 4 * 10**9)
    refused("A cell size of 1 would fit", "hasm", **{**ZINC, "CELL_SIZE": 0.2}, **MAPS)


@each_tool
def test_cancelling_leaves_no_output(refused, feedback, name, tmp_path):
    feedback.progressChanged.connect(lambda percent: percent > 8 and feedback.cancel())
    refused("Cancelled", name, **ZINC, PREDICTION=str(tmp_path / "map.tif"))
    assert not list(tmp_path.iterdir())
