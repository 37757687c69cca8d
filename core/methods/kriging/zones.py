"""Means over areas of any shape, and their errors.

A zone's weights are the average of the kriging weights of its points. With all samples as
neighbours that is block kriging exactly. With a moving neighbourhood it agrees with the map and
uses every sample in a large zone, not just those nearest to its centre.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...data.samples import Targets
from ...data.transforms import Estimate
from ...geometry.search import as_variable, variables_of
from ...runtime.arrays import CACHE_ELEMENTS, Array, as_numbers, chunks, diagonal
from ...runtime.errors import InputError
from ...runtime.linear_algebra import matmul
from ...runtime.monitor import UNWATCHED, Monitor
from ...runtime.translation import tr
from ...uncertainty.prediction import Prediction
from ...variogram.kriging_system import PointSupport, System, finish
from .block import node_means
from .ordinary import KrigingModel

_FEWEST_NODES, _MOST_NODES = 600, 6000
_NODES_PER_SAMPLE = 40
_EXACT_WEIGHTS = 1000


class _Sum(NamedTuple):
    points: Array
    weights: Array


def predict_zone(
    model: KrigingModel, points: Array, shares: Array | None = None, monitor: Monitor = UNWATCHED
) -> Prediction:
    """The mean over a zone, as a `Prediction` of length 1; NaN unless all of it can be mapped.

    `model` is a fitted `OrdinaryKriging`, `BlockKriging` or `Cokriging`. `points` (m, 2) cover the
    zone densely. `shares` (m,) are the areas that they stand for, in any unit, and by default all
    the same.
    """
    model, points = model.for_points(), Targets(points).coordinates
    if not isinstance(model, KrigingModel):
        raise InputError(
            tr("A zone's mean needs a fitted `OrdinaryKriging`, `BlockKriging` or `Cokriging`.")
        )
    shares = np.ones(len(points)) if shares is None else as_numbers(shares, tr("shares"))
    if shares.shape != (len(points),) or not (shares >= 0).all():
        raise InputError(tr("Give each point of the zone one share, of zero or more."))
    # A node made of points without area would have no centroid.
    points, shares = points[shares != 0], shares[shares != 0]
    if len(points) == 0:
        return model.scale.for_means().prediction(Estimate(*np.full((3, 1), np.nan)))
    nodes, shares = _gather(points, shares / shares.sum(), _node_count(model, points))
    estimate = _estimate(model, nodes, shares, monitor)
    if not model.scale.corrects_bias or not estimate.variance[0] > 0:
        return model.scale.for_means().prediction(estimate)

    transform = model.transform
    means = node_means(model, nodes, monitor)
    # In the property's units, errors count for more where the values are high.
    emphasis = shares * transform.inverse_slope(transform.forward(means)) + 1e-300
    weighted = _estimate(model, nodes, emphasis / emphasis.sum(), monitor)
    prediction = model.scale.for_means().prediction(
        transform.with_mean(weighted, np.array([shares @ means]))
    )
    return Prediction.of({**prediction.layers(), "variance": estimate.variance})


def _node_count(model: KrigingModel, points: Array) -> int:
    """Enough nodes to resolve the gaps between the samples, and the shortest range."""
    coordinates = model.sites
    inside = (coordinates >= points.min(axis=0)) & (coordinates <= points.max(axis=0))
    shortest = min(
        (item.practical_range * item.ratio for item in model.variogram.spatial), default=math.inf
    )
    features = max(int(inside.all(axis=1).sum()), (diagonal(points) / shortest) ** 2)
    return int(np.clip(_NODES_PER_SAMPLE * features, _FEWEST_NODES, _MOST_NODES))


def _gather(points: Array, shares: Array, count: int) -> tuple[Array, Array]:
    """Merge the points in the squares of a lattice into about `count` nodes at their centroids."""
    if len(points) <= count or diagonal(points) == 0:
        return points, shares
    offsets = points - points.min(axis=0)
    side = diagonal(points) / math.sqrt(2 * count)
    for _ in range(8):  # a thin or scattered zone fills few squares of its box
        column, row = (offsets / side).astype(np.int64).T
        occupied, node = np.unique(column * (row.max() + 1) + row, return_inverse=True)
        if count / 1.5 < len(occupied) < count * 1.5:
            break
        side *= math.sqrt(len(occupied) / count)
    totals = np.bincount(node, shares)
    centroids = np.column_stack([np.bincount(node, shares * axis) / totals for axis in offsets.T])
    return centroids + points.min(axis=0), totals


def _estimate(model: KrigingModel, nodes: Array, shares: Array, monitor: Monitor) -> Estimate:
    system = model.solver.system
    request = model.request(nodes, PointSupport(system.covariance, is_exact=False))
    weights = model.solver.weights(request, shares, monitor)
    if np.isnan(weights).any():
        return Estimate(*np.full((3, 1), np.nan))

    def covariance(first: _Sum, second: _Sum, with_nugget: bool = False) -> float:
        total = 0.0
        for rows in chunks(len(first.points), 2 * CACHE_ELEMENTS // len(second.points)):
            monitor.check()
            block = system.covariance.between(first.points[rows], second.points, with_nugget)
            total += float(matmul(first.weights[rows], block) @ second.weights)
        return total

    zone = _Sum(request.points, shares)
    predictor, others, noise = _shortened(system, weights, max(len(nodes), _EXACT_WEIGHTS))
    own = covariance(predictor, predictor, with_nugget=True) + noise
    if others:
        own += covariance(others, others) + 2 * covariance(predictor, others)
        predictor = _Sum(*map(np.concatenate, zip(predictor, others)))
    shared = covariance(zone, predictor)
    variance = covariance(zone, zone) - 2 * shared + own
    if system.non_detects:
        variance += float(np.sum((weights @ system.non_detects.error_columns) ** 2))
    results = np.array([[weights @ system.values], [variance], [shared - own]])
    return model.restored(finish(system, *results))


def _shortened(system: System, weights: Array, count: int) -> tuple[_Sum, _Sum | None, float]:
    """The predictor from all of very many samples has too many pairs to be summed.

    So it comes as that `count` of its largest terms, the others gathered into fewer nodes, and
    what the nugget of those adds to its variance.
    """
    order = np.argsort(-np.abs(weights), kind="stable")[: np.count_nonzero(weights)]
    if len(order) <= 2 * count:
        return _Sum(system.points[order], weights[order]), None, 0.0
    largest, rest = order[:count], order[count:]
    parts, noise, covariance = [], 0.0, system.covariance
    for number in np.unique(variables := variables_of(system.points[rest])):
        points, own = system.points[rest[variables == number]], weights[rest[variables == number]]
        noise += covariance.nugget_of(number) * float(own @ own)
        # Weights of opposite sign would have a centroid far from them both.
        for sign in set(np.sign(own)):
            has_sign = np.sign(own) == sign
            nodes, sums = _gather(points[has_sign, :2], sign * own[has_sign], count // 2)
            parts.append(_Sum(as_variable(nodes, number)[:, : points.shape[1]], sign * sums))
    others = _Sum(*map(np.concatenate, zip(*parts)))
    return _Sum(system.points[largest], weights[largest]), others, noise
