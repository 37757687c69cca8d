import re

import numpy as np
import pytest
from known import MEUSE, SIX, surveyed
from qgis.core import QgsApplication, QgsProcessingContext, QgsProject
from scipy import spatial, stats
from using import TEMPORARY, ZINC, field_values, numbers, points_layer, report_text, save_raster

from soilmapper.algorithms.framework.candidates import Candidates
from soilmapper.algorithms.map import MAPPING_ALGORITHMS

TITLES = Candidates(MAPPING_ALGORITHMS).titles
OM = {"INPUT": str(MEUSE / "samples.geojson"), "FIELD": "om"}
TABLES = {"OUTPUT": "memory:", "RESIDUALS": "memory:"}


def slope(count, seed):
    samples = surveyed(lambda x, *_: 2 + x / 100, count, seed, 0.3)
    return np.column_stack([samples.coordinates, samples.values])


def by_method(results, field):
    return dict(zip(*(field_values(results["OUTPUT"], name) for name in ("method", field))))


@pytest.mark.usefixtures("quick_fits")
def test_every_mapping_method_can_be_compared(run, tmp_path):
    algorithms = QgsApplication.processingRegistry().providerById("soilmapper").algorithms()
    group = {item.name() for item in algorithms if item.group() == "Map"}
    assert group - {"mapproperties", "simulate", "texture", "soilclasses"} < TITLES.keys()
    given = {"COVARIATES": [str(MEUSE / "distance.tif")], "SECONDARY_FIELDS": ["zinc"], "FOLDS": 2}
    report = str(tmp_path / "report.html")
    results = run(
        "compare",
        **OM,
        **given,
        METHODS=list(TITLES),
        **TABLES,
        REPORT=report,
    )
    errors, fields = by_method(results, "rmse"), by_method(results, "field")
    assert len({field for field in fields.values() if len(field) <= 10}) == len(TITLES)
    assert errors.keys() == TITLES.keys()
    assert (results["BEST"], results["RMSE"]) == next(iter(errors.items()))
    assert by_method(results, "verdict")["mean"] == "worse"
    assert 0.5 < by_method(results, "share")["linear"] < 1
    assert all(
        0.6 < share <= 1
        for name, share in by_method(results, "coverage").items()
        if name != "blockkriging"
    )
    for name, error in errors.items():
        assert np.sqrt(
            np.nanmean(numbers(results["RESIDUALS"], fields[name]) ** 2)
        ) == pytest.approx(error)
        assert TITLES[name] in report_text(report)


def test_methods_ticked_in_the_dialog_run_and_can_be_copied_as_python(run):
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("soilmapper:compare")
    definition, context = algorithm.parameterDefinition("METHODS"), QgsProcessingContext()
    # Saved models hold these positions.
    assert " ".join(definition.options()).startswith(
        "mean neighbourmean linear automap ordinarykriging blockkriging cokriging regression "
        "regressionkriging oklm externaldriftkriging hasm idw spline similarity randomforest"
    )
    ticked = [2, 12]
    assert set(by_method(run("compare", **OM, METHODS=ticked, **TABLES), "rank")) == {
        "linear",
        "idw",
        "mean",
    }
    assert "['linear', 'idw']" in algorithm.asPythonCommand({"METHODS": ticked}, context)


def test_a_method_that_covers_part_of_the_samples_is_not_hidden_by_the_mean(
    run, feedback, tmp_path
):
    band = save_raster(tmp_path / "west.tif", [np.arange(8.0)], (0, 50, 0, 1000, 0, -1000))
    samples = points_layer(slope(100, 0).tolist())
    run("compare", INPUT=samples, FIELD="z", COVARIATES=[band], METHODS=["regression"])
    assert "that it predicts, regression is clearly better" in feedback.informed


def test_the_neighbours_mean_left_out_singly(run):
    rows = slope(30, 0)
    samples = points_layer(rows.tolist())
    results = run(
        "compare",
        INPUT=samples,
        FIELD="z",
        METHODS=["neighbourmean"],
        SCHEME="leaveoneout",
        **TABLES,
    )
    nearest = spatial.cKDTree(rows[:, :2]).query(rows[:, :2], 7)[1][:, 1:]
    np.testing.assert_allclose(numbers(results["RESIDUALS"], "pred"), rows[nearest, 2].mean(axis=1))
    assert field_values(results["RESIDUALS"], "sample") == list(range(1, 31))


def test_independent_samples_give_each_tools_own_figures_and_its_settings(run, tmp_path):
    kept, held = (points_layer(slope(40, seed).tolist()) for seed in (1, 2))
    given = {"INPUT": kept, "FIELD": "z", "VALIDATION": held, "POWER": 3, "MAX_NEIGHBORS": 9}
    names, report = ["idw", "ordinarykriging", "randomforest"], str(tmp_path / "report.html")
    results = run("compare", **given, METHODS=names, MIN_VALUE=4, **TABLES, REPORT=report)
    for name in names:
        assert by_method(results, "rmse")[name] == pytest.approx(
            run(name, **given, MIN_VALUE=4)["RMSE"]
        )
    assert "Inverse distance weighting: power" in report_text(report)


def test_hold_outs_have_a_column_for_each_share(run, tmp_path):
    given = {"SCHEME": "holdout", "HOLDOUT_PERCENT": "10%; 80%", "REPEATS": 8, "METHODS": "idw"}
    results = run("compare", **OM, **given, **TABLES, REPORT=str(tmp_path / "report.html"))
    assert by_method(results, "points") == dict.fromkeys(["idw", "mean"], 8 * (15 + 122))
    assert by_method(results, "rmse_10")["idw"] < by_method(results, "rmse_80")["idw"]
    assert "Accuracy by percentage held out" in report_text(results["REPORT"])


@pytest.mark.usefixtures("without_figures")
def test_spatial_blocks_are_harder_than_random_folds(run):
    random, blocks = (
        sum(
            run("compare", **OM, METHODS=["idw"], SCHEME=scheme, SEED=seed)["RMSE"]
            for seed in range(5)
        )
        for scheme in ("kfold", "spatial")
    )
    assert blocks > 1.05 * random


def test_methods_that_cannot_run_are_listed_with_the_reason(run, feedback, tmp_path):
    names, report = ["oklm", "similarity", "cokriging", "idw"], str(tmp_path / "report.html")
    results = run("compare", **OM, METHODS=names, **TABLES, REPORT=report)
    reasons = by_method(results, "reason")
    for name, words in zip(
        names, ("needs covariates", "needs environmental variables", "secondary")
    ):
        assert by_method(results, "verdict")[name] == "not run"
        assert words in reasons[name]
        assert reasons[name] in feedback.warned
        assert reasons[name] in report_text(report)


@pytest.mark.parametrize(
    "rows",
    [[(x, y, at * 3 % 5) for at, (x, y, _) in enumerate(SIX)], [(x, y, 4) for x, y, _ in SIX]],
)
def test_a_handful_of_samples_prove_nothing(run, rows, tmp_path):
    report = str(tmp_path / "report.html")
    run("compare", INPUT=points_layer(rows), FIELD="z", **TABLES, REPORT=report)
    assert not re.search("clearly (better than|more accurate than)", report_text(report))


@pytest.mark.parametrize(
    ("message", "given"),
    [
        ("from 1 to 99", {"SCHEME": "holdout", "HOLDOUT_PERCENT": "0.2; 0.4"}),
        ("like: 20; 40; 60", {"SCHEME": "holdout", "HOLDOUT_PERCENT": "half"}),
        ("Unknown method 'kriging'", {"METHODS": ["kriging"]}),
        ("at least 2 folds", {"FOLDS": 1}),
        ("give 0.9", {"CONFIDENCE": 90}),
        ("exceeds the maximum", {"MIN_NEIGHBORS": 9, "MAX_NEIGHBORS": 3}),
    ],
)
def test_bad_settings_are_refused(refused, message, given):
    refused(message, "compare", **OM, **given)


def test_the_residuals_arrive_coloured_by_their_sign(processing, feedback):
    outputs = dict.fromkeys(TABLES, TEMPORARY)
    processing.runAndLoadResults(
        "soilmapper:compare", {**OM, "METHODS": ["idw"], **outputs}, feedback
    )
    layers = {layer.name(): layer for layer in QgsProject.instance().mapLayers().values()}
    names, renderer = set(layers), layers["om: residuals"].renderer().clone()
    QgsProject.instance().removeAllMapLayers()
    assert names == {"om: residuals", "om: accuracy"}
    assert (renderer.classAttribute(), len(renderer.ranges())) == ("error", 5)


@pytest.fixture
def plane(tmp_path):
    """The truth behind `slope`, in cells of 50, for x up to 900."""

    def save(name, values):
        across = np.tile(np.arange(25, 900, 50), (20, 1))
        return save_raster(tmp_path / f"{name}.tif", values(across), (0, 50, 0, 1000, 0, -50))

    return save


def test_validating_a_raster_equals_the_plain_figures(run, plane, feedback, tmp_path):
    rows = slope(200, 3)
    maps = {
        "RASTER": plane("true", lambda x: 2 + x / 100),
        "UNCERTAINTY": plane("deviation", lambda x: 0 * x + 0.3),
        "OTHER_RASTERS": [plane("=1+1 &", lambda x: [3 + x / 100, 9 - x / 100])],
    }
    given = {"INPUT": points_layer(rows.tolist()), "FIELD": "z", **maps, **TABLES}
    results = run("validate", **given, REPORT=str(tmp_path / "report.html"))
    x, _, measured = rows[rows[:, 0] < 900].T
    errors = 2 + (x // 50 * 50 + 25) / 100 - measured
    expected = {
        "me": errors.mean(),
        "mae": np.abs(errors).mean(),
        "r": stats.pearsonr(measured, measured + errors)[0],
        "coverage": np.mean(np.abs(errors) < 0.3 * stats.norm.ppf(0.95)),
        "share": len(x) / 200,
    }
    assert {name: by_method(results, name)["true"] for name in expected} == pytest.approx(expected)
    assert list(by_method(results, "verdict").values()) == ["best", "worse", "worse", "worse"]
    assert f"{200 - len(x)} of 200 points lie outside 'true'" in feedback.warned
    assert "clearly more accurate than the plain mean" in report_text(results["REPORT"])

    smooth = numbers(run("validate", **given, SAMPLING="bilinear")["RESIDUALS"], "pred")
    inner = np.abs(rows[:, 0] - 450) < 425
    np.testing.assert_allclose(smooth[inner], 2 + rows[inner, 0] / 100)


def test_a_constant_has_no_skill_and_gaps_in_its_uncertainty_cost_no_points(run, plane, feedback):
    rows = slope(200, 3)
    maps = {
        "RASTER": plane("flat", lambda x: np.where(x < 300, 3.5, np.nan)),
        "UNCERTAINTY": plane("deviation", lambda x: np.where(x < 100, 9, np.nan)),
    }
    results = run("validate", INPUT=points_layer(rows.tolist()), FIELD="z", **maps, **TABLES)
    assert by_method(results, "points")["flat"] == (rows[:, 0] < 300).sum()
    assert by_method(results, "coverage")["flat"] == 1
    assert "has no skill" in feedback.informed
    assert "'deviation' has no value at" in feedback.warned


def test_a_map_of_logarithms_is_validated_in_the_propertys_units(run, feedback, tmp_path):
    found = {}
    for way in ("median", "none"):
        files = {
            name: str(tmp_path / f"{way}{name}.tif") for name in ("LOWER", "UPPER", "UNCERTAINTY")
        }
        made = run(
            **ZINC, **files, BACK_TRANSFORM=way, CONFIDENCE=0.5, CELL_SIZE=200, PREDICTION=TEMPORARY
        )
        for pair in (("LOWER", "UPPER"), ("UNCERTAINTY",)):
            given = {name: files[name] for name in pair}
            results = run("validate", **ZINC, RASTER=made["PREDICTION"], **given, **TABLES)
            found[way, pair] = [numbers(results["OUTPUT"], name)[0] for name in ("rmse", "width")]
    # After a back-transform, the uncertainty does not tell the Lagrange multiplier.
    assert found.pop(("median", ("UNCERTAINTY",))) == pytest.approx(
        found["none", ("UNCERTAINTY",)], rel=0.01
    )
    for figures in found.values():
        assert figures == pytest.approx(found["median", ("LOWER", "UPPER")], rel=1e-4)
    assert "these same samples" in feedback.warned
    assert "on the log scale" in feedback.warned


def test_rasters_that_cannot_be_validated(run, refused, plane, tmp_path):
    refused("does not overlap", "validate", **OM, RASTER=plane("far", lambda x: x))
    made = run(**ZINC, CELL_SIZE=200, UNCERTAINTY=TEMPORARY, PREDICTION=TEMPORARY)
    refused("written as the output UNCERTAINTY", "validate", **OM, RASTER=made["UNCERTAINTY"])
    refused("or neither", "validate", **OM, RASTER=made["PREDICTION"], LOWER=made["PREDICTION"])
