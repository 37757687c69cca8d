"""One run of the tool for soil classes: from its samples to its rasters, tables and report."""

from __future__ import annotations

from contextlib import ExitStack
from functools import partial

from ....core.data.samples import Samples
from ....core.methods.forest.soil_classes import SoilClasses, require_classes
from ....core.runtime.cluster import Cluster
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import Quiet
from ....core.runtime.translation import tr
from ....core.runtime.wording import labelled, listed, sentences
from ....core.validation.class_scores import ClassValidation
from ...layers.files.formats import CLASSES_SETTING, class_list
from ...layers.read.class_samples import ClassRows
from ...layers.read.ground_areas import GroundAreas
from ...layers.read.samples import independent_samples
from ...layers.write.tables import write_table
from ...reports import soil_classes as sections
from ...reports.applicability import applicability_section
from ...reports.importance import importance_section
from ...reports.page import Page
from ..inputs import OwnLayers, ground_areas, inputs_of_rows, sample_input
from ..run import Run
from ..settings import thread_limit
from .applicability import Overlay, tested_places
from .job import MappingJob, Order, Sink
from .points import write_points
from .sinks import band_sink
from .soil_class_map import RASTER_OUTPUTS, AreaSums, SoilClassMap

_SECONDS_PER_MILLION_CELLS = 6
_AREA_COLUMNS = {
    "code": int,
    "class": str,
    "samples": int,
    "area": float,
    "expected_area": float,
    "unit": str,
}
# With fewer samples, a class is seldom the likeliest, and its accuracy cannot be told.
RELIABLE_IN_CLASS = 5
# Each of these needs every cell to be predicted.
FROM_CELLS = (*RASTER_OUTPUTS, "APPLICABILITY", "AREAS", "REPORT")


class SoilClassRun:
    """It reads, fits and validates on creation."""

    def __init__(self, run: Run, cluster: Cluster | None) -> None:
        self._run, log, field = run, run.log, run.text("FIELD")
        log.step(tr("Reading the samples"), 3)
        points = sample_input(run).open([field])
        rows = ClassRows(points, field)
        coding = rows.coding(run.integer("MIN_CLASS_SAMPLES"))
        merging = run.label("MIN_CLASS_SAMPLES")
        if coding.merged and len(coding.names) == 1:
            raise InputError(
                tr("{label} merges all the classes into one. Give a lower number.", label=merging)
            )
        require_classes(
            len(coding.names),
            len(rows.labels),
            tr("{label} can merge rare classes", label=merging),
        )
        survey, area, covariates = inputs = inputs_of_rows(
            run, OwnLayers(), points, field, rows.coded(coding)
        )
        maps = int(bool(run.outputs(FROM_CELLS)))
        self._job = MappingJob.start(run, inputs, cluster, maps, _SECONDS_PER_MILLION_CELLS)

        log.step(tr("Fitting the model"), 25)
        trees, seed = run.integer("TREES"), run.integer("SEED")
        method = SoilClasses(covariates.described, trees, seed, thread_limit())
        model = method.fit(survey.samples, log)
        used = covariates.only(model.used_covariates)
        self._fitted = SoilClassMap(survey, area, used, model, coding=coding)
        self._tell_of_classes()

        log.step(tr("Validating"), 30)
        self._names, self._independent = self._read_independent()
        self._validation = model.validate(self._independent, log, self._job.cells(self._fitted))

    def finish(self, title: str) -> None:
        run, fitted = self._run, self._fitted
        summary = _publish(run, self._validation, self._names)
        write_points(run, fitted)
        if not run.outputs(FROM_CELLS):
            return
        model, ground = fitted.model, ground_areas(run, fitted.area)
        settings = {
            tr("Method"): title,
            **fitted.survey.settings(),
            CLASSES_SETTING: class_list(fitted.names),
            tr("Covariates"): "; ".join(model.covariates.names) or tr("none"),
            tr("Forest"): tr(
                "{trees:,} trees, shrinkage {shrinkage:g}",
                trees=model.settings.trees,
                shrinkage=model.shrinkage,
            ),
            **fitted.area.settings(),
            tr("Seed"): str(model.settings.seed),
        }
        overlay = self._overlay()
        if overlay:
            self._fitted = fitted = fitted.deriving(blame=overlay.area.blame)
        rows = self._map(ground, overlay, settings)
        preview = self._job.preview(fitted) if run.destinations.wants("REPORT") else None
        if overlay:
            overlay.publish(run, preview)
            summary = sentences(summary, overlay.blame.in_words())
        if preview is None:
            return
        run.log.step(tr("Writing the report"), 100)
        page = Page(tr("{field}: soil classes", field=fitted.survey.field), run.log)
        page.lead(summary)
        sections.classes_section(page, preview, rows, fitted.colours, ground.unit)
        sections.probabilities_section(page, preview, rows, model.bands)
        sections.validation_section(page, self._validation, self._names)
        if overlay:
            applicability_section(page, overlay.blame, preview)
        importance_section(page, model.importance(run.log), tr("Brier score"))
        page.save(run.destinations.path("REPORT"), {**settings, tr("Areas"): ground.in_words})

    def _map(
        self, ground: GroundAreas, overlay: Overlay | None, settings: dict[str, str]
    ) -> list[sections.ClassRow]:
        """Write the rasters and the table of areas. Returns its rows."""
        run, fitted, areas = self._run, self._fitted, AreaSums(self._fitted, ground)
        run.log.step(tr("Mapping"), 92)
        sinks: list[Sink] = [areas]
        with ExitStack() as stack:
            rasters = fitted.rasters(run.outputs(RASTER_OUTPUTS))
            sinks.append(stack.enter_context(band_sink(fitted.area, rasters, settings)))
            if overlay and (output := run.output("APPLICABILITY")).is_wanted:
                sinks.append(stack.enter_context(overlay.writing(output, fitted.area, settings)))
            [tally] = self._job.run([Order(fitted, sinks)])
        tally.report(run, fitted.expects_no_negatives)
        rows = areas.rows()
        run.lineage.note_result("", *sections.area_table(rows, ground.unit))
        write_table(run.output("AREAS"), _AREA_COLUMNS, ((*row, ground.unit) for row in rows))
        return rows

    def _tell_of_classes(self) -> None:
        log, fitted = self._run.log, self._fitted
        coding, names = fitted.coding, fitted.names
        if renamed := [f"{code} = {name}" for code, name in names.items() if name != str(code)]:
            codes = tr(
                "Codes in the raster, with their classes: {codes}.", codes=listed(renamed, 30)
            )
            if all(name.lstrip("-").isdigit() for name in names.values()):
                log.warn(
                    sentences(
                        tr("The classes' own numbers cannot be used as the raster's codes."), codes
                    )
                )
            else:
                log.inform(codes, keep=False)
        if coding.merged:
            log.inform(
                tr(
                    "Merged {count:,} rare classes as '{name}': {classes}.",
                    count=len(coding.merged),
                    name=coding.names[max(coding.names)],
                    classes=listed(list(coding.merged), 30),
                )
            )
        if lost := [name for code, name in coding.names.items() if code not in names]:
            log.warn(
                tr(
                    "Some classes are not mapped, as all their samples were left out: {classes}.",
                    classes=listed(lost),
                )
            )
        pairs = zip(names.values(), fitted.model.counts)
        if rare := [f"{name} ({count})" for name, count in pairs if count < RELIABLE_IN_CLASS]:
            text = tr(
                "Some classes have fewer than {minimum} samples: {classes}. Their probabilities "
                "are still mapped, but they are seldom the most probable class, and their "
                "accuracy cannot be estimated.",
                minimum=RELIABLE_IN_CLASS,
                classes=listed(rare),
            )
            merging = self._run.label("MIN_CLASS_SAMPLES")
            remedy = tr("{label} can merge rare classes.", label=merging)
            log.warn(sentences(text, remedy if len(rare) > 1 else ""))

    def _read_independent(self) -> tuple[dict[int, str], Samples | None]:
        """The names of all classes, with codes for any that only these points have; and those."""
        run, survey, coding = self._run, self._fitted.survey, self._fitted.coding
        if not run.is_given("VALIDATION"):
            return dict(coding.names), None
        field = run.text("VALIDATION_FIELD") or survey.field
        points = sample_input(run).open_other(run.vector("VALIDATION"), [field])
        rows = ClassRows(points, field, labelled(tr("Validation"), ""))
        extended = coding.extended(rows.labels)
        if unknown := list(extended.names.values())[len(coding.names) :]:
            run.log.warn(
                tr(
                    "The validation samples have classes that occur in none of the training "
                    "samples: {classes}. They count as wrong. Check their spelling.",
                    classes=listed(unknown),
                )
            )
        samples = independent_samples(points, rows.coded(extended), survey)
        return dict(extended.names), self._fitted.covariates.attached(samples, run.log)

    def _overlay(self) -> Overlay | None:
        """The area of applicability, if an output needs it."""
        run, model, log = self._run, self._fitted.model, self._run.log
        wants = run.destinations.wants
        if not (wants("APPLICABILITY") or (wants("REPORT") and model.used_covariates)):
            return None
        log.step(tr("Finding the area of applicability"), 35)
        tested = tested_places(model, self._validation.splits, self._independent)
        predict = partial(model.probabilities, monitor=Quiet(log))
        return Overlay.of(self._fitted, predict, tested, model.settings.seed, log)


def _publish(run: Run, validation: ClassValidation, names: dict[int, str]) -> str:
    """The numbers and the confusion matrix. It returns them in words."""
    own, plain = validation.scores(), validation.baseline()
    run.results.update(
        ACCURACY=own.accuracy,
        BRIER_SCORE=own.brier_score,
        ACCURACY_COMMONEST=plain.accuracy,
        BRIER_SCORE_SHARES=plain.brier_score,
    )
    matrix, labels = validation.confusion(), [names[int(code)] for code in validation.classes]
    write_table(
        run.output("CONFUSION"),
        {"found": str, "predicted": str, "points": int},
        ((labels[row], labels[at], int(matrix[row, at])) for row, at in zip(*matrix.nonzero())),
    )
    if not validation.skill().is_gain:
        run.log.caution(
            tr(
                "The map has no proven skill: its probabilities are not clearly better than the "
                "overall proportions of the classes. More samples, or covariates that are related "
                "to the classes, may help."
            )
        )
    summary = sections.in_words(validation, names)
    run.log.inform(summary, keep=False)
    run.lineage.own.accuracy = summary
    run.lineage.own.figures = {"accuracy": own.accuracy, "brier_score": own.brier_score}
    return summary
