"""The similarity method's settings, and its fitted model."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...data.covariates import Covariate, covariate_table
from ...data.samples import Samples, Targets, as_targets
from ...runtime.arrays import Array, rows_or_all
from ...runtime.errors import InputError, require_kind, require_share
from ...runtime.monitor import UNWATCHED, Monitor, Quiet, Steady
from ...runtime.translation import tr
from ...uncertainty.calibration import Calibration, OutOfFold
from ...uncertainty.prediction import Prediction
from ...uncertainty.scale import OutputScale
from ...validation.method import PointModel
from ...validation.splits import Splits, calibration_splits
from ...variogram.transform_choice import modelled_samples
from .environment import ROUNDING, Environment, Integration
from .inference import Cases
from .terrain import Terrain
from .variables import TERRAIN, mapped_ranges, usable, variables_of

MOST_SAMPLES = 20_000
# Below the uncertainty of the best matched tenth of the samples no error was seen to fall.
_BEST_MATCHED, _LEAST_INDEX = 0.1, 0.01


@dataclass(frozen=True, eq=False)
class Similarity:
    """Predict from the samples whose environment is most alike, however far away they lie.

    `covariates` describe the columns that the samples and targets carry: climate if continuous,
    which None takes all to be, and else parent material. `terrain` is a `Terrain`, and
    `integration` an `Integration`. Differences count against the `ranges` of the variables over the
    samples, unless `over` has set those of the mapped area.

    A prediction's `dissimilarity`, from 0 to 1, is the uncertainty of Liu et al. (2013). Where it
    exceeds the `uncertainty_threshold` the value is NaN. Its `uncertainty` is the error SD, as for
    every method.

    `help(soilmapper.core)` has the settings that methods share, and the use of a fitted model.
    """

    covariates: Sequence[Covariate] | None = None
    terrain: Terrain | None = None
    integration: Integration = field(default_factory=Integration)
    uncertainty_threshold: float = 0.2
    transform: str = "auto"
    back_transform: str = "mean"
    confidence: float = 0.9
    calibrates: bool = True
    threads: int | None = None
    ranges: Array | None = None

    def __post_init__(self) -> None:
        require_share(tr("uncertainty threshold"), self.uncertainty_threshold)

    def over(self, area: Targets | Iterable[Targets], monitor: Monitor = UNWATCHED) -> Similarity:
        """With Gower's ranges taken over the mapped area, rather than over the samples."""
        parts = [area] if isinstance(area, Targets) else area
        return replace(self, ranges=mapped_ranges(self.covariates, self.terrain, parts, monitor))

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> SimilarityModel:
        if len(samples) > MOST_SAMPLES:
            raise InputError(
                tr(
                    "Every cell is compared with every sample, and {count:,} samples exceed the "
                    "limit of {maximum:,}. Use fewer samples, or use kriging, which suits dense "
                    "data.",
                    count=len(samples),
                    maximum=MOST_SAMPLES,
                )
            )
        require_kind("integration", self.integration, Integration, "Integration('mean')")
        if self.terrain:
            # not translated
            require_kind("terrain", self.terrain, Terrain, "Terrain(layers, grid)")
        samples = samples.in_order()
        variables = variables_of(self.covariates, self.terrain, samples.places)
        samples, variables = usable(samples, variables, self.terrain, self.ranges, monitor)
        samples, modelled, transform = modelled_samples(samples, self.transform, monitor)
        environment = Environment(variables, self.terrain, self.integration)
        cases = Cases(modelled, environment, environment.describe(samples.places), self.threads)
        scale = OutputScale(transform, self.back_transform, self.confidence)
        model = SimilarityModel(samples, scale, cases, None, None, np.arange(len(samples)))
        if self.calibrates or scale.corrects_bias:
            model = _calibrated(replace(model, left_out=cases.leave_one_out(monitor)), monitor)
        return replace(model, threshold=self.uncertainty_threshold)


@dataclass(frozen=True, eq=False)
class SimilarityModel(PointModel):
    """Its predictions hold the paper's uncertainty as `dissimilarity`.

    They have no value where that exceeds the `threshold`. `most_similar` is a sample's entry in
    `labels`, by default its row.
    """

    samples: Samples
    scale: OutputScale
    cases: Cases
    calibration: Calibration | None
    left_out: Prediction | None
    labels: Array
    threshold: float = 1.0

    @property
    def used_covariates(self) -> list[int]:
        return [item.column for item in self.cases.environment.variables if item.group != TERRAIN]

    def predict(
        self, targets: Targets | Array, uncertainty: bool = True, monitor: Monitor = UNWATCHED
    ) -> Prediction:
        targets = as_targets(targets)
        covariate_table(targets, covariate_table(self.samples).shape[1])
        found = self.cases.predict(targets, Steady(monitor))
        levels = None
        if self.calibration and (uncertainty or self.scale.corrects_bias):
            levels = self.calibration.levels_at(targets.coordinates)
        return self._finished(found, levels)

    def leave_one_out(self, rows: Array | None = None, monitor: Monitor = UNWATCHED) -> Prediction:
        rows = rows_or_all(rows, len(self.samples))
        return self.finished_at(self._singly(rows, monitor), rows)

    def out_of_fold(self, splits: Splits, monitor: Monitor, threads: int | None) -> Prediction:
        return self.finished_at(self.inferred(splits, monitor), splits.rows)

    def inferred(self, splits: Splits, monitor: Monitor) -> Prediction:
        """For each of `splits.rows`, on the modelled scale and whatever the threshold."""
        folds = np.arange(len(self.samples)) + len(splits.held_out)
        for number, rows in enumerate(splits.held_out):
            folds[rows] = number
        found = self.left_out if self.left_out and not splits.held_out else None
        return (found or self.cases.leave_out(folds, monitor)).chosen(splits.rows)

    def finished_at(self, found: Prediction, rows: Array) -> Prediction:
        """What was `inferred` for those rows of the samples."""
        return self._finished(found, self.calibration.levels_of(rows) if self.calibration else None)

    def _singly(self, rows: Array, monitor: Monitor) -> Prediction:
        return (self.left_out or self.cases.leave_one_out(monitor)).chosen(rows)

    def _finished(self, found: Prediction, levels: Array | None) -> Prediction:
        """With an error SD and interval if the calibration's local `levels` are given."""
        index, rows = (found.layers()[name] for name in ("dissimilarity", "most_similar"))
        values = np.where(is_represented(index, self.threshold), found.value, np.nan)
        result = self.scale.value_only(values)
        if self.calibration and levels is not None:
            calibration, known = self.calibration, np.nan_to_num(index)
            variance = calibration.variance(
                np.maximum(known, calibration.near.distances.min()), levels
            )
            result = self.scale.with_interval(calibration.of_values(values, variance, known))
        named = np.where(np.isnan(rows), np.nan, self.labels[np.nan_to_num(rows).astype(np.intp)])
        return replace(result, dissimilarity=index, most_similar=named)


def _calibrated(model: SimilarityModel, monitor: Monitor) -> SimilarityModel:
    """The dissimilarity takes the place of the distance to the nearest sample."""
    samples, modelled = model.samples, model.cases.samples
    plans = calibration_splits(samples, 0, True, monitor)[:-1]
    inferred = [model.inferred(splits, Quiet(monitor)) for splits in plans]
    indices = [found.layers()["dissimilarity"] for found in inferred]
    least = max(float(np.quantile(indices[0], _BEST_MATCHED)), _LEAST_INDEX)
    near, *farther = errors = [
        OutOfFold(at.rows, found.value, 0 * index, np.maximum(index, least), at.units[at.rows])
        for at, found, index in zip(plans, inferred, indices)
    ]
    near = near.chosen(near.rows.argsort())
    calibration = Calibration.of_distance(modelled, near, farther, model.scale, True, monitor)
    found = replace(model, calibration=calibration).finished_at(inferred[-1], errors[-1].rows)
    calibration = calibration.matched_to(
        model.on_output_scale(samples.plausible), errors[-1], found
    )
    return replace(model, scale=calibration.scale, calibration=calibration)


def is_represented(uncertainty: Array, threshold: float) -> Array:
    """Never where no sample is at all similar."""
    return np.asarray((uncertainty <= threshold + ROUNDING) & (uncertainty < 1))
