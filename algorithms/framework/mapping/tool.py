"""What every algorithm of the Map group does around its method."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, Callable, ClassVar, Generic, NamedTuple, TypeVar

from qgis.core import QgsProcessingOutputNumber

from ....core.data.samples import Samples, Targets
from ....core.methods.kriging.ordinary import ORDINARY
from ....core.runtime.arrays import Array
from ....core.runtime.cluster import Cluster
from ....core.runtime.monitor import Quiet, Steady
from ....core.runtime.translation import tr, tr_as
from ....core.runtime.wording import in_sentence, labelled, sentences
from ....core.validation.method import Method, Model
from ...layers.space.map_area import Preview
from ...reports.applicability import applicability_section
from ...reports.maps import map_section
from ...reports.page import Page
from ...reports.statistics import statistics_section
from ...reports.validation import baselines_section, gain, validation_section, verdict
from .. import parameters, shared_parameters
from ..base import Algorithm
from ..inputs import Inputs, OwnLayers, read_bounds, read_inputs, read_validation
from ..run import Run
from ..settings import chosen_cluster, thread_limit
from .applicability import Overlay, tested_places
from .fitted_map import RASTERS, FittedMap
from .job import MappingJob, Order, Sink
from .points import points_output, targets_parameter, write_points
from .sinks import raster_sink
from .tally import Tally
from .validation import MapValidation, is_quick_to_validate

Own = TypeVar("Own", bound=Model)
MAP_GROUP = tr_as("toolbox group", "Map")


class Effort(NamedTuple):
    """Whether a method `calibrates` its uncertainty, and how many `threads` it may use."""

    calibrates: bool
    threads: int


@dataclass
class Outcome(Generic[Own]):
    """What a run has made so far. The `tally` of the cells comes with the rasters."""

    run: Run
    job: MappingJob
    fitted: FittedMap[Own]
    tally: Tally | None = None
    sinks: list[Sink] = field(default_factory=list)
    overlay: Overlay | None = None

    @property
    def model(self) -> Own:
        return self.fitted.model


class MappingAlgorithm(Algorithm, Generic[Own]):
    """A subclass gives its own parameters and its core method. The other hooks are optional."""

    section = MAP_GROUP
    fitted_at_percent: ClassVar[int] = 15
    # Roughly, on two cores with a few hundred samples.
    seconds_per_million_cells: ClassVar[float] = 4
    maps_by_default: ClassVar[bool] = True
    # The outputs whose tiles a cluster could predict.
    tiled_outputs: ClassVar[tuple[str, ...]] = (*RASTERS, "APPLICABILITY")
    # Whether it cannot run on the samples and the covariates alone.
    needs_other_input: ClassVar[bool] = False
    map_type: ClassVar[type[FittedMap[Any]]] = FittedMap
    uncertainty_help: ClassVar[str] = tr(
        "The standard deviation of the prediction error, in the property's units."
    )
    # The outputs that need the uncertainty to be calibrated.
    with_errors: ClassVar[tuple[str, ...]] = (
        "UNCERTAINTY",
        "LOWER",
        "UPPER",
        "OUTPUT_POINTS",
        "REPORT",
    )

    def leading_parameters(self) -> Iterable[Any]:
        """The data that the method needs besides the samples, shown right after those."""
        return ()

    def own_parameters(self) -> Iterable[Any]:
        return ()

    def leading_outputs(self) -> Iterable[Any]:
        """Those that come before the prediction."""
        return ()

    def own_outputs(self) -> Iterable[Any]:
        return ()

    def own_layers(self, run: Run) -> OwnLayers:
        return OwnLayers()

    def method(self, run: Run, inputs: Inputs, effort: Effort) -> Method[Own]:
        raise NotImplementedError

    def settings(self, model: Own) -> dict[str, str]:
        """What the fitted model really used, for the log, the rasters' metadata and the report."""
        return {}

    def local_reason(self, run: Run) -> str:
        """Why its tiles cannot go to a cluster, if they cannot."""
        return ""

    def after_fitting(self, outcome: Outcome[Own]) -> None:
        """Write and publish what follows from the model. It may also add sinks for the tiles."""

    def own_rasters(self, outcome: Outcome[Own], settings: dict[str, str]) -> None:
        """Write those that are no band of the model's prediction. The settings are metadata."""

    def own_sinks(
        self, outcome: Outcome[Own], settings: dict[str, str]
    ) -> Iterable[AbstractContextManager[Sink]]:
        """For further rasters that are written in the same pass as the prediction."""
        return ()

    def validates(self, run: Run) -> bool:
        return run.destinations.wants("REPORT") or run.is_given("VALIDATION")

    def compare(self, outcome: Outcome[Own], validation: MapValidation) -> None:
        """Add baselines to the validation, and publish what follows from it."""

    def summary(self, outcome: Outcome[Own], validation: MapValidation) -> list[str]:
        """The sentences that end the log and open the report."""
        return [
            verdict(validation.own, outcome.model.scale.confidence, outcome.fitted.unit),
            validation.reach(),
            gain(validation.own, validation.baselines.get(ORDINARY)),
            validation.note,
        ]

    def preview(self, outcome: Outcome[Own]) -> Preview:
        return outcome.job.preview(outcome.fitted)

    def map_report(self, page: Page, outcome: Outcome[Own], preview: Preview) -> None:
        map_section(page, preview, outcome.fitted.ramp)

    def baselines_report(self, page: Page, model: Own, validation: MapValidation) -> None:
        baselines_section(page, {self.title: validation.own, **validation.baselines})

    def own_report(
        self, page: Page, outcome: Outcome[Own], preview: Preview, validation: MapValidation
    ) -> None:
        """Add the method's sections."""

    def define(self) -> Iterator[Any]:
        yield from shared_parameters.samples()
        yield from self.leading_parameters()
        yield from shared_parameters.grid()
        yield from self.own_parameters()
        yield from _shared_options()
        yield from self.leading_outputs()
        yield from shared_rasters(self.uncertainty_help, self.maps_by_default)
        yield from self.own_outputs()
        yield points_output(self.map_type.point_fields)
        yield shared_parameters.report_output()
        yield QgsProcessingOutputNumber("ME", tr("Mean error, predicted minus measured"))
        yield QgsProcessingOutputNumber("MAE", tr("Mean absolute error"))
        yield QgsProcessingOutputNumber("RMSE", tr("Root mean square error"))

    def execute(self, run: Run) -> None:
        # First, so that an unreachable cluster costs no fitting.
        has_tiles = run.outputs(self.tiled_outputs)
        obstacle = self.local_reason(run) if has_tiles else tr("no raster output is requested")
        with chosen_cluster(run.log, obstacle) as cluster:
            self._map(run, cluster)

    def start_job(self, run: Run, inputs: Inputs, cluster: Cluster | None, maps: int) -> MappingJob:
        """For that many `maps` by this method."""
        return MappingJob.start(run, inputs, cluster, maps, self.seconds_per_million_cells)

    def all_settings(
        self, run: Run, fitted: FittedMap[Model], own: dict[str, str]
    ) -> dict[str, str]:
        return {
            tr("Method"): self.title,
            **fitted.survey.settings(),
            **own,
            tr("Back-transform"): run.choice("BACK_TRANSFORM"),
            tr("Confidence"): f"{run.number('CONFIDENCE'):g}",
            **read_bounds(run).settings(),
            **fitted.area.settings(),
            tr("Seed"): str(run.integer("SEED")),
        }

    def borrowed_settings(
        self, run: Run, fitted: FittedMap[Model], own: dict[str, str]
    ) -> dict[str, str]:
        """For another tool that maps by this method, so that its rasters say which that was."""
        provider = run.destinations.algorithm_id.split(":")[0]
        return {
            **self.all_settings(run, fitted, own),
            tr("Algorithm"): f"{provider}:{self.identifier}",
        }

    def _map(self, run: Run, cluster: Cluster | None) -> None:
        log, rasters = run.log, run.outputs(RASTERS)
        log.step(tr("Reading the samples"), 3)
        inputs = read_inputs(run, self.own_layers(run))
        independent = read_validation(run, inputs.survey)
        calibrates = any(map(run.destinations.wants, self.with_errors)) or self.validates(run)
        method = self.method(run, inputs, Effort(calibrates, thread_limit()))
        job = self.start_job(run, inputs, cluster, 1 if rasters else 0)

        log.step(tr("Fitting the model"), self.fitted_at_percent)
        outcome = Outcome(run, job, job.fit(inputs.survey, method, self.map_type))
        own_settings = self.settings(outcome.model)
        for name, value in own_settings.items():
            log.inform(labelled(name, value), keep=False)
        settings = self.all_settings(run, outcome.fitted, own_settings)

        # The rasters take longest, so they come after whatever may still find fault with an input.
        self.after_fitting(outcome)
        write_points(run, outcome.fitted)
        self.own_rasters(outcome, settings)
        # The area of applicability needs the folds before the map is made.
        validation = cache(partial(self._validation, outcome, independent))
        sinks = [*self.own_sinks(outcome, settings), *self._overlay(outcome, validation, settings)]
        if rasters or sinks or outcome.sinks:
            log.step(tr("Mapping"), 88)
            with ExitStack() as stack:
                sinks.insert(0, raster_sink(outcome.fitted, rasters, settings))
                opened = [stack.enter_context(sink) for sink in sinks]
                [outcome.tally] = job.run([Order(outcome.fitted, [*opened, *outcome.sinks])])
            outcome.tally.report(run, outcome.fitted.expects_no_negatives)
            published = outcome.tally.results().items()
            run.results.update(
                {key: value for key, value in published if self.outputDefinition(key)}
            )
        if outcome.overlay and run.destinations.wants("APPLICABILITY"):
            outcome.overlay.publish(run)
        if self.validates(run):
            log.step(tr("Validating"), 92)
            self._validate(outcome, validation(), settings)
        elif calibrates and run.destinations.open_rasters and is_quick_to_validate(outcome.model):
            validation().note_in(run.lineage)
        definitions = self.destinationParameterDefinitions()
        if not any(run.destinations.wants(item.name()) for item in definitions):
            log.inform(
                tr("No map was made, as every output is empty. Choose a file for 'Prediction'.")
            )
        log.step(tr("Finishing"), 100)

    def _validation(self, outcome: Outcome[Own], independent: Samples | None) -> MapValidation:
        run, fitted = outcome.run, outcome.fitted
        independent = independent and fitted.covariates.attached(independent, run.log)
        monitor = run.log if self.validates(run) else Steady(run.log)  # else it is no step
        return MapValidation(outcome.job, fitted, independent, run.integer("SEED"), monitor)

    def _overlay(
        self,
        outcome: Outcome[Own],
        validation: Callable[[], MapValidation],
        settings: dict[str, str],
    ) -> Iterator[AbstractContextManager[Sink]]:
        """Find the area of applicability if an output needs it. Yields the sink of its raster."""
        run, output = outcome.run, outcome.run.output("APPLICABILITY")
        is_in_report = run.destinations.wants("REPORT") and outcome.model.used_covariates
        if not (output.is_wanted or (is_in_report and self.parameterDefinition(output.name))):
            return
        run.log.step(tr("Finding the area of applicability"), run.log.step_end + 2)
        model, quiet, own = outcome.model, Quiet(run.log), validation()

        def predict(targets: Targets) -> Array:
            return model.predict(targets, False, quiet).value

        tested = tested_places(model, own.splits, own.independent)
        outcome.overlay = Overlay.of(outcome.fitted, predict, tested, run.integer("SEED"), run.log)
        outcome.fitted = outcome.fitted.deriving(blame=outcome.overlay.area.blame)
        if output.is_wanted:
            yield outcome.overlay.writing(output, outcome.fitted.area, settings)

    def _validate(
        self, outcome: Outcome[Own], validation: MapValidation, settings: dict[str, str]
    ) -> None:
        run, fitted, overlay = outcome.run, outcome.fitted, outcome.overlay
        self.compare(outcome, validation)
        validation.warn_of_lost_points()
        validation.warn_if_worse_than_mean()
        validation.note_in(run.lineage)
        if validation.own.usable.any():
            scores = validation.own.scores()
            run.results.update(
                ME=scores.mean_error,
                MAE=scores.mean_absolute_error,
                RMSE=scores.root_mean_square_error,
            )
        if self.outputDefinition("RMSE_ORDINARY"):
            run.results["RMSE_ORDINARY"] = validation.error_of(ORDINARY)
        summary = sentences(*self.summary(outcome, validation))
        run.log.inform(summary, keep=False)
        if not run.destinations.wants("REPORT"):
            return
        run.log.step(tr("Writing the report"), 100)
        page = Page(labelled(fitted.survey.field, in_sentence(self.title)), run.log, fitted.unit)
        preview, scale = self.preview(outcome), outcome.model.scale
        if overlay and not run.destinations.wants("APPLICABILITY"):
            overlay.publish(run, preview)
        page.lead(sentences(summary, overlay.blame.in_words()) if overlay else summary)
        self.map_report(page, outcome, preview)
        validation_section(page, validation.own, scale, validation.refitting)
        self.baselines_report(page, outcome.model, validation)
        if overlay:
            applicability_section(page, overlay.blame, preview)
        self.own_report(page, outcome, preview, validation)
        samples = fitted.survey.samples
        values = outcome.model.samples.plausible if samples.is_censored.any() else samples.values
        statistics_section(page, values, outcome.model.transform, fitted.survey.unit)
        page.save(run.destinations.path("REPORT"), settings)


def ordinary_output() -> Any:
    return QgsProcessingOutputNumber(
        "RMSE_ORDINARY", tr("RMSE of ordinary kriging on the same points")
    )


def _shared_options() -> Iterator[Any]:
    yield shared_parameters.transform()
    yield shared_parameters.back_transform()
    yield shared_parameters.confidence()
    yield from shared_parameters.bounds()
    yield targets_parameter()
    yield from shared_parameters.validation(
        tr(
            "Independent measurements to validate the map against. If empty, the map is "
            "cross-validated: each sample is predicted from other samples."
        )
    )
    yield from shared_parameters.sample_options()
    yield shared_parameters.seed()


def shared_rasters(uncertainty_help: str, by_default: bool) -> Iterator[Any]:
    raster = parameters.raster_output
    yield raster(
        "PREDICTION", tr("Prediction"), tr("The map, in the property's units."), by_default
    )
    yield raster("UNCERTAINTY", tr("Uncertainty"), uncertainty_help, by_default)
    yield raster("LOWER", tr("Lower limit"), tr("The lower end of the prediction interval."), False)
    yield raster("UPPER", tr("Upper limit"), tr("The upper end of the prediction interval."), False)
