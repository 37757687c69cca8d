"""HASM's outer iterations, which bend a surface until it meets the samples.

Each finds the change c of the surface u that minimises

    |Z (u + c) - q|^2 + weight^2 |C (u + c) - d|^2 + |c|^2 / reach^4,

with q from u, and distance in cells. The last term is not in the paper. It vanishes as the
iterations converge, and decides only how far around a sample its misfit is spread.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable, NamedTuple

import numpy as np

from ...runtime import blas
from ...runtime.arrays import Array, chunks
from ...runtime.monitor import Monitor
from ...runtime.translation import tr
from ...runtime.wording import counted
from .constraints import Constraints
from .gauss import RIM, add_imbalance
from .multigrid import Multigrid
from .operators import Axis, Operator

# The height of the values' range, in cells. Any smooth surface meets the Gauss equations, so what
# steep slopes add to them is the error of the differences, which wears down real detail.
RELIEF = 0.05
# A solve's error stays in the surface, since the next iteration takes its curvature as given.
_INNER_SHARE = 0.01
_FINEST_INNER_TOLERANCE = 1e-12
_STRIP_NODES = 2**14


class Stage(NamedTuple):
    """`reach` is in cells. However long, it settles the tilt that too few samples leave open.

    `restraint` may alter the change in place, and is also given the change at the samples.
    """

    weight: float
    reach: float = math.inf
    restraint: Callable[[Array, Array], None] | None = None


class Iteration(NamedTuple):
    """The largest `change` of a cell, and `misfit` at a sample, as shares of the values' range."""

    stage: Stage
    cycles: int
    is_solved: bool
    change: float
    misfit: float


class SolverOutcome(NamedTuple):
    history: list[Iteration]
    tolerance: float

    @property
    def cycles(self) -> int:
        return sum(iteration.cycles for iteration in self.history)

    @property
    def is_solved(self) -> bool:
        return all(iteration.is_solved for iteration in self.history)

    @property
    def has_converged(self) -> bool:
        last = self.history[-1]
        return self.is_solved and max(last.change, last.misfit) <= self.tolerance

    def warning(self) -> str:
        """For when it has not converged."""
        last, remedy = self.history[-1], tr("Allow more iterations, or raise the tolerance.")
        if not self.is_solved:
            remedy = tr(
                "The multigrid solver did not converge either: lower the sample weight, or raise "
                "the tolerance."
            )
        elif last.misfit > self.tolerance:
            remedy = tr("Allow more iterations, or raise the sample weight or the tolerance.")
        return tr(
            "HASM has not converged after {iterations}. As proportions of the data range, the "
            "largest change of a cell in the last iteration is {change:.2g}, the largest misfit "
            "at a sample is {misfit:.2g}, and the tolerance is {tolerance:g}. {remedy}",
            iterations=counted(len(self.history), "iteration"),
            change=last.change,
            misfit=last.misfit,
            tolerance=self.tolerance,
            remedy=remedy,
        )


@dataclass(frozen=True)
class Bending:
    """Each of the `stages` serves one iteration, and the last the rest. `steps` multiply to 1."""

    stages: Sequence[Stage]
    iterations: int
    tolerance: float
    steps: tuple[float, float] = (1.0, 1.0)
    relief: float = RELIEF

    @blas.single_threaded()
    def apply(self, surface: Array, constraints: Constraints, monitor: Monitor) -> SolverOutcome:
        """In place. NaN cells stay so, though a correction passes through them."""
        left = constraints.changes.copy()
        targets = constraints.read(surface) + left
        targets = targets[~np.isnan(targets)]
        lowest = np.fmin.reduce(surface, None, initial=targets.min(initial=math.inf))
        highest = np.fmax.reduce(surface, None, initial=targets.max(initial=-math.inf))
        # The floor keeps the rounding of a constant from counting as relief.
        unit = max(highest - lowest, 1e-9 * abs(highest)) or 1.0
        history: list[Iteration] = []
        for number in range(self.iterations):
            if number < len(self.stages):
                stage = self.stages[number]
                solver = Multigrid(self._operator(surface.shape, constraints, stage), monitor)
            right = self._imbalance(surface, lowest, unit, monitor)
            misfits = left / unit
            # A plane costs no bending, so the damping must not hold it back.
            is_tilted = stage.reach == math.inf and len(constraints) > 0
            if is_tilted:
                down, across = _plane(surface.shape, constraints.positions, misfits)
                for tilt, places in zip((down, across), constraints.positions.T):
                    misfits -= np.interp(places, np.arange(len(tilt)), tilt)
            constraints.spread(stage.weight**2 * misfits, right)
            tolerance = max(_INNER_SHARE * self.tolerance, _FINEST_INNER_TOLERANCE)
            change, cycles, is_solved = solver.solve(right, tolerance)
            if is_tilted:
                change += down[:, None]
                change += across
                if stage.restraint:
                    stage.restraint(change, constraints.read(change))
            largest = float(max(change.max(), -change.min()))
            change *= unit
            surface += change
            left -= constraints.read(change)
            del change, right
            misfit = float(np.abs(left).max(initial=0) / unit)
            history.append(Iteration(stage, cycles, is_solved, largest, misfit))
            monitor.progress(1 - 0.5 ** len(history))
            if max(largest, misfit) <= self.tolerance:
                break
            if number + 1 < len(self.stages):
                del solver  # before the next takes its memory
            else:
                # What is left among crowded samples would take many iterations, and swings.
                left *= constraints.isolation
        return SolverOutcome(history, self.tolerance)

    def _operator(self, shape: tuple[int, ...], constraints: Constraints, stage: Stage) -> Operator:
        down, across = map(Axis.finest, shape, self.steps, constraints.positions.T)
        reach = min(stage.reach, max(np.multiply(shape, self.steps)))
        return Operator(down, across, reach**-4.0, np.full(len(constraints), stage.weight**2.0))

    def _imbalance(self, surface: Array, lowest: float, unit: float, monitor: Monitor) -> Array:
        total = np.zeros(surface.shape)
        for rows in chunks(len(surface), max(4 * RIM, _STRIP_NODES // surface.shape[1])):
            monitor.check()
            strip = slice(rows.start, rows.stop + 2 * RIM)
            add_imbalance(
                (surface[strip] - lowest) * (self.relief / unit), self.steps, total[strip]
            )
        total /= self.relief
        return total


def _plane(shape: tuple[int, ...], places: Array, misfits: Array) -> tuple[Array, Array]:
    """By least squares, as its parts down and across. It is level across a narrow band of cells."""
    middle, mean = places.mean(axis=0), misfits.mean()
    slopes = np.linalg.lstsq(places - middle, misfits - mean, 0.05)[0]
    down, across = (
        (np.arange(size) - at) * slope for size, at, slope in zip(shape, middle, slopes)
    )
    return down + mean, across
