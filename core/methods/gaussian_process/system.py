"""Prediction by a Gaussian process whose kernel is known: from all samples, or patch by patch."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...geometry.partition import spread_subset
from ...geometry.patches import Patch, Patchwork
from ...geometry.ties import nearest_rows
from ...runtime.arrays import CACHE_ELEMENTS, Array, chunks
from ...runtime.deferred import spatial
from ...runtime.linear_algebra import cholesky, cholesky_inverse, inverse_factor, matmul
from ...runtime.monitor import Monitor
from .features import Sites
from .kernel import Kernel

MOST_IN_ONE_SYSTEM = 700
_IN_PATCH, _AROUND_PATCH, _SPREAD = 176, 256, 128
_PANEL_ROWS = 96


class System:
    """Of some samples, with the drift kept apart from the covariances as in universal kriging.

    Its terms can be large. Without them, single precision is enough for the covariances, and is
    three times as quick.
    """

    def __init__(self, kernel: Kernel, sites: Sites, values: Array) -> None:
        self._kernel, self._sites, self._values = kernel, sites, values
        matrix, drift = kernel.between(sites, sites, np.float32).astype(float), kernel.drift(sites)
        matrix.flat[:: len(values) + 1] += kernel.linear.nugget
        whitening = inverse_factor(cholesky(matrix, overwrite=True))
        whitened = matmul(whitening, drift)
        information = matmul(whitened.T, whitened) + np.eye(drift.shape[1])
        self._coefficient_covariance = cholesky_inverse(cholesky(information))
        solved = matmul(whitening.T, whitened)
        self._coefficients = self._coefficient_covariance @ (values @ solved)
        self._dual = matmul(matmul(whitening, values - drift @ self._coefficients), whitening)
        self._precisions = np.einsum("ij,ij->j", whitening, whitening) - np.einsum(
            "ij,ij->i", matmul(solved, self._coefficient_covariance), solved
        )
        self._whitening, self._solved_drift = (at.astype(np.float32) for at in (whitening, solved))

    def predict(self, sites: Sites, has_variance: bool, monitor: Monitor) -> Array:
        """(2, targets): the values, and the variances of their errors or else zeros."""
        found, dual = np.zeros((2, len(sites.positions))), self._dual.astype(np.float32)
        for rows in chunks(len(sites.positions), max(256, 2 * CACHE_ELEMENTS // len(dual))):
            monitor.check()
            some = sites.rows(rows)
            covariances = self._kernel.between(some, self._sites, np.float32)
            drift = self._kernel.drift(some)
            found[0, rows] = drift @ self._coefficients + np.einsum("ij,j->i", covariances, dual)
            if has_variance:
                found[1, rows] = self._variances(covariances, drift)
        return found

    def leave_one_out(self, rows: Array, monitor: Monitor) -> Array:
        """As `predict`, for each of these samples from the others (Dubrule 1983)."""
        variances = 1 / self._precisions[rows]
        return np.array([self._values[rows] - self._dual[rows] * variances, variances])

    def _variances(self, covariances: Array, drift: Array) -> Array:
        excess = drift - matmul(covariances, self._solved_drift)
        found = self._kernel.sill + np.einsum(
            "ij,ij->i", matmul(excess, self._coefficient_covariance), excess
        )
        # Panels of the triangular matrix skip most of its zeros.
        for rows in chunks(len(self._whitening), _PANEL_ROWS):
            whitened = matmul(covariances[:, : rows.stop], self._whitening[rows, : rows.stop].T)
            found -= np.einsum("ij,ij->i", whitened, whitened)
        return np.maximum(found, self._kernel.linear.nugget)


class BlendedSystems:
    """For many samples: a system for each of some overlapping patches, whose results are blended.

    Each has the samples around its patch. It also has a thin spread of all the others, which tells
    how the covariates act (Vakayil and Joseph 2024).
    """

    def __init__(self, kernel: Kernel, sites: Sites, values: Array, seed: int) -> None:
        self._kernel, self._sites, self._values = kernel, sites, values
        self._patchwork = Patchwork(sites.positions, _IN_PATCH)
        self._tree = spatial.cKDTree(sites.positions)
        self._spread = spread_subset(sites.positions, _SPREAD, seed)

    def predict(self, sites: Sites, has_variance: bool, monitor: Monitor) -> Array:
        found = np.zeros((2, len(sites.positions)))
        for patch, _, system in self._systems(sites.positions, monitor):
            own = system.predict(sites.rows(patch.targets), has_variance, monitor)
            found[:, patch.targets] += patch.weights * own
        return found

    def leave_one_out(self, rows: Array, monitor: Monitor) -> Array:
        found = np.zeros((2, len(rows)))
        for patch, members, system in self._systems(self._sites.positions[rows], monitor):
            own = system.leave_one_out(members.searchsorted(rows[patch.targets]), monitor)
            found[:, patch.targets] += patch.weights * own
        return found

    def _systems(self, places: Array, monitor: Monitor) -> Iterator[tuple[Patch, Array, System]]:
        for patch in self._patchwork.covering(places):
            monitor.check()
            members = np.union1d(self._around(patch), self._spread)
            sites, values = self._sites.rows(members), self._values[members]
            yield patch, members, System(self._kernel, sites, values)

    def _around(self, patch: Patch) -> Array:
        """All samples in the patch, and then those nearest to its edge."""
        centre, half_diagonal = patch.centre, float(np.hypot(*patch.reach))
        nearest = nearest_rows(self._tree, centre[None], _AROUND_PATCH)[0]
        rows = np.union1d(nearest, self._tree.query_ball_point(centre, half_diagonal)).astype(int)
        beyond = np.maximum(np.abs(self._sites.positions[rows] - centre) - patch.reach, 0)
        return np.asarray(rows[np.hypot(*beyond.T).round(9).argsort(kind="stable")[:_AROUND_PATCH]])


def build_system(kernel: Kernel, sites: Sites, values: Array, seed: int) -> System | BlendedSystems:
    if len(values) <= MOST_IN_ONE_SYSTEM:
        return System(kernel, sites, values)
    return BlendedSystems(kernel, sites, values, seed)
