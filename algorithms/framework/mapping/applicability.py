"""The area of applicability of a map, and the raster that lies over it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Callable

import numpy as np

from ....core.data.samples import Samples, Targets
from ....core.geometry.grid import Tile
from ....core.runtime.arrays import Array
from ....core.runtime.monitor import Monitor
from ....core.runtime.translation import tr
from ....core.validation.applicability import AreaOfApplicability, covariate_importance
from ....core.validation.method import SpatialModel
from ....core.validation.splits import Splits
from ...layers.space.map_area import MapArea, Preview
from ...layers.write.presentation import Destination
from ...layers.write.rasters import raster_writer
from ...layers.write.styles import LegendStyle
from ...reports.applicability import Blame
from ..run import Run
from .fitted_map import BandMap
from .job import Sink


def tested_places(
    model: SpatialModel, splits: Splits | None, independent: Samples | None
) -> Splits | Targets:
    """The validation's folds, or else the independent points that have their covariates."""
    places = (independent or model.samples).places
    return splits or places[model.covers(places)]


class Overlay:
    """A sink that writes which covariate is to blame in each cell, and counts those cells."""

    bands = ("blame",)

    def __init__(self, area: AreaOfApplicability) -> None:
        self.area, self.blame = area, Blame.of(area, np.empty(0))

    @staticmethod
    def of(
        fitted: BandMap[SpatialModel],
        predict: Callable[[Targets], Array],
        tested: Splits | Targets,
        seed: int,
        monitor: Monitor,
    ) -> Overlay:
        """Each covariate is weighted by how much it changes what the model will `predict`."""
        samples, described = fitted.model.samples, fitted.covariates.described
        weights = covariate_importance(predict, samples, fitted.model.used_covariates, seed)
        return Overlay(AreaOfApplicability(samples, tested, described, weights, monitor))

    @contextmanager
    def writing(
        self, output: Destination, cells: MapArea, settings: dict[str, str]
    ) -> Iterator[Sink]:
        """Its style has no colour for 0, so the map shows through inside the area."""
        codes = "; ".join(f"{at + 1}: {self.area.covariates[at].name}" for at in self.area.columns)
        own = {
            tr("Codes"): f"0: inside; {codes}",
            tr("Dissimilarity threshold"): f"{self.area.threshold:g}",
        }
        self._writer = raster_writer(output, cells, {**settings, **own})
        yield self
        legend = self.blame.legend
        output.present(LegendStyle(list(legend.values()), codes=list(legend)))

    def write(self, tile: Tile, bands: Mapping[str, Array]) -> None:
        self._writer.write(tile, bands["blame"])
        self._count(bands)

    def publish(self, run: Run, preview: Preview | None = None) -> None:
        """If no raster was written, the share outside is that of the `preview`."""
        if preview and not run.destinations.wants("APPLICABILITY"):
            self._count(preview.prediction.layers())
        run.results["SHARE_OUTSIDE"] = self.blame.share_outside
        run.log.inform(self.blame.in_words(), keep=False)

    def _count(self, bands: Mapping[str, Array]) -> None:
        self.blame.counts[:] += Blame.of(self.area, bands["blame"]).counts
