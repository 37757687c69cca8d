"""Notice samples that are not where they were taken: swapped axes, or the wrong zone."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np
from osgeo import osr
from qgis.core import QgsCoordinateTransformContext

from ....core.geometry.grid import Extent
from ....core.parsing.axes import axis_named, zone_named
from ....core.runtime.arrays import Array
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ....core.runtime.wording import sentences
from ..files.gdal_errors import gdal_may_fail
from ..given import Given
from .projection import Crs, converted, crs_name, gdal_text, looks_like_degrees

# In degrees of arc. Countries use a zone well beyond its edge, to have one CRS for all their land.
_TOLERATED_EXCESS, _FITTING_EXCESS = 5.0, 0.5
_ZONE_PREFIX = 1e6


def check_placement(
    coordinates: Array,
    given: Given[Crs],
    columns: Given[list[str]],
    context: QgsCoordinateTransformContext,
    monitor: Monitor,
) -> None:
    """For samples in the `given` CRS, read from the `columns` with these names, if any.

    Only samples that are off the Earth for a known cause are refused. Others may be a local grid
    that was given some CRS, and its map is right.
    """
    crs, label, names = given.value, given.label, columns.value
    swap = tr("Exchange {label}, or use the tool 'Swap X and Y coordinates'.", label=columns.label)
    if [axis_named(name) for name in names] == ["north", "east"]:
        monitor.warn(
            tr(
                "By their names, the coordinate columns are swapped: X is '{x}' and Y is '{y}', "
                "but X must be the longitude or easting. {remedy}",
                x=names[0],
                y=names[1],
                remedy=swap,
            )
        )
    if not crs.isValid():
        return
    _check_zone_in_names(crs, names, label, monitor)
    area, middle = _Area(crs, context), np.median(coordinates, axis=0)
    excess = area.excess(middle)
    # The area of a national grid is so small that swapped axes may lead only a little way out.
    if excess <= _FITTING_EXCESS or (excess <= _TOLERATED_EXCESS and not area.holds(middle[::-1])):
        return
    cause = _cause(area, middle, label, swap)
    if crs.isGeographic() and math.isinf(excess) and not cause:
        return  # they are no degrees at all, which `Projection.choose` explains
    message = tr(
        "The samples ({extent}) lie outside the area of their CRS, {crs} ({description}).",
        extent=Extent.around(coordinates),
        crs=crs_name(crs),
        description=crs.description(),
    )
    if cause and math.isinf(excess):
        raise InputError(sentences(message, cause))
    remedy = cause or tr("Check the CRS and its zone, and give it as {label}.", label=label)
    monitor.warn(sentences(message, remedy))


class _Area:
    """Where a CRS is meant to be used: its area of use, or else anywhere on the Earth."""

    def __init__(self, crs: Crs, context: QgsCoordinateTransformContext) -> None:
        self.crs, self._context, self.box = crs, context, None
        with gdal_may_fail():
            if use := osr.SpatialReference(gdal_text(crs)).GetAreaOfUse():
                west, east = use.west_lon_degree, use.east_lon_degree
                east += 360 * (east < west)
                self.box = Extent(west, use.south_lat_degree, east, use.north_lat_degree)

    def excess(self, place: Array) -> float:
        """How far outside a place lies, in degrees of arc; infinity if it is off the Earth."""
        degrees = Crs("EPSG:4326")
        if self.crs.isGeographic() and not looks_like_degrees(place[None]):
            return math.inf
        if self.box is None:  # such as a local grid, which has no place on the Earth
            return 0.0
        found = converted(place[None], self.crs, degrees, self._context)
        # Far outside its range, a projection may give a place that does not lead back.
        back = converted(found, degrees, self.crs, self._context)[0]
        if not self.crs.isGeographic() and not math.dist(back, place) < 1000:
            return math.inf
        (longitude, latitude), box = found[0], self.box
        from_middle = abs((longitude - (box.west + box.east) / 2 + 180) % 360 - 180)
        across = max(from_middle - box.width / 2, 0) * math.cos(math.radians(latitude))
        return math.hypot(across, max(box.south - latitude, latitude - box.north, 0))

    def holds(self, place: Array) -> bool:
        return self.excess(place) <= _FITTING_EXCESS


def _cause(area: _Area, place: Array, label: str, swap: str) -> str:
    """The slip that explains a place outside the area, with its remedy; empty if none does."""
    if area.holds(place[::-1]):
        return tr(
            "With x and y swapped, the samples would lie inside that area. {remedy}", remedy=swap
        )
    if area.crs.isGeographic():
        signs = {tr("longitudes"): (-1, 1), tr("latitudes"): (1, -1)}
        for axes, factors in signs.items():
            if area.holds(place * factors):
                return tr(
                    "The samples would lie inside that area if their {axes} had the opposite sign.",
                    axes=axes,
                )
        return ""
    own = _parameter(area.crs, "x_0") // _ZONE_PREFIX
    for also, (x, y) in (
        ("", place),
        (tr("Also, x and y are swapped. {remedy}", remedy=swap), place[::-1]),
    ):
        prefix = x // _ZONE_PREFIX
        if 0 <= prefix <= 120 and area.holds(np.array([x + (own - prefix) * _ZONE_PREFIX, y])):
            given, expected = (
                tr("the zone number {number:.0f}", number=number)
                if number
                else tr("no zone number")
                for number in (prefix, own)
            )
            cause = tr(
                "Their eastings start with {given}, but those of this CRS start with {expected}. "
                "As {label}, give the CRS of their zone, in the variant with {given}.",
                given=given,
                expected=expected,
                label=label,
            )
            return sentences(cause, also)
    return ""


def _check_zone_in_names(crs: Crs, names: Sequence[str], label: str, monitor: Monitor) -> None:
    zone = _parameter(crs, "zone")
    for name in names:
        if zone and zone_named(name) not in (None, zone):
            monitor.warn(
                tr(
                    "The column '{name}' names zone {zone}, but the samples' CRS is {crs} "
                    "({description}). Check it, and give it as {label}.",
                    name=name,
                    zone=zone_named(name),
                    crs=crs_name(crs),
                    description=crs.description(),
                    label=label,
                )
            )
            return


def _parameter(crs: Crs, name: str) -> float:
    match = re.search(rf"\+{name}=(-?[0-9.]+)", crs.toProj())
    return float(match[1]) if match else 0.0
