import numpy as np
import pytest
from known import SIX
from numpy.testing import assert_allclose, assert_array_equal
from using import TEMPORARY, ZINC, layer_of, points_layer, raster


@pytest.mark.parametrize("name", ["ordinarykriging", "blockkriging"])
@pytest.mark.parametrize("transform", ["log", "sqrt"])
@pytest.mark.usefixtures("without_figures")
def test_equal_values_give_that_constant_under_a_transform(run, feedback, name, transform):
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


def test_polygons_are_not_samples(refused):
    refused(
        "must be points",
        INPUT=layer_of("Polygon", [("POLYGON ((0 0, 1 0, 1 1, 0 0))", 1)]),
        FIELD="z",
    )


def test_each_point_of_a_multipoint_is_a_sample(run):
    layer = layer_of(
        "MultiPoint", [("MultiPoint ((0 0), (9 9), (3 4))", 1), ("MultiPoint ((5 0))", 5)]
    )
    found = run("describe", INPUT=layer, FIELD="z")
    assert (found["COUNT"], found["MEAN"]) == (4, 2)


def test_one_column_cannot_be_both_coordinates(refused):
    refused("are both 'z'", INPUT=points_layer(SIX), FIELD="z", X_FIELD="z", Y_FIELD="Z")
    refused("Give both X_FIELD and Y_FIELD", INPUT=points_layer(SIX), FIELD="z", X_FIELD="z")


def test_a_number_out_of_its_range_is_refused_with_the_range(refused):
    refused("CLASSES. Give a number from 2 to 200", "describe", **ZINC, CLASSES=500)


def test_a_mask_under_a_wrong_crs_is_explained(refused):
    square = "POLYGON ((179000 330000, 181000 330000, 181000 333000, 179000 330000))"
    mask = layer_of("Polygon", [(square, 1)], crs="EPSG:4326")
    refused("cannot be projected.*Check the layer's CRS", **ZINC, MASK=mask)
