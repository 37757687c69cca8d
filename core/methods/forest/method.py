"""The random forest's settings, and its fitted models."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...data.covariates import Covariate, complete_samples
from ...data.preparation import snapped_to_places
from ...data.samples import RELIABLE_SAMPLES, Samples, Targets, as_targets
from ...geometry.neighbourhood import Neighbourhood, require_neighbourhood
from ...runtime.arrays import Array, rows_or_all
from ...runtime.deferred import spatial
from ...runtime.errors import InputError
from ...runtime.monitor import UNWATCHED, Monitor, Part, Quiet
from ...runtime.translation import tr
from ...uncertainty.calibration import Calibration
from ...uncertainty.prediction import Prediction
from ...uncertainty.scale import OutputScale
from ...validation.cross_validation import cross_validate
from ...validation.matching import ExpectedError, weighted_mean_error
from ...validation.method import PointModel
from ...validation.out_of_fold import calibrate_moments, predict_in_parts, predict_out_of_fold
from ...validation.splits import Splits, calibration_splits, even_splits, folds_for
from ...variogram.transform_choice import modelled_samples
from ..regression.sampled import SampledCovariates
from .encoding import Encoding, Places
from .forest import Answers, Forest
from .groves import GROVE_TREES, require_trees
from .importance import Importance, permutation_importance
from .residuals import KrigedResiduals
from .trees import Growth

_MOST_CHECKED = 5000
# Calibration only needs to know how the errors grow in gaps, for which a small forest will do.
_TREES_FOR_GAPS = GROVE_TREES
# The fewest and the most in a fold. More would lower the stated error by under a percent.
_TREES_FOR_FOLDS = 75, 150


@dataclass(frozen=True)
class RandomForest:
    """A random forest on the covariates and the coordinates.

    `covariates` describe the columns that the samples and targets carry; None takes all as
    continuous. There are 25 to 2,000 `trees`. A node of more than `node_size` drawn samples is cut,
    and each cut tries a `variable_share` (up to 1) of the covariates and of three map axes. If it
    `kriges_residuals`, the errors of the trees that did not draw each sample are kriged, in the
    `neighbourhood`, and corrected.

    The model's `importance()` ranks the variables.

    `help(soilmapper.core)` has the settings that methods share, and the use of a fitted model.
    """

    covariates: Sequence[Covariate] | None = None
    trees: int = 500
    node_size: int = 5
    variable_share: float = 0.4
    kriges_residuals: bool = False
    neighbourhood: Neighbourhood = field(default_factory=Neighbourhood)
    transform: str = "auto"
    back_transform: str = "mean"
    confidence: float = 0.9
    seed: int = 0
    threads: int | None = None
    calibrates: bool = True

    def __post_init__(self) -> None:
        require_trees(self.trees)
        if not 1e-6 < self.variable_share <= 1:
            raise InputError(
                tr(
                    "The proportion of variables to try must lie above 0 and be at most 1, not "
                    "{share:g}. The usual value is {usual}.",
                    share=self.variable_share,
                    usual=RandomForest.variable_share,
                )
            )
        if self.kriges_residuals:
            require_neighbourhood(self.neighbourhood)
        if self.node_size < 1:
            raise InputError(
                tr("The node size must be 1 or more, not {node_size}.", node_size=self.node_size)
            )

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> ForestModel:
        samples, given = complete_samples(samples, self.covariates, monitor, tr("a forest"))
        samples, modelled, transform = modelled_samples(
            snapped_to_places(samples), self.transform, monitor, given
        )
        scale = OutputScale(transform, self.back_transform, self.confidence)
        if len(samples) < RELIABLE_SAMPLES and np.ptp(samples.values):
            monitor.caution(
                tr(
                    "With {count} samples a forest is unreliable, and so is its uncertainty: "
                    "{minimum} is a bare minimum.",
                    count=len(samples),
                    minimum=RELIABLE_SAMPLES,
                )
            )
        covariates = SampledCovariates.of(samples, given, monitor)
        encoding = Encoding.of(covariates, samples.coordinates)
        places = encoding.places(samples.coordinates, covariates.table(samples)[1])
        # The mean of the measurements in a leaf needs no correction for the transform.
        averaged = samples.values if scale.corrects_bias else modelled.values
        forest = Forest.grow(
            places,
            encoding.class_counts,
            Answers(modelled.values, averaged, scale.measurements(samples.values)),
            self.trees,
            Growth(self.node_size, self.variable_share),
            self.seed,
            Part(monitor, 0, 0.6),
            self.threads,
        )
        pinned = replace(self, transform=transform.name, covariates=given)
        tree = spatial.cKDTree(samples.coordinates)
        model = ForestModel(samples, scale, pinned, encoding, places, forest, tree)
        if self.kriges_residuals:
            model = _with_kriged_residuals(model, Part(monitor, 0.6, 0.8))
        return _calibrated(model, Part(monitor, 0.8, 1)) if self.calibrates else model


@dataclass(frozen=True, eq=False)
class ForestModel(PointModel):
    """`settings` have the transform pinned. `places` are the samples' as the trees see them."""

    samples: Samples
    scale: OutputScale
    settings: RandomForest
    encoding: Encoding
    places: Places
    forest: Forest
    tree: Any
    residuals: KrigedResiduals | None = None
    calibration: Calibration | None = None

    @property
    def covariates(self) -> SampledCovariates:
        return self.encoding.covariates

    @property
    def used_covariates(self) -> list[int]:
        return list(self.covariates.columns)

    @property
    def folds(self) -> int:
        """The residuals of its neighbours know a sample, so those need a new forest without it."""
        return folds_for(len(self.samples)) if self.residuals else 0

    @property
    def expected_error(self) -> ExpectedError | None:
        return weighted_mean_error

    @property
    def stretch(self) -> SimpleNamespace:
        """The factors by which calibration scaled the `deviation`, and the interval's `reach`."""
        own, scale = self.calibration, self.scale
        deviation = own.stretch if own else 1.0
        reach = deviation * scale.quantile / scale.for_means().quantile
        return SimpleNamespace(scale=scale.undone, reach=reach, deviation=deviation)

    @property
    def pinned(self) -> RandomForest:
        """The settings for a fold."""
        trees = self.settings.trees
        trees = min(trees, int(np.clip(0.3 * trees, *_TREES_FOR_FOLDS)))
        return replace(self.settings, trees=trees, threads=1, calibrates=False)

    def predict(
        self, targets: Targets | Array, uncertainty: bool = True, monitor: Monitor = UNWATCHED
    ) -> Prediction:
        """NaN where a covariate in use is missing."""
        targets = as_targets(targets)
        is_known, table = self.covariates.table(targets)
        coordinates = targets.coordinates[is_known]
        found = self._answer(self.encoding.places(coordinates, table), uncertainty, monitor)
        if self.residuals:
            found = self.residuals.corrected(found, coordinates, monitor)
        if uncertainty and self.calibration:
            found = self.calibration.of_moments(found, self.tree.query(coordinates)[0])
        found = replace(
            self.scale.with_interval(found), extrapolation=self.covariates.outside(table)
        )
        return found.scattered(is_known)

    def leave_one_out(self, rows: Array | None = None, monitor: Monitor = UNWATCHED) -> Prediction:
        """Out of bag; or in `folds`, if there are any."""
        rows, settings = rows_or_all(rows, len(self.samples)), self.settings
        if self.folds:
            splits = even_splits(self.samples, settings.seed, singly=False)
            return cross_validate(self, splits, monitor, settings.threads).prediction.chosen(rows)
        distances = self.tree.query(self.samples.coordinates[rows], 2)[0][:, 1]
        return self._finished(self.out_of_bag(rows, monitor), distances)

    def out_of_fold(self, splits: Splits, monitor: Monitor, threads: int | None) -> Prediction:
        singly = None if self.residuals else self.out_of_bag
        found = predict_out_of_fold(self.pinned.fit, self.samples, splits, monitor, threads, singly)
        return self._finished(found, splits.distances(self.samples.coordinates, monitor))

    def out_of_bag(self, rows: Array, monitor: Monitor) -> Prediction:
        """By the trees that did not draw each of these samples, before any correction."""
        return self._answer(self.places.rows(rows), True, monitor, rows)

    def importance(self, monitor: Monitor = UNWATCHED) -> list[Importance]:
        """Of each covariate in use and of the location, the greatest first."""
        measured, settings = self.on_output_scale(self.samples.values), self.settings

        def squares(places: Places, rows: Array) -> Array:
            return np.square(self._answer(places, False, monitor, rows).value - measured[rows])

        return permutation_importance(
            squares, self.places, self.covariates.names, settings.seed, monitor, settings.threads
        )

    def _answer(
        self, places: Places, uncertainty: bool, monitor: Monitor, own: Array | None = None
    ) -> Prediction:
        found = self.forest.predict(places, uncertainty, monitor, own)
        if self.scale.corrects_bias:
            return found
        return replace(found, value=self.scale.undone.inverse(found.value))

    def _finished(self, found: Prediction, distances: Array) -> Prediction:
        if self.calibration:
            found = self.calibration.of_moments(found, distances)
        return self.scale.with_interval(found)


def _out_of_bag(model: ForestModel, rows: Array, monitor: Monitor) -> Prediction:
    def predict(part: slice) -> Prediction:
        return model.out_of_bag(rows[part], monitor)

    return predict_in_parts(predict, len(rows), Quiet(monitor), model.settings.threads)


def _with_kriged_residuals(model: ForestModel, monitor: Monitor) -> ForestModel:
    samples, settings = model.samples, model.settings

    def predict(part: slice) -> Prediction:
        return model.predict(samples.places[part], False, monitor)

    unseen = _out_of_bag(model, np.arange(len(samples)), monitor).value
    seen = predict_in_parts(predict, len(samples), Quiet(monitor), settings.threads).value
    residuals = KrigedResiduals.fit(
        samples, unseen, seen, model.scale, settings.neighbourhood, settings.seed, monitor
    )
    return replace(model, residuals=residuals)


def _calibrated(model: ForestModel, monitor: Monitor) -> ForestModel:
    """The spread in the leaves is scaled to the errors out of bag, and rises as errors in gaps."""
    samples, scale, settings = model.samples, model.scale, model.settings
    plans = [
        splits.at_most(_MOST_CHECKED, samples.coordinates)
        for splits in calibration_splits(
            samples, settings.seed, True, monitor, model.expected_error
        )
    ]
    if model.residuals:
        unseen = _out_of_bag(model, np.arange(len(samples)), monitor)
        near = model.residuals.left_out(unseen, monitor, settings.threads).chosen(plans[0].rows)
    else:
        near = _out_of_bag(model, plans[0].rows, monitor)
    small = replace(model.pinned, trees=_TREES_FOR_GAPS, kriges_residuals=False)
    found = [near] + [
        predict_out_of_fold(small.fit, samples, splits, monitor, settings.threads)
        for splits in plans[1:]
    ]
    calibration = calibrate_moments(samples, scale, list(zip(plans, found)), len(plans) - 2)
    return replace(model, scale=calibration.scale, calibration=calibration)
