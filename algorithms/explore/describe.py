"""soilmapper:describe"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from ...core.data.advice import advise
from ...core.data.statistics import frequency_table, summarize
from ...core.data.transform_names import PLAIN_CHOICES, transform_by_skewness
from ...core.runtime.translation import tr
from ...core.runtime.wording import labelled, sentences
from ..framework import parameters, shared_parameters
from ..framework.base import Algorithm
from ..framework.inputs import non_detect_rule
from ..framework.options import kriging as kriging_options
from ..framework.run import Run
from ..layers.read.points import Points
from ..layers.read.rows import read_rows
from ..layers.read.samples import warn_if_constant
from ..layers.read.table_files import open_table
from ..layers.write.tables import write_table
from ..reports.page import Page
from ..reports.statistics import STATISTICS, frequency_section, scales, statistics_section


class DescribeAlgorithm(Algorithm):
    identifier = "describe"
    title = tr("Describe samples")
    section = tr("Explore")
    keywords = tr("statistics, histogram, skewness, normal, transform, summary, soil")
    brief = tr("Statistics, histograms, and advice on a transform")
    explanation = tr(
        "Gives summary statistics and histograms of a property, before and after a transform, and "
        "compares the frequencies with those of a normal distribution. Run this tool first: it "
        "finds values that look like mistakes, and recommends a transform for mapping. The table "
        "needs no coordinates, and samples at the same location are counted separately."
    )
    source = kriging_options.SOURCE
    page = "kriging"

    def define(self) -> Iterator[Any]:
        yield from shared_parameters.samples()
        yield shared_parameters.transform(advanced=False, options=PLAIN_CHOICES)
        yield shared_parameters.value_unit()
        yield shared_parameters.detection_limit()
        classes = parameters.number(
            "CLASSES",
            tr("Number of classes"),
            tr("The number of classes in the histogram."),
            default=12,
            minimum=2,
            whole=True,
        )
        classes.setMaximum(200)
        yield classes
        yield parameters.table_output(
            "OUTPUT",
            tr("Frequency table"),
            parameters.TABLE,
            tr(
                "One row for each class, before and after the transform, with its lower and upper "
                "limit, its count, and the count expected from a normal distribution."
            ),
            False,
        )
        yield shared_parameters.report_output()
        for key, (label, _) in STATISTICS.items():
            yield QgsProcessingOutputNumber(key, label)
        yield QgsProcessingOutputString("SUGGESTED_TRANSFORM", tr("Suggested transform"))
        yield QgsProcessingOutputString("ADVICE", tr("Advice"))

    def execute(self, run: Run) -> None:
        run.log.step(tr("Describing the samples"), 100)
        field = run.text("FIELD")
        table = open_table(run.vector("INPUT"), [field], None, run.log)
        points = Points(table, non_detect_rule(run, "half"))
        values, layer = read_rows(points, field).values, table.source.sourceName()
        settings = {
            tr("Samples"): tr("{count:,} from {layer}", count=len(values), layer=layer),
            tr("Property"): field,
        }
        summary = summarize(values)
        warn_if_constant(values, run.log)
        transform = transform_by_skewness(run.choice("TRANSFORM"), values)
        transform.apply(values)  # refuses values that it cannot take
        suggestion, reasons = advise(values)
        advice = sentences(*reasons)
        for key, (label, attribute) in STATISTICS.items():
            value = getattr(summary, attribute)
            run.results[key] = None if math.isnan(value) else value
            run.log.inform(labelled(label, f"{value:.6g}"), keep=False)
        run.log.inform(advice, keep=False)
        run.results.update(SUGGESTED_TRANSFORM=suggestion, ADVICE=advice)

        classes = run.integer("CLASSES")
        tables = {
            name: frequency_table(scaled, classes)
            for name, scaled in scales(values, transform).items()
        }
        rows = [
            (name, *row)
            for name, table in tables.items()
            for row in zip(table.edges[:-1], table.edges[1:], table.observed, table.expected)
        ]
        columns = {
            "transform": str,
            "lower": float,
            "upper": float,
            "count": int,
            "expected": float,
        }
        write_table(run.output("OUTPUT"), columns, rows)

        if run.destinations.wants("REPORT"):
            page = Page(tr("{field}: description", field=field), run.log)
            page.lead(advice)
            statistics_section(page, values, transform, run.value_unit(), classes)
            frequency_section(page, tables)
            page.save(
                run.destinations.path("REPORT"), {**settings, tr("Transform"): transform.name}
            )
