"""The thin plate spline: a plane plus a term in r^2 log r for each sample.

That is kriging with a linear trend, under a covariance which differs from r^2 log r by a constant
and a multiple of r^2. The trend cancels both, and they make the matrix positive definite, so the
kriging solvers serve. Smoothing is then a nugget that the predictions filter out.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ...data.samples import Samples, Targets
from ...geometry.neighbourhood import (
    AUTOMATIC_GLOBAL_SAMPLES,
    AUTOMATIC_NEIGHBOURS,
    Neighbourhood,
    require_neighbourhood,
)
from ...geometry.ties import nearest_others
from ...runtime import blas
from ...runtime.arrays import Array, diagonal, random_subset
from ...runtime.errors import InputError
from ...runtime.monitor import UNWATCHED, Monitor
from ...runtime.translation import tr
from ...runtime.wording import sentences
from ...uncertainty.prediction import Prediction
from ...variogram.forms import Spacing
from ...variogram.kriging_system import KrigingTargets, PointSupport, SingularSystemError, System
from ...variogram.models import Covariance, Structure, Variogram
from ...variogram.transform_choice import modelled_samples
from ..kriging.stability import plain_solver
from ..regression.restraint import CAUTIOUS_REACH
from .model import InterpolatedModel, Interpolation, Refitting

_PLANE_TERMS = 3
_MOST_JUDGED = 1000
# At the first an exact spline may overshoot by the values' range, and at the second by several.
SUSPECT_STEEPNESS, _WILD_STEEPNESS = 20, 100
CLOSE_SAMPLES = tr("Some samples lie very close together but differ greatly in value.")
# In squared distances between neighbouring samples; less is as good as none.
_LEAST_SMOOTHING = 1e-3


@dataclass(frozen=True)
class Spline(Interpolation):
    """The thin plate spline, which needs samples that do not all lie on one line.

    `smoothing` is that of scipy's `RBFInterpolator`, in squared units of distance. 'auto' has it
    chosen by cross-validation. None passes through the samples, unless nearly coincident samples
    would make the surface swing wildly; 0 does so even then.

    `help(soilmapper.core)` has the settings that methods share, and the use of a fitted model.
    """

    smoothing: float | str | None = None

    def __post_init__(self) -> None:
        given = self.smoothing
        if given not in (None, "auto") and (isinstance(given, str) or not 0 <= given < math.inf):
            raise InputError(
                tr(
                    "The smoothing must be 'auto' or a number of zero or more, not {given}.",
                    given=given,
                )
            )

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> InterpolatedModel[ThinPlate]:
        samples, modelled, transform = modelled_samples(samples, self.transform, monitor)
        pinned = replace(self, transform=transform.name)
        surface = pinned.surface(modelled, monitor)
        pinned = replace(pinned, smoothing=surface.smoothing)
        refitting = Refitting(pinned.surface, False, surface.leave_one_out)
        return self.calibrated(samples, transform, surface, refitting, monitor)

    def surface(self, modelled: Samples, monitor: Monitor) -> ThinPlate:
        """Of samples already transformed. Its slopes go on without end, so logarithms are held."""
        plate = self._plate(modelled, monitor)
        if self.transform in ("log", "log10") and self.back_transform != "none":
            margin = CAUTIOUS_REACH * float(np.ptp(modelled.values))
            plate.limits = modelled.values.min() - margin, modelled.values.max() + margin
        return plate

    @blas.single_threaded()
    def _plate(self, modelled: Samples, monitor: Monitor) -> ThinPlate:
        nearest = Spacing.of(modelled.coordinates).nearest
        _require_plane(modelled.coordinates, nearest)
        require_neighbourhood(self.neighbourhood)
        given = self.neighbourhood
        if 0 < (given.maximum or 0) < _PLANE_TERMS:
            raise InputError(
                tr(
                    "A spline needs {minimum} neighbours to determine its plane, and is erratic "
                    "with fewer than 12. Raise the maximum number of neighbours, or leave it "
                    "empty.",
                    minimum=_PLANE_TERMS,
                )
            )
        neighbourhood = replace(given, minimum=max(given.minimum, _PLANE_TERMS))
        if len(modelled) > AUTOMATIC_GLOBAL_SAMPLES:
            neighbourhood = neighbourhood.by_default(AUTOMATIC_NEIGHBOURS)
        neighbourhood = neighbourhood.resolved(len(modelled))
        steepest = 0 if self.smoothing else steepness(modelled)
        if self.smoothing is None and steepest > _WILD_STEEPNESS:
            monitor.warn(
                sentences(
                    CLOSE_SAMPLES,
                    tr(
                        "A spline through them would swing far beyond the data range, so it was "
                        "stabilised by smoothing, chosen by cross-validation. Give a smoothing of "
                        "0 to pass through the samples anyway."
                    ),
                )
            )
        elif not isinstance(self.smoothing, str):
            if steepest > SUSPECT_STEEPNESS:
                monitor.warn(
                    sentences(
                        CLOSE_SAMPLES,
                        tr(
                            "The spline may swing far beyond the data range. Use smoothing to "
                            "prevent this."
                        ),
                    )
                )
            try:
                return ThinPlate(modelled, self.smoothing or 0.0, neighbourhood, monitor)
            except SingularSystemError:
                monitor.warn(
                    tr(
                        "Some samples lie too close together for the spline to be solved. It was "
                        "stabilised by smoothing, chosen by cross-validation."
                    )
                )
        return _best_smoothed(modelled, nearest, neighbourhood, self.seed, monitor)


class _Plate(Structure):
    """The limit of Matern's model with a kappa of 1, as its range grows."""

    def correlation(self, reduced_distance: Array) -> Array:
        squares = np.square(reduced_distance, out=reduced_distance)
        result = np.log(squares + 1e-300)
        result -= 1
        result *= squares
        result += 1
        return result


class ThinPlate:
    def __init__(
        self, samples: Samples, smoothing: float, neighbourhood: Neighbourhood, monitor: Monitor
    ) -> None:
        self.smoothing, self.neighbourhood = smoothing, neighbourhood
        self.limits = -math.inf, math.inf
        self._origin, self._size = samples.coordinates.mean(axis=0), diagonal(samples.coordinates)
        self._centre = float(np.median(samples.values))
        reach = 2 * self._size
        # Beyond this the surface is its plane, to rounding.
        nugget = min(2 * smoothing / reach**2, 1e6) if smoothing > 1e-30 * reach**2 else 0
        model = Variogram((Structure("Nug", nugget), _Plate("Mat", 1, reach, kappa=1)))
        points = samples.coordinates - self._origin
        values, covariance = samples.values - self._centre, Covariance(model, reach)
        system = System(points, values, self._plane(points), covariance)
        self._solver = plain_solver(system, neighbourhood, monitor)

    def predict(
        self, targets: Targets, uncertainty: bool = True, monitor: Monitor = UNWATCHED
    ) -> Prediction:
        points = targets.coordinates - self._origin
        support = PointSupport(self._solver.system.covariance, is_exact=False)
        request = KrigingTargets(points, self._plane(points), support)
        return Prediction(
            np.clip(self._solver.values(request, monitor) + self._centre, *self.limits)
        )

    def leave_one_out(self, rows: Array, monitor: Monitor) -> Prediction:
        """NaN for a sample without which the others lie on a line."""
        terms = self._solver.system.drift
        leverages = np.einsum("ij,ij->i", terms[rows] @ np.linalg.inv(terms.T @ terms), terms[rows])
        values, is_spare = np.full(len(rows), np.nan), leverages < 1 - 1e-6
        if is_spare.any():
            values[is_spare] = self._solver.leave_one_out(rows[is_spare], monitor).value
        return Prediction(np.clip(values + self._centre, *self.limits))

    def _plane(self, points: Array) -> Array:
        return np.column_stack([np.ones(len(points)), points / self._size])


def _require_plane(points: Array, nearest: float) -> None:
    widths = np.linalg.svd(points - points.mean(axis=0), compute_uv=False) / math.sqrt(len(points))
    if len(points) < _PLANE_TERMS or widths[1] < min(nearest / 4, widths[0] / 20):
        raise InputError(
            tr(
                "The samples lie on one line (are collinear), or nearly so, and a spline cannot "
                "estimate the slope across that line. Use inverse distance weighting or kriging, "
                "or add samples beside the line."
            )
        )


def steepness(samples: Samples) -> float:
    """How often the slope of the steepest pair would cross the values' range in a mean spacing."""
    points, values = samples.coordinates, samples.values
    nearest, distances = nearest_others(points)
    slope = float((np.abs(values - values[nearest]) / np.maximum(distances, 1e-150)).max())
    return slope * diagonal(points) / math.sqrt(len(points)) / (float(np.ptp(values)) or 1)


def _best_smoothed(
    samples: Samples, nearest: float, neighbourhood: Neighbourhood, seed: int, monitor: Monitor
) -> ThinPlate:
    """By the least leave-one-out error: in powers of ten, and then between the best of those."""
    rows = random_subset(len(samples), _MOST_JUDGED, seed)
    # Rounding must not decide among surfaces that are all exact.
    negligible = (1e-7 * np.ptp(samples.values)) ** 2

    @cache
    def error(exponent: float) -> float:
        try:
            errors = plate(exponent).leave_one_out(rows, monitor).value - samples.values[rows]
        except SingularSystemError:
            return math.inf
        errors = errors[np.isfinite(errors)]
        return max(float(errors @ errors) / max(len(errors), 1), negligible)

    def best_of(exponents: list[float]) -> float:
        """The smoothest of those that only rounding tells apart, as with four samples."""
        least = min(map(error, exponents))
        return max(at for at in exponents if error(at) <= least * (1 + 1e-7))

    def plate(exponent: float) -> ThinPlate:
        return ThinPlate(samples, nearest**2 * 10**exponent, neighbourhood, monitor)

    # At the upper end the surface is hardly more than a plane through the whole neighbourhood.
    most = 2 * (diagonal(samples.coordinates) / nearest) ** 2 * len(samples)
    most = most if neighbourhood.is_global else min(most, 2 * (neighbourhood.maximum or 100) ** 2)
    # On a grid the upper end may be a power of ten, but for rounding.
    best = best_of(np.arange(math.log10(_LEAST_SMOOTHING), math.log10(most) - 1e-6).tolist())
    return plate(best_of([best - 1 / 3, best, best + 1 / 3]))
