"""Block kriging: means over squares (Xu and Webster 1983)."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ...data.samples import Samples, Targets, as_targets
from ...data.transforms import Estimate
from ...geometry.bilinear import bilinear
from ...geometry.partition import halves
from ...geometry.ties import distance_tolerance
from ...runtime.arrays import Array
from ...runtime.errors import require_kind, require_positive
from ...runtime.monitor import UNWATCHED, Monitor
from ...runtime.translation import tr
from ...uncertainty.prediction import Prediction
from ...uncertainty.scale import OutputScale
from ...validation.method import Model
from ...variogram.forms import Spacing
from ...variogram.kriging_system import PointSupport
from .cokriging import Cokriging
from .ordinary import KrigingModel, OrdinaryKriging
from .squares import SquareSupport

_MOST_STEPS = 32
_NODES_AT_ONCE = 2**19


@dataclass(frozen=True)
class BlockKriging:
    """Predict the mean over a square around each target, rather than the value at the point.

    `size` is the square's side, in the coordinates' unit; its sides follow the axes. `kriging` is
    the `OrdinaryKriging` or `Cokriging` that supplies the variogram, the transform and all other
    settings. The uncertainty is that of the mean, from which the nugget averages out.

    The model's `points` is the model for points. `validate` checks that one, as no block was
    measured.
    """

    size: float
    kriging: OrdinaryKriging | Cokriging = field(default_factory=OrdinaryKriging)

    def __post_init__(self) -> None:
        require_positive(tr("block size"), self.size)
        example = tr("OrdinaryKriging() or Cokriging(...), not yet fitted")
        require_kind("kriging", self.kriging, (OrdinaryKriging, Cokriging), example)

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> BlockModel:
        points = self.kriging.fit(samples, monitor)
        coordinates = points.sites
        spacing = Spacing.of(coordinates)
        maximum = points.neighbourhood.maximum
        if maximum and 2 * len(coordinates) * (self.size / spacing.diameter) ** 2 > maximum:
            monitor.warn(
                tr(
                    "A block of size {size:g} contains more than {maximum} samples, but only the "
                    "{maximum} nearest to its centre are used. Raise the maximum number of "
                    "neighbours.",
                    size=self.size,
                    maximum=maximum,
                )
            )
        # The kriged surface varies over about the distance between samples. A dense secondary adds
        # only ripples to that, which average out.
        detail = max(spacing.nearest, Spacing.of(points.samples.coordinates).nearest / 2)
        steps = min(
            _MOST_STEPS, max(2, math.ceil(6 * self.size / (detail + distance_tolerance(detail))))
        )
        return BlockModel(
            points.samples,
            points.scale.for_means(),
            points,
            SquareSupport(points.covariance, self.size),
            steps,
        )


@dataclass(frozen=True, eq=False)
class BlockModel(Model):
    """`steps` is the number of points along a side from which a back-transformed mean is taken."""

    samples: Samples
    scale: OutputScale
    points: KrigingModel
    support: SquareSupport
    steps: int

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
        return self.scale.prediction(estimate)

    def leave_one_out(self, rows: Array | None = None, monitor: Monitor = UNWATCHED) -> Prediction:
        """At the samples' points: no block was ever measured."""
        return self.points.leave_one_out(rows, monitor)

    def weights(self, location: Array) -> Array:
        """The weight of each of `samples` in the block around one (x, y)."""
        return self.points.weights(location, self.support)

    def for_points(self) -> KrigingModel:
        return self.points

    def _at_mean_of_points(self, estimate: Estimate, centres: Array, monitor: Monitor) -> Estimate:
        """The mean of a block's logs is not the log of its mean, so its points are averaged."""
        means = np.full(len(centres), np.nan)
        mapped = np.flatnonzero(np.isfinite(estimate.value))
        if len(mapped):
            means[mapped] = self._mean_of_points(centres[mapped], monitor)
        # If only the very centre has enough neighbours, the block's own unbiased value serves.
        within = self.points.covariance.level - self.support.variance
        own = self.transform.mean(estimate._replace(smoothing=estimate.smoothing + within))
        return self.transform.with_mean(estimate, np.where(means > 0, means, own))

    def _mean_of_points(self, centres: Array, monitor: Monitor) -> Array:
        """On one fixed lattice, so that blocks which overlap share their point predictions."""
        step, origin = self.support.size / self.steps, self.points.origin
        corners = (centres - origin) / step - self.steps / 2
        first = np.floor(corners)
        lines = [
            np.unique(np.unique(axis)[:, None] + np.arange(self.steps + 1)) for axis in first.T
        ]
        count = len(lines[0]) * len(lines[1])
        if count > min(_NODES_AT_ONCE, 2 * len(centres) * (self.steps + 1) ** 2):
            # Too large, or so scattered that most of the lattice would lie under no block.
            means = np.empty(len(centres))
            for half in halves(centres, np.arange(len(centres))):
                means[half] = self._mean_of_points(centres[half], monitor)
            return means

        nodes = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
        values = node_means(self.points, origin + (nodes.reshape(-1, 2) + 0.5) * step, monitor)
        low = corners - first
        low += np.column_stack([np.searchsorted(*pair) for pair in zip(lines, first.T)])

        def block_sums(layer: Array) -> Array:
            """From a table of running sums, read at each block's four corners."""
            table = np.pad(layer.reshape(nodes.shape[:2]).cumsum(axis=0).cumsum(axis=1), (1, 0))
            sums = [
                bilinear(table, low + self.steps * np.array(corner)) for corner in np.ndindex(2, 2)
            ]
            return np.asarray(sums[0] - sums[1] - sums[2] + sums[3])

        covered = block_sums(np.isfinite(values))
        return block_sums(np.nan_to_num(values)) / np.where(covered > 1e-3, covered, np.nan)


def node_means(model: KrigingModel, nodes: Array, monitor: Monitor) -> Array:
    """Back-transformed means at points that stand for the ground around them."""
    request = model.request(nodes, PointSupport(model.covariance, is_exact=False))
    return model.transform.mean(model.estimate(request, monitor))
