"""Estimate the covariates that a place lacks, from its other covariates and the samples around it.

A continuous covariate is its weighted mean at the samples nearby, plus a departure. The departures
of all covariates are taken as jointly Gaussian, so the missing ones follow from the known ones.
Where the samples nearby lack the covariate too, its overall mean takes the place of theirs.

A missing class becomes a class of its own.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...data.covariates import Covariate, covariate_table
from ...data.samples import Samples, Targets
from ...geometry.ties import distance_tolerance, nearest_rows
from ...runtime.arrays import CACHE_ELEMENTS, Array, chunks, diagonal, random_subset
from ...runtime.deferred import spatial
from ...runtime.linear_algebra import matmul

_NEIGHBOURS, _MOST_SAMPLES, _ROUNDS = 16, 2000, 8
# Times the covariates for each sample, this share of each variance is added to steady the matrix.
_RIDGE = 0.1


class Gap(NamedTuple):
    """Some `rows` that lack the same `columns`, and the `covariance` of the estimates' errors.

    It holds for these `shares` of each row's estimate.
    """

    rows: Array
    columns: Array
    covariance: Array
    shares: Array | float = 1.0


class Imputed(NamedTuple):
    """`targets` that lack nothing, and the `gaps` that their continuous covariates had."""

    targets: Targets
    gaps: list[Gap]


@dataclass(frozen=True, eq=False)
class Imputation:
    """For the columns of some `measures` and `classes`. The `samples` may lack them too."""

    samples: Samples
    measures: Array
    classes: Array

    @staticmethod
    def of(samples: Samples, given: Sequence[Covariate], columns: Sequence[int]) -> Imputation:
        is_class = np.array([given[at].is_categorical for at in columns], dtype=bool)
        wanted = np.array(columns, dtype=np.intp)
        return Imputation(samples, wanted[~is_class], wanted[is_class])

    def apply(self, targets: Targets) -> Imputed:
        table, sampled = covariate_table(targets), covariate_table(self.samples)
        is_missing = ~np.isfinite(table)
        if not is_missing[:, np.r_[self.measures, self.classes]].any():
            return Imputed(targets, [])
        table, gaps = table.copy(), list[Gap]()
        for column in self.classes:
            table[is_missing[:, column], column] = np.nanmin(sampled[:, column]) - 1
        if len(rows := np.flatnonzero(is_missing[:, self.measures].any(axis=1))):
            own = np.ix_(rows, self.measures)
            table[own], gaps = self._model.estimates(targets.coordinates[rows], table[own])
            gaps = [
                at._replace(rows=rows[at.rows], columns=self.measures[at.columns]) for at in gaps
            ]
        return Imputed(Targets(targets.coordinates, table), gaps)

    @cached_property
    def _model(self) -> _Departures:
        table = covariate_table(self.samples)[:, self.measures]
        return _Departures(self.samples.coordinates, np.where(np.isfinite(table), table, np.nan))


class _Departures:
    def __init__(self, points: Array, table: Array) -> None:
        self._tree: Any = spatial.cKDTree(points)
        self._tolerance = distance_tolerance(diagonal(points))
        self._limits = np.nanmin(table, axis=0), np.nanmax(table, axis=0)
        self._centres, deviations = np.nanmean(table, axis=0), np.nanstd(table, axis=0)
        self._units = np.where(deviations > 0, deviations, 1)
        self._scores = (table - self._centres) / self._units

        rows = random_subset(len(points), _MOST_SAMPLES, 0)
        scores, nearby = self._scores[rows], self._nearby(points[rows])[0]
        # The mean nearby counts only as far as it predicts the samples by more than chance.
        squares = (nearby**2 * np.isfinite(scores)).sum(axis=0) + 1
        products = np.nansum(scores * nearby, axis=0)
        self._slopes = np.clip(products / squares, 0, 1) * (products > 3 * np.sqrt(squares))
        self._local = _Gaussian.fit(scores - self._slopes * nearby)
        self._overall = _Gaussian.fit(scores)

    def estimates(self, places: Array, table: Array) -> tuple[Array, list[Gap]]:
        """The table with its gaps filled, within the sampled range."""
        is_missing, (nearby, support) = ~np.isfinite(table), self._nearby(places)
        held = np.where(is_missing, np.nan, np.clip(table, *self._limits))
        scores, estimated, gaps = (held - self._centres) / self._units, np.zeros(table.shape), []
        local = (support * is_missing).sum(axis=1) / is_missing.sum(axis=1)
        for shares, expected, model in (
            (local, self._slopes * nearby, self._local),
            (1 - local, 0, self._overall),
        ):
            departures, own = model.conditioned(scores - expected)
            estimated += shares[:, None] * (expected + departures)
            for rows, columns, errors, _ in own:
                units = self._units[columns]
                gaps.append(Gap(rows, columns, errors * np.outer(units, units), shares[rows]))
        found = np.clip(self._centres + self._units * estimated, *self._limits)
        return np.where(is_missing, found, table), gaps

    def _nearby(self, places: Array) -> tuple[Array, Array]:
        """Weighted means, and the share of the weight that lies on samples with a value.

        The weights fade to zero, so the means have no steps. A sample skips itself.
        """
        count, width = min(_NEIGHBOURS, self._tree.n), self._scores.shape[1]
        sums, support = np.empty((2, len(places), width))
        for part in chunks(len(places), CACHE_ELEMENTS // width):
            rows = nearest_rows(self._tree, places[part], count)
            distances = np.linalg.norm(self._tree.data[rows] - places[part, None], axis=2)
            ratios = distances.max(axis=1, keepdims=True) / np.maximum(distances, self._tolerance)
            weights, scores = (ratios - 1) ** 2 * (distances > self._tolerance), self._scores[rows]
            weights /= weights.sum(axis=1, keepdims=True) + 1e-9
            sums[part] = np.einsum("nk,nkp->np", weights, np.nan_to_num(scores))
            support[part] = np.einsum("nk,nkp->np", weights, np.isfinite(scores))
        return sums / (support + 1e-3), support


class _Gaussian(NamedTuple):
    mean: Array
    covariance: Array

    @staticmethod
    def fit(table: Array) -> _Gaussian:
        """To rows with gaps, by expectation and maximisation."""
        count, width = table.shape
        found = _Gaussian(np.zeros(width), np.eye(width))
        for _ in range(_ROUNDS if np.isnan(table).any() else 1):
            filled, gaps = found.conditioned(table)
            centred = filled - filled.mean(axis=0)
            sums = matmul(centred.T, centred)
            for gap in gaps:
                sums[np.ix_(gap.columns, gap.columns)] += len(gap.rows) * gap.covariance
            sums += np.diag(sums.diagonal() * _RIDGE * width / count + 1e-9)
            found = _Gaussian(filled.mean(axis=0), sums / count)
        return found

    def conditioned(self, table: Array) -> tuple[Array, list[Gap]]:
        """With each NaN replaced by its expected value, given the rest of its row."""
        centred, covariance, gaps = table - self.mean, self.covariance, []
        for rows, is_missing in _patterns(np.isnan(table)):
            missing, known = np.flatnonzero(is_missing), np.flatnonzero(~is_missing)
            shared = covariance[np.ix_(known, missing)]
            slopes = np.linalg.solve(covariance[np.ix_(known, known)], shared)
            centred[np.ix_(rows, missing)] = matmul(centred[np.ix_(rows, known)], slopes)
            errors = covariance[np.ix_(missing, missing)] - shared.T @ slopes
            gaps.append(Gap(rows, missing, errors))
        return self.mean + centred, gaps


def _patterns(is_missing: Array) -> Iterator[tuple[Array, Array]]:
    """The rows that lack the same columns, and which those are."""
    rows = np.flatnonzero(is_missing.any(axis=1))
    keys = np.packbits(is_missing[rows], axis=1)
    order = np.lexsort(keys.T)
    starts = np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1
    for group in np.split(rows[order], starts) if len(rows) else ():
        yield group, is_missing[group[0]]
