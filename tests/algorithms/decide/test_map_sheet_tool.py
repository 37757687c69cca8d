"""The sheet: what is on it, that it fits its page, and what it does to the project."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from known import MEUSE
from osgeo import gdal
from qgis.core import (
    QgsFeatureRequest,
    QgsLayoutItem,
    QgsProcessingContext,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import Qt
from sweep import TRANSFORM, outputs_of, scattered, surface_cells
from using import TEMPORARY, ZINC, Feedback, pages_of, places, points_layer, save_raster

from scripts.headless import CHECKOUT
from soilmapper.algorithms.reports.sheet.layout import png_of

pytestmark = pytest.mark.usefixtures("without_figures", "quick_fits")
FIELD = str(MEUSE / "flood_plain.geojson")
CHINESE = "黑龙江省齐齐哈尔市第三次全国土壤普查表层土壤有效锌含量分布图" * 3


@pytest.fixture
def sheet(run, project):
    def sheet(source, **given):
        name = run("mapsheet", INPUT=source, **given)["LAYOUT"]
        return project.layoutManager().layoutByName(name)

    yield sheet
    project.layoutManager().clear()


@pytest.fixture
def zinc(run, tmp_path):
    paths = {key: str(tmp_path / f"{key}.tif") for key in ("PREDICTION", "UNCERTAINTY")}
    return run(**ZINC, CELL_SIZE=40, MASK=FIELD, VALUE_UNIT="mg/kg", **paths, REPORT=TEMPORARY)


def items_of(layout):
    return {at.id(): at for at in layout.items() if isinstance(at, QgsLayoutItem) and at.id()}


def words_of(layout):
    labels = sorted(
        (name, at.text()) for name, at in items_of(layout).items() if hasattr(at, "text")
    )
    return " ".join(" ".join(text for _, text in labels).split())


def legend_of(layout):
    model = items_of(layout)["legend"].model()
    nodes = model.rootGroup().findLayers()
    entries = [at for node in nodes for at in model.layerOriginalLegendNodes(node)]
    return [" ".join(at.data(Qt.ItemDataRole.DisplayRole).split()) for at in entries]


def table_of(layout):
    rows = items_of(layout)["table"].multiFrame().tableContents()
    return [[" ".join(cell.content().split()) for cell in row] for row in rows]


def number(text):
    return float(text.replace(",", ""))


def pixels_of(layout, resolution):
    gdal.FileFromMemBuffer("/vsimem/sheet.png", png_of(layout, resolution))
    pixels = gdal.Open("/vsimem/sheet.png").ReadAsArray().astype(int)
    gdal.Unlink("/vsimem/sheet.png")
    return pixels


def is_tidy(layout):
    """Once it is drawn, all lies on one page with a margin, and no item covers another."""
    assert png_of(layout, 30)
    assert layout.pageCollection().pageCount() == 1
    page = layout.pageCollection().page(0).rect().adjusted(8, 8, -8, -8)
    boxes = {name: at.mapRectToScene(at.rect()) for name, at in items_of(layout).items()}
    assert [name for name, box in boxes.items() if not page.contains(box)] == []
    inner = {name: box.adjusted(0.6, 0.6, -0.6, -0.6) for name, box in boxes.items()}
    pairs = itertools.combinations(inner, 2)
    assert [pair for pair in pairs if inner[pair[0]].intersects(inner[pair[1]])] == []
    return True


def test_it_has_all_that_a_client_needs(sheet, zinc, tmp_path):
    given = {"SAMPLES": ZINC["INPUT"], "BOUNDARIES": FIELD, "OUTPUT": str(tmp_path / "map.pdf")}
    layout = sheet(zinc["PREDICTION"], **given)
    assert is_tidy(layout)
    assert {"title", "map", "legend", "scale bar", "north arrow", "CRS"} <= items_of(layout).keys()
    for words in (
        "Zinc: prediction",
        "from 155 samples by ordinary kriging",
        f"(RMSE) is {zinc['RMSE']:.4g} mg/kg",
        "Amersfoort / RD New (EPSG:28992)",
    ):
        assert words in words_of(layout)
    assert {"1,000 mg/kg", "Samples", "Boundaries"} <= set(legend_of(layout))
    content = (tmp_path / "map.pdf").read_bytes()
    assert (content[:4], pages_of(tmp_path / "map.pdf")) == (b"%PDF", 1)
    assert b"/FontFile" in content


def test_the_picture_shows_each_cell_in_its_colour_at_the_stated_scale(sheet, zinc, tmp_path):
    layout = sheet(zinc["PREDICTION"], OUTPUT=str(tmp_path / "map.png"), DPI=127)
    picture, frame = gdal.Open(str(tmp_path / "map.png")).ReadAsArray(), items_of(layout)["map"]
    assert sorted(picture.shape[1:]) == [1050, 1485]  # five pixels a millimetre
    scale = number(re.search(r"Scale 1:([\d,]+)", words_of(layout))[1])
    assert scale % 2500 == 0
    layer = QgsRasterLayer(zinc["PREDICTION"])
    shader, extent = layer.renderer().shader(), frame.extent()
    values = gdal.Open(zinc["PREDICTION"]).ReadAsArray()
    for row, column in np.argwhere(values > 0)[::100].tolist():
        x = layer.extent().xMinimum() + 40 * (column + 0.5) - extent.xMinimum()
        y = extent.yMaximum() - layer.extent().yMaximum() + 40 * (row + 0.5)
        across, down = 5 * (np.array([frame.x(), frame.y()]) + 1000 * np.array([x, y]) / scale)
        expected = shader.shade(float(values[row, column]))[1:4]
        assert picture[:3, int(down), int(across)] == pytest.approx(expected, abs=4)


@pytest.mark.parametrize("crs", ["EPSG:28992", "EPSG:4326", "EPSG:3857", "EPSG:2263"])
def test_the_scale_bar_is_true_on_the_ground(run, sheet, tmp_path, crs):
    """The map is of a square of about 1,000 metres."""
    corners = [(0, 0, 1), (1000, 0, 2), (0, 1000, 3), (1000, 1000, 4), (500, 400, 5)]
    east, north, utm = (586e3, 4513e3, 32618) if "2263" in crs else (690e3, 565e4, 32631)
    layer = points_layer([(east + x, north + y, z) for x, y, z in corners], crs=f"EPSG:{utm}")
    path = run("idw", INPUT=layer, FIELD="z", TARGET_CRS=crs, PREDICTION=TEMPORARY)["PREDICTION"]
    items = items_of(sheet(path))
    frame, bar = items["map"], items["scale bar"]
    ends = places(layer, frame.crs().authid())[:2]
    on_paper = np.hypot(*(ends[1] - ends[0])) / frame.extent().width() * frame.rect().width()
    metres = 2 * bar.unitsPerSegment() * {"m": 1, "ft": 0.3048}[bar.unitLabel()]
    x, y, width, height = (10 * np.array(bar.mapRectToScene(bar.rect()).getRect())).astype(int)
    is_dark = pixels_of(bar.layout(), 254)[0, y : y + height, x : x + width] < 160
    assert is_dark.sum(axis=1).max() / 10 == pytest.approx(on_paper * metres / 1000, rel=0.02)


def test_a_prescription_has_the_areas_and_amounts_of_its_run(run, sheet, zinc):
    given = {"INPUT": zinc["PREDICTION"], "MASK": FIELD, "RATE_MAP": TEMPORARY, "PRODUCT": "lime"}
    for rule in ({"BREAKS": "200; 500", "RATES": "0; 150; 300"}, {"FORMULA": "round(value, -1)"}):
        found = run("prescription", **given, **rule, MIN_AREA=2)
        header, *rows, total = table_of(layout := sheet(found["RATE_MAP"]))
        assert is_tidy(layout)
        assert header == ["Rate (kg/ha)", "Area (ha)", "Product (kg)"]
        expected = pytest.approx([found["TOTAL_AREA"], found["TOTAL_PRODUCT"]], rel=1e-3)
        assert list(map(number, total[1:])) == expected
        assert [sum(number(row[at]) for row in rows) for at in (1, 2)] == expected
        assert "It is based on a map of zinc (ordinary kriging). When each" in words_of(layout)


def test_zones_have_the_areas_of_their_polygons_unless_they_were_cut(run, sheet, feedback, zinc):
    outputs = {"ZONES": TEMPORARY, "OUTPUT_POLYGONS": TEMPORARY}
    found = run("managementzones", LAYERS=[zinc["PREDICTION"]], ZONE_COUNT=3, **outputs)
    areas = [number(row[1]) for row in table_of(sheet(found["ZONES"]))[1:-1]]
    expected = [feature["area"] for feature in found["OUTPUT_POLYGONS"].getFeatures()]
    assert areas == pytest.approx(expected, abs=0.06)
    gdal.Translate(cut := f"{found['ZONES']}.cut.tif", found["ZONES"], srcWin=(0, 50, 40, 40))
    gdal.Translate(masked := f"{found['ZONES']}.masked.tif", found["ZONES"])
    assert table_of(whole := sheet(masked))
    assert sum("about" in entry for entry in legend_of(whole)) == 3  # without its side files too
    gdal.Translate(masked := f"{masked}.tif", found["ZONES"])
    dataset = gdal.Open(masked, gdal.GA_Update)
    dataset.GetRasterBand(1).WriteArray(np.zeros((40, 70)))
    del dataset
    for path in (cut, masked):
        assert "table" not in items_of(sheet(path))
    assert "was clipped or resampled after it was made" in feedback.warned


def test_a_wrong_map_says_so_on_the_sheet_of_its_probability(run, sheet):
    given = {**ZINC, "FIELD": "om", "VARIOGRAM": "0.0001 Sph(900)", "CELL_SIZE": 100}
    maps = run(**given, PREDICTION=TEMPORARY, UNCERTAINTY=TEMPORARY)
    found = run("exceedance", **maps, THRESHOLD=7, PROBABILITY=TEMPORARY)
    words = words_of(sheet(found["PROBABILITY"]))
    assert "Caution: The 90% intervals contain only 0% of the held-out measurements." in words
    assert "Leave the variogram empty" not in words
    assert "Skipped 2" not in words
    assert "metadata has 1 note about the input" in words


@pytest.mark.parametrize(
    "name", ["oklm", "gwrk", "similarity", "simulate", "texture", "soilclasses", "terrain"]
)
def test_every_kind_of_raster_gets_a_tidy_sheet(bench, sheet, feedback, name):
    results = bench(name, scattered(30)).results
    for key in outputs_of(name):
        if results.get(key, "").endswith(".tif"):
            layout = sheet(results[key])
            assert is_tidy(layout), key
            assert not any("Band" in entry for entry in legend_of(layout)), key
            assert re.search(r"The map shows [^{}]+\.", words_of(layout)), key
    assert "do not fit" not in feedback.warned


@pytest.mark.parametrize("paper", ["a4", "a3", "letter"])
@pytest.mark.parametrize("count", [4, 16, 70])
def test_long_and_chinese_names_and_many_classes_fit(run, sheet, feedback, zinc, paper, count):
    breaks = "; ".join(map(str, np.linspace(150, 1200, count - 1).round()))
    names = [CHINESE, "Land that needs a detailed investigation " * 3, "W" * 90, "[% 1 + 1 %]"]
    given = {"BREAKS": breaks, "CLASS_NAMES": "; ".join((names + ["low"] * count)[:count])}
    classes = run("classareas", INPUT=zinc["PREDICTION"], **given, CLASSES=TEMPORARY)["CLASSES"]
    layout = sheet(classes, TITLE=CHINESE, PAPER=paper, SAMPLES=ZINC["INPUT"])
    assert "do not fit" not in feedback.warned
    assert is_tidy(layout)
    assert ("table" in items_of(layout)) != ("too long for this page" in words_of(layout))
    assert "table" in items_of(layout) or count > 16
    assert any(entry.endswith("150 mg/kg)") for entry in legend_of(layout))
    assert not any("[%" in entry for entry in legend_of(layout))


def test_rasters_without_lineage_or_crs_claim_nothing(sheet, tmp_path):
    old = sheet(str(CHECKOUT / "tests/released/0.6.0/kriging_prediction.tif"))
    assert "by ordinary kriging. Its accuracy was not recorded." in words_of(old)
    assert "1,000" in legend_of(old)
    bare = sheet(save_raster(tmp_path / "bare.tif", surface_cells(), TRANSFORM, crs=""))
    assert is_tidy(bare)
    assert "CRS: unknown" in words_of(bare)
    assert "does not say how it was made" in words_of(bare)
    assert "Scale 1:" not in words_of(bare)
    assert "north arrow" not in items_of(bare)


def test_the_layout_keeps_its_look_through_a_restyle_a_rerun_and_saving(
    run, sheet, zinc, project, tmp_path
):
    layers = [QgsRasterLayer(zinc["PREDICTION"], "mine"), QgsVectorLayer(FIELD, "field")]
    layers[0].setScaleBasedVisibility(True)
    layers[0].setMinimumScale(100)
    project.addMapLayers(layers)
    fill = layers[1].renderer().symbol().symbolLayer(0).properties()
    names = [sheet(layers[0], BOUNDARIES=layers[1]).name() for _ in range(2)]
    assert names == ["Zinc: prediction", "Zinc: prediction (2)"]
    assert layers[1].renderer().symbol().symbolLayer(0).properties() == fill
    layout = project.layoutManager().layoutByName(names[0])
    before, entries = pixels_of(layout, 40), legend_of(layout)
    assert (np.ptp(before[:3], axis=0) > 50).mean() > 0.05  # the map is there, in colours
    assert project.count() == 2 + 2 * 2  # each sheet has its copies
    layers[0].setOpacity(0)
    assert (pixels_of(layout, 40) == before).all()
    run("idw", **{**ZINC, "FIELD": "om"}, CELL_SIZE=200, PREDICTION=zinc["PREDICTION"])
    assert legend_of(layout) == entries
    before = pixels_of(layout, 40)
    assert project.write(saved := str(tmp_path / "farm.qgs"))
    assert project.read(saved)
    project.setFileName("")
    changes = np.abs(pixels_of(project.layoutManager().layoutByName(names[0]), 40) - before)
    assert (changes > 40).mean() < 1e-3


def test_a_table_of_samples_is_drawn_and_missing_layers_are_turned_off(
    sheet, zinc, project, tmp_path
):
    (table := tmp_path / "lab.csv").write_text("e,n\n180000,331000\n179500,330500\n")
    given = {"SAMPLES": str(table), "X_FIELD": "e", "Y_FIELD": "n", "INPUT_CRS": "EPSG:28992"}
    points, _ = items_of(sheet(zinc["PREDICTION"], **given))["map"].layers()
    assert places(points).tolist() == [[180000, 331000], [179500, 330500]]
    assert [node.isVisible() for node in project.layerTreeRoot().findLayers()] == [False, False]


def test_it_runs_in_a_model_without_a_project(processing, project, tmp_path):
    model, source = QgsProcessingModelAlgorithm(), QgsProcessingModelChildParameterSource
    steps = {
        "idw": {key: source.fromStaticValue(ZINC[key]) for key in ("INPUT", "FIELD")},
        "mapsheet": {
            "INPUT": source.fromChildOutput("idw", "PREDICTION"),
            "OUTPUT": source.fromStaticValue(str(tmp_path / "map.pdf")),
        },
    }
    for name, inputs in steps.items():
        child = QgsProcessingModelChildAlgorithm(f"soilmapper:{name}")
        child.setChildId(name)
        for key, value in inputs.items():
            child.addParameterSources(key, [value])
        model.addChildAlgorithm(child)
    assert model.run({}, QgsProcessingContext(), Feedback())[1]


def test_a_failure_changes_neither_files_nor_the_project(refused, zinc, project, tmp_path):
    given = {"INPUT": zinc["PREDICTION"], "OUTPUT": str(tmp_path / "map.pdf")}
    (table := tmp_path / "lab.csv").write_text("x,y\n5,5\n")
    far = {"SAMPLES": str(table), "X_FIELD": "x", "Y_FIELD": "y", "INPUT_CRS": "EPSG:28992"}
    refused("No part of 'Samples' .* lies on the map", "mapsheet", **given, **far)
    refused("ends in .pdf or .png", "mapsheet", **{**given, "OUTPUT": str(tmp_path / "map.jpg")})
    assert not list(Path(tmp_path).glob("map.*"))
    assert (project.count(), project.layoutManager().layouts()) == (0, [])


@pytest.mark.parametrize("name", ["automap", "randomforest", "idw"])
def test_a_map_from_few_samples_says_that_it_is_unreliable(run, sheet, name):
    few = QgsVectorLayer(str(MEUSE / "samples.geojson"), "few")
    few = few.materialize(QgsFeatureRequest().setLimit(20))
    found = run(name, INPUT=few, FIELD="zinc", PREDICTION=TEMPORARY, UNCERTAINTY=TEMPORARY)
    minimum = "at least 30 are needed" if name == "idw" else "30 is a bare minimum"
    assert re.search(
        rf"Caution: [^.]*unreliable[^.]*{minimum}", words_of(sheet(found["PREDICTION"]))
    )
