"""Settings and fitting of HASM: a drift, an initial surface of its residuals, and the bending."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from ...data.covariates import complete_samples
from ...data.samples import Samples
from ...data.transforms import Transform
from ...geometry.grid import Extent, Grid, round_cell_size
from ...runtime.arrays import Array
from ...runtime.errors import InputError, require_choice, require_kind
from ...runtime.monitor import UNWATCHED, Monitor, Part, Quiet
from ...runtime.translation import tr
from ...runtime.wording import sentences
from ...uncertainty.prediction import Predictor
from ...validation.matching import ExpectedError, weighted_mean_error
from ...validation.splits import folds_for
from ...variogram.forms import Form
from ...variogram.models import Variogram
from ...variogram.transform_choice import modelled_samples
from ..interpolation.inverse_distance import InverseDistance
from ..interpolation.model import InterpolatedModel, Interpolation, Refitting
from ..interpolation.spline import CLOSE_SAMPLES, SUSPECT_STEEPNESS, Spline, steepness
from ..kriging.setup import KrigingSettings, agreed_transform, kriging_error, single_variogram
from ..regression.drift import Drift, require_drift, residuals_of
from . import lattice as lattices
from .correction import Correction, coarse_lattice
from .initial import (
    INITIAL_SURFACES,
    Kriged,
    Raster,
    RasterSurface,
    Start,
    covered_samples,
    read,
    transform_for_raster,
)
from .surface import FoldSurface, HasmSurface

MOST_ITERATIONS = 1000
WEIGHT_LIMITS = (1e-3, 1e6)
# Of the misfits, which are all that a fold's lattice holds.
_TRIAL_TOLERANCE = 0.01


@dataclass(frozen=True)
class Hasm(Interpolation):
    """High accuracy surface modelling: bend an initial surface until it meets the samples.

    `grid` holds the cells to solve for, all at once; by default, round ones over the samples.
    `initial` is 'kriging', 'idw' or 'spline', which the `neighbourhood`, `variogram` and `power`
    shape. Or it is a function from coordinates (n, 2) to values (n,) in the property's unit, with
    NaN for nodata, which any thread may call. With a `drift`, HASM models its residuals.

    A higher `sample_weight` pulls the surface harder toward the samples. It stops after that many
    `iterations`, or when no cell changes, and no sample is missed, by more than `tolerance` times
    the range of the values. Unless it `is_local`, each sample bends the whole surface, as in Shi et
    al. (2011).

    The model's `surface.outcome.has_converged` tells whether the tolerance was met.

    `help(soilmapper.core)` has the settings that methods share, and the use of a fitted model.
    """

    grid: Grid | None = None
    initial: str | Raster = "kriging"
    sample_weight: float = 100.0
    iterations: int = 20
    tolerance: float = 1e-3
    is_local: bool = True
    drift: Drift | None = None
    variogram: Variogram | str | None = None
    power: float = 2.0

    def __post_init__(self) -> None:
        if not callable(self.initial):
            require_choice(tr("initial surface"), self.initial, INITIAL_SURFACES)
        for what, value, (lowest, highest) in (
            (tr("sample weight"), self.sample_weight, WEIGHT_LIMITS),
            (tr("number of iterations"), self.iterations, (1, MOST_ITERATIONS)),
            (tr("tolerance"), self.tolerance, (0, 1)),
        ):
            if not lowest <= value <= highest:
                raise InputError(
                    tr(
                        "The {what} must lie between {lowest:g} and {highest:,.0f}, not {value:g}.",
                        what=what,
                        lowest=lowest,
                        highest=highest,
                        value=value,
                    )
                )

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> InterpolatedModel[HasmSurface]:
        drift, raster = self.drift, self.initial if callable(self.initial) else None
        if self.grid:
            require_kind("grid", self.grid, Grid, "Grid.covering(extent, cell_size)")
        if drift is not None:
            require_drift(drift)
            samples, covariates = complete_samples(samples, drift.covariates, monitor)
            drift = replace(drift, covariates=covariates)
        samples = covered_samples(samples, raster, monitor) if raster else samples
        places = samples.prepared(Quiet(monitor)).coordinates
        lattice = lattices.around(self.grid or _default_grid(places), places)
        lattices.require_room(lattice)
        variogram = single_variogram(self.variogram) if self.initial == "kriging" else None
        name, values = agreed_transform(self.transform, variogram), None
        if raster:
            values = lattices.filled(lattice, partial(read, raster), Part(monitor, 0, 0.1), 1)
            name = transform_for_raster(name, samples, values, monitor)
        samples, modelled, transform = modelled_samples(samples, name, monitor)
        values = None if values is None else transform.forward(values)
        pinned = replace(self, transform=transform.name, drift=drift, variogram=variogram)
        surface = pinned._surface(modelled, transform, lattice, values, Part(monitor, 0.1, 0.7))
        refitting = pinned._refitting(surface, transform)
        return self.calibrated(samples, transform, surface, refitting, Part(monitor, 0.7, 1))

    def _surface(
        self,
        modelled: Samples,
        transform: Transform,
        lattice: Grid,
        values: Array | None,
        monitor: Monitor,
    ) -> HasmSurface:
        """`values` are those of a raster on the lattice, if that is the initial surface."""
        start = self._start(modelled, transform, None, Part(monitor, 0, 0.15))
        correction = Correction(
            self.sample_weight, self.iterations, self.tolerance, self.is_local, self.seed
        )
        fill = partial(
            lattices.filled, lattice, monitor=Part(monitor, 0.15, 0.6), threads=self.threads
        )
        if values is None:
            values = fill(partial(start.at, monitor=monitor))
        elif (lattices.cells_of(lattice, modelled.coordinates) < 0).any():
            # Unlike an interpolation, a raster knows nothing of the samples far off the lattice.
            broad = correction.broadly(start, lattice, monitor)
            given = replace(cast("RasterSurface", start.initial), correction=broad)
            start = replace(start, initial=given)
            values += fill(given.correction_at)
        if not self.is_local and steepness(modelled) > SUSPECT_STEEPNESS:
            monitor.warn(
                sentences(
                    CLOSE_SAMPLES,
                    tr(
                        "The surface may swing far beyond the data range to fit them. Keep the "
                        "corrections local, or choose a cell size that puts these samples in one "
                        "cell."
                    ),
                )
            )
        outcome = correction.apply(start, lattice, values, lattice, Part(monitor, 0.6, 1))
        if not outcome.has_converged:
            monitor.warn(outcome.warning())
        return HasmSurface(correction, start, lattice, values, outcome)

    def _start(
        self, modelled: Samples, transform: Transform, form: Form | None, monitor: Monitor
    ) -> Start:
        """From samples under that `transform`. `form` is the family for a fitted variogram."""
        drift, terms = None, None
        given = RasterSurface(self.initial, transform) if callable(self.initial) else None
        if self.drift is not None:
            # Beside a raster, the drift explains the raster's errors.
            known = given.predict(modelled.places).value if given else 0
            explained = modelled.with_values(modelled.values - known)
            covariates = self.drift.covariates or ()
            drift = self.drift.fit_prepared(explained, covariates, transform, monitor)
            terms = drift.terms(modelled).matrix
            left = residuals_of(explained.values, terms @ drift.chosen.coefficients)
            modelled = Samples(modelled.coordinates, left + known)
        initial: Predictor
        if given:
            initial = given
        elif self.initial == "idw":
            weighting = InverseDistance(self.neighbourhood, power=self.power)
            initial = weighting.surface(modelled, monitor)
        elif self.initial == "spline":
            scales = self.transform, self.back_transform
            spline = Spline(self.neighbourhood, *scales, seed=self.seed, smoothing="auto")
            initial = spline.surface(modelled, monitor)
        else:
            settings = KrigingSettings(
                self.variogram, self.neighbourhood, self.transform, seed=self.seed
            )
            initial = Kriged(modelled, settings, form, terms, monitor)
        return Start(drift, modelled, initial)

    def _refitting(self, surface: HasmSurface, transform: Transform) -> Refitting:
        """Each fold makes its own drift, variogram and initial surface, without its samples."""
        lattice, samples, initial = surface.lattice, surface.start.residuals, surface.start.initial
        fitted = initial.fitted if isinstance(initial, Kriged) else None
        form, coarse = fitted.chosen.form if fitted else None, coarse_lattice(lattice, samples)
        quick = replace(surface.settings, tolerance=max(self.tolerance, _TRIAL_TOLERANCE))
        fit = partial(self._fold_surface, transform, form, quick, lattice, coarse)
        is_bounded = self.is_local and self.initial in ("kriging", "idw")
        used = surface.start.drift.used if surface.start.drift else ()
        expected_error: ExpectedError | None = (
            weighted_mean_error if self.initial == "idw" else None
        )
        if isinstance(initial, Kriged):
            expected_error = kriging_error(initial.variogram, initial.neighbourhood)
        return Refitting(fit, is_bounded, None, folds_for(len(samples)), used, expected_error)

    def _fold_surface(
        self,
        transform: Transform,
        form: Form | None,
        quick: Correction,
        lattice: Grid,
        coarse: Grid,
        kept: Samples,
        monitor: Monitor,
    ) -> FoldSurface:
        start, values = (
            self._start(kept.prepared(monitor), transform, form, monitor),
            np.zeros(coarse.shape),
        )
        quick.apply(start, coarse, values, lattice, monitor)
        return FoldSurface(start, lattice, coarse, values)


def _default_grid(coordinates: Array) -> Grid:
    extent = Extent.around(coordinates)
    return Grid.covering(extent, round_cell_size(extent.width, extent.height))
