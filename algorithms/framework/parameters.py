"""Builders of parameter definitions, one for each kind of parameter."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from ...core.runtime.translation import tr, translated

POINTS = QgsProcessing.SourceType.TypeVectorPoint
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
TABLE = QgsProcessing.SourceType.TypeVector
DISTANCE_UNIT = tr(
    "In the units of the output CRS, or in metres if that CRS is longitude/latitude."
)


def explained(parameter: Any, help_text: str, advanced: bool = False) -> Any:
    parameter.setHelp(translated(help_text))
    if advanced:
        parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return parameter


def number(
    name: str,
    label: str,
    help_text: str,
    *,
    default: float | None = None,
    minimum: float | None = 0,
    whole: bool = False,
    advanced: bool = True,
) -> Any:
    """Optional unless it has a default."""
    kinds = QgsProcessingParameterNumber.Type
    kind = kinds.Integer if whole else kinds.Double
    parameter = QgsProcessingParameterNumber(name, label, kind, default, default is None)
    if minimum is not None:
        parameter.setMinimum(minimum)
    return explained(parameter, help_text, advanced)


def choice(
    name: str, label: str, options: Sequence[str], help_text: str, advanced: bool = True
) -> Any:
    """The first option is the default."""
    parameter = QgsProcessingParameterEnum(
        name, label, list(options), defaultValue=options[0], usesStaticStrings=True
    )
    return explained(parameter, help_text, advanced)


def switch(name: str, label: str, help_text: str, default: bool, advanced: bool = True) -> Any:
    return explained(QgsProcessingParameterBoolean(name, label, default), help_text, advanced)


def rasters(name: str, label: str, help_text: str, advanced: bool = False) -> Any:
    kind = QgsProcessing.SourceType.TypeRaster
    return explained(
        QgsProcessingParameterMultipleLayers(name, label, kind, optional=True), help_text, advanced
    )


def raster(name: str, label: str, help_text: str, advanced: bool) -> Any:
    parameter = QgsProcessingParameterRasterLayer(name, label, optional=True)
    return explained(parameter, help_text, advanced)


def text(name: str, label: str, help_text: str, advanced: bool = True) -> Any:
    return explained(QgsProcessingParameterString(name, label, optional=True), help_text, advanced)


def features(name: str, label: str, kind: Any, help_text: str, advanced: bool = True) -> Any:
    """Points may also be a table, with the coordinate columns of the samples."""
    kinds = [POINTS, TABLE] if kind == POINTS else [kind]
    parameter = QgsProcessingParameterFeatureSource(name, label, kinds, optional=True)
    return explained(parameter, help_text, advanced)


def field(name: str, label: str, help_text: str, several: bool = False) -> Any:
    """A required one of the main input."""
    parameter = QgsProcessingParameterField(name, label, None, "INPUT", allowMultiple=several)
    return explained(parameter, help_text)


def optional_field(name: str, label: str, layer: str, help_text: str, advanced: bool = True) -> Any:
    parameter = QgsProcessingParameterField(name, label, None, layer, optional=True)
    return explained(parameter, help_text, advanced)


def optional_crs(name: str, label: str, help_text: str) -> Any:
    return explained(QgsProcessingParameterCrs(name, label, optional=True), help_text, True)


def raster_output(name: str, label: str, help_text: str, by_default: bool) -> Any:
    parameter = QgsProcessingParameterRasterDestination(name, label, None, True, by_default)
    return explained(parameter, help_text)


def table_output(name: str, label: str, kind: Any, help_text: str, by_default: bool) -> Any:
    parameter = QgsProcessingParameterFeatureSink(name, label, kind, None, True, by_default)
    return explained(parameter, help_text)
