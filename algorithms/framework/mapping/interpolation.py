"""The base of the tools whose uncertainty is measured on held-out samples."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ....core.methods.interpolation.model import InterpolatedModel, Surface
from ....core.methods.kriging.ordinary import OrdinaryKriging
from ....core.runtime.translation import tr
from ....core.runtime.wording import sentences
from ...layers.space.map_area import Preview
from ...reports.calibration import calibration_section
from ...reports.page import Page
from ..options import kriging as kriging_options
from ..run import Run
from .tool import Effort, MappingAlgorithm, Outcome, ordinary_output
from .validation import MapValidation

UNCERTAINTY_HELP = tr(
    "The method provides no variance of its own, so its uncertainty and prediction interval are "
    "estimated by cross-validation. The report compares the method with ordinary kriging."
)
BY_DESIGN = tr(
    "The intervals were calibrated on these same errors, so their coverage is correct by design."
)


class InterpolationAlgorithm(MappingAlgorithm[InterpolatedModel[Surface]]):
    seconds_per_million_cells = 2

    def own_outputs(self) -> Iterator[Any]:
        yield ordinary_output()

    def shared_settings(self, run: Run, effort: Effort) -> dict[str, Any]:
        """The keywords of `Interpolation`."""
        return {**kriging_options.read_shared(run), **effort._asdict()}

    def compare(
        self, outcome: Outcome[InterpolatedModel[Surface]], validation: MapValidation
    ) -> None:
        validation.add_ordinary_kriging(OrdinaryKriging(), refits=bool(outcome.model.folds))
        if not validation.own.is_independent:
            validation.note = sentences(validation.note, BY_DESIGN)

    def own_report(
        self,
        page: Page,
        outcome: Outcome[InterpolatedModel[Surface]],
        preview: Preview,
        validation: MapValidation,
    ) -> None:
        calibration_section(page, outcome.model, preview)
