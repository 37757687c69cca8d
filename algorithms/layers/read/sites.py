"""The cells that new samples are to serve, and the places where they may be taken."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Callable

import numpy as np
from qgis.core import QgsGeometry, QgsRectangle

from ....core.geometry.grid import Extent, Grid
from ....core.geometry.partition import halves
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ....core.runtime.wording import bracketed
from ..given import Given
from ..space.geometries import Footprint, valid_parts
from ..space.map_area import MapArea

# More cells would barely change a share or a mean.
MOST_CELLS = 60_000
# Tells which of some places, in the working CRS, have all that a model needs.
HasData = Callable[[Array], Array]


def cells_of(area: MapArea, has_data: HasData, seed: int, monitor: Monitor) -> Array:
    """The centres, in the working CRS, of those with data: all, or `MOST_CELLS` drawn at random."""
    parts = (job.targets.coordinates for job in area.jobs())
    cells, count = _drawn((part[has_data(part)] for part in parts), seed, monitor)
    if count == 0:
        raise InputError(
            tr(
                "No cell of the area to map has data. Leave the extent empty, and check that any "
                "rasters cover the area."
            )
        )
    if count > len(cells):
        monitor.inform(
            tr(
                "The gains are measured on {count:,} of the {total:,} cells.",
                count=len(cells),
                total=count,
            )
        )
    return cells


def places_in(
    area: MapArea,
    accessible: Given[Footprint | None],
    has_data: HasData,
    seed: int,
    monitor: Monitor,
) -> Array:
    """Points with data, in the working CRS, inside both the area to map and the accessible land.

    They are cell centres. Where accessible land only crosses a cell, as a road does, a point on
    that land stands in.
    """
    projection, grid, access = area.projection, area.grid, accessible.value
    limits = [footprint for footprint in (area.mask, access) if footprint]
    for footprint in limits:
        grid = grid.cropped(footprint.extent)

    def with_data(rows: Array) -> Array:
        """Of rows that start with x and y in the output CRS."""
        places = projection.convert(rows[:, :2], projection.output, projection.working)
        placed = np.flatnonzero(np.isfinite(places[:, 0]))
        return rows[placed[has_data(places[placed])]]

    def offered() -> Iterator[Array]:
        for tile in grid.tiles():
            is_inside = _within(limits, tile.grid, False)
            rows = np.dstack([grid.centres(tile), is_inside])
            yield with_data(rows[_within(limits, tile.grid, True) if access else is_inside])

    drawn, _ = _drawn(offered(), seed, monitor)
    places, crossed = drawn[drawn[:, 2] == 1, :2], drawn[drawn[:, 2] == 0, :2]
    if len(crossed):
        shapes = [QgsGeometry.unaryUnion(footprint.polygons) for footprint in limits]
        found = list(_points_on(shapes, grid, grid.positions(crossed) // 1, monitor))
        places = np.vstack([places, with_data(np.reshape(found, (-1, 2)))])
    if len(places) == 0:
        land = tr("The cell centres")
        if access:
            land = bracketed(accessible.label, access.extent)
        raise InputError(
            tr(
                "{land} and the area to map ({extent}) do not overlap where there are data. Check "
                "the CRS of each, and the cell size.",
                land=land,
                extent=area.grid.extent,
            )
        )
    return projection.convert(places, projection.output, projection.working)


def _within(footprints: list[Footprint], grid: Grid, touched: bool) -> Array:
    found = np.ones(grid.shape, dtype=bool)
    for footprint in footprints:
        found &= footprint.cells(grid, touched)
    return found


def _points_on(
    shapes: list[QgsGeometry], grid: Grid, cells: Array, monitor: Monitor
) -> Iterator[tuple[float, float]]:
    """One in each cell that the shapes share. They are cut down by halves, as they may be huge."""
    monitor.check()
    corner, end = cells.min(axis=0), cells.max(axis=0) + 1
    extent: Extent = grid.window(*map(int, (*corner, *(end - corner)))).extent
    common = QgsGeometry.fromRect(QgsRectangle(*extent))
    for shape in shapes:
        common = QgsGeometry.collectGeometry(list(valid_parts(common.intersection(shape))))
        if common.isEmpty():
            return
    if len(cells) == 1:
        point = common.pointOnSurface().asPoint()
        yield point.x(), point.y()
    else:
        for half in halves(cells, np.arange(len(cells))):
            yield from _points_on([common], grid, cells[half], monitor)


def _drawn(parts: Iterable[Array], seed: int, monitor: Monitor) -> tuple[Array, int]:
    """A fair draw from rows that may not fit in memory together, and how many there were."""
    generator, kept, count = np.random.default_rng(seed), list[Array](), 0
    for part in parts:
        monitor.check()
        count += len(part)
        rows = np.vstack([*kept, np.column_stack([part, generator.random(len(part))])])
        if len(rows) > MOST_CELLS:
            rows = rows[np.sort(rows[:, -1].argpartition(MOST_CELLS)[:MOST_CELLS])]
        kept = [rows]
    return kept[0][:, :-1], count
