"""What the legend shows of a run: units, names, and the place among the user's own layers."""

import pytest
from qgis.core import (
    QgsFillSymbol,
    QgsLayerTreeModel,
    QgsRasterLayer,
    QgsSettings,
)
from qgis.PyQt.QtCore import Qt
from sweep import EVERY, algorithm, having, scattered
from using import TEMPORARY, ZINC, layer_of, raster, report_text

from soilmapper.desktop.names import LegendCaptions

pytestmark = pytest.mark.usefixtures("without_figures", "quick_fits")
QUICK = {"INPUT": ZINC["INPUT"], "FIELD": "zinc", "CELL_SIZE": 200}
BOTH = {"PREDICTION": TEMPORARY, "UNCERTAINTY": TEMPORARY}
MAPS = ["zinc: prediction", "zinc: uncertainty"]


@pytest.fixture
def load(processing, project):
    def load(name="idw", **given):
        return processing.runAndLoadResults(f"soilmapper:{name}", {**QUICK, **given})

    return load


def names(project):
    return [node.name() for node in project.layerTreeRoot().findLayers()]


def legend(project, name):
    root = project.layerTreeRoot()
    [node], model = [at for at in root.findLayers() if at.name() == name], QgsLayerTreeModel(root)
    return [entry.data(Qt.ItemDataRole.DisplayRole) for entry in model.layerLegendNodes(node)]


def unit_of(path):
    opened = raster(path)
    return opened.dataset.GetRasterBand(1).GetUnitType()


def colours_of(path):
    layer = QgsRasterLayer(path)
    return {text: colour.name() for text, colour in layer.renderer().legendSymbologyItems()}


def test_the_legend_has_the_method_round_numbers_and_the_unit(load, project, tmp_path):
    path = load(VALUE_UNIT="mg/kg", PREDICTION=str(tmp_path / "map.tif"))["PREDICTION"]
    stops = [f"{at} mg/kg" for at in ("100", "150", "200", "300", "500", "700", "1,000", "≥ 1,500")]
    method, *entries = legend(project, "zinc: prediction")
    assert method == "Inverse distance weighting"
    assert {entry.strip("≤≥ ") for entry in entries} <= {stop.strip("≥ ") for stop in stops}
    assert len(entries) > 5
    captions = LegendCaptions()  # as the desktop has
    project.addMapLayer(QgsRasterLayer(path, "opened again"))
    captions.stop()
    assert legend(project, "opened again") == [method, *entries]


def test_prediction_uncertainty_and_probability_share_no_colour(run, tmp_path):
    maps = run(**ZINC, CELL_SIZE=200, **BOTH)
    chance = run("exceedance", **maps, THRESHOLD=500, PROBABILITY=TEMPORARY)["PROBABILITY"]
    colours = [
        colour
        for path in (maps["PREDICTION"], maps["UNCERTAINTY"], chance)
        for colour in colours_of(path).values()
    ]
    assert len(set(colours)) == len(colours) > 15


def test_every_tool_that_reads_a_property_takes_its_unit():
    wanted = {*having("FIELD"), "mapproperties", "standarddepths", "exceedance", "classareas"}
    assert wanted - set(having("VALUE_UNIT")) == {"soilclasses"}


@pytest.mark.parametrize("name", [at for at in having("VALUE_UNIT", "REPORT") if at != "mapsheet"])
def test_the_unit_reaches_the_report_and_the_bands(bench, name):
    results = bench(name, scattered(20), report=True, VALUE_UNIT="µg/g").results
    assert "µg/g" in report_text(results["REPORT"])
    for key in {"PREDICTION", "LOWER", "UPPER"} & results.keys():
        assert unit_of(results[key]) == "µg/g"


@pytest.mark.parametrize("suffix", ["tif", "img", "asc"])
def test_the_unit_follows_the_scale_and_travels_on(run, tmp_path, suffix):
    paths = {key: str(tmp_path / f"{key}.{suffix}") for key in (*BOTH, "VARIANCE")}
    run(**ZINC, CELL_SIZE=200, VALUE_UNIT="mg/kg", BACK_TRANSFORM="none", **paths)
    assert list(map(unit_of, paths.values())) == ["log(mg/kg)", "log(mg/kg)", "(log(mg/kg))²"]
    found = run("exceedance", **paths, THRESHOLD=500, PROBABILITY=TEMPORARY, REPORT=TEMPORARY)
    assert "zinc above 500 mg/kg" in report_text(found["REPORT"])
    assert unit_of(found["PROBABILITY"]) == ""
    found = run("classareas", INPUT=paths["PREDICTION"], BREAKS="6", CLASSES=TEMPORARY)
    assert list(colours_of(found["CLASSES"])) == ["up to 6 log(mg/kg)", "above 6 log(mg/kg)"]


def test_many_properties_take_one_unit_each(run, refused, tmp_path):
    given = {**QUICK, "FIELDS": ["zinc", "elev", "om"], "METHOD": "idw"}
    for units in ("mg/kg; ; %", ["mg/kg", "", "%"]):
        found = run("mapproperties", **given, VALUE_UNIT=units, OUTPUT_FOLDER=str(tmp_path))
        assert list(map(unit_of, found["PREDICTIONS"])) == ["mg/kg", "", "%"]
    refused("lists 2 units for 3 fields", "mapproperties", **given, VALUE_UNIT="mg/kg; %")


def test_repeated_runs_are_told_apart(load, project, tmp_path):
    load(**BOTH)
    load("spline", **BOTH)
    for _ in range(2):  # the same file again is no further run
        load(PREDICTION=str(tmp_path / "map.tif"))
    assert names(project) == [
        "zinc: prediction (inverse distance weighting, run 3)",
        *(f"{name} (thin plate spline, run 2)" for name in MAPS),
        *MAPS,
    ]


def test_each_tool_has_its_own_name_for_its_report(processing):
    entries = list(map(algorithm, EVERY))
    reports = filter(None, (entry.outputDefinition("REPORT") for entry in entries))
    found = [report.description() for report in reports]
    assert len(set(found)) == len(found) == len(EVERY) - 1


def own_layer(name, bench):
    word = name.removesuffix("_off")
    if word == "raster":
        return QgsRasterLayer(bench.map, name)
    kind = {"points": "Point", "lines": "LineString", "table": "None"}.get(word, "Polygon")
    layer = layer_of(kind, [], name=name)
    if word == "outline":
        layer.renderer().setSymbol(QgsFillSymbol.createSimple({"style": "no"}))
    if name == "faint":
        layer.setOpacity(0.3)
    return layer


@pytest.mark.parametrize(
    "expected",
    [
        "points outline * raster",
        "points table lines faint *",
        "points * filled",
        "* raster points",
        "points raster_off outline * filled lines",
        "points outline_off * raster_off lines_off",
        "[points outline] * raster",
        "[points * raster] lines",
    ],
)
def test_maps_lie_beneath_points_and_outlines_and_are_never_hidden(load, project, bench, expected):
    """The star marks the place. Brackets are a group."""
    group = root = project.layerTreeRoot()
    for word in expected.replace("*", "").split():
        group = root.addGroup("mine") if word[0] == "[" else group
        layer = project.addMapLayer(own_layer(word.strip("[]"), bench), False)
        group.addLayer(layer).setItemVisibilityChecked(not word.endswith("_off"))
        group = root if word[-1] == "]" else group
    load(**BOTH)
    words = [word.strip("[]") for word in expected.split()]
    assert names(project) == [name for word in words for name in (MAPS if word == "*" else [word])]
    [node] = [at for at in root.findLayers() if at.name() == MAPS[0]]
    assert (node.parent() is root) == ("* raster]" not in expected)


def test_a_group_of_maps_lies_beneath_the_points_too(load, project, bench):
    project.addMapLayer(own_layer("points", bench))
    load("mapproperties", FIELDS=["zinc"], METHOD="idw", OUTPUT_FOLDER=TEMPORARY)
    assert names(project) == ["points", *MAPS]


def test_the_users_group_for_results_keeps_them(load, project, bench):
    from processing.core.ProcessingConfig import ProcessingConfig

    project.addMapLayer(own_layer("points", bench))
    ProcessingConfig.setSettingValue("RESULTS_GROUP_NAME", "results")
    try:
        load(**BOTH)
    finally:
        ProcessingConfig.setSettingValue("RESULTS_GROUP_NAME", "")
        QgsSettings().remove("Processing/Configuration/RESULTS_GROUP_NAME")
    assert [node.name() for node in project.layerTreeRoot().findGroup("results").children()] == MAPS
