"""The area of applicability (Meyer and Pebesma 2021): where the validation's error holds."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, Callable

import numpy as np

from ..data.covariates import (
    Covariate,
    classes_of,
    covariate_table,
    named_covariates,
    predicted_with_changes,
)
from ..data.samples import Samples, Targets
from ..runtime.arrays import Array, as_numbers, chunks, random_subset
from ..runtime.deferred import distance, spatial
from ..runtime.errors import InputError, require_kind
from ..runtime.monitor import UNWATCHED, Monitor
from ..runtime.translation import tr
from .splits import Splits

_MOST_TESTED, _MOST_FOR_MEAN_DISTANCE, _SHUFFLED_PLACES = 5000, 1000, 500
_NUMBERS_AT_ONCE = 2**18
# A search that may miss the nearest sample by this factor is quick, and clears most places.
_ROUGH_SEARCH = 3.0
# The one nearest sample matches the odd covariate as well as it can, at the cost of the others.
_NEIGHBOURS_FOR_BLAME = 10
# On a lattice of covariate values, many places lie exactly at the threshold.
_ROUNDING = 1e-9
# With one covariate, or with tied values, nearly every tested sample has a twin at no distance.
_LEAST_THRESHOLD = 0.1


class AreaOfApplicability:
    """Where the covariates together are like those at which a model was validated.

    The covariates are standardised and weighted. The dissimilarity index of a place is its distance
    from the nearest sample in that space, divided by the mean distance between the samples. A place
    lies outside the area if its index exceeds the `threshold`, or if it has a class without
    samples. The model itself is not needed, so it may predict numbers or classes.

    Parameters
    ----------
    samples : Samples or Targets
        Those that the model rests on, with their covariates. A missing one counts as the mean.
    tested : Splits or Targets
        The folds of these samples, such as `validate(model).splits`, or independent points.
    covariates : sequence of Covariate, optional
        What the columns hold. The default takes all as continuous.
    weights : array (p,), optional
        The importance of each covariate, such as `covariate_importance` gives. One with a weight of
        0 or less takes no part. The default is equal weights.

    Attributes
    ----------
    threshold : float
        The upper quartile of `tested_dissimilarity` plus 1.5 interquartile ranges, but at most its
        maximum, and at least 0.1.
    tested_dissimilarity : array
        The index of each tested point, from the samples that predicted it. Of many, it has 5,000.
    columns : list of int
        The covariates that take part.
    weights : array (p,)
        As used: they sum to 1, unless none takes part.
    """

    def __init__(
        self,
        samples: Samples | Targets,
        tested: Splits | Targets,
        covariates: Sequence[Covariate] | None = None,
        weights: Array | Sequence[float] | None = None,
        monitor: Monitor = UNWATCHED,
    ) -> None:
        require_kind("tested", tested, (Splits, Targets), "validate(model).splits")
        if isinstance(tested, Splits) and len(tested.places) != len(samples):
            raise InputError(
                tr("The folds belong to other samples. Give the model's own `samples`.")
            )
        self.covariates = named_covariates(samples, covariates)
        table = covariate_table(samples)
        weights = _checked_weights(weights, table)
        self.weights, self.columns = weights / (weights.sum() or 1), weights.nonzero()[0].tolist()
        self._axes = [
            _Axes(table[:, at], self.covariates[at], self.weights[at]) for at in self.columns
        ]
        self.tested_dissimilarity, self.threshold = np.zeros(0), 0.0
        if not self.columns:
            return
        self._starts = np.cumsum([0, *(axes.count for axes in self._axes[:-1])])
        self._points = np.nan_to_num(self._placed(table[:, self.columns]))
        self._tree = spatial.cKDTree(self._points)
        some = self._points[random_subset(len(table), _MOST_FOR_MEAN_DISTANCE, 0)]
        self._mean_distance = float(distance.pdist(some).mean()) or 1.0
        if isinstance(tested, Splits):
            folds = tested.at_most(_MOST_TESTED, samples.coordinates)
            found = folds.distances(self._points, monitor) / self._mean_distance
        else:
            found = self.dissimilarity(tested[random_subset(len(tested), _MOST_TESTED, 0)], monitor)
        self.tested_dissimilarity = found = found[np.isfinite(found)]
        if len(found):
            lower, upper = np.quantile(found, [0.25, 0.75])
            whisker = min(upper + 1.5 * (upper - lower), found.max())
            self.threshold = max(float(whisker), _LEAST_THRESHOLD)

    def dissimilarity(self, targets: Targets, monitor: Monitor = UNWATCHED) -> Array:
        """The index (n,) of each target, which is infinite in a class without samples.

        A target is judged by the covariates that it has, and gets NaN if it has none.
        """
        found = np.full(len(targets), np.nan if self.columns else 0.0)
        for rows, points, tree in self._batches(targets, monitor):
            found[rows] = self._index(points, tree)
        return found

    def blame(self, targets: Targets, monitor: Monitor = UNWATCHED) -> Array:
        """For each target, 0 inside the area, and outside it the number of a covariate, from 1.

        That covariate adds the most to the distance from the 10 nearest samples. A target that
        lacks all the covariates gets NaN.
        """
        found = np.full(len(targets), np.nan if self.columns else 0.0)
        for rows, points, tree in self._batches(targets, monitor):
            found[rows], outside = 0, np.arange(len(rows))
            for roughness in (_ROUGH_SEARCH, 0):
                index = self._index(points[outside], tree, roughness)
                outside = outside[index > self.threshold + _ROUNDING]
            squares = _squared_gaps(points[outside], tree, _NEIGHBOURS_FOR_BLAME)
            shares = np.add.reduceat(squares, self._starts, axis=1)
            found[rows[outside]] = np.take(self.columns, shares.argmax(axis=1)) + 1
        return found

    def _placed(self, table: Array) -> Array:
        return np.hstack([axes.place(values) for axes, values in zip(self._axes, table.T)])

    def _batches(self, targets: Targets, monitor: Monitor) -> Iterator[tuple[Array, Array, Any]]:
        """Rows that lack the same covariates, their points, and the samples without those."""
        if not self.columns:
            return
        table = covariate_table(targets, len(self.covariates))[:, self.columns]
        is_known = np.isfinite(table)
        is_complete = is_known.all(axis=1)
        groups = [(np.flatnonzero(is_complete), self._tree)]
        partial = np.flatnonzero(is_known.any(axis=1) & ~is_complete)
        if len(partial):
            patterns, members = np.unique(is_known[partial], axis=0, return_inverse=True)
            groups += [(partial[members.ravel() == at], None) for at in range(len(patterns))]
        for rows, tree in groups:
            for part in chunks(len(rows), _NUMBERS_AT_ONCE // self._points.shape[1]):
                monitor.check()
                points = self._placed(table[rows[part]])
                tree = tree or spatial.cKDTree(np.where(np.isnan(points[0]), 0, self._points))
                yield rows[part], np.where(np.isnan(points), 0, points), tree

    def _index(self, points: Array, tree: Any, roughness: float = 0.0) -> Array:
        squares = _squared_gaps(points, tree, 1, roughness)
        return np.asarray(np.sqrt(squares.sum(axis=1)) / self._mean_distance)


def _squared_gaps(points: Array, tree: Any, count: int, roughness: float = 0.0) -> Array:
    """Along each axis, summed over that many of the nearest samples."""
    ranks = list(range(1, min(count, tree.n) + 1))
    nearest = tree.query(np.where(np.isinf(points), 0, points), ranks, eps=roughness)[1]
    return np.asarray(sum((points - tree.data[rows]) ** 2 for rows in nearest.T))


class _Axes:
    """Of one covariate: a single axis, or one for each class.

    Along them the samples have a mean of 0, and their variances add up to the squared weight. So a
    covariate does not count for more by having many classes, or a rare one.
    """

    def __init__(self, values: Array, covariate: Covariate, weight: float) -> None:
        values = values[np.isfinite(values)]
        self._codes = None
        if covariate.is_categorical:
            self._codes, _, counts = classes_of(values, covariate.name)
            self._centre = counts / len(values)
            variance = 1 - self._centre @ self._centre
        else:
            self._centre, variance = values.mean(keepdims=True), values.var()
        self.count, self._factor = len(self._centre), weight / np.sqrt(variance)

    def place(self, values: Array) -> Array:
        """(n, count): NaN for a missing value, and infinite for a class without samples."""
        found = values[:, None]
        if self._codes is not None:
            is_member = found == self._codes
            found = np.where(is_member.any(axis=1, keepdims=True), is_member, np.inf)
        return np.where(np.isfinite(values)[:, None], (found - self._centre) * self._factor, np.nan)


def _checked_weights(given: Array | Sequence[float] | None, table: Array) -> Array:
    """They are 0 for the covariates that do not vary among the samples."""
    weights = np.ones(table.shape[1]) if given is None else as_numbers(given, tr("weights"))
    if weights.shape != table.shape[1:] or not np.isfinite(weights).all():
        raise InputError(
            tr("Give a finite weight for each of the {count} covariates.", count=table.shape[1])
        )
    varies = [len(np.unique(values[np.isfinite(values)])) > 1 for values in table.T]
    return np.where(varies, np.maximum(weights, 0), 0.0)


def covariate_importance(
    predict: Callable[[Targets], Array],
    samples: Samples | Targets,
    columns: Sequence[int] | None = None,
    seed: int = 0,
) -> Array:
    """How much any model's prediction changes when one covariate is shuffled among the samples.

    Parameters
    ----------
    predict : callable
        For `Targets`, it returns a value each (n,), or the probabilities of classes (n, k).
    samples : Samples or Targets
        Those that the model rests on, with their covariates.
    columns : sequence of int, optional
        The covariates that the model uses. The default is all.

    Returns
    -------
    array (p,)
        The root mean square of the change, in the prediction's unit; 0 for an unused covariate.
    """
    table, generator = covariate_table(samples), np.random.default_rng(seed)
    # Few samples are shuffled several times, and of many only some.
    rows = np.resize(generator.permutation(len(table)), _SHUFFLED_PLACES)
    places, donors = Targets(samples.coordinates[rows], table[rows]), generator.permutation(rows)
    found = np.zeros(table.shape[1])
    columns = list(range(len(found)) if columns is None else columns)
    if columns:
        # The first change puts back the same values, and so gives the prediction to compare with.
        changes = [(0, table[rows, 0]), *((column, table[donors, column]) for column in columns)]
        unchanged, *shuffled = predicted_with_changes(predict, places, changes)
        squares = [np.sum(np.nan_to_num(values - unchanged) ** 2) for values in shuffled]
        found[columns] = np.sqrt(np.divide(squares, len(rows)))
    return found
