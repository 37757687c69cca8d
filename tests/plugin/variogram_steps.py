"""What a user does in the variogram window. `test_window.py` has it played in a real QGIS."""

import sys
import threading

import numpy as np
import processing
import qgis.utils
from numpy.testing import assert_allclose
from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QPointF, Qt
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtTest import QTest
from qgis.utils import iface

from scripts import user
from scripts.headless import CHECKOUT
from soilmapper.core import parse_variogram
from soilmapper.desktop.variogram.background import THREAD_NAME

sys.path.append(str(CHECKOUT / "tests"))
from using import points_layer, raster

CURVE = QColor("#b5651d")


def steps(folder):
    user.choose("Soil Mapper", "Open the Meuse Example")
    samples = (yield user.layers)["samples"]
    [button] = [at for at in iface.pluginToolBar().actions() if at.text() == "Variogram Window…"]
    button.trigger()
    window = yield from user.variogram_window(samples, "zinc")
    for errand in (first_sight, drags, typing, forms, cloud, every_tool, table, interruptions):
        yield from errand(window, samples, folder)


def idle(window):
    yield lambda: not window.is_busy


def model_of(window):
    return parse_variogram(window.text.text())


def pick(box, text):
    box.setCurrentText(text)
    box.activated.emit(box.currentIndex())


def type_into(widget, text):
    widget.selectAll()
    QTest.keyClicks(widget, text)
    QTest.keyClick(widget, Qt.Key.Key_Return)


def drag(chart, name, x, y):
    """None keeps that coordinate."""
    [handle] = [item for item in chart.handles() if item.name == name]
    end = chart.point(handle.x if x is None else x, handle.y if y is None else y)
    user.drag(chart, chart.point(handle.x, handle.y), end)


def has_curve_at(chart, x, y):
    picture = chart.grab().toImage()
    middle = (chart.point(x, y) * picture.devicePixelRatio()).toPoint()
    near = (picture.pixelColor(middle.x(), middle.y() + step) for step in range(-2, 3))
    return CURVE in near


def first_sight(window, samples, folder):
    given = {"INPUT": samples, "FIELD": "zinc"}
    fitted = processing.run("soilmapper:variogram", given)["FITTED_VARIOGRAM"]
    assert window.text.text() == fitted
    assert window.trial.current[0].text() == window.trial.fitted[0].text() != ""
    assert "Distances are in metres" in window.notes.toPlainText()
    yield from idle(window)


def drags(window, samples, folder):
    chart, first, before = window.curve, model_of(window), window.trial.current[0].text()
    old_preview = window.trial.preview.trial.values
    assert has_curve_at(chart, 1400, first.sill)
    drag(chart, "sill", None, 0.5)
    assert_allclose(model_of(window).sill, 0.5, atol=0.005)
    assert has_curve_at(chart, 1400, 0.5)
    assert not has_curve_at(chart, 1400, first.sill)
    drag(chart, "range", 700, None)
    drag(chart, "nugget", None, 0.15)
    model = model_of(window)
    assert_allclose((model.nugget, model.sill), (0.15, 0.5), atol=0.005)
    assert_allclose(model.practical_range, 700, atol=10)
    assert has_curve_at(chart, 350, 0.15 + 0.35 * (0.75 - 0.0625))  # spherical, at half its range
    assert window.numbers.range.value() == model.practical_range

    window.tabs.setCurrentIndex(2)
    yield from user.settle(0.1)
    drag(window.map, "major axis", 600, 800)
    drag(window.map, "minor axis", 0.8 * 400, -0.6 * 400)
    [main] = model_of(window).spatial
    assert_allclose((main.range, main.angle, main.ratio), (1000, 36.9, 0.4), rtol=0.05)
    window.tabs.setCurrentIndex(0)

    yield from idle(window)
    assert window.trial.current[0].text() != before == window.trial.fitted[0].text()
    assert not np.allclose(window.trial.preview.trial.values, old_preview)
    action_for(window, "Ordinary kriging…")
    dialog = yield from user.window()
    results = yield from user.run(dialog)
    dialog.close()
    given = {"INPUT": samples, "FIELD": "zinc", "VARIOGRAM": window.text.text()}
    typed = processing.run("soilmapper:ordinarykriging", {**given, "PREDICTION": f"{folder}/t.tif"})
    assert np.array_equal(raster(results["PREDICTION"]).values, raster(typed["PREDICTION"]).values)
    assert window.trial.current[0].text() == f"{results['RMSE']:.4g}"


def action_for(window, text):
    [action] = [item for item in window.map_button.menu().actions() if item.text() == text]
    user.soon(action.trigger)


def typing(window, samples, folder):
    type_into(window.text, "0.05 Nug + 0.59 Sph(900)")
    assert window.text.text() == "log: 0.05 Nug + 0.59 Sph(900)"
    type_into(window.numbers.nugget, "0,1")
    type_into(window.numbers.range, "800")
    type_into(window.numbers.ratio, "0.5")
    type_into(window.numbers.sill, "nonsense")
    assert window.text.text() == "log: 0.1 Nug + 0.54 Sph(800, 0, 0.5)"
    type_into(window.lags.lag_width, "400")
    yield from idle(window)
    assert len(window.classes.empirical[0].gamma) == 4
    assert window.text.text() == "log: 0.1 Nug + 0.54 Sph(800, 0, 0.5)"
    type_into(window.lags.lag_width, "0.001")
    yield from idle(window)
    assert "more than 1,000 classes" in window.notes.toPlainText()
    assert window.lags.lag_width.value() == 400
    type_into(window.numbers.range, "1,200")
    samples.setSubsetString("zinc < 1000")
    yield from idle(window)
    assert len(window.survey.samples) == samples.featureCount() < 155
    assert window.text.text() == "log: 0.1 Nug + 0.54 Sph(1200, 0, 0.5)"
    samples.setSubsetString("")
    yield from idle(window)
    type_into(window.lags.lag_width, "0")
    pick(window.lags.transform, "sqrt")
    type_into(window.numbers.nugget, "0.2")  # before that fit has ended
    yield from idle(window)
    assert window.lags.transform.currentText() == window.model.scale == "log"

    type_into(window.text, "0.05 Nug + 0.59 Spl(900)")
    assert "Cannot read the variogram" in window.notes.toPlainText()
    assert not window.map_button.isEnabled()
    type_into(window.text, "none: 0.05 Nug + 0.59 Sph(900)")
    yield from idle(window)
    assert window.lags.transform.currentText() == window.classes.transform == "none"
    assert "intervals contain only 0%" in window.notes.toPlainText()


def forms(window, samples, folder):
    pick(window.lags.transform, "sqrt")
    for form, ending in (
        ("gaussian", "Gau"),
        ("nugget", "Nug"),
        ("linear", "Lin"),
        ("nested", "Sph"),
    ):
        pick(window.numbers.form, form)
        yield from idle(window)
        assert (model_of(window).scale, model_of(window).structures[-1].kind) == ("sqrt", ending)
        for chart in (window.curve, window.map):
            for handle in chart.handles():
                for x, y in ((-1e4, -1e4), (1e4, 1e3), (0, 0)):
                    user.drag(chart, chart.point(handle.x, handle.y), QPointF(x, y))
                    assert model_of(window) == window.model
    pick(window.numbers.form, "auto")
    pick(window.lags.transform, "auto")
    yield from idle(window)


def cloud(window, samples, folder):
    window.tabs.setCurrentIndex(3)
    yield from user.settle(0.1)
    chart, pairs = window.cloud, window.cloud.cloud
    distance, gamma = pairs.distance[pairs.gamma.argmax()], pairs.gamma.max()
    user.drag(chart, chart.point(distance, gamma), chart.point(distance, gamma))
    one, other = samples.selectedFeatures()
    assert_allclose(one.geometry().distance(other.geometry()), distance)
    assert_allclose(np.log(one["zinc"] / other["zinc"]) ** 2 / 2, gamma)
    user.drag(chart, chart.point(0, 5), chart.point(1600, 3))
    assert samples.selectedFeatureCount() > 10
    window.tabs.setCurrentIndex(0)


def every_tool(window, samples, folder):
    entries = [
        item.text() for item in window.map_button.menu().actions() if item.text()[-1:] == "…"
    ]
    assert len(entries) == 9
    for text in entries:
        action_for(window, text)
        dialog = yield lambda: next(user.windows(user.ALGORITHM_DIALOG), None)
        widgets = dialog.mainWidget().wrappers
        filled = {key: widgets[key].parameterValue() for key in ("FIELD", "TRANSFORM", "VARIOGRAM")}
        dialog.close()
        yield from user.settle(0.05)
        assert (filled["FIELD"], filled["TRANSFORM"]) == ("zinc", "log"), text
        assert (filled["VARIOGRAM"] or "") == (
            "" if text == "Cokriging…" else window.text.text()
        ), text


def table(window, samples, folder):
    rows = (f"{at.geometry().asPoint().toString(0)},{at['zinc']}" for at in samples.getFeatures())
    (folder / "lab.csv").write_text("\n".join(["east,north,zinc", *rows]))
    expected = window.text.text()
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(str(folder / "lab.csv"), "lab"))
    assert window.text.text() == expected
    form = window.samples
    form.layers.setLayer(layer)
    assert form.x_field.isVisible()
    assert window.text.text() == ""
    form.crs.setCrs(QgsCoordinateReferenceSystem("EPSG:28992"))
    for box, name in ((form.field, "zinc"), (form.x_field, "east"), (form.y_field, "east")):
        box.setField(name)
    assert "are both 'east'" in window.notes.toPlainText()
    form.y_field.setField("north")
    yield from idle(window)
    assert window.text.text() == expected


def many_samples(window):
    rows = np.random.default_rng(0).uniform(1, 1000, (3000, 3)).tolist()
    layer = QgsProject.instance().addMapLayer(points_layer(rows, name="many"))
    window.samples.layers.setLayer(layer)
    window.samples.field.setField("z")
    assert window.is_busy
    return layer


def interruptions(window, samples, folder):
    def threads_ended():
        return not any(thread.name == THREAD_NAME for thread in threading.enumerate())

    QgsProject.instance().removeMapLayer(many_samples(window))
    assert (window.survey, window.model, window.is_busy) == (None, None, False)
    yield threads_ended
    yield from user.settle(0.1)
    assert window.text.text() == ""

    layer = many_samples(window)
    assert not threads_ended()
    window.close()
    yield threads_ended
    assert window.model is None
    window.show()
    yield lambda: window.model
    assert window.is_busy  # with the cross-validation
    QgsProject.instance().removeMapLayer(layer)
    yield threads_ended
    assert window.trial.preview.trial is None

    many_samples(window)
    assert qgis.utils.unloadPlugin("soilmapper")
    yield threads_ended
    QgsProject.instance().clear()
    yield from user.settle(0.2)
