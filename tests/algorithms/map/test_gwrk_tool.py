"""The tool gwrk, and the area of applicability of the tools that take covariates."""

import numpy as np
import pytest
from known import MEUSE, RESIDUAL, column, places, reference
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from qgis.core import QgsRasterLayer
from using import TEMPORARY, ZINC, points_layer, raster, report_text, save_raster

from soilmapper.core import AreaOfApplicability

pytestmark = pytest.mark.usefixtures("quick_fits")
TRANSFORM = (0, 25, 0, 1000, 0, -25)


def test_the_coefficients_are_named_styled_and_those_of_mgwr(run, feedback, tmp_path):
    rows, path = reference("gwr", case="distance"), tmp_path / "coefficients.tif"
    results = run(
        "gwrk",
        **{**ZINC, "VARIOGRAM": f"log: {RESIDUAL}"},
        COVARIATES=[str(MEUSE / "distance.tif")],
        DRIFT="linear",
        BANDWIDTH=500,
        COEFFICIENTS=str(path),
        PREDICTION=TEMPORARY,
        REPORT=str(tmp_path / "report.html"),
    )
    found = raster(path)
    names = [found.dataset.GetRasterBand(at).GetDescription() for at in (1, 2)]
    assert (names, results["USED_BANDWIDTH"]) == (["intercept", "distance"], 500)
    assert_array_equal(np.isnan(found.values), np.isnan(raster(results["PREDICTION"]).values))
    cells = ((places(rows) - (178_440, 333_760)) / (40, -40)).astype(int).T[::-1]
    bands = found.dataset.ReadAsArray()
    for band, name in zip(bands, names):  # a cell's centre lies up to 28 m from its sample
        assert_allclose(band[tuple(cells)], column(rows, name), rtol=0.04)
    layer = QgsRasterLayer(str(path))
    assert layer.renderer().band() == 2
    low, high = np.percentile(bands[1][~np.isnan(found.values)], (5, 95))
    assert 1.5 * low < layer.renderer().classificationMin() <= low
    assert high <= layer.renderer().classificationMax() < high / 1.5
    text = report_text(results["REPORT"])
    for words in (
        "bandwidth of 500 metres",
        "coefficients of: intercept; distance",
        "Regression kr",
    ):
        assert words in text
    assert not feedback.warned


@pytest.fixture
def survey(tmp_path):
    """No sample lies on the high ground in the east, nor on the rock in the north-west."""
    generator, (rows, columns) = np.random.default_rng(0), np.indices((40, 40))
    height = generator.uniform(0, 1, (40, 40)) + 3 * (columns >= 32)
    rock = np.where((rows < 10) & (columns < 8), 7, generator.integers(1, 3, (40, 40)))
    height[-1] = np.nan
    rock = np.where(np.isnan(height), np.nan, rock)
    unlike = np.where(np.isnan(height), np.nan, np.where(rock == 7, 3, 2 * (columns >= 32)))
    cells = generator.permutation(np.argwhere(unlike == 0))[:80]
    values = (5 + 3 * height + rock + generator.normal(0, 0.1, (40, 40)))[tuple(cells.T)]
    table = np.column_stack([cells[:, 1] * 25 + 12.5, 987.5 - cells[:, 0] * 25, values])
    layers = {"flat": np.ones((40, 40)), "height": height, "rock": rock}
    paths = [save_raster(tmp_path / f"{at}.tif", layers[at], TRANSFORM) for at in layers]
    given = {"INPUT": points_layer(table.tolist()), "FIELD": "z", "COVARIATES": paths[:2]}
    return {**given, "CATEGORICAL_COVARIATES": paths[2:]}, unlike


@pytest.mark.parametrize("name", ["automap", "randomforest", "regression", "gwrk"])
def test_unsampled_land_is_outside_and_its_covariate_is_blamed(name, survey, run, feedback):
    given, unlike = survey
    results = run(name, **given, APPLICABILITY=TEMPORARY)
    found = raster(results["APPLICABILITY"])
    assert_array_equal(found.values[unlike != 0], unlike[unlike != 0])
    assert np.mean(found.values[unlike == 0] > 0) < 0.15
    share = np.mean(found.values[:-1] > 0)
    assert results["SHARE_OUTSIDE"] == pytest.approx(share)
    assert f"{share:.1%} of the map lies outside" in feedback.informed
    assert "Covariates responsible: height (" in feedback.informed
    assert found.dataset.GetMetadataItem("SOILMAPPER_CODES") == "0: inside; 2: height; 3: rock"


def test_it_lies_over_the_map_and_is_transparent_inside(survey, processing, project):
    outputs = dict.fromkeys(("PREDICTION", "UNCERTAINTY", "APPLICABILITY"), TEMPORARY)
    results = processing.runAndLoadResults("soilmapper:regression", {**survey[0], **outputs})
    top, below, _ = (node.layer() for node in project.layerTreeRoot().children())
    assert (top.name(), below.name()) == ("z: outside the area of applicability", "z: prediction")
    assert [(at.value, at.label) for at in top.renderer().classes()] == [(2, "height"), (3, "rock")]
    block = top.renderer().block(1, top.extent(), 40, 40)
    alphas = np.array([block.color(*cell) >> 24 for cell in np.ndindex(40, 40)]).reshape(40, 40)
    assert_array_equal(alphas, 255 * (raster(results["APPLICABILITY"]).values > 0))


@pytest.mark.usefixtures("without_figures")
def test_it_is_computed_only_for_the_cells_that_are_wanted(survey, run, monkeypatch, tmp_path):
    counts, blame = [], AreaOfApplicability.blame
    monkeypatch.setattr(
        AreaOfApplicability, "blame", lambda *at: counts.append(len(at[1])) or blame(*at)
    )
    given = {**survey[0], "CELL_SIZE": 4, "PREDICTION": TEMPORARY}
    assert "SHARE_OUTSIDE" not in run("regression", **given)
    assert not counts
    results = run("regression", **given, REPORT=str(tmp_path / "report.html"))
    assert 0 < sum(counts) <= 120**2 < np.isfinite(raster(results["PREDICTION"]).values).sum()
    text = report_text(results["REPORT"])
    assert f"{results['SHARE_OUTSIDE']:.1%} of the map lies outside" in text
    assert "The coloured cells lie outside" in text


def test_independent_points_set_the_threshold(survey, run):
    far = points_layer([(900, y, 17) for y in range(100, 900, 50)])
    results = run("regression", **survey[0], VALIDATION=far, APPLICABILITY=TEMPORARY)
    assert np.mean(raster(results["APPLICABILITY"]).values[:-1, 32:] == 0) > 0.8


def test_a_map_without_covariates_is_all_inside(survey, run, feedback):
    given = {"INPUT": survey[0]["INPUT"], "FIELD": "z", "CELL_SIZE": 100, "TREES": 25}
    results = run("randomforest", **given, APPLICABILITY=TEMPORARY)
    assert not gdal.Open(results["APPLICABILITY"]).ReadAsArray().any()
    assert "does not depend on any covariate" in feedback.informed
