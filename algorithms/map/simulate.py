"""soilmapper:simulate"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from qgis.core import QgsProcessingParameterNumber

from ...core.methods.kriging.residual_model import ResidualModel
from ...core.methods.regression.drift import Drift
from ...core.runtime.monitor import Quiet
from ...core.runtime.translation import tr
from ...core.runtime.wording import sentences
from ...core.simulation.method import Simulation, SimulationModel
from ...core.simulation.reproduction import Reproduction
from ...core.validation.method import Method
from ..framework import parameters
from ..framework.inputs import Inputs
from ..framework.mapping.job import Order
from ..framework.mapping.sinks import realisation_sinks
from ..framework.mapping.tool import Effort, MappingAlgorithm, Outcome
from ..framework.mapping.validation import MapValidation
from ..framework.options import drift as drift_options
from ..framework.options import kriging as kriging_options
from ..framework.run import Run
from ..layers.space.map_area import Preview
from ..layers.write.rasters import require_room, require_several_bands
from ..reports.page import Page
from ..reports.simulation import realisations_section, reproduction_section
from ..reports.variogram import used_variogram_section

# A TIFF can hold no more bands.
_MOST_REALISATIONS = 65_535
_IN_REPORT = 20


class SimulateAlgorithm(MappingAlgorithm[SimulationModel]):
    identifier = "simulate"
    title = tr("Conditional simulation")
    keywords = tr(
        "simulation, realisations, realizations, Gaussian, SGS, Monte Carlo, normal score, "
        "uncertainty, geostatistics, soil"
    )
    brief = tr("Equally likely maps that match the samples, and vary as much as the soil")
    explanation = tr(
        "Simulates maps (realisations) that pass through the samples and reproduce their "
        "histogram and variogram. Unlike a kriged map, they are as variable as the real soil. Run "
        "your own calculation on each realisation: the spread of the results is the uncertainty "
        "of that calculation.\n"
        "For a mean, a total or an area with its interval, 'Totals and areas with intervals' is "
        "faster, and stores no realisations."
    )
    source = tr(
        "Journel and Huijbregts (1978), with the spectral method of Shinozuka and Jan (1972)."
    )
    page = "simulation"
    fitted_at_percent = 10
    maps_by_default = False
    tiled_outputs = (*MappingAlgorithm.tiled_outputs, "OUTPUT")

    _reproduction: Reproduction | None = None

    def leading_parameters(self) -> Iterator[Any]:
        yield from drift_options.covariates()

    def own_parameters(self) -> Iterator[Any]:
        kind = QgsProcessingParameterNumber.Type.Integer
        yield parameters.explained(
            QgsProcessingParameterNumber(
                "REALIZATIONS",
                tr("Number of realisations"),
                kind,
                100,
                False,
                1,
                _MOST_REALISATIONS,
            ),
            tr(
                "Each realisation needs about 4 bytes of disk space per cell. If you raise the "
                "number and keep the seed, the first realisations stay the same."
            ),
        )
        yield from kriging_options.inputs(
            sentences(
                kriging_options.MODEL_HELP,
                tr(
                    "The model must have a sill. If no model is given, the transform 'auto' uses "
                    "normal scores."
                ),
            ),
            kriging_options.NEIGHBOURS_HELP,
        )

    def leading_outputs(self) -> Iterator[Any]:
        yield parameters.raster_output(
            "OUTPUT", tr("Realisations"), tr("One band for each realisation."), True
        )

    def own_outputs(self) -> Iterator[Any]:
        yield from kriging_options.outputs()
        yield from drift_options.extrapolation_outputs()

    def method(self, run: Run, inputs: Inputs, effort: Effort) -> Method[SimulationModel]:
        if run.destinations.wants("OUTPUT"):
            if run.integer("REALIZATIONS") > 1:
                require_several_bands(run.output("OUTPUT"))
            area = inputs.area
            remedy = tr(
                "Lower {label}, or use a larger cell size.", label=run.label("REALIZATIONS")
            )
            cells = area.grid.cells * area.masked_share()
            require_room(run.output("OUTPUT"), cells * run.integer("REALIZATIONS"), remedy)
        described = inputs.covariates.described
        return Simulation(
            **kriging_options.read(run), drift=Drift(described) if described else None
        )

    def settings(self, model: SimulationModel) -> dict[str, str]:
        found = kriging_options.settings(model.kriging)
        if isinstance(model.kriging, ResidualModel):
            found.update(drift_options.settings(model.kriging.drift))
        return found

    def after_fitting(self, outcome: Outcome[SimulationModel]) -> None:
        outcome.run.results["FITTED_VARIOGRAM"] = self.settings(outcome.model)["Variogram"]

    def own_rasters(self, outcome: Outcome[SimulationModel], settings: dict[str, str]) -> None:
        run, fitted, count = outcome.run, outcome.fitted, outcome.run.integer("REALIZATIONS")
        if not run.destinations.wants("OUTPUT"):
            return
        start = run.log.step_end
        with realisation_sinks(fitted, run.output("OUTPUT"), count, settings) as sink_for:
            for batch in fitted.model.batches(count, run.log):
                first, last = batch.numbers.start + 1, batch.numbers.stop
                run.log.step(
                    tr("Realisations {first} to {last}", first=first, last=last),
                    start + (80 - start) * last / count,
                )
                order = Order(replace(fitted, model=batch), [sink_for(batch.numbers)])
                [tally] = outcome.job.run([order])
                if first == 1:
                    tally.report(run, fitted.expects_no_negatives)

    def summary(self, outcome: Outcome[SimulationModel], validation: MapValidation) -> list[str]:
        lead = tr(
            "The realisations vary around a kriged map. The following figures give the accuracy "
            "of that map."
        )
        return [lead, *super().summary(outcome, validation)]

    def map_report(self, page: Page, outcome: Outcome[SimulationModel], preview: Preview) -> None:
        run, fitted = outcome.run, outcome.fitted
        super().map_report(page, outcome, preview)
        if len(preview.mapped) > 1:
            cells = fitted.covariates.targets(preview.mapped, Quiet(run.log))
            count = min(run.integer("REALIZATIONS"), _IN_REPORT)
            self._reproduction = found = Reproduction.of(
                fitted.model, cells, count, fitted.bounds, run.log
            )
            ramp = fitted.ramp("PREDICTION", found.realisations)
            realisations_section(page, preview, found.realisations, ramp)

    def own_report(
        self,
        page: Page,
        outcome: Outcome[SimulationModel],
        preview: Preview,
        validation: MapValidation,
    ) -> None:
        model, kriging, seed = outcome.model, outcome.model.kriging, outcome.run.integer("SEED")
        if self._reproduction:
            reproduction_section(page, self._reproduction, kriging.variogram)
        title = tr("Variogram of the residuals") if model.used_covariates else tr("Variogram")
        used_variogram_section(
            page, kriging.variogram, kriging.fitted, model.residuals, seed, title
        )
