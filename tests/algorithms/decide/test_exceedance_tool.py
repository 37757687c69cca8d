import numpy as np
import pytest
from known import MEUSE
from osgeo import gdal
from qgis.core import QgsProject
from scipy import stats
from using import TEMPORARY, ZINC, hills, raster, report_text, save_raster

NAME = "exceedance"
MOMENTS, INTERVAL = ("PREDICTION", "UNCERTAINTY"), ("LOWER", "UPPER")
FOUR = dict.fromkeys(MOMENTS + INTERVAL, TEMPORARY)
SAMPLES = {"INPUT": ZINC["INPUT"], "FIELD": "zinc", "CELL_SIZE": 100}
AREA = {**SAMPLES, "MASK": str(MEUSE / "flood_plain.geojson")}
PLAIN = (1.8e5, 10, 0, 3.3e5, 0, -10)
SCALES = {
    "none": ("20000 Nug + 130000 Sph(900)", np.asarray),
    "log": ("0.05 Nug + 0.59 Sph(900)", np.log),
    "log10": ("0.01 Nug + 0.11 Sph(900)", np.log10),
    "sqrt": ("7 Nug + 65 Sph(900)", np.sqrt),
}


@pytest.fixture
def chances(run):
    def chances(maps, names, **options):
        given = {"THRESHOLD": 500, **{name: maps[name] for name in names}, **options}
        return raster(run(NAME, **given, PROBABILITY=TEMPORARY)["PROBABILITY"]).values

    return chances


def closed_form(run, threshold, forward, algorithm="ordinarykriging", **options):
    maps = run(algorithm, **options, BACK_TRANSFORM="none", **FOUR)
    return stats.norm.sf(forward(threshold), *(raster(maps[name]).values for name in MOMENTS))


@pytest.mark.parametrize("back", ["mean", "median", "none"])
@pytest.mark.parametrize("scale", SCALES)
def test_kriging_on_every_scale(run, chances, scale, back):
    variogram, forward = SCALES[scale]
    options = {**AREA, "VARIOGRAM": f"{scale}: {variogram}", "CONFIDENCE": 0.8}
    expected = closed_form(run, 500, forward, **options)
    maps = run(**options, BACK_TRANSFORM=back, **FOUR)
    np.testing.assert_allclose(chances(maps, FOUR), expected, atol=2e-6)
    np.testing.assert_allclose(chances(maps, FOUR, SIDE="below"), 1 - expected, atol=2e-6)
    is_exact = scale == "none" or back == "none" or (scale, back) == ("sqrt", "median")
    # What is left is the Lagrange multiplier, which these two rasters do not hold.
    np.testing.assert_allclose(chances(maps, MOMENTS), expected, atol=2e-6 if is_exact else 0.03)


@pytest.mark.parametrize("algorithm", ["idw", "spline", "regression", "oklm", "blockkriging"])
def test_a_threshold_on_the_upper_limit_is_passed_as_often_as_promised(
    run, feedback, chances, algorithm
):
    covariates = {"COVARIATES": [str(MEUSE / "distance.tif")]}
    maps = run(algorithm, **AREA, **covariates, **FOUR)
    upper = raster(maps["UPPER"]).values
    cell = np.unravel_index(np.nanargmin(upper), upper.shape)
    assert chances(maps, INTERVAL, THRESHOLD=float(upper[cell]))[cell] == pytest.approx(
        0.05, abs=1e-5
    )
    assert np.nanmean(np.abs(chances(maps, MOMENTS) - chances(maps, INTERVAL))) < 0.03
    assert "only approximately" not in feedback.warned + feedback.informed


@pytest.mark.parametrize(("scale", "back"), [("none", "mean"), ("log", "none"), ("log", "mean")])
def test_bounds(run, refused, feedback, chances, scale, back):
    options = {**AREA, "VARIOGRAM": f"{scale}: {SCALES[scale][0]}"}
    expected = closed_form(run, 500, SCALES[scale][1], **options)
    maps = run(**options, BACK_TRANSFORM=back, MIN_VALUE=100.123456, MAX_VALUE=1700.7, **FOUR)
    errors = np.nan_to_num(np.abs(chances(maps, FOUR) - expected), nan=0)
    # A back-transformed prediction that is itself cut off leaves the Lagrange multiplier unknown.
    is_lost = raster(maps["PREDICTION"]).values > 1700
    assert errors[~is_lost].max() < 2e-6
    assert errors.max() < (1e-4 if (scale, back) == ("log", "mean") else 2e-6)
    assert np.isnan(chances(maps, FOUR)).sum() == np.isnan(expected).sum()
    assert np.nanmax(chances(maps, FOUR, THRESHOLD=1701)) == 0
    assert "about 0 everywhere" in feedback.warned
    refused("cut off", NAME, LOWER=maps["LOWER"], UPPER=maps["UPPER"], THRESHOLD=500)


def test_a_prediction_that_is_cut_off_is_pointed_out(run, feedback, chances):
    chances(run(**AREA, MAX_VALUE=800, **FOUR), MOMENTS)
    assert "the prediction is cut off" in feedback.warned


def test_rasters_from_other_software(run, refused, feedback, chances, tmp_path):
    centre, spread = hills((300, 270)) / 25, np.full((300, 270), 0.5)
    spread[0, 0] = np.nan
    layers = {"pred": centre, "sd": spread, "om_var": spread**2}
    layers.update(LOWER=np.exp(centre - spread), UPPER=np.exp(centre + spread))
    paths = {name: save_raster(tmp_path / f"{name}.tif", z, PLAIN) for name, z in layers.items()}
    maps = {**paths, "PREDICTION": paths["pred"], "UNCERTAINTY": paths["sd"]}
    expected = stats.norm.sf(np.log(500), centre, spread)
    logs = {"TRANSFORM": "log", "BACK_TRANSFORM": "none"}
    np.testing.assert_allclose(chances(maps, MOMENTS, **logs), expected, atol=1e-7)
    assert "Left out 1 cell " in feedback.warned
    variance = {"UNCERTAINTY": paths["om_var"], **logs}
    np.testing.assert_allclose(chances(maps, MOMENTS, **variance, IS_VARIANCE=True), expected, 1e-6)
    ends = {"TRANSFORM": "log", "BACK_TRANSFORM": "median", "CONFIDENCE": 0.682689492137}
    np.testing.assert_allclose(chances(maps, INTERVAL, **ends), expected, atol=1e-7)

    for options, warning in [
        (variance, "as its name suggests"),
        ({"THRESHOLD": 6}, "do not say on which scale"),
        ({"PREDICTION": paths["sd"], "UNCERTAINTY": paths["pred"]}, "not swapped"),
    ]:
        assert warning not in feedback.warned
        chances(maps, MOMENTS, **options)
        assert warning in feedback.warned
    pair = {"THRESHOLD": 500, "LOWER": paths["LOWER"], "UPPER": paths["UPPER"]}
    refused("Give 'Confidence level'", NAME, **pair)
    refused("Give 'Back-transform'", NAME, **pair, TRANSFORM="log")
    refused("between 0 and 1", NAME, **pair, CONFIDENCE=90)
    refused("swapped", NAME, THRESHOLD=500, LOWER=paths["UPPER"], UPPER=paths["LOWER"], **ends)
    negative = save_raster(tmp_path / "negative.tif", -centre, PLAIN)
    refused("never negative", NAME, THRESHOLD=5, PREDICTION=paths["sd"], UNCERTAINTY=negative)
    refused("'none'", NAME, THRESHOLD=5, PREDICTION=negative, UNCERTAINTY=paths["sd"], **ends)


def test_the_expected_area_weighs_cells_by_their_size(run, tmp_path):
    # From the pole to 30 degrees north is half of the hemisphere, as nearly as it is a sphere.
    grid, values = (0, 30, 0, 90, 0, -30), np.tile([[9.0], [9], [5]], 12)
    layers = zip(MOMENTS, (values, 0.1 + 0 * values))
    maps = {name: save_raster(tmp_path / f"{name}.tif", z, grid, "EPSG:4326") for name, z in layers}
    results = run(NAME, **maps, THRESHOLD=5, AREA_UNIT="km2", REPORT=TEMPORARY)
    assert results["TOTAL_AREA"] == pytest.approx(510_065_622 / 2, 1e-5)
    assert results["EXPECTED_SHARE"] == pytest.approx(0.75, abs=1e-3)
    assert results["LIKELY_AREA"] == pytest.approx(results["TOTAL_AREA"] / 2, 4e-3)
    assert f"{results['EXPECTED_AREA']:,.0f} km²" in report_text(results["REPORT"])


def test_mistaken_rasters_of_our_own(run, refused, tmp_path):
    maps = run(**AREA, **FOUR, VARIANCE=TEMPORARY)
    value, error = maps["PREDICTION"], maps["UNCERTAINTY"]
    coarse = run(**{**AREA, "CELL_SIZE": 150}, **FOUR)
    copper = run(**{**AREA, "FIELD": "copper"}, **FOUR)
    wider = run(**AREA, CONFIDENCE=0.95, **FOUR)
    for message, given in [
        ("Give both", {"PREDICTION": value}),
        ("Give both", {"PREDICTION": value, "UNCERTAINTY": error, "LOWER": maps["LOWER"]}),
        ("same raster", {"PREDICTION": value, "UNCERTAINTY": value}),
        ("swapped", {"PREDICTION": error, "UNCERTAINTY": value}),
        ("swapped", {"LOWER": maps["UPPER"], "UPPER": maps["LOWER"]}),
        ("kriging variance", {"PREDICTION": value, "UNCERTAINTY": maps["VARIANCE"]}),
        ("Turn off", {"PREDICTION": value, "UNCERTAINTY": error, "IS_VARIANCE": True}),
        ("not on the grid", {"PREDICTION": value, "UNCERTAINTY": coarse["UNCERTAINTY"]}),
        ("different runs: property", {"PREDICTION": value, "UNCERTAINTY": copper["UNCERTAINTY"]}),
        ("different runs: confidence", {"LOWER": maps["LOWER"], "UPPER": wider["UPPER"]}),
    ]:
        refused(message, NAME, THRESHOLD=500, PROBABILITY=str(tmp_path / "out.tif"), **given)
    assert not list(tmp_path.iterdir())


def test_a_clipped_raster_still_lines_up(run, chances, tmp_path):
    maps = run(**SAMPLES, **FOUR)
    clipped = str(tmp_path / "clipped.tif")
    gdal.Translate(clipped, maps["PREDICTION"], srcWin=[3, 5, 10, 12])
    expected = chances(maps, MOMENTS)[5:17, 3:13]
    np.testing.assert_equal(chances(maps, MOMENTS, PREDICTION=clipped), expected)


def test_similarity_needs_its_error_sd(run, refused, chances):
    options = {"COVARIATES": [str(MEUSE / "distance.tif")], "TRANSFORM": "none"}
    maps = run("similarity", **AREA, **options, **FOUR, ERROR_SD=TEMPORARY)
    refused("ERROR_SD", NAME, THRESHOLD=500, **{name: maps[name] for name in MOMENTS})
    found = chances(maps, MOMENTS, UNCERTAINTY=maps["ERROR_SD"])
    lower, upper = (raster(maps[name]).values for name in INTERVAL)
    is_mapped = ~np.isnan(lower)
    assert np.array_equal(found[is_mapped] > 0.05, upper[is_mapped] > 500)
    assert np.array_equal(found[is_mapped] > 0.95, lower[is_mapped] > 500)


def test_the_uneven_limits_of_a_forest_are_a_last_resort(feedback, chances, tmp_path):
    maps = {}
    for name, value in zip(FOUR, (450, 100, 400, 900)):
        maps[name] = save_raster(tmp_path / f"{name}.tif", [[value]], PLAIN)
        noted = {"ALGORITHM": "soilmapper:randomforest", "OUTPUT": name, "TRANSFORM": "none"}
        items = {f"SOILMAPPER_{key}": text for key, text in {**noted, "CONFIDENCE": "0.9"}.items()}
        gdal.Open(maps[name], gdal.GA_Update).SetMetadata(items)
    assert chances(maps, FOUR)[0, 0] == pytest.approx(stats.norm.sf(0.5))
    assert not feedback.warned
    chances(maps, INTERVAL)
    assert "less accurate probabilities" in feedback.warned


def test_the_layer_arrives_styled_and_can_be_classified(processing, run, feedback):
    maps = run(**AREA, BACK_TRANSFORM="none", **FOUR)
    parameters = {**{name: maps[name] for name in FOUR}, "THRESHOLD": 500, "PROBABILITY": TEMPORARY}
    results = processing.runAndLoadResults(f"soilmapper:{NAME}", parameters, feedback)
    [layer] = QgsProject.instance().mapLayers().values()
    seen = layer.name(), layer.renderer().classificationMin(), layer.renderer().classificationMax()
    QgsProject.instance().removeAllMapLayers()
    assert seen == ("zinc above 500: probability", 0, 1)
    table = run("classareas", INPUT=results["PROBABILITY"], BREAKS="0.5", OUTPUT=TEMPORARY)[
        "OUTPUT"
    ]
    assert list(table.getFeatures())[1]["area"] == pytest.approx(results["LIKELY_AREA"])
    assert not feedback.warned
