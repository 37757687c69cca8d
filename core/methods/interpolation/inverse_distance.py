"""Inverse distance weighting."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...data.samples import Samples, Targets
from ...geometry.neighbourhood import Neighbourhood, require_neighbourhood
from ...geometry.search import NeighbourSearch
from ...runtime.arrays import CACHE_ELEMENTS, Array, chunks
from ...runtime.errors import InputError
from ...runtime.linear_algebra import matmul, squared_distances
from ...runtime.monitor import UNWATCHED, Monitor
from ...runtime.translation import tr
from ...uncertainty.prediction import Prediction
from ...validation.matching import weighted_mean_error
from ...variogram.transform_choice import modelled_samples
from .model import InterpolatedModel, Interpolation, Refitting

# With all samples, the many far ones outweigh the near, and the map sinks to the mean between them.
IDW_NEIGHBOURS = 12


@dataclass(frozen=True)
class InverseDistance(Interpolation):
    """The mean of the nearest samples, by default 12, weighted by 1 / distance ** `power`.

    `help(soilmapper.core)` has the settings that methods share, and the use of a fitted model.
    """

    power: float = 2.0

    def __post_init__(self) -> None:
        if not 0 <= self.power < math.inf:
            raise InputError(
                tr(
                    "The power must be zero or more, not {power:g}. The usual value is 2.",
                    power=self.power,
                )
            )

    def fit(
        self, samples: Samples, monitor: Monitor = UNWATCHED
    ) -> InterpolatedModel[WeightedMeans]:
        samples, modelled, transform = modelled_samples(samples, self.transform, monitor)
        surface = self.surface(modelled, monitor)
        refitting = Refitting(
            self.surface, True, surface.leave_one_out, expected_error=weighted_mean_error
        )
        return self.calibrated(samples, transform, surface, refitting, monitor)

    def surface(self, modelled: Samples, monitor: Monitor) -> WeightedMeans:
        require_neighbourhood(self.neighbourhood)
        neighbourhood = self.neighbourhood.by_default(IDW_NEIGHBOURS).resolved(len(modelled))
        return WeightedMeans(modelled, self.power, neighbourhood)


class WeightedMeans:
    def __init__(self, samples: Samples, power: float, neighbourhood: Neighbourhood) -> None:
        self.power, self.neighbourhood = power, neighbourhood
        self._points, self._search = samples.coordinates, None
        if not neighbourhood.is_global:
            self._search = NeighbourSearch(self._points, neighbourhood)
        # Centring keeps constant values exactly constant.
        self._centre = float(np.median(samples.values))
        self._values = samples.values - self._centre

    def predict(
        self, targets: Targets, uncertainty: bool = True, monitor: Monitor = UNWATCHED
    ) -> Prediction:
        return Prediction(self._means(targets.coordinates, None, monitor))

    def leave_one_out(self, rows: Array, monitor: Monitor) -> Prediction:
        return Prediction(self._means(self._points[rows], rows, monitor))

    def _means(self, places: Array, hidden: Array | None, monitor: Monitor) -> Array:
        means = np.empty(len(places))
        if self._search:
            left_out = None if hidden is None else hidden[:, None]
            for targets, samples, is_neighbour in self._search.find(places, monitor, left_out):
                squares = squared_distances(places.take(targets, axis=0), self._points[samples])
                squares = np.where(is_neighbour, squares, np.inf)
                means[targets] = self._weighted(squares, self._values[samples])
            return means + self._centre
        for rows in chunks(len(places), CACHE_ELEMENTS // len(self._points)):
            monitor.check()
            squares = squared_distances(places[rows], self._points)
            if hidden is not None:
                squares[np.arange(len(squares)), hidden[rows]] = np.inf
            means[rows] = self._weighted(squares, self._values)
        return means + self._centre

    def _weighted(self, squares: Array, values: Array) -> Array:
        """Distances are taken over the least, so that no power overflows. NaN without any."""
        least = squares.min(axis=-1, keepdims=True)
        with np.errstate(invalid="ignore"):
            weights = least / squares
            if self.power != 2:
                weights = weights ** (self.power / 2) if self.power else np.sign(weights)
            on = np.nonzero(least[..., 0] == 0)
            weights[on] = squares[on] == 0
            sums = matmul(weights, np.stack([values, np.ones_like(values)], axis=-1))
            return np.asarray(sums[..., 0] / sums[..., 1])
