"""How results look in a project: when they arrive, in a later project, and after another run."""

import threading
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProcessingOutputLayerDefinition,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor
from sweep import outputs_of, scattered
from using import ZINC, Feedback, contents, numbers, raster
from windows import lock_open_files

from soilmapper.algorithms.layers.write.ramps import VALUE_COLOURS, Ramp

QUICK = {"INPUT": ZINC["INPUT"], "FIELD": "zinc", "TRANSFORM": "none", "CELL_SIZE": 200}
RAMP = "singlebandpseudocolor"


def colour_range(layer):
    assert layer.renderer().type() == RAMP
    items = layer.renderer().shader().rasterShaderFunction().colorRampItemList()
    return pytest.approx((items[0].value, items[-1].value))


def value_range(path):
    """That which a new style of the raster would have. `test_ramps.py` checks the ramp itself."""
    stops = Ramp.over(raster(path).values, VALUE_COLOURS).stops
    return stops[0], stops[-1]


def shown_values(layer):
    block = layer.dataProvider().block(1, layer.extent(), layer.width(), layer.height())
    return np.frombuffer(bytes(block.data()), np.float32).reshape(layer.height(), layer.width())


def recolour(layer):
    ramp = layer.renderer().shader().rasterShaderFunction()
    items = ramp.colorRampItemList()
    items[0].color = QColor("red")
    ramp.setColorRampItemList(items)


def idw_model(**inputs):
    child = QgsProcessingModelChildAlgorithm("soilmapper:idw")
    child.setChildId("idw")
    for name, value in inputs.items():
        source = QgsProcessingModelChildParameterSource.fromStaticValue(value)
        child.addParameterSources(name, [source])
    output = QgsProcessingModelOutput("Map")
    output.setChildId("idw")
    output.setChildOutputName("PREDICTION")
    child.setModelOutputs({"Map": output})
    model = QgsProcessingModelAlgorithm()
    model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    return model, model.destinationParameterDefinitions()[0].name()


@pytest.fixture
def load(processing, project, feedback):
    def load(name="idw", **given):
        return processing.runAndLoadResults(f"soilmapper:{name}", {**QUICK, **given}, feedback)

    return load


@pytest.mark.parametrize("folder", ["{}//", "{}/./", "{}/real/../", "./", "./link//", "real/./"])
@pytest.mark.parametrize("has_extension", [True, False])
def test_layers_arrive_however_their_path_is_spelt(
    load, project, tmp_path, monkeypatch, folder, has_extension
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "real").mkdir()
    (tmp_path / "link").symlink_to("real")
    names = {"PREDICTION": "b.tif", "UNCERTAINTY": "c.tif", "OUTPUT_POINTS": "a.gpkg"}
    paths = {key: folder.format(tmp_path) + name for key, name in names.items()}
    given = {key: path if has_extension else path.rsplit(".", 1)[0] for key, path in paths.items()}
    results = load(TARGETS=ZINC["INPUT"], **given)
    assert {key: results[key] for key in paths} == paths
    layers = [node.layer() for node in project.layerTreeRoot().children()]
    titles = ["zinc: predictions at points", "zinc: prediction", "zinc: uncertainty"]
    assert [layer.name() for layer in layers] == titles
    assert colour_range(layers[1]) == value_range(results["PREDICTION"])


def test_the_layer_of_a_model_arrives_styled(processing, project, tmp_path):
    model, output = idw_model(**QUICK)
    processing.runAndLoadResults(model, {output: f"{tmp_path}//map.tif"})
    [layer] = project.mapLayers().values()
    assert colour_range(layer) == value_range(tmp_path / "map.tif")


def test_a_failed_run_leaves_no_layer_to_load(processing, project, feedback, tmp_path):
    context = QgsProcessingContext()
    feedback.progressChanged.connect(lambda done: done > 80 and feedback.cancel())
    given = {**QUICK, "TARGETS": ZINC["INPUT"]}
    for key, name in {"PREDICTION": "map.tif", "OUTPUT_POINTS": "a.gpkg"}.items():
        given[key] = QgsProcessingOutputLayerDefinition(f"{tmp_path}//{name}", project)
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        processing.run("soilmapper:idw", given, feedback=feedback, context=context)
    assert (context.layersToLoadOnCompletion(), contents(tmp_path)) == ({}, {})


@pytest.mark.parametrize("name", ["idw", "similarity", "terrain", "exceedance", "classareas"])
def test_every_saved_raster_opens_with_a_style(bench, name):
    results = bench(name, scattered(20)).results
    rasters = [results[key] for key in outputs_of(name) if results.get(key, "").endswith(".tif")]
    assert rasters
    for path in rasters:
        layer = QgsRasterLayer(path)
        assert layer.renderer().type() in (RAMP, "paletted"), path
        assert Path(path).with_suffix(".qml").is_file()


@pytest.mark.parametrize("suffix", ["tif", "gpkg", "asc", "nc", "sdat", "img", "bil"])
def test_the_saved_style_follows_the_latest_run(run, feedback, tmp_path, suffix):
    path = str(tmp_path / f"pH 6.5.{suffix}")
    for field in ("zinc", "cadmium"):
        run("idw", **{**QUICK, "FIELD": field}, PREDICTION=path)
    assert colour_range(QgsRasterLayer(path)) == value_range(path)
    assert "style" not in feedback.warned


def test_a_link_and_its_file_both_open_with_the_style(run, tmp_path):
    (link := tmp_path / "latest.tif").symlink_to(real := tmp_path / "2026.tif")
    run("idw", **QUICK, PREDICTION=str(link))
    for path in (link, real):
        assert colour_range(QgsRasterLayer(str(path))) == value_range(real)


def test_a_style_that_the_user_saved_is_kept_and_used(run, load, project, feedback, tmp_path):
    path = run("idw", **QUICK, PREDICTION=str(tmp_path / "map.tif"))["PREDICTION"]
    layer, earlier = QgsRasterLayer(path), value_range(path)
    recolour(layer)
    layer.saveNamedStyle(layer.styleURI())
    saved = (tmp_path / "map.qml").read_bytes()
    load(FIELD="lead", PREDICTION=path)
    assert (tmp_path / "map.qml").read_bytes() == saved
    assert "the style that you saved in map.qml" in feedback.warned
    assert [colour_range(layer) for layer in project.mapLayers().values()] == [earlier]


def test_a_shapefile_of_the_same_name_keeps_its_look(run, load, project, feedback, tmp_path):
    paths = {"PREDICTION": str(tmp_path / "map.tif"), "OUTPUT_POINTS": str(tmp_path / "map.shp")}
    run("idw", **QUICK, TARGETS=ZINC["INPUT"], **paths)
    assert QgsRasterLayer(paths["PREDICTION"]).renderer().type() == RAMP
    points = QgsVectorLayer(paths["OUTPUT_POINTS"])
    assert points.renderer().type() == "singleSymbol"
    points.saveNamedStyle(points.styleURI())
    saved = (tmp_path / "map.qml").read_bytes()
    load(PREDICTION=paths["PREDICTION"])
    assert (tmp_path / "map.qml").read_bytes() == saved
    assert "The style of map.tif was not saved" in feedback.warned
    assert [layer.renderer().type() for layer in project.mapLayers().values()] == [RAMP]


def test_no_raster_gets_the_colours_of_another_with_its_name(run, feedback, tmp_path):
    for name in ("map.tif", "map.img"):
        run("idw", **QUICK, PREDICTION=str(tmp_path / name))
    assert (tmp_path / "map.qml").exists()  # the same map in two formats
    run("idw", **QUICK, UNCERTAINTY=str(tmp_path / "map.img"))
    assert not (tmp_path / "map.qml").exists()
    assert "No style is saved for map.img or map.tif" in feedback.warned


@pytest.mark.parametrize("suffix", ["tif", "gpkg"])
@pytest.mark.parametrize("loads", [True, False])
def test_a_loaded_raster_shows_the_next_run(run, load, project, tmp_path, suffix, loads):
    load(PREDICTION=(path := str(tmp_path / f"map.{suffix}")))
    [layer] = project.mapLayers().values()
    layer.renderer().setOpacity(0.5)
    shown_values(layer)
    (load if loads else run)("idw", **{**QUICK, "FIELD": "lead", "CELL_SIZE": 150}, PREDICTION=path)
    assert_allclose(shown_values(layer), raster(path).values)
    assert colour_range(layer) == value_range(path)
    assert (layer.name(), layer.renderer().opacity()) == ("lead: prediction", 0.5)
    assert project.count() == 1


@pytest.mark.parametrize("suffix", ["tif", "asc"])
def test_the_statistics_of_a_loaded_raster_follow_the_next_run(
    run, load, project, tmp_path, suffix
):
    load(PREDICTION=(path := str(tmp_path / f"map.{suffix}")))
    [layer] = project.mapLayers().values()
    layer.dataProvider().bandStatistics(1)  # GDAL saves them as it closes the earlier file
    run("idw", **{**QUICK, "FIELD": "lead"}, PREDICTION=path)
    for each in (layer, QgsRasterLayer(path)):
        found = each.dataProvider().bandStatistics(1)
        ends = np.nanpercentile(raster(path).values, (0, 100))
        assert (found.minimumValue, found.maximumValue) == pytest.approx(ends)
    assert raster(path).dataset.GetMetadata()["SOILMAPPER_PROPERTY"] == "lead"


def test_a_loaded_raster_keeps_the_users_colours(load, project, tmp_path):
    load(PREDICTION=(path := str(tmp_path / "map.tif")))
    [layer], earlier = project.mapLayers().values(), value_range(path)
    recolour(layer)
    load(FIELD="lead", PREDICTION=path)
    assert_allclose(shown_values(layer), raster(path).values)
    assert colour_range(layer) == earlier


def test_the_layer_of_a_reopened_project_gets_a_new_colour_range(run, project, tmp_path):
    path = run("idw", **QUICK, PREDICTION=str(tmp_path / "map.tif"))["PREDICTION"]
    project.addMapLayer(QgsRasterLayer(path, "mine"))
    assert project.write(saved := str(tmp_path / "farm.qgs"))
    assert project.read(saved)
    project.setFileName("")
    run("idw", **{**QUICK, "FIELD": "lead"}, PREDICTION=f"{tmp_path}/./map.tif")
    [layer] = project.mapLayers().values()
    assert (layer.name(), colour_range(layer)) == ("mine", value_range(path))


@pytest.mark.parametrize(
    "name", ["a.gpkg", "a.shp", "a.geojson", "a.csv", "a.sqlite", "a.xlsx", "a.gpkg|layername=b"]
)
def test_a_loaded_table_shows_the_next_run(run, load, project, tmp_path, name):
    given = {"TARGETS": ZINC["INPUT"], "OUTPUT_POINTS": f"{tmp_path}/{name}"}
    load(**given)
    [layer] = project.mapLayers().values()
    assert_allclose(numbers(layer, "pred"), numbers(layer, "zinc"))
    results = run("idw", **{**QUICK, "FIELD": "lead"}, **given)
    assert results["OUTPUT_POINTS"] == given["OUTPUT_POINTS"]
    assert_allclose(numbers(layer, "pred"), numbers(ZINC["INPUT"], "lead"))


def test_loaded_class_polygons_get_the_new_classes(processing, run, bench, project):
    given = {"INPUT": bench.map, "OUTPUT_POLYGONS": str(bench.folder / "classes.gpkg")}
    processing.runAndLoadResults("soilmapper:classareas", {**given, "BREAKS": "6"})
    assert project.write(saved := str(bench.folder / "farm.qgs"))
    assert project.read(saved)
    project.setFileName("")
    [layer] = project.mapLayers().values()
    run("classareas", **given, BREAKS="5.5; 6; 6.5")
    assert len(layer.renderer().categories()) == len(set(numbers(layer, "class"))) == 4


def test_a_model_on_another_thread_reloads_on_the_main_one(load, project, tmp_path):
    load(PREDICTION=(path := str(tmp_path / "map.tif")))
    [layer], threads = project.mapLayers().values(), []
    layer.rendererChanged.connect(lambda: threads.append(threading.current_thread()), 1)  # direct
    model, output = idw_model(**{**QUICK, "FIELD": "lead"})
    worker = threading.Thread(
        target=lambda: model.run({output: path}, QgsProcessingContext(), Feedback())
    )
    worker.start()
    while worker.is_alive():
        QgsApplication.processEvents()
        time.sleep(0.01)
    QgsApplication.processEvents()
    assert set(threads) == {threading.main_thread()}
    assert_allclose(shown_values(layer), raster(path).values)
    assert colour_range(layer) == value_range(path)


@pytest.mark.parametrize(
    ("key", "name", "held"),
    [
        ("PREDICTION", "map.tif", "map.tif"),
        ("PREDICTION", "map.gpkg", "map.gpkg"),
        ("PREDICTION", "map.tif", "map.qml"),
        ("PREDICTION", "map.tif", "map.tif.ovr"),
        ("PREDICTION", "map.sdat", "map.sgrd"),
        ("OUTPUT_POINTS", "a.shp", "a.dbf"),
        ("OUTPUT_POINTS", "a.xlsx", "a.xlsx"),
        ("REPORT", "a.html", "a.html"),
    ],
)
def test_a_file_in_use_on_windows_is_refused_before_the_work(
    run, refused, feedback, without_figures, monkeypatch, tmp_path, key, name, held
):
    lock_open_files(monkeypatch)
    given = {**QUICK, "TARGETS": ZINC["INPUT"], key: str(tmp_path / name)}
    for _ in range(2):  # no handle of the plugin's own is in the way
        run("idw", **given)
    (tmp_path / held).touch()
    before, progress = contents(tmp_path), []
    feedback.progressChanged.connect(progress.append)
    with (tmp_path / held).open("rb"):
        refused(f"Could not replace .*{held} .*remove its layer from the project", "idw", **given)
    assert (contents(tmp_path), progress) == (before, [])


def test_a_file_that_is_opened_during_the_run_leaves_no_folder(
    run, refused, feedback, monkeypatch, tmp_path
):
    lock_open_files(monkeypatch)
    paths = {key: str(tmp_path / f"{key}.tif") for key in ("PREDICTION", "UNCERTAINTY")}
    run("idw", **QUICK, **paths)
    before, layers = contents(tmp_path), []
    feedback.progressChanged.connect(
        lambda _: layers or layers.append(QgsRasterLayer(paths["UNCERTAINTY"]))
    )
    refused("Could not replace .*UNCERTAINTY.tif", "idw", **{**QUICK, "FIELD": "lead"}, **paths)
    assert contents(tmp_path) == before
    layers.clear()


def test_a_loaded_table_of_a_geopackage_is_replaced_on_windows_too(
    load, project, monkeypatch, tmp_path
):
    lock_open_files(monkeypatch)
    for field in ("zinc", "lead"):
        load(FIELD=field, TARGETS=ZINC["INPUT"], OUTPUT_POINTS=str(tmp_path / "a.gpkg"))
        [layer] = project.mapLayers().values()
        assert_allclose(numbers(layer, "pred"), numbers(layer, field))
    assert not list(tmp_path.glob(".*"))
