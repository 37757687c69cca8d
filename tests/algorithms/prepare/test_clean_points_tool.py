import datetime
from xml.etree import ElementTree

import numpy as np
import pytest
from harvest import harvest
from numpy.testing import assert_allclose, assert_array_equal
from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import QDateTime
from using import (
    TEMPORARY,
    contents,
    field_values,
    geometries,
    layer_of,
    numbers,
    places,
    points_layer,
    report_text,
    save_polygons,
)

from soilmapper.core import Cleaning, Samples

FIELD = harvest(passes=12, length=100, delay=8)
ORIGIN, UTM = np.array([5e5, 6e6]), "EPSG:32754"
POINTS = FIELD.points + ORIGIN
BOTH = {"OUTPUT": TEMPORARY, "REMOVED": TEMPORARY}


@pytest.fixture(scope="module")
def expected():
    return Cleaning().clean(Samples(POINTS, FIELD.values), FIELD.times)


def test_a_monitors_export_in_degrees_is_parted_whole(run, save, tmp_path, expected):
    degrees = places(points_layer([(*at, 0) for at in POINTS], crs=UTM), "EPSG:4326")
    start, lines = datetime.datetime(2024, 11, 30, 23, 50), ["FID,lon,lat,t/ha,Time,reason"]
    for row, (place, value, time) in enumerate(zip(degrees, FIELD.values, FIELD.times)):
        moment = start + datetime.timedelta(seconds=time)
        lines.append(f"{row},{place[0]:.9f},{place[1]:.9f},{value},{moment:%d/%m/%Y %H:%M:%S},mine")
    (tmp_path / "in").mkdir()
    source = save([*lines, "1200,,,5,,mine", f"1201,{place[0]},{place[1]},,,mine"], "in/yield.csv")
    before = contents(tmp_path / "in")
    found = run(
        "cleanpoints",
        INPUT=source,
        FIELD="t/ha",
        TIME_FIELD="Time",
        X_FIELD="lon",
        Y_FIELD="lat",
        INPUT_CRS="EPSG:4326",
        OUTPUT=str(tmp_path / "kept.gpkg"),
        REMOVED=str(tmp_path / "removed.gpkg"),
        REPORT=str(tmp_path / "report.html"),
    )
    assert contents(tmp_path / "in") == before
    kept, removed = (numbers(found[key], "FID").astype(int) for key in BOTH)
    assert_array_equal(kept, np.flatnonzero(expected.is_kept))
    assert_array_equal(np.sort(np.r_[kept, removed]), np.arange(1202))
    reasons = [*expected.reasons[~expected.is_kept], "no position", "no value"]
    assert field_values(found["REMOVED"], "reason") == reasons
    assert set(field_values(found["REMOVED"], "reason_1")) == {"mine"}
    assert QgsVectorLayer(found["OUTPUT"]).crs().authid() == "EPSG:4326"
    assert_allclose(places(found["OUTPUT"], UTM), expected.coordinates[kept], atol=0.01)
    assert found["USED_FLOW_DELAY"] == pytest.approx(8, abs=1)
    assert f"Kept {len(kept):,} of 1,202 points" in report_text(found["REPORT"])


def test_heights_multipoints_and_stored_times_survive(run, expected):
    moments = [QDateTime(2024, 8, 1, 9, 0).addSecs(int(time)) for time in FIELD.times]
    rows = [
        (f"MultiPointZ (({x} {y} 57))", float(value), moment)
        for (x, y), value, moment in zip(POINTS, FIELD.values, moments)
    ]
    layer = layer_of("MultiPointZ", rows, UTM, "z:double at:datetime")
    found = run("cleanpoints", INPUT=layer, FIELD="z", TIME_FIELD="at", **BOTH)
    assert_allclose(places(found["OUTPUT"]), expected.coordinates[expected.is_kept], atol=1e-6)
    assert_allclose(places(found["REMOVED"]), POINTS[~expected.is_kept], atol=1e-6)
    assert {point.constGet().z() for point in geometries(found["OUTPUT"])} == {57}
    assert field_values(found["OUTPUT"], "at")[0] == moments[expected.is_kept.argmax()]


def test_a_laboratorys_sheet_keeps_zeros_duplicates_and_non_detects(run, tmp_path):
    generator = np.random.default_rng(0)
    points, cells = (
        generator.uniform(0, 500, (40, 2)),
        generator.uniform(0, 2, 40).round(2).tolist(),
    )
    points[1], points[9], cells[2:5] = points[0], (600, 250), [0, "<0.1", 85]
    layer = points_layer([(*at, str(cell)) for at, cell in zip(points, cells)], fields="z:string")
    mask = save_polygons(tmp_path / "mask.geojson", ["POLYGON ((0 0, 500 0, 500 500, 0 500, 0 0))"])
    found = run("cleanpoints", INPUT=layer, FIELD="z", PRESET="soil", MASK=mask, **BOTH)
    assert field_values(found["REMOVED"], "reason") == ["global outlier", "outside the boundary"]
    assert "<0.1" in field_values(found["OUTPUT"], "z")


def test_a_failed_position_fix_does_not_stop_the_rest(run):
    rows = [
        (5.7 + x / 7e4, 51 + y / 11e4, value)
        for x, y, value in np.c_[FIELD.points, FIELD.values].tolist()
    ]
    layer = points_layer([*rows, (0, 0, 9), (-120, 40, 9)], crs="EPSG:4326")
    found = run("cleanpoints", INPUT=layer, FIELD="z", **BOTH)
    assert field_values(found["REMOVED"], "reason")[-2:] == ["no position", "stray position"]
    alone = run("cleanpoints", INPUT=points_layer(rows, crs="EPSG:4326"), FIELD="z")
    assert found["KEPT_COUNT"] == alone["KEPT_COUNT"] > 800


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_blank_and_short_lines_do_not_shift_the_rows(run, tmp_path, ending):
    rows = [f"{at},{x},{y},{0 if at % 7 == 3 else 8}" for at, (x, y) in enumerate(POINTS[:40])]
    lines = ["id,x,y,z", *rows[:9], "", *rows[9:20], "short", ",,,", "", "", *rows[20:], ""]
    (path := tmp_path / "gaps.csv").write_bytes(ending.join(lines).encode())
    given = {"INPUT": str(path), "FIELD": "z", "X_FIELD": "x", "Y_FIELD": "y", "INPUT_CRS": UTM}
    found = run("cleanpoints", **given, **BOTH)
    kept = [at for at in range(40) if at % 7 != 3]
    assert numbers(found["OUTPUT"], "id").tolist() == kept
    assert_allclose(places(found["OUTPUT"]), POINTS[kept])


def test_a_large_file_is_written_whole_beside_the_reading(run, monkeypatch, tmp_path):
    for name in ("_MANY_FEATURES", "_FEATURES_AT_ONCE", "_MOST_FOR_SLOW_INDEX"):
        monkeypatch.setattr(f"soilmapper.algorithms.layers.write.tables.{name}", 50)
    layer = points_layer(np.c_[POINTS, FIELD.values].tolist(), crs=UTM)
    one, other = (
        run("cleanpoints", INPUT=layer, FIELD="z", OUTPUT=output)["OUTPUT"]
        for output in (TEMPORARY, str(tmp_path / "kept.gpkg"))
    )
    assert_array_equal(places(one), places(other))
    assert_allclose(numbers(one, "z"), numbers(other, "z"), atol=1e-5)


def test_any_field_names_give_a_gpx_file_that_opens(run, refused, save, tmp_path):
    source = save(["x,y,pH(H2O),0-30", *(f"{x},{y},6,1" for x, y in POINTS[:30])])
    given = {"INPUT": source, "FIELD": "pH(H2O)", "X_FIELD": "x", "Y_FIELD": "y", "PRESET": "soil"}
    given["OUTPUT"] = str(tmp_path / "points.gpx")
    refused("as .gpx.*has no CRS", "cleanpoints", **given)
    root = ElementTree.parse(run("cleanpoints", **given, INPUT_CRS=UTM)["OUTPUT"]).getroot()
    assert [item.text for item in root.findall(".//{*}pH_H2O_")] == ["6"] * 30


def test_bad_input_is_explained(refused, save, tmp_path):
    source = save(["x,y,z,note", *(f"{x},{y},0,dry" for x, y in POINTS[:30])])
    given = {"INPUT": source, "FIELD": "z", "X_FIELD": "x", "Y_FIELD": "y", "INPUT_CRS": UTM}
    refused("No point would be kept.*'zero or negative'", "cleanpoints", **given)
    refused("contains no times: its first cell is 'dry'", "cleanpoints", **given, TIME_FIELD="note")
    refused("FLOW_DELAY. also needs .*TIME_FIELD", "cleanpoints", **given, FLOW_DELAY=9)
    far = save_polygons(tmp_path / "far.geojson", ["POLYGON ((0 0, 9 0, 0 9, 0 0))"], UTM)
    refused("None of the points .* lies in", "cleanpoints", **given, MASK=far)
