"""The patches of a field as polygons that end at its boundary, and as a raster that agrees."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from qgis.core import QgsGeometry, QgsSpatialIndex

from ....core.decisions.sieve import Borders, merged
from ....core.geometry.grid import Grid
from ....core.geometry.region import Region
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ....core.runtime.wording import counted
from ..read.field import Field
from ..space.geometries import Footprint, dissolved, rings_of, valid_parts
from .patches import Patches, placing

# In cells. Snapped to it, two patches that were cut on their own still share their side.
_PRECISION = 2.0**-20
# A piece that fills this share of a polygon of the boundary is a small field of its own.
_WHOLE = 0.5


class Patch(NamedTuple):
    polygon: QgsGeometry
    code: int
    area: float


class FieldPatches:
    """Of `codes` from 1 on the field's grid, with 0 for none, which have been sieved.

    The boundary may cut a new piece under the `least_area` off a patch, and that is merged too. One
    without a neighbour is dropped, unless the boundary has it as a polygon of its own. The work is
    done in columns and rows, where the sides of cells are exact.
    """

    def __init__(
        self, field: Field, codes: Array, least_area: float, levels: Array | None, monitor: Monitor
    ) -> None:
        self._field, self._codes, self._monitor = field, codes, monitor
        self._boundary = [QgsGeometry(part) for part in field.boundary]
        for part in self._boundary:
            part.transform(placing(field.grid).inverted()[0])
        self._changed: list[Patch] = []
        self._patches = list(self._traced())
        if any(_is_small(patch, least_area) for patch in self._patches):
            self._merge(least_area, levels)
            self._drop_specks(least_area)

    def renumber(self) -> None:
        """From 1 in the same order, without the codes that no patch has any more."""
        present = np.unique([patch.code for patch in self._patches])
        numbers = np.zeros(self._codes.max() + 1, dtype=self._codes.dtype)
        numbers[present] = 1 + np.arange(len(present))
        self._codes = numbers[self._codes]
        for patches in (self._patches, self._changed):
            patches[:] = [patch._replace(code=int(numbers[patch.code])) for patch in patches]

    def codes_at(self, places: Array) -> Array:
        """Of the patches that hold the places, which are in the field's CRS; else 0."""
        codes = np.zeros(len(places), dtype=int)
        points = self._field.grid.positions(places)[:, ::-1]
        for patch in self._patches:
            codes[Region([rings_of(patch.polygon)]).contains(points)] = patch.code
        return codes

    def placed(self) -> list[Patch]:
        """In the field's CRS, by their codes."""
        to_crs, patches = placing(self._field.grid), []
        for patch in sorted(self._patches, key=lambda patch: patch.code):
            (polygon := QgsGeometry(patch.polygon)).transform(to_crs)
            patches.append(patch._replace(polygon=polygon))
        return patches

    def raster(self, splits: int = 1) -> tuple[Grid, Array]:
        """The code at the centre of each cell, once its sides are split into that many."""
        codes = self._codes.repeat(splits, axis=0).repeat(splits, axis=1)
        cells = replace(self._field.grid, transform=(0, 1, 0, 0, 0, 1)).split(splits)
        if self._changed:
            polygons, new_codes, _ = zip(*self._changed)
            burnt = Footprint(polygons, [code + 1 for code in new_codes]).codes(cells, False)
            codes[burnt > 0] = burnt[burnt > 0] - 1
        if self._boundary:
            codes[~Footprint(self._boundary).cells(cells, False)] = 0
        return self._field.grid.split(splits), codes

    def _traced(self) -> Iterator[Patch]:
        grid, boundary = self._field.grid, QgsGeometry.collectGeometry(self._boundary)
        engine = QgsGeometry.createGeometryEngine(boundary.constGet()) if self._boundary else None
        if engine:
            engine.prepareGeometry()
        with closing(Patches(grid, self._field.ground)) as patches:
            codes = np.where(self._codes > 0, self._codes.astype(np.float32), np.nan)
            patches.writer.write_all(grid, codes, self._monitor)
            patches.trace(self._monitor)
            for polygon, code, area in patches.each(is_placed=False):
                self._monitor.check()
                if engine is None or engine.contains(polygon.constGet()):
                    yield Patch(polygon, code, area)
                    continue
                for part in valid_parts(polygon.intersection(boundary)):
                    for piece in valid_parts(part.snappedToGrid(_PRECISION, _PRECISION)):
                        yield Patch(piece, code, area * piece.area() / polygon.area())

    def _merge(self, least_area: float, levels: Array | None) -> None:
        patches, index = self._patches, QgsSpatialIndex()
        for number, patch in enumerate(patches):
            index.addFeature(number, patch.polygon.boundingBox())
        borders = [
            (number, other, length)
            for number, patch in enumerate(patches)
            if patch.area < least_area
            for other in index.intersects(patch.polygon.boundingBox())
            if other != number and (length := self._border(patch, patches[other]))
        ]
        if not borders:
            return
        codes, areas = np.array([at.code for at in patches]), np.array([at.area for at in patches])
        found = merged(codes, areas, Borders(*map(np.array, zip(*borders))), least_area, levels)
        patches = [patch._replace(code=code) for patch, code in zip(patches, found.tolist())]
        self._changed = [patches[number] for number in np.flatnonzero(found != codes)]
        grown = {patch.code for patch in self._changed}
        self._patches = [patch for patch in patches if patch.code not in grown]
        for code in grown:
            self._patches += _joined([patch for patch in patches if patch.code == code])

    def _border(self, one: Patch, other: Patch) -> float:
        self._monitor.check()
        return max(0.0, float(one.polygon.intersection(other.polygon).length()))

    def _drop_specks(self, least_area: float) -> None:
        kept, dropped, unit = [], [], self._field.ground.unit
        for patch in self._patches:
            if _is_small(patch, least_area) and not self._is_own_field(patch.polygon):
                dropped.append(patch._replace(code=0))
            else:
                kept.append(patch)
        if all(_is_small(patch, least_area) for patch in kept):
            raise InputError(
                tr(
                    "No piece of the mapped land is as large as {area:g} {unit}. Give a smaller "
                    "minimum area, and check its unit.",
                    area=least_area,
                    unit=unit,
                )
            )
        if any(_is_small(patch, least_area) for patch in kept):
            self._monitor.warn(
                tr(
                    "The boundary has a separate part under the minimum area, which is kept as a "
                    "patch of its own."
                )
            )
        if dropped:
            self._monitor.warn(
                tr(
                    "Left out {pieces} of land under the minimum area, with no neighbour to join: "
                    "{area:.3g} {unit} in all.",
                    pieces=counted(len(dropped), "piece"),
                    area=sum(patch.area for patch in dropped),
                    unit=unit,
                )
            )
        self._patches, self._changed = kept, self._changed + dropped

    def _is_own_field(self, polygon: QgsGeometry) -> bool:
        inside = polygon.pointOnSurface()
        near = (part for part in self._boundary if polygon.area() >= _WHOLE * part.area())
        return any(part.contains(inside) for part in near)


def _is_small(patch: Patch, least_area: float) -> bool:
    return patch.area < least_area * (1 - 1e-6)


def _joined(patches: list[Patch]) -> Iterator[Patch]:
    """Those of one code, as one wherever they share a side."""
    inside = [patch.polygon.pointOnSurface() for patch in patches]
    for polygon in dissolved([patch.polygon for patch in patches]):
        box = polygon.boundingBox()
        near = ((patch, at) for patch, at in zip(patches, inside) if box.contains(at.asPoint()))
        area = sum(patch.area for patch, at in near if polygon.contains(at))
        yield Patch(polygon, patches[0].code, area)
