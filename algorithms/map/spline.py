"""soilmapper:spline"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from qgis.core import QgsProcessingOutputNumber

from ...core.geometry.neighbourhood import AUTOMATIC_GLOBAL_SAMPLES, AUTOMATIC_NEIGHBOURS
from ...core.methods.interpolation.model import InterpolatedModel
from ...core.methods.interpolation.spline import Spline, ThinPlate
from ...core.runtime.errors import InputError
from ...core.runtime.monitor import Quiet
from ...core.runtime.translation import tr
from ...core.validation.method import Method
from ..framework import parameters
from ..framework.inputs import Inputs
from ..framework.mapping.interpolation import UNCERTAINTY_HELP, InterpolationAlgorithm
from ..framework.mapping.tool import Effort, Outcome
from ..framework.mapping.validation import MapValidation
from ..framework.options import kriging as kriging_options
from ..framework.run import Run
from ..framework.settings import thread_limit

_WORTH_SMOOTHING = 0.95


class SplineAlgorithm(InterpolationAlgorithm[ThinPlate]):
    identifier = "spline"
    title = tr("Thin plate spline")
    keywords = tr(
        "spline, thin plate, tps, radial basis, rbf, smoothing, interpolate, surface, soil"
    )
    brief = tr("The least bent surface through or near the samples, with a measured uncertainty")
    explanation = tr(
        "Maps a property as the least bent surface through the samples. That suits smooth, "
        "precise data. Soil samples are mostly noisy, and the surface then swings between them: "
        "tick the smoothing. Beyond the samples its slopes go on, so give an area to map.\n"
        "{uncertainty_help}",
        uncertainty_help=UNCERTAINTY_HELP,
    )
    source = tr("the usual form. For background, see Wahba (1990).")
    page = "interpolation"

    def own_parameters(self) -> Iterator[Any]:
        yield parameters.switch(
            "AUTO_SMOOTHING",
            tr("Smooth automatically"),
            tr(
                "As much as cross-validation finds best. The surface then passes near the samples "
                "instead of through them, and mostly predicts much better."
            ),
            False,
            advanced=False,
        )
        yield parameters.number(
            "SMOOTHING",
            tr("Smoothing"),
            tr(
                "A fixed amount instead, in squared units of distance, as in scipy's "
                "RBFInterpolator. 0 passes through the samples even where nearly coincident ones "
                "make it swing."
            ),
        )
        yield from kriging_options.neighbours(
            tr(
                "Empty takes all of up to {automatic_global_samples} samples, and else the "
                "nearest {automatic_neighbours}.",
                automatic_global_samples=AUTOMATIC_GLOBAL_SAMPLES,
                automatic_neighbours=AUTOMATIC_NEIGHBOURS,
            )
        )

    def own_outputs(self) -> Iterator[Any]:
        yield QgsProcessingOutputNumber("FITTED_SMOOTHING", tr("Smoothing that was used"))
        yield from super().own_outputs()

    def method(
        self, run: Run, inputs: Inputs, effort: Effort
    ) -> Method[InterpolatedModel[ThinPlate]]:
        given = run.optional_number("SMOOTHING")
        if run.switch("AUTO_SMOOTHING") and given is not None:
            raise InputError(
                tr(
                    "Set either {auto_smoothing} or {smoothing}, not both.",
                    auto_smoothing=run.label("AUTO_SMOOTHING"),
                    smoothing=run.label("SMOOTHING"),
                )
            )
        smoothing = "auto" if run.switch("AUTO_SMOOTHING") else given
        return Spline(**self.shared_settings(run, effort), smoothing=smoothing)

    def settings(self, model: InterpolatedModel[ThinPlate]) -> dict[str, str]:
        return {tr("Transform"): model.transform.name, **spline_settings(model.surface)}

    def after_fitting(self, outcome: Outcome[InterpolatedModel[ThinPlate]]) -> None:
        model = outcome.model
        outcome.run.results["FITTED_SMOOTHING"] = float(model.surface.smoothing)

    def compare(
        self, outcome: Outcome[InterpolatedModel[ThinPlate]], validation: MapValidation
    ) -> None:
        validation.refitting = tr("The smoothing is not chosen again each time.")
        if not outcome.model.surface.smoothing:
            method = Spline(
                **self.shared_settings(outcome.run, Effort(True, thread_limit())), smoothing="auto"
            )
            method = replace(method, transform=outcome.model.transform.name)
            smoothed = validation.of(method.fit(outcome.model.samples, Quiet(outcome.run.log)))
            validation.baselines[tr("With smoothing")] = smoothed
            own, baseline = validation.own.errors_beside(smoothed)
            if baseline < _WORTH_SMOOTHING * own:
                validation.note = tr(
                    "Smoothing would lower the RMSE by {baseline:.0%}: tick {auto_smoothing}.",
                    baseline=1 - baseline / own,
                    auto_smoothing=outcome.run.label("AUTO_SMOOTHING"),
                )
        super().compare(outcome, validation)


def spline_settings(surface: ThinPlate) -> dict[str, str]:
    found = {
        tr("Smoothing"): f"{surface.smoothing:.6g}",
        tr("Neighbourhood"): str(surface.neighbourhood),
    }
    if math.isfinite(surface.limits[0]):
        found[tr("Logarithms held")] = "between {:.4g} and {:.4g}".format(*surface.limits)
    return found
