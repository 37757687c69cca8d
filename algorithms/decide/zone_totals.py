"""soilmapper:zonetotals"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsProcessingOutputNumber

from ...core.data.samples import Samples
from ...core.decisions.totals import Totals
from ...core.runtime.translation import tr
from ...core.runtime.wording import sentences, separated
from ..framework import parameters, shared_parameters
from ..framework.base import Algorithm
from ..framework.events import event_in_words
from ..framework.inputs import check_zone_field
from ..framework.mapping.choice import MethodChoice
from ..framework.mapping.tool import MappingAlgorithm, shared_rasters
from ..framework.mapping.validation import MapValidation, is_quick_to_validate
from ..framework.mapping.zone_sums import SummedMap
from ..framework.options import drift as drift_options
from ..framework.options import kriging as kriging_options
from ..framework.run import Run
from ..framework.settings import chosen_cluster
from ..layers.read.ground_areas import GroundAreas
from ..layers.read.zones import Zones
from ..layers.write import styles
from ..layers.write.tables import write_polygons_table, write_table
from ..map import MAPPING_ALGORITHMS
from ..reports import totals as sections
from ..reports.maps import map_section
from ..reports.page import Page
from ..reports.validation import validation_section, verdict

_METHODS = MethodChoice(MAPPING_ALGORITHMS)
_ALL = tr("(all)")
_MANY_UNDECIDED = 0.1
# Field of the table: the label of its result.
_FIGURES = {
    "mean": tr("Mean, for all zones"),
    "mean_lower": tr("Mean, lower limit, for all zones"),
    "mean_upper": tr("Mean, upper limit, for all zones"),
    "total": tr("Total, for all zones"),
    "total_lower": tr("Total, lower limit, for all zones"),
    "total_upper": tr("Total, upper limit, for all zones"),
    "area_beyond": tr("Area beyond the threshold, for all zones"),
    "area_beyond_lower": tr("Area beyond the threshold, lower limit, for all zones"),
    "area_beyond_upper": tr("Area beyond the threshold, upper limit, for all zones"),
}
_COLUMNS = {"zone": str, "area": float, **dict.fromkeys(_FIGURES, float), "unit": str}


class ZoneTotalsAlgorithm(Algorithm):
    identifier = "zonetotals"
    title = tr("Totals and areas with intervals")
    section = tr("Decide")
    keywords = tr(
        "total, mean, area, interval, margin, uncertainty, zones, polygons, zonal, stock, carbon, "
        "threshold, contamination, simulation, soil"
    )
    brief = tr(
        "The mean, the total and the area beyond a limit in each polygon, with their intervals"
    )
    explanation = tr(
        "Maps the samples by any method, and estimates the mean, the total and the area beyond a "
        "threshold, for each zone and for all zones together. Each figure has an interval, which "
        "allows for the correlation between the errors of neighbouring cells.\n"
        "The total is the mean multiplied by the area in hectares, so a stock in t/ha gives "
        "tonnes. Choose the same method as for the map that you publish, because the figures are "
        "sums over that map."
    )
    source = tr(
        "conditional simulation (Journel and Huijbregts 1978); Wadoux and Heuvelink (2023)."
    )
    page = "totals"

    def define(self) -> Iterator[Any]:
        yield from shared_parameters.samples()
        yield _METHODS.parameter()
        for definition in drift_options.covariates():
            is_rare = definition.name() == "CATEGORICAL_COVARIATES"
            yield parameters.explained(definition, definition.help(), is_rare)
        yield from shared_parameters.zones(
            tr(
                "Polygons in any CRS. A cell counts in proportion to the part of it that lies in "
                "the zone. If empty, the figures are for the whole area to map."
            )
        )
        yield parameters.number(
            "THRESHOLD",
            tr("Threshold"),
            tr("In the property's units. If empty, the area beyond a threshold is not estimated."),
            minimum=None,
            advanced=False,
        )
        yield shared_parameters.side()
        yield shared_parameters.area_unit(advanced=True)
        for definition in shared_parameters.grid():
            yield parameters.explained(definition, definition.help(), advanced=True)
        yield parameters.text(
            "VARIOGRAM",
            tr("Variogram, for kriging"),
            sentences(
                kriging_options.MODEL_HELP,
                tr(
                    "If you give a model, the intervals do not include the uncertainty of that "
                    "model."
                ),
            ),
        )
        yield shared_parameters.transform()
        yield shared_parameters.confidence()
        yield from shared_parameters.bounds()
        yield from shared_parameters.sample_options()
        yield shared_parameters.seed()
        yield parameters.table_output(
            "OUTPUT",
            tr("Zone totals"),
            parameters.POLYGONS,
            tr(
                "One row for each zone, in order, and a last row for all zones together. The "
                "fields are {columns}.",
                columns=separated(_COLUMNS),
            ),
            True,
        )
        yield from shared_rasters(MappingAlgorithm.uncertainty_help, by_default=False)
        yield shared_parameters.report_output()
        yield QgsProcessingOutputNumber("AREA", tr("Mapped area of all zones"))
        for name, label in _FIGURES.items():
            yield QgsProcessingOutputNumber(name.upper(), label)

    def execute(self, run: Run) -> None:
        check_zone_field(run)
        tool = _METHODS.read(run)
        with chosen_cluster(run.log, tool.local_reason(run)) as cluster:
            summed = SummedMap(run, tool, cluster)
            totals = summed.totals()
        zones = summed.zones if run.is_given("ZONES") else None
        rows = _rows(totals, zones, summed.ground)
        _publish(run, rows, zones)
        samples = summed.fitted.survey.samples
        _warn_if_wild(run, totals, samples)
        field, estimator, event, unit = run.text("FIELD"), summed.estimator, "", summed.fitted.unit
        if estimator.threshold is not None:
            event = event_in_words(field, estimator.side, estimator.threshold, unit)
            _warn_of_threshold(run, totals, samples)
        summary = sections.in_words(rows[-1], field, unit, event, run.number("CONFIDENCE"))
        run.log.inform(summary, keep=False)
        job, fitted, wants_report = summed.job, summed.fitted, run.destinations.wants("REPORT")
        if not (
            wants_report or (run.destinations.open_rasters and is_quick_to_validate(fitted.model))
        ):
            return
        validation = MapValidation(job, fitted, None, estimator.seed)
        validation.warn_if_worse_than_mean()
        validation.note_in(run.lineage)
        if wants_report:
            run.log.step(tr("Writing the report"), 100)
            page = Page(tr("{field}: totals and areas", field=field), run.log, unit)
            scale = fitted.model.scale
            page.lead(summary)
            map_section(page, job.preview(fitted), fitted.ramp)
            sections.totals_section(page, rows, event, estimator.variogram is not None)
            in_words = sentences(
                verdict(validation.own, scale.confidence, unit), validation.reach()
            )
            validation_section(page, validation.own, scale, validation.refitting, in_words)
            settings = {**summed.settings, tr("Areas"): summed.ground.in_words}
            page.save(run.destinations.path("REPORT"), settings)


def _rows(totals: Totals, zones: Zones | None, ground: GroundAreas) -> list[dict[str, Any]]:
    names = [*(zones.names if zones else ()), _ALL]
    total = totals.mean.times(totals.area * ground.hectares_in_unit)
    figures = zip(totals.area, *totals.mean, *total, *totals.area_beyond)
    return [
        dict(zip(_COLUMNS, (name, *map(float, row), ground.unit)))
        for name, row in zip(names, list(figures)[-len(names) :])
    ]


def _publish(run: Run, rows: list[dict[str, Any]], zones: Zones | None) -> None:
    output, cells = run.output("OUTPUT"), [list(row.values()) for row in rows]
    if zones is None:
        write_table(output, _COLUMNS, cells)
    elif output.is_wanted:
        style = styles.GradedStyle("mean", [row["mean"] for row in rows[:-1]], run.value_unit())
        shapes = [*zones.geometries, QgsGeometry()]
        write_polygons_table(output, _COLUMNS, zip(shapes, cells), zones.crs, style, True)
    for name in ("area", *_FIGURES):
        if not math.isnan(rows[-1][name]):
            run.results[name.upper()] = rows[-1][name]


def _warn_if_wild(run: Run, totals: Totals, samples: Samples) -> None:
    if totals.mean.upper[-1] > samples.upper_ends.max() + 1e-6 * np.abs(samples.values).max():
        run.log.warn(
            tr(
                "The interval of the mean extends above the highest sample value, because much of "
                "the land is far from any sample. Give {zones} that cover only the surveyed land.",
                zones=run.label("ZONES"),
            )
        )


def _warn_of_threshold(run: Run, totals: Totals, samples: Samples) -> None:
    _, lower, upper = (column[-1] for column in totals.share_beyond)
    if upper < 1e-6 or lower > 1 - 1e-6:
        finding = (
            tr("No land is beyond the threshold.")
            if upper < 0.5
            else tr("All land is beyond the threshold.")
        )
        remedy = tr(
            "Check that {threshold} is in the property's units.", threshold=run.label("THRESHOLD")
        )
        run.log.warn(sentences(finding, remedy))
    is_undecided = samples.is_censored & (samples.upper_ends > run.number("THRESHOLD"))
    if is_undecided.mean() > _MANY_UNDECIDED:
        run.log.warn(
            tr(
                "The threshold is below the detection limit of {share:.0%} of the samples, so it "
                "is unknown whether those samples exceed it. The true area may be far outside its "
                "interval.",
                share=is_undecided.mean(),
            )
        )
