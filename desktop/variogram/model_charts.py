"""The charts that show the model: over the classes, by direction, and on the variogram map."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from qgis.PyQt.QtCore import QPointF, Qt
from qgis.PyQt.QtGui import QColor, QPainter

from ...algorithms.layers.write.ramps import VALUE_COLOURS, Ramp
from ...algorithms.reports.figures import BLUE, BROWN
from ...algorithms.reports.variogram import DIRECTION_COLOURS
from ...core.geometry.grid import Extent
from ...core.runtime.arrays import Array
from ...core.runtime.translation import tr
from ...core.variogram import shaping
from ...core.variogram.cloud import VariogramMap
from ...core.variogram.empirical import EmpiricalVariogram
from ...core.variogram.least_squares import PooledClasses
from ...core.variogram.models import Variogram, lag_vectors
from .chart import Chart, Handle, pen
from .study import Classes

_CURVE_POINTS = 120
# The axis goes on beyond the classes, so that the handles of the range and the sill stay apart.
_ROOM_BEYOND = 1.08
_SHORTEST_SHARE = 0.005


def semivariance_title(transform: str) -> str:
    if transform == "none":
        return tr("Semivariance")
    return tr("Semivariance ({transform})", transform=transform)


class CurveChart(Chart):
    """The classes of all directions. The handles lie on the model along its major axis."""

    def __init__(self) -> None:
        super().__init__()
        self._classes: Classes | None = None
        self.model: Variogram | None = None

    def show_classes(self, classes: Classes | None) -> None:
        self._classes = classes
        self.titles = tr("Distance"), semivariance_title(classes.transform if classes else "none")
        self.show_model(self.model)

    def show_model(self, model: Variogram | None) -> None:
        self.model = model
        if not self.is_dragged:
            self.limits = self._limits()
        self.update()

    def after_drag(self) -> None:
        self.show_model(self.model)

    def shown(self) -> Sequence[EmpiricalVariogram]:
        return self._classes.empirical[:1] if self._classes else ()

    def _limits(self) -> Extent | None:
        if self._classes is None:
            return None
        end = _ROOM_BEYOND * (self._classes.lags.max_distance or 1)
        highest = max(item.gamma.max(initial=0) for item in self.shown())
        if self.model:
            highest = max(highest, float(shaping.along_axis(self.model, np.array([end]))[0]))
        return Extent(0, 0, end, 1.15 * highest or 1)

    def distances(self) -> Array:
        return np.linspace(0, self.limits.east if self.limits else 1, _CURVE_POINTS)

    def draw(self, painter: QPainter) -> None:
        for item in self.shown():
            self.draw_dots(painter, item, BLUE)
        if model := self.model:
            distances = self.distances()
            for turn in (0, 90) if model.is_anisotropic else (0,):
                painter.setPen(pen(BROWN, 2, is_dashed=bool(turn)))
                curve = shaping.along_axis(model, distances, turn)
                painter.drawPolyline(self.polygon(distances, curve))

    def draw_dots(self, painter: QPainter, item: EmpiricalVariogram, colour: str) -> None:
        """Their areas grow with the number of pairs."""
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(colour))
        radii = 2 + 3.5 * np.sqrt(item.pairs / item.pairs.max(initial=1))
        for place, radius in zip(self.pixels(item.distance, item.gamma).tolist(), radii.tolist()):
            painter.drawEllipse(QPointF(*place), radius, radius)

    def handles(self) -> list[Handle]:
        """A range beyond the classes has its handle at their end, and moves in proportion."""
        model, limits = self.model, self.limits
        if model is None or limits is None:
            return []
        found = [Handle(tr("nugget"), 0, model.nugget, lambda _, y: shaping.with_nugget(model, y))]
        if not model.spatial:
            return found
        end, reach = limits.east, min(model.practical_range, limits.east / _ROOM_BEYOND)
        at_end, at_reach = shaping.along_axis(model, np.array([end, reach])).tolist()
        name = tr("linear slope") if model.is_unbounded else tr("sill")
        found.append(Handle(name, end, at_end, lambda _, y: shaping.through(model, end, y)))

        def stretched(x: float, _: float) -> Variogram:
            return shaping.stretched(model, max(x, _SHORTEST_SHARE * end) / reach)

        if not model.is_unbounded:
            found.append(Handle(tr("range"), reach, at_reach, stretched))
        return found


class DirectionsChart(CurveChart):
    """Each direction's classes, with the model as they should show it."""

    def shown(self) -> Sequence[EmpiricalVariogram]:
        return self._classes.empirical[1:] if self._classes else ()

    def handles(self) -> list[Handle]:
        return []

    def draw(self, painter: QPainter) -> None:
        distances, line = self.distances(), self.fontMetrics().height()
        for row, (item, colour) in enumerate(zip(self.shown(), DIRECTION_COLOURS), 1):
            self.draw_dots(painter, item, colour)
            painter.setPen(pen(colour, 2))
            if self.model:
                curve = PooledClasses([replace(item, distance=distances)]).expected(self.model)
                painter.drawPolyline(self.polygon(distances, curve))
            place = self.frame().topLeft() + QPointF(line, (row + 0.3) * line)
            painter.drawText(place, f"\N{BLACK CIRCLE} {item.direction:g}\N{DEGREE SIGN}")


class MapChart(Chart):
    """The variogram map. Its ellipse is the model's practical range, or a smaller copy of it."""

    is_map = True

    def __init__(self) -> None:
        super().__init__()
        self.titles = tr("Lag to the east"), tr("Lag to the north")
        self._map: VariogramMap | None = None
        self._ramp: Ramp | None = None
        self.model: Variogram | None = None

    def show_map(self, found: VariogramMap | None) -> None:
        self._map, self._ramp, self.limits = found, None, None
        if found is not None:
            reach = found.cell_size * len(found.gamma) / 2
            self.limits = Extent(-reach, -reach, reach, reach)
            self._ramp = Ramp.over(found.gamma, VALUE_COLOURS)
        self.update()

    def show_model(self, model: Variogram | None) -> None:
        self.model = model
        self.update()

    def ramp(self) -> Ramp | None:
        return self._ramp

    def _radius(self) -> float:
        """Of the ellipse's major axis."""
        return (
            min(self.model.practical_range, 0.9 * self.limits.east)
            if self.model and self.limits
            else 0
        )

    def draw(self, painter: QPainter) -> None:
        if self._map is not None and self._ramp is not None:
            self.draw_cells(painter, self._map.gamma, self._ramp)
        if main := self.model and shaping.main_structure(self.model):
            turns = np.linspace(0, 2 * math.pi, _CURVE_POINTS)[:, None]
            major, minor = (
                lag_vectors(np.array(self._radius()), main.angle + at) for at in (0, 90)
            )
            outline = self.polygon(*(np.cos(turns) * major + np.sin(turns) * main.ratio * minor).T)
            for colour, width in (("white", 4), (BROWN, 2)):
                painter.setPen(pen(colour, width))
                painter.drawPolyline(outline)

    def handles(self) -> list[Handle]:
        model, radius = self.model, self._radius()
        if model is None or not radius or (main := shaping.main_structure(model)) is None:
            return []
        major, across = lag_vectors(np.array([radius, 1]), main.angle + np.array([0, 90]))

        def turned(x: float, y: float) -> Variogram:
            longer = shaping.stretched(model, max(math.hypot(x, y) / radius, _SHORTEST_SHARE))
            return shaping.with_anisotropy(longer, math.degrees(math.atan2(x, y)), main.ratio)

        def narrowed(x: float, y: float) -> Variogram:
            return shaping.with_anisotropy(model, main.angle, abs(across @ (x, y)) / radius)

        (major_x, major_y), (minor_x, minor_y) = major, across * radius * main.ratio
        return [
            Handle(tr("major axis"), major_x, major_y, turned),
            Handle(tr("minor axis"), minor_x, minor_y, narrowed),
        ]
