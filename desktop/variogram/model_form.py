"""The window's fields for the lags and the model."""

from __future__ import annotations

import math
import re
from typing import Any, Callable

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtGui import QValidator
from qgis.PyQt.QtWidgets import QAbstractSpinBox, QDoubleSpinBox, QGroupBox

from ...core.data.transform_names import TRANSFORM_CHOICES
from ...core.runtime.translation import tr, translated
from ...core.variogram import shaping
from ...core.variogram.empirical import LagClasses
from ...core.variogram.models import Variogram
from ...core.variogram.selection import MODELS
from .widgets import new_button, new_choice, new_form


class NumberBox(QDoubleSpinBox):
    """For a number of any size, with a decimal point or comma. It emits only a user's change."""

    def __init__(self, tip: str, lowest: float = 0, highest: float = 1e30, step: float = 0) -> None:
        super().__init__()
        self.setDecimals(30)
        self.setRange(lowest, highest)
        self.setKeyboardTracking(False)
        self.setToolTip(translated(tip))
        self.setSingleStep(step)
        if not step:
            self.setStepType(QAbstractSpinBox.StepType.AdaptiveDecimalStepType)

    def show_number(self, number: float) -> None:
        self.blockSignals(True)
        self.setValue(number)
        self.blockSignals(False)

    def textFromValue(self, value: float) -> str:
        return f"{value:.6g}" if value < 1e6 or value >= 1e12 else f"{value:.0f}"

    def valueFromText(self, text: str) -> float:
        """Leaving the box must not round a value that it shows in part."""
        return self.value() if text == self.textFromValue(self.value()) else _number(text)

    def validate(self, text: str, position: int) -> tuple[Any, str, int]:
        is_usable = self.minimum() <= _number(text) <= self.maximum()
        states = QValidator.State
        return states.Acceptable if is_usable else states.Intermediate, text, position

    def fixup(self, text: str) -> str:
        return text  # Qt would drop a decimal comma


def _number(text: str) -> float:
    """A comma parts thousands, as on the axes, if it can: 12,000. Else it is a decimal comma."""
    has_thousands = re.fullmatch(r"\s*[1-9]\d{0,2}(,\d{3})+(\.\d*)?\s*", text)
    try:
        return float(text.replace(",", "" if has_thousands else "."))
    except ValueError:
        return math.nan


class LagForm(QGroupBox):
    """The scale and the classes of the empirical variogram."""

    def __init__(self) -> None:
        super().__init__(translated(tr("Empirical variogram")))
        self.transform = new_choice(
            TRANSFORM_CHOICES, tr("The scale on which the property is modelled.")
        )
        self.lag_width = NumberBox(tr("The width of each lag class. Enter 0 for the default."))
        self.longest = NumberBox(tr("Pairs farther apart are left out. Enter 0 for the default."))
        self.classes = LagClasses()
        new_form(
            self,
            (tr("Transform"), self.transform),
            (tr("Lag width"), self.lag_width),
            (tr("Maximum distance"), self.longest),
        )

    def reset(self) -> None:
        """For another property. A transform with typed limits was meant for the last one."""
        self.classes = LagClasses()
        self.show_lags(self.classes)
        if self.transform.currentIndex() >= len(TRANSFORM_CHOICES):
            self.transform.setCurrentIndex(0)

    def show_lags(self, used: LagClasses) -> None:
        self.lag_width.show_number(used.width or 0)
        self.longest.show_number(used.max_distance or 0)

    def show_transform(self, name: str) -> None:
        """One that a typed prefix names. It may have limits, as 'arcsine(0, 100)' has."""
        if self.transform.findText(name) < 0:
            self.transform.addItem(name)
        self.transform.setCurrentText(name)


class ModelForm(QGroupBox):
    """A number that the user changes emits the model as `shaped`."""

    shaped = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__(translated(tr("Model")))
        self._model: Variogram | None = None
        self.form = new_choice(
            MODELS, tr("The type of model to fit. 'auto' fits all types and chooses one.")
        )
        self.fit = new_button(
            tr("Fit Again"), tr("Replace your changes with a fitted model of this type.")
        )
        self.nugget = NumberBox(tr("The semivariance at the shortest distances."))
        self.sill = NumberBox(
            tr("The sill includes the nugget. A linear model has a slope instead.")
        )
        self.range = NumberBox(
            tr(
                "The range parameter, as in the model text. The handle is at the practical range, "
                "which is 3 times this value for an exponential model, and 1.73 times for a "
                "Gaussian model."
            ),
            lowest=1e-9,
        )
        self.angle = NumberBox(tr("In degrees clockwise from north."), -360, 360, 5)
        self.ratio = NumberBox(
            tr("The minor range divided by the major range. 1 means isotropic."), 0.01, 1, 0.05
        )
        numbers = (
            (tr("Nugget"), self.nugget, shaping.with_nugget),
            (tr("Sill"), self.sill, _with_sill_or_slope),
            (tr("Range"), self.range, _with_range),
            (tr("Major axis"), self.angle, self._with_anisotropy),
            (tr("Anisotropy ratio"), self.ratio, self._with_anisotropy),
        )
        rows = [(label, box) for label, box, _ in numbers]
        self._layout = new_form(self, (tr("Model type"), self.form), *rows, ("", self.fit))
        for _, box, change in numbers:
            box.valueChanged.connect(lambda number, change=change: self._apply(change, number))
        self.show_model(None)

    def show_model(self, model: Variogram | None) -> None:
        self._model = model
        main = shaping.main_structure(model) if model else None
        is_unbounded = bool(main and main.is_unbounded)
        label = tr("Linear slope") if is_unbounded else tr("Sill")
        self._layout.labelForField(self.sill).setText(translated(label))
        for box, number in (
            (self.nugget, model.nugget if model else None),
            (self.sill, (main.sill if is_unbounded else model.sill) if model and main else None),
            (self.range, main.range if main and not is_unbounded else None),
            (self.angle, main.angle if main else None),
            (self.ratio, main.ratio if main else None),
        ):
            box.setEnabled(number is not None)
            box.show_number(number or 0)
            if number is None:
                box.clear()

    def _apply(self, change: Callable[[Variogram, float], Variogram], number: float) -> None:
        if self._model is not None:
            self.shaped.emit(change(self._model, number))

    def _with_anisotropy(self, model: Variogram, _: float) -> Variogram:
        return shaping.with_anisotropy(model, self.angle.value(), self.ratio.value())


def _with_sill_or_slope(model: Variogram, number: float) -> Variogram:
    return (shaping.with_slope if model.is_unbounded else shaping.with_sill)(model, number)


def _with_range(model: Variogram, number: float) -> Variogram:
    main = shaping.main_structure(model)
    return shaping.stretched(model, number / main.range) if main and main.range else model
