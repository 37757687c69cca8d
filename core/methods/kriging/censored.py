"""Kriging from samples of which some lie below a detection limit.

Kriging is linear in the values. So its estimate is that from the non-detects' expected values, and
with weights w and the covariance S of their errors, its variance grows by w'Sw.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Callable, NamedTuple

import numpy as np

from ...data.censoring import NonDetects, has_gaussian_tail
from ...data.samples import Samples
from ...data.transforms import Estimate, Transform
from ...runtime import blas
from ...runtime.arrays import Array
from ...runtime.monitor import Monitor
from ...variogram.censored_likelihood import CensoredField
from ...variogram.kriging_system import KrigingTargets, Solver, System
from ...variogram.models import Variogram
from ...variogram.non_detects import with_non_detects
from ...variogram.selection import VariogramFit

# The first fit was held close to the classes. The likelihood alone would let the range drift.
_MOST_STRETCH = 1.5
_LEAST_NUGGET_SHARE = 1e-3


class CensoredFit(NamedTuple):
    """The `samples` are in the property's units, and their `values` on the modelled scale."""

    samples: Samples
    values: Array
    variogram: Variogram
    fitted: VariogramFit | None
    non_detects: NonDetects | None = None

    @blas.single_threaded()
    def by_likelihood(
        self, transform: Transform, terms: Array | None, seed: int, monitor: Monitor
    ) -> CensoredFit:
        """From a fit to imputed values. A variogram that was fitted keeps only its form.

        Where the non-detects are no Gaussian tail, they all lie close to zero, and their imputed
        values serve better. So they do under a given model that may need stabilising.
        """
        samples, variogram, fitted = self.samples, self.variogram, self.fitted
        if samples.is_censored.sum() in (0, len(samples)) or not variogram.sill:
            return self
        if not has_gaussian_tail(samples, transform) or not (fitted or _is_stable(variogram)):
            return self
        field = CensoredField(samples.transformed(transform.forward), terms, monitor)
        if fitted:
            variogram = field.fitted(variogram, seed, _MOST_STRETCH)
            chosen = replace(fitted.chosen, variogram=variogram)
            candidates = [chosen if item is fitted.chosen else item for item in fitted.candidates]
            fitted = replace(fitted, candidates=candidates, chosen=chosen)
        found = field.non_detects(variogram)
        samples = with_non_detects(samples, found, transform)
        return CensoredFit(samples, found.expected(self.values), variogram, fitted, found)


def _is_stable(variogram: Variogram) -> bool:
    is_smooth = any(item.kind == "Gau" or item.kappa > 1 for item in variogram.spatial)
    has_nugget = variogram.nugget >= _LEAST_NUGGET_SHARE * variogram.sill
    return all(item.is_admissible for item in variogram.spatial) and (has_nugget or not is_smooth)


class CensoredSolver:
    """For a `system` with non-detects. `build` makes a solver of one without."""

    def __init__(self, system: System, columns: Array, build: Callable[[System], Solver]) -> None:
        self.system, exact = system, replace(system, non_detects=None)
        self._expected, self._errors = build(exact), build(replace(exact, values=columns))

    def values(self, targets: KrigingTargets, monitor: Monitor) -> Array:
        return self._expected.values(targets, monitor)

    def estimate(self, targets: KrigingTargets, monitor: Monitor) -> Estimate:
        value, variance, smoothing = self._expected.estimate(targets, monitor)
        added = np.sum(self._errors.values(targets, monitor) ** 2, axis=1)
        return Estimate(value, variance + added, smoothing + added)

    def weights(self, targets: KrigingTargets, shares: Array, monitor: Monitor) -> Array:
        return self._expected.weights(targets, shares, monitor)

    def leave_one_out(
        self, rows: Array, monitor: Monitor, companions: Array | None = None
    ) -> Estimate:
        """A little too good, as the expected values rest on the sample that is left out."""
        return self._expected.leave_one_out(rows, monitor, companions)
