"""What a map should beat to be worth its trouble."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...data.samples import Samples, Targets
from ...data.transforms import TRANSFORMS
from ...geometry.ties import distance_tolerance, is_on_a_line
from ...runtime.arrays import Array, diagonal, rows_or_all
from ...runtime.deferred import spatial
from ...runtime.errors import InputError, require_confidence
from ...runtime.monitor import UNWATCHED, Monitor
from ...runtime.translation import tr
from ...uncertainty.prediction import Prediction
from ...uncertainty.scale import OutputScale
from ...uncertainty.shape import Errors, QuantileMapping, Shape
from ...validation.method import PointModel
from ...validation.out_of_fold import predict_out_of_fold
from ...validation.splits import Splits, folds_for
from ...variogram.transform_choice import modelled_samples
from .model import InterpolatedModel, Interpolation, Refitting

PLAIN_MEAN = tr("Plain mean")
# As Ma et al. (2001) took.
MEAN_NEIGHBOURS = 6
# Either diagonal would do for a square of samples, and rounding must not choose. A shear does,
# and leaves the plane through any three samples as it is.
_SHEAR = np.eye(2) + 1e-6 * np.array([[0, math.pi], [0, 1]])


@dataclass(frozen=True)
class PlainMean:
    """The samples' mean everywhere: the baseline that a map should beat in `compare`.

    Its uncertainty is their standard deviation, and its interval lies between their quantiles for
    the `confidence`.
    """

    confidence: float = 0.9

    def __post_init__(self) -> None:
        require_confidence(self.confidence)

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> Constant:
        samples = samples.prepared(monitor)
        values = samples.values
        departures, tail = values - values[0], (1 - self.confidence) / 2
        limits = np.quantile(values, (tail, 1 - tail))
        layers = np.r_[values[0] + departures.mean(), departures.std(ddof=1), limits]
        shape = _empirical_shape(values, layers[0], layers[1], tail) if layers[1] else Shape()
        scale = OutputScale(TRANSFORMS["none"], "mean", self.confidence, shape)
        return Constant(samples, scale, layers)


def _empirical_shape(values: Array, mean: float, deviation: float, tail: float) -> Shape:
    """Maps a Gaussian of that mean and deviation onto the quantiles of the values."""
    shares = np.unique(np.r_[1e-6, np.arange(1, 50) / 50, tail, 1 - tail, 1 - 1e-6].round(12))
    quantiles = np.quantile(values, shares)
    shifts = mean + deviation * Errors().quantile(shares) - quantiles
    return Shape(mapping=QuantileMapping(quantiles, shifts, deviation, (True, True)))


@dataclass(frozen=True, eq=False)
class Constant(PointModel):
    """`layers` are the value, its deviation and its limits."""

    samples: Samples
    scale: OutputScale
    layers: Array

    def predict(
        self, targets: Targets | Array, uncertainty: bool = True, monitor: Monitor = UNWATCHED
    ) -> Prediction:
        return Prediction(*np.repeat(self.layers[:, None], len(targets), axis=1))

    def out_of_fold(self, splits: Splits, monitor: Monitor, threads: int | None) -> Prediction:
        fit = PlainMean(self.scale.confidence).fit
        return predict_out_of_fold(fit, self.samples, splits, monitor, threads, self.leave_one_out)

    def leave_one_out(self, rows: Array | None = None, monitor: Monitor = UNWATCHED) -> Prediction:
        count, (mean, deviation) = len(self.samples), self.layers[:2]
        own = self.samples.values[rows_or_all(rows, count)]
        squares = (count - 1) * deviation**2 - (own - mean) ** 2 * count / (count - 1)
        ordered, tail = np.sort(self.samples.values), (1 - self.scale.confidence) / 2

        def quantile(share: float) -> Array:
            rank = share * (count - 2)
            # Without a sample, the values from its own upward move down by one rank.
            below, above = (
                ordered[at + (ordered[at] >= own)] for at in (math.floor(rank), math.ceil(rank))
            )
            return np.asarray(below + rank % 1 * (above - below))

        return Prediction(
            mean - (own - mean) / (count - 1),
            np.sqrt(np.maximum(squares, 0) / (count - 2)),
            quantile(tail),
            quantile(1 - tail),
        )


@dataclass(frozen=True)
class LinearInterpolation(Interpolation):
    """Planes between the corners of Delaunay triangles; NaN outside the samples' hull.

    It is a baseline for `compare`, and ignores the neighbourhood.

    `help(soilmapper.core)` has the settings that methods share, and the use of a fitted model.
    """

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> InterpolatedModel[Triangles]:
        samples, modelled, transform = modelled_samples(samples, self.transform, monitor)
        refitting = Refitting(Triangles, True, folds=folds_for(len(samples)))
        return self.calibrated(samples, transform, Triangles(modelled, monitor), refitting, monitor)


class Triangles:
    def __init__(self, samples: Samples, monitor: Monitor) -> None:
        self._origin, self._values = samples.coordinates[0], samples.values
        if is_on_a_line(samples.coordinates):
            raise InputError(tr("The samples lie on one line, and so form no triangles."))
        self._mesh = spatial.Delaunay((samples.coordinates - self._origin) @ _SHEAR)
        self._middle = self._mesh.points.mean(axis=0)
        # scipy fills this at first use, which threads must not do at once.
        self._frames = self._mesh.transform

    def predict(
        self, targets: Targets, uncertainty: bool = True, monitor: Monitor = UNWATCHED
    ) -> Prediction:
        points = (targets.coordinates - self._origin) @ _SHEAR
        # Slightly inward, so that a place on the hull is inside it, and in no sliver along it.
        size = diagonal(self._mesh.points)
        found = self._mesh.find_simplex(
            points + (self._middle - points) * (distance_tolerance(size) / size)
        )
        frames, corners = self._frames[found], self._values[self._mesh.simplices[found]]
        shares = np.einsum("nij,nj->ni", frames[:, :2], points - frames[:, 2])
        values = corners[:, 2] + (shares * (corners[:, :2] - corners[:, 2:])).sum(axis=1)
        return Prediction(np.where(found < 0, np.nan, values))
