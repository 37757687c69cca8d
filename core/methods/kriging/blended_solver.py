"""Kriging from all samples, however many: overlapping local systems, blended smoothly.

Each patch of the map has one small system. It holds the samples in the patch singly, and all the
others as the means of clusters that grow with the distance. So every sample takes part, from every
side, and neighbouring patches all but agree. A partition of unity blends what difference is left.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.transforms import Estimate
from ...geometry.cluster_tree import ClusterTree
from ...geometry.patches import Patch, Patchwork
from ...geometry.search import as_variable, variables_of
from ...geometry.ties import tolerance_among
from ...runtime.arrays import Array, chunks
from ...runtime.monitor import Monitor
from ...variogram.global_solver import GlobalSolver
from ...variogram.kriging_system import KrigingTargets, SingularSystemError, System
from ...variogram.models import Covariance, Structure, lag_vectors


class _Size(NamedTuple):
    """The most `samples` in a patch, and the `spare` cuts that refine the clusters around it."""

    samples: int
    spare: int


# Near samples screen the far ones, except under a very smooth model with little noise. That needs
# larger systems, which would take too long for very many samples.
_USUAL, _LARGE = _Size(160, 48), _Size(480, 192)
_LITTLE_NOISE, _MOST_SAMPLES_FOR_LARGE = 0.2, 20_000
# A patch in a gap holds few samples, and can afford to see more of those around it.
_FEWEST_CUTS, _MOST_IN_BLOCKS = 200, 400
_PATCHES_AT_ONCE = 256
_STRONGEST_ANISOTROPY = 0.1
# Shares of the sill that are added to the diagonal of a singular system, in turn.
_JITTERS = (0, 1e-9, 1e-6, 1e-3, 1)


class _Variable(NamedTuple):
    """The `tree` of one variable's samples, whose clusters are the rows from `start`."""

    tree: ClusterTree
    start: int


class _Local(NamedTuple):
    """The `solver` of a `patch`, whose samples are these ascending rows of the `clusters`."""

    patch: Patch
    clusters: Array
    solver: GlobalSolver


class BlendedSolver:
    def __init__(self, system: System) -> None:
        self.system = system
        self._frame = _isotropic_frame(system.covariance)
        places = self._frame.reduce(system.points[:, :2])
        self._size = _size_for(system)
        self._patchwork = Patchwork(places, self._size.samples)
        self._variables: list[_Variable] = []
        parts, start = [], 0
        for number in range(system.covariance.variables):
            rows = np.flatnonzero(variables_of(system.points) == number)
            tree = ClusterTree(places[rows])
            parts.append(_clustered(system, rows, tree, tree.radii(places[rows]), self._frame))
            self._variables.append(_Variable(tree, start))
            start += len(tree.counts)
        # For a million samples, a needless copy would take 80 MB.
        joined = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts))
        points, values, drift, noise = joined
        self._clusters = System(points, values, drift, system.covariance, noise)
        self._singles = np.concatenate([tree.singles + start for tree, start in self._variables])

    def values(self, targets: KrigingTargets, monitor: Monitor) -> Array:
        total = np.zeros((len(targets.points), *self.system.values.shape[1:]))
        for patch, _, solver in self._locals(targets.points, targets.support.reach, monitor):
            _add(total, patch, solver.values(targets.chosen(patch.targets), monitor))
        return total

    def estimate(self, targets: KrigingTargets, monitor: Monitor) -> Estimate:
        total = self._zeros(len(targets.points))
        for patch, _, solver in self._locals(targets.points, targets.support.reach, monitor):
            for sums, own in zip(total, solver.estimate(targets.chosen(patch.targets), monitor)):
                _add(sums, patch, own)
        return total

    def weights(self, targets: KrigingTargets, shares: Array, monitor: Monitor) -> Array:
        totals = np.zeros(len(self._clusters.points))
        for patch, clusters, solver in self._locals(targets.points, targets.support.reach, monitor):
            own = shares[patch.targets] * patch.weights
            totals[clusters] += solver.weights(targets.chosen(patch.targets), own, monitor)
        return np.concatenate(
            [tree.spread(totals[start:][: len(tree.counts)]) for tree, start in self._variables]
        )

    def leave_one_out(
        self, rows: Array, monitor: Monitor, companions: Array | None = None
    ) -> Estimate:
        total, groups = self._zeros(len(rows)), rows[:, None]
        groups = groups if companions is None else np.column_stack([rows, companions])
        singles = np.append(self._singles, -1)[groups]
        for patch, clusters, solver in self._locals(self.system.points[rows, :2], 0, monitor):
            wanted = singles[patch.targets]
            found = clusters.searchsorted(wanted)
            found[clusters.take(found, mode="clip") != wanted] = len(clusters)
            for sums, own in zip(total, solver.leave_one_out(found[:, 0], monitor, found[:, 1:])):
                _add(sums, patch, own)
        return total

    def _zeros(self, count: int) -> Estimate:
        return Estimate(np.zeros((count, *self.system.values.shape[1:])), *np.zeros((2, count)))

    def _locals(self, places: Array, reach: float, monitor: Monitor) -> Iterator[_Local]:
        """For targets that `reach` that far from their places, as blocks do."""
        reach /= self._frame.ratio
        patches = self._patchwork.covering(self._frame.reduce(places), reach)
        variables, (samples, spare) = len(self._variables), self._size
        spare = max(2 * spare // (variables + 1), spare // 2)
        least = _FEWEST_CUTS // variables
        most = samples + _MOST_IN_BLOCKS // variables if reach else len(self.system.points)
        for part in chunks(len(patches), _PATCHES_AT_ONCE):
            centres = np.array([patch.centre for patch in patches[part]])
            reaches = np.array([patch.reach for patch in patches[part]]) + reach
            seen = [
                [start + own for own in tree.seen_from(centres, reaches, spare, least, most)]
                for tree, start in self._variables
            ]
            for patch, *own in zip(patches[part], *seen):
                clusters = np.concatenate(own)
                yield _Local(patch, clusters, _solver(self._clusters.chosen(clusters), monitor))


def _size_for(system: System) -> _Size:
    model = system.covariance.variogram
    is_smooth = any(item.kind == "Gau" or item.kappa > 1.5 for item in model.spatial)
    needs_large = is_smooth and model.nugget < _LITTLE_NOISE * model.sill
    return _LARGE if needs_large and len(system.points) <= _MOST_SAMPLES_FOR_LARGE else _USUAL


def _isotropic_frame(covariance: Covariance) -> Structure:
    """It `reduce`s coordinates to ones in which clusters and patches should be round."""
    shape = max(covariance.variogram.spatial, key=lambda item: item.sill, default=None)
    angle, ratio = (shape.angle, shape.ratio) if shape else (0, 1)
    return Structure("Exp", 1, 1, angle, max(ratio, _STRONGEST_ANISOTROPY))


def _clustered(
    system: System, rows: Array, tree: ClusterTree, radii: Array, frame: Structure
) -> tuple[Array, Array, Array, Array]:
    """The points, values, drift and noise that stand for the clusters of one variable's `rows`.

    A cluster's mean counts as a measurement at its centroid. Its error is what is left of the
    nugget, plus the variance of the difference between the mean and the value at the centroid.
    """
    covariance, own = system.covariance, system.points[rows[:1]]
    number, several = int(variables_of(own)[0]), np.flatnonzero(tree.counts > 1)
    points = np.tile(own, (len(tree.counts), 1))
    points[:, :2] = tree.means(system.points[rows, :2])
    # Only single samples may coincide, and so share a nugget.
    points[several, 0] += (1 + number) * tolerance_among(system.points[:, :2])

    def at(distances: Array) -> Array:
        lags = as_variable(lag_vectors(distances, frame.angle), number)
        origin = as_variable(np.zeros((1, 2)), number)
        return np.asarray(covariance.between(origin, lags, with_nugget=False)[0])

    sill, radii = at(np.zeros(1)), radii[several]
    noise = np.zeros(len(points))
    noise[several] = np.maximum(sill - 2 * at(radii) + at(2**0.5 * radii), 0)
    noise -= covariance.nugget_of(number) * (1 - 1 / tree.counts)
    values = tree.means(system.values[rows].reshape(len(rows), -1))
    values = values.reshape(len(points), *system.values.shape[1:])
    return points, values, tree.means(system.drift[rows]), noise


def _solver(system: System, monitor: Monitor) -> GlobalSolver:
    """A patch may be singular where the probes of `stable_solver` did not reach."""
    for jitter in _JITTERS:
        try:
            noise = system.noise + jitter * system.covariance.level
            return GlobalSolver(replace(system, noise=noise), monitor)
        except SingularSystemError:
            continue
    raise SingularSystemError


def _add(total: Array, patch: Patch, own: Array) -> None:
    total[patch.targets] += (patch.weights * own.T).T
