"""What a user does in the QGIS window besides the tutorial. `test_window.py` has it played."""

import html
import re
import runpy
import sys
from pathlib import Path

import processing
import qgis.utils
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from processing.modeler.ModelerParametersDialog import ModelerParametersDialog
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsProcessingContext,
    QgsProcessingModelAlgorithm,
    QgsProject,
    QgsVectorLayer,
)
from qgis.gui import QgsModelDesignerDialog
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtWidgets import QTreeWidget
from qgis.utils import iface

from scripts import user
from soilmapper.algorithms.layers.files.compatibility import make_field
from tests.shortcuts import NO_FIGURES, QUICK_FITS, taken

RAMP = "singlebandpseudocolor"


def steps(folder):
    assert sys.modules["soilmapper"].__file__.startswith(str(folder))
    yield from example_in_a_project_of_another_crs()
    for errand in (batch, rerun, model, console, manual, survey, every_dialog):
        with taken(QUICK_FITS, NO_FIGURES):  # the tutorial runs in full
            yield from errand(folder)
        project = QgsProject.instance()
        project.removeMapLayers([item.id() for name, item in user.layers().items() if ":" in name])
    switch_off_and_on()


def example():
    user.choose("Soil Mapper", "Open the Meuse Example")
    yield from user.settle()


def invitations():
    return sum(item.title() == "Soil Mapper" for item in iface.messageBar().items())


def example_in_a_project_of_another_crs():
    project = QgsProject.instance()
    project.addMapLayer(QgsVectorLayer("Point?crs=EPSG:4289", "own", "memory"))
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:4289"))
    yield from user.settle()
    yield from example()
    yield from example()
    assert project.crs().authid() == "EPSG:4289"
    assert iface.mapCanvas().extent().contains(5.74, 50.98)
    assert iface.mapCanvas().extent().height() < 0.1
    assert [layer.isValid() for layer in project.mapLayers().values()] == [True] * 7
    assert iface.activeLayer().name() == "samples"
    assert invitations() == 1
    project.clear()
    assert invitations() == 0
    yield from example()
    assert project.crs().authid() == "EPSG:28992"


def styles(before):
    """Of the layers that have come since."""
    return {
        name: layer.renderer().type() if layer.renderer() else "table"
        for name, layer in user.layers().items()
        if name not in before
    }


def latest_report():
    """As the Results Viewer lists it."""
    return iface.mainWindow().findChild(QTreeWidget, "treeResults").topLevelItem(0).text(0)


def designed(name):
    """Open a sheet's layout, and then remove its layers."""
    project = QgsProject.instance()
    designer = iface.openLayoutDesigner(project.layoutManager().layoutByName(name))
    yield from user.settle()
    designer.close()
    project.removeMapLayers(project.layerTreeRoot().findGroup(name).findLayerIds())


def every_dialog(folder):
    """With what it cannot do without, and all else as the dialog fills it in."""
    layer = user.layers()
    assert layer["samples"].setSubsetString("zinc > 500")  # a third of them
    layer["samples"].addExpressionField("if(elev < 7.5, 'low', 'high')", make_field("level", str))
    samples = {"INPUT": layer["samples"], "FIELD": "om", "CELL_SIZE": 100}
    drift = {**samples, "COVARIATES": [layer["distance"].id()]}
    horizons = {"INPUT": layer["made_up_horizons"], "TOP_FIELD": "top_cm"}
    horizons["BOTTOM_FIELD"] = "bottom_cm"
    special = {
        "standarddepths": {**horizons, "FIELDS": ["ph"]},
        "carbonstock": {**horizons, "CARBON_FIELD": "carbon"},
        "cokriging": {**samples, "SECONDARY": layer["samples"], "SECONDARY_FIELDS": ["zinc"]},
        "texture": {**samples, "SAND_FIELD": "copper", "CLAY_FIELD": "elev", "METHOD": "idw"},
        "soilclasses": {**drift, "FIELD": "level", "TREES": 25},
        "terrain": {"INPUT": layer["elevation"]},
        "classareas": {"INPUT": layer["elevation"]},
        "validate": {**samples, "FIELD": "elev", "RASTER": layer["elevation"]},
        "exceedance": {
            "PREDICTION": layer["soil"],
            "UNCERTAINTY": layer["distance"],
            "THRESHOLD": 2,
        },
        "mapproperties": {**samples, "FIELDS": ["om"], "METHOD": "idw"},
        "simulate": {**samples, "REALIZATIONS": 3},
        "zonetotals": {**samples, "ZONES": layer["flood_plain"], "METHOD": "idw"},
        "sampledesign": {"MASK": layer["flood_plain"], "COUNT": 5},
        "managementzones": {"LAYERS": [layer["distance"].id()]},
        "prescription": {"INPUT": layer["soil"], "RATES": "100; 200; 300", "PRODUCT": "lime"},
        "mapsheet": {"INPUT": layer["elevation"], "SAMPLES": layer["samples"], "DPI": 50},
        "compare": {**samples, "METHODS": ["idw"]},
    }
    for algorithm in QgsApplication.processingRegistry().providerById("soilmapper").algorithms():
        name = algorithm.name()
        dialog = processing.createAlgorithmDialog(algorithm.id(), special.get(name, drift))
        dialog.show()
        results = yield from user.run(dialog)
        dialog.close()
        arrived = styles(layer)
        assert "REPORT" in results or name in ("terrain", "mapsheet"), name
        if name == "mapsheet":
            yield from designed(results["LAYOUT"])
            continue
        assert arrived or name == "describe", name
        if "REPORT" in results:
            title = re.findall("<title>(.*)</title>", Path(results["REPORT"]).read_text())[0]
            assert latest_report().startswith(f"{html.unescape(title)} ["), name
        assert all(": " in title for title in arrived), arrived
        assert not {"singlebandgray"} & set(arrived.values()), arrived
        if name == "mapproperties":
            root = QgsProject.instance().layerTreeRoot()
            group = root.findGroup("samples: inverse distance weighting")
            grouped = [node.name() for node in group.children()]
            assert grouped == ["om: prediction", "om: uncertainty", "samples: summary"], grouped
            assert sorted(arrived.values()) == [RAMP, RAMP, "table"], arrived
        elif name == "simulate":
            assert arrived == {"om: realisations": RAMP}
        elif name == "zonetotals":
            assert arrived == {"om: zone totals": "graduatedSymbol"}
        elif name == "soilclasses":
            assert arrived["level: most probable class"] == "paletted", arrived
        elif name == "texture":
            assert next(iter(arrived.items())) == ("texture: classes", "paletted"), arrived
        elif name == "carbonstock":
            assert arrived == {"0-30 cm: carbon stocks": "graduatedSymbol"}
        elif name == "cleanpoints":
            assert sorted(arrived.values()) == ["categorizedSymbol", "graduatedSymbol"], arrived
        elif name == "managementzones":
            assert sorted(arrived.values()) == ["categorizedSymbol", "paletted"], arrived
        elif name == "prescription":
            assert arrived == {"lime: prescription": "categorizedSymbol", "lime: rate map": RAMP}
        elif name == "classareas":
            node = (
                QgsProject.instance().layerTreeRoot().findLayer(user.layers()["elevation: classes"])
            )
            entries = iface.layerTreeView().layerTreeModel().layerLegendNodes(node)
            assert entries[0].data(0) == "Class areas"
        elif algorithm.groupId() == "map":
            assert arrived == {"om: prediction": RAMP, "om: uncertainty": RAMP}, name
            order = ["samples", "flood_plain", "om: prediction", "om: uncertainty", "distance"]
            assert [title for title in user.layers() if title in order] == order, name
        QgsProject.instance().removeMapLayers([user.layers()[title].id() for title in arrived])


def batch(folder):
    before = user.layers()
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("soilmapper:idw")
    dialog = BatchAlgorithmDialog(algorithm, iface.mainWindow())
    dialog.show()
    panel = dialog.mainWidget()
    panel.addRow()
    panel.checkLoadLayersOnCompletion.setChecked(True)
    for row, field in enumerate(("lead", "zinc")):
        wrappers = {item.parameterDefinition().name(): item for item in panel.wrappers[row] if item}
        for name, value in (("INPUT", before["samples"]), ("FIELD", field)):
            wrappers[name].setParameterValue(value, QgsProcessingContext())
        for name, suffix in (("PREDICTION", "tif"), ("REPORT", "html")):
            cell = panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column[name])
            cell.setValue(str(folder / f"{row}.{suffix}"))
    user.press(dialog, "Run")
    yield lambda: len(styles(before)) == 2
    yield from user.settle()
    assert dialog.runButton().isEnabled()
    dialog.close()
    assert sorted(path.name for path in folder.glob("?.html")) == ["0.html", "1.html"]
    assert styles(before) == {"lead: prediction": RAMP, "zinc: prediction": RAMP}


def rerun(folder):
    """The dialog runs on another thread."""
    before = user.layers()
    for field, largest in (("zinc", 1839), ("cadmium", 18.11)):
        settings = {"INPUT": before["samples"], "FIELD": field, "TRANSFORM": "none"}
        dialog = processing.createAlgorithmDialog(
            "soilmapper:idw", {**settings, "PREDICTION": f"{folder}//again.tif"}
        )
        dialog.show()
        yield from user.run(dialog)
        dialog.close()
        layer = user.layers()[f"{field}: prediction"]
        shown = layer.dataProvider().bandStatistics(1).maximumValue
        assert largest / 2 < shown <= largest, (field, shown)
        assert 0.3 < layer.renderer().classificationMax() / shown < 1.2
    assert "zinc: prediction" not in user.layers()


def model(folder):
    before = user.layers()
    user.choose("Soil Mapper", "Example Models", "Block kriging and contours")
    designer = yield from user.window(QgsModelDesignerDialog)
    assert not designer.model().sourceFilePath()
    user.soon(designer.actionRun().trigger)
    dialog = yield from user.window()
    dialog.setParameters(
        {"samples": before["samples"], "property": "om", "area": before["flood_plain"]}
    )
    yield from user.run(dialog)
    dialog.close()
    yield from user.settle()
    designer.close()
    assert styles(before) == {
        "Block means": RAMP,
        "om: uncertainty": RAMP,
        "Contours": "singleSymbol",
    }
    assert list(styles(before)) == ["Contours", "Block means", "om: uncertainty"]


def console(folder):
    before = user.layers()
    runpy.run_path(str(sys.modules["soilmapper.files"].ROOT / "examples" / "console.py"))
    yield from user.settle()
    names = ("zinc: prediction", "zinc: lower limit", "zinc: upper limit")
    assert styles(before) == dict.fromkeys((*names, "zinc above 500: probability"), RAMP)


def survey(folder):
    before = user.layers()
    user.choose("Soil Mapper", "Open the Made-up Soil Survey")
    yield lambda: user.layers().keys() - before.keys()
    assert user.layers().keys() - before.keys() == {"made_up_horizons", "made_up_districts"}


def manual(folder):
    dialog = processing.createAlgorithmDialog("soilmapper:hasm")
    dialog.show()
    yield from user.settle()
    user.press(dialog, "Help")
    reader = yield from user.window(sys.modules["soilmapper.desktop.manual"].Manual)
    pages = reader.browser
    assert pages.page.name == "hasm.md"

    pages.anchorClicked.emit(QUrl("algorithms.md#soilmapperidw"))
    yield from user.settle()
    top = pages.cursorForPosition(pages.viewport().rect().topLeft())
    assert top.block().text() == "soilmapper:idw"
    pages.back()
    assert pages.page.name == "hasm.md"

    user.choose("Soil Mapper", "Manual")
    yield lambda: pages.page.name == "README.md"
    pages.anchorClicked.emit(QUrl("tutorial.md"))
    yield from user.settle()
    assert pages.horizontalScrollBar().maximum() == 0
    document = pages.document()
    assert document.resource(document.ResourceType.ImageResource, QUrl("images/report.png")).width()
    dialog.close()

    kriging = QgsApplication.processingRegistry().createAlgorithmById("soilmapper:cokriging")
    step = ModelerParametersDialog(kriging, model := QgsProcessingModelAlgorithm())
    step.show()
    yield from user.settle()
    user.press(step, "Help")
    yield lambda: pages.page.name == "cokriging.md"
    step.close()
    assert not model.childAlgorithms()


def switch_off_and_on():
    def presence():
        entries = [item.text() for item in iface.pluginMenu().actions()].count("Soil Mapper")
        buttons = [item.text() for item in iface.pluginToolBar().actions()]
        assert buttons.count("Variogram Window…") == entries
        return entries, bool(QgsApplication.processingRegistry().providerById("soilmapper"))

    assert qgis.utils.unloadPlugin("soilmapper")
    assert presence() == (0, False)
    assert invitations() == 0
    assert sys.modules[ModelerParametersDialog.__module__].webbrowser is sys.modules["webbrowser"]
    assert qgis.utils.loadPlugin("soilmapper")
    assert qgis.utils.startPlugin("soilmapper")
    assert presence() == (1, True)
