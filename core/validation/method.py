"""What every mapping method is: frozen settings, whose `fit` gives a model that can `predict`."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Protocol, TypeVar

import numpy as np

from ..data.covariates import covariate_table
from ..data.samples import Samples, Targets
from ..data.transforms import Transform
from ..runtime.arrays import Array
from ..runtime.errors import InputError
from ..runtime.monitor import UNWATCHED, Monitor
from ..runtime.translation import tr
from ..uncertainty.distribution import PredictiveDistribution
from ..uncertainty.prediction import Prediction, Predictor
from ..uncertainty.reading import MapReading
from ..uncertainty.scale import OutputScale
from .matching import ExpectedError
from .out_of_fold import predict_out_of_fold
from .splits import Splits, map_splits

Own = TypeVar("Own", bound="PointModel")


class SpatialModel(ABC):
    """Whatever can be mapped: a property, classes or fractions. Threads can share it."""

    samples: Samples

    @property
    def used_covariates(self) -> list[int]:
        """The columns that its predictions need."""
        return []

    def covers(self, targets: Targets) -> Array:
        """Which of them have enough covariates for a prediction."""
        return np.isfinite(covariate_table(targets)[:, self.used_covariates]).all(axis=1)

    @abstractmethod
    def predict(
        self, targets: Targets | Array, uncertainty: bool = True, monitor: Monitor = UNWATCHED
    ) -> Prediction:
        """Without `uncertainty`, only the value is promised, and may be much quicker."""


class Model(SpatialModel):
    """A fitted method of one property. It never changes.

    Attributes
    ----------
    samples : Samples
        Those that it rests on, in the property's units.
    scale : OutputScale
        The transform, the back-transform, and the shape of the predictive distribution.
    """

    scale: OutputScale

    @property
    def transform(self) -> Transform:
        """The scale on which the property is modelled."""
        return self.scale.transform

    def distribution(
        self, targets: Targets | Array, monitor: Monitor = UNWATCHED
    ) -> PredictiveDistribution:
        """The predictive distribution at the targets, with its `cdf` and `quantile`."""
        found = self.predict(targets, True, monitor)
        if found.uncertainty is None:
            raise InputError(tr("For a distribution, fit this model with `calibrates=True`."))
        return MapReading(self.scale).distribution(found)

    @abstractmethod
    def leave_one_out(self, rows: Array | None = None, monitor: Monitor = UNWATCHED) -> Prediction:
        """Each of `samples` (or of those `rows`) predicted from the others.

        This flatters a map from clustered samples, which `validate` does not.
        """

    @abstractmethod
    def for_points(self) -> PointModel:
        """The model whose predictions can be compared with measurements at points."""

    def on_output_scale(self, values: Array) -> Array:
        """Measurements on the scale of the predictions; NaN where that scale has no such value."""
        return self.scale.measurements(values)


class PointModel(Model):
    """One that predicts at points, and so can be cross-validated."""

    # Whether its `leave_one_out` fits the model again for every sample.
    refits_singly: ClassVar[bool] = False

    @property
    def folds(self) -> int:
        """The random folds in which evenly spread samples are left out; 0 for one at a time."""
        return 0

    @property
    def expected_error(self) -> ExpectedError | None:
        """How its error depends on where the samples lie, if it can tell that without values."""
        return None

    def for_points(self: Own) -> Own:
        return self

    def with_scale(self: Own, scale: OutputScale) -> Own:
        other = copy.copy(self)
        object.__setattr__(other, "scale", scale)
        return other

    def splits(self, area: Array | None, seed: int, monitor: Monitor) -> Splits:
        """Those that tell the error of its map over the `area`."""
        return map_splits(self.samples, area, seed, not self.folds, monitor, self.expected_error)

    def out_of_fold(self, splits: Splits, monitor: Monitor, threads: int | None) -> Prediction:
        """For each of `splits.rows`, as the map would be without the samples that are held out."""
        found = predict_out_of_fold(
            self.refit, self.samples, splits, monitor, threads, self.leave_one_out
        )
        return self.scale.with_interval(found) if self.scale.shape.mapping else found

    def refit(self, samples: Samples, monitor: Monitor) -> Predictor:
        """To some of its samples, with its own transform. It needs no shape of its own.

        A model that has its own `out_of_fold` does without this.
        """
        raise NotImplementedError


Fitted = TypeVar("Fitted", bound=Predictor, covariant=True)


class Method(Protocol[Fitted]):
    """Frozen settings."""

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> Fitted: ...


# Comparing and blending need no more of a model than its predictions.
AnyMethod = Method[Predictor]


def predict_by_one_of(
    models: Sequence[tuple[Predictor, bool]], monitor: Monitor, part: tuple[int, Targets]
) -> Prediction:
    """By the model of that number, with its uncertainty or not. A cluster can run this too."""
    number, targets = part
    model, uncertainty = models[number]
    return model.predict(targets, uncertainty, monitor)
