"""A plot with axes, and handles that the mouse drags. Qt draws it, as matplotlib is too slow."""

from __future__ import annotations

import math
from typing import Any, Callable, NamedTuple

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, QSize, QSizeF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QImage, QPainter, QPen, QPolygonF, QTextOption
from qgis.PyQt.QtWidgets import QSizePolicy, QWidget

from ...algorithms.layers.write.ramps import Ramp, legend_number
from ...algorithms.reports.figures import BROWN
from ...core.geometry.grid import Extent, rounded_up
from ...core.runtime.arrays import Array
from ...core.runtime.translation import translated
from ...core.variogram.models import Variogram

GRIP_PIXELS = 12
_INK, _RULES = "#333333", "#e8e8e8"
_CENTRED = Qt.AlignmentFlag.AlignCenter
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class Handle(NamedTuple):
    """It lies at `x` and `y`, in the plot's units. `moved` gives the model for a new place."""

    name: str
    x: float
    y: float
    moved: Callable[[float, float], Variogram]


class Chart(QWidget):
    """A subclass sets the `limits` of its axes, draws within them, and may have handles.

    Without limits it shows its `placeholder`. A handle that is dragged emits the model as `shaped`.
    The `placeholder`, the `titles` and the names of handles are translated as they are drawn.
    """

    shaped = pyqtSignal(object)
    is_map = False
    has_axes = True

    def __init__(self) -> None:
        super().__init__()
        self.limits: Extent | None = None
        self.titles, self.placeholder = ("", ""), ""
        self._held: tuple[Handle, QPointF] | None = None
        self.setMouseTracking(True)
        self.setMinimumSize(200, 160)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def sizeHint(self) -> QSize:
        return QSize(560, 400)

    def draw(self, painter: QPainter) -> None:
        raise NotImplementedError

    def handles(self) -> list[Handle]:
        return []

    def ramp(self) -> Ramp | None:
        """For a key beside the plot."""
        return None

    def after_drag(self) -> None:
        """The axes may change again, which they must not under the mouse."""

    @property
    def is_dragged(self) -> bool:
        return self._held is not None

    def frame(self) -> QRectF:
        """The pixels within the axes."""
        line, ramp, limits = self.fontMetrics().height(), self.ramp(), self.limits
        key = 2 * line + self._widest(ramp.labels()) if ramp else line
        left, bottom = 0.5 * line, 0.5 * line
        if self.has_axes and limits:
            labels = list(map(legend_number, _ticks(limits.south, limits.north)))
            left, bottom = 2 * line + self._widest(labels), 3 * line
        box = QRectF(self.rect()).adjusted(left, 0.7 * line, -key - 0.5 * line, -bottom)
        if self.is_map and limits:
            zoom = min(box.width() / limits.width, box.height() / limits.height)
            middle = box.center()
            box.setSize(QSizeF(zoom * limits.width, zoom * limits.height))
            box.moveCenter(middle)
        return box

    def pixels(self, x: Any, y: Any) -> Array:
        """(..., 2) for places in the plot's units."""
        box, limits = self.frame(), self.limits or Extent(0, 0, 1, 1)
        across = box.left() + (np.asarray(x) - limits.west) / limits.width * box.width()
        down = box.bottom() - (np.asarray(y) - limits.south) / limits.height * box.height()
        return np.clip(np.stack([across, down], axis=-1), -1e5, 1e5)

    def point(self, x: float, y: float) -> QPointF:
        return QPointF(*self.pixels(x, y).tolist())

    def polygon(self, x: Array, y: Array) -> QPolygonF:
        return QPolygonF([QPointF(*place) for place in self.pixels(x, y).tolist()])

    def draw_cells(self, painter: QPainter, values: Array, ramp: Ramp) -> None:
        """They fill the axes. NaN stays blank."""
        alpha = np.where(np.isnan(values), 0, 255).astype(np.uint8)
        colours = np.dstack([ramp.channels(np.nan_to_num(values)), alpha]).tobytes()
        image = QImage(colours, *values.shape[::-1], QImage.Format.Format_RGBA8888)
        painter.drawImage(self.frame(), image)

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        painter.fillRect(self.rect(), QColor("white"))
        if self.limits is None:
            painter.setPen(QColor(_INK))
            box = QRectF(self.rect()).adjusted(30, 0, -30, 0)
            painter.drawText(box, translated(self.placeholder), QTextOption(_CENTRED))
        else:
            if self.has_axes:
                self._draw_axes(painter, self.limits)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.save()
            painter.setClipRect(self.frame())
            self.draw(painter)
            painter.restore()
            self._draw_key(painter)
            self._draw_handles(painter)
        painter.end()

    def mousePressEvent(self, event: Any) -> None:
        mouse = QPointF(event.pos())
        if event.button() == Qt.MouseButton.LeftButton and (handle := self._handle_at(mouse)):
            self._held = handle, self.point(handle.x, handle.y) - mouse

    def mouseMoveEvent(self, event: Any) -> None:
        mouse = QPointF(event.pos())
        if self._held is None:
            shapes = Qt.CursorShape
            self.setCursor(shapes.OpenHandCursor if self._handle_at(mouse) else shapes.ArrowCursor)
        elif self.limits is not None:
            (handle, offset), box, limits = self._held, self.frame(), self.limits
            place = mouse + offset
            x = limits.west + (place.x() - box.left()) / box.width() * limits.width
            y = limits.south + (box.bottom() - place.y()) / box.height() * limits.height
            self.shaped.emit(handle.moved(x, y))

    def mouseReleaseEvent(self, event: Any) -> None:
        if self._held is not None:
            self._held = None
            self.after_drag()

    def _handle_at(self, mouse: QPointF) -> Handle | None:
        def gap(handle: Handle) -> float:
            return math.dist(self.pixels(handle.x, handle.y), (mouse.x(), mouse.y()))

        nearest = min(self.handles() if self.limits else (), key=gap, default=None)
        return nearest if nearest and gap(nearest) <= GRIP_PIXELS else None

    def _widest(self, texts: list[str]) -> int:
        return max(map(self.fontMetrics().horizontalAdvance, texts), default=0)

    def _draw_axes(self, painter: QPainter, limits: Extent) -> None:
        box, line = self.frame(), self.fontMetrics().height()
        for x in _ticks(limits.west, limits.east, min(6, max(2, box.width() // (5 * line)))):
            across = self.point(x, 0).x()
            painter.setPen(QColor(_RULES))
            painter.drawLine(QPointF(across, box.top()), QPointF(across, box.bottom()))
            painter.setPen(QColor(_INK))
            place = QRectF(across - 60, box.bottom() + 4, 120, line)
            painter.drawText(place, _CENTRED, legend_number(x))
        labels = {y: legend_number(y) for y in _ticks(limits.south, limits.north)}
        for y, text in labels.items():
            down = self.point(0, y).y()
            painter.setPen(QColor(_RULES))
            painter.drawLine(QPointF(box.left(), down), QPointF(box.right(), down))
            painter.setPen(QColor(_INK))
            painter.drawText(QRectF(0, down - line / 2, box.left() - 8, line), _RIGHT, text)
        painter.drawRect(box)
        below = QRectF(0, box.bottom() + 1.5 * line, 2 * box.center().x(), line)
        painter.drawText(below, _CENTRED, translated(self.titles[0]))
        painter.save()
        left = box.left() - self._widest(list(labels.values())) - 1.8 * line
        painter.translate(left, box.center().y())
        painter.rotate(-90)
        painter.drawText(QRectF(-300, 0, 600, line), _CENTRED, translated(self.titles[1]))
        painter.restore()

    def _draw_key(self, painter: QPainter) -> None:
        if (ramp := self.ramp()) is None:
            return
        box, line = self.frame(), self.fontMetrics().height()
        painter.setPen(QColor(_INK))
        top = (self.height() - line * len(ramp.stops)) / 2
        for row, (text, colour) in enumerate(list(zip(ramp.labels(), ramp.colours))[::-1]):
            swatch = QRectF(box.right() + 0.7 * line, top + row * line, line, line)
            painter.fillRect(swatch, QColor(colour))
            painter.drawText(swatch.adjusted(1.3 * line, 0, 200, 0), _LEFT, text)

    def _draw_handles(self, painter: QPainter) -> None:
        box, metrics = self.frame(), self.fontMetrics()
        for handle in self.handles():
            middle, name = self.point(handle.x, handle.y), translated(handle.name)
            painter.setPen(pen(BROWN, 2))
            painter.setBrush(QColor("white"))
            painter.drawEllipse(middle, 6, 6)
            label = QRectF(0, 0, metrics.horizontalAdvance(name) + 6, metrics.height())
            label.moveBottomLeft(middle + QPointF(8, -6))
            if middle.x() <= box.left():  # a curve rises from there
                label.moveBottomLeft(middle + QPointF(30, 2))
            if label.right() > box.right():
                label.moveRight(middle.x() - 8)
            if label.top() < 0:
                label.moveTop(middle.y() + 6)
            if self.is_map:
                painter.fillRect(label, QColor(255, 255, 255, 220))
            painter.drawText(label, _CENTRED, name)


def pen(colour: str, width: float, is_dashed: bool = False) -> QPen:
    style = Qt.PenStyle.DashLine if is_dashed else Qt.PenStyle.SolidLine
    return QPen(QColor(colour), width, style, Qt.PenCapStyle.RoundCap)


def _ticks(low: float, high: float, most: float = 6) -> list[float]:
    step = rounded_up((high - low) / most)
    return [at * step for at in range(math.ceil(low / step), math.floor(high / step) + 1)]
