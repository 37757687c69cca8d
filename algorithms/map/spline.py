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
from ...core.runtime.wording import paragraphs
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
    brief = tr(
        "The smoothest surface through or near the samples, with a cross-validated uncertainty"
    )
    explanation = paragraphs(
        tr(
            "Maps a property as the surface of minimum curvature through the samples. This suits "
            "smooth, precise data. Soil data are usually noisy, which makes the surface oscillate "
            "between the samples: in that case, turn on smoothing. Outside the sampled area the "
            "slopes continue without limit, so give an area to map."
        ),
        UNCERTAINTY_HELP,
    )
    source = tr("the standard method. For background, see Wahba (1990).")
    page = "interpolation"

    def own_parameters(self) -> Iterator[Any]:
        yield parameters.switch(
            "AUTO_SMOOTHING",
            tr("Smooth automatically"),
            tr(
                "Chooses the amount of smoothing by cross-validation. The surface then passes "
                "near the samples instead of through them, and usually predicts much better."
            ),
            False,
            advanced=False,
        )
        yield parameters.number(
            "SMOOTHING",
            tr("Smoothing"),
            tr(
                "A fixed amount of smoothing instead of the automatic choice, in squared units of "
                "distance, as in scipy's RBFInterpolator. With 0, the surface passes through the "
                "samples, even where nearly coincident samples make it oscillate."
            ),
        )
        yield from kriging_options.neighbours(
            tr(
                "If empty, all samples are used when there are at most {limit}, and otherwise the "
                "nearest {count}.",
                limit=AUTOMATIC_GLOBAL_SAMPLES,
                count=AUTOMATIC_NEIGHBOURS,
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
                    "Set either {automatic} or {fixed}, not both.",
                    automatic=run.label("AUTO_SMOOTHING"),
                    fixed=run.label("SMOOTHING"),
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
        validation.refitting = tr("The same smoothing is used each time.")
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
                    "Smoothing would lower the RMSE by {gain:.0%}: turn on {label}.",
                    gain=1 - baseline / own,
                    label=outcome.run.label("AUTO_SMOOTHING"),
                )
        super().compare(outcome, validation)


def spline_settings(surface: ThinPlate) -> dict[str, str]:
    found = {
        tr("Smoothing"): f"{surface.smoothing:.6g}",
        tr("Neighbourhood"): str(surface.neighbourhood),
    }
    if math.isfinite(surface.limits[0]):
        low, high = surface.limits
        found[tr("Logarithms held")] = tr("between {low:.4g} and {high:.4g}", low=low, high=high)
    return found
