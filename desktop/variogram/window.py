"""Plugins > Soil Mapper > Variogram Window: its parts, and what follows from each change."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, Callable

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import Qt, QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QIcon
from qgis.PyQt.QtWidgets import (
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QMenu,
    QPlainTextEdit,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ...algorithms.layers.read.samples import Survey
from ...algorithms.reports.variogram import in_words
from ...core.data.transform_names import TRANSFORM_CHOICES
from ...core.runtime.arrays import Array
from ...core.runtime.errors import SoilMapperError
from ...core.runtime.translation import tr, translated
from ...core.runtime.wording import paragraphs, sentences
from ...core.variogram.models import Variogram
from ...core.variogram.notation import format_variogram, parse_variogram
from ...core.variogram.selection import VariogramFitting
from ...files import icon_path, manual_address
from . import study
from .background import Job, Worker
from .model_charts import CurveChart, DirectionsChart, MapChart
from .model_form import LagForm, ModelForm
from .sample_charts import CloudChart
from .sample_form import SampleForm
from .trial_panel import TrialPanel
from .widgets import new_button, new_label

# A drag starts no trial until it pauses for this long.
_PAUSE_MILLISECONDS = 150
_SECONDS_TO_STOP = 2
_DIRECT = ("ordinarykriging", "blockkriging", "simulate", "hasm")
_OF_RESIDUALS = ("externaldriftkriging", "regressionkriging", "oklm", "gwrk")
_JOINT = ("cokriging",)


class VariogramWindow(QWidget):
    """`open_tool` opens the dialog of the algorithm with that id, filled in with the parameters."""

    def __init__(self, parent: Any, open_tool: Callable[[str, dict[str, Any]], None]) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setWindowTitle(translated(tr("Soil Mapper: Variogram")))
        self.setWindowIcon(QIcon(icon_path("variogram")))
        self._open_tool = open_tool
        self.survey: Survey | None = None
        self.classes: study.Classes | None = None
        self.model: Variogram | None = None
        self._fitted: Variogram | None = None
        # By the step that they come from: reading, classes, text or trial.
        self._messages: dict[str, list[str]] = {}
        self._is_fitting = False
        self._choice: dict[str, Any] = {}
        self._resume: Callable[[], None] | None = None

        self.samples, self.lags, self.numbers = SampleForm(), LagForm(), ModelForm()
        self.curve, self.directions = CurveChart(), DirectionsChart()
        self.map, self.cloud, self.trial = MapChart(), CloudChart(), TrialPanel()
        self.tabs, self.text, self.notes = QTabWidget(), QLineEdit(), QPlainTextEdit()
        self.map_button, self._cloud_hint = new_button(tr("Map with This Model")), QLabel()
        self._arrange()

        self._classifier, self._pairer, self._tester = self._workers = Worker(), Worker(), Worker()
        self._pause = QTimer(self)
        self._pause.setSingleShot(True)
        self._pause.setInterval(_PAUSE_MILLISECONDS)
        self._connect()
        self._read()

    @property
    def is_busy(self) -> bool:
        return self._pause.isActive() or any(worker.is_busy for worker in self._workers)

    def stop(self) -> None:
        """Before the plugin is unloaded."""
        self.close()
        self._cancel()
        for worker in self._workers:
            worker.wait(_SECONDS_TO_STOP)

    def parameters_for(self, tool: str) -> dict[str, Any]:
        """The text has the transform as its prefix. Cokriging needs a joint model instead."""
        found, scale = self.samples.parameters(), self.classes.transform if self.classes else "auto"
        if scale in TRANSFORM_CHOICES:
            found["TRANSFORM"] = scale
        if self.model is not None and tool not in _JOINT:
            found["VARIOGRAM"] = format_variogram(self.model)
        return found

    def closeEvent(self, event: Any) -> None:
        if self.is_busy:
            self._resume = partial(self._classify, self._is_fitting)
        self._cancel()

    def showEvent(self, event: Any) -> None:
        resume, self._resume = self._resume, None
        if resume is not None:
            resume()

    def _arrange(self) -> None:
        for chart, title, hint in (
            (
                self.curve,
                tr("Variogram"),
                tr(
                    "Drag a handle to change the model. A dashed line shows the model along the "
                    "minor axis."
                ),
            ),
            (self.directions, tr("Directions"), tr("In degrees clockwise from north.")),
            (
                self.map,
                tr("Variogram Map"),
                tr("Drag the axes of the ellipse to set the anisotropy."),
            ),
            (self.cloud, tr("Cloud"), ""),
        ):
            label = new_label(hint) if hint else self._cloud_hint
            label.setWordWrap(True)
            page = QWidget()
            page.setLayout(_stacked(QVBoxLayout(), chart, label, stretched=chart))
            self.tabs.addTab(page, translated(title))
        self.text.setPlaceholderText("0.05 Nug + 0.59 Sph(900)")
        tip = tr("The model in the notation of the tools. You can type or paste another model.")
        self.text.setToolTip(translated(tip))
        self.notes.setReadOnly(True)
        self.notes.setFixedHeight(4 * self.fontMetrics().lineSpacing() + 12)
        self.map_button.setMenu(self._tools_menu())
        manual = new_button(tr("Help"))
        manual.clicked.connect(lambda: QDesktopServices.openUrl(QUrl(manual_address("variograms"))))
        forms = _stacked(QVBoxLayout(), self.samples, self.lags, self.numbers)
        forms.addStretch()
        above = QHBoxLayout()
        above.addLayout(forms)
        above.addWidget(self.tabs, 2)
        above.addWidget(self.trial, 1)
        below = new_label(tr("Model")), self.text, self.map_button, manual
        layout = QVBoxLayout(self)
        layout.addLayout(above, 1)
        layout.addLayout(_stacked(QHBoxLayout(), *below, stretched=self.text))
        layout.addWidget(self.notes)
        self.resize(1150, 640)

    def _tools_menu(self) -> QMenu:
        menu = QMenu(self)
        for heading, tools in (
            ("", _DIRECT),
            (tr("With covariates, as the model of the residuals"), _OF_RESIDUALS),
            (tr("With a joint model, which the tool fits itself"), _JOINT),
        ):
            if heading:
                menu.addSeparator()
                menu.addAction(translated(heading)).setEnabled(False)
            for tool in tools:
                if entry := QgsApplication.processingRegistry().algorithmById(f"soilmapper:{tool}"):
                    action = menu.addAction(entry.icon(), f"{entry.displayName()}…")
                    action.triggered.connect(lambda _, tool=tool: self._map_with(tool))
        return menu

    def _connect(self) -> None:
        self.samples.changed.connect(self._read)
        for signal in (self.lags.transform.activated, self.numbers.form.activated):
            signal.connect(lambda _: self._classify(fits=True))
        self.numbers.fit.clicked.connect(lambda: self._classify(fits=True))
        self.lags.lag_width.valueChanged.connect(lambda at: self._set_lags(width=at or None))
        self.lags.longest.valueChanged.connect(lambda at: self._set_lags(max_distance=at or None))
        for source in (self.numbers, self.curve, self.map):
            source.shaped.connect(self._shape)
        self.text.textEdited.connect(lambda: self._take_text(is_finished=False))
        self.text.editingFinished.connect(lambda: self._take_text(is_finished=True))
        self.cloud.picked.connect(self._select)
        self._pause.timeout.connect(self._try_model)
        self._classifier.finished.connect(self._show_classes)
        self._pairer.finished.connect(self._show_pairs)
        self._tester.finished.connect(self._show_trial)

    def _cancel(self) -> None:
        self._pause.stop()
        for worker in self._workers:
            worker.cancel()

    def _read(self) -> None:
        """If only the layer's contents have changed, the lags and a shaped model stay."""
        self._cancel()
        earlier, self._choice = self._choice, self.samples.parameters()
        is_same = self._choice == earlier
        shaped = self.model if is_same and self._is_shaped else None
        self.survey, self._messages, self._resume = None, {}, None
        self._clear()
        self._show_model(shaped)
        if not is_same:
            self.lags.reset()
        if not self._choice:
            self._messages["reading"] = [tr("Pick a layer of samples, and the property to study.")]
        elif self.isHidden():
            self._resume = self._read
        else:
            try:
                self.survey, self._messages["reading"] = self.samples.read()
            except SoilMapperError as error:
                self._messages["reading"] = [error.message]
        self._classify(fits=shaped is None)

    @property
    def _is_shaped(self) -> bool:
        """Whether the model is the user's own, and not the fitted one."""
        return self.model is not None and self.model != self._fitted

    def _clear(self) -> None:
        self.classes = self._fitted = None
        self._show_model(None)
        for chart in (self.curve, self.directions):
            chart.show_classes(None)
        self._show_pairs(None)
        self.trial.clear()

    def _set_lags(self, **change: Any) -> None:
        """A model that the user has shaped stays."""
        self.lags.classes = replace(self.lags.classes, **change)
        self._classify(fits=not self._is_shaped)

    def _classify(self, fits: bool) -> None:
        if self.survey is not None:
            self._cancel()
            self.trial.fade()
            self._is_fitting, transform = fits, self.lags.transform.currentText()
            if not fits and self.model is not None:
                transform = self._keep_scale_of(self.model)
            form, lags = self.numbers.form.currentText(), self.lags.classes
            fitting = VariogramFitting(form, classes=lags, transform=transform)
            self._classifier.start(partial(study.classify, self.survey.samples, fitting, fits))
        self._show_notes()

    def _keep_scale_of(self, model: Variogram) -> str:
        """The box of the transform must not name another. It returns that scale."""
        scale = model.scale or "none"
        if self.lags.transform.currentText() != "auto":
            self.lags.show_transform(scale)
        return scale

    def _show_classes(self, job: Job) -> None:
        self._messages.update(classes=[job.failure] if job.failure else job.warnings, trial=[])
        self._is_fitting = False
        if job.failure and self.classes and self.model and self._is_on_scale(self.model):
            # The change was refused, so all goes back to how it was.
            self.lags.classes = self.classes.given_lags
            self.lags.show_lags(self.classes.lags)
            self._keep_scale_of(self.model)
            self._pairer.start(partial(study.find_pairs, self.classes))
            self._try_model()
        elif job.failure:
            self._clear()
        else:
            self.classes = classes = job.result
            self.lags.show_lags(classes.lags)
            for chart in (self.curve, self.directions):
                chart.show_classes(classes)
            if classes.fitted is not None:
                self._fitted = classes.fitted
                self._show_model(classes.fitted)
            self._show_pairs(None)
            self._pairer.start(partial(study.find_pairs, classes))
            self._try_model()
        self._show_notes()

    def _is_on_scale(self, model: Variogram) -> bool:
        return self.classes is not None and self.classes.transform == (model.scale or "none")

    def _show_pairs(self, job: Job | None) -> None:
        cloud, found = job.result if job and job.result else (None, None)
        self.map.show_map(found)
        self.cloud.show_cloud(cloud, self.classes)
        hint = tr("Click a pair, or drag a box, to select the samples on the map.")
        if cloud is not None and cloud.total > len(cloud.gamma):
            shown = tr(
                "Of {total:,} pairs, the chart shows those that differ most and a random subset.",
                total=cloud.total,
            )
            hint = sentences(hint, shown)
        self._cloud_hint.setText(translated(job.failure if job and job.failure else hint))
        self._show_notes()

    def _take_text(self, is_finished: bool) -> None:
        """Unfinished text is no fault yet. Text without a prefix is on the current scale."""
        if self.survey is None or not self.text.isModified():
            return
        try:
            typed = parse_variogram(self.text.text())
        except SoilMapperError as error:
            self._messages["text"] = [error.message] if is_finished else []
            self.map_button.setEnabled(False)
            self._show_notes()
            return
        current = self.classes.transform if self.classes else "none"
        scale = typed.scale or current
        self._shape(replace(typed, scale=None).on_scale(scale), rewrites_text=is_finished)
        if scale != current or self.classes is None:
            self.lags.show_transform(scale)
            self._classify(fits=False)

    def _shape(self, model: Variogram, rewrites_text: bool = True) -> None:
        """The user's change wins over a fit that is still under way."""
        self._show_model(model, rewrites_text)
        self._tester.cancel()
        self.trial.fade()
        if self._classifier.is_busy:
            self._classify(fits=False)
        else:
            self._pause.start()
        self._show_notes()

    def _show_model(self, model: Variogram | None, rewrites_text: bool = True) -> None:
        self.model = model
        self._messages.update(text=[], trial=[])
        if rewrites_text:
            self.text.setText(format_variogram(model) if model else "")
        for view in (self.numbers, self.curve, self.directions, self.map):
            view.show_model(model)
        self.map_button.setEnabled(model is not None)

    def _try_model(self) -> None:
        if self.survey is not None and self.model is not None:
            self._tester.start(partial(study.try_out, self.survey.samples, self.model))

    def _show_trial(self, job: Job) -> None:
        self._messages["trial"] = [job.failure] if job.failure else job.warnings
        if self.survey is not None:
            is_fitted = self.model == self._fitted
            self.trial.show_trial(job.result, self.survey.samples.coordinates, is_fitted)
        self._show_notes()

    def _show_notes(self) -> None:
        lines = [text for texts in self._messages.values() for text in texts]
        if self._classifier.is_busy:
            lines.insert(0, tr("Computing…"))
        elif self.model is not None and self.survey is not None:
            unit = tr("Distances are in {unit}.", unit=self.survey.projection.unit)
            lines.append(sentences(in_words(self.model), unit))
        for chart in (self.curve, self.directions, self.map, self.cloud):
            chart.placeholder = tr("Computing…") if self.is_busy else paragraphs(*lines[-1:])
            chart.update()
        self.notes.setPlainText(translated(paragraphs(*dict.fromkeys(lines))))

    def _select(self, rows: Array) -> None:
        layer = self.samples.layers.currentLayer()
        if layer is not None and self.survey is not None and self.classes is not None:
            layer.selectByIds(self.survey.all_features_at(self.classes.modelled.coordinates[rows]))

    def _map_with(self, tool: str) -> None:
        self._take_text(is_finished=True)
        self._open_tool(f"soilmapper:{tool}", self.parameters_for(tool))


def _stacked(layout: Any, *widgets: Any, stretched: Any = None) -> Any:
    for widget in widgets:
        layout.addWidget(widget, int(widget is stretched))
    return layout
