"""The bundled models and scripts, on the bundled data. `errands.py` runs the console script."""

import re
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from qgis.core import QgsProcessingModelAlgorithm, QgsProcessingModelChildParameterSource
from using import TEMPORARY, field_values, numbers, raster

from scripts import field_tutorial, made_up_survey, survey_tutorial
from scripts.headless import CHECKOUT
from soilmapper.files import MEUSE, MODELS

SAMPLES, PLAIN = str(MEUSE / "samples.geojson"), str(MEUSE / "flood_plain.geojson")
DISTANCE, SOIL = str(MEUSE / "distance.tif"), str(MEUSE / "soil.tif")
RAMP = "singlebandpseudocolor"


def shorten_comparisons(saved):
    """The papers' own designs fit each method up to a hundred times."""
    for name, step in saved.childAlgorithms().items():
        if step.algorithmId() == "soilmapper:compare":
            for key, value in (("FOLDS", 3), ("REPEATS", 1)):
                source = QgsProcessingModelChildParameterSource.fromStaticValue(value)
                saved.childAlgorithm(name).addParameterSources(key, [source])


@pytest.fixture
def model(processing, project, feedback, without_figures, quick_fits):
    """Runs one with all its outputs, and gives its layers by name, less the property's."""

    def run(name, **parameters):
        saved = QgsProcessingModelAlgorithm()
        assert saved.fromFile(str(MODELS / f"{name}.model3"))
        assert saved.validate()[0]
        shorten_comparisons(saved)
        outputs = {item.name(): TEMPORARY for item in saved.destinationParameterDefinitions()}
        settings = {"samples": SAMPLES, "property": "om", **parameters, **outputs}
        results = processing.runAndLoadResults(saved, settings, feedback)
        assert all(results[key] for key in outputs)
        return {layer.name().split(": ")[-1]: layer for layer in project.mapLayers().values()}

    return run


def cells(layer):
    assert layer.renderer().type() == RAMP
    return raster(layer.source()).values


def assert_same_map(layer, results):
    np.testing.assert_allclose(cells(layer), raster(results["PREDICTION"]).values, rtol=1e-4)


def test_each_model_has_a_test_below():
    tested = {name.removeprefix("test_the_model_") for name in globals()}
    assert {path.stem for path in MODELS.iterdir()} <= tested


@pytest.mark.parametrize("path", sorted(MODELS.iterdir()), ids=lambda path: path.stem)
def test_an_output_that_a_later_step_needs_cannot_be_skipped(path, processing):
    saved = QgsProcessingModelAlgorithm()
    saved.fromFile(str(path))
    steps = saved.childAlgorithms()
    needed = {
        (source.outputChildId(), source.outputName())
        for step in steps.values()
        for sources in step.parameterSources().values()
        for source in sources
    }
    for name, step in steps.items():
        for output in step.modelOutputs().values():
            assert output.isMandatory() == ((name, output.childOutputName()) in needed)


def test_the_model_block_kriging(model, run):
    layers = model("block_kriging", property="zinc", area=PLAIN, block_size=100, interval=250)
    used = raster(layers["Block means"].source()).dataset.GetMetadata()["SOILMAPPER_VARIOGRAM"]
    assert used == run("variogram", INPUT=SAMPLES, FIELD="zinc")["FITTED_VARIOGRAM"]
    assert used.startswith("log: ")
    highest = np.nanmax(cells(layers["Block means"]))
    assert set(numbers(layers["Contours"], "value")) == set(np.arange(250, highest, 250))
    assert np.nanmin(cells(layers["uncertainty"])) > 0


def test_the_model_cokriging(model):
    settings = {"secondary": SAMPLES, "secondary_fields": ["zinc"], "area": PLAIN}
    layers = model("cokriging", property="cadmium", **settings, lowest=0.5, known=True)
    assert field_values(layers["accuracy"], "method") == ["cokriging", "ordinarykriging", "mean"]
    assert 2 < np.nanmean(cells(layers["prediction"])) < 4
    assert np.nanmin(cells(layers["prediction"])) == 0.5


def test_the_model_oklm(model, run):
    layers = model("oklm", covariates=[DISTANCE], classes=[SOIL])
    covariates = {"COVARIATES": [DISTANCE], "CATEGORICAL_COVARIATES": [SOIL]}
    direct = run("oklm", INPUT=SAMPLES, FIELD="om", **covariates, PREDICTION=TEMPORARY)
    assert_same_map(layers["prediction"], direct)
    assert field_values(layers["screening table"], "covariate") == ["distance", "soil"]
    assert len(field_values(layers["accuracy"], "method")) == 5


def test_the_model_hasm(model):
    layers = model("hasm", area=PLAIN, cell_size=40, breaks="4; 8; 12")
    values = cells(layers["prediction"])
    counts = np.histogram(values[np.isfinite(values)], [-np.inf, 4, 8, 12, np.inf])[0]
    assert numbers(layers["class areas"], "cells").tolist() == counts.tolist()
    assert layers["classes"].renderer().type() == "paletted"
    assert np.isfinite(numbers(layers["accuracy"], "rmse_60")).tolist() == [True] * 5


def test_the_model_similarity(model, run):
    dem = str(MEUSE / "elevation.tif")
    layers = model("similarity", dem=dem, covariates=[DISTANCE], classes=[SOIL], cell_size=80)
    mapped = np.isfinite(cells(layers["prediction"]))
    assert (mapped == (cells(layers["uncertainty"]) <= 0.2)).all()
    assert 0 < mapped.sum() < np.isfinite(cells(layers["uncertainty"])).sum()
    assert numbers(layers["suggested sites"], "rank").tolist() == list(range(1, 11))
    assert (numbers(layers["suggested sites"], "gain") > 0).all()


def test_the_model_prescription(model):
    rule = {"breaks": "5; 8", "rates": "20; 10; 0", "unit": 1, "least_area": 2}
    layers = model("prescription", field=PLAIN, **rule)
    polygons = layers["prescription"]
    assert set(field_values(polygons, "rate")) == {0, 10, 20}
    assert set(field_values(polygons, "unit")) == {"t/ha"}
    assert numbers(polygons, "area").min() >= 2
    assert numbers(polygons, "area").sum() == pytest.approx(496.5, abs=0.1)
    assert "no value" in field_values(layers["removed points"], "reason")


def test_the_model_carbon_stocks(model):
    fields = {"top": "top_cm", "bottom": "bottom_cm", "carbon": "carbon", "coarse": "stones"}
    fields.update(profile="profile", bulk_density="bulk_density", district_name="name")
    files = {name: str(MEUSE / f"made_up_{name}.geojson") for name in ("horizons", "districts")}
    layers = model("carbon_stocks", **files, **fields, covariates=[DISTANCE])
    assert np.isfinite(numbers(layers["carbon stocks"], "stock")).sum() == 78
    totals, soil = layers["District totals"], made_up_survey.Soil()
    assert field_values(totals, "zone") == [*made_up_survey.DISTRICTS, "(all)"]
    true = list(map(soil.tonnes, made_up_survey.DISTRICTS))
    np.testing.assert_allclose(numbers(totals, "total"), [*true, sum(true)], rtol=0.02)
    assert numbers(totals, "total_lower")[-1] < sum(true) < numbers(totals, "total_upper")[-1]


def test_the_survey_tutorial_quotes_its_results(processing, without_figures, tmp_path):
    page = (CHECKOUT / "docs" / "survey-tutorial.md").read_text("utf-8")
    text = " ".join(page.replace("\n> ", "\n").split())
    leads, totals = survey_tutorial.steps(processing, tmp_path)
    for name in ("depths", "maps", "stocks"):
        assert leads[name] in text
    true = list(map(made_up_survey.Soil().tonnes, made_up_survey.DISTRICTS))
    found = [numbers(totals, name) for name in ("total", "total_lower", "total_upper")]
    rows = re.findall(r"\| ([\d,]+) \| ([\d,]+) to ([\d,]+) \| ([\d,]+) \|", text)
    quoted = [[float(cell.replace(",", "")) for cell in row] for row in rows]
    # They are rounded to a hundred, and the limits come from a simulation.
    np.testing.assert_allclose(quoted, np.column_stack([*found, [*true, sum(true)]]), atol=80)


def test_the_field_tutorial_quotes_its_reports(processing, without_figures, tmp_path):
    text = " ".join((CHECKOUT / "docs" / "field-tutorial.md").read_text("utf-8").split())
    leads = field_tutorial.steps(processing, tmp_path)
    assert leads["cleaning"] in text
    assert re.findall(r"For om.*", leads["zones"])[0] in text
    for name in ("rates", "cautious"):
        tonnes = float(re.search(r"applies (\d+) t ", leads[name])[1])
        assert f"about {round(tonnes, -2):,.0f} t" in text


def test_the_demo_maps_meuse(tmp_path):
    code = """
        import runpy, scripts.headless
        scripts.headless.import_plugin()
        from tests.shortcuts import QUICK_FITS, taken
        with taken(QUICK_FITS):  # the tutorial's test makes the same map in full
            runpy.run_module("scripts.map_meuse", run_name="__main__")
    """
    command = [sys.executable, "-c", textwrap.dedent(code), str(tmp_path)]
    output = subprocess.run(
        command, cwd=CHECKOUT, capture_output=True, text=True, check=True
    ).stdout
    styles = set(tmp_path.glob("*.qml"))
    assert [str(path) in output for path in set(tmp_path.iterdir()) - styles] == [True] * 3
    assert len(styles) == 2
    values = raster(tmp_path / "om_prediction.tif").values
    assert 6 < values[values > 0].mean() < 8
