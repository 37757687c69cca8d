"""A Gaussian field of which some samples are known only to lie below a detection limit.

Expectation propagation (Minka 2001) replaces each such fact by the noisy measurement that would
give the field the same mean and variance there. With those, the likelihood is Gaussian again. The
noise depends on the variogram, so the two are fitted in turn.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..data.censoring import JointBelow, Marginal, NonDetects, Truncated
from ..data.samples import Samples
from ..geometry.hilbert import along_curve
from ..geometry.partition import compact_groups
from ..geometry.ties import nearest_rows
from ..runtime.arrays import Array, random_subset
from ..runtime.deferred import distance, spatial
from ..runtime.linear_algebra import cholesky, log_determinant, matmul, solve_lower
from ..runtime.monitor import Monitor
from .forms import Spacing, assemble, minimize
from .likelihood import EXACT_SAMPLES, independent_groups
from .models import Covariance, Structure, Variogram

_MOST_ROUNDS, _MOST_SWEEPS, _DAMPING, _SETTLED = 8, 60, 0.6, 1e-3
# Of the samples' variance: the least nugget, and the most noise.
_JITTER, _MOST_NOISE = 1e-7, 1e6
# In standard deviations of the samples. It keeps the mean finite where nothing was detected.
_PRIOR_SPREAD = 3.0
_IN_PATCH, _NEIGHBOURS_AROUND_PATCH = 300, 32
_WIDEST_FACTOR = math.log(1e3)


class _Measurements(NamedTuple):
    """Of one group: its `values` with their `noise`, and what follows for its non-detects."""

    values: Array
    noise: Array
    margins: Truncated
    covariances: Array


class CensoredField:
    """For prepared samples on the modelled scale, with the standardised `terms` of any drift."""

    def __init__(self, samples: Samples, terms: Array | None, monitor: Monitor) -> None:
        self._monitor, self._spacing = monitor, Spacing.of(samples.coordinates)
        self._points = samples.coordinates - samples.coordinates[0]
        self._is_censored, marginal = samples.is_censored, Marginal.fit(samples)
        self._centre, self._unit = marginal.mean, marginal.deviation
        self._ends = (samples.upper_ends - marginal.mean) / marginal.deviation
        constant = np.full((len(samples), 1), _PRIOR_SPREAD)
        self._terms = constant if terms is None else np.hstack([constant, terms])

    def first_guess(self) -> Variogram:
        reach = math.sqrt(self._spacing.nearest * self._spacing.diameter) / 2
        sill = self._unit**2
        return Variogram((Structure("Nug", 0.2 * sill), Structure("Exp", 0.8 * sill, reach)))

    def fitted(self, start: Variogram, seed: int, most_stretch: float = math.inf) -> Variogram:
        """The most likely nugget, sills and ranges. The form and any anisotropy stay.

        No range becomes more than `most_stretch` times as long.
        """
        spacing, shapes, nugget = (
            self._spacing,
            start.spatial,
            max(start.nugget, 1e-3 * self._unit**2),
        )
        bounded = [item for item in shapes if not item.is_unbounded]

        def build(vector: Array) -> Variogram:
            factors = np.exp(vector).tolist()
            stretches = iter(factors[1 + len(shapes) :])
            parts = []
            for item, factor in zip(shapes, factors[1:]):
                shape = replace(item, sill=1, range=item.range and item.range * next(stretches))
                parts.append(spacing.at_short_lag(shape, factor * spacing.near_semivariance(item)))
            return Variogram((Structure("Nug", nugget * factors[0]), *parts))

        bounds = [(-_WIDEST_FACTOR, _WIDEST_FACTOR)] * (1 + len(shapes))
        for length in (item.practical_range for item in bounded):
            longest = max(min(spacing.diameter / length, most_stretch), 1)
            bounds.append((math.log(min(spacing.nearest / length, 1)), math.log(longest)))
        groups = independent_groups(self._points, seed)
        count, vector = sum(map(len, groups)), np.zeros(len(bounds))
        for _ in range(_MOST_ROUNDS):
            mean, terms = self._prior(build(vector))
            known = [self._measured(build(vector), rows, mean, terms) for rows in groups]

            def deviance(
                trial: Array, known: list[_Measurements] = known, terms: Array = terms
            ) -> float:
                parts = (self._deviance(build(trial), *pair, terms) for pair in zip(groups, known))
                return sum(parts) / count

            before, vector = deviance(vector), minimize(deviance, [vector], bounds, 1e-3 / count)
            if before - deviance(vector) < 0.02 / count:
                break
        best = build(vector)
        found = assemble(best.nugget, [item.sill for item in best.spatial], best.spatial)
        return replace(found, scale=start.scale)

    def non_detects(self, variogram: Variogram) -> NonDetects:
        """Beyond `EXACT_SAMPLES` they are found patch by patch, each with the samples around it."""
        everyone, (mean, terms) = np.arange(len(self._points)), self._prior(variogram)
        size = _IN_PATCH if len(everyone) > EXACT_SAMPLES else EXACT_SAMPLES
        tree, groups = spatial.cKDTree(self._points), []
        for patch in compact_groups(self._points, everyone, size):
            if len(own := patch[self._is_censored[patch]]):
                own = own[along_curve(self._points[own])]
                around = nearest_rows(
                    tree, self._points[own], min(_NEIGHBOURS_AROUND_PATCH, len(everyone))
                )
                rows = np.union1d(patch, around)
                found = self._measured(variogram, rows, mean, terms)
                groups.append(self._joint(own, rows[self._is_censored[rows]], found, mean))
        return NonDetects(len(everyone), groups)

    def _joint(self, own: Array, censored: Array, found: _Measurements, mean: Array) -> JointBelow:
        kept = censored.searchsorted(own)
        centres, spreads, limits = (column[kept] for column in found.margins)
        offsets, unit = self._centre + self._unit * mean[own], self._unit
        covariances = found.covariances[np.ix_(kept, kept)]
        deviations = np.sqrt(covariances.diagonal())
        strengths, directions = np.linalg.eigh(covariances / np.outer(deviations, deviations))
        # The symmetric root keeps each column near its own sample.
        root = matmul(directions * np.sqrt(np.maximum(strengths, 0)), directions.T)
        margins = Truncated(offsets + unit * centres, unit * spreads, offsets + unit * limits)
        return JointBelow(own, margins, root)

    def _prior(self, variogram: Variogram) -> tuple[Array, Array]:
        """The mean at each sample, and the terms whose coefficients are standard normal.

        A group could not determine the drift, so among many samples a subset does that first.
        """
        mean, terms = np.zeros(len(self._points)), self._terms
        if len(mean) <= EXACT_SAMPLES:
            return mean, terms
        rows = random_subset(len(mean), EXACT_SAMPLES, 0)
        found = self._measured(variogram, rows, mean, terms)
        factor = cholesky(self._matrix(variogram, rows, terms) + np.diag(found.noise))
        coefficients = solve_lower(factor, terms[rows]).T @ solve_lower(factor, found.values)
        return terms @ coefficients, terms[:, :1] / 10

    def _matrix(self, variogram: Variogram, rows: Array, terms: Array) -> Array:
        self._monitor.check()
        points, covariance = self._points[rows], Covariance(variogram, self._spacing.diameter)
        matrix = covariance.among(points, distance.pdist(points)) / self._unit**2
        matrix.flat[:: len(rows) + 1] *= 1 + _JITTER
        return np.asarray(matrix + matmul(terms[rows], terms[rows].T))

    def _deviance(
        self, variogram: Variogram, rows: Array, known: _Measurements, terms: Array
    ) -> float:
        matrix = self._matrix(variogram, rows, terms)
        matrix.flat[:: len(rows) + 1] += known.noise
        factor = cholesky(matrix, overwrite=True)
        # Less a constant, which would hide the changes from the optimiser.
        determinant = log_determinant(factor) - np.log1p(known.noise).sum()
        return float(determinant + np.sum(solve_lower(factor, known.values) ** 2))

    def _measured(
        self, variogram: Variogram, rows: Array, mean: Array, terms: Array
    ) -> _Measurements:
        """Around the `mean`."""
        matrix, values = self._matrix(variogram, rows, terms), self._ends[rows] - mean[rows]
        below, exact = (np.flatnonzero(self._is_censored[rows] == at) for at in (True, False))
        centres: Array = np.zeros(len(below))
        covariances = matrix[np.ix_(below, below)]
        if len(exact) and len(below):
            factor = cholesky(matrix[np.ix_(exact, exact)])
            shared = solve_lower(factor, matrix[np.ix_(exact, below)])
            centres = shared.T @ solve_lower(factor, values[exact])
            covariances = covariances - matmul(shared.T, shared)
        found = _propagated(centres, covariances, values[below], self._monitor)
        noise = np.zeros(len(rows))
        values[below], noise[below] = found.values, found.noise
        return found._replace(values=values, noise=noise)


def _propagated(centres: Array, prior: Array, limits: Array, monitor: Monitor) -> _Measurements:
    """For a Gaussian of those `centres` and `prior` covariances, which lies below the `limits`."""
    precisions, shifts = np.full(len(limits), 1 / _MOST_NOISE), np.zeros(len(limits))
    margins, covariances = Truncated(centres, np.sqrt(prior.diagonal()), limits), prior
    for sweep in range(_MOST_SWEEPS if len(limits) else 0):
        monitor.check()
        means, variances = margins.moments()
        wanted = np.maximum(1 / variances - 1 / margins.spreads**2, 1 / _MOST_NOISE)
        precisions += _DAMPING * (wanted - precisions)
        pulls = wanted * (means - centres) + (means - margins.centres) / margins.spreads**2
        shifts += _DAMPING * (pulls - shifts)

        factor = cholesky(prior + np.diag(1 / precisions), overwrite=True)
        explained = solve_lower(factor, prior)
        covariances = prior - matmul(explained.T, explained)
        # Without its own measurement, each has the distribution that its limit then cuts off.
        own = np.maximum(covariances.diagonal(), 1e-15)
        others = 1 / np.maximum(1 / own - precisions, 1 / prior.diagonal())
        moves = explained.T @ solve_lower(factor, shifts / precisions)
        margins = Truncated(centres + others * (moves / own - shifts), np.sqrt(others), limits)
        if sweep and np.abs((centres + moves - margins.moments()[0]) / own**0.5).max() < _SETTLED:
            break
    return _Measurements(centres + shifts / precisions, 1 / precisions, margins, covariances)
