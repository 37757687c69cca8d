"""Predictions against measurements that the model did not use."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from typing import Callable

import numpy as np

from .arrays import Array, chunks
from .errors import InputError
from .method import Model, Prediction
from .monitor import UNWATCHED, Monitor
from .parallel import Job, run_jobs
from .samples import Samples

_POINTS_PER_JOB = 4096


@dataclass(frozen=True)
class Scores:
    """Error is predicted minus measured.

    `explained` is 1 less the squared errors over the squared departures from the measured mean.
    `coverage` is the share of measurements inside their interval. `error_ratio` is the RMSE over
    the root mean square of the stated uncertainty, near 1 when that is honest.
    """

    count: int
    mean_error: float
    mean_absolute_error: float
    root_mean_square_error: float
    explained: float
    coverage: float
    error_ratio: float


@dataclass(frozen=True, eq=False)
class Validation:
    """`measured` is on the scale of the predictions. NaN in either leaves the point out."""

    measured: Array
    prediction: Prediction
    is_independent: bool = False

    @property
    def usable(self) -> Array:
        return np.isfinite(self.measured) & np.isfinite(self.prediction.value)

    def scores(self) -> Scores:
        usable = self.usable
        if not usable.any():
            raise InputError(
                "No validation point could be predicted. Widen the search radius or lower the "
                "minimum number of neighbours."
            )
        measured = self.measured[usable]
        layers = {name: layer[usable] for name, layer in self.prediction.layers().items()}
        errors = layers["value"] - measured
        mean_square = float(np.mean(errors**2))
        coverage = error_ratio = explained = float("nan")
        if np.ptp(measured):
            explained = 1 - mean_square / float(measured.var())
        if "uncertainty" in layers and layers["uncertainty"].any():
            error_ratio = float(np.sqrt(mean_square / np.mean(layers["uncertainty"] ** 2)))
            coverage = float(np.mean((layers["lower"] <= measured) & (measured <= layers["upper"])))
        return Scores(
            count=len(errors),
            mean_error=float(errors.mean()),
            mean_absolute_error=float(np.abs(errors).mean()),
            root_mean_square_error=mean_square**0.5,
            explained=explained,
            coverage=coverage,
            error_ratio=error_ratio,
        )


def validate(
    model: Model,
    independent: Samples | None = None,
    monitor: Monitor = UNWATCHED,
    threads: int | None = None,
) -> Validation:
    """Against `independent` samples, or else by leaving out each of the model's own in turn."""
    points = model.for_points()
    samples = points.samples if independent is None else independent

    def predict(rows: slice) -> Prediction:
        if independent is None:
            return points.leave_one_out(np.arange(rows.start, rows.stop), monitor)
        return points.predict(independent.places[rows], monitor=monitor)

    prediction = predict_in_parts(predict, len(samples), monitor, threads)
    return Validation(points.on_output_scale(samples.values), prediction, independent is not None)


def predict_in_parts(
    predict: Callable[[slice], Prediction], count: int, monitor: Monitor, threads: int | None
) -> Prediction:
    """Join the predictions for slices of a list of points, made on threads."""
    jobs = list(chunks(count, _POINTS_PER_JOB))
    return predict_jobs(predict, jobs, len(jobs), monitor, threads)


def predict_jobs(
    predict: Callable[[Job], Prediction],
    jobs: Iterable[Job],
    count: int,
    monitor: Monitor,
    threads: int | None,
) -> Prediction:
    """Join the predictions for `count` jobs, made on threads."""
    parts = []
    with closing(run_jobs(predict, jobs, threads)) as results:
        for part in results:
            parts.append(part)
            monitor.check()
            monitor.progress(len(parts) / count)
    return Prediction.joined(parts) if parts else Prediction(*np.empty((5, 0)))
