"""Standard depths and carbon stocks, from tables as people keep them."""

import re
from pathlib import Path

import numpy as np
import pytest
from known import INPUTS
from numpy.testing import assert_allclose
from qgis.core import QgsVectorLayer
from using import TEMPORARY, field_values, numbers, places, points_layer, report_text

NAN = np.nan
PLACE = {"X_FIELD": "x", "Y_FIELD": "y", "INPUT_CRS": "EPSG:32650"}
DEPTHS = {"TOP_FIELD": "depth", "FIELDS": ["c"], "DEPTHS": "0; 10; 30", "METHOD": "weighted"}
EXAMPLE = [(0, 10, 6), (20, 30, 4), (40, 50, 3), (60, 70, 10)]


@pytest.fixture
def table(save):
    """The parameters for rows of name, metres to the east, depth and value."""

    def table(*rows):
        lines = [
            f"{name};{'' if east is None else 600_000 + east};3400000;{depth};{value}"
            for name, east, depth, value in rows
        ]
        return {"INPUT": save(["id;x;y;depth;c", *lines]), **PLACE, **DEPTHS}

    return table


@pytest.fixture
def told(feedback):
    """In the log and in the report."""

    def told(results, *patterns):
        for pattern in patterns:
            assert re.search(pattern, feedback.informed + feedback.warned), pattern
            assert re.search(pattern, report_text(results["REPORT"])), pattern
        return True

    return told


def test_the_defaults_give_a_styled_point_for_each_place(processing, project, feedback):
    rows = [(x, 5, top, bottom, z * x) for top, bottom, z in EXAMPLE for x in (2, 1)]
    layer = points_layer(rows, fields="a:integer b:integer z:double")
    given = {"INPUT": layer, "TOP_FIELD": "a", "BOTTOM_FIELD": "b", "FIELDS": ["z"]}
    outputs = {"OUTPUT": TEMPORARY, "REPORT": TEMPORARY}
    found = processing.runAndLoadResults("soilmapper:standarddepths", given | outputs, feedback)
    [points] = project.mapLayers().values()
    assert (points.name(), points.renderer().classAttribute()) == ("z: standard depths", "z_0_5")
    assert (points.crs(), places(points).tolist()) == (layer.crs(), [[2, 5], [1, 5]])
    means = np.array([numbers(points, name) for name in points.fields().names()[1:-1]])
    expected = [6.105160, 5.618341, 4.316876, 4.192058, 9.732400, NAN]
    assert_allclose(means, np.outer(expected, [2, 1]), atol=2e-6)
    assert field_values(points, "profile") == [1, 2]
    assert field_values(points, "partial") == ["z_5_15, z_15_30, z_30_60, z_60_100"] * 2
    assert "No profile has a value for 100-200 cm" in feedback.warned
    assert Path(found["REPORT"]).read_text().count("<img") == 1


def test_every_awkward_horizon_is_counted_in_the_log_and_the_report(
    run, table, told, without_figures
):
    given = table(
        *(("A", 0, "0\u201310 cm", "9,5"), ("A", 0, "Oct-20", 4), ("A", 0, "20+", "<4")),
        *(("B", 50, "3-0", 99), ("B", 50, "0-10", 8), ("B", 50, "30-10", 6), ("B", 50, "deep", 1)),
        *(("C", 100, "0-20", 4), ("C", 100, "10-30", 2), ("C", 100, "30-50", -9999)),
        *(("D", 150, "0-5", 7), ("D", 150, "5-15", "lost"), ("D", 150, "15-20", 3)),
        ("E", 200, "0.1-0.3 m", 5),
    )
    found = run("standarddepths", **given, PROFILE_FIELD="id", OUTPUT=TEMPORARY, REPORT=TEMPORARY)
    assert field_values(found["OUTPUT"], "id") == list("ABCDE")
    assert_allclose(numbers(found["OUTPUT"], "c_0_10"), [9.5, 8, 4, 7, NAN])
    assert_allclose(numbers(found["OUTPUT"], "c_10_30"), [3, 6, 2.5, 3, 5])
    assert field_values(found["OUTPUT"], "partial") == ["", "", "", "c_0_10, c_10_30", ""]
    assert told(
        found,
        "1 depth into dates. Read 'Oct-20' as 10-20",
        r"1 depth could not be read: feature 7 \(deep\)",
        "Converted the depths of 1 row",
        "Took 1 value below a detection limit as half",
        "1 row with a missing-value code",
        "1 row with text that is not a number",
        *(
            f"1 horizon {what}"
            for what in ("without a bottom", "above the surface", "with reversed")
        ),
        *(f"1 profile {what}" for what in ("with overlapping", "with a gap", "with a single")),
        *("1 profile starting below", "1 profile ending above", "2 horizons without a value"),
    )


def test_names_and_places_complete_each_other(run, table, feedback):
    given = table(
        *(("A", None, "0-10", 1), ("A ", 0, "10-30", 2)),
        *(("B", 50, "0-10", 3), ("", 50, "10-30", 4), ("", 70, "0-30", 5)),
        *(("C", None, "0-30", 6), ("D", 900, "10-30", 8), ("D", 100, "0-10", 7)),
        ("Mean", 195, "0-30", 4.5),
    )
    points = run("standarddepths", **given, PROFILE_FIELD="id", OUTPUT=TEMPORARY)["OUTPUT"]
    assert field_values(points, "id") == ["A", "B", "600070 3400000", "D"]
    assert (places(points)[:, 0] - 600_000).tolist() == [0, 50, 70, 100]
    assert numbers(points, "c_10_30").tolist() == [2, 4, 5, 8]
    for words in ("empty in 2 rows", "1 row without a location", "30 m apart", "totals or means"):
        assert words in feedback.warned


@pytest.mark.parametrize(
    ("depths", "unit"),
    [(("0-0.1", "0.1-0.3"), "auto"), (("0-100", "100-300"), "mm"), (("0-10 cm", "10-30 cm"), "m")],
)
def test_depths_in_other_units(run, table, feedback, depths, unit):
    given = table(("A", 0, depths[0], 9), ("A", 0, depths[1], 3))
    given.update(DEPTHS="0-30; 0-2.5", DEPTH_UNIT=unit)
    points = run("standarddepths", **given, OUTPUT=TEMPORARY)["OUTPUT"]
    assert_allclose([numbers(points, "c_0_30"), numbers(points, "c_0_2p5")], [[5], [9]])
    assert ("taken as metres" in feedback.warned) == (unit == "auto")
    assert not re.search("in part|partly measured", feedback.warned)


def test_the_options_for_non_detects_cover_and_bounds(run, table):
    given = table(("A", 0, "0-10", 120), ("A", 0, "10-20", 4), ("A", 0, "20-30", "ND"))
    for options, expected in (
        ({"DETECTION_LIMIT": 2, "MAX_VALUE": 100}, [100, 2.5]),
        ({"NON_DETECTS": "skip"}, [120, 4]),
        ({"NON_DETECTS": "skip", "MIN_COVER": 100}, [120, NAN]),
    ):
        points = run("standarddepths", **given, **options, OUTPUT=TEMPORARY)["OUTPUT"]
        assert_allclose([numbers(points, name)[0] for name in ("c_0_10", "c_10_30")], expected)


def test_a_field_without_numbers_does_not_stop_the_others(run, table, feedback, tmp_path):
    given = {**table(("A", 0, "0-300", 1)), "FIELDS": ["id", "c"], "DEPTHS": [0, 1000, 2000]}
    found = run("standarddepths", **given, OUTPUT=str(tmp_path / "depths.shp"))
    assert numbers(found["OUTPUT"], "c_0_1000").tolist() == [1]
    assert "'id' was left out. 'id' contains no numbers: feature 1 (A)" in feedback.warned
    assert "A shapefile cuts field names" in feedback.warned


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([], {}, "is empty"),
        ([("A", None, "0-30", 1)], {}, "No row of 'samples' has a location"),
        ([("A", 0, "30", 1)], {}, r"No depths can be read: feature 1 \(30\).*BOTTOM_FIELD"),
        ([("A", 0, "0-30", "")], {}, "'c' contains no numbers"),
        ([("A", 0, "40-60", 1)], {}, "the horizons lie within 40-60 cm"),
        ([("A", 0, "0-30", 1)], {"DEPTHS": "30"}, "two or more"),
        ([("A", 0, "0-30", 1)], {"DEPTHS": list(range(3000))}, "the limit is 1,990"),
        ([("A", 0, "0-30", 1)], {"TOP_FIELD": "top"}, "has no field 'top'"),
    ],
)
def test_what_cannot_be_harmonised_is_explained(refused, table, rows, options, message):
    refused(message, "standarddepths", **{**table(*rows), **options})


def test_the_warning_about_depths_leads_here_and_then_to_a_map(run, feedback, quick_fits, tmp_path):
    given = {"INPUT": str(INPUTS / "several_depths.csv"), **PLACE}
    run("idw", **given, FIELD="soc")
    assert "run 'Standard depths' (soilmapper:standarddepths) first" in feedback.warned
    given.update(TOP_FIELD="depth_cm", FIELDS=["soc"], DEPTHS="0; 20", METHOD="weighted")
    points = run("standarddepths", **given, OUTPUT=TEMPORARY)["OUTPUT"]
    feedback.warned = ""
    maps = {"OUTPUT_FOLDER": str(tmp_path), "SUMMARY": TEMPORARY, "CELL_SIZE": 100}
    summary = run("mapproperties", INPUT=points, FIELDS=["soc_0_20"], METHOD="idw", **maps)
    assert field_values(summary["SUMMARY"], "samples") == [points.featureCount()]
    assert "several rows" not in feedback.warned


def test_stocks_from_organic_matter_with_a_report(run, told):
    rows = [(0, 0, 7, "0-30", 5 / 0.58, 1.5, 10), (9, 0, 8, "0-40", 5, None, 0)]
    rows.append((9, 9, 9, "0-20", 5, 1.2, 0))
    layer = points_layer(rows, fields="stock:integer d:string om:double bd:double stones:double")
    given = {"INPUT": layer, "PROFILE_FIELD": "stock", "TOP_FIELD": "d", "CARBON_FIELD": "om"}
    given.update(CARBON_UNIT="percent", IS_ORGANIC_MATTER=True, OUTPUT=TEMPORARY)
    given.update(BULK_DENSITY_FIELD="bd", COARSE_FIELD="stones")
    found = run("carbonstock", **given, REPORT=TEMPORARY)
    stocks = [202.5, 87 * 100 / (5 / 0.244 + 95 / 1.64), NAN]
    columns = [
        numbers(found["OUTPUT"], name) for name in ("stock_2", "stock", "cover", "estimated")
    ]
    assert_allclose(columns, [[7, 8, 9], stocks, [100, 100, 66.7], [0, 100, 0]])
    assert (found["STOCK_COUNT"], found["MEAN_STOCK"]) == (2, pytest.approx(np.nanmean(stocks)))
    assert told(
        found, r"1 horizon without a bulk density.*Adams \(1973\)", "1 profile ending above"
    )
    assert "In the 2 horizons where bulk density was measured, its mean is 1.35" in report_text(
        found["REPORT"]
    )
    assert Path(found["REPORT"]).read_text().count("<img") == 2
    on_rock = run("carbonstock", **given, SHORT_PROFILES="rock")["OUTPUT"]
    assert numbers(on_rock, "stock")[2] == pytest.approx(69.6)


def test_a_depth_that_no_profile_reaches_is_explained(refused, table):
    given = {**table(("A", 0, "0-20", 15)), "CARBON_FIELD": "c"}
    refused("all of 0-30 cm; the values lie within 0-20 cm.*SHORT_PROFILES", "carbonstock", **given)


@pytest.mark.parametrize(
    ("field", "cell", "options", "stock", "warning"),
    [
        ("c", "6.1%", {}, 183, "read as percent"),
        ("soc_pct", "6", {}, 18, "suggests percent.*CARBON_UNIT"),
        ("soc_gkg", "6", {"CARBON_UNIT": "percent"}, 180, "suggests g/kg"),
        ("有机质", "20", {}, 60, "suggests organic matter.*turn on.*IS_ORGANIC_MATTER"),
        ("SOC", "20", {"IS_ORGANIC_MATTER": True}, 34.8, "suggests organic carbon.*turn off"),
        ("c", "20", {"DEPTH": 0.3}, 0.6, "If you mean 0.3 m, write 30"),
        ("bottom_soc_gkg", "20", {}, 60, "^$"),
    ],
)
def test_signs_of_a_wrong_unit(run, feedback, field, cell, options, stock, warning):
    layer = points_layer([(0, 0, "0-30", cell, 1)], fields=f"d:string {field}:string bd:double")
    given = {"INPUT": layer, "TOP_FIELD": "d", "CARBON_FIELD": field, "BULK_DENSITY_FIELD": "bd"}
    found = run("carbonstock", **given, **options, OUTPUT=TEMPORARY)
    assert found["MEAN_STOCK"] == pytest.approx(stock)
    assert re.search(warning, feedback.warned)


def test_depths_like_metres_and_percentages_above_100(run, table, feedback):
    layers = {"0-10": 60, "10-30": 99, "30-60": 99, "60-100": 70}
    given = {**table(*(("A", 0, *layer) for layer in layers.items())), "METHOD": "spline"}
    run("standarddepths", **{**given, "DEPTHS": "0;0.3"}, OUTPUT=TEMPORARY)
    assert "If you mean 0.3 m, write 30" in feedback.warned
    assert "MAX_VALUE" not in feedback.warned
    run("standarddepths", **{**given, "DEPTHS": "15;30"}, OUTPUT=TEMPORARY)
    assert re.search("up to 101.8.*MAX_VALUE", feedback.warned)


@pytest.mark.parametrize(("tool", "suffix"), [("standarddepths", "csv"), ("carbonstock", "xlsx")])
def test_a_format_without_geometry_gets_coordinates(run, table, tmp_path, tool, suffix):
    given, path = table(("A", 0, "0-30", 10), ("B", 50.5, "0-30", 20)), tmp_path / f"out.{suffix}"
    run(tool, **given, CARBON_FIELD="c", OUTPUT=str(path))
    saved = QgsVectorLayer(str(path))
    found = [list(map(float, field_values(saved, axis))) for axis in "xy"]
    assert found == [[600_000, 600_050.5], [3_400_000] * 2]


@pytest.mark.parametrize("name", ["id", None])
def test_rows_under_merged_cells_join_the_profile_above(run, save, feedback, name):
    rows = ["A;600000;3400000;0-10;9", ";;;10-20;5", ";;;25-30;2", "B;600050;3400000;0-20;8"]
    rows += [";;;0-20;70", ";;;20-30;60"]  # another profile, which has no place
    given = {"INPUT": save(["id;x;y;depth;c", *rows]), **PLACE, **DEPTHS, "PROFILE_FIELD": name}
    assert_allclose(
        numbers(run("standarddepths", **given, OUTPUT=TEMPORARY)["OUTPUT"], "c_10_30"), [4, 8]
    )
    assert "Joined 2 rows with neither a name nor a location" in feedback.informed
    assert "Skipped 2 rows without a location" in feedback.warned


@pytest.mark.parametrize(
    ("field", "warning"),
    [
        ("soc_gkg", "'soc_gkg_100_200' becomes 'soc_gkg_10', which can be confused"),
        ("carbon_gkg", "'carbon_gkg_0_100' and 'carbon_gkg_100_200' both start with"),
    ],
)
def test_names_that_a_shapefile_confuses(run, feedback, tmp_path, field, warning):
    layer = points_layer([(0, 0, "0-200", 5)], fields=f"d:string {field}:double")
    given = {"INPUT": layer, "TOP_FIELD": "d", "FIELDS": [field], "DEPTHS": "0; 100; 200"}
    run("standarddepths", **given, OUTPUT=str(tmp_path / "depths.shp"))
    assert warning in feedback.warned
