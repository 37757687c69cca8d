"""Block kriging: means over squares (Xu and Webster 1983)."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ..arrays import CACHE_ELEMENTS, Array, chunks
from ..errors import require_positive
from ..method import Prediction
from ..monitor import UNWATCHED, Monitor
from ..samples import Samples, Targets, as_targets
from ..transforms import Estimate, Transform
from ..variogram.forms import Spacing
from .ordinary import KrigingModel, OrdinaryKriging
from .squares import SquareSupport, quadrature
from .system import PointSupport

_HIGHEST_ORDER = 16


@dataclass(frozen=True)
class BlockKriging:
    """Settings: the side of the square around each target, and the kriging to use."""

    size: float
    kriging: OrdinaryKriging = field(default_factory=OrdinaryKriging)

    def __post_init__(self) -> None:
        require_positive("block size", self.size)

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> BlockModel:
        points = self.kriging.fit(samples, monitor)
        coordinates = points.samples.coordinates
        spacing = Spacing.of(coordinates)
        maximum = points.neighbourhood.maximum
        if maximum and 2 * len(coordinates) * (self.size / spacing.diameter) ** 2 > maximum:
            monitor.warn(
                f"A block of {self.size:g} holds more samples than the {maximum} nearest to its "
                "centre, which alone are used. Raise the maximum number of neighbours."
            )
        # The kriged surface varies over about the distance between samples.
        order = min(_HIGHEST_ORDER, max(2, math.ceil(3 * self.size / spacing.nearest)))
        return BlockModel(points, SquareSupport(points.covariance, self.size), order)


@dataclass(frozen=True, eq=False)
class BlockModel:
    """`order` is the number of points along a side from which a back-transformed mean is taken."""

    points: KrigingModel
    support: SquareSupport
    order: int

    @property
    def samples(self) -> Samples:
        return self.points.samples

    @property
    def transform(self) -> Transform:
        return self.points.transform

    def predict(
        self, targets: Targets | Array, uncertainty: bool = True, monitor: Monitor = UNWATCHED
    ) -> Prediction:
        points, centres = self.points, as_targets(targets).coordinates
        request = points.request(centres, self.support)
        if not (uncertainty or points.scale.corrects_bias):
            return points.value_only(request, monitor)
        estimate = points.estimate(request, monitor)
        if points.scale.corrects_bias:
            estimate = self._at_mean_of_points(estimate, centres, monitor)
        return points.scale.prediction(estimate)

    def leave_one_out(self, rows: Array | None = None, monitor: Monitor = UNWATCHED) -> Prediction:
        """At the samples' points: no block was ever measured."""
        return self.points.leave_one_out(rows, monitor)

    def weights(self, location: Array) -> Array:
        """The weight of each of `samples` in the block around one (x, y)."""
        request = self.points.request(np.reshape(location, (1, 2)), self.support)
        return self.points.solver.weights(request, np.ones(1), UNWATCHED)

    def for_points(self) -> KrigingModel:
        return self.points

    def on_output_scale(self, values: Array) -> Array:
        return self.points.on_output_scale(values)

    def _at_mean_of_points(self, estimate: Estimate, centres: Array, monitor: Monitor) -> Estimate:
        """The mean of a block's logs is not the log of its mean, so its points are averaged."""
        transform = self.transform
        nodes, weights = quadrature(self.support.size, self.order)
        # Where no node has enough neighbours but the centre has, the block's own unbiased value.
        within = self.points.covariance.level - self.support.variance
        means = transform.mean(estimate._replace(smoothing=estimate.smoothing + within))
        mapped = np.flatnonzero(estimate.variance > 0)
        for part in chunks(len(mapped), CACHE_ELEMENTS // len(nodes)):
            rows = mapped[part]
            places = (centres[rows, None] + nodes).reshape(-1, 2)
            values = node_means(self.points, places, monitor).reshape(len(rows), -1)
            covered = np.isfinite(values) @ weights
            found = covered > 0
            means[rows[found]] = (np.nan_to_num(values) @ weights)[found] / covered[found]
        is_certain = estimate.variance == 0
        means[is_certain] = transform.inverse(estimate.value[is_certain])
        return transform.with_mean(estimate, means)


def node_means(model: KrigingModel, nodes: Array, monitor: Monitor) -> Array:
    """Back-transformed means at points that stand for the ground around them."""
    request = model.request(nodes, PointSupport(model.covariance, is_exact=False))
    return model.transform.mean(model.estimate(request, monitor))
