"""The one source of out-of-fold predictions: for reports, comparisons, calibration and blending."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Callable

import numpy as np

from ..data.samples import Samples
from ..geometry.hilbert import along_curve
from ..runtime.arrays import Array, chunks
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor, Quiet
from ..runtime.parallel import Job, all_results
from ..uncertainty.calibration import Calibration, OutOfFold
from ..uncertainty.prediction import Prediction, Predictor
from ..uncertainty.scale import OutputScale
from .splits import Splits

_POINTS_PER_JOB = 4096
# Fits so small are mostly Python, and on threads only slow each other down.
_MOST_SAMPLES_FOR_ONE_THREAD = 200


Fit = Callable[[Samples, Monitor], Predictor]
LeaveOneOut = Callable[[Array, Monitor], Prediction]


def predict_out_of_fold(
    fit: Fit,
    samples: Samples,
    splits: Splits,
    monitor: Monitor,
    threads: int | None,
    leave_one_out: LeaveOneOut | None = None,
    failures: list[str] | None = None,
) -> Prediction:
    """For each of `splits.rows`, from a fit to the samples that were kept; NaN where that fails.

    Singles are fitted too, unless `leave_one_out` can tell them for any rows. `failures` collects
    the reasons.
    """
    quiet, singles = Quiet(monitor), splits.singles
    threads = threads_for(samples, threads)

    def refitted(held: Array, rows: Array) -> Prediction:
        kept = samples[np.delete(np.arange(len(samples)), held)]
        try:
            found = fit(kept, quiet).predict(samples.places[rows], monitor=quiet)
        except InputError as error:
            if failures is not None:
                failures.append(error.message)
            return Prediction.missing(len(rows))
        return replace(found, extrapolation=None)

    jobs = [partial(refitted, *pair) for pair in zip(splits.held_out, splits.predicted)]
    order = np.arange(len(singles))
    if leave_one_out is None:
        jobs += [partial(refitted, row, row) for row in singles[:, None]]
    else:
        # Samples that lie together share their neighbours.
        if len(singles) > _POINTS_PER_JOB:
            order = along_curve(samples.coordinates[singles])
        parts = chunks(len(singles), _POINTS_PER_JOB)
        jobs += [partial(leave_one_out, singles[order[part]], quiet) for part in parts]
    found = predict_jobs(lambda job: job(), jobs, len(jobs), monitor, threads)
    in_folds = len(found.value) - len(singles)
    return found.chosen(np.r_[np.arange(in_folds), in_folds + order.argsort()])


def threads_for(samples: Samples, most: int | None) -> int | None:
    """How many suit several fits to these samples."""
    return 1 if len(samples) <= _MOST_SAMPLES_FOR_ONE_THREAD else most


def errors_out_of_fold(
    splits: Splits, points: Array, predicted: Array, variances: Array | None = None
) -> OutOfFold:
    """What calibration needs to know of these predictions, in the order of the samples."""
    rows, stated = splits.rows, np.zeros(len(predicted)) if variances is None else variances
    found = OutOfFold(rows, predicted, stated, splits.distances(points), splits.units[rows])
    return found.chosen(rows.argsort(kind="stable"))


def calibrate_moments(
    samples: Samples, scale: OutputScale, tiers: Sequence[tuple[Splits, Prediction]], like_map: int
) -> Calibration:
    """For a method that states a deviation, from its predictions in ever larger gaps.

    The tier with the number `like_map` is as hard to predict as the map.
    """
    errors = []
    for splits, found in tiers:
        centre, variance, _ = scale.estimate_of(found.value, found.layers()["uncertainty"])
        errors.append(errors_out_of_fold(splits, samples.coordinates, centre, variance))
    modelled = samples.transformed(scale.transform.forward)
    calibration = Calibration.of_variance(modelled, errors[0], errors[1:], scale)
    (splits, found), held_out = tiers[like_map], errors[like_map]
    found = calibration.of_moments(
        found.chosen(splits.rows.argsort(kind="stable")), held_out.distances
    )
    return calibration.matched_to(scale.measurements(samples.plausible), held_out, found)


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
    parts = all_results(predict, jobs, count, monitor, threads)
    return Prediction.joined(parts) if parts else Prediction.missing(0)
