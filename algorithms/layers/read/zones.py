"""Named polygons, and the share of each cell that they cover."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from qgis.core import QgsGeometry, QgsRectangle

from ....core.geometry.coverage import Outline
from ....core.geometry.grid import Extent, Grid, Tile
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ....core.runtime.wording import listed
from ..given import VectorInput
from ..space.geometries import Shape, as_extent, dissolved, rings_of, valid_parts
from ..space.map_area import Gridded
from ..space.projection import Crs, Projection, crs_name
from .features import as_text, field_index, warn_if_garbled
from .polygons import read_polygons
from .table_files import open_table

_UNNAMED = tr("(no name)")
# An edge that is straight in one CRS is bent in another, so it is cut into pieces.
_PIECES_ACROSS = 200
# Of a cell. Less than this is a sliver between neighbours.
_OVERLAP = 0.01
_NEARLY_WHOLE = 0.99


class Zones:
    """Features of one name are one zone. A cell counts with the share of it that a zone covers.

    The `geometries` are in the zones' own `crs`, and their `sizes` in cells of the raster.
    """

    def __init__(self, given: VectorInput, field: str, raster: Gridded, monitor: Monitor) -> None:
        """Without a `field`, each feature is a zone that is named by its id."""
        table = open_table(given, [field] if field else [], Shape.POLYGON, monitor)
        source, projection = (
            table.source,
            Projection.of_raster(raster.crs, given.context.transformContext()),
        )
        self._monitor, self._raster, self._overlaps = monitor, raster, False
        self.crs = crs = projection.crs_of(given.label, source.sourceCrs(), monitor)
        self._label = given.label
        self._extent = as_extent(source.sourceExtent())
        column = field_index(source, field) if field else None
        zones: dict[str, list[QgsGeometry]] = {}
        for feature, parts in read_polygons(table, projection, crs):
            name = as_text(feature.id() if column is None else feature[column]) or _UNNAMED
            zones.setdefault(name, []).extend(parts)
        warn_if_garbled(
            given.label, zones, tr("Different zones may be merged as a result."), monitor
        )
        if not any(zones.values()):
            raise InputError(
                tr("{label} contains no polygon. Check any selection or filter.", label=given.label)
            )
        self.names, self.geometries, self._outlines = list(zones), [], []
        reach = _reach(raster.grid, projection, crs)
        for name, parts in zones.items():
            monitor.check()
            parts = dissolved(parts)
            self.geometries.append(QgsGeometry.collectGeometry(parts))
            self._outlines.append(_outline(name, parts, reach, raster.grid, projection, crs))
        self._boxes = np.array([outline.box for outline in self._outlines])
        self.sizes = np.array([outline.area for outline in self._outlines])
        self._mapped = np.zeros(len(zones))

    def in_tile(
        self, tile: Tile, is_mapped: Array
    ) -> Iterator[tuple[int, tuple[slice, ...], Array]]:
        """For each zone in the tile: its number, a window, and its share of each cell there."""
        corner = np.array(tile[:2])
        firsts = np.maximum(self._boxes[:, 0], corner)
        ends = np.minimum(self._boxes[:, 1] + 1, corner + tile.grid.shape)
        covered = np.zeros(is_mapped.shape)
        for zone in np.flatnonzero((ends > firsts).all(axis=1)).tolist():
            self._monitor.check()
            first, end = firsts[zone].astype(np.intp), ends[zone].astype(np.intp)
            cells = tuple(map(slice, first - corner, end - corner))
            shares = self._outlines[zone].shares(*first, *(end - first)) * is_mapped[cells]
            covered[cells] += shares
            self._mapped[zone] += shares.sum()
            yield zone, cells, shares
        self._overlaps |= bool((covered > 1 + _OVERLAP).any())

    def finish(self, expects_whole: bool = False) -> None:
        """Tell what the tiles showed. If it `expects_whole` zones, a part without values too."""
        monitor, raster = self._monitor, self._raster
        empty = [name for name, cells in zip(self.names, self._mapped) if not cells]
        if len(empty) == len(self.names):
            raise InputError(
                tr(
                    "The zones ({extent}; CRS {crs}) cover no cell with a value of '{name}' "
                    "({raster_extent}; CRS {raster_crs}). Check the CRS of each.",
                    extent=self._extent,
                    crs=crs_name(self.crs),
                    name=raster.name,
                    raster_extent=raster.grid.extent,
                    raster_crs=crs_name(raster.crs),
                )
            )
        if empty:
            monitor.warn(
                tr(
                    "{count:,} of {total:,} zones cover no cell with a value, and have no area in "
                    "the table: {names}.",
                    count=len(empty),
                    total=len(self.names),
                    names=listed(empty),
                )
            )
        partial = [
            tr("'{name}' ({share:.0%} is mapped)", name=name, share=cells / size)
            for name, cells, size in zip(self.names, self._mapped, self.sizes)
            if 0 < cells < _NEARLY_WHOLE * size
        ]
        if partial and expects_whole:
            monitor.warn(
                tr(
                    "Some polygons of {label} reach beyond the map, so the figures are for their "
                    "mapped part only: {names}.",
                    label=self._label,
                    names=listed(partial),
                )
            )
        if self._overlaps:
            monitor.warn(
                tr(
                    "Some zones overlap. The shared land is counted in each zone, so the sum over "
                    "the zones is too large."
                )
            )


def _reach(grid: Grid, projection: Projection, crs: Crs) -> QgsRectangle | None:
    """A box around the grid in the zones' CRS. What lies far outside may not survive the trip."""
    if (
        projection.output.isGeographic()
        or not projection.output.isValid()
        or crs == projection.output
    ):
        return None
    places = projection.convert(grid.resampled(30).corners().reshape(-1, 2), projection.output, crs)
    if np.isnan(places).any():
        return None
    extent = Extent.around(places)
    return QgsRectangle(*extent.grown(max(extent.width, extent.height) / 10))


def _outline(
    name: str,
    parts: list[QgsGeometry],
    reach: QgsRectangle | None,
    grid: Grid,
    projection: Projection,
    crs: Crs,
) -> Outline:
    if reach is not None:
        box = QgsGeometry.fromRect(reach)
        near = (part for part in parts if reach.intersects(part.boundingBox()))
        cut = (p if reach.contains(p.boundingBox()) else p.intersection(box) for p in near)
        parts = [piece for part in cut for piece in valid_parts(part)]
    polygons, is_moved = [], projection.output.isValid() and crs != projection.output
    for part in parts:
        if is_moved:
            extent = as_extent(part.boundingBox())
            part = part.densifyByDistance(max(extent.width, extent.height) / _PIECES_ACROSS)
        rings = [projection.convert(ring, crs, projection.output) for ring in rings_of(part)]
        if any(np.isnan(ring).any() for ring in rings):
            raise InputError(
                tr(
                    "The zone '{name}' cannot be projected to {crs}. Check the CRS of the zones.",
                    name=name,
                    crs=crs_name(projection.output),
                )
            )
        for copy in (
            _around_the_globe(rings, is_moved) if projection.output.isGeographic() else [rings]
        ):
            places = [grid.positions(ring) for ring in copy]
            if (places[0].max(axis=0) > 0).all() and (places[0].min(axis=0) < grid.shape).all():
                polygons.append(places)
    return Outline(polygons)


def _around_the_globe(rings: list[Array], is_moved: bool) -> list[list[Array]]:
    """A grid may run from 0 to 360 degrees, or across 180, where a converted ring is torn."""
    if is_moved:
        start = rings[0][:1, 0]
        longitudes = (np.unwrap(np.radians(np.r_[start, ring[:, 0]]))[1:] for ring in rings)
        rings = [_closed(np.degrees(x), ring[:, 1]) for x, ring in zip(longitudes, rings)]
    return [[ring + np.array([turn, 0]) for ring in rings] for turn in (-360, 0, 360)]


def _closed(longitudes: Array, latitudes: Array) -> Array:
    """A ring around a pole ends a full turn from its start, and is closed by way of that pole."""
    ring, pole = np.column_stack([longitudes, latitudes]), np.copysign(90, latitudes.mean())
    if abs(longitudes[-1] - longitudes[0]) < 180:
        return ring
    return np.vstack([ring, (longitudes[-1], pole), (longitudes[0], pole), ring[0]])
