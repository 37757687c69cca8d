"""Map many properties of the same samples in one job."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from ....core.data.covariates import covariate_table
from ....core.methods.interpolation.baselines import PlainMean
from ....core.methods.stratified import Stratified, StratifiedModel
from ....core.runtime.cluster import Cluster
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import About, Caution, Part
from ....core.runtime.translation import tr
from ....core.runtime.wording import counted, in_sentence, labelled
from ....core.validation.method import Method, Model
from ...layers.files.formats import file_stems
from ...layers.files.lineage import MapRecord
from ...layers.read.class_polygons import ClassPolygons
from ...layers.read.samples import Survey
from ...layers.space.map_area import Preview
from ...layers.write.presentation import Destination
from ...layers.write.tables import write_table
from ...reports import properties as sections
from ...reports.page import Page
from ...reports.properties import PropertyMap
from ...reports.validation import SKILL_WARNINGS
from ..inputs import Inputs, read_many_inputs, with_covariates
from ..run import Run
from ..settings import thread_limit
from .fitted_map import FittedMap
from .job import Order
from .sinks import PreviewSink, raster_sink
from .tool import Effort, MappingAlgorithm
from .validation import MapValidation

_RASTERS = {"PREDICTION": tr("Prediction"), "UNCERTAINTY": tr("Uncertainty")}


class PropertySheet:
    """The properties of one run. Each ends among the `maps` or among the `failures`."""

    def __init__(
        self, run: Run, tool: MappingAlgorithm[Model], fields: list[str], cluster: Cluster | None
    ) -> None:
        self._run, self._tool, self._fields = run, tool, fields
        self._borrowed, log = run.on_behalf_of(tool), run.log
        log.step(tr("Reading the samples"), 3)
        self._outputs = {
            field: self._claimed(field, stem) for field, stem in zip(fields, file_stems(fields))
        }
        every, self.failures = read_many_inputs(self._borrowed, fields)
        inputs, self._surveys = every[0], [item.survey for item in every]
        self._method = tool.method(self._borrowed, inputs, Effort(True, thread_limit()))
        self._baseline: Method[Model] = PlainMean(run.number("CONFIDENCE"))
        if run.switch("SEPARATELY"):
            inputs = self._stratify(inputs)
        self._job = tool.start_job(self._borrowed, inputs, cluster, len(every))
        self._fitted: dict[str, FittedMap[Model]] = {}
        self._records: dict[str, MapRecord] = {}
        self.maps: dict[str, PropertyMap] = {}

    def map(self) -> None:
        run, log = self._run, self._run.log
        start = log.step_end
        for turn, survey in enumerate(self._surveys, 1):
            log.step(
                tr("Fitting {field}", field=survey.field),
                start + (70 - start) * turn / len(self._surveys),
            )
            try:
                self._fit(survey)
            except InputError as error:
                self.failures[survey.field] = error.message
        if not self.maps:
            field, reason = next(iter(self.failures.items()))
            raise InputError(
                tr("No field could be mapped. {field}: {reason}", field=field, reason=reason)
            )
        for field, reason in self.failures.items():
            log.warn(tr("{field} is not mapped. {reason}", field=field, reason=reason))
        previews = self._predict()
        self._note_lineage()
        log.step(tr("Writing the summary"), 100)
        summary = sections.in_words(self.maps, self.failures, self._tool.title)
        log.inform(summary, keep=False)
        rows = list(sections.summary_rows(self._fields, self.maps, self.failures))
        paths = {field: self._paths(field) for field in self._fields}
        subject = self._surveys[0].layer
        table = (row + paths[field] for field, row in zip(self._fields, rows))
        write_table(run.output("SUMMARY", subject), sections.SUMMARY_COLUMNS, table)
        run.results["PREDICTIONS"] = [own[0] for own in paths.values() if own[0]]
        if run.switch("LOAD_LAYERS"):
            names = [item.name for field in self.maps for item in self._outputs[field].values()]
            run.presentation.load_in_group(names, labelled(subject, in_sentence(self._tool.title)))
        if run.destinations.wants("REPORT"):
            self._report(summary, rows, previews)

    def _claimed(self, field: str, stem: str) -> dict[str, Destination]:
        """Now, so that a file that cannot be replaced costs no fitting."""
        files, found = self._run.destinations, {}
        for kind in _RASTERS if files.wants("OUTPUT_FOLDER") else ():
            name = files.add_raster("OUTPUT_FOLDER", f"{stem}_{kind.lower()}.tif", _RASTERS[kind])
            found[kind] = self._run.output(name, field)
        return found

    def _paths(self, field: str) -> list[str]:
        outputs = self._outputs[field] if field in self.maps else {}
        return [self._run.destinations.address(item.name) for item in outputs.values()] or ["", ""]

    def _stratify(self, inputs: Inputs) -> Inputs:
        """The polygons become the last covariate, which tells each place's model."""
        log = self._run.log
        polygons = ClassPolygons(self._run.vector("MASK"), "", inputs.area, log)
        covariates = inputs.covariates.with_polygons(polygons)
        only_polygons = covariates.only(covariates.wanted[-1:])
        for number, survey in enumerate(with_covariates(self._surveys, only_polygons, log)):
            own, strata = self._surveys[number].samples, covariate_table(survey.samples)[:, -1]
            table = np.column_stack([covariate_table(own), strata])
            self._surveys[number] = replace(survey, samples=replace(own, covariates=table))
        names = {
            code: tr("Polygon {label}", label=label) for code, label in polygons.labels.items()
        }
        self._method, self._baseline = Stratified(self._method, names), Stratified(self._baseline)
        return inputs._replace(covariates=covariates)

    def _fit(self, survey: Survey) -> None:
        run, field = self._run, survey.field
        log = About(run.log, field)
        fitted = self._job.fit(survey, self._method, self._tool.map_type, Part(log, 0, 0.8))
        model, validation = (
            fitted.model,
            MapValidation(self._job, fitted, None, run.integer("SEED"), Part(log, 0.8, 1)),
        )
        if isinstance(model, StratifiedModel):
            fitted = replace(fitted, nodata_because=tr("their polygon is not mapped"))
            settings = {
                tr("Transform"): model.transform.name,
                tr("Mapped separately"): counted(len(model.parts), "polygon"),
            }
        else:
            settings = self._tool.settings(model)
        own, mean = validation.own, validation.plain_mean(self._baseline)
        validation.warn_of_lost_points()
        validation.warn_if_overconfident()
        self._records[field] = validation.record()
        self._fitted[field] = fitted
        self.maps[field] = PropertyMap(
            field,
            model.samples.values if isinstance(model, StratifiedModel) else survey.samples.values,
            own,
            mean,
            validation.skill(mean),
            validation.reach(),
            model.scale.confidence,
            settings,
            fitted.unit,
        )

    def _note_lineage(self) -> None:
        """The rasters of a property get its own accuracy and warnings."""
        lineage = self._run.lineage
        for field, record in self._records.items():
            record.warnings = lineage.own_warnings(field, self._fields)
            if doubt := SKILL_WARNINGS.get(self.maps[field].grade):
                record.warnings.append(Caution(doubt))
            lineage.by_output.update({item.name: record for item in self._outputs[field].values()})

    def _predict(self) -> dict[str, Preview]:
        run, previews = self._run, {}
        if not (run.destinations.wants("OUTPUT_FOLDER") or run.destinations.wants("REPORT")):
            return {}
        run.log.step(tr("Mapping"), 92)
        with ExitStack() as stack:
            orders = []
            for field, fitted in self._fitted.items():
                settings = self._tool.borrowed_settings(
                    self._borrowed, fitted, self.maps[field].settings
                )
                rasters = stack.enter_context(raster_sink(fitted, self._outputs[field], settings))
                previews[field] = fitted.blank_preview("uncertainty")
                orders.append(
                    Order(fitted, [rasters, PreviewSink(previews[field], fitted.area.grid)])
                )
            tallies = self._job.run(orders)
        for (field, fitted), tally in zip(self._fitted.items(), tallies):
            tally.report(run, fitted.expects_no_negatives, About(run.log, field))
        return previews

    def _report(self, summary: str, rows: list[list[Any]], previews: dict[str, Preview]) -> None:
        run, fitted = self._run, next(iter(self._fitted.values()))
        page = Page(labelled(fitted.survey.layer, in_sentence(run.algorithm.title)), run.log)
        page.lead(summary)
        sections.summary_section(page, rows, self.maps, run.number("CONFIDENCE"))
        for field, item in self.maps.items():
            sections.property_section(page, item, previews[field], self._fitted[field].ramp)
        settings = self._tool.all_settings(self._borrowed, fitted, {})
        settings[tr("Samples")] = fitted.survey.layer
        settings[tr("Property")] = "; ".join(self._fields)
        settings.pop(tr("Value unit"), None)
        page.save(run.destinations.path("REPORT"), settings)
