"""A drift plus its kriged residuals: regression kriging, OKLM and external drift.

With the drift's terms F and coefficients b, and the weights w of the residuals, the estimate is

    f'b + w'(z - F b) = w'z + d'b,    d = f - F'w.

So errors in b, of covariance V, add d'Vd to the kriging variance. To find F'w, the terms are
interpolated along with the residuals. External drift makes d zero, and needs none of this.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from ..arrays import Array
from ..errors import InputError, require_choice
from ..monitor import UNWATCHED, Monitor
from ..regression.drift import Drift, DriftTerms
from ..regression.method import DriftModel, Regression, RegressionModel
from ..samples import Samples
from ..transforms import TRANSFORMS, Estimate, OutputScale, Transform
from ..variogram.models import Variogram
from ..variogram.selection import FLAT, VariogramFit, VariogramFitting
from .coefficients import generalised_fit, least_squares_covariance
from .neighbourhood import Neighbourhood
from .setup import KrigingSettings, agreed_transform, build_solver, check_given
from .system import PointSupport, Request, Solver

RESIDUAL_SCALES = ("modelled", "original")
OKLM_NEIGHBOURS = 24
# Residuals under this share of the values are the rounding of an exact fit.
_EXACT_FIT = 1e-10


@dataclass(frozen=True)
class ResidualKriging(KrigingSettings):
    """Settings; the variogram is that of the residuals.

    They are kriged on the 'modelled' `residual_scale`, or on the 'original' one, after the drift
    has been transformed back, as Chen et al. (2012) did.
    """

    drift: Drift = field(default_factory=Drift)
    residual_scale: str = "modelled"
    # Whether the residuals have an unknown mean of their own, and whether the drift is external.
    _has_local_mean: ClassVar[bool] = True
    _is_external: ClassVar[bool] = False

    def __post_init__(self) -> None:
        require_choice("residual scale", self.residual_scale, RESIDUAL_SCALES)

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> ResidualModel:
        given = self.given_variogram()
        regression = Regression(
            self.drift, self._transform(given), self.back_transform, self.confidence
        ).fit(samples, monitor)
        samples, transform, coefficients = (
            regression.samples,
            regression.transform,
            regression.coefficients,
        )
        link, kriged = TRANSFORMS["none"], transform
        if self.residual_scale == "original":
            link, kriged = kriged, link
        if link.name != "none" and self.back_transform == "none":
            raise InputError(
                "Residuals kriged on the original scale leave nothing on the modelled one. Set the "
                "back-transform to 'mean', or the residual scale to 'modelled'."
            )
        scale = OutputScale(kriged, self.back_transform, self.confidence)
        terms, values = regression.drift.terms(samples).matrix, kriged.forward(samples.values)
        trend, slopes = _linked(link, terms @ coefficients)
        residuals = values - trend
        if np.ptp(residuals) <= _EXACT_FIT * np.abs(values).max():
            residuals = np.zeros(len(values))
        located = Samples(samples.coordinates, residuals)
        variogram, fitted = self._variogram(given, located, terms, scale, monitor)

        origin = samples.coordinates[0]
        points, constants = samples.coordinates - origin, terms[:, : int(self._has_local_mean)]
        neighbourhood = self._neighbourhood(len(samples), terms.shape[1])
        basis = None
        if self._is_external and variogram.sill:
            shift, covariance, whitening = generalised_fit(
                points, residuals, terms, variogram, self.seed, monitor
            )
            coefficients, residuals = coefficients + shift, residuals - terms @ shift
            # In a neighbourhood that was not asked for, a drift fitted locally is too erratic.
            if neighbourhood.is_global or _is_chosen(self.neighbourhood):
                basis = whitening
                _warn_of_local_drift(neighbourhood, terms.shape[1], monitor)
        if basis is None:
            carried, drift = np.column_stack([residuals, terms * slopes[:, None]]), constants
        else:
            carried, drift = residuals[:, None], terms @ basis
        solver, variogram = build_solver(points, carried, drift, variogram, neighbourhood, monitor)
        if not (self._is_external and variogram.sill):
            covariance = least_squares_covariance(
                points, terms, slopes, variogram, self.seed, monitor
            )
        pinned = replace(
            self, transform=transform.name, variogram=variogram if variogram.sill else None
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

    def _transform(self, given: Variogram | None) -> str:
        if self.residual_scale == "modelled":
            return agreed_transform(self.transform, given)
        if given is not None and given.scale not in (None, "none"):
            raise InputError(
                f"The variogram belongs to the scale '{given.scale}', but the residuals are kriged "
                "on the original one. Set the residual scale to 'modelled', or give a model in the "
                "property's units, without a prefix."
            )
        return self.transform

    def _variogram(
        self,
        given: Variogram | None,
        residuals: Samples,
        terms: Array,
        scale: OutputScale,
        monitor: Monitor,
    ) -> tuple[Variogram, VariogramFit | None]:
        if not residuals.values.any():
            return FLAT.on_scale(scale.transform.name), None
        if given is None:
            fitting = VariogramFitting(seed=self.seed)
            fitted = fitting.fit_prepared(residuals, scale.transform, monitor, terms)
            return fitted.variogram, fitted
        if given.is_unbounded and not self._has_local_mean:
            raise InputError(
                "Simple kriging of the residuals needs a variogram with a sill, which 'Lin' "
                "without a range lacks. Give another model, or use OKLM or external drift kriging."
            )
        check_given(given, residuals, scale, monitor, "residuals")
        return given.on_scale(scale.transform.name), None

    def _neighbourhood(self, samples: int, terms: int) -> Neighbourhood:
        return self.neighbourhood.resolved(samples)


@dataclass(frozen=True)
class RegressionKriging(ResidualKriging):
    """Least squares, plus simple kriging of the residuals around a mean of 0."""

    _has_local_mean: ClassVar[bool] = False


@dataclass(frozen=True)
class LocalMeansKriging(ResidualKriging):
    """OKLM: least squares, plus ordinary kriging of the residuals in a moving neighbourhood.

    With all samples as neighbours it would all but equal regression kriging, so by default it
    takes the nearest `OKLM_NEIGHBOURS`.
    """

    def _neighbourhood(self, samples: int, terms: int) -> Neighbourhood:
        given = self.neighbourhood
        if given.maximum is None:
            given = replace(given, maximum=max(OKLM_NEIGHBOURS, given.minimum))
        return given.resolved(samples)


@dataclass(frozen=True)
class ExternalDriftKriging(ResidualKriging):
    """The weights reproduce every term of the drift, which is thus fitted within the system."""

    _is_external: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require_choice("residual scale for external drift", self.residual_scale, ["modelled"])

    def _neighbourhood(self, samples: int, terms: int) -> Neighbourhood:
        given = self.neighbourhood
        if not _is_chosen(given) or given.resolved(samples).is_global:
            return given.resolved(samples)
        if given.maximum and given.maximum < terms:
            raise InputError(
                f"The drift has {terms} terms, which {given.maximum} neighbours cannot determine. "
                "Raise the maximum number of neighbours well above that, or leave it empty."
            )
        return replace(given, minimum=max(given.minimum, terms)).resolved(samples)


def _is_chosen(neighbourhood: Neighbourhood) -> bool:
    return neighbourhood.maximum is not None or neighbourhood.radius is not None


def _warn_of_local_drift(neighbourhood: Neighbourhood, terms: int, monitor: Monitor) -> None:
    if terms > 1 and not neighbourhood.is_global:
        monitor.warn(
            f"The drift's {terms} terms are fitted anew in each neighbourhood, which therefore "
            "needs at least that many samples. Where a cell differs from its neighbours, the map "
            "will be erratic and its uncertainty large. For a steadier one, leave the maximum "
            "number of neighbours and the search radius empty, or use OKLM."
        )


def _linked(link: Transform, trend: Array) -> tuple[Array, Array]:
    """The drift on the scale of the residuals, and its slope by the modelled drift."""
    return link.inverse(trend), link.inverse_slope(trend)


@dataclass(frozen=True, eq=False)
class ResidualModel(DriftModel):
    """`regression` is the drift alone, and `residuals` are its own, on the scale that is kriged.

    `link` takes the modelled drift to that scale. `basis` turns the terms into the drift of the
    kriging system, if they are external.
    """

    regression: RegressionModel
    residuals: Samples
    variogram: Variogram
    fitted: VariogramFit | None
    neighbourhood: Neighbourhood
    solver: Solver
    origin: Array
    link: Transform
    basis: Array | None

    def _estimate(self, coordinates: Array, terms: DriftTerms, monitor: Monitor) -> Estimate:
        trend, slopes = _linked(self.link, terms.matrix @ self.coefficients)
        carried, variance, smoothing = self.solver.estimate(
            self._request(coordinates, terms), monitor
        )
        kept, error = float(self.variogram.sill > 0), np.zeros(len(trend))
        if self.basis is None:
            error = self._drift_error(terms.matrix * slopes[:, None] - carried[:, 1:])
            error[variance == 0] = 0
        # On a sample, its measurement leaves no doubt.
        doubt = np.where(kept * (variance == 0), 0, terms.doubt * slopes**2)
        return Estimate(
            trend + carried[:, 0], kept * variance + error + doubt, kept * smoothing - error
        )

    def _values(self, coordinates: Array, terms: DriftTerms, monitor: Monitor) -> Array:
        residuals = self.solver.values(self._request(coordinates, terms), monitor)[:, 0]
        return np.asarray(self.link.inverse(terms.matrix @ self.coefficients) + residuals)

    def _request(self, coordinates: Array, terms: DriftTerms) -> Request:
        system = self.solver.system
        drift = terms.matrix[:, : system.drift.shape[1]]
        drift = drift if self.basis is None else drift @ self.basis
        return Request(coordinates - self.origin, drift, PointSupport(system.covariance))
