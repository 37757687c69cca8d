import json
import math
from pathlib import Path

import numpy as np
import pytest
from known import MEUSE
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingFeedback
from sweep import TRANSFORM, scattered, surface_cells
from using import (
    TEMPORARY,
    contents,
    field_values,
    layer_of,
    points_layer,
    raster,
    report_text,
    save_raster,
)

from soilmapper.algorithms.framework.mapping.sinks import RasterSink
from soilmapper.algorithms.layers.read.raster_source import RasterSource
from soilmapper.algorithms.layers.write.rasters import RasterWriter
from soilmapper.core import Extent, Grid, Monitor

ROWS = [
    (x, y, z, math.exp(3 * z - 15), None if x < 20 else y / 10 + z) for x, y, z in scattered(50)
]
METHODS = "automap ordinarykriging blockkriging regression oklm hasm idw similarity randomforest"


def sheet(rows=ROWS, fields="pH:double P:double K:double"):
    return points_layer(rows, fields=fields, name="lab")


@pytest.fixture
def many(run, tmp_path, without_figures):
    def many(**given):
        outputs = {"OUTPUT_FOLDER": str(tmp_path / "maps"), "SUMMARY": TEMPORARY}
        usual = {"INPUT": sheet(), "FIELDS": ["pH", "P", "K"], "METHOD": "idw", "CELL_SIZE": 10}
        return run("mapproperties", **{**usual, **outputs, **given})

    return many


def summary(results, name):
    return field_values(results["SUMMARY"], name)


@pytest.mark.parametrize("method", METHODS.split())
@pytest.mark.usefixtures("quick_fits")
def test_the_maps_and_figures_are_those_of_single_runs(run, many, method, tmp_path):
    given = {"CELL_SIZE": 10, "EXTENT": "0,100,0,100", "SEED": 3, "MAX_VALUE": 150}
    if method in ("automap", "regression", "oklm", "similarity", "randomforest"):
        given["COVARIATES"] = [save_raster(tmp_path / "band.tif", surface_cells(), TRANSFORM)]
    # The automatic map is slow, and the others show that fields do not disturb each other.
    counts = {"P": 50, "K": sum(row[4] is not None for row in ROWS)}
    fields = ["K"] if method == "automap" else list(counts)
    results = many(METHOD=method, FIELDS=fields, **given)
    outputs = dict.fromkeys(("PREDICTION", "UNCERTAINTY", "REPORT"), TEMPORARY)
    for row, field in enumerate(fields):
        single = run(method, INPUT=sheet(), FIELD=field, **given, **outputs)
        for kind in ("PREDICTION", "UNCERTAINTY"):
            own, other = (
                raster(tmp_path / "maps" / f"{field}_{kind.lower()}.tif"),
                raster(single[kind]),
            )
            assert_array_equal(own.values, other.values)
            items = own.dataset.GetMetadata(), other.dataset.GetMetadata()
            mine, theirs = (json.loads(at.pop("SOILMAPPER_LINEAGE"))["maps"][0] for at in items)
            assert items[0] == items[1]
            assert mine["figures"] == pytest.approx(theirs["figures"])
        assert summary(results, "rmse")[row] == pytest.approx(single["RMSE"])
    assert summary(results, "samples") == [counts[field] for field in fields]


def test_meuse_with_its_defaults_and_its_report(run):
    given = {"INPUT": str(MEUSE / "samples.geojson"), "FIELDS": ["zinc", "om"], "CELL_SIZE": 100}
    results = run(
        "mapproperties", **given, OUTPUT_FOLDER=TEMPORARY, SUMMARY=TEMPORARY, REPORT=TEMPORARY
    )
    assert summary(results, "verdict") == ["strong"] * 2
    assert all(0.85 < share < 0.95 for share in summary(results, "coverage"))
    assert results["PREDICTIONS"] == summary(results, "prediction")
    assert [Path(path).name for path in results["PREDICTIONS"]] == [
        "zinc_prediction.tif",
        "om_prediction.tif",
    ]
    text = report_text(results["REPORT"])
    assert text.count("<img") == 2
    assert "Mapped 2 of 2 fields by automatic map" in text
    assert "farther than this validation tested" in text


def test_bad_columns_are_reported_and_do_not_stop_the_rest(many, feedback, tmp_path):
    noise = np.random.default_rng(0).normal(5, 1, 50).tolist()
    rows = [
        (x, y, "loam", z, z if at < 2 else None, 7.0, noise[at])
        for at, (x, y, z, *_) in enumerate(ROWS)
    ]
    layer = sheet(rows, "name:string pH:double rare:double flat:double noise:double")
    fields = ["name", "pH", "rare", "absent", "flat", "noise"]
    results = many(INPUT=layer, FIELDS=fields, REPORT=TEMPORARY)
    assert summary(results, "field") == fields
    starts = [
        "not mapped: No usable",
        "strong",
        "not mapped: Too few",
        "not mapped: The layer",
        "constant",
        "no proven",
    ]
    assert all(map(str.startswith, summary(results, "verdict"), starts))
    assert {path.name.split("_")[0] for path in (tmp_path / "maps").iterdir()} == {
        "pH",
        "flat",
        "noise",
    }
    assert "rare is not mapped. Too few samples" in feedback.warned
    assert "flat: All values equal 7" in feedback.warned
    assert "Not mapped: name, absent and rare" in report_text(results["REPORT"])


def test_a_run_that_maps_nothing_fails_and_leaves_no_folder(refused, tmp_path):
    table = tmp_path / "lab.csv"
    table.write_text("x,y,pH\n1,2,5\n3,4,6\n")
    given = {"INPUT": str(table), "FIELDS": ["pH"], "X_FIELD": "x", "Y_FIELD": "y"}
    folder = str(tmp_path / "new" / "maps")
    refused("No field could be mapped. pH: Too few", "mapproperties", **given, OUTPUT_FOLDER=folder)
    refused("needs the polygons", "mapproperties", **given, SEPARATELY=True, OUTPUT_FOLDER=folder)
    refused("Cannot make the folder", "mapproperties", **given, OUTPUT_FOLDER=str(table))
    assert list(contents(tmp_path)) == ["lab.csv"]


def test_names_that_no_file_can_have_and_an_input_in_the_folder(many, refused, tmp_path):
    table = tmp_path / "lab.csv"
    table.write_text(
        "x,y,Ca/Mg,Ca:Mg,有机质\n" + "".join(f"{x},{y},{z},{p},{z}\n" for x, y, z, p, _ in ROWS),
        "utf-8",
    )
    given = {"INPUT": str(table), "X_FIELD": "x", "Y_FIELD": "y", "INPUT_CRS": "EPSG:28992"}
    found = many(**given, FIELDS=["Ca/Mg", "Ca:Mg", "有机质"])["PREDICTIONS"]
    assert [Path(path).stem for path in found] == [
        f"{stem}_prediction" for stem in ("Ca_Mg", "Ca_Mg_1", "有机质")
    ]
    folder, before = str(tmp_path / "maps"), contents(tmp_path / "maps")
    refused(
        "same path as the input COVARIATES",
        "mapproperties",
        **given,
        FIELDS=["Ca/Mg"],
        COVARIATES=found[:1],
        OUTPUT_FOLDER=folder,
    )
    assert contents(tmp_path / "maps") == before


def test_covariates_are_read_as_often_for_three_properties_as_for_one(many, tmp_path, monkeypatch):
    band, reads, look_up = (
        save_raster(tmp_path / "band.tif", surface_cells(), TRANSFORM),
        [],
        RasterSource.look_up,
    )
    monkeypatch.setattr(RasterSource, "look_up", lambda *given: reads.append(1) or look_up(*given))
    many(METHOD="regression", FIELDS=["pH"], COVARIATES=[band], REPORT=TEMPORARY)
    for_one = len(reads)
    many(METHOD="regression", COVARIATES=[band], REPORT=TEMPORARY)
    assert len(reads) == 2 * for_one > 0


def test_a_setting_that_the_method_lacks_is_pointed_out(many, feedback):
    many(VARIOGRAM="1 Exp(30)")
    assert "(VARIOGRAM) is not used by the method 'idw'" in feedback.warned


def box(west, east):
    return f"POLYGON (({west} 0, {east} 0, {east} 100, {west} 100, {west} 0))", 1


@pytest.mark.parametrize("method", ["ordinarykriging", "idw", "automap"])
@pytest.mark.usefixtures("quick_fits")
def test_separately_each_polygon_is_mapped_from_its_own_samples(run, many, method, feedback):
    rows = [(x, y, z + 2.0 * (x > 50)) for x, y, z in scattered(70)] + [
        (110, 50, 9.0),
        (300, 50, 9.0),
    ]
    boxes, grid = (
        [box(0, 50), box(50, 100), box(103, 120)],
        {"EXTENT": "0,120,0,100", "CELL_SIZE": 5},
    )
    results = many(
        INPUT=sheet(rows, "pH:double"),
        FIELDS=["pH"],
        METHOD=method,
        MASK=layer_of("Polygon", boxes),
        SEPARATELY=True,
        **grid,
    )
    found = raster(results["PREDICTIONS"][0]).values
    for west in (0, 50):
        own = sheet([row for row in rows if west < row[0] < west + 50], "pH:double")
        alone = raster(
            run(method, INPUT=own, FIELD="pH", **grid, PREDICTION=TEMPORARY)["PREDICTION"]
        )
        columns = slice(west // 5, west // 5 + 10)
        assert_allclose(found[:, columns], alone.values[:, columns], rtol=1e-6)
    assert np.isnan(found[:, 20:]).all()
    assert "pH: Polygon 3 is not mapped. Too few samples" in feedback.warned
    assert "pH: Left out 1 of 72 samples" in feedback.warned
    assert summary(results, "samples") == [70]
    assert summary(results, "rmse")[0] < 0.25


def test_the_layers_arrive_styled_and_in_order_in_one_group(processing, project, tmp_path):
    given = {"INPUT": sheet(), "FIELDS": ["pH", "K"], "METHOD": "idw", "CELL_SIZE": 10}
    given["OUTPUT_FOLDER"] = str(tmp_path)
    processing.runAndLoadResults(
        "soilmapper:mapproperties", {**given, "LOAD_LAYERS": False}, QgsProcessingFeedback()
    )
    assert project.count() == 0
    processing.runAndLoadResults("soilmapper:mapproperties", given, QgsProcessingFeedback())
    [group] = project.layerTreeRoot().children()
    nodes = [
        (node.name(), node.isVisible(), node.layer().renderer().type()) for node in group.children()
    ]
    title = group.name()
    project.layerTreeRoot().removeAllChildren()
    names = [f"{field}: {kind}" for field in ("pH", "K") for kind in ("prediction", "uncertainty")]
    assert title == "lab: inverse distance weighting"
    assert nodes == [(name, name == names[0], "singlebandpseudocolor") for name in names]


def test_the_group_keeps_its_order_where_qgis_inserts_into_groups(processing, project):
    """The window puts a new layer beside the selected one, which is the last to have arrived."""
    root, bridge = project.layerTreeRoot(), project.layerTreeRegistryBridge()
    given = {"INPUT": sheet(), "FIELDS": ["pH", "K"], "METHOD": "idw", "CELL_SIZE": 10}
    given |= {"OUTPUT_FOLDER": TEMPORARY, "SUMMARY": TEMPORARY}

    def select(*_):
        bridge.setLayerInsertionPoint(bridge.InsertionPoint([*root.findGroups(), root][0], 0))

    root.addedChildren.connect(select)
    try:
        for _ in range(2):
            processing.runAndLoadResults("soilmapper:mapproperties", dict(given))
    finally:
        root.addedChildren.disconnect(select)
        bridge.setLayerInsertionPoint(bridge.InsertionPoint(root, 0))
    names = [f"{field}: {kind}" for field in ("pH", "K") for kind in ("prediction", "uncertainty")]
    found = [[node.name() for node in group.children()] for group in root.children()]
    endings = (" (inverse distance weighting, run 2)", "")
    assert found == [[name + ending for name in (*names, "lab: summary")] for ending in endings]
    assert [group.name()[-7:] for group in root.children()] == ["(run 2)", "ighting"]


def test_a_sink_writes_several_named_bands_into_one_raster(tmp_path):
    grid, names = Grid.covering(Extent(0, 0, 1100, 300), 1), ["loam", "clay"]
    writer = RasterWriter(tmp_path / "a.tif", grid, QgsCoordinateReferenceSystem(), {}, bands=names)
    sink, cells = RasterSink([(writer, names)]), grid.centres()
    for tile in grid.tiles():
        sink.write(tile, dict(zip(names, np.moveaxis(cells[tile.cells], -1, 0))))
    writer.finish(Monitor())
    dataset = gdal.Open(str(tmp_path / "a.tif"))
    assert_array_equal(dataset.ReadAsArray(), np.moveaxis(cells, -1, 0))
    assert [dataset.GetRasterBand(at).GetDescription() for at in (1, 2)] == names
    assert_allclose(dataset.GetRasterBand(2).GetOverview(0).ReadAsArray(), cells[1::2, 1::2, 1])
