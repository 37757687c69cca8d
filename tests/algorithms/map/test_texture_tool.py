import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from qgis.core import QgsRasterLayer
from sweep import SHAPE, TRANSFORM, surface_cells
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

FRACTIONS = ("SAND", "SILT", "CLAY")
FIELDS = {f"{name}_FIELD": name.lower() for name in FRACTIONS}
MODEL = "20 Nug + 200 Exp(60)"
KRIGED = {**FIELDS, "METHOD": "ordinarykriging", "VARIOGRAM": MODEL, "CELL_SIZE": 10}
USDA = [
    *("sand", "loamy sand", "sandy loam", "loam", "silt loam", "silt", "sandy clay loam"),
    *("clay loam", "silty clay loam", "sandy clay", "silty clay", "clay"),
]


def made_up(count=40):
    """Rows of x, y and whole percents: sandy in the west, and with more clay to the north."""
    generator = np.random.default_rng(0)
    x, y = generator.uniform(0, 100, (2, count)).round(1)
    sand = (85 - 0.7 * x + generator.uniform(-6, 6, count)).round()
    clay = ((100 - sand) * y / 150).round()
    return np.column_stack([x, y, sand, 100 - sand - clay, clay])


ROWS = made_up()


def samples(rows=ROWS):
    return points_layer(rows.tolist(), fields="sand:double silt:double clay:double")


def fractions_of(results):
    return np.stack([raster(results[name]).values for name in FRACTIONS], axis=-1)


def test_rasters_points_and_report_are_those_of_the_core(run, tmp_path):
    names = (*FRACTIONS, "CLASSES", "CLASS_PROBABILITY", "CLAY_UNCERTAINTY")
    targets = layer_of("Point", [("POINT (20 30)", "a"), (None, "b")], fields="class:string")
    results = run(
        "texture",
        **{**KRIGED, "CELL_SIZE": 0.35},
        INPUT=samples(),
        TARGETS=targets,
        **dict.fromkeys((*names, "OUTPUT_POINTS", "REPORT"), TEMPORARY),
    )
    mapped, classes = fractions_of(results), raster(results["CLASSES"])
    assert classes.values.shape[1] > 256
    assert_array_equal(mapped.sum(axis=-1), 100)
    assert_array_equal(classes.values, core.texture_classes(mapped))
    assert len(np.unique(classes.values)) > 5
    assert classes.dataset.GetRasterBand(1).GetCategoryNames()[1:] == USDA
    layer = QgsRasterLayer(results["CLASSES"])
    assert [item.label for item in layer.renderer().classes()] == USDA

    model = core.Texture(core.OrdinaryKriging(MODEL)).fit(ROWS[:, :2], ROWS[:, 2:])
    expected = model.predict(classes.centres[::97]).others
    for name in set(names) - {"CLASSES"}:
        assert_allclose(raster(results[name]).values.ravel()[::97], expected[name.lower()], 1e-4)
    points, at_point = results["OUTPUT_POINTS"], model.predict([(20, 30)])
    for field, band in (("silt_lower", "silt_lower"), ("class_prob", "class_probability")):
        assert_allclose(numbers(points, field), [at_point.others[band][0], np.nan])
    assert field_values(points, "class") == [at_point.value[0], None]
    assert field_values(points, "class_name") == [USDA[int(at_point.value[0]) - 1], None]
    assert field_values(points, "class_1") == ["a", "b"]

    text = report_text(results["REPORT"])
    assert text.count("<img") == 5
    assert "are not converted" in text
    assert f"{results['RMSE_CLAY']:.3g} for clay" in text
    assert f"correct for {results['ACCURACY']:.0%}" in text


def test_a_fraction_and_its_uncertainty_are_those_of_its_own_tool_and_serve_exceedance(run):
    maps = run("texture", **KRIGED, INPUT=samples(), CLAY=TEMPORARY, CLAY_UNCERTAINTY=TEMPORARY)
    both = dict.fromkeys(("PREDICTION", "UNCERTAINTY", "REPORT"), TEMPORARY)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("soilmapper.algorithms.reports.page.render", lambda *_: b"")
        alone = run(
            INPUT=samples(), FIELD="clay", VARIOGRAM=MODEL, CELL_SIZE=10, MIN_VALUE=0, **both
        )
    assert maps["RMSE_CLAY"] == pytest.approx(alone["RMSE"], 1e-3)
    pairs = (maps["CLAY"], maps["CLAY_UNCERTAINTY"]), (alone["PREDICTION"], alone["UNCERTAINTY"])
    chances = [
        run("exceedance", PREDICTION=value, UNCERTAINTY=error, THRESHOLD=20, PROBABILITY=TEMPORARY)
        for value, error in pairs
    ]
    assert_allclose(*(raster(item["PROBABILITY"]).values for item in chances), atol=1e-4)


@pytest.mark.usefixtures("quick_fits")
@pytest.mark.parametrize("method", ["automap", "blockkriging", "regression", "hasm", "similarity"])
def test_unlike_methods_give_closed_fractions_and_a_probability(run, tmp_path, method):
    covariate = surface_cells() + np.indices(SHAPE)[1] / 5
    covariate[:4] = np.nan
    results = run(
        "texture",
        **FIELDS,
        INPUT=samples(ROWS[:18]),
        METHOD=method,
        SYSTEM="international",
        COVARIATES=[save_raster(tmp_path / "covariate.tif", covariate, TRANSFORM)],
        CELL_SIZE=20,
        **dict.fromkeys((*FRACTIONS, "CLASSES", "CLASS_PROBABILITY"), TEMPORARY),
    )
    mapped, chance = fractions_of(results), raster(results["CLASS_PROBABILITY"]).values
    classes = np.nan_to_num(raster(results["CLASSES"]).values)
    assert_array_equal(classes, core.texture_classes(mapped, "international"))
    assert_array_equal(classes > 0, (chance > 0) & (chance <= 1))
    assert set(mapped[classes > 0].sum(axis=-1)) == {100}
    assert mapped[classes > 0].min() >= 0


def test_a_laboratory_sheet_gives_the_map_of_its_clean_rows(run, feedback, save):
    rows = ROWS.copy()
    rows[3, 2:] = 60, 39.5, 0.5
    cells = [[f"{x}", f"{y}", *(f"{10 * at:g}" for at in soil)] for x, y, *soil in rows.tolist()]
    cells[0][2], cells[1][3], cells[2][4], cells[3][4] = "", "NA", "lost", "<10"
    cells += [["5", "5", "-9999", "300", "200"], ["6", "6", "", "", ""], ["7", "7", "", "", "200"]]
    lines = [
        ";".join(row).replace(".", ",") for row in [["x", "y", "砂粒", "粉粒", "黏粒"], *cells]
    ]
    fields = dict(zip(FIELDS, ("砂粒", "粉粒", "黏粒")), X_FIELD="x", Y_FIELD="y")
    outputs = dict.fromkeys(FRACTIONS, TEMPORARY)
    found = run("texture", **{**KRIGED, **fields}, INPUT=save(lines, encoding="gbk"), **outputs)
    assert "read as g/kg" in feedback.informed
    assert "In 3 of 42 samples, a missing fraction" in feedback.informed
    assert "Skipped 1 of 43 rows: 1 without a value." in feedback.warned
    assert "negative fraction: feature 41 (-9999, 300, 200)" in feedback.warned
    assert "lack two or all three fractions: feature 43 (empty, empty, 200)" in feedback.warned
    assert "counts as missing: feature 3 " in feedback.warned
    assert "Took 1 value below a detection limit as half" in feedback.warned
    for fields in ({}, {"SAND_FIELD": None}):
        clean = run("texture", **{**KRIGED, **fields}, INPUT=samples(rows), **outputs)
        assert_allclose(fractions_of(found), fractions_of(clean), atol=1e-4)


def test_wrong_fields_are_refused_or_doubted(run, refused, feedback):
    given = {**KRIGED, "INPUT": samples()}
    refused("at least two of", "texture", **{**given, "SAND_FIELD": "", "SILT_FIELD": ""})
    refused("given twice", "texture", **{**given, "SILT_FIELD": "clay"})
    refused("usually sum to 300", "texture", **{**given, "INPUT": samples(3 * ROWS)})
    run("texture", **{**given, "SAND_FIELD": "clay", "CLAY_FIELD": "sand"})
    assert "'clay' is given as 'Sand' (SAND_FIELD)" in feedback.warned


def test_a_refusal_names_only_parameters_that_this_tool_has(refused):
    given = {**FIELDS, "INPUT": samples(), "METHOD": "similarity"}
    refused(r"Give 'Covariates[^']*' \(COVARIATES\) or", "texture", **given)


def test_classes_that_lose_to_the_commonest_get_a_warning(run, feedback):
    run("texture", **KRIGED, INPUT=samples())
    assert "less often than the most common class" not in feedback.warned
    # Sands and clays lie mixed, so the map is of loams, which no sample is.
    soils = np.resize([(92, 5, 3), (10, 20, 70)], (len(ROWS), 3))
    results = run("texture", **KRIGED, INPUT=samples(np.column_stack([ROWS[:, :2], soils])))
    assert results["ACCURACY"] < 0.5
    assert "less often than the most common class" in feedback.warned


def test_the_classes_lie_on_top_of_the_named_layers(processing, project):
    outputs = dict.fromkeys(("SAND", "CLASSES", "CLASS_PROBABILITY"), TEMPORARY)
    processing.runAndLoadResults("soilmapper:texture", {**KRIGED, "INPUT": samples(), **outputs})
    first, *others = (node.layer().name() for node in project.layerTreeRoot().children())
    assert first == "texture: classes"
    assert set(others) == {"texture: sand", "texture: probability of the class"}
