"""A Gaussian process with covariates: samples count by their nearness and by their covariates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...data.covariates import Covariate, complete_samples
from ...data.samples import Samples, Targets, as_targets
from ...data.transforms import Estimate
from ...runtime import blas
from ...runtime.arrays import Array, rows_or_all
from ...runtime.monitor import UNWATCHED, Monitor
from ...runtime.translation import tr
from ...uncertainty.prediction import Prediction
from ...uncertainty.scale import OutputScale
from ...validation.method import PointModel
from ...variogram.likelihood import EXACT_SAMPLES, independent_groups
from ...variogram.transform_choice import modelled_samples
from ..regression.sampled import SampledCovariates
from .features import Features, Sites
from .kernel import Kernel
from .system import BlendedSystems, System, build_system

# With fewer samples for each parameter, the parameters would flatter a cross-validation.
_SAMPLES_FOR_PARAMETER = 30
_GROUPS_IN_LEAVE_ONE_OUT = 5


@dataclass(frozen=True)
class GaussianProcess:
    """Settings. The map smooths the samples: it does not pass through them.

    If it `is_linear`, the covariates only make a linear drift with shrunken coefficients.
    """

    covariates: Sequence[Covariate] | None = None
    transform: str = "auto"
    back_transform: str = "mean"
    confidence: float = 0.9
    seed: int = 0
    is_linear: bool = False

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> GaussianProcessModel:
        samples, given = complete_samples(
            samples, self.covariates, monitor, tr("a Gaussian process")
        )
        samples, modelled, transform = modelled_samples(samples, self.transform, monitor, given)
        covariates = SampledCovariates.of(samples, given, monitor)
        features = Features.of(samples, covariates, by_rank=not self.is_linear)
        kernel = Kernel.at_prior(features.owners, len(features.curves), self.is_linear)
        scale = OutputScale(transform, self.back_transform, self.confidence)
        centre = float(np.median(modelled.values))
        unit = float(np.std(modelled.values - centre))
        start = GaussianProcessModel(samples, scale, features, kernel, centre, unit, self.seed)
        return start.with_kernel_of(np.arange(len(samples)), monitor)


@dataclass(frozen=True, eq=False)
class GaussianProcessModel(PointModel):
    """The `kernel` is for values in `unit`s from the `centre`, on the modelled scale."""

    samples: Samples
    scale: OutputScale
    features: Features
    kernel: Kernel
    centre: float
    unit: float
    seed: int

    @property
    def used_covariates(self) -> list[int]:
        return list(self.features.covariates.columns)

    @cached_property
    def sites(self) -> Sites:
        table = self.features.covariates.table(self.samples)[1]
        return self.features.sites(self.samples.coordinates, table)

    def predict(
        self, targets: Targets | Array, uncertainty: bool = True, monitor: Monitor = UNWATCHED
    ) -> Prediction:
        targets = as_targets(targets)
        is_known, table = self.features.covariates.table(targets)
        sites = self.features.sites(targets.coordinates[is_known], table)
        has_variance = uncertainty or self.scale.corrects_bias
        estimate = self._restored(self._system.predict(sites, has_variance, monitor))
        if not has_variance:
            return self.scale.value_only(estimate.value).scattered(is_known)
        return self.scale.prediction(estimate).scattered(is_known)

    def leave_one_out(self, rows: Array | None = None, monitor: Monitor = UNWATCHED) -> Prediction:
        """In closed form. Among few samples, each takes a kernel that was fitted without it."""
        rows = rows_or_all(rows, len(self.samples))
        if not self._is_refitted:
            return self.scale.prediction(self._restored(self._system.leave_one_out(rows, monitor)))
        order = np.random.default_rng(self.seed).permutation(len(self.samples))
        groups, found = order % _GROUPS_IN_LEAVE_ONE_OUT, np.empty((2, len(rows)))
        for group in np.unique(groups[rows]):
            model = self.with_kernel_of(np.flatnonzero(groups != group), monitor)
            is_own = groups[rows] == group
            found[:, is_own] = model._system.leave_one_out(rows[is_own], monitor)
        return self.scale.prediction(self._restored(found))

    def refit(self, samples: Samples, monitor: Monitor) -> GaussianProcessModel:
        model = replace(self, samples=samples)
        return (
            model.with_kernel_of(np.arange(len(samples)), monitor) if self._is_refitted else model
        )

    def with_kernel_of(self, rows: Array, monitor: Monitor) -> GaussianProcessModel:
        """With the kernel that is fitted to those of its samples."""
        sites, values = self.sites.rows(rows), self._values[rows]
        groups = independent_groups(sites.positions, self.seed)
        with blas.single_threaded():
            return replace(self, kernel=self.kernel.fitted(sites, values, groups, monitor))

    @property
    def _is_refitted(self) -> bool:
        enough = _SAMPLES_FOR_PARAMETER * len(self.kernel.logarithms)
        return len(self.samples) <= min(enough, EXACT_SAMPLES)

    @property
    def _values(self) -> Array:
        return (self.transform.forward(self.samples.values) - self.centre) / (self.unit or 1)

    @cached_property
    def _system(self) -> System | BlendedSystems:
        with blas.single_threaded():
            return build_system(self.kernel, self.sites, self._values, self.seed)

    def _restored(self, found: Array) -> Estimate:
        variances = self.unit**2 * found[1]
        return Estimate(self.centre + self.unit * found[0], variances, variances)
