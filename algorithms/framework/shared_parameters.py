"""The parameters that several algorithms share, with their names, labels and help."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from qgis.core import (
    QgsProcessingParameterDefinition,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFileDestination,
)

from ...core.data.transform_names import TRANSFORM_CHOICES
from ...core.uncertainty.distribution import SIDES
from ...core.uncertainty.scale import BACK_TRANSFORMS
from ..layers.read.ground_areas import AREA_UNITS
from ..layers.read.non_detects import HANDLINGS
from .parameters import (
    DISTANCE_UNIT,
    POINTS,
    POLYGONS,
    TABLE,
    choice,
    explained,
    features,
    number,
    optional_crs,
    optional_field,
    raster,
    text,
)


def report_output(by_default: bool = True) -> Any:
    parameter = QgsProcessingParameterFileDestination(
        "REPORT", "Report", "HTML files (*.html)", None, True, by_default
    )
    return explained(parameter, "One HTML page that holds its own figures.")


def sample_layer() -> Any:
    return explained(
        QgsProcessingParameterFeatureSource("INPUT", "Samples", [POINTS, TABLE]),
        "A point layer; a filter on it is respected. For a table with coordinate columns, set the "
        "X and Y fields under the advanced parameters.",
    )


def samples() -> Iterator[Any]:
    yield sample_layer()
    yield explained(
        QgsProcessingParameterField("FIELD", "Property", None, "INPUT"),
        "The field with the measurements. Numbers in a text field are read too.",
    )


def secondaries(required: bool) -> Iterator[Any]:
    yield explained(
        QgsProcessingParameterFeatureSource(
            "SECONDARY", "Secondary samples (may be the same layer)", [POINTS, TABLE], optional=True
        ),
        "Points at the same places as the samples, at more, or at others. Default: the samples' "
        "own layer; in the dialog, pick it here too, to list its fields.",
    )
    yield explained(
        QgsProcessingParameterField(
            "SECONDARY_FIELDS",
            "Secondary variables",
            None,
            "SECONDARY",
            allowMultiple=True,
            optional=not required,
        ),
        "Fields that are correlated with the property. Each is used wherever it has a value.",
    )
    yield text(
        "SECONDARY_TRANSFORMS",
        "Transforms of the secondary variables",
        f"One for all, or one for each, such as: log, none. The choices are "
        f"{', '.join(TRANSFORM_CHOICES)}. Default: the same setting as for the property.",
    )


def place_options(layer: str = "INPUT") -> Iterator[Any]:
    for name, axis in (("X", "easting or longitude"), ("Y", "northing or latitude")):
        yield optional_field(
            f"{name}_FIELD",
            f"{name} field",
            layer,
            f"The {axis}, instead of the geometry. Any other table of points has the same column.",
        )
    yield optional_crs(
        "INPUT_CRS",
        "CRS of the samples",
        "For X and Y fields, or for a layer whose own CRS is missing or wrong.",
    )


def value_unit(more_help: str = "") -> Any:
    help_text = "Such as mg/kg. It labels legends, reports and sheets; no value is converted."
    return text("VALUE_UNIT", "Unit of the property", f"{help_text} {more_help}".strip())


def value_units() -> Any:
    """For several fields."""
    return value_unit("Give one for all fields, or one for each, such as: mg/kg; ; %.")


def stored_value_unit() -> Any:
    return value_unit("Default: the unit of the raster.")


def sample_options(has_many_fields: bool = False) -> Iterator[Any]:
    yield value_units() if has_many_fields else value_unit()
    yield from place_options()
    handling = choice(
        "NON_DETECTS",
        "Values below the detection limit",
        HANDLINGS,
        "For cells such as <0.05 or ND. 'censored' uses just that they lie below their limit. "
        "'half' takes half the limit. 'skip' leaves them out, which makes a map too high.",
    )
    # A model that was saved without it is valid only if it is optional.
    handling.setFlags(handling.flags() | QgsProcessingParameterDefinition.Flag.FlagOptional)
    yield handling
    yield detection_limit()


def detection_limit() -> Any:
    return number(
        "DETECTION_LIMIT",
        "Detection limit",
        "For cells that name none, such as ND or <LOD. Default: the lowest value or limit in the "
        "field.",
    )


def transform(advanced: bool = True, options: Sequence[str] = TRANSFORM_CHOICES) -> Any:
    return choice(
        "TRANSFORM",
        "Transform",
        options,
        "The scale on which the property is modelled. For skewed values, 'auto' tries logarithms "
        "and square roots in a quick kriging, and takes neither if it would bias the map.",
        advanced,
    )


def back_transform() -> Any:
    return choice(
        "BACK_TRANSFORM",
        "Back-transform",
        BACK_TRANSFORMS,
        "After a transform: 'mean' is unbiased, 'median' is the typical value, and 'none' leaves "
        "the outputs and the errors on the modelled scale.",
    )


def confidence() -> Any:
    return number(
        "CONFIDENCE",
        "Confidence level",
        "The share of true values that the prediction interval should hold, between 0 and 1.",
        default=0.9,
    )


def bounds() -> Iterator[Any]:
    for name, word in (("MIN_VALUE", "Lowest"), ("MAX_VALUE", "Highest")):
        yield number(
            name,
            f"{word} possible value",
            "In the property's units. Nothing is predicted beyond it, as beyond 0 "
            "and 100 for a percentage. The transform 'auto' also narrows the uncertainty near it.",
            minimum=None,
        )


def validation(help_text: str) -> Iterator[Any]:
    yield features("VALIDATION", "Validation samples", POINTS, help_text)
    yield optional_field(
        "VALIDATION_FIELD",
        "Property in the validation samples",
        "VALIDATION",
        "Default: the field with the same name as in the samples.",
    )


def target_crs() -> Any:
    return optional_crs(
        "TARGET_CRS",
        "Output CRS",
        "Distances are measured in it. Default: that of the finest covariate or else the samples, "
        "or a local metric projection if they are in longitude/latitude.",
    )


def z_factor() -> Any:
    return number(
        "Z_FACTOR",
        "Z factor",
        "Turns the DEM's heights into the unit of its CRS, or into metres if that is "
        "longitude/latitude: 0.3048 for heights in feet on a grid in metres. Default: 1.",
    )


def seed(
    help_text: str = "Fixes the folds, and the subsets of large data sets, so that a run can be "
    "repeated.",
) -> Any:
    return number("SEED", "Random seed", help_text, default=0, whole=True)


def grid() -> Iterator[Any]:
    yield number(
        "CELL_SIZE",
        "Cell size",
        f"{DISTANCE_UNIT} Default: that of the finest covariate, if there are any; else a round "
        "size that gives 250 to 500 cells along the longer side.",
        advanced=False,
    )
    yield features(
        "MASK",
        "Area to map",
        POLYGONS,
        "Every cell that these polygons touch is mapped. Samples outside them still count.",
        advanced=False,
    )
    yield explained(
        QgsProcessingParameterExtent("EXTENT", "Extent", optional=True),
        "The grid starts at its top left corner. Default: that of the area to map, or of the "
        "finest covariate, or of the samples.",
        advanced=True,
    )
    yield target_crs()
    yield raster(
        "TEMPLATE",
        "Copy the grid of",
        "The outputs take exactly this raster's grid, whatever the cell size, extent and CRS say.",
        advanced=True,
    )


def zones(help_text: str) -> Iterator[Any]:
    yield features("ZONES", "Zones", POLYGONS, help_text, advanced=False)
    yield optional_field(
        "ZONE_FIELD",
        "Name of the zone",
        "ZONES",
        "Features with the same name are one zone. Default: each is a zone, named by its id.",
        advanced=False,
    )


def side() -> Any:
    return choice(
        "SIDE",
        "Side of the threshold",
        SIDES,
        "'above' for a pollutant, and 'below' for a deficiency. A value on the threshold "
        "counts as below.",
        advanced=False,
    )


def boundary(
    help_text: str = "In any CRS. The result is cut at it. Default: all of the map.",
) -> Any:
    return features("MASK", "Field boundary", POLYGONS, help_text, advanced=False)


def least_area(default: str) -> Any:
    return number(
        "MIN_AREA",
        "Least area of a patch",
        "In the unit of area under the advanced parameters, by default hectares. "
        f"A smaller patch joins one beside it. {default}",
        advanced=False,
    )


def area_unit(advanced: bool = False) -> Any:
    return choice(
        "AREA_UNIT",
        "Unit of area",
        tuple(AREA_UNITS),
        "Areas are those on the ground, whatever the CRS. Without a CRS they are in squared "
        "units of the coordinates.",
        advanced,
    )
