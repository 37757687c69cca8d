"""The cross-validation figures and the small map of the current model."""

from __future__ import annotations

import numpy as np
from qgis.PyQt.QtWidgets import QGridLayout, QGroupBox, QLabel, QVBoxLayout

from ...algorithms.reports.page import readable
from ...core.runtime.arrays import Array
from ...core.runtime.translation import tr, translated
from .sample_charts import PreviewChart
from .study import Trial
from .widgets import new_label


class TrialPanel(QGroupBox):
    """The figures of the fitted model stay beside those of the user's, to compare with."""

    def __init__(self) -> None:
        super().__init__(translated(tr("Ordinary kriging with this model")))
        self.preview = PreviewChart()
        rows = {
            tr("RMSE"): tr("The typical error at held-out samples. Lower is better."),
            tr("Mean error"): tr("Predicted minus measured. It should be near 0."),
            tr("Explained variance"): tr("Calculated for the held-out samples. Higher is better."),
            tr("Inside the 90% interval"): tr("It should be near 90%."),
            tr("RMSE / uncertainty"): tr(
                "It should be near 1. Above 1, the map underestimates its uncertainty."
            ),
        }
        self.current, self.fitted = ([QLabel() for _ in rows] for _ in range(2))
        grid = QGridLayout()
        for column, title in enumerate((tr("Cross-validation"), tr("Current"), tr("Fitted"))):
            grid.addWidget(QLabel(f"<b>{translated(title)}</b>"), 0, column)
            grid.setColumnMinimumWidth(column, self.fontMetrics().horizontalAdvance("-0.000000"))
        for row, (name, tip) in enumerate(rows.items()):
            grid.addWidget(new_label(name, tip), row + 1, 0)
            grid.addWidget(self.current[row], row + 1, 1)
            grid.addWidget(self.fitted[row], row + 1, 2)
        layout = QVBoxLayout(self)
        layout.addLayout(grid)
        layout.addWidget(self.preview, 1)

    def clear(self) -> None:
        self.show_trial(None, np.empty((0, 2)), is_fitted=True)

    def fade(self) -> None:
        """The model has changed, and its trial is still to come."""
        self.preview.fade()
        for label in self.current:
            label.setEnabled(False)

    def show_trial(self, trial: Trial | None, samples: Array, is_fitted: bool) -> None:
        self.preview.show_trial(trial, samples)
        texts = (
            _figures(trial) if trial and trial.validation.usable.any() else [""] * len(self.current)
        )
        for labels in (self.current, self.fitted) if is_fitted else (self.current,):
            for label, text in zip(labels, texts):
                label.setText(text)
                label.setEnabled(True)


def _figures(trial: Trial) -> list[str]:
    scores = trial.validation.scores()
    return [
        readable(scores.root_mean_square_error),
        readable(float(f"{scores.mean_error:.2g}")),
        readable(round(100 * scores.explained, 1), "%"),
        readable(round(100 * scores.coverage, 1), "%"),
        readable(round(scores.error_ratio, 2)),
    ]
