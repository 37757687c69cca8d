"""Read the features of a source, and the points in them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsWkbTypes,
)

from ...core.errors import InputError
from ...core.monitor import listed
from ..run import Run

NOWHERE = (math.nan, math.nan)


def each_feature(
    run: Run, source: QgsProcessingFeatureSource, fields: Sequence[int] | None = None
) -> Iterator[QgsFeature]:
    """Invalid geometries included: the readers mend or count them, where QGIS would stop."""
    request = QgsFeatureRequest()
    if fields is not None:
        request.setSubsetOfAttributes(list(fields))
    flags = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    for feature in source.getFeatures(request, flags):
        run.log.check()
        yield feature


def points_of(geometry: QgsGeometry) -> list[tuple[float, float]]:
    """Each point of a point or multipoint; a single NaN pair if there is none."""
    if geometry.isEmpty():
        return [NOWHERE]
    points = geometry.asMultiPoint() if geometry.isMultipart() else [geometry.asPoint()]
    return [(point.x(), point.y()) for point in points]


def has_points(source: QgsProcessingFeatureSource) -> bool:
    return bool(
        QgsWkbTypes.geometryType(source.wkbType()) == QgsWkbTypes.GeometryType.PointGeometry
    )


def require_points(run: Run, name: str, source: QgsProcessingFeatureSource) -> None:
    if has_points(source):
        return
    if source.wkbType() != QgsWkbTypes.Type.NoGeometry:
        raise InputError(f"{run.label(name)} must be points. Make some with the Centroids tool.")
    remedy = "Use the tool 'Create points layer from table'."
    if name == "INPUT":
        remedy = (
            "Name its coordinate columns as X_FIELD and Y_FIELD, and their CRS as INPUT_CRS (in "
            "the dialog, under the advanced parameters)."
        )
    raise InputError(f"{run.label(name)} is a table without geometry. {remedy}")


def field_index(source: QgsProcessingFeatureSource, name: str) -> int:
    """Also finds a header that differs only in letter case or in the spaces around it."""
    names = source.fields().names()
    if name in names:
        return int(names.index(name))
    alike = [at for at, other in enumerate(names) if other.strip().lower() == name.strip().lower()]
    if len(alike) != 1:
        raise InputError(
            f"The layer '{source.sourceName()}' has no field '{name}'. Its fields are: "
            f"{listed([repr(other[:40]) for other in names], 20) or 'none'}. If these look wrong, "
            "add the file through the Data Source Manager, and set its encoding, separator and "
            "header line there."
        )
    return alike[0]
