"""What inverse distance weighting, the spline and HASM share: a surface and its errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np

from ...data.samples import Samples, Targets, as_targets
from ...data.transforms import Transform
from ...geometry.neighbourhood import Neighbourhood
from ...geometry.ties import distance_tolerance
from ...runtime.arrays import Array
from ...runtime.deferred import spatial
from ...runtime.errors import InputError
from ...runtime.monitor import UNWATCHED, Monitor, Part
from ...runtime.translation import tr
from ...uncertainty.calibration import Calibration, OutOfFold
from ...uncertainty.prediction import Prediction, Predictor
from ...uncertainty.scale import OutputScale
from ...validation.matching import ExpectedError
from ...validation.method import PointModel
from ...validation.out_of_fold import Fit, LeaveOneOut, errors_out_of_fold, predict_out_of_fold
from ...validation.skill import errors_of_mean, warn_if_worse_than_mean
from ...validation.splits import Splits, calibration_splits

Surface = TypeVar("Surface", bound=Predictor)


@dataclass(frozen=True)
class Interpolation:
    """Settings. Unless it `calibrates`, a model has neither uncertainty nor validation.

    `threads` limits those used in fitting.
    """

    neighbourhood: Neighbourhood = field(default_factory=Neighbourhood)
    transform: str = "auto"
    back_transform: str = "mean"
    confidence: float = 0.9
    seed: int = 0
    calibrates: bool = True
    threads: int | None = None

    def calibrated(
        self,
        samples: Samples,
        transform: Transform,
        surface: Surface,
        rehearsal: Refitting,
        monitor: Monitor,
    ) -> InterpolatedModel[Surface]:
        """For prepared samples, and their `surface` on the modelled scale."""
        refitting = rehearsal  # scripts may pass it by that name
        scale = OutputScale(transform, self.back_transform, self.confidence)
        tree = spatial.cKDTree(samples.coordinates)
        model = InterpolatedModel(samples, scale, surface, tree, refitting, self.seed)
        if not (self.calibrates or scale.corrects_bias):
            return model
        plans = calibration_splits(
            samples, self.seed, not refitting.folds, monitor, refitting.expected_error
        )
        shares = np.linspace(0, 1, len(plans) + 1).tolist()
        near, *farther = found = [
            model.errors_in(splits, Part(monitor, *shares[at : at + 2]), self.threads)
            for at, splits in enumerate(plans)
        ]
        calibration = Calibration.of_distance(
            model.modelled, near, farther, scale, refitting.is_bounded, monitor
        )
        model = replace(model, calibration=calibration, known=list(zip(plans, found))[:-1])
        like_map = found[-2]
        measured = scale.measurements(samples.plausible)
        moments = model.moments_of(like_map)
        mean_errors = errors_of_mean(measured, plans[-2])[plans[-2].rows.argsort(kind="stable")]
        warn_if_worse_than_mean(moments.value - measured[like_map.rows], mean_errors, monitor)
        calibration = calibration.matched_to(measured, like_map, moments)
        return replace(model, scale=calibration.scale, calibration=calibration)


@dataclass(frozen=True)
class Refitting:
    """How a surface is made again without some samples.

    `fit` makes that of some modelled samples. Evenly spread ones are left out in `folds`, or singly
    if `leave_one_out` can tell that for any rows. Far from them, errors level off if it
    `is_bounded`. `covariates` are the columns that the whole surface uses.
    """

    fit: Fit
    is_bounded: bool
    leave_one_out: LeaveOneOut | None = None
    folds: int = 0
    covariates: Sequence[int] = ()
    expected_error: ExpectedError | None = None


@dataclass(frozen=True, eq=False)
class InterpolatedModel(PointModel, Generic[Surface]):
    """`known` are the splits of its calibration that predict every sample, with their results.

    A `variance` that the surface states, such as a drift's doubt, adds to the measured one.
    """

    samples: Samples
    scale: OutputScale
    surface: Surface
    tree: Any
    refitting: Refitting
    seed: int
    calibration: Calibration | None = None
    known: Sequence[tuple[Splits, OutOfFold]] = ()

    @property
    def folds(self) -> int:
        return self.refitting.folds

    @property
    def used_covariates(self) -> list[int]:
        return list(self.refitting.covariates)

    @property
    def expected_error(self) -> ExpectedError | None:
        return self.refitting.expected_error

    @property
    def near(self) -> OutOfFold | None:
        """Each sample's prediction from those beside it."""
        return self.known[0][1] if self.known else None

    @property
    def modelled(self) -> Samples:
        return self.samples.transformed(self.transform.forward)

    def predict(
        self, targets: Targets | Array, uncertainty: bool = True, monitor: Monitor = UNWATCHED
    ) -> Prediction:
        targets, calibration = as_targets(targets), self.calibration
        found = self.surface.predict(targets, monitor=monitor)
        if calibration is None or not (uncertainty or self.scale.corrects_bias):
            return replace(self.scale.value_only(found.value), extrapolation=found.extrapolation)
        distances, nearest = self.tree.query(targets.coordinates)
        variance = calibration.variance(distances, calibration.levels_at(targets.coordinates))
        variance += 0 if found.variance is None else found.variance
        # On a sample the error is known.
        size = np.max(self.tree.maxes - self.tree.mins)
        on = np.flatnonzero(distances <= distance_tolerance(size))
        measured = self.transform.forward(self.samples.values[nearest[on]])
        is_met = np.abs(found.value[on] - measured) <= 1e-3 * np.sqrt(variance[on])
        variance[on[is_met]] = 0
        moments = calibration.of_values(found.value, variance, distances)
        moments = replace(moments, extrapolation=found.extrapolation)
        return self.scale.with_interval(moments) if uncertainty else moments

    def leave_one_out(self, rows: Array | None = None, monitor: Monitor = UNWATCHED) -> Prediction:
        self._calibration()
        near = self.known[0][1]
        return self.scale.with_interval(
            self.moments_of(near if rows is None else near.chosen(rows))
        )

    def splits(self, area: Array | None, seed: int, monitor: Monitor) -> Splits:
        return super().splits(area, self.seed, monitor)

    def out_of_fold(self, splits: Splits, monitor: Monitor, threads: int | None) -> Prediction:
        self._calibration()
        found = self.moments_of(self.errors_in(splits, monitor, threads))
        return self.scale.with_interval(found).chosen(splits.rows.argsort().argsort())

    def errors_in(self, splits: Splits, monitor: Monitor, threads: int | None) -> OutOfFold:
        for own, found in self.known:
            if own.is_same_as(splits):
                return found
        fit, singly = self.refitting.fit, self.refitting.leave_one_out
        predicted = predict_out_of_fold(fit, self.modelled, splits, monitor, threads, singly).value
        return errors_out_of_fold(splits, self.samples.coordinates, predicted)

    def moments_of(self, held_out: OutOfFold) -> Prediction:
        calibration, distances = self._calibration(), held_out.distances
        variance = calibration.variance(distances, calibration.levels_of(held_out.rows))
        return calibration.of_values(held_out.predicted, variance, distances)

    def _calibration(self) -> Calibration:
        if self.calibration is None:
            raise InputError(tr("To validate this model, fit it with `calibrates=True`."))
        return self.calibration
