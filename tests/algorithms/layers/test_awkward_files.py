"""Forms of files, and spellings of degrees, that QGIS alone misreads or cannot read."""

import json
import re
import zipfile

import numpy as np
import pytest
from known import INPUTS
from made_up import DEGREES, LON_LAT, SAMPLES, XY, table
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal, ogr
from qgis.core import QgsVectorLayer
from using import TEMPORARY, field_values, layer_of, numbers, raster

NUMBERED = {**DEGREES, "X_FIELD": "field_1", "Y_FIELD": "field_2", "FIELD": "field_3"}
GEOEAS = {**XY, "X_FIELD": "East", "Y_FIELD": "North", "FIELD": "Carbon"}


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("nmea.dat", DEGREES),
        ("degrees_and_minutes.csv", DEGREES),
        ("degrees_windows1252.csv", DEGREES),
        ("no_header.DAT", NUMBERED),
        ("geoeas.dat", GEOEAS),
        ("inch_marks.csv", XY),
        ("two_folders.kml", {}),
        ("points_and_outline.kml", {}),
    ],
)
def test_each_file_gives_the_map_of_its_60_samples(mapped, clean, name, given):
    assert_allclose(mapped(INPUTS / name, **given), clean, atol=0.15)


def spelt(degrees, form):
    minutes, seconds = divmod(degrees * 3600, 60)
    return form.format(int(minutes // 60), int(minutes % 60), seconds)


@pytest.mark.parametrize(
    ("encoding", "east", "north"),
    [
        ("gbk", "东经{}度{}分{:.3f}秒", "北纬{}度{}分{:.3f}秒"),
        ("gbk", "{}°{}\u2032{:.3f}\u2033", "{}°{}\u2032{:.3f}\u2033"),
        ("shift_jis", "東経{}度{}分{:.3f}秒", "北緯{}度{}分{:.3f}秒"),
        ("cp1251", "{}°{}'{:.3f}'' в.д.", "{}°{}'{:.3f}'' с.ш."),  # noqa: RUF001
        ("cp1252", "{}º{}\u2019{:.3f}\u201d Este", "{}º{}\u2019{:.3f}\u201d Norte"),
        ("cp850", "{}°{}'{:.3f}\"E", "{}°{}'{:.3f}\"N"),
        ("utf-8", "{}°{}'{:.3f}\"E", "{}°{}'{:.3f}\"N"),
        ("utf-8", "{:03}{:02}{:06.3f}E", "{:02}{:02}{:06.3f}N"),
    ],
)
def test_degrees_in_any_code_page_and_language(mapped, save, clean, encoding, east, north):
    rows = [(spelt(lon, east), spelt(lat, north), z) for lon, lat, z in LON_LAT]
    found = mapped(save(table("lon,lat,om", rows), encoding=encoding), **DEGREES)
    assert_allclose(found, clean, atol=0.01)


def test_seconds_with_a_decimal_comma_and_mark_before_cyrillic_letters(mapped, save, clean):
    forms = ("{}°{:02}'{:.3f}\" в.д.", "{}°{:02}'{:.3f}\" с.ш.")  # noqa: RUF001
    rows = [(spelt(lon, forms[0]), spelt(lat, forms[1]), z) for lon, lat, z in LON_LAT]
    lines = [re.sub(r"(?<=[0-9])[.]", ",", line) for line in table("lon;lat;om", rows, ";")]
    assert_allclose(mapped(save(lines, encoding="cp1251"), **DEGREES), clean, atol=0.1)


def test_an_o_that_may_be_east_or_west_is_not_dropped(refused, save):
    path = save(table("lon,lat,om", [(f"{x:.6f}O", f"{y:.6f}N", z) for x, y, z in LON_LAT]))
    refused(r"not numbers: feature 1 \(118.*O, .*N, S, E and W", INPUT=path, FIELD="om", **DEGREES)


@pytest.mark.parametrize(
    ("header", "row", "signs"),
    [
        ("lat,a,lon,b", "{y},S,{x},W", (-1, -1)),
        ("lat,lon,a,b", "{y},{x},South,West", (-1, -1)),
        ("a,lat,b,lon", "Sul,{y},Oeste,{x}", (-1, -1)),
        ("lat,a,lon,b", "-{y},S,{x}E,E", (1, -1)),
        ("lat,lon,E/W", "{y},{x},W", (-1, 1)),
        ("lat (°N),lon (°W)", "{y},{x}", (-1, 1)),
        ("lon,lat,aspect", "{x},{y},S", (1, 1)),
    ],
)
def test_hemispheres_in_other_columns_or_in_the_header(run, save, header, row, signs):
    path = save(table(f"{header},om", [(row.format(x=x, y=y), z) for x, y, z in LON_LAT]))
    x, y = (re.search(f"{axis}[^,]*", header)[0] for axis in ("lon", "lat"))
    given = {**DEGREES, "X_FIELD": x, "Y_FIELD": y, "FIELD": "om"}
    found = run("idw", INPUT=path, **given, TARGETS=path, OUTPUT_POINTS=TEMPORARY)
    places = [item.geometry().asPoint() for item in found["OUTPUT_POINTS"].getFeatures()]
    assert_allclose([(place.x(), place.y()) for place in places], signs * LON_LAT[:, :2])
    assert_allclose(numbers(found["OUTPUT_POINTS"], "pred"), LON_LAT[:, 2])


@pytest.mark.parametrize("name", ["a.xyz", "a.log", "a.gslib", "a.txt", "a.csv", "a"])
def test_logger_and_geoeas_files_whatever_their_extension(run, mapped, save, clean, name):
    numbered = {**NUMBERED, "INPUT_CRS": "EPSG:32650"}
    for separator in (",", " \t ", ";"):
        path = save(table("EM38 survey 2026", SAMPLES, separator), name)
        assert_array_equal(mapped(path, **numbered), clean)
    assert_array_equal(mapped(save(table("# x y om", SAMPLES, "  "), name), **XY), clean)
    assert_array_equal(mapped(save(table("# x,y,om", SAMPLES), name), **XY), clean)
    path = save(table("Survey\n3\nEast\nNorth\nCarbon", SAMPLES, ", "), name)
    assert_array_equal(mapped(path, **GEOEAS), clean)
    path = save(table("Survey\n3\nEast   m\nNorth  m\nCarbon g/kg", SAMPLES, " "), name)
    assert_array_equal(mapped(path, **GEOEAS), clean)
    assert run("describe", INPUT=path, FIELD="Carbon")["COUNT"] == 60


def test_the_columns_of_such_files_are_listed(refused):
    for name, fields in (("no_header.DAT", "'field_1', 'field_2'"), ("geoeas.dat", "'East', 'N")):
        refused(f"Its fields are: {fields}", INPUT=str(INPUTS / name), FIELD="om", **XY)
    path = str(INPUTS / "degrees_and_minutes.csv")
    refused("Its fields are: .*'lon'", INPUT=path, FIELD="clay", **DEGREES)


def test_inch_marks_shift_no_column(run):
    path = str(INPUTS / "inch_marks.csv")
    found = run("describe", INPUT=path, FIELD="pH")
    assert (found["MIN"], found["MAX"]) == (4.5, 7.8)
    copied = run("idw", INPUT=path, FIELD="om", **XY, TARGETS=path, OUTPUT_POINTS=TEMPORARY)
    assert set(field_values(copied["OUTPUT_POINTS"], "bottom")) == {'6"'}


def test_inch_marks_in_the_header_shift_no_column(mapped, save, clean):
    rows = [(x, y, 1, 2, z, 300) for x, y, z in SAMPLES]
    assert_array_equal(mapped(save(table('x,y,P 0-6",P 6-12",om,K', rows)), **XY), clean)


@pytest.mark.parametrize(
    ("header", "cells"), [("a,b", '0",6"'), ("a,b", '0,6"'), ('0",6"', "1,2"), ("a,b", '"c,d",e')]
)
def test_inch_marks_behind_a_vrt_are_read_right_or_refused(
    mapped, refused, save, clean, header, cells
):
    path = save(table(f"x,y,{header},om,K", [(x, y, cells, z, 300) for x, y, z in SAMPLES]))
    layer = f'<OGRVRTLayer name="samples"><SrcDataSource>{path}</SrcDataSource></OGRVRTLayer>'
    virtual = save([f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"], "a.vrt")
    if field_values(QgsVectorLayer(virtual), "om") == list(map(str, SAMPLES[:, 2])):
        assert_array_equal(mapped(virtual, **XY), clean)
    else:
        refused("because of quotation marks", INPUT=virtual, FIELD="om", **XY)


@pytest.mark.parametrize("header", ["farm,x,y,om", "x,y,om,farm"])
def test_ditto_marks_swallow_no_rows(refused, save, header):
    rows = [{"farm": '"', "x": x, "y": y, "om": z} for x, y, z in SAMPLES]
    path = save(table(header, [map(row.get, header.split(",")) for row in rows]))
    refused("stands alone in a cell on line 2", INPUT=path, FIELD="om", **XY)


def test_inch_marks_under_a_filter_are_read_right_or_refused(run, refused, project):
    layer = project.addMapLayer(QgsVectorLayer(str(INPUTS / "inch_marks.csv")))
    layer.setSubsetString("id <> '1'")
    if field_values(layer, "pH")[0] == "7.1":
        assert run("describe", INPUT=layer.id(), FIELD="pH")["MAX"] == 7.8
    else:
        refused("from the wrong columns", "describe", INPUT=layer.id(), FIELD="pH")


def test_all_folders_of_a_kml_or_kmz_file_unless_one_is_named(run, tmp_path):
    path = INPUTS / "two_folders.kml"
    with zipfile.ZipFile(packed := tmp_path / "farm.kmz", "w") as archive:
        archive.write(path, "doc.kml")
    sources = (path, packed, f"{path}|layername=Day 1")
    assert [run("describe", INPUT=str(one), FIELD="om")["COUNT"] for one in sources] == [60, 60, 35]
    found = run("idw", INPUT=str(path), FIELD="om", TARGETS=str(path), OUTPUT_POINTS=TEMPORARY)
    assert field_values(found["OUTPUT_POINTS"], "folder").count("Day 2") == 25


def test_folders_keep_their_decimals_and_one_without_the_field_is_named(run, feedback, tmp_path):
    path = str(tmp_path / "a.kml")
    store = ogr.GetDriverByName("LIBKML").CreateDataSource(path)
    folders = [("om", ogr.OFTInteger), ("om", ogr.OFTReal), ("humus", ogr.OFTReal)]
    for day, (name, kind) in enumerate(folders):
        layer = store.CreateLayer(f"day{day}")
        layer.CreateField(ogr.FieldDefn(name, kind))
        for x, y, _ in LON_LAT[day::3]:
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetField(name, 2.4 if day else 3)
            feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POINT ({x} {y})"))
            layer.CreateFeature(feature)
    del store
    found = run("idw", INPUT=path, FIELD="om", TARGETS=path, OUTPUT_POINTS=TEMPORARY)
    assert numbers(found["OUTPUT_POINTS"], "pred").min() == pytest.approx(2.4)
    assert "Left out the points of 'a.kml' in 'day2'" in feedback.warned


def test_the_empty_layers_of_a_gpx_file_are_passed_over(run, feedback, save):
    marks = (f'<wpt lon="{x}" lat="{y}"><ele>{z}</ele></wpt>' for x, y, z in LON_LAT)
    run("idw", INPUT=save(['<gpx version="1.1">', *marks, "</gpx>"], "a.gpx"), FIELD="ele")
    assert feedback.warned == ""


@pytest.mark.parametrize("outline_first", [False, True])
def test_one_file_serves_as_samples_mask_zones_and_targets(run, feedback, tmp_path, outline_first):
    gdal.VectorTranslate(
        str(path := tmp_path / "a.geojson"), str(INPUTS / "points_and_outline.kml")
    )
    content = json.loads(path.read_text())
    content["features"] = content["features"][:: -1 if outline_first else 1]
    path.write_text(json.dumps(content))
    given = dict.fromkeys(["INPUT", "MASK", "ZONES", "TARGETS"], str(path))
    outputs = {key: str(tmp_path / f"{key}.shp") for key in ("OUTPUT_POINTS", "OUTPUT_ZONES")}
    found = run("blockkriging", **given, **outputs, FIELD="om", CELL_SIZE=100)
    assert "Skipped 1 of 61 rows: 1 with a line or a polygon" in feedback.warned
    assert np.isfinite(numbers(found["OUTPUT_POINTS"], "pred")).sum() == 60
    assert np.nansum(numbers(found["OUTPUT_ZONES"], "pred")) == pytest.approx(21.5, abs=1.5)


def test_the_layers_of_a_geopackage_are_chosen_but_never_joined(run, refused, feedback, tmp_path):
    path, kml = str(tmp_path / "farm.gpkg"), str(INPUTS / "two_folders.kml")

    def add(source, name, **options):
        mode = "update" if name != "outline" else None
        gdal.VectorTranslate(path, source, accessMode=mode, layerName=name, **options)

    add(str(INPUTS / "points_and_outline.kml"), "outline", where="Name = 'Field'")
    add(kml, "spring", layers=["Day 1"])
    found = run("idw", INPUT=path, MASK=path, FIELD="om", CELL_SIZE=100, PREDICTION=TEMPORARY)
    assert raster(found["PREDICTION"]).dataset.GetMetadata()["SOILMAPPER_SAMPLES"][:2] == "35"
    add(kml, "autumn", layers=["Day 2"])
    refused("several suitable layers: 'spring', 'autumn'", "idw", INPUT=path, FIELD="om")
    gdal.OpenEx(path, gdal.OF_UPDATE | gdal.OF_VECTOR).ExecuteSQL("DROP TABLE outline")
    run("idw", INPUT=path, FIELD="om")
    assert re.search("several suitable layers.*The first is used", feedback.warned)


def test_lines_alone_are_still_no_mask(refused):
    lines = layer_of("LineString", [("LINESTRING (0 0, 1 1)", 1)])
    refused(
        "must be a layer of polygons", INPUT=str(INPUTS / "two_folders.kml"), FIELD="om", MASK=lines
    )
