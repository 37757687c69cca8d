import numpy as np
import pytest
from known import MEUSE, RESIDUAL, column, drift_samples, drift_targets, reference
from numpy.testing import assert_allclose
from qgis.core import (
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProject,
)
from using import TEMPORARY, ZINC, field_values, numbers, points_layer, raster, report_text

from soilmapper.core import Covariate, Drift, LocalMeansKriging, morans_i, validate

RASTERS = {
    "COVARIATES": [str(MEUSE / "distance.tif")],
    "CATEGORICAL_COVARIATES": [str(MEUSE / "soil.tif")],
}
SAMPLES = {"INPUT": ZINC["INPUT"], "FIELD": "zinc"}
ON_LOGS = {**SAMPLES, "TRANSFORM": "log", "BACK_TRANSFORM": "none", "VARIOGRAM": RESIDUAL}


@pytest.mark.parametrize(
    ("name", "case", "more"),
    [
        ("regression", "regression classes", RASTERS),
        ("regressionkriging", "simple classes", RASTERS),
        ("oklm", "local classes", {**RASTERS, "MAX_NEIGHBORS": 16}),
        ("externaldriftkriging", "external classes", RASTERS),
        ("externaldriftkriging", "trend linear", {"TEMPLATE": RASTERS["COVARIATES"][0]}),
    ],
)
def test_maps_and_points_equal_the_reference(run, name, case, more):
    places, rows = drift_targets().coordinates, reference("drift", case=case)
    targets = points_layer(np.column_stack([places, places[:, 0]]).tolist())
    outputs = dict.fromkeys(("PREDICTION", "UNCERTAINTY", "OUTPUT_POINTS"), TEMPORARY)
    results = run(name, **ON_LOGS, **more, DRIFT="linear", TARGETS=targets, **outputs)
    assert_allclose(numbers(results["OUTPUT_POINTS"], "pred"), column(rows, "value"), rtol=1e-9)
    cells = tuple(((places - (178_440, 333_760)) / (40, -40)).astype(int).T[::-1])
    assert_allclose(raster(results["PREDICTION"]).values[cells], column(rows, "value"), rtol=1e-6)
    ratios = raster(results["UNCERTAINTY"]).values[cells] ** 2 / column(rows, "variance")
    assert ratios.min() > 1 - 1e-6
    assert (ratios.max() > 1.01) == (name in ("regressionkriging", "oklm"))


@pytest.mark.usefixtures("quick_fits")
def test_the_report_and_the_results_tell_what_the_covariates_gain(run, tmp_path):
    results = run("oklm", **SAMPLES, **RASTERS, REPORT=str(tmp_path / "report.html"))
    assert results["SELECTED"] == "distance; soil"
    assert results["RMSE"] < results["RMSE_ORDINARY"]
    assert results["MORAN_BEFORE_P"] < 0.001 < 0.05 < results["MORAN_AFTER_P"]
    drift = Drift([Covariate("distance"), Covariate("soil", is_categorical=True)])
    model = LocalMeansKriging(results["FITTED_VARIOGRAM"], drift=drift).fit(
        drift_samples("distance", "soil")
    )
    for key, stage in (("MORAN_BEFORE", model.regression), ("MORAN_AFTER", model)):
        moran = morans_i(model.samples.coordinates, validate(stage).errors)
        assert results[key] == pytest.approx(moran.statistic, rel=1e-6)
    text = report_text(results["REPORT"])
    for part in (
        results["EQUATION"],
        results["FITTED_VARIOGRAM"],
        "Variogram of the residuals",
        "Before kriging",
        "After kriging",
        "refitted each time",
        "than that of ordinary kriging",
        "the nearest 24 samples",
    ):
        assert part in text


def test_cells_outside_the_sampled_range_are_counted_and_mapped(processing, feedback):
    parameters = {**SAMPLES, **RASTERS, "EXTRAPOLATION": TEMPORARY}
    results = processing.runAndLoadResults("soilmapper:regression", parameters, feedback)
    distance = raster(MEUSE / "distance.tif").values
    expected = np.where(
        np.isnan(distance), np.nan, distance > drift_samples("distance").covariates.max() + 1e-9
    )
    assert_allclose(raster(results["EXTRAPOLATION"]).values, expected)
    assert results["EXTRAPOLATED_CELLS"] == np.nansum(expected) > 0
    count = results["EXTRAPOLATED_CELLS"]
    assert (
        f"Of the 3,103 cells with a prediction, {count} have covariates outside"
        in feedback.informed
    )
    assert [layer.name() for layer in QgsProject.instance().mapLayers().values()] == [
        "zinc: extrapolation"
    ]
    QgsProject.instance().removeAllMapLayers()


def test_a_saved_model_feeds_a_computed_raster_to_a_drift(processing, feedback, tmp_path):
    source, model = QgsProcessingModelChildParameterSource, QgsProcessingModelAlgorithm("chain")
    copy = QgsProcessingModelChildAlgorithm("native:roundrastervalues")
    copy.setChildId("copy")
    for key, value in {"INPUT": RASTERS["COVARIATES"][0], "DECIMAL_PLACES": 6}.items():
        copy.addParameterSources(key, [source.fromStaticValue(value)])
    drift = QgsProcessingModelChildAlgorithm("soilmapper:regression")
    drift.setChildId("drift")
    for key, value in SAMPLES.items():
        drift.addParameterSources(key, [source.fromStaticValue(value)])
    drift.addParameterSources("COVARIATES", [source.fromChildOutput("copy", "OUTPUT")])
    output = QgsProcessingModelOutput("map")
    output.setChildId("drift")
    output.setChildOutputName("PREDICTION")
    drift.setModelOutputs({"map": output})
    for child in (copy, drift):
        model.addChildAlgorithm(child)
    saved = QgsProcessingModelAlgorithm()
    assert model.toFile(str(tmp_path / "chain.model3"))
    assert saved.fromFile(str(tmp_path / "chain.model3"))
    [destination] = saved.destinationParameterDefinitions()
    processing.run(saved, {destination.name(): str(tmp_path / "map.tif")}, feedback=feedback)
    direct = {**SAMPLES, "COVARIATES": RASTERS["COVARIATES"], "PREDICTION": TEMPORARY}
    expected = raster(processing.run("soilmapper:regression", direct)["PREDICTION"]).values
    assert_allclose(raster(tmp_path / "map.tif").values, expected, rtol=1e-4)


@pytest.mark.usefixtures("without_figures")
def test_residuals_on_the_original_scale(run):
    places = drift_targets().coordinates
    results = run(
        "oklm",
        **SAMPLES,
        COVARIATES=RASTERS["COVARIATES"],
        DRIFT="linear",
        RESIDUAL_SCALE="original",
        VARIOGRAM="25000 Nug + 50000 Sph(700)",
        MAX_NEIGHBORS=16,
        OUTPUT_POINTS=TEMPORARY,
        REPORT=TEMPORARY,
        TARGETS=points_layer(np.column_stack([places, places[:, 0]]).tolist()),
    )
    expected = column(reference("drift", case="original"), "value")
    assert_allclose(numbers(results["OUTPUT_POINTS"], "pred"), expected, rtol=1e-9)
    assert results["EQUATION"].startswith("log(zinc) = ")


def test_screening_gives_its_three_tables_and_the_drift_that_a_map_takes(run, tmp_path):
    soil = RASTERS["CATEGORICAL_COVARIATES"]
    given = {
        **SAMPLES,
        "COVARIATES": [*RASTERS["COVARIATES"], str(MEUSE / "flooding.tif")],
        "CATEGORICAL_COVARIATES": soil,
        "MAX_CORRELATION": 0.2,
    }
    outputs = dict.fromkeys(("OUTPUT", "OUTPUT_CORRELATIONS", "OUTPUT_DRIFTS", "REPORT"), TEMPORARY)
    results = run("screencovariates", **given, **outputs)
    samples, table = drift_samples("distance"), results["OUTPUT"]
    distance = samples.covariates[:, 0]
    assert field_values(table, "covariate") == ["distance", "flooding", "soil"]
    assert field_values(table, "kept") == [1, 0, 1]
    assert [numbers(table, name)[0] for name in ("max", "sd", "r")] == pytest.approx(
        [distance.max(), distance.std(ddof=1), np.corrcoef(distance, np.log(samples.values))[0, 1]]
    )
    [correlation] = numbers(results["OUTPUT_CORRELATIONS"], "r")
    assert numbers(table, "vif_all")[0] == pytest.approx(1 / (1 - correlation**2))
    drifts = results["OUTPUT_DRIFTS"]
    assert numbers(drifts, "r2")[-1] == pytest.approx(column(reference("equation"), "r2")[0])
    assert numbers(drifts, "chosen").argmax() == numbers(drifts, "cv_rmse").argmin()
    assert f"redundant: r = {correlation:.2f} with distance" in report_text(results["REPORT"])
    assert run("regression", **given)["EQUATION"] == results["EQUATION"]


@pytest.mark.parametrize(
    "name", ["regression", "regressionkriging", "oklm", "externaldriftkriging"]
)
@pytest.mark.parametrize("values", [[5.1, 5.9, 6.4, 7.0, 6.0, 6.2], [3.0] * 6])
@pytest.mark.usefixtures("without_figures")
def test_a_handful_of_samples_or_a_constant_still_gives_a_map_and_a_report(run, name, values):
    rows = np.column_stack([drift_samples().coordinates[::26], values]).tolist()
    results = run(
        name, INPUT=points_layer(rows), FIELD="z", **RASTERS, PREDICTION=TEMPORARY, REPORT=TEMPORARY
    )
    assert np.nanmean(raster(results["PREDICTION"]).values) == pytest.approx(
        np.mean(values), abs=0.4
    )
    assert "Moran's I needs at least" in report_text(results["REPORT"])
