"""Kriging from the samples near each target.

Adjacent cells mostly share their set of neighbours. So each distinct set is factorised once, for
all its targets, and sets of one shape go to LAPACK as a stack.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import CACHE_ELEMENTS, Array, chunks
from ..monitor import Monitor
from ..transforms import Estimate
from .neighbourhood import Neighbourhood, NeighbourSearch
from .system import PointSupport, Request, System, finish

_NEIGHBOURS_PER_SEARCH = 2**20
_STACK_ELEMENTS = 4 * CACHE_ELEMENTS
_LARGEST_TABLE = 1500
_UNDETERMINED = 1e-13


class _Stack(NamedTuple):
    """Sets of `samples` (s, k) and the `targets` (s, m) of each, the last repeated as padding."""

    samples: Array
    targets: Array


class _Solved(NamedTuple):
    """Right sides and solutions (s, m, k + p): for the samples first, then for the drift."""

    stack: _Stack
    right: Array
    solution: Array


class MovingSolver:
    def __init__(self, system: System, neighbourhood: Neighbourhood) -> None:
        self.system = system
        self._search = NeighbourSearch(system.points, neighbourhood)
        # A set is known by the sum of its members' random 64-bit tags, which needs no sorting.
        # Two different sets share a sum once in 10^19 times. The last tag is the padding's.
        self._tags = np.random.default_rng(0).integers(
            0, 2**64, len(system.points) + 1, dtype=np.uint64
        )

    def values(self, request: Request, monitor: Monitor) -> Array:
        return self.estimate(request, monitor).value

    def estimate(self, request: Request, monitor: Monitor, hidden: Array | None = None) -> Estimate:
        """`hidden` is as in `NeighbourSearch.find`."""
        columns = self.system.values.reshape(len(self.system.points), -1)
        value = np.full((len(request.points), columns.shape[1]), np.nan)
        explained, multiplier = np.full((2, len(request.points)), np.nan)
        for (samples, targets), right, solution in self._solve(request, monitor, hidden):
            size = samples.shape[1]
            value[targets] = solution[..., :size] @ columns[samples]
            explained[targets] = np.einsum("smk,smk->sm", solution, right)
            multiplier[targets] = (solution[..., size:] * right[..., size:]).sum(axis=2)
        value = value.reshape(len(value), *self.system.values.shape[1:])
        return finish(self.system, value, request.support.variance - explained, multiplier)

    def weights(self, request: Request, shares: Array, monitor: Monitor) -> Array:
        total = np.zeros(len(self.system.points))
        is_solved = np.zeros(len(shares), dtype=bool)
        for (samples, targets), _, solution in self._solve(request, monitor, None):
            is_solved[targets] = True
            is_real = np.diff(targets, axis=1, prepend=-1) != 0
            weights = solution[..., : samples.shape[1]]
            np.add.at(total, samples, np.einsum("smk,sm->sk", weights, shares[targets] * is_real))
        return total if is_solved.all() else np.full_like(total, np.nan)

    def leave_one_out(
        self, rows: Array, monitor: Monitor, companions: Array | None = None
    ) -> Estimate:
        system, covariance = self.system, self.system.covariance
        request = Request(system.points[rows, :2], system.drift[rows], PointSupport(covariance))
        hidden = rows[:, None] if companions is None else np.column_stack([rows, companions])
        return self.estimate(request, monitor, hidden)

    def _solve(self, request: Request, monitor: Monitor, hidden: Array | None) -> Iterator[_Solved]:
        system = self.system
        for rows in chunks(
            len(request.points), _NEIGHBOURS_PER_SEARCH // self._search.typical_size
        ):
            monitor.check()
            found = self._search.find(
                request.points[rows], None if hidden is None else hidden[rows]
            )
            stacks = list(self._stacks(found, rows))
            matrices = _Matrices(system, stacks)
            for stack in stacks:
                monitor.check()
                covariances = request.support.covariances(
                    request.points[stack.targets], system.points[stack.samples]
                )
                drift = request.drift[stack.targets] * system.covariance.level
                right = np.concatenate([covariances, drift], axis=2)
                left = matrices.of(stack.samples)
                if system.drift.shape[1] > 1:
                    terms = system.drift[stack.samples]
                    _release_undetermined(left, terms, system.covariance.level)
                yield _Solved(stack, right, _solve_stack(left, right))

    def _stacks(self, neighbours: Array, rows: slice) -> Iterator[_Stack]:
        keys = self._tags[neighbours].sum(axis=1)
        order = np.argsort(keys, kind="stable")
        _, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
        # Sorted, so that a set's matrix does not depend on which target came first.
        sets = np.sort(neighbours[order[starts]], axis=1)
        sizes = (sets < len(self.system.points)).sum(axis=1)
        order += rows.start
        # Target counts are rounded up by at most a factor of 1.41, to keep the stacks few.
        widths = np.ceil(2 ** (np.ceil(2 * np.log2(counts)) / 2)).astype(np.intp)
        for size in np.unique(sizes[sizes > 0]).tolist():
            for width in np.unique(widths[sizes == size]).tolist():
                members = np.flatnonzero((sizes == size) & (widths == width))
                for part in chunks(len(members), _STACK_ELEMENTS // (size * (size + width))):
                    chosen = members[part, None]
                    positions = starts[chosen] + np.minimum(np.arange(width), counts[chosen] - 1)
                    yield _Stack(sets[members[part], :size], order[positions])


class _Matrices:
    """Bordered matrices of sets. Where they overlap much, all are cut from one table."""

    def __init__(self, system: System, stacks: list[_Stack]) -> None:
        self._system = system
        is_used = np.zeros(len(system.points), dtype=bool)
        for stack in stacks:
            is_used[stack.samples] = True
        used = np.flatnonzero(is_used)
        entries = sum(stack.samples.size * stack.samples.shape[1] for stack in stacks)
        self._table = None
        if len(used) <= _LARGEST_TABLE and len(used) ** 2 < entries:
            self._table = self._compute(used)
            self._positions = np.cumsum(is_used) - 1
            self._border = np.arange(len(used), len(self._table))

    def of(self, samples: Array) -> Array:
        if self._table is None:
            return self._compute(samples)
        border = np.broadcast_to(self._border, (len(samples), len(self._border)))
        index = np.concatenate([self._positions[samples], border], axis=1)
        return self._table.take((index * len(self._table))[:, :, None] + index[:, None, :])

    def _compute(self, samples: Array) -> Array:
        system, size = self._system, samples.shape[-1]
        points = system.points[samples]
        # The border takes the covariances' magnitude, so that pivoting ignores the units.
        drift = system.drift[samples] * system.covariance.level
        side = size + drift.shape[-1]
        matrices = np.zeros((*samples.shape[:-1], side, side))
        matrices[..., :size, :size] = system.covariance.between(points, points)
        matrices[..., :size, size:] = drift
        matrices[..., size:, :size] = drift.swapaxes(-1, -2)
        return matrices


def _release_undetermined(matrices: Array, drift: Array, level: float) -> None:
    """Lift the constraints that a set's `drift` (s, k, p) says nothing about, in place.

    That happens where a class, or a secondary variable, has no sample nearby. The coefficients
    concerned then count as 0, with a variance of `level`.
    """
    size = drift.shape[1]
    products = drift.swapaxes(1, 2) @ drift
    products /= np.trace(products, axis1=1, axis2=2)[:, None, None] + 1e-300
    # The determinant is below the least eigenvalue, and much quicker to find.
    suspects = np.flatnonzero(np.linalg.det(products) < _UNDETERMINED)
    strengths, directions = np.linalg.eigh(products[suspects])
    directions *= strengths[:, None, :] < _UNDETERMINED
    matrices[suspects, size:, size:] = -level * directions @ directions.swapaxes(1, 2)


def _solve_stack(matrices: Array, right: Array) -> Array:
    """Solutions (s, m, k), NaN for a singular matrix."""
    try:
        # Transposed views are in LAPACK's order, which numpy then copies fastest.
        return np.linalg.solve(matrices.swapaxes(1, 2), right.swapaxes(1, 2)).swapaxes(1, 2)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full_like(right, np.nan)
        return np.concatenate(
            [_solve_stack(*pair) for pair in zip(matrices[:, None], right[:, None])]
        )
