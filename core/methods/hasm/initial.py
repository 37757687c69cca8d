"""The surfaces that HASM starts from, and how each one's misfit at the samples is told."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from ...data.samples import FEWEST_SAMPLES, Samples, Targets
from ...data.transform_names import named_transform
from ...data.transforms import Transform
from ...geometry.bilinear import bilinear, surrounding
from ...geometry.grid import Extent, Grid
from ...runtime.arrays import Array, as_numbers
from ...runtime.errors import InputError
from ...runtime.monitor import UNWATCHED, Monitor
from ...runtime.translation import tr
from ...runtime.wording import counted
from ...uncertainty.prediction import Prediction, Predictor
from ...uncertainty.scale import OutputScale
from ...variogram.forms import Form
from ...variogram.kriging_system import KrigingTargets, PointSupport
from ...variogram.selection import FLAT, VariogramFitting
from ...variogram.transform_choice import fit_transform
from ..kriging.setup import KrigingSettings, build_solver, check_given
from ..regression.drift import DriftFit
from .lattice import between_cells, held, node_positions

INITIAL_SURFACES = ("kriging", "idw", "spline")
_OTHER_UNITS = 4
# Values at coordinates (n, 2), in the property's units, and NaN where it has none.
Raster = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Start:
    """The `initial` surface of the `residuals` that any `drift` leaves, on the modelled scale."""

    drift: DriftFit | None
    residuals: Samples
    initial: Predictor

    def at(self, coordinates: Array, monitor: Monitor) -> Array:
        return self.initial.predict(Targets(coordinates), False, monitor).value

    def on_lattice(self, lattice: Grid, coordinates: Array, monitor: Monitor) -> Array:
        """As it would be read from the cells of the lattice, continued at will."""
        corners, within = np.divmod(node_positions(lattice, coordinates), 1)
        nodes, weights = surrounding((2, 2), within)
        centres = lattice.locate(corners[:, 0] + nodes // 2 + 0.5, corners[:, 1] + nodes % 2 + 0.5)
        return between_cells(self.at(centres.reshape(-1, 2), monitor).reshape(4, -1), weights)

    def with_drift(self, values: Array, targets: Targets) -> Prediction:
        if self.drift is None:
            return Prediction(values)
        terms = self.drift.terms(targets)
        values = values[terms.is_known] + terms.matrix @ self.drift.chosen.coefficients
        outside = np.where(np.isnan(values), np.nan, terms.outside)
        found = Prediction(values, variance=terms.doubt, extrapolation=outside)
        return found.scattered(terms.is_known)


class Kriged:
    """Ordinary kriging that filters out the nugget, so that it has no spike at a sample.

    `terms` are those of a drift whose residuals the samples are. `form` pins the family of a
    fitted variogram.
    """

    def __init__(
        self,
        samples: Samples,
        settings: KrigingSettings,
        form: Form | None,
        terms: Array | None,
        monitor: Monitor,
    ) -> None:
        given = settings.given_variogram()
        self.neighbourhood = settings.neighbourhood.resolved(len(samples))
        self.fitted, transform = None, named_transform(settings.transform)
        if np.ptp(samples.values) == 0:
            given = FLAT
        elif given is None:
            fitting = VariogramFitting(seed=settings.seed)
            self.fitted = fitting.fit_prepared(samples, transform, monitor, terms, form)
            given = self.fitted.variogram
        else:
            what = tr("samples") if terms is None else tr("residuals")
            check_given(given, samples, OutputScale(transform, "median"), monitor, what)
        self._origin, self._centre = samples.coordinates[0], float(np.median(samples.values))
        self._solver, self.variogram = build_solver(
            samples.coordinates - self._origin,
            samples.values - self._centre,
            np.ones((len(samples), 1)),
            given.on_scale(transform.name),
            self.neighbourhood,
            monitor,
        )

    def predict(
        self, targets: Targets, uncertainty: bool = True, monitor: Monitor = UNWATCHED
    ) -> Prediction:
        support = PointSupport(self._solver.system.covariance, is_exact=False)
        request = KrigingTargets(
            targets.coordinates - self._origin, np.ones((len(targets), 1)), support
        )
        return Prediction(self._solver.values(request, monitor) + self._centre)


@dataclass(frozen=True)
class RasterSurface:
    """The user's raster on the modelled scale, with any broad `correction` on its own lattice."""

    raster: Raster
    transform: Transform
    correction: tuple[Grid, Array] | None = None

    def predict(
        self, targets: Targets, uncertainty: bool = True, monitor: Monitor = UNWATCHED
    ) -> Prediction:
        values = self.transform.forward(read(self.raster, targets.coordinates))
        return Prediction(values + self.correction_at(targets.coordinates))

    def correction_at(self, coordinates: Array) -> Array:
        if self.correction is None:
            return np.zeros(len(coordinates))
        lattice, values = self.correction
        return bilinear(values, held(lattice, node_positions(lattice, coordinates)))


def read(raster: Raster, coordinates: Array) -> Array:
    values = as_numbers(raster(coordinates), tr("initial surface's values"))
    if values.shape != (len(coordinates),):
        raise InputError(
            tr("The initial raster must return one value for each row of coordinates.")
        )
    return np.where(np.isfinite(values), values, np.nan)


def covered_samples(samples: Samples, raster: Raster, monitor: Monitor) -> Samples:
    values = read(raster, samples.coordinates)
    is_covered = ~np.isnan(values)
    if is_covered.sum() < FEWEST_SAMPLES <= len(samples):
        raise InputError(
            tr(
                "The initial raster has a value at only {count} of the {total:,} samples "
                "({extent}). Give a raster that covers the samples, or leave the initial raster "
                "empty.",
                count=is_covered.sum(),
                total=len(samples),
                extent=Extent.around(samples.coordinates),
            )
        )
    if not is_covered.all():
        monitor.warn(
            tr(
                "Left out {count:,} of {total:,} samples, which lie outside the initial raster or "
                "on its NoData cells.",
                count=(~is_covered).sum(),
                total=len(samples),
            )
        )
    if is_covered.any():
        _warn_of_other_units(values[is_covered], samples.values[is_covered], monitor)
    return samples[is_covered]


def _warn_of_other_units(values: Array, measured: Array, monitor: Monitor) -> None:
    """A constant has no units to speak of, and a mere offset is what HASM is there to correct."""
    if not (np.ptp(values) and np.ptp(measured)):
        return
    is_wider = values.std() > _OTHER_UNITS * measured.std()
    is_narrower = measured.std() > _OTHER_UNITS * values.std()
    if is_wider or (is_narrower and measured.mean() > _OTHER_UNITS * values.mean() > 0):
        monitor.warn(
            tr(
                "At the samples, the initial raster ranges from {raster_low:.4g} to "
                "{raster_high:.4g}, but the measured values range from {low:.4g} to {high:.4g}. "
                "HASM does not rescale a raster: if it is in other units, give it as a covariate.",
                raster_low=values.min(),
                raster_high=values.max(),
                low=measured.min(),
                high=measured.max(),
            )
        )


def transform_for_raster(name: str, samples: Samples, values: Array, monitor: Monitor) -> str:
    """The raster's `values` must be able to take the transform too."""
    transform = fit_transform(name, samples, monitor)
    refused = int((np.isnan(transform.forward(values)) & ~np.isnan(values)).sum())
    if refused and name != "auto":
        raise InputError(
            tr(
                "The transform '{name}' cannot be applied to {cells} of the initial raster, whose "
                "values are outside its valid range. Choose the transform 'none', or mark those "
                "cells as NoData.",
                name=name,
                cells=counted(refused, "cell"),
            )
        )
    if refused:
        monitor.inform(
            tr(
                "The initial raster has values outside the valid range of '{name}', so no "
                "transform is used.",
                name=transform.name,
            )
        )
    return "none" if refused else transform.name
