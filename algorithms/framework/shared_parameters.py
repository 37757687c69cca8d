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
from ...core.runtime.translation import tr
from ...core.runtime.wording import separated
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
        "REPORT", tr("Report"), tr("HTML files (*.html)"), None, True, by_default
    )
    return explained(parameter, tr("One HTML page that holds its own figures."))


def sample_layer() -> Any:
    return explained(
        QgsProcessingParameterFeatureSource("INPUT", tr("Samples"), [POINTS, TABLE]),
        tr(
            "A point layer; a filter on it is respected. For a table with coordinate columns, set "
            "the X and Y fields under the advanced parameters."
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
            "Points at the same places as the samples, at more, or at others. Default: the "
            "samples' own layer; in the dialog, pick it here too, to list its fields."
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
        tr("Fields that are correlated with the property. Each is used wherever it has a value."),
    )
    yield text(
        "SECONDARY_TRANSFORMS",
        tr("Transforms of the secondary variables"),
        tr(
            "One for all, or one for each, such as: log, none. The choices are "
            "{transform_choices}. Default: the same setting as for the property.",
            transform_choices=separated(TRANSFORM_CHOICES),
        ),
    )


def place_options(layer: str = "INPUT") -> Iterator[Any]:
    for name, axis in (("X", tr("easting or longitude")), ("Y", tr("northing or latitude"))):
        yield optional_field(
            f"{name}_FIELD",
            tr("{name} field", name=name),
            layer,
            tr(
                "The {axis}, instead of the geometry. Any other table of points has the same "
                "column.",
                axis=axis,
            ),
        )
    yield optional_crs(
        "INPUT_CRS",
        tr("CRS of the samples"),
        tr("For X and Y fields, or for a layer whose own CRS is missing or wrong."),
    )


def value_unit(more_help: str = "") -> Any:
    help_text = tr("Such as mg/kg. It labels legends, reports and sheets; no value is converted.")
    return text("VALUE_UNIT", tr("Unit of the property"), f"{help_text} {more_help}".strip())


def value_units() -> Any:
    """For several fields."""
    return value_unit(tr("Give one for all fields, or one for each, such as: mg/kg; ; %."))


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
            "For cells such as <0.05 or ND. 'censored' uses just that they lie below their limit. "
            "'half' takes half the limit. 'skip' leaves them out, which makes a map too high."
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
            "For cells that name none, such as ND or <LOD. Default: the lowest value or limit in "
            "the field."
        ),
    )


def transform(advanced: bool = True, options: Sequence[str] = TRANSFORM_CHOICES) -> Any:
    return choice(
        "TRANSFORM",
        tr("Transform"),
        options,
        tr(
            "The scale on which the property is modelled. For skewed values, 'auto' tries "
            "logarithms and square roots in a quick kriging, and takes neither if it would bias "
            "the map."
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
        tr("The share of true values that the prediction interval should hold, between 0 and 1."),
        default=0.9,
    )


def bounds() -> Iterator[Any]:
    for name, word in (("MIN_VALUE", tr("Lowest")), ("MAX_VALUE", tr("Highest"))):
        yield number(
            name,
            tr("{word} possible value", word=word),
            tr(
                "In the property's units. Nothing is predicted beyond it, as beyond 0 and 100 for "
                "a percentage. The transform 'auto' also narrows the uncertainty near it."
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
            "Distances are measured in it. Default: that of the finest covariate or else the "
            "samples, or a local metric projection if they are in longitude/latitude."
        ),
    )


def z_factor() -> Any:
    return number(
        "Z_FACTOR",
        tr("Z factor"),
        tr(
            "Turns the DEM's heights into the unit of its CRS, or into metres if that is "
            "longitude/latitude: 0.3048 for heights in feet on a grid in metres. Default: 1."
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
        tr(
            "{distance_unit} Default: that of the finest covariate, if there are any; else a "
            "round size that gives 250 to 500 cells along the longer side.",
            distance_unit=DISTANCE_UNIT,
        ),
        advanced=False,
    )
    yield features(
        "MASK",
        tr("Area to map"),
        POLYGONS,
        tr("Every cell that these polygons touch is mapped. Samples outside them still count."),
        advanced=False,
    )
    yield explained(
        QgsProcessingParameterExtent("EXTENT", tr("Extent"), optional=True),
        tr(
            "The grid starts at its top left corner. Default: that of the area to map, or of the "
            "finest covariate, or of the samples."
        ),
        advanced=True,
    )
    yield target_crs()
    yield raster(
        "TEMPLATE",
        tr("Copy the grid of"),
        tr(
            "The outputs take exactly this raster's grid, whatever the cell size, extent and CRS "
            "say."
        ),
        advanced=True,
    )


def zones(help_text: str) -> Iterator[Any]:
    yield features("ZONES", tr("Zones"), POLYGONS, help_text, advanced=False)
    yield optional_field(
        "ZONE_FIELD",
        tr("Name of the zone"),
        "ZONES",
        tr("Features with the same name are one zone. Default: each is a zone, named by its id."),
        advanced=False,
    )


def side() -> Any:
    return choice(
        "SIDE",
        tr("Side of the threshold"),
        SIDES,
        tr(
            "'above' for a pollutant, and 'below' for a deficiency. A value on the threshold "
            "counts as below."
        ),
        advanced=False,
    )


def boundary(
    help_text: str = tr("In any CRS. The result is cut at it. Default: all of the map."),
) -> Any:
    return features("MASK", tr("Field boundary"), POLYGONS, help_text, advanced=False)


def least_area(default: str) -> Any:
    return number(
        "MIN_AREA",
        tr("Least area of a patch"),
        tr(
            "In the unit of area under the advanced parameters, by default hectares. A smaller "
            "patch joins one beside it. {default}",
            default=default,
        ),
        advanced=False,
    )


def area_unit(advanced: bool = False) -> Any:
    return choice(
        "AREA_UNIT",
        tr("Unit of area"),
        tuple(AREA_UNITS),
        tr(
            "Areas are those on the ground, whatever the CRS. Without a CRS they are in squared "
            "units of the coordinates."
        ),
        advanced,
    )
