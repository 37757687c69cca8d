"""The charts that show the samples: the cloud of their pairs, and the small map."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QPainter

from ...algorithms.layers.write.ramps import VALUE_COLOURS, Ramp
from ...algorithms.reports.figures import BLUE, BROWN
from ...core.geometry.grid import Extent
from ...core.runtime.arrays import Array, random_subset
from ...core.runtime.translation import tr
from ...core.variogram.cloud import VariogramCloud
from .chart import GRIP_PIXELS, Chart, pen
from .model_charts import semivariance_title
from .study import Classes, Trial

_MOST_DOTS_ON_MAP = 300


class CloudChart(Chart):
    """A click picks the nearest pair, and a drag all in a box. It emits their samples' rows."""

    picked = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.cloud: VariogramCloud | None = None
        self._chosen: Array = np.empty(0, np.intp)
        self._corners: tuple[QPointF, QPointF] | None = None

    def show_cloud(self, cloud: VariogramCloud | None, classes: Classes | None) -> None:
        self.cloud, self.limits, self._chosen = cloud, None, self._chosen[:0]
        if cloud is not None and classes is not None:
            highest = 1.05 * cloud.gamma.max(initial=0) or 1
            self.limits = Extent(0, 0, 1.02 * (classes.lags.max_distance or 1), highest)
            self.titles = tr("Distance"), semivariance_title(classes.transform)
        self.update()

    def draw(self, painter: QPainter) -> None:
        if (cloud := self.cloud) is None:
            return
        faint = pen(BLUE, 3)
        faint.setColor(QColor(f"#70{BLUE[1:]}"))
        painter.setPen(faint)
        painter.drawPoints(self.polygon(cloud.distance, cloud.gamma))
        if len(self._chosen):
            painter.setPen(pen("#e69f00", 8))
            painter.drawPoints(
                self.polygon(cloud.distance[self._chosen], cloud.gamma[self._chosen])
            )
        if self._corners:
            painter.setPen(pen(BROWN, 1, is_dashed=True))
            painter.drawRect(QRectF(*self._corners))

    def mousePressEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._corners = QPointF(event.pos()), QPointF(event.pos())

    def mouseMoveEvent(self, event: Any) -> None:
        if self._corners:
            self._corners = self._corners[0], QPointF(event.pos())
            self.update()

    def mouseReleaseEvent(self, event: Any) -> None:
        corners, self._corners, cloud = self._corners, None, self.cloud
        if corners is None or cloud is None or not len(cloud.gamma):
            return
        ends = np.array([(at.x(), at.y()) for at in (corners[0], QPointF(event.pos()))])
        places = self.pixels(cloud.distance, cloud.gamma)
        is_chosen = ((places >= ends.min(axis=0)) & (places <= ends.max(axis=0))).all(axis=1)
        if np.ptp(ends, axis=0).max() < GRIP_PIXELS / 3:
            gaps = np.hypot(*(places - ends[1]).T)
            is_chosen = (np.arange(len(gaps)) == gaps.argmin()) & (gaps <= GRIP_PIXELS)
        self._chosen = np.flatnonzero(is_chosen)
        self.update()
        self.picked.emit(np.union1d(cloud.first[is_chosen], cloud.second[is_chosen]))


class PreviewChart(Chart):
    """It fades while it shows an earlier model than the current one."""

    is_map = True
    has_axes = False

    def __init__(self) -> None:
        super().__init__()
        self.trial: Trial | None = None
        self._ramp: Ramp | None = None
        self._dots, self._is_current = np.empty((0, 2)), False

    def show_trial(self, trial: Trial | None, samples: Array) -> None:
        self.trial, self._is_current = trial, True
        self.limits = trial.grid.extent if trial else None
        self._ramp = Ramp.over(trial.values, VALUE_COLOURS, trial.is_skewed) if trial else None
        self._dots = samples[random_subset(len(samples), _MOST_DOTS_ON_MAP, 0)]
        self.update()

    def fade(self) -> None:
        if self._is_current:
            self._is_current = False
            self.update()

    def ramp(self) -> Ramp | None:
        return self._ramp

    def draw(self, painter: QPainter) -> None:
        if self.trial is not None and self._ramp is not None:
            painter.setOpacity(1 if self._is_current else 0.5)
            self.draw_cells(painter, self.trial.values, self._ramp)
            painter.setPen(pen("white", 2))
            painter.drawPoints(self.polygon(*self._dots.T))
