"""The one mapping job: samples, a method, an area and sinks go in, and a map comes out.

It serves one property or many, and reads each tile of the covariates once for all of them.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from ....core.data.samples import Targets
from ....core.geometry.grid import TILE_SIZE, Tile
from ....core.runtime.arrays import Array, chunks
from ....core.runtime.cluster import Cluster
from ....core.runtime.errors import InputError
from ....core.runtime.monitor import UNWATCHED, Monitor, Quiet, Steady
from ....core.runtime.parallel import run_jobs
from ....core.runtime.translation import tr
from ....core.uncertainty.prediction import Bounds, Prediction, Predictor, WithLayers
from ....core.validation.method import Method, Model, SpatialModel, predict_by_one_of
from ....core.validation.out_of_fold import predict_jobs
from ...layers.read.covariates import Covariates
from ...layers.read.samples import Survey
from ...layers.space.map_area import MapArea, Preview, TileJob
from ..inputs import Inputs, read_bounds
from ..log import Log
from ..run import Run
from ..settings import tell_once_of_slow_blas
from .fitted_map import BandMap, FittedMap
from .run_time import RunTime
from .sinks import PreviewSink
from .tally import Tally

Own = TypeVar("Own", bound=Model)
_COARSE_CELLS_ACROSS = 80
# Half of the largest preview. Each part sets up the model's local systems again.
_PREVIEW_CELLS_AT_ONCE = 7200


class Sink(Protocol):
    """Takes some of a map's named bands, tile by tile."""

    @property
    def bands(self) -> Collection[str]:
        """The names of those that it needs."""

    def write(self, tile: Tile, bands: Mapping[str, Array]) -> None: ...


class Order(NamedTuple):
    """A map, and where its tiles go."""

    fitted: BandMap[SpatialModel]
    sinks: Sequence[Sink]

    @property
    def needs_errors(self) -> bool:
        cheap = {*self.fitted.without_errors, *self.fitted.derived}
        return any(set(sink.bands) - cheap for sink in self.sinks)

    @property
    def predictor(self) -> Predictor:
        taken = {name for sink in self.sinks for name in sink.bands}
        derived = {name: at for name, at in self.fitted.derived.items() if name in taken}
        return WithLayers(self.fitted.model, derived) if derived else self.fitted.model


@dataclass(frozen=True)
class MappingJob:
    """`covariates` are all that were given, and `bounds` are in the property's units."""

    area: MapArea
    covariates: Covariates
    bounds: Bounds
    log: Log
    run_time: RunTime
    cluster: Cluster | None = None

    @staticmethod
    def start(
        run: Run, inputs: Inputs, cluster: Cluster | None, maps: int, seconds_per_million: float
    ) -> MappingJob:
        """For that many `maps`, each of which takes about that long for a million cells."""
        run_time = RunTime(run, inputs.area, max(maps, 1) * seconds_per_million)
        tell_once_of_slow_blas(run.log)
        if maps:
            run_time.warn_if_long(run_time.of_tiles(inputs.covariates).sum())
        return MappingJob(
            inputs.area, inputs.covariates, read_bounds(run), run.log, run_time, cluster
        )

    def fit(
        self,
        survey: Survey,
        method: Method[Own],
        kind: type[FittedMap[Any]] = FittedMap,
        monitor: Monitor | None = None,
    ) -> FittedMap[Own]:
        """The samples of the `survey` carry their covariates."""
        model = method.fit(survey.samples.within(*self.bounds), monitor or self.log)
        # A limit of 0 is no limit to a logarithm.
        limits = model.on_output_scale(np.array(self.bounds, dtype=float)).tolist()
        bounds = Bounds(*(None if math.isnan(limit) else limit for limit in limits))
        return kind(survey, self.area, self.covariates.only(model.used_covariates), model, bounds)

    def run(self, orders: Sequence[Order]) -> list[Tally]:
        """Predict every tile of every map. Returns the count of each one's cells."""
        tallies, unplaced = [order.fitted.tally("cells") for order in orders], 0
        work = self.run_time.of_tiles(self._covariates_of(orders))
        shares_done = work.cumsum().reshape(work.shape) / work.sum()
        with closing(self._predicted(orders)) as tiles:
            for job, number, prediction in tiles:
                self.log.check()
                bands = orders[number].fitted.bands(prediction)
                for sink in orders[number].sinks:
                    sink.write(job.tile, bands)
                tallies[number].add(job.targets, prediction)
                place = job.tile.row // TILE_SIZE, job.tile.column // TILE_SIZE
                left = work[place] / work.sum() * (1 - (number + 1) / len(orders))
                self.log.progress(shares_done[place] - left)
                self.run_time.warn_if_long(self.log.step_seconds)
                unplaced += job.unplaced if number == 0 else 0
        if unplaced:
            self.log.warn(
                tr(
                    "{count:,} cells are NoData because they lie too far from the samples to be "
                    "projected. Give a smaller extent.",
                    count=unplaced,
                )
            )
        if tallies[0].count == 0:
            raise InputError(
                tr("The area to map touches no cell of the grid. Leave the extent empty.")
            )
        return tallies

    def preview(self, fitted: BandMap[SpatialModel]) -> Preview:
        """Predicted on a coarse grid, with its errors and derived bands."""
        blank = fitted.blank_preview("uncertainty", *fitted.derived)
        order = Order(fitted, [PreviewSink(blank, self.area.grid)])
        [job] = self.area.jobs(blank.grid)
        cells = self._covariates_of([order]).targets(job.targets.coordinates, self.log)

        def predict(rows: slice) -> Prediction:
            return order.predictor.predict(cells[rows], True, self.log)

        parts = list(chunks(max(len(cells), 1), _PREVIEW_CELLS_AT_ONCE))
        found = predict_jobs(predict, parts, len(parts), Steady(self.log), fitted.threads)
        prediction = fitted.bounds.apply(found).scattered(job.present)
        mapped = job.targets.coordinates[np.isfinite(prediction.value[job.present])]
        return replace(blank, prediction=prediction, mapped=mapped)

    def cells(self, fitted: BandMap[SpatialModel]) -> Array:
        """The centres of a coarse grid over the map, wherever it has its covariates."""
        return self._coarse_cells.coordinates[fitted.model.covers(self._coarse_cells)]

    @cached_property
    def _coarse_cells(self) -> Targets:
        return coarse_cells(self.area, self.covariates, self.log)

    def _covariates_of(self, orders: Sequence[Order]) -> Covariates:
        return self.covariates.only(
            sorted({at for order in orders for at in order.fitted.covariates.wanted})
        )

    def _predicted(
        self, orders: Sequence[Order]
    ) -> Generator[tuple[TileJob, int, Prediction], None, None]:
        """Each tile with the number of each order, and its prediction in the tile's shape."""
        covariates, waiting = self._covariates_of(orders), deque[tuple[TileJob, int]]()

        def parts() -> Iterator[tuple[int, Targets]]:
            for job in self.area.jobs():
                job = job._replace(targets=covariates.targets(job.targets.coordinates, self.log))
                for number in range(len(orders)):
                    waiting.append((job, number))
                    yield number, job.targets

        models = [(order.predictor, order.needs_errors) for order in orders]
        if cluster := self.cluster:
            predictions = cluster.results(partial(predict_by_one_of, models, UNWATCHED), parts())
        else:
            threads = min(order.fitted.threads for order in orders)
            predictions = run_jobs(partial(predict_by_one_of, models, self.log), parts(), threads)
        with closing(predictions):
            for prediction in predictions:
                job, number = waiting.popleft()
                yield (
                    job,
                    number,
                    orders[number].fitted.bounds.apply(prediction).scattered(job.present),
                )


def coarse_cells(area: MapArea, covariates: Covariates, monitor: Monitor) -> Targets:
    """A few thousand cells that stand for the whole area."""
    [job] = area.jobs(area.grid.resampled(_COARSE_CELLS_ACROSS))
    return covariates.targets(job.targets.coordinates, Quiet(monitor))
