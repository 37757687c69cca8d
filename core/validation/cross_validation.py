"""Check a model on measurements that it did not use: independent ones, or its own in folds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.samples import RELIABLE_SAMPLES, Samples
from ..runtime.arrays import Array
from ..runtime.deferred import spatial
from ..runtime.errors import InputError
from ..runtime.monitor import UNWATCHED, Monitor, Quiet
from ..runtime.translation import tr
from ..uncertainty.prediction import Prediction
from ..uncertainty.shape import Errors, Shape
from ..uncertainty.shape_fitting import HeldOut, quantile_mapping
from .method import Model, Own, PointModel
from .out_of_fold import predict_in_parts
from .scores import Validation
from .skill import errors_of_mean, warn_if_worse_than_mean
from .splits import Splits, map_splits

_ENOUGH_FOR_SHAPE = 1000


def validate(
    model: Model,
    independent: Samples | None = None,
    monitor: Monitor = UNWATCHED,
    threads: int | None = None,
    seed: int = 0,
    area: Array | None = None,
) -> Validation:
    """Tell how accurate the map of a fitted model is.

    Evenly spread samples are left out one at a time, or in random folds where fitting is slow.
    Samples in clusters, on tracks or in close pairs are left out in blocks, so that they lie as far
    from the rest as the map's cells do. Kriging keeps the variogram of all samples; `compare` fits
    that again too.

    Parameters
    ----------
    model : Model
        The result of a method's `fit`.
    independent : Samples, optional
        Measurements to predict, in place of the cross-validation.
    seed : int
        Of the folds. A model that made some in fitting keeps its own.
    area : array (m, 2), optional
        Places all over the map, such as the centres of its cells. The default is the samples'
        convex hull.

    Returns
    -------
    Validation
        It has the `measured` values, their `prediction` and the `errors`, predicted minus measured,
        in the order of `independent` or of `model.samples`. Its `scores()` has the `mean_error`,
        `mean_absolute_error`, `root_mean_square_error`, the share of the variance that is
        `explained`, the intervals' `coverage`, and more.
    """
    if not isinstance(model, Model):
        raise InputError(tr("Give `validate` a fitted model, as in validate(method.fit(samples))."))
    points = model.for_points()
    if independent is None:
        return cross_validate(points, points.splits(area, seed, monitor), monitor, threads)

    def predict(rows: slice) -> Prediction:
        return points.predict(independent.places[rows], monitor=monitor)

    prediction = predict_in_parts(predict, len(independent), monitor, threads)
    return Validation.of(independent, prediction, points.scale, True)


def cross_validate(
    model: PointModel, splits: Splits, monitor: Monitor, threads: int | None
) -> Validation:
    """In splits that predict each of the model's samples once."""
    found = model.out_of_fold(splits, monitor, threads).chosen(splits.rows.argsort())
    fits = len(splits.held_out) + (len(splits.singles) if model.refits_singly else 0)
    return replace(Validation.of(model.samples, found, model.scale), folds=fits, splits=splits)


def out_of_fold_at(
    model: PointModel, samples: Samples, splits: Splits, monitor: Monitor, threads: int | None
) -> Prediction:
    """For `splits` of the `samples` that the model was given, before it averaged any of them."""
    owners = spatial.cKDTree(model.samples.coordinates).query(samples.coordinates)[1]
    own = splits.merged(owners)
    order = own.rows.argsort()
    found = model.out_of_fold(own, monitor, threads)
    return found.chosen(order[own.rows[order].searchsorted(owners[splits.rows])])


def with_calibrated_shape(model: Own, seed: int, monitor: Monitor) -> Own:
    """For a model that has a variance of its own: its quantiles mapped, if its errors need that.

    It also warns if they are worse than those of the mean.
    """
    samples, quiet = model.samples, Quiet(monitor)
    if len(samples) < RELIABLE_SAMPLES or not np.ptp(samples.values):
        return model
    splits = map_splits(samples, None, seed, not model.refits_singly and not model.folds, quiet)
    splits = splits.at_most(_ENOUGH_FOR_SHAPE, samples.coordinates)
    found, rows = model.out_of_fold(splits, quiet, 1), splits.rows
    values = model.on_output_scale(samples.plausible)
    measured = values[rows]
    warn_if_worse_than_mean(found.value - measured, errors_of_mean(values, splits), monitor)
    mapping = quantile_mapping(
        HeldOut.of(measured, found, splits.units[rows], model.scale), Errors()
    )
    return (
        model.with_scale(replace(model.scale, shape=Shape(mapping=mapping))) if mapping else model
    )
