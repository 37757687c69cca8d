"""soilmapper:zonetotals"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsProcessingOutputNumber

from ...core.data.samples import Samples
from ...core.decisions.totals import Totals
from ...core.parsing.numbers import written
from ...core.runtime.translation import tr
from ...core.runtime.wording import separated, with_unit
from ..framework import parameters, shared_parameters
from ..framework.base import Algorithm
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
_ALL = "(all)"
_MANY_UNDECIDED = 0.1
_QUANTITIES = {
    "mean": tr("Mean"),
    "total": tr("Total"),
    "area_beyond": tr("Area beyond the threshold"),
}
_ENDS = {"": "", "_lower": tr(", lower limit"), "_upper": tr(", upper limit")}
_FIGURES = {
    name + end: title + words for name, title in _QUANTITIES.items() for end, words in _ENDS.items()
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
        "The mean, the total and the area beyond a limit in each polygon, with their margins"
    )
    explanation = tr(
        "Maps the samples by any method, and gives for each zone and for all together the mean, "
        "the total and the area beyond a threshold. Each has an interval, which allows for errors "
        "that neighbouring cells share.\n"
        "The total is the mean times the hectares, so a stock in t/ha gives tonnes. Choose the "
        "method of the map that you publish: the figures are sums over that map."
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
                "In any CRS. A cell counts with the share of it that lies in the zone. Without "
                "zones, the figures are for the area to map."
            )
        )
        yield parameters.number(
            "THRESHOLD",
            tr("Threshold"),
            tr("In the property's units. Without it, no area beyond it is estimated."),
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
            tr(
                "{model_help} The intervals take a given model as certain.",
                model_help=kriging_options.MODEL_HELP,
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
                "A row for each zone, in order, and then one for all. Its fields are {columns}.",
                columns=separated(_COLUMNS),
            ),
            True,
        )
        yield from shared_rasters(MappingAlgorithm.uncertainty_help, by_default=False)
        yield shared_parameters.report_output()
        yield QgsProcessingOutputNumber("AREA", tr("Mapped area of all zones"))
        for name, title in _FIGURES.items():
            yield QgsProcessingOutputNumber(name.upper(), tr("{title}, for all zones", title=title))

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
            event = f"{field} {estimator.side} {with_unit(written(estimator.threshold), unit)}"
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
            page, scale = (
                Page(tr("{field}: totals and areas", field=field), run.log, unit),
                fitted.model.scale,
            )
            page.lead(summary)
            map_section(page, job.preview(fitted), fitted.ramp)
            sections.totals_section(page, rows, event, estimator.variogram is not None)
            in_words = f"{verdict(validation.own, scale.confidence, unit)} {validation.reach()}"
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
                "The interval of the mean reaches above the highest sample, as much of the land "
                "lies far from any. Give {zones} that keep to the surveyed land.",
                zones=run.label("ZONES"),
            )
        )


def _warn_of_threshold(run: Run, totals: Totals, samples: Samples) -> None:
    _, lower, upper = (column[-1] for column in totals.share_beyond)
    if upper < 1e-6 or lower > 1 - 1e-6:
        run.log.warn(
            tr(
                "{value} land is beyond the threshold. Check that {threshold} is in the "
                "property's units.",
                value="No" if upper < 0.5 else "All",
                threshold=run.label("THRESHOLD"),
            )
        )
    is_undecided = samples.is_censored & (samples.upper_ends > run.number("THRESHOLD"))
    if is_undecided.mean() > _MANY_UNDECIDED:
        run.log.warn(
            tr(
                "The threshold lies below the detection limit of {mean:.0%} of the samples, which "
                "cannot tell on which side of it they are. The area may be far outside its "
                "interval.",
                mean=is_undecided.mean(),
            )
        )
