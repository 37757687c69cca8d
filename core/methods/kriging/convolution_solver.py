"""Kriging from very many samples under a Gaussian model, without any local approximation.

A field with that model is white noise smoothed by a Gaussian kernel (Higdon 1998). Kernels on a
lattice, a third of the range apart, give its covariance to seven digits: C = K K' + nugget I, where
K holds each kernel's value at each sample. By Woodbury's identity, the system to solve then has a
row for each kernel instead of each sample:

    A = I + K'K / nugget,    inverse(C) = (I - K inverse(A) K' / nugget) / nugget.

Local systems lose the most here, as under this model even far samples add to dense near ones.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ...data.transforms import Estimate
from ...geometry.ties import place_keys
from ...runtime.arrays import CACHE_ELEMENTS, Array, chunks
from ...runtime.linear_algebra import cholesky, cholesky_inverse, matmul
from ...runtime.monitor import Monitor
from ...variogram.correlations import gaussian
from ...variogram.kriging_system import KrigingTargets, PointSupport, System, finish
from .blended_solver import BlendedSolver

# In ranges: from one kernel to the next, and from the outermost sample to the outermost kernel.
_STEP, _MARGIN = 0.36, 2.1
# With more kernels, local systems are quicker. With less noise, rounding would show.
_MOST_KERNELS, _SAMPLES_FOR_KERNEL, _LEAST_NUGGET_SHARE = 2500, 2.5, 1e-4


class _Axis:
    """A kernel is the product of one Gaussian along each axis.

    The product of two along one axis is a narrower Gaussian at their midpoint, times an `overlap`.
    So sums over pairs of kernels need only the `narrow` ones, and cost little.
    """

    def __init__(self, along: Array) -> None:
        count = math.ceil((np.ptp(along) + 2 * _MARGIN) / _STEP) + 1
        middle = (along.min() + along.max()) / 2
        self.midpoints = middle + _STEP / 2 * np.arange(1 - count, count)
        self.centres = self.midpoints[::2]

    def kernels(self, along: Array) -> Array:
        """(places, centres), scaled so that their products sum to the correlation."""
        return gaussian(2**0.5 * (along[:, None] - self.centres)) * self._height

    def narrow(self, along: Array) -> Array:
        return gaussian(2 * (along[:, None] - self.midpoints))

    def pairs(self) -> tuple[Array, Array]:
        """For each pair of kernels, the number of their midpoint, and their overlap."""
        numbers = np.arange(len(self.centres))
        overlaps = gaussian(self.centres[:, None] - self.centres) * self._height**2
        return numbers[:, None] + numbers, overlaps

    @property
    def _height(self) -> float:
        return float((2 * _STEP / math.pi**0.5) ** 0.5)


class _Lattice:
    """Of the kernels around a system's samples. It multiplies by K without storing that."""

    def __init__(self, system: System) -> None:
        [self._structure] = system.covariance.variogram.spatial
        self._axes = [_Axis(along) for along in self._structure.reduce(system.points).T]
        self._shape = [len(axis.centres) for axis in self._axes]
        self._deviation = self._structure.sill**0.5
        self.size = math.prod(self._shape)

    def times(self, weights: Array, places: Array, monitor: Monitor) -> Array:
        """K times `weights` (kernels, c)."""
        table, found = (
            weights.reshape(self._shape[0], -1),
            np.empty((len(places), weights.shape[1])),
        )
        for part in chunks(len(places), CACHE_ELEMENTS // table.shape[1]):
            first, second = self._values(places[part], monitor)
            partly = matmul(first, table).reshape(*second.shape, -1)
            found[part] = np.einsum("nk,nkc->nc", second, partly)
        return found * self._deviation

    def transposed_times(self, columns: Array, places: Array, monitor: Monitor) -> Array:
        found = np.zeros((self._shape[0], self._shape[1] * columns.shape[1]))
        for part in chunks(len(places), CACHE_ELEMENTS // found.shape[1]):
            first, second = self._values(places[part], monitor)
            partly = second[:, :, None] * columns[part, None]
            found += matmul(first.T, partly.reshape(len(first), -1))
        return found.reshape(self.size, -1) * self._deviation

    def gram(self, places: Array, monitor: Monitor) -> Array:
        """K'K."""
        sums = np.zeros([len(axis.midpoints) for axis in self._axes])
        for part in chunks(len(places), CACHE_ELEMENTS // len(sums)):
            first, second = self._values(places[part], monitor, is_narrow=True)
            sums += matmul(first.T, second)
        midpoints, overlaps = self._pairs()
        return np.asarray(sums.take(midpoints) * overlaps)

    def folded(self, matrix: Array) -> Array:
        """A matrix M of pairs of kernels, summed by their midpoints, as `quadratic` takes it."""
        midpoints, overlaps = self._pairs()
        sums = np.bincount(midpoints.ravel(), (matrix * overlaps).ravel())
        return sums.reshape(len(self._axes[0].midpoints), -1)

    def quadratic(self, folded: Array, places: Array, monitor: Monitor) -> Array:
        """The diagonal of K M K'."""
        found = np.empty(len(places))
        for part in chunks(len(places), CACHE_ELEMENTS // len(folded)):
            first, second = self._values(places[part], monitor, is_narrow=True)
            found[part] = np.einsum("nk,nk->n", matmul(first, folded), second)
        return found

    def _values(self, places: Array, monitor: Monitor, is_narrow: bool = False) -> list[Array]:
        monitor.check()
        both = zip(self._axes, self._structure.reduce(places).T)
        return [axis.narrow(along) if is_narrow else axis.kernels(along) for axis, along in both]

    def _pairs(self) -> tuple[Array, Array]:
        (first, first_overlaps), (second, second_overlaps) = (axis.pairs() for axis in self._axes)
        midpoints = first[:, None, :, None] * len(self._axes[1].midpoints) + second[:, None]
        overlaps = np.kron(first_overlaps * self._structure.sill, second_overlaps)
        return midpoints.reshape(self.size, self.size), overlaps


class ConvolutionSolver:
    """For points. It leaves the means of blocks, and the samples' weights, to local systems."""

    @staticmethod
    def suits(system: System) -> bool:
        covariance = system.covariance
        if covariance.variables > 1 or [at.kind for at in covariance.variogram.spatial] != ["Gau"]:
            return False
        extents = np.ptp(covariance.variogram.spatial[0].reduce(system.points), axis=0)
        kernels = np.prod((extents + 2 * _MARGIN) / _STEP + 2)
        is_small = kernels <= min(_MOST_KERNELS, len(system.points) / _SAMPLES_FOR_KERNEL)
        return bool(is_small and covariance.least_nugget >= _LEAST_NUGGET_SHARE * covariance.level)

    def __init__(self, system: System, monitor: Monitor) -> None:
        self.system, points = system, system.points
        self._lattice = lattice = _Lattice(system)
        self._nugget = nugget = system.covariance.least_nugget
        identity = np.eye(lattice.size)
        inverse = cholesky_inverse(cholesky(identity + lattice.gram(points, monitor) / nugget))
        self._explained, self._unexplained = map(lattice.folded, (identity - inverse, inverse))

        # Simple kriging of the values and of the drift, as weights of the kernels.
        values = system.values.reshape(len(points), -1)
        columns, count = np.hstack([values, system.drift]), values.shape[1]
        weights = matmul(inverse, lattice.transposed_times(columns, points, monitor)) / nugget
        left = columns - lattice.times(weights, points, monitor)
        # Written as a sum of squares, a product with the inverse of C loses no digits.
        products = matmul(left.T, left) / nugget + matmul(weights.T, weights)
        self._trend_covariance = np.linalg.inv(products[count:, count:])
        self._trend = self._trend_covariance @ products[count:, :count]
        for own in (weights, left):
            own[:, :count] -= own[:, count:] @ self._trend
        self._weights, self._solved, self._count = weights, left / nugget, count

    def values(self, targets: KrigingTargets, monitor: Monitor) -> Array:
        if not isinstance(targets.support, PointSupport):
            return self._local.values(targets, monitor)
        found = self._lattice.times(self._weights[:, : self._count], targets.points, monitor)
        rows, samples = self._on_samples(targets)
        found[rows] += self._nugget * self._solved[samples, : self._count]
        return self._shaped(targets.drift @ self._trend + found)

    def estimate(self, targets: KrigingTargets, monitor: Monitor) -> Estimate:
        if not isinstance(targets.support, PointSupport):
            return self._local.estimate(targets, monitor)
        found = self._lattice.times(self._weights, targets.points, monitor)
        explained = self._lattice.quadratic(self._explained, targets.points, monitor)
        rows, samples = self._on_samples(targets)
        found[rows] += self._nugget * self._solved[samples]
        explained[rows] = targets.support.variance
        excess = found[:, self._count :] - targets.drift
        multipliers = matmul(excess, self._trend_covariance)
        return finish(
            self.system,
            self._shaped(targets.drift @ self._trend + found[:, : self._count]),
            targets.support.variance - explained + (multipliers * excess).sum(axis=1),
            (multipliers * targets.drift).sum(axis=1),
        )

    def weights(self, targets: KrigingTargets, shares: Array, monitor: Monitor) -> Array:
        return self._local.weights(targets, shares, monitor)

    def leave_one_out(
        self, rows: Array, monitor: Monitor, companions: Array | None = None
    ) -> Estimate:
        """In closed form from the inverse of the bordered matrix (Dubrule 1983)."""
        system, (dual, solved) = self.system, np.hsplit(self._solved[rows], [self._count])
        unexplained = self._lattice.quadratic(self._unexplained, system.points[rows], monitor)
        border = solved @ self._trend_covariance
        precisions = (1 - unexplained / self._nugget) / self._nugget - (border * solved).sum(axis=1)
        return finish(
            system,
            system.values[rows] - self._shaped(dual / precisions[:, None]),
            1 / precisions,
            -(border * system.drift[rows]).sum(axis=1) / precisions,
        )

    @cached_property
    def _local(self) -> BlendedSolver:
        return BlendedSolver(self.system)

    @cached_property
    def _sorted_places(self) -> tuple[Array, Array]:
        keys = place_keys(self.system.points)
        order = keys.argsort()
        return keys[order], order

    def _on_samples(self, targets: KrigingTargets) -> tuple[Array, Array]:
        """The targets that share the nugget of a sample, and those samples."""
        (keys, order), wanted = self._sorted_places, place_keys(targets.points)
        nearest = np.minimum(keys.searchsorted(wanted), len(keys) - 1)
        is_exact = isinstance(targets.support, PointSupport) and targets.support.is_exact
        rows = np.flatnonzero((keys[nearest] == wanted) & is_exact)
        return rows, order[nearest[rows]]

    def _shaped(self, columns: Array) -> Array:
        return columns.reshape(len(columns), *self.system.values.shape[1:])
