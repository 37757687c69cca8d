"""The settings of a map of soil classes, and its fitted models."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...data.covariates import Covariate, complete_samples
from ...data.preparation import snapped_to_places
from ...data.samples import RELIABLE_SAMPLES, Samples, Targets, as_targets
from ...runtime.arrays import Array
from ...runtime.errors import InputError
from ...runtime.monitor import UNWATCHED, Monitor, Part, Steady
from ...runtime.translation import tr
from ...runtime.wording import counted
from ...uncertainty.class_calibration import ClassCalibration, Estimates
from ...uncertainty.prediction import Prediction
from ...validation.class_scores import ClassValidation, brier_scores
from ...validation.matching import weighted_mean_error
from ...validation.method import SpatialModel
from ...validation.out_of_fold import predict_in_parts
from ...validation.splits import Splits, calibration_splits, map_splits
from ..regression.sampled import SampledCovariates
from .class_estimator import ClassEstimator
from .class_forest import ClassForest, ClassSamples
from .encoding import Encoding, Places
from .groves import require_trees
from .importance import Importance, permutation_importance

MOST_SOIL_CLASSES = 200
# More classes than this, with under three samples in each, are measurements given by mistake.
_MANY_CLASSES = 12
_MOST_CHECKED = 5000


@dataclass(frozen=True)
class SoilClasses:
    """The calibrated probabilities of classes, by a random forest on the covariates and position.

    The values of the samples are the classes' codes. For names, see `ClassCoding`. Every class is
    kept, however few samples it has.

    Parameters
    ----------
    covariates : sequence of Covariate, optional
        What the columns of the samples and targets hold. The default takes all as continuous.
    trees : int
        From 25 to 2,000.
    seed, threads
        As in `help(soilmapper.core)`.
    """

    covariates: Sequence[Covariate] | None = None
    trees: int = 200
    seed: int = 0
    threads: int | None = None

    def __post_init__(self) -> None:
        require_trees(self.trees)

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> SoilClassModel:
        """Samples of one class at one place count once. Any that lacks a covariate is left out."""
        samples, given = complete_samples(samples, self.covariates, monitor, tr("a forest"))
        samples = _distinct(snapped_to_places(samples), monitor)
        classes, members = np.unique(samples.values, return_inverse=True)
        require_classes(len(classes), len(samples))
        if len(samples) < RELIABLE_SAMPLES:
            monitor.caution(
                tr(
                    "With {count} samples a map of classes is unreliable, and so are its "
                    "probabilities: {minimum} is a bare minimum.",
                    count=len(samples),
                    minimum=RELIABLE_SAMPLES,
                )
            )
        encoding = Encoding.of(SampledCovariates.of(samples, given, monitor), samples.coordinates)
        places = encoding.places(samples.coordinates, encoding.covariates.table(samples)[1])
        known = ClassSamples(places, encoding.class_counts, members, len(classes))
        growing = Part(monitor, 0, 0.5)
        forest = ClassForest.grow(known, self.trees, None, self.seed, growing, self.threads)
        estimator = ClassEstimator(encoding, known, forest, samples.coordinates)

        plans = [
            splits.at_most(_MOST_CHECKED, samples.coordinates)
            for splits in calibration_splits(samples, self.seed, True, monitor, weighted_mean_error)
        ]
        held_out = [
            estimator.held_out(samples, splits, self.seed, Steady(monitor), self.threads)
            for splits in plans
        ]
        found = [members[splits.rows] for splits in plans]
        calibration = ClassCalibration.fit(
            held_out[0], found[0], Estimates.joined(held_out[1:]), np.concatenate(found[1:])
        )
        tested = plans[-2], held_out[-2]
        return SoilClassModel(samples, self, classes, estimator, calibration, tested)


@dataclass(frozen=True, eq=False)
class SoilClassModel(SpatialModel):
    """`classes` are the codes, ascending. The `tested` folds are kept, as `validate` may match."""

    samples: Samples
    settings: SoilClasses
    classes: Array
    estimator: ClassEstimator
    calibration: ClassCalibration
    tested: tuple[Splits, Estimates]

    @property
    def covariates(self) -> SampledCovariates:
        return self.estimator.encoding.covariates

    @property
    def used_covariates(self) -> list[int]:
        return list(self.covariates.columns)

    @property
    def shrinkage(self) -> float:
        """That of the forest's leaves, in samples."""
        return self.estimator.forest.shrinkage

    @property
    def counts(self) -> Array:
        """The samples of each class."""
        return np.bincount(self.estimator.known.members)

    @property
    def bands(self) -> list[str]:
        """The names of the classes' probabilities among the `others` of a prediction."""
        # not translated: these are keys
        return [f"probability {number}" for number in range(1, len(self.classes) + 1)]

    def predict(
        self, targets: Targets | Array, uncertainty: bool = True, monitor: Monitor = UNWATCHED
    ) -> Prediction:
        """The value is the likeliest class, and the uncertainty the probability that it is wrong.

        Both are NaN where a covariate in use is missing.
        """
        targets = as_targets(targets)
        is_known, table = self.covariates.table(targets)
        found = self.calibration.apply(self.estimator.at(targets[is_known], monitor))
        return Prediction(
            self.classes[found.argmax(axis=1)],
            1 - found.max(axis=1),
            extrapolation=self.covariates.outside(table),
            others=dict(zip(self.bands, found.T)),
        ).scattered(is_known)

    def probabilities(self, targets: Targets | Array, monitor: Monitor = UNWATCHED) -> Array:
        """(targets, classes). Each row sums to 1, or is NaN where a covariate is missing."""
        return self._columns(self.predict(targets, monitor=monitor))

    def validate(
        self,
        independent: Samples | None = None,
        monitor: Monitor = UNWATCHED,
        area: Array | None = None,
    ) -> ClassValidation:
        """At `independent` points, or else at its own samples, held out as `validate` does.

        `area` (m, 2) holds places all over the map. Points without a prediction are left out.
        """
        seed, threads, (tested, held_out) = self.settings.seed, self.settings.threads, self.tested
        if independent is None:
            splits = map_splits(self.samples, area, seed, True, monitor, weighted_mean_error)
            if not splits.is_same_as(tested):
                held_out = self.estimator.held_out(self.samples, splits, seed, monitor, threads)
            found = self.calibration.apply(held_out)
            codes, units = self.samples.values[splits.rows], splits.units[splits.rows]
            return self._validation(codes, found, splits, units)

        def predict(rows: slice) -> Prediction:
            return self.predict(independent.places[rows], monitor=monitor)

        lacking = int((~self.covers(independent.places)).sum())
        if lacking == len(independent):
            raise InputError(
                tr("No validation point has all the covariates. Check the locations of the points.")
            )
        if lacking:
            monitor.warn(
                tr(
                    "Validation leaves out {count:,} of {total:,} points, which lie outside a "
                    "covariate or on its NoData cells.",
                    count=lacking,
                    total=len(independent),
                )
            )
        found = self._columns(predict_in_parts(predict, len(independent), monitor, threads))
        return self._validation(independent.values, found, None, np.arange(len(independent)))

    def importance(self, monitor: Monitor = UNWATCHED) -> list[Importance]:
        """How the forest's Brier score rises when each variable is shuffled, greatest first."""
        known, forest, settings = self.estimator.known, self.estimator.forest, self.settings

        def scores(places: Places, rows: Array) -> Array:
            return brier_scores(forest.probabilities(places, monitor, rows), known.members[rows])

        return permutation_importance(
            scores, known.places, self.covariates.names, settings.seed, monitor, settings.threads
        )

    def _columns(self, prediction: Prediction) -> Array:
        layers = prediction.layers()
        return np.column_stack([layers[name] for name in self.bands])

    def _validation(
        self, codes: Array, found: Array, splits: Splits | None, units: Array
    ) -> ClassValidation:
        is_usable = ~np.isnan(found[:, 0])
        classes = np.union1d(self.classes, codes[is_usable])
        widening = self.classes[:, None] == classes
        members, found = classes.searchsorted(codes[is_usable]), found[is_usable] @ widening
        shares = self.estimator.known.shares @ widening
        return ClassValidation(classes, members, found, shares, splits, units[is_usable])


def require_classes(classes: int, samples: int, remedy: str = tr("Merge rare classes")) -> None:
    if classes < 2:
        raise InputError(
            tr(
                "All the samples have the same class, so there is nothing to map. Check the "
                "field, and any selection or filter."
            )
        )
    if classes > min(MOST_SOIL_CLASSES, max(_MANY_CLASSES, samples // 3)):
        raise InputError(
            tr(
                "There are {classes:,} classes among {samples:,} samples. A map needs an average "
                "of at least three samples per class, and can have at most {maximum} classes. "
                "{remedy}. If the values are measurements, use the automatic map.",
                classes=classes,
                samples=samples,
                maximum=MOST_SOIL_CLASSES,
                remedy=remedy,
            )
        )


def _distinct(samples: Samples, monitor: Monitor) -> Samples:
    """In order. A table of horizons repeats the class of its profile in every row."""
    ordered = samples.in_order()
    is_moved = np.r_[True, np.diff(ordered.coordinates, axis=0).any(axis=1)]
    is_new = is_moved | np.r_[True, np.diff(ordered.values) != 0]
    if repeats := int((~is_new).sum()):
        monitor.inform(
            tr(
                "Left out {rows} with the same location and class as another row; {count:,} "
                "samples remain.",
                rows=counted(repeats, "row"),
                count=int(is_new.sum()),
            )
        )
    if conflicts := int((is_new & ~is_moved).sum()):
        monitor.warn(
            tr(
                "Found {samples} at the same location as a sample of a different class. Both are "
                "used. Check whether the field contains the classes of horizons instead of "
                "profiles.",
                samples=counted(conflicts, "sample"),
            )
        )
    return ordered[is_new]
