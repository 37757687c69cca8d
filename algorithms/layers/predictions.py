"""Send a fitted model's predictions to rasters, to points, and to the report's small map."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
from qgis.core import QgsApplication, QgsWkbTypes

from ...core.arrays import Array
from ...core.cluster import Cluster
from ...core.errors import InputError
from ...core.grid import Extent, Grid
from ...core.method import Model, Prediction
from ...core.monitor import Monitor
from ...core.parallel import default_threads, run_jobs
from ...core.samples import Targets
from ...core.validation import predict_in_parts
from ..run import Run
from .covariates import Covariates
from .map_area import MapArea, TileJob
from .points import Points, is_on_earth
from .rasters import raster_writers
from .samples import Survey, warn_if_apart
from .styles import ERROR_COLOURS, VALUE_COLOURS, RampStyle, Style, present
from .tables import PREDICTION_FIELDS, wants_features, write_predicted_features
from .tally import Tally

# Output name: the layer of a prediction that it holds, and its colours.
RASTERS = {
    "PREDICTION": ("value", VALUE_COLOURS),
    "UNCERTAINTY": ("uncertainty", ERROR_COLOURS),
    "LOWER": ("lower", VALUE_COLOURS),
    "UPPER": ("upper", VALUE_COLOURS),
    "VARIANCE": ("variance", ERROR_COLOURS),
    "EXTRAPOLATION": ("extrapolation", ERROR_COLOURS),
    "ERROR_SD": ("error_sd", ERROR_COLOURS),
    "MOST_SIMILAR": ("most_similar", VALUE_COLOURS),
}
_PREVIEW_CELLS_ACROSS = 120


class Bounds(NamedTuple):
    minimum: float | None
    maximum: float | None

    @staticmethod
    def read(run: Run) -> Bounds:
        low, high = run.optional_number("MIN_VALUE"), run.optional_number("MAX_VALUE")
        if low is not None and high is not None and low >= high:
            raise InputError(f"{run.label('MIN_VALUE')} must lie below {run.label('MAX_VALUE')}.")
        return Bounds(low, high)

    def on_scale_of(self, model: Model) -> Bounds:
        """They are given in the property's units. A limit of 0 is no limit to a logarithm."""
        limits = model.on_output_scale(np.array(self, dtype=float)).tolist()
        return Bounds(*(None if math.isnan(limit) else limit for limit in limits))

    def apply(self, prediction: Prediction) -> Prediction:
        return prediction.bounded(*self)

    def settings(self) -> dict[str, str]:
        limits = zip(("Lowest value", "Highest value"), self)
        return {name: f"{limit:g}" for name, limit in limits if limit is not None}


@dataclass(frozen=True, eq=False)
class Preview:
    """A coarse copy of the map. `samples` are in its CRS, `mapped` cells in the working CRS."""

    grid: Grid
    prediction: Prediction
    samples: Array
    mapped: Array
    is_geographic: bool

    def central_place(self, sample_coordinates: Array) -> Array:
        """The mapped cell nearest to the middle of the samples."""
        middle = np.median(sample_coordinates, axis=0)
        if len(self.mapped) == 0:
            return middle
        return self.mapped[np.hypot(*(self.mapped - middle).T).argmin()]


def thread_limit() -> int:
    """Within the limit in QGIS's rendering options, if the user has set one."""
    limit = QgsApplication.maxThreads()
    return min(default_threads(), limit) if limit > 0 else default_threads()


@dataclass(frozen=True)
class Mapping:
    """A fitted model with all that is needed to map it."""

    survey: Survey
    area: MapArea
    covariates: Covariates
    model: Model
    bounds: Bounds
    threads: int = field(default_factory=thread_limit)
    point_fields: ClassVar[dict[str, str]] = PREDICTION_FIELDS

    @property
    def is_in_own_units(self) -> bool:
        """False when the outputs stay on a transformed scale."""
        values = self.survey.samples.values
        return np.array_equal(self.model.on_output_scale(values), values)

    @property
    def expects_no_negatives(self) -> bool:
        return self.is_in_own_units and bool(self.survey.samples.values.min() >= 0)

    @property
    def measured(self) -> Array:
        return self.model.on_output_scale(self.model.samples.values)

    @property
    def preview_grid(self) -> Grid:
        return self.area.grid.resampled(_PREVIEW_CELLS_ACROSS)

    def tally(self, noun: str) -> Tally:
        return Tally(noun, self.covariates, self.measured)

    def layers(self, prediction: Prediction) -> dict[str, Array]:
        """By the names in `RASTERS` and `point_fields`."""
        return prediction.layers()

    def style(self, name: str, low: float, high: float) -> Style:
        is_skewed = self.model.transform.is_logarithm and self.is_in_own_units
        is_skewed &= name not in ("VARIANCE", "EXTRAPOLATION")
        return RampStyle(RASTERS[name][1], low, high, is_skewed)

    def tiles(
        self,
        uncertainty: bool,
        monitor: Monitor,
        grid: Grid | None = None,
        cluster: Cluster | None = None,
    ) -> Generator[tuple[TileJob, Prediction], None, None]:
        waiting: deque[TileJob] = deque()

        def parts() -> Iterator[Targets]:
            for job in self.jobs(monitor, grid):
                waiting.append(job)
                yield job.targets

        if cluster:
            predictions = cluster.predictions(self.model, parts(), uncertainty)
        else:
            predict = partial(self.model.predict, uncertainty=uncertainty, monitor=monitor)
            predictions = run_jobs(predict, parts(), self.threads)
        with closing(predictions):
            for prediction in predictions:
                job = waiting.popleft()
                yield job, self.bounds.apply(prediction).scattered(job.present)

    def jobs(self, monitor: Monitor, grid: Grid | None = None) -> Iterator[TileJob]:
        """The area's, with their covariates."""
        for job in self.area.jobs(grid):
            yield job._replace(targets=self.covariates.targets(job.targets.coordinates, monitor))

    def preview(self, monitor: Monitor) -> Preview:
        grid, frame = self.preview_grid, self.survey.frame
        [(job, prediction)] = self.tiles(True, monitor, grid)
        mapped = job.targets.coordinates[np.isfinite(prediction.value[job.present])]
        samples = self.area.in_output_crs(self.model.samples.coordinates)
        return Preview(grid, prediction, samples, mapped, frame.output.isGeographic())


def wanted_rasters(run: Run) -> list[str]:
    return [name for name in RASTERS if run.destinations.wants(name)]


def write_rasters(
    run: Run, mapping: Mapping, settings: dict[str, str], cluster: Cluster | None
) -> None:
    names = wanted_rasters(run)
    if not names:
        return
    run.log.step("Mapping", 88)
    grid, tally, unplaced = mapping.area.grid, mapping.tally("cells"), 0
    needs_errors = bool(set(names) - {"PREDICTION", "EXTRAPOLATION"})
    writing = raster_writers(run, names, grid, mapping.survey.frame.output, settings)
    tiles = mapping.tiles(needs_errors, run.log, cluster=cluster)
    with writing as writers, closing(tiles):
        for done, (job, prediction) in enumerate(tiles, 1):
            run.log.check()
            layers = mapping.layers(prediction)
            if "EXTRAPOLATION" in writers:  # HASM without a drift has nothing to extrapolate
                layers.setdefault("extrapolation", 0 * prediction.value)
            for name, writer in writers.items():
                writer.write(job.tile, layers[RASTERS[name][0]])
            tally.add(job.targets, prediction)
            unplaced += job.unplaced
            run.log.progress(done / grid.tile_count)
    for name, writer in writers.items():
        limits = (writer.minimum, writer.maximum) if writer.minimum <= writer.maximum else (0, 1)
        present(run, name, mapping.style(name, *limits))
    if unplaced:
        run.log.warn(
            f"{unplaced:,} cells are nodata because they lie too far from the samples to be "
            "projected. Give a smaller extent."
        )
    if tally.count == 0:
        raise InputError("The area to map touches no cell of the grid. Leave the extent empty.")
    tally.report(run, mapping.expects_no_negatives)
    if run.algorithm.outputDefinition("EXTRAPOLATED_CELLS"):
        run.results["EXTRAPOLATED_CELLS"] = tally.extrapolated


def write_points(run: Run, mapping: Mapping) -> None:
    """A row for each of the TARGETS, or for each point of a multipoint, in their own CRS."""
    if not wants_features(run, "TARGETS", "OUTPUT_POINTS"):
        return
    run.log.step("Predicting at points", run.log.step_end + 5)
    points, frame = Points.open(run, "TARGETS").placed(run), mapping.survey.frame
    (features, places), source = points.features(run), points.source
    crs = points.crs(run, frame)
    coordinates = frame.convert(places, crs, frame.working)
    is_placed = is_on_earth(coordinates)
    placed = coordinates[is_placed]
    if len(placed) < len(places):
        run.log.warn(
            f"{len(places) - len(placed):,} of the points to predict at have no location, and so "
            "no prediction."
        )
    if len(placed):
        samples = mapping.survey.samples.coordinates
        warn_if_apart(run, "The points to predict at", Extent.around(placed), samples)

    targets = mapping.covariates.targets(placed, run.log)

    def predict(rows: slice) -> Prediction:
        return mapping.bounds.apply(mapping.model.predict(targets[rows], monitor=run.log))

    prediction = predict_in_parts(predict, len(placed), run.log, mapping.threads)
    tally = mapping.tally("points")
    tally.add(targets, prediction)
    tally.report(run, mapping.expects_no_negatives)
    layout = (QgsWkbTypes.Type.Point, crs)
    if not points.columns:
        own = source.sourceCrs()
        layout = (QgsWkbTypes.singleType(source.wkbType()), crs if own.isValid() else own)
    layers = mapping.layers(prediction.scattered(is_placed))
    columns = {column: layers[layer] for column, layer in mapping.point_fields.items()}
    write_predicted_features(run, "OUTPUT_POINTS", source.fields(), layout, features, columns)
