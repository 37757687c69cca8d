"""soilmapper:texture"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from qgis.core import QgsProcessingOutputNumber

from ...core.data.compositions import FRACTIONS
from ...core.methods.texture.classes import SYSTEMS
from ...core.methods.texture.method import TextureValidation
from ...core.parsing.headers import plain_name
from ...core.runtime.errors import InputError
from ...core.runtime.monitor import About
from ...core.runtime.translation import tr
from ...core.runtime.wording import joined, sentences
from ...core.validation.skill import warn_if_worse_than_mean
from ..framework import parameters, shared_parameters
from ..framework.base import Algorithm
from ..framework.lineage import figures_of
from ..framework.mapping.choice import MethodChoice
from ..framework.mapping.points import points_output, targets_parameter, write_points
from ..framework.mapping.texture import RASTER_OUTPUTS, TextureMap, TextureRun
from ..framework.mapping.tool import MAP_GROUP
from ..framework.options import drift as drift_options
from ..framework.options import kriging as kriging_options
from ..framework.run import Run
from ..framework.settings import chosen_cluster
from ..layers.files.lineage import MapRecord
from ..reports import texture as sections
from ..reports.page import Page
from ..reports.validation import verdict
from . import MAPPING_ALGORITHMS

_METHODS = MethodChoice(MAPPING_ALGORITHMS)
_FIELDS = {name: f"{name.upper()}_FIELD" for name in FRACTIONS}
_LABELS = {"sand": tr("Sand"), "silt": tr("Silt"), "clay": tr("Clay")}
_UNCERTAINTY_LABELS = {
    "sand": tr("Uncertainty of sand"),
    "silt": tr("Uncertainty of silt"),
    "clay": tr("Uncertainty of clay"),
}
_RMSE_LABELS = {
    "sand": tr("Held-out RMSE of sand"),
    "silt": tr("Held-out RMSE of silt"),
    "clay": tr("Held-out RMSE of clay"),
}


class TextureAlgorithm(Algorithm):
    identifier = "texture"
    title = tr("Soil texture")
    section = MAP_GROUP
    keywords = tr(
        "texture, sand, silt, clay, particle size, fractions, triangle, USDA, ISSS, "
        "international, compositional, loam, soil"
    )
    brief = tr("Sand, silt and clay that sum to 100, with the texture class and its probability")
    explanation = tr(
        "Maps sand, silt and clay together by any method, so that they sum to 100 in every cell. "
        "It also maps the class in the texture triangle, and the probability that a sample from "
        "the cell would belong to that class.\n"
        "The fractions may be in percent, in g/kg or proportions of 1. Each sample is scaled to a "
        "sum of 100. Zeros are used unchanged, and one missing fraction is calculated as the "
        "remainder.\n"
        "Fractions are not converted between systems. The boundary between silt and sand is 50 "
        "micrometres in the USDA system, 20 in the international system, and 63 in Germany. "
        "Choose the system that your laboratory used, or the classes will be wrong."
    )
    source = tr(
        "see the chosen method, and Soil Survey Division Staff (1993) for the USDA classes."
    )
    page = "texture"
    main_output = "CLASSES"

    def define(self) -> Iterator[Any]:
        yield shared_parameters.sample_layer()
        for name, parameter in _FIELDS.items():
            yield parameters.optional_field(
                parameter,
                _LABELS[name],
                "INPUT",
                tr(
                    "In percent, in g/kg or as a proportion of 1. One of the three fields may be "
                    "left empty. That fraction is then calculated as the remainder."
                ),
                advanced=False,
            )
        yield parameters.choice(
            "SYSTEM",
            tr("Texture system"),
            tuple(SYSTEMS),
            tr(
                "The system in which the fractions were measured, as they are not converted. The "
                "upper limit of silt is 50 micrometres in 'usda', and 20 in 'international'."
            ),
            advanced=False,
        )
        yield _METHODS.parameter()
        for definition in (*drift_options.covariates(), *shared_parameters.grid()):
            is_rare = definition.name() in ("CATEGORICAL_COVARIATES", "CELL_SIZE")
            yield parameters.explained(definition, definition.help(), is_rare)
        yield parameters.text(
            "VARIOGRAM",
            tr("Variogram, for kriging"),
            sentences(
                tr("The same variogram is used for all three fractions."),
                kriging_options.MODEL_HELP,
            ),
        )
        yield shared_parameters.transform()
        yield shared_parameters.confidence()
        yield targets_parameter()
        yield from shared_parameters.place_options()
        yield shared_parameters.detection_limit()
        yield shared_parameters.seed()
        yield from _outputs()

    def execute(self, run: Run) -> None:
        tool, fields = _METHODS.read(run), _fields(run)
        has_tiles = run.outputs([*RASTER_OUTPUTS, "REPORT"], "texture")
        obstacle = tool.local_reason(run) if has_tiles else tr("no raster output is requested")
        with chosen_cluster(run.log, obstacle) as cluster:
            texture = TextureRun(run, tool, fields, cluster)
            write_points(run, texture.fitted)
            preview = texture.write_rasters()
        run.log.step(tr("Validating"), 92)
        model = texture.fitted.model
        validation = model.validation(texture.job.cells(texture.fitted), run.log)
        _publish(run, validation)
        system, confidence = SYSTEMS[model.settings.system], run.number("CONFIDENCE")
        summary = sections.in_words(validation, system)
        run.log.inform(summary, keep=False)
        _note_accuracy(run, validation, summary, confidence)
        if preview:
            run.log.step(tr("Writing the report"), 100)
            page = Page(tr("{layer}: soil texture", layer=texture.fitted.survey.layer), run.log)
            page.lead(summary)
            sections.classes_section(page, system, preview, model.fractions, validation)
            sections.fractions_section(page, preview)
            sections.accuracy_section(page, validation, confidence)
            settings = {**texture.settings, **texture.models_in_words()}
            page.save(run.destinations.path("REPORT"), settings)
        run.log.step(tr("Finishing"), 100)


def _outputs() -> Iterator[Any]:
    raster = parameters.raster_output
    for name in FRACTIONS:
        yield raster(
            name.upper(), _LABELS[name], tr("In percent. The three fractions sum to 100."), True
        )
    yield raster(
        "CLASSES",
        tr("Classes"),
        tr(
            "The texture class of the three mapped fractions, from 1 for sand to 12 for the "
            "heaviest clay."
        ),
        True,
    )
    yield raster(
        "CLASS_PROBABILITY",
        tr("Probability of the class"),
        tr(
            "The probability that a sample from the cell would belong to the mapped class, from 0 "
            "to 1."
        ),
        True,
    )
    for name in FRACTIONS:
        yield raster(
            f"{name.upper()}_UNCERTAINTY",
            _UNCERTAINTY_LABELS[name],
            tr("The standard deviation of the prediction error, in percentage points."),
            True,
        )
    yield points_output(TextureMap.point_fields)
    yield shared_parameters.report_output()
    for name in FRACTIONS:
        yield QgsProcessingOutputNumber(f"RMSE_{name.upper()}", _RMSE_LABELS[name])
    yield QgsProcessingOutputNumber(
        "ACCURACY", tr("Proportion of held-out samples classified correctly")
    )


def _fields(run: Run) -> dict[str, str]:
    fields = {name: run.text(parameter) for name, parameter in _FIELDS.items()}
    given = [plain_name(field) for field in fields.values() if field]
    labels = joined([run.label(parameter) for parameter in _FIELDS.values()])
    if len(given) < len(fields) - 1:
        raise InputError(tr("Give at least two of {labels}.", labels=labels))
    if len(set(given)) < len(given):
        raise InputError(
            tr(
                "One field is given twice among {labels}. Choose a different field for each "
                "fraction.",
                labels=labels,
            )
        )
    for name, field in fields.items():
        words = [other for other in FRACTIONS if other in plain_name(field)]
        if words and name not in words:
            run.log.warn(
                tr(
                    "'{field}' is given as {label}. Check that this is intended.",
                    field=field,
                    label=run.label(_FIELDS[name]),
                )
            )
    return fields


def _note_accuracy(
    run: Run, validation: TextureValidation, summary: str, confidence: float
) -> None:
    """The rasters of a fraction get its own figures, and those of the classes the summary."""
    run.lineage.own.accuracy = summary
    for name, own in validation.fractions.items():
        record = MapRecord(
            accuracy=verdict(own, confidence, "%"),
            figures=figures_of(own, confidence),
            warnings=run.lineage.own_warnings(name, FRACTIONS),
        )
        for output in (name.upper(), f"{name.upper()}_UNCERTAINTY"):
            run.lineage.by_output[output] = record


def _publish(run: Run, validation: TextureValidation) -> None:
    predicted, count = len(validation.is_right), len(validation.predicted)
    if predicted < count:
        run.log.warn(
            tr(
                "Validation leaves out {count:,} of {total:,} samples, which the method could not "
                "predict from the others.",
                count=count - predicted,
                total=count,
            )
        )
    if not predicted:
        return
    accuracy, (_, without_map) = float(validation.is_right.mean()), validation.commonest()
    run.results["ACCURACY"] = accuracy
    if accuracy < without_map:
        run.log.caution(
            tr(
                "At held-out samples, the map's class is correct less often than the most common "
                "class would be. Rely on the fractions, and use the class only where its "
                "probability is high."
            )
        )
    for name, own in validation.fractions.items():
        run.results[f"RMSE_{name.upper()}"] = own.scores().root_mean_square_error
        means = (own.measured.sum() - own.measured) / (count - 1)
        warn_if_worse_than_mean(own.errors, own.errors_of(means), About(run.log, name))
