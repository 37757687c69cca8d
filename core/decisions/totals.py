"""The mean of each zone, and its share beyond a threshold, with their intervals.

The estimates are sums over the map itself. The intervals come from simulated truths, of which only
the sums are kept.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..data.covariates import Covariate
from ..data.samples import Targets, as_targets
from ..runtime.arrays import Array, as_numbers, chunks
from ..runtime.deferred import sparse, special
from ..runtime.errors import InputError, require_choice
from ..runtime.monitor import UNWATCHED, Monitor, Part, Steady
from ..runtime.parallel import all_results
from ..runtime.translation import tr
from ..simulation.map_errors import Disagreement, MapErrors
from ..uncertainty.distribution import SIDES, PredictiveDistribution
from ..uncertainty.prediction import Bounds
from ..uncertainty.reading import MapReading
from ..validation.method import Model, PointModel
from ..validation.out_of_fold import predict_in_parts
from ..variogram.models import Variogram

# Each place's quantiles are tabulated at these normal scores.
_SCORES = np.linspace(-6, 6, 61)
_ZONES_AT_ONCE = 4096


class Interval(NamedTuple):
    """Arrays with an entry for each zone."""

    value: Array
    lower: Array
    upper: Array

    def times(self, factors: Array) -> Interval:
        return Interval(*(column * factors for column in self))


@dataclass(frozen=True, eq=False)
class Totals:
    """The mapped `area` of each zone, and intervals of its `mean` and of its `share_beyond`.

    A zone without an area has NaN, and so has every share if there is no threshold.
    """

    area: Array
    mean: Interval
    share_beyond: Interval

    @property
    def total(self) -> Interval:
        return self.mean.times(self.area)

    @property
    def area_beyond(self) -> Interval:
        return self.share_beyond.times(self.area)


@dataclass(frozen=True)
class ZoneTotals:
    """Means, totals and areas beyond a threshold for zones, with intervals, from any fitted model.

    Parameters
    ----------
    threshold : float, optional
        In the property's units. The area on that `side` of it, 'above' or 'below', is estimated.
    covariates : sequence of Covariate, optional
        Those that the model was given. None takes all as continuous.
    variogram : Variogram or str, optional
        One that the model was given. Without it the uncertainty of the fitted one counts too.

    The level of the intervals is the model's `confidence`, and its back-transform must be 'mean'.
    `help(soilmapper.core)` has the settings that methods share.
    """

    threshold: float | None = None
    side: str = "above"
    covariates: Sequence[Covariate] | None = None
    variogram: Variogram | str | None = None
    seed: int = 0
    threads: int | None = None

    def __post_init__(self) -> None:
        require_choice(tr("side of the threshold"), self.side, SIDES)

    def estimate(
        self, model: Model, targets: Targets | Array, areas: Array, monitor: Monitor = UNWATCHED
    ) -> Totals:
        """For `targets` that cover the zones, such as the centres of cells.

        `areas` (zones, n) holds the area that each target stands for in each zone. The result has
        the `area` that could be mapped, and the `mean`, `total` and `area_beyond`, each with its
        `value`, `lower` and `upper`.
        """
        points, targets = model.for_points(), as_targets(targets)
        areas = np.atleast_2d(as_numbers(areas, tr("areas")))
        if areas.shape[1:] != (len(targets),) or not (areas >= 0).all():
            raise InputError(
                tr("Give each zone a row of areas, with one area of 0 or more for each target.")
            )
        errors = self.errors_of(points, Part(monitor, 0, 0.2))
        value, distribution = self._mapped(points, targets, Steady(monitor))
        areas = areas * np.isfinite(value)
        chances = self.chances(distribution)
        sums = areas @ np.nan_to_num(np.column_stack([np.ones(len(value)), value, chances]))
        return self.with_intervals(points, errors, sums, targets, areas, Part(monitor, 0.2, 1))

    def errors_of(self, model: PointModel, monitor: Monitor) -> MapErrors:
        if model.scale.back_transform != "mean" and not model.scale.transform.is_identity:
            raise InputError(tr("Totals need a map of means. Fit with the back-transform 'mean'."))
        return MapErrors.fit(model, self.covariates, self.variogram, self.seed, monitor)

    def chances(self, distribution: PredictiveDistribution) -> Array:
        if self.threshold is None:
            return np.zeros(distribution.centre.shape)
        return distribution.exceedance(self.threshold, self.side)

    def with_intervals(
        self,
        model: PointModel,
        errors: MapErrors,
        sums: Array,
        targets: Targets,
        areas: Any,
        monitor: Monitor,
    ) -> Totals:
        """`sums` (zones, 3) are of the cells' areas, alone and times their values and chances.

        The `targets` may be a subset of the cells, and their `areas` a sparse matrix.
        """
        means, shares = sums[:, 1:].T / np.where(sums[:, 0] > 0, sums[:, 0], np.nan)
        shares = np.clip(shares, 0, 1) * (np.nan if self.threshold is None else 1)
        areas, ends = sparse.csr_matrix(areas), np.full((2, 2, len(sums)), np.nan)
        for zones in chunks(len(sums), _ZONES_AT_ONCE):
            part = Part(monitor, zones.start / len(sums), zones.stop / len(sums))
            if len(used := np.unique(areas[zones].indices)):
                found = self._simulated(model, errors, targets[used], areas[zones][:, used], part)
                ends[0, :, zones] = means[zones] + found.departures
                ends[1, :, zones] = found.shares_around(shares[zones])
        reading = reading_of(model)
        possible = np.clip(model.scale.transform.domain, reading.minimum, reading.maximum)
        return Totals(
            sums[:, 0], _around(means, np.clip(ends[0], *possible)), _around(shares, ends[1])
        )

    def _mapped(
        self, model: PointModel, targets: Targets, monitor: Monitor
    ) -> tuple[Array, PredictiveDistribution]:
        found = predict_in_parts(
            lambda rows: model.predict(targets[rows], True, monitor),
            len(targets),
            monitor,
            self.threads,
        )
        if found.uncertainty is None:
            raise InputError(tr("For totals, fit this model with `calibrates=True`."))
        found = Bounds(*model.samples.bounds).apply(found)
        return found.value, reading_of(model).distribution(found)

    def _simulated(
        self, model: PointModel, errors: MapErrors, targets: Targets, areas: Any, monitor: Monitor
    ) -> _Quantiles:
        value, distribution = self._mapped(model, targets, Steady(monitor))
        chances = self.chances(distribution)
        areas = areas.multiply(np.isfinite(distribution.centre + distribution.spread))
        weights = sparse.csc_matrix(areas.multiply(1 / np.maximum(areas.sum(axis=1), 1e-300)))
        at = errors.disagreement(targets, value, monitor)
        margins = _Margins.of(distribution, chances, self.side)
        work, count = partial(_batch, errors, at, margins, weights, monitor), len(errors.variograms)
        truths = np.concatenate(all_results(work, range(count), count, monitor, self.threads), -1)
        level = model.scale.confidence
        ends = np.quantile(truths, [(1 - level) / 2, (1 + level) / 2], axis=-1)
        return _Quantiles(ends[:, 0], ends[:, 1], weights @ np.nan_to_num(chances))


def reading_of(model: Model) -> MapReading:
    """For predictions that were held within the bounds of the model's samples."""
    lowest, highest = model.samples.bounds
    return MapReading(
        model.scale, -np.inf if lowest is None else lowest, np.inf if highest is None else highest
    )


class _Quantiles(NamedTuple):
    """The two ends (2, zones) of the means' `departures`, and of the `shares` beyond the threshold.

    They belong to the simulated cells, whose `expected` shares are nearly those of all cells.
    """

    departures: Array
    shares: Array
    expected: Array

    def shares_around(self, expected: Array) -> Array:
        """Stretched to those other expected shares. Nothing and everything stay what they are."""
        lower = self.shares[0] * expected / np.maximum(self.expected, 1e-300)
        upper = 1 - (1 - self.shares[1]) * (1 - expected) / np.maximum(1 - self.expected, 1e-300)
        return np.asarray(np.clip([lower, upper], 0, 1))


class _Margins(NamedTuple):
    """Each place's distribution, as its `quantiles` at `_SCORES` less their mean.

    The truth lies beyond the threshold where its score times the `sign` is above the `limits`.
    """

    quantiles: Array
    limits: Array
    sign: int

    @staticmethod
    def of(distribution: PredictiveDistribution, chances: Array, side: str) -> _Margins:
        table = np.column_stack([distribution.quantile(special.ndtr(at)) for at in _SCORES])
        table, chances = np.nan_to_num(table, copy=False), np.nan_to_num(chances)
        density = np.exp(-(_SCORES**2) / 2)
        table -= (table @ density / density.sum())[:, None]
        return _Margins(table, -special.ndtri(chances), 1 if side == "above" else -1)

    def truths(self, rows: Array, scores: Array) -> tuple[Array, Array]:
        """Their departures from the mean, and whether they lie beyond the threshold."""
        positions = (scores - _SCORES[0]) / (_SCORES[1] - _SCORES[0])
        np.clip(positions, 0, len(_SCORES) - 1.001, out=positions)
        knots = positions.astype(np.intp)
        positions -= knots
        knots += rows[:, None] * len(_SCORES)
        below = self.quantiles.take(knots)
        values = below + positions * (self.quantiles.take(knots + 1) - below)
        return values, self.sign * scores > self.limits[rows, None]


def _batch(
    errors: MapErrors,
    at: Disagreement,
    margins: _Margins,
    weights: Any,
    monitor: Monitor,
    number: int,
) -> Array:
    sums = np.zeros((2, weights.shape[0], errors.batch_size), dtype=np.float32)
    for rows, scores in errors.scores(number, at, monitor):
        sums += [weights[:, rows] @ each for each in margins.truths(rows, scores)]
    return sums


def _around(value: Array, ends: Array) -> Interval:
    """Where a rare event is very costly, an expected value can lie outside the quantiles."""
    return Interval(value, np.minimum(ends[0], value), np.maximum(ends[1], value))
