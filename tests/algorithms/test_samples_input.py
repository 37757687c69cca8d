from pathlib import Path

import numpy as np
import pytest
from known import SIX
from numpy.testing import assert_allclose, assert_array_equal
from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject
from using import TEMPORARY, layer_of, points_layer, raster

ALL = ["describe", "variogram", "ordinarykriging", "blockkriging"]
MAPS = ALL[2:]
TEXT = "z:string"


@pytest.fixture
def mapped(run):
    def mapped(layer, name="ordinarykriging", **more):
        given = {"FIELD": "z", "VARIOGRAM": "0.1 Nug + 1 Exp(80)", "CELL_SIZE": 10, **more}
        return raster(run(name, INPUT=layer, **given, PREDICTION=TEMPORARY)["PREDICTION"]).values

    return mapped


@pytest.mark.parametrize("name", MAPS)
def test_coincident_samples_are_averaged(mapped, feedback, name):
    found = mapped(points_layer([*SIX, (0, 0, 5.5)]), name)
    assert "Averaged 2 coincident samples" in feedback.informed
    assert_allclose(found, mapped(points_layer([(0, 0, 5.3), *SIX[1:]]), name), rtol=1e-6)


def test_rows_without_a_value_or_a_place_are_skipped_and_counted(mapped, feedback):
    rows = [(f"POINT ({x} {y})", z) for x, y, z in SIX]
    rows += [("POINT (900 5)", bad) for bad in (None, float("nan"), float("inf"))]
    rows += [(None, 9.0), ("POINT EMPTY", 9.0)]
    assert_array_equal(mapped(layer_of("Point", rows)), mapped(points_layer(SIX)))
    assert "Skipped 5 of 11 rows: 3 without a value, 2 without a location" in feedback.warned


def test_text_is_read_and_what_is_not_a_number_is_named(mapped, feedback):
    cells = ["5,1", " 5.9 ", "\uff16.4", "7", "<12", "6,2"]
    rows = [(x, y, cell) for (x, y, _), cell in zip(SIX, cells)] + [(9, 9, "n.d."), (8, 8, "NA")]
    assert_array_equal(mapped(points_layer(rows, fields=TEXT)), mapped(points_layer(SIX)))
    assert "skipped: feature 7 (n.d.)" in feedback.warned
    assert "half that limit: feature 5 (<12)" in feedback.warned


@pytest.mark.parametrize("name", ALL)
def test_a_missing_value_code_is_named(run, feedback, name):
    run(name, INPUT=points_layer([*SIX, (70, 20, -9999)]), FIELD="z")
    assert "feature 7 (-9999" in feedback.warned


@pytest.mark.parametrize("name", ALL[1:])
def test_too_few_samples(run, refused, feedback, name):
    refused(
        "found 2 locations.*at least 3", name, INPUT=points_layer([*SIX[:2], SIX[0]]), FIELD="z"
    )
    results = run(name, INPUT=points_layer(SIX[:5]), FIELD="z", REPORT=TEMPORARY)
    assert "variogram is unreliable" in feedback.warned
    assert "variogram is unreliable" in Path(results["REPORT"]).read_text()


@pytest.mark.parametrize("name", ALL)
def test_unusable_fields_are_explained(refused, name):
    refused("it is empty", name, INPUT=points_layer([]), FIELD="z")
    refused("no field 'pH'. Its fields are: 'z'", name, INPUT=points_layer(SIX), FIELD="pH")
    words = points_layer([(x, y, "clay") for x, y, _ in SIX], fields=TEXT)
    refused(r"holds no numbers: feature 1 \(clay\)", name, INPUT=words, FIELD="z")
    refused(
        "1 zero or negative value",
        name,
        INPUT=points_layer([*SIX, (9, 9, 0)]),
        FIELD="z",
        TRANSFORM="log",
    )


@pytest.mark.parametrize("name", MAPS)
@pytest.mark.parametrize("transform", ["auto", "log", "sqrt"])
def test_equal_values_give_that_constant(run, feedback, name, transform):
    layer = points_layer([(x, y, 0.1) for x, y, _ in SIX])
    outputs = dict.fromkeys(["PREDICTION", "UNCERTAINTY", "REPORT"], TEMPORARY)
    results = run(name, INPUT=layer, FIELD="z", TRANSFORM=transform, CELL_SIZE=10, **outputs)
    assert_allclose(raster(results["PREDICTION"]).values, 0.1, rtol=1e-7)
    assert_array_equal(raster(results["UNCERTAINTY"]).values, 0)
    assert "All values equal 0.1" in feedback.warned


@pytest.mark.parametrize("slope", [0, 1])
def test_samples_on_a_line_give_a_map(run, slope):
    layer = points_layer(
        [(10 * step, 10 * step * slope, 5 + np.sin(step / 4).item()) for step in range(35)]
    )
    values = raster(
        run(INPUT=layer, FIELD="z", PREDICTION=TEMPORARY, REPORT=TEMPORARY)["PREDICTION"]
    ).values
    assert 3.5 < values.min() < 4.2
    assert 5.8 < values.max() < 6.5


@pytest.mark.parametrize("shape", ["MultiPoint (({} {}))", "PointZM ({} {} 3 4)"])
def test_other_kinds_of_point(mapped, shape):
    layer = layer_of(shape.split()[0], [(shape.format(x, y), z) for x, y, z in SIX])
    assert_array_equal(mapped(layer), mapped(points_layer(SIX)))


def test_a_selection_and_a_filter_are_respected(mapped):
    layer = QgsProject.instance().addMapLayer(points_layer([*SIX, (30, 30, 50.0)]))
    layer.selectByExpression("z < 10")
    selected = mapped(QgsProcessingFeatureSourceDefinition(layer.id(), True))
    layer.setSubsetString("z < 10")
    assert_array_equal([selected, mapped(layer)], [mapped(points_layer(SIX))] * 2)
    QgsProject.instance().removeMapLayer(layer)


def test_a_table_with_coordinate_columns(mapped, refused, tmp_path):
    path = tmp_path / "样点.csv"
    lines = [f"{x};{y};{z}".replace(".", ",") for x, y, z in SIX]
    path.write_text("\n".join(["East;North;有机质", *lines]), encoding="utf-8-sig")
    refused("without geometry.*X_FIELD and Y_FIELD", INPUT=str(path), FIELD="有机质")
    found = mapped(
        str(path), FIELD="有机质", X_FIELD="east", Y_FIELD="North", INPUT_CRS="EPSG:28992"
    )
    assert_array_equal(found, mapped(points_layer(SIX)))


def test_polygons_are_not_samples(refused):
    refused(
        "must be points",
        INPUT=layer_of("Polygon", [("POLYGON ((0 0, 1 0, 1 1, 0 0))", 1)]),
        FIELD="z",
    )
