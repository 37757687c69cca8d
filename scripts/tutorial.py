"""The steps of docs/tutorial.md in any language, with its screenshots. `window.py` plays them."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

import processing
from qgis.core import QgsProject
from qgis.gui import QgsModelDesignerDialog, QgsProcessingToolboxTreeView
from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtWidgets import QDockWidget, QSplitter, QToolBar
from qgis.utils import iface

from scripts import user
from soilmapper.core.runtime.translation import language


def steps(folder: Path) -> user.Steps:
    def picture(widget: Any, name: str) -> user.Steps:
        yield from user.settle()
        widget.grab().save(str(folder / f"{name}.png"))

    main = _plain_window()
    yield from user.settle()
    user.choose("Soil Mapper", "Open the Meuse Example")
    yield user.layers
    yield from picture(main, "example")

    user.press(iface.messageBar(), "Map Organic Matter…")
    dialog = yield from user.window()
    _size(dialog, 900, 700)
    yield from picture(dialog, "dialog")
    results = yield from user.run(dialog)
    dialog.close()
    iface.messageBar().clearWidgets()
    maps = {name: _layer_of(results[name]) for name in ("PREDICTION", "UNCERTAINTY")}
    _show_only("samples", maps["PREDICTION"].name())
    yield from picture(main, "prediction")
    _show_only("samples", maps["UNCERTAINTY"].name())
    yield from picture(main, "uncertainty")
    with suppress(ImportError):  # later builds of QGIS have no WebKit
        yield from picture(_report(results["REPORT"]), "report")

    settings = {**maps, "THRESHOLD": 5, "SIDE": "below"}
    user.soon(lambda: processing.execAlgorithmDialog("soilmapper:exceedance", settings))
    dialog = yield from user.window()
    found = {**results, **(yield from user.run(dialog))}
    dialog.close()
    _show_only("samples", _layer_of(found["PROBABILITY"]).name())
    yield from picture(main, "probability")

    layers = user.layers()
    settings = {"INPUT": layers["samples"], "FIELD": "om", "ZONES": layers["flood_plain"]}
    settings.update(COVARIATES=[layers["distance"]], THRESHOLD=5, SIDE="below")
    settings.update(CATEGORICAL_COVARIATES=[layers["soil"], layers["flooding"]])
    user.soon(lambda: processing.execAlgorithmDialog("soilmapper:zonetotals", settings))
    dialog = yield from user.window()
    found.update((yield from user.run(dialog)))
    dialog.close()
    figures = ("RMSE", "RMSE_MEAN", "RMSE_ORDINARY", "EXPECTED_AREA", "TOTAL_AREA")
    figures += ("AREA_BEYOND", "AREA_BEYOND_LOWER", "AREA_BEYOND_UPPER")
    (folder / "figures.txt").write_text("".join(f"{key} {found[key]:.3g}\n" for key in figures))

    names = [layer.name() for layer in (*maps.values(), _layer_of(found["PROBABILITY"]))]
    (folder / "layers.txt").write_text("\n".join(names), encoding="utf-8")

    window = yield from user.variogram_window(layers["samples"], "zinc")
    yield from picture(window, "variogram_window")
    window.close()

    title = "表层土壤有机质" if language().code == "zh_Hans" else "Organic matter in the topsoil"
    settings = {"INPUT": maps["PREDICTION"], "TITLE": title}
    settings.update(SAMPLES=layers["samples"], BOUNDARIES=layers["flood_plain"], DPI=90)
    processing.run("soilmapper:mapsheet", {**settings, "OUTPUT": str(folder / "sheet.png")})

    user.choose("Soil Mapper", "Example Models", "Block kriging and contours")
    designer = yield from user.window(QgsModelDesignerDialog)
    for dock in designer.findChildren(QDockWidget):
        dock.hide()
    designer.resize(980, 570)
    yield from picture(designer, "model")


def _layer_of(path: str) -> Any:
    return next(layer for layer in user.layers().values() if layer.source() == path)


def _plain_window() -> Any:
    """With few toolbars, and the toolbox open at Soil Mapper."""
    main = iface.mainWindow()
    main.resize(1240, 780)
    for bar in main.findChildren(QToolBar):
        if bar.parent() is main:
            bar.setVisible(bar.objectName() in ("mFileToolBar", "mMapNavToolBar"))
    sides = _only_legend_and_toolbox()
    main.resizeDocks(sides, [290, 370], Qt.Orientation.Horizontal)
    tree = sides[1].findChild(QgsProcessingToolboxTreeView)
    for row in range(tree.model().rowCount()):
        if (index := tree.model().index(row, 0)).data() == "Soil Mapper":
            tree.expandRecursively(index)
            tree.scrollTo(index, tree.ScrollHint.PositionAtTop)
    return main


def _only_legend_and_toolbox() -> list[Any]:
    docks = {dock.objectName(): dock for dock in iface.mainWindow().findChildren(QDockWidget)}
    sides = [docks["Layers"], docks["ProcessingToolbox"]]
    for dock in docks.values():
        dock.setVisible(dock in sides)
    return sides


def _size(dialog: Any, width: int, height: int) -> None:
    dialog.resize(width, height)
    dialog.findChild(QSplitter).setSizes([600, 300])


def _show_only(*names: str) -> None:
    for node in QgsProject.instance().layerTreeRoot().findLayers():
        node.setItemVisibilityChecked(node.name() in names)
        node.setExpanded(False)  # the legend misses a change to what it believes already
        node.setExpanded(node.name() == names[-1])
    _only_legend_and_toolbox()


def _report(path: str) -> Any:
    from qgis.PyQt.QtWebKitWidgets import QWebView

    view = QWebView()
    view.resize(960, 900)
    view.load(QUrl.fromLocalFile(path))
    view.show()
    return view
