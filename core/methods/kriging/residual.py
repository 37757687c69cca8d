"""Settings and fitting of regression kriging, OKLM and external drift kriging."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import ClassVar, TypeVar

import numpy as np

from ...data.samples import Samples
from ...data.transforms import TRANSFORMS, Transform
from ...geometry.neighbourhood import AUTOMATIC_GLOBAL_SAMPLES, Neighbourhood
from ...runtime.arrays import Array
from ...runtime.errors import InputError, require_choice
from ...runtime.monitor import UNWATCHED, Monitor
from ...runtime.translation import tr
from ...uncertainty.scale import OutputScale
from ...validation.cross_validation import with_calibrated_shape
from ...validation.matching import is_even
from ...variogram.forms import Form
from ...variogram.models import Variogram
from ...variogram.selection import FLAT, VariogramFit, VariogramFitting
from ..regression.drift import Drift, residuals_of
from ..regression.method import Regression, RegressionModel
from .censored import CensoredFit
from .coefficients import generalised_fit, least_squares_covariance
from .residual_model import ResidualModel
from .setup import KrigingSettings, agreed_transform, build_solver, check_given

RESIDUAL_SCALES = ("modelled", "original")
OKLM_NEIGHBOURS = 24
Own = TypeVar("Own", bound=ResidualModel)


@dataclass(frozen=True)
class ResidualKriging(KrigingSettings):
    """Settings; the variogram is that of the residuals.

    They are kriged on the 'modelled' `residual_scale`, or on the 'original' one, after the drift
    has been transformed back, as Chen et al. (2012) did.
    """

    drift: Drift = field(default_factory=Drift)
    residual_scale: str = "modelled"
    calibrates: bool = True
    # Whether the residuals have an unknown mean of their own, and whether the drift is external.
    _has_local_mean: ClassVar[bool] = True
    _is_external: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice(tr("residual scale"), self.residual_scale, RESIDUAL_SCALES)

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> ResidualModel:
        return self._calibrated(self._kriged(self._regression(samples, monitor), monitor), monitor)

    def _regression(self, samples: Samples, monitor: Monitor) -> RegressionModel:
        transform = self._transform(self.given_variogram())
        method = Regression(self.drift, transform, self.back_transform, self.confidence)
        return method.fit(samples, monitor)

    def _kriged(
        self,
        regression: RegressionModel,
        monitor: Monitor,
        local: Array | None = None,
        form: Form | None = None,
    ) -> ResidualModel:
        """`local` is what a local regression adds to the drift at the samples.

        A variogram is fitted in that `form`, if one was chosen earlier.
        """
        samples, transform = regression.samples, regression.transform
        coefficients, (link, kriged) = regression.coefficients, self._scales(transform)
        scale = OutputScale(kriged, self.back_transform, self.confidence)
        terms, values = regression.drift.terms(samples).matrix, kriged.forward(samples.values)
        trend = terms @ coefficients + (0 if local is None else local)
        residuals, slopes = residuals_of(values, link.inverse(trend)), link.inverse_slope(trend)
        located = Samples(samples.coordinates, residuals)
        if samples.draws is not None:
            located = located.censored(None, residuals + kriged.forward(samples.draws) - values)
        neighbourhood = self._neighbourhood(samples, terms.shape[1])
        variogram, fitted = self._variogram(located, terms, scale, form, monitor)

        non_detects = None
        if link.is_identity and local is None:  # the likelihood knows only a global drift
            start = CensoredFit(samples, values, variogram, fitted)
            samples, expected, variogram, fitted, non_detects = start.by_likelihood(
                kriged, _vague(terms), self.seed, monitor
            )
            residuals = residuals + (expected - values)

        origin = samples.coordinates[0]
        points, constants = samples.coordinates - origin, terms[:, : int(self._has_local_mean)]
        basis = None
        if self._is_external and variogram.sill:
            shift, covariance, whitening = generalised_fit(
                points, residuals, terms, variogram, self.seed, monitor
            )
            coefficients, residuals = coefficients + shift, residuals - terms @ shift
            # In a neighbourhood that was not asked for, a drift fitted locally is too erratic.
            if neighbourhood.is_global or not self.neighbourhood.is_automatic:
                basis = whitening
                _warn_of_local_drift(neighbourhood, terms.shape[1], monitor)
        if basis is None:
            carried, drift = np.column_stack([residuals, terms * slopes[:, None]]), constants
        else:
            carried, drift = residuals[:, None], terms @ basis
        solver, variogram = build_solver(
            points, carried, drift, variogram, neighbourhood, monitor, non_detects
        )
        if not (self._is_external and variogram.sill):
            covariance = least_squares_covariance(
                points, terms, slopes, variogram, self.seed, monitor
            )
        pinned = replace(
            self,
            transform=transform.name,
            variogram=variogram if variogram.sill else None,
            neighbourhood=self._in_folds(neighbourhood),
            calibrates=False,
        )
        return ResidualModel(
            samples,
            transform,
            scale,
            regression.drift,
            coefficients,
            covariance,
            pinned,
            regression,
            located,
            variogram,
            fitted,
            neighbourhood,
            solver,
            origin,
            link,
            basis,
        )

    def _calibrated(self, model: Own, monitor: Monitor) -> Own:
        is_wanted = model.fitted and self.calibrates
        return with_calibrated_shape(model, self.seed, monitor) if is_wanted else model

    def _transform(self, given: Variogram | None) -> str:
        if self.residual_scale == "modelled":
            return agreed_transform(self.transform, given)
        if given is not None and given.scale not in (None, "none"):
            raise InputError(
                tr(
                    "The variogram belongs to the scale '{scale}', but the residuals are kriged "
                    "on the original scale. Set the residual scale to 'modelled', or give a model "
                    "in the property's units, without a prefix.",
                    scale=given.scale,
                )
            )
        return self.transform

    def _scales(self, transform: Transform) -> tuple[Transform, Transform]:
        """What is undone before the residuals are taken, and what after they are kriged."""
        if self.residual_scale == "modelled":
            return TRANSFORMS["none"], transform
        if transform.name != "none" and self.back_transform == "none":
            raise InputError(
                tr(
                    "Residuals kriged on the original scale give no result on the modelled scale. "
                    "Set the back-transform to 'mean', or the residual scale to 'modelled'."
                )
            )
        return transform, TRANSFORMS["none"]

    def _variogram(
        self,
        residuals: Samples,
        terms: Array,
        scale: OutputScale,
        form: Form | None,
        monitor: Monitor,
    ) -> tuple[Variogram, VariogramFit | None]:
        given = self.given_variogram()
        if not residuals.values.any():
            return FLAT.on_scale(scale.transform.name), None
        if given is None:
            fitting = VariogramFitting(seed=self.seed)
            fitted = fitting.fit_prepared(residuals, scale.transform, monitor, terms, form)
            return fitted.variogram, fitted
        if given.is_unbounded and not self._has_local_mean:
            raise InputError(
                tr(
                    "Simple kriging of the residuals needs a variogram with a sill, and 'Lin' "
                    "without a range has no sill. Give another model, or use OKLM or external "
                    "drift kriging."
                )
            )
        check_given(given, residuals, scale, monitor, tr("residuals"))
        return given.on_scale(scale.transform.name), None

    def _neighbourhood(self, samples: Samples, terms: int) -> Neighbourhood:
        return self.neighbourhood.resolved(len(samples))

    def _in_folds(self, resolved: Neighbourhood) -> Neighbourhood:
        return self.neighbourhood


@dataclass(frozen=True)
class RegressionKriging(ResidualKriging):
    """Least squares on the covariates, plus simple kriging of the residuals around a mean of 0.

    `drift` is a `Drift`, and the variogram is that of its residuals, which must have a sill. They
    are kriged on the 'modelled' `residual_scale`, or on the 'original' one, after the drift has
    been transformed back. Samples and targets carry the covariates; a target that lacks one in use
    gets NaN.

    The model has the drift's `equation`, and the `variogram` that was used.

    `help(soilmapper.core)` has the settings that methods share, and the use of a fitted model.
    """

    _has_local_mean: ClassVar[bool] = False


@dataclass(frozen=True)
class LocalMeansKriging(ResidualKriging):
    """OKLM: least squares, plus ordinary kriging of the residuals in a moving neighbourhood.

    `drift`, `residual_scale` and the model are as for `RegressionKriging`. With all samples as
    neighbours it would all but equal that, so by default it takes the nearest 24. Those would leave
    seams among uneven samples, so for them, and above 500 samples, it takes all.

    `help(soilmapper.core)` has the settings that methods share, and the use of a fitted model.
    """

    def _neighbourhood(self, samples: Samples, terms: int) -> Neighbourhood:
        given = self.neighbourhood
        is_plain = len(samples) <= AUTOMATIC_GLOBAL_SAMPLES and is_even(samples.coordinates)
        if is_plain or not given.is_automatic:
            given = given.by_default(OKLM_NEIGHBOURS)
        return given.resolved(len(samples))

    def _in_folds(self, resolved: Neighbourhood) -> Neighbourhood:
        """A part of the samples may be more or less even than all of them."""
        return resolved


@dataclass(frozen=True)
class ExternalDriftKriging(ResidualKriging):
    """Kriging whose weights reproduce every term of a drift, which is thus fitted in the system.

    `drift` and the model are as for `RegressionKriging`, but `residual_scale` must be 'modelled'.
    If the neighbourhood has a maximum or a radius, the drift is refitted around each target,
    which can be erratic.

    `help(soilmapper.core)` has the settings that methods share, and the use of a fitted model.
    """

    _is_external: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require_choice(tr("residual scale for external drift"), self.residual_scale, ["modelled"])
        super().__post_init__()

    def _neighbourhood(self, samples: Samples, terms: int) -> Neighbourhood:
        given = self.neighbourhood
        if given.is_automatic or given.resolved(len(samples)).is_global:
            return given.resolved(len(samples))
        if given.maximum and given.maximum < terms:
            raise InputError(
                tr(
                    "The drift has {terms} terms, which cannot be estimated from {maximum} "
                    "neighbours. Raise the maximum number of neighbours well above the number of "
                    "terms, or leave it empty.",
                    terms=terms,
                    maximum=given.maximum,
                )
            )
        return replace(given, minimum=max(given.minimum, terms)).resolved(len(samples))


def _vague(terms: Array) -> Array:
    """Without the constant, and so wide that a prior on their coefficients hardly matters."""
    others = terms[:, 1:] - terms[:, 1:].mean(axis=0)
    return np.asarray(2 * others / np.maximum(others.std(axis=0), 1e-12))


def _warn_of_local_drift(neighbourhood: Neighbourhood, terms: int, monitor: Monitor) -> None:
    if terms > 1 and not neighbourhood.is_global:
        monitor.warn(
            tr(
                "The drift's {terms} terms are refitted in each neighbourhood, which therefore "
                "needs at least that many samples. Where the covariates of a cell differ from "
                "those of the nearby samples, the map will be erratic and its uncertainty large. "
                "For a more stable map, leave the maximum number of neighbours and the search "
                "radius empty, or use OKLM.",
                terms=terms,
            )
        )
