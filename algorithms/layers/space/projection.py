"""The CRS of the outputs, the planar one in which distances are measured, and the way there."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsDistanceArea,
    QgsLineString,
    QgsPointXY,
    QgsUnitTypes,
)

from ....core.geometry.grid import Extent, Grid
from ....core.geometry.longitudes import unwrapped
from ....core.runtime.arrays import Array, diagonal
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ....core.runtime.wording import bracketed, sentences, with_unit
from ..files.compatibility import QgsCsException
from ..given import Given

Crs = QgsCoordinateReferenceSystem
_EARTH_RADIUS = 6_371_000.0
# Within this many degrees of its central meridian, UTM is true to a quarter of a percent.
_UTM_HALF_WIDTH = 4.0
TOLERATED_DISTORTION = 0.03
_PLACES_FOR_CHOICE = 10_000
_UNITS_IN_WORDS = {"metres": tr("metres"), "feet": tr("feet"), "degrees": tr("degrees")}


def crs_name(crs: Crs) -> str:
    return (crs.authid() or crs.toProj()) if crs.isValid() else tr("none")


def gdal_text(crs: Crs) -> str:
    return str(crs.toWkt(Crs.WktVariant.WKT_PREFERRED_GDAL))


def metres_per_unit(crs: Crs) -> float:
    metres = QgsUnitTypes.DistanceUnit.DistanceMeters
    return float(QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), metres))


def ground_metres(extent: Extent, crs: Crs) -> float | None:
    """How long a unit of x is on the ground, in the middle of the extent; None without a CRS."""
    if not crs.isValid():
        return None
    x, y, step = (
        (extent.west + extent.east) / 2,
        (extent.south + extent.north) / 2,
        extent.width / 100,
    )
    measure = QgsDistanceArea()
    measure.setSourceCrs(crs, QgsCoordinateTransformContext())
    measure.setEllipsoid(crs.ellipsoidAcronym())
    with suppress(QgsCsException):
        length = measure.measureLine(QgsPointXY(x - step, y), QgsPointXY(x + step, y))
        if measure.willUseEllipsoid() and 0 < length < math.inf:
            return float(length / (2 * step))
    return metres_per_unit(crs)


def may_be_degrees(coordinates: Array) -> Array:
    """For each place."""
    return np.asarray((np.abs(coordinates) <= (360, 90)).all(axis=-1))


def looks_like_degrees(coordinates: Array) -> bool:
    return bool(may_be_degrees(coordinates).all())


def looks_like_grid_of_degrees(grid: Grid) -> bool:
    return looks_like_degrees(np.reshape(grid.extent, (2, 2))) and grid.cell_size < 0.05


def warn_if_mislabelled(name: str, grid: Grid, crs: Crs, results: str, monitor: Monitor) -> bool:
    """Whether a raster seems to be in degrees, though its CRS is not. It would spoil `results`."""
    is_doubtful = looks_like_grid_of_degrees(grid) and not crs.isGeographic()
    if is_doubtful:
        monitor.warn(
            tr(
                "The coordinates of '{name}' look like longitude/latitude, but its CRS is {crs}. "
                "If they are, the {results} are wrong: assign it EPSG:4326.",
                name=name,
                crs=crs_name(crs),
                results=results,
            )
        )
    return is_doubtful


@dataclass(frozen=True)
class Projection:
    """`working` is `output` unless that is geographic. `samples` is the CRS they came in."""

    samples: Crs
    output: Crs
    working: Crs
    context: QgsCoordinateTransformContext
    subject: str = tr("the samples")

    @staticmethod
    def of_raster(crs: Crs, context: QgsCoordinateTransformContext) -> Projection:
        """For work on a raster's own grid, without samples."""
        return Projection(crs, crs, crs, context, tr("the raster"))

    @staticmethod
    def choose(
        coordinates: Array,
        samples: Given[Crs],
        output_crs: Given[Crs | None],
        context: QgsCoordinateTransformContext,
        monitor: Monitor,
    ) -> Projection:
        """For the samples' coordinates and CRS, and the output CRS, if the user asked for one."""
        crs, wanted = samples.value, output_crs.value
        if not crs.isValid():
            _warn_of_missing_crs(coordinates, wanted, samples.label, monitor)
            crs = wanted or crs
        if crs.isGeographic() and not looks_like_degrees(coordinates):
            raise InputError(
                tr(
                    "The samples' CRS, {crs}, is longitude/latitude, but their coordinates are "
                    "not ({extent}). Give their true CRS as {label}, or check whether x and y are "
                    "swapped. Degrees and minutes written as one number need their hemisphere, as "
                    "in 3043.8N.",
                    crs=crs_name(crs),
                    extent=Extent.around(coordinates),
                    label=samples.label,
                )
            )
        if crs.isValid() and not crs.isGeographic() and _is_speck_of_degrees(coordinates):
            monitor.warn(
                tr(
                    "The samples ({extent}) look like longitude/latitude, but their CRS is {crs}. "
                    "If so, give EPSG:4326 as {label}.",
                    extent=Extent.around(coordinates),
                    crs=crs_name(crs),
                    label=samples.label,
                )
            )
        working = output = wanted or crs
        degrees = converted(coordinates, crs, Crs("EPSG:4326"), context) if crs.isValid() else None
        if degrees is not None and output.isGeographic():
            working = _local_projection(degrees)
            output = wanted or working
            monitor.inform(
                tr(
                    "Longitude/latitude is not planar, so distances are in metres in the local "
                    "projection {crs}.",
                    crs=crs_name(working),
                )
            )
        projection = Projection(crs, output, working, context)
        if degrees is not None:
            projection._warn_of_distortion(degrees, output_crs.label, monitor)
        return projection

    @staticmethod
    def in_metres(
        coordinates: Array, crs: Crs, subject: Given[str], context: QgsCoordinateTransformContext
    ) -> Projection:
        """For results in the `subject`'s own CRS, from distances that are metres on the ground.

        Its label tells where to give another CRS. Without one, the coordinates count as metres.
        """
        where = bracketed(subject.value, Extent.around(coordinates))
        remedy = subject.label
        if not crs.isGeographic() and _is_speck_of_degrees(coordinates):
            raise InputError(
                tr(
                    "The coordinates of {where} look like longitude/latitude, but the CRS is "
                    "{crs}. Give EPSG:4326 {remedy}.",
                    where=where,
                    crs=crs_name(crs),
                    remedy=remedy,
                )
            )
        if crs.isGeographic() and not looks_like_degrees(coordinates):
            raise InputError(
                tr(
                    "The CRS of {where} is {crs}, but the coordinates are not longitude/latitude. "
                    "Give the true CRS {remedy}.",
                    where=where,
                    crs=crs_name(crs),
                    remedy=remedy,
                )
            )
        own = Projection(crs, crs, crs, context, subject.value)
        some = coordinates[:: len(coordinates) // _PLACES_FOR_CHOICE + 1]
        degrees = own.convert(some, crs, Crs("EPSG:4326"))
        if not crs.isValid() or np.isnan(degrees).all():  # such as an engineering CRS
            return own
        is_metric = not crs.isGeographic() and metres_per_unit(crs) == 1
        if is_metric and abs(own._scale_at(degrees) - 1) <= TOLERATED_DISTORTION:
            return own
        return replace(own, working=_local_projection(degrees))

    @property
    def unit(self) -> str:
        if not self.working.isValid():
            return tr("the units of the coordinates")
        unit = str(QgsUnitTypes.encodeUnit(self.working.mapUnits())).replace("meters", "metres")
        return _UNITS_IN_WORDS.get(unit, unit)

    def length(self, number: float) -> str:
        """With its unit, if that is known."""
        return with_unit(f"{number:.6g}", self.unit if self.working.isValid() else "")

    def convert(self, coordinates: Array, source: Crs, destination: Crs) -> Array:
        return converted(coordinates, source, destination, self.context)

    def onto(self, grid: Grid, source: Crs, destination: Crs, coordinates: Array) -> Array:
        """Converted for a grid in `destination`; in degrees, to its side of 180."""
        places = self.convert(coordinates, source, destination)
        return unwrapped(places, grid.extent) if destination.isGeographic() else places

    def transform(self, source: Crs, destination: Crs) -> QgsCoordinateTransform:
        return QgsCoordinateTransform(source, destination, self.context)

    def outline(self, grid: Grid, steps: int, source: Crs, destination: Crs) -> Array:
        """Points all over a grid, that many `steps` across, without those that cannot be converted.

        Its corners alone would not do, as a straight edge is bent in another CRS.
        """
        places = self.convert(grid.resampled(steps).corners().reshape(-1, 2), source, destination)
        return places[~np.isnan(places[:, 0])]

    def assumed(self, crs: Crs) -> Crs:
        """The CRS to read another layer in: its own, or else that of the samples."""
        return crs if crs.isValid() else self.samples

    def crs_of(self, label: str, crs: Crs, monitor: Monitor) -> Crs:
        """The `assumed` one for a layer, with a warning if that is a guess."""
        if crs.isValid() != self.samples.isValid():
            monitor.warn(
                tr(
                    "Only one of {subject} and {label} has a CRS, so both are taken to be in the "
                    "same CRS.",
                    subject=self.subject,
                    label=label,
                )
            )
        return self.assumed(crs)

    def typed_point(self, x: float, y: float) -> Array:
        """A place that the user gave as two numbers, in the working CRS."""
        place = np.array([[x, y]])
        return self.convert(place, self.crs_of_numbers(place), self.working)[0]

    def crs_of_numbers(self, coordinates: Array) -> Crs:
        """Bare numbers are in the output CRS, unless they are degrees like the samples'."""
        is_projected_here = self.samples.isGeographic() and not self.output.isGeographic()
        return (
            self.samples if is_projected_here and looks_like_degrees(coordinates) else self.output
        )

    def _scale_at(self, degrees: Array) -> float:
        """Web Mercator, for one, stretches distances by 60 percent in the Netherlands."""
        step = 1e-3
        centre = degrees[len(degrees) // 2]
        ends = self.convert(centre + np.array([[0, 0], [0, -step]]), Crs("EPSG:4326"), self.working)
        metres = math.dist(*ends) * metres_per_unit(self.working)
        return metres / (_EARTH_RADIUS * math.radians(step))

    def _warn_of_distortion(self, degrees: Array, label: str, monitor: Monitor) -> None:
        scale = self._scale_at(degrees)
        if abs(scale - 1) > TOLERATED_DISTORTION:
            monitor.warn(
                tr(
                    "Here distances in {crs} are {scale:.2f} times those on the ground, and "
                    "ranges and sizes are scaled by the same factor. Give a local {label}.",
                    crs=crs_name(self.working),
                    scale=scale,
                    label=label,
                )
            )


def _is_speck_of_degrees(coordinates: Array) -> bool:
    """Too small to be a field in metres, and too far from the origin to be a local grid."""
    return looks_like_degrees(coordinates) and diagonal(coordinates) < min(
        5, np.abs(coordinates).max() / 3
    )


def _warn_of_missing_crs(
    coordinates: Array, wanted: Crs | None, label: str, monitor: Monitor
) -> None:
    if wanted:
        problem = tr(
            "The samples have no CRS, so their coordinates are taken to be in {crs}.",
            crs=crs_name(wanted),
        )
    else:
        problem = tr(
            "The samples have no CRS, so their coordinates are taken as planar, and the outputs "
            "have no CRS."
        )
    doubt = ""
    if wanted is None and looks_like_degrees(coordinates):
        doubt = tr("If they are longitude/latitude, the distances are wrong.")
    monitor.warn(sentences(problem, doubt, tr("Give the CRS as {label}.", label=label)))


def _local_projection(degrees: Array) -> Crs:
    """The UTM zone if the samples fit in one; else an equidistant projection around them."""
    degrees = degrees[np.isfinite(degrees).all(axis=1)]
    if len(degrees) == 0:
        raise InputError(
            tr("The samples lie outside the area of their CRS. Check that the CRS is right.")
        )
    longitudes, latitudes = degrees.T
    # A mean of directions, which is right across 180 degrees too.
    longitude = float(np.angle(np.exp(1j * np.radians(longitudes)).sum(), deg=True))
    latitude = float(latitudes.mean())
    zone = int((longitude + 180) // 6) % 60 + 1
    from_meridian = (longitudes - (6 * zone - 183) + 180) % 360 - 180
    if np.abs(from_meridian).max() <= _UTM_HALF_WIDTH and np.abs(latitudes).max() <= 80:
        return Crs(f"EPSG:{(32600 if latitude >= 0 else 32700) + zone}")
    return Crs.fromProj(
        f"+proj=aeqd +lat_0={latitude:.1f} +lon_0={longitude:.1f} +datum=WGS84 +units=m +no_defs"
    )


def converted(
    coordinates: Array, source: Crs, destination: Crs, context: QgsCoordinateTransformContext
) -> Array:
    """(n, 2), NaN where a point cannot be converted. Without a CRS nothing moves."""
    if not (source.isValid() and destination.isValid()) or source == destination:
        return coordinates
    transform = QgsCoordinateTransform(source, destination, context)
    result = np.full(coordinates.shape, np.nan)
    rows = np.flatnonzero(np.isfinite(coordinates).all(axis=1))
    if len(rows) == 0:
        return result
    try:
        # As one line the points cross into QGIS and back in a single call.
        line = QgsLineString(*coordinates[rows].T.tolist())
        line.transform(transform)
        result[rows] = np.frombuffer(bytes(line.asWkb()), offset=9).reshape(-1, 2)
    except QgsCsException:
        for row in rows:
            with suppress(QgsCsException):
                point = transform.transform(*coordinates[row].tolist())
                result[row] = point.x(), point.y()
    result[~np.isfinite(result).all(axis=1)] = np.nan
    return result
