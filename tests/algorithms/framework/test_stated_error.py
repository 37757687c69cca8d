"""The accuracy that the tools state is that of their map, and they say where it ends."""

import re

import numpy as np
import pytest
from known import INPUTS
from made_up import XY
from osgeo import gdal
from scipy import stats
from sweep import TRANSFORM, scattered, surface, surface_cells
from using import TEMPORARY, ZINC, field_values, points_layer, raster, report_text, save_raster

from soilmapper import core

TRUTH = str(INPUTS / "tracks_truth.tif")
TRACKS = {"INPUT": str(INPUTS / "tracks.csv"), "FIELD": "ec", "TEMPLATE": TRUTH, **XY}
pytestmark = pytest.mark.usefixtures("without_figures")


def test_on_tracks_it_is_the_true_error(run):
    """Fields as smooth as this one scatter by 17 percent about the right ratio of 1."""
    ratios = []
    for name in ("ordinarykriging", "idw", "automap"):
        results = run(name, **TRACKS, PREDICTION=TEMPORARY, REPORT=TEMPORARY)
        errors = raster(results["PREDICTION"]).values - raster(TRUTH).values
        ratios.append(results["RMSE"] / np.sqrt(np.mean(errors**2)))
        text = report_text(results["REPORT"])
        assert "held out in blocks" in text
        assert "Close to the samples, the RMSE is 0." in text
        assert "farther than this validation tested" not in text
    assert ratios == pytest.approx([1] * 3, abs=0.17)
    assert np.mean(ratios) == pytest.approx(1, abs=0.12)


def test_compare_states_it_under_the_scheme_matched_and_not_by_default(run):
    given = {**TRACKS, "METHODS": ["idw"], "OUTPUT": TEMPORARY}
    matched, usual = run("compare", **given, SCHEME="matched"), run("compare", **given)
    assert usual["RMSE"] < 0.5
    assert 2.5 < matched["RMSE"] < 4
    assert field_values(matched["OUTPUT"], "method") == ["idw", "mean"]


@pytest.mark.parametrize("name", ["ordinarykriging", "idw", "randomforest"])
def test_the_opening_paragraph_tells_of_land_beyond_the_test(run, name):
    given = {
        "INPUT": points_layer(scattered(60)),
        "FIELD": "z",
        "CELL_SIZE": 5,
        "REPORT": TEMPORARY,
    }

    def opening(extent):
        text = report_text(run(name, **given, EXTENT=extent)["REPORT"])
        return text.split('<p class="lead">')[1].split("</p>")[0]

    assert "farther than this validation tested" not in opening("10,90,10,90")
    beyond = r"(\d+)% of the map is more than .* farther than this validation tested"
    share = re.search(beyond, opening("0,200,0,100"))[1]
    assert 35 < int(share) < 50


def test_default_outputs_give_the_probabilities_of_the_model(run, feedback):
    """Half of the samples hold 0, which a Gaussian would spread to both sides."""
    rows = [(x, y, max(z - 6.1, 0)) for x, y, z in scattered(150)]
    rasters = dict.fromkeys(("PREDICTION", "UNCERTAINTY"), TEMPORARY)
    samples = core.Samples(np.array(rows)[:, :2], np.array(rows)[:, 2])
    for name, method in (
        ("ordinarykriging", core.OrdinaryKriging()),
        ("idw", core.InverseDistance()),
        ("randomforest", core.RandomForest()),
    ):
        made = run(name, INPUT=points_layer(rows), FIELD="z", CELL_SIZE=5, **rasters)
        feedback.warned = feedback.informed = ""
        given = {key: made[key] for key in rasters}
        found = run("exceedance", **given, THRESHOLD=0, PROBABILITY=TEMPORARY)
        chances = raster(found["PROBABILITY"])
        expected = method.fit(samples).distribution(chances.centres).exceedance(0)
        np.testing.assert_allclose(chances.values.ravel(), expected, atol=1e-4)
        x, y = chances.centres.T
        true_share = stats.norm.sf(6.1, surface(x, y), 0.1).mean()
        # The forest blurs this trend, and so stays near the samples' share, which is 0.09 too high.
        tolerance = 0.1 if name == "randomforest" else 0.05
        assert found["EXPECTED_SHARE"] == pytest.approx(true_share, abs=tolerance)
        assert "Lower limit" not in feedback.warned + feedback.informed


def test_a_damaged_distribution_is_refused(run, refused):
    made = run(**ZINC, CELL_SIZE=300, PREDICTION=TEMPORARY, UNCERTAINTY=TEMPORARY)
    gdal.Open(made["UNCERTAINTY"], gdal.GA_Update).SetMetadataItem("SOILMAPPER_DISTRIBUTION", "{")
    given = {key: made[key] for key in ("PREDICTION", "UNCERTAINTY")}
    refused("DISTRIBUTION is damaged", "exceedance", **given, THRESHOLD=500)


@pytest.mark.parametrize("name", ["ordinarykriging", "idw", "hasm", "oklm", "automap"])
@pytest.mark.usefixtures("quick_fits")
def test_percentages_stay_within_their_bounds_and_read_back(run, name, tmp_path):
    rows = [(x, y, float(np.clip(50 + 130 * (z - 6), 0, 100))) for x, y, z in scattered(50)]
    given = {"INPUT": points_layer(rows), "FIELD": "z", "CELL_SIZE": 10, "MIN_VALUE": 0}
    if name == "oklm":
        given["COVARIATES"] = [save_raster(tmp_path / "band.tif", surface_cells(), TRANSFORM)]
    rasters = dict.fromkeys(("PREDICTION", "UNCERTAINTY", "UPPER"), TEMPORARY)
    made = run(name, **given, MAX_VALUE=100, **rasters, REPORT=TEMPORARY)
    value, uncertainty, upper = (raster(made[key]) for key in rasters)
    assert value.dataset.GetMetadata()["SOILMAPPER_TRANSFORM"] == "arcsine(0, 100)"
    assert 0 <= np.nanmin(value.values) < np.nanmax(upper.values) <= 100
    assert np.nanmax(uncertainty.values) < 50
    stored = {key: made[key] for key in ("PREDICTION", "UNCERTAINTY")}
    for threshold, expected in ((-1, 1), (50, np.mean(value.values > 50)), (100, 0)):
        found = run("exceedance", **stored, THRESHOLD=threshold, PROBABILITY=TEMPORARY)
        assert found["EXPECTED_SHARE"] == pytest.approx(expected, abs=0.06)


def test_a_map_that_fails_its_validation_points_is_warned_of(run, feedback):
    turned = points_layer([(100 - x, 100 - y, z) for x, y, z in scattered(30, 1)])
    given = {"INPUT": points_layer(scattered(40)), "FIELD": "z", "PREDICTION": TEMPORARY}
    run(**given, CELL_SIZE=20, REPORT=TEMPORARY)
    assert "worse than their plain mean" not in feedback.warned
    run(**given, CELL_SIZE=20, VALIDATION=turned)
    assert feedback.warned.count("worse than their plain mean") == 1
