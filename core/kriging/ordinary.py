"""Ordinary kriging at points."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from .. import blas
from ..arrays import Array, diagonal, random_subset
from ..errors import InputError
from ..method import Prediction
from ..monitor import UNWATCHED, Monitor
from ..preparation import modelled_samples
from ..samples import Samples, Targets, as_targets
from ..transforms import Estimate, OutputScale, Transform
from ..variogram.forms import Spacing
from ..variogram.models import Covariance, Variogram
from ..variogram.notation import parse_variogram
from ..variogram.selection import (
    FLAT,
    RELIABLE_SAMPLES,
    VariogramFit,
    VariogramFitting,
    warn_if_inadmissible,
)
from .neighbourhood import Neighbourhood
from .stability import stable_solver
from .system import PointSupport, Request, Solver, Support, System


@dataclass(frozen=True)
class OrdinaryKriging:
    """Settings. `variogram` is a model or its text; None has one fitted."""

    variogram: Variogram | str | None = None
    neighbourhood: Neighbourhood = field(default_factory=Neighbourhood)
    transform: str = "auto"
    back_transform: str = "mean"
    confidence: float = 0.9
    seed: int = 0

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> KrigingModel:
        given = self.variogram
        variogram = parse_variogram(given) if isinstance(given, str) else given
        samples, modelled, transform = modelled_samples(
            samples, self._transform_name(variogram), monitor
        )
        scale = OutputScale(transform, self.back_transform, self.confidence)
        neighbourhood = self.neighbourhood.resolved(len(samples))
        is_constant = np.ptp(modelled.values) == 0
        fitted = None
        if variogram is None:
            fitted = VariogramFitting(seed=self.seed).fit_prepared(modelled, transform, monitor)
            variogram = fitted.variogram
        elif not is_constant:
            _check_given(variogram, modelled, scale, monitor)

        # Centring keeps the precision of coordinates in the millions and of values far from 0.
        origin, centre = modelled.coordinates[0], float(np.median(modelled.values))
        # Any valid model returns a constant unchanged, whereas one of zero sill is singular.
        working = FLAT.with_nugget(1) if is_constant else variogram
        system = System(
            modelled.coordinates - origin,
            modelled.values - centre,
            np.ones((len(samples), 1)),
            Covariance(working, diagonal(samples.coordinates)),
        )
        with blas.single_threaded():
            solver = stable_solver(system, neighbourhood, monitor)
        used = FLAT if is_constant else solver.system.covariance.variogram
        used = replace(used, scale=variogram.scale if transform.name == "none" else transform.name)
        return KrigingModel(samples, used, fitted, neighbourhood, scale, solver, origin, centre)

    def _transform_name(self, variogram: Variogram | None) -> str:
        if variogram is None:
            return self.transform
        if self.transform == "auto":
            return variogram.scale or "none"
        if variogram.scale not in (None, self.transform):
            raise InputError(
                f"The variogram belongs to the scale '{variogram.scale}', but the transform is "
                f"'{self.transform}'. Set the transform to 'auto' or '{variogram.scale}', or give "
                "a model for that scale."
            )
        return self.transform


def _check_given(
    variogram: Variogram, modelled: Samples, scale: OutputScale, monitor: Monitor
) -> None:
    if variogram.sill == 0:
        raise InputError(
            "The variogram is zero everywhere, but the values vary. Give a sill above zero, or "
            "leave the variogram empty to have one fitted."
        )
    warn_if_inadmissible(variogram, monitor)
    nearest = Spacing.of(modelled.coordinates).nearest
    if 0 < variogram.practical_range < nearest / 20:
        monitor.warn(
            f"The variogram's range ends at {variogram.practical_range:.3g}, but neighbouring "
            f"samples lie about {nearest:.3g} apart, so the map will be flat. Check its unit: for "
            "longitude/latitude it is metres."
        )
    # The variance that samples should show is the mean semivariance among them.
    points = modelled.coordinates[random_subset(len(modelled), 200, 0)]
    first, second = np.triu_indices(len(points), 1)
    expected = float(variogram.semivariance(points[first] - points[second]).mean())
    found = float(modelled.values.var(ddof=1))
    tolerated = 4 if len(modelled) >= RELIABLE_SAMPLES else 30
    if not found / tolerated < expected < found * tolerated:
        harm = "Check its units, and whether it needs a prefix such as 'log:'."
        if scale.corrects_bias:
            harm = "The back-transformed mean will be biased too; the median will not."
        monitor.warn(
            f"The variogram implies a variance of {expected:.3g} among the samples, but theirs is "
            f"{found:.3g}, so the uncertainty will be wrong. {harm} Leave the variogram empty to "
            "have one fitted."
        )


@dataclass(frozen=True, eq=False)
class KrigingModel:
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
    def transform(self) -> Transform:
        return self.scale.transform

    def predict(
        self, targets: Targets | Array, uncertainty: bool = True, monitor: Monitor = UNWATCHED
    ) -> Prediction:
        request = self.request(as_targets(targets).coordinates)
        if uncertainty or self.scale.corrects_bias:
            return self.scale.prediction(self.estimate(request, monitor))
        return self.value_only(request, monitor)

    def leave_one_out(self, rows: Array | None = None, monitor: Monitor = UNWATCHED) -> Prediction:
        rows = np.arange(len(self.samples)) if rows is None else rows
        return self.scale.prediction(self.restored(self.solver.leave_one_out(rows, monitor)))

    def weights(self, location: Array, support: Support | None = None) -> Array:
        """The weight of each of `samples` in the estimate at one (x, y)."""
        request = self.request(np.reshape(location, (1, 2)), support)
        return self.solver.weights(request, np.ones(1), UNWATCHED)

    def for_points(self) -> KrigingModel:
        return self

    def on_output_scale(self, values: Array) -> Array:
        return self.scale.measurements(values)

    def request(self, coordinates: Array, support: Support | None = None) -> Request:
        drift = np.ones((len(coordinates), 1))
        return Request(coordinates - self.origin, drift, support or PointSupport(self.covariance))

    def estimate(self, request: Request, monitor: Monitor) -> Estimate:
        """On the modelled scale."""
        return self.restored(self.solver.estimate(request, monitor))

    def value_only(self, request: Request, monitor: Monitor) -> Prediction:
        return self.scale.value_only(self.solver.values(request, monitor) + self.centre)

    def restored(self, estimate: Estimate) -> Estimate:
        """Undo the centring, and the stand-in model of constant data."""
        kept = float(self.variogram.sill > 0)
        return Estimate(
            estimate.value + self.centre, estimate.variance * kept, estimate.smoothing * kept
        )
