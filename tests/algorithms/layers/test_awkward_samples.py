"""Values and places that would give a wrong map in silence."""

import re

import numpy as np
import pytest
from known import INPUTS
from made_up import DEGREES, LON_LAT, SAMPLES, XY, table
from numpy.testing import assert_allclose, assert_array_equal
from qgis.core import QgsVectorLayer
from using import TEMPORARY, points_layer, raster

GAUSS_KRUEGER = {"INPUT": str(INPUTS / "gauss_krueger_gbk.csv"), "FIELD": "有机质"}
# A tool that maps, one that explores and one that validates: they share their reader.
TOOLS = ["ordinarykriging", "variogram", "compare"]
QUICK = {"METHODS": ["idw"], "FOLDS": 3}


@pytest.mark.parametrize("tool", [*TOOLS, "describe"])
def test_depths_at_one_place_are_no_replicates(run, feedback, project, tool):
    path = INPUTS / "several_depths.csv"
    layer = QgsVectorLayer(
        f"{path.as_uri()}?xField=x&yField=y&crs=EPSG:32650", "a", "delimitedtext"
    )
    run(tool, INPUT=project.addMapLayer(layer).id(), FIELD="soc", **QUICK)
    assert re.search(
        "At 26 places .*differ too much.*'depth_cm' distinguishes these rows", feedback.warned
    )


def test_a_filter_to_one_depth_and_true_replicates_raise_no_warning(mapped, save, feedback, clean):
    layer = QgsVectorLayer(str(INPUTS / "several_depths.csv"))
    layer.setSubsetString("depth_cm = '0-20'")
    assert_array_equal(mapped(layer, FIELD="soc", **XY), clean)
    errors = np.random.default_rng(0).normal(0, 1.5, (2, 60))
    rows = [(x, y, "AB"[at], z + e) for at in (0, 1) for (x, y, z), e in zip(SAMPLES, errors[at])]
    mapped(save(table("x,y,replicate,om", rows)), **XY)
    assert feedback.warned == ""


def test_depths_whose_positions_differ_a_little_are_named(mapped, save, feedback):
    rows = [(x + 0.4, y, "20-40", z - 9) for x, y, z in SAMPLES[:25]]
    rows += [(x, y, "0-20", z) for x, y, z in SAMPLES]
    mapped(save(table("x,y,tbl,om", rows)), **XY)
    assert re.search(
        "several depths lie close together.*'tbl' distinguishes these rows", feedback.warned
    )


@pytest.mark.parametrize("tool", TOOLS)
def test_swapped_gauss_krueger_axes_are_refused(refused, tool):
    given = {**GAUSS_KRUEGER, "X_FIELD": "X坐标", "Y_FIELD": "Y坐标", "INPUT_CRS": "EPSG:4527"}
    refused(
        "outside the area of their CRS, EPSG:4527.*swapped, the samples would lie inside",
        tool,
        **given,
    )


def test_a_zone_prefix_that_does_not_suit_the_crs(run, refused, feedback):
    given = {**GAUSS_KRUEGER, "X_FIELD": "Y坐标", "Y_FIELD": "X坐标"}
    run("idw", **given, INPUT_CRS="EPSG:4527")
    assert feedback.warned == ""
    refused("start with the zone number 39, .* no zone number", **given, INPUT_CRS="EPSG:4548")
    run("idw", **given, INPUT_CRS="EPSG:4526")
    assert "zone number 39, but those of this CRS start with the zone number 38" in feedback.warned
    plain = points_layer(SAMPLES.tolist(), crs="EPSG:4527")
    refused("start with no zone number", INPUT=plain, FIELD="z")


@pytest.mark.parametrize(
    ("header", "crs", "places", "message"),
    [
        (
            "a,b",
            32650,
            SAMPLES[:, 1::-1],
            "outside the area.*swapped, the samples would lie inside",
        ),
        ("a,b", 4283, LON_LAT[:, :2], "outside the area.*latitudes had the opposite sign"),
        ("a,b", 28992, SAMPLES[:, :2], "outside the area.*Check the CRS and its zone"),
        (
            "a,b",
            28992,
            SAMPLES[:, :2] - (2.7e5, 3.22e6),
            "outside the area.*swapped, the samples would",
        ),
        ("Lat,Long", 4326, LON_LAT[:, 1::-1] - (0, 100), "By their names.*swapped"),
        ("UTM_N,UTM_E", 32650, SAMPLES[:, 1::-1] - (2.8e6, 0), "By their names.*swapped"),
        ("E_utm51,N_utm51", 32650, SAMPLES[:, :2], "'E_utm51' names zone 51.*zone 50N"),
        ("E_utm50n,N_utm50n", 32650, SAMPLES[:, :2], "^$"),
        ("a,b", 25833, SAMPLES[:, :2] + (4.7e5, 4.4e6), "^$"),  # Norway has one zone for all
        ("a,b", 32650, SAMPLES[:, :2] - (6e5, 3.4e6), "^$"),  # a local grid
        ("a,b", 4269, LON_LAT[:, :2] - (215, 0), "^$"),  # an area across 180 degrees
    ],
    ids=range(11),
)
def test_samples_in_the_wrong_place(run, save, feedback, header, crs, places, message):
    path, (x, y) = save(table(f"{header},z", np.c_[places, SAMPLES[:, 2]])), header.split(",")
    run("idw", INPUT=path, FIELD="z", X_FIELD=x, Y_FIELD=y, INPUT_CRS=f"EPSG:{crs}")
    assert re.search(message, feedback.warned), feedback.warned


def test_hemispheres_show_that_the_columns_are_swapped(refused):
    given = {**DEGREES, "X_FIELD": "lat", "Y_FIELD": "lon", "FIELD": "om"}
    refused("swapped: 'lat' contains latitudes", INPUT=str(INPUTS / "nmea.dat"), **given)


def test_rows_at_zero_are_named_and_skipped(mapped, feedback):
    expected = mapped(points_layer(SAMPLES[7:].tolist(), crs="EPSG:32650"), FIELD="z")
    assert_array_equal(mapped(INPUTS / "positions_at_zero.csv", **XY), expected)
    assert re.search("Skipped 7 rows .*feature 1 at 0, 0, .*feature 7 at 0, 0", feedback.warned)


@pytest.mark.parametrize("code", [(0, 0), (-9999, -9999), (0, 30.73), (999.9999, 99.9999)])
def test_codes_for_a_position_may_outnumber_the_samples(mapped, save, clean, feedback, code):
    path = save(table("lon,lat,om", [*LON_LAT, *[(*code, 50)] * 100]))
    assert_allclose(mapped(path, **DEGREES), clean, atol=1e-4)
    assert "Skipped 100 rows far from the rest" in feedback.warned


def test_some_rows_that_are_no_degrees_are_named(refused, save):
    path = save(table("lon,lat,om", [*LON_LAT, (30.73, 118.05, 20)]))
    refused(
        "not in longitude/latitude.*feature 61 at 30.73, 118", INPUT=path, FIELD="om", **DEGREES
    )


def test_many_rows_at_one_far_place_are_named(mapped, save, feedback):
    mapped(save(table("x,y,om", [*SAMPLES, *[(166021.44, 10, 20)] * 70])), **XY)
    assert re.search("are far from the rest.*feature 61 at 166021.44, 10", feedback.warned)


@pytest.mark.parametrize("tool", ["ordinarykriging", "describe", "compare"])
@pytest.mark.parametrize(
    ("name", "field", "message"),
    [
        ("zeros_for_missing.csv", "pH", r"feature 4 \(0.0\).*6 rows contain 0\. .*missing value"),
        ("negative_limits.csv", "Pb", r"23 rows contain -10.*feature 3 \(-10.0\).*'below 10'.*<10"),
    ],
)
def test_codes_among_the_values_are_named(run, feedback, tool, name, field, message):
    run(tool, INPUT=str(INPUTS / name), FIELD=field, **XY, **QUICK)
    assert re.search(message, feedback.warned)


def test_one_outlier_is_named_and_does_not_choose_the_transform(run, feedback):
    ph = np.r_[7.44, np.random.default_rng(0).normal(4.57, 0.27, 59)]
    layer = points_layer(np.c_[SAMPLES[:, :2], ph].tolist(), crs="EPSG:32650")
    found = run(INPUT=layer, FIELD="z", CELL_SIZE=100, PREDICTION=TEMPORARY)
    assert "used as given: feature 1 (7.44)." in feedback.warned
    assert raster(found["PREDICTION"]).dataset.GetMetadata()["SOILMAPPER_TRANSFORM"] == "none"
    assert run("describe", INPUT=layer, FIELD="z")["SUGGESTED_TRANSFORM"] == "none"
