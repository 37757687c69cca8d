import numpy as np
import pytest
from qgis.core import (
    QgsColorRampShader,
    QgsRasterLayer,
    QgsRasterRendererUtils,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor
from using import TEMPORARY, field_values, layer_of, raster, report_text, save_raster, workbook

NAMES, COLOURS = ["缺乏", "中等", "丰富"], ["#ff0000", "#ffd700", "#1a9641"]
LABELS = ["缺乏 (up to 2.5)", "中等 (above 2.5 to 6)", "丰富 (above 6)"]
ROWS = [
    ["等级", "范围", "名称", "颜色"],
    ["1", "\uff1e6", "丰富", "#1A9641"],
    ["2", "2,5\uff5e6", "中等", "gold"],
    ["3", "≤2,5", "缺乏", "255,0,0"],
]
LINES = [";".join(row) for row in ROWS]


@pytest.fixture
def given(tmp_path):
    """Ten by ten cells, valued by their column."""
    values, transform = np.tile(np.arange(10.0), (10, 1)), (0, 10, 0, 100, 0, -10)
    return {"INPUT": save_raster(tmp_path / "om.tif", values, transform), "OUTPUT": TEMPORARY}


@pytest.fixture
def classes_of(run, given):
    def classes_of(table, **more):
        found = run("classareas", **given, CLASS_TABLE=table, **more)["OUTPUT"]
        return [field_values(found, field) for field in ("label", "colour", "cells")]

    return classes_of


def test_names_and_colours_reach_every_output(processing, project, feedback, given, save, tmp_path):
    files = {
        "CLASSES": "c.tif",
        "OUTPUT": "t.gpkg",
        "OUTPUT_POLYGONS": "p.gpkg",
        "REPORT": "r.html",
    }
    paths = {key: str(tmp_path / name) for key, name in files.items()}
    parameters = {**given, **paths, "CLASS_TABLE": save(LINES, encoding="gbk")}
    processing.runAndLoadResults("soilmapper:classareas", parameters, feedback)
    assert "as GBK text" in feedback.informed
    assert "number the classes from 1 for the lowest values, unlike" in feedback.informed
    legend = list(zip(LABELS, COLOURS))
    reopened = QgsRasterLayer(paths["CLASSES"])
    classes = reopened.renderer().classes()
    assert [(item.label, item.color.name()) for item in classes] == legend
    cells = raster(paths["CLASSES"])
    assert cells.values[0].tolist() == [1, 1, 1, 2, 2, 2, 2, 3, 3, 3]
    assert cells.dataset.GetRasterBand(1).GetCategoryNames()[1:] == LABELS
    assert cells.dataset.GetRasterBand(1).GetColorTable().GetColorEntry(2) == (255, 215, 0, 255)
    [polygons] = project.mapLayersByName("om: class polygons")
    categories = polygons.renderer().categories()
    assert [(item.label(), item.symbol().color().name()) for item in categories] == legend
    for key in ("OUTPUT", "OUTPUT_POLYGONS"):
        found = zip(*(field_values(paths[key], field) for field in ("class", "name", "colour")))
        assert sorted(found) == list(zip((1, 2, 3), NAMES, COLOURS))
    text = report_text(paths["REPORT"])
    assert all(f'{colour}"></td><td>{label}</td>' in text for label, colour in legend)


def test_workbooks_layers_colour_maps_and_our_own_table_serve(classes_of, run, given, tmp_path):
    other = [["range", "name"], ["<1", "a"], [">1", "b"]]
    ends = [["名称", "下限", "上限", "颜色"], *zip(NAMES, (None, 2.5, 6), (2.5, 6, None), COLOURS)]
    book = workbook(tmp_path / "book.xlsx", N=other, om=ROWS, ends=ends)
    items = map(QgsColorRampShader.ColorRampItem, (2.5, 6, np.inf), map(QColor, COLOURS), NAMES)
    exported, discrete = str(tmp_path / "map.txt"), QgsColorRampShader.Type.Discrete
    assert QgsRasterRendererUtils.saveColorMapFile(exported, list(items), discrete)
    fields = "name:string lower:double upper:double colour:string"
    layer = layer_of("None", [(None, *row) for row in ends[1:]], fields=fields)
    own = [str(tmp_path / f"own.{suffix}") for suffix in ("csv", "gpkg")]
    for path in own:
        run("classareas", INPUT=given["INPUT"], CLASS_TABLE=book, OUTPUT=path)
    for table in (book, f"{book}|layername=ends", exported, layer, *own):
        assert classes_of(table) == [LABELS, COLOURS, [30, 40, 30]]


def test_a_filter_picks_the_rows_of_one_property(classes_of, save):
    lines = ["property,range,name", "N,<1,a", "N,>1,b", "om,<=4,poor", "om,>4,rich"]
    layer = QgsVectorLayer(save(lines))
    assert layer.setSubsetString("property = 'om'")
    assert classes_of(layer)[0] == ["poor (up to 4)", "rich (above 4)"]


def test_a_table_without_names_or_colours_takes_typed_names_and_the_ramp(
    classes_of, save, feedback
):
    labels, colours, _ = classes_of(save(["1-4", "4-7"]), CLASS_NAMES="poor; rich")
    assert (labels, colours) == (["poor (up to 4)", "rich (above 4)"], ["#440154", "#fde725"])
    assert "run from 0 to 9, but the class table runs only from 1 to 7" in feedback.warned


def test_conflicts_and_faults_are_refused(refused, given, save):
    given = {**given, "CLASS_TABLE": save(LINES)}
    refused(r"either .*\(CLASS_TABLE\) or .*\(BREAKS\)", "classareas", **given, BREAKS="1; 2")
    refused("or the preset 'ph'", "classareas", **given, PRESET="ph")
    refused("has its own class names", "classareas", **given, CLASS_NAMES="a; b; c")
    refused("same path as the input", "classareas", **{**given, "OUTPUT": given["CLASS_TABLE"]})
    for message, lines in {
        r"\(CLASS_TABLE\). There is a gap": ["0-4", "5-9"],
        "has over 300 rows": ["x,y"] * 400,
        "No cell contains a number": [],
    }.items():
        refused(message, "classareas", **{**given, "CLASS_TABLE": save(lines, f"{len(lines)}.csv")})
