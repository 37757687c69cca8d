"""The validation of a map, and of baselines on the same points."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ....core.data.samples import Samples
from ....core.methods.kriging.ordinary import ORDINARY, OrdinaryKriging, RefittedKriging
from ....core.runtime.arrays import Array
from ....core.runtime.deferred import spatial
from ....core.runtime.monitor import Monitor, Quiet
from ....core.runtime.translation import tr
from ....core.runtime.wording import sentences, separated
from ....core.validation.cross_validation import cross_validate, out_of_fold_at, validate
from ....core.validation.differences import Difference
from ....core.validation.method import Method, Model
from ....core.validation.out_of_fold import predict_out_of_fold
from ....core.validation.scores import Validation
from ....core.validation.skill import errors_of_mean, warn_if_overconfident, warn_if_worse_than_mean
from ....core.validation.splits import even_splits
from ...layers.files.lineage import MapRecord
from ...reports.page import readable
from ...reports.validation import verdict
from ..lineage import Lineage, figures_of
from .fitted_map import FittedMap
from .job import MappingJob

# The single most remote sample would vouch for too much.
_TESTED_QUANTILE, _NOTABLE_SHARE = 0.99, 0.05
_ENOUGH_NEAR_SAMPLES, _FEW_SAMPLES = 5000, 500


def is_quick_to_validate(model: Model) -> bool:
    """Whether that takes a few hundredths of a second, so that it is done without a report too."""
    points = model.for_points()
    return len(points.samples) <= _FEW_SAMPLES and not (points.folds or points.refits_singly)


class MapValidation:
    """`own` is the map's validation, at `places`. A tool may add `baselines`, by name.

    It may also leave a `note` on what the validation knew, say what its folds were `refitting`,
    if that is not just a drift, and what points without a prediction were `lost_because` of.
    """

    def __init__(
        self,
        job: MappingJob,
        fitted: FittedMap[Model],
        independent: Samples | None,
        seed: int,
        monitor: Monitor | None = None,
    ) -> None:
        self._fitted, self._seed, self._log = fitted, seed, monitor or job.log
        self.independent, self._cells = independent, job.cells(fitted)
        self._model = model = fitted.model.for_points()
        self.places: Array = (independent or model.samples).coordinates
        self.splits = None if independent else model.splits(self._cells, seed, self._log)
        self.baselines: dict[str, Validation] = {}
        self.note = self.refitting = self.lost_because = ""

    @cached_property
    def own(self) -> Validation:
        return self.of(self._model)

    def of(self, model: Model) -> Validation:
        """Of any model of the map's samples."""
        log, threads = self._log, self._fitted.threads
        if self.splits is None:
            return self.bounded(validate(model, self.independent, log, threads))
        return self.bounded(cross_validate(model.for_points(), self.splits, log, threads))

    def plain_mean(self, method: Method[Model]) -> Validation:
        """Of the map's samples on its output scale. The `method` gives their mean."""
        samples, quiet = (
            self._model.samples.transformed(self._model.on_output_scale),
            Quiet(self._log),
        )
        model = method.fit(samples, quiet).for_points()
        if len(model.samples) == len(samples) or self.splits is None:
            return self.of(model)
        # It has averaged coincident samples, which the map keeps apart.
        found = out_of_fold_at(model, samples, self.splits, quiet, 1)
        return replace(self.own, prediction=found.chosen(self.splits.rows.argsort()))

    def add_ordinary_kriging(
        self, method: OrdinaryKriging, refits: bool = False, only_shared: bool = False
    ) -> None:
        """From the map's samples, on its scale and in its folds.

        If the map's folds refit their variogram, this one `refits` too, or it would be flattered.
        With `only_shared` it keeps to the points that the map could predict.
        """
        model, splits = self._model, self.splits
        method = replace(
            method,
            transform=model.transform.name,
            back_transform=model.scale.back_transform,
            confidence=model.scale.confidence,
            seed=self._seed,
        )
        kriging = method.fit(model.samples, Quiet(self._log))
        if refits and kriging.fitted and splits:
            fit = RefittedKriging(method, kriging.fitted.chosen.form).fit
            found = predict_out_of_fold(fit, model.samples, splits, self._log, self._fitted.threads)
            validation = replace(self.own, prediction=found.chosen(splits.rows.argsort()))
        else:
            validation = self.of(kriging)
        self.add(ORDINARY, validation, only_shared)

    def add(self, name: str, found: Validation, only_shared: bool) -> None:
        if only_shared:
            found = replace(found, measured=np.where(self.own.usable, found.measured, np.nan))
        self.baselines[name] = self.bounded(found)

    def error_of(self, name: str) -> float | None:
        """The RMSE of a baseline, at the points that the map could predict too."""
        error = self.own.errors_beside(self.baselines[name])[1] if name in self.baselines else -1
        return error if error >= 0 else None

    def skill(self, mean: Validation) -> Difference:
        """Against the plain mean."""
        return Difference.from_mean(self.own, mean, self.splits.units if self.splits else None)

    def reach(self, near_error: float | None = None) -> str:
        """Sentences on how far from the samples the figures hold, if that needs saying.

        `near_error` is the RMSE beside the samples, if the model knows it already.
        """
        if not self.own.usable.any():
            return ""
        return sentences(self._in_blocks(near_error), self._untested)

    def _in_blocks(self, near_error: float | None) -> str:
        if self.splits is None or not self.splits.is_matched:
            return ""
        text = tr(
            "The samples lie nearer to each other than to most of the map, so they were held out "
            "in blocks, which estimates the error in the gaps between them."
        )
        error = self._error_near_samples() if near_error is None else near_error
        near = tr("Close to the samples, the RMSE is {error}.", error=readable(error))
        return sentences(text, near if error >= 0 else "")

    def _error_near_samples(self) -> float:
        model = self._model
        if model.folds or model.refits_singly:  # a second test would take as long again
            return math.nan
        near = even_splits(model.samples, self._seed, singly=True)
        near = near.at_most(_ENOUGH_NEAR_SAMPLES, model.samples.coordinates)
        found = model.out_of_fold(near, Quiet(self._log), self._fitted.threads)
        checked = self.bounded(Validation.of(model.samples[near.rows], found, model.scale))
        return checked.errors_beside(checked)[0]

    @cached_property
    def _untested(self) -> str:
        if not self.own.usable.any():
            return ""
        points = self._model.samples.coordinates
        tree = spatial.cKDTree(points)
        if self.splits:
            tested = self.splits.at_most(_ENOUGH_NEAR_SAMPLES, points).distances(points, self._log)
        else:
            tested = tree.query(self.places[self.own.usable])[0]
        reach = float(np.quantile(tested, _TESTED_QUANTILE))
        share = float(np.mean(tree.query(self._cells)[0] > reach)) if len(self._cells) else 0
        if share < _NOTABLE_SHARE:
            return ""
        return tr(
            "About {share:.0%} of the map is more than {length} from the nearest sample, which is "
            "farther than this validation tested. Expect larger errors there.",
            share=share,
            length=self._fitted.area.projection.length(float(f"{reach:.2g}")),
        )

    def record(self) -> MapRecord:
        """What the map's rasters are to say of its accuracy."""
        confidence = self._model.scale.confidence
        accuracy = sentences(verdict(self.own, confidence, self._fitted.unit), self._untested)
        return MapRecord(accuracy=accuracy, figures=figures_of(self.own, confidence))

    def note_in(self, lineage: Lineage) -> None:
        """For a run that makes one map."""
        self.warn_if_overconfident()
        lineage.own = self.record()

    def warn_if_overconfident(self) -> None:
        if self.own.usable.any():
            warn_if_overconfident(self.own.scores(), self._model.scale.confidence, self._log)

    def warn_if_worse_than_mean(self) -> None:
        own, values = self.own, self._fitted.measured
        means = values.mean()
        if self.splits:
            means = values + errors_of_mean(values, self.splits)[self.splits.rows.argsort()]
        warn_if_worse_than_mean(own.errors, own.errors_of(means), self._log)

    def warn_of_lost_points(self) -> None:
        own, fitted = self.own, self._fitted
        if lost := int((~own.usable).sum()):
            reasons = [tr("have too few neighbours or a value that cannot be transformed")]
            if own.folds:
                reasons.append(tr("leave too few samples to fit the model"))
            elif fitted.covariates.wanted or fitted.nodata_because:
                reasons.append(tr("lie on a raster's NoData cells"))
            self._log.warn(
                tr(
                    "Validation leaves out {lost:,} of {count:,} points, which {reasons}.",
                    lost=lost,
                    count=len(own.measured),
                    reasons=self.lost_because or separated(reasons, tr(", or ")),
                )
            )

    def bounded(self, validation: Validation) -> Validation:
        return replace(validation, prediction=self._fitted.bounds.apply(validation.prediction))
