"""A map's warnings and validation reach every tool that reads its rasters."""

import json

import pytest
from known import MEUSE, SPHERICAL
from osgeo import gdal
from using import TEMPORARY, ZINC, Feedback, raster, report_text

pytestmark = pytest.mark.usefixtures("without_figures", "quick_fits")
# The variogram is meant for logarithms.
WRONG = {**ZINC, "VARIOGRAM": SPHERICAL, "CELL_SIZE": 100, "VALUE_UNIT": "mg/kg"}
WARNING = "The map 'zinc' (ordinary kriging) came with a warning: The 90% intervals contain only 0%"
SAMPLES = {"INPUT": ZINC["INPUT"], "FIELD": "lead"}


def records(path):
    return json.loads(raster(path).dataset.GetMetadata()["SOILMAPPER_LINEAGE"])["maps"]


@pytest.fixture
def wrong_map(processing, tmp_path):
    def wrong_map(suffix="tif"):
        paths = {key: str(tmp_path / f"{key}.{suffix}") for key in ("PREDICTION", "UNCERTAINTY")}
        processing.run("soilmapper:ordinarykriging", {**WRONG, **paths}, feedback=Feedback())
        return paths

    return wrong_map


@pytest.mark.parametrize("suffix", ["tif", "gpkg", "asc", "img", "nc"])
def test_exceedance_repeats_them_once(run, feedback, wrong_map, suffix):
    found = run("exceedance", **wrong_map(suffix), THRESHOLD=500, REPORT=TEMPORARY)
    assert feedback.warned.count(WARNING) == 1
    assert "whether it needs a prefix such as 'log:'" in feedback.warned
    assert "different runs" not in feedback.warned
    top = report_text(found["REPORT"]).split("<h2>")[0]
    assert WARNING in top
    assert "mg/kg. The predictions explain" in top


@pytest.mark.parametrize(
    ("name", "key", "given"),
    [
        ("classareas", "INPUT", {}),
        ("prescription", "INPUT", {"BREAKS": "500", "RATES": "1; 2"}),
        ("managementzones", "LAYERS", {"ZONE_COUNT": 2}),
        ("validate", "RASTER", SAMPLES),
        ("regression", "COVARIATES", SAMPLES),
        ("hasm", "INITIAL_RASTER", SAMPLES),
        ("terrain", "INPUT", {"SLOPE": TEMPORARY}),
        ("mapsheet", "INPUT", {"ADD_LAYOUT": False}),
    ],
)
def test_every_reader_repeats_them(run, feedback, wrong_map, name, key, given):
    run(name, **given, **{key: wrong_map()["PREDICTION"]})
    assert WARNING in feedback.warned
    assert "Accuracy of the map 'zinc' (ordinary kriging): When each" in feedback.informed


def test_a_grid_to_copy_brings_none(run, feedback, wrong_map):
    found = run("idw", **SAMPLES, TEMPLATE=wrong_map()["PREDICTION"], PREDICTION=TEMPORARY)
    assert (feedback.warned, len(records(found["PREDICTION"]))) == ("", 1)


def test_they_travel_through_a_chain(run, feedback, wrong_map):
    chance = run("exceedance", **wrong_map(), THRESHOLD=500, PROBABILITY=TEMPORARY)["PROBABILITY"]
    feedback.warned = ""
    classes = run("classareas", INPUT=chance, BREAKS="0.95", CLASSES=TEMPORARY)["CLASSES"]
    assert feedback.warned.count(WARNING) == 1
    assert feedback.warned.count("came with") == 2
    own, origin = records(classes)
    assert ("cautions" in own, origin["subject"], origin["figures"]["coverage"]) == (
        False,
        "zinc",
        0,
    )


@pytest.mark.parametrize("name", ["ordinarykriging", "idw", "automap"])
def test_the_stored_figures_are_those_of_the_report_with_or_without_it(run, name):
    given = {**SAMPLES, "CELL_SIZE": 100, "PREDICTION": TEMPORARY, "UNCERTAINTY": TEMPORARY}
    reported, plain = run(name, **given, REPORT=TEMPORARY), run(name, **given)
    for results in (reported, plain):
        [own] = records(results["PREDICTION"])
        assert own["figures"]["rmse"] == pytest.approx(reported["RMSE"], rel=1e-5)
        assert own["figures"]["points"] == 155


def test_each_of_many_properties_keeps_its_own(run, tmp_path):
    given = {"INPUT": ZINC["INPUT"], "FIELDS": ["om", "zinc"], "METHOD": "idw", "CELL_SIZE": 200}
    om, zinc = (
        records(path)[0]
        for path in run("mapproperties", **given, OUTPUT_FOLDER=str(tmp_path))["PREDICTIONS"]
    )
    assert (om["figures"]["points"], zinc["figures"]["points"]) == (153, 155)
    assert om["warnings"] == ["Skipped 2 of 155 rows: 2 without a value."]
    assert "warnings" not in zinc


def test_a_fault_of_the_report_or_of_the_style_does_not_travel(
    run, feedback, monkeypatch, tmp_path
):
    def fail(*_):
        raise ImportError("no matplotlib")

    monkeypatch.setattr("soilmapper.algorithms.reports.page.render", fail)
    (tmp_path / "map.qml").write_text("<rasterrenderer")
    found = run(**ZINC, CELL_SIZE=200, PREDICTION=str(tmp_path / "map.tif"), REPORT=TEMPORARY)
    assert "matplotlib" in feedback.warned
    assert "map.qml" in feedback.warned
    assert "warnings" not in records(found["PREDICTION"])[0]


@pytest.mark.parametrize(
    "text", ["{", "[]", '{"maps": [1]}', '{"maps": [{"figures": {"a": "b"}}]}']
)
def test_a_damaged_item_is_told_and_stops_nothing(run, feedback, tmp_path, text):
    path, item = str(tmp_path / "map.tif"), f"SOILMAPPER_LINEAGE={text}"
    gdal.Translate(path, str(MEUSE / "distance.tif"), metadataOptions=[item])
    assert run("classareas", INPUT=path)["TOTAL_AREA"] > 0
    assert "SOILMAPPER_LINEAGE of 'map' is damaged" in feedback.warned
