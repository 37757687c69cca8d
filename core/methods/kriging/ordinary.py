"""Ordinary kriging at points."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...data.samples import Samples, Targets, as_targets
from ...data.transforms import Estimate
from ...geometry.neighbourhood import Neighbourhood
from ...runtime.arrays import Array, random_subset, rows_or_all
from ...runtime.monitor import UNWATCHED, Monitor, Quiet
from ...runtime.translation import tr
from ...uncertainty.prediction import Prediction
from ...uncertainty.scale import OutputScale
from ...validation.cross_validation import with_calibrated_shape
from ...validation.matching import ExpectedError
from ...validation.method import PointModel
from ...validation.skill import warn_if_worse_than_mean
from ...validation.splits import folds_for
from ...variogram.forms import Form
from ...variogram.kriging_system import KrigingTargets, Solver, Support
from ...variogram.models import Covariance, Variogram
from ...variogram.selection import FLAT, VariogramFit, VariogramFitting
from ...variogram.transform_choice import modelled_samples
from .censored import CensoredFit
from .setup import KrigingSettings, agreed_transform, build_solver, check_given, kriging_error

ORDINARY = tr("Ordinary kriging")
# The samples that are left out to test a given variogram.
_CHECKED = 200


@dataclass(frozen=True)
class OrdinaryKriging(KrigingSettings):
    """Kriging at points, with an unknown mean that is constant within the neighbourhood.

    The model has the `variogram` that was used, and `weights(location)` for its samples at one (x,
    y).

    `help(soilmapper.core)` has the settings that methods share, and the use of a fitted model.
    """

    calibrates: bool = True

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> KrigingModel:
        variogram = self.given_variogram()
        samples, modelled, transform = modelled_samples(
            samples, agreed_transform(self.transform, variogram), monitor
        )
        scale = OutputScale(transform, self.back_transform, self.confidence)
        neighbourhood = self.neighbourhood.resolved(len(samples))
        fitted = None
        if variogram is None:
            fitted = VariogramFitting(seed=self.seed).fit_prepared(modelled, transform, monitor)
            variogram = fitted.variogram
        elif np.ptp(modelled.values):
            check_given(variogram, modelled, scale, monitor)
        else:
            variogram = replace(FLAT, scale=variogram.scale)

        start = CensoredFit(samples, modelled.values, variogram, fitted)
        samples, values, variogram, fitted, non_detects = start.by_likelihood(
            transform, None, self.seed, monitor
        )

        # Centring keeps the precision of coordinates in the millions and of values far from 0.
        origin, centre = modelled.coordinates[0], float(np.median(values))
        solver, used = build_solver(
            modelled.coordinates - origin,
            values - centre,
            np.ones((len(samples), 1)),
            variogram.on_scale(transform.name),
            neighbourhood,
            monitor,
            non_detects,
        )
        model = KrigingModel(samples, used, fitted, neighbourhood, scale, solver, origin, centre)
        if fitted and self.calibrates:
            return with_calibrated_shape(model, self.seed, monitor)
        if self.calibrates and not isinstance(monitor, Quiet):
            rows, values = (
                random_subset(len(samples), _CHECKED, 0),
                scale.measurements(samples.values),
            )
            errors = model.leave_one_out(rows, monitor).value - values[rows]
            warn_if_worse_than_mean(errors, values.mean() - values[rows], monitor)
        return model


@dataclass(frozen=True)
class RefittedKriging:
    """Ordinary kriging whose variogram is fitted within one family, as is quick enough in folds."""

    method: OrdinaryKriging
    form: Form

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> KrigingModel:
        _, modelled, transform = modelled_samples(samples, self.method.transform, monitor)
        fitting = VariogramFitting(seed=self.method.seed)
        fitted = fitting.fit_prepared(modelled, transform, monitor, form=self.form)
        return replace(self.method, variogram=fitted.variogram).fit(samples, monitor)


@dataclass(frozen=True, eq=False)
class KrigingModel(PointModel):
    """`variogram` is the model really used; `fitted` tells how it was chosen, if it was."""

    samples: Samples
    variogram: Variogram
    fitted: VariogramFit | None
    neighbourhood: Neighbourhood
    scale: OutputScale
    solver: Solver
    origin: Array
    centre: float

    @property
    def covariance(self) -> Covariance:
        return self.solver.system.covariance

    @property
    def sites(self) -> Array:
        """The places whose measurements shape the map."""
        return self.samples.coordinates

    @property
    def folds(self) -> int:
        """The non-detects' values rest on their neighbours, and must be found again without."""
        return folds_for(len(self.samples)) if self.solver.system.non_detects else 0

    @property
    def expected_error(self) -> ExpectedError | None:
        return kriging_error(self.variogram, self.neighbourhood)

    def predict(
        self, targets: Targets | Array, uncertainty: bool = True, monitor: Monitor = UNWATCHED
    ) -> Prediction:
        request = self.request(as_targets(targets).coordinates)
        if uncertainty or self.scale.corrects_bias:
            return self.scale.prediction(self.estimate(request, monitor))
        return self.value_only(request, monitor)

    def leave_one_out(self, rows: Array | None = None, monitor: Monitor = UNWATCHED) -> Prediction:
        rows = rows_or_all(rows, len(self.samples))
        return self.scale.prediction(self.restored(self.solver.leave_one_out(rows, monitor)))

    def refit(self, samples: Samples, monitor: Monitor) -> KrigingModel:
        """With the same variogram, which is hardly changed by the samples of one fold."""
        variogram, scale = self.variogram if self.variogram.sill else None, self.scale
        scales = scale.transform.name, scale.back_transform, scale.confidence
        return OrdinaryKriging(variogram, self.neighbourhood, *scales).fit(samples, monitor)

    def weights(self, location: Array, support: Support | None = None) -> Array:
        """The weight of each of `samples` in the estimate at one (x, y)."""
        request = self.request(np.reshape(location, (1, 2)), support)
        return self.solver.weights(request, np.ones(1), UNWATCHED)

    def request(self, coordinates: Array, support: Support | None = None) -> KrigingTargets:
        system, points = self.solver.system, coordinates - self.origin
        drift = np.tile(system.drift[0], (len(points), 1))
        return (
            KrigingTargets(points, drift, support) if support else system.at_points(points, drift)
        )

    def estimate(self, request: KrigingTargets, monitor: Monitor) -> Estimate:
        """On the modelled scale."""
        return self.restored(self.solver.estimate(request, monitor))

    def value_only(self, request: KrigingTargets, monitor: Monitor) -> Prediction:
        return self.scale.value_only(self.solver.values(request, monitor) + self.centre)

    def restored(self, estimate: Estimate) -> Estimate:
        """Undo the centring, and the stand-in model of constant data."""
        kept = float(self.variogram.sill > 0)
        return Estimate(
            estimate.value + self.centre, estimate.variance * kept, estimate.smoothing * kept
        )
