"""Conditional Gaussian simulation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..data.normal_scores import NORMAL_SCORE
from ..data.samples import RELIABLE_SAMPLES, Samples, Targets, as_targets
from ..methods.kriging.ordinary import OrdinaryKriging
from ..methods.kriging.residual import ExternalDriftKriging
from ..methods.kriging.residual_model import ResidualModel
from ..methods.kriging.setup import KrigingSettings
from ..methods.regression.drift import Drift
from ..runtime import blas
from ..runtime.arrays import Array
from ..runtime.errors import InputError
from ..runtime.monitor import UNWATCHED, Monitor, Quiet
from ..runtime.translation import tr
from ..uncertainty.prediction import Prediction
from ..uncertainty.scale import OutputScale
from ..validation.method import Model
from ..variogram.models import Variogram
from .conditioning import ConditionalFields, Kriging, Trend, trend_at

# So many realisations are drawn together, or fewer if their values at the samples fill memory.
_MOST_IN_BATCH, _FEWEST_IN_BATCH, _VALUES_IN_BATCH = 100, 5, 10**7
# A spherical model with this many times the range starts as steeply as a linear one.
_SPHERICAL_OVER_LINEAR = 1.5


@dataclass(frozen=True)
class Simulation(KrigingSettings):
    """Conditional Gaussian simulation: equally likely maps that honour the samples.

    Unlike a kriged map, a realisation varies as much as the soil does. The mean is unknown, as in
    ordinary kriging. With a `drift`, which is a `Drift`, it follows the covariates as in external
    drift kriging. The variogram needs a sill. Here the transform 'auto' means 'normalscore', unless
    a variogram is given or there are under 30 samples.

    The model's `realisations(targets, count)` is an array (count, n). Its `predict` is that of the
    `kriging` whose errors are simulated.

    `help(soilmapper.core)` has the settings that methods share, and the use of a fitted model.
    """

    drift: Drift | None = None

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> SimulationModel:
        given = self.given_variogram()
        settings = replace(self, variogram=given and _valid(given, monitor))
        if self.transform == "auto" and not given and len(samples) >= RELIABLE_SAMPLES:
            settings = replace(settings, transform=NORMAL_SCORE)
        kriging = settings._kriging(samples, monitor)
        if kriging.fitted and kriging.variogram.is_unbounded:
            with_sill = [
                item
                for item in kriging.fitted.candidates
                if all(at.kind != "Lin" for at in item.variogram.spatial)
            ]
            chosen = min(with_sill, key=lambda item: item.deviance)
            fitted = replace(kriging.fitted, chosen=chosen)
            settings = replace(settings, variogram=chosen.variogram)
            kriging = replace(settings._kriging(samples, Quiet(monitor)), fitted=fitted)
        return SimulationModel(kriging.samples, kriging.scale, kriging, self.seed)

    def _kriging(self, samples: Samples, monitor: Monitor) -> Kriging:
        """Its distribution stays Gaussian on the modelled scale, as that of the realisations is."""
        scales = self.transform, self.back_transform, self.confidence, self.seed
        shared = self.variogram, self.neighbourhood, *scales
        if self.drift is None:
            return OrdinaryKriging(*shared, calibrates=False).fit(samples, monitor)
        return ExternalDriftKriging(*shared, self.drift, calibrates=False).fit(samples, monitor)


def _valid(variogram: Variogram, monitor: Monitor) -> Variogram:
    if variogram.is_unbounded:
        raise InputError(
            tr(
                "Simulation needs a variogram with a sill, which 'Lin' without a range lacks. "
                "Give a model such as Sph or Exp, or leave the variogram empty to have one fitted."
            )
        )
    if all(item.is_admissible for item in variogram.structures):
        return variogram
    monitor.warn(
        tr(
            "No random field in two dimensions has the variogram Lin(range). It is replaced by "
            "Sph with the same sill and the same slope at the origin."
        )
    )
    structures = (
        item
        if item.is_admissible
        else replace(item, kind="Sph", range=_SPHERICAL_OVER_LINEAR * item.range)
        for item in variogram.structures
    )
    return replace(variogram, structures=tuple(structures))


@dataclass(frozen=True, eq=False)
class SimulationModel(Model):
    samples: Samples
    scale: OutputScale
    kriging: Kriging
    seed: int

    @property
    def used_covariates(self) -> list[int]:
        return self.kriging.used_covariates

    @property
    def residuals(self) -> Samples:
        """On the modelled scale, with the terms of any drift as their covariates."""
        kriging, samples = self.kriging, self.samples
        if isinstance(kriging, ResidualModel):
            terms = kriging.drift.terms(samples).matrix
            return Samples(samples.coordinates, kriging.residuals.plausible, terms)
        return Samples(samples.coordinates, kriging.transform.forward(samples.plausible))

    @property
    def batch_size(self) -> int:
        fitting = _VALUES_IN_BATCH // len(self.samples)
        return min(max(fitting, _FEWEST_IN_BATCH), _MOST_IN_BATCH)

    def realisations(
        self, targets: Targets | Array, count: int = 100, monitor: Monitor = UNWATCHED
    ) -> Array:
        """An array (count, n) in the property's units; NaN where kriging has no prediction.

        A realisation is a function of the place. It is the same whatever other targets, and
        however many other realisations, are asked for.
        """
        if not (isinstance(count, (int, np.integer)) and count > 0):
            raise InputError(tr("The number of realisations must be a whole number above 0."))
        trend = trend_at(self.kriging, as_targets(targets))
        return np.vstack([batch.values(trend, monitor) for batch in self.batches(count, monitor)])

    def batches(self, count: int, monitor: Monitor) -> Iterator[Batch]:
        """The first `count` realisations. Each batch is made only when it is reached."""
        for first in range(0, count, self.batch_size):
            generator = np.random.default_rng([self.seed, first])
            with blas.single_threaded():
                fields = ConditionalFields(self.kriging, self.batch_size, generator, monitor)
            numbers = range(first, min(first + self.batch_size, count))
            yield Batch(self.samples, self.scale, self.kriging, self.seed, fields, numbers)

    def predict(
        self, targets: Targets | Array, uncertainty: bool = True, monitor: Monitor = UNWATCHED
    ) -> Prediction:
        return self.kriging.predict(targets, uncertainty, monitor)

    def leave_one_out(self, rows: Array | None = None, monitor: Monitor = UNWATCHED) -> Prediction:
        return self.kriging.leave_one_out(rows, monitor)

    def for_points(self) -> Kriging:
        return self.kriging


@dataclass(frozen=True, eq=False)
class Batch(SimulationModel):
    """It predicts the realisations of some `numbers`, with the first of them as the value."""

    fields: ConditionalFields
    numbers: range

    def values(self, trend: Trend, monitor: Monitor, kind: type = float) -> Array:
        found: Array = np.full((len(self.numbers), len(trend.is_known)), np.nan, dtype=kind)
        for rows, modelled in self.fields.parts(trend, monitor):
            found[:, rows] = self.scale.undone.inverse(modelled[:, : len(self.numbers)]).T
        return found

    def predict(
        self, targets: Targets | Array, uncertainty: bool = True, monitor: Monitor = UNWATCHED
    ) -> Prediction:
        trend = trend_at(self.kriging, as_targets(targets))
        found, outside = self.values(trend, monitor, np.float32), np.zeros(len(trend.is_known))
        outside[trend.is_known] = trend.outside
        return Prediction(found[0].astype(float), extrapolation=outside, realisations=found.T)
