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
from ...core.runtime.translation import tr, translated
from ...core.runtime.wording import sentences, separated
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

BOUND_LABELS = {"MIN_VALUE": tr("Lowest possible value"), "MAX_VALUE": tr("Highest possible value")}


def report_output(by_default: bool = True) -> Any:
    file_filter = translated(tr("HTML files (*.html)"))
    parameter = QgsProcessingParameterFileDestination(
        "REPORT", tr("Report"), file_filter, None, True, by_default
    )
    return explained(parameter, tr("A single HTML page with its figures embedded."))


def sample_layer() -> Any:
    return explained(
        QgsProcessingParameterFeatureSource("INPUT", tr("Samples"), [POINTS, TABLE]),
        tr(
            "A point layer. Any filter on the layer is applied. For a table with coordinate "
            "columns, set the X and Y fields under the advanced parameters."
        ),
    )


def samples() -> Iterator[Any]:
    yield sample_layer()
    yield explained(
        QgsProcessingParameterField("FIELD", tr("Property"), None, "INPUT"),
        tr("The field with the measurements. Numbers in a text field are read too."),
    )


def secondaries(required: bool) -> Iterator[Any]:
    yield explained(
        QgsProcessingParameterFeatureSource(
            "SECONDARY",
            tr("Secondary samples (may be the same layer)"),
            [POINTS, TABLE],
            optional=True,
        ),
        tr(
            "These points may be at the sample locations, at additional locations, or at "
            "different locations. Default: the layer of the samples. In the dialog, select that "
            "layer here too, so that its fields are listed."
        ),
    )
    yield explained(
        QgsProcessingParameterField(
            "SECONDARY_FIELDS",
            tr("Secondary variables"),
            None,
            "SECONDARY",
            allowMultiple=True,
            optional=not required,
        ),
        tr(
            "Fields that are correlated with the property. Each field is used wherever it has a "
            "value."
        ),
    )
    yield text(
        "SECONDARY_TRANSFORMS",
        tr("Transforms of the secondary variables"),
        tr(
            "Give one transform for all variables, or one for each, such as: log, none. The "
            "choices are {choices}. Default: the same setting as for the property.",
            choices=separated(TRANSFORM_CHOICES),
        ),
    )


def place_options(layer: str = "INPUT") -> Iterator[Any]:
    for name, label, axis in (
        ("X_FIELD", tr("X field"), tr("easting or longitude")),
        ("Y_FIELD", tr("Y field"), tr("northing or latitude")),
    ):
        help_text = tr(
            "The field with the {axis}, used instead of the geometry. Any other table of points "
            "must have the same column.",
            axis=axis,
        )
        yield optional_field(name, label, layer, help_text)
    yield optional_crs(
        "INPUT_CRS",
        tr("CRS of the samples"),
        tr("For X and Y fields, or for a layer whose own CRS is missing or wrong."),
    )


def value_unit(more_help: str = "") -> Any:
    help_text = tr(
        "For example, mg/kg. The unit is shown in legends, reports and map sheets. No value is "
        "converted."
    )
    return text("VALUE_UNIT", tr("Unit of the property"), sentences(help_text, more_help))


def value_units() -> Any:
    """For several fields."""
    return value_unit(
        tr("Give one unit for all fields, or one for each field, such as: mg/kg; ; %.")
    )


def stored_value_unit() -> Any:
    return value_unit(tr("Default: the unit of the raster."))


def sample_options(has_many_fields: bool = False) -> Iterator[Any]:
    yield value_units() if has_many_fields else value_unit()
    yield from place_options()
    handling = choice(
        "NON_DETECTS",
        tr("Values below the detection limit"),
        HANDLINGS,
        tr(
            "For entries such as <0.05 or ND. 'censored' uses only the fact that the value is "
            "below its limit. 'half' uses half the limit. 'skip' leaves these samples out, which "
            "makes the map too high."
        ),
    )
    # A model that was saved without it is valid only if it is optional.
    handling.setFlags(handling.flags() | QgsProcessingParameterDefinition.Flag.FlagOptional)
    yield handling
    yield detection_limit()


def detection_limit() -> Any:
    return number(
        "DETECTION_LIMIT",
        tr("Detection limit"),
        tr(
            "For entries that state no limit, such as ND or <LOD. Default: the lowest value or "
            "limit in the field."
        ),
    )


def transform(advanced: bool = True, options: Sequence[str] = TRANSFORM_CHOICES) -> Any:
    return choice(
        "TRANSFORM",
        tr("Transform"),
        options,
        tr(
            "The scale on which the property is modelled. For skewed values, 'auto' tests the "
            "logarithm and the square root with a quick kriging, and uses neither if they would "
            "bias the map."
        ),
        advanced,
    )


def back_transform() -> Any:
    return choice(
        "BACK_TRANSFORM",
        tr("Back-transform"),
        BACK_TRANSFORMS,
        tr(
            "After a transform: 'mean' is unbiased, 'median' is the typical value, and 'none' "
            "leaves the outputs and the errors on the modelled scale."
        ),
    )


def confidence() -> Any:
    return number(
        "CONFIDENCE",
        tr("Confidence level"),
        tr(
            "The proportion of true values that the prediction interval should contain, between 0 "
            "and 1."
        ),
        default=0.9,
    )


def bounds() -> Iterator[Any]:
    for name, label in BOUND_LABELS.items():
        yield number(
            name,
            label,
            tr(
                "In the property's units, such as 0 and 100 for a percentage. No prediction goes "
                "beyond this limit. The transform 'auto' also reduces the uncertainty near the "
                "limit."
            ),
            minimum=None,
        )


def validation(help_text: str) -> Iterator[Any]:
    yield features("VALIDATION", tr("Validation samples"), POINTS, help_text)
    yield optional_field(
        "VALIDATION_FIELD",
        tr("Property in the validation samples"),
        "VALIDATION",
        tr("Default: the field with the same name as in the samples."),
    )


def target_crs() -> Any:
    return optional_crs(
        "TARGET_CRS",
        tr("Output CRS"),
        tr(
            "Distances are measured in this CRS. Default: the CRS of the finest covariate, or "
            "else of the samples. If that CRS is longitude/latitude, a local projection in metres "
            "is used."
        ),
    )


def z_factor() -> Any:
    return number(
        "Z_FACTOR",
        tr("Z factor"),
        tr(
            "Converts the DEM's heights to the unit of its CRS, or to metres if the CRS is "
            "longitude/latitude. For example, use 0.3048 for heights in feet on a grid in metres. "
            "Default: 1."
        ),
    )


def seed(
    help_text: str = tr(
        "Fixes the folds, and the subsets of large data sets, so that a run can be repeated."
    ),
) -> Any:
    return number("SEED", tr("Random seed"), help_text, default=0, whole=True)


def grid() -> Iterator[Any]:
    yield number(
        "CELL_SIZE",
        tr("Cell size"),
        sentences(
            DISTANCE_UNIT,
            tr(
                "Default: the cell size of the finest covariate, if there is one. Otherwise, a "
                "round size that gives 250 to 500 cells along the longer side."
            ),
        ),
        advanced=False,
    )
    yield features(
        "MASK",
        tr("Area to map"),
        POLYGONS,
        tr(
            "Every cell that these polygons touch is mapped. Samples outside the polygons are "
            "still used."
        ),
        advanced=False,
    )
    yield explained(
        QgsProcessingParameterExtent("EXTENT", tr("Extent"), optional=True),
        tr(
            "The grid starts at the top left corner of the extent. Default: the extent of the "
            "area to map, or else of the finest covariate, or else of the samples."
        ),
        advanced=True,
    )
    yield target_crs()
    yield raster(
        "TEMPLATE",
        tr("Raster to copy the grid from"),
        tr(
            "The outputs use exactly this raster's grid. The cell size, extent and CRS settings "
            "are then ignored."
        ),
        advanced=True,
    )


def zones(help_text: str) -> Iterator[Any]:
    yield features("ZONES", tr("Zones"), POLYGONS, help_text, advanced=False)
    yield optional_field(
        "ZONE_FIELD",
        tr("Name of the zone"),
        "ZONES",
        tr(
            "Features with the same name form one zone. If empty, each feature is a zone, named "
            "by its id."
        ),
        advanced=False,
    )


def side() -> Any:
    return choice(
        "SIDE",
        tr("Side of the threshold"),
        SIDES,
        tr(
            "Use 'above' for a pollutant, and 'below' for a deficiency. A value equal to the "
            "threshold counts as below."
        ),
        advanced=False,
    )


def boundary(
    help_text: str = tr(
        "Polygons in any CRS. The result is clipped to them. Default: the whole map."
    ),
) -> Any:
    return features("MASK", tr("Field boundary"), POLYGONS, help_text, advanced=False)


def least_area(default: str) -> Any:
    return number(
        "MIN_AREA",
        tr("Minimum area of a patch"),
        sentences(
            tr(
                "In the unit of area set under the advanced parameters (hectares by default). A "
                "smaller patch is merged with an adjacent patch."
            ),
            default,
        ),
        advanced=False,
    )


def area_unit(advanced: bool = False) -> Any:
    return choice(
        "AREA_UNIT",
        tr("Unit of area"),
        tuple(AREA_UNITS),
        tr(
            "Areas are true areas on the ground, whatever the CRS. Without a CRS they are in "
            "squared units of the coordinates."
        ),
        advanced,
    )
