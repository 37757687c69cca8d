from pathlib import Path

import numpy as np
import pytest
from known import SIX, column, meuse_samples, reference
from numpy.testing import assert_allclose
from using import (
    TEMPORARY,
    ZINC,
    field_values,
    layer_of,
    numbers,
    points_layer,
    raster,
    report_text,
)

SAMPLES = {"INPUT": ZINC["INPUT"], "FIELD": "zinc"}


def test_describe(run):
    results, zinc = (
        run("describe", **SAMPLES, OUTPUT=TEMPORARY, REPORT=TEMPORARY),
        meuse_samples("zinc").values,
    )
    assert (results["COUNT"], results["MEDIAN"], results["SUGGESTED_TRANSFORM"]) == (
        155,
        326,
        "log",
    )
    assert results["SD"] == pytest.approx(zinc.std(ddof=1))
    assert field_values(results["OUTPUT"], "transform") == ["none"] * 12 + ["log"] * 12
    assert numbers(results["OUTPUT"], "count").sum() == 2 * 155
    report = Path(results["REPORT"]).read_text()
    assert all(text in report for text in ("Expected if normal", "After log", "469.7", "<img"))


def test_describe_needs_no_geometry_and_takes_constant_values(run):
    table = layer_of("None", [(None, 0.0)] * 4)
    results = run("describe", INPUT=table, FIELD="z", REPORT=TEMPORARY)
    assert (results["COUNT"], results["SD"], results["CV"]) == (4, 0, None)
    assert "All values are equal" in results["ADVICE"]


def test_the_variogram_table_equals_gstat(run):
    table = run("variogram", **SAMPLES, LAG_WIDTH=100, MAX_DISTANCE=1250, OUTPUT=TEMPORARY)[
        "OUTPUT"
    ]
    rows = reference("variograms", case="given")
    for name in ("distance", "gamma", "pairs"):
        assert_allclose(numbers(table, name), column(rows, name), rtol=1e-12)
    assert set(field_values(table, "direction")) == {None}


def test_directions_are_added_to_the_table(run, refused, tmp_path):
    path = str(tmp_path / "classes.gpkg")
    run(
        "variogram",
        **SAMPLES,
        LAG_WIDTH=150,
        MAX_DISTANCE=1200,
        DIRECTIONS="0, 45 90;135",
        OUTPUT=path,
    )
    rows = reference("variograms", case="directional")
    for name in ("direction", "gamma"):
        assert_allclose(numbers(path, name)[8:], column(rows, name), rtol=1e-12)
    refused("Cannot read the directions", "variogram", **SAMPLES, DIRECTIONS="north")


def test_the_report_lists_each_candidate(run):
    report = Path(run("variogram", **SAMPLES, REPORT=TEMPORARY)["REPORT"]).read_text()
    words = (
        "Nugget|Sill|Practical range|Structured proportion|R2|"
        "spherical|Gaussian|Matern|linear to a sill"
    )
    assert all(word in report for word in words.split("|"))
    assert report.count("(chosen)") == 1


@pytest.mark.parametrize(
    "rows", [None, [(x, y, 4.0) for x, y, _ in SIX]], ids=["meuse", "constant"]
)
def test_the_fitted_text_reproduces_the_automatic_map(run, rows):
    samples = {"INPUT": points_layer(rows), "FIELD": "z"} if rows else SAMPLES
    text = run("variogram", **samples, REPORT=TEMPORARY)["FITTED_VARIOGRAM"]
    automatic, typed = (
        run(**samples, VARIOGRAM=given, PREDICTION=TEMPORARY) for given in ("", text)
    )
    assert automatic["FITTED_VARIOGRAM"] == typed["FITTED_VARIOGRAM"] == text
    assert (raster(automatic["PREDICTION"]).values == raster(typed["PREDICTION"]).values).all()


def test_a_typed_model_is_drawn_over_the_classes_of_its_scale(run, refused, feedback):
    fitted = run("variogram", **{**ZINC, "VARIOGRAM": ""}, TRANSFORM="log", OUTPUT=TEMPORARY)
    typed = run("variogram", **ZINC, OUTPUT=TEMPORARY, REPORT=TEMPORARY)
    assert typed["FITTED_VARIOGRAM"] == ZINC["VARIOGRAM"] == "log: 0.05 Nug + 0.59 Sph(900)"
    assert_allclose(numbers(typed["OUTPUT"], "gamma"), numbers(fitted["OUTPUT"], "gamma"))
    lags = np.minimum(numbers(typed["OUTPUT"], "distance") / 900, 1)
    assert_allclose(numbers(typed["OUTPUT"], "model"), 0.05 + 0.59 * (1.5 * lags - lags**3 / 2))
    assert "as the model was given" in report_text(typed["REPORT"])
    assert feedback.warned == ""
    refused("belongs to the scale 'log'", "variogram", **ZINC, TRANSFORM="sqrt")
    run("variogram", **{**ZINC, "VARIOGRAM": "0.05 Nug + 0.59 Sph(900)"})
    assert "whether it needs a prefix" in feedback.warned


def test_a_typed_joint_model_is_drawn_too(run, refused):
    given = {**ZINC, "SECONDARY_FIELDS": ["lead"]}
    refused("describes 1 variable, but there are 2", "variogram", **given)
    given["VARIOGRAM"] = "log: 0.6 Sph(900); 0.5 Sph(900); 0.55 Sph(900)"
    found = run("variogram", **given, OUTPUT=TEMPORARY, REPORT=TEMPORARY)
    assert found["FITTED_VARIOGRAM"] == given["VARIOGRAM"]
    assert {0.6, 0.5, 0.55} <= set(numbers(found["OUTPUT"], "model").round(9))
