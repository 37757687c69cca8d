"""Every tool in Chinese: what users read is translated, and what programs read is not."""

import io
import re
import warnings

import numpy as np
import pytest
from matplotlib import font_manager
from matplotlib.text import Text
from osgeo import gdal
from qgis.core import QgsApplication, QgsLayoutItemLabel, QgsVectorLayer
from sweep import EVERY, having, scattered, tables_of
from untranslated import CHINESE
from using import ZINC, report_text

from soilmapper import core
from soilmapper.algorithms.reports import figures, fonts, page
from soilmapper.core.runtime.translation import PLACEHOLDER, language, tr
from soilmapper.provider import ALGORITHMS, SoilMapperProvider

HAN = re.compile("[\u4e00-\u9fff]")


def words_in(*texts):
    return {word for text in texts for word in re.findall(r"\b[A-Za-z][a-z]{2,}\b", text)}


CHOICES = [
    option
    for kind in ALGORITHMS
    for item in kind().define()
    if hasattr(item, "options")
    for option in item.options()
]
# Words of our English that no translation keeps, as it keeps names and the choices of parameters.
ENGLISH = words_in(*(PLACEHOLDER.sub("", text) for text in CHINESE.entries))
ENGLISH -= words_in(*(PLACEHOLDER.sub("", text) for text in CHINESE.entries.values()), *CHOICES)
# The names of the inputs of these tests.
ENGLISH -= words_in("samples surface error sensor horizons depth Amersfoort New")


def english_in(*texts):
    """Each line that has some. Paths do not count, nor the results that Processing lists."""
    lines = re.sub(r"/tmp/.*|Results: \{.*", "", "\n".join(texts)).split("\n")
    return {line.strip(): found for line in lines if (found := words_in(line) & ENGLISH)}


def visible_text(report):
    return re.sub(r"(?s)<style>.*?</style>|<[^<>]*>", "\n", report_text(report))


@pytest.fixture
def drawn(monkeypatch):
    """The texts of all figures. A missing glyph, which would be drawn as a box, fails the test."""
    texts, draw = [], Text.draw

    def watched(text, renderer):
        texts.extend([text.get_text()] if text.get_visible() else [])
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "Glyph")
            draw(text, renderer)

    monkeypatch.setattr(Text, "draw", watched)
    return texts


def stored_texts(folder):
    """All metadata of the rasters, and the fields and the cells of the tables."""
    found = {}
    for path in folder.rglob("*.tif"):
        found[path.name] = gdal.Info(str(path), options="-mdd all").replace(folder.name, "")
    for path in folder.glob("*.gpkg"):
        layer = QgsVectorLayer(str(path))
        cells = [
            at for row in layer.getFeatures() for at in row.attributes() if isinstance(at, str)
        ]
        found[path.name] = repr([layer.fields().names(), cells]).replace(folder.name, "")
    return found


@pytest.mark.parametrize("locale", ["zh-Hans", "zh_Hans", "zh_CN", "zh"])
def test_the_language_is_that_of_qgis(processing, chinese, monkeypatch, locale):
    core.set_language("en")
    monkeypatch.setattr(QgsApplication, "locale", lambda: locale)
    monkeypatch.setattr("soilmapper.provider.add_settings", lambda provider: None)
    (provider := SoilMapperProvider()).load()
    assert language().code == "zh_Hans"
    assert provider.algorithm("ordinarykriging").displayName() == "普通克里金"


@pytest.mark.parametrize("kind", ALGORITHMS, ids=EVERY)
def test_a_dialog_is_chinese_and_keeps_its_interface(processing, kind, request):
    def interface(entry):
        items = entry.parameterDefinitions()
        options = [item.options() for item in items if hasattr(item, "options")]
        return entry.groupId(), [(item.name(), item.defaultValue()) for item in items], options

    english = interface(entry := kind().create())
    english_help = {item.name(): item.help() for item in entry.parameterDefinitions()}
    request.getfixturevalue("chinese")
    entry = kind().create()
    shown = [entry.displayName(), entry.group(), entry.shortDescription(), entry.shortHelpString()]
    for item in entry.parameterDefinitions():
        shown += [item.description(), item.help()]
    shown += [item.description() for item in entry.outputDefinitions()]
    assert [text for text in shown if not HAN.search(text) and not text.isupper()] == []
    # The help of a table lists its fields, which stay English, as do the names in a formula.
    tables = {name: entry.parameterDefinition(name).help() for name in tables_of(kind.identifier)}
    prose = [text for text in shown if text not in tables.values()]
    assert set().union(*english_in(*prose).values()) <= {"value", "max"}
    for name, text in tables.items():
        fields, named = (
            set(re.findall(r"[a-z]+_\w+", at, re.ASCII)) for at in (english_help[name], text)
        )
        assert fields <= named
    assert set(kind.keywords.split(", ")) < set(entry.tags())
    assert interface(entry) == english


@pytest.mark.parametrize("name", EVERY)
def test_a_run_is_chinese_and_stores_what_an_english_run_does(
    name, bench, quick_fits, drawn, request
):
    english = bench(name, scattered(40), report=True)
    drawn.clear()
    request.getfixturevalue("chinese")
    chinese = bench(name, scattered(40), report=True)
    assert chinese.equals(english)
    assert stored_texts(bench.folder / "run 2") == stored_texts(bench.folder / "run 1")
    assert not HAN.search(repr(chinese.results))
    report = visible_text(chinese.results["REPORT"]) if name in having("REPORT") else ""
    assert HAN.search(chinese.informed + report)
    assert english_in(chinese.informed, chinese.warned, report, *drawn) == {}


def test_errors_are_chinese(chinese, refused):
    refused("^图层“samples”没有字段“clay”。", **{**ZINC, "FIELD": "clay"})


def test_a_map_made_in_english_gets_a_chinese_sheet(run, project, tmp_path, request):
    few = {"VARIOGRAM": "1 Nug + 1 Sph(900)", "CELL_SIZE": 100}  # far too small a sill
    maps = {key: str(tmp_path / f"{key}.tif") for key in ("PREDICTION", "UNCERTAINTY")}
    run(**(ZINC | few | maps))
    risk = run("exceedance", **maps, THRESHOLD=500, PROBABILITY=str(tmp_path / "risk.tif"))
    request.getfixturevalue("chinese")
    name = run("mapsheet", INPUT=risk["PROBABILITY"], OUTPUT=str(tmp_path / "sheet.pdf"))["LAYOUT"]
    layout = project.layoutManager().layoutByName(name)
    labels = {at.id(): at.text() for at in layout.items() if isinstance(at, QgsLayoutItemLabel)}
    project.layoutManager().clear()
    assert english_in(*labels.values()) == {}
    assert "普通克里金" in "".join(labels.values()).replace("\n", "")
    assert re.fullmatch("注意：[^。]+。", labels["caution 1"])


def draw_sample(figure):
    axes = figure.subplots()
    axes.plot([0, 1], label=tr("Prediction"))
    axes.set(yticks=[0], yticklabels=[tr("Uncertainty")])
    axes.legend()
    figures.label(axes, figures.printable("有机质", "om"))


def test_a_figure_shows_chinese_with_a_font_of_the_system(chinese, drawn):
    assert page.render(draw_sample, 2).startswith(b"\x89PNG")
    assert {"预测值", "不确定性", "有机质"} <= set(drawn)


def test_without_a_chinese_font_a_figure_is_english(chinese, drawn, monkeypatch, request):
    from matplotlib.image import imread

    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [__file__])  # which is no font
    fonts._chinese_font.cache_clear()
    request.addfinalizer(fonts._chinese_font.cache_clear)
    without = page.render(draw_sample, 2)
    assert {"Prediction", "Uncertainty", "om"} <= set(drawn)
    core.set_language("en")
    pictures = (imread(io.BytesIO(png)) for png in (without, page.render(draw_sample, 2)))
    np.testing.assert_array_equal(*pictures)
