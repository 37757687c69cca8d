import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsRasterLayer
from sweep import SHAPE, TRANSFORM, surface, surface_cells
from using import (
    TEMPORARY,
    field_values,
    layer_of,
    numbers,
    points_layer,
    raster,
    report_text,
    save_raster,
)

from soilmapper import core

NAMES = np.array(["Gley", "Podzol", "\u7ea2\u58e4"])
QUICK = {"FIELD": "z", "TREES": 25, "CELL_SIZE": 10}


def made_up(count=60, seed=0):
    """Places, and classes from 0 that follow the surface."""
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, 100, (count, 2)).round(1)
    noisy = surface(*points.T) + generator.normal(0, 0.1, count)
    return points, np.digitize(noisy, [5.8, 6.2])


POINTS, KINDS = made_up()


def samples(labels=NAMES[KINDS], points=POINTS, kind="string"):
    rows = [(*point, label) for point, label in zip(points.tolist(), np.array(labels).tolist())]
    return points_layer(rows, fields=f"z:{kind}")


def legend(path):
    layer = QgsRasterLayer(path)
    return {int(item.value): item.label for item in layer.renderer().classes()}


def test_rasters_tables_points_and_report_are_those_of_the_core(run, tmp_path, feedback):
    covariate = save_raster(tmp_path / "height.tif", surface_cells(), TRANSFORM)
    rasters = {
        name: str(tmp_path / f"{name}.tif")
        for name in ("CLASSES", "PROBABILITIES", "UNCERTAINTY", "APPLICABILITY")
    }
    results = run(
        "soilclasses",
        **QUICK,
        INPUT=samples(),
        COVARIATES=[covariate],
        TARGETS=layer_of("Point", [("POINT (25 35)", 1), (None, 2)]),
        AREA_UNIT="m2",
        **rasters,
        **dict.fromkeys(("AREAS", "CONFUSION", "OUTPUT_POINTS", "REPORT"), TEMPORARY),
    )
    cells = (POINTS // 10 + 0.5) * 10
    model = core.SoilClasses(trees=25).fit(core.Samples(POINTS, KINDS + 1, surface(*cells.T)))
    classes, stack = raster(results["CLASSES"]), raster(results["PROBABILITIES"]).dataset
    expected = model.probabilities(core.Targets(classes.centres, surface_cells().ravel()))
    assert_allclose(stack.ReadAsArray().reshape(3, -1).T, expected, atol=1e-4)
    assert_array_equal(classes.values, expected.argmax(axis=1).reshape(SHAPE) + 1)
    assert_allclose(raster(results["UNCERTAINTY"]).values.ravel(), 1 - expected.max(1), atol=1e-4)
    assert [stack.GetRasterBand(at).GetDescription() for at in (1, 2, 3)] == list(NAMES)
    assert legend(results["CLASSES"]) == dict(enumerate(NAMES, 1))

    areas = results["AREAS"]
    assert field_values(areas, "class") == list(NAMES)
    assert field_values(areas, "samples") == np.bincount(KINDS).tolist()
    assert_allclose(numbers(areas, "expected_area"), 100 * expected.sum(axis=0), rtol=0.005)
    assert_allclose(numbers(areas, "area"), 100 * np.bincount(expected.argmax(1)), rtol=0.005)

    found, predicted, counts = (
        np.array(field_values(results["CONFUSION"], at)) for at in ("found", "predicted", "points")
    )
    assert counts.sum() == 60
    assert results["ACCURACY"] == pytest.approx(counts[found == predicted].sum() / 60)
    assert results["ACCURACY"] > 0.7 > results["ACCURACY_COMMONEST"]
    assert results["BRIER_SCORE"] < 0.6 * results["BRIER_SCORE_SHARES"]

    points, own = results["OUTPUT_POINTS"], expected[8 * 14 + 4]
    assert field_values(points, "pred") == [NAMES[own.argmax()], None]
    assert_allclose([numbers(points, f"prob_{at}")[0] for at in (1, 2, 3)], own, atol=1e-4)
    assert_allclose(numbers(points, "prob"), [own.max(), np.nan], atol=1e-4)

    # The corners of the map are lower and higher than any sample.
    outside = raster(results["APPLICABILITY"]).values
    assert (outside[-1, 0], outside[0, -1], outside[7, 7]) == (1, 1, 0)
    assert results["SHARE_OUTSIDE"] == pytest.approx(outside.mean())
    text = report_text(results["REPORT"])
    for words in ("Confusion matrix", "Expected area", "Area of applicability", NAMES[2]):
        assert words in text
    assert "could not be drawn" not in feedback.warned


def test_small_whole_codes_stay_in_the_raster_and_at_points(run, tmp_path, feedback):
    results = run(
        "soilclasses",
        **QUICK,
        INPUT=samples(np.array([11.0, 12, 30])[KINDS], kind="double"),
        TARGETS=points_layer([(5, 5, 0), (95, 95, 0)]),
        CLASSES=str(tmp_path / "classes.tif"),
        OUTPUT_POINTS=TEMPORARY,
    )
    codes, counts = np.unique(raster(results["CLASSES"]).values, return_counts=True)
    assert_array_equal(codes, [11, 12, 30])
    assert legend(results["CLASSES"]) == {11: "11", 12: "12", 30: "30"}
    assert field_values(results["OUTPUT_POINTS"], "pred") == [11, 30]
    areas = run("classareas", INPUT=results["CLASSES"], OUTPUT=TEMPORARY)["OUTPUT"]
    assert field_values(areas, "label") == ["11", "12", "30"]
    assert_array_equal(numbers(areas, "cells"), counts)
    assert "seems to contain class codes" not in feedback.warned


def test_a_sheet_with_gaps_spellings_and_rare_classes(run, save, feedback):
    labels = [" Gley ", "gley", "Moor", "", "NA", "-9999", *NAMES[KINDS][6:]]
    lines = [f"{x};{y};{z}".replace(".", ",") for (x, y), z in zip(POINTS, labels)]
    given = {"INPUT": save(["x;y;z", *lines]), "X_FIELD": "x", "Y_FIELD": "y", "AREAS": TEMPORARY}
    kept = run("soilclasses", **QUICK, **given, INPUT_CRS="EPSG:28992")
    assert field_values(kept["AREAS"], "class") == ["Gley", "gley", "Moor", *NAMES[1:]]
    assert "Skipped 3 of 60 rows: 3 without a value" in feedback.warned
    assert "Taken as no class: '-9999', 'NA'." in feedback.warned
    assert "kept apart: 'Gley' and 'gley'" in feedback.warned
    assert "fewer than 5 samples: gley (1), Moor (1)" in feedback.warned
    merged = run("soilclasses", **QUICK, **given, INPUT_CRS="EPSG:28992", MIN_CLASS_SAMPLES=3)
    assert field_values(merged["AREAS"], "class") == [*NAMES, "Other"]
    assert "Merged 2 rare classes as 'Other': gley, Moor." in feedback.informed


@pytest.mark.parametrize("suffix", ["csv", "shp"])
@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (["\u6c34\u7a3b\u571f", "\u6f6e\u571f", "\u7ea2\u58e4"], "GBK"),
        (["L\xf6\xdf", "Na", "none"], "cp1252"),
    ],
)
def test_names_in_a_code_page_under_a_plain_header(run, save, tmp_path, names, encoding, suffix):
    lines = ["x,y,z", *(f"{x},{y},{names[kind]}" for (x, y), kind in zip(POINTS, KINDS))]
    given = {"INPUT": save(lines, encoding=encoding), "X_FIELD": "x", "Y_FIELD": "y"}
    if suffix == "shp":
        source, options = save(lines, "utf8.csv"), [f"ENCODING={encoding}"]
        gdal.VectorTranslate(str(tmp_path / "samples.shp"), source, layerCreationOptions=options)
        (tmp_path / "samples.cpg").unlink()
        given["INPUT"] = str(tmp_path / "samples.dbf")
    results = run("soilclasses", **QUICK, **given, INPUT_CRS="EPSG:28992", AREAS=TEMPORARY)
    assert field_values(results["AREAS"], "class") == names


def test_numbers_that_cannot_be_codes_are_warned_of_and_name_their_fields(run, feedback):
    points = {"TARGETS": points_layer([(5, 5, 0)]), "OUTPUT_POINTS": TEMPORARY}
    found = run("soilclasses", **QUICK, INPUT=samples(KINDS, kind="integer"), **points)
    assert "with their classes: 1 = 0, 2 = 1, 3 = 2." in feedback.warned
    assert field_values(found["OUTPUT_POINTS"], "pred") == [0]
    assert numbers(found["OUTPUT_POINTS"], "prob_0") == numbers(found["OUTPUT_POINTS"], "prob")


def test_the_tools_for_numbers_point_to_it(run, feedback):
    with pytest.raises(QgsProcessingException, match="use the tool 'Soil classes'"):
        run("idw", INPUT=samples(), FIELD="z")
    rows = np.column_stack([POINTS, KINDS]).tolist()
    run("idw", INPUT=points_layer(rows, fields="soiltype:double"), FIELD="soiltype")
    assert "'soiltype' seems to contain class codes" in feedback.warned


def test_independent_points_give_the_accuracy(run, feedback):
    points, kinds = made_up(20, 1)
    others = samples(["Fen", *NAMES[kinds][1:]], points)
    results = run(
        "soilclasses",
        **QUICK,
        INPUT=samples(),
        VALIDATION=others,
        TARGETS=others,
        OUTPUT_POINTS=TEMPORARY,
    )
    found, predicted = (field_values(results["OUTPUT_POINTS"], name) for name in ("z", "pred"))
    assert results["ACCURACY"] == np.mean(np.array(found) == predicted)
    assert "classes that occur in none of the training samples: Fen" in feedback.warned


def test_classes_by_chance_are_warned_of(run, feedback):
    run("soilclasses", **QUICK, INPUT=samples(np.random.default_rng(0).permutation(NAMES[KINDS])))
    assert "no proven skill" in feedback.warned


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["Gley"] * 60, "same class"),
        ([f"{at / 10}" for at in range(60)], "60 classes among 60 samples"),
        ([""] * 60, "contains no classes"),
        (["L\ufffd\ufffd", "Gley"] * 30, "garbled"),
    ],
)
def test_fields_without_classes_are_refused(run, labels, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("soilclasses", **QUICK, INPUT=samples(labels), CLASSES=TEMPORARY)
