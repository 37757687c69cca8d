"""soilmapper:exceedance"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from qgis.core import QgsProcessingOutputNumber, QgsProcessingParameterNumber

from ...core.decisions.classes import LIKELIHOODS
from ...core.parsing.numbers import written
from ...core.runtime.translation import tr
from ...core.runtime.wording import counted, sentences, separated
from ..framework import parameters, shared_parameters
from ..framework.base import Algorithm
from ..framework.events import event_in_words
from ..framework.inputs import ground_areas
from ..framework.run import Run
from ..framework.stored_maps.metadata import foreign_options
from ..framework.stored_maps.rasters import MapLayers
from ..layers.read.ground_areas import GroundAreas
from ..layers.read.scan import new_preview
from ..layers.write import styles
from ..layers.write.rasters import raster_writer
from ..reports import decisions as sections
from ..reports.page import Page

# A map that is nowhere less sure than this suggests a threshold in other units.
_FOREGONE = 1e-4
# Ends of the ids of the methods whose errors follow from a model. The others measure theirs.
_FROM_A_MODEL = ("kriging", "oklm", "regression", "gwrk")


class ExceedanceAlgorithm(Algorithm):
    identifier = "exceedance"
    title = tr("Probability of exceeding a threshold")
    section = tr("Decide")
    keywords = tr(
        "probability, exceedance, threshold, limit, risk, contamination, deficiency, uncertainty, "
        "area, soil"
    )
    brief = tr("Where a limit is likely to be exceeded, and over how much land")
    explanation = tr(
        "Maps the probability that the true value lies above or below a threshold, such as a "
        "legal limit, and estimates the area beyond the threshold.\n"
        "Give the prediction and the uncertainty of a map. Soil Mapper's rasters store the shape "
        "of their distribution, so nothing more is needed. For a map from other software, you can "
        "give the limits of a prediction interval instead. The threshold is in the property's "
        "units, whichever transform was used to make the map.\n"
        "The probabilities are only as reliable as the map's uncertainty. Check in the map's "
        "report that the coverage of the prediction interval is close to its confidence level."
    )
    source = tr("the standard method. For background, see Goovaerts (1997) on local uncertainty.")
    page = "decisions"

    def define(self) -> Iterator[Any]:
        raster = parameters.raster
        yield raster(
            "PREDICTION",
            tr("Prediction"),
            tr("The raster of predicted values. Give its uncertainty too."),
            False,
        )
        yield raster(
            "UNCERTAINTY",
            tr("Uncertainty"),
            tr(
                "The standard deviation of the error, in the prediction's units. For a map from "
                "'Environmental similarity', give its error SD raster."
            ),
            False,
        )
        for name, label in (("LOWER", tr("Lower limit")), ("UPPER", tr("Upper limit"))):
            yield raster(
                name,
                label,
                tr(
                    "A limit of the prediction interval. If you give both limits, the prediction "
                    "and the uncertainty are needed only where the interval was cut off at a "
                    "lowest or highest possible value."
                ),
                False,
            )
        yield parameters.explained(
            QgsProcessingParameterNumber(
                "THRESHOLD", tr("Threshold"), QgsProcessingParameterNumber.Type.Double
            ),
            tr(
                "In the property's units, even if the rasters contain its logarithm or square root."
            ),
        )
        yield shared_parameters.side()
        yield shared_parameters.area_unit()
        yield shared_parameters.stored_value_unit()
        yield from foreign_options(takes_limits=True)
        yield parameters.raster_output(
            "PROBABILITY",
            tr("Probability"),
            tr("Values from 0 to 1. To get areas by zone, give this raster to 'Class areas'."),
            True,
        )
        yield shared_parameters.report_output()
        yield QgsProcessingOutputNumber("EXPECTED_AREA", tr("Expected area beyond the threshold"))
        yield QgsProcessingOutputNumber(
            "EXPECTED_SHARE", tr("Expected proportion of the mapped area, 0 to 1")
        )
        yield QgsProcessingOutputNumber("LIKELY_AREA", tr("Area with a probability above 0.5"))
        yield QgsProcessingOutputNumber("TOTAL_AREA", tr("Mapped area"))

    def execute(self, run: Run) -> None:
        threshold, side, log = run.number("THRESHOLD"), run.choice("SIDE"), run.log
        layers = MapLayers(run)
        source = layers.first
        run.log.tell_grid(source.grid)
        ground, preview = ground_areas(run, source), new_preview(source)
        subject = layers.noted.get("PROPERTY") or source.name
        event = event_in_words(subject, side, threshold, run.value_unit() or layers.unit)
        settings = {tr("Method"): self.title, tr("Event"): event, **_settings(layers, ground)}
        output = run.output("PROBABILITY", event)
        writer = raster_writer(output, source, settings) if output.is_wanted else None
        by_likelihood, expected = np.zeros(len(LIKELIHOODS)), 0.0
        least, most = 1.0, 0.0

        log.step(tr("Mapping the probability"), 90)
        for tile, distribution in layers.distributions():
            chances = distribution.exceedance(threshold, side)
            if writer:
                writer.write(tile, chances)
            preview.add(source.grid, tile, chances)
            is_mapped = ~np.isnan(chances)
            areas, chances = ground.of(tile, is_mapped)[is_mapped], chances[is_mapped]
            by_likelihood += np.bincount(LIKELIHOODS.codes(chances) - 1, areas, len(LIKELIHOODS))
            expected += float((chances * areas).sum())
            least, most = chances.min(initial=least), chances.max(initial=most)
        if writer:
            output.present(styles.RampStyle(sections.EXCEEDANCE), tr("Probability"))
        _tell_limits(run, layers)
        if most < _FOREGONE or least > 1 - _FOREGONE:
            log.warn(
                tr(
                    "The probability is about {probability} everywhere. Check that the threshold, "
                    "{threshold}, is in the property's units, and not on a transformed scale.",
                    probability=round(most),
                    threshold=written(threshold),
                )
            )

        total = float(by_likelihood.sum())
        likely = float(by_likelihood[LIKELIHOODS.breaks.index(0.5) + 1 :].sum())
        run.results.update(
            EXPECTED_AREA=expected,
            EXPECTED_SHARE=expected / total,
            LIKELY_AREA=likely,
            TOTAL_AREA=total,
        )
        summary = sections.exceedance_in_words(event, expected, likely, total, ground.unit)
        log.inform(summary, keep=False)
        table = sections.area_table(
            tr("Probability"), LIKELIHOODS.labels, by_likelihood, ground.unit
        )
        run.lineage.note_result(summary, *table)
        if run.destinations.wants("REPORT"):
            log.step(tr("Writing the report"), 100)
            page = Page(tr("{event}: probability", event=event), log)
            page.lead(summary)
            sections.probability_section(page, preview, event, by_likelihood, ground.unit)
            page.save(run.destinations.path("REPORT"), settings)


def _settings(layers: MapLayers, ground: GroundAreas) -> dict[str, str]:
    """Not under the keys of a map, whose transform does not apply to a probability."""
    reading, scale = layers.reading, layers.reading.scale
    route = tr("the prediction and its uncertainty")
    if layers.has_interval:
        route = tr("the interval at confidence level {confidence:g}", confidence=scale.confidence)
    error = tr("as calibrated for the map") if scale.shape.is_calibrated else tr("Gaussian")
    if scale.freedom:
        error = tr("Student's")
    if not scale.transform.is_identity:
        error = tr(
            "{error} on the {transform} scale; back-transform {back_transform}",
            error=error,
            transform=scale.transform.name,
            back_transform=scale.back_transform,
        )
    bounds = []
    if math.isfinite(reading.minimum):
        bounds.append(tr("at least {minimum:g}", minimum=reading.minimum))
    if math.isfinite(reading.maximum):
        bounds.append(tr("at most {maximum:g}", maximum=reading.maximum))
    return {
        tr("Rasters"): layers.names,
        tr("Worked out from"): route,
        tr("Error"): error,
        tr("Possible values"): separated(bounds) or tr("any"),
        tr("Areas"): ground.in_words,
    }


def _tell_limits(run: Run, layers: MapLayers) -> None:
    cells, lower, upper = counted(layers.cut_off, "cell"), run.label("LOWER"), run.label("UPPER")
    if layers.has_interval and layers.cut_off:
        run.log.inform(
            tr(
                "In {cells} the interval is cut off, so its width comes from the uncertainty.",
                cells=cells,
            )
        )
    elif layers.cut_off:
        cause = tr(
            "In {cells} the prediction is cut off at the lowest or highest possible value, so the "
            "probability is calculated as if the prediction were exactly that value.",
            cells=cells,
        )
        remedy = tr("Give {lower} and {upper} too.", lower=lower, upper=upper)
        run.log.warn(cause if layers.is_lopsided else sentences(cause, remedy))
    is_measured = not layers.noted.get("ALGORITHM", "kriging").endswith(_FROM_A_MODEL)
    is_undone = layers.reading.scale.undone.name != "none"
    is_told = layers.has_interval or layers.has_distribution or layers.is_lopsided
    if not is_told and (is_measured or is_undone):
        (run.log.warn if is_measured and is_undone else run.log.inform)(
            tr(
                "The prediction and its uncertainty describe this map's interval only "
                "approximately. Give {lower} and {upper} too, so that the probabilities agree "
                "with the interval.",
                lower=lower,
                upper=upper,
            )
        )
    if size := layers.noted.get("BLOCK_SIZE"):
        run.log.inform(
            tr(
                "The map shows the means of blocks of side {size}, so the probabilities and the "
                "areas also refer to block means. Values at single points vary more.",
                size=size,
            )
        )
