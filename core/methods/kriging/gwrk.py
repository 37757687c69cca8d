"""Geographically weighted regression kriging: a local regression, plus its kriged residuals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, Callable, NamedTuple, cast

import numpy as np

from ...data.samples import Samples, Targets, as_targets
from ...data.transforms import Estimate
from ...geometry.ties import median_spacing
from ...runtime.arrays import Array
from ...runtime.errors import InputError, require_positive
from ...runtime.monitor import UNWATCHED, Monitor, Postponed, Quiet
from ...runtime.translation import tr
from ...uncertainty.shape_fitting import HeldOut
from ...validation.out_of_fold import predict_out_of_fold
from ...validation.splits import Splits, Splitting, folds_for
from ...variogram.forms import Form
from ..regression.drift import DriftTerms, residuals_of
from ..regression.equation import Equation
from ..regression.local import MOST_TERMS, LocalFit, LocalRegression
from .bandwidth import Trial, choose
from .residual import RegressionKriging
from .residual_model import ResidualModel

_FOLDS, _ENOUGH_FOR_INFLATION = 5, 1000


class _Refit(NamedTuple):
    """A method that is just its `fit`."""

    fit: Callable[..., GwrkModel]


@dataclass(frozen=True)
class Gwrk(RegressionKriging):
    """Geographically weighted regression kriging, for effects that change across the map.

    The drift's coefficients are fitted around each place, with Gaussian weights whose standard
    deviation is the `bandwidth`, a distance. None chooses it by cross-validation. It is then
    infinite, which gives `RegressionKriging`, unless a local regression is clearly better.

    `drift` and `residual_scale` are as for `RegressionKriging`. But under the shape 'auto' the
    local drift is linear, unless squares clearly help. It also takes back a covariate that the
    screening dropped if that clearly helps, as when its effect changes its sign.

    The model has the `bandwidth`, and `local_coefficients(targets)` with their `coefficient_names`.
    Its validation chooses the bandwidth again in every fold.

    `help(soilmapper.core)` has the settings that methods share, and the use of a fitted model.
    """

    bandwidth: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(tr("bandwidth"), self.bandwidth)

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> GwrkModel:
        postponed, settings = Postponed(monitor), _values(self, RegressionKriging)
        stationary = RegressionKriging(**{**settings, "calibrates": False}).fit(samples, postponed)
        self._require_wide_bandwidth(stationary.samples)
        model = self._fit(stationary, samples, None, monitor)
        if model.local is None:
            postponed.tell()
            model = model.with_scale(self._calibrated(stationary, monitor).scale)
        else:
            model = self._calibrated(model, monitor)
        in_folds = replace(self, transform=model.transform.name, calibrates=False)
        form = model.fitted.chosen.form if model.fitted else None
        return replace(model, pinned=_Refit(partial(in_folds._refit, stationary, form)))

    def _refit(
        self, whole: ResidualModel, form: Form | None, samples: Samples, monitor: Monitor
    ) -> GwrkModel:
        """The bandwidth is chosen again, so the local residuals' variogram keeps only its form."""
        stationary = cast("ResidualModel", whole.refit(samples, monitor))
        return self._fit(stationary, samples, form, monitor)

    def _fit(
        self, stationary: ResidualModel, samples: Samples, form: Form | None, monitor: Monitor
    ) -> GwrkModel:
        """`stationary` is the regression kriging of these samples."""
        splitting = Splitting("matched", _FOLDS, seed=self.seed)
        splits = splitting.split(stationary.samples, None, monitor)
        drift, bandwidth, trials = choose(
            stationary, self.drift, self.bandwidth, splits, self.seed, monitor
        )
        if bandwidth is None:
            return GwrkModel(**_values(stationary), stationary=stationary, trials=trials)
        model = replace(self, drift=drift)._at_bandwidth(bandwidth, form, 1.0, samples, monitor)
        # For calibration, the bandwidth and the variogram stay fixed.
        fixed = partial(cast("Gwrk", model.pinned)._at_bandwidth, bandwidth, None)
        inflation = _inflation(model, partial(fixed, 1.0), splits, monitor)
        return replace(
            model,
            pinned=_Refit(partial(fixed, inflation)),
            stationary=stationary,
            trials=trials,
            inflation=inflation,
        )

    def _at_bandwidth(
        self,
        bandwidth: float,
        form: Form | None,
        inflation: float,
        samples: Samples,
        monitor: Monitor,
    ) -> GwrkModel:
        regression = self._regression(samples, monitor)
        samples, terms = regression.samples, regression.drift.terms(regression.samples).matrix
        if terms.shape[1] > MOST_TERMS:
            raise InputError(
                tr(
                    "The drift has {terms} terms, but a local regression can have at most "
                    "{maximum}. Give fewer covariates or classes, or turn the screening on.",
                    terms=terms.shape[1],
                    maximum=MOST_TERMS,
                )
            )
        values = regression.transform.forward(samples.values)
        residuals = residuals_of(values, terms @ regression.coefficients)
        local = LocalRegression(samples.coordinates, terms, residuals, bandwidth).fit(monitor)
        model = self._kriged(regression, monitor, local.fitted, form)
        return GwrkModel(**_values(model), local=local, inflation=inflation)

    def _require_wide_bandwidth(self, samples: Samples) -> None:
        if self.bandwidth and self.bandwidth < (spacing := median_spacing(samples.coordinates)) / 2:
            raise InputError(
                tr(
                    "The bandwidth of {bandwidth:g} includes too few samples, as neighbouring "
                    "samples lie about {spacing:.4g} apart. The bandwidth is a distance, not a "
                    "number of samples, and is in metres for longitude/latitude. Give a wider "
                    "bandwidth, or leave it empty.",
                    bandwidth=self.bandwidth,
                    spacing=spacing,
                )
            )


def _values(item: Any, kind: Any = None) -> dict[str, Any]:
    """The fields of a dataclass, or just those that it has from a base of that `kind`."""
    return {field.name: getattr(item, field.name) for field in fields(kind or item)}


def _inflation(
    model: GwrkModel, fit: Callable[[Samples, Monitor], GwrkModel], splits: Splits, monitor: Monitor
) -> float:
    """A local regression follows its own samples, so their residuals understate its errors."""
    samples = model.samples
    splits = splits.at_most(_ENOUGH_FOR_INFLATION, samples.coordinates)
    found, rows = predict_out_of_fold(fit, samples, splits, Quiet(monitor), 1), splits.rows
    measured = model.on_output_scale(samples.plausible)[rows]
    measured, centre, spread, _ = HeldOut.of(measured, found, rows, model.scale)
    return max(float(np.sum((measured - centre) ** 2) / (spread @ spread or 1)), 1.0)


@dataclass(frozen=True, eq=False)
class GwrkModel(ResidualModel):
    """`coefficients` are the global ones, from which a `local` fit departs if there is one.

    `stationary` is the regression kriging of the same samples. If a search was made, the first of
    its `trials` is the best global one. The error variance is multiplied by the `inflation`.
    """

    local: LocalFit | None = None
    stationary: ResidualModel | None = None
    trials: Sequence[Trial] = ()
    inflation: float = 1.0

    @property
    def bandwidth(self) -> float:
        """It is infinite if the coefficients are the same everywhere."""
        return self.local.regression.bandwidth if self.local else math.inf

    @property
    def folds(self) -> int:
        return folds_for(len(self.samples))

    @property
    def equation(self) -> Equation:
        """That of the global regression."""
        return self.regression.equation if self.local else super().equation

    @property
    def coefficient_names(self) -> list[str]:
        return [label or tr("intercept") for label in self.equation.labels]

    def local_coefficients(self, targets: Targets | Array, monitor: Monitor = UNWATCHED) -> Array:
        """(n, terms), on the modelled scale and in the covariates' own units."""
        found = self._coefficients_at(as_targets(targets).coordinates, monitor)
        return np.asarray(found @ self.drift.design.in_raw_units()[1].T)

    def _coefficients_at(self, coordinates: Array, monitor: Monitor) -> Array:
        if self.local is None:
            return np.tile(self.coefficients, (len(coordinates), 1))
        return np.asarray(self.coefficients + self.local.regression.at(coordinates, monitor))

    def _trend(self, coordinates: Array, terms: DriftTerms, monitor: Monitor) -> Array:
        if self.local is None:
            return super()._trend(coordinates, terms, monitor)
        coefficients = self._coefficients_at(coordinates, monitor)
        return np.asarray(np.einsum("ij,ij->i", coefficients, terms.matrix))

    def _trend_error(self, coordinates: Array, rows: Array, monitor: Monitor) -> Array:
        error = self._drift_error(rows)
        return error + self.local.error(coordinates, rows, monitor) if self.local else error

    def _estimate(self, coordinates: Array, terms: DriftTerms, monitor: Monitor) -> Estimate:
        estimate = super()._estimate(coordinates, terms, monitor)
        if self.local is None:
            return estimate
        # The error is mostly detail that the kernel smooths away, so the truth varies by it.
        variance = self.inflation * estimate.variance
        return Estimate(estimate.value, variance, variance)
