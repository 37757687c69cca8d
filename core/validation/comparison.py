"""Fit every method again in each split, and keep its predictions of the samples held out."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..data.samples import Samples
from ..runtime.arrays import Array
from ..runtime.errors import InputError
from ..runtime.monitor import UNWATCHED, Monitor, Part, Quiet
from ..runtime.translation import tr
from ..uncertainty.prediction import Prediction
from .autocorrelation import Moran, morans_i
from .cross_validation import out_of_fold_at
from .differences import Difference, ranked
from .method import AnyMethod, PointModel
from .out_of_fold import predict_out_of_fold
from .scores import Validation
from .splits import Splits, Splitting


@dataclass(frozen=True, eq=False)
class Comparison:
    """By the methods' names. A validation has an entry for each of the trials in `splits.rows`.

    `failures` hold the reason of each split in which a method could not be fitted. A method that
    predicted nothing has no validation.
    """

    samples: Samples
    splits: Splits
    validations: dict[str, Validation]
    failures: dict[str, list[str]]

    @cached_property
    def ranking(self) -> dict[str, Difference]:
        """Each method's RMSE against that of the best, which comes first."""
        return ranked(self.validations, self.units) if self.validations else {}

    @property
    def units(self) -> Array:
        return np.asarray(self.splits.units[self.splits.rows])

    def sample_errors(self, name: str) -> Array:
        """For each sample, the mean over its trials; NaN without any."""
        return self._mean_errors(name, np.arange(len(self.samples)))

    def place_errors(self, name: str) -> Samples:
        """The same for each place that has one. Repeated samples would feign a pattern."""
        errors = self._mean_errors(name, self.splits.places)
        firsts, known = np.unique(self.splits.places, return_index=True)[1], ~np.isnan(errors)
        return Samples(self.samples.coordinates[firsts[known]], errors[known])

    def moran(self, name: str) -> Moran:
        errors = self.place_errors(name)
        return morans_i(errors.coordinates, errors.values)

    def distances(self, monitor: Monitor = UNWATCHED) -> Array:
        """For each trial, to the nearest sample that was kept."""
        return self.splits.distances(self.samples.coordinates, monitor)

    def _mean_errors(self, name: str, labels: Array) -> Array:
        validation = self.validations[name]
        own, count = labels[self.splits.rows][validation.usable], int(labels.max()) + 1
        counts = np.bincount(own, minlength=count)
        sums = np.bincount(own, validation.errors[validation.usable], count)
        return np.asarray(sums / np.where(counts, counts, np.nan))


def compare(
    methods: Mapping[str, AnyMethod],
    samples: Samples,
    splitting: Splitting | Samples | None = None,
    monitor: Monitor = UNWATCHED,
    threads: int | None = None,
    area: Array | None = None,
) -> Comparison:
    """Fit each of the `methods`, a mapping from names to settings, on the same splits of `samples`.

    `splitting` is a `Splitting`, by default ten random folds, or else independent `Samples` to
    predict. The methods must predict in the samples' units, and so not have the back-transform
    'none'. `area` (m, 2) holds places all over the map, for the scheme 'matched'.

    The result has three mappings by name. `ranking` starts with the best, and gives the `ratio` of
    each RMSE to that one's, and whether the difference `is_clear`. `validations` are like the
    result of `validate`. `failures` hold the reasons why a method could not be fitted, which raise
    no error.
    """
    if not hasattr(methods, "items"):
        example = "{'kriging': OrdinaryKriging()}"
        raise InputError(tr("Give each method a name, as in {example}.", example=example))
    if isinstance(splitting, str):
        raise InputError(tr("Give the scheme as Splitting('{splitting}').", splitting=splitting))
    samples.prepared(Quiet(monitor))  # refuses too few
    if isinstance(splitting, Samples):
        samples = _pooled(samples, splitting)
        splits = Splits.of_last(samples, len(splitting))
    else:
        splits = (splitting or Splitting()).split(samples, area, monitor)
    validations, failures = {}, dict[str, list[str]]()
    for name, part in _in_turn(methods, monitor):
        reasons: list[str] = []
        fit = methods[name].fit
        found = predict_out_of_fold(fit, samples, splits, part, threads, failures=reasons)
        validation = Validation.of(
            samples[splits.rows], found, None, isinstance(splitting, Samples)
        )
        if validation.usable.any():
            validations[name] = validation
        if reasons or name not in validations:
            failures[name] = sorted(reasons) or [tr("It has no value at any held-out sample.")]
    return Comparison(samples, splits, validations, failures)


def compare_fitted(
    models: Mapping[str, PointModel],
    samples: Samples,
    splits: Splits,
    monitor: Monitor,
    threads: int | None,
) -> Comparison:
    """Of models that were fitted to these samples, each cross-validated in its own way."""
    validations, failures = {}, dict[str, list[str]]()
    for name, part in _in_turn(models, monitor):
        found = out_of_fold_at(models[name], samples, splits, part, threads)
        validation = Validation.of(samples[splits.rows], found)
        if validation.usable.any():
            validations[name] = validation
        if not validation.usable.all():
            failures[name] = [tr("It could not predict all the samples that were held out.")]
    return Comparison(samples, splits, validations, failures)


def _in_turn(names: Collection[str], monitor: Monitor) -> Iterator[tuple[str, Monitor]]:
    for turn, name in enumerate(names):
        yield name, Part(monitor, turn / len(names), (turn + 1) / len(names))


def compare_predictions(predictions: Mapping[str, Prediction], samples: Samples) -> Comparison:
    """Of finished maps, read at independent samples."""
    validations = {name: Validation.of(samples, at, None, True) for name, at in predictions.items()}
    return Comparison(samples, Splits.of_last(samples, len(samples)), validations, {})


def _pooled(samples: Samples, independent: Samples) -> Samples:
    tables = [item.covariates for item in (samples, independent) if item.covariates is not None]
    if len({np.shape(table)[1:] for table in tables}) > 1 or len(tables) == 1:
        raise InputError(tr("Give the independent samples the same covariates as the others."))
    return Samples.joined([samples, independent])
