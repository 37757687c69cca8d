import numpy as np
import pytest
from known import MEUSE, SIX, surveyed
from using import TEMPORARY, field_values, numbers, points_layer, raster, report_text, save_raster

from soilmapper.core import RandomForest

MAPPED = {
    "INPUT": str(MEUSE / "samples.geojson"),
    "FIELD": "zinc",
    "COVARIATES": [str(MEUSE / "distance.tif")],
    "CATEGORICAL_COVARIATES": [str(MEUSE / "soil.tif")],
}
LAYERS = ("PREDICTION", "UNCERTAINTY", "LOWER", "UPPER")


def rows_of(samples):
    return np.column_stack([samples.coordinates, samples.values]).tolist()


def test_the_automatic_map_of_meuse_and_the_decisions_from_it(run, tmp_path):
    files = {name: str(tmp_path / f"{name}.tif") for name in LAYERS}
    results = run("automap", **MAPPED, **files, REPORT=str(tmp_path / "report.html"))
    value, deviation, lower, upper = (raster(path).values for path in files.values())
    is_mapped = np.isfinite(raster(MEUSE / "distance.tif").values)
    np.testing.assert_array_equal(np.isfinite(value), is_mapped)
    assert ((lower > 0) & (lower < value) & (value < upper) & (deviation > 0))[is_mapped].all()
    assert results["HAS_SKILL"]
    assert results["RMSE"] < results["RMSE_ORDINARY"] < 0.7 * results["RMSE_MEAN"]
    weights = [float(part.split()[-1]) for part in results["WEIGHTS"].split(";")]
    assert sum(weights) == pytest.approx(1, abs=0.02)
    opening = report_text(results["REPORT"]).split("<h2>")[0]
    for words in (
        "This map of zinc blends",
        f"is {results['RMSE']:.4g}",
        "clearly more accurate than the plain",
    ):
        assert words in opening

    share = run("exceedance", **files, THRESHOLD=500)["EXPECTED_SHARE"]
    assert share == pytest.approx(np.mean(value[is_mapped] > 500), abs=0.05)


def test_noise_is_called_noise_even_without_a_report(run, feedback):
    samples = points_layer(rows_of(surveyed(lambda *_: 5, 50, 1, 1)))
    results = run("automap", INPUT=samples, FIELD="z")
    assert results["HAS_SKILL"] is False
    assert "no proven skill" in feedback.warned
    assert "clearly more accurate" not in feedback.informed


@pytest.mark.usefixtures("quick_fits")
def test_validation_samples_judge_the_blend_and_the_mean(run, tmp_path):
    kept, held = (surveyed(lambda x, *_: x / 100, 40, seed, 0.5) for seed in (1, 2))
    checks = points_layer(rows_of(held))
    results = run(
        "automap",
        INPUT=points_layer(rows_of(kept)),
        FIELD="z",
        VALIDATION=checks,
        TARGETS=checks,
        OUTPUT_POINTS="memory:",
        MAX_VALUE=8,
        REPORT=str(tmp_path / "report.html"),
    )
    predicted = numbers(results["OUTPUT_POINTS"], "pred")
    assert predicted.max() == 8
    for key, found in (("RMSE", predicted), ("RMSE_MEAN", kept.values.mean())):
        assert results[key] == pytest.approx(np.sqrt(np.mean((found - held.values) ** 2)))
    assert "Gaussian process was left out. It needs covariates" in report_text(results["REPORT"])


@pytest.mark.parametrize("name", ["automap", "randomforest"])
@pytest.mark.usefixtures("quick_fits", "without_figures")
def test_a_map_far_beyond_its_samples_says_so(run, feedback, name):
    samples = points_layer(rows_of(surveyed(lambda x, *_: x / 100, 30, 1, 0.5)))
    run(name, INPUT=samples, FIELD="z", EXTENT="0,3000,0,1000", REPORT="TEMPORARY_OUTPUT")
    assert "Expect larger errors there" in feedback.informed


@pytest.mark.parametrize("rows", [SIX[:3], SIX, [(x, y, 4) for x, y, _ in SIX]])
def test_a_handful_of_samples_still_give_a_map_and_a_report(run, rows, tmp_path):
    outputs = {"PREDICTION": str(tmp_path / "map.tif"), "REPORT": str(tmp_path / "report.html")}
    results = run("automap", INPUT=points_layer(rows), FIELD="z", CELL_SIZE=20, **outputs)
    assert np.isfinite(raster(results["PREDICTION"]).values).all()
    assert "was made by ordinary kriging" in report_text(results["REPORT"])


def test_the_forest_tool_gives_the_cores_map(run, tmp_path):
    samples = surveyed(lambda x, y, *_: x / 100 + y / 300, 60, 1, 0.5)
    settings = {"TREES": 60, "NODE_SIZE": 3, "VARIABLE_SHARE": 1, "SEED": 4, "CELL_SIZE": 3}
    files = {name: str(tmp_path / f"{name}.tif") for name in LAYERS}
    run("randomforest", INPUT=points_layer(rows_of(samples)), FIELD="z", **settings, **files)
    model = RandomForest(None, 60, 3, 1, seed=4).fit(
        type(samples)(samples.coordinates, samples.values)
    )
    expected = model.predict(raster(files["LOWER"]).centres)
    for path, layer in zip(files.values(), expected.layers().values()):
        np.testing.assert_allclose(raster(path).values.ravel(), layer, rtol=1e-6)


@pytest.mark.parametrize("kriges", [False, True])
@pytest.mark.usefixtures("quick_fits")
def test_the_forests_importance_and_report(run, kriges, tmp_path):
    outputs = {"IMPORTANCE": "memory:", "REPORT": str(tmp_path / "report.html")}
    results = run("randomforest", **MAPPED, TREES=100, KRIGE_RESIDUALS=kriges, **outputs)
    assert field_values(results["IMPORTANCE"], "variable")[0] == "distance"
    assert results["FITTED_VARIOGRAM"].startswith("log: ") == kriges
    assert ("out of bag" in report_text(results["REPORT"])) != kriges
    assert results["RMSE"] < 0.65 * np.std(numbers(MAPPED["INPUT"], "zinc"))


@pytest.mark.usefixtures("quick_fits", "without_figures")
def test_cells_under_a_cloud_are_mapped_and_those_outside_every_raster_are_not(
    run, feedback, tmp_path
):
    distance = raster(MEUSE / "distance.tif")
    clouded = distance.values.copy()
    clouded[60:80, 20:40] = np.nan
    given = {**MAPPED, "COVARIATES": [save_raster(tmp_path / "d.tif", clouded, distance.transform)]}
    results = run("automap", **given, PREDICTION=TEMPORARY, REPORT=TEMPORARY)
    is_mapped = np.isfinite(raster(results["PREDICTION"]).values)
    np.testing.assert_array_equal(is_mapped, np.isfinite(distance.values))
    hidden = np.isfinite(distance.values[60:80, 20:40]).sum()
    assert f"{hidden} of 8,112 cells lack some covariate" in feedback.informed
    assert "When each of 155 samples is predicted" in feedback.informed
    assert "Response to the covariates" in report_text(results["REPORT"])


@pytest.mark.usefixtures("quick_fits")
def test_a_sensor_survey_is_a_secondary_variable(run, feedback):
    def ridges(x, y, *_):
        return np.sin(x / 45) * np.cos(y / 60)

    given = {"INPUT": points_layer(rows_of(surveyed(ridges, 40, 0, 0.1))), "FIELD": "z"}
    sensor = points_layer(rows_of(surveyed(ridges, 400, 1, 0.1)), fields="ec:double")
    alone = run("automap", **given, SECONDARY=sensor)
    assert "(SECONDARY) is not used" in feedback.warned
    helped = run("automap", **given, SECONDARY=sensor, SECONDARY_FIELDS=["ec"])
    assert helped["RMSE"] < 0.5 * alone["RMSE"]
    assert helped["RMSE_ORDINARY"] == pytest.approx(alone["RMSE_ORDINARY"])
    assert "Covariates: ec" in feedback.informed


@pytest.mark.parametrize(
    ("slope", "verdict", "words"),
    [
        (1.7, "weak", "A uniform value would be about as accurate"),
        (3, "moderate", "shows the broad pattern"),
        (9, "strong", "shows most of the variation"),
    ],
)
@pytest.mark.usefixtures("quick_fits")
def test_the_verdict_is_graded(run, feedback, slope, verdict, words):
    samples = surveyed(lambda x, *_: slope * x / 1000, 300, 0, 1)
    results = run("automap", INPUT=points_layer(rows_of(samples)), FIELD="z")
    assert (results["HAS_SKILL"], results["VERDICT"]) == (True, verdict)
    assert words in feedback.informed
    assert ("little skill" in feedback.warned) == (verdict == "weak")
    assert ("clearly more accurate" in feedback.informed) == (verdict != "weak")
